"""The level sequences of a table: read from its columns, or implied by the converter and each row's b1."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import accumulate, pairwise

import numpy as np

from oppgen.auditing.reading.angles import Angles
from oppgen.auditing.reading.conventions import Conventions, columns_named
from oppgen.auditing.reading.headings import columns_for
from oppgen.model.pattern import Floats
from oppgen.model.spec.model import Spec
from oppgen.support.errors import InputError

MAX_SEQUENCES = 20_000
_UNKNOWN = -1

Levels = tuple[float, ...]
_Decoder = Callable[[Levels, int], list[int]]
"""From a row's cells and its pulse number to indices into the spec's levels."""


@dataclass(frozen=True, eq=False)
class GivenLevels:
    columns: tuple[int, ...]
    description: str
    cells: Floats
    decode: Callable[[Levels, int], Levels]

    def row(self, number: int, pulses: int) -> Levels:
        """pulses + 1 levels. One that is not the converter's is NaN."""
        return self.decode(tuple(self.cells[number].tolist()), pulses)


@lru_cache(maxsize=16)
def all_sequences(spec: Spec, pulses: int) -> Floats:
    """Every level sequence that the converter allows, one a row."""
    problem = spec.problem(pulses, 0.0)
    allowed = problem.allowed_indices
    paths: list[tuple[int, ...]] = [(start,) for start in problem.start_indices]
    for _ in range(pulses):
        paths = [(*path, then) for path in paths for then in (path[-1] + 1, path[-1] - 1) if then in allowed]
        if len(paths) > MAX_SEQUENCES:
            raise InputError(
                f"it gives no levels, and {pulses} pulses allow more than {MAX_SEQUENCES:,} sequences; give --levels"
            )
    return np.array(spec.levels)[np.array(paths)]


def level_candidates(angles: Angles, spec: Spec, conventions: Conventions) -> list[GivenLevels | None]:
    """The ways to read the levels. None stands for implied ones."""
    grid, flag = angles.grid, conventions.levels
    if flag == "implied":
        return [None]
    if sequence := conventions.level_sequence():
        return [_from_flag(angles, spec, sequence)]
    stated = columns_named("--levels", flag.removeprefix("columns:"), grid) if flag else ()
    stated = stated or columns_for("level", grid.headings) or columns_for("polarity", grid.headings)[:1]
    if len(stated) == 1 and len(angles.columns) > 1:
        return [*_polarities(angles, spec, stated)] or [None]
    if stated:
        return [max(_readings(angles, spec, stated), key=partial(_merit, angles, spec))]
    found = [given for columns in _runs(angles, spec) for given in _readings(angles, spec, columns)]
    best = max(found, key=partial(_merit, angles, spec), default=None)
    if best and _merit(angles, spec, best)[0] >= 0.5:
        return [best]
    signs = [at for at in _free(angles) if set(grid.values[angles.usable, at].tolist()) == {-1.0, 1.0}]
    return [*_polarities(angles, spec, tuple(signs))] if len(signs) == 1 and len(spec.levels) == 2 else [None]


def _from_flag(angles: Angles, spec: Spec, sequence: Levels) -> GivenLevels:
    """A longer sequence also serves the shorter rows, and one level gives the polarity of a two-level table."""
    longest = int(angles.pulses.max())
    if len(sequence) == 1 and len(spec.levels) == 2:
        sequence = tuple(sequence[0] * (-1) ** number for number in range(longest + 1))
    if len(sequence) != longest + 1 or _UNKNOWN in (_by_value(spec, level) for level in sequence):
        raise InputError(f"--levels must give {longest + 1} of the spec's levels, {list(spec.levels)}")
    cells = np.tile(sequence, (len(angles.pulses), 1))
    return _given(spec, (), "as --levels gives them", cells, partial(_listed, spec, partial(_by_value, spec), False))


def _free(angles: Angles) -> list[int]:
    taken = {*angles.columns, *columns_for("index", angles.grid.headings), *columns_for("pulses", angles.grid.headings)}
    return [column for column in range(angles.grid.width) if column not in taken]


def _runs(angles: Angles, spec: Spec) -> Iterator[tuple[int, ...]]:
    """Runs of d + 1 or d unheaded columns that mostly hold levels or small whole numbers."""
    values = angles.grid.values[angles.usable]
    known = np.array([*spec.levels, *range(-len(spec.levels), len(spec.levels) + 1)])
    like = [
        column
        for column in _free(angles)
        if np.mean(np.isclose(values[:, column, None], known, atol=5e-3).any(axis=1) | np.isnan(values[:, column]))
        > 0.5
    ]
    for size in {len(angles.columns) + 1, max(len(angles.columns), 2)}:
        yield from (tuple(like[start : start + size]) for start in range(len(like) - size + 1))


