"""Judge one row against the spec, and against the certified point at its m. No solver is involved."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oppgen.model.arrays import Floats
from oppgen.model.audit_record import FAULTS, Claim, ForeignRow
from oppgen.model.compliance import grid_tdd
from oppgen.model.curve import Curve
from oppgen.model.machine_limits import SwitchingLimit, TorqueLimit
from oppgen.model.measure import Measure
from oppgen.model.pattern import FEASIBILITY_TOLERANCE, Pattern, Violation, violations
from oppgen.model.problem import Problem
from oppgen.model.spec.model import Spec
from oppgen.model.table import Point

_MOST_ALLOWANCE = 0.1
"""The share of the interlock or of a strict limit that few digits can excuse. They are played as they stand."""
_LARGEST_ANGLE = 1e3
"""In radians. Beyond it a cell is no angle at all."""


class Remark(NamedTuple):
    kind: str
    """One of FAULTS; "marginal" for a limit that is met only thanks to rounding; or "note"."""
    text: str


@dataclass(frozen=True, eq=False)
class Finding:
    """What the audit says of one row. A figure is None where there is none."""

    row: ForeignRow
    b1: float | None = None
    q: float | None = None
    tdd_percent: float | None = None
    best: Point | None = None
    """The certified point at the row's m."""
    remarks: tuple[Remark, ...] = ()
    worst_tdd_percent: float | None = None
    """The TDD as the spec's grid code counts it: up to order 50, on the worst grid and with its background."""
    torque_nm: dict[str, float] = field(default_factory=dict)
    """The amplitude at each order that has a limit."""
    switching_w: float | None = None
    """The loss, if it has a limit."""

    @property
    def m(self) -> float | None:
        return self.row.m if math.isfinite(self.row.m) else None

    @property
    def q_best(self) -> float | None:
        return self.best.q if self.best else None

    @property
    def q_lower(self) -> float | None:
        return self.best.q_lower if self.best else None

    @property
    def faults(self) -> tuple[str, ...]:
        return tuple(fault for fault in FAULTS if any(remark.kind == fault for remark in self.remarks))

    @property
    def keeps_constraints(self) -> bool:
        return self.q is not None and set(self.faults) <= {"suboptimal"}

    @property
    def above_optimum(self) -> float | None:
        """An x for which Q <= (1 + x) times the global optimum at m, since that optimum is at least q_lower.

        None for a row that breaks a constraint: the bound says nothing of such rows, whose Q may lie below it.
        """
        if not self.keeps_constraints or self.q is None or not self.q_lower:
            return None
        return max(self.q / self.q_lower - 1, 0.0)

    @property
    def claim(self) -> Claim:
        return Claim(self.b1, self.q, self.faults)


def judge_rows(spec: Spec, rows: Sequence[ForeignRow], points: Sequence[Point] = ()) -> tuple[Finding, ...]:
    """With no points, only the constraints are judged."""
    at = {(point.curve_id, point.m): point for point in points}
    return tuple(_judge(spec.curve(row.curve_id), row, at.get((row.curve_id, row.m))) for row in rows)


def _judge(curve: Curve, row: ForeignRow, best: Point | None) -> Finding:
    if not row.angles:
        exists = ", though a pattern exists" if best and best.pattern else ""
        return Finding(row, best=best, remarks=(Remark("note", f"the row is blank{exists}"),))
    if unreadable := tuple(_unreadable(curve.switches, row)):
        return Finding(row, best=best, remarks=unreadable)
    spec, problem = curve.spec, curve.problem(row.m)
    worst_tdd = grid_tdd(spec, row.angles, row.levels)
    remarks = (
        *_sequence(problem, row),
        *_spacing(problem, row),
        *_spectrum(curve, problem, row),
        *_grid_code(spec, row, worst_tdd),
        *_torque_and_loss(problem, row),
    )
    tdd = None if curve.tdd_per_q is None else curve.tdd_per_q * _q(curve.current, row)
    b1 = float(spec.shape.harmonic(row.angles, row.levels, 1))
    if b1 < -spec.harmonic_tolerance and not any(remark.kind in ("order", "fundamental") for remark in remarks):
        remarks = (*remarks, Remark("fundamental", f"b1 is {b1:.6g}: the pattern is inverted"))
    values = {limit: float(limit.value(spec.shape, row.angles, row.levels)) for limit in problem.other_limits}
    torque = {str(limit.order): value for limit, value in values.items() if isinstance(limit, TorqueLimit)}
    loss = next((value for limit, value in values.items() if isinstance(limit, SwitchingLimit)), None)
    finding = Finding(row, b1, _q(curve.measure, row), tdd, best, remarks, worst_tdd, torque, loss)
    return replace(finding, remarks=(*remarks, *_quality(spec, finding)))


