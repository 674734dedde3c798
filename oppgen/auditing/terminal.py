"""An audit as text for the terminal."""

import math
from collections.abc import Iterator

from oppgen.auditing.judge import Finding
from oppgen.auditing.neighbours import Hazard
from oppgen.auditing.reading.implied import spelled
from oppgen.auditing.result import Audit
from oppgen.support.wording import aligned, bound_text, counted, first_few, percent_up

_MOST_JUMPS = 40


def printable(text: str) -> str:
    """Text from a user's file, without the characters that would steer a terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def assumptions_text(source: str, assumptions: tuple[str, ...]) -> str:
    return "\n".join(map(printable, [f"Reading {source}:", *(f"  {line}" for line in assumptions)]))


def as_text(audit: Audit) -> str:
    sections = [
        assumptions_text(audit.source, audit.assumptions),
        "\n".join(map(printable, _table(audit))),
        "\n".join(map(printable, _details(audit))),
        "\n".join(_interpolation(audit.hazards)),
        audit.summary(),
    ]
    return "\n\n".join(filter(None, sections))


def _figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form if abs(value) < 1e4 else ".3g")


def row_cells(audit: Audit, finding: Finding) -> dict[str, str]:
    cells = {"row": finding.row.place, "d": str(finding.row.pulses), "m": _figure(finding.m, ".6f")}
    cells |= {"b1": _figure(finding.b1, ".6f"), "Q": _figure(finding.q, ".7e")}
    if audit.spec.load:
        cells["TDD %"] = _figure(finding.tdd_percent, ".3f")
    if audit.spec.grid_code:
        cells["worst-case TDD %"] = _figure(finding.worst_tdd_percent, ".3f")
    limits = [curve.limits for curve in audit.spec.curves]
    for order in sorted({order for each in limits for order, _ in each.torque_nm}):
        cells[f"torque {order} (Nm)"] = _figure(finding.torque_nm.get(str(order)), ".4g")
    if any(each.switching_w for each in limits):
        cells["loss (W)"] = _figure(finding.switching_w, ".4g")
    if not audit.constraints_only:
        cells["best Q"] = _figure(finding.q_best, ".7e")
        cells["proved bound"] = "-" if finding.q_lower is None else bound_text(finding.q_lower)
        above = finding.above_optimum
        cells["above global optimum"] = "-" if above is None else f"at most {percent_up(above)}"
    return cells | {"faults": ", ".join(finding.faults) or ("none" if finding.row.angles else "(blank)")}


def _table(audit: Audit) -> list[str]:
    rows = [row_cells(audit, finding) for finding in audit.rows]
    return aligned([list(rows[0]), *(list(row.values()) for row in rows)])


def _details(audit: Audit) -> Iterator[str]:
    for finding in audit.rows:
        yield from (f"{finding.row.place}: {remark.kind}: {remark.text}" for remark in finding.remarks)
        if finding.faults and finding.best and (best := finding.best.pattern):
            degrees = ", ".join(f"{math.degrees(angle):.6f}" for angle in best.angles)
            yield f"{finding.row.place}: best pattern: {degrees} degrees; levels {spelled(best.levels)}"


def _interpolation(hazards: tuple[Hazard, ...]) -> Iterator[str]:
    jumps = [hazard for hazard in hazards if hazard.is_jump]
    others = [hazard for hazard in hazards if not hazard.is_jump]
    if jumps:
        yield "Never interpolate across these jumps (measured):"
        yield first_few(list(map(_hazard_line, jumps)), _MOST_JUMPS)
    if others:
        yield f"Interpolation misses the spec's [firmware] tolerances between {counted(len(others), 'pair')} of rows:"
        others.sort(key=lambda hazard: -max(hazard.b1_error, hazard.harmonic_error))
        yield first_few(list(map(_hazard_line, others)), 5)


def _hazard_line(hazard: Hazard) -> str:
    before, after = hazard.before, hazard.after
    return printable(f"m = {before.m:.6g} to {after.m:.6g} ({before.place}, {after.place}): {hazard.describe()}")
