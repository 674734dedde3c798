"""The tasks that cover one pulse number with intervals: plan, reuse or certify, and trace again if need be.

As for the points, a task's arguments depend on the spec alone.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from oppgen.model.interval import Interval
from oppgen.model.pattern import Pattern
from oppgen.model.spec import Spec
from oppgen.model.table import Branch, Point, interval_bound, with_pattern
from oppgen.optimise.certify import Settings
from oppgen.optimise.certify.interval import Found, Stretch, certify_stretch
from oppgen.optimise.search import adopt, trace
from oppgen.optimise.sweep.journal import Journal
from oppgen.optimise.sweep.reuse import EarlierWork
from oppgen.optimise.sweep.stretches import plan
from oppgen.proof.cover import interval_faults
from oppgen.store import interval_checksum
from oppgen.support.parallel import TaskQueue
from oppgen.support.wording import interval_name

_log = logging.getLogger(__name__)

_MOST_TRACES = 4


@dataclass(frozen=True)
class Curve:
    """All of one pulse number."""

    points: tuple[Point, ...]
    branches: tuple[Branch, ...]
    intervals: tuple[Interval, ...] = ()


class Covering:
    def __init__(
        self,
        spec: Spec,
        settings: Settings,
        queue: TaskQueue,
        earlier: EarlierWork,
        journal: Journal | None,
        on_step: Callable[[], None],
        on_done: Callable[[Curve], None],
    ) -> None:
        self._spec, self._settings, self._queue, self._earlier, self._journal = spec, settings, queue, earlier, journal
        self._on_step, self._on_done, self._gap = on_step, on_done, spec.interval_gap or 0.0
        self._seeds: list[tuple[float, Pattern]] = []
        self._own: list[list[Interval]] = []
        """What this run has certified."""
        self._traces = 1
        self.found: list[Found | None] = []

    def start(self, curve: Curve) -> None:
        self._curve, self._pulses = curve, curve.points[0].pulses
        task = partial(plan, self._spec, self._pulses, curve.branches, self._settings)
        self._queue.add(f"the intervals of pulses = {self._pulses}", task, self._on_planned, first=True)

    def _on_planned(self, stretches: list[Stretch]) -> None:
        self.found = [None] * len(stretches)
        sources = self._earlier.intervals(self._pulses)
        for number, stretch in enumerate(stretches):
            self._try(number, stretch, [*self._own, *sources])

    def _try(self, number: int, stretch: Stretch, sources: list[list[Interval]]) -> None:
        """Take the first source that tiles the stretch and still holds, or else certify it."""
        name = interval_name(self._pulses, stretch.problem.m, stretch.high)
        for at, source in enumerate(sources):
            if (tiles := self._tiles(stretch, source)) and self._earlier.accepts(source, tiles):
                task = partial(_faults, self._spec, tiles)
                self._queue.add(name, task, partial(self._on_proved, number, stretch, tiles, sources[at + 1 :]))
                return
        traced = self._spec.with_margin.problem(self._pulses, stretch.high) if self._traces < _MOST_TRACES else None
        task_of_stretch = partial(certify_stretch, stretch, self._gap, self._settings, traced)
        self._queue.add(name, task_of_stretch, partial(self._on_certified, number))

    def _tiles(self, stretch: Stretch, source: Sequence[Interval]) -> list[Interval]:
        low, high = stretch.problem.m, stretch.high
        inside = [
            each for each in source if low <= each.low and each.high <= high and (each.low < each.high or low == high)
        ]
        joined = [low, *(each.high for each in inside)] == [*(each.low for each in inside), high]
        return [stretch.measured(each, self._gap) for each in inside] if joined else []

    def _on_proved(
        self, number: int, stretch: Stretch, tiles: list[Interval], others: list[list[Interval]], faults: list[str]
    ) -> None:
        if faults:
            _log.warning("not reusing %s", faults[0])
            self._try(number, stretch, others)
        else:
            self._earlier.proved |= {interval_checksum(self._spec, each) for each in tiles}
            self._record(number, (tiles, []))

    def _on_certified(self, number: int, found: Found) -> None:
        if not found[1] and self._journal:
            self._journal.add_intervals(found[0])
        self._record(number, found)

    def _record(self, number: int, found: Found) -> None:
        self.found[number] = found
        self._on_step()
        if None in self.found:
            return
        results = [each for each in self.found if each]
        intervals = [interval for tiles, _ in results for interval in tiles]
        if better := [seed for _, seeds in results for seed in seeds]:
            _log.info(
                "pulses = %d: a proof revealed a better pattern at m = %.5f; tracing again", self._pulses, better[0][0]
            )
            self._seeds, self._own, self._traces = self._seeds + better, [intervals, *self._own], self._traces + 1
            task = partial(_traced_again, self._spec, self._curve, self._seeds)
            self._queue.add(f"the branches of pulses = {self._pulses}", task, self.start, first=True)
        else:
            points = tuple(_lifted(self._spec, point, intervals) for point in self._curve.points)
            self._on_done(Curve(points, self._curve.branches, tuple(intervals)))


def _faults(spec: Spec, intervals: list[Interval]) -> list[str]:
    problems = (spec.problem(each.pulses, each.low) for each in intervals)
    return [
        fault for pair in zip(problems, intervals, strict=True) for fault in interval_faults(*pair, spec.interval_gap)
    ]


def _traced_again(spec: Spec, curve: Curve, seeds: list[tuple[float, Pattern]]) -> Curve:
    pulses = curve.points[0].pulses
    branches = trace(spec, pulses, [*curve.points, *(Point(pulses, m, "feasible", pattern) for m, pattern in seeds)])
    return Curve(tuple(adopt(spec, point, branches) for point in curve.points), branches)


def _lifted(spec: Spec, point: Point, intervals: Sequence[Interval]) -> Point:
    """A point that has no certificate of its own takes the bound of the intervals."""
    bound = interval_bound(intervals, point.pulses, point.m)
    if point.pattern and point.q and not point.certificate:
        return with_pattern(point, point.pattern, point.q, bound, spec.gap)
    return replace(point, status="infeasible") if point.status == "unknown" and bound == float("inf") else point
