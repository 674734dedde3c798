"""The constants of the emitted tracker that depend on the table. docs/tracker.md gives the reasons for them."""

import math
from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from oppgen.firmware.fixedpoint import FixedTable, Status, to_radians
from oppgen.firmware.fixedpoint.handover import Served, served
from oppgen.firmware.fixedpoint.model import wave_of
from oppgen.firmware.fixedpoint.ranking import (
    RATE_HYSTERESIS,
    RATE_ROUNDING,
    RIPPLE_HYSTERESIS,
    SLOPE_INTERLOCKS,
    carrier_code,
)
from oppgen.firmware.fixedpoint.rom import CODE
from oppgen.firmware.fixedpoint.spacing import longest_cycles, shortest_span
from oppgen.firmware.fixedpoint.units import CODES, hertz_bits, to_hertz_word
from oppgen.model.spec.model import Spec
from oppgen.model.table import Q15

AUTO, CARRIER = 0xFFFF, 0xFFFE
"""The values of NAME_AUTO and NAME_CARRIER."""
FAULTS = (Status.BAD_CONFIG, Status.NO_DC_LINK, Status.OFF_TRACK, Status.UNBALANCED)
"""The statuses after which a converter should stop."""
STATUSES = (
    *FAULTS,
    *(Status.UNKNOWN_PULSES, Status.OVERSPEED, Status.EDGE_WITHHELD, Status.NO_PULSES_FIT),
    *(Status.LIMITED, Status.BELOW_RANGE, Status.IN_HOLE),
)
"""A step returns the first that holds."""
MOST_SLOPES = 8
"""Of the carrier in a control period."""
WATCHED_TURNS = 2
"""The watch averages the ledger over so many."""
LEAST_SLOPES = 10
"""Of the carrier in a turn. One with fewer can have a ripple of an eighth of the flux."""
_BALANCE_STRENGTH = 1.5
"""k of equations (7) and (12)."""
_DAMPING = {3: 0.2, 1: 2.0}
"""sigma of equation (3), by the number of legs."""
_LARGEST_GAIN = 100.0
"""Q24 holds numbers below 128. A lower gain than the design's only corrects an error more slowly."""
_BUSY_EDGES = 4
"""The edges that every period may have: one for each of three legs at a change, and one more."""
_LEAST_EVENTS = 12
"""Of a leg in a plan: an edge in each of the most slopes, and some moves between bands."""


class Constants(NamedTuple):
    gains: list[float]
    """For each step between two levels, how far its edge moves for a unit of error."""
    damping: float
    damping_per_turn: float
    has_midpoint: bool
    """Whether the tracker balances a midpoint."""
    balance_strength: float
    pattern_balance: float
    carrier_balance: float
    statuses: list[str]
    faults: int
    """NAME_FAULTS."""
    tallest_step: float
    peaks: list[int]
    """Of each branch's ripple, in Q16 of the unit of Q."""
    top_ceiling: int
    """The top level, rounded up."""
    height_shift: int
    """How far the largest step between two levels, in Q24, can be shifted left in 32 bits; 16 at most."""
    corners: int
    """The most edges in half a turn that the pattern's type has room for."""
    max_events: int
    edge_burst: int
    busy_edges: int
    """The edges that every period may have."""
    busy_span: int
    """The time in which no pattern has more than those, as a phase at the highest frequency."""
    longest_cycle_ns: int
    most_slopes: int
    least_slopes: int
    watched_turns: int
    slope_interlocks: int
    ripple_hysteresis: int
    rate_hysteresis: int
    rate_rounding: int
    switching_hz: int
    """What a `switching_hz` of 0 stands for."""
    carrier_code: int
    six_step_code: int
    highest_code: int
    """The greatest m that the table, the carrier or six-step reaches."""
    interlock: Fraction
    """In seconds."""
    hertz: int
    """The highest fundamental frequency times 2^hertz_bits, rounded up."""
    hertz_bits: int


def flags_of(statuses: Iterable[Status]) -> int:
    """As NAME_tracker_flags gives them."""
    return sum(1 << status for status in statuses)


def has_six_step(spec: Spec) -> bool:
    """Whether the tracker plays a square wave for `pulses` = 0."""
    return len(spec.levels) == 2 and _six_step_code(spec) < CODES - 1


def has_midpoint(spec: Spec) -> bool:
    """Whether the middle level is the midpoint of a dc link that three legs share."""
    return len(spec.levels) == 3 and spec.phases == 3


def default_switching_hz(fixed: FixedTable) -> int:
    """The spec's. If it has none, the limit at which NAME_AUTO can just take up each curve at its top frequency."""
    spec = fixed.spec
    if spec.switching_hz:
        return math.floor(spec.switching_hz)
    hertz = max(each.fundamental_hz * spec.edges_in_turn(each.pulses) for each in fixed.curves) / spec.edges_in_cycle
    return min(math.ceil(hertz * (1 + 1 / RATE_HYSTERESIS)), 2**32 - 1)


