"""Choose, by the Fourier coefficients that it gives, the one reading of a table that makes sense."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from oppgen.auditing.reading.angles import Angles
from oppgen.auditing.reading.conventions import DEGREES, SCALES, UNITS, Conventions, Flags, UnsettledError, columns_text
from oppgen.auditing.reading.grid import listing
from oppgen.auditing.reading.indices import Index, index_candidates
from oppgen.auditing.reading.levels import GivenLevels, all_sequences, given_levels
from oppgen.auditing.reading.unused import may_be_angles, may_be_levels, spare_columns
from oppgen.model.arrays import Floats
from oppgen.support.errors import InputError

_ENOUGH = 0.5
"""The share of rows whose b1 must agree with their index before a reading is believed."""
_RIVAL = 0.8
"""A second reading that explains this share of what the best does makes the table ambiguous."""
_FEW = 0.25
"""A smaller share is enough where at least two rows agree, and could hardly do so by chance."""
_ROUGH_AS_B1, _ROUGH_CONVERTED = 0.045, 0.015
"""The relative error in b1 that still points to a scale of the index. The usual scales are 10% or more apart."""


@dataclass(frozen=True, eq=False)
class Reading:
    angles: Angles
    transposed: bool
    levels: GivenLevels | None
    more_angles: tuple[int, ...]
    """The columns that are left over, and could hold angles."""
    index: Index | None = None
    exact: float = 0.0
    """The share of rows whose b1 is their index, to the digits printed and the spec's tolerance."""
    rough: float = 0.0
    """The share for which it is roughly so."""
    telling: bool = False
    """Whether at least two rows agree exactly, with so few level sequences to try that it is no accident."""
    ratio: float | None = None
    """The index over b1, if that is the same in most rows."""

    @property
    def taken(self) -> tuple[int, ...]:
        return (*(self.levels.columns if self.levels else ()), *(self.index.columns if self.index else ()))

    @property
    def shape(self) -> tuple[bool, bool, int]:
        """Higher is likelier: the angles ascend, are not degrees that could be radians, and leave few others over."""
        is_tiny = self.angles.unit == DEGREES and self.angles.largest < DEGREES.value * 2 * np.pi
        return self.angles.ascend, not is_tiny, -len(self.more_angles)

    def flags(self) -> Flags:
        """What would choose this reading."""
        index, grid, scales = self.index, self.angles.grid, {factor: name for name, factor in SCALES.items()}
        return {
            "transpose": self.transposed,
            "angles": columns_text(self.angles.columns, grid),
            "angle_unit": next((name for name, unit in UNITS.items() if unit == self.angles.unit), None),
            "index": "none"
            if index is None
            else columns_text(index.columns, grid) or index.kind.removeprefix("reversed "),
            "index_scale": scales.get(index.scale) if index else None,
        }


def infer(layouts: Sequence[tuple[Angles, bool]], conventions: Conventions) -> Reading:
    """`layouts` pairs angles with whether they are transposed. Raises UnsettledError unless one reading fits."""
    readings, errors = [], []
    for layout in layouts:
        try:
            readings += list(_readings(*layout, conventions))
        except InputError as error:  # A flag may name a column that only the other orientation has.
            errors.append(error)
    if not readings:
        raise errors[0]
    reading = _choose(readings, conventions)
    angles, grid = reading.angles, reading.angles.grid
    if reading.levels and reading.levels.merit[1] < _ENOUGH:
        raise _no_levels(reading.levels)
    if reading.more_angles:
        own = [at for at in reading.more_angles if at < grid.own_width]
        flags = {key: reading.flags()[key] for key in ("transpose", "angles")[not reading.transposed :]}
        raise UnsettledError(
            f"{listing(list(map(grid.label, reading.more_angles)))} could hold angles, and would not be judged; "
            "check pulses in the spec",
            [("to leave that out", flags if own or conventions.array or not grid.name else {"array": grid.name})],
        )
    if more := [at for at in spare_columns(angles, reading.taken) if may_be_levels(angles, at, conventions)]:
        each = [[at] for at in more[:3]] if len(angles.spec.levels) == 2 else []
        each += [more] * (len(more) - len(angles.columns) in (0, 1))
        uses = [("to use it", {"levels": f"columns:{columns_text(columns, grid)}"}) for columns in each]
        raise UnsettledError(
            f"{listing(list(map(grid.label, more)))} could hold polarities or levels, and would not be used",
            [*uses, ("to take the levels that b1 implies", {"levels": "implied"})],
        )
    return reading


def _readings(angles: Angles, transposed: bool, conventions: Conventions) -> Iterator[Reading]:
    """A row whose b1 is the negative of its index also agrees: it is read rightly, and is faulty."""
    levels, rows = given_levels(angles, conventions), angles.sample
    taken = levels.columns if levels else ()
    more = tuple(at for at in spare_columns(angles, taken) if may_be_angles(angles, at, conventions))
    yield (bare := Reading(angles, transposed, levels, more))
    possible = [np.abs(_possible_b1(angles, levels, number)) for number in rows]
    allowance = angles.b1_allowance[rows] + angles.spec.harmonic_tolerance
    few = max(map(len, possible)) <= 4  # Among many implied sequences, one is always roughly right.
    for index in index_candidates(angles, taken, conventions):
        m = np.abs(index.m[rows])
        b1 = np.array([each[np.argmin(np.abs(each - wanted))] for each, wanted in zip(possible, m, strict=True)])
        exact = (np.abs(b1 - m) <= allowance + index.rounding[rows]) & (m > 0)
        rough = few & (np.abs(b1 - m) < (_ROUGH_AS_B1 if index.scale.value == 1 else _ROUGH_CONVERTED) * m)
        ratios = np.nan_to_num(m / np.maximum(b1, 1e-9)) * index.scale.value
        ratio = float(np.median(ratios))
        is_even = few and len(rows) > 1 and np.isclose(ratios, ratio, rtol=1e-3).mean() > _ENOUGH
        rest = tuple(at for at in more if at not in index.columns)
        fit = replace(bare, more_angles=rest, index=index, exact=exact.mean(), rough=rough.mean())
        yield replace(fit, telling=few and exact.sum() > 1, ratio=ratio if is_even else None)


