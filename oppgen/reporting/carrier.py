"""Space-vector PWM, simulated edge by edge, to set beside a table's patterns.

It is the textbook's: level-shifted carriers in phase, sampled at both ends of each slope, with the common voltage that
makes the three nearest vectors. Every doubt is settled in its favour. The carrier is synchronous and has the best of a
few phases, the reference makes up for the sampling, and there is no interlock.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.curve import Curve
from oppgen.model.spec.model import Spec
from oppgen.model.symmetry import HALF_WAVE
from oppgen.model.wave import in_load, lags

_CARRIER_PHASES = (0.0, 0.5, 1.0, 1.5)
"""In slopes, against the fundamental."""
_SLOPE_COUNTS = 6
"""That are tried where a filter resonates, since a slower carrier may then be better. Its symmetries repeat in six."""
_CORRECTIONS = 4
"""Of the reference's amplitude. Each takes most of the error of the fundamental away."""
_FUNDAMENTAL_TOLERANCE = 0.005
"""Relative. A waveform that misses m by more has left the linear range."""
_ORDERS_PER_SLOPE = 12
"""The harmonics are summed up to this many times the slopes in a turn, and the rest is estimated."""
_NO_PULSE = 1e-9
"""Of a slope."""


class Waveform(NamedTuple):
    """One turn. Each leg has a row of steps, of which those with no height are no edges."""

    angles: Floats
    """In radians."""
    steps: Floats
    """Per unit of Vdc/2."""

    @property
    def edges(self) -> float:
        """Of a leg, on average."""
        return np.count_nonzero(self.steps) / len(self.steps)

    def amplitudes(self, orders: Floats) -> Floats:
        """Of the load's voltage. With three legs, the two sequences of an order are added in squares."""
        sums = [
            np.sum(np.exp(-1j * np.outer(orders, angles[steps != 0])) * steps[steps != 0], axis=1)
            for angles, steps in zip(self.angles, self.steps, strict=True)
        ]
        legs = np.column_stack(sums) / (math.pi * orders[:, None])
        if len(self.steps) == 1:
            return np.abs(legs[:, 0])
        return np.hypot(np.abs(in_load(legs)), np.abs(in_load(legs.conj()))) / 2


def waveform(spec: Spec, amplitude: float, slopes: int, phase: float) -> Waveform:
    """For a reference of this amplitude, per unit of Vdc/2, and an even number of slopes in a turn."""
    levels, slope = np.array(spec.levels), 2 * math.pi / slopes
    starts = (np.arange(slopes) + phase) * slope
    volts = amplitude * np.sin(starts + slope / 2 - lags(spec.phases)[:, None])
    if spec.phases == 3:
        volts -= (volts.max(axis=0) + volts.min(axis=0)) / 2
    band = np.clip(np.searchsorted(levels, volts) - 1, 0, len(levels) - 2)
    lower, upper = levels[band], levels[band + 1]
    if spec.phases == 3:
        volts += ((lower - volts).max(axis=0) + (upper - volts).min(axis=0)) / 2
    duty = np.clip((volts - lower) / (upper - lower), 0, 1)

    rising = np.arange(slopes) % 2 == 0
    crossing = np.where(rising, 1 - duty, duty)
    first, second = np.where(rising, lower, upper), np.where(rising, upper, lower)
    first, second = np.where(crossing < _NO_PULSE, second, first), np.where(crossing > 1 - _NO_PULSE, first, second)
    angles = np.hstack([np.broadcast_to(starts, volts.shape), starts + crossing * slope])
    return Waveform(angles, np.hstack([first - np.roll(second, 1, axis=1), second - first]))


def _with_fundamental(spec: Spec, m: float, slopes: int, phase: float) -> Waveform | None:
    amplitude = m
    for _ in range(_CORRECTIONS):
        wave = waveform(spec, amplitude, slopes, phase)
        error = wave.amplitudes(np.ones(1))[0] - m
        amplitude -= error
    return wave if abs(error) <= _FUNDAMENTAL_TOLERANCE * m else None


def distortion(curve: Curve, wave: Waveform) -> float:
    """Q of the curve's objective, over every order from 2 on."""
    objective, last = curve.lowest.objective, _ORDERS_PER_SLOPE * wave.angles.shape[1] // 2
    orders = np.arange(2.0, last + 1)
    summed = np.sum((objective.weights(orders) * wave.amplitudes(orders)) ** 2)
    # At high orders the edges add with no phase in common. Three legs put 2/3 of a leg's square into the load.
    mean_square = np.sum(wave.steps**2) / len(wave.steps) / math.pi**2 * (1 if curve.spec.phases == 1 else 2 / 3)
    power = 1 + 2 * objective.decay
    return math.sqrt(summed + objective.tail_gain**2 * mean_square / (power * last**power))


def carrier_q(curve: Curve, m: float) -> float:
    """The least Q of space-vector PWM with the fundamental m and no more edges than a pattern of this curve.

    It is NaN where there is none, as beyond the linear range.
    """
    spec = curve.spec
    edges = 2 * HALF_WAVE.switches(curve.pulses, len(spec.levels))
    if m > spec.levels[-1] * (2 / math.sqrt(3) if spec.phases == 3 else 1):
        return math.nan
    tried = _SLOPE_COUNTS if curve.lowest.objective.peaks else 1
    return min(islice(_best_for_each_count(curve, m, edges), tried), default=math.nan)


def _best_for_each_count(curve: Curve, m: float, edges: int) -> Iterator[float]:
    """From the most slopes that keep within the edges, downwards. A move to another pair of levels is an edge too."""
    for slopes in range(edges, 2, -2):
        waves = (_with_fundamental(curve.spec, m, slopes, phase) for phase in _CARRIER_PHASES)
        if fitting := [wave for wave in waves if wave and wave.edges <= edges]:
            yield min(distortion(curve, wave) for wave in fitting)
