"""Which columns of a grid may be the angles, and in which unit."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from oppgen.auditing.reading.cells import MARK, rounding
from oppgen.auditing.reading.conventions import DEGREES, RADIANS, Conventions, Factor, columns_named
from oppgen.auditing.reading.grid import Grid
from oppgen.auditing.reading.periods import Edges, duration_ends, is_seam, periods, shifted
from oppgen.model.arrays import Floats, Ints
from oppgen.model.spec.model import Spec

OVERSHOOT = 1.05
"""The largest angle of a typical row may pass the end of its span by this factor."""
_MOST_SPARE_COLUMNS = 40
_PLAINLY_DEGREES = 30
"""In a lone row that goes beyond this, a small whole number may be degrees too, and not a level."""
_DURATION = re.compile(r"(?:d?t|time|duration|dwell)[ _]?([0-9]{1,3})\b.*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Angles:
    """One way to read the angles of a grid."""

    spec: Spec
    conventions: Conventions
    grid: Grid
    columns: tuple[int, ...]
    unit: Factor
    spans: int
    """More than 1 if the rows list a half or whole period."""
    edges: Edges

    @cached_property
    def radians(self) -> Floats:
        return np.where(np.isfinite(self.edges.radians), self.edges.radians, np.nan)

    @cached_property
    def b1_allowance(self) -> Floats:
        """How far rounding of the printed angles can move each row's b1, whatever its levels."""
        slope = 2 / self.spec.shape.span * np.diff(self.spec.levels).max()
        return slope * self.edges.rounding.sum(axis=1) / self.spans + 1e-7

    @cached_property
    def _listed(self) -> Ints:
        """Short rows end in blanks. They may end in zeros too, where that leaves a pulse number of the spec."""
        values, numbers = self.edges.radians, np.arange(1, self.radians.shape[1] + 1)
        filled = (~np.isnan(values) * numbers).max(axis=1, initial=0)
        nonzero = ((np.nan_to_num(values) != 0) * numbers).max(axis=1, initial=0)
        whole = [self.spans * self.spec.switches(pulses) for pulses in self.spec.pulses]
        return np.where(np.isin(nonzero, whole), nonzero, filled)

    @cached_property
    def pulses(self) -> Ints:
        """The pulse number that each row is meant to have."""
        pulses_of = {self.spans * self.spec.switches(pulses): pulses for pulses in self.spec.pulses}
        widest = pulses_of.get(self.radians.shape[1], self.spec.pulses[-1])
        pulses = np.array([pulses_of.get(count, widest) for count in self._listed.tolist()])
        for stated in self.grid.values[:, self.grid.columns_for("pulses")[:1]].T:
            pulses = np.where(np.isin(stated, self.spec.pulses), stated, pulses).astype(np.int64)
        return pulses

    @cached_property
    def counts(self) -> Ints:
        """The number of angles that each row lists. One that states its pulses may be filled up with the span's end."""
        if not self.grid.columns_for("pulses"):
            return self._listed
        is_filler = np.isclose(self.radians, self.spec.shape.span, atol=1e-3) | np.isnan(self.edges.radians)
        wanted = self.spans * self.needs
        is_filled_up = (is_filler | (np.arange(self.radians.shape[1]) < wanted[:, None])).all(axis=1)
        return np.where(is_filled_up, np.minimum(self._listed, wanted), self._listed)

    @cached_property
    def needs(self) -> Ints:
        """The number of angles in each row's first span."""
        return np.array([self.spec.switches(pulses) for pulses in self.pulses.tolist()])

    def row(self, number: int) -> Floats:
        """The angles of the first span."""
        return self.radians[number, : self.needs[number]]

    @cached_property
    def usable(self) -> Ints:
        """The rows that can give evidence: those with all their angles, and not every one zero."""
        inside = np.arange(self.radians.shape[1]) < self.counts[:, None]
        whole = (np.isfinite(self.radians) | ~inside).all(axis=1) & ((self.radians != 0) & inside).any(axis=1)
        return np.flatnonzero(whole & (self.counts == self.spans * self.needs))

    @cached_property
    def sample(self) -> list[int]:
        """Rows spread over the table, enough to tell conventions apart."""
        return self.usable[:: len(self.usable) // 60 + 1].tolist()

    @cached_property
    def largest(self) -> float:
        """The largest angle of a typical row, in radians, as the table lists it."""
        listed = self.radians - self.conventions.shift() + self.edges.wrapped * self.spans * self.spec.shape.span
        return float(np.quantile(np.nanmax(listed[self.usable], axis=1), 0.5, method="lower"))

    @cached_property
    def descend(self) -> bool:
        """Whether they do in every row, as where the cells of a staircase are numbered from the top."""
        return self.radians.shape[1] > 1 and bool((np.diff(self.radians[self.usable]) < 0).all())

    @cached_property
    def ascend(self) -> bool:
        """Whether they do in most rows."""
        rows = self.radians[self.usable]
        falls = ((np.diff(rows, axis=1, prepend=0) < 0) & (rows != 0)).any(axis=1)
        return bool(np.mean(falls | (np.ptp(rows, axis=1) == 0) * (self.radians.shape[1] > 1)) <= 0.5)


def is_coded(values: Floats, spec: Spec) -> bool:
    """Whether most of `values` are levels, numbers of levels or marks, and so neither angles nor an index."""
    values = values[np.isfinite(values)]
    codes = np.array([*spec.levels, *range(-len(spec.levels), len(spec.levels) + 1)])
    return len(values) > 0 and np.mean((np.abs(values[:, None] - codes) < 5e-3).any(axis=1) | (values >= MARK)) > 0.8


def stated_columns(grid: Grid, conventions: Conventions) -> tuple[int, ...]:
    """The columns that the user calls angles, or that are headed a1, a2 and so on, or t0, t1 for durations."""
    if conventions.angles is not None:
        return columns_named("--angles", conventions.angles, grid)
    if conventions.durations:
        numbered = {at: _DURATION.fullmatch(heading) for at, heading in enumerate(grid.headings[: grid.own_width])}
        if ranked := sorted((int(match[1]), at) for at, match in numbered.items() if match):
            return tuple(at for _, at in ranked)
    columns = [at for at in grid.columns_for("angle") if at < grid.own_width and grid.meanings[at].rank >= 0]
    ranks = [grid.meanings[at].rank for at in columns]
    return tuple(columns) if ranks and ranks == list(range(ranks[0], ranks[0] + len(ranks))) else ()


def angle_candidates(grid: Grid, spec: Spec, conventions: Conventions) -> Iterator[Angles]:
    stated, chosen = stated_columns(grid, conventions), conventions.unit()
    for spans, unit in product(periods(spec), [chosen] if chosen else (RADIANS, DEGREES)):
        for angles in _angles(grid, spec, conventions, spans, unit):
            is_sure = stated or grid.own_width == len(angles.columns)
            if not len(angles.usable) or not (is_sure or angles.ascend or (angles.descend and len(angles.usable) > 1)):
                continue
            reach = angles.largest / spec.shape.span
            if spans - 1 < reach <= spans * OVERSHOOT or (chosen and spans == 1):
                yield angles


def _angles(grid: Grid, spec: Spec, conventions: Conventions, spans: int, unit: Factor) -> Iterator[Angles]:
    """Each way to read the columns as that many spans. A half-wave pattern may have a switch of its own on a seam."""
    end, shift, folds = spans * spec.shape.span, conventions.shift(), spec.shape.mirrored and spans > 1
    if shift and end < math.pi:
        return
    stated, free = stated_columns(grid, conventions), free_columns(grid, spec)
    may_be_seams = (stated or range(grid.own_width * bool(free))) if folds and not conventions.durations else ()
    seams = [at for at in may_be_seams if is_seam(grid.values[:, at] * unit.value, shift)]
    extras = range(4) if conventions.durations else [0]  # Up to three durations end on a seam, and give no angle.
    sizes = sorted({spans * spec.switches(pulses) + extra for pulses in spec.pulses for extra in extras})
    for columns in [stated] if stated else _runs([at for at in free if at not in seams], seams, sizes):
        values, steps = grid.values[:, columns], grid.steps[:, columns]
        if unit not in (RADIANS, DEGREES) and not np.modf(np.nan_to_num(values))[0].any():
            steps = np.ones_like(steps)  # Counts are whole, though a spreadsheet may save them as 727.0.
        on_seam = np.broadcast_to(np.isin(columns, seams), values.shape)
        digits = rounding(np.where(on_seam, np.nan, values), steps) * unit.value
        placings: Iterable[tuple[Floats, np.ndarray]] = [(values * unit.value, on_seam)]
        if conventions.durations:
            placings = duration_ends(values * unit.value, digits, end, shift, folds)
        for ends, on_seam in placings:
            yield Angles(spec, conventions, grid, columns, unit, spans, shifted(ends, digits, on_seam, end, shift))


def free_columns(grid: Grid, spec: Spec) -> list[int]:
    """The table's own columns that neither their heading nor their values give another role."""
    unclaimed = sorted(at for at in grid.columns_for("angle", "unknown", "unnamed") if at < grid.own_width)
    if len(unclaimed) > max(periods(spec)) * spec.switches(spec.pulses[-1]) + _MOST_SPARE_COLUMNS:
        return []
    most = 1 if len(grid.places) == 1 and (grid.values > _PLAINLY_DEGREES).any() else len(spec.levels)
    codes = [*spec.levels, *range(-len(spec.levels), most + 1)]
    return [
        at
        for at in unclaimed
        if (grid.meanings[at].role == "angle" and not spec.shape.mirrored)
        or ((grid.values[:, at] < MARK) & ~np.isin(grid.values[:, at], codes)).any()
    ]


def _runs(free: list[int], seams: list[int], sizes: list[int]) -> Iterator[tuple[int, ...]]:
    """Each run of as many free columns as a row may have, with the seams in it and next to it."""
    for size in sizes:
        for run in (free[start : start + size] for start in range(len(free) - size + 1)):
            yield tuple(sorted(run + [at for at in seams if run[0] - 1 <= at <= run[-1] + 1]))
