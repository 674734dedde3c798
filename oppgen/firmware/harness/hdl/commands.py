"""Which pattern the modulator must have ready at each clock, by the documented rules of hysteresis and latency."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from oppgen.firmware.fixedpoint import HYSTERESIS
from oppgen.firmware.fixedpoint.units import CODES
from oppgen.firmware.harness.hdl.trace import Step
from oppgen.model.arrays import Ints

OPEN = -1
"""The rules allow more than one value, as they do while a command is under way."""
NONE = -2
"""No pattern is ready."""

Ranges = Sequence[tuple[int, int, int]]
"""The key of each branch's curve, and the least and the greatest code that it serves."""


class Held(NamedTuple):
    """Clocks from `start` to before `end` in which only the increment changes."""

    start: int
    end: int
    step: Step


class Commanded(NamedTuple):
    latest: Ints
    """For each clock, the pattern that is ready for the legs, as its curve's key * 65536 + code; or OPEN, or NONE."""
    options: list[tuple[int, frozenset[int]]]
    """From each of these clocks on, the patterns of which one is the latest."""


def held_inputs(script: Sequence[Step]) -> Iterator[Held]:
    """The script, with neighbours merged where they differ only in the increment."""
    start = 0
    for step, alike in groupby(script, key=lambda step: step._replace(clocks=0, increment=0)):
        end = start + sum(each.clocks for each in alike)
        yield Held(start, end, step)
        start = end


def commanded(script: Sequence[Step], ranges: Ranges, latency: int) -> Commanded:
    """A command that is held for less than the latency may be seen or missed, so a set of states is followed."""
    latest = np.full(sum(step.clocks for step in script), NONE)
    possible, options = {NONE}, []
    for start, end, step in held_inputs(script):
        if step.rst or not step.enable:
            possible = {NONE}
            options.append((start, frozenset(possible)))
            continue
        after = {_obey(pattern, step, ranges) for pattern in possible}
        latest[start:end] = _only(possible | after)
        latest[start + latency : end] = _only(after)
        options.append((start, frozenset(possible | after)))
        if start + latency < end:
            options.append((start + latency, frozenset(after)))
        possible = after if end - start >= latency else possible | after
    return Commanded(latest, options)


def _only(patterns: set[int]) -> int:
    return min(patterns) if len(patterns) == 1 else OPEN


def _obey(pattern: int, step: Step, ranges: Ranges) -> int:
    """The pattern that a command leaves, if `pattern` was the one before."""
    known = [(low, high) for key, low, high in ranges if key == step.key]
    if not known:
        return pattern
    key, code = divmod(pattern, CODES)
    for low, high in known:
        was_in_branch = key == step.key and low <= code <= high
        if was_in_branch and low - HYSTERESIS <= step.code <= high + HYSTERESIS:
            return key * CODES + min(max(step.code, low), high)
    return step.key * CODES + step.code
