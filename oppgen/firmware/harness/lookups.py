"""Judge what the emitted lookup gave against the spec."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple

import numpy as np
from numpy.typing import NDArray

from oppgen.firmware.fixedpoint import Design, Status, interlock_phase, to_radians
from oppgen.firmware.fixedpoint.units import CODES
from oppgen.firmware.harness.coverage import nearest_covered, statuses
from oppgen.firmware.harness.playback import Playback, play_pulse_numbers
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.result import CodeSweep
from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve import Curve
from oppgen.model.curve_id import CurveId
from oppgen.model.interval import best_bounds
from oppgen.model.limit import HarmonicLimit
from oppgen.model.pattern import q_of
from oppgen.model.table import Q15, Point, Table, branches_of, contradicts, intervals_of
from oppgen.model.worst_case import worst_tdd, worst_usage
from oppgen.optimise.search.polish import CLOSE, polish_rows


def empty_sweep(curve: Curve) -> CodeSweep:
    """That of a curve which covers no code."""
    return CodeSweep(
        curve.pulses, np.empty(0, dtype=np.int64), *np.empty((9, 0)), operating_point=curve.id.operating_point
    )


def measure(design: Design, curve: Curve, played: Playback) -> CodeSweep:
    """The figures at the codes that the table's branches cover."""
    spec = design.table.spec
    references = [reference for reference in design.references if reference.curve.id == curve.id]
    codes = np.concatenate([reference.codes for reference in references])
    q_best = np.concatenate([reference.q for reference in references])
    q, orders = played.q[codes], [limit.order for limit in curve.lowest.harmonics]
    found = played.harmonics[codes, 1:]
    values = found.real if spec.shape.mirrored else np.abs(found)

    def against(limits: Sequence[HarmonicLimit]) -> tuple[Floats, Floats, Floats]:
        low, high = np.reshape([limit[1:] for limit in limits], (-1, 2)).T
        return low, values[:, [orders.index(limit.order) for limit in limits]], high

    low, harmonics, high = against(curve.harmonics)
    _, limited, _ = against(spec.grid_limits)
    return CodeSweep(
        pulses=curve.pulses,
        operating_point=curve.id.operating_point,
        codes=codes,
        q=q,
        q_best=q_best,
        excess=q / q_best - 1,
        b1_error=np.abs(played.harmonics[codes, 0] - codes / Q15),
        harmonic_error=np.maximum(low - harmonics, harmonics - high).max(axis=1, initial=0.0),
        shortest_pulse=to_radians(played.shortest[codes]),
        grid_usage=worst_usage(spec.connection, limited) if spec.connection else np.zeros(len(codes)),
        worst_tdd=worst_tdd(spec.connection, limited) if spec.connection else np.zeros(len(codes)),
        limit_usage=_limit_usage(curve, played, codes),
    )


def _limit_usage(curve: Curve, played: Playback, codes: Ints) -> Floats:
    spec = curve.spec
    angles, levels = to_radians(played.angles[codes]), np.take(spec.levels, played.levels[codes], mode="clip")
    shares = (limit.value(spec.shape, angles, levels) / limit.high for limit in curve.lowest.other_limits)
    return np.max([np.zeros(len(codes)), *shares], axis=0)


def faults(table: Table, played: Playback, sweep: CodeSweep) -> Iterator[str]:
    """One line for each kind of fault."""
    spec, curve = table.spec, table.spec.curve_of(sweep)
    for wrong, complaint in _broken_rules(table, curve, played):
        if wrong.any():
            yield _fault(curve.id, int(np.argmax(wrong)), complaint, int(wrong.sum()))
    for values, limit, complaint in (
        (sweep.excess, spec.max_excess, "Q exceeds the best known by {:.3g}, and max_excess is {:g}"),
        (sweep.b1_error, spec.harmonic_tolerance, "b1 is off by {:.3g}, and harmonic_tolerance is {:g}"),
        (sweep.harmonic_error, spec.harmonic_tolerance, "a harmonic is {:.3g} out, and harmonic_tolerance is {:g}"),
        (sweep.grid_usage, 1, "a harmonic of the current is {:.6g} times the grid code's limit, above {:g}"),
        (sweep.limit_usage, 1, "the torque or the loss is {:.6g} times its limit, above {:g}"),
    ):
        if count := int(np.sum(values > limit)):
            worst = np.nanargmax(values)
            yield _fault(curve.id, sweep.codes[worst], complaint.format(values[worst], limit), count)
    yield from _beaten_by_points(table, sweep)
    yield from _false_bounds(table, sweep)


