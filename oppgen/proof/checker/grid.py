"""The angles at which inequalities are sampled. Arrays have the axes (inequality, theta, e_x, e_y)."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.proof.checker.ball import Ball
from oppgen.proof.checker.bernstein import nodes


class Grid(NamedTuple):
    """Chebyshev nodes in t = tan((theta - middle) / 2) that cover some arcs."""

    theta: Ball
    reach: Floats
    order: int
    clearing: Ball
    """(1 + t^2)^order, which is at least 1, and turns a trigonometric polynomial into one in t."""


def column(values: Iterable[float]) -> Floats:
    """One value for each inequality."""
    return np.array(list(values), dtype=float).reshape(-1, 1, 1, 1)


def cover(arcs: Sequence[tuple[float, float]], order: int) -> Grid:
    """Enough nodes on each arc for a polynomial of this degree in (cos theta, sin theta)."""
    low, high = (column(end) for end in zip(*arcs, strict=True))
    middle = (low + high) / 2
    half_width = np.maximum((Ball(high) - middle).magnitude, (Ball(low) - middle).magnitude)
    reach = (Ball(half_width) * 0.5).map("tan").upper
    t = nodes(2 * order)[:, None, None] * reach
    return Grid(2.0 * t.map("atan") + middle, reach, order, (1.0 + t * t) ** order)
