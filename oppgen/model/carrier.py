"""Carrier-based PWM: the law that gives each leg its duty, and the edges that follow from it.

It is the textbook's: level-shifted carriers in phase, sampled once for each slope, and no interlock.
"""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.legs import Legs
from oppgen.model.spec.model import Spec
from oppgen.model.wave import lags

CARRIER_PHASES = (0.0, 0.5, 1.0, 1.5)
"""In slopes, against the fundamental. A carrier that is set beside a pattern gets the best of these."""
_NO_PULSE = 1e-9
"""Of a slope."""
_CORRECTIONS = 4
"""Of the reference's amplitude. Each takes most of the error of the fundamental away."""
_FUNDAMENTAL_TOLERANCE = 0.005
"""Relative. A waveform that misses m by more has left the linear range."""


class Law(Enum):
    """The common voltage that three legs get."""

    SVPWM = "space-vector PWM"
    """That which makes the three nearest vectors, and shares the time of the redundant one evenly."""
    DPWM = "DPWM1"
    """That which holds the leg with the greatest voltage on its rail, for the sixth of a turn around its peak."""


class Duties(NamedTuple):
    """Each has the shape (angles, legs)."""

    lower: Floats
    upper: Floats
    """The two levels between which a leg switches."""
    duty: Floats
    """Its share of the time on the upper."""


def linear_range(spec: Spec) -> float:
    """The greatest m that a carrier reaches."""
    return spec.levels[-1] * (2 / math.sqrt(3) if spec.phases == 3 else 1)


def duties(spec: Spec, amplitude: float, theta: Floats, law: Law = Law.SVPWM) -> Duties:
    """For the reference `amplitude` times sin(theta), per unit of Vdc/2."""
    levels, volts = np.array(spec.levels), amplitude * np.sin(theta[:, None] - lags(spec.phases))
    highest, lowest = volts.max(axis=1, keepdims=True), volts.min(axis=1, keepdims=True)
    if spec.phases == 3 and law is Law.DPWM:
        volts = volts + np.where(highest >= -lowest, levels[-1] - highest, levels[0] - lowest)
    elif spec.phases == 3:
        volts = volts - (highest + lowest) / 2
    band = np.clip(np.searchsorted(levels, volts) - 1, 0, len(levels) - 2)
    lower, upper = levels[band], levels[band + 1]
    if spec.phases == 3 and law is Law.SVPWM:
        volts = volts + ((lower - volts).max(axis=1, keepdims=True) + (upper - volts).min(axis=1, keepdims=True)) / 2
    return Duties(lower, upper, np.clip((volts - lower) / (upper - lower), 0, 1))


class Carrier(NamedTuple):
    """A carrier that repeats after a whole number of turns."""

    slopes: int
    """In those turns; an even number."""
    phase: float = 0.0
    """In slopes, against the fundamental."""
    law: Law = Law.SVPWM
    turns: int = 1

    def legs(self, spec: Spec, amplitude: float) -> Legs:
        """For a reference of this amplitude."""
        slope = 2 * math.pi * self.turns / self.slopes
        starts = (np.arange(self.slopes) + self.phase) * slope
        lower, upper, duty = (each.T for each in duties(spec, amplitude, starts + slope / 2, self.law))
        rising = np.arange(self.slopes) % 2 == 0
        crossing = np.where(rising, 1 - duty, duty)
        first, second = np.where(rising, lower, upper), np.where(rising, upper, lower)
        first, second = np.where(crossing < _NO_PULSE, second, first), np.where(crossing > 1 - _NO_PULSE, first, second)
        angles = np.stack([np.broadcast_to(starts, duty.shape), starts + crossing * slope], axis=-1)
        return Legs(angles.reshape(spec.phases, -1), np.stack([first, second], -1).reshape(spec.phases, -1), self.turns)

    def legs_for(self, spec: Spec, m: float) -> Legs | None:
        """With a reference that makes up for the sampling, so that the fundamental is m. None if none does."""
        amplitude = m
        for _ in range(_CORRECTIONS):
            legs = self.legs(spec, amplitude)
            error = abs(legs.fundamental) - m
            amplitude -= error
        return legs if abs(error) <= _FUNDAMENTAL_TOLERANCE * m else None
