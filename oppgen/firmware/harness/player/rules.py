"""What the player promises at its gates. Each function raises CheckError where that is broken."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oppgen.firmware.codegen.hdl import layout
from oppgen.firmware.codegen.hdl.player import GATE_DELAY
from oppgen.firmware.fixedpoint import FixedTable
from oppgen.firmware.harness.player.bench import Setting, Trace
from oppgen.firmware.harness.tracking.plans import Played
from oppgen.model.arrays import Ints
from oppgen.support.errors import CheckError


class _Gates(NamedTuple):
    """Of one leg. Each has a row for each line of the trace, and a column for each pair."""

    upper: Ints
    lower: Ints

    @classmethod
    def read(cls, trace: Trace, suffix: str, pairs: int) -> "_Gates":
        return cls(*(trace[side + suffix][:, None] >> np.arange(pairs) & 1 for side in cls._fields))


def require_safe_gates(trace: Trace, fixed: FixedTable, setting: Setting) -> int:
    """The rules that hold for any inputs. Returns how often a leg switched."""
    clock, pairs, edges = trace["clock"], len(fixed.spec.levels) - 1, 0
    for leg in layout.legs(fixed):
        upper, lower = _Gates.read(trace, leg.suffix, pairs)
        both = np.hstack([upper, lower])
        _require(~both[:1].any(axis=1), clock, "a gate is on at power-up")
        _require(~(upper & lower).any(axis=1), clock, "both switches of a pair are on")
        nested = (np.diff(upper) >= 0).all(axis=1) & (np.diff(lower) <= 0).all(axis=1)
        _require(nested, clock, "an outer switch is on without the inner one")
        for gate, partner in zip(both.T, np.hstack([lower, upper]).T, strict=True):
            _require_pulses(clock, gate, partner, setting)
        edges += _require_single_steps(clock, both, _on_at(fixed.spec.rest_level, pairs), setting)
    return edges


def _on_at(level: Ints | int, pairs: int) -> Ints:
    """The upper switches and then the lower ones, along a new last axis."""
    upper = np.asarray(level)[..., None] + np.arange(pairs) >= pairs
    return np.concatenate([upper, ~upper], axis=-1).astype(int)


def _require_pulses(clock: Ints, gate: Ints, partner: Ints, setting: Setting) -> None:
    changes = clock[1:][np.diff(gate) != 0]
    shortest = setting.interlock - setting.dead_time
    _require(np.diff(changes) >= shortest, changes[1:], "a gate's pulse is shorter than the interlock allows")
    partner_off = np.append(-setting.dead_time, clock[1:][np.diff(partner) < 0])
    on = changes[::2]
    since = on - partner_off[np.searchsorted(partner_off, on, side="right") - 1]
    _require(since >= setting.dead_time, on, "the dead time is too short")


def _require_single_steps(clock: Ints, gates: Ints, at_rest: Ints, setting: Setting) -> int:
    """A step turns one switch off. Only from the rest level on may an upper and a lower one go off at once."""
    uppers, lowers = (side.sum(axis=1) for side in np.hsplit(np.diff(gates, axis=0) < 0, 2))
    turned_off, resting = uppers + lowers, (gates[:-1] <= at_rest).all(axis=1)
    _require((turned_off <= 1) | resting, clock[1:], "a leg skipped a level")
    _require(np.maximum(uppers, lowers) <= 1, clock[1:], "an inner switch goes off together with an outer one")
    steps = clock[1:][turned_off > 0]
    _require(np.diff(steps) >= setting.interlock, steps[1:], "a level is shorter than the interlock")
    return len(steps)


def require_played(trace: Trace, fixed: FixedTable, played: Played, setting: Setting, start: int) -> None:
    """The gates follow the plans, of which the first starts at the clock `start`. After the last, they go off."""
    clock, spec = trace["clock"], played.spec
    end = start + played.periods * setting.period
    first = start + GATE_DELAY + setting.dead_time  # by then the gates are on
    clocks = np.arange(first, end)
    lines = np.searchsorted(clock, clocks, side="right") - 1
    for number, leg in enumerate(layout.legs(fixed)):
        own = played.leg == number
        edges = start + GATE_DELAY + played.period_of[own] * setting.period + played.tick[own]
        now, before = (
            _on_at(played.levels_of(number)[np.searchsorted(edges, at, side="right")], len(spec.levels) - 1)
            for at in (clocks, clocks - setting.dead_time)
        )
        gates = np.hstack(_Gates.read(trace, leg.suffix, len(spec.levels) - 1))
        _require((gates[lines] == now & before).all(axis=1), clocks, "the gates do not follow the plan")
        _require(~gates[-1:].any(axis=1), clock[-1:], "a gate stays on after an underrun")
    on_time = trace["sample"][lines] == ((clocks - GATE_DELAY) % setting.period == 0)
    _require(on_time & (trace["active"][lines] == 1), clocks, "sample or active is wrong")
    require_underrun(trace, end)
    _require(trace["active"][-1:] == 0, clock[-1:], "active stays high after an underrun")
    _require(trace["overflow"] + trace["stretched"] == 0, clock, "a flag is raised for sound plans")


def require_underrun(trace: Trace, due: int) -> None:
    """The plan of the period that starts at the clock `due` was late. The player says so, and starts on no other."""
    clock = trace["clock"]
    _require(trace["underrun"] == (clock >= due), clock, "underrun is wrong")
    _require((np.diff(trace["active"]) <= 0) | (clock[1:] < due), clock[1:], "the gates come on after an underrun")


def _require(right: ArrayLike, clocks: Ints, complaint: str) -> None:
    if not np.all(right):
        raise CheckError(f"clock {clocks[np.argmin(right)]}: {complaint}")
