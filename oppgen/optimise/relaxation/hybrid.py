"""A pattern as a hybrid system: its period folded onto one leg or three, and its transition graph.

A mode is the number of switches so far and the level of each leg. The state is the folded angle theta and the ripple:
the current less its fundamental. A periodic fold takes that in the rotor's frame, by (25) of docs/certificates.md.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Split
from oppgen.model.objective import Saliency
from oppgen.model.pattern import Pattern
from oppgen.model.problem import Problem
from oppgen.proof.checker.region import find_region

Arc = tuple[float, float]


class Mode(NamedTuple):
    layer: int
    levels: tuple[int, ...]


class Edge(NamedTuple):
    source: Mode
    target: Mode
    leg: int

    @property
    def event(self) -> int:
        return self.target.layer


class Decision(NamedTuple):
    """One side of a split of the branching tree."""

    split: Split
    event: int
    leg: int
    value: float
    holds: bool = True


class Event(NamedTuple):
    """A switch of a folded pattern."""

    theta: float
    leg: int


@dataclass(frozen=True)
class System:
    problem: Problem

    @property
    def horizon(self) -> float:
        return self.problem.fold.horizon

    @property
    def dimension(self) -> int:
        """Components of the ripple that the cost depends on."""
        return self.problem.ripple_axes

    @property
    def has_wall(self) -> bool:
        """Whether the ripple is held by a wall, in the rotor's frame. If not, it is bounded."""
        return self.problem.fold.periodic and self.dimension > 0

    @property
    def weight(self) -> float:
        """Q^2 is this times the integral of `square`."""
        return self.problem.fold.weight / math.pi

    def angle(self, leg: int, theta: Floats | float) -> Floats | float:
        """Where in the pattern this leg is at the folded angle `theta`."""
        origin, direction = self.problem.fold.legs[leg]
        return origin * math.pi / 3 + direction * theta

    def dwell(self, event: int) -> float:
        """The wait that is folded into a jump. With three legs another may switch meanwhile, so there is none."""
        return self.problem.interlock if self.problem.phases == 1 and event < self.problem.pulses else 0.0

    def voltage(self, mode: Mode) -> Floats:
        u = [self.problem.levels[index] for index in mode.levels]
        return np.array(u if len(u) == 1 else [(2 * u[0] - u[1] + u[2]) / 3, -(u[1] + u[2]) / math.sqrt(3)])

    def square(self, theta: Floats, ripple: Floats) -> Floats:
        """|e|^2, with a salient machine's weights on its two directions. The last axis has the components."""
        square = np.sum(ripple**2, axis=-1)
        if (saliency := self.problem.objective.saliency) and not self.has_wall:
            turned = (ripple[..., 0] + 1j * ripple[..., 1]) * np.exp(-1j * theta)
            return square + (saliency.coupling.real * turned**2).real
        return square

    def orbit(self, theta: Floats) -> Floats:
        """The ripple is the current plus this. One column for each axis."""
        return self.problem.m * np.stack([np.cos(theta), np.sin(theta)][: self.problem.phases], axis=-1)

    def drift(self, mode: Mode, theta: Floats) -> Floats:
        """How fast the voltage moves the ripple. One column for each component that the cost depends on."""
        drift = self.voltage(mode) + self.orbit(theta + math.pi / 2)
        if not self.has_wall:
            return drift[:, : self.dimension]
        turned = (drift @ [1, 1j]) * complex(*self._saliency.direction) * np.exp(-1j * theta)
        return np.column_stack([turned.real, turned.imag]) * self._gains

    def spin(self, ripple: Floats) -> Floats:
        """How fast the frame's turning moves the ripple."""
        if not self.has_wall:
            return np.zeros_like(ripple)
        return (ripple / self._gains)[:, ::-1] * [1, -1] * self._gains

    @property
    def _saliency(self) -> Saliency:
        return self.problem.objective.saliency or Saliency(0.0, (1.0, 0.0))

    @property
    def _gains(self) -> Floats:
        """Of the rotor's two axes."""
        return np.sqrt([1 + self._saliency.sigma, 1 - self._saliency.sigma])

    def step(self, edge: Edge) -> float:
        """The height of the pattern's step at this edge, read towards greater angles."""
        before, after = (self.problem.levels[mode.levels[edge.leg]] for mode in edge[:2])
        return (after - before) * self.problem.fold.legs[edge.leg].direction

    def _legs_in_turn(self) -> list[int]:
        """In the order in which the pattern passes through their parts."""
        return sorted(range(self.problem.phases), key=lambda leg: self.angle(leg, self.horizon / 2))

    def fold(self, pattern: Pattern) -> list[Event]:
        """The switches of a pattern in the order in which the hybrid system meets them."""
        in_turn = self._legs_in_turn()
        legs = [in_turn[min(int(angle / self.horizon), len(in_turn) - 1)] for angle in pattern.angles]
        origins = [float(self.angle(leg, 0.0)) for leg in legs]
        return sorted(map(Event, np.abs(np.subtract(pattern.angles, origins)).tolist(), legs))

    def unfold(self, path: list[Edge], thetas: list[float]) -> Pattern:
        """The pattern that takes the edges of `path` at these folded angles."""
        angles, levels = [], [path[0].source.levels[0]]
        for leg in self._legs_in_turn():
            direction = self.problem.fold.legs[leg].direction
            for edge, theta in list(zip(path, thetas, strict=True))[::direction]:
                if edge.leg == leg:
                    angles.append(float(self.angle(leg, theta)))
                    levels.append((edge.target if direction > 0 else edge.source).levels[leg])
        return Pattern(tuple(angles), tuple(self.problem.levels[index] for index in levels))


@dataclass(frozen=True)
class Graph:
    """The modes and edges that a pattern of one node of the tree may use, with their ranges of theta."""

    system: System
    modes: dict[Mode, Arc]
    edges: dict[Edge, Arc]

    def layer(self, layer: int) -> list[Mode]:
        return [mode for mode in self.modes if mode.layer == layer]


def build_graph(system: System, decisions: tuple[Decision, ...] = ()) -> Graph:
    """That of the checker's own region, so that a relaxation has each inequality that the checker will ask for."""
    region = find_region(system.problem, decisions)
    modes = {each: Mode(each[0], each[1:]) for each in region.modes}
    return Graph(
        system,
        {mode: region.spans[mode.layer] for mode in modes.values()},
        {Edge(modes[edge.source], modes[edge.target], edge.leg): (edge.low, edge.high) for edge in region.edges},
    )
