"""Recompute Q from the levels that the modulator puts out over one turn."""

import math
from typing import NamedTuple

import numpy as np

from oppgen.firmware import fixedpoint
from oppgen.firmware.fixedpoint import TURN, to_radians
from oppgen.firmware.fixedpoint.units import pulse_widths
from oppgen.firmware.harness.hdl.bench import Bench
from oppgen.firmware.harness.hdl.commands import Ranges
from oppgen.firmware.harness.hdl.rules import judge
from oppgen.firmware.harness.hdl.scripts import Scripts
from oppgen.firmware.harness.hdl.trace import Step, record
from oppgen.model.arrays import Floats, Ints
from oppgen.model.spec.model import Spec
from oppgen.support.errors import CheckError


class Turn(NamedTuple):
    pulses: int
    code: int
    clocks: int
    q: float
    """Of the load current, from the waveform."""
    q_pattern: float
    """The same from the pattern's angles."""
    resolution: float
    """The most that the two can differ if each edge falls on the first clock after its angle."""


def play_turn(bench: Bench, ranges: Ranges, pulses: int, code: int, least_clocks: int) -> Turn:
    """`least_clocks` is a power of two. Raises CheckError if the waveform is not the pattern's."""
    fixed, spec, scripts = bench.fixed, bench.fixed.spec, Scripts(bench.fixed, ranges, bench.clock_hz)
    _, (angles,), (indices,), _ = fixedpoint.lookup(fixed, pulses, code)
    # Slow enough that the narrowest pulse lasts two interlocks, so that none is stretched once the legs caught up.
    clocks = max(least_clocks, 1 << int(2 * scripts.interlock * TURN // pulse_widths(spec, angles).min()).bit_length())
    settling = scripts.latency + 2 * (len(spec.levels) + 1) * scripts.interlock
    trace = record(bench, [Step(settling + clocks, pulses, code, TURN // clocks)])
    judge(trace, fixed, ranges, bench.clock_hz)
    levels = np.array(spec.levels)[indices]
    q = current_distortion(load_voltage(spec, trace.levels[:, -clocks:]))
    q_pattern = float(spec.current.q(to_radians(angles), levels))
    turn = Turn(pulses, code, clocks, q, q_pattern, _resolution(spec, levels, clocks))
    if abs(q - q_pattern) > turn.resolution:
        raise CheckError(f"pulses {pulses}, code {code}: the waveform has Q = {q:.6g}, and its pattern {q_pattern:.6g}")
    return turn


def load_voltage(spec: Spec, indices: Ints) -> Floats:
    """Across the first phase of the load, from the level of each leg at each clock. A star point floats."""
    legs = np.array(spec.levels)[indices]
    return legs[0] - legs.mean(axis=0) if spec.phases == 3 else legs[0]


def current_distortion(voltage: Floats) -> float:
    """Q of a voltage that is constant during each clock of one turn."""
    orders = np.arange(2, len(voltage) // 2)
    amplitudes = 2 * np.abs(np.fft.rfft(voltage)[orders]) / len(voltage) * np.sinc(orders / len(voltage))
    return float(np.linalg.norm(amplitudes / orders))


def _resolution(spec: Spec, levels: Floats, clocks: int) -> float:
    """How far the clock can move Q.

    But for a common delay, each edge moves by half a clock at most, which adds its height times that to the current.
    The error changes sign every half turn, so it stays within half their sum over a half turn, and its Q within
    sqrt(2) times that.
    """
    heights = 2 * np.abs(np.diff(levels, prepend=0.0)).sum() * (4 / 3 if spec.phases == 3 else 1)
    return float(heights * (math.pi / clocks) / math.sqrt(2))
