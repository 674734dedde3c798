"""Cut a curve's range of m into stretches, each of which one interval should be able to certify."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve import Curve
from oppgen.model.pattern import Pattern
from oppgen.model.table import Q15, Branch, code_of, reach
from oppgen.optimise.certify.aims import fit_below
from oppgen.optimise.certify.interval import Stretch, bound_degree
from oppgen.optimise.certify.provers import Subject, first_prover
from oppgen.optimise.certify.settings import Settings
from oppgen.optimise.search import best_known

_FIT_SHARE = {1: 0.45, 2: 0.15}
"""By the degree of the bound: the share of the gap that it may lose against the best Q. The proof gets the rest."""
_WIDEST_LINE = 0.06
"""In m, for a stretch that boxes prove."""
_WIDEST_QUADRATIC, _WIDEST_PER_M = 0.36, 1.5
"""A relaxation's own gap grows with the square of the width, and as m falls. So its stretch is at most the first
number wide, and at most the second times m, each times the root of the gap."""
_SMALL_JUMP = 1 / 8
"""A stretch reaches across the end of its branch if Q jumps there by less than this share of the gap."""
_PATTERNS = 9
"""A stretch carries so many of its patterns."""
_FIT_SAMPLES = 33
"""The codes at which a bound is tried against Q."""


class _Run(NamedTuple):
    """The consecutive codes of one branch, or of one hole, with the best Q and angles known at each."""

    codes: Ints
    q: Floats
    angles: Floats
    levels: tuple[float, ...]

    @staticmethod
    def hole(first: int, end: int) -> "_Run":
        return _Run(np.arange(first, end), np.full(end - first, np.inf), np.empty(0), ())

    @property
    def is_hole(self) -> bool:
        return not self.levels

    def patterns(self, first: int, last: int) -> list[Pattern]:
        """Some from the index `first` to `last`, evenly spread."""
        if self.is_hole:
            return []
        chosen = np.unique(np.linspace(first, last, _PATTERNS).round().astype(int))
        return [Pattern(tuple(self.angles[index].tolist()), self.levels) for index in chosen]


class _Piece(NamedTuple):
    """The last three fields of a Stretch."""

    m: Floats
    q: Floats
    patterns: list[Pattern]


def plan(curve: Curve, branches: Sequence[Branch], settings: Settings) -> list[Stretch]:
    """Stretches that tile the range of m of a curve with these `branches`.

    Each lies on one branch or in one hole, except that its last code may be the first of the next.
    """
    gap = curve.spec.interval_gap or 1.0
    degree = bound_degree(first_prover(curve.lowest, settings, Subject.INTERVAL))
    pieces: list[_Piece] = []
    runs = list(_runs(curve, branches))
    for run, following in zip(runs, [*runs[1:], None], strict=True):
        for first, last in _cuts(run, gap, degree):
            pieces.append(_Piece(run.codes[first : last + 1] / Q15, run.q[first : last + 1], run.patterns(first, last)))
        if following is not None:
            pieces += _reaching(pieces.pop(), run, following, gap)
    low, high = reach(curve)
    ends = [low, *(float(piece.m[0]) for piece in pieces[1:]), high]
    return [
        Stretch(curve.problem(start), end, *piece) for (start, end), piece in zip(pairwise(ends), pieces, strict=True)
    ]


def _reaching(last: _Piece, run: _Run, following: _Run, gap: float) -> list[_Piece]:
    """The `last` piece of `run`, carried on to the first code of the `following` run."""
    next_m, next_q = following.codes[0] / Q15, following.q[0]
    if len(last.m) > 1 and not run.is_hole and abs(next_q / last.q[-1] - 1) < _SMALL_JUMP * gap:
        return [_Piece(np.append(last.m, next_m), np.append(last.q, next_q), last.patterns)]
    # Q jumps between the two codes. So they get an interval of their own, whose bound passes below the lower Q.
    lower = run.patterns(-1, -1) if last.q[-1] < next_q else following.patterns(0, 0)
    return [last, _Piece(np.array([last.m[-1], next_m]), np.full(2, min(last.q[-1], next_q)), lower)]


def _runs(curve: Curve, branches: Sequence[Branch]) -> Iterator[_Run]:
    """The branches and the holes around them, in order."""
    code, end = code_of(curve.m[0]), code_of(curve.m[-1]) + 1
    for branch in branches:
        if code < branch.codes[0]:
            yield _Run.hole(code, int(branch.codes[0]))
        angles, code = best_known(curve, branch), int(branch.codes[-1]) + 1
        yield _Run(np.arange(branch.codes[0], code), curve.measure.q(angles, branch.levels), angles, branch.levels)
    if code < end:
        yield _Run.hole(code, end)


def _cuts(run: _Run, gap: float, degree: int) -> Iterator[tuple[int, int]]:
    """The first and the last index of each stretch of a run. Neighbours share one. A hole is one stretch."""
    first, last = 0, len(run.codes) - 1
    while not run.is_hole:
        widest = _widest(run, first, gap, degree)
        if widest >= last - first:
            break
        stretches_left = math.ceil((last - first) / widest)
        width = math.ceil((last - first) / stretches_left)  # Equal widths leave no sliver at the end.
        yield first, first + width
        first += width
    yield first, last


def _widest(run: _Run, first: int, gap: float, degree: int) -> int:
    """How many codes beyond the index `first` a bound of this degree can follow Q. At least 1."""
    m = run.codes[first] / Q15
    widest_m = _WIDEST_LINE if degree == 1 else min(_WIDEST_QUADRATIC, _WIDEST_PER_M * m) * math.sqrt(gap)
    width = min(math.ceil(Q15 * widest_m), len(run.codes) - 1 - first)
    while width > 1:
        samples = np.unique(np.linspace(0, width, _FIT_SAMPLES).round().astype(int))
        _, loss = fit_below(samples / width, run.q[first + samples], degree)
        if loss <= _FIT_SHARE[degree] * gap:
            break
        width = width * 7 // 8
    return max(width, 1)
