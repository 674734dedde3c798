"""The constants of the emitted tracker that depend on the table."""

import math
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oppgen.firmware.fixedpoint import FixedTable, to_radians
from oppgen.firmware.fixedpoint.model import wave_of
from oppgen.firmware.fixedpoint.rom import CODE
from oppgen.firmware.fixedpoint.units import CODES
from oppgen.model.spec.model import Spec
from oppgen.model.symmetry import HALF_WAVE
from oppgen.model.table import Q15
from oppgen.model.wave import lags

AUTO, CARRIER = 0xFFFF, 0xFFFE
"""The values of NAME_AUTO and NAME_CARRIER."""
_ONE = 1 << 24
_LONG_INTERLOCK = 0.025
"""In radians."""


class Constants(NamedTuple):
    volts: list[int]
    """The levels in Q24."""
    gains: list[int]
    """For each step between two levels, how far its edge moves for a unit of error, in Q22."""
    stairs: bool
    """Whether a late edge can push so many others the same way that the loop overshoots. The guard costs time."""
    top_ceiling: int
    duty_shift: int
    """How far the largest step between two levels can be shifted left in 32 bits, up to 16."""
    corners: int
    """The most edges in half a turn that the pattern's type has room for."""
    most_corners: int
    """Those of the greatest pulse number that has a pattern."""
    max_events: int
    burst: int
    """A phase in which the legs of no pattern have more than two edges each, on average."""
    most_slopes: int
    """Of the carrier in a control period."""
    switching_hz: int
    """That of the greatest pulse number at the highest fundamental."""
    carrier_code: int
    six_step_code: int
    interlock: Fraction
    """In seconds."""
    hertz: Fraction


def has_six_step(spec: Spec) -> bool:
    return len(spec.levels) == 2 and 4 / math.pi * spec.levels[-1] * Q15 < CODES - 1


def _in_words(value: Fraction) -> Fraction:
    """No less, with a numerator and a denominator of 32 bits."""
    scale = min(2**31, 2**31 // math.ceil(value))
    return value if max(value.numerator, value.denominator) < 2**32 else Fraction(math.ceil(value * scale), scale)


def _burst(fixed: FixedTable) -> int:
    count, shortest = 2 * fixed.spec.phases, math.pi
    for section in fixed.sections:
        for code in fixed.rows(section)[:, CODE]:
            edges = wave_of(fixed, section.pulses, code).edges
            turn = np.sort((edges[: len(edges) // 2, None] + lags(fixed.spec.phases)).ravel() % (2 * math.pi))
            turns = np.append(turn, turn + 2 * math.pi)
            shortest = min(shortest, (turns[count:] - turns[:-count]).min())
    return math.floor(shortest / to_radians(1))


def constants(fixed: FixedTable) -> Constants:
    spec, top = fixed.spec, fixed.spec.levels[-1]
    volts = [round(level * _ONE) for level in spec.levels]
    corners, most = (HALF_WAVE.switches(d, len(volts)) for d in (fixed.max_pulses, fixed.sections[-1].pulses))
    # A period is at most half a turn. A change of pattern adds a few edges.
    events = max(corners + len(volts) + 1, 12)
    return Constants(
        volts=volts,
        gains=[
            min(round((1.5 if spec.phases == 3 else 1) * 2**22 / (high - low)), 2**31 - 1)
            for low, high in pairwise(spec.levels)
        ],
        stairs=len(volts) > 3 or (len(volts) == 3 and float(to_radians(fixed.interlock)) > _LONG_INTERLOCK),
        top_ceiling=math.ceil(top),
        duty_shift=min(16, 32 - max(high - low for low, high in pairwise(volts)).bit_length()),
        corners=corners,
        most_corners=most,
        max_events=spec.phases * events,
        burst=_burst(fixed),
        most_slopes=8,
        switching_hz=min(math.ceil(spec.fundamental_hz * most / (len(volts) - 1) * 33 / 32), (1 << 32) - 1),
        carrier_code=min(math.floor(top * Q15 * (2 / math.sqrt(3) if spec.phases == 3 else 1)), CODES - 1),
        six_step_code=round(4 / math.pi * top * Q15),
        interlock=_in_words(Fraction(str(spec.interlock_us)) / 10**6),
        hertz=_in_words(Fraction(str(spec.fundamental_hz))),
    )
