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
from oppgen.optimise.relaxation.program import Inequality, Program

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)
RADIUS_MARGIN = (1.0, 1.0001, 1.02)
"""By dimension. The checker covers a disc with boxes, which need room to stick out."""
_ALIASING = 1e-6
"""How closely the polynomials of a cell must be able to follow a harmonic."""
_GRAIN = 2.0**-34
"""Stored coefficients are multiples of this, which makes them compress."""
_THIRDS = np.arange(3) * 2 * math.pi / 3
_DIRECTIONS = {1: [np.ones((1, 1)), -np.ones((1, 1))], 2: [np.column_stack([np.cos(_THIRDS), np.sin(_THIRDS)])]}
_ROOTS = {1: np.ones((1, 1)), 3: np.column_stack([np.cos(_THIRDS / 2), np.sin(_THIRDS / 2)]) * math.sqrt(2 / 3)}
"""s >= |(a, b)| if s + a cos(x) + b sin(x) is a sum of squares in cos(x / 2) and sin(x / 2). Three x determine it."""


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
        self.graph, self.degree, self.cap, self.cuts = graph, degree, cap, cuts
        self._system, self._problem = graph.system, graph.system.problem
        self._dimension = graph.system.dimension
        covered = radii * RADIUS_MARGIN[self._dimension]
        self.radius = float((radii if self._system.has_wall else covered).max())
        self._shrinks, self._unit = np.round(covered / self.radius, 12).tolist(), unit or self._problem.m
        self._charts = {
            mode: Chart.fit(arc, degree, self._dimension, self._shrinks[mode.layer])
            for mode, arc in graph.modes.items()
        }
        self._block = {mode: number for number, mode in enumerate(graph.modes)}
        self._width = len(exponents(4 * degree, self._dimension))
        limits = self._problem.harmonic_limits
        self._signs = (1,) if self._problem.symmetry.mirrored else (1, -1)
        """The order -l names the imaginary part of the harmonic l."""
        self._orders = np.array([sign * limit.order for limit in limits for sign in self._signs], dtype=float)
        self._ranges = np.array([limit.part_ranges(self._problem.symmetry) for limit in limits]) / self._unit
        # Harmonics are measured in units of m, so that their multipliers stay near 1 however small m is.
        self._gains = 2 / (self._problem.symmetry.span * np.abs(self._orders) * self._unit)
        self._intervals = np.flatnonzero(np.ptp(self._ranges[:, 0], axis=1))
        # The shared block: start value, harmonic multipliers, cut multipliers, |multiplier| of each interval.
        self._harmonic = slice(1, 1 + len(self._orders))
        self._cut = slice(self._harmonic.stop, self._harmonic.stop + len(cuts))
        self._shared = self._cut.stop + len(self._intervals)

    @cached_property
    def jumps(self) -> list[Jump]:
        return [self._jump(edge, cell) for edge, arc in self.graph.edges.items() for cell in self._cells(arc)]

    @cached_property
    def program(self) -> Program:
        """The program, whose first inequalities are those of `jumps`."""
        inequalities = (
            *(jump.inequality for jump in self.jumps),
            *map(self._flow, self.graph.modes),
            *(each for mode in self.graph.modes if self._system.has_wall for each in self._wall(mode)),
            *(self._seams() if self._problem.fold.periodic else self._starts_and_ends()),
            *self._sizes(),
        )
        sizes = (*[self._width] * len(self._block), self._shared)
        return Program(sizes, np.concatenate([np.zeros(sum(sizes[:-1])), self._objective()]), inequalities)

    def leaves(self, y: Floats) -> tuple[Leaf, ...]:
        """The proof that a solver's `y` amounts to, with no slack yet."""
        return (self.leaf(y),)

    def leaf(self, y: Floats) -> Leaf:
        y = np.round(y / _GRAIN) * _GRAIN
        shared = y[-self._shared :]
        shared[self._cut] = np.maximum(shared[self._cut], 0)
        shared[self._cut.stop :] = np.linalg.norm(self._by_limit(shared), axis=1)
        return Leaf(
            degree=self.degree,
            cap=self.cap,
            radius=self.radius,
            bound=float(self._objective() @ shared),
            slack=0.0,
            modes=np.array([[mode.layer, *mode.levels, -1, -1][:4] for mode in self._block], dtype=np.int64),
            arcs=np.array([[chart.low, chart.high] for chart in self._charts.values()]),
            values=y[: -self._shared].reshape(len(self._block), self._width),
            harmonics=np.column_stack([self._orders, shared[self._harmonic] / self._unit]),
            cuts=np.column_stack([np.reshape(self.cuts, (-1, 4)), shared[self._cut]]),
        )

    def _by_limit(self, shared: Floats) -> Floats:
        """The multipliers of the parts of each harmonic whose limit leaves it some room."""
        return shared[self._harmonic].reshape(-1, len(self._signs), *shared.shape[1:])[self._intervals]

    def _objective(self) -> Floats:
        return np.array(
            [
                1.0,
                *self._ranges.mean(axis=2).ravel(),
                *(-cut.distance(self._system)[0] - self._problem.interlock for cut in self.cuts),
                *(-np.ptp(self._ranges[self._intervals, 0], axis=1) / 2),
            ]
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
        matrix = np.hstack([*parts.values(), np.broadcast_to(shared, (len(cost), self._shared))])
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
        shared = np.zeros(self._shared)
        shared[self._cut] = [-cut.rate(self._system, mode.layer) for cut in self.cuts]
        scale = at.scale * self._system.horizon / (self._problem.switches + 1)  # about the mass of its measure
        cost, rates = costs * self._cost(mode, at.theta, at.ripple), self._charts[mode].rates(at, velocity)
        return self._inequality(cost, {mode: rates}, shared, scale, at.roots)

    def _cells(self, arc: Arc) -> list[Arc]:
        """Pieces of an arc so short that no harmonic needs a higher degree."""
        order, terms = self._orders.max(), 4 * self.degree + 1
        if order <= 2 * self.degree:
            return [arc]
        widest = 4 / order * (_ALIASING / 2 * math.factorial(terms)) ** (1 / terms)
        return list(pairwise(np.linspace(*arc, 1 + max(1, math.ceil((arc[1] - arc[0]) / widest))).tolist()))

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
        shared = np.zeros((len(theta), self._shared))
        turned = np.outer(system.angle(edge.leg, theta), np.abs(self._orders))
        waves = np.where(self._orders > 0, np.cos(turned), np.sin(turned))
        shared[:, self._harmonic] = -system.step(edge) * waves * self._gains
        shared[:, self._cut] = [self._problem.interlock * cut.names(edge) for cut in self.cuts]
        return Jump(edge, theta, scale, self._inequality(cost, parts, shared, scale, roots))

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
        shared = np.zeros(self._shared)
        shared[0] = -1
        shared[self._harmonic] = -self._problem.levels[mode.levels[0]] * self._gains
        return self._boundary(mode, 0.0, True, 1, shared)

    def _end(self, mode: Mode) -> Inequality:
        """(11)."""
        return self._boundary(mode, self._system.horizon, self._problem.phases == 3, -1, np.zeros(self._shared))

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
                yield self._inequality(0 * ones, parts, -np.eye(self._shared)[0], ones, roots)

    def _sizes(self) -> Iterator[Inequality]:
        """Cut multipliers are not negative, and each limit with room pays for the size of its multipliers."""
        unit = np.eye(self._shared)
        rows = [row[None] for row in unit[self._cut]]
        for size, parts in zip(unit[self._cut.stop :], self._by_limit(unit), strict=True):
            rows += [size + directions @ parts for directions in _DIRECTIONS[len(parts)]]
        for each in rows:
            yield self._inequality(np.zeros(len(each)), {}, each, np.ones(len(each)), (_ROOTS[len(each)],))
