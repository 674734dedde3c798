"""The one rule that chooses a prover, for a point or an interval, and the tuned numbers behind it.

Boxes of angles can bound any problem, but their work grows about fourfold with each angle. A moment relaxation grows
slowly, but serves no filter, and no half-wave pattern on one phase. The choice decides how soon a bound is found,
and never whether it is sound. Work is in the nominal seconds of `budget.py`.

`benchmarks/provers.py` measures the numbers here, and "Choosing a prover" in docs/benchmarks.md has its results.
"""

import math
from dataclasses import replace
from enum import Enum, auto
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from oppgen.model.fold import ONE_QUARTER, THREE_SIXTHS, THREE_TWELFTHS
from oppgen.model.problem import Problem, level_sequences
from oppgen.optimise.certify.branching import start_decisions
from oppgen.optimise.certify.budget import INTERVAL_SCALE, relaxation_work
from oppgen.optimise.certify.settings import DEFAULT_WORK, Settings, asks_for_moments, most_work
from oppgen.optimise.relaxation.hybrid import System, build_graph
from oppgen.proof.checker.region import first_levels


class Prover(Enum):
    """The two kinds of certificate: a tree of boxes, or the value functions of moment relaxations."""

    BOXES = auto()
    MOMENTS = auto()


class Subject(Enum):
    """What a proof is for."""

    POINT = auto()
    EMPTY_POINT = auto()
    """A point at which the search found no pattern."""
    INTERVAL = auto()


class Attempt(NamedTuple):
    """One try at a proof."""

    prover: Prover
    most_work: float = math.inf
    """Boxes are given up after so much work, even if the budget has more."""
    needs_work: float | None = None
    """The attempt is made only if the budget still has more than this."""


MOST_SEQUENCES = 20_000
"""Each sequence of levels has a tree of boxes. With more than this, boxes prove nothing."""

# The work of boxes is _BOX_WORK * sequences^_SEQUENCE_POWER * _GROWTH^angles, to within a factor of a few.
_BOX_WORK = 2e-4
_SEQUENCE_POWER = 0.7
"""Below 1, because most sequences are far from the optimum and close early."""
_GROWTH = 3.8

_BOXES_FIRST_BELOW = {
    # One phase has a small relaxation, which certifies a point in a fraction of a second.
    (Subject.POINT, ONE_QUARTER): 0.0,
    # But just beyond the last feasible m a relaxation mixes patterns to get there, and only boxes settle the point.
    (Subject.EMPTY_POINT, ONE_QUARTER): 0.02,
    # Three phases have a wide relaxation. With three levels, boxes are the faster up to d = 6.
    (Subject.POINT, THREE_TWELFTHS): 1.5,
    (Subject.EMPTY_POINT, THREE_TWELFTHS): 1.5,
    # A half-wave pattern has a relaxation for each first mode. Boxes are the faster up to d = 3.
    (Subject.POINT, THREE_SIXTHS): 5.0,
    (Subject.EMPTY_POINT, THREE_SIXTHS): 5.0,
    # An interval's relaxation is several times that of a point, while its boxes are hardly more. With three levels,
    # boxes serve one phase up to d = 5, and three phases up to d = 8, or up to d = 4 with half-wave symmetry.
    (Subject.INTERVAL, ONE_QUARTER): 0.3,
    (Subject.INTERVAL, THREE_TWELFTHS): 12.0,
    (Subject.INTERVAL, THREE_SIXTHS): 12.0,
}
"""By subject and fold: where both provers serve, boxes go first if their expected work is below this.

They also do if it is below that of the relaxation's first round.
"""
_FIRST_TRY, _LEAST_FIRST_TRY = 3, 4.5
"""Boxes that go first at a point get this many times the most that is expected of them there, or at least this work."""
_LIMITS_SLOW_MOMENTS = 4
"""A limit on torque or loss cuts each jump into cells. So boxes then go first up to this many times the work."""

_NO_CHANCE = 50 * DEFAULT_WORK
"""Boxes that need more than this are not tried on the default budget.

At 20 to 26 budgets, that budget still proved gaps from 5% to 55% in four cases of five. From 76 budgets on it proved
55% at best, and otherwise nothing.
"""


def attempts(problem: Problem, settings: Settings, subject: Subject) -> list[Attempt]:
    """The provers to try in turn, until one meets the gap. There is none where a proof has no chance.

    The answer is the same at every m. An interval gets one attempt at most, since it is halved if that misses.
    """
    if problem.has_value_functions and asks_for_moments(settings):
        return [Attempt(Prover.MOMENTS)]
    first_round = _first_round(problem) * (INTERVAL_SCALE if subject is Subject.INTERVAL else 1)
    if first_round > max(most_work(Settings(), problem), settings.time_limit or 0.0):
        return [Attempt(Prover.BOXES)] if settings.time_limit or least_box_work(problem) <= _NO_CHANCE else []
    work = expected_box_work(problem)
    most = max(_BOXES_FIRST_BELOW[subject, problem.fold], first_round)
    most *= _LIMITS_SLOW_MOMENTS if problem.other_limits else 1
    if subject is Subject.INTERVAL:
        return [Attempt(Prover.BOXES if work < most else Prover.MOMENTS)]
    if work < most:
        return [Attempt(Prover.BOXES, most_work=max(_FIRST_TRY * most, _LEAST_FIRST_TRY)), Attempt(Prover.MOMENTS)]
    return [Attempt(Prover.MOMENTS), Attempt(Prover.BOXES, needs_work=work)]


def first_prover(problem: Problem, settings: Settings, subject: Subject) -> Prover | None:
    """That of the first of the `attempts`, or None if there is none."""
    planned = attempts(problem, settings, subject)
    return planned[0].prover if planned else None


def has_no_chance(problem: Problem, settings: Settings) -> bool:
    """Whether neither prover is tried, even for a point. A time limit always gets its try."""
    return not attempts(problem, settings, Subject.POINT)


def least_work(problem: Problem) -> float:
    """About what the cheaper prover needs for any bound at all."""
    return min(least_box_work(problem), _first_round(problem))


def _first_round(problem: Problem) -> float:
    """The work before which a relaxation has no bound: a periodic fold needs one for each of its first modes."""
    if not problem.has_value_functions:
        return math.inf
    return _for_first_modes(replace(problem, m=1.0)) if problem.fold.periodic else 0.0


@lru_cache(maxsize=256)
def _for_first_modes(problem: Problem) -> float:
    """At degree 2, taking the one in the middle for all."""
    starts = first_levels(problem)
    return len(starts) * relaxation_work(build_graph(System(problem), start_decisions(starts[len(starts) // 2])), 2)


def expected_box_work(problem: Problem) -> float:
    """The work that boxes should take to certify a point. The voltage's series falls too slowly for any estimate."""
    return math.inf if problem.objective.decay == 0 else least_box_work(problem)


def least_box_work(problem: Problem) -> float:
    """The same as if the objective were a current. The voltage takes more."""
    return _BOX_WORK * _sequence_count(problem) ** _SEQUENCE_POWER * _GROWTH**problem.switches


@lru_cache(maxsize=256)
def _sequence_count(problem: Problem) -> int:
    return sum(1 for _ in islice(level_sequences(problem), MOST_SEQUENCES))
