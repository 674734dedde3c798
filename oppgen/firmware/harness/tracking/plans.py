"""Feed the emitted tracker scripts of demands, and read the plans that it gives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from oppgen.firmware.codegen.tracker import flags_of
from oppgen.firmware.fixedpoint import Status, to_radians
from oppgen.firmware.fixedpoint.points import follow_points
from oppgen.firmware.harness.program import Program
from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve_id import KEYS_PER_POINT
from oppgen.model.spec.model import Spec
from oppgen.model.wave import in_load
from oppgen.support.errors import CheckError

INIT, STEP, SENSE, SET_CYCLES, STOP, MAKE_PLAN, ADD_EVENT, JUDGE, CHECK_ROM, OPERATE = range(10)
"""The first number of a line for firmware_tests/tracker.h."""
PLAN_HEAD = 9
"""The numbers of a plan before its events."""
_SET_UP_ANSWERS = 2
"""To a script's calls before its first step."""
_SAMPLES = 16
"""In a period, for an rms value."""


class Config(NamedTuple):
    """NAME_config_t, and the argument of NAME_tracker_set_cycles."""

    timer_hz: int
    period: int
    switching_hz: int = 0
    cycles: int = 0

    def periods_in(self, seconds: float) -> float:
        return seconds * self.timer_hz / self.period


class Script(NamedTuple):
    """The calls of one tracker, from its start."""

    title: str
    """Where a fault lies, for the message."""
    config: Config
    demands: Ints
    """Shape (periods, 5): alpha, beta, half_dc, speed and pulses."""
    sensed: Ints | None = None
    """Shape (periods, 4): the members of NAME_sensed_t. None stands for an ideal converter."""
    stops: np.ndarray | bool = False
    """For each period, whether NAME_tracker_stop plans it. Its demand must then be that of the last step."""
    currents: Ints | None = None
    """Shape (periods, 2): the arguments of NAME_tracker_operate. None leaves it uncalled."""

    @property
    def stopping(self) -> np.ndarray:
        return np.broadcast_to(self.stops, len(self.demands))

    def calls(self) -> Ints:
        """The lines for firmware_tests/tracker.h."""
        timer_hz, period, switching_hz, cycles = self.config
        steps = np.column_stack([np.where(self.stopping, STOP, STEP), self.demands])
        given = {OPERATE: self.currents, SENSE: self.sensed}
        before = [_lines(call, rows) for call, rows in given.items() if rows is not None]
        steps = np.stack([*before, steps], axis=1).reshape(-1, steps.shape[1])
        return np.vstack([(INIT, timer_hz, period, switching_hz, 0, 0), (SET_CYCLES, cycles, 0, 0, 0, 0), steps])


def _lines(call: int, rows: Ints) -> Ints:
    return np.column_stack([np.full(len(rows), call), rows, np.zeros((len(rows), 5 - rows.shape[1]), int)])


