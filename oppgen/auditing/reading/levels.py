"""The level sequences that a table gives in its columns, and those that the converter allows."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from operator import attrgetter, itemgetter

import numpy as np

from oppgen.auditing.reading.angles import Angles, is_coded
from oppgen.auditing.reading.conventions import columns_named
from oppgen.auditing.reading.headings import DOUBTED
from oppgen.model.arrays import Floats
from oppgen.model.problem import level_sequences
from oppgen.model.spec.model import Spec
from oppgen.support.errors import InputError

MAX_SEQUENCES = 20_000

Levels = tuple[float, ...]


@dataclass(frozen=True, eq=False)
class GivenLevels:
    angles: Angles
    columns: tuple[int, ...]
    description: str
    numbers: Floats
    """For each row, the level before its first angle and after each, as an index into the spec's levels."""

    @cached_property
    def values(self) -> Floats:
        """Per unit. One that is missing, or is not the converter's, is NaN."""
        levels = np.array([*self.angles.spec.levels, math.nan])
        known = np.isin(self.numbers, range(len(levels) - 1))
        padding = max(int(self.angles.needs.max()) + 1 - self.numbers.shape[1], 0)
        return levels[np.pad(np.where(known, self.numbers, -1), ((0, 0), (0, padding)), constant_values=-1).astype(int)]

    def row(self, number: int) -> Floats:
        """Those of the first span."""
        return self.values[number, : self.angles.needs[number] + 1]

    @cached_property
    def merit(self) -> tuple[float, float, int]:
        """The share of rows that start rightly and step one level at a time, then the share that hold only levels."""
        sample, starts = self.angles.sample, self.angles.spec.curves[0].lowest.start_indices
        known = [self.numbers[at, : len(self.row(at))] for at in sample if np.isfinite(self.row(at)).all()]
        valid = sum(row[0] in starts and (np.abs(np.diff(row)) == 1).all() for row in known)
        return valid / len(sample), len(known) / len(sample), len(self.columns)


@lru_cache(maxsize=16)
def all_sequences(spec: Spec, pulses: int) -> Floats:
    """Every level sequence that the converter allows, one a row. Of those with one start, the highest comes first."""
    found = list(islice(level_sequences(spec.curve(spec.curve_id(pulses)).lowest), MAX_SEQUENCES + 1))
    if len(found) > MAX_SEQUENCES:
        raise InputError(f"it gives no levels, and {pulses} pulses allow too many sequences to try; give --levels")
    return np.array(sorted(reversed(found), key=itemgetter(0)))


def given_levels(angles: Angles) -> GivenLevels | None:
    """None if the levels are implied."""
    grid, flag, two_level = angles.grid, angles.conventions.levels, len(angles.spec.levels) == 2
    if flag == "implied":
        return None
    if sequence := angles.conventions.level_sequence():
        return _from_flag(angles, sequence)
    polarity, named = grid.columns_for("polarity"), grid.columns_for("level")[: len(angles.columns) + 1]
    stated = columns_named("--levels", flag.removeprefix("columns:"), grid) if flag else named or polarity
    if len(stated) == 1 and two_level and (len(angles.columns) > 1 or stated == polarity):
        return _from_polarity(angles, stated[0])
    if flag or len(named) >= min(2, len(angles.columns)):
        starts = [(*polarity, *stated)] if not flag and len(polarity) == 1 and len(named) == len(angles.columns) else []
        return max(
            (each for columns in [*starts, stated] for each in _readings(angles, columns)), key=attrgetter("merit")
        )
    free = [at for at in sorted(grid.columns_for("unknown", "unnamed")) if at not in angles.columns]
    free = [at for at in free if grid.meanings[at].rank != DOUBTED]
    coded = [at for at in free if is_coded(grid.values[angles.sample, at], angles.spec)]
    sizes = {len(angles.columns) + 1, max(len(angles.columns), 2)}
    runs = [tuple(coded[start : start + size]) for size in sizes for start in range(len(coded) - size + 1)]
    found = max(
        (each for columns in runs for each in _readings(angles, columns)), key=attrgetter("merit"), default=None
    )
    if found and found.merit[0] >= 0.5:
        return found
    signs = [at for at in coded if set(grid.values[angles.usable, at].tolist()) == {-1.0, 1.0}]
    return _from_polarity(angles, signs[0]) if two_level and len(signs) == 1 and not stated else None


def _from_flag(angles: Angles, sequence: Levels) -> GivenLevels:
    """A longer sequence also serves the shorter rows, and one level gives the polarity of a two-level table."""
    spec, longest = angles.spec, int(angles.needs.max())
    numbers = _by_value(spec, np.tile(sequence, (len(angles.pulses), 1)))
    numbers = _alternating(angles, numbers) if len(sequence) == 1 and len(spec.levels) == 2 else numbers
    if numbers.shape[1] != longest + 1 or np.isnan(numbers).any():
        raise InputError(f"--levels must give {longest + 1} of the spec's levels, {list(spec.levels)}")
    return GivenLevels(angles, (), "as --levels gives them", numbers)


