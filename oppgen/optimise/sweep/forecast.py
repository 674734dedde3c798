"""Tell the user, before a sweep starts, what it will not prove and about how long it will take.

The estimate is in the nominal seconds of `certify/budget.py`, and no result depends on it. Its numbers were fitted to
timings of three- and five-level converters. `benchmarks/forecast.py` sets it beside real runs.
"""

import logging
import math
from collections.abc import Mapping

from oppgen.model.curve_id import CurveId
from oppgen.model.problem import Problem
from oppgen.model.spec import Spec
from oppgen.optimise.certify.budget import relaxation_work
from oppgen.optimise.certify.provers import (
    Prover,
    Subject,
    expected_box_work,
    first_prover,
    has_no_chance,
    least_work,
)
from oppgen.optimise.certify.settings import Settings, most_solves, most_work
from oppgen.optimise.relaxation.hybrid import System, build_graph
from oppgen.optimise.sweep.job import Job
from oppgen.support.announcing import announce, shared_seconds
from oppgen.support.wording import duration_text

_log = logging.getLogger(__name__)

_SEARCH_WORK = 7e-4
"""That of one search, over the squared number of angles."""
_FILTER_TERMS = 130
"""A filter doubles a search's work when the terms of its series, times the squared number of angles, reach this."""
_TRACE_WORK, _TRACE_SEARCHES = 1.5, 60
"""Tracing one unit of m takes this much work, and as much again as this many searches."""
_INTERVAL_WIDTH = 0.4
"""An interval is about this wide in m, times the root of `interval_gap`."""
_INTERVAL_RELAXATIONS = 3
"""An interval takes the relaxations of so many points. Its boxes are about those of one."""
_SOLVES_GROWTH, _ONE_SOLVE_PULSES = 1.6, {"quarter": 5, "half": 1}
"""With three phases, each pulse beyond so many multiplies the number of relaxations that a point takes."""
_CVXPY_SLOWER = 24
"""Clarabel against the native solver, from docs/benchmarks.md."""


def announce_skipped_proofs(spec: Spec, settings: Settings) -> None:
    """Log a line for each curve whose proofs have no chance under these settings."""
    for curve in spec.curves:
        if has_no_chance(curve.lowest, settings):
            _log.info(
                "%s: these points%s will be searched but not proved, because each proof would take %s;"
                " --time-limit tries all the same",
                curve.id,
                " and intervals" if spec.interval_gap else "",
                duration_text(least_work(curve.lowest)),
            )


def announce_duration(job: Job, unsolved: Mapping[CurveId, int], prove_points: bool) -> None:
    """Log about how long the rest of the sweep will take, if that is long. The arguments are those of `forecast`."""
    announce("solving", forecast(job, unsolved, prove_points), job.workers)


def forecast(job: Job, unsolved: Mapping[CurveId, int], prove_points: bool = True) -> float:
    """The seconds that the rest of a sweep should take on its workers, or on one core if their number is unknown.

    `unsolved` has, for each curve, how many points were not reused. They get proofs if `prove_points`.
    """
    spec, settings = job.spec, job.settings
    tasks: list[tuple[int, float]] = []  # how many tasks there are of a kind, and the work of each
    for curve_id, count in unsolved.items():
        curve = spec.curve(curve_id)
        problem, width = curve.lowest, curve.m[-1] - curve.m[0]
        if count:
            search = _search_work(problem)
            tasks.append((count, search + (_proof_work(problem, settings, Subject.POINT) if prove_points else 0.0)))
            tasks.append((1, width * (_TRACE_WORK + _TRACE_SEARCHES * search)))
        if spec.interval_gap and (count or not job.earlier.covers(curve)):
            intervals = max(math.ceil(width / (_INTERVAL_WIDTH * math.sqrt(spec.interval_gap))), 1)
            tasks.append((intervals, _proof_work(problem, settings, Subject.INTERVAL)))
    return shared_seconds(tasks, job.workers)


def _search_work(problem: Problem) -> float:
    size = problem.switches**2
    return _SEARCH_WORK * size * (1 + len(problem.measure.series.orders) * size / _FILTER_TERMS)


def _proof_work(problem: Problem, settings: Settings, subject: Subject) -> float:
    """That of the first prover, as far as the budget or the time limit lets it go."""
    prover = first_prover(problem, settings, subject)
    if prover is None:
        return 0.0
    if prover is Prover.BOXES:
        work = expected_box_work(problem)
    else:
        work = _moment_work(problem, settings) * (_INTERVAL_RELAXATIONS if subject is Subject.INTERVAL else 1)
    work = min(work, most_work(settings, problem)) * (1 if settings.solver == "native" else _CVXPY_SLOWER)
    return min(work, settings.time_limit or math.inf)


def _moment_work(problem: Problem, settings: Settings) -> float:
    """A point takes about one relaxation at degree 2 for each two switches, and with three phases many more."""
    solves = problem.pulses / 2
    if problem.phases == 3:
        solves = max(solves, _SOLVES_GROWTH ** (problem.pulses - _ONE_SOLVE_PULSES[problem.symmetry.name]))
    return min(solves, most_solves(settings)) * relaxation_work(build_graph(System(problem)), settings.degree or 2)
