"""Everything that the page's template shows, as text and pictures."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict
from statistics import median_high
from typing import Any

import numpy as np

from oppgen import store
from oppgen.auditing.result import Audit
from oppgen.auditing.stored import audit_of
from oppgen.firmware.assessing import Assessment
from oppgen.firmware.fixedpoint.optimality import optimality
from oppgen.firmware.harness import CheckResult
from oppgen.model.compliance import compliance_rows, conditions, tdd_of
from oppgen.model.curve import Curve
from oppgen.model.curve_id import CurveId
from oppgen.model.interval import openness
from oppgen.model.pattern import Pattern
from oppgen.model.resonance import resonance_text, resonance_warnings
from oppgen.model.spec.model import Spec
from oppgen.model.table import Point, Table, open_intervals
from oppgen.reporting import curves
from oppgen.reporting.audit_context import audit_context
from oppgen.reporting.drive_figure import drive_figure
from oppgen.reporting.firmware_figure import firmware_figure, shortest_pulses_us
from oppgen.reporting.gain import gain_figure, largest_gain
from oppgen.reporting.pattern_figures import current_figure, spectrum_figure, waveform_figure
from oppgen.reporting.style import data_url
from oppgen.support.version import __version__
from oppgen.support.wording import bound_text, counted, gap_text, percent_up

Pairs = list[tuple[str, str]]


def table_context(table: Table, shown: Sequence[Point], quarter_wave: Sequence[float] = ()) -> dict[str, Any]:
    """All that depends on the table alone, which must have passed verification.

    For a half-wave table, `quarter_wave` has the least Q known of a quarter-wave pattern at each point, or inf.
    """
    spec = table.spec
    audit = audit_of(table, table.audit) if table.audit else None
    findings = audit.rows if audit else ()
    return {
        "spec": spec,
        "version": __version__,
        "digest": store.digest(table),
        "verdict": _verdict(table, audit),
        "settings": _settings(spec),
        "proved": _proved(table, audit),
        "audit": audit_context(audit) if audit else None,
        "shows_tdd": spec.curves[0].tdd_per_objective is not None,
        "distortion": data_url(curves.distortion_figure, table, findings),
        "angles": [(each.id.label, data_url(curves.angles_figure, table, each, findings)) for each in spec.curves],
        "has_intervals": bool(table.intervals),
        "open_intervals": [f"{each.name}: {openness(each)}" for each in open_intervals(table)],
        "gain": data_url(gain_figure, table, quarter_wave) if quarter_wave else None,
        "largest_gain": largest_gain(table, quarter_wave),
        "compliance": compliance_rows(table) if spec.grid_code else None,
        "conditions": conditions(spec) if spec.grid_code else None,
        "branches": counted(len(table.branches), "branch", "branches"),
        "gaps": data_url(curves.gap_figure, table),
        "patterns": [_pattern(spec.curve_of(point), point, point.pattern) for point in shown if point.pattern],
        "points": [_point_cells(spec.curve_of(point), point) for point in table.points],
    }


def firmware_context(table: Table, firmware: CheckResult | str) -> dict[str, Any]:
    """`firmware` is a check's result, or why there is none."""
    code = "The C code for those patterns" if table.audit else "The C code"
    if isinstance(firmware, str):
        line = "open", f"{code} was not checked."
    else:
        line = ("good", f"{code} passed its check.") if firmware.passed else ("bad", f"{code} failed its check.")
    return {"lead": _lead(table, firmware), "code_verdict": line, "firmware": _firmware(table.spec, firmware)}


def drive_context(spec: Spec, sweeps: Sequence[Sequence[Assessment]]) -> dict[str, Any]:
    """`sweeps` has one for each operating point, or is empty."""
    pictures = [
        (_point_name(number, sweep[0].current), data_url(drive_figure, sweep, spec.machine is not None))
        for number, sweep in enumerate(sweeps)
        if sweep
    ]
    return {"drive": pictures}


def _point_name(number: int, current: complex) -> str:
    return f"Operating point {number}: d = {current.real:g} A, q = {current.imag:g} A"


def _lead(table: Table, firmware: CheckResult | str) -> Pairs:
    """The sentence on the global optimum, with its tone. Code that failed its check earns none, however low its Q."""
    if table.audit or isinstance(firmware, str) or not firmware.passed:
        return []
    proved = optimality(table, ((table.spec.curve_of(each), each.codes, each.q) for each in firmware.sweeps))
    return [("open" if proved.unproved else "good", f"By proof, {proved.sentence}.")] if proved else []


