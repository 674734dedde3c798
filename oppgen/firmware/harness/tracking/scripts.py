"""Scripts of demands for the tracker in open loop."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from oppgen.firmware.codegen.tracker import AUTO, CARRIER
from oppgen.firmware.fixedpoint import TURN
from oppgen.firmware.fixedpoint.points import milliamperes
from oppgen.firmware.harness.tracking.plans import Config, Script
from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve import Curve
from oppgen.model.spec.model import Spec
from oppgen.model.table import Q15, Branch

PERIODS = 80
"""In a turn, at the frequency for which `rated_config` is asked."""
SPEED = 2 * math.pi / PERIODS
"""That frequency, in radians a period."""
JUST_UNDER = 1 - 1e-8
"""A speed is multiplied by this, so that rounding cannot make the highest an overspeed."""
HALF_DC = 16000
"""Vdc/2 in the demand's unit."""
_FINEST_PERIOD, _FASTEST_TIMER = 10**6, 4e9
_UNKNOWN_PULSES = 99
_STEP_CHANCE = 0.03
"""That a stepping input changes in a period."""
_STOP_SHARE = 0.2
"""Of the time, in a wild script that stops now and then."""
_WILD_SHARE = 0.2
"""Of the currents in a wild script, which are any bits."""


class _Timer(NamedTuple):
    """How a wild script's configuration differs from `rated_config`."""

    coarser: int = 1
    """How many times longer a tick is."""
    longer: float = 1
    """How many times longer the period is."""
    switching_hz: int = 0
    cycles: int = 0


_TIMERS = (
    _Timer(),
    _Timer(coarser=1000, switching_hz=1),
    _Timer(coarser=100, longer=1 / 16, switching_hz=10**9),
    _Timer(coarser=100, longer=8, switching_hz=10**9),
    _Timer(coarser=10**5),
    _Timer(coarser=100, longer=8, switching_hz=10**9, cycles=3),
)


def rated_config(hertz: float, switching_hz: int = 0) -> Config:
    """PERIODS in a turn at this fundamental, with a timer so fine that its ticks do not show."""
    period = max(min(_FINEST_PERIOD, math.floor(_FASTEST_TIMER / PERIODS / hertz)), 1)
    return Config(max(math.floor(hertz * PERIODS * period), 1), period, switching_hz)


def demands(vector: np.ndarray, speed: Floats | float, pulses: Ints | int, half_dc: Floats | float = HALF_DC) -> Ints:
    """The rows of a script. `vector` is per unit of Vdc/2, in the frame that turns by `speed` radians a period."""
    turning = np.broadcast_to(speed, vector.shape)
    mean = vector * np.exp(1j * (np.cumsum(turning) - turning / 2)) * np.sinc(turning / (2 * math.pi)) * half_dc
    alpha, beta = np.clip([mean.real, mean.imag], -32767, 32767)
    columns = np.broadcast_arrays(alpha, beta, half_dc, turning * TURN / (2 * math.pi), pulses)
    return np.rint(np.column_stack(columns)).astype(int)


def held(title: str, stages: Sequence[tuple[Curve, complex, int]], speed: float = SPEED) -> Script:
    """Each stage is a curve, a vector in codes, and their length in periods.

    `speed` is in radians a period, and SPEED is the top frequency of the slowest curve.
    """
    curves, codes, lengths = zip(*stages, strict=True)
    pulses = np.repeat([curve.pulses for curve in curves], lengths)
    rows = demands(np.repeat(codes, lengths) / Q15, speed * JUST_UNDER, pulses)
    config = rated_config(min(curve.fundamental_hz for curve in curves))
    if not curves[0].spec.has_point_curves:
        return Script(title, config, rows)
    return Script(title, config, rows, currents=np.repeat([current_for(each, speed) for each in curves], lengths, 0))


def current_for(curve: Curve, speed: float) -> tuple[int, int]:
    """The milliamperes that select a curve's operating point at a speed of this sign."""
    d, q = milliamperes(curve.spec)[curve.id.operating_point or 0]
    return d, -q if speed < 0 else q


def per_unit(flux: float) -> float:
    """From the demand's unit times periods to the unit of Q, at SPEED."""
    return flux * SPEED / HALF_DC


def middle(branch: Branch) -> int:
    """Its middle code."""
    return int(branch.codes[0] + branch.codes[-1]) // 2


