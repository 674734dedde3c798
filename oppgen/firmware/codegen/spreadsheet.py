"""The certified points as CSV, for spreadsheets and Simulink. docs/report.md lists the columns."""

import csv
import io
from collections.abc import Sequence

import numpy as np

from oppgen.firmware.fixedpoint import Design
from oppgen.model.curve import Curve
from oppgen.model.pattern import Pattern
from oppgen.model.table import Q15, Branch, Point, Table
from oppgen.optimise.search.branches import interpolate

Cell = float | int | str | None

_SAME_BRANCH = 0.01
"""How near a pattern must be to a branch's samples to count as on it, in radians."""


def render(design: Design) -> dict[str, str]:
    """NAME.csv, with a line of headings and a line for each point. No text of the user's goes into it."""
    table = design.table
    rows = [_cells(table, point) for point in table.points]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return {f"{table.spec.name}.csv": text.getvalue()}


def _cells(table: Table, point: Point) -> dict[str, Cell]:
    """Numbers keep every digit, so that a pattern reads back exactly. A cell is empty where there is no value."""
    widest = table.spec.switches(table.spec.pulses[-1])
    pattern = point.pattern or Pattern((), ())
    return {
        "pulses": point.pulses,
        **({"operating_point": point.operating_point} if table.spec.has_point_curves else {}),
        "m": float(point.m),
        **_numbered("a", range(1, widest + 1), pattern.angles),
        **_numbered("u", range(widest + 1), pattern.levels),
        "q": point.q,
        "q_lower": point.q_lower,
        "gap": point.gap,
        **_tdd(table.spec.curve_of(point), point),
        "branch": _branch_number(table.branches, point),
        "status": point.status,
    }


def _numbered(stem: str, numbers: range, values: Sequence[float]) -> dict[str, Cell]:
    return {f"{stem}{number}": float(values[at]) if at < len(values) else None for at, number in enumerate(numbers)}


def _tdd(curve: Curve, point: Point) -> dict[str, Cell]:
    """A bound on the voltage's distortion says nothing of the current's."""
    factor, pattern = curve.tdd_per_q, point.pattern
    if factor is None or pattern is None:
        return {"tdd_percent": None, "tdd_lower_percent": None}
    return {
        "tdd_percent": factor * float(curve.current.q(pattern.angles, pattern.levels)),
        "tdd_lower_percent": factor * (point.q_lower or 0.0) if curve.tdd_per_objective else None,
    }


def _branch_number(branches: Sequence[Branch], point: Point) -> int | None:
    """The branch that the point's own pattern lies on. Right at a crossing it may lie on neither."""
    code = point.m * Q15
    for number, branch in enumerate(branches, 1):
        inside = branch.codes[0] - 0.5 <= code <= branch.codes[-1] + 0.5
        if inside and point.pattern and (branch.curve_id, branch.levels) == (point.curve_id, point.pattern.levels):
            traced = interpolate(branch, np.array([code]))[0]
            return number if np.abs(traced - point.pattern.angles).max() < _SAME_BRANCH else None
    return None