def _possible_b1(angles: Angles, levels: GivenLevels | None, number: int) -> Floats:
    """The angles are sorted, so that a row with two of them swapped still gives evidence."""
    sequences = levels.row(number)[None] if levels else all_sequences(angles.spec, int(angles.pulses[number]))
    return angles.spec.shape.harmonic(np.sort(angles.row(number)), sequences, 1)


def _choose(readings: list[Reading], conventions: Conventions) -> Reading:
    """The spec's grid is on the scale of b1, unless the user says otherwise."""
    indexed = [each for each in readings if each.index]
    believed = [each for each in indexed if conventions.index_scale or not _is_converted_grid(each)]
    likely = _likeliest(readings)
    likely_indexed = [
        each for each in believed if each.shape[:2] == likely[0].shape[:2] and each.transposed == likely[0].transposed
    ]
    if fitting := (
        _best(believed, attrgetter("exact"), _ENOUGH)
        or _best([each for each in likely_indexed if each.telling], attrgetter("exact"), _FEW)
        or _best(likely_indexed, attrgetter("rough"), _ENOUGH)
    ):
        return _only(_likeliest(fitting))
    as_stated = [each for each in likely if each.index and (conventions.index_scale or each.index.scale.value == 1)]
    as_stated = _columns_first([each for each in as_stated if each.index and each.index.kind != "reversed grid"])
    if as_stated and (conventions.index_scale or conventions.index == "grid" or _is_lone_row(as_stated[0])):
        return _only(as_stated)
    if as_stated and (given := as_stated[0].levels) and given.merit[1] < _ENOUGH:
        raise _no_levels(given)
    if as_stated:
        raise _no_fit([each for each in likely if each.index], as_stated)
    if conventions.index == "grid":
        angles = likely[0].angles
        count, rows = len(angles.spec.m), len(angles.pulses)
        raise UnsettledError(
            f"--index grid needs a row for each of the spec's {count:,} values of m, and it has {rows:,}"
        )
    reading = _only([each for each in likely if each.index is None] or likely)
    if not conventions.index and not conventions.angles and _starts_evenly(reading.angles):
        message = "its first column rises evenly, like an index; check pulses in the spec"
        raise UnsettledError(message, [("if it is an angle", {"index": "none"})])
    return reading


def _is_converted_grid(reading: Reading) -> bool:
    return reading.index is not None and reading.index.kind.endswith("grid") and reading.index.scale.value != 1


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


def _columns_first(readings: list[Reading]) -> list[Reading]:
    return [each for each in readings if each.index and each.index.columns] or readings


def _best(readings: list[Reading], merit: Callable[[Reading], float], enough: float) -> list[Reading]:
    """The readings that fit about as well as any. A column of the file goes before the spec's grid."""
    top = max(map(merit, readings), default=0.0)
    return _columns_first([each for each in readings if top >= enough and merit(each) >= _RIVAL * top])


def _only(readings: list[Reading]) -> Reading:
    """The spec's grid goes upwards, where it fits both ways."""
    readings = [each for each in readings if not each.index or each.index.kind != "reversed grid"] or readings
    if len(readings) == 1:
        return readings[0]
    choices = [each.flags() for each in readings]
    differing = [key for key in choices[0] if len({choice[key] for choice in choices}) > 1]
    options = [("to choose one", {key: choice[key] for key in differing}) for choice in choices]
    names = listing(["--" + key.replace("_", "-") for key in differing])
    raise UnsettledError(f"it can be read in more than one way, which differ in {names}", options)


def _no_levels(given: GivenLevels) -> UnsettledError:
    where = listing(list(map(given.angles.grid.label, given.columns)))
    return UnsettledError(f"the spec's levels are not found in {where}", [("to ignore these", {"levels": "implied"})])


def _no_fit(indexed: list[Reading], as_b1: list[Reading]) -> UnsettledError:
    """Judging the table as it stands is offered only where its columns leave no choice."""
    scales = [each.flags()["index_scale"] for each in indexed if max(each.exact, each.rough) >= _ENOUGH]
    scales = scales or [f"{each.ratio:.6g}" for each in indexed if each.ratio]
    options: list[tuple[str, Flags]] = [("for the scale that fits", {"index_scale": scale}) for scale in scales]
    if len(as_b1) == 1:
        options += [("to hold b1 to the index", {"index_scale": "b1"}), ("to leave b1 unjudged", {"index": "none"})]
    sources = " or ".join(dict.fromkeys(each.index.source for each in as_b1[:3] if each.index))
    advice = "" if options else ", or give --angles, --index and --index-scale"
    message = f"in too few rows is b1 the index from {sources}; check levels and pulses in the spec{advice}"
    return UnsettledError(message, options)
