"""Read levels and angles back from the occupation masses of a solved relaxation."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.pattern import Pattern
from oppgen.optimise.relaxation.hybrid import Edge, Graph
from oppgen.optimise.relaxation.interval import IntervalRelaxation
from oppgen.optimise.relaxation.moment import Relaxation
from oppgen.optimise.relaxation.program import Solution


@dataclass(frozen=True, eq=False)
class Masses:
    graph: Graph
    edges: dict[Edge, Floats]
    """The integrals of 1, theta and theta^2 over the measure of each edge."""

    @staticmethod
    def read(relaxation: Relaxation | IntervalRelaxation, solution: Solution) -> "Masses":
        edges: dict[Edge, Floats] = defaultdict(lambda: np.zeros(3))
        for jump, weights in zip(relaxation.jumps, solution.moments, strict=False):
            edges[jump.edge] += (weights * jump.scale) @ np.vander(jump.theta, 3, increasing=True)
        total = max(sum(moments[0] for edge, moments in edges.items() if edge.event == 1), 1e-300)
        return Masses(relaxation.graph, {edge: moments / total for edge, moments in edges.items()})

    def at(self, event: int) -> dict[Edge, float]:
        """The probability of each edge that switch number `event` may take."""
        return {edge: float(moments[0]) for edge, moments in self.edges.items() if edge.event == event}

    def spread(self, edges: list[Edge]) -> tuple[float, float]:
        """The mean and the standard deviation of theta on these edges."""
        mass, first, second = np.sum([self.edges[edge] for edge in edges], axis=0)
        mass = max(mass, 1e-12)
        return first / mass, math.sqrt(max(second / mass - (first / mass) ** 2, 0.0))

    def path(self, rng: np.random.Generator | None = None) -> list[Edge]:
        """The path of the heaviest edges, or one drawn at random by mass."""
        path: list[Edge] = []
        for event in range(1, self.graph.system.problem.switches + 1):
            options = {
                edge: mass for edge, mass in self.at(event).items() if not path or edge.source == path[-1].target
            }
            weights = np.maximum(list(options.values()), 1e-12)
            choice = np.argmax(weights) if rng is None else rng.choice(len(weights), p=weights / weights.sum())
            path.append(list(options)[choice])
        return path

    def guesses(self, count: int) -> list[Pattern]:
        """Patterns to polish: the heaviest path at its mean angles, then random draws from the measures."""
        rng = np.random.default_rng(0)
        spreads = {edge: self.spread([edge]) for edge in self.edges}
        guesses = []
        for number in range(count):
            path = self.path(rng if number else None)
            mean, deviation = np.transpose([spreads[edge] for edge in path])
            thetas = mean + deviation * rng.standard_normal(len(path)) * (number > 0)
            # Ties are broken in the path's own order, so that folding the guess gives this path again.
            ordered = np.sort(np.clip(thetas, 0, self.graph.system.horizon - 1e-9)) + 1e-11 * np.arange(
                1, len(path) + 1
            )
            guesses.append(self.graph.system.unfold(path, ordered.tolist()))
        return guesses
