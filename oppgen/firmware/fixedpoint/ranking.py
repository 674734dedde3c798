"""How the ripple of each curve compares with a carrier's, for NAME_AUTO. docs/tracker.md has the equations."""

import math
from bisect import bisect_right
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from oppgen.firmware.fixedpoint.handover import served
from oppgen.firmware.fixedpoint.model import lookup
from oppgen.firmware.fixedpoint.rom import FixedTable, Status, kept_with_table
from oppgen.firmware.fixedpoint.units import CODES, to_radians
from oppgen.model.carrier import duties, linear_range
from oppgen.model.curve import Curve
from oppgen.model.measure import Measure
from oppgen.model.objective import Current
from oppgen.model.spec.model import Spec
from oppgen.model.table import Q15
from oppgen.model.wave import in_load

NO_PATTERN = 0xFFFF
"""In a row, in place of a ripple."""
RIPPLE_HYSTERESIS = 16
"""The last choice counts with this part less ripple. It exceeds half of what the ratios change from row to row."""
RATE_HYSTERESIS = 32
"""A curve that was too fast is taken again once this part of its greatest speed is to spare."""
RATE_ROUNDING = 4096
"""A curve may exceed switching_hz by this part. That covers the rounding of the speed in a period of a microsecond."""
SLOPE_INTERLOCKS = 3
"""A usual slope lasts this many interlocks at least. A shorter one loses so many pulses that it has more ripple."""
_LOST_PULSE = 0.35
"""kappa of (14): the rms flux that a lost pulse leaves, over that of a pulse of one interlock. It is fitted."""
_ROW_CODES = 512
"""The most codes in a row. Over that much m, the ratio of two ripples changes by a few percent."""
_SHORTFALL = 0.005
"""A choice that falls short of m counts with its own ripple once more for each such step in m. So the voltage comes
first, except at a speed so low that a pattern would have over twenty times the carrier's ripple."""
_GRID_CODE_HANDICAP = 8
"""The carrier keeps no grid code, so with one it counts with this many times its ripple."""
_CHORD = 1 / math.sqrt(120)
"""The rms distance of a short chord from its arc of the unit circle, over the square of its length."""
_ANGLES, _MOMENTS = 240, 100
"""The samples of a turn, and of a slope, over which the carrier's ripple is averaged."""
_TURN = (np.arange(_ANGLES) + 0.5) * (2 * math.pi / _ANGLES)


class Ranking(NamedTuple):
    """A row of NAME_AUTO's table. It holds from `code` up to that of the next row."""

    code: int
    least_slope: int
    """`least_slope` in Q4."""
    ripples: list[int]
    """For each curve that has a pattern, the slope at which the carrier has as much ripple: turns, in Q16."""


def carrier_code(spec: Spec) -> int:
    """The greatest m that the carrier reaches, as a code."""
    return min(math.floor(linear_range(spec) * Q15), CODES - 1)


def carrier_q(spec: Spec, m: float, slope: float) -> float:
    """Q of the current in an inductor under the tracker's carrier, by (13) of docs/tracker.md.

    `m` is within the carrier's reach, and `slope`, in radians, is long beside the interlock.
    """
    return math.hypot(_switching_part(spec, m) * slope, _CHORD * m * slope**2)


def _slope_with(spec: Spec, m: float, q: float, coupling: complex = 0j) -> float:
    """The slope in radians at which `carrier_q` is q, in a machine with this coupling. A chord errs along the flux."""
    first, second = _switching_part(spec, m, coupling) ** 2, (_CHORD * m) ** 2 * (1 + coupling.real)
    return math.sqrt(2 * q**2 / (first + math.sqrt(first**2 + 4 * second * q**2)))


def least_slope(spec: Spec, code: int) -> float:
    """In interlocks, by (14) of docs/tracker.md: no carrier has less ripple than an ideal one with this slope.

    A pulse that is too short for the interlock is left out, and its flux stays in the ripple until a later one.
    """
    m = min(code, carrier_code(spec)) / Q15
    lower, upper, duty = duties(spec, m, _TURN)
    lost = np.minimum(duty, 1 - duty) < 1 / (2 * SLOPE_INTERLOCKS)
    flux = _LOST_PULSE * math.sqrt(np.mean(lost * (upper - lower) ** 2))
    return math.hypot(SLOPE_INTERLOCKS, flux / max(_switching_part(spec, m), 1 / Q15))


def _switching_part(spec: Spec, m: float, coupling: complex = 0j) -> float:
    """Q for each radian of a slope that is so short that the demand does not turn in it."""
    lower, upper, duty = duties(spec, m, _TURN)
    time = ((np.arange(_MOMENTS) + 0.5) / _MOMENTS)[:, None, None]
    flux = in_load((upper - lower) * (np.minimum(time, duty) - duty * time))
    square = np.abs(flux) ** 2 + (coupling * (flux * np.exp(-1j * _TURN)) ** 2).real
    return math.sqrt(np.mean(square) * (2 if spec.phases == 1 else 1))


