"""Which pattern each leg must play at each clock, by the documented rules of the handover."""

from bisect import bisect_right
from functools import cache

import numpy as np

from oppgen.firmware.fixedpoint import QUARTER, TURN, FixedTable
from oppgen.firmware.fixedpoint.handover import ANGLE_SHIFT, ANY_KEY, handovers, served
from oppgen.firmware.fixedpoint.units import CODES
from oppgen.firmware.harness.hdl.commands import NONE, OPEN, Commanded
from oppgen.model.arrays import Ints

Legs = tuple[int, ...]
"""The pattern of each leg, as its curve's key * 65536 + code."""


class Playing:
    """A command that is under way may be seen or missed, so every state that the legs may be in is followed."""

    def __init__(self, fixed: FixedTable, positions: Ints, latency: int) -> None:
        self._positions, self._latency, self._entries = positions, latency, handovers(fixed)
        self._lows = sorted(branch.curve.id.key * CODES + branch.low for branch in served(fixed))
        numbers = {branch.curve.id.key * CODES + branch.low: at for at, branch in enumerate(served(fixed))}
        self._numbers = [numbers[low] for low in self._lows]
        self._passes = cache(self._find_passes)
        self._last_swap = -latency

    def patterns(self, commanded: Commanded) -> Ints:
        """Shape (legs, clocks): a pattern, OPEN or NONE."""
        count = self._positions.shape[1]
        result = np.full(self._positions.shape, NONE)
        states: set[Legs] = {(NONE,) * len(result)}
        ends = [start for start, _ in commanded.options[1:]]
        for (clock, options), end in zip(commanded.options, [*ends, count], strict=True):
            if options == {NONE}:
                states = {(NONE,) * len(result)}
                continue
            if any(legs[0] == NONE for legs in states):  # The first pattern that is ready starts all legs.
                self._last_swap = clock + self._latency
                states = {legs for legs in states if legs[0] != NONE or NONE in options}
                states |= {(first,) * len(result) for first in options}
            while clock < end:
                event = min(self._next_event(states, options, clock), end)
                result[:, clock:event] = self._agreed(states)
                if event < end:
                    states = {
                        after for legs in states for latest in options for after in self._after(legs, latest, event)
                    }
                    result[:, event : event + 1] = self._agreed(states)
                clock = event + 1
        return result

    @staticmethod
    def _agreed(states: set[Legs]) -> Ints:
        """Before the legs are known to have started, it is the pattern that they will start with."""
        each = [set(patterns) - {NONE} for patterns in zip(*states, strict=True)]
        return np.array([[min(patterns) if len(patterns) == 1 else OPEN] for patterns in each])

    def _branch(self, pattern: int) -> int:
        return self._numbers[bisect_right(self._lows, pattern) - 1]

    def _angle(self, legs: Legs, latest: int) -> int | None:
        """Where all legs change to `latest`. None if each does at its own peaks."""
        if not self._entries or self._branch(legs[0]) == self._branch(latest):
            return None
        key, code = divmod(latest, CODES)
        return next(
            each.angle
            for each in self._entries[self._branch(legs[0])]
            if each.key in (key, ANY_KEY) and code <= each.high
        )

    def _find_passes(self, angle: int) -> tuple[np.ndarray, Ints]:
        """Whether each leg passes this angle from a peak at each clock, and the clocks at which any does."""
        half = (self._positions - QUARTER - (angle << ANGLE_SHIFT)) % TURN // (2 * QUARTER)
        passes = np.diff(half, prepend=half[:, :1]) != 0
        return passes, np.append(np.flatnonzero(passes.any(axis=0)), half.shape[1])

    def _next_event(self, states: set[Legs], options: frozenset[int], clock: int) -> int:
        angles = {
            self._angle(legs, latest) or 0 for legs in states for latest in options if NONE not in (legs[0], latest)
        }
        return min(int(clocks[np.searchsorted(clocks, clock)]) for _, clocks in map(self._passes, angles | {0}))

    def _after(self, legs: Legs, latest: int, clock: int) -> list[Legs]:
        if NONE in (legs[0], latest):
            return [legs]
        if (angle := self._angle(legs, latest)) is None:
            return [tuple(np.where(self._passes(0)[0][:, clock], latest, legs).tolist())]
        if not self._passes(angle)[0][:, clock].any():
            return [legs]
        # Just after a change of branch, the angle for the next one may not have been found yet.
        may_be_missed = clock <= self._last_swap + self._latency
        self._last_swap = max(clock, self._last_swap)
        changed = (latest,) * len(legs)
        return [changed, legs] if may_be_missed else [changed]
