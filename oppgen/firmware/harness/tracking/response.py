"""The figures of a closed-loop trial that say how it settles: after a step of the current, and in the midpoint."""

import math
from typing import NamedTuple

import numpy as np

from oppgen.firmware.harness.tracking.drive import SAMPLES, Outcome
from oppgen.model.arrays import Floats

_RISEN = 0.9
"""Of the step."""
_SETTLED = 0.05
"""Of the step: how far outside its steady ripple the current may be."""
_OVERSHOOT_TURNS = 2
"""After the step, in which its overshoot is sought."""


class Response(NamedTuple):
    """Of the current along q, ripple and all, to a step of what is wanted."""

    overshoot: float
    """What exceeds the steady ripple, as a share of the step."""
    rise: float
    """The seconds from the step until the current first has 90% of it; infinite if it never has."""
    settling: float
    """The seconds until it stays within 5% of the step outside the steady ripple."""


def step_response(outcome: Outcome, steady_turns: int = 1) -> Response:
    """For a trial whose wanted current steps once. Its last turns give the steady ripple."""
    wanted = np.asarray(outcome.trial.wanted).imag
    step, seconds = np.argmax(wanted != wanted[0]), outcome.trial.drive.period / SAMPLES
    turn, along_q = round(SAMPLES * _periods_in_turn(outcome)), outcome.along_q
    if outcome.played.spec.phases == 1:  # One leg's current shows its amplitude only over half a turn.
        along_q = 2 * _sliding_mean(along_q, turn / 2)
    error = (along_q[SAMPLES * step :] - wanted[-1]) / (wanted[-1] - wanted[0])
    steady = error[-steady_turns * turn :]
    risen = np.flatnonzero(error > _RISEN - 1)
    outside = np.flatnonzero((error > steady.max() + _SETTLED) | (error < steady.min() - _SETTLED))
    return Response(
        overshoot=float(error[: _OVERSHOOT_TURNS * turn].max() - steady.max()),
        rise=seconds * risen[0] if len(risen) else math.inf,
        settling=seconds * outside.max(initial=0),
    )


def midpoint_offsets(outcome: Outcome) -> Floats:
    """For each period, the size of the midpoint's mean over the third of a turn that ends with it, in volts.

    That takes out its own third harmonic, which is no error, and leaves in any slower swing.
    """
    return np.abs(_sliding_mean(outcome.midpoint, _periods_in_turn(outcome) / 3))


def _sliding_mean(values: Floats, count: float) -> Floats:
    """For each value, the mean of so many that end with it, or of all so far."""
    integral = np.append(0.0, np.cumsum(values))
    ends = np.arange(1, len(integral))
    starts = np.maximum(ends - count, 0)
    return (integral[ends] - np.interp(starts, np.arange(len(integral)), integral)) / (ends - starts)


def _periods_in_turn(outcome: Outcome) -> float:
    return 2 * math.pi / abs(outcome.played.speeds[-1])
