"""A bound that holds for every m in a range."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Proof
from oppgen.model.curve_id import OnCurve
from oppgen.support.rounding import root_below
from oppgen.support.wording import counted, gap_text

Status = Literal["certified", "feasible", "infeasible", "unknown"]
Squares = tuple[float, float, float]
"""The Bernstein coefficients of a quadratic in m that is at most Q^2. They are inf where there is no pattern."""


def bernstein(share: Floats) -> Floats:
    """The three quadratic basis polynomials, along a new last axis."""
    return np.stack([(1 - share) ** 2, 2 * share * (1 - share), share**2], axis=-1)


@dataclass(frozen=True, eq=False)
class Interval(OnCurve):
    """The result for one curve and every m from `low` to `high`, both included."""

    low: float
    high: float
    status: Status
    squares: Squares = (0.0, 0.0, 0.0)
    """Proved."""
    gap: float | None = None
    """The largest (q - bound) / q of the best patterns known, at the codes of `judged_codes`. None with no pattern."""
    certificate: Proof | None = None

    @property
    def name(self) -> str:
        return self.curve_id.interval_name(self.low, self.high)

    def bound(self, m: float) -> float:
        """Proved: no feasible pattern at this m has a smaller Q."""
        if math.inf in self.squares:
            return math.inf
        share = (Fraction(m) - Fraction(self.low)) / (Fraction(self.high) - Fraction(self.low) or 1)
        low, middle, high = map(Fraction, self.squares)
        return root_below((1 - share) ** 2 * low + 2 * share * (1 - share) * middle + share**2 * high)

    def bounds(self, m: Floats) -> Floats:
        """The same for many m, and a little lower for the rounding."""
        if math.inf in self.squares:
            return np.full(len(m), math.inf)
        squares = bernstein((m - self.low) / (self.high - self.low or 1)) @ self.squares
        return np.sqrt(np.maximum(squares - 1e-13 * max(map(abs, self.squares)), 0.0))


def interval_status(squares: Squares, gap: float | None, wanted: float) -> Status:
    if math.inf in squares:
        return "infeasible"
    return "unknown" if gap is None else "certified" if gap <= wanted else "feasible"


def best_bounds(intervals: Iterable[Interval], m: Floats) -> Floats:
    """At each of the ascending `m`, the highest bound of these intervals, or 0."""
    best = np.zeros(len(m))
    for each in intervals:
        inside = slice(np.searchsorted(m, each.low), np.searchsorted(m, each.high, side="right"))
        best[inside] = np.maximum(best[inside], each.bounds(m[inside]))
    return best


def interval_verdict(intervals: Sequence[Interval]) -> str:
    """Such as "90 intervals over every m: 88 certified, 2 infeasible; worst gap at a code 1.9e-03"."""
    counts = Counter(each.status for each in intervals)
    each = ", ".join(f"{count:,} {status}" for status, count in sorted(counts.items()))
    gaps = [each.gap for each in intervals if each.gap is not None]
    worst = f"; worst gap at a code {gap_text(max(gaps))}" if gaps else ""
    return f"{counted(len(intervals), 'interval')} over every m: {each}{worst}"


def openness(interval: Interval) -> str:
    if interval.gap is None:
        return "the table has no pattern, and it is not proved that there is none"
    return f"gap {gap_text(interval.gap)}" if any(interval.squares) else "patterns found, and nothing proved"
