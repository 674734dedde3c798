"""Loops over many small matrices, where the overhead of a LAPACK call would outweigh its work."""

import math

import numpy as np

from oppgen.model.arrays import Floats, Ints
from oppgen.support.kernels import kernel

_FAST = {"reassoc", "contract"}


@kernel(fastmath=_FAST)
def _cholesky(a: Floats) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. False if it is not positive definite."""
    for i in range(len(a)):
        for j in range(i + 1):
            value = a[i, j]
            for k in range(j):
                value -= a[i, k] * a[j, k]
            if j < i:
                a[i, j] = value / a[j, j]
            elif value > 0:
                a[i, i] = math.sqrt(value)
            else:
                return False
    return True


@kernel(fastmath=_FAST)
def inverse_factors(stack: Floats) -> Floats:
    """For each positive definite S, the upper triangular U with U U' = S^-1."""
    result = np.zeros_like(stack)
    for number in range(len(stack)):
        low, up = stack[number].copy(), result[number]
        if not _cholesky(low):
            raise np.linalg.LinAlgError("a moment matrix is not positive definite")
        for j in range(len(low)):
            for i in range(j, len(low)):
                value = 1.0 if i == j else 0.0
                for k in range(i):
                    value -= low[i, k] * up[j, k]
                up[j, i] = value / low[i, i]
    return result


@kernel(fastmath=_FAST)
def _inside(base: Floats, direction: Floats, length: float, work: Floats) -> bool:
    for i in range(len(base)):
        for j in range(i + 1):
            work[i, j] = base[i, j] + length * direction[i, j]
    return _cholesky(work)


@kernel()
def longest_step(base: Floats, direction: Floats, length: float) -> float:
    """Nearly the longest step up to `length` that keeps each matrix of a stack positive definite."""
    work = np.empty(base.shape[1:])
    for number in range(len(base)):
        if _inside(base[number], direction[number], length, work):
            continue
        low = length / 2
        while not _inside(base[number], direction[number], low, work):
            low, length = low / 2, low
            if low < 1e-9:
                return 0.0
        for _ in range(6):
            middle = (low + length) / 2
            if _inside(base[number], direction[number], middle, work):
                low = middle
            else:
                length = middle
        length = low
    return length


@kernel(fastmath=_FAST)
def solve_factored(factors: Floats, right: Floats) -> Floats:
    """Solve L L' x = b for each lower triangular L and row b."""
    x = right.copy()
    size = x.shape[1]
    for number in range(len(x)):
        low, row = factors[number], x[number]
        for i in range(size):
            value = row[i]
            for k in range(i):
                value -= low[i, k] * row[k]
            row[i] = value / low[i, i]
        for i in range(size - 1, -1, -1):
            value = row[i] = row[i] / low[i, i]
            for k in range(i):
                row[k] -= low[i, k] * value
    return x


@kernel()
def add_schur_term(block: Floats, left: Floats, right: Floats, root_t: Floats, scratch: Floats) -> None:
    """Add the lower triangle of (left @ root_t) o (right @ root_t) to `block`."""
    one, two = np.dot(left, root_t, scratch[0]), np.dot(right, root_t, scratch[1])
    for i in range(len(block)):
        for j in range(i + 1):
            block[i, j] += one[i, j] * two[i, j]


@kernel()
def with_twins(element: Floats, whole: Floats) -> Floats:
    """Fill the lower triangle of `whole`, whose further rows and columns are the negatives of the element's first."""
    twins = len(whole) - len(element)
    for i in range(len(element)):
        source, target = element[i], whole[twins + i]
        for j in range(i + 1):
            target[twins + j] = source[j]
        for j in range(min(i + 1, twins)):
            target[j] = -source[j]
        if i < twins:
            for j in range(i + 1):
                whole[i, j], whole[twins + j, i] = source[j], -source[j]
    return whole


@kernel()
def extend_add(front: Floats, element: Floats, runs: Ints) -> None:
    """Add the lower triangle of a symmetric element to the lower triangle of a front.

    Each row of `runs` is a block's place in the element, its place in the front, and its length.
    """
    for a in range(len(runs)):
        for b in range(a + 1):
            (row, front_row, rows), (column, front_column, columns) = runs[a], runs[b]
            if front_row >= front_column:
                for i in range(rows):
                    source, target = element[row + i, column:], front[front_row + i, front_column:]
                    for j in range(i + 1 if a == b else columns):
                        target[j] += source[j]
            else:
                for j in range(columns):
                    target = front[front_column + j, front_row:]
                    for i in range(rows):
                        target[i] += element[row + i, column + j]
