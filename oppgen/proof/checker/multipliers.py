"""What the multipliers of the limits and of the cuts add to each inequality.

Along a feasible pattern these terms add up to at most 0. The numbers in brackets cite docs/certificates.md.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Leaf
from oppgen.model.limit import HarmonicLimit, Limit
from oppgen.model.machine_limits import SwitchingLimit, TorqueLimit
from oppgen.model.problem import Problem
from oppgen.proof.checker.ball import PI, Ball, Number
from oppgen.proof.checker.grid import Grid, column
from oppgen.proof.checker.region import Edge, Mode

_HIGHEST_EXACT_ORDER = 9
"""The jumps are sampled finely enough for each harmonic up to this order. A higher one is bounded by `_aliasing`."""
_CELL_PHASE = 4
"""Such a harmonic turns by at most this many radians along one cell of an edge."""
LOSS = 0
"""The name of the multiplier of the limit on the switching loss. It is not positive."""


def named_limits(problem: Problem) -> dict[int, Limit]:
    """The limit of each multiplier that a leaf may have. An order names a real part, and its negative an imaginary."""
    named: dict[int, Limit] = {}
    for limit in (*problem.harmonic_limits, *problem.other_limits):
        if isinstance(limit, HarmonicLimit):
            named |= dict.fromkeys([limit.order] if problem.symmetry.mirrored else [limit.order, -limit.order], limit)
        elif isinstance(limit, TorqueLimit) and limit.gain > 0:
            named |= dict.fromkeys([limit.order, -limit.order], limit)
        elif isinstance(limit, SwitchingLimit):
            named[LOSS] = limit
    return named


def loss_turns(problem: Problem, leg: int, low: float, high: float) -> list[float]:
    """About where in this arc of theta a leg's loss changes its branch. Any other cuts would be sound too."""
    if not isinstance(limit := named_limits(problem).get(LOSS), SwitchingLimit):
        return []
    phi, (origin, direction) = math.atan2(*limit.direction[::-1]), problem.fold.legs[leg]
    angles = [phi % math.pi, -phi % math.pi][: 1 + problem.symmetry.mirrored]
    return sorted(theta for angle in angles if low < (theta := (angle - origin * math.pi / 3) * direction) < high)


