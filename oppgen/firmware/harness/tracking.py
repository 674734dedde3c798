"""The trials of the emitted tracker: steady running, every crossing, noise, steps and wild commands."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from oppgen.firmware.codegen.tracker import AUTO, CARRIER
from oppgen.firmware.fixedpoint import HYSTERESIS, TURN, Design, Status
from oppgen.firmware.fixedpoint.model import wave_of
from oppgen.firmware.harness.crossings import Crossing, crossings, judge_peaks
from oppgen.firmware.harness.figures import Figure
from oppgen.firmware.harness.plans import Config, Played, Script, demands, play
from oppgen.firmware.harness.program import Program
from oppgen.model.spec.model import Spec
from oppgen.model.table import Q15, Branch
from oppgen.support.errors import CheckError

PERIODS = 80
"""In a turn, at the highest fundamental frequency."""
SPEED = 2 * math.pi / PERIODS
HALF_DC = 16000
_SETTLING = 2 * PERIODS
_STEADY_EXCESS = 1.05


def rated_config(spec: Spec, switching_hz: int = 0) -> Config:
    """A timer so fine that its ticks do not show."""
    period = max(min(10**6, math.floor(4e9 / PERIODS / spec.fundamental_hz)), 1)
    return Config(max(math.floor(spec.fundamental_hz * PERIODS * period), 1), period, switching_hz)


def held(spec: Spec, title: str, stages: Sequence[tuple[int, complex, int]], speed: float = SPEED) -> Script:
    """Each stage is a pulse number, a vector in codes, and how many periods they last."""
    pulses, codes, lengths = zip(*stages, strict=True)
    rows = demands(np.repeat(codes, lengths) / Q15, speed * (1 - 1e-8), np.repeat(pulses, lengths), HALF_DC)
    return Script(title, rated_config(spec), rows)


def per_unit(flux: float) -> float:
    """From the demand's unit times periods to the unit of Q."""
    return flux * SPEED / HALF_DC


def middle(branch: Branch) -> int:
    return int(branch.codes[0] + branch.codes[-1]) // 2


def tracker_figures(program: Program, design: Design) -> list[Figure]:
    """Raises CheckError at the first fault."""
    spec = design.table.spec
    if (wild := play(program, spec, list(wild_scripts(design)))) is None:
        return [("Tracker", "this code has none; emit it again to get one")]
    for played in wild:
        played.require_true_ledger()
    edges, shortest = sum(len(played.time) for played in wild), min(played.shortest_us for played in wild)
    periods = sum(len(played.status) for played in wild)
    return [
        (
            "Tracker",
            f"{periods:,} periods of noise and wild demands, {edges:,} edges, the shortest pulse {shortest:.3f} us",
        ),
        ("  steady state", _steady_figure(program, design)),
        ("  peak at a change", judge_peaks(design.fixed, crossing_peaks(program, design))),
    ]


