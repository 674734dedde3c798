"""What a search for a certificate is after: a bound at a point, or over an interval.

Either way a bound is one number, in the unit of Q, and reaching `target` proves the gap.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Leaf
from oppgen.model.interval import bernstein
from oppgen.model.pattern import Pattern
from oppgen.model.problem import Problem
from oppgen.optimise.relaxation.cuts import Cut
from oppgen.optimise.relaxation.hybrid import Decision, Graph
from oppgen.optimise.relaxation.interval import IntervalRelaxation
from oppgen.optimise.relaxation.moment import Relaxation
from oppgen.optimise.search import Pool
from oppgen.proof.checker.tree import claimed, largest_q, prove_ends
from oppgen.proof.meter import Meter
from oppgen.support.rounding import root_below


class PointAim:
    ends = 1
    """How many leaves each end of a tree's branch has."""

    def __init__(self, problem: Problem, gap: float) -> None:
        self.problem, self.high, self.gap = problem, problem.m, gap
        self.pool, self.shape = Pool(problem), np.ones(3)
        self._ceiling = 1.05 * largest_q(problem)

    @property
    def has_pattern(self) -> bool:
        return bool(self.pool.best(1))

    @property
    def beaten(self) -> bool:
        """Whether the search must stop, because it found a pattern that it cannot take in its stride."""
        return False

    @property
    def patterns(self) -> list[Pattern]:
        """The best known."""
        return self.pool.best(1)

    @property
    def q(self) -> float:
        """The least known, or inf."""
        return self.pool.q

    @property
    def cap(self) -> float:
        """Only patterns that are no worse than this need a bound."""
        return min(self.q, self._ceiling)

    @property
    def target(self) -> float:
        """A node with this bound is closed."""
        return self.cap * (1 - 0.999 * min(self.gap, 1.0 if self.has_pattern else 0.02))

    def offer(self, guesses: Sequence[Pattern], m: float | None = None) -> None:
        self.pool.polish_patterns(guesses)

    def relaxation(
        self, graph: Graph, degree: int, radii: Floats, cuts: tuple[Cut, ...]
    ) -> Relaxation | IntervalRelaxation:
        return Relaxation(graph, degree, self.cap, radii, cuts)

    def claim(self, leaves: Sequence[Leaf]) -> float:
        """The bound that these leaves give if the checker accepts them."""
        shares = claimed(leaves, Fraction(self.high) - Fraction(self.problem.m))
        return leaves[0].cap * math.sqrt(max(np.min(np.array(shares, dtype=float) / self.shape), 0.0))

    def prove(self, decisions: tuple[Decision, ...], leaves: Sequence[Leaf]) -> tuple[Fraction | float, ...]:
        return prove_ends(self.problem, self.high, decisions, leaves, Meter())

    def bound(self, squares: Sequence[Fraction | float]) -> float:
        """That of what the checker proved."""
        pairs = zip(squares, self.shape.tolist(), strict=True)
        return root_below(min(square if square == math.inf else square / Fraction(share) for square, share in pairs))


class IntervalAim(PointAim):
    """The bound is to follow a curve just below `q`, the best known at each of `m`. That is inf in a hole."""

    ends = 2

    def __init__(
        self, problem: Problem, high: float, gap: float, m: Floats, q: Floats, patterns: list[Pattern], degree: int
    ) -> None:
        super().__init__(problem, gap)
        self.high, self._m, self._q, self._patterns = high, m, q, patterns
        self.better: list[tuple[float, Pattern]] = []
        """Patterns that beat those known, each with its m."""
        self._top = math.inf
        if patterns:
            squares, loss = fit_below((m - problem.m) / (high - problem.m or 1), q, degree)
            self._top = 1.001 * math.sqrt(squares.max())
            self.shape, self.gap = squares / self._top**2, max(1 - (1 - gap) / (1 - loss), gap / 10)

    @property
    def has_pattern(self) -> bool:
        return bool(self._patterns)

    @property
    def beaten(self) -> bool:
        return bool(self.better)

    @property
    def patterns(self) -> list[Pattern]:
        return self._patterns

    @property
    def q(self) -> float:
        return self._top

    def offer(self, guesses: Sequence[Pattern], m: float | None = None) -> None:
        """At the known m nearest to `m`, or else at the ends and the middle."""
        for index in {0, len(self._m) // 2, len(self._m) - 1} if m is None else {np.abs(self._m - m).argmin()}:
            pool = Pool(replace(self.problem, m=float(self._m[index])))
            pool.polish_patterns(guesses)
            if pool.q < self._q[index] * (1 - self.gap / 2):
                self.better.append((pool.problem.m, pool.best(1)[0]))

    def relaxation(
        self, graph: Graph, degree: int, radii: Floats, cuts: tuple[Cut, ...]
    ) -> Relaxation | IntervalRelaxation:
        return IntervalRelaxation(graph, degree, self.cap, radii, cuts, self.high, self.shape)


def fit_below(share: Floats, q: Floats, degree: int) -> tuple[Floats, float]:
    """The Bernstein coefficients of a line or a quadratic just below q^2, and the largest gap that it leaves."""
    basis, squares = bernstein(share), q * q
    lift = np.eye(3) if degree == 2 and len(q) > 3 else np.array([[1, 0], [0.5, 0.5], [0, 1]])
    fitted = lift @ np.linalg.lstsq(basis @ lift / squares[:, None], np.ones(len(q)), rcond=None)[0]
    if len(q) < 2 or fitted.min() < 0.1 * squares.min():
        fitted = np.ones(3)
    ratios = basis @ fitted / squares
    return fitted / ratios.max(), 1 - math.sqrt(ratios.min() / ratios.max())