class Multipliers:
    """At the modulation index `m`, where `blend` mixes the numbers of the two `ends`. Theta is at least `interlock`."""

    def __init__(
        self, problem: Problem, interlock: float, m: Ball, ends: Sequence[Leaf], blend: Callable[[float, float], Ball]
    ) -> None:
        first, last = ends[0], ends[-1]
        self._problem, self._interlock, self._m = problem, interlock, m
        pairs = zip(first.harmonics.tolist(), last.harmonics.tolist(), strict=True)
        self._named = {int(one[0]): blend(one[1], other[1]) for one, other in pairs}
        self._limits = {abs(name): limit for name, limit in named_limits(problem).items() if name in self._named}
        self._harmonics = self._on_harmonics()
        pairs = zip(first.cuts.tolist(), last.cuts.tolist(), strict=True)
        self._cuts = [
            (int(one[0]), int(one[1]), int(one[2]), int(one[3]), blend(one[4], other[4])) for one, other in pairs
        ]
        self._highest = max(map(abs, self._harmonics), default=1)
        self.jump_order = max(2 * first.degree, min(self._highest, _HIGHEST_EXACT_ORDER))
        """The degree in (cos theta, sin theta) at which the jumps are sampled."""

    def _parts(self, order: int) -> tuple[Ball, Ball]:
        return self._named.get(order, Ball(0.0)), self._named.get(-order, Ball(0.0))

    def _on_harmonics(self) -> dict[int, Ball]:
        """All that multiplies the real part of each harmonic l, and under -l its imaginary part.

        By (28), the multipliers of a torque come down to those of the harmonics on either side of it.
        """
        totals: dict[int, Ball] = defaultdict(lambda: Ball(0.0))
        for order, limit in self._limits.items():
            real, imaginary = self._parts(order)
            if isinstance(limit, HarmonicLimit):
                totals[order] += real
                totals[-order] += imaginary
            elif isinstance(limit, TorqueLimit):
                for side in (1, -1):
                    cosine, sine = limit.direction[0], side * limit.direction[1]
                    totals[order + side] += (real * cosine - imaginary * sine) / (order + side)
                    totals[-order - side] += (real * sine + imaginary * cosine) / (order + side)
        return {order: total for order, total in totals.items() if order > 0 or not self._problem.symmetry.mirrored}

    def _share(self, order: int) -> Ball:
        """The factor of (1)."""
        return Ball(4.0) / (PI * (abs(order) * self._problem.symmetry.quarters))

    def _loss(self, angle: Ball, middle: Floats, step: Ball) -> Ball:
        """The multiplier times what a step adds to (23) at least. Each maximum takes its branch at `middle`."""
        total = Ball(0.0)
        if isinstance(limit := self._limits.get(LOSS), SwitchingLimit):
            cosine, sine = limit.direction
            for twin in (1, -1) if self._problem.symmetry.mirrored else (1,):
                is_on = step.mid * (np.sin(middle) * twin * cosine - np.cos(middle) * sine) > 0
                x = step * (angle.map("sin") * (twin * cosine) - angle.map("cos") * sine)
                total = total + x * np.where(is_on, limit.on_w, -limit.off_w) * self._named[LOSS]
        return total

    def _limit_term(self, order: int, limit: Limit) -> Ball:
        """The least that the multipliers times the parts of the limit's figure can be."""
        real, imaginary = self._parts(order)
        if isinstance(limit, SwitchingLimit):
            return real * limit.high
        size = Ball((real * real + imaginary * imaginary).upper).map("sqrt")
        if isinstance(limit, TorqueLimit):
            return -size * limit.high / limit.gain
        assert isinstance(limit, HarmonicLimit)
        low, high = map(Ball, limit.part_ranges(self._problem.symmetry)[0])
        return (self._m if order == 1 else (low + high) * 0.5) * real - (high - low) * 0.5 * size

    def at_start(self, modes: Sequence[Mode]) -> Ball:
        """The constants, which (10) or (27) pays. A mirrored pattern also steps from 0 to its first level."""
        problem = self._problem
        step = Ball(column(problem.levels[mode[1]] if problem.symmetry.mirrored else 0.0 for mode in modes))
        total = -self._loss(Ball(0.0), np.zeros(()), step)
        for order, limit in self._limits.items():
            total = total + self._limit_term(order, limit)
        for order, multiplier in self._harmonics.items():
            total = total - step * multiplier * self._share(order)
        for _, first_leg, _, second_leg, multiplier in self._cuts:
            total = total - (PI * problem.fold.distance(first_leg, second_leg)[0] / 3 + self._interlock) * multiplier
        return total

    def in_flow(self, modes: Sequence[Mode]) -> Ball:
        """Those of (8) and (26). theta_k is the time spent in the layers before k."""
        layer, total = column(mode[0] for mode in modes), Ball(0.0)
        for first, first_leg, second, second_leg, multiplier in self._cuts:
            _, w1, w2 = self._problem.fold.distance(first_leg, second_leg)
            total = total - Ball(w1 * (layer < first) + w2 * (layer < second)) * multiplier
        return total

    def in_jump(self, edges: Sequence[Edge], grid: Grid) -> Ball:
        """Those of (9). A step's share of a harmonic is its term of (1)."""
        problem = self._problem
        origin, direction = (column(problem.fold.legs[edge.leg][part] for edge in edges) for part in range(2))
        old = column(problem.levels[edge.source[1 + edge.leg]] for edge in edges)
        new = column(problem.levels[edge.target[1 + edge.leg]] for edge in edges)
        angle, step = PI * origin / 3 + grid.theta * direction, (Ball(new) - old) * direction
        middle = math.pi * origin / 3 + column((edge.low + edge.high) / 2 for edge in edges) * direction
        total = -self._loss(angle, middle, step)
        for order, multiplier in self._harmonics.items():
            wave = (angle * abs(order)).map("cos" if order > 0 else "sin")
            wave = wave + _aliasing(abs(order), grid.order, grid.reach)
            total = total - wave * (step * multiplier * self._share(order))
        for first, first_leg, second, second_leg, multiplier in self._cuts:
            named = column((edge.target[0], edge.leg) in [(first, first_leg), (second, second_leg)] for edge in edges)
            total = total + Ball(named * self._interlock) * multiplier
        return total

    def cells(self, edge: Edge) -> list[Edge]:
        """Pieces of an edge's arc on which the aliasing of each harmonic is tiny, and the loss keeps to one branch."""
        is_aliased = self._highest > self.jump_order
        count = math.ceil((edge.high - edge.low) * self._highest / _CELL_PHASE) if is_aliased else 1
        turns = loss_turns(self._problem, edge.leg, edge.low, edge.high)
        ends = [edge.low, *sorted([*np.linspace(edge.low, edge.high, count + 1)[1:-1].tolist(), *turns]), edge.high]
        return [edge._replace(low=low, high=high) for low, high in pairwise(ends)]


def _aliasing(harmonic: int, order: int, reach: Floats) -> Number:
    """A ball that covers what a polynomial of degree 2 * order in t misses of a cleared cosine or sine of this order.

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