def crossing_peaks(program: Program, design: Design, lead: int = 0) -> Iterator[tuple[Crossing, float]]:
    """The direction of rotation and the phase of the command change from one crossing to the next."""
    spec, changes, scripts = design.table.spec, list(crossings(design.table, 2 * HYSTERESIS)), []
    for number, each in enumerate(changes, lead):
        stages = [(*each[:2], _SETTLING + 7 * number % PERIODS), (*each[2:], 2 * PERIODS)]
        scripts.append(held(spec, str(each), stages, SPEED * (-1) ** (number // 2)))
    for crossing, played in zip(changes, play(program, spec, scripts) or (), strict=True):
        yield crossing, per_unit(played.peak(_SETTLING)) / max(wave.peak for wave in crossing.waves(design.fixed))


def steady_state(design: Design, played: Played, pulses: int, code: int) -> tuple[float, int]:
    """Q over the pattern's, and the edges beyond the pattern's, in the last two turns."""
    wave, end = wave_of(design.fixed, pulses, code), len(played.status) - 0.371
    ripple = wave.ripple(np.linspace(0, math.pi, 4000, endpoint=False))
    q = math.sqrt(np.mean(np.abs(ripple) ** 2) * (2 if wave.phases == 1 else 1))
    return per_unit(played.rms(end - 2 * PERIODS, end)) / q, played.edges(end - 2 * PERIODS, end) - wave.phases * len(
        wave.edges
    )


def _is_near(branch: Branch, other: Branch) -> bool:
    reach = other.codes[0] - 2 * HYSTERESIS, other.codes[-1] + 2 * HYSTERESIS
    return other is not branch and other.pulses == branch.pulses and reach[0] <= middle(branch) <= reach[1]


def _steady_figure(program: Program, design: Design) -> str:
    """Each branch, in either direction, after a step in m and in the angle.

    In a short branch the hysteresis may rightly keep a neighbour's pattern, so that is left out.
    """
    spec, every = design.table.spec, design.table.branches
    branches = [each for each in every if not any(_is_near(each, other) for other in every)]
    if not branches:
        return "no branch is long enough to tell"
    cases = [(branch.pulses, middle(branch), way) for branch in branches for way in (1, -1)]
    scripts = [
        held(
            spec,
            f"pulses {d}, code {code}",
            [(d, 0.8 * code, PERIODS), (d, code * np.exp(0.2j), 5 * PERIODS)],
            way * SPEED,
        )
        for d, code, way in cases
    ]
    worst = 0.0
    for (pulses, code, _), played in zip(cases, play(program, spec, scripts) or (), strict=True):
        ratio, extra = steady_state(design, played, pulses, code)
        if not ratio <= _STEADY_EXCESS or extra > spec.phases:
            raise CheckError(
                f"{played.script.title}: the tracker settles at {ratio:.3f} times its Q, with {extra} edges more"
            )
        if played.status[-1] not in (Status.OK, Status.LIMITED):
            raise CheckError(f"{played.script.title}: the tracker has the status {played.status[-1]}")
        worst = max(worst, ratio)
    return (
        f"Q at most {100 * (worst - 1):.2f}% above the pattern's after a step, on each branch and in either direction"
    )


def wild_scripts(design: Design, count: int = 1500) -> Iterator[Script]:
    """Noise on a slow sweep, steps of every size, and then any bits at all; with fine timers and with coarse ones."""
    spec, rng = design.table.spec, np.random.default_rng(1)
    timer_hz, period, _ = rated_config(spec)
    known = [*spec.pulses, 0, AUTO, AUTO, CARRIER, 99]

    def stepping(values: np.ndarray) -> np.ndarray:
        return values[np.cumsum(rng.random(count) < 0.03)]

    for coarse, longer, switching_hz in ((1, 1, 0), (1000, 1, 1), (100, 8, 10**9), (10**5, 1, 0)):
        config = Config(max(timer_hz // coarse, 1), max(period * longer // coarse, 1), switching_hz)
        title = f"pulses {spec.pulses[0]}, code 0 onwards, {config.period} ticks a period"
        noise = rng.standard_normal(count) + 1j * rng.standard_normal(count)
        sweep = np.linspace(0, 1.1 * spec.m[-1], count) + 0.02 * noise
        yield Script(f"{title}, noise", config, demands(sweep, np.linspace(-1, 1.2, count) * SPEED * longer, AUTO))
        vector = stepping(rng.uniform(0, 1.2 * spec.m[-1], count) * np.exp(1j * noise.real))
        speed = stepping(rng.choice([0, 0.1, 1, 1, -1, 4], count)) * SPEED * longer * 0.999
        rows = demands(
            vector,
            speed / (1 + (np.abs(speed) > 3)),
            stepping(rng.choice(known, count)),
            1000 + stepping(rng.integers(15000, size=count)),
        )
        yield Script(f"{title}, steps", config, rows)
        ends = np.array([2**15, 2**15, 2**15, TURN // 2])
        bits = rng.integers(-ends, ends, (count, 4)) >> rng.integers(2, size=(count, 4)) * rng.integers(
            32, size=(count, 4)
        )
        bits = np.where(
            rng.random((count, 4)) < 0.05, rng.choice([-1, 1], (count, 4)) * ends - (rng.random((count, 4)) < 0.5), bits
        )
        rows = np.column_stack([np.clip(bits, -ends, ends - 1), rng.choice(known, count)])
        yield Script(f"{title}, any bits", config, np.vstack([rows, stepping(rows)]))
