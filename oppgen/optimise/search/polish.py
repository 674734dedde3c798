"""Polish guesses into locally optimal, feasible patterns."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from oppgen.model.arrays import Floats
from oppgen.model.pattern import FEASIBILITY_TOLERANCE, Pattern, level_violations
from oppgen.model.problem import Problem
from oppgen.optimise.search.form import Form, empty_work, form_of
from oppgen.optimise.search.newton import minimise_rows

ROUGH, CLOSE = 1.0, 300.0
"""First penalties. A rough guess may cross infeasible ground; a close one is kept in its basin."""


def polish_rows(
    problem: Problem, angles: ArrayLike, levels: ArrayLike, penalty: float, m: ArrayLike | None = None
) -> tuple[Floats, Floats]:
    """The polished angles of each row, and its Q, or inf where no feasible pattern was reached.

    `m` gives each row a modulation index of its own in place of the problem's.
    """
    form = form_of(problem)
    if penalty > ROUGH:  # A filter's resonance pulls harder than an inductor.
        penalty *= form.weights.max(initial=1.0)
    return _minimised(problem, form, angles, levels, penalty, m)


def make_feasible(problem: Problem, angles: ArrayLike, levels: ArrayLike, m: ArrayLike) -> tuple[Floats, Floats]:
    """As `polish_rows` for rows that are nearly feasible, but it moves them only to meet the constraints."""
    form = form_of(problem)
    no_objective = form._replace(voltage=False, share=0.0, orders=form.orders[:0], weights=form.weights[:0])
    return _minimised(problem, no_objective, angles, levels, CLOSE, m)


def _minimised(
    problem: Problem, form: Form, angles: ArrayLike, levels: ArrayLike, penalty: float, m: ArrayLike | None
) -> tuple[Floats, Floats]:
    at, steps = problem.symmetry.steps(np.array(angles, dtype=float, ndmin=2), levels)
    all_levels = np.broadcast_to(np.asarray(levels, dtype=float), at.shape)
    at, steps = (np.array(np.broadcast_to(each, at.shape), order="C") for each in (at, steps))
    each_m = np.full(len(at), problem.m if m is None else m, dtype=float)
    solved = minimise_rows(at, steps, each_m, form, penalty, empty_work(form, at.shape[1]))
    q = np.full(len(at), np.inf)
    for limit in problem.other_limits:
        solved &= limit.holds(limit.value(problem.symmetry, at[:, 1:], all_levels), FEASIBILITY_TOLERANCE)
    q[solved] = problem.measure.q(at[solved, 1:], all_levels[solved])
    return at[:, 1:], q


def _across_the_seam(problem: Problem, pattern: Pattern) -> list[Pattern]:
    """A half-wave pattern with a switch on 0 or pi, written with that switch at the other end, if that is allowed."""
    angles, levels = pattern.angles, pattern.levels
    others = [Pattern((*angles[1:], math.pi), (*levels[1:], 0 - levels[1]))] if angles[0] < 1e-9 else []
    others += [Pattern((0.0, *angles[:-1]), (0 - levels[-2], *levels[:-1]))] if angles[-1] > math.pi - 1e-9 else []
    return [other for other in others if not level_violations(problem, other.levels)]


class Pool:
    """The distinct local optima found so far for one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._found: dict[tuple[str, tuple[float, ...]], tuple[float, Pattern]] = {}

    def polish(self, angles: ArrayLike, levels: Floats, penalty: float = ROUGH) -> None:
        """Polish rows of guesses, and keep those that become feasible."""
        found = self._keep(angles, levels, penalty)
        if across := [other for pattern in found for other in _across_the_seam(self.problem, pattern)]:
            self._keep([each.angles for each in across], np.array([each.levels for each in across]), CLOSE)

    def _keep(self, angles: ArrayLike, levels: Floats, penalty: float) -> list[Pattern]:
        """Returns the patterns that are new."""
        known = len(self._found)
        polished, q = polish_rows(self.problem, angles, levels, penalty)
        for row in np.flatnonzero(np.isfinite(q)):
            pattern = Pattern(tuple(polished[row].tolist()), tuple(levels[row].tolist()))
            self._found.setdefault((f"{q[row]:.7e}", pattern.levels), (float(q[row]), pattern))
        return [pattern for _, pattern in list(self._found.values())[known:]]

    def polish_patterns(self, guesses: Sequence[Pattern], penalties: Iterable[float] = (CLOSE, ROUGH)) -> None:
        for penalty in penalties if guesses else ():
            self.polish([guess.angles for guess in guesses], np.array([guess.levels for guess in guesses]), penalty)

    def best(self, count: int) -> list[Pattern]:
        """Up to `count` patterns, best first."""
        return [pattern for _, pattern in sorted(self._found.values(), key=lambda entry: entry[0])[:count]]

    @property
    def q(self) -> float:
        """The least Q so far, or inf."""
        return min((q for q, _ in self._found.values()), default=np.inf)