def _q(measure: Measure, row: ForeignRow) -> float:
    return float(measure.q(row.angles, row.levels))


def _unreadable(count: int, row: ForeignRow) -> Iterator[Remark]:
    if len(row.angles) != count:
        period = ", or a half or whole period that is symmetric" if len(row.angles) > count else ""
        yield Remark("order", f"it has {len(row.angles)} angles, and needs {count}{period}")
    elif bad := [number for number, angle in enumerate(row.angles, 1) if not abs(angle) < _LARGEST_ANGLE]:
        yield Remark("order", f"a{bad[0]} is missing, unreadable or far out of range")
    elif len(row.levels) != count + 1 or not all(map(math.isfinite, row.levels)):
        yield Remark("order", "a level is missing, or is none of the converter's")


def _sequence(problem: Problem, row: ForeignRow) -> Iterator[Remark]:
    broken = violations(problem, Pattern(row.angles, row.levels))
    return (Remark("order", violation.message) for violation in broken if violation.kind == "levels")


class _Stretch(NamedTuple):
    """Of a row, between two of its angles or an end of its span."""

    start: str
    end: str
    width: float
    rounding: float
    share: float
    """Of a pulse. It is 1/2 where the pulse goes on in the mirror image, and 0 where the stretch has no least width."""


def _stretches(problem: Problem, row: ForeignRow) -> list[_Stretch]:
    span = problem.symmetry.span
    names = ["0°", *(f"a{number}" for number in range(1, len(row.angles) + 1)), f"{math.degrees(span):.0f}°"]
    widths, roundings = np.diff([0.0, *row.angles, span]), list(map(sum, pairwise([0.0, *row.angle_rounding, 0.0])))
    shares = np.array(problem.least_widths) / problem.interlock
    found = [_Stretch(*ends, *rest) for ends, *rest in zip(pairwise(names), widths, roundings, shares, strict=True)]
    seam = _Stretch(names[-2], "a1 of the next half", widths[0] + widths[-1], roundings[0] + roundings[-1], 1.0)
    return found + [seam] * bool(problem.least_seam)


def _spacing(problem: Problem, row: ForeignRow) -> Iterator[Remark]:
    """Rounding never swaps two angles, but it can lift the last a little above the end of the span."""
    for start, end, stretch, rounding, share in _stretches(problem, row):
        mirror, at_end = 1 / (share or 1), end.endswith("°")
        width = stretch * mirror
        shortfall = problem.interlock - width - mirror * FEASIBILITY_TOLERANCE if share else 0.0
        where = f"between {start} and {end}" if mirror == 1 else f"around {end if at_end else start}"
        lasts = max(width, 0) / problem.interlock * problem.interlock_us
        text = f"the pulse {where} lasts {lasts:.6g} us, and the interlock is {problem.interlock_us:g} us"
        if width < -(mirror * min(rounding, 0.01) if at_end else 0.0):
            yield Remark("order", f"{end} comes {math.degrees(-width / mirror):.4g}° before {start}")
        elif shortfall > min(mirror * rounding, _MOST_ALLOWANCE * problem.interlock):
            yield Remark("interlock", text)
        elif shortfall > 0:
            yield Remark("marginal", f"{text}, which is within the digits printed")


def _spectrum(curve: Curve, problem: Problem, row: ForeignRow) -> Iterator[Remark]:
    spec = curve.spec
    for order, low, high in (problem.harmonic_limits[0], *curve.harmonics):
        value = float(spec.shape.harmonic(row.angles, row.levels, order))
        miss = max(low - value, value - high) - spec.harmonic_tolerance
        if order == 1:
            miss = float(spec.shape.fundamental_error(row.angles, row.levels, low)) - spec.harmonic_tolerance
        kind, wanted = "harmonic", f"{low:.6g}" if low == high else f"within [{low:.6g}, {high:.6g}]"
        text = f"b{order} is {value:.6g}, and should be {wanted}"
        if order == 1:
            kind, text = "fundamental", text if math.isfinite(low) else "the index is missing or unreadable"
            if abs(cosine := spec.shape.coefficient(row.angles, row.levels, 1).imag) > abs(value - low):
                text = (
                    f"the fundamental has a cosine part of {-cosine:.3g}: shift the angles so that it is m sin(theta)"
                )
        if not miss <= _harmonic_rounding(spec, row, order) + (row.m_rounding if order == 1 else 0.0):
            yield Remark(kind, text)
        elif miss > 0:
            yield Remark("marginal", f"{text}, which is within the digits printed")


