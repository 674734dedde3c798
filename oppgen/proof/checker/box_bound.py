"""Bound Q on a box of angles, and on every leaf of a tree of boxes. Numbers in brackets cite docs/certificates.md.

`proof/multipliers.py` proposes the multipliers. It is not trusted: it gets a read-only view of the rows, and (16) holds
for whatever it proposes.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oppgen.model.arrays import Floats
from oppgen.proof.checker.box_rows import fill_rows, tighten
from oppgen.proof.checker.box_task import ROUNDING, Scratch, Task, empty_scratch, most_rows
from oppgen.proof.multipliers import Proposal, empty_proposal, improve_proposal, start_proposal
from oppgen.proof.rows import Rows, empty_rows, read_only
from oppgen.support.kernels import kernel

DEEPEST = 1024
"""The most boxes that may wait on the stack."""
TREE_WORK = 1e-4
"""Nominal seconds to start on a tree."""
_PROPOSALS = 16
"""The most sets of multipliers that are tried on a box."""
_LARGEST_SQUARES = 1e100
"""Multipliers whose squares add up to more give no bound. The square of their best scale could underflow."""


class Verdict(IntEnum):
    """How the check of a tree ends."""

    HOLDS = 0
    FALLS_SHORT = 1
    MALFORMED = 2
    OUT_OF_WORK = 3


class Work(NamedTuple):
    """The arrays that the kernels work in."""

    stack: Floats
    """Shape (DEEPEST, 2, n): the low and the high ends of each box that waits."""
    scratch: Scratch
    rows: Rows
    shown: Rows
    """`rows`, read-only."""
    proposal: Proposal
    combined: Floats
    """The sum over the rows of the multiplier times the coefficients."""
    spent: Floats
    """One number: the nominal seconds of `proof/meter.py`."""


def workspace(task: Task, angles: int) -> Work:
    """For the boxes of `task`, which have this many angles."""
    count = most_rows(task, angles)
    rows, proposal, stack = empty_rows(count, angles), empty_proposal(count, angles), np.zeros((DEEPEST, 2, angles))
    return Work(stack, empty_scratch(angles), rows, read_only(rows), proposal, np.zeros(4 * angles), np.zeros(1))


@kernel(allocates=False)
def check_tree(
    task: Task, steps: Floats, splits: NDArray[np.uint8], goal: float, work: Work, allowed: float
) -> tuple[Verdict, int]:
    """Whether each leaf of the first tree in `splits` is empty or reaches `goal`, and how many entries were read.

    `steps` are those of the tree's sequence of levels. An entry is 0 for a leaf, and i to halve angle i. The check
    gives up once `work.spent` is above `allowed`.
    """
    n, stack, top, read = len(steps) - 1, work.stack, 0, 0
    stack[0, 0], stack[0, 1] = task.first, task.last
    while top >= 0:
        if read == len(splits) or splits[read] > n:
            return Verdict.MALFORMED, read
        split, low, high = splits[read], stack[top, 0], stack[top, 1]
        read += 1
        work.spent[0] += 2e-8 * n
        may_hold_patterns = tighten(task, low, high)
        if split == 0:
            if may_hold_patterns and not bound_on_box(task, steps, low, high, work, goal, -np.inf) >= goal:
                return Verdict.FALLS_SHORT, read
            top -= 1
        elif top + 1 == DEEPEST:
            return Verdict.MALFORMED, read
        else:
            halve(stack, top, split - 1)
            top += 1
        if work.spent[0] > allowed:
            return Verdict.OUT_OF_WORK, read
    return Verdict.HOLDS, read


@kernel(allocates=False)
def halve(stack: Floats, top: int, angle: int) -> None:
    """Halve the box at `top` along an angle, counted from 0. Its upper half stays, and its lower half goes above it."""
    for i in range(stack.shape[2]):
        stack[top + 1, 0, i], stack[top + 1, 1, i] = stack[top, 0, i], stack[top, 1, i]
    middle = (stack[top, 0, angle] + stack[top, 1, angle]) / 2
    stack[top, 0, angle], stack[top + 1, 1, angle] = middle, middle


@kernel(allocates=False)
def bound_on_box(
    task: Task, steps: Floats, low: Floats, high: Floats, work: Work, enough: float, needed: float
) -> float:
    """A lower bound on (Q / cap)^2 - slope x for the feasible patterns in a box.

    The sequence of multipliers depends on the box alone. It ends early once the bound is `enough`, or if the solver
    sees no hope of reaching `needed`.
    """
    n, count = len(low), fill_rows(task, steps, low, high, work.scratch, work.rows)
    work.spent[0] += 1e-6 + 1.2e-8 * count * n
    best = min(0.0, -task.slope)  # Q^2 is not negative.
    start_proposal(work.shown, count, work.proposal)
    for _ in range(_PROPOSALS):
        work.spent[0] += 3e-7 + 1e-9 * (count + n) * n * (n + 5)
        if not improve_proposal(work.shown, count, task.slope, needed, work.proposal):
            break
        bound = dual_bound(work.rows, count, task.slope, work.proposal.multipliers, work.combined)
        if bound > best:
            best = bound
        if best >= enough:
            break
    return best


@kernel(allocates=False)
def dual_bound(rows: Rows, count: int, slope: float, multipliers: Floats, combined: Floats) -> float:
    """(16) for the first `count` rows, with these multipliers or the best multiple of them. Overwrites `combined`.

    A multiplier that is not finite, or that overflows a sum, gives a NaN that no comparison lets through, and so -inf.
    """
    n = len(combined) // 4
    linear = squares = size = 0.0  # The parts of (16) that scale with y and with y^2, and a measure of the first.
    combined[:] = 0.0
    for r in range(count):
        y = multipliers[r]
        if y == 0:
            continue
        for i in range(4 * n):
            combined[i] += y * rows.coefficients[r, i]
        linear += y * rows.constant[r] - abs(y) * rows.error[r]
        size += abs(y) * rows.error[r]
        if rows.is_term[r]:
            squares += y * y / 4
        elif r > 0:
            paid = y * (rows.high[r] if y > 0 else rows.low[r])
            linear -= paid
            size += abs(paid) * ROUNDING
    if not squares < _LARGEST_SQUARES:
        return -np.inf
    for i in range(n):
        b, c = combined[i], combined[n + i]
        least = -b * b / (4 * c) if 2 * c > abs(b) else c - abs(b)  # Of b x + c x^2, for |x| <= 1.
        linear += least - abs(combined[2 * n + i]) - abs(combined[3 * n + i])
    # Each row's error holds ROUNDING times the size of its terms, so this share of `size` covers the rounding above.
    linear -= size * 1e-3
    squares = squares * (1 + ROUNDING) + 1e-12
    # The row of b_1 pays y m. That is linear in m, so the bound is least at m_0 or at m_1.
    paid_low, paid_high = multipliers[0] * rows.low[0], multipliers[0] * rows.high[0]
    at_low = linear - paid_low - abs(paid_low) * ROUNDING
    at_high = linear - paid_high - abs(paid_high) * ROUNDING
    best = -np.inf
    for scale in (1.0, max(min(at_low, at_high), 0.0) / (2 * squares)):
        bound = min(scale * at_low, scale * at_high - slope) - scale * scale * squares
        bound -= ROUNDING * (abs(bound) + abs(slope))
        if bound > best:
            best = bound
    return best
