"""The start, flow, jump and end inequalities of one leaf, rebuilt from the problem and proved.

Along a pattern of the leaf with Q <= cap, the value functions cancel out of their sum, and what is left says
that (Q / cap)^2 >= bound - slack. The numbers in brackets are equations of docs/certificates.md.
Arrays have the axes (inequality, theta, e_x, e_y).
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Leaf
from oppgen.model.objective import Integrand
from oppgen.model.problem import Problem
from oppgen.proof.checker.ball import PI, Ball, Number
from oppgen.proof.checker.bernstein import from_samples, nodes, shortfall
from oppgen.proof.checker.region import LEGS, Edge, Mode, Region
from oppgen.proof.checker.ripple import Ripple, Vector, drift, voltage
from oppgen.proof.checker.values import ValueFunctions
from oppgen.proof.meter import Meter

_FLOW_SHARE = 0.75
"""The part of the slack that the flows may use. The d jumps, the start and the end share the rest evenly."""
_CHUNK = 100_000
"""Samples treated at once."""
_HIGHEST_EXACT_ORDER = 9
"""The jumps are sampled finely enough for each harmonic up to this order. A higher one is bounded by `_aliasing`."""
_CELL_PHASE = 4
"""Such a harmonic turns by at most this many radians along one cell of an edge."""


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


class _Group(NamedTuple):
    """Inequalities of one kind that are proved together."""

    samples: Callable[["Inequalities"], Ball]
    """Encloses them at their nodes, for one m."""
    degree_in_m: int
    slack_per_shortfall: float
    """How much more slack it takes to raise them by 1."""


def find_shortfall(problem: Problem, high: float, region: Region, ends: Sequence[Leaf], meter: Meter) -> float:
    """0.0 if all inequalities of `region` are proved with the slack. If not, a guess at the slack that is missing.

    A point has one leaf in `ends`. An interval up to m = `high` has one for each end, and (14) in between: each
    inequality is then a polynomial in m, and each of its Bernstein coefficients is proved.
    """
    leaf, ripple = ends[0], Ripple(problem, high, region, ends[0].cap)
    if _dimension(problem) and leaf.radius < ripple.radius:
        radii = ripple.narrowed(meter)
    else:
        radii = np.full(problem.pulses + 1, ripple.radius)

    @cache
    def at(share: Fraction) -> Inequalities:
        return Inequalities(problem, high, region, ends, share, radii)

    cells = [cell for edge in region.edges for cell in at(Fraction(0)).cells(edge)]
    for group in _groups(problem, region, leaf, cells):
        degree = group.degree_in_m if len(ends) > 1 else 0
        samples = [group.samples(at(Fraction(node, max(degree, 1)))) for node in range(degree + 1)]
        size, count = samples[0].mid.size, len(samples[0].mid)
        meter.charge(len(samples) * (2e-3 + 1e-6 * size + 3e-5 * len(leaf.harmonics) * count))
        for coefficient in _bernstein_in_m(samples):
            missing = shortfall(coefficient, meter)
            if missing != 0:
                return group.slack_per_shortfall * missing
    return 0.0


def _groups(problem: Problem, region: Region, leaf: Leaf, cells: list[Edge]) -> Iterator[_Group]:
    """Every inequality of a leaf, with its share of the slack. `cells` are the pieces of the region's edges."""
    dimension, others = _dimension(problem), problem.pulses + 2
    for_flows = Ball(leaf.slack) * _FLOW_SHARE * (2 * problem.phases) / PI
    for_others = Ball(leaf.slack) * (1 - _FLOW_SHARE) / others
    per_flow, per_other = math.pi / 2 / problem.phases / _FLOW_SHARE, others / (1 - _FLOW_SHARE)
    yield _Group(partial(Inequalities.starts, allowance=for_others), 1, per_other)
    yield _Group(partial(Inequalities.ends, allowance=for_others), 1, per_other)
    jump_degree = 1
    if any(region.dwells):  # A wait moves the ripple by an amount that is linear in m, and V has degree 2 beta in it.
        jump_degree = 2 * leaf.degree + 1 if dimension else 2
    size = 1 + _CHUNK // (2 * leaf.degree + 1) ** (1 + dimension)
    for start in range(0, len(cells), size):
        edges = cells[start : start + size]
        yield _Group(partial(Inequalities.jumps, edges=edges, allowance=for_others), jump_degree, per_other)
    for start in range(0, len(region.modes), size):
        modes = region.modes[start : start + size]
        yield _Group(partial(Inequalities.flows, modes=modes, allowance=for_flows), 2, per_flow)


