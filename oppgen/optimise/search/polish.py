"""Polish guesses into locally optimal, feasible patterns."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from oppgen.model.pattern import Floats, Pattern, distortion
from oppgen.model.problem import Problem
from oppgen.optimise.search.newton import minimise_rows

ROUGH, CLOSE = 1.0, 300.0
"""First penalties. A rough guess may cross infeasible ground; a close one is kept in its basin."""

_MARGIN = 1e-12
"""Added to the interlock, so that a polished pattern keeps it with no tolerance at all."""


def polish_rows(
    problem: Problem, angles: ArrayLike, levels: ArrayLike, penalty: float, m: ArrayLike | None = None
) -> tuple[Floats, Floats]:
    """The polished angles of each row, and its Q, or inf where no feasible pattern was reached.

    `m` gives each row a modulation index of its own in place of the problem's.
    """
    at = np.ascontiguousarray(np.insert(np.array(angles, dtype=float, ndmin=2), 0, 0.0, axis=1))
    all_levels = np.broadcast_to(np.asarray(levels, dtype=float), at.shape)
    bounds = [(width + _MARGIN, np.inf) for width in problem.least_widths]
    bounds += [(low, high) for _, low, high in problem.limits]
    solved = minimise_rows(
        at,
        np.ascontiguousarray(np.diff(all_levels, prepend=0.0, axis=1)),
        np.array([limit.order for limit in problem.limits], dtype=float),
        np.array(bounds, dtype=float),
        np.full(len(at), problem.m if m is None else m, dtype=float),
        problem.phases,
        problem.objective == "voltage",
        penalty,
    )
    q = np.full(len(at), np.inf)
    q[solved] = distortion(at[solved, 1:], all_levels[solved], problem.phases, problem.objective)
    return at[:, 1:], q


class Pool:
    """The distinct local optima found so far for one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._found: dict[tuple[str, tuple[float, ...]], tuple[float, Pattern]] = {}

    def polish(self, angles: ArrayLike, levels: Floats, penalty: float = ROUGH) -> None:
        """Polish rows of guesses, and keep those that become feasible."""
        polished, q = polish_rows(self.problem, angles, levels, penalty)
        for row in np.flatnonzero(np.isfinite(q)):
            pattern = Pattern(tuple(polished[row].tolist()), tuple(levels[row].tolist()))
            self._found.setdefault((f"{q[row]:.7e}", pattern.levels), (float(q[row]), pattern))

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
