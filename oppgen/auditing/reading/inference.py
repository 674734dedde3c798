"""Choose, by the Fourier coefficients that it gives, the one reading of a grid that makes sense."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from oppgen.auditing.reading.angles import Angles, angle_candidates, stated_columns
from oppgen.auditing.reading.conventions import Conventions
from oppgen.auditing.reading.grid import Grid, listing
from oppgen.auditing.reading.implied import b1_allowance
from oppgen.auditing.reading.indices import Index, index_candidates, spare_columns
from oppgen.auditing.reading.levels import GivenLevels, all_sequences, level_candidates, sample
from oppgen.model.pattern import Floats, harmonic
from oppgen.model.spec.model import Spec
from oppgen.support.errors import InputError
from oppgen.support.wording import counted

_ENOUGH = 0.5
"""The share of rows whose b1 must agree with their index before a reading is believed."""
_RIVAL = 0.8
"""A second reading that explains this share of what the best does makes the table ambiguous."""
_FEW = 0.25
"""A smaller share is enough where at least two rows agree, and could hardly do so by chance."""
_ROUGH_AS_B1, _ROUGH_CONVERTED = 0.045, 0.015
"""The relative error in b1 that still points to a scale of the index. The usual scales are 10% or more apart."""
_MOST_SPARE_COLUMNS = 40


class NoReadingError(InputError):
    """Nothing in the grid looks like angles for the spec."""


@dataclass(frozen=True, eq=False)
class Reading:
    angles: Angles
    levels: GivenLevels | None
    index: Index | None
    transposed: bool
    exact: float = 0.0
    """The share of rows whose b1 is their index, to the digits printed and the spec's tolerance."""
    rough: float = 0.0
    """The share for which it is roughly so."""
    telling: bool = False
    """Whether at least two rows agree exactly, with so few level sequences to try that it is no accident."""

    def flags(self) -> dict[str, str]:
        """What this reading chose, under the flag that would choose it."""
        return {
            "--transpose or --no-transpose": "patterns in " + ("columns" if self.transposed else "rows"),
            "--angles": f"angles in {self.angles.describe()}",
            "--angle-unit": self.angles.unit.name,
            "--index": f"index from {self.index.source}" if self.index else "no index",
            "--index-scale": f"index = {self.index.scale.name}" if self.index else "no index",
            "--levels": f"levels {self.levels.description}" if self.levels else "implied levels",
        }


def infer(grid: Grid, spec: Spec, conventions: Conventions) -> Reading:
    """Raises InputError, naming the flags that would settle it, unless exactly one reading fits."""
    reading = _choose(grid, spec, conventions)
    if conventions.angles is None and reading.angles.go_on_past_the_quarter():
        raise InputError(
            "its angles go on past 90 degrees, and oppgen judges quarter-wave symmetric patterns only; "
            "if these are, give the first quarter's columns with --angles"
        )
    return reading


def _choose(grid: Grid, spec: Spec, conventions: Conventions) -> Reading:
    readings = list(_readings(grid, spec, conventions))
    if not readings:
        raise NoReadingError(_why_no_angles(grid, spec, conventions))
    indexed = [reading for reading in readings if reading.index]
    telling = [reading for reading in indexed if reading.telling and not reading.transposed]
    if fitting := (
        _best(indexed, attrgetter("exact"), _ENOUGH)
        or _best(telling, attrgetter("exact"), _FEW)
        or _best(indexed, attrgetter("rough"), _ENOUGH)
    ):
        return _only(fitting)
    if indexed and (conventions.index_scale or conventions.index == "grid"):
        return _only(_likeliest(indexed))
    unindexed = [reading for reading in readings if reading.index is None and _lacks_index(reading, spec, conventions)]
    if unindexed and not indexed:
        return _only(_likeliest(unindexed))
    raise InputError(_why_no_fit(readings, indexed, spec, conventions))


def _readings(grid: Grid, spec: Spec, conventions: Conventions) -> Iterator[Reading]:
    for transposed in _orientations(grid, conventions):
        turned = grid.transposed() if transposed else grid
        if turned.width > 2 * spec.pulses[-1] + _MOST_SPARE_COLUMNS and not stated_columns(turned, conventions):
            continue
        for angles in angle_candidates(turned, spec, conventions):
            for levels in level_candidates(angles, spec, conventions):
                yield Reading(angles, levels, None, transposed)
                yield from _indexed(angles, levels, transposed, spec, conventions)


def _orientations(grid: Grid, conventions: Conventions) -> tuple[bool, ...]:
    if conventions.transpose is not None:
        return (conventions.transpose,)
    return (False,) if any(grid.headings) or conventions.angles or grid.values.size == 1 else (False, True)


