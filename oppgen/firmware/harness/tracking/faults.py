"""Faulty inputs, and the rule for them: the plan's voltage is what is played, or a status says otherwise."""

import math
from collections.abc import Iterator

import numpy as np

from oppgen.firmware.codegen.tracker import AUTO, CARRIER, has_midpoint
from oppgen.firmware.fixedpoint import Design, Status
from oppgen.firmware.fixedpoint.units import interlock_ticks
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.result import Figure
from oppgen.firmware.harness.tracking.assumed import rated_point
from oppgen.firmware.harness.tracking.drive import run_trials
from oppgen.firmware.harness.tracking.plans import Config, Played, Script
from oppgen.firmware.harness.tracking.rules import play
from oppgen.firmware.harness.tracking.scripts import HALF_DC, PERIODS, SPEED, demands, rated_config
from oppgen.firmware.harness.tracking.voltage import fundamental
from oppgen.model.spec.model import Spec
from oppgen.support.errors import CheckError
from oppgen.support.wording import counted

MOST_UNTOLD = 0.2
"""Of the top level: an error of the fundamental beyond this must raise NAME_OFF_TRACK."""
_RUNS = 30
_TURNS, _LEAST_PERIODS = 8, 400
"""Of a faulty script. Its second half is judged."""
_HALF_DC = 1000
"""Where a demand must have room for twice the top level."""


def fault_figures(program: Program, design: Design) -> Iterator[Figure]:
    """Raises CheckError at the first fault that looks like normal running."""
    runs = play(program, design, [faulty_script(design.table.spec, seed) for seed in range(_RUNS)])
    untold = [untold_error(played) for played in runs]
    for played, error in zip(runs, untold, strict=True):
        if error > MOST_UNTOLD:
            raise CheckError(f"{played.script.title}: the voltage is off by {error:.2f}, and no flag says so")
    told = sum(played.flagged(Status.OFF_TRACK).any() for played in runs)
    text = f"{told} of {_RUNS} runs with a wrong speed or a coarse timer are flagged as off track"
    yield "Faults", f"{text}; in the others the fundamental is within {max(untold):.3f}"
    _require_flags(program, design)
    periods = counted(_periods_to_rest(program, design), "period")
    yield "  a bad sample", f"the current loop has the legs at rest within {periods}"


def faulty_script(spec: Spec, seed: int) -> Script:
    """A steady demand. Its `speed` may be wrong, and the period, the cycles or switching_hz may be too coarse."""
    rng, rated = np.random.default_rng(seed), rated_config(spec.highest_hz)
    longer, switching_hz = rng.choice([1, 1, 4, 8]), rng.choice([0, 0, spec.highest_hz * rng.uniform(0.3, 10)])
    config = Config(rated.timer_hz, int(rated.period * longer), math.ceil(switching_hz), int(rng.integers(2)))
    speed = rng.choice([-1, 1]) * rng.uniform(0.1, 1.1) * SPEED * longer
    told = rng.choice([1, -1, 0, rng.uniform(-3, 3), rng.uniform(0.7, 1.3)])
    m, pulses = rng.uniform(0, 1.3 * spec.levels[-1]), rng.choice([AUTO, AUTO, CARRIER, *spec.pulses])
    count = max(round(_TURNS * 2 * math.pi / abs(speed)), _LEAST_PERIODS)
    rows = demands(np.full(count, m), speed, pulses, HALF_DC // math.ceil(spec.levels[-1]))
    rows[:, 3] = rows[:, 3] * told
    title = f"pulses {pulses}, m = {m:.2f} at {speed:.3f} radians a period with `speed` {told:.2f} times that, {config}"
    return Script(title, config, rows)


def untold_error(played: Played) -> float:
    """The fundamental of what the events give less the plans' voltage, over the top level; 0 if a flag tells of it.

    It is that of the second half of a script, at the speed at which the demand really turns.
    """
    start, spec = played.periods // 2, played.spec
    if played.flagged(Status.OFF_TRACK)[start:].any():
        return 0.0
    errors = np.diff(played.flux(np.arange(start, played.periods + 1.0))) - played.taken[start:]
    angles = np.unwrap(np.angle(played.demanded[start:]))
    return abs(fundamental(spec, errors / played.script.demands[start:, 2], angles)) / spec.levels[-1]


def _require_flags(program: Program, design: Design) -> None:
    """Two statuses at once, and a midpoint on either side of its limit, at rest and at speed."""
    spec, count = design.table.spec, 40 * PERIODS
    config, top = rated_config(spec.highest_hz), spec.levels[-1]
    cases = [("too fast and too high", 2 * top, 1.05 * SPEED, 0.0, {Status.OVERSPEED: True, Status.LIMITED: True})]
    cases += [
        (f"a midpoint of {offset:.0%}", 0.0, speed, offset, {Status.UNBALANCED: abs(offset) > 0.1})
        for offset, speed in ((0.09, 0.0), (0.11, 0.0), (-0.11, SPEED / 2))
        if has_midpoint(spec) and top > 0.25
    ]
    scripts = [
        Script(
            f"pulses {AUTO}, {what}",
            config,
            demands(np.full(count, m), speed, AUTO, _HALF_DC),
            np.tile([0, 0, round(offset * _HALF_DC), 0], (count, 1)),
        )
        for what, m, speed, offset, _ in cases
    ]
    for (*_, due), played in zip(cases, play(program, design, scripts), strict=True):
        for status, holds in due.items():
            if played.flagged(status)[-1] != holds:
                raise CheckError(f"{played.script.title}: the flag {status.name} is {'not ' * holds}set")


def _periods_to_rest(program: Program, design: Design) -> int:
    """One bad sample must stop the example's loop for good."""
    point, spec = rated_point(design), design.table.spec
    sound = point.trial("with one bad sample", 4, point.drive)
    at = sound.periods // 2
    bad = np.arange(sound.periods) == at
    cases = [
        (Status.BAD_SAMPLE, sound._replace(glitch=np.where(bad, math.nan, 0))),
        (Status.BAD_SAMPLE, sound._replace(link_reading=np.where(bad, math.inf, 1))),
        (Status.NO_DC_LINK, sound._replace(link_reading=np.where(bad, 0.01, 1))),
    ]
    most = len(spec.levels) // 2 * interlock_ticks(spec, point.drive.config.timer_hz) // point.drive.config.period + 1
    periods = []
    for (status, _), outcome in zip(cases, run_trials(program, design, [each for _, each in cases]), strict=True):
        played = outcome.played
        if (played.status[at:] != status).any():
            raise CheckError(f"{sound.title}: the current loop does not keep the status {status.name}")
        periods.append(int(played.period_of.max(initial=at)) + 1 - at)
        levels = [played.levels_of(leg) for leg in range(spec.phases)]
        if periods[-1] > most or any(each[-1] != each[0] for each in levels):
            raise CheckError(f"{sound.title}: the current loop does not take the legs to rest")
    return max(periods)
