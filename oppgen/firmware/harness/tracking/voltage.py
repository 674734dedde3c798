"""The rule that the load gets the voltage that the caller demanded, whatever the tracker says of it."""

import math

import numpy as np

from oppgen.firmware.codegen.tracker import CARRIER, MOST_SLOPES
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.fixedpoint.ranking import SLOPE_INTERLOCKS
from oppgen.firmware.harness.tracking.plans import Config, Played
from oppgen.firmware.harness.tracking.rules import limit_rate
from oppgen.model.arrays import Floats
from oppgen.model.spec.model import Spec
from oppgen.support.errors import CheckError

FINE_SLOPES = 30
"""In a turn. A carrier with n slopes makes a polygon of the flux's circle, and so loses about 3.3 / n^2 of the
fundamental. From this many on, that is under 0.4%, and its voltage is judged."""
TOLERANCE = 0.02
"""Of the top level, in the fundamental, for a steady demand on an ideal converter."""
_MOST_PEAKS = 3
"""In the steady state, the volt-seconds that are owed stay within this many times the ripple's own peak."""


def carrier_slope(design: Design, config: Config, speed: Floats | float) -> Floats:
    """The periods that a slope lasts at a speed in radians a period, by (10) of docs/tracker.md."""
    spec, edges = design.table.spec, limit_rate(design, config)
    moves = 2 * (len(spec.levels) - 2) * np.abs(speed) / (2 * math.pi)
    most = min(MOST_SLOPES, 1 / (SLOPE_INTERLOCKS * config.periods_in(spec.interlock_us * 1e-6)))
    return 1 / np.minimum(np.maximum(edges - moves, edges / 4), most)


def on_coarse_carrier(design: Design, played: Played, slopes: int) -> np.ndarray:
    """For each period, whether the carrier plays with fewer than so many slopes in a turn."""
    slope = np.abs(played.speeds) * carrier_slope(design, played.script.config, played.speeds)
    return (played.pulses == CARRIER) & (slope * slopes > 2 * math.pi)


def fundamental(spec: Spec, errors: np.ndarray, angles: Floats) -> complex:
    """The fundamental of the voltage's errors, per unit of Vdc/2.

    `errors` is each period's mean voltage less its demand, per unit of Vdc/2, and `angles` the fundamental's angle in
    the middle of each, in radians. They cover at least two turns, or else the speed is zero.
    """
    span = angles[-1] - angles[0]
    progress = (angles - angles[0]) / span if span else np.linspace(0, 1, len(angles))
    weights = np.sin(math.pi * progress) ** 2 * np.gradient(progress)  # Hann's window keeps the harmonics out
    if spec.phases == 1:
        errors = errors.real * (2 if span else 1)
    return complex(np.average(errors * np.exp(-1j * angles), weights=weights))


def require_fundamental(spec: Spec, title: str, errors: np.ndarray, angles: Floats, tolerance: float) -> float:
    """Return the size of that `fundamental`, per unit of the top level. Raises CheckError above `tolerance`."""
    size = abs(fundamental(spec, errors, angles)) / spec.levels[-1]
    if not size <= tolerance:
        raise CheckError(
            f"{title}: the voltage is not delivered: its fundamental is off by {size:.3f} of the top level"
        )
    return size


def require_delivered(played: Played, start: int, peak: float) -> float:
    """Judge the steady state of a script from the period `start` on, and return the error of its fundamental.

    `peak` is that of the ripple which is due there, in the demand's unit times periods.
    """
    title, ends = played.script.title, np.arange(start, played.periods + 1.0)
    errors = np.diff(played.flux_above(played.demanded, ends)) / played.script.demands[start:, 2]
    size = require_fundamental(played.spec, title, errors, played.middle_angles[start:], TOLERANCE)
    # On the way there the demand may rightly have been limited, and what that took off is never made up.
    due = np.where(np.arange(played.periods) < start, played.taken, played.demanded)
    owed = np.abs(played.flux_above(due, played.corners(start))).max()
    if not owed <= _MOST_PEAKS * peak:
        raise CheckError(f"{title}: the voltage is not delivered: its integral is off by {owed / peak:.1f} ripples")
    return size