def _verdict(table: Table, audit: Audit | None) -> list[tuple[str, str]]:
    """Sentences, each with its tone: good, open or bad."""
    unsettled = sum(point.status in ("feasible", "unknown") for point in table.points)
    lines = [("good" if audit.passed else "bad", audit.headline())] if audit else []
    whose = " of oppgen's own patterns" if audit else ""
    if audit and table.intervals:
        tone = "open" if open_intervals(table) else "good"
        lines.append((tone, "The bound at each row's m comes from the intervals."))
    elif unsettled:
        lines.append(("open", f"Not certified: {unsettled:,} of {counted(len(table.points), 'point')}{whose}."))
    elif any(point.status == "infeasible" for point in table.points):
        lines.append(("good" if table.branches else "open", f"Every point{whose} is certified or proved infeasible."))
    else:
        lines.append(("good", f"Every point{whose} is certified."))
    if unsettled := len(open_intervals(table)):
        lines.append(("open", f"Not certified: {unsettled:,} of {counted(len(table.intervals), 'interval')}{whose}."))
    return lines + [("open", f"Warning: {warning}.") for warning in resonance_warnings(table.spec)]


def _settings(spec: Spec) -> Pairs:
    polarity = "" if len(spec.levels) % 2 == 0 else ", unipolar" if spec.unipolar else ", multipolar"
    load, network, code = spec.load, spec.filter, spec.grid_code
    inductance = f"{1e3 * load.inductance_h:g} mH, " if load and load.inductance_h else ""
    ratio = f", short-circuit ratio {code.short_circuit_ratio:g}" if code and code.short_circuit_ratio else ""
    resonance = resonance_text(spec)
    return [
        ("Levels (Vdc/2)", ", ".join(f"{level:g}" for level in spec.levels) + polarity),
        ("Phases", "1" if spec.phases == 1 else "3, floating star point"),
        ("Interlock", f"{spec.interlock_us:g} µs"),
        *([("Switching", f"{spec.switching_hz:g} Hz at most")] if spec.switching_hz else []),
        ("Switches a quarter, d", ", ".join(map(str, spec.pulses))),
        *_by_curve(spec, "Top frequency", lambda curve: f"{curve.fundamental_hz:g} Hz"),
        *_by_curve(spec, "Index m", lambda each: f"{each.m[0]:g} to {each.m[-1]:g}, {counted(len(each.m), 'value')}"),
        ("Objective Q", f"distortion of the {spec.curves[0].lowest.objective.title}"),
        ("Symmetry", f"{spec.symmetry}-wave"),
        *_by_curve(spec, "Harmonic limits", _harmonic_limits),
        *(_by_curve(spec, "Other limits", _other_limits) if spec.has_point_curves else []),
        *([("Machine", _listed(spec.machine))] if spec.machine else []),
        *([("Device", _listed(spec.device))] if spec.device else []),
        *(("Current", _point_name(*each)) for each in enumerate(spec.operating_points)),
        ("Load", f"{load.dc_link_v:g} V, {inductance}{load.rated_current_a:g} A" if load else "not given"),
        *([("Filter", _listed(network))] if network else []),
        *([("Resonance", resonance)] if resonance else []),
        *([("Grid code", code.title + ratio)] if code else []),
    ]


def _listed(part: Any) -> str:
    return ", ".join(f"{key} = {value:g}" for key, value in asdict(part).items() if value is not None)


def _other_limits(curve: Curve) -> str:
    return "; ".join(f"{limit.name} ≤ {limit.high:g}" for limit in curve.lowest.other_limits) or "none"


def _by_curve(spec: Spec, label: str, text_of: Callable[[Curve], str]) -> Pairs:
    """One row if all curves have the same text, and otherwise one for each."""
    texts = {CurveId(curve.pulses).label: text_of(curve) for curve in spec.curves}
    if len(set(texts.values())) == 1:
        return [(label, texts.popitem()[1])]
    return [(f"{label}, {curve}", text) for curve, text in texts.items()]


def _harmonic_limits(curve: Curve) -> str:
    limits = (f"b{k} = {low:g}" if low == high else f"{low:g} ≤ b{k} ≤ {high:g}" for k, low, high in curve.harmonics)
    return "; ".join(limits) or "none"