def _broken_rules(table: Table, curve: Curve, played: Playback) -> Iterator[tuple[NDArray[np.bool_], str]]:
    """These hold at all 65536 codes, also outside the table and in its holes."""
    branches = branches_of(table, curve)
    yield played.status != statuses(branches), "the status does not say whether the table covers m"
    yield played.pulses != curve.pulses, "the pattern has another pulse number"
    yield np.isnan(played.shortest), "the output is no pattern: the angles do not ascend, or a level does not exist"
    yield played.shortest < interlock_phase(curve), "a pulse is shorter than the interlock"
    yield np.any(np.abs(np.diff(played.levels)) != 1, axis=1), "a switch is not a step of one level"
    yield _forbidden_levels(curve, played.levels), "the pattern has a level that the spec does not allow"
    patterns = np.hstack([played.angles, played.levels])
    yield np.any(patterns != patterns[nearest_covered(branches)], axis=1), "the pattern is not the nearest valid one"


def _forbidden_levels(curve: Curve, levels: Ints) -> NDArray[np.bool_]:
    problem = curve.lowest
    return ~np.isin(levels[:, 0], problem.start_indices) | ~np.isin(levels, problem.allowed_indices).all(axis=1)


def _beaten_by_points(table: Table, sweep: CodeSweep) -> Iterator[str]:
    """The solved points are known patterns too: branches that miss one by more than max_excess are not the best."""
    for point, around in solved_points(table, sweep):
        if point.pattern is None or point.q is None:
            continue
        # Q moves with m, so the point is first carried to each code along its own pattern.
        problem, (angles, levels) = table.spec.curve_of(point).problem(point.m), astuple(point.pattern)
        _, carried = polish_rows(problem, [angles] * len(around), levels, CLOSE, sweep.codes[around] / Q15)
        known = point.q * carried / q_of(problem, point.pattern)
        beaten = around[sweep.q[around] > known * (1 + table.spec.max_excess)]
        if beaten.size:
            index = beaten[0]
            complaint = f"Q is {sweep.q[index]:.6g}, and the point solved at m = {point.m:g} has {point.q:.6g}"
            yield _fault(sweep.curve_id, sweep.codes[index], complaint, 1)


def _false_bounds(table: Table, sweep: CodeSweep) -> Iterator[str]:
    """The check takes the bounds as stored, but not one that its own figures refute.

    The code's Q may lie a little below a true bound, since it misses b1 by its tolerance. A feasible pattern's cannot.
    """
    curve = table.spec.curve_of(sweep)
    complaint = "the stored bound of {:.6g} is false: a feasible pattern has Q = {:.6g}"
    bounds = best_bounds(intervals_of(table, curve), sweep.codes / Q15)
    if (wrong := np.flatnonzero(np.isfinite(bounds) & contradicts(bounds, sweep.q_best))).size:
        first = wrong[0]
        yield _fault(curve.id, sweep.codes[first], complaint.format(bounds[first], sweep.q_best[first]), wrong.size)
    for point, around in solved_points(table, sweep):
        if point.pattern and contradicts(point.q_lower or 0.0, q := q_of(curve.problem(point.m), point.pattern)):
            yield _fault(curve.id, sweep.codes[around[0]], complaint.format(point.q_lower, q), 1)
            return


def solved_points(table: Table, sweep: CodeSweep) -> Iterator[tuple[Point, Ints]]:
    """Each point that has a pattern, with the indices into `sweep` of the covered codes on either side of its m."""
    for point in table.points:
        if point.curve_id == sweep.curve_id and point.q is not None:
            first = np.searchsorted(sweep.codes, math.floor(point.m * Q15))
            end = np.searchsorted(sweep.codes, math.ceil(point.m * Q15), side="right")
            if first < end:
                yield point, np.arange(first, end)


def unknown_pulse_faults(program: Program, table: Table) -> Iterator[str]:
    """Every pulse number without a branch must be reported, and must leave the output untouched."""
    unknown = ~np.isin(np.arange(CODES), [branch.curve_id.key for branch in table.branches])
    for code in (0, int(table.branches[0].codes[-1]), CODES - 1):
        status, written = play_pulse_numbers(program, code)
        for wrong, complaint in ((status != Status.UNKNOWN_PULSES, "is not reported"), (written, "changes the output")):
            if (found := np.flatnonzero(np.logical_and(unknown, wrong))).size:
                yield _fault(CurveId(found[0]), code, f"an unknown pulse number {complaint}", 1)
                return


def _fault(curve_id: CurveId, code: int, complaint: str, count: int) -> str:
    extent = f" ({count} codes in all)" if count > 1 else ""
    return f"{curve_id.words}, code {code} (m = {code / Q15:.5f}): {complaint}{extent}"
