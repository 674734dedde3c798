"""Drive the modulator with a script, and record its ports clock by clock."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oppgen.firmware.fixedpoint import TURN
from oppgen.firmware.harness.hdl.bench import Bench, Job
from oppgen.model.arrays import Ints
from oppgen.support.errors import CheckError

_HALF_WORD = 1 << 16


class Step(NamedTuple):
    """The inputs, and for how many clocks they stay."""

    clocks: int
    key: int
    """The port `pulses`, and above it any port `operating_point`."""
    code: int
    increment: int
    enable: bool = True
    rst: bool = False


class Trace(NamedTuple):
    """Entry n of an output is its value after n rising edges. Entry n of an input is what the next edge samples."""

    script: Sequence[Step]
    phase: Ints
    active: Ints
    status: Ints
    overspeed: Ints
    levels: Ints
    """Shape (legs, clocks + 1)."""

    def given(self, field: str) -> Ints:
        """A field of the script at each clock."""
        return _each_clock(self.script, field)

    def fault(self, clock: int, complaint: str) -> CheckError:
        return _fault(self.script, clock, complaint)


def record(bench: Bench, script: Sequence[Step]) -> Trace:
    """Raises CheckError if the simulation does not reach the script's end, or if the phase is wrong."""
    stimulus = [
        (
            step.clocks,
            int(step.rst),
            int(step.enable),
            *divmod(step.increment % TURN, _HALF_WORD),
            step.key,
            step.code,
        )
        for step in script
    ]
    lines, trouble = bench.run(Job.MODULATOR, stimulus, width=6 + bench.fixed.spec.phases)
    phase, clocks = _accumulated(script), lines[:, 0]
    if clocks.max(initial=0) != len(phase) - 1:
        raise _fault(script, clocks.max(initial=0), trouble)
    wrong = clocks[lines[:, 1] * _HALF_WORD + lines[:, 2] != phase[clocks]]
    if wrong.size:
        raise _fault(script, wrong[0], "the phase is not the sum of its increments")
    active, status, overspeed, *levels = np.repeat(lines[:, 3:], np.diff(clocks, append=len(phase)), axis=0).T
    return Trace(script, phase, active, status, overspeed, np.array(levels))


def _each_clock(script: Sequence[Step], field: str) -> Ints:
    return np.repeat([int(getattr(step, field)) for step in script], [step.clocks for step in script])


def _accumulated(script: Sequence[Step]) -> Ints:
    """The phase that is due after each number of clocks."""
    parts = [np.zeros(1, dtype=np.int64)]
    for step in script:
        phases = (parts[-1][-1] + step.increment * np.arange(1, step.clocks + 1)) % TURN
        parts.append(np.zeros_like(phases) if step.rst else phases)
    return np.concatenate(parts)


def _fault(script: Sequence[Step], clock: int, complaint: str) -> CheckError:
    step = script[int(np.searchsorted(np.cumsum([step.clocks for step in script]), clock))]
    state = "in reset" if step.rst else f"increment {step.increment}" if step.enable else "disabled"
    return CheckError(f"pulses {step.key}, code {step.code}, {state}, clock {clock}: {complaint}")
