"""The tracker in open loop: the steady state of each branch and of the carrier, and every change between patterns."""

import math
from collections.abc import Iterator

import numpy as np

from oppgen.firmware.codegen.tracker import CARRIER
from oppgen.firmware.fixedpoint import HYSTERESIS, Design, Status
from oppgen.firmware.fixedpoint.model import wave_of
from oppgen.firmware.fixedpoint.ranking import carrier_code
from oppgen.firmware.harness.crossings import Crossing, crossings
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.result import Figure, Merit
from oppgen.firmware.harness.tracking.plans import Played, Script
from oppgen.firmware.harness.tracking.rules import play
from oppgen.firmware.harness.tracking.scripts import (
    HALF_DC,
    PERIODS,
    SPEED,
    demands,
    held,
    middle,
    per_unit,
    rated_config,
)
from oppgen.firmware.harness.tracking.voltage import FINE_SLOPES, carrier_slope, require_delivered
from oppgen.model.curve import Curve
from oppgen.model.table import Q15, Branch
from oppgen.support.errors import CheckError

STEADY_TARGET = 1.015
"""Q over the pattern's."""
_SETTLING = 2 * PERIODS
_OFF_GRID = 0.371
"""Of a period. A window that ends there has no edge on its end by symmetry."""
_STEP = 0.9 * np.exp(-0.1j)
"""A branch is reached from this times its vector, so that a tracker must work off an error in m and in the angle."""
_AFTER_STEP = 14 * PERIODS
"""The slow filter then has m to within a code, and the bias has lost what the step left in it."""
_LEVEL_SAMPLES, _MOST_OTHER_LEVELS = 4000, 0.02
"""In a turn, and the share of them at which a leg may be on another level than its pattern has."""


def crossing_peaks(program: Program, design: Design, lead: int = 0) -> Iterator[tuple[Crossing, float]]:
    """For each change, the ripple's peak over the larger steady one.

    The direction of rotation and the phase of the command vary from one change to the next; `lead` shifts them.
    """
    changes, scripts = list(crossings(design.table, 2 * HYSTERESIS)), []
    for number, each in enumerate(changes, lead):
        before = each.curve, each.code, _SETTLING + 7 * number % PERIODS
        after = each.next_curve, each.next_code, 2 * PERIODS
        scripts.append(held(str(each), [before, after], SPEED if number % 4 < 2 else -SPEED))
    for crossing, played in zip(changes, play(program, design, scripts), strict=True):
        yield crossing, per_unit(played.peak(_SETTLING)) / max(wave.peak for wave in crossing.waves(design.fixed))


def steady_state(design: Design, played: Played, curve: Curve, code: int) -> tuple[float, int]:
    """Q over the pattern's, and the edges beyond the pattern's, in the last two turns."""
    wave, end = wave_of(design.fixed, curve.id, code), played.periods - _OFF_GRID
    ripple = wave.ripple(np.linspace(0, math.pi, 4000, endpoint=False))
    q = math.sqrt(np.mean(np.abs(ripple) ** 2) * (2 if wave.phases == 1 else 1))
    start = end - 2 * PERIODS
    return per_unit(played.rms(start, end)) / q, played.edges(start, end) - wave.phases * len(wave.edges)


def branch_figures(program: Program, design: Design) -> Iterator[Figure | Merit]:
    """Each branch, in either direction, after a step in m and in the angle. Raises CheckError if a rule breaks.

    In a short branch the hysteresis may rightly keep a neighbour's pattern, so that is left out.
    """
    spec, every = design.table.spec, design.table.branches
    branches = [each for each in every if not any(_is_near(each, other) for other in every)]
    cases = [(spec.curve_of(branch), middle(branch), way) for branch in branches for way in (1, -1)]
    if not cases:
        yield "  steady state", "no branch is long enough to tell"
        return
    scripts = [
        held(
            f"{curve.id.words}, code {code}", [(curve, _STEP * code, PERIODS), (curve, code, _AFTER_STEP)], way * SPEED
        )
        for curve, code, way in cases
    ]
    found = []
    for (curve, code, _), played in zip(cases, play(program, design, scripts), strict=True):
        require_delivered(
            played, played.periods - 2 * PERIODS, wave_of(design.fixed, curve.id, code).peak / per_unit(1)
        )
        _require_running(played, curve.pulses)
        if spec.has_point_curves:
            _require_own_pattern(design, played, curve, code)
        found.append(steady_state(design, played, curve, code))
    ratio, extra = np.max(found, axis=0)
    yield Merit("  steady state", ratio, STEADY_TARGET, f"Q is at most {ratio:.4f} times the pattern's, on each branch")
    yield Merit("  extra edges", extra, 0, f"{extra:.0f} in two turns")


def _is_near(branch: Branch, other: Branch) -> bool:
    reach = other.codes[0] - 2 * HYSTERESIS, other.codes[-1] + 2 * HYSTERESIS
    return other is not branch and other.curve_id == branch.curve_id and reach[0] <= middle(branch) <= reach[1]


def _require_own_pattern(design: Design, played: Played, curve: Curve, code: int) -> None:
    """The patterns of two operating points can have the same flux ripple, so compare the levels in the last turn."""
    time = np.linspace(played.periods - PERIODS, played.periods, _LEVEL_SAMPLES, endpoint=False)
    found = played.levels_of(0)[np.searchsorted(played.time[played.leg == 0], time, side="right")]
    due = wave_of(design.fixed, curve.id, code).levels(math.pi / 2 + abs(played.speeds[-1]) * time)[:, 0]
    if np.mean(np.array(played.spec.levels)[found] != due) > _MOST_OTHER_LEVELS:
        raise CheckError(f"{played.script.title}: the tracker does not play the pattern of that operating point")


def _require_running(played: Played, pulses: int) -> None:
    if (played.pulses[-1], played.status[-1]) != (pulses, Status.OK):
        state = f"pulses {played.pulses[-1]} and the status {played.status[-1]}"
        raise CheckError(f"{played.script.title}: the tracker settles with {state}")


def carrier_figure(program: Program, design: Design) -> Figure:
    """The carrier at rest and in either direction, up to 0.9 of its reach. Raises CheckError if a rule breaks."""
    spec = design.table.spec
    # One slope in two periods, as far as the interlock allows
    config = rated_config(spec.highest_hz, math.ceil(spec.highest_hz * PERIODS / 2 / spec.edges_in_cycle))
    slope = float(carrier_slope(design, config, 0.0))
    turn = round(2 * (FINE_SLOPES + len(spec.levels)) * slope)  # in periods
    codes = [round(share * carrier_code(spec)) for share in (0.1, 0.5, 0.9)]
    scripts = [
        Script(
            f"pulses {CARRIER}, code {code} on the carrier",
            config,
            demands(np.full(3 * turn, code / Q15), speed, CARRIER),
        )
        for code in codes
        for speed in (0.0, min(2 * math.pi / turn, SPEED), -min(2 * math.pi / turn, SPEED))
    ]
    errors = []
    for played in play(program, design, scripts):
        errors.append(require_delivered(played, turn, max(np.diff(spec.levels)) * HALF_DC * slope / 2))
        _require_running(played, CARRIER)
    return "  carrier", f"its fundamental is within {max(errors):.4f} of the demand, per unit of the top level"
