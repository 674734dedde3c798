"""The constants of the emitted tracker that depend on the table."""

import math
from itertools import pairwise
from typing import NamedTuple

from oppgen.firmware.fixedpoint import FixedTable
from oppgen.firmware.fixedpoint.units import CODES, interlock_ns, phase_rate
from oppgen.model.spec.model import Spec
from oppgen.model.symmetry import HALF_WAVE
from oppgen.model.table import Q15

AUTO, CARRIER = 0xFFFF, 0xFFFE
"""The values of NAME_AUTO and NAME_CARRIER."""
_ONE = 1 << 24
_LONGEST_INTERLOCK = 1 << 27
"""In ticks. Sums of a few ticks then fit in 32 bits."""


class Constants(NamedTuple):
    volts: list[int]
    """The levels in Q24."""
    top_ceiling: int
    duty_shift: int
    """How far the largest step between two levels can be shifted left in 32 bits, up to 16."""
    corners: int
    """The most edges in half a turn that the pattern's type has room for."""
    most_corners: int
    """Those of the greatest pulse number that has a pattern."""
    max_events: int
    most_slopes: int
    """Of the carrier in a control period."""
    switching_hz: int
    """That of the greatest pulse number at the highest fundamental."""
    carrier_code: int
    six_step_code: int
    interlock_ns: int
    phase_rate: int
    fastest_timer: int


def has_six_step(spec: Spec) -> bool:
    return len(spec.levels) == 2 and 4 / math.pi * spec.levels[-1] * Q15 < CODES - 1


def constants(fixed: FixedTable) -> Constants:
    spec, top = fixed.spec, fixed.spec.levels[-1]
    volts = [round(level * _ONE) for level in spec.levels]
    corners, most = (HALF_WAVE.switches(d, len(volts)) for d in (fixed.max_pulses, fixed.sections[-1].pulses))
    # A period is at most half a turn. A change of pattern adds a few edges.
    events = max(corners + len(volts) + 1, 12)
    return Constants(
        volts=volts,
        top_ceiling=math.ceil(top),
        duty_shift=min(16, 32 - max(high - low for low, high in pairwise(volts)).bit_length()),
        corners=corners,
        most_corners=most,
        max_events=spec.phases * events,
        most_slopes=8,
        switching_hz=min(math.ceil(spec.fundamental_hz * most / (len(volts) - 1) * 33 / 32), (1 << 32) - 1),
        carrier_code=min(math.floor(top * Q15 * (2 / math.sqrt(3) if spec.phases == 3 else 1)), CODES - 1),
        six_step_code=round(4 / math.pi * top * Q15),
        interlock_ns=interlock_ns(spec),
        phase_rate=phase_rate(spec),
        fastest_timer=min(_LONGEST_INTERLOCK * 10**9 // interlock_ns(spec), (1 << 32) - 2),
    )
