"""Trace the best pattern known over every Q15 code of m, and cut it into smooth branches."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.curve import Curve
from oppgen.model.pattern import Pattern, q_of
from oppgen.model.table import Q15, Branch, code_of
from oppgen.optimise.search.multistart import scout
from oppgen.optimise.search.polish import CLOSE, Pool, make_feasible, polish_rows

_SCAN = 128
"""Codes between the places where a fresh multistart looks for branches that no neighbour leads to."""
_STRAIGHT = 1e-4
"""How far a branch may stray from the line between two of its samples, in radians."""
_JUMP = 0.004
"""An angle that moves further than this from one code to the next starts a new branch, in radians."""
_TIE = 1e-6
"""Patterns whose Q differ by less than this share count as equal, so that the trace does not flit between them."""
_CARRIED = 4
"""Local optima carried from one code to its neighbours."""


class _Tracer:
    """The best few local optima at each code visited."""

    def __init__(self, curve: Curve) -> None:
        self._curve = curve
        self.optima: dict[int, list[Pattern]] = {}

    def offer(self, code: int, guesses: Sequence[Pattern], follow: bool = False) -> bool:
        """Polish `guesses` at `code`, and say whether its best pattern improved.

        A tie goes to the best pattern so far, or with `follow` to the first guess.
        """
        problem = self._curve.problem(code / Q15)
        known = self.optima.get(code, [])
        pool = Pool(problem)
        pool.polish_patterns(guesses[:1], penalties=[CLOSE])
        # The pool also has a switch at angle 0 written at pi, with other levels and the same Q.
        followed = [pattern for pattern in pool.best(2) if pattern.levels == guesses[0].levels]
        favourites = [*followed, *known[:1]] if follow else known[:1]
        pool.polish_patterns([*known, *guesses[1:]], penalties=[CLOSE])
        found = pool.best(_CARRIED)
        tied = [pattern for pattern in favourites if q_of(problem, pattern) <= pool.q * (1 + _TIE)]
        self.optima[code] = tied[:1] + [other for other in found if not tied or _distance(tied[0], other) > _STRAIGHT]
        return bool(found) and not (known and known[0] in tied)

    def spread(self) -> None:
        """Continue each code's optima to its neighbours, down and then up."""
        codes = sorted(self.optima)
        for source, code in [*pairwise(codes[::-1]), *pairwise(codes)]:
            if self.optima[source]:
                self.offer(code, self.optima[source], follow=True)

    def refine(self) -> None:
        """Bisect until neighbouring samples are joined by a nearly straight line, or are one code apart."""
        pending = list(pairwise(sorted(self.optima)))
        while pending:
            low, high = pending.pop()
            left, right = self.optima[low], self.optima[high]
            if high - low == 1 or not (left or right):
                continue
            middle = (low + high) // 2
            line = _between(left[0], right[0], (middle - low) / (high - low)) if left and right else None
            self.offer(middle, [*([line] if line else []), *left, *right], follow=True)
            found = self.optima[middle]
            if line and found and _distance(line, found[0]) <= _STRAIGHT and _distance(left[0], right[0]) < 0.05:
                del self.optima[middle]
            else:
                pending += [(low, middle), (middle, high)]

    def mend(self) -> bool:
        """Offer the patterns on each side of a break to the other side. True if that moved a break."""
        moved = False
        codes = sorted(self.optima)
        for walk in (codes, codes[::-1]):
            carrying = False
            for source, code in pairwise(walk):
                wanted = carrying or not self._joined(source, code)
                carrying = wanted and bool(self.optima[source]) and self.offer(code, self.optima[source])
                moved |= carrying
        return moved

    def _joined(self, code: int, other: int) -> bool:
        left, right = self.optima[code], self.optima[other]
        if not (left and right):
            return False
        return abs(code - other) > 1 or _distance(left[0], right[0]) <= _JUMP

    def branches(self) -> tuple[Branch, ...]:
        runs: list[list[int]] = []
        codes = sorted(self.optima)
        for before, code in zip([None, *codes], codes, strict=False):
            if before is not None and self._joined(before, code):
                runs[-1].append(code)
            elif self.optima[code]:
                runs.append([code])
        return tuple(
            Branch(
                self._curve.pulses,
                self.optima[run[0]][0].levels,
                np.array(run, dtype=np.int64),
                np.array([self.optima[code][0].angles for code in run]),
                operating_point=self._curve.id.operating_point,
            )
            for run in runs
        )


def _distance(one: Pattern, other: Pattern) -> float:
    if one.levels != other.levels:
        return np.inf
    return max(abs(a - b) for a, b in zip(one.angles, other.angles, strict=True))


def _between(left: Pattern, right: Pattern, share: float) -> Pattern | None:
    if left.levels != right.levels:
        return None
    return Pattern(tuple(a + share * (b - a) for a, b in zip(left.angles, right.angles, strict=True)), left.levels)


def trace(curve: Curve, seeds: Sequence[tuple[float, Pattern | None]]) -> tuple[Branch, ...]:
    """The branches of a curve over its range of m. Each seed is an m, with the best pattern known there."""
    tracer = _Tracer(curve)
    first, last = code_of(curve.m[0]), code_of(curve.m[-1])
    for code in sorted({first, last, *range(first + -first % _SCAN, last, _SCAN)}):
        tracer.offer(code, scout(curve.problem(code / Q15), effort=0.25))
    for m, pattern in seeds:
        if pattern is not None:
            centre = code_of(m)
            tracer.offer(centre, [pattern])
            if not tracer.optima[centre]:  # the point is feasible, but the code nearest to it is not
                for code in {max(centre - 1, first), min(centre + 1, last)}:
                    tracer.offer(code, [pattern])
    tracer.spread()
    tracer.refine()
    for _ in range(20):
        if not tracer.mend():
            break
        tracer.refine()
    return tracer.branches()


def interpolate(branch: Branch, codes: Floats) -> Floats:
    """The angles on the straight lines between a branch's samples, one row for each code."""
    return np.stack([np.interp(codes, branch.codes, column) for column in branch.angles.T], axis=1)


def best_known(curve: Curve, branch: Branch) -> Floats:
    """The polished angles at every code of a branch, in radians, one row for each code.

    Where polishing fails or leaves the branch, the row is the feasible pattern next to the line between its samples.
    If there is none, it is the row on that line.
    """
    problem = curve.lowest
    codes = np.arange(branch.codes[0], branch.codes[-1] + 1, dtype=float)
    line = interpolate(branch, codes)
    angles, q = polish_rows(problem, line, branch.levels, CLOSE, codes / Q15)
    lost = ~(np.isfinite(q) & (np.abs(angles - line).max(axis=1) <= _JUMP))
    if lost.any():
        moved, q = make_feasible(problem, line[lost], branch.levels, codes[lost] / Q15)
        angles[lost] = np.where(np.isfinite(q)[:, None], moved, line[lost])
    return angles
