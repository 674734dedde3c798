"""What the multipliers of the harmonics and of the cuts add to each inequality.

Along a feasible pattern these terms add up to at most 0. The numbers in brackets cite docs/certificates.md.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Leaf
from oppgen.model.problem import Problem
from oppgen.proof.checker.ball import PI, Ball, Number
from oppgen.proof.checker.grid import Grid, column
from oppgen.proof.checker.region import Edge, Mode

_HIGHEST_EXACT_ORDER = 9
"""The jumps are sampled finely enough for each harmonic up to this order. A higher one is bounded by `_aliasing`."""
_CELL_PHASE = 4
"""Such a harmonic turns by at most this many radians along one cell of an edge."""


class Multipliers:
    """At the modulation index `m`, where `blend` mixes the numbers of the two `ends`. Theta is at least `interlock`."""

    def __init__(
        self, problem: Problem, interlock: float, m: Ball, ends: Sequence[Leaf], blend: Callable[[float, float], Ball]
    ) -> None:
        first, last = ends[0], ends[-1]
        self._problem, self._interlock, self._m = problem, interlock, m
        pairs = zip(first.harmonics.tolist(), last.harmonics.tolist(), strict=True)
        self._harmonics = {int(one[0]): blend(one[1], other[1]) for one, other in pairs}
        """The order -l names the imaginary part of the harmonic l."""
        pairs = zip(first.cuts.tolist(), last.cuts.tolist(), strict=True)
        self._cuts = [
            (int(one[0]), int(one[1]), int(one[2]), int(one[3]), blend(one[4], other[4])) for one, other in pairs
        ]
        self._highest = max(map(abs, self._harmonics), default=1)
        self.jump_order = max(2 * first.degree, min(self._highest, _HIGHEST_EXACT_ORDER))
        """The degree in (cos theta, sin theta) at which the jumps are sampled."""

    def _share(self, order: int) -> Ball:
        """The factor of (1)."""
        return Ball(4.0) / (PI * (abs(order) * self._problem.symmetry.quarters))

    def at_start(self, modes: Sequence[Mode]) -> Ball:
        """The constants, which (10) or (27) pays. A limit keeps its harmonic within a radius of a real centre."""
        problem, total = self._problem, Ball(0.0)
        step = column(problem.levels[mode[1]] if problem.symmetry.mirrored else 0.0 for mode in modes)
        for limit in problem.harmonic_limits:
            if self._harmonics.keys().isdisjoint((limit.order, -limit.order)):
                continue
            real, imaginary = (self._harmonics.get(order, Ball(0.0)) for order in (limit.order, -limit.order))
            low, high = map(Ball, limit.part_ranges(problem.symmetry)[0])
            centre = self._m if limit.order == 1 else (low + high) * 0.5
            size = Ball((real * real + imaginary * imaginary).upper).map("sqrt")
            total = total + (centre - self._share(limit.order) * step) * real - (high - low) * 0.5 * size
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
        problem, total = self._problem, Ball(0.0)
        origin, direction = (column(problem.fold.legs[edge.leg][part] for edge in edges) for part in range(2))
        old = column(problem.levels[edge.source[1 + edge.leg]] for edge in edges)
        new = column(problem.levels[edge.target[1 + edge.leg]] for edge in edges)
        angle, step = PI * origin / 3 + grid.theta * direction, (Ball(new) - old) * direction
        for order, multiplier in self._harmonics.items():
            wave = (angle * abs(order)).map("cos" if order > 0 else "sin")
            wave = wave + _aliasing(abs(order), grid.order, grid.reach)
            total = total - wave * (step * multiplier * self._share(order))
        for first, first_leg, second, second_leg, multiplier in self._cuts:
            named = column((edge.target[0], edge.leg) in [(first, first_leg), (second, second_leg)] for edge in edges)
            total = total + Ball(named * self._interlock) * multiplier
        return total

    def cells(self, edge: Edge) -> list[Edge]:
        """Pieces of an edge's arc that are short enough for the aliasing of each harmonic to be tiny."""
        is_aliased = self._highest > self.jump_order
        count = math.ceil((edge.high - edge.low) * self._highest / _CELL_PHASE) if is_aliased else 1
        ends = [edge.low, *np.linspace(edge.low, edge.high, count + 1)[1:-1].tolist(), edge.high]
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