def _bernstein_in_m(samples: list[Ball]) -> list[Ball]:
    """The coefficients of the polynomial with these values at evenly spaced m. Those of a line are its ends."""
    if len(samples) <= 2:
        return samples
    coefficients = Ball.stack(samples) @ from_samples(len(samples) - 1).swap(0, 1)
    return [coefficients[..., k] for k in range(len(samples))]


def _dimension(problem: Problem) -> int:
    """The components of the ripple that the cost depends on."""
    if problem.objective.integrand is Integrand.VOLTAGE:
        return 0
    return 1 if problem.phases == 1 else 2


class Inequalities:
    """At one m, which lies a `share` of the way from the problem's to `high`. `radii` bound |e| in each layer.

    Each public method encloses one kind of inequality at its nodes, with its `allowance` of the slack added. None of
    the results may be negative.
    """

    def __init__(
        self, problem: Problem, high: float, region: Region, ends: Sequence[Leaf], share: Fraction, radii: Floats
    ) -> None:
        def blend(one: Floats | float, other: Floats | float) -> Ball:
            if share in (0, 1):
                return Ball(other if share else one)
            return Ball(one) + (Ball(other) - one) * share.numerator / share.denominator

        first, last = ends[0], ends[-1]
        self._problem, self._region, self._leaf, self._radii = problem, region, last if share == 1 else first, radii
        self._m, self._values = blend(problem.m, high), blend(first.values, last.values)
        self._dimension = _dimension(problem)
        self._order = 2 * first.degree
        self._horizon = PI / (2 * problem.phases)
        self._weight = Ball(4.0 if problem.phases == 1 else 6.0) / PI
        self._per_cap = (Ball(first.cap) * first.cap).inverse()
        pairs = zip(first.harmonics.tolist(), last.harmonics.tolist(), strict=True)
        self._multipliers = [(int(one[0]), blend(one[1], other[1])) for one, other in pairs]
        pairs = zip(first.cuts.tolist(), last.cuts.tolist(), strict=True)
        self._cuts = [
            (int(one[0]), int(one[1]), int(one[2]), int(one[3]), blend(one[4], other[4])) for one, other in pairs
        ]

    def _ripple(self, *layers: Iterable[int]) -> Vector:
        """Chebyshev nodes that cover the ripple of each inequality, while it is in all of its layers."""
        radius = np.min([_column(self._radii[layer] for layer in each) for each in layers], axis=0)
        line, zero = nodes(self._order), Ball(np.zeros_like(radius))
        along_x = line[:, None] * radius if self._dimension > 0 else zero
        along_y = line * radius if self._dimension > 1 else zero
        return along_x, along_y

    def _cost(self, modes: Sequence[Mode], ripple: Vector) -> Ball:
        """The running cost of (5). With b_1 = m its integral is (Q / cap)^2."""
        x, y = ripple if self._dimension else voltage(self._problem, modes)
        fundamental = 0.0 if self._dimension else self._m**2 / self._horizon
        return ((x * x + y * y) * self._weight - fundamental) * self._per_cap

    def _salient_cost(self, theta: Ball, ripple: Vector) -> Number:
        """What a salient machine adds to the cost, by (24). Its degree in (cos theta, sin theta) and in e is 2."""
        if (saliency := self._problem.objective.saliency) is None:
            return 0.0
        (x, y), (cosine, sine) = ripple, map(Ball, saliency.direction)
        turned = (x * x - y * y) * (2.0 * theta).map("cos") + 2.0 * x * y * (2.0 * theta).map("sin")
        return turned * ((cosine * cosine - sine * sine) * saliency.sigma * self._weight * self._per_cap)

    def _value(self, modes: Sequence[Mode], theta: Ball, ripple: Vector) -> ValueFunctions:
        return ValueFunctions(self._leaf, self._values, self._dimension, modes, theta, ripple)

    def _cut_distance(self, first_leg: int, second_leg: int) -> tuple[Ball, int, int]:
        """(c, w1, w2) of (7): switches on these legs at theta1 <= theta2 are c + w1 theta1 + w2 theta2 >= 0 apart."""
        (origin1, direction1), (origin2, direction2) = LEGS[first_leg], LEGS[second_leg]
        sign = direction1 if first_leg == second_leg else 1 if second_leg > first_leg else -1
        return PI * (sign * (origin2 - origin1)) / 3, -sign * direction1, sign * direction2

    def starts(self, allowance: Ball) -> Ball:
        """(10), at theta = 0, where e_y = 0. The constants of the harmonic limits and of the cuts are paid here.

        It is asked only at the ends of an interval.
        """
        modes = [mode for mode in self._region.modes if mode[0] == 0]
        along_x, _ = self._ripple([0] * len(modes))
        total = self._value(modes, Ball(0.0), (along_x, Ball(np.zeros((len(modes), 1, 1, 1))))).value()
        level = _column(self._problem.levels[mode[1]] for mode in modes)
        limits = {limit.order: limit for limit in self._problem.harmonic_limits}
        for order, multiplier in self._multipliers:
            binding_end = limits[order].low if multiplier.mid > 0 else limits[order].high
            limit = self._m if order == 1 else binding_end
            total = total + (limit - Ball(4 * level) / (PI * order)) * multiplier
        for _, first_leg, _, second_leg, multiplier in self._cuts:
            total = total - (self._cut_distance(first_leg, second_leg)[0] + self._region.interlock) * multiplier
        return total - self._leaf.bound + allowance

    def ends(self, allowance: Ball) -> Ball:
        """(11), at the horizon, where e = 0 with one phase, and lies along (cos theta, sin theta) with three."""
        modes = [mode for mode in self._region.modes if mode[0] == self._problem.pulses]
        length = Ball(np.zeros((len(modes), 1, 1, 1)))
        if self._problem.phases == 3:
            length, _ = self._ripple(mode[0] for mode in modes)
        ripple = length * self._horizon.map("cos"), (length * self._horizon.map("sin")).swap(2, 3)
        values = self._value(modes, self._horizon, ripple).value()
        diagonal = np.arange(length.mid.shape[2])
        return allowance - values[:, :, diagonal, diagonal, None]

    def flows(self, modes: Sequence[Mode], allowance: Ball) -> Ball:
        """(8) for these modes, with its denominator cleared."""
        grid = _grid([self._region.spans[mode[0]] for mode in modes], self._order)
        ripple = self._ripple(mode[0] for mode in modes)
        total = self._value(modes, grid.theta, ripple).rate(drift(self._problem, self._m, modes, grid.theta))
        layer = _column(mode[0] for mode in modes)
        for first, first_leg, second, second_leg, multiplier in self._cuts:
            _, w1, w2 = self._cut_distance(first_leg, second_leg)  # theta_k is the time spent in the layers before k
            allowance = allowance - Ball(w1 * (layer < first) + w2 * (layer < second)) * multiplier
        return (
            total + (self._cost(modes, ripple) + self._salient_cost(grid.theta, ripple) + allowance)
        ) * grid.clearing

    def jumps(self, edges: Sequence[Edge], allowance: Ball) -> Ball:
        """(9) for these edges, with its denominator cleared. A step's share of b_l is its term of (1)."""
        order = self._jump_order()
        grid = _grid([(edge.low, edge.high) for edge in edges], order)
        targets = [edge.target for edge in edges]
        dwell = _column(self._region.dwells[target[0]] for target in targets)
        ripple = self._ripple((edge.source[0] for edge in edges), (target[0] for target in targets))
        cost, after = self._dwell(targets, grid.theta, ripple, dwell) if dwell.any() else (Ball(0.0), ripple)
        total = self._value(targets, grid.theta + dwell, after).value() + cost
        total = total - self._value([edge.source for edge in edges], grid.theta, ripple).value()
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

    def _dwell(self, modes: Sequence[Mode], theta: Ball, ripple: Vector, dwell: Floats) -> tuple[Ball, Vector]:
        """The cost of a single leg's wait in `modes`, and the ripple after it."""
        if not self._dimension:
            return self._cost(modes, ripple) * dwell, ripple
        m, v, end = self._m, voltage(self._problem, modes)[0], theta + dwell
        cos0, sin0, cos1, sin1 = (angle.map(name) for angle in (theta, end) for name in ("cos", "sin"))
        current0 = ripple[0] - m * cos0
        current1 = current0 + v * dwell
        # The integral of e^2 = (current + m cos theta)^2, where the current is linear in theta.
        integral = (current0 * current0 + current0 * current1 + current1 * current1) * dwell / 3
        integral = integral + (current1 * sin1 - current0 * sin0 + v * (cos1 - cos0)) * (2 * m)
        integral = integral + (sin1 * cos1 - sin0 * cos0 + dwell) * m * m * 0.5
        return integral * self._weight * self._per_cap, (current1 + m * cos1, ripple[1])

    def _jump_order(self) -> int:
        """The degree in (cos theta, sin theta) at which the jumps are sampled."""
        return max(self._order, min(max((order for order, _ in self._multipliers), default=1), _HIGHEST_EXACT_ORDER))

    def cells(self, edge: Edge) -> list[Edge]:
        """Pieces of an edge's arc that are short enough for the aliasing of each harmonic to be tiny."""
        highest = max((order for order, _ in self._multipliers), default=1)
        count = math.ceil((edge.high - edge.low) * highest / _CELL_PHASE) if highest > self._jump_order() else 1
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
