"""Recompute Q, and the ripple through a change of branch, from the levels that the modulator puts out."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from oppgen.firmware import fixedpoint
from oppgen.firmware.codegen.hdl.timing import LEVEL_DELAY, most_switches
from oppgen.firmware.fixedpoint import QUARTER, TURN, FixedTable, to_radians
from oppgen.firmware.fixedpoint.handover import ANGLE_SHIFT, ANY_KEY, handovers, served
from oppgen.firmware.fixedpoint.units import pulse_widths
from oppgen.firmware.harness.crossings import Crossing, open_loop_peak
from oppgen.firmware.harness.hdl.bench import Bench
from oppgen.firmware.harness.hdl.commands import Ranges
from oppgen.firmware.harness.hdl.rules import judge, rated_increment
from oppgen.firmware.harness.hdl.scripts import Scripts
from oppgen.firmware.harness.hdl.trace import Step, record
from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve import Curve
from oppgen.model.measure import Measure
from oppgen.model.objective import CURRENT
from oppgen.model.spec.model import Spec
from oppgen.support.errors import CheckError

_WAYS = (1, -1, -1, 1)
"""The directions of rotation, by turns. Changes come in pairs, there and back, so each kind gets both."""
_SPARE_CLOCKS = 8
"""Between the latest moment at which a command is ready and its handover."""


class Turn(NamedTuple):
    """One turn of a pattern, as the modulator played it."""

    code: int
    clocks: int
    q: float
    """Of the current in an inductor, from the waveform."""
    q_pattern: float
    """The same from the pattern's angles."""
    resolution: float
    """The most that the two can differ if each edge falls on the first clock after its angle."""


def play_turn(bench: Bench, ranges: Ranges, curve: Curve, code: int, least_clocks: int) -> Turn:
    """`least_clocks` is a power of two. Raises CheckError if the waveform is not the pattern's."""
    fixed, spec, scripts = bench.fixed, bench.fixed.spec, Scripts(bench.fixed, ranges, bench.clock_hz)
    _, (angles,), (indices,), _ = fixedpoint.lookup(fixed, curve.id, code)
    # Slow enough that the narrowest pulse lasts two interlocks, so that none is stretched once the legs caught up.
    clocks = max(least_clocks, 1 << int(2 * scripts.interlock * TURN // pulse_widths(spec, angles).min()).bit_length())
    settling = scripts.latency + 2 * (len(spec.levels) + 1) * scripts.interlock
    trace = record(bench, [Step(settling + clocks, curve.id.key, code, TURN // clocks)])
    judge(trace, fixed, ranges, bench.clock_hz)
    levels = np.array(spec.levels)[indices]
    q = current_distortion(load_voltage(spec, trace.levels[:, -clocks:]))
    q_pattern = float(Measure(spec.phases, CURRENT, spec.shape).q(to_radians(angles), levels))
    turn = Turn(code, clocks, q, q_pattern, _resolution(spec, levels, clocks))
    if abs(q - q_pattern) > turn.resolution:
        fault = f"the waveform has Q = {q:.6g}, and its pattern {q_pattern:.6g}"
        raise CheckError(f"{curve.id.words}, code {code}: {fault}")
    return turn


def crossing_peaks(bench: Bench, ranges: Ranges, changes: Sequence[Crossing]) -> Iterator[tuple[Crossing, float]]:
    """Play a stretch around each handover, at the highest fundamental that it allows, and in alternating directions.

    The rules confirm that the legs are on the old pattern before it and on the new one after it.
    """
    fixed, scripts = bench.fixed, Scripts(bench.fixed, ranges, bench.clock_hz)
    if not changes:
        return
    catching_up = (len(fixed.spec.levels) + 2) * scripts.interlock  # for a leg to reach any level
    pause = scripts.latency + catching_up
    before, after = scripts.latency + _SPARE_CLOCKS, catching_up + most_switches(fixed)
    script, windows = [], []
    for number, change in enumerate(changes):
        way, (old, new) = _WAYS[number % len(_WAYS)], change.commands
        increment = rated_increment(change.slower.fundamental_hz, bench.clock_hz)
        start = _handover_phase(fixed, change) - way * increment * (pause + before)
        script += [
            Step(pause - scripts.latency, *old, 0, rst=True),
            Step(1, *old, (start + TURN // 2) % TURN - TURN // 2, enable=False),
            Step(pause, *old, way * increment),
            Step(before + after, *new, way * increment),
        ]
        windows.append(sum(step.clocks for step in script) - np.array([before + after, 0]))
    trace = record(bench, script)
    judge(trace, fixed, ranges, bench.clock_hz)
    for change, (first, end) in zip(changes, windows, strict=True):
        phase = np.unwrap(trace.phase[first - LEVEL_DELAY : end - LEVEL_DELAY], period=TURN)
        theta = to_radians(phase - (phase[1] - phase[0]) / 2)  # A level comes half a clock late on average.
        yield change, open_loop_peak(fixed, change, theta, trace.levels[:, first:end].T)


def _handover_phase(fixed: FixedTable, change: Crossing) -> int:
    for branch, entries in zip(served(fixed), handovers(fixed), strict=False):
        if branch.curve is change.curve and change.code <= branch.high:
            keys = change.next_curve.id.key, ANY_KEY
            fits = (each for each in entries if each.key in keys and change.next_code <= each.high)
            return QUARTER + (next(fits).angle << ANGLE_SHIFT)
    return QUARTER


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
    heights = 2 / spec.shape.quarters * np.abs(np.diff(levels, prepend=0.0)).sum()
    if not spec.shape.mirrored:  # An edge just after 0 or pi/2 waits until the leg has found its place.
        heights += 4 * (len(levels) + 3) * np.diff(spec.levels).max()
    heights *= 4 / 3 if spec.phases == 3 else 1
    return float(heights * (math.pi / clocks) / math.sqrt(2))
