"""The warning that ends a command when a table has points or intervals that are still open."""

import logging
from typing import TYPE_CHECKING

from oppgen.support.errors import CheckError
from oppgen.support.wording import counted, duration_text, first_few, gap_text

if TYPE_CHECKING:  # It loads NumPy, for which help and a bad spec need not wait.
    from oppgen.model.curve_id import CurveId
    from oppgen.model.spec import Spec
    from oppgen.model.table import Point, Table

_log = logging.getLogger(__name__)


def flag_uncertified(table: "Table", strict: bool) -> None:
    """Warn of the points and intervals that are neither certified nor proved infeasible. If `strict`, fail on them."""
    from oppgen.model.interval import openness
    from oppgen.model.table import open_intervals

    spec, intervals = table.spec, open_intervals(table)
    points = [point for point in table.points if point.status in ("feasible", "unknown")]
    if not (points or intervals):
        return
    lines = []
    if points:
        lines.append(f"{counted(len(points), 'point')} not certified to {spec.gap:g}:")
        lines.append(first_few([f"{each.name}: {_shortfall(each)}" for each in points]))
    if intervals:
        lines.append(f"{counted(len(intervals), 'interval')} not certified to {spec.interval_gap:g}:")
        lines.append(first_few([f"{each.name}: {openness(each)}" for each in intervals]))
    lines += _advice(spec, {each.curve_id for each in (*points, *intervals)})
    if strict:
        raise CheckError("\n".join(lines))
    _log.warning("%s", "\n".join(lines))


def _shortfall(point: "Point") -> str:
    if point.gap is None:
        return "no pattern found, and nothing proved"
    return f"proved gap {gap_text(point.gap)}" if point.q_lower else "a pattern found, and nothing proved"


def _advice(spec: "Spec", open_curves: set["CurveId"]) -> list[str]:
    """More time is advised only where it has a chance."""
    from oppgen.optimise.certify import Settings
    from oppgen.optimise.certify.provers import has_no_chance, least_work

    problems = [spec.curve(each).lowest for each in sorted(open_curves)]
    hopeless = [problem for problem in problems if has_no_chance(problem, Settings())]
    lines = [
        f"For {problem.curve_id}, each proof would take {duration_text(least_work(problem))}." for problem in hopeless
    ]
    if len(hopeless) < len(problems):
        lines.append(
            "To carry on, solve or build again with --time-limit 600, or more seconds for each. The rest is reused."
        )
    return lines
