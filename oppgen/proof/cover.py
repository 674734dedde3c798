"""The claims of a table's intervals: each one's bound, and that together they leave no m out."""

import math
from collections.abc import Iterator

import numpy as np

from oppgen.model.interval import Interval, best_bounds, interval_status
from oppgen.model.problem import Problem
from oppgen.model.table import Point, Table, contradicts, intervals_of, points_of, reach
from oppgen.proof.meter import Meter
from oppgen.support.errors import CheckError


def interval_faults(
    problem: Problem, interval: Interval, wanted: float | None, meter: Meter | None = None
) -> list[str]:
    """What is wrong with an interval's bound, or with its status if its gap is right. `gaps.py` checks the gap.

    `problem` is that at the interval's least m, and `wanted` is the spec's `interval_gap`. `meter` counts the
    checker's work. Comparisons are written so that NaN fails them.
    """
    from oppgen.proof.checker import prove_interval  # Slow to import, and with several jobs only the workers need it.

    try:
        proof = interval.certificate
        proved = prove_interval(problem, interval.high, proof, meter) if proof else (0.0, 0.0, 0.0)
    except CheckError as error:
        return [f"{interval.name}: the certificate does not hold: {error}"]
    if not all(claimed <= most for claimed, most in zip(interval.squares, proved, strict=True)):
        return [f"{interval.name}: it claims the squares {interval.squares}, but the certificate proves only {proved}"]
    earned = interval_status(interval.squares, interval.gap, wanted or 0.0)
    if earned == "certified" and not min(interval.squares) > 0:
        earned = "feasible"
    if interval.status != earned:
        return [f"{interval.name}: the status is {interval.status}, but it has earned {earned}"]
    return []


def shape_faults(table: Table) -> Iterator[str]:
    """Intervals whose numbers make no sense, so that nothing else can be said of the table."""
    for each in table.intervals:
        curve = table.spec.curve_of(each)
        low, high = reach(curve)
        numbers = all(map(math.isfinite, each.squares)) or set(each.squares) == {math.inf}
        if not (curve in table.spec.curves and low <= each.low <= each.high <= high and numbers):
            yield f"{each.name}: it lies outside the spec, or its bound is not a number"
        elif each.gap is not None and not math.isfinite(each.gap):
            yield f"{each.name}: its gap is not a number"


def cover_faults(table: Table) -> Iterator[str]:
    """Each place where the intervals of `table` do not tile its range of m, or where a point's pattern beats them."""
    if table.spec.interval_gap is None:
        if table.intervals:
            yield "the table has intervals, and its spec has no interval_gap"
        return
    for curve in table.spec.curves:
        intervals, (low, high) = intervals_of(table, curve), reach(curve)
        ends, starts = [low, *(each.high for each in intervals)], [*(each.low for each in intervals), high]
        for end, next_start in zip(ends, starts, strict=True):
            if end != next_start or not intervals:
                yield f"{curve.id.interval_name(end, next_start)}: the intervals leave this out, or overlap here"
        yield from _against_points(points_of(table, curve), intervals)


def _against_points(points: list[Point], intervals: list[Interval]) -> Iterator[str]:
    """No point's pattern may beat the bound of an interval."""
    for point in points:
        if point.q and contradicts(best_bounds(intervals, np.array([point.m]))[0], point.q):
            yield f"{point.name}: its pattern is below the bound of an interval"
