"""The example's current loop on the assumed drive, with dead time, noise and a wrong inductance."""

import math
from collections.abc import Iterator

import numpy as np

from oppgen.firmware.codegen.tracker import has_midpoint
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.result import Figure, Merit
from oppgen.firmware.harness.tracking.assumed import OFFSET, Point, rated_point
from oppgen.firmware.harness.tracking.drive import Outcome, Trial, run_sound_trials
from oppgen.firmware.harness.tracking.scripts import PERIODS
from oppgen.firmware.harness.tracking.transients import light_load_figure, step_figure
from oppgen.firmware.harness.tracking.voltage import (
    FINE_SLOPES,
    TOLERANCE,
    fundamental,
    on_coarse_carrier,
    require_fundamental,
)

NOISE_TARGET, INDUCTANCE_TARGET, DEAD_TIME_TARGET, MIDPOINT_RIPPLE_TARGET = 1.12, 1.05, 1.03, 1.2
"""The ripple over that of the same point undisturbed."""
EDGES_TARGET = 1.02
DEAD_VOLTAGE_TARGET = 0.5
"""Of the voltage that the dead time would take. Sound trackers leave up to 0.22, and no compensation 0.7 to 1.6."""
MIDPOINT_TARGET = 0.4
"""In percent of Vdc/2."""
NOISE = 0.01
"""On the measured current, as a share of its amplitude."""
BELIEVED = (0.8, 1.25)
"""The firmware's inductance over the true one."""

_MOST_VOLTAGE_ERROR = 0.1
"""Of the top level, in the fundamental. Under the loop, the target is TOLERANCE. A sound tracker can miss that with a
long interlock or very few edges, so only this fails the check."""
_DEAD_TIME = 0.2
"""Of the interlock."""
_RAMP_TURNS, _SETTLING_TURNS, _MEASURED_TURNS, _BALANCING_TURNS, _WINDOW_TURNS = 60, 12, 16, 100, 4


def closed_loop_figures(program: Program, design: Design) -> Iterator[Figure | Merit]:
    """Raises CheckError if a rule breaks."""
    spec, point = design.table.spec, rated_point(design)
    dead_time = _DEAD_TIME * spec.interlock_us * 1e-6
    ideal = point.drive
    real = point.with_capacitors() if has_midpoint(spec) else ideal
    start_up = point.trial("from standstill", 2 * _RAMP_TURNS, real._replace(dead_time=dead_time), NOISE)
    yield from _start_up_figures(program, design, start_up)

    turns, measured = _SETTLING_TURNS + _MEASURED_TURNS, _MEASURED_TURNS * PERIODS
    trials = [
        point.trial("undisturbed", turns, ideal),
        point.trial("with noise", turns, ideal, NOISE),
        point.trial("with dead time", turns, ideal._replace(dead_time=dead_time)),
        *(point.trial("with a wrong inductance", turns, ideal._replace(believed=each)) for each in BELIEVED),
    ]
    clean, noisy, delayed, *wrong = run_sound_trials(program, design, trials)
    for label, outcomes, target in (
        (f"noise of {NOISE:.0%}", [noisy], NOISE_TARGET),
        ("inductance 20% off", wrong, INDUCTANCE_TARGET),
        (f"dead time of {dead_time * 1e6:.3g} us", [delayed], DEAD_TIME_TARGET),
    ):
        ratio = max(each.ripple(measured) for each in outcomes) / clean.ripple(measured)
        yield Merit(f"  {label}", ratio, target, f"{ratio:.3f} times the undisturbed ripple")
    yield _dead_voltage_figure(clean, delayed, measured)
    ratio = max(each.edges(measured) for each in (noisy, delayed, *wrong)) / max(clean.edges(measured), 1)
    yield Merit("  edges in those", ratio, EDGES_TARGET, f"{ratio:.3f} times as many")
    yield step_figure(program, design, point)
    if has_midpoint(spec):
        yield from _midpoint_figures(program, design, point)
        yield light_load_figure(program, design, point)


