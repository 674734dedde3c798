"""The results of a sweep: certified points, and the branches traced between them."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from oppgen.model.arrays import Floats, Ints
from oppgen.model.audit_record import AuditRecord
from oppgen.model.certificate import Proof
from oppgen.model.curve import Curve
from oppgen.model.curve_id import CurveId, OnCurve
from oppgen.model.interval import Interval, Status
from oppgen.model.pattern import Pattern
from oppgen.model.problem import Problem
from oppgen.model.spec.model import Spec
from oppgen.support.errors import CheckError
from oppgen.support.wording import counted, gap_text

Q15 = 32768
"""Codes of m for each unit: m_q15 = round(m * Q15)."""


@dataclass(frozen=True, eq=False)
class Point(OnCurve):
    """The result at one m of one curve."""

    m: float
    """The fundamental's amplitude, per unit of Vdc/2."""
    status: Status
    pattern: Pattern | None = None
    q: float | None = None
    """The pattern's distortion by the spec's objective, per unit."""
    q_lower: float | None = None
    """Proved: no feasible pattern has a smaller Q. None exactly where there is no pattern."""
    certificate: Proof | None = None
    """None where nothing is proved: the status is unknown, or q_lower is 0; or where an interval proves it."""

    @property
    def name(self) -> str:
        return self.curve_id.point_name(self.m)

    @property
    def gap(self) -> float | None:
        if self.q is None or self.q_lower is None:
            return None
        return (self.q - self.q_lower) / self.q


def unsolved(problem: Problem) -> Point:
    """The point of a problem of which nothing is known yet."""
    return Point(problem.pulses, problem.m, "unknown", operating_point=problem.operating_point)


def verdict(points: Sequence[Point]) -> str:
    """Such as "12 points: 10 certified, 2 infeasible; worst proved gap 4.1e-05"."""
    counts = Counter(point.status for point in points)
    each = ", ".join(f"{count:,} {status}" for status, count in sorted(counts.items()))
    gaps = [point.gap for point in points if point.gap is not None]
    return f"{counted(len(points), 'point')}: {each}" + (f"; worst proved gap {gap_text(max(gaps))}" if gaps else "")


def status_of(q: float | None, proved: float, gap: float) -> Status:
    """The status that a pattern's Q (None for no pattern) and a proved bound (inf for infeasible) earn."""
    if q is None:
        return "infeasible" if proved == float("inf") else "unknown"
    return "certified" if (q - proved) / q <= gap else "feasible"


def contradicts(proved: Any, q: Any) -> Any:
    """Whether a bound lies above a feasible pattern's Q by more than its tolerance can explain: a sign of a bug."""
    return proved > q * (1 + 1e-6)


def with_pattern(point: Point, pattern: Pattern, q: float, proved: float, gap: float) -> Point:
    """`point` with a feasible pattern, and with the bound and the status that it earns."""
    if contradicts(proved, q):
        fault = f"a feasible pattern has Q = {q}, below the bound {proved}"
        raise CheckError(f"{point.name}: {fault}; this is a bug in oppgen")
    q_lower = min(proved, q)
    return replace(point, status=status_of(q, q_lower, gap), pattern=pattern, q=q, q_lower=q_lower)


@dataclass(frozen=True, eq=False)
class Branch(OnCurve):
    """A run of Q15 codes of m along which the best pattern known keeps its levels and moves smoothly.

    The branches of a curve do not overlap. Codes that none of them covers are holes.
    Each sample is a feasible pattern at m = code / Q15; that it is the best is measured, not proved.
    """

    levels: tuple[float, ...]
    codes: Ints
    """Shape (n,), ascending. The branch covers codes[0] to codes[-1], both included."""
    angles: Floats
    """Shape (n, switches), in radians."""


@dataclass(frozen=True, eq=False)
class Table:
    """What an HDF5 file holds."""

    spec: Spec
    points: tuple[Point, ...]
    """Ordered by curve, then m."""
    branches: tuple[Branch, ...]
    """Ordered by curve, then first code."""
    audit: AuditRecord | None = None
    """The rows of a table made elsewhere, if the points were certified for them. They are never emitted."""
    intervals: tuple[Interval, ...] = ()
    """Ordered by curve, then m. With the spec's `interval_gap` they leave no m out."""

    def lower_bound(self, pulses: int, m: float, operating_point: int = 0) -> float | None:
        """The proved bound on Q at any m: inf where there is proved to be no pattern, and None where nothing is."""
        curve = self.spec.curve(self.spec.curve_id(pulses, operating_point))
        points = (each for each in points_of(self, curve) if each.m == m)
        bounds = [math.inf if each.status == "infeasible" else each.q_lower or 0.0 for each in points]
        return max([*bounds, interval_bound(self.intervals, curve.id, m)]) or None


def interval_bound(intervals: Iterable[Interval], curve_id: CurveId, m: float) -> float:
    """The highest that any of them proves there, or 0."""
    holding = (each for each in intervals if each.low <= m <= each.high and each.curve_id == curve_id)
    return max((each.bound(m) for each in holding), default=0.0)


def points_of(table: Table, curve: Curve) -> list[Point]:
    return [point for point in table.points if point.curve_id == curve.id]


def branches_of(table: Table, curve: Curve) -> list[Branch]:
    return [branch for branch in table.branches if branch.curve_id == curve.id]


def intervals_of(table: Table, curve: Curve) -> list[Interval]:
    return [interval for interval in table.intervals if interval.curve_id == curve.id]


def open_intervals(table: Table) -> list[Interval]:
    """Those that are neither certified nor proved infeasible."""
    return [interval for interval in table.intervals if interval.status in ("feasible", "unknown")]


def code_of(m: float) -> int:
    return min(max(round(m * Q15), 1), 2 * Q15 - 1)


def reach(curve: Curve) -> tuple[float, float]:
    """What the intervals cover: the curve's range of m, and the codes nearest to its ends."""
    return min(curve.m[0], code_of(curve.m[0]) / Q15), max(curve.m[-1], code_of(curve.m[-1]) / Q15)