@dataclass(frozen=True, eq=False)
class Played:
    """What the tracker made of a script. Time is in periods, and flux in the demand's unit times periods.

    Vectors are complex numbers, alpha + j beta. Fluxes are those of an ideal converter.
    """

    spec: Spec
    script: Script
    status: Ints
    """For each period, as are the next five. That of a stop is 0 if it says that the legs are at rest."""
    flags: Ints
    accepted: Ints
    """By the monitor."""
    pulses: Ints
    taken: np.ndarray
    """The demand after the tracker's limiting."""
    ledger: np.ndarray
    period_of: Ints
    """For each edge, as are the next three."""
    tick: Ints
    leg: Ints
    level: Ints

    @classmethod
    def read(cls, spec: Spec, script: Script, lines: Sequence[bytes]) -> "Played":
        """From the harness's line for each plan. Raises CheckError if a plan has more events than its array."""
        widths = np.array([line.count(b" ") + 1 for line in lines])
        numbers = np.fromstring(b" ".join(lines), dtype=np.int64, sep=" ")
        heads = (np.cumsum(widths) - widths)[:, None] + np.arange(PLAN_HEAD)
        status, flags, accepted, pulses, alpha, beta, ripple_alpha, ripple_beta, counts = numbers[heads].T
        if (cut := widths != PLAN_HEAD + 3 * counts).any():
            raise CheckError(f"{script.title}, period {np.argmax(cut)}: a plan has too many events")
        events = np.delete(numbers, heads).reshape(-1, 3)
        period_of = np.repeat(np.arange(len(lines)), counts)
        vectors = alpha + 1j * beta, ripple_alpha + 1j * ripple_beta
        return cls(spec, script, status, flags, accepted, pulses, *vectors, period_of, *events.T)

    @property
    def periods(self) -> int:
        return len(self.status)

    @cached_property
    def time(self) -> Floats:
        """Of each edge."""
        return self.period_of + self.tick / self.script.config.period

    @cached_property
    def keys(self) -> Ints:
        """For each period, the key of the curve that the demand names. Anything else gives no curve's."""
        _, _, _, speed, pulses = self.script.demands.T
        if not self.spec.has_point_curves:
            return pulses
        points = 0 if self.script.currents is None else follow_points(self.spec, self.script.currents, speed < 0)
        return np.where((pulses > 0) & (pulses < KEYS_PER_POINT), pulses + KEYS_PER_POINT * points, -pulses)

    @property
    def demanded(self) -> np.ndarray:
        """The voltage that the caller asked for in each period."""
        return self.script.demands[:, 0] + 1j * self.script.demands[:, 1]

    @property
    def speeds(self) -> Floats:
        """In radians a period."""
        return to_radians(self.script.demands[:, 3])

    @property
    def middle_angles(self) -> Floats:
        """How far the speeds have turned the fundamental by the middle of each period, in radians."""
        return np.cumsum(self.speeds) - self.speeds / 2

    def flagged(self, *statuses: Status) -> np.ndarray:
        """For each period, whether any of them holds."""
        return (self.flags & flags_of(statuses)) != 0

    def levels_of(self, leg: int) -> Ints:
        """The level on which a leg starts, and then that after each of its edges."""
        return np.append(self.spec.rest_level, self.level[self.leg == leg])

    def flux(self, time: Floats) -> np.ndarray:
        """The integral of the voltage that the legs played, from the start to each of the times."""
        knots = np.union1d(self.time, np.arange(self.periods + 1))
        levels = [
            self.levels_of(leg)[np.searchsorted(self.time[self.leg == leg], knots[:-1], side="right")]
            for leg in range(self.spec.phases)
        ]
        half_dc = np.maximum(self.script.demands[knots[:-1].astype(int), 2], 0)
        volts = in_load(np.array(self.spec.levels)[np.stack(levels, axis=-1)]) * half_dc
        return np.interp(time, knots, np.append(0.0, np.cumsum(volts * np.diff(knots))))

    def flux_above(self, means: np.ndarray, time: Floats) -> np.ndarray:
        """The flux less that of a voltage which turns smoothly at the given speed, with these means in the periods."""
        period = np.minimum(time.astype(int), self.periods - 1)
        gone, speed = time - period, self.speeds[period]
        share = gone * np.sinc(gone * speed / (2 * math.pi)) / np.sinc(speed / (2 * math.pi))
        smooth = np.append(0, np.cumsum(means))[period] + means[period] * share * np.exp(0.5j * speed * (gone - 1))
        return self.flux(time) - (smooth.real if self.spec.phases == 1 else smooth)

    def ripple(self, time: Floats) -> np.ndarray:
        """The flux above that of the demand as the tracker limited it. The ledger should be this."""
        return self.flux_above(self.taken, time)

    def corners(self, start: float, end: float = math.inf) -> Floats:
        """The times from `start` to `end` at which a ripple can peak: the edges, and the ends of the periods."""
        time = np.union1d(self.time, np.arange(self.periods + 1))
        return time[(start <= time) & (time <= end)]

    def peak(self, start: float, end: float = math.inf) -> float:
        """Of the ripple between two times."""
        return float(np.abs(self.ripple(self.corners(start, end))).max())

    def rms(self, start: float, end: float) -> float:
        """Of the ripple between two times, as an amplitude, like Q."""
        ripple = self.ripple(np.linspace(start, end, _SAMPLES * round(end - start), endpoint=False))
        return math.sqrt(np.mean(np.abs(ripple) ** 2) * (2 if self.spec.phases == 1 else 1))

    def edges(self, start: float, end: float) -> int:
        """Those of all legs between two times."""
        return int(np.sum((start <= self.time) & (self.time < end)))


class Stated(NamedTuple):
    """What a header says of its tracker."""

    burst: int
    """NAME_EDGE_BURST, or 0."""
    has_checks: int
    """Whether it has the flags, the stop, the monitor and the checksum."""


def stated(program: Program) -> Stated | None:
    """None if the header has no tracker."""
    run = program.feed("tracker", [(INIT, 1, 1, 0, 0, 0)])
    if run.trouble:
        raise CheckError(f"the tracker {run.trouble} as it was set up")
    return None if run.output == b"none\n" else Stated(*map(int, run.output.split()[1:]))


def run_scripts(program: Program, spec: Spec, scripts: Sequence[Script]) -> list[Played]:
    """Raises CheckError if the tracker crashes or hangs."""
    if not scripts:
        return []
    run = program.feed("tracker", np.vstack([script.calls() for script in scripts]))
    answers, played = run.output.split(b"\n")[:-1], []
    start = 0
    for script in scripts:
        start += _SET_UP_ANSWERS
        plans = answers[start : start + len(script.demands)]
        if len(plans) < len(script.demands):
            raise CheckError(f"{script.title}, period {len(plans)}: the tracker {run.trouble or 'ended'}")
        played.append(Played.read(spec, script, plans))
        start += len(plans)
    return played
