"""The patterns of one leaf of the tree: the modes and edges that they can use, and when.

Every range here is rounded outwards, so that it holds each pattern of the leaf.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from oppgen.model.certificate import Split
from oppgen.model.fold import Levels
from oppgen.model.problem import Problem
from oppgen.proof.meter import Meter

_PAD = 1e-12
"""Far more than the rounding of the hundred or so additions, of angles below 4, that lead to a range."""

Mode = tuple[int, ...]
"""The switches so far, then each leg's level index."""
Test = tuple[Split, int, int, float, bool]
"""A split of the tree with its event, leg and value, and whether it holds on this side."""


class Edge(NamedTuple):
    """A switch of `leg` from one mode to another, at a theta from `low` to `high` radians."""

    source: Mode
    target: Mode
    leg: int
    low: float
    high: float


@dataclass(frozen=True)
class Region:
    """All angles are in radians."""

    modes: list[Mode]
    edges: list[Edge]
    spans: list[tuple[float, float]]
    """For each number of switches, the range of theta in which its modes flow."""
    dwells: list[float]
    """For each switch, from number 1 on, the wait after it that counts as part of the jump."""
    interlock: float
    """No more than Theta."""


def seams(problem: Problem, modes: list[Mode]) -> list[tuple[Mode, Mode]]:
    """Each first mode among these, with each last mode on which a pattern that starts there may end."""
    firsts, lasts = ([mode for mode in modes if mode[0] == layer] for layer in (0, problem.switches))
    top = len(problem.levels) - 1
    return [(first, last) for first, last in product(firsts, lasts) if problem.fold.closes(first[1:], last[1:], top)]


def find_region(problem: Problem, tests: tuple[Test, ...], meter: Meter | None = None) -> Region:
    """That of the patterns that pass `tests`, by the steps under "A leaf's modes, edges and spans" in the docs."""
    fold, count, meter = problem.fold, problem.switches, meter or Meter()
    interlock = 2 * math.pi * problem.fundamental_hz * problem.interlock_us / 1e6 * (1 - 1e-14)
    first, margin, _ = problem.symmetry.margins(interlock, len(problem.levels))
    last, allowed = problem.symmetry.span - margin, problem.allowed_indices
    dwells = [interlock if problem.phases == 1 and 0 < event < count else 0.0 for event in range(count + 1)]
    low, high = _switch_ranges(problem, tests, dwells, first, last)

    def fits(mode: Mode, moved: int | None = None) -> bool:
        return all(level in allowed for level in mode[1:]) and all(_passes(test, mode, moved) for test in tests)

    starts = [start for start in first_levels(problem) if fits((0, *start))]
    reached: set[Mode] = {(0, *start) for start in starts}
    edges: list[Edge] = []
    for event in range(1, count + 1):
        fresh = []
        meter.charge(len(reached) * problem.phases * (len(tests) + 60) * 2e-7)
        for source, leg, change in product(sorted(reached), range(problem.phases), (-1, 1)):
            target = (event, *(level + change if number == leg else level for number, level in enumerate(source[1:])))
            origin, direction = fold.legs[leg]
            ends = [(angle - origin * math.pi / 3) * direction for angle in (first, last)]
            arc = max(low[event], min(ends)) - _PAD, min(high[event], max(ends)) + _PAD
            if fits(target, leg) and arc[0] <= arc[1]:
                fresh.append(Edge(source, target, leg, *arc))
        edges, reached = edges + fresh, {edge.target for edge in fresh}
    modes = _on_a_path(problem, starts, reached, edges, meter)
    spans = [(low[k] + dwells[k] - 2 * _PAD, high[k + 1] + 2 * _PAD) for k in range(count + 1)]
    return Region(sorted(modes), [edge for edge in edges if edge.target in modes], spans, dwells, interlock)


def first_levels(problem: Problem) -> list[Levels]:
    """Those of the legs at theta = 0. If the mirror changes nothing, of each and its image only the greater is kept."""
    fold, top = problem.fold, len(problem.levels) - 1
    starts = fold.starts(problem.start_indices, problem.allowed_indices)
    return [start for start in starts if not problem.mirror_invariant or start >= fold.mirror(start, top)]


def _on_a_path(problem: Problem, starts: list[Levels], ends: set[Mode], edges: list[Edge], meter: Meter) -> set[Mode]:
    """The modes that lead to one of the `ends` that closes with a start, which must itself be among those modes."""
    top = len(problem.levels) - 1
    while True:
        meter.charge(1e-6 * len(starts) * len(ends) + 1e-7 * len(edges))
        modes = {mode for mode in ends if any(problem.fold.closes(start, mode[1:], top) for start in starts)}
        for edge in reversed(edges):
            if edge.target in modes:
                modes.add(edge.source)
        if (kept := [start for start in starts if (0, *start) in modes]) == starts:
            return modes
        starts = kept


def _passes(test: Test, mode: Mode, moved: int | None) -> bool:
    """Whether `mode`, entered by a switch of the leg `moved`, is on this test's side. Angles are tested elsewhere."""
    split, event, leg, value, holds = test
    if split == Split.ANGLE or event != mode[0]:
        return True
    outcome = mode[1 + leg] <= value if split == Split.LEVEL else moved == leg
    return outcome == holds


def _switch_ranges(
    problem: Problem, tests: tuple[Test, ...], dwells: list[float], first: float, last: float
) -> tuple[list[float], list[float]]:
    """The least and the greatest theta of each switch. Number 0 is the start, and the last the end."""
    count, horizon = problem.switches, problem.fold.horizon
    low, high = [0.0] * (count + 2), [horizon] * (count + 2)
    if problem.phases == 1:
        low[1], high[count] = first, last
    for split, event, _, value, holds in tests:
        if split == Split.ANGLE and holds:
            high[event] = min(high[event], value)
        elif split == Split.ANGLE:
            low[event] = max(low[event], value)
    for event in range(1, count):
        low[event + 1] = max(low[event + 1], low[event] + dwells[event])
    for event in range(count - 1, 0, -1):
        high[event] = min(high[event], high[event + 1] - dwells[event])
    return low, high
