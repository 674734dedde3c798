"""Move the patterns of a branch a little inside their strict limits, so that rounding cannot break those."""

from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.curve import Curve
from oppgen.optimise.search.polish import CLOSE, polish_rows

_MARGINS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
"""Shares of a limit. A wide margin saves rows of the ROM, but near the last feasible m only a narrow one is left."""
_EXCESS_SHARE = 0.3
"""Of `max_excess`: what the margin may cost in Q. The rest is for rounding and interpolation."""
_FARTHEST = 0.01
"""Radians. A pattern that moves further has left its branch."""


class Inside(NamedTuple):
    """A row for each pattern."""

    angles: Floats
    margin: Floats
    """The share of every strict limit that it has to spare."""


def usage(curve: Curve, angles: Floats, levels: tuple[float, ...]) -> Floats:
    """For each row of angles, the largest share of a strict limit that it takes; 0 if there is no such limit."""
    shares = (np.abs(limit.value(curve.spec.shape, angles, levels)) / limit.high for limit in curve.strict_limits)
    return np.max([np.zeros(len(angles)), *shares], axis=0)


def inside(curve: Curve, angles: Floats, levels: tuple[float, ...], m: Floats, q: Floats) -> Inside:
    """Give each of the best patterns the widest margin that costs little. `m` and `q` are theirs."""
    found, spare = Inside(angles.copy(), np.full(len(m), _MARGINS[-1])), 1 - usage(curve, angles, levels)
    left = np.arange(len(m))
    for margin in _MARGINS:
        found.margin[left] = margin
        left = left[spare[left] < margin]
        if not left.size:
            break
        moved, moved_q = polish_rows(curve.with_margin(margin), angles[left], levels, CLOSE, m[left])
        is_cheap = moved_q <= q[left] * (1 + _EXCESS_SHARE * curve.spec.max_excess)
        taken = is_cheap & (np.abs(moved - angles[left]).max(axis=1) <= _FARTHEST)
        found.angles[left[taken]] = moved[taken]
        left = left[~taken]
    return found
