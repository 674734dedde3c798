"""What a processor writes to the player, as lines for its bench: clocks, enable, write and data."""

import math

import numpy as np

from oppgen.firmware.harness.player.bench import Setting
from oppgen.firmware.harness.tracking.plans import Played
from oppgen.model.arrays import Ints

END = 3 << 28
"""The word that ends a plan."""
_MOST_LEVELS = 16
"""That a word can name."""
_ENABLE_LEAD = 2
"""Clocks for which enable must be high before a period, for that to have the first sample."""
_MISHAP = 0.03
"""The chance in a period of each of the random script's rarer mishaps."""


def word(tick: Ints | int, leg: Ints | int, level: Ints | int) -> Ints:
    """That of an event."""
    return np.asarray(leg << 28 | level << 24 | tick)


def period_of_writes(words: Ints, wait: int, period: int) -> list[tuple[int, int, int, int]]:
    """The lines for a period in which the words are written on end, after `wait` clocks."""
    return [(wait, 1, 0, 0), *((1, 1, 1, each) for each in words.tolist()), (period - wait - len(words), 1, 0, 0)]


def _opening(setting: Setting) -> tuple[list[tuple[int, int, int, int]], int]:
    """The lines up to the first period that has a sample, and the clock at which that period's plan is due."""
    idle = math.ceil(2 * setting.interlock / setting.period)  # periods, in which the legs serve their first interlock
    lines = [(idle * setting.period - _ENABLE_LEAD, 0, 0, 0), (_ENABLE_LEAD, 1, 0, 0)]
    return lines, (idle + 1) * setting.period


def plan_script(played: Played, setting: Setting) -> tuple[Ints, int]:
    """Each plan is written in the period before its own, by turns as early and as late as it may be. Then none comes.

    Also returns the clock at which the first plan's period starts.
    """
    period = setting.period
    lines, start = _opening(setting)
    for number in range(played.periods):
        own = played.period_of == number
        words = np.append(word(played.tick[own], played.leg[own], played.level[own]), END)
        lines += period_of_writes(words, 0 if number % 2 else period - len(words) - 1, period)
    lines.append((2 * period + len(played.spec.levels) * 2 * setting.interlock, 1, 0, 0))
    return np.array(lines), start


def late_script(setting: Setting, late: int, delay: int) -> tuple[Ints, int]:
    """Plans with no event. That with the number `late` comes `delay` clocks too late, and two more follow in time.

    Also returns the clock at which the late plan's period starts.
    """
    period, empty = setting.period, np.array([END])
    lines, start = _opening(setting)
    lines += period_of_writes(empty, 0, period) * late
    lines += period_of_writes(empty, period - 2 + delay, period + period // 2)
    lines += period_of_writes(empty, 0, period) * 2
    return np.array(lines), start + late * period


def random_script(setting: Setting, periods: int) -> Ints:
    """Plans of any events in any order. Now and then a plan is missing or doubled, or enable falls."""
    rng, period, lines = np.random.default_rng(1), setting.period, []
    for _ in range(periods):
        count = rng.integers(min(period // 2, 40))
        ticks = np.sort(rng.integers(period + period // 8, size=count))
        levels = rng.integers(_MOST_LEVELS, size=count) >> rng.integers(4, size=count)
        words = word(ticks, rng.integers(3, size=count), levels)
        if rng.random() < _MISHAP:
            words = rng.integers(1 << 30, size=count)
        ends = rng.choice([0, 1, 2], p=[_MISHAP, 1 - 2 * _MISHAP, _MISHAP])
        wait = int(rng.integers(period // 3))
        lines += period_of_writes(np.append(words, [END] * ends).astype(int), wait, period)
        if rng.random() < 4 * _MISHAP:
            lines.append((int(rng.integers(1, 3 * setting.interlock)), 0, 0, 0))
    return np.array(lines)
