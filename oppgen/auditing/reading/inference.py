"""Choose, by the Fourier coefficients that it gives, the one reading of a table that makes sense."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from oppgen.auditing.reading.angles import Angles
from oppgen.auditing.reading.conventions import DEGREES, SCALES, Conventions, UnsettledError, columns_text
from oppgen.auditing.reading.grid import listing
from oppgen.auditing.reading.headings import DOUBTED
from oppgen.auditing.reading.indices import Index, index_candidates
from oppgen.auditing.reading.levels import GivenLevels, all_sequences, given_levels
from oppgen.auditing.reading.unused import may_be_angles, may_be_levels, spare_columns
from oppgen.model.arrays import Floats
from oppgen.support.errors import InputError

_ENOUGH = 0.5
"""The share of rows whose b1 must agree with their index before a reading is believed."""
_RIVAL = 0.8
"""A second reading that explains this share of what the best does makes the table ambiguous."""
_SCALES_TRIED = (*SCALES, "100", "1000", "32768")
"""Also percent, thousandths and Q15."""
_FEW, _ROUGH = 0.25, 0.045
"""A table with many faults is still judged if this share of its rows agree, or if most are within this relative error
of an index that is b1 itself. The usual scales are 10% or more apart."""


@dataclass(frozen=True, eq=False)
class Reading:
    angles: Angles
    levels: GivenLevels | None
    more_angles: tuple[int, ...]
    """The columns that are left over, and could hold angles."""
    index: Index | None = None
    exact: float = 0.0
    """The share of rows whose b1 is their index, to the digits printed and the spec's tolerance."""
    is_near: bool = False
    """Whether b1 is near enough to the index to be no accident, with so few level sequences to try."""

    @property
    def taken(self) -> tuple[int, ...]:
        return (*(self.levels.columns if self.levels else ()), *(self.index.columns if self.index else ()))

    @property
    def shape(self) -> tuple[bool, bool, int]:
        """Higher is likelier: the angles ascend, are not degrees that could be radians, and leave few others over."""
        is_tiny = self.angles.unit == DEGREES and self.angles.largest < DEGREES.value * 2 * np.pi
        return self.angles.ascend, not is_tiny, -len(self.more_angles)

    @property
    def lacks_levels(self) -> bool:
        """Whether the columns that should hold levels mostly hold something else."""
        return self.levels is not None and self.levels.merit[1] < _ENOUGH

    def choices(self) -> dict[str, object]:
        """What it takes each flag to be."""
        source, scale = (self.index.source, self.index.scale) if self.index else (None, None)
        of_angles = {"--transpose": self.angles.grid.is_transposed, "--angles": self.angles.columns}
        return of_angles | {"--angle-unit": self.angles.unit, "--index": source, "--index-scale": scale}


def infer(layouts: Sequence[Angles]) -> Reading:
    """Raises UnsettledError unless one reading fits, and leaves nothing over that could change the verdict."""
    readings, errors = [], []
    for layout in layouts:
        try:
            readings += list(_readings(layout))
        except InputError as error:  # A flag may name a column that only the other orientation has.
            errors.append(error)
    if not readings:
        raise errors[0]
    reading = _choose(readings, layouts[0].conventions)
    angles, grid = reading.angles, reading.angles.grid
    if angles.descend and not angles.conventions.angles:
        backwards = {"angles": ",".join(str(at + 1) for at in angles.columns[::-1])}
        raise UnsettledError("the angles of every row descend; give their order with --angles", [backwards])
    if reading.levels and reading.lacks_levels:
        where = grid.listed(reading.levels.columns)
        raise UnsettledError(f"the spec's levels are not found in {where}; mend that, or give --levels")
    if reading.more_angles:
        own = [at for at in reading.more_angles if at < grid.own_width]
        flags = {"angles": columns_text(angles.columns, grid)} | ({"transpose": True} if grid.is_transposed else {})
        raise UnsettledError(
            f"{grid.listed(reading.more_angles)} could hold angles, and would not be judged; "
            "check pulses in the spec, or give --angles or --array",
            [flags if own or angles.conventions.array or not grid.name else {"array": grid.name}],
        )
    if more := [at for at in spare_columns(angles, reading.taken) if may_be_levels(angles, at)]:
        own = [at for at in more if grid.meanings[at].rank != DOUBTED]
        choices = [*([at] for at in own[:3]), own] if own else []
        raise UnsettledError(
            f"{grid.listed(more)} could hold polarities or levels, and it is not known whether they are this table's; "
            "give --levels columns:NAME to use them, or --levels implied to do without",
            [{"levels": f"columns:{columns_text(columns, grid)}"} for columns in choices],
        )
    return reading


