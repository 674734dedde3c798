"""Which operating point the tracker selects for a current, bit for bit."""

from functools import cache, partial

import numpy as np

from oppgen.model.arrays import Ints
from oppgen.model.spec.model import Spec

CURRENT_STEP = 4
"""Currents are compared in units of so many milliamperes, so that no difference overflows."""
POINT_HYSTERESIS = 4
"""Another point takes over once its squared distance, with this part more, is below that of the present one.

On the line between two points that is 3% of the way beyond the middle, which no noise on a wanted current reaches.
"""


def milliamperes(spec: Spec) -> list[tuple[int, int]]:
    """The d and q current of each operating point that has curves."""
    points = spec.operating_points if spec.has_point_curves else ()
    return [_in_milliamperes(point) for point in points]


def _in_milliamperes(current: complex) -> tuple[int, int]:
    return round(1000 * current.real), round(1000 * current.imag)


def nearest_point(spec: Spec, current: complex) -> int:
    """In forward rotation, for a current d + j q in amperes."""
    return select_point(spec, *_in_milliamperes(current))


def select_point(spec: Spec, current_d: int, current_q: int, present: int | None = None) -> int:
    """In forward rotation, for a current in milliamperes. Without a `present` point it is the nearest."""
    squares = [
        (int(current_d / CURRENT_STEP) - int(d / CURRENT_STEP)) ** 2
        + (int(current_q / CURRENT_STEP) - int(q / CURRENT_STEP)) ** 2
        for d, q in milliamperes(spec)
    ]
    nearest = min(range(len(squares)), key=squares.__getitem__, default=0)
    if present is None or not squares:
        return nearest
    return nearest if squares[nearest] + squares[nearest] // POINT_HYSTERESIS < squares[present] else present


def follow_points(spec: Spec, currents: Ints, reverse: np.ndarray) -> Ints:
    """The point in each period, if NAME_tracker_operate gets a row of `currents` before each.

    Reverse rotation at (d, q) is forward rotation at (d, -q).
    """
    held, found, select = [0, 0], [], cache(partial(select_point, spec))  # A current mostly stays for many periods.
    for (d, q), backwards in zip(currents.tolist(), reverse.tolist(), strict=True):
        held = [select(d, q, held[0]), select(d, -q, held[1])]
        found.append(held[backwards])
    return np.array(found, dtype=np.int64)
