"""The start, flow, jump and end inequalities of one leaf, rebuilt from the problem and proved.

Along a pattern of the leaf with Q <= cap, the value functions cancel out of their sum, and what is left says
that (Q / cap)^2 >= bound - slack. The numbers in brackets are those of the equations in docs/method.md.
Arrays have the axes (inequality, theta, e_x, e_y).
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Leaf
from oppgen.model.problem import Problem
from oppgen.proof.checker.ball import PI, Ball, Number
from oppgen.proof.checker.bernstein import nodes, shortfall
from oppgen.proof.checker.region import LEGS, Edge, Mode, Region
from oppgen.proof.checker.values import ValueFunctions, Vector

_FLOW_SHARE = 0.75
"""The part of the slack that the flows may use. The d jumps, the start and the end share the rest evenly."""
_CHUNK = 100_000
"""Samples treated at once."""


class _Grid(NamedTuple):
    """Chebyshev nodes in t = tan((theta - middle) / 2) that cover some arcs."""

    theta: Ball
    reach: Floats
    clearing: Ball
    """(1 + t^2)^order, which is at least 1, and turns a trigonometric polynomial into one in t."""


def _column(values: Iterable[float]) -> Floats:
    return np.array(list(values), dtype=float).reshape(-1, 1, 1, 1)


def _grid(arcs: Sequence[tuple[float, float]], order: int) -> _Grid:
    low, high = (_column(end) for end in zip(*arcs, strict=True))
    middle = (low + high) / 2
    half_width = np.maximum((Ball(high) - middle).magnitude, (Ball(low) - middle).magnitude)
    reach = (Ball(half_width) * 0.5).map("tan").upper
    t = nodes(2 * order)[:, None, None] * reach
    return _Grid(2.0 * t.map("atan") + middle, reach, (1.0 + t * t) ** order)


class Inequalities:
    def __init__(self, problem: Problem, region: Region, leaf: Leaf) -> None:
        self._problem, self._region, self._leaf = problem, region, leaf
        self._axes = 1 if problem.phases == 1 else 2
        self._dimension = self._axes if problem.objective == "current" else 0
        self._order = 2 * leaf.degree
        self._horizon = PI / (2 * problem.phases)
        self._weight = Ball(4.0 if problem.phases == 1 else 6.0) / PI
        self._per_cap = (Ball(leaf.cap) * leaf.cap).inverse()
        self._multipliers = [(int(order), multiplier) for order, multiplier in leaf.harmonics.tolist()]
        self._cuts = [(*map(int, cut[:4]), cut[4]) for cut in leaf.cuts.tolist()]
        x, y = (nodes(self._order * (axis < self._dimension)) * self._ripple_bound() for axis in range(2))
        zero = Ball(np.zeros((1, 1, 1, 1)))
        self._ripple = (zero + x[:, None] if self._dimension else zero, zero + y if self._dimension == 2 else zero)

    def shortfall(self) -> float:
        """0.0 if all are proved with the leaf's slack. If not, a guess at the slack that is missing."""
        count, region = self._problem.pulses, self._region
        for_flows = Ball(self._leaf.slack) * _FLOW_SHARE / self._horizon
        for_others = Ball(self._leaf.slack) * (1 - _FLOW_SHARE) / (count + 2)
        flow_scale, other_scale = float(self._horizon.mid) / _FLOW_SHARE, (count + 2) / (1 - _FLOW_SHARE)
        size = 1 + _CHUNK // (self._order + 1) ** (1 + self._dimension)
        cells = [cell for edge in region.edges for cell in self._cells(edge)]
        missing = other_scale * (shortfall(self._starts() + for_others) or shortfall(self._ends() + for_others))
        for start in range(0, len(cells), size):
            missing = missing or other_scale * shortfall(self._jumps(cells[start : start + size], for_others))
        for start in range(0, len(region.modes), size):
            missing = missing or flow_scale * shortfall(self._flows(region.modes[start : start + size], for_flows))
        return missing

    def _voltage(self, modes: Sequence[Mode]) -> Vector:
        u = [Ball(_column(self._problem.levels[level] for level in leg)) for leg in list(zip(*modes, strict=True))[1:]]
        if len(u) == 1:
            return u[0], u[0] * 0.0
        return (2.0 * u[0] + u[2] - u[1]) / 3, -(u[1] + u[2]) / Ball(3.0).map("sqrt")

    def _drift(self, modes: Sequence[Mode], theta: Ball) -> Vector:
        """de/dtheta, by (4)."""
        x, y = self._voltage(modes)
        return x - self._problem.m * theta.map("sin"), y + self._problem.m * theta.map("cos") if self._axes == 2 else y

    def _ripple_bound(self) -> float:
        """(6): if |e| reached more, then so much of its square would lie nearby that Q would exceed the cap."""
        theta = self._horizon * (np.arange(65.0)[:, None, None] / 64)
        x, y = self._drift(self._region.modes, theta)
        slope = Ball((x * x + y * y).upper.max()).map("sqrt") + self._horizon * self._problem.m / 128
        energy = 3.0 * (self._per_cap * self._weight).inverse()
        steep = ((energy * slope).map("log") / 3).map("exp")
        return float(np.maximum(steep.upper, (energy / self._horizon).map("sqrt").upper))

    def _cost(self, modes: Sequence[Mode]) -> Ball:
        """The running cost of (5). With b_1 = m its integral is (Q / cap)^2."""
        x, y = self._ripple if self._dimension else self._voltage(modes)
        fundamental = 0.0 if self._dimension else Ball(self._problem.m) ** 2 / self._horizon
        return ((x * x + y * y) * self._weight - fundamental) * self._per_cap

    def _value(self, modes: Sequence[Mode], theta: Ball, ripple: Vector) -> ValueFunctions:
        return ValueFunctions(self._leaf, self._dimension, modes, theta, ripple)

    def _cut_distance(self, first_leg: int, second_leg: int) -> tuple[Ball, int, int]:
        """(c, w1, w2) of (7): switches on these legs at theta1 <= theta2 are c + w1 theta1 + w2 theta2 >= 0 apart."""
        (origin1, direction1), (origin2, direction2) = LEGS[first_leg], LEGS[second_leg]
        sign = direction1 if first_leg == second_leg else 1 if second_leg > first_leg else -1
        return PI * (sign * (origin2 - origin1)) / 3, -sign * direction1, sign * direction2

    def _starts(self) -> Ball:
        """(10), at theta = 0, where e_y = 0. The constants of the harmonic limits and of the cuts are paid here."""
        modes = [mode for mode in self._region.modes if mode[0] == 0]
        total = self._value(modes, Ball(0.0), (self._ripple[0], Ball(np.zeros((1, 1, 1, 1))))).value()
        level = _column(self._problem.levels[mode[1]] for mode in modes)
        limits = {limit.order: limit for limit in self._problem.limits}
        for order, multiplier in self._multipliers:
            limit = limits[order].low if multiplier > 0 else limits[order].high
            total = total + (limit - Ball(4 * level) / (PI * order)) * multiplier
        for _, first_leg, _, second_leg, multiplier in self._cuts:
            total = total - (self._cut_distance(first_leg, second_leg)[0] + self._region.interlock) * multiplier
        return total - self._leaf.bound

    def _ends(self) -> Ball:
        """(11), at the horizon, where e = 0 with one phase, and lies along (cos theta, sin theta) with three."""
        modes = [mode for mode in self._region.modes if mode[0] == self._problem.pulses]
        length = self._ripple[0] if self._axes == 2 else Ball(np.zeros((1, 1, 1, 1)))
        ripple = length * self._horizon.map("cos"), (length * self._horizon.map("sin")).swap(2, 3)
        values = self._value(modes, self._horizon, ripple).value()
        diagonal = np.arange(length.mid.size)
        return -values[:, :, diagonal, diagonal, None]

    def _flows(self, modes: Sequence[Mode], allowance: Ball) -> Ball:
        """(8), with its denominator cleared."""
        grid = _grid([self._region.spans[mode[0]] for mode in modes], self._order)
        total = self._value(modes, grid.theta, self._ripple).rate(self._drift(modes, grid.theta))
        layer = _column(mode[0] for mode in modes)
        for first, first_leg, second, second_leg, multiplier in self._cuts:
            _, w1, w2 = self._cut_distance(first_leg, second_leg)  # theta_k is the time spent in the layers before k
            allowance = allowance - Ball(w1 * (layer < first) + w2 * (layer < second)) * multiplier
        return (total + (self._cost(modes) + allowance)) * grid.clearing

    def _jumps(self, edges: Sequence[Edge], allowance: Ball) -> Ball:
        """(9), with its denominator cleared. A step's share of b_l is its term of (1)."""
        order = self._jump_order()
        grid = _grid([(edge.low, edge.high) for edge in edges], order)
        targets = [edge.target for edge in edges]
        dwell = _column(self._region.dwells[target[0]] for target in targets)
        cost, after = self._dwell(targets, grid.theta, dwell) if dwell.any() else (Ball(0.0), self._ripple)
        total = self._value(targets, grid.theta + dwell, after).value() + cost
        total = total - self._value([edge.source for edge in edges], grid.theta, self._ripple).value()
        origin, direction = (_column(LEGS[edge.leg][part] for edge in edges) for part in range(2))
        old = _column(self._problem.levels[edge.source[1 + edge.leg]] for edge in edges)
        new = _column(self._problem.levels[edge.target[1 + edge.leg]] for edge in edges)
        angle, step = PI * origin / 3 + grid.theta * direction, (Ball(new) - old) * direction
        for harmonic, multiplier in self._multipliers:
            wave = (angle * harmonic).map("cos") + _aliasing(harmonic, order, grid.reach)
            allowance = allowance - wave * (step * multiplier * 4.0 / (PI * harmonic))
        for first, first_leg, second, second_leg, multiplier in self._cuts:
            named = _column((edge.target[0], edge.leg) in [(first, first_leg), (second, second_leg)] for edge in edges)
            allowance = allowance + Ball(named * self._region.interlock) * multiplier
        return (total + allowance) * grid.clearing

    def _dwell(self, modes: Sequence[Mode], theta: Ball, dwell: Floats) -> tuple[Ball, Vector]:
        """The cost of a single leg's wait in `modes`, and the ripple after it."""
        if not self._dimension:
            return self._cost(modes) * dwell, self._ripple
        m, v, end = self._problem.m, self._voltage(modes)[0], theta + dwell
        cos0, sin0, cos1, sin1 = (angle.map(name) for angle in (theta, end) for name in ("cos", "sin"))
        current0 = self._ripple[0] - m * cos0
        current1 = current0 + v * dwell
        # The integral of e^2 = (current + m cos theta)^2, where the current is linear in theta.
        integral = (current0 * current0 + current0 * current1 + current1 * current1) * dwell / 3
        integral = integral + (current1 * sin1 - current0 * sin0 + v * (cos1 - cos0)) * (2 * m)
        integral = integral + (sin1 * cos1 - sin0 * cos0 + dwell) * m * m * 0.5
        return integral * self._weight * self._per_cap, (current1 + m * cos1, self._ripple[1])

    def _jump_order(self) -> int:
        """The degree in (cos theta, sin theta) at which the jumps are sampled."""
        return max(self._order, min(max((order for order, _ in self._multipliers), default=1), 9))

    def _cells(self, edge: Edge) -> list[Edge]:
        """Pieces of an edge's arc that are short enough for the aliasing of each harmonic to be tiny."""
        highest = max((order for order, _ in self._multipliers), default=1)
        count = math.ceil((edge.high - edge.low) * highest / 4) if highest > self._jump_order() else 1
        ends = [edge.low, *np.linspace(edge.low, edge.high, count + 1)[1:-1].tolist(), edge.high]
        return [edge._replace(low=low, high=high) for low, high in pairwise(ends)]


def _aliasing(harmonic: int, order: int, reach: Floats) -> Number:
    """A ball that covers what a polynomial of degree 2 * order in t misses of the cleared cos(harmonic * angle).

    On the circle |t| = r that function is at most ((1 + r) / (1 - r))^harmonic (1 + r^2)^order, so Cauchy's
    estimate bounds the tail of its Taylor series. The tail counts twice: at the nodes, and between them.
    """
    if harmonic <= order:
        return 0.0
    r = Ball(min(0.6, order / harmonic))
    largest = ((1.0 + r) / (1.0 - r)) ** harmonic * (1.0 + r * r) ** order
    ratio = Ball(reach) / r
    tail = largest * ratio ** (2 * order + 1) / (1.0 - ratio)
    return Ball(np.zeros_like(reach), np.where(ratio.upper < 1, 2 * tail.magnitude, np.inf))