def _indexed(
    angles: Angles, levels: GivenLevels | None, transposed: bool, spec: Spec, conventions: Conventions
) -> Iterator[Reading]:
    rows = list(sample(angles))
    possible = [_possible_b1(angles, levels, number, spec) for number in rows]
    allowance = np.array([b1_allowance(spec, angles, number) for number in rows]) + spec.harmonic_tolerance
    # Among many implied sequences, one is always roughly right.
    few = max(map(len, possible)) <= 4
    for index in index_candidates(angles, levels.columns if levels else (), spec, conventions):
        m = index.m[rows]
        miss = np.array([np.abs(b1 - wanted).min() for b1, wanted in zip(possible, m, strict=True)])
        exact = (miss <= allowance + index.rounding[rows]) & (m > 0)
        rough = few & (miss < (_ROUGH_AS_B1 if index.scale.value == 1 else _ROUGH_CONVERTED) * m)
        yield Reading(angles, levels, index, transposed, exact.mean(), rough.mean(), few and exact.sum() > 1)


def _possible_b1(angles: Angles, levels: GivenLevels | None, number: int, spec: Spec) -> Floats:
    """The angles are sorted, so that a row with two of them swapped still gives evidence."""
    pulses = int(angles.pulses[number])
    sequences = np.array([levels.row(number, pulses)]) if levels else all_sequences(spec, pulses)
    return harmonic(np.sort(angles.row(number)), sequences, 1)


def _best(readings: list[Reading], merit: Callable[[Reading], float], enough: float) -> list[Reading]:
    """The readings that fit about as well as any. A column of the file goes before the spec's grid."""
    top = max(map(merit, readings), default=0.0)
    best = [reading for reading in readings if top >= enough and merit(reading) >= _RIVAL * top]
    return [reading for reading in best if reading.index and reading.index.kind == "column"] or best


def _likeliest(readings: list[Reading]) -> list[Reading]:
    """With no fit to go by, angles below pi/2 are radians, and patterns are rows unless nothing else works."""
    readings = [reading for reading in readings if not reading.transposed] or readings
    readings = [reading for reading in readings if reading.index and reading.index.kind == "column"] or readings
    units = {reading.angles.columns: reading.angles.unit for reading in reversed(readings)}
    return [
        reading
        for reading in readings
        if reading.angles.unit == units[reading.angles.columns] and "top down" not in reading.flags()["--index"]
    ]


def _only(readings: list[Reading]) -> Reading:
    if len(readings) == 1:
        return readings[0]
    first, second = readings[0].flags(), readings[1].flags()
    flags = [flag for flag in first if first[flag] != second[flag]]
    either, other = (", ".join(choice[flag] for flag in flags) for choice in (first, second))
    raise InputError(f"it can be read in more than one way ({either}; or {other}); say which with {listing(flags)}")


def _lacks_index(reading: Reading, spec: Spec, conventions: Conventions) -> bool:
    """Whether nothing in the grid can be an index: no column is left over, and the first does not rise evenly."""
    if conventions.index is not None:
        return conventions.index == "none"
    angles = reading.angles
    if spare_columns(angles, reading.levels.columns if reading.levels else ()):
        return False
    steps = np.diff(angles.radians[angles.usable, 0])
    rises_evenly = len(steps) > 1 and steps[0] > 0 and np.mean(np.isclose(steps, np.median(steps), rtol=1e-3)) > 0.8
    return bool(stated_columns(angles.grid, conventions)) or not rises_evenly


def _why_no_angles(grid: Grid, spec: Spec, conventions: Conventions) -> str:
    wanted = " or ".join(map(str, spec.pulses))
    stated = stated_columns(grid, conventions)
    if stated and len(stated) not in spec.pulses:
        return f"it has {len(stated)} angles a row, and the spec has pulses = {wanted}; change that, or give --angles"
    if stated and not np.isfinite(grid.values[:, stated]).all(axis=1).any():
        return f"no row has a number in each of columns {listing([str(column + 1) for column in stated])}, its angles"
    return (
        f"found no {wanted} ascending angles within a quarter period, in radians or degrees, among its "
        f"{counted(len(grid.places), 'row')} of {counted(grid.width, 'cell')}; check pulses in the spec, "
        "or give --angles and --angle-unit"
    )


def _why_no_fit(readings: list[Reading], indexed: list[Reading], spec: Spec, conventions: Conventions) -> str:
    if conventions.index == "grid":
        rows = len(readings[0].angles.pulses)
        return f"--index grid needs a row for each of the spec's {len(spec.m):,} values of m, and it has {rows:,}"
    if not indexed:
        return "its first column rises evenly, like an index; check pulses in the spec, or give --angles and --index"
    best = max(indexed, key=lambda reading: (not reading.transposed, reading.exact, reading.rough))
    tried = ", ".join(list(best.flags().values())[1:])
    return (
        f"in no reading does b1 agree with the index in enough rows (the best, at {best.exact:.0%}: {tried}); "
        "check levels and pulses in the spec, or say how to read it with --index, --index-scale, --angle-unit "
        "and --levels"
    )
