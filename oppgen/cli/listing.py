"""A table as text for the terminal, and as JSON."""

import json
import math

from oppgen.model.codes import judged_codes
from oppgen.model.compliance import compliance_rows, conditions, lowest_passing
from oppgen.model.curve import Curve
from oppgen.model.curve_id import OnCurve
from oppgen.model.interval import Interval, interval_verdict
from oppgen.model.resonance import resonance_of, resonance_text, resonance_warnings
from oppgen.model.table import Point, Table, verdict
from oppgen.support.wording import aligned, bound_text, gap_text

_NOT_CHECKED = "These are the claims as stored. show does not check them: oppgen verify does."


def as_json(table: Table) -> str:
    """One point a line. Angles are in radians."""
    points = ",\n".join(f"  {json.dumps(_record(table.spec.curve_of(point), point))}" for point in table.points)
    intervals = ",\n".join(f"  {json.dumps(_interval_record(*each))}" for each in judged_codes(table).items())
    members = [f'"points": [\n{points}\n]', *([f'"intervals": [\n{intervals}\n]'] if intervals else [])]
    members += [f'"{name}": {json.dumps(record)}' for name, record in _grid_records(table).items()]
    return f"{{{', '.join(members)}}}"


def as_text(table: Table) -> str:
    """One point a line. Angles are in degrees."""
    spec = table.spec
    has_tdd = spec.curves[0].tdd_per_objective is not None
    of_curve = ["pulses", "point"] if spec.has_point_curves else ["pulses"]
    titles = [*of_curve, "m", "status", "q", "q_lower", "gap", *(["TDD %"] if has_tdd else []), "levels"]
    rows = [[*titles, "angles (degrees)"]]
    rows += [_cells(point, spec.curve_of(point).tdd_per_objective) for point in table.points]
    lines = [*aligned(rows), "", verdict(table.points)]
    if spec.limits_speeds:
        tops = {f"{curve.fundamental_hz:.4g} Hz for pulses = {curve.pulses}": None for curve in spec.curves}
        lines += ["", f"Each figure is that at the top frequency: {', '.join(tops)}."]
    if spec.has_point_curves:
        points = (f"{at} is d = {each.real:g} A, q = {each.imag:g} A" for at, each in enumerate(spec.operating_points))
        lines += ["", f"Operating point {'; '.join(points)}."]
    if grid := grid_text(table):
        lines += ["", grid, *(f"warning: {warning}" for warning in resonance_warnings(table.spec))]
    if table.intervals:
        titles = [*of_curve, "from m", "to m", "status", "q_lower there", "and there", "gap", "at the codes"]
        rows = [titles, *(_interval_cells(*each) for each in judged_codes(table).items())]
        lines += ["", *aligned(rows), "", interval_verdict(table.intervals)]
    return "\n".join([*lines, "", _NOT_CHECKED])


def grid_text(table: Table) -> str:
    """The filter's resonance, and which pulse numbers pass the grid code. Empty if the spec has neither."""
    spec, paragraphs = table.spec, []
    if spec.grid_code:
        paragraphs.append("\n".join([f"{spec.grid_code.title}:", *aligned(compliance_rows(table)), *conditions(spec)]))
    if resonance := resonance_text(spec):
        paragraphs.append(f"Resonance of the filter: {resonance}.")
    return "\n\n".join(paragraphs)


def _grid_records(table: Table) -> dict[str, object]:
    records: dict[str, object] = {}
    if found := resonance_of(table.spec):
        hertz = {name: value if value < math.inf else None for name, value in found._asdict().items()}
        records["resonance"] = hertz | {"warnings": resonance_warnings(table.spec)}
    if table.spec.grid_code:
        records["compliance"] = [
            {
                "m": each.m,
                "pulses": each.pulses,
                "worst_tdd_percent": each.tdd_percent,
                "impossible": each.impossible,
                "open": each.open,
            }
            for each in lowest_passing(table)
        ]
    return records


def _interval_record(interval: Interval, codes: range) -> dict[str, object]:
    ends = [interval.bound(m) for m in (interval.low, interval.high)]
    return {
        "pulses": interval.pulses,
        "operating_point": interval.operating_point,
        "m": [interval.low, interval.high],
        "status": interval.status,
        "q_lower": None if interval.status == "infeasible" else ends,
        "gap": interval.gap,
        "codes": [codes[0], codes[-1]] if codes else None,
    }


def _curve_cells(part: OnCurve) -> list[str]:
    return [str(number) for number in part.curve_id if number is not None]


def _interval_cells(interval: Interval, codes: range) -> list[str]:
    ends = (interval.low, interval.high)
    bounds = [bound_text(bound) if 0 < bound < math.inf else "-" for bound in map(interval.bound, ends)]
    gap = "-" if interval.gap is None else gap_text(interval.gap)
    judged = f"{codes[0]} to {codes[-1]}" if codes else "-"
    return [*_curve_cells(interval), *(f"{m:.6f}" for m in ends), interval.status, *bounds, gap, judged]


def _record(curve: Curve, point: Point) -> dict[str, object]:
    return {
        "pulses": point.pulses,
        "operating_point": point.operating_point,
        "m": point.m,
        "status": point.status,
        "angles": point.pattern.angles if point.pattern else None,
        "levels": point.pattern.levels if point.pattern else None,
        "q": point.q,
        "q_lower": point.q_lower,
        "gap": point.gap,
        "fundamental_hz": curve.fundamental_hz,
    }


def _cells(point: Point, tdd_per_q: float | None) -> list[str]:
    cells = [*_curve_cells(point), str(point.m), point.status]
    if point.pattern is None or point.q is None or point.q_lower is None or point.gap is None:
        return cells + ["-"] * (6 if tdd_per_q else 5)
    return [
        *cells,
        f"{point.q:.7e}",
        bound_text(point.q_lower),
        gap_text(point.gap),
        *([f"{point.q * tdd_per_q:.3f}"] if tdd_per_q else []),
        " ".join(f"{level:g}" for level in point.pattern.levels),
        " ".join(f"{math.degrees(angle):7.4f}" for angle in point.pattern.angles),
    ]
