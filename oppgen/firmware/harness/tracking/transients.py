"""How the assumed drive settles: after a step of the current, and from an offset of the midpoint at light load."""

import math
from itertools import product

import numpy as np

from oppgen.firmware.codegen.tracker import AUTO, CARRIER
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.result import Figure, Merit
from oppgen.firmware.harness.tracking.assumed import Point
from oppgen.firmware.harness.tracking.drive import Trial, run_sound_trials
from oppgen.firmware.harness.tracking.response import midpoint_offsets, step_response
from oppgen.firmware.harness.tracking.scripts import PERIODS
from oppgen.support.errors import CheckError

OVERSHOOT_TARGETS = {3: 0.15, 1: 0.2}
"""Beyond the steady ripple, as a share of the step, by the number of legs. With one, the loop sees only one axis."""

_STEPS = ((0.0, 1.0), (1.0, 0.0), (0.5, -0.5))
"""Up, down and through zero, as shares of the point's current."""
_INSTANTS = 6
"""In a third of a turn, at which a step meets the pattern. The direction of rotation changes from each to the next."""
_TURNS_BEFORE, _TURNS_AFTER = 5, 5
_LIGHT_LOAD = 0.1
"""Of the point's current."""
_LIGHT_POINTS = ((CARRIER, 0.35), (CARRIER, -0.6), (AUTO, -1.0))
"""What plays, and the share of the point's speed. The flux is the same, so m falls with that."""
_SMALL_CAPACITORS = 1 / 3
"""Of their usual size. With these a midpoint that drifts does so plainly within the trial."""
_LIGHT_TURNS = 60
"""At the point's speed."""


def step_figure(program: Program, design: Design, point: Point) -> Merit:
    """The worst of each figure, over steps of the current along q."""
    trials = [_step(point, *case) for case in product(_STEPS, range(_INSTANTS))]
    outcomes = run_sound_trials(program, design, trials)
    overshoot, rise, settling = np.max([step_response(each) for each in outcomes], axis=0)
    times = f"rise {1e3 * rise:.3g} ms, settling {1e3 * settling:.3g} ms"
    text = f"with a bandwidth of {point.drive.bandwidth / (2 * math.pi):.0f} Hz: {times}, overshoot {overshoot:.2f}"
    return Merit("  step of the current", overshoot, OVERSHOOT_TARGETS[design.table.spec.phases], text)


def _step(point: Point, shares: tuple[float, float], instant: int) -> Trial:
    trial, way = point.trial("through a step", _TURNS_BEFORE + _TURNS_AFTER, point.drive), (-1) ** instant
    at = round(PERIODS * (_TURNS_BEFORE + instant / _INSTANTS / 3))
    wanted = way * trial.wanted * np.repeat(shares, [at, trial.periods - at])
    return trial._replace(speed=way * trial.speed, wanted=wanted)


def light_load_figure(program: Program, design: Design, point: Point) -> Figure:
    """Motoring, where the duties widen an offset and little current is there to restore it.

    Raises CheckError if the offset grows.
    """
    rated = point.trial("at light load", _LIGHT_TURNS, point.with_capacitors(_SMALL_CAPACITORS))
    trials = [
        rated._replace(
            title=f"pulses {pulses}, code {round(abs(share) * point.code)} under the current loop, at light load",
            speed=share * rated.speed,
            wanted=math.copysign(_LIGHT_LOAD, share) * rated.wanted,
            pulses=pulses,
        )
        for pulses, share in _LIGHT_POINTS
    ]
    left = []
    for outcome in run_sound_trials(program, design, trials):
        first, *_, last = (part.max() for part in np.array_split(midpoint_offsets(outcome), 4))
        if last > first:
            raise CheckError(f"{outcome.trial.title}: the midpoint's offset grows from {first:.0f} V to {last:.0f} V")
        left.append(last / first)
    return "  midpoint at light load", f"at most {max(left):.2f} of the offset is left after {_LIGHT_TURNS} turns"
