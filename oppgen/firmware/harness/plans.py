"""Feed the emitted tracker a script of demands, and hold its plans to the guarantees."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from oppgen.firmware.fixedpoint import TURN
from oppgen.firmware.harness.program import Program
from oppgen.model.arrays import Floats, Ints
from oppgen.model.spec.model import Spec
from oppgen.model.wave import in_load
from oppgen.support.errors import CheckError

_HEAD = 7
"""The numbers of a plan before its events."""


class Config(NamedTuple):
    timer_hz: int
    period: int
    switching_hz: int = 0


class Script(NamedTuple):
    title: str
    """Where a fault lies, for the message."""
    config: Config
    demands: Ints
    """Shape (periods, 5): alpha, beta, half_dc, speed and pulses."""


def demands(vector: np.ndarray, speed: Floats | float, pulses: Ints | int, half_dc: Floats | float = 16000) -> Ints:
    """`vector` is per unit of Vdc/2, in the frame that turns by `speed` radians in each period."""
    turning = np.broadcast_to(speed, vector.shape)
    mean = vector * np.exp(1j * (np.cumsum(turning) - turning / 2)) * np.sinc(turning / (2 * math.pi)) * half_dc
    volts = np.clip([mean.real, mean.imag], -32767, 32767)
    return np.rint(
        np.column_stack(np.broadcast_arrays(*volts, half_dc, turning * TURN / (2 * math.pi), pulses))
    ).astype(int)


class Played:
    """What the tracker made of a script. Time is in periods, and flux in the demand's unit times periods."""

    def __init__(self, spec: Spec, script: Script, lines: Sequence[bytes]) -> None:
        self.spec, self.script = spec, script
        fields = [line.split() for line in lines]
        head = np.array([line[:_HEAD] for line in fields], dtype=np.int64)
        self.status, self.pulses, counts = head[:, 0], head[:, 1], head[:, 6]
        self.taken, self.ledger = head[:, 2] + 1j * head[:, 3], head[:, 4] + 1j * head[:, 5]
        events = np.array([number for line in fields for number in line[_HEAD:]], dtype=np.int64).reshape(-1, 3)
        self._require(
            np.array([len(line) for line in fields]) == _HEAD + 3 * counts, None, "a plan has too many events"
        )
        self.step, (self.tick, self.leg, self.level) = np.repeat(np.arange(len(head)), counts), events.T
        self.time = self.step + self.tick / script.config.period
        self._keeps_guarantees()

    def _require(self, right: np.ndarray, steps: Ints | None, complaint: str) -> None:
        for wrong in np.flatnonzero(~right):
            raise CheckError(f"{self.script.title}, period {wrong if steps is None else steps[wrong]}: {complaint}")

    def _keeps_guarantees(self) -> None:
        spec, (timer_hz, period, _) = self.spec, self.script.config
        ticks, least = self.step * period + self.tick, math.ceil(Fraction(str(spec.interlock_us)) * timer_hz / 10**6)
        self._require((self.tick < period) & (np.diff(ticks, prepend=0) >= 0), self.step, "the ticks do not ascend")
        self._require((self.leg < spec.phases) & (self.level < len(spec.levels)), self.step, "no such leg or level")
        self.shortest_us = math.inf
        for own in (self.leg == leg for leg in range(spec.phases)):
            steps = np.diff(self.level[own], prepend=(len(spec.levels) - 1) // 2)
            self._require(np.abs(steps) == 1, self.step[own], "the tracker does not move a leg by one level")
            widths = np.diff(ticks[own], prepend=0)
            self._require(widths >= least, self.step[own], "a pulse of the tracker is shorter than the interlock")
            self.shortest_us = min([self.shortest_us, *(widths[1:] * 1e6 / timer_hz)])

    def flux(self, time: Floats) -> np.ndarray:
        """The integral of the voltage that the legs played."""
        count, volts = len(self.status), np.array(self.spec.levels)
        knots = np.union1d(self.time, np.arange(count + 1))
        legs = []
        for own in (self.leg == leg for leg in range(self.spec.phases)):
            levels = np.append((len(volts) - 1) // 2, self.level[own])
            legs.append(volts[levels[np.searchsorted(self.time[own], knots[:-1], side="right")]])
        played = in_load(np.stack(legs, axis=-1)) * np.maximum(self.script.demands[knots[:-1].astype(int), 2], 0)
        return np.interp(time, knots, np.append(0.0, np.cumsum(played * np.diff(knots))))

    def ripple(self, time: Floats) -> np.ndarray:
        """The flux less that of an ideal converter, whose voltage turns within each period and has the mean `taken`."""
        step = np.minimum(time.astype(int), len(self.status) - 1)
        gone, speed = time - step, self.script.demands[step, 3] * (2 * math.pi / TURN)
        share = gone * np.sinc(gone * speed / (2 * math.pi)) / np.sinc(speed / (2 * math.pi))
        ideal = np.append(0, np.cumsum(self.taken))[step] + self.taken[step] * share * np.exp(0.5j * speed * (gone - 1))
        return self.flux(time) - (ideal.real if self.spec.phases == 1 else ideal)

    def peak(self, start: float, end: float = math.inf) -> float:
        time = np.union1d(self.time, np.arange(len(self.status) + 1))
        return float(np.abs(self.ripple(time[(start <= time) & (time <= end)])).max())

    def rms(self, start: float, end: float) -> float:
        """As an amplitude, like Q."""
        ripple = self.ripple(np.linspace(start, end, 16 * round(end - start), endpoint=False))
        return math.sqrt(np.mean(np.abs(ripple) ** 2) * (2 if self.spec.phases == 1 else 1))

    def edges(self, start: float, end: float) -> int:
        return int(np.sum((start <= self.time) & (self.time < end)))

    def require_true_ledger(self) -> None:
        """Over each period, to the rounding of the two figures. A demand that its type cannot hold is left out."""
        error = np.abs(np.diff(self.ledger - self.ripple(np.arange(1.0, len(self.status) + 1)), prepend=0))
        cut = np.maximum(np.abs(self.taken.real), np.abs(self.taken.imag)) >= 32767
        self._require((error < 3) | cut, None, "the tracker's ripple is not the integral of what it played")


def play(program: Program, spec: Spec, scripts: Sequence[Script]) -> list[Played] | None:
    """None if the code has no tracker. Raises CheckError at the first guarantee that breaks."""
    lines = [
        line for _, config, rows in scripts for line in ((0, *config, 0, 0), *([1, *row] for row in rows.tolist()))
    ]
    run = program.feed("tracker", lines)
    if run.output == b"none\n":
        return None
    answers, played, start = run.output.split(b"\n")[:-1], [], 0
    for script in scripts:
        own = answers[start : (start := start + 1 + len(script.demands))]
        if len(own) <= len(script.demands):
            raise CheckError(f"{script.title}, period {max(len(own) - 1, 0)}: the tracker {run.trouble or 'ended'}")
        played.append(Played(spec, script, own[1:]))
    return played
