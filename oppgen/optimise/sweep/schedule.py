"""The tasks of a sweep and their order.

1. Prove the points of earlier runs again, and reuse those that hold.
2. Scout: search quickly at each other point, and at its neighbours in m.
3. Certify each point, starting from the patterns scouted around it.
4. Once a curve has all its points, trace its branches, and cover it with intervals.

A task's arguments depend on the spec alone, never on what finished first. That is why the results
depend neither on the number of workers nor on an interruption.
"""

import logging
from dataclasses import replace
from functools import partial

from oppgen.model.curve import Curve
from oppgen.model.pattern import Pattern
from oppgen.model.problem import Problem
from oppgen.model.spec import Spec
from oppgen.model.table import Point, Table
from oppgen.optimise.certify import certify
from oppgen.optimise.search import scout, searched
from oppgen.optimise.sweep.covering import Covering
from oppgen.optimise.sweep.forecast import announce_duration, announce_skipped_proofs
from oppgen.optimise.sweep.job import Job
from oppgen.optimise.sweep.tracing import Traced, trace_curve
from oppgen.proof.verification import point_faults
from oppgen.store import point_checksum
from oppgen.support.parallel import Progress
from oppgen.support.wording import counted

_log = logging.getLogger(__name__)

Cell = tuple[Curve, int]
"""A curve and an index into its m."""


class Sweep:
    """Solves the grid of a job. Without `prove_points`, the points get no certificates, and rest on the intervals."""

    def __init__(self, job: Job, progress: Progress, prove_points: bool = True) -> None:
        self._job, self._progress, self._prove_points = job, progress, prove_points
        self._spec = spec = job.spec
        # The slowest points go first, so that no worker is left alone with one at the end.
        self._cells = [(curve, index) for curve in reversed(spec.curves) for index in range(len(curve.m))]
        self._points: dict[Curve, dict[int, Point]] = {curve: {} for curve in spec.curves}
        self._awaiting_scouts: set[Cell] = set()
        self._scouted: dict[Cell, list[Pattern]] = {}
        self._coverings: list[Covering] = []
        self._traced = 0
        self._finished: dict[Curve, Traced] = {}

    def run(self) -> Table:
        """Do all the work on the job's queue, and return the table."""
        announce_skipped_proofs(self._spec, self._job.settings)
        self._reuse()
        unsolved = {curve.id: len(curve.m) - len(points) for curve, points in self._points.items()}
        announce_duration(self._job, unsolved, self._prove_points)
        self._solve()
        finished = [self._finished[curve] for curve in self._spec.curves]
        return Table(
            self._spec,
            tuple(point for each in finished for point in each.points),
            tuple(branch for each in finished for branch in each.branches),
            intervals=tuple(interval for each in finished for interval in each.intervals),
        )

    def _reuse(self) -> None:
        for cell in self._cells:
            curve, index = cell
            candidates = self._job.earlier.points(curve, curve.m[index])
            self._job.reuse(self._name(cell), candidates, _faults, partial(self._on_reused, cell))
        self._job.queue.run()
        if self._solved():
            _log.info("reusing %s of %s", f"{self._solved():,}", counted(len(self._cells), "point"))

    def _on_reused(self, cell: Cell, point: Point) -> None:
        self._job.earlier.proved.add(point_checksum(self._spec, point))
        self._record(cell, point)

    def _solve(self) -> None:
        self._report()
        for curve in reversed(self._spec.curves):
            self._trace_if_ready(curve)
        self._awaiting_scouts = {(curve, index) for curve, index in self._cells if index not in self._points[curve]}
        for cell in self._cells:
            if self._awaiting_scouts.intersection(self._around(cell)):
                task = partial(scout, self._problem(cell))
                self._job.queue.add(self._name(cell), task, partial(self._on_scouted, cell))
        self._job.queue.run()

    def _on_scouted(self, scouted: Cell, patterns: list[Pattern]) -> None:
        self._scouted[scouted] = patterns
        for cell in self._around(scouted):
            if cell in self._awaiting_scouts and all(near in self._scouted for near in self._around(cell)):
                self._awaiting_scouts.remove(cell)
                self._certify(cell, [pattern for near in self._around(cell) for pattern in self._scouted[near]])

    def _certify(self, cell: Cell, seeds: list[Pattern]) -> None:
        if self._prove_points:
            task = partial(certify, self._problem(cell), self._spec.gap, self._job.settings, seeds)
        else:
            task = partial(searched, self._problem(cell), seeds)
        self._job.queue.add(self._name(cell), task, partial(self._on_certified, cell), first=True)

    def _on_certified(self, cell: Cell, point: Point) -> None:
        if self._job.journal and self._prove_points:
            self._job.journal.add_point(point)
        self._record(cell, point)
        self._trace_if_ready(cell[0])

    def _trace_if_ready(self, curve: Curve) -> None:
        if len(self._points[curve]) < len(curve.m):
            return
        # Certificates stay behind, so that a worker's memory does not grow with the grid.
        points = [replace(point, certificate=None) for _, point in sorted(self._points[curve].items())]
        known = self._job.earlier.branches(curve, points)

        def on_traced(traced: Traced) -> None:
            if self._job.journal and known is None:
                self._job.journal.add_trace(curve, points, traced.branches)
            self._cover(curve, traced)

        task = partial(trace_curve, curve, points, branches=known)
        self._job.queue.add(f"the branches of {curve.id}", task, on_traced, first=True)

    def _cover(self, curve: Curve, traced: Traced) -> None:
        """Give the traced points their certificates back, and start on the intervals if the spec has them."""
        solved = self._points[curve]
        points = (replace(point, certificate=solved[index].certificate) for index, point in enumerate(traced.points))
        traced = Traced(tuple(points), traced.branches)
        self._traced += 1
        if self._spec.interval_gap is None:
            self._finish(curve, traced)
        else:
            covering = Covering(self._job, curve, self._report, partial(self._finish, curve))
            self._coverings.append(covering)
            covering.start(traced)
        self._report()

    def _finish(self, curve: Curve, traced: Traced) -> None:
        self._finished[curve] = traced

    def _record(self, cell: Cell, point: Point) -> None:
        curve, index = cell
        self._points[curve][index] = point
        self._report()

    def _report(self) -> None:
        self._progress("Solving", self._solved(), len(self._cells))
        if self._solved() == len(self._cells):
            self._progress("Tracing", self._traced, len(self._spec.curves))
        covers = [cover for covering in self._coverings for cover in covering.covers]
        if covers and self._traced == len(self._spec.curves):
            self._progress("Intervals", sum(cover is not None for cover in covers), len(covers))

    def _solved(self) -> int:
        return sum(map(len, self._points.values()))

    def _around(self, cell: Cell) -> list[Cell]:
        """A cell, then its neighbours in m."""
        curve, index = cell
        return [(curve, near) for near in (index, index - 1, index + 1) if 0 <= near < len(curve.m)]

    def _problem(self, cell: Cell) -> Problem:
        curve, index = cell
        return curve.problem(curve.m[index])

    def _name(self, cell: Cell) -> str:
        curve, index = cell
        return curve.id.point_name(curve.m[index])


def _faults(spec: Spec, point: Point) -> list[str]:
    return point_faults(spec.curve_of(point).problem(point.m), point, spec.gap)
