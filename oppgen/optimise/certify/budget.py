"""Bound the work on a point or an interval.

Work is counted in nominal seconds, from the sizes of the programs alone. So where the search stops does not
depend on the machine's load or on the number of workers, unless the user sets a time limit.
"""

import math
import time
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

from oppgen.model.problem import Problem
from oppgen.optimise.certify.settings import Settings, most_solves, most_work
from oppgen.optimise.relaxation.basis import exponents
from oppgen.optimise.relaxation.hybrid import Graph
from oppgen.optimise.relaxation.multipliers import highest_order
from oppgen.support.parallel.notes import say

INTERVAL_SCALE = 5.0
"""A relaxation of an interval is charged as those of so many points."""
_MOST_BYTES = 2e9
"""The memory that one relaxation may take in a worker."""
_TYPICAL_ITERATIONS = 24
_SETUP_ITERATIONS = 4
"""Building a relaxation and reading its solution are charged as this many iterations."""
_OVERRUN, _LEAST_START = 5, 1.0
"""Under a time limit, a relaxation is started if it should take at most 5 times the time left, or 1 s.

The solver stops at the deadline, and what it has by then often gives a bound.
"""


class _Size(NamedTuple):
    """Of a relaxation."""

    points: int
    """At which one inequality is sampled."""
    inequalities: int
    layers: list[int]
    """The number of unknowns in each."""


def _size(graph: Graph, degree: int) -> _Size:
    points = len(exponents(4 * degree, graph.system.dimension))
    highest = highest_order(graph.system.problem)
    jumps = float(len(graph.edges))
    if highest > 2 * degree:  # Such a harmonic cuts each edge's arc into cells.
        jumps = sum(1 + (high - low) * highest / (3 * degree) for low, high in graph.edges.values())
    modes_by_layer = Counter(mode.layer for mode in graph.modes)
    walls = 2 * len(graph.modes) if graph.system.has_wall else 0  # They have about as many points.
    return _Size(points, len(graph.modes) + walls + round(jumps), [points * count for count in modes_by_layer.values()])


def iteration_work(graph: Graph, degree: int) -> float:
    """Nominal seconds for one interior-point iteration on the relaxation of `graph` at this degree."""
    points, inequalities, layers = _size(graph, degree)
    per_inequality = 5e-5 + 5e-8 * points**2 + 4e-10 * points**3  # Its small dense matrices.
    factorisation = 3e-11 * sum(unknowns**3 for unknowns in layers)
    return 1e-3 + inequalities * per_inequality + factorisation


def relaxation_work(graph: Graph, degree: int) -> float:
    """Nominal seconds for a typical solve of the relaxation of `graph` at this degree."""
    return _TYPICAL_ITERATIONS * iteration_work(graph, degree)


def _bytes(graph: Graph, degree: int) -> float:
    """The solver keeps about 12 matrices for each inequality and 2 for each layer, and works on 8 of a layer's size."""
    points, inequalities, layers = _size(graph, degree)
    return 8 * (12 * inequalities * points**2 + 2 * sum(unknowns**2 for unknowns in layers) + 8 * max(layers) ** 2)


class Budget:
    """That of one point, or of one interval with its parts, whose relaxations are `scale` times as much work."""

    def __init__(self, settings: Settings, problem: Problem, scale: float = 1.0) -> None:
        self._scale = scale
        self.deadline = time.monotonic() + (settings.time_limit or math.inf)
        """On the clock of time.monotonic."""
        self._solves: float | Fraction = most_solves(settings)
        self._per_solve = Fraction(1)
        self._work = most_work(settings, problem)

    @property
    def spent(self) -> bool:
        """Whether the relaxations, the work or the time have run out."""
        return self._solves <= 0 or self._work <= 0 or time.monotonic() > self.deadline

    @property
    def left(self) -> float:
        """In nominal seconds. With a time limit that is what the clock leaves."""
        return min(self._work, self.deadline - time.monotonic())

    def spend(self, seconds: float) -> None:
        """Count this many nominal seconds as done."""
        self._work -= seconds

    def share_solves(self, trunks: int) -> None:
        """From now on, count one solve for each of so many trunks as one. None gives a bound without the others."""
        self._per_solve = Fraction(1, trunks)

    def report(self, gap: float) -> None:
        """Let the user see the relative `gap` that a long search has come to."""
        say(f"gap {gap:.1e}")

    def affords(self, graph: Graph, degree: int, times: float = 1.0) -> bool:
        """Whether the relaxation of `graph` at this degree fits a worker's memory, and `times` its work is left."""
        left = min(self._work, max(_OVERRUN * (self.deadline - time.monotonic()), _LEAST_START))
        fits = _bytes(graph, degree) * self._scale <= _MOST_BYTES
        return fits and times * self._scale * relaxation_work(graph, degree) <= left

    def charge(self, graph: Graph, degree: int, iterations: int) -> None:
        """Count one solve of the relaxation of `graph` at this degree, which took so many iterations."""
        self._solves -= self._per_solve
        self.spend((iterations + _SETUP_ITERATIONS) * self._scale * iteration_work(graph, degree))
