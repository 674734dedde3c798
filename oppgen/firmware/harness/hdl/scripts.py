"""The inputs that the check gives the modulator."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass

from oppgen.firmware.codegen.hdl import layout, timing
from oppgen.firmware.fixedpoint import HYSTERESIS, TURN, FixedTable
from oppgen.firmware.fixedpoint.units import CODES
from oppgen.firmware.harness.hdl.commands import Ranges
from oppgen.firmware.harness.hdl.rules import interlock_clocks, rated_increment
from oppgen.firmware.harness.hdl.trace import Step

_GREATEST = TURN // 2 - 1
"""Of a 32-bit signed number, as CLOCK_HZ and the increment are."""
_TURN_CLOCKS = (1 << 12, 1 << 15)
"""The least and the most that a turn takes in a script."""
_BOUNDARIES = 2
"""How many ends of branches are crossed step by step."""
_RACING = TURN // 4099
"""An increment far beyond any fundamental at a real clock. The prime keeps the turns from repeating."""
_REAL_CLOCK_HZ, _MOST_INTERLOCK_CLOCKS = 50 * 10**6, 5000

# The chances in a storm. They are chosen so that a few hundred steps meet every rule.
_BRIEF = 0.2
"""That a step is too short for its command to be sure of being seen."""
_STOP, _STOP_OR_SPEED = 0.06, 0.35
"""That a step stops the modulator, and that it does that or changes the speed. Any other gives a command."""
_WILD_SPEED = 0.15
_SAME_COMMAND, _UP_TO_BRANCH_END, _UP_TO_KNOWN_PULSES = 0.25, 0.6, 0.95
"""Summed: a command is near the last, or near the end of a branch, or anywhere; the rest have any pulse number."""


def slow_clock_hz(fixed: FixedTable, turn_clocks: int = _TURN_CLOCKS[0]) -> int:
    """So slow that many turns can be simulated. The last hertz makes the interlock a fraction of clocks."""
    spec = fixed.spec
    return min(max(math.ceil(spec.highest_hz * turn_clocks), timing.least_clock_hz(spec)) + 1, _GREATEST)


def real_clock_hz(fixed: FixedTable) -> int:
    """About 50 MHz, but less where an interlock would then take over 5,000 clocks."""
    affordable = min(_REAL_CLOCK_HZ, _MOST_INTERLOCK_CLOCKS * 10**9 // timing.interlock_ns(fixed.spec))
    return max(affordable, timing.least_clock_hz(fixed.spec)) + 1


@dataclass(frozen=True)
class Scripts:
    """The scripts for a table at a clock."""

    fixed: FixedTable
    ranges: Ranges
    clock_hz: int

    @property
    def latency(self) -> int:
        return timing.latency(self.fixed, len(self.ranges))

    @property
    def interlock(self) -> int:
        """In clocks."""
        return interlock_clocks(self.fixed.spec, self.clock_hz)

    @property
    def speed(self) -> int:
        """The increment at the spec's frequency, unless a turn would take too long to simulate."""
        return max(rated_increment(self.fixed.spec.highest_hz, self.clock_hz), TURN // _TURN_CLOCKS[1])

    def sprint(self) -> list[Step]:
        """From power-up with no reset, so fast that only the interlock spaces the edges; then a reset."""
        key, _, high = self.ranges[-1]
        racing = Step(self.latency + 4 * self.interlock, key, high, _RACING)
        return [racing, racing._replace(clocks=self.interlock + 1, rst=True)]

    def storm(self, steps: int, seed: int) -> list[Step]:
        """Random commands, speeds, stops and resets, and then some crossings of the ends of branches."""
        rng = random.Random(seed)
        script = [Step(2, *self._command(rng, self.ranges[0][0], 0), self.speed, rst=True)]
        for _ in range(steps):
            script.append(self._change(rng, script[-1]._replace(enable=True, rst=False)))
        inner = [(key, high) for key, _, high in self.ranges if high < CODES - 1]
        for key, high in rng.sample(inner, min(len(inner), _BOUNDARIES)):
            script += self._cross(key, high, rng.choice((-1, 1)) * self.speed)
        return script

    def _change(self, rng: random.Random, step: Step) -> Step:
        brief, action = _log_uniform(rng, self.latency), rng.random()
        clocks = brief if rng.random() < _BRIEF else self.latency + rng.randrange(TURN // self.speed // 4)
        if action < _STOP:
            stop = _log_uniform(rng, 2 * len(self.fixed.spec.levels) * self.interlock)
            return step._replace(clocks=stop, **rng.choice(({"enable": False}, {"rst": True})))
        if abs(step.increment) > 4 * self.speed or action < _STOP_OR_SPEED:
            return step._replace(clocks=clocks, increment=self._increment(rng))
        key, code = self._command(rng, step.key, step.code)
        return step._replace(clocks=clocks, key=key, code=code)

    def _increment(self, rng: random.Random) -> int:
        if rng.random() < _WILD_SPEED:
            return rng.choice((-_GREATEST - 1, _GREATEST, rng.randint(-_GREATEST, _GREATEST), TURN // 7, TURN // 61))
        speed = self.speed
        size = rng.choice((0, speed, speed, speed, speed + 1, 3 * speed, rng.randint(speed // 2, speed)))
        return rng.choice((-1, 1)) * min(size, _GREATEST)

    def _command(self, rng: random.Random, key: int, code: int) -> tuple[int, int]:
        """Noise on the last command, m near the end of a branch or anywhere, and now and then any pulse number."""
        kind, noise = rng.random(), rng.randint(-2 * HYSTERESIS, 2 * HYSTERESIS)
        if kind > _SAME_COMMAND:
            key, low, high = rng.choice(self.ranges)
            code = high if kind < _UP_TO_BRANCH_END else rng.randint(low, high)
        if kind > _UP_TO_KNOWN_PULSES:
            key = rng.randrange(1 << layout.bits(self.fixed).key)
        return key, min(max(code + noise, 0), CODES - 1)

    def _cross(self, key: int, high: int, increment: int) -> Iterator[Step]:
        """Up to the edge of the hysteresis and one code further, then the same downwards."""
        low, clocks = high + 1, self.latency + TURN * 5 // 8 // abs(increment)
        yield Step(1, key, high, increment, enable=False)
        yield Step(self.latency, key, high, increment)
        for code in (high + HYSTERESIS, low + HYSTERESIS, low - HYSTERESIS, high - HYSTERESIS):
            yield Step(clocks, key, min(max(code, 0), CODES - 1), increment)


def _log_uniform(rng: random.Random, most: int) -> int:
    """1 to `most`, with every order of magnitude as likely as any other."""
    return round(most ** rng.random())