def _readings(angles: Angles) -> Iterator[Reading]:
    """A row whose b1 is the negative of its index also agrees: it is read rightly, and is faulty."""
    levels, rows = given_levels(angles), angles.sample
    taken = levels.columns if levels else ()
    more = tuple(at for at in spare_columns(angles, taken) if may_be_angles(angles, at))
    yield (bare := Reading(angles, levels, more))
    possible = [np.abs(_possible_b1(angles, levels, number)) for number in rows]
    allowance = angles.b1_allowance[rows] + angles.spec.harmonic_tolerance
    few = max(map(len, possible)) <= 4  # Among many implied sequences, one is always roughly right.
    for index in index_candidates(angles, taken):
        m = np.abs(index.m[rows])
        b1 = np.array([each[np.argmin(np.abs(each - wanted))] for each, wanted in zip(possible, m, strict=True)])
        exact = (np.abs(b1 - m) <= allowance + index.rounding[rows]) & (m > 0)
        is_rough = index.scale.value == 1 and np.mean(np.abs(b1 - m) < _ROUGH * m) >= _ENOUGH
        is_near = few and (is_rough or (exact.sum() > 1 and exact.mean() >= _FEW))
        rest = tuple(at for at in more if at not in index.columns)
        yield replace(bare, more_angles=rest, index=index, exact=exact.mean(), is_near=is_near)


def _possible_b1(angles: Angles, levels: GivenLevels | None, number: int) -> Floats:
    """The angles are sorted, so that a row with two of them swapped still gives evidence."""
    sequences = levels.row(number)[None] if levels else all_sequences(angles.spec, int(angles.pulses[number]))
    return angles.spec.shape.harmonic(np.sort(angles.row(number)), sequences, 1)


def _choose(readings: list[Reading], conventions: Conventions) -> Reading:
    """The one in which b1 agrees with the index. Failing that, an index is believed only if the user insists."""
    likely, top = _likeliest(readings), max(each.exact for each in readings)
    agreeing = [each for each in readings if top >= _ENOUGH and each.exact >= _RIVAL * top]
    near = [each for each in readings if each.is_near and each.shape[:2] == likely[0].shape[:2]]
    near = [each for each in near if each.angles.grid is likely[0].angles.grid]
    if fitting := agreeing or near:
        return _only(_likeliest(_plainest(fitting)))
    stated = _plainest(
        [each for each in likely if each.index and (conventions.index_scale or each.index.scale.value == 1)]
    )
    if stated and stated[0].lacks_levels:
        return stated[0]
    if stated and (conventions.index_scale or conventions.index == "grid" or _is_lone_row(stated[0])):
        return _only(stated)
    if stated:
        sources = " or ".join(dict.fromkeys(each.index.source for each in stated[:3] if each.index))
        raise UnsettledError(
            f"in too few rows is b1 the index from {sources}, so it is not known what its numbers mean; "
            "check levels and pulses in the spec, or give --angles, --index and --index-scale",
            [{"index_scale": scale} for scale in _SCALES_TRIED],
        )
    reading = _only([each for each in likely if each.index is None] or likely)
    if not conventions.index and not conventions.angles and _starts_evenly(reading.angles):
        raise UnsettledError("its first column rises evenly, like an index; check pulses in the spec, or give --angles")
    return reading


def _is_lone_row(reading: Reading) -> bool:
    """One row cannot show a scale. It is held to an index that is stated and that a pattern could reach."""
    index, grid = reading.index, reading.angles.grid
    is_stated = index is not None and all(grid.meanings[at].role == "index" for at in index.columns)
    return len(grid.places) == 1 and is_stated and index is not None and 0 < index.m[0] < 4 / np.pi


def _starts_evenly(angles: Angles) -> bool:
    steps = np.diff(angles.radians[angles.usable, 0])
    is_even = len(steps) > 1 and steps[0] > 0 and np.mean(np.isclose(steps, np.median(steps), rtol=1e-3)) > 0.8
    return bool(is_even) and angles.grid.meanings[angles.columns[0]].role != "angle"


def _likeliest(readings: list[Reading]) -> list[Reading]:
    top = max(each.shape for each in readings)
    return [each for each in readings if each.shape == top]


def _plainest(readings: list[Reading]) -> list[Reading]:
    """A column of the file goes before the spec's grid, and the grid goes upwards where it fits both ways."""
    upwards = [each for each in readings if each.index and not each.index.is_reversed]
    return [each for each in readings if each.index and each.index.columns] or upwards or readings


def _only(readings: list[Reading]) -> Reading:
    if len(readings) == 1:
        return readings[0]
    choices = [each.choices() for each in readings]
    differing = [flag for flag in choices[0] if len({choice[flag] for choice in choices}) > 1]
    raise UnsettledError(
        f"it can be read in more than one way, and its numbers do not say which; give {listing(differing)}"
    )
