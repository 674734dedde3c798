"""The table as one flat ROM of 16-bit words. docs/rom.md has the layout."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import wraps
from itertools import pairwise
from typing import NamedTuple, TypeVar, cast

import numpy as np

from oppgen.firmware.fixedpoint.units import FINE_BITS, angle_unit, interlock_phase
from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve import Curve
from oppgen.model.curve_id import KEYS_PER_POINT, CurveId
from oppgen.model.spec.model import Spec
from oppgen.support.errors import CheckError

ENTRY_WORDS = 4
"""A directory entry is the `words` of a Section."""
CODE, SCALE, STEPS = 0, 1, 2
"""Where a row's fields begin. The angles follow the steps."""
MOST_WORDS = 0xFFFF


class Status(IntEnum):
    OK = 0
    BELOW_RANGE = 1
    ABOVE_RANGE = 2
    IN_HOLE = 3
    UNKNOWN_PULSES = 4
    LIMITED = 5
    OVERSPEED = 6
    BAD_CONFIG = 7
    EDGE_WITHHELD = 8
    NO_PULSES_FIT = 9
    NO_DC_LINK = 10
    OFF_TRACK = 11
    UNBALANCED = 12
    BAD_SAMPLE = 13
    CORRUPT = 14


class Row(NamedTuple):
    code: int
    scale: int
    """Zero in the last row of a branch."""
    levels: tuple[int, ...]
    """Indices into the spec's levels."""
    angles: Ints
    """In phase units."""


class Section(NamedTuple):
    """The rows of one curve."""

    curve: Curve
    stride: int
    """Words in a row."""
    address: int
    """Of the first row."""
    rows: int

    @property
    def words(self) -> tuple[int, ...]:
        return self.curve.id.key, self.stride, self.address, self.rows


class Errors(NamedTuple):
    """The worst over a set of codes, measured on the lookup's integer output."""

    excess: float
    """Q over that of the best pattern known, less one."""
    b1: float
    """|b1 - m|."""
    harmonic: float
    """How far a harmonic lies outside its limits."""
    margin: float = 0.0
    """The share that is used of the margin which the patterns keep to the strict limits."""


@dataclass(frozen=True, eq=False)
class FixedTable:
    spec: Spec
    words: Ints
    """The ROM: the directory, a zero, and the rows."""
    sections: tuple[Section, ...]
    """The directory, ascending. A curve with no pattern at all is left out."""
    angle_words: int
    """1, or 2 where 16 bits an angle are too few for the spec's tolerances."""
    worst: Errors

    def top_hz(self, keys: Ints) -> Floats:
        """The frequency beyond which each demand is an overspeed: its curve's, or the highest if it names none."""
        tops = [curve.fundamental_hz for curve in self.curves]
        return np.select([keys == curve.id.key for curve in self.curves], tops, self.spec.highest_hz)

    def id_of(self, key: int) -> CurveId:
        """The curve that a command with this key asks for. The table may lack it."""
        return CurveId(key % KEYS_PER_POINT, key // KEYS_PER_POINT) if self.spec.has_point_curves else CurveId(key)

    @property
    def interlock(self) -> int:
        """The greatest of any curve, in phase units."""
        return max(map(interlock_phase, self.spec.curves))

    @property
    def curves(self) -> list[Curve]:
        """Those that have a pattern. The C names each by its index here."""
        return [section.curve for section in self.sections]

    @property
    def max_pulses(self) -> int:
        return max(self.spec.pulses)

    @property
    def max_switches(self) -> int:
        return self.spec.switches(self.max_pulses)

    def rows(self, section: Section) -> Ints:
        """The words of a section, shape (rows, stride)."""
        return self.words[section.address :][: section.rows * section.stride].reshape(-1, section.stride)


Derived = TypeVar("Derived")


def kept_with_table(derive: Callable[[FixedTable], Derived]) -> Callable[[FixedTable], Derived]:
    """Work it out once for each table. It lives as long as that does, and goes with it to another process."""

    @wraps(derive)
    def kept(fixed: FixedTable) -> Derived:
        if derive.__name__ not in vars(fixed):
            vars(fixed)[derive.__name__] = derive(fixed)
        return cast(Derived, vars(fixed)[derive.__name__])

    return kept


def lead_bits(spec: Spec) -> int:
    """A quarter-wave pattern starts next to zero, which takes one bit. Any other first level takes this many more."""
    return 0 if spec.shape.mirrored else 3


def _lowest_start(spec: Spec) -> int:
    return spec.rest_level if spec.shape.mirrored else 0


def step_words(curve: Curve) -> int:
    """The words that hold the first level and a bit for each switch."""
    return (curve.switches + lead_bits(curve.spec)) // 16 + 1


def pack(spec: Spec, rows: Mapping[CurveId, Sequence[Row]], angle_words: int, worst: Errors) -> FixedTable:
    """Lay out the rows of each curve."""
    sections: list[Section] = []
    body: list[int] = []
    for curve in map(spec.curve, sorted(rows)):
        packed = [_pack_row(curve, row, angle_words) for row in rows[curve.id]]
        sections.append(Section(curve, len(packed[0]), ENTRY_WORDS * len(rows) + 1 + len(body), len(packed)))
        body += [word for row in packed for word in row]
    words = np.array([*(word for section in sections for word in section.words), 0, *body], dtype=np.int64)
    if len(words) > MOST_WORDS:
        raise CheckError(
            f"the table needs {len(words)} words, and the ROM holds {MOST_WORDS}: raise firmware.max_excess or "
            "firmware.harmonic_tolerance, or split the pulse numbers over two specs"
        )
    return FixedTable(spec, words, tuple(sections), angle_words, worst)


def _pack_row(curve: Curve, row: Row, angle_words: int) -> list[int]:
    spec = curve.spec
    rises = [after > before for before, after in pairwise(row.levels)]
    bits = row.levels[0] - _lowest_start(spec)
    bits += sum(rise << place for place, rise in enumerate(rises, 1 + lead_bits(spec)))
    steps = [bits >> 16 * word & 0xFFFF for word in range(step_words(curve))]
    halves = np.column_stack(np.divmod(row.angles // angle_unit(spec), 1 << FINE_BITS))
    return [row.code, row.scale, *steps, *halves[:, :angle_words].ravel().tolist()]


def unpack_angles(fixed: FixedTable, section: Section) -> Ints:
    """In phase units, shape (rows, switches)."""
    words = fixed.rows(section)[:, STEPS + step_words(section.curve) :]
    stored = words << FINE_BITS if fixed.angle_words == 1 else (words[:, ::2] << FINE_BITS) + words[:, 1::2]
    return stored * angle_unit(fixed.spec)


def unpack_levels(fixed: FixedTable, section: Section) -> Ints:
    """Indices into the spec's levels, shape (rows, switches + 1)."""
    spec, rows = fixed.spec, fixed.rows(section)
    place = np.arange(section.curve.switches) + 1 + lead_bits(spec)
    rises = rows[:, STEPS + place // 16] >> place % 16 & 1
    first = _lowest_start(spec) + rows[:, STEPS] % (2 << lead_bits(spec))
    return np.cumsum(np.column_stack([first, 2 * rises - 1]), axis=1)