def _by_value(spec: Spec, values: Floats) -> Floats:
    """Two printed decimals identify a level such as 1/3."""
    distances = np.abs(values[..., None] - np.array(spec.levels))
    return np.where(distances.min(axis=-1) <= 5.1e-3, distances.argmin(axis=-1), math.nan)


def _two_marks(cells: Floats) -> list[float]:
    """The two commonest values, in ascending order. NaN stands for one that is missing."""
    commonest = Counter(cells[np.isfinite(cells)].tolist()).most_common(2)
    return sorted(mark for mark, _ in commonest) + [math.nan] * (2 - len(commonest))


def _readings(angles: Angles, columns: tuple[int, ...]) -> Iterator[GivenLevels]:
    """Each way to code levels. With no first level, the cells may also be steps up and down."""
    spec, cells, middle = angles.spec, angles.grid.values[:, columns], len(angles.spec.levels) // 2
    codes = {
        "per unit": _by_value(spec, cells),
        "counted from the middle one": cells + middle,
        "numbered from 0 at the lowest": cells,
        "numbered from 1 at the lowest": cells - 1,
        "per unit of Vdc": _by_value(spec, 2 * cells),
        "per unit, from 0 at the lowest": _by_value(spec, cells - spec.levels[-1]),
    }
    if len(spec.levels) == 2:
        low, high = _two_marks(cells)
        codes[f"coded {low:g} and {high:g}"] = np.select([cells == low, cells == high], [0.0, 1.0], math.nan)
    if len(columns) <= len(angles.columns) and not angles.conventions.durations:
        steps = np.where((cells != 0) & (np.abs(cells) <= 2), np.sign(cells), math.nan)
        codes = {f"{name}, one after each switch": _with_start(spec, after) for name, after in codes.items()}
        codes["as steps up and down"] = _from_steps(spec, steps)
    for name, numbers in codes.items():
        description = f"in {angles.grid.listed(columns, 2)}, {name}"
        yield GivenLevels(angles, columns, description, _around_edges(angles, numbers))


def _with_start(spec: Spec, after: Floats) -> Floats:
    """Put the first level before those after each switch. A half period starts on the negative of its last level."""
    starts_low = np.abs(after[:, 0] - (len(spec.levels) - 1) // 2) == 1
    first = _quarter_start(spec, starts_low) if spec.shape.mirrored else len(spec.levels) - 1 - after[:, -1]
    return np.c_[first, after]


def _from_steps(spec: Spec, steps: Floats) -> Floats:
    first = _quarter_start(spec, steps[:, 0] > 0) if spec.shape.mirrored else (len(spec.levels) - 1 - steps.sum(1)) / 2
    return np.cumsum(np.c_[first, steps], axis=1)


def _quarter_start(spec: Spec, starts_low: np.ndarray) -> Floats:
    """The zero level, or with none the lower or the upper of the two beside zero."""
    return np.where(starts_low, (len(spec.levels) - 1) // 2, len(spec.levels) // 2)


def _around_edges(angles: Angles, numbers: Floats) -> Floats:
    """From the level before each of a row's cells, those around its edges. Half a period on, a level is negated."""
    edges, negated = angles.edges, len(angles.spec.levels) - 1 - numbers
    a_period_on = negated if angles.spans * angles.spec.shape.quarters == 2 else numbers
    if angles.conventions.durations:
        numbers, a_period_on = np.c_[numbers, a_period_on[:, 0]], np.c_[a_period_on, numbers[:, 0]]
    cells, wrapped = np.c_[edges.cells[:, 0], edges.cells + 1], np.c_[edges.wrapped[:, 0], edges.wrapped]
    given = (cells < numbers.shape[1]).all(axis=0)
    as_listed, moved = (np.take_along_axis(each, cells[:, given], axis=1) for each in (numbers, a_period_on))
    return np.where(wrapped[:, given], moved, as_listed)


def _alternating(angles: Angles, first: Floats) -> Floats:
    """Two levels, from the number of the one on which each row starts in the file."""
    return (first + angles.edges.wrapped.sum(axis=1, keepdims=True) + np.arange(angles.needs.max() + 1)) % 2


def _from_polarity(angles: Angles, column: int) -> GivenLevels:
    """A sign is the first level's. Of two other marks, such as A and B, the one that gives b1 > 0 starts high."""
    cells = angles.grid.values[:, column, None]
    low, high = _two_marks(cells[angles.usable])
    is_sign = low < 0 or (low == 1 and math.isnan(high))
    options = []
    for up, down in [(abs(low), -abs(low))] if is_sign else [(high, low), (low, high)]:
        first = np.select([cells == up, cells == down], [1.0, 0.0], math.nan)
        starts = f"{angles.grid.places[angles.usable[0]]} starts {'high' if first[angles.usable[0], 0] else 'low'}"
        description = f"alternating, from the polarity in {angles.grid.label(column)}, by which {starts}"
        options.append(GivenLevels(angles, (column,), description, _alternating(angles, first)))
    return max(
        options,
        key=lambda given: sum(angles.spec.shape.harmonic(angles.row(at), given.row(at), 1) > 0 for at in angles.sample),
    )
