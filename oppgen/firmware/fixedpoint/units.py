"""Angles as integers, and rounding that keeps the interlock exactly."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from oppgen.model.pattern import Floats, Ints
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


def interlock_phase(spec: Spec) -> int:
    """The interlock time at the highest fundamental frequency in phase units, rounded up."""
    return max(1, math.ceil(Fraction(spec.fundamental_hz) * Fraction(spec.interlock_us) * TURN / 10**6))


def quantise(spec: Spec, angles: Floats, angle_words: int) -> Ints:
    """Round radians to what the ROM can hold, in phase units, moving angles apart where the interlock needs it.

    Leading axes broadcast. Where the quarter has no room for that, the first angle comes out too small.
    """
    unit = 1 << FINE_BITS if angle_words == 1 else 1
    interlock = interlock_phase(spec)
    first = math.ceil(least_first_angle(spec) / unit)
    last = (QUARTER - math.ceil(interlock / 2)) // unit
    dwells = math.ceil(interlock / unit) * np.arange(angles.shape[-1])
    # Less the dwells before them, angles keep the interlock exactly if they do not descend.
    slack = np.rint(angles / to_radians(unit)).astype(np.int64) - dwells
    slack = np.minimum(np.maximum.accumulate(np.maximum(slack, first), axis=-1), last - dwells[-1])
    return (slack + dwells) * unit


def least_first_angle(spec: Spec) -> int:
    """In phase units. With no zero level the leg also switches at angle 0."""
    interlock = interlock_phase(spec)
    return math.ceil(interlock / 2) if len(spec.levels) % 2 else interlock
