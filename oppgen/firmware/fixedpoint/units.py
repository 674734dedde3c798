"""Angles as integers, and rounding that keeps the interlock exactly."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve import Curve
from oppgen.model.spec.model import Spec

TURN = 1 << 32
"""Phase units in a fundamental period."""
QUARTER = TURN // 4
CODES = 1 << 16
"""The number of values that m_q15 can take."""
FINE_BITS = 14
"""The bits of an angle below its coarse word, and the fraction bits of an interpolation weight."""
HYSTERESIS = 64
"""The default of how many codes m must pass a branch's end before the modulator leaves the branch."""


def to_radians(phase: ArrayLike) -> Floats:
    return np.asarray(phase) * (2 * math.pi / TURN)


def to_q24(number: float) -> int:
    """The nearest integer with 24 fraction bits."""
    return round(number * 2**24)


def interlock_phase(curve: Curve) -> int:
    """The interlock time at the curve's top frequency in phase units, rounded up."""
    return max(1, math.ceil(Fraction(curve.fundamental_hz) * Fraction(curve.spec.interlock_us) * TURN / 10**6))


def angle_unit(spec: Spec) -> int:
    """The phase for which one unit of a stored angle stands. The stored span is then 2^30 of them."""
    return spec.shape.quarters


def quantise(curve: Curve, angles: Floats, angle_words: int) -> Ints:
    """Round radians to what the ROM can hold, in phase units, moving angles apart where the interlock needs it.

    Leading axes broadcast. Where there is no room for that, the result fails `keeps_interlock`.
    """
    spec = curve.spec
    unit = angle_unit(spec) << (FINE_BITS if angle_words == 1 else 0)
    interlock, span = interlock_phase(curve), QUARTER * spec.shape.quarters // unit
    first, last, seam = (math.ceil(width / unit) for width in spec.shape.margins(interlock, len(spec.levels)))
    dwells = math.ceil(interlock / unit) * np.arange(angles.shape[-1])
    # Less the dwells before them, angles keep the interlock exactly if they do not descend.
    slack = np.rint(angles / to_radians(unit)).astype(np.int64) - dwells
    slack = np.maximum.accumulate(np.maximum(slack, first), axis=-1)
    room = span - np.maximum(max(last, 1), seam - slack[..., :1])
    return (np.minimum(slack, room - dwells[-1]) + dwells) * unit


def pulse_widths(spec: Spec, angles: Ints) -> Ints:
    """Those of a half period, in phase units. Leading axes broadcast."""
    return spec.shape.pulse_widths(angles, len(spec.levels), TURN // 2).astype(np.int64)


def keeps_interlock(curve: Curve, angles: Ints) -> bool:
    return bool(angles[0] >= 0 and pulse_widths(curve.spec, angles).min() >= interlock_phase(curve))


def interlock_ns(spec: Spec) -> int:
    """Rounded up."""
    return interlock_ticks(spec, 10**9)


def interlock_ticks(spec: Spec, timer_hz: int) -> int:
    """Rounded up."""
    return math.ceil(Fraction(str(spec.interlock_us)) * timer_hz / 10**6)


def hertz_bits(spec: Spec) -> int:
    """The fraction bits with which every top frequency fits 32 bits."""
    return 32 - math.ceil(spec.highest_hz).bit_length()


def to_hertz_word(spec: Spec, hertz: float) -> int:
    """A top frequency with those fraction bits, rounded up."""
    return math.ceil(Fraction(str(hertz)) * 2 ** hertz_bits(spec))


def phase_rate(hertz: float) -> int:
    """Phase units a second, rounded up."""
    return math.ceil(Fraction(hertz) * TURN)