def _readings(angles: Angles, spec: Spec, columns: tuple[int, ...]) -> Iterator[GivenLevels]:
    """Levels per unit, counted from the middle, or as indices; and with no first level, steps up and down too."""
    cells, middle = angles.grid.values[:, columns], len(spec.levels) // 2
    where = f"in columns {columns[0] + 1} to {columns[-1] + 1}"
    lacks_first = len(columns) <= len(angles.columns)
    codes = {
        "per unit": partial(_by_value, spec),
        "counted from the middle one": partial(_by_number, middle),
        "numbered from 0 at the lowest": partial(_by_number, 0),
        "numbered from 1 at the lowest": partial(_by_number, -1),
    }
    for name, code in codes.items():
        after = ", one after each switch" if lacks_first else ""
        yield _given(spec, columns, f"{where}, {name}{after}", cells, partial(_listed, spec, code, lacks_first))
    if lacks_first:
        yield _given(spec, columns, f"{where}, as steps up and down", cells, partial(_stepped, spec))


def _polarities(angles: Angles, spec: Spec, columns: tuple[int, ...]) -> Iterator[GivenLevels]:
    """A sign is the first level's. Of two other marks, such as A and B, either may mean that it is positive."""
    cells = angles.grid.values[:, columns]
    marks = sorted(set(cells[angles.usable, 0][np.isfinite(cells[angles.usable, 0])].tolist()))
    if len(spec.levels) != 2 or not marks:
        return
    common = sorted(marks, key=lambda mark: -np.count_nonzero(cells == mark))[:2]
    pairs = [(abs(common[0]), -abs(common[0]))] if min(common) < 0 else [(*common, math.nan)[:2]]
    for high, low in pairs + [pair[::-1] for pair in pairs if min(common) >= 0]:
        mark = f"{high:g} starts high" if math.isfinite(high) else f"{low:g} starts low"
        description = f"alternating, from the polarity in {angles.grid.label(columns[0])}, where {mark}"
        yield _given(spec, columns, description, cells, partial(_alternating, high, low))


def _given(spec: Spec, columns: tuple[int, ...], description: str, cells: Floats, decoder: _Decoder) -> GivenLevels:
    def decode(row: Levels, pulses: int) -> Levels:
        indices = [*decoder(row, pulses), *[_UNKNOWN] * pulses][: pulses + 1]
        return tuple(spec.levels[index] if index in range(len(spec.levels)) else math.nan for index in indices)

    return GivenLevels(columns, description, cells, decode)


def _by_value(spec: Spec, value: float) -> int:
    """Two printed decimals identify a level such as 1/3."""
    distances = [abs(level - value) for level in spec.levels]
    return distances.index(min(distances)) if min(distances) <= 5.1e-3 else _UNKNOWN


def _by_number(offset: int, value: float) -> int:
    return int(value) + offset if value.is_integer() else _UNKNOWN


def _start_before(spec: Spec, rises: bool) -> int:
    middle = len(spec.levels) // 2
    return middle if len(spec.levels) % 2 or not rises else middle - 1


def _listed(spec: Spec, code: Callable[[float], int], lacks_first: bool, row: Levels, pulses: int) -> list[int]:
    indices = [code(value) for value in row]
    if not lacks_first:
        return indices
    middle = len(spec.levels) // 2
    return [_start_before(spec, rises=indices[0] in (middle, middle - 2)), *indices]


def _stepped(spec: Spec, row: Levels, pulses: int) -> list[int]:
    steps = [int(math.copysign(1, value)) if 0 < abs(value) <= 2 else -1000 for value in row]
    return list(accumulate(steps, initial=_start_before(spec, rises=steps[0] > 0)))


def _alternating(high: float, low: float, row: Levels, pulses: int) -> list[int]:
    first = int(row[0] == high)
    return [(first + number) % 2 for number in range(pulses + 1)] if row[0] in (high, low) else [_UNKNOWN]


def _merit(angles: Angles, spec: Spec, given: GivenLevels) -> tuple[float, float, int]:
    """The share of rows that start rightly and step one level at a time, then the share that hold only levels."""
    rows = [given.row(number, angles.pulses[number]) for number in sample(angles)]
    known = [[spec.levels.index(level) for level in row] for row in rows if not any(map(math.isnan, row))]
    starts = spec.problem(1, 0.0).start_indices
    valid = sum(row[0] in starts and all(abs(a - b) == 1 for a, b in pairwise(row)) for row in known)
    return valid / len(rows), len(known) / len(rows), len(given.columns)


def sample(angles: Angles, most: int = 60) -> Sequence[int]:
    """Rows spread over the table, enough to tell conventions apart."""
    return angles.usable[:: len(angles.usable) // most + 1].tolist()
