"""All that a table holds for one curve, and the tracing of its branches."""

from collections.abc import Sequence
from dataclasses import dataclass

from oppgen.model.curve import Curve
from oppgen.model.interval import Interval
from oppgen.model.pattern import Pattern
from oppgen.model.table import Branch, Point
from oppgen.optimise.search import adopt, trace


@dataclass(frozen=True)
class Traced:
    """The points, branches and intervals of one curve, each in ascending order of m."""

    points: tuple[Point, ...]
    branches: tuple[Branch, ...]
    intervals: tuple[Interval, ...] = ()


def trace_curve(
    curve: Curve,
    points: Sequence[Point],
    seeds: Sequence[tuple[float, Pattern]] = (),
    branches: tuple[Branch, ...] | None = None,
) -> Traced:
    """Trace the branches through the `points` of a curve, and give each the traced pattern if that is better.

    `seeds` are further patterns to trace from, each with its m. If the `branches` are known, nothing is traced.
    """
    if branches is None:
        branches = trace(curve, [*((point.m, point.pattern) for point in points), *seeds])
    return Traced(tuple(adopt(curve, point, branches) for point in points), branches)
