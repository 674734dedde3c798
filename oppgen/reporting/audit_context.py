"""What the page shows of an audited table."""

from typing import Any

from oppgen.auditing.reading.rows import NO_INDEX
from oppgen.auditing.result import Audit
from oppgen.auditing.terminal import row_cells

_MOST_ROWS_IN_PRINT = 60


def audit_context(audit: Audit) -> dict[str, Any]:
    rows = [
        {"cells": row_cells(audit, finding), "faulty": bool(finding.faults), "remarks": finding.remarks}
        for finding in audit.rows
    ]
    is_short = len(rows) <= _MOST_ROWS_IN_PRINT
    notable = rows if is_short else [row for row in rows if row["faulty"]]
    hazards = sorted(audit.hazards, key=lambda hazard: (not hazard.is_jump, -hazard.b1_error))
    return {
        "source": audit.source,
        "assumptions": audit.assumptions,
        "worst": _worst(audit),
        "caveats": list(audit.caveats(with_bound=False)),
        "rows": notable[:_MOST_ROWS_IN_PRINT],
        "faulty": sum(bool(finding.faults) for finding in audit.rows),
        "all_rows": [] if is_short else rows,
        "hazards": hazards[: _MOST_ROWS_IN_PRINT // 2],
        "hazard_count": len(hazards),
    }


def _worst(audit: Audit) -> list[tuple[str, str, str]]:
    spec, ordered = audit.spec, [each for each in audit.rows if each.b1 is not None and "order" not in each.faults]
    shortest = [
        spec.shape.pulse_widths(row.angles, len(spec.levels)).min() * spec.curve(row.curve_id).microseconds_per_radian
        for row in (each.row for each in ordered)
    ]
    misses = [abs(each.b1 - each.m) for each in ordered if each.b1 is not None and each.m is not None]
    excess = [each.q / each.q_best - 1 for each in ordered if each.keeps_constraints and each.q and each.q_best]
    rows = [("Rows out of order", f"{sum('order' in each.faults for each in audit.rows):,}", "0")]
    if shortest:
        rows.append(("Shortest pulse", f"{min(shortest):.3f} µs", f"≥ {spec.interlock_us:g} µs"))
    if excess:
        rows.append(("Q above the best known", f"{100 * max(*excess, 0):.3f}%", f"≤ {100 * spec.max_excess:g}%"))
    if misses and NO_INDEX not in audit.assumptions:
        rows.append(("Error in b1", f"{max(misses):.2e}", f"≤ {spec.harmonic_tolerance:.1e}"))
    return [*rows, ("Jumps between rows", f"{sum(hazard.is_jump for hazard in audit.hazards):,}", "")]
