"""Multifrontal Cholesky factorisation of a sum of dense elements over blocks of unknowns.

Each inequality couples only the modes of neighbouring layers, so the matrix is block tridiagonal in the switch
count, with a border for the shared unknowns. Eliminating mode by mode uses the zeros within a layer too.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, count

import numpy as np
from scipy.linalg import blas, lapack

from oppgen.model.arrays import Floats, Ints
from oppgen.optimise.relaxation.program import Program
from oppgen.optimise.solvers.kernels import extend_add


def cholesky(matrix: Floats) -> Floats:
    """Lower triangle in, lower factor out. A matrix that rounding has spoilt gets a heavier diagonal."""
    for shift in (0.0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6):
        shifted = matrix + np.diag(shift * np.abs(np.diag(matrix)) + 1e-300) if shift else matrix
        factor, failed = lapack.dpotrf(shifted.T, clean=0)
        if not failed:
            return factor.T
    raise np.linalg.LinAlgError("the Newton system is not positive definite")


@dataclass(frozen=True, eq=False)
class _Front:
    pivots: Ints
    others: Ints
    children: list[tuple[int, Ints]]
    """The elements to add up, each with the runs that say where its blocks go in the front."""
    low: Floats
    panel: Floats
    """The pivots' columns of the factor: their own rows, and those of the others."""


def _plan(elements: Sequence[tuple[int, ...]]) -> Iterator[tuple[set[int], set[int], list[int]]]:
    """Minimum degree. Yields each front's pivot blocks, its other blocks and its elements.

    What a front leaves over becomes an element too, numbered on from the given ones.
    """
    live = dict(enumerate(map(set, elements)))
    for number in count(len(elements)):
        reach: dict[int, set[int]] = defaultdict(set)
        for blocks in live.values():
            for block in blocks:
                reach[block] |= blocks
        if not reach:
            return
        union = min(reach.values(), key=len)
        merged = [child for child, blocks in live.items() if blocks <= union]
        live = {child: blocks for child, blocks in live.items() if not blocks <= union}
        kept = union.intersection(block for blocks in live.values() for block in blocks)
        if kept:
            live[number] = kept
        yield union - kept, kept, merged


class Frontal:
    """Plans the elimination once, and then factors for each new set of elements."""

    def __init__(self, program: Program, elements: Sequence[tuple[int, ...]]) -> None:
        self._given = len(elements)
        self._fronts: list[_Front] = []
        plan, layouts = list(_plan(elements)), list(elements)
        rank = {block: (number, block) for number, (pivots, _, _) in enumerate(plan) for block in pivots}
        for pivots, kept, merged in plan:
            order = tuple(sorted(pivots | kept, key=rank.__getitem__))
            layouts.append(order[len(pivots) :])
            place = dict(zip(order, accumulate((program.sizes[block] for block in order), initial=0), strict=False))
            children = []
            for child in merged:
                sizes = [program.sizes[block] for block in layouts[child]]
                places = [place[block] for block in layouts[child]]
                children.append((child, np.column_stack([np.cumsum(sizes) - sizes, places, sizes])))
            columns, split = program.columns(order), sum(program.sizes[block] for block in pivots)
            factor = np.empty((len(columns), split))
            self._fronts.append(_Front(columns[:split], columns[split:], children, factor[:split], factor[split:]))
        # Memory that is kept saves a fifth of the time, which fresh arrays would spend on page faults.
        self._space = np.empty(max(len(front.pivots) + len(front.others) for front in self._fronts) ** 2)

    def factor(self, element: Callable[[int], Floats], diagonal: float) -> None:
        """Factor `diagonal` times the identity plus the elements, whose lower triangles `element` gives."""
        updates: dict[int, Floats] = {}
        for number, plan in enumerate(self._fronts, self._given):
            split, size = len(plan.pivots), len(plan.pivots) + len(plan.others)
            self._space[: size * size] = 0.0
            self._space[: split * size : size + 1] = diagonal
            front = self._space[: size * size].reshape(size, size)
            for child, runs in plan.children:
                extend_add(front, element(child) if child < self._given else updates.pop(child), runs)
            plan.low[...], plan.panel[...] = cholesky(front[:split, :split]), front[split:, :split]
            if size > split:
                plan.panel[...] = blas.dtrsm(1.0, plan.low.T, plan.panel.T, trans_a=1, overwrite_b=1).T
                updates[number] = blas.dsyrk(-1.0, plan.panel.T, 1.0, front[split:, split:].T, trans=1).T

    def solve(self, right: Floats) -> Floats:
        x = right.copy()
        for plan in self._fronts:
            x[plan.pivots] = part = blas.dtrsv(plan.low.T, x[plan.pivots], trans=1)
            x[plan.others] -= plan.panel @ part
        for plan in reversed(self._fronts):
            x[plan.pivots] = blas.dtrsv(plan.low.T, x[plan.pivots] - x[plan.others] @ plan.panel)
        return x