def edge_burst(spec: Spec) -> int:
    """NAME_EDGE_BURST, which is also the most credit that a leg can hold.

    Half of it covers a pattern whose edges all lie close together, or the carrier's edges in one period, and then a
    change to the farthest level and back. The other half is what the carrier may spend before it slows down.
    """
    half_turn = spec.edges_in_turn(max(spec.pulses)) // 2
    return 2 * (max(half_turn, MOST_SLOPES) + spec.edges_in_cycle)


def max_events(fixed: FixedTable) -> int:
    """NAME_MAX_EVENTS. A period is at most half a turn, and a change of pattern adds a few edges."""
    spec = fixed.spec
    half_turn = spec.edges_in_turn(fixed.max_pulses) // 2
    return spec.phases * max(half_turn + len(spec.levels) + 1, _LEAST_EVENTS)


def _six_step_code(spec: Spec) -> int:
    return round(4 / math.pi * spec.levels[-1] * Q15)


def _in_words(value: Fraction) -> Fraction:
    """No less, with a numerator and a denominator of 32 bits."""
    scale = min(2**31, 2**31 // math.ceil(value))
    return value if max(value.numerator, value.denominator) < 2**32 else Fraction(math.ceil(value * scale), scale)


def _busy_span(fixed: FixedTable) -> int:
    spans = (
        shortest_span(fixed, section.curve, fixed.rows(section)[:, CODE], _BUSY_EDGES, fixed.spec.phases)
        * (fixed.spec.highest_hz / section.curve.fundamental_hz)
        for section in fixed.sections
    )
    return max(math.floor(min(spans) / to_radians(1)), 1)


def _peak(fixed: FixedTable, branch: Served) -> int:
    codes = branch.first, (branch.first + branch.last) // 2, branch.last
    return min(math.ceil(max(wave_of(fixed, branch.curve.id, code).peak for code in codes) * 2**16), 0xFFFF)


def constants(fixed: FixedTable) -> Constants:
    """What the tracker's templates need to know of a table."""
    spec, top = fixed.spec, fixed.spec.levels[-1]
    heights = [high - low for low, high in pairwise(spec.levels)]
    tallest = 1.5 * top if has_midpoint(spec) else max(heights)  # the midpoint may be half of the top level off
    reaches = [carrier_code(spec), *(int(fixed.rows(section)[-1, CODE]) for section in fixed.sections)]
    return Constants(
        gains=[min((1.5 if spec.phases == 3 else 1) / height, _LARGEST_GAIN) for height in heights],
        damping=_DAMPING[spec.phases],
        damping_per_turn=2 * math.pi * _DAMPING[spec.phases],
        has_midpoint=has_midpoint(spec),
        balance_strength=_BALANCE_STRENGTH,
        pattern_balance=min(1.5 * _BALANCE_STRENGTH / top**2, _LARGEST_GAIN),
        carrier_balance=min(0.5 * _BALANCE_STRENGTH / top**2, _LARGEST_GAIN),
        statuses=[status.name for status in STATUSES],
        faults=flags_of(FAULTS),
        tallest_step=max(heights),
        peaks=[_peak(fixed, branch) for branch in served(fixed)],
        top_ceiling=math.ceil(top),
        height_shift=min(16, 32 - math.ceil(tallest * 2**24 + 1).bit_length()),
        corners=spec.edges_in_turn(fixed.max_pulses) // 2,
        max_events=max_events(fixed),
        edge_burst=edge_burst(spec),
        busy_edges=_BUSY_EDGES,
        busy_span=_busy_span(fixed),
        longest_cycle_ns=min(math.floor(1e9 * min(longest_cycles(fixed).values())), 2**32 - 1),
        most_slopes=MOST_SLOPES,
        least_slopes=LEAST_SLOPES,
        watched_turns=WATCHED_TURNS,
        slope_interlocks=SLOPE_INTERLOCKS,
        ripple_hysteresis=RIPPLE_HYSTERESIS,
        rate_hysteresis=RATE_HYSTERESIS,
        rate_rounding=RATE_ROUNDING,
        switching_hz=default_switching_hz(fixed),
        carrier_code=carrier_code(spec),
        six_step_code=_six_step_code(spec),
        highest_code=max(*reaches, _six_step_code(spec) if has_six_step(spec) else 0),
        interlock=_in_words(Fraction(str(spec.interlock_us)) / 10**6),
        hertz=to_hertz_word(spec, spec.highest_hz),
        hertz_bits=hertz_bits(spec),
    )
