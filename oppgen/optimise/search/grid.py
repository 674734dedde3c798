"""Local search over a whole grid, and its meeting with the certified points."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oppgen.model.curve import Curve
from oppgen.model.pattern import Pattern, q_of
from oppgen.model.problem import Problem
from oppgen.model.spec.model import Spec
from oppgen.model.table import Q15, Branch, Point, Table, unsolved, with_pattern
from oppgen.optimise.search.branches import interpolate, trace
from oppgen.optimise.search.multistart import scout
from oppgen.optimise.search.polish import CLOSE, Pool


def adopt(curve: Curve, point: Point, branches: Sequence[Branch]) -> Point:
    """`point` with the pattern of the curve's `branches` at its m, if that is better. The bound still holds."""
    problem, code = curve.problem(point.m), point.m * Q15
    pool = Pool(problem)
    for branch in branches:
        if branch.codes[0] - 1 < code < branch.codes[-1] + 1:
            guess = Pattern(tuple(interpolate(branch, np.array([code]))[0]), branch.levels)
            pool.polish_patterns([guess], penalties=[CLOSE])
    if not pool.q < (np.inf if point.q is None else point.q * (1 - 1e-8)):
        return point
    pattern, proved = pool.best(1)[0], np.inf if point.status == "infeasible" else point.q_lower or 0.0
    return with_pattern(point, pattern, q_of(problem, pattern), proved, curve.spec.gap)


def survey(spec: Spec) -> Table:
    """A table by local search alone. It proves nothing, so each of its bounds is 0."""
    points: list[Point] = []
    branches: list[Branch] = []
    for curve in spec.curves:
        found = [searched(curve.problem(m)) for m in curve.m]
        traced = trace(curve, [(point.m, point.pattern) for point in found])
        points += [adopt(curve, point, traced) for point in found]
        branches += traced
    return Table(replace(spec, interval_gap=None), tuple(points), tuple(branches))


def searched(problem: Problem, seeds: Sequence[Pattern] = ()) -> Point:
    """The best pattern that `seeds` lead to, or else a fresh search, with nothing proved."""
    pool = Pool(problem)
    pool.polish_patterns(seeds)
    for pattern in pool.best(1) or scout(problem):
        return replace(unsolved(problem), status="feasible", pattern=pattern, q=q_of(problem, pattern), q_lower=0.0)
    return unsolved(problem)
