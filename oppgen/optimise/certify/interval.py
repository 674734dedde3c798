"""Certify a stretch of m, and halve it where the gap is missed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Proof
from oppgen.model.interval import Interval, Squares, interval_status
from oppgen.model.pattern import Pattern, q_of
from oppgen.model.problem import Problem
from oppgen.optimise.certify.aims import IntervalAim, Seed
from oppgen.optimise.certify.budget import INTERVAL_SCALE, Budget
from oppgen.optimise.certify.provers import Prover, Subject, first_prover
from oppgen.optimise.certify.relaxing import prove_by_moments
from oppgen.optimise.certify.settings import Settings
from oppgen.optimise.certify.subdividing import prove_by_boxes
from oppgen.proof.checker.tree import conclude
from oppgen.support.rounding import float_below, root_below

_MOST_AIMS = 4
"""An interval is tried with at most this many aims, each below the better patterns that the last one revealed."""
_HALVINGS_FIRST = 4
"""Until an interval has been halved this often, a miss is blamed on its width, and its relaxation gives up early."""
_FEWEST_CODES_TO_HALVE = 3
_LEAST_GAIN = 1e-5
"""The branches are traced again only for a pattern that lowers Q by more than this share."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """A range of m, with what the branches know of it."""

    problem: Problem
    """At the lowest m."""
    high: float
    """The highest m."""
    m: Floats
    """That of each code in the range, ascending."""
    q: Floats
    """The best Q known at each of those. In a hole all are inf."""
    patterns: Sequence[Pattern]
    """Some of the best known, spread evenly over the range. A hole has none."""

    def part(self, low: float, high: float) -> "Stretch":
        """The part from m = `low` to `high`, both included."""
        first, end = np.searchsorted(self.m, low), np.searchsorted(self.m, high, side="right")
        per_code = len(self.patterns) / len(self.m)
        patterns = self.patterns[math.floor(first * per_code) : math.ceil(end * per_code)]
        return Stretch(replace(self.problem, m=low), high, self.m[first:end], self.q[first:end], patterns)

    def measured(self, interval: Interval, wanted: float) -> Interval:
        """`interval`, which lies in this stretch, with its gap, and the status that earns against the `wanted` gap."""
        own = self.part(interval.low, interval.high)
        gap = float(np.max(1 - interval.bounds(own.m) / own.q)) if own.patterns else None
        return replace(interval, gap=gap, status=interval_status(interval.squares, gap, wanted))

    def as_interval(self, squares: Squares, proof: Proof | None, wanted: float) -> Interval:
        """The whole stretch as one interval with this proved bound, measured against the `wanted` gap."""
        pulses, point = self.problem.curve_id
        unmeasured = Interval(pulses, self.problem.m, self.high, "unknown", squares, None, proof, operating_point=point)
        return self.measured(unmeasured, wanted)


class Cover(NamedTuple):
    """The result for a stretch."""

    intervals: list[Interval]
    """They tile it."""
    better: list[Seed]
    """Patterns that beat the branches. If there is one, the work ended early."""


def bound_degree(prover: Prover | None) -> int:
    """The degree in m of the bound on Q^2 that a prover gives: boxes prove a line, and a relaxation a quadratic."""
    return 2 if prover is Prover.MOMENTS else 1


def certify_stretch(stretch: Stretch, gap: float, settings: Settings, may_trace: bool = False) -> Cover:
    """Cover `stretch` with intervals that are within the relative `gap`, as far as one budget reaches.

    With `may_trace`, a pattern that beats the branches ends the work. Without, the bounds pass below any such pattern.
    """
    prover = first_prover(stretch.problem, settings, Subject.INTERVAL)
    if prover is None:
        return Cover([stretch.as_interval((0.0, 0.0, 0.0), None, gap)], [])
    halving = _Halving(stretch.problem, prover, gap, settings, may_trace)
    return Cover(halving.cover(stretch, depth=0), halving.better)


class _Halving:
    """What the parts of one stretch share."""

    def __init__(self, problem: Problem, prover: Prover, gap: float, settings: Settings, may_trace: bool) -> None:
        self._prover, self._gap, self._settings, self._may_trace = prover, gap, settings, may_trace
        self._budget = Budget(settings, problem, INTERVAL_SCALE)
        self.better: list[Seed] = []

    def cover(self, part: Stretch, depth: int) -> list[Interval]:
        """Intervals that tile `part`, which comes from `depth` halvings."""
        whole = self._attempt(part, depth)
        is_settled = whole.status in ("certified", "infeasible")
        if is_settled or len(part.m) < _FEWEST_CODES_TO_HALVE or self._budget.spent or self.better:
            return [whole]
        middle = float(part.m[len(part.m) // 2])
        halves = self.cover(part.part(part.problem.m, middle), depth + 1)
        halves += self.cover(part.part(middle, part.high), depth + 1)
        # Where the budget ended on the way, the whole may have proved more.
        if whole.gap is not None and max(each.gap or 0.0 for each in halves) > whole.gap:
            return [whole]
        return halves

    def _attempt(self, part: Stretch, depth: int) -> Interval:
        """One interval for all of `part`."""
        q, patterns = part.q, list(part.patterns)
        # A pattern in a hole is fenced in by halving. The rest of the hole may still be proved empty.
        is_wide_hole = not part.patterns and len(part.m) >= _FEWEST_CODES_TO_HALVE
        for _ in range(_MOST_AIMS):
            aim = IntervalAim(part.problem, part.high, self._gap, part.m, q, patterns, bound_degree(self._prover))
            squares, proof = self._by_boxes(aim) if self._prover is Prover.BOXES else self._by_moments(aim, depth)
            if self._may_trace:
                self.better += [seed for seed in aim.better if _beats_the_branches(part, seed)]
            if self.better or not aim.better or is_wide_hole:
                break
            # The branches cannot take these patterns, so the bound must pass below them.
            q, patterns = _lowered(part, q, aim.better), [seed.pattern for seed in aim.better]
        return part.as_interval(squares, proof, self._gap)

    def _by_boxes(self, aim: IntervalAim) -> tuple[Squares, Proof | None]:
        proof, squares = prove_by_boxes(aim, self._budget)
        low, middle, high = map(float_below, squares)
        return (low, middle, high), proof

    def _by_moments(self, aim: IntervalAim, depth: int) -> tuple[Squares, Proof | None]:
        may_give_up = depth < _HALVINGS_FIRST and aim.has_pattern
        root = prove_by_moments(aim, self._settings, self._budget, may_give_up)
        least = [min(each) for each in zip(*(node.proved or () for node in root.leaves()), strict=True)]
        if conclude(aim.problem, root_below(min(least))) == math.inf:
            return (math.inf,) * 3, root.certificate()
        low, middle, high = map(float_below, least)
        if not min(low, high) > 0:
            return (0.0, 0.0, 0.0), None
        return (low, middle, high), root.certificate()


def _beats_the_branches(part: Stretch, seed: Seed) -> bool:
    return bool(q_of(part.problem, seed.pattern) < part.q[np.searchsorted(part.m, seed.m)] * (1 - _LEAST_GAIN))


def _lowered(part: Stretch, q: Floats, seeds: list[Seed]) -> Floats:
    """The values `q` along `part`, scaled down until no seed lies below it. In a hole it becomes their least Q."""
    seed_q = [q_of(part.problem, seed.pattern) for seed in seeds]
    if q[0] == math.inf:
        return np.full(len(q), min(seed_q))
    return q * min(own / q[np.searchsorted(part.m, seed.m)] for own, seed in zip(seed_q, seeds, strict=True))
