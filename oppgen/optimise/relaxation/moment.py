"""The moment relaxation of one node of the tree, stated once for every solver.

The unknowns are a value function V for each mode, and a last block of shared numbers: the value at the start
and the multipliers. With costs in units of cap^2, along every pattern

    start:  V - (shared terms) >= 0          flow:  cost + dV/dtheta - (shared terms) >= 0
    end:   -V >= 0                           jump:  cost of the dwell + V after - V before - (shared terms) >= 0

and these add up to (Q / cap)^2 >= objective. A periodic fold joins the start and the end into one inequality, and has
two more flows at its wall. The numbers in brackets are equations of docs/certificates.md.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Leaf
from oppgen.optimise.relaxation.basis import Chart, Samples, exponents, fekete_points, square_roots
from oppgen.optimise.relaxation.cuts import Cut
from oppgen.optimise.relaxation.hybrid import Arc, Edge, Graph, Mode
from oppgen.optimise.relaxation.multipliers import Multipliers, highest_order
from oppgen.optimise.relaxation.program import Inequality, Program
from oppgen.proof.checker.multipliers import loss_turns

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)
RADIUS_MARGIN = (1.0, 1.0001, 1.02)
"""By dimension. The checker covers a disc with boxes, which need room to stick out."""
_ALIASING = 1e-6
"""How closely the polynomials of a cell must be able to follow a harmonic."""
_GRAIN = 2.0**-34
"""Stored coefficients are multiples of this, which makes them compress."""


@dataclass(frozen=True, eq=False)
class Jump:
    """One cell of an edge: what is needed to read the mass and the angles from its moments."""

    edge: Edge
    theta: Floats
    scale: Floats
    inequality: Inequality


class Relaxation:
    """`radii` bound the ripple in each layer, or are those of its wall.

    Multipliers of harmonics are in units of `unit`, by default m.
    """

    def __init__(
        self, graph: Graph, degree: int, cap: float, radii: Floats, cuts: tuple[Cut, ...] = (), unit: float = 0.0
    ) -> None:
        self.graph, self.degree, self.cap = graph, degree, cap
        self._system, self._problem = graph.system, graph.system.problem
        self._dimension = graph.system.dimension
        covered = radii * RADIUS_MARGIN[self._dimension]
        self.radius = float((radii if self._system.has_wall else covered).max())
        self._shrinks = np.round(covered / self.radius, 12).tolist()
        self._charts = {
            mode: Chart.fit(arc, degree, self._dimension, self._shrinks[mode.layer])
            for mode, arc in graph.modes.items()
        }
        self._block = {mode: number for number, mode in enumerate(graph.modes)}
        self._width = len(exponents(4 * degree, self._dimension))
        self._shared = Multipliers(graph.system, cuts, unit or self._problem.m)

    @cached_property
    def jumps(self) -> list[Jump]:
        return [self._jump(edge, cell) for edge, arc in self.graph.edges.items() for cell in self._cells(edge, arc)]

    @cached_property
    def program(self) -> Program:
        """The program, whose first inequalities are those of `jumps`."""
        inequalities = (
            *(jump.inequality for jump in self.jumps),
            *map(self._flow, self.graph.modes),
            *(each for mode in self.graph.modes if self._system.has_wall for each in self._wall(mode)),
            *(self._seams() if self._problem.fold.periodic else self._starts_and_ends()),
            *self._conditions(),
        )
        sizes = (*[self._width] * len(self._block), self._shared.size)
        return Program(sizes, np.concatenate([np.zeros(sum(sizes[:-1])), self._shared.objective]), inequalities)

    def leaves(self, y: Floats) -> tuple[Leaf, ...]:
        """The proof that a solver's `y` amounts to, with no slack yet."""
        return (self.leaf(y),)

    def leaf(self, y: Floats) -> Leaf:
        y = np.round(y / _GRAIN) * _GRAIN
        bound, harmonics, cuts = self._shared.read(y[-self._shared.size :])
        return Leaf(
            degree=self.degree,
            cap=self.cap,
            radius=self.radius,
            bound=bound,
            slack=0.0,
            modes=np.array([[mode.layer, *mode.levels, -1, -1][:4] for mode in self._block], dtype=np.int64),
            arcs=np.array([[chart.low, chart.high] for chart in self._charts.values()]),
            values=y[: -self._shared.size].reshape(len(self._block), self._width),
            harmonics=harmonics,
            cuts=cuts,
        )

    def _cost(self, mode: Mode, theta: Floats, ripple: Floats) -> Floats:
        """The running cost of (5) at these ripples, which are in units of the radius."""
        if self._dimension:
            return self._system.weight * (self.radius / self.cap) ** 2 * self._system.square(theta, ripple)
        square = self._system.weight * np.sum(self._system.voltage(mode) ** 2)
        return np.full(ripple.shape[:-1], (square - self._problem.m**2 / self._system.horizon) / self.cap**2)

    def _inequality(
        self, cost: Floats, parts: dict[Mode, Floats], shared: Floats, scale: Floats, roots: tuple[Floats, ...]
    ) -> Inequality:
        matrix = np.hstack([*parts.values(), np.broadcast_to(shared, (len(cost), self._shared.size))])
        blocks = (*(self._block[mode] for mode in parts), len(self._block))
        return Inequality(cost * scale, matrix * scale[:, None], blocks, roots)

    def _flow(self, mode: Mode) -> Inequality:
        """(8)."""
        at = self._charts[mode].samples()
        return self._flowing(mode, at, self._system.drift(mode, at.theta) / self.radius + self._system.spin(at.ripple))

    def _wall(self, mode: Mode) -> Iterator[Inequality]:
        """(26), for a ripple just beyond the wall and for one far beyond it."""
        for drifts, costs in (1, 1), (0, 3):
            # With no drift and no saliency the ripple moves evenly along the wall, which adds nothing to the degree.
            at = self._charts[mode].rim(self.degree + bool(drifts or self._problem.objective.saliency))
            velocity = drifts * self._system.drift(mode, at.theta) / self.radius + self._system.spin(at.ripple)
            yield self._flowing(mode, at, velocity - np.vecdot(velocity, at.ripple)[:, None] * at.ripple, costs)

    def _flowing(self, mode: Mode, at: Samples, velocity: Floats, costs: int = 1) -> Inequality:
        """So many times the cost, plus dV/dtheta where the ripple moves at this velocity."""
        scale = at.scale * self._system.horizon / (self._problem.switches + 1)  # about the mass of its measure
        cost, rates = costs * self._cost(mode, at.theta, at.ripple), self._charts[mode].rates(at, velocity)
        return self._inequality(cost, {mode: rates}, self._shared.in_flow(mode), scale, at.roots)

    def _cells(self, edge: Edge, arc: Arc) -> list[Arc]:
        """Pieces of an arc so short that no harmonic needs a higher degree, and on which the loss keeps its branch."""
        order, terms = highest_order(self._problem), 4 * self.degree + 1
        widest = 4 / order * (_ALIASING / 2 * math.factorial(terms)) ** (1 / terms)
        cells: list[Arc] = []
        for low, high in pairwise([arc[0], *loss_turns(self._problem, edge.leg, *arc), arc[1]]):
            count = 1 if order <= 2 * self.degree else max(1, math.ceil((high - low) / widest))
            cells += pairwise(np.linspace(low, high, 1 + count).tolist())
        return cells

    def _jump(self, edge: Edge, cell: Arc) -> Jump:
        """(9), on one cell of the edge's arc."""
        shrink = min(self._shrinks[edge.event - 1 : edge.event + 1])
        theta, ripple, scale, roots = Chart.fit(cell, self.degree, self._dimension, shrink).samples()
        system = self._system
        dwell = system.dwell(edge.event)
        waits = dwell * np.append((_GAUSS_NODES + 1) / 2, 1.0)[:, None]
        moved = system.voltage(edge.target) * waits[..., None] + system.orbit(theta + waits) - system.orbit(theta)
        later = ripple + moved[..., : self._dimension] / self.radius
        cost = dwell / 2 * _GAUSS_WEIGHTS @ self._cost(edge.target, theta + waits[:-1], later[:-1])
        parts = {
            edge.source: -self._charts[edge.source].values(theta, ripple),
            edge.target: self._charts[edge.target].values(theta + dwell, later[-1]),
        }
        return Jump(edge, theta, scale, self._inequality(cost, parts, self._shared.in_jump(edge, theta), scale, roots))

    def _boundary(self, mode: Mode, theta: float, free: bool, sign: int, shared: Floats) -> Inequality:
        """sign * V + shared >= 0 at one theta, where e is 0, or `free` along (cos theta, sin theta)."""
        dimension = int(free and self._dimension > 0)
        along = fekete_points(4 * self.degree, 1, False)[:, 1:] if dimension else np.zeros((1, 1))
        ripple = self._shrinks[mode.layer] * along * np.array([math.cos(theta), math.sin(theta)])[: self._dimension]
        values = sign * self._charts[mode].values(np.full(len(along), theta), ripple)
        roots = square_roots(self.degree, dimension, None)
        return self._inequality(np.zeros(len(along)), {mode: values}, shared, np.ones(len(along)), roots)

    def _starts_and_ends(self) -> Iterator[Inequality]:
        yield from map(self._start, self.graph.layer(0))
        yield from map(self._end, self.graph.layer(self._problem.switches))

    def _start(self, mode: Mode) -> Inequality:
        """(10). Its constants are in the objective."""
        return self._boundary(mode, 0.0, True, 1, self._shared.at_start(mode))

    def _end(self, mode: Mode) -> Inequality:
        """(11)."""
        return self._boundary(mode, self._system.horizon, self._problem.phases == 3, -1, np.zeros(self._shared.size))

    def _seams(self) -> Iterator[Inequality]:
        """(27). Its constants are in the objective."""
        ripple = self._shrinks[0] * fekete_points(4 * self.degree, self._dimension, False)[:, 1:]
        ones, roots = np.ones(len(ripple)), square_roots(self.degree, self._dimension, None)
        for first, last in product(self.graph.layer(0), self.graph.layer(self._problem.switches)):
            if self._problem.fold.closes(first.levels, last.levels, len(self._problem.levels) - 1):
                parts = {
                    first: self._charts[first].values(0 * ones, ripple),
                    last: -self._charts[last].values(self._system.horizon * ones, ripple),
                }
                yield self._inequality(0 * ones, parts, self._shared.at_start(first), ones, roots)

    def _conditions(self) -> Iterator[Inequality]:
        for rows, root in self._shared.conditions():
            yield self._inequality(np.zeros(len(rows)), {}, rows, np.ones(len(rows)), (root,))
