"""Which columns of a grid may be the angles, and in which unit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oppgen.auditing.reading.cells import rounding
from oppgen.auditing.reading.conventions import DEGREES, RADIANS, Conventions, Factor, columns_named
from oppgen.auditing.reading.grid import Grid
from oppgen.auditing.reading.headings import columns_for, meaning_of
from oppgen.model.pattern import Floats, Ints
from oppgen.model.spec.model import Spec

_QUARTER = 1.05 * math.pi / 2
"""The largest angle of a typical row that still passes for quarter-wave, in radians."""


@dataclass(frozen=True, eq=False)
class Angles:
    """One way to read the angles of a grid."""

    grid: Grid
    columns: tuple[int, ...]
    unit: Factor
    counts: Ints
    """The number of angles in each row."""
    pulses: Ints
    """The pulse number that each row is meant to have."""

    @cached_property
    def radians(self) -> Floats:
        values = self.grid.values[:, self.columns]
        return np.where(np.isfinite(values), values, np.nan) * self.unit.value

    @cached_property
    def rounding(self) -> Floats:
        return rounding(self.grid.values[:, self.columns], self.grid.steps[:, self.columns]) * self.unit.value

    def row(self, number: int) -> Floats:
        return self.radians[number, : self.counts[number]]

    @cached_property
    def usable(self) -> Ints:
        """The rows that can give evidence: those with all their angles, and not every one zero."""
        inside = np.arange(len(self.columns)) < self.counts[:, None]
        whole = (np.isfinite(self.radians) | ~inside).all(axis=1) & ((self.radians != 0) & inside).any(axis=1)
        return np.flatnonzero(whole & (self.counts == self.pulses))

    def go_on_past_the_quarter(self) -> bool:
        """Whether as many unheaded columns follow, and in most rows rise on through the second quarter."""
        after = slice(self.columns[-1] + 1, self.columns[-1] + 1 + len(self.columns))
        more = self.grid.values[self.usable, after] * self.unit.value
        if more.shape[1] < len(self.columns) or any(self.grid.headings[after]):
            return False
        inside = (more > math.pi / 2) & (more < 1.01 * math.pi)
        return bool(np.mean(inside.all(axis=1) & (np.sort(more, axis=1) == more).all(axis=1)) > 0.5)

    def describe(self) -> str:
        first, last = self.columns[0], self.columns[-1]
        if self.columns == tuple(range(first, last + 1)) and last > first:
            return f"columns {first + 1} to {last + 1}"
        return "column" + "s" * (last != first) + " " + ", ".join(str(column + 1) for column in self.columns)


def stated_columns(grid: Grid, conventions: Conventions) -> tuple[int, ...]:
    """The columns that the user or the headings call angles."""
    if conventions.angles is not None:
        return columns_named("--angles", conventions.angles, grid)
    columns = columns_for("angle", grid.headings)
    meanings = [meaning_of(grid.headings[column]) for column in columns]
    is_plain = len(set(meanings)) == len(columns) and all(
        meaning and meanings[0] and meaning.rank == meanings[0].rank + at for at, meaning in enumerate(meanings)
    )
    return columns if is_plain else ()


def angle_candidates(grid: Grid, spec: Spec, conventions: Conventions) -> Iterator[Angles]:
    stated = stated_columns(grid, conventions)
    for columns in [stated] if stated else _runs(grid, spec):
        counts, pulses = _counts(grid, columns, spec)
        for unit in _units(grid.values[:, columns], conventions):
            angles = Angles(grid, columns, unit, counts, pulses)
            if len(angles.usable) and (stated or grid.width == len(columns) or _mostly_ascending(angles)):
                yield angles


def _runs(grid: Grid, spec: Spec) -> Iterator[tuple[int, ...]]:
    """Each run of as many columns as a pulse number of the spec, among those that are not blank or all levels."""
    meanings = map(meaning_of, grid.headings)
    levels = [*spec.levels, *range(-len(spec.levels), len(spec.levels) + 1)]
    filled = np.count_nonzero(~np.isnan(grid.values) & ~np.isin(grid.values, levels), axis=0)
    free = [at for at, meaning in enumerate(meanings) if filled[at] and (meaning is None or meaning.role == "angle")]
    for pulses in spec.pulses:
        yield from (tuple(free[start : start + pulses]) for start in range(len(free) - pulses + 1))


def _counts(grid: Grid, columns: tuple[int, ...], spec: Spec) -> tuple[Ints, Ints]:
    """Short rows end in blanks. They may end in zeros too, where that leaves a pulse number of the spec."""
    values = grid.values[:, columns]
    numbers = np.arange(1, len(columns) + 1)
    counts = (~np.isnan(values) * numbers).max(axis=1)
    nonzero = ((np.nan_to_num(values) != 0) * numbers).max(axis=1)
    counts = np.where(np.isin(nonzero, spec.pulses), nonzero, counts)
    widest = len(columns) if len(columns) in spec.pulses else spec.pulses[-1]
    pulses = np.where(np.isin(counts, spec.pulses), counts, widest)
    for column in columns_for("pulses", grid.headings)[:1]:
        stated = grid.values[:, column]
        pulses = np.where(np.isin(stated, spec.pulses), stated, pulses).astype(np.int64)
        # Some tables fill the rest of a short row with 90 degrees.
        is_filler = np.isclose(values, 90) | np.isclose(values, math.pi / 2, atol=1e-3) | np.isnan(values)
        counts = np.where((is_filler | (numbers <= pulses[:, None])).all(axis=1), np.minimum(counts, pulses), counts)
    return counts, pulses


def _units(values: Floats, conventions: Conventions) -> list[Factor]:
    """The units in which a typical row stays within a quarter period. The likelier comes first."""
    if unit := conventions.unit():
        return [unit]
    largest = np.where(np.isfinite(values), values, 0.0).max(axis=1)
    typical = np.quantile(largest[largest > 0], 0.5, method="lower") if (largest > 0).any() else math.inf
    return [unit for unit in (RADIANS, DEGREES) if typical * unit.value <= _QUARTER]


def _mostly_ascending(angles: Angles) -> bool:
    falls = (np.diff(angles.radians[angles.usable], axis=1) < 0) & (angles.radians[angles.usable, 1:] != 0)
    return bool(falls.any(axis=1).mean() <= 0.5)
