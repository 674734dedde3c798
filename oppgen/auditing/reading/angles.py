"""Which columns of a grid may be the angles, and in which unit."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oppgen.auditing.reading.cells import MARK, rounding
from oppgen.auditing.reading.conventions import DEGREES, RADIANS, Conventions, Factor, columns_named
from oppgen.auditing.reading.grid import Grid
from oppgen.auditing.reading.periods import angle_count, is_seam, periods, span
from oppgen.model.arrays import Floats, Ints
from oppgen.model.spec.model import Spec

OVERSHOOT = 1.05
"""The largest angle of a typical row may pass the end of its span by this factor."""
_MOST_SPARE_COLUMNS = 40


@dataclass(frozen=True, eq=False)
class Angles:
    """One way to read the angles of a grid."""

    spec: Spec
    grid: Grid
    columns: tuple[int, ...]
    unit: Factor
    spans: int
    """More than 1 if the rows list a half or whole period."""

    @cached_property
    def inner(self) -> list[int]:
        """The columns, without those that only mark where a half period starts."""
        return [
            at
            for at in self.columns
            if not _marks_seam(self.spec, self.spans, self.grid.values[:, at] * self.unit.value)
        ]

    @cached_property
    def radians(self) -> Floats:
        values = self.grid.values[:, self.inner]
        return np.where(np.isfinite(values), values, np.nan) * self.unit.value

    @cached_property
    def rounding(self) -> Floats:
        return rounding(self.grid.values[:, self.inner], self.grid.steps[:, self.inner]) * self.unit.value

    @cached_property
    def b1_allowance(self) -> Floats:
        """How far rounding of the printed angles can move each row's b1, whatever its levels."""
        return 2 / span(self.spec) * np.diff(self.spec.levels).max() * self.rounding.sum(axis=1) / self.spans + 1e-7

    @cached_property
    def _sizes(self) -> tuple[Ints, Ints]:
        """Short rows end in blanks. They may end in zeros too, where that leaves a pulse number of the spec."""
        values, numbers = self.grid.values[:, self.inner], np.arange(1, len(self.inner) + 1)
        pulses_of = {self.spans * angle_count(self.spec, pulses): pulses for pulses in self.spec.pulses}
        counts = (~np.isnan(values) * numbers).max(axis=1, initial=0)
        nonzero = ((np.nan_to_num(values) != 0) * numbers).max(axis=1, initial=0)
        counts = np.where(np.isin(nonzero, list(pulses_of)), nonzero, counts)
        widest = pulses_of.get(len(self.inner), self.spec.pulses[-1])
        pulses = np.array([pulses_of.get(count, widest) for count in counts.tolist()])
        for column in self.grid.columns_for("pulses")[:1]:
            stated = self.grid.values[:, column]
            pulses = np.where(np.isin(stated, self.spec.pulses), stated, pulses).astype(np.int64)
            # Some tables fill the rest of a short row with the end of the span.
            wanted = self.spans * np.array([angle_count(self.spec, each) for each in pulses.tolist()])
            is_filler = np.isclose(self.radians, span(self.spec), atol=1e-3) | np.isnan(values)
            counts = np.where(
                (is_filler | (numbers <= wanted[:, None])).all(axis=1), np.minimum(counts, wanted), counts
            )
        return counts, pulses

    @property
    def counts(self) -> Ints:
        """The number of angles that each row lists."""
        return self._sizes[0]

    @property
    def pulses(self) -> Ints:
        """The pulse number that each row is meant to have."""
        return self._sizes[1]

    @cached_property
    def needs(self) -> Ints:
        """The number of angles in each row's first span."""
        return np.array([angle_count(self.spec, pulses) for pulses in self.pulses.tolist()])

    def row(self, number: int) -> Floats:
        """The angles of the first span."""
        return self.radians[number, : self.needs[number]]

    @cached_property
    def usable(self) -> Ints:
        """The rows that can give evidence: those with all their angles, and not every one zero."""
        inside = np.arange(len(self.inner)) < self.counts[:, None]
        whole = (np.isfinite(self.radians) | ~inside).all(axis=1) & ((self.radians != 0) & inside).any(axis=1)
        return np.flatnonzero(whole & (self.counts == self.spans * self.needs))

    @cached_property
    def sample(self) -> list[int]:
        """Rows spread over the table, enough to tell conventions apart."""
        return self.usable[:: len(self.usable) // 60 + 1].tolist()

    @cached_property
    def largest(self) -> float:
        """The largest angle of a typical row, in radians."""
        return float(np.quantile(np.nanmax(self.radians[self.usable], axis=1), 0.5, method="lower"))

    @cached_property
    def ascend(self) -> bool:
        """Whether they do in most rows."""
        rows = self.radians[self.usable]
        falls = ((np.diff(rows, axis=1, prepend=0) < 0) & (rows != 0)).any(axis=1)
        return bool(np.mean(falls | (np.ptp(rows, axis=1) == 0) * (len(self.inner) > 1)) <= 0.5)


def _marks_seam(spec: Spec, spans: int, radians: Floats) -> bool:
    """A half-wave pattern may have a switch of its own there."""
    return spec.shape.mirrored and spans > 1 and is_seam(radians)


def is_coded(values: Floats, spec: Spec) -> bool:
    """Whether most of `values` are levels, numbers of levels or marks, and so neither angles nor an index."""
    values = values[np.isfinite(values)]
    codes = np.array([*spec.levels, *range(-len(spec.levels), len(spec.levels) + 1)])
    return len(values) > 0 and np.mean((np.abs(values[:, None] - codes) < 5e-3).any(axis=1) | (values >= MARK)) > 0.8


def stated_columns(grid: Grid, conventions: Conventions) -> tuple[int, ...]:
    """The columns that the user calls angles, or that are headed a1, a2 and so on."""
    if conventions.angles is not None:
        return columns_named("--angles", conventions.angles, grid)
    columns = [at for at in grid.columns_for("angle") if at < grid.own_width and grid.meanings[at].rank >= 0]
    ranks = [grid.meanings[at].rank for at in columns]
    return tuple(columns) if ranks and ranks == list(range(ranks[0], ranks[0] + len(ranks))) else ()


def angle_candidates(grid: Grid, spec: Spec, conventions: Conventions) -> Iterator[Angles]:
    stated, chosen = stated_columns(grid, conventions), conventions.unit()
    for spans in periods(spec):
        for unit in [chosen] if chosen else (RADIANS, DEGREES):
            for columns in [stated] if stated else _runs(grid, spec, spans, unit):
                angles = Angles(spec, grid, columns, unit, spans)
                if not len(angles.usable) or not (angles.ascend or stated or grid.own_width == len(columns)):
                    continue
                reach = angles.largest / span(spec)
                if spans - 1 < reach <= spans * OVERSHOOT or (chosen and spans == 1):
                    yield angles


def free_columns(grid: Grid, spec: Spec) -> list[int]:
    """The table's own columns that neither their heading nor their values give another role."""
    unclaimed = sorted(at for at in grid.columns_for("angle", "unknown", "unnamed") if at < grid.own_width)
    if len(unclaimed) > max(periods(spec)) * angle_count(spec, spec.pulses[-1]) + _MOST_SPARE_COLUMNS:
        return []
    codes = [*spec.levels, *range(-len(spec.levels), len(spec.levels) + 1)]
    return [
        at
        for at in unclaimed
        if (grid.meanings[at].role == "angle" and not spec.shape.mirrored)
        or ((grid.values[:, at] < MARK) & ~np.isin(grid.values[:, at], codes)).any()
    ]


def _runs(grid: Grid, spec: Spec, spans: int, unit: Factor) -> Iterator[tuple[int, ...]]:
    """Each run of as many free columns as a row has angles, with the seams in it and next to it."""
    free = free_columns(grid, spec)
    seams = [
        at for at in range(grid.own_width * bool(free)) if _marks_seam(spec, spans, grid.values[:, at] * unit.value)
    ]
    free = [at for at in free if at not in seams]
    for size in (spans * angle_count(spec, pulses) for pulses in spec.pulses):
        for run in (free[start : start + size] for start in range(len(free) - size + 1)):
            yield tuple(sorted(run + [at for at in seams if run[0] - 1 <= at <= run[-1] + 1]))
