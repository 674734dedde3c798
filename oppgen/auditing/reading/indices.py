"""Where a table's modulation index may be: in a column, in the spec's grid, or nowhere."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oppgen.auditing.reading.angles import Angles
from oppgen.auditing.reading.cells import rounding
from oppgen.auditing.reading.conventions import SCALES, Factor, UnsettledError, columns_named
from oppgen.auditing.reading.unused import may_be_index, spare_columns
from oppgen.model.arrays import Floats
from oppgen.model.curve_id import CurveId

_COARSEST = 7e-4
"""An index with fewer than three decimals is a set point, such as 0.6, and not a rounded number."""


@dataclass(frozen=True, eq=False)
class Index:
    """One way to read the index, on the spec's scale."""

    source: str
    scale: Factor
    m: Floats
    rounding: Floats
    columns: tuple[int, ...] = ()
    is_reversed: bool = False


def index_candidates(angles: Angles, taken: tuple[int, ...]) -> Iterator[Index]:
    grid, flag, scale = angles.grid, angles.conventions.index, angles.conventions.scale()
    scales = [scale] if scale else list(SCALES.values())
    if span := angles.conventions.index_range():
        values = span[0] + span[1] * np.arange(len(grid.places))
        source = f"{span[0]:g} and on in steps of {span[1]:g}"
        yield from (Index(source, each, values / each.value, 0 * values) for each in scales)
    elif flag == "grid":
        yield from _from_grid(angles, scales[0])
    elif flag != "none":
        headed = [at for at in grid.columns_for("index") if at not in angles.columns]
        headed = [at for at in headed if grid.meanings[at] == grid.meanings[headed[0]]]
        stated = columns_named("--index", flag, grid)[:1] if flag else headed
        spare = [at for at in spare_columns(angles, taken) if may_be_index(angles, at)]
        yield from (_from_column(angles, column, each) for column in stated or spare for each in scales)
        if not stated and all(column > angles.columns[-1] for column in spare):
            yield from _from_grid(angles, scales[0])


def _from_column(angles: Angles, column: int, scale: Factor) -> Index:
    values = angles.grid.values[:, column]
    m = np.where(np.isfinite(values), values / scale.value, np.nan)
    allowance = rounding(values, angles.grid.steps[:, column]) / scale.value
    allowance[allowance > _COARSEST] = 0.0
    # A converted index that rounds from a value of the spec's grid is that value.
    grid = np.unique(np.concatenate([angles.spec.m, *(curve.m for curve in angles.spec.curves)]))
    nearest = grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, m)]
    on_grid = np.abs(m - nearest) <= 1e-12 + (0.0 if scale.value == 1 else allowance)
    return Index(angles.grid.label(column), scale, np.where(on_grid, nearest, m), allowance, (column,))


def _from_grid(angles: Angles, scale: Factor) -> Iterator[Index]:
    """The spec's grid, upwards or downwards, if each pulse number has as many rows as it has values."""
    groups = [(angles.pulses == d, angles.spec.curve(CurveId(int(d))).m) for d in np.unique(angles.pulses)]
    misfits = [(group.sum(), len(values)) for group, values in groups if group.sum() != len(values)]
    if not misfits:
        up, down = np.zeros((2, len(angles.pulses)))
        for group, values in groups:
            up[group], down[group] = values, values[::-1]
        yield Index("the spec's grid", scale, up / scale.value, 0 * up)
        yield Index("the spec's grid, from the top down", scale, down / scale.value, 0 * up, is_reversed=True)
    elif angles.conventions.index == "grid":
        rows, count = misfits[0]
        raise UnsettledError(f"--index grid needs a row for each of the {count:,} values of m, and it has {rows:,}")
