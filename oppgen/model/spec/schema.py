"""The keys of a spec file. This is the one place that declares them for reading, writing and the checksum.

A field gives a key's name, what it allows by itself, and its default. Its description completes "must be ...".
Its value goes to the attribute of the same name, in the Spec or in the table's `holder`. Where the attribute's name
differs from the key's, the key's is the field's alias.

A new key must default to None or to no rows. Then the specs that do not use it keep their text and their checksums.
"""

import math
import re
from fractions import Fraction
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator
from pydantic.fields import FieldInfo

from oppgen.model.filter import Filter
from oppgen.model.grid_code import GridCode, Standard
from oppgen.model.limit import HarmonicLimit
from oppgen.model.machine import Device, Limits, Machine
from oppgen.model.spec import limits, names
from oppgen.model.spec.model import Load, OwnKeys, Spec
from oppgen.model.terms import ObjectiveName, SymmetryName

BY_ORDER = object()
"""Marks a key that the file has as a table by harmonic order, and a Spec as rows that each start with the order."""
BY_PULSES = object()
"""Marks a key that the file has as a table for each pulse number, and a Spec as holders that each have `pulses`."""


class Section(BaseModel):
    """A table of the file."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)
    holder: ClassVar[type | None] = None
    """The class whose attributes take this table's values. With None they are the Spec's own."""

    @classmethod
    def section(cls, name: str) -> "type[Section] | None":
        """The table that the field `name` stands for, or None if it is a plain key."""
        annotation = cls.model_fields[name].annotation
        kinds = get_args(annotation) or (annotation,)
        return next((kind for kind in kinds if kind in Section.__subclasses__()), None)


def keys_of(section: type[Section]) -> dict[str, tuple[str, FieldInfo]]:
    """For each key of a table, as the file spells it: the attribute that takes its value, and its declaration."""
    return {field.alias or attribute: (attribute, field) for attribute, field in section.model_fields.items()}


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _as_interval(value: object) -> object:
    return value if isinstance(value, list) else [value, value]


def _ordered(interval: list[float]) -> list[float]:
    if interval[0] > interval[1]:
        raise ValueError("must be [low, high] with low <= high")
    return interval


def _odd_order(key: str) -> str:
    if not re.fullmatch(r"[1-9][0-9]{0,2}", key) or int(key) not in range(3, limits.MAX_HARMONIC_ORDER + 1, 2):
        raise ValueError(
            f"the key must be an odd order from 3 to {limits.MAX_HARMONIC_ORDER}"
            " (even harmonics are zero by symmetry, and pattern.m sets the first)"
        )
    return key


def _any_order(key: str) -> str:
    if not re.fullmatch(r"[1-9][0-9]{0,2}", key) or not 2 <= int(key) <= limits.MAX_HARMONIC_ORDER:
        raise ValueError(f"each key must be an order from 2 to {limits.MAX_HARMONIC_ORDER}, and {key[:20]!a} is not")
    return key


def _torque_order(key: str) -> str:
    if not re.fullmatch(r"[1-9][0-9]{0,2}", key) or int(key) not in range(6, limits.MAX_HARMONIC_ORDER, 6):
        raise ValueError(
            f"each key must be a multiple of 6 up to {limits.MAX_HARMONIC_ORDER - 1}, and {key[:20]!a} is not;"
            " a pattern gives the torque no other order"
        )
    return key


def _distinct_points(points: list[list[float]]) -> tuple[tuple[float, ...], ...]:
    rows = tuple(map(_unsigned_zeros, points))
    if len(set(rows)) < len(rows):
        raise ValueError("must give each point once")
    return rows


def _pulse_number(key: str) -> str:
    if not re.fullmatch(r"[1-9][0-9]?", key) or int(key) > limits.MAX_PULSES:
        raise ValueError(f"the key must be a pulse number from 1 to {limits.MAX_PULSES}, as in [pulses.5]")
    return key


def _rows_by_order(table: dict[str, float]) -> tuple[tuple[int, float], ...]:
    return tuple(sorted(zip(map(int, table), _unsigned_zeros(list(table.values())), strict=True)))


def _harmonic_limits(table: dict[str, list[float]]) -> tuple[HarmonicLimit, ...]:
    return tuple(sorted(HarmonicLimit(int(order), *_unsigned_zeros(ends)) for order, ends in table.items()))


def _unsigned_zeros(numbers: list[float]) -> tuple[float, ...]:
    """-0.0 would give another checksum than 0.0. Adding zero turns the one into the other."""
    return tuple(number + 0.0 for number in numbers)


def _ascending(values: "list[float] | Range") -> tuple[float, ...]:
    return tuple(sorted(set(values.values() if isinstance(values, Range) else values)))


def _converter_levels(levels: list[float]) -> tuple[float, ...]:
    if any(high - low < limits.MIN_LEVEL_STEP for low, high in pairwise(levels)):
        raise ValueError(f"must ascend, in steps of at least {limits.MIN_LEVEL_STEP}")
    if levels != [-level for level in reversed(levels)]:
        raise ValueError("must be symmetric about zero, such as [-1, 0, 1]")
    return _unsigned_zeros(levels)


def _whole(value: object) -> object:
    """A Literal of pydantic would take true and 1.0 for 1."""
    return value if type(value) is int else None


_M_RANGE = "above 0 and below 2"
_POSITIVE = "a number from 1e-9 to 1e9"
_NOT_NEGATIVE = "a number from 0 to 1e9"
_GRID = f"a number {_M_RANGE}, a list of them, or {{ start = ..., stop = ..., step = ... }}"
_HARMONICS = "order = [low, high], or one number for an equality, within +-100"
_PERCENT_LIMIT = f"from {limits.LEAST_PERCENT:g} to 100, in percent of the demand current"


def _in_any_case(names: object) -> BeforeValidator:
    """For a key that takes one of the strings of this Literal."""
    known = {name.casefold(): name for name in get_args(names)}
    return BeforeValidator(lambda value: known.get(value.casefold(), value) if isinstance(value, str) else value)


AnyCaseObjective = Annotated[ObjectiveName, _in_any_case(ObjectiveName)]
AnyCaseSymmetry = Annotated[SymmetryName, _in_any_case(SymmetryName)]
Level = Annotated[float, Field(ge=-limits.MAX_TOP_LEVEL, le=limits.MAX_TOP_LEVEL)]
Index = Annotated[float, Field(gt=0, le=limits.MAX_M, description=f"a number {_M_RANGE}")]
Physical = Annotated[float, Field(ge=1e-9, le=1e9)]
Part = Annotated[float, Field(ge=0, le=1e9)]
Order = Annotated[str, AfterValidator(_odd_order)]
Interval = Annotated[
    list[Annotated[float, Field(ge=-100, le=100)]],
    Field(min_length=2, max_length=2),
    BeforeValidator(_as_interval),
    AfterValidator(_ordered),
]
AnyOrder = Annotated[str, AfterValidator(_any_order)]
TorqueOrder = Annotated[str, AfterValidator(_torque_order)]
Current = Annotated[float, Field(ge=-limits.MAX_CURRENT_A, le=limits.MAX_CURRENT_A)]
OperatingPoints = Annotated[
    list[Annotated[list[Current], Field(min_length=2, max_length=2)]],
    Field(min_length=1, max_length=limits.MAX_OPERATING_POINTS),
    AfterValidator(_distinct_points),
]
Percent = Annotated[float, Field(ge=0, le=100)]
PercentLimit = Annotated[float, Field(ge=limits.LEAST_PERCENT, le=100)]
PartRange = Annotated[
    list[Part], Field(min_length=2, max_length=2), AfterValidator(_ordered), AfterValidator(_unsigned_zeros)
]


class Range(Section):
    start: Index
    stop: Index
    step: float = Field(gt=0, description="a number above 0")

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.stop < self.start:
            raise ValueError("must have start <= stop")
        if self.stop - self.start > self.step * limits.MAX_POINTS:
            raise ValueError(f"must give at most {limits.MAX_POINTS:,} values; take a larger step")
        return self

    def values(self) -> list[float]:
        """start, start + step and so on, summed in decimal so that 0.9 is 0.9, and then stop."""
        start, stop, step = (Fraction(repr(number)) for number in (self.start, self.stop, self.step))
        # A step such as 0.033333333333 must not leave a twin of stop just below it.
        count = math.ceil((stop - start) / step - Fraction(1, 10**6))
        return [self.start, *(float(start + index * step) for index in range(1, count)), self.stop]


Grid = Annotated[
    Annotated[Range, Tag("range")] | Annotated[list[Index], Field(min_length=1), BeforeValidator(_listed), Tag("list")],
    Discriminator(lambda value: "range" if isinstance(value, dict) else "list"),
    AfterValidator(_ascending),
]
Pulses = Annotated[
    list[Annotated[int, Field(ge=1, le=limits.MAX_PULSES)]],
    Field(min_length=1),
    BeforeValidator(_listed),
    AfterValidator(_ascending),
]
Harmonics = Annotated[dict[Order, Interval], AfterValidator(_harmonic_limits)]
Levels = Annotated[list[Level], Field(min_length=2, max_length=limits.MAX_LEVELS), AfterValidator(_converter_levels)]


class Converter(Section):
    levels: Levels = Field(
        description=f"a list of 2 to {limits.MAX_LEVELS} numbers within +-{limits.MAX_TOP_LEVEL}, per unit of Vdc/2",
    )
    phases: Annotated[Literal[1, 3], BeforeValidator(_whole)] = Field(1, description="1 or 3")
    fundamental_hz: Physical = Field(description=f"{_POSITIVE}, in hertz")
    interlock_us: Physical = Field(description=f"{_POSITIVE}, in microseconds")
    switching_hz: float | None = Field(None, ge=1, le=1e9, description="a number from 1 to 1e9, in hertz")


class PatternSection(Section):
    pulses: Pulses = Field(description=f"a whole number from 1 to {limits.MAX_PULSES}, or a list of them")
    m: Grid = Field(description=_GRID)
    unipolar: bool = Field(Spec.unipolar, description="true or false")
    objective: AnyCaseObjective = Field(Spec.objective, description='"current", "voltage", "filter" or "machine"')
    symmetry: AnyCaseSymmetry = Field(Spec.symmetry, description='"quarter" or "half"')


class LoadSection(Section):
    holder = Load
    dc_link_v: Physical = Field(description=f"{_POSITIVE}, in volts")
    inductance_h: Physical | None = Field(None, description=f"{_POSITIVE}, in henries")
    rated_current_a: Physical = Field(description=f"{_POSITIVE}, in amperes")
    operating_points_a: OperatingPoints | None = Field(
        None,
        description=f"a list of 1 to {limits.MAX_OPERATING_POINTS} pairs [d, q] such as [[-230, 190]]:"
        f" peak currents in amperes, within +-{limits.MAX_CURRENT_A:g}",
    )


class MachineSection(Section):
    holder = Machine
    ld_h: Physical = Field(description=f"{_POSITIVE}, in henries")
    lq_h: Physical = Field(description=f"{_POSITIVE}, in henries")
    flux_wb: Part = Field(description=f"{_NOT_NEGATIVE}: the peak flux linkage in webers")
    pole_pairs: int = Field(ge=1, le=1000, description="a whole number from 1 to 1000")


class DeviceSection(Section):
    holder = Device
    on_j: Part = Field(description=f"{_NOT_NEGATIVE}, in joules")
    off_j: Part = Field(description=f"{_NOT_NEGATIVE}, in joules")
    recovery_j: Part = Field(description=f"{_NOT_NEGATIVE}, in joules")
    reference_v: Physical = Field(description=f"{_POSITIVE}, in volts")
    reference_a: Physical = Field(description=f"{_POSITIVE}, in amperes")
    switch_v: Part | None = Field(None, description=f"{_NOT_NEGATIVE}, in volts")
    switch_ohm: Part | None = Field(None, description=f"{_NOT_NEGATIVE}, in ohms")
    diode_v: Part | None = Field(None, description=f"{_NOT_NEGATIVE}, in volts")
    diode_ohm: Part | None = Field(None, description=f"{_NOT_NEGATIVE}, in ohms")


class LimitsSection(Section):
    holder = Limits
    switching_w: Physical | None = Field(None, description=f"{_POSITIVE}: the switching loss of one leg, in watts")
    torque_nm: Annotated[dict[TorqueOrder, Physical], AfterValidator(_rows_by_order), BY_ORDER] = Field(
        {},
        validate_default=True,
        description="a table by order, such as { 6 = 1.0 }, of amplitudes from 1e-9 to 1e9, in newton metres",
    )


class FilterSection(Section):
    holder = Filter
    converter_h: Physical = Field(description=f"{_POSITIVE}, in henries")
    converter_ohm: Part = Field(0.0, description=f"{_NOT_NEGATIVE}, in ohms")
    capacitor_f: Part = Field(0.0, description=f"{_NOT_NEGATIVE}, in farads")
    capacitor_ohm: Part = Field(0.0, description=f"{_NOT_NEGATIVE}, in ohms")
    grid_h: Part = Field(0.0, description=f"{_NOT_NEGATIVE}, in henries")
    grid_ohm: Part = Field(0.0, description=f"{_NOT_NEGATIVE}, in ohms")


class GridCodeSection(Section):
    holder = GridCode
    standard: Annotated[Standard, _in_any_case(Standard)] = Field(description='"IEEE 519" or "custom"')
    short_circuit_ratio: Physical | None = Field(
        None, description=f"{_POSITIVE}: the short-circuit current over the demand current"
    )
    demand_current_a: Physical | None = Field(None, description=f"{_POSITIVE}, in rms amperes")
    own_percent: Annotated[dict[AnyOrder, PercentLimit], AfterValidator(_rows_by_order), BY_ORDER] = Field(
        {},
        alias="percent",
        validate_default=True,
        description=f"a table by order, such as {{ 5 = 1.0, 7 = 0.2 }}, of numbers {_PERCENT_LIMIT}",
    )
    own_tdd_percent: PercentLimit | None = Field(None, alias="tdd_percent", description=f"a number {_PERCENT_LIMIT}")
    grid_h: PartRange | None = Field(None, description=f"[least, greatest], each {_NOT_NEGATIVE}, in henries")
    voltage_v: Physical | None = Field(
        None, description=f"{_POSITIVE}: the grid's rms voltage in volts, line to line with three phases"
    )
    background: Annotated[dict[AnyOrder, Percent], AfterValidator(_rows_by_order), BY_ORDER] = Field(
        {},
        validate_default=True,
        description="a table by order, such as { 5 = 2.0, 7 = 0.5 }, of numbers from 0 to 100, in percent of voltage_v",
    )


class CertificateSection(Section):
    gap: float = Field(Spec.gap, gt=0, lt=1, description="a number above 0 and below 1")
    interval_gap: float | None = Field(None, gt=0, lt=1, description="a number above 0 and below 1")


class Firmware(Section):
    max_excess: float = Field(Spec.max_excess, gt=0, le=1, description="a number above 0 and at most 1")
    harmonic_tolerance: float = Field(
        Spec.harmonic_tolerance, gt=0, le=1, description="a number above 0 and at most 1, per unit of Vdc/2"
    )


class OwnSection(Section):
    holder = OwnKeys
    fundamental_hz: Physical | None = Field(None, description=f"{_POSITIVE}, in hertz")
    m: Grid | None = Field(None, description=_GRID)
    harmonics: Annotated[Harmonics | None, BY_ORDER] = Field(None, description=f"a table of {_HARMONICS}")
    limits: LimitsSection | None = Field(None, description="a table such as { switching_w = 60 }")


class Document(Section):
    name: Annotated[str, AfterValidator(names.safe_name)] = Field(description=f"a quoted name: {names.ALLOWED}")
    converter: Converter = Field(description="a table [converter] with levels, fundamental_hz and interlock_us")
    pattern: PatternSection = Field(description="a table [pattern] with pulses and m")
    harmonics: Annotated[Harmonics, BY_ORDER] = Field({}, validate_default=True, description=_HARMONICS)
    load: LoadSection | None = Field(None, description="a table [load]")
    filter: FilterSection | None = Field(None, description="a table [filter]")
    grid_code: GridCodeSection | None = Field(None, description="a table [grid_code]")
    machine: MachineSection | None = Field(None, description="a table [machine]")
    device: DeviceSection | None = Field(None, description="a table [device]")
    limits: LimitsSection | None = Field(None, description="a table [limits]")
    certificate: CertificateSection = Field(CertificateSection.model_validate({}), description="a table [certificate]")
    firmware: Firmware = Field(Firmware.model_validate({}), description="a table [firmware]")
    by_pulses: Annotated[dict[Annotated[str, AfterValidator(_pulse_number)], OwnSection], BY_PULSES] = Field(
        {}, alias="pulses", description="tables such as [pulses.5]; the list of pulse numbers belongs in [pattern]"
    )


ANY_PULSES = "N"
SECTIONS: dict[tuple[str, ...], type[Section]] = {
    (): Document,
    **{
        (key, ANY_PULSES) if BY_PULSES in field.metadata else (key,): section
        for key, (attribute, field) in keys_of(Document).items()
        if (section := Document.section(attribute))
    },
    ("pattern", "m"): Range,
    ("pulses", ANY_PULSES, "m"): Range,
    ("pulses", ANY_PULSES, "limits"): LimitsSection,
}
"""Each table of the file, by the keys that lead to it."""


def section_at(keys: tuple[str, ...]) -> type[Section] | None:
    """The table that these keys of a file lead to, if they lead to one whose keys are fixed."""
    return SECTIONS.get(("pulses", ANY_PULSES, *keys[2:]) if keys[:1] == ("pulses",) and keys[1:] else keys)
