"""Judge a trace of the modulator: the guarantees at every clock, and the exact output wherever the rules fix it."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oppgen.firmware import fixedpoint
from oppgen.firmware.codegen.hdl import timing
from oppgen.firmware.fixedpoint import QUARTER, TURN, FixedTable, Status
from oppgen.firmware.fixedpoint.handover import needs_angles
from oppgen.firmware.fixedpoint.units import CODES, interlock_ticks, pulse_widths
from oppgen.firmware.harness.hdl.commands import NONE, OPEN, Commanded, Ranges, commanded, held_inputs
from oppgen.firmware.harness.hdl.playing import Playing
from oppgen.firmware.harness.hdl.trace import Trace
from oppgen.model.arrays import Ints
from oppgen.model.spec.model import Spec

Mask = NDArray[np.bool_]


class Verdict(NamedTuple):
    edges: int
    exact_edges: int
    """Those whose clock and level the rules fixed."""
    shortest_us: float


def interlock_clocks(spec: Spec, clock_hz: int) -> int:
    """The interlock as the HDL counts it: rounded up to nanoseconds, and then to clocks."""
    return math.ceil(Fraction(timing.interlock_ns(spec) * clock_hz, 10**9))


def rated_increment(hertz: float, clock_hz: int) -> int:
    """The phase travelled in a clock at this fundamental frequency, rounded up."""
    return math.ceil(Fraction(hertz) * TURN / clock_hz)


def judge(trace: Trace, fixed: FixedTable, ranges: Ranges, clock_hz: int) -> Verdict:
    """Raises CheckError at the first rule that is broken."""
    spec, latency = fixed.spec, timing.latency(fixed, len(ranges))
    switches = (np.diff(trace.levels) != 0) | (np.diff(trace.active) != 0)
    dwell = np.array([_clocks_since(np.append(True, leg[:-1])) + 1 for leg in switches])
    least_dwell = interlock_ticks(spec, clock_hz)
    _require_guarantees(trace, fixed, early=switches & (dwell < least_dwell))
    _require_reports(trace, fixed, latency, clock_hz)
    free = dwell >= interlock_clocks(spec, clock_hz)
    exact = _require_switching(trace, fixed, commanded(trace.script, ranges, latency), latency, free)
    edges = np.diff(trace.levels) != 0
    shortest = dwell[switches].min(initial=dwell.max()) / clock_hz * 1e6
    return Verdict(int(edges.sum()), int((edges & exact).sum()), float(shortest))


def _require_guarantees(trace: Trace, fixed: FixedTable, early: Mask) -> None:
    """These hold whatever the inputs are."""
    steps = np.diff(trace.levels)
    _forbid(trace, early, "a pulse is shorter than the interlock")
    _forbid(trace, np.abs(steps) > 1, "a leg skipped a level")
    _forbid(trace, trace.levels[:, 1:] >= len(fixed.spec.levels), "a leg is on a level that does not exist")
    away = trace.levels != fixed.spec.rest_level
    _forbid(trace, away[:, :1] | (trace.active[0] == 1), "the outputs are not at rest after power-up")
    idle = (trace.active[:-1] == 0) | (trace.active[1:] == 0)
    _forbid(trace, idle & (away[:, :-1] | away[:, 1:]), "a leg is not at rest while active is low")


def _require_reports(trace: Trace, fixed: FixedTable, latency: int, clock_hz: int) -> None:
    """The outputs overspeed and status."""
    tops, which = np.unique(fixed.top_hz(trace.given("key")), return_inverse=True)
    rated = np.array([rated_increment(hertz, clock_hz) for hertz in tops.tolist()])[which]
    _forbid(trace, trace.overspeed[1:] != (np.abs(trace.given("increment")) > rated), "overspeed is wrong")
    due = np.full(len(trace.status) - 1, OPEN)
    for start, end, step in held_inputs(trace.script):
        if step.rst:
            due[start:end] = Status.UNKNOWN_PULSES
        else:
            due[start + latency - 1 : end] = fixedpoint.lookup(fixed, fixed.id_of(step.key), step.code).status[0]
    _forbid(trace, (due != OPEN) & (trace.status[1:] != due), "the status is not that of the lookup")


def _require_switching(trace: Trace, fixed: FixedTable, patterns: Commanded, latency: int, free: Mask) -> Mask:
    """Compare each edge of the clock with the rules. Returns where they fix each leg's level."""
    levels, active = trace.levels[:, :-1], trace.active[:-1]
    positions = (trace.phase[:-1] - np.arange(len(levels))[:, None] * (TURN // 3)) % TURN
    playing = Playing(fixed, positions, latency).patterns(patterns)
    targets = np.array([_target(trace, fixed, *leg) for leg in zip(positions, playing, strict=True)])
    ready = _ready(patterns, (targets != OPEN).all(axis=0))
    resting = (free & (levels == fixed.spec.rest_level)).all(axis=0)
    wrong = (trace.active[1:] != np.where(resting, ready, active)) & ~(resting & (ready == OPEN))
    _forbid(trace, wrong, "active does not follow enable, reset and the first pattern")
    goal = np.select([(active == 0) | (ready == 0), ready == 1], [fixed.spec.rest_level, targets], OPEN)
    exact = goal != OPEN
    wrong = exact & (trace.levels[:, 1:] != levels + free * np.sign(goal - levels))
    _forbid(trace, wrong & (ready == 0), "a leg does not step to the rest level")
    _forbid(trace, wrong, "a leg does not play the commanded pattern on time")
    return exact


def _ready(patterns: Commanded, found: Mask) -> Ints:
    """Whether the legs have a pattern to follow: 1, 0 or OPEN."""
    stopped = _delayed(patterns.latest, 1, NONE) == NONE
    loaded = _delayed(patterns.latest, 1, NONE) >= 0
    return np.select([stopped, _clocks_since(loaded & found) < _clocks_since(stopped)], [0, 1], OPEN)


def _target(trace: Trace, fixed: FixedTable, position: Ints, playing: Ints) -> Ints:
    """The level that a leg's pattern asks for at each edge, or OPEN."""
    mirrored = fixed.spec.shape.mirrored
    folded = np.where(position & QUARTER, ~position, position) % QUARTER if mirrored else position % (2 * QUARTER)
    speed = _delayed(np.abs(trace.given("increment")), 1, 0)
    target, lost = np.full_like(position, OPEN), playing < 0
    for pattern in np.unique(playing[playing >= 0]):
        key, code = divmod(int(pattern), CODES)
        _, (angles,), (levels,), _ = fixedpoint.lookup(fixed, fixed.id_of(key), code)
        during = np.flatnonzero(playing == pattern)
        target[during] = levels[np.searchsorted(angles, folded[during], side="right")]
        lost[during] = 2 * speed[during] > pulse_widths(fixed.spec, angles).min()
    target = np.where(position >= 2 * QUARTER, len(fixed.spec.levels) - 1 - target, target)
    # A leg finds its place at one interval a clock, after a start of two clocks.
    search_clocks = timing.most_switches(fixed) + 2
    if needs_angles(fixed.spec):  # It then also looks after each change, and holds its level meanwhile.
        lost |= _changes(playing)
        if not mirrored:
            lost |= _changes(position // QUARTER)
        search_clocks += 2
    target[_clocks_since(lost) <= search_clocks] = OPEN
    return _delayed(target, timing.LEVEL_DELAY - 1, OPEN)


def _changes(values: Ints) -> Mask:
    return np.diff(values, prepend=values[0]) != 0


def _clocks_since(event: Mask) -> Ints:
    """0 at an event. Before the first, as if there had been one just before clock 0."""
    clocks = np.arange(len(event))
    return clocks - np.maximum.accumulate(np.where(event, clocks, -1))


def _delayed(values: Ints, clocks: int, before: int) -> Ints:
    return np.append(np.full(clocks, before), values)[: len(values)]


def _forbid(trace: Trace, wrong: Mask, complaint: str) -> None:
    """`wrong` has an entry for each edge of the clock, or a row of them for each leg."""
    at_any_leg = np.atleast_2d(wrong).any(axis=0)
    if at_any_leg.any():
        raise trace.fault(int(np.argmax(at_any_leg)) + 1, complaint)
