"""Grow one tree of boxes until each leaf reaches a goal. It uses the checker's bound, but proves nothing by itself."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oppgen.model.arrays import Floats
from oppgen.proof.checker.box_bound import DEEPEST, Work, bound_on_box, halve
from oppgen.proof.checker.box_rows import tighten
from oppgen.proof.checker.box_task import Task
from oppgen.support.kernels import kernel

_LEAST_LOSS = 0.01
"""Added to what the bound loses along each angle, so that a wide one is halved even where nothing seems lost."""
_ABSURD_LOSS = 1e3
"""A loss beyond this comes from multipliers that have run away, and is ignored."""


class Ending(IntEnum):
    """How the growth of a tree ends."""

    CLOSED = 0
    """Each leaf reaches the goal."""
    TOO_NARROW = 1
    """A box falls short, and may not be halved. Its centre is in the `scratch` of the workspace."""
    EXHAUSTED = 2
    """The work, the room for entries or the depth ran out."""


class Tree(NamedTuple):
    """The boxes of one sequence of levels, in preorder."""

    splits: NDArray[np.uint8]
    """0 for a leaf, and i to halve angle i."""
    bounds: Floats
    """For each leaf, the bound on (Q / cap)^2 that is known: inf if it is empty, and -inf if none is."""

    @staticmethod
    def unbounded(splits: NDArray[np.uint8]) -> "Tree":
        """The tree with these splits, of whose leaves nothing is known."""
        return Tree(splits, np.full(len(splits), -np.inf))


class Effort(NamedTuple):
    """How far to grow a tree."""

    goal: float
    """A leaf whose bound on (Q / cap)^2 is below this is halved."""
    enough: float
    """No box is worked on beyond this bound. If it is above `goal`, a later and higher goal finds work done."""
    narrowest: float
    """Radians. A range is halved only while it is wider."""
    allowed: float
    """The growth ends once the workspace has spent more nominal seconds than this."""


@kernel(error_model="numpy")
def grow(task: Task, steps: Floats, old: Tree, effort: Effort, work: Work, new: Tree) -> tuple[Ending, int]:
    """Copy `old` into the arrays of `new`, halving each leaf that falls short. Returns the ending and the entries used.

    `steps` are those of the tree's sequence of levels.
    """
    n, stack, top, read, written = len(steps) - 1, work.stack, 0, 0, 0
    is_new = np.zeros(DEEPEST, dtype=np.bool_)  # For each box on the stack, whether it lies below a leaf of `old`.
    stack[0, 0], stack[0, 1] = task.first, task.last
    while top >= 0:
        low, high, split, bound = stack[top, 0], stack[top, 1], 0, -np.inf
        if not is_new[top]:
            split, bound = old.splits[read], old.bounds[read]
            read += 1
        work.spent[0] += 2e-8 * n
        if not tighten(task, low, high):
            bound = np.inf
        elif split == 0 and bound < effort.goal:
            work.combined[:] = 0.0
            bound = bound_on_box(task, steps, low, high, work, effort.enough, effort.goal)
        falls_short = split == 0 and bound < effort.goal
        if falls_short:
            split = 1 + _worst_angle(low, high, work.combined, work.proposal.point)
            if not high[split - 1] - low[split - 1] > effort.narrowest:
                return Ending.TOO_NARROW, written
        if work.spent[0] > effort.allowed or written == len(new.splits) or (split > 0 and top + 1 == DEEPEST):
            return Ending.EXHAUSTED, written
        new.splits[written], new.bounds[written] = split, bound
        written += 1
        if split == 0:
            top -= 1
        else:
            halve(stack, top, split - 1)
            is_new[top], is_new[top + 1] = falls_short, falls_short
            top += 1
    return Ending.CLOSED, written


@kernel(allocates=False)
def _worst_angle(low: Floats, high: Floats, combined: Floats, point: Floats) -> int:
    """The angle to halve, counted from 0: a wide one, along which the last bound lost much.

    A bound loses by relaxing x_i^2 to t_i, and by giving up the terms in T_3 and T_4.
    """
    n, best, chosen = len(low), -1.0, 0
    for i in range(n):
        by_relaxing = abs(combined[n + i] * (point[n + i] - point[i] ** 2))
        loss = by_relaxing + abs(combined[2 * n + i]) + abs(combined[3 * n + i])
        score = (high[i] - low[i]) * math.sqrt(_LEAST_LOSS + (loss if loss < _ABSURD_LOSS else 0.0))
        if score > best:
            best, chosen = score, i
    return chosen
