"""The voltage and current of a pattern over a full period, into an inductance or through the filter."""

import math
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.curve import Curve
from oppgen.model.filter import Filter
from oppgen.model.pattern import Pattern
from oppgen.model.wave import Wave, in_load, lags

_TURN = 2 * math.pi


class Waveforms(NamedTuple):
    """Voltages are per unit of Vdc/2 and hold from each angle to the next. Currents are per unit of Vdc/(2 w L)."""

    theta: Floats
    leg: Floats
    load: Floats
    """With three phases, the voltage from the leg to the floating star point."""
    current: Floats
    ripple: Floats


def waveforms(curve: Curve, pattern: Pattern, samples: int = 720) -> Waveforms:
    spec = curve.spec
    wave = Wave(spec.shape, pattern.angles, pattern.levels, spec.phases)
    theta = np.union1d(np.linspace(0, _TURN, samples + 1), (wave.edges[:, None] + lags(spec.phases)) % _TURN)
    legs = wave.levels(np.append((theta[:-1] + theta[1:]) / 2, (theta[-2] + _TURN) / 2))
    ripple = wave.ripple(theta).real if spec.filter is None else _behind_filter(curve, spec.filter, pattern, theta)
    return Waveforms(theta, legs[:, 0], in_load(legs).real, ripple - wave.m * np.cos(theta), ripple)


def _behind_filter(curve: Curve, network: Filter, pattern: Pattern, theta: Floats) -> Floats:
    """The harmonics of the grid current."""
    orders, omega = curve.current.orders(499), 2 * math.pi * curve.fundamental_hz
    gains = network.transfer(omega * orders) * omega * (network.converter_h + network.grid_h)
    voltages = np.conj(curve.spec.shape.coefficient(pattern.angles, pattern.levels, orders))
    return (np.exp(1j * np.outer(theta, orders)) @ (gains * voltages)).imag