def _start_up_figures(program: Program, design: Design, rated: Trial) -> Iterator[Figure | Merit]:
    """Ramp from standstill to the speed of `rated`, in either direction. It rests for a while at both ends."""
    ramp = np.clip(np.linspace(-0.05, 1.05, rated.periods), 0, 1) * rated.speed
    outcomes = run_sound_trials(program, design, [rated._replace(speed=way * ramp) for way in (1, -1)])
    ramp_text = f"from standstill to {np.max(rated.speed) / (2 * math.pi):.5g} Hz both ways"
    if errors := [error for outcome in outcomes for error in _voltage_errors(design, outcome)]:
        text = f"{ramp_text}; the fundamental is within {max(errors):.4f} of the demand"
        yield Merit("Current loop", max(errors), TOLERANCE, text)
    else:
        yield "Current loop", f"{ramp_text}; the carrier is too coarse to judge"
    if stops := [ramp[np.argmax(each.stopped)] / (2 * math.pi) for each in outcomes if each.stopped.any()]:
        text = f"at {min(stops):.3g} Hz the carrier is too coarse to keep track; raise switching_hz, or solve a lower m"
        yield Merit("  stops on the way", len(stops), 0, text)


def _voltage_errors(design: Design, outcome: Outcome) -> Iterator[float]:
    """That of the fundamental, over the top level, in windows that overlap. Raises CheckError if one is large."""
    played, (errors, angles) = outcome.played, outcome.voltage_errors()
    too_coarse = on_coarse_carrier(design, played, FINE_SLOPES)[:-1]
    turns = np.abs(angles) / (2 * math.pi)
    for start in np.arange(0, turns[-1] - _WINDOW_TURNS, _WINDOW_TURNS / 2):
        window = (start < turns) & (turns <= start + _WINDOW_TURNS)
        if not too_coarse[window].any():
            title = f"{played.script.title}, period {np.argmax(window)}"
            yield require_fundamental(played.spec, title, errors[window], angles[window], _MOST_VOLTAGE_ERROR)


def _dead_voltage_figure(clean: Outcome, delayed: Outcome, periods: int) -> Merit:
    """How well the dead time is compensated over the last periods. The ripple hardly shows that, but the voltage does.

    A dead time holds back every second edge, always against the current. That is a square wave of error.
    """
    spec, drive = delayed.played.spec, delayed.trial.drive
    without, with_dead_time = (
        fundamental(spec, errors[-periods:], angles[-periods:])
        for errors, angles in (clean.voltage_errors(), delayed.voltage_errors())
    )
    held_back_in_second = max(delayed.edges(periods), 1) / 2 / spec.phases / (periods * drive.period)
    uncompensated = 4 / math.pi * np.diff(spec.levels).mean() * drive.dead_time * held_back_in_second
    share = abs(with_dead_time - without) / uncompensated
    return Merit("  dead time's voltage", share, DEAD_VOLTAGE_TARGET, f"{share:.2f} of the error without compensation")


def _midpoint_figures(program: Program, design: Design, point: Point) -> Iterator[Merit]:
    measured, ratios, offsets = _MEASURED_TURNS * PERIODS, [], []
    for braking in (False, True):
        stiff = point.trial("with a stiff dc link", _SETTLING_TURNS + _MEASURED_TURNS, point.drive, braking=braking)
        real = point.trial("with two capacitors", _BALANCING_TURNS, point.with_capacitors(), braking=braking)
        with_stiff, with_real = run_sound_trials(program, design, [stiff, real])
        if with_stiff.stopped.any() or with_real.stopped.any():
            yield Merit("  midpoint", math.inf, MIDPOINT_TARGET, "not measured: the loop stops on too coarse a carrier")
            return
        ratios.append(with_real.ripple(measured) / with_stiff.ripple(measured))
        offsets.append(100 * with_real.offset(measured) / (point.drive.dc_link / 2))
    text = f"{max(offsets):.3f}% of Vdc/2 is left of {OFFSET:.0%} after {_BALANCING_TURNS} turns, motoring or braking"
    yield Merit("  midpoint", max(offsets), MIDPOINT_TARGET, text)
    yield Merit("  with two capacitors", max(ratios), MIDPOINT_RIPPLE_TARGET, f"{max(ratios):.3f} times the ripple")