def _proved(table: Table, audit: Audit | None) -> Pairs:
    counts = Counter(point.status for point in table.points)
    lines = [(f"Points certified to {table.spec.gap:g}", f"{counts['certified']:,} of {len(table.points):,}")]
    if bounded := [point for point in table.points if point.gap is not None]:
        worst = max(bounded, key=lambda point: point.gap or 0.0)
        lines += [(f"Worst gap, at {worst.curve_id.label}, m = {worst.m:g}", gap_text(worst.gap or 0.0))]
        lines += [("Median gap", gap_text(median_high(point.gap or 0.0 for point in bounded)))]
    others = {"feasible": "With a wider gap", "infeasible": "Proved infeasible", "unknown": "Nothing found or proved"}
    lines += [(label, f"{counts[status]:,}") for status, label in others.items() if counts[status]]  # type: ignore[index]
    if table.intervals:
        settled, label = len(table.intervals) - len(open_intervals(table)), "Intervals certified to {:g}, or infeasible"
        lines.append((label.format(table.spec.interval_gap), f"{settled:,} of {len(table.intervals):,}"))
    count, above = audit.worst_above_optimum() if audit else (0, 0.0)
    if count:
        label = f"Q above the global optimum, in the {counted(count, 'audited row')} within the constraints"
        lines.append((label, f"at most {percent_up(above)}"))
    return lines


def _firmware(spec: Spec, checked: CheckResult | str) -> dict[str, Any]:
    if isinstance(checked, str):
        return {"missing": checked}
    sweeps = [sweep for sweep in checked.sweeps if len(sweep.codes)]

    def worst(field: str) -> float:
        return float(np.max([np.max(getattr(sweep, field)) for sweep in sweeps]))

    rows = [("Codes of m played", f"{sum(len(sweep.codes) for sweep in sweeps):,}", "")]
    if sweeps:
        pulse = np.min([np.min(shortest_pulses_us(spec, sweep)) for sweep in sweeps])
        slack = f"≤ {spec.harmonic_tolerance:.1e}"
        rows += [
            ("Shortest pulse", f"{pulse:.3f} µs", f"≥ {spec.interlock_us:g} µs"),
            ("Q above the best known", f"{100 * worst('excess'):.3f}%", f"≤ {100 * spec.max_excess:g}%"),
            ("Error in b1", f"{worst('b1_error'):.2e}", slack),
            *([("Harmonic outside limits", f"{worst('harmonic_error'):.2e}", slack)] if spec.limits_harmonics else []),
            *(
                [("Harmonic of the current", f"{worst('grid_usage'):.3%}", "≤ 100% of its limit")]
                if spec.grid_code
                else []
            ),
            *([("Torque and loss", f"{usage:.3%}", "≤ 100% of each limit")] if (usage := worst("limit_usage")) else []),
        ]
    figure = data_url(firmware_figure, spec, sweeps) if sweeps else None
    return {"missing": None, "worst": rows, "failures": checked.failures, "figures": checked.figures, "figure": figure}


def _pattern(curve: Curve, point: Point, pattern: Pattern) -> dict[str, Any]:
    spec = curve.spec
    return {
        "label": f"{curve.id.label}, m = {point.m:g}",
        "cells": _point_cells(curve, point),
        "angles": [f"{math.degrees(angle):.4f}" for angle in pattern.angles],
        "levels": [f"{level:.4g}" for level in pattern.levels],
        "limits": [
            (order, f"{float(spec.shape.harmonic(pattern.angles, pattern.levels, order)):.6f}", f"[{low:g}, {high:g}]")
            for order, low, high in curve.harmonics
        ],
        "waveforms": data_url(waveform_figure, curve, pattern),
        "spectrum": data_url(spectrum_figure, curve, pattern),
        "currents": data_url(current_figure, curve, pattern) if spec.load and (spec.filter or spec.grid_code) else None,
    }


def _point_cells(curve: Curve, point: Point) -> dict[str, str]:
    spec = curve.spec
    cells = {"d": str(point.pulses), **({"point": str(point.operating_point)} if spec.has_point_curves else {})}
    cells |= {"m": f"{point.m:.6g}", "status": point.status}
    cells["Q"] = "-" if point.q is None else f"{point.q:.7e}"
    if curve.tdd_per_q is not None:
        pattern = point.pattern
        current = curve.current.q(pattern.angles, pattern.levels) if pattern else None
        cells["TDD %"] = "-" if current is None else f"{curve.tdd_per_q * current:.3f}"
    if spec.grid_code:
        worst = tdd_of(spec, point)
        cells["worst-case TDD %"] = "-" if worst is None else f"{worst:.3f}"
    cells["proved bound"] = "-" if point.q_lower is None else bound_text(point.q_lower)
    cells["proved gap"] = "-" if point.gap is None else gap_text(point.gap)
    return cells
