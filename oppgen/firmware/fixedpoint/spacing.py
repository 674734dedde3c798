"""How close together the edges of a table's patterns can lie.

Between two rows each angle is linear in m, so the closest edges are those of some row.
"""

import math
from collections.abc import Iterable

import numpy as np

from oppgen.firmware.fixedpoint.model import wave_of
from oppgen.firmware.fixedpoint.rom import CODE, FixedTable
from oppgen.model.curve import Curve
from oppgen.model.wave import lags

CYCLE_EDGES = 2
"""The edges of a leg that a PWM timer can make in a cycle."""


def shortest_span(fixed: FixedTable, curve: Curve, codes: Iterable[int], edges: int, legs: int) -> float:
    """An angle in radians within which so many legs have no more than `edges` edges, at each of these codes."""
    shortest = math.pi
    for code in codes:
        two_turns = wave_of(fixed, curve.id, code).edges
        turn = np.sort((two_turns[: len(two_turns) // 2, None] + lags(legs)).ravel() % (2 * math.pi))
        turns = np.append(turn, turn + 2 * math.pi)
        shortest = min(shortest, (turns[edges:] - turns[:-edges]).min())
    return shortest


def longest_cycle(fixed: FixedTable, curve: Curve, codes: Iterable[int]) -> float:
    """The longest time in seconds in which a leg has no third edge, at these codes and the top frequency."""
    return shortest_span(fixed, curve, codes, CYCLE_EDGES, legs=1) / (2 * math.pi * curve.fundamental_hz)


def longest_cycles(fixed: FixedTable) -> dict[Curve, float]:
    """`longest_cycle` for each curve, over all of its codes."""
    return {each.curve: longest_cycle(fixed, each.curve, fixed.rows(each)[:, CODE]) for each in fixed.sections}
