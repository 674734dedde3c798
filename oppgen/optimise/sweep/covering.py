"""The tasks that cover one curve with intervals: plan, reuse or certify, and trace again if need be.

As for the points, a task's arguments depend on the spec alone.
"""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from oppgen.model.curve import Curve
from oppgen.model.interval import Interval
from oppgen.model.spec import Spec
from oppgen.model.table import Point, interval_bound, with_pattern
from oppgen.optimise.certify.aims import Seed
from oppgen.optimise.certify.interval import Cover, Stretch, certify_stretch
from oppgen.optimise.sweep.job import Job
from oppgen.optimise.sweep.reuse import Source
from oppgen.optimise.sweep.stretches import plan
from oppgen.optimise.sweep.tracing import Traced, trace_curve
from oppgen.proof.cover import interval_faults
from oppgen.store import interval_checksum

_log = logging.getLogger(__name__)

_MOST_TRACES = 4
"""The first trace and three more. After that, a bound passes below any better pattern that its proof reveals."""


class Covering:
    """Covers one curve. `on_step` is called as each stretch is finished, and `on_done` with all that the curve has."""

    def __init__(self, job: Job, curve: Curve, on_step: Callable[[], None], on_done: Callable[[Traced], None]) -> None:
        self._job, self._curve, self._on_step, self._on_done = job, curve, on_step, on_done
        self._spec, self._gap = job.spec, job.spec.interval_gap or 0.0
        self._seeds: list[Seed] = []
        """The patterns that proofs have revealed."""
        self._own: list[Source] = []
        """The intervals that this run made for its earlier traces, the latest first."""
        self._traces = 1
        self.covers: list[Cover | None] = []
        """For each stretch, its result once it has one."""

    def start(self, traced: Traced) -> None:
        """Queue the work on these branches."""
        self._traced = traced
        task = partial(plan, self._curve, traced.branches, self._job.settings)
        self._job.queue.add(f"the intervals of {self._curve.id}", task, self._on_planned, first=True)

    def _on_planned(self, stretches: list[Stretch]) -> None:
        self.covers = [None] * len(stretches)
        sources = [*self._own, *self._job.earlier.intervals(self._curve)]
        for number, stretch in enumerate(stretches):
            self._job.reuse(
                self._name(stretch),
                self._candidates(stretch, sources),
                _faults,
                on_reused=partial(self._on_reused, number),
                on_none=partial(self._certify, number, stretch),
            )

    def _candidates(self, stretch: Stretch, sources: list[Source]) -> Iterator[list[Interval]]:
        """From each source whose intervals tile the stretch and are good enough, those intervals."""
        low, high = stretch.problem.m, stretch.high
        for source in sources:
            inside = [each for each in source.intervals if low <= each.low and each.high <= high]
            if low < high:  # An interval of no width at an end belongs to the next stretch.
                inside = [each for each in inside if each.low < each.high]
            starts, ends = [each.low for each in inside], [each.high for each in inside]
            if inside and [low, *ends] == [*starts, high]:  # Each starts where the one before ends.
                tiles = [stretch.measured(each, self._gap) for each in inside]
                if source.is_final or all(each.status in ("certified", "infeasible") for each in tiles):
                    yield tiles

    def _on_reused(self, number: int, tiles: list[Interval]) -> None:
        self._job.earlier.proved.update(interval_checksum(self._spec, each) for each in tiles)
        self._record(number, Cover(tiles, []))

    def _certify(self, number: int, stretch: Stretch) -> None:
        task = partial(certify_stretch, stretch, self._gap, self._job.settings, self._traces < _MOST_TRACES)
        self._job.queue.add(self._name(stretch), task, partial(self._on_certified, number))

    def _name(self, stretch: Stretch) -> str:
        return self._curve.id.interval_name(stretch.problem.m, stretch.high)

    def _on_certified(self, number: int, cover: Cover) -> None:
        if self._job.journal and not cover.better:
            self._job.journal.add_intervals(cover.intervals)
        self._record(number, cover)

    def _record(self, number: int, cover: Cover) -> None:
        self.covers[number] = cover
        self._on_step()
        finished = [each for each in self.covers if each is not None]
        if len(finished) < len(self.covers):
            return
        intervals = [interval for each in finished for interval in each.intervals]
        if better := [seed for each in finished for seed in each.better]:
            self._trace_again(intervals, better)
        else:
            points = tuple(_with_bound_of_intervals(self._spec, point, intervals) for point in self._traced.points)
            self._on_done(Traced(points, self._traced.branches, tuple(intervals)))

    def _trace_again(self, intervals: list[Interval], better: list[Seed]) -> None:
        """Start afresh with the `better` patterns. Those of the `intervals` that still serve will be reused."""
        message = "%s: a proof revealed a better pattern at m = %.5f; tracing again"
        _log.info(message, self._curve.id, better[0].m)
        self._seeds = [*self._seeds, *better]
        self._own.insert(0, Source(intervals, is_final=False))
        self._traces += 1
        task = partial(trace_curve, self._curve, self._traced.points, self._seeds)
        self._job.queue.add(f"the branches of {self._curve.id}", task, self.start, first=True)


def _faults(spec: Spec, intervals: list[Interval]) -> list[str]:
    faults = []
    for each in intervals:
        faults += interval_faults(spec.curve_of(each).problem(each.low), each, spec.interval_gap)
    return faults


def _with_bound_of_intervals(spec: Spec, point: Point, intervals: Sequence[Interval]) -> Point:
    """A point that has no certificate of its own takes the bound of the intervals."""
    bound = interval_bound(intervals, point.curve_id, point.m)
    if point.pattern and point.q and not point.certificate:
        return with_pattern(point, point.pattern, point.q, bound, spec.gap)
    return replace(point, status="infeasible") if point.status == "unknown" and bound == math.inf else point