def wild_scripts(spec: Spec, count: int = 1500) -> Iterator[Script]:
    """Noise on a slow sweep, steps of every size, and then any bits at all; with fine timers and with coarse ones.

    The last two come once with stops, and once with any bits for what is sensed.
    `count` is the periods of a script, or half of them.
    """
    rng, rated = np.random.default_rng(1), rated_config(spec.highest_hz)
    for coarser, longer, switching_hz, cycles in _TIMERS:
        parts = max(cycles, 1)  # they must divide the period
        period = max(math.floor(rated.period * longer / coarser / parts), 1) * parts
        config = Config(max(rated.timer_hz // coarser, 1), period, switching_hz, cycles)
        title = f"pulses {spec.pulses[0]}, code 0 onwards, {config.period} ticks a period"
        yield Script(f"{title}, noise", config, _noisy_sweep(spec, rng, count, SPEED * longer))
        steps = _steps(spec, rng, count, SPEED * longer)
        bits = np.column_stack([_any_bits(rng, count, [16, 16, 16, 32]), _any_pulses(spec, rng, count)])
        for kind, rows in (("steps", steps), ("any bits", np.vstack([bits, _stepping(rng, bits)]))):
            sensed = _stepping(rng, _any_bits(rng, len(rows), [32, 32, 16, 32]))
            sensed[:, 3] %= TURN  # the dead time has no sign
            stops = _stepping(rng, rng.random(len(rows)) < _STOP_SHARE)
            stops[0] = False
            last_step = np.maximum.accumulate(np.where(stops, 0, np.arange(len(rows))))
            yield Script(f"{title}, {kind}", config, rows[last_step], stops=stops)
            currents = _any_currents(spec, rng, len(rows))
            yield Script(f"{title}, {kind}, sensing any bits", config, rows, sensed, currents=currents)


def busy_script(spec: Spec, config: Config, count: int) -> Script:
    """So many periods with many edges: noise on a quick sweep, and then steps of every size."""
    rng, half = np.random.default_rng(1), count // 2
    rows = np.vstack([_noisy_sweep(spec, rng, half, 4 * SPEED), _steps(spec, rng, count - half, 4 * SPEED)])
    return Script(f"pulses {spec.pulses[0]}, code 0 onwards, {config.period} ticks a period", config, rows)


def _noisy_sweep(spec: Spec, rng: np.random.Generator, count: int, top_speed: float) -> Ints:
    noise = 0.02 * (rng.standard_normal(count) + 1j * rng.standard_normal(count))
    return demands(np.linspace(0, 1.1 * spec.m_range[1], count) + noise, np.linspace(-1, 1.2, count) * top_speed, AUTO)


def _steps(spec: Spec, rng: np.random.Generator, count: int, top_speed: float) -> Ints:
    vector = rng.uniform(0, 1.2 * spec.m_range[1], count) * np.exp(1j * rng.standard_normal(count))
    speed = rng.choice([0, 0.1, 1, 1, -1, 4], count) * top_speed * JUST_UNDER
    half_dc = rng.uniform(1000, HALF_DC, count).round()
    columns = vector, speed, _any_pulses(spec, rng, count), half_dc
    return demands(*(_stepping(rng, column) for column in columns))


def _any_pulses(spec: Spec, rng: np.random.Generator, count: int) -> Ints:
    return rng.choice([*spec.pulses, 0, AUTO, AUTO, CARRIER, _UNKNOWN_PULSES], count)


def _any_bits(rng: np.random.Generator, count: int, widths: list[int]) -> Ints:
    """Signed numbers of these widths in bits: half are of any size, and a few are the least or the greatest."""
    shape, ends = (count, len(widths)), 2 ** (np.array(widths) - 1)
    numbers = rng.integers(-ends, ends, shape) >> rng.integers(2, size=shape) * rng.integers(32, size=shape)
    extremes = np.where(rng.random(shape) < 0.5, -ends, ends - 1)
    return np.where(rng.random(shape) < 0.05, extremes, numbers)


def _stepping(rng: np.random.Generator, values: np.ndarray) -> np.ndarray:
    """The first few of the values, each held for a random time."""
    return values[np.cumsum(rng.random(len(values)) < _STEP_CHANCE)]


def _any_currents(spec: Spec, rng: np.random.Generator, count: int) -> Ints | None:
    """Around the operating points, and now and then any bits."""
    if not spec.has_point_curves:
        return None
    reach = np.abs(milliamperes(spec)).max() + 1
    near = rng.integers(-reach, reach, (count, 2))
    return _stepping(rng, np.where(rng.random((count, 1)) < _WILD_SHARE, _any_bits(rng, count, [32, 32]), near))
