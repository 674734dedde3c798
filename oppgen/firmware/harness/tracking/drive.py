"""Run the example's current loop on the harness's switched model of a converter and a machine. All units are SI."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oppgen.firmware.codegen.tracker import FAULTS, LEAST_SLOPES, WATCHED_TURNS
from oppgen.firmware.fixedpoint import Design, Status
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.tracking.plans import Config, Played, Script
from oppgen.firmware.harness.tracking.rules import require_guarantees
from oppgen.firmware.harness.tracking.voltage import on_coarse_carrier
from oppgen.model.arrays import Floats, Ints
from oppgen.support.errors import CheckError

SAMPLES = 8
"""Of the current in a period, as in firmware_tests/converter.h."""
_RECORD = (5, 6, SAMPLES)
"""The doubles of `struct record` in firmware_tests/tracker.c: the demand, the means and the samples."""


class Drive(NamedTuple):
    """The numbers of `struct run` in firmware_tests/tracker.c, after the count of periods."""

    config: Config
    dc_link: float
    dead_time: float
    capacitance: float
    """Of each half of the dc link; 0 for a stiff midpoint."""
    leak: float
    """A current drawn from the midpoint."""
    resistance: float
    inductance_d: float
    inductance_q: float
    magnet: float
    """The flux along d with no current."""
    midpoint: float
    """At the start."""
    bandwidth: float
    """Of the current loop, in rad/s."""
    believed: float = 1.0
    """The firmware's inductance over the true one."""

    @property
    def period(self) -> float:
        """Of the control, in seconds."""
        return self.config.period / self.config.timer_hz


class Trial(NamedTuple):
    """A drive, and what it is asked for. Each of the next three is a number, or has one for each period."""

    title: str
    """Where a fault lies, for the message."""
    drive: Drive
    periods: int
    speed: float | Floats
    """In rad/s."""
    wanted: complex | np.ndarray
    """The current, as d + j q."""
    pulses: int | Ints
    noise: float = 0.0
    """The rms error of each axis of the measured current."""
    glitch: float | Floats = 0.0
    """What is added to the measured current of phase a, besides."""
    link_reading: float | Floats = 1.0
    """The share of the dc link that its sensors read."""

    def milliamperes(self) -> Ints:
        """What the loop gives NAME_tracker_operate in each period."""
        wanted = np.nan_to_num(1000 * np.broadcast_to(self.wanted, self.periods))
        return np.clip(np.rint([wanted.real, wanted.imag]).T, -(2**31), 2**31 - 1).astype(np.int64)

    def numbers(self) -> Floats:
        """For `run_loops` of firmware_tests/tracker.h."""
        noise = self.noise * np.random.default_rng(1).standard_normal((2, self.periods))
        noise[0] += self.glitch
        wanted = np.real(self.wanted), np.imag(self.wanted)
        columns = np.broadcast_arrays(self.speed, *wanted, *noise, self.pulses, self.link_reading)
        return np.append([self.periods, *self.drive.config, *self.drive[1:]], np.column_stack(columns))


@dataclass(frozen=True, eq=False)
class Outcome:
    """The arrays have the mean over each period. A period plays the plan that was made in the one before."""

    trial: Trial
    played: Played
    volts: np.ndarray
    """At the load, as alpha + j beta."""
    current: np.ndarray
    """As d + j q. With one leg, its mean over a turn is half of the fundamental."""
    square: Floats
    """Of the current's length."""
    midpoint: Floats
    along_q: Floats
    """The current along q, SAMPLES times in each period from its start."""

    @property
    def stopped(self) -> np.ndarray:
        """For each period, whether the loop tells of a fault."""
        return np.isin(self.played.status, [*FAULTS, Status.BAD_SAMPLE, Status.CORRUPT])

    def ripple(self, periods: int) -> float:
        """The rms value in a phase of all that is not the fundamental, over the last periods, which are whole turns."""
        square, fundamental = self.square[-periods:].mean(), abs(self.current[-periods:].mean()) ** 2
        rest = square - 2 * fundamental if self.played.spec.phases == 1 else (square - fundamental) / 2
        return math.sqrt(max(rest, 0))  # With the legs at rest it is only rounding.

    def voltage_errors(self) -> tuple[np.ndarray, Floats]:
        """For each plan that was played: the load's voltage less the demand, per unit of Vdc/2, and its mean angle."""
        played = self.played
        demanded = played.demanded / played.script.demands[:, 2]
        return self.volts[1:] / (self.trial.drive.dc_link / 2) - demanded[:-1], played.middle_angles[:-1]

    def edges(self, periods: int) -> int:
        """Those of all legs in the last periods."""
        return self.played.edges(self.played.periods - periods, self.played.periods)

    def offset(self, periods: int) -> float:
        """The size of the midpoint's mean over the last periods."""
        return float(abs(self.midpoint[-periods:].mean()))


def run_sound_trials(program: Program, design: Design, trials: Sequence[Trial]) -> list[Outcome]:
    """As `run_trials`, where nothing is at fault. So it also raises CheckError if the loop stops.

    It may stop on a carrier so coarse that the voltage is truly off track, or while the watch still remembers one.
    """
    outcomes = run_trials(program, design, trials)
    for each in (each for each in outcomes if each.stopped.any()):
        period = np.argmax(each.stopped)
        status = Status(each.played.status[period])
        ago = np.abs(each.played.middle_angles[period] - each.played.middle_angles[: period + 1]) / (2 * math.pi)
        coarse = on_coarse_carrier(design, each.played, LEAST_SLOPES)[: period + 1]
        if not (status == Status.OFF_TRACK and coarse[ago <= WATCHED_TURNS].any()):
            raise CheckError(f"{each.trial.title}, period {period}: the current loop stops with {status.name}")
    return outcomes


def run_trials(program: Program, design: Design, trials: Sequence[Trial]) -> list[Outcome]:
    """Raises CheckError if the loop crashes or hangs, or if a plan breaks a guarantee."""
    run, numbers = program.exchange("loop", np.concatenate([trial.numbers() for trial in trials]))
    ends = np.cumsum([trial.periods for trial in trials])
    plans, outcomes = run.output.split(b"\n")[:-1], []
    if len(plans) < ends[-1] or run.trouble:
        number = min(int(np.searchsorted(ends, len(plans), side="right")), len(trials) - 1)
        period = len(plans) - ends[number] + trials[number].periods
        raise CheckError(f"{trials[number].title}, period {period}: the current loop {run.trouble or 'ended'}")
    for trial, end, records in zip(trials, ends, np.split(numbers.reshape(ends[-1], -1), ends[:-1]), strict=True):
        demands, means, along_q = np.split(records, np.cumsum(_RECORD[:-1]), axis=1)
        script = Script(trial.title, trial.drive.config, demands.astype(np.int64), currents=trial.milliamperes())
        played = Played.read(design.table.spec, script, plans[end - trial.periods : end])
        require_guarantees(design, played)
        alpha, beta, mean_d, mean_q, square, midpoint = means.T
        volts, current = alpha + 1j * beta, mean_d + 1j * mean_q
        outcomes.append(Outcome(trial, played, volts, current, square, midpoint, along_q.ravel()))
    return outcomes
