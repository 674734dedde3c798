"""The voltage and current of a pattern over a full period, into an inductance."""

import math
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.pattern import Pattern

_TURN = 2 * math.pi


class Waveforms(NamedTuple):
    """Voltages are per unit of Vdc/2 and hold from each angle to the next. Currents are per unit of Vdc/(2 w L)."""

    theta: Floats
    leg: Floats
    load: Floats
    """With three phases, the voltage from the leg to the floating star point."""
    current: Floats
    ripple: Floats


def waveforms(pattern: Pattern, phases: int, samples: int = 720) -> Waveforms:
    quarter = np.array([0.0, *pattern.angles])
    edges = np.concatenate([quarter, math.pi - quarter, math.pi + quarter, _TURN - quarter])
    shifts = _TURN / 3 * np.arange(phases)
    theta = np.union1d(np.linspace(0, _TURN, samples + 1), (edges[:, None] + shifts) % _TURN)
    middles = (theta[:-1] + theta[1:]) / 2
    legs = np.array([_level_at(pattern, middles - shift) for shift in shifts])
    load = legs[0] - legs.mean(axis=0) if phases == 3 else legs[0]
    current = np.append(0.0, np.cumsum(load * np.diff(theta)))
    current -= np.interp(math.pi / 2, theta, current)
    ripple = current + harmonic(pattern.angles, pattern.levels, 1) * np.cos(theta)
    return Waveforms(theta, np.append(legs[0], legs[0, -1]), np.append(load, load[-1]), current, ripple)


def _level_at(pattern: Pattern, theta: Floats) -> Floats:
    half = theta % math.pi
    levels = np.array(pattern.levels)[np.searchsorted(pattern.angles, np.minimum(half, math.pi - half))]
    return np.where(theta % _TURN < math.pi, levels, -levels)
