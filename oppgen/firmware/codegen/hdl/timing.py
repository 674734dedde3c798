"""What the HDL counts in clocks: the interlock, and how long a command takes."""

import math
from fractions import Fraction

from oppgen.firmware.fixedpoint import FixedTable, Section, units
from oppgen.firmware.fixedpoint.handover import handovers
from oppgen.firmware.fixedpoint.rom import step_words
from oppgen.model.spec.model import Spec
from oppgen.support.errors import InputError

DEFAULT_CLOCK_HZ = 10**9
"""Above the clock of any FPGA, so that a forgotten CLOCK_HZ lengthens the interlock and never shortens it."""
LEAST_INTERLOCK_CLOCKS = 8
"""The HDL refuses a clock that resolves the interlock worse than this. That also catches a CLOCK_HZ in MHz."""
LEVEL_DELAY = 3
"""Clocks from a value of the phase to the level that belongs to it."""

_NS_PER_S = 10**9
_INTERLOCK_NS = range(10, _NS_PER_S + 1)
"""What the default clock resolves, and what a VHDL integer can count at any clock."""


def interlock_ns(spec: Spec) -> int:
    """Rounded up. Raises InputError for an interlock that the HDL cannot count."""
    nanoseconds = units.interlock_ns(spec)
    if nanoseconds not in _INTERLOCK_NS:
        raise InputError(f"converter.interlock_us is {spec.interlock_us:g}; allowed for Verilog and VHDL: 0.01 to 1e6")
    return nanoseconds


def least_clock_hz(spec: Spec) -> int:
    return math.ceil(Fraction(LEAST_INTERLOCK_CLOCKS * _NS_PER_S, interlock_ns(spec)))


def most_switches(fixed: FixedTable) -> int:
    return fixed.curves[-1].switches


def search_probes(section: Section) -> int:
    """The rows that the binary search reads."""
    return max(1, (section.rows - 1).bit_length())


def lookup_clocks(fixed: FixedTable) -> int:
    """The most clocks from the interpolator's start to its done."""
    row_head, pipeline = 8, 6
    return (
        max(
            row_head
            + 2 * (search_probes(section) + step_words(section.curve) + fixed.angle_words * section.curve.switches)
            for section in fixed.sections
        )
        + pipeline
    )


def latency(fixed: FixedTable, branches: int) -> int:
    """The most clocks from a command until the status shows it and a leg can play it.

    A command may just miss a round of two lookups and the searches among the branches and their handovers, and then
    takes one of its own. A leg that starts must still find its place in the pattern.
    """
    one_round = 2 * (lookup_clocks(fixed) + 1) + 2 * branches + 2 * max(map(len, handovers(fixed)), default=0)
    return 2 * one_round + most_switches(fixed) + 4
