"""The fixed-point table that feeds every target, and a model of its lookup. See docs/rom.md."""

from oppgen.firmware.fixedpoint.design import Design, build
from oppgen.firmware.fixedpoint.model import Lookup, lookup
from oppgen.firmware.fixedpoint.rom import FixedTable, Section, Status
from oppgen.firmware.fixedpoint.units import HYSTERESIS, QUARTER, TURN, interlock_phase, to_radians

__all__ = [
    "HYSTERESIS",
    "QUARTER",
    "TURN",
    "Design",
    "FixedTable",
    "Lookup",
    "Section",
    "Status",
    "build",
    "interlock_phase",
    "lookup",
    "to_radians",
]
