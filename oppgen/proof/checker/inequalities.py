"""The inequalities of one leaf, rebuilt from the problem and enclosed at their nodes.

The numbers in brackets are equations of docs/certificates.md. Arrays have the axes (inequality, theta, e_x, e_y).
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Leaf
from oppgen.model.problem import Problem
from oppgen.proof.checker.ball import PI, Ball
from oppgen.proof.checker.bernstein import nodes
from oppgen.proof.checker.grid import column, cover
from oppgen.proof.checker.motion import Vector, drift, square, velocity, voltage
from oppgen.proof.checker.multipliers import Multipliers
from oppgen.proof.checker.region import Edge, Mode, Region, seams
from oppgen.proof.checker.values import ValueFunctions


class WallCase(NamedTuple):
    """One value of s in (26), on one half of the circle."""

    nearness: int
    """s: the wall's radius over the size of the ripple."""
    side: int
    """The sign of w_x."""


WALL_CASES = tuple(WallCase(nearness, side) for nearness in (1, 0) for side in (1, -1))


class Inequalities:
    """At one m, which lies a `share` of the way from the problem's to `high`. They cover `radii` in each layer.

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
        self._dimension = problem.ripple_axes
        self._order = 2 * first.degree
        self._horizon = PI / problem.fold.parts
        self._per_cap = (Ball(first.cap) * first.cap).inverse()
        self._weight = self._per_cap * problem.fold.weight / PI
        self.multipliers = Multipliers(problem, region.interlock, self._m, ends, blend)

    def _ripple(self, *layers: Iterable[int]) -> Vector:
        """Chebyshev nodes that cover the ripple of each inequality, while it is in all of its layers."""
        radius = np.min([column(self._radii[layer] for layer in each) for each in layers], axis=0)
        line, zero = nodes(self._order), Ball(np.zeros_like(radius))
        along_x = line[:, None] * radius if self._dimension > 0 else zero
        along_y = line * radius if self._dimension > 1 else zero
        return along_x, along_y

    def _cost(self, modes: Sequence[Mode], theta: Ball, ripple: Vector) -> Ball:
        """The running cost. With b_1 = m its integral is (Q / cap)^2."""
        if self._dimension:
            return square(self._problem, theta, ripple) * self._weight
        x, y = voltage(self._problem, modes)
        return (x * x + y * y) * self._weight - self._m**2 / self._horizon * self._per_cap

    def _value(self, modes: Sequence[Mode], theta: Ball, ripple: Vector) -> ValueFunctions:
        return ValueFunctions(self._leaf, self._values, self._dimension, modes, theta, ripple)

    def starts(self, allowance: Ball) -> Ball:
        """(10), at theta = 0, where e_y = 0. It is asked only at the ends of an interval."""
        modes = [mode for mode in self._region.modes if mode[0] == 0]
        along_x, _ = self._ripple([0] * len(modes))
        total = self._value(modes, Ball(0.0), (along_x, Ball(np.zeros((len(modes), 1, 1, 1))))).value()
        return total + self.multipliers.at_start(modes) - self._leaf.bound + allowance

    def ends(self, allowance: Ball) -> Ball:
        """(11), at the horizon, where e = 0 with one phase, and lies along (cos theta, sin theta) with three."""
        modes = [mode for mode in self._region.modes if mode[0] == self._problem.switches]
        length = Ball(np.zeros((len(modes), 1, 1, 1)))
        if self._problem.phases == 3:
            length, _ = self._ripple(mode[0] for mode in modes)
        ripple = length * self._horizon.map("cos"), length * self._horizon.map("sin")
        return allowance - self._value(modes, self._horizon, ripple).value()

    def seams(self, allowance: Ball) -> Ball:
        """(27), where w ends as it began. It is asked only at the ends of an interval."""
        firsts, lasts = zip(*seams(self._problem, self._region.modes), strict=True)
        ripple = self._ripple([0] * len(firsts))
        fall = self._value(firsts, Ball(0.0), ripple).value() - self._value(lasts, self._horizon, ripple).value()
        return fall + self.multipliers.at_start(firsts) - self._leaf.bound + allowance

    def flows(self, modes: Sequence[Mode], allowance: Ball) -> Ball:
        """(8) for these modes, with its denominator cleared."""
        grid = cover([self._region.spans[mode[0]] for mode in modes], self._order)
        ripple = self._ripple(mode[0] for mode in modes)
        moved = velocity(self._problem, drift(self._problem, self._m, modes, grid.theta), grid.theta, ripple)
        total = self._value(modes, grid.theta, ripple).rate(moved) + self._cost(modes, grid.theta, ripple)
        return (total + (self.multipliers.in_flow(modes) + allowance)) * grid.clearing

    def walls(self, modes: Sequence[Mode], case: WallCase, allowance: Ball) -> Ball:
        """(26) for these modes, with its denominators cleared. The axis e_x runs along half of the circle.

        There the direction is n = +-(1 - u^2, 2 u) / (1 + u^2), for u in [-1, 1]. The degree in n is 2 more than V's.
        """
        grid = cover([self._region.spans[mode[0]] for mode in modes], self._order)
        u = nodes(2 * (self._order + 2))[:, None]
        stretch = 1.0 + u * u
        n_x, n_y = (1.0 - u * u) * case.side / stretch, u * (2 * case.side) / stretch
        ripple = n_x * self._leaf.radius, n_y * self._leaf.radius
        drift_x, drift_y = drift(self._problem, self._m, modes, grid.theta)
        x, y = velocity(self._problem, (drift_x * case.nearness, drift_y * case.nearness), grid.theta, ripple)
        tangent = y * n_x - x * n_y
        total = self._value(modes, grid.theta, ripple).rate((-tangent * n_y, tangent * n_x))
        total = total + self._cost(modes, grid.theta, ripple) * (3 - 2 * case.nearness)
        return (total + (self.multipliers.in_flow(modes) + allowance)) * grid.clearing * stretch ** (self._order + 2)

    def jumps(self, edges: Sequence[Edge], allowance: Ball) -> Ball:
        """(9) for these edges, with its denominator cleared."""
        grid = cover([(edge.low, edge.high) for edge in edges], self.multipliers.jump_order)
        targets = [edge.target for edge in edges]
        dwell = column(self._region.dwells[target[0]] for target in targets)
        ripple = self._ripple((edge.source[0] for edge in edges), (target[0] for target in targets))
        cost, after = self._dwell(targets, grid.theta, ripple, dwell) if dwell.any() else (Ball(0.0), ripple)
        total = self._value(targets, grid.theta + dwell, after).value() + cost
        total = total - self._value([edge.source for edge in edges], grid.theta, ripple).value()
        return (total + (self.multipliers.in_jump(edges, grid) + allowance)) * grid.clearing

    def _dwell(self, modes: Sequence[Mode], theta: Ball, ripple: Vector, dwell: Floats) -> tuple[Ball, Vector]:
        """The cost of a single leg's wait in `modes`, and the ripple after it."""
        if not self._dimension:
            return self._cost(modes, theta, ripple) * dwell, ripple
        m, v, end = self._m, voltage(self._problem, modes)[0], theta + dwell
        cos0, sin0, cos1, sin1 = (angle.map(name) for angle in (theta, end) for name in ("cos", "sin"))
        current0 = ripple[0] - m * cos0
        current1 = current0 + v * dwell
        # The integral of e^2 = (current + m cos theta)^2, where the current is linear in theta.
        integral = (current0 * current0 + current0 * current1 + current1 * current1) * dwell / 3
        integral = integral + (current1 * sin1 - current0 * sin0 + v * (cos1 - cos0)) * (2 * m)
        integral = integral + (sin1 * cos1 - sin0 * cos0 + dwell) * m * m * 0.5
        return integral * self._weight, (current1 + m * cos1, ripple[1])
