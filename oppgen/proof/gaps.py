"""Measure the gap of each interval again, with a feasible pattern at every code.

A file stores its branches at some codes only. The patterns in between come from a proposer, which nothing here
trusts: a pattern counts only if it is feasible, and its Q is computed here.
"""

from collections.abc import Callable, Iterator

import numpy as np

from oppgen.model.arrays import Floats, Ints
from oppgen.model.codes import judged_codes
from oppgen.model.curve import Curve
from oppgen.model.interval import Interval, best_bounds
from oppgen.model.pattern import are_feasible, q_squared_rounding
from oppgen.model.table import Q15, Branch, Table, branches_of, code_of, contradicts, intervals_of
from oppgen.proof.meter import Meter
from oppgen.support.wording import gap_text

Proposer = Callable[[Curve, Branch], Floats]
"""Gives angles in radians for every code of a branch, one row for each code."""

_GAP_AGREEMENT = 2e-3
"""The share of a stored gap by which the measured one may exceed it.

Where the voltage's Q has a flat optimum, polishing may not settle, and two feasible patterns near the branch then
differ by up to 1e-5 of Q. That is this share of the usual `interval_gap`.
"""
_POLISHING_WORK = 3e-7
"""Nominal seconds for a code, over the squared number of angles. A code with 8 angles takes about 20 us."""


def gap_faults(table: Table, propose: Proposer, meter: Meter) -> Iterator[str]:
    """Each stored gap that the branches do not bear out, and each bound that one of their patterns beats.

    The branches and the cover of `table` must have passed their own checks. Raises OverworkedError if `meter` runs out.
    """
    if not table.intervals:
        return
    for branch in table.branches:
        meter.charge(_POLISHING_WORK * len(_codes_along(branch)) * branch.angles.shape[1] ** 2)
    judged = judged_codes(table)
    for curve in table.spec.curves:
        intervals = intervals_of(table, curve)
        q, rounding = _q_by_code(table, curve, propose)
        beaten = contradicts(best_bounds(intervals, np.arange(len(q)) / Q15), q)
        if beaten.any():
            yield f"{curve.id}, code {beaten.argmax()}: a branch is below the bound of an interval"
        least_q = np.sqrt(np.maximum(q * q - rounding, 0.0))
        for interval in intervals:
            codes = judged[interval]
            if fault := _gap_fault(interval, codes, least_q[codes.start : codes.stop]):
                yield f"{interval.name}: {fault}"


def _codes_along(branch: Branch) -> Ints:
    return np.arange(branch.codes[0], branch.codes[-1] + 1)


def _q_by_code(table: Table, curve: Curve, propose: Proposer) -> tuple[Floats, Floats]:
    """By code from 0: the Q of a feasible pattern, or inf; and how far two machines may differ on its square."""
    q = np.full(code_of(curve.m[-1]) + 1, np.inf)
    rounding = np.zeros_like(q)
    for branch in branches_of(table, curve):
        codes, angles = _codes_along(branch), propose(curve, branch)
        feasible = are_feasible(curve.lowest, angles, branch.levels, codes / Q15)
        q[codes] = np.where(feasible, curve.measure.q(angles, branch.levels), np.inf)
        rounding[codes] = q_squared_rounding(branch.levels)
    return q, rounding


def _gap_fault(interval: Interval, codes: range, q: Floats) -> str | None:
    """`q` has a value for each of the interval's `codes`. Comparisons are written so that NaN fails them."""
    missing = np.isinf(q)
    if interval.gap is None:
        return None if missing.all() else f"it has no gap, but there is a pattern at code {codes[missing.argmin()]}"
    if not codes:
        return "it has a gap, but no code"
    if missing.any():
        return f"it has a gap, but the branches give no feasible pattern at code {codes[missing.argmax()]}"
    with np.errstate(all="ignore"):
        gaps = 1 - interval.bounds(np.array(codes) / Q15) / q
    if not gaps.max() <= interval.gap + _GAP_AGREEMENT * abs(interval.gap):
        worst = f"the pattern at code {codes[gaps.argmax()]} has a gap of {gap_text(gaps.max())}"
        return f"{worst}, which is beyond the gap of {gap_text(interval.gap)} that the file states"
    return None
