"""Where a table's modulation index may be: in a column, in the spec's grid, or nowhere."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from oppgen.auditing.reading.angles import Angles
from oppgen.auditing.reading.cells import rounding
from oppgen.auditing.reading.conventions import SCALES, Conventions, Factor, columns_named
from oppgen.auditing.reading.headings import columns_for, meaning_of
from oppgen.model.pattern import Floats
from oppgen.model.spec.model import Spec

_COARSEST = 7e-4
"""An index with fewer than three decimals is a set point, such as 0.6, and not a rounded number."""


@dataclass(frozen=True, eq=False)
class Index:
    """One way to read the index, on the spec's scale."""

    kind: Literal["column", "grid", "range"]
    source: str
    scale: Factor
    m: Floats
    rounding: Floats
    columns: tuple[int, ...] = ()


def spare_columns(angles: Angles, taken: tuple[int, ...]) -> list[int]:
    """The columns that hold numbers and have no role yet, apart from row numbers and pulse numbers."""
    grid = angles.grid
    return [
        column
        for column, values in enumerate(grid.values[angles.usable].T)
        if column not in (*angles.columns, *taken, *columns_for("pulses", grid.headings))
        and np.isfinite(values).any()
        and not _counts_rows(grid.values[:, column])
        and not (len(values) > 1 and np.array_equal(values, angles.pulses[angles.usable]))
    ]


def index_candidates(angles: Angles, taken: tuple[int, ...], spec: Spec, conventions: Conventions) -> Iterator[Index]:
    grid, flag = angles.grid, conventions.index
    scale = conventions.scale()
    scales = [scale] if scale else list(SCALES.values())
    if span := conventions.index_range():
        values = span[0] + span[1] * np.arange(len(grid.places))
        source = f"{span[0]:g} and on in steps of {span[1]:g}"
        yield from (Index("range", source, each, values / each.value, 0 * values) for each in scales)
    elif flag == "grid":
        yield from _from_grid(angles, spec, scale)
    elif flag != "none":
        stated = columns_named("--index", flag, grid)[:1] if flag else _headed(angles)
        spare = spare_columns(angles, taken)
        yield from (_from_column(angles, column, each, spec) for column in stated or spare for each in scales)
        if not stated and all(column > angles.columns[-1] for column in spare):
            yield from _from_grid(angles, spec, scale)


def _headed(angles: Angles) -> tuple[int, ...]:
    """The columns with the likeliest heading for an index."""
    headings = angles.grid.headings
    columns = [column for column in columns_for("index", headings) if column not in angles.columns]
    return tuple(column for column in columns if meaning_of(headings[column]) == meaning_of(headings[columns[0]]))


def _counts_rows(values: Floats) -> bool:
    return (
        len(values) > 1 and float(values[0]).is_integer() and np.array_equal(values, values[0] + np.arange(len(values)))
    )


def _from_column(angles: Angles, column: int, scale: Factor, spec: Spec) -> Index:
    values = angles.grid.values[:, column]
    m = np.where(np.isfinite(values), values / scale.value, np.nan)
    allowance = rounding(values, angles.grid.steps[:, column]) / scale.value
    allowance[allowance > _COARSEST] = 0.0
    # A converted index that rounds from a value of the spec's grid is that value.
    grid = np.array(spec.m)
    nearest = grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, m)]
    on_grid = np.abs(m - nearest) <= 1e-12 + (0.0 if scale.value == 1 else allowance)
    return Index("column", angles.grid.label(column), scale, np.where(on_grid, nearest, m), allowance, (column,))


def _from_grid(angles: Angles, spec: Spec, scale: Factor | None) -> Iterator[Index]:
    """The spec's grid, upwards or downwards, if each pulse number has as many rows as it has values."""
    groups = [angles.pulses == pulses for pulses in np.unique(angles.pulses)]
    if all(group.sum() == len(spec.m) for group in groups):
        scale = scale or SCALES["b1"]
        for step, source in ((1, "the spec's grid"), (-1, "the spec's grid, from the top down"))[: len(spec.m)]:
            m = np.zeros(len(angles.pulses))
            for group in groups:
                m[group] = np.array(spec.m[::step]) / scale.value
            yield Index("grid", source, scale, m, 0 * m)
