"""What the tracker promises for any inputs. Each function raises CheckError where that is broken."""

import math
from collections.abc import Sequence

import numpy as np

from oppgen.firmware.codegen.tracker import (
    CARRIER,
    STATUSES,
    default_switching_hz,
    edge_burst,
    has_six_step,
)
from oppgen.firmware.fixedpoint import TURN, Design, Status
from oppgen.firmware.fixedpoint.spacing import CYCLE_EDGES
from oppgen.firmware.fixedpoint.units import interlock_ticks
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.tracking.plans import Config, Played, Script, run_scripts
from oppgen.model.arrays import Floats, Ints
from oppgen.support.errors import CheckError

RATE_MARGIN = 1.03
"""A leg's edges in the long run, over its rate."""
_LEDGER_ROUNDING = 3
"""In the demand's unit times periods: two ledgers and a demand are each rounded on both axes."""
_FULL_SCALE = 32767
_SPEED_ROUNDING = 1e-3
"""Of the highest speed. The tracker rounds it up."""


def play(program: Program, design: Design, scripts: Sequence[Script]) -> list[Played]:
    """Run the scripts, and hold every plan to the guarantees."""
    played = run_scripts(program, design.table.spec, scripts)
    for each in played:
        require_guarantees(design, each)
    return played


def require_guarantees(design: Design, played: Played) -> None:
    """The order of the ticks, the single step, the interlock, the limit on switching, and two edges in a cycle.

    The monitor must agree.
    """
    spec, config, periods = played.spec, played.script.config, played.period_of
    ticks = periods * config.period + played.tick
    _require(
        played, (played.tick < config.period) & (np.diff(ticks, prepend=0) >= 0), periods, "the ticks do not ascend"
    )
    _require(played, (played.leg < spec.phases) & (played.level < len(spec.levels)), periods, "no such leg or level")
    interlock = interlock_ticks(spec, config.timer_hz)
    allowed = np.append(0.0, np.cumsum(RATE_MARGIN * _edge_rates(design, played)))
    for leg in range(spec.phases):
        own = played.leg == leg
        single = np.abs(np.diff(played.levels_of(leg))) == 1
        _require(played, single, periods[own], "the tracker does not move a leg by one level")
        long_enough = np.diff(ticks[own], prepend=0) >= interlock
        _require(played, long_enough, periods[own], "a pulse of the tracker is shorter than the interlock")
        # The edges from any earlier one to this, less what that time allows, is the rise of `surplus` plus one.
        surplus = np.arange(own.sum()) - np.interp(played.time[own], np.arange(played.periods + 1), allowed)
        within = surplus - np.minimum.accumulate(surplus) + 1 <= edge_burst(spec)
        _require(played, within, periods[own], "a leg of the tracker switches more often than its limit")
        if config.cycles:
            cycle = ticks[own] // (config.period // config.cycles)
            apart = cycle[CYCLE_EDGES:] > cycle[:-CYCLE_EDGES]
            _require(played, apart, periods[own][CYCLE_EDGES:], "a leg has a third edge in a cycle of the timer")
    _require(played, played.accepted == 1, np.arange(played.periods), "the monitor refuses a plan of the tracker")


def limit_rate(design: Design, config: Config) -> float:
    """A leg's edges in a period at the configuration's switching_hz."""
    hertz = config.switching_hz or default_switching_hz(design.fixed)
    return design.table.spec.edges_in_cycle * hertz * config.period / config.timer_hz


def _edge_rates(design: Design, played: Played) -> Floats:
    """The rate r of the guarantee in each period, in edges a period."""
    spec = played.spec
    rates = np.full(played.periods, limit_rate(design, played.script.config))
    on_carrier = np.append(True, played.pulses[:-1] == CARRIER) | _resting(played)
    six_step = {0: 0} if has_six_step(spec) else {}
    for key, pulses in ({curve.id.key: curve.pulses for curve in design.fixed.curves} | six_step).items():
        named = (played.keys == key) & ~on_carrier
        rates[named] = spec.edges_in_turn(pulses) * np.abs(played.speeds[named]) / (2 * math.pi)
    return rates


def _resting(played: Played) -> np.ndarray:
    """For each period, whether the legs must go to rest."""
    return played.script.stopping | (played.script.demands[:, 2] <= 0)


def require_true_status(design: Design, played: Played) -> None:
    """A step returns the first of its flags, and those that follow from its demand alone are right."""
    steps, periods = ~played.script.stopping, np.arange(played.periods)
    _, _, half_dc, speed, _ = played.script.demands.T
    first = np.select([played.flagged(each) for each in STATUSES], STATUSES, Status.OK)
    _require(played, (played.status == first)[steps], periods[steps], "the status is not the first of the flags")
    right = played.flagged(Status.NO_DC_LINK) == (half_dc <= 0)
    _require(played, right[steps], periods[steps], "the flag for no dc link is wrong")
    over_rated = np.abs(speed) / TURN * played.script.config.periods_in(1) / design.fixed.top_hz(played.keys)
    right = (played.flagged(Status.OVERSPEED) == (over_rated > 1)) | (np.abs(over_rated - 1) < _SPEED_ROUNDING)
    _require(played, right[steps], periods[steps], "the flag for overspeed is wrong")


def require_way_to_rest(played: Played) -> None:
    """In a stop and with no dc link, each leg goes to rest without delay, and the stop says when all are there."""
    spec, config, periods = played.spec, played.script.config, np.arange(played.periods)
    rest, resting = spec.rest_level, _resting(played)
    since = periods - np.maximum.accumulate(np.where(resting, -1, periods))
    step = interlock_ticks(spec, config.timer_hz) + (config.period // config.cycles if config.cycles else 0)
    late = since * config.period > len(spec.levels) // 2 * step
    at_rest = np.ones(played.periods, bool)
    for leg in range(spec.phases):
        own, away = played.period_of[played.leg == leg], np.abs(played.levels_of(leg) - rest)
        _require(played, (np.diff(away) < 0) | ~resting[own], own, "a leg moves away from rest where it should stop")
        at_rest &= away[np.searchsorted(own, periods, side="right")] == 0
    _require(played, at_rest | ~late, periods, "a leg is late on its way to rest")
    stops = played.script.stopping
    _require(played, ((played.status == 0) == at_rest)[stops], periods[stops], "the stop's result is wrong")


def require_true_ledger(played: Played) -> None:
    """On an ideal converter, over each period. A limited demand that its type cannot hold is left out."""
    error = np.abs(np.diff(played.ledger - played.ripple(np.arange(1.0, played.periods + 1)), prepend=0))
    cut = np.maximum(np.abs(played.taken.real), np.abs(played.taken.imag)) >= _FULL_SCALE
    right = (error < _LEDGER_ROUNDING) | cut
    _require(played, right, np.arange(played.periods), "the tracker's ripple is not the integral of what it played")


def shortest_pulse_us(played: Played) -> float:
    """Of any leg; infinite if none has two edges."""
    config = played.script.config
    ticks = played.period_of * config.period + played.tick
    widths = np.concatenate([np.diff(ticks[played.leg == leg]) for leg in range(played.spec.phases)])
    return float(widths.min() * 1e6 / config.timer_hz) if len(widths) else math.inf


def _require(played: Played, right: np.ndarray, periods: Ints, complaint: str) -> None:
    if not right.all():
        raise CheckError(f"{played.script.title}, period {periods[np.argmin(right)]}: {complaint}")
