"""What a column that a reading leaves over could hold. One that could change the verdict stops the audit."""

import math

import numpy as np

from oppgen.auditing.reading.angles import OVERSHOOT, Angles, is_coded
from oppgen.auditing.reading.cells import MARK
from oppgen.model.arrays import Floats


def spare_columns(angles: Angles, taken: tuple[int, ...]) -> list[int]:
    """The columns that hold numbers and have no role yet."""
    filled = np.flatnonzero(~np.isnan(angles.grid.values).all(axis=0)).tolist()
    return [column for column in filled if column not in (*angles.columns, *taken)]


def _is_bookkeeping(angles: Angles, column: int) -> bool:
    """Whether the column holds a figure, or counts the rows or the pulses."""
    values = angles.grid.values[:, column]
    counts_rows = float(values[0]).is_integer() and np.array_equal(values, values[0] + np.arange(len(values)))
    counts_pulses = np.array_equal(values[angles.usable], angles.pulses[angles.usable]) and values[0] != 1
    is_named_so = angles.grid.meanings[column].role in ("figure", "pulses")
    return is_named_so or (len(values) > 2 and counts_rows) or counts_pulses


def _filled(angles: Angles, column: int) -> Floats:
    values = angles.grid.values[angles.sample, column]
    return values[np.isfinite(values)]


def may_be_index(angles: Angles, column: int) -> bool:
    """An unheaded column of the table may be. One with an unknown name must also rise or fall all the way."""
    values, role = _filled(angles, column), angles.grid.meanings[column].role
    if not len(values) or _is_bookkeeping(angles, column) or (len(values) > 1 and len(set(values.tolist())) == 1):
        return False
    if len(values) == 1:
        return role in ("unnamed", "unknown") and 0 < values[0] < 4 / math.pi and values[0] != 1
    is_steady = role == "unknown" and abs(np.sign(np.diff(values)).mean()) > 0.5
    is_own = role == "unnamed" and column < angles.grid.own_width
    return (is_steady or is_own) and not is_coded(values, angles.spec)


def may_be_angles(angles: Angles, column: int) -> bool:
    """It may if it lies within the span or rises on from the last angle. --array settles the arrays beside it."""
    grid, conventions, role = angles.grid, angles.conventions, angles.grid.meanings[column].role
    is_aside = column >= grid.own_width and not grid.headings[column].startswith(f"{conventions.array}.")
    if conventions.angles or (conventions.array and is_aside) or _is_bookkeeping(angles, column):
        return False
    values, rows = grid.values[angles.sample, column] * angles.unit.value, angles.radians[angles.sample]
    if role in ("angle", "unnamed") and np.isinf(values).mean() > 0.5:
        return True
    rows, values = rows[np.isfinite(values)], values[np.isfinite(values)]
    is_free = role in ("angle", "unnamed", "unknown") and not is_coded(values / angles.unit.value, angles.spec)
    if not len(values) or not is_free:
        return False
    end = angles.spans * angles.spec.shape.span
    lowest = rows[:, 0] if role == "unknown" else 0
    inside = (values > lowest) & (values < (OVERSHOOT if role == "unknown" else 2) * end)
    return inside.mean() > 0.5 and not np.allclose(values, end, atol=1e-3)


def may_be_levels(angles: Angles, column: int) -> bool:
    """It may if it is named so or holds only codes. With a zero level, a constant that is not negative says nothing."""
    grid, values = angles.grid, _filled(angles, column)
    role = grid.meanings[column].role
    if angles.conventions.levels or _is_bookkeeping(angles, column) or role in ("angle", "index"):
        return False
    if len(angles.spec.levels) % 2 and len(set(values.round(2).tolist())) == 1 and values[0].round(2) >= 0:
        return role == "level" and grid.meanings[column].rank >= 0 and values[0] > 0
    is_scalar = column >= grid.own_width and len(grid.places) == grid.headings.count(grid.headings[column]) == 1
    is_zero = column < angles.columns[0] and not values.any()
    is_text = len(angles.spec.levels) > 2 and (values >= MARK).all()  # Two words can code two levels only.
    return role in ("level", "polarity") or (is_coded(values, angles.spec) and not (is_scalar or is_zero or is_text))
