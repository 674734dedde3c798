"""How hard, and with what, to work on a point."""

import math
from dataclasses import dataclass, replace

from oppgen.model.problem import Problem
from oppgen.support.errors import InputError

SOLVERS = ("native", "clarabel", "mosek")
DEGREES = range(1, 9)
DEFAULT_WORK = 90.0
"""Nominal seconds for a point, or for an interval with its halves, unless the settings bound the work."""
_PERIODIC_BUDGETS = 3
"""A periodic fold has twice the switches, and a tree for each of its first modes. So it gets this many times that."""


@dataclass(frozen=True)
class Settings:
    """How `solve`, `build` and `audit` look for proofs. Raises InputError for a value that is not allowed."""

    solver: str = "native"
    """The built-in interior-point method, or "clarabel" or "mosek" through cvxpy."""
    degree: int | None = None
    """Fixes beta, from 1 to 8. By default each node of the tree gets the degree that it needs."""
    nodes: int | None = None
    """The most relaxations to solve for a point. By default 1 with a fixed degree, and otherwise unlimited."""
    time_limit: float | None = None
    """Seconds for a point or an interval. By default a fixed amount of work is done, so that runs repeat exactly."""

    def __post_init__(self) -> None:
        if self.solver not in SOLVERS:
            raise InputError(f"solver = {self.solver!r}: it must be one of {', '.join(SOLVERS)}")
        if self.degree is not None and not (isinstance(self.degree, int) and self.degree in DEGREES):
            raise InputError(f"degree = {self.degree!r}: it must be a whole number from {DEGREES[0]} to {DEGREES[-1]}")
        if self.nodes is not None and not (isinstance(self.nodes, int) and self.nodes >= 1):
            raise InputError(f"nodes = {self.nodes!r}: it must be a whole number, at least 1")
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, int | float) and 0 < limit < math.inf):
            raise InputError(f"time-limit = {limit!r}: it must be a number of seconds above 0")


def most_solves(settings: Settings) -> float:
    """How many relaxations a point may take."""
    return settings.nodes or (1 if settings.degree else math.inf)


def most_work(settings: Settings, problem: Problem) -> float:
    """The nominal seconds that a point may take. Any other bound on the work replaces the default."""
    if settings.time_limit or settings.nodes or settings.degree:
        return math.inf
    return DEFAULT_WORK * (_PERIODIC_BUDGETS if problem.has_value_functions and problem.fold.periodic else 1)


def asks_for_moments(settings: Settings) -> bool:
    """Whether the user has said how the relaxations are to be solved."""
    return replace(settings, time_limit=None) != Settings()


def least_degree(problem: Problem) -> int:
    """The relaxation must hold the cost, and in the stator's frame that of a salient machine has the total degree 4."""
    return 2 if problem.objective.saliency and not problem.fold.periodic else 1


def require_solver(settings: Settings, problem: Problem | None = None) -> None:
    """Raise InputError if the solver of `settings` cannot run here, or if `problem` has no relaxation for it."""
    if problem and asks_for_moments(settings) and not problem.has_value_functions:
        raise InputError(
            "--solver, --degree and --nodes are for moment relaxations, and there is none for a filter, or for"
            " half-wave symmetry on one phase; leave them out, and use --time-limit to work harder"
        )
    if problem and settings.degree and settings.degree < least_degree(problem):
        raise InputError(f"degree = {settings.degree}: a salient machine needs at least {least_degree(problem)}")
    if settings.solver == "mosek":
        from oppgen.optimise.solvers.generic import require_mosek

        require_mosek()
