"""Which results of earlier runs answer the present question. The sweep proves a point again before it takes it."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from oppgen.model.certificate import Certificate, Proof
from oppgen.model.curve import Curve
from oppgen.model.curve_id import CurveId
from oppgen.model.interval import Interval, interval_status
from oppgen.model.spec import Spec
from oppgen.model.table import Branch, Point, Table, branches_of, intervals_of, points_of, status_of
from oppgen.optimise.certify.provers import has_no_chance
from oppgen.optimise.certify.settings import Settings, most_solves
from oppgen.optimise.sweep.journal import Journal
from oppgen.proof.verification import branch_faults
from oppgen.store import Stored
from oppgen.support.version import __version__


def describe(settings: Settings) -> str:
    """The record that a file keeps of how its points were solved."""
    return json.dumps({"oppgen": __version__, **asdict(settings)})


class Source(NamedTuple):
    """The intervals that one run made for one curve."""

    intervals: list[Interval]
    is_final: bool
    """Whether this run would prove no more than that one did. Then even its open intervals are reused."""


class EarlierWork:
    """What the `old` output and the `journal` of an interrupted run hold for a run on `spec` with `settings`."""

    def __init__(self, spec: Spec, settings: Settings, old: Stored | None, journal: Journal | None) -> None:
        self._spec, self._settings, self._old, self._journal = spec, settings, old, journal
        self._old_points = _intact_points(old)
        self.proved: set[bytes] = set()
        """The checksums of the candidates that the sweep has proved again."""

    def points(self, curve: Curve, m: float) -> Iterator[Point]:
        """Candidates for one point of the grid, the old output's first. Each has its status under the present gap."""
        if self._old and (point := self._reusable(self._old_points.get((curve.id, m)), self._old)):
            yield point
        entry = self._journal.point(curve, m) if self._journal else None
        if entry and (point := self._reusable(_intact_points(entry).get((curve.id, m)), entry)):
            yield point

    def branches(self, curve: Curve, points: Sequence[Point]) -> tuple[Branch, ...] | None:
        """Feasible branches for this curve that were traced from the patterns of `points`, if there are any."""
        for stored in (self._old, self._journal.trace(curve) if self._journal else None):
            if stored and not stored.edited_elsewhere and self._traced_from(stored, curve, points):
                branches = tuple(branches_of(stored.table, curve))
                if not branch_faults(Table(self._spec, (), branches)):
                    return branches
        return None

    def intervals(self, curve: Curve) -> list[Source]:
        """From each earlier file that answers the same problem, its intact intervals for this curve."""
        files = [self._old] if self._old else []
        if self._journal:
            files += self._journal.intervals(curve)
        sources = []
        for stored in files:
            if self._same_problem(stored, curve) and self._allows(None, stored):
                intact = [each for each in intervals_of(stored.table, curve) if each not in stored.edited_intervals]
                same_gap = stored.table.spec.interval_gap == self._spec.interval_gap
                sources.append(Source(intact, self._tried_as_hard(stored, curve, same_gap)))
        return sources

    def covers(self, curve: Curve) -> bool:
        """Whether the old output seems to have all the intervals of this curve. Only the forecast asks."""
        if self._old is None or not (intervals := intervals_of(self._old.table, curve)):
            return False
        wanted = self._spec.interval_gap or 0.0
        statuses = {interval_status(each.squares, each.gap, wanted) for each in intervals}
        as_hard = self._tried_as_hard(self._old, curve, self._old.table.spec.interval_gap == wanted)
        return as_hard or statuses <= {"certified", "infeasible"}

    def _tried_as_hard(self, stored: Stored, curve: Curve, same_gap: bool) -> bool:
        """Whether this run would prove no more than that of `stored` did: it is the same run, or it tries no proof."""
        if has_no_chance(curve.lowest, self._settings):
            return True
        return same_gap and stored.settings == describe(self._settings)

    def _traced_from(self, stored: Stored, curve: Curve, points: Sequence[Point]) -> bool:
        before = [(point.m, point.pattern) for point in points_of(stored.table, curve)]
        same_patterns = before == [(point.m, point.pattern) for point in points]
        return bool(stored.settings) and same_patterns and self._same_problem(stored, curve)

    def _same_problem(self, stored: Stored, curve: Curve) -> bool:
        """The answer is the same at every m."""
        return stored.table.spec.curve(curve.id).problem(curve.m[0]) == curve.lowest

    def _reusable(self, point: Point | None, stored: Stored) -> Point | None:
        """`point` with its status under the present gap. None if solving again is asked for, or could do better."""
        if point is None or not self._same_problem(stored, self._spec.curve_of(point)):
            return None
        rests_on_intervals = point.certificate is None and point.status != "unknown" and point.q_lower != 0
        if rests_on_intervals:
            return None
        if point.q and point.q_lower is not None:
            point = replace(point, status=status_of(point.q, point.q_lower, self._spec.gap))
        if self._tried_as_hard(stored, self._spec.curve_of(point), stored.table.spec.gap == self._spec.gap):
            return point
        is_settled = point.status in ("certified", "infeasible")
        return point if is_settled and self._allows(point.certificate, stored) else None

    def _allows(self, proof: Proof | None, stored: Stored) -> bool:
        """Whether a finished proof from `stored` keeps to the solver, degree and number of nodes now asked for."""
        settings, before = self._settings, _parsed(stored.settings)
        nodes = len(proof.tree) if isinstance(proof, Certificate) else 0
        return (
            before.get("solver") == settings.solver
            and settings.degree in (None, before.get("degree"))
            and nodes <= most_solves(settings)
        )


def _intact_points(stored: Stored | None) -> dict[tuple[CurveId, float], Point]:
    if stored is None:
        return {}
    edited = set(stored.edited_points)
    return {(point.curve_id, point.m): point for point in stored.table.points if point not in edited}


def _parsed(settings: str) -> dict[str, Any]:
    try:
        record = json.loads(settings)
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}