def equal_slopes(fixed: FixedTable, code: int) -> dict[Curve, float]:
    """For each curve, the slope in turns at which the carrier would be as good a choice at the m of `code`.

    It is infinite below the curve's patterns and in their holes.
    """
    spec, inductor = fixed.spec, Measure(fixed.spec.phases, Current(), fixed.spec.shape)
    # A filter does more at a higher frequency, so its Q compares two curves only if they have the same.
    comparable = len({curve.fundamental_hz for curve in fixed.curves}) == 1
    found = {}
    for section in fixed.sections:
        (status,), (angles,), (levels,), _ = lookup(fixed, section.curve.id, code)
        if status in (Status.OK, Status.ABOVE_RANGE):
            pattern = to_radians(angles), np.array(spec.levels)[levels]
            short = _shortfall(code, int(fixed.rows(section)[-1, 0]))
            measure = section.curve.current if comparable or not spec.filter else inductor
            found[section.curve] = float(measure.q(*pattern)) * short, float(inductor.q(*pattern)) * short
    slopes = dict.fromkeys(fixed.curves, math.inf)
    if found:
        # A filter is taken to do as much for the carrier as it does for the best pattern.
        behind_filter, in_inductor = min(found.values())
        reach = carrier_code(spec)
        weight = behind_filter / in_inductor if spec.filter else 1.0
        weight *= _shortfall(code, reach) * (_GRID_CODE_HANDICAP if spec.grid_code else 1)
        for curve, (q, _) in found.items():
            saliency = curve.current.objective.saliency
            slope = _slope_with(spec, min(code, reach) / Q15, q / weight, saliency.coupling if saliency else 0j)
            slopes[curve] = slope / (2 * math.pi)
    return slopes


def _shortfall(code: int, reach: int) -> float:
    return 1 + max(code - reach, 0) / Q15 / _SHORTFALL


def row_starts(fixed: FixedTable) -> list[int]:
    """The first code of each row, and then the end of the last. A row starts wherever a reach or a hole does."""
    branches = served(fixed)
    firsts, ends = (
        {(each.curve, each.first) for each in branches},
        {(each.curve, each.last + 1) for each in branches},
    )
    limits = {code for _, code in firsts ^ ends} | {carrier_code(fixed.spec) + 1}
    lowest = min(each.first for each in branches)
    return sorted({0, *limits, *range(lowest, max(limits), _ROW_CODES)})


@kept_with_table
def ranking(fixed: FixedTable) -> list[Ranking]:
    """The rows of NAME_AUTO's table, each measured at its middle."""
    rows = []
    for start, end in pairwise(row_starts(fixed)):
        slopes = equal_slopes(fixed, (start + end) // 2).values()
        ripples = [NO_PATTERN if math.isinf(slope) else min(round(slope * 2**16), NO_PATTERN - 1) for slope in slopes]
        least = round(least_slope(fixed.spec, (start + end) // 2) * 2**4)
        rows.append(Ranking(start, min(least, 0xFFFF), ripples))
    return rows


def _carrier_slopes(spec: Spec, hertz: float, switching_hz: float) -> float:
    """Those of the tracker's carrier in a second, by (10) of docs/tracker.md, if the control period has room."""
    allowed = spec.edges_in_cycle * switching_hz
    return min(max(allowed - _moves(spec) * hertz, allowed / 4), 1e6 / (SLOPE_INTERLOCKS * spec.interlock_us))


def _moves(spec: Spec) -> int:
    """A leg's edges in a turn from one pair of levels to another."""
    return 2 * (len(spec.levels) - 2)


def carrier_edges(spec: Spec, hertz: float, switching_hz: float) -> float:
    """Those of a leg in a second, on the tracker's carrier at a fundamental of `hertz`."""
    return _carrier_slopes(spec, hertz, switching_hz) + _moves(spec) * hertz


def automatic_choice(fixed: FixedTable, point: int, code: int, hertz: float, switching_hz: float) -> Curve | None:
    """What NAME_AUTO plays in a steady state with no hysteresis, at a speed above 0. None stands for the carrier."""
    spec, rows = fixed.spec, ranking(fixed)
    row = rows[bisect_right([each.code for each in rows], code) - 1]
    allowed = spec.edges_in_cycle * switching_hz  # edges of a leg in a second
    slopes = _carrier_slopes(spec, hertz, switching_hz)
    least = row.least_slope / 2**4 * spec.interlock_us * 1e-6
    options: list[tuple[float, Curve | None]] = [(min(hertz * max(1 / slopes, least) * 2**16, NO_PATTERN), None)]
    for curve, ripple in zip(fixed.curves, row.ripples, strict=True):
        fits = spec.edges_in_turn(curve.pulses) * hertz <= allowed * (1 + 1 / RATE_ROUNDING)
        fits &= hertz <= curve.fundamental_hz or not spec.limits_speeds
        if fits and curve.id == spec.curve_id(curve.pulses, point) and ripple != NO_PATTERN:
            options.append((ripple, curve))
    return min(reversed(options), key=itemgetter(0))[1]