def _grid_code(spec: Spec, row: ForeignRow, tdd: float | None) -> Iterator[Remark]:
    """Near a resonance a tolerance on the voltage would hide a large current, so there is none."""
    if (connection := spec.connection) is None or tdd is None:
        return
    harmonics = {each.order: each for each in connection.harmonics}
    where = " on the worst grid" if connection.code.grid_h or connection.code.background else ""
    for order, _, most in spec.grid_limits:
        size = abs(float(spec.shape.harmonic(row.angles, row.levels, order)))
        share = connection.percent(harmonics[order], size) / harmonics[order].limit_percent
        text = f"harmonic {order} of the current is {100 * share:.5g}% of the grid code's limit{where}"
        if size - most > min(_harmonic_rounding(spec, row, order), _MOST_ALLOWANCE * most) + FEASIBILITY_TOLERANCE:
            yield Remark("harmonic", text)
        elif size - most > FEASIBILITY_TOLERANCE:
            yield Remark("marginal", f"{text}, which is within the digits printed")
    if tdd > (limit := connection.code.tdd_percent):
        yield Remark("note", f"the worst-case TDD is {tdd:.3g}%, above the grid code's {limit:g}%")


def _torque_and_loss(problem: Problem, row: ForeignRow) -> Iterator[Remark]:
    for limit in problem.other_limits:
        figure = partial(limit.value, problem.symmetry)
        value = float(figure(row.angles, row.levels))
        text = f"{limit.name} is {value:.6g}, and the limit is {limit.high:g}"
        if value - limit.high > min(_rounding(figure, row), _MOST_ALLOWANCE * limit.high) + FEASIBILITY_TOLERANCE:
            yield Remark(limit.kind, text)
        elif value - limit.high > FEASIBILITY_TOLERANCE:
            yield Remark("marginal", f"{text}, which is within the digits printed")


def _harmonic_rounding(spec: Spec, row: ForeignRow, order: int) -> float:
    """The most that b_order changes when each angle moves by its rounding."""
    angles, rounding = np.array(row.angles), np.array(row.angle_rounding)
    slopes = np.minimum(np.abs(np.sin(order * angles)) + order * rounding, 1.0) if spec.shape.mirrored else 1.0
    return 2 / spec.shape.span * float(np.sum(np.abs(np.diff(row.levels)) * slopes * rounding))


def _quality(spec: Spec, finding: Finding) -> Iterator[Remark]:
    """A row is suboptimal only where a feasible pattern is known that beats it."""
    best, q = finding.best, finding.q
    if best is None or q is None:
        return
    if best.status == "infeasible":
        yield Remark("note", "no pattern meets every constraint exactly at this m")
    if best.q_lower and q < best.q_lower:
        yield from _below_bound(spec, finding.row, q, best.q_lower)
    if best.q is not None and finding.keeps_constraints:
        miss = q - best.q * (1 + spec.max_excess)
        text = f"Q is {100 * (q / best.q - 1):.3g}% above the best pattern known"
        if miss > _rounding(spec.curve(finding.row.curve_id).measure.q, finding.row):
            yield Remark("suboptimal", text)
        elif miss > 0:
            yield Remark("marginal", f"{text}, which is within the digits printed")


def _below_bound(spec: Spec, row: ForeignRow, q: float, q_lower: float) -> Iterator[Remark]:
    """Why a row may beat the bound. One with no such reason is a contradiction, which stops the audit."""
    for miss in exact_misses(spec, row)[:1]:
        yield Remark(
            "note",
            f"Q is {100 * (1 - q / q_lower):.2g}% below the proved bound, which holds only for patterns that meet "
            f"every constraint exactly; as its digits stand, this row does not: {miss.message}",
        )


def exact_misses(spec: Spec, row: ForeignRow) -> list[Violation]:
    """The constraints that the row misses by more than floating point explains, with no allowance for its digits."""
    return violations(spec.curve(row.curve_id).problem(row.m), Pattern(row.angles, row.levels), 1e-13)


def _rounding(figure: Callable[[ArrayLike, ArrayLike], Floats], row: ForeignRow) -> float:
    """About how far a figure of angles and levels falls when each angle moves by its rounding, in the better way."""
    moves = np.diag(row.angle_rounding)
    moved = figure(np.array(row.angles) + np.stack([moves, -moves]), row.levels)
    return float(np.maximum(figure(row.angles, row.levels) - moved.min(axis=0), 0.0).sum())
