"""A pattern as a hybrid system: the quarter period folded onto one leg or three, and its transition graph.

A mode is the number of switches so far and the level of each leg. The state is the folded angle theta and
the ripple e, the current less its fundamental.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Split
from oppgen.model.objective import Integrand
from oppgen.model.pattern import Pattern
from oppgen.model.problem import Problem

Arc = tuple[float, float]


class Leg(NamedTuple):
    """At the folded angle theta this leg plays the pattern at origin + direction * theta."""

    origin: float
    direction: int

    def angle(self, theta: Floats | float) -> Floats | float:
        return self.origin + self.direction * theta


class Mode(NamedTuple):
    layer: int
    levels: tuple[int, ...]


class Edge(NamedTuple):
    source: Mode
    target: Mode
    leg: int

    @property
    def event(self) -> int:
        return self.target.layer


class Decision(NamedTuple):
    """One side of a split of the branching tree."""

    split: Split
    event: int
    leg: int
    value: float
    holds: bool = True


class Event(NamedTuple):
    """A switch of a folded pattern."""

    theta: float
    leg: int


@dataclass(frozen=True)
class System:
    problem: Problem

    @cached_property
    def legs(self) -> tuple[Leg, ...]:
        return (Leg(0.0, 1), Leg(math.pi / 3, -1), Leg(math.pi / 3, 1))[: self.problem.phases]

    @property
    def horizon(self) -> float:
        return math.pi / 2 / self.problem.phases

    @property
    def axes(self) -> int:
        """Components of the voltage vector."""
        return 1 if self.problem.phases == 1 else 2

    @cached_property
    def dimension(self) -> int:
        """Components of the ripple that the cost depends on."""
        return self.axes if self.problem.objective.integrand is Integrand.RIPPLE else 0

    @property
    def weight(self) -> float:
        """Q^2 is this times the integral of |e|^2."""
        return 2 / (self.axes * self.horizon)

    def dwell(self, event: int) -> float:
        """The wait that is folded into a jump. With three legs another may switch meanwhile, so there is none."""
        return self.problem.interlock if self.problem.phases == 1 and event < self.problem.pulses else 0.0

    def voltage(self, mode: Mode) -> Floats:
        u = [self.problem.levels[index] for index in mode.levels]
        return np.array(u if len(u) == 1 else [(2 * u[0] - u[1] + u[2]) / 3, -(u[1] + u[2]) / math.sqrt(3)])

    def square(self, theta: Floats, ripple: Floats) -> Floats:
        """|e|^2, with a salient machine's weights on its two directions. The last axis has the components."""
        square = np.sum(ripple**2, axis=-1)
        if saliency := self.problem.objective.saliency:
            turned = (ripple[..., 0] + 1j * ripple[..., 1]) * np.exp(-1j * theta)
            return square + (saliency.coupling.real * turned**2).real
        return square

    def orbit(self, theta: Floats) -> Floats:
        """The ripple is the current plus this. One column for each axis."""
        return self.problem.m * np.stack([np.cos(theta), np.sin(theta)][: self.axes], axis=-1)

    def drift(self, mode: Mode, theta: Floats) -> Floats:
        """de/dtheta."""
        return self.voltage(mode) + self.orbit(theta + math.pi / 2)

    def step(self, edge: Edge) -> float:
        """The height of the pattern's step at this edge, read from 0 towards pi/2."""
        before, after = (self.problem.levels[mode.levels[edge.leg]] for mode in edge[:2])
        return (after - before) * self.legs[edge.leg].direction

    def fold(self, pattern: Pattern) -> list[Event]:
        """The switches of a pattern in the order in which the hybrid system meets them."""
        legs = [min(int(angle / self.horizon), len(self.legs) - 1) for angle in pattern.angles]
        return sorted(Event(abs(a - self.legs[leg].origin), leg) for a, leg in zip(pattern.angles, legs, strict=True))

    def unfold(self, path: list[Edge], thetas: list[float]) -> Pattern:
        """The pattern that takes the edges of `path` at these folded angles."""
        angles, levels = [], [path[0].source.levels[0]]
        for number, leg in enumerate(self.legs):
            for edge, theta in list(zip(path, thetas, strict=True))[:: leg.direction]:
                if edge.leg == number:
                    angles.append(float(leg.angle(theta)))
                    levels.append((edge.target if leg.direction > 0 else edge.source).levels[number])
        return Pattern(tuple(angles), tuple(self.problem.levels[index] for index in levels))


@dataclass(frozen=True)
class Graph:
    """The modes and edges that a pattern of one node of the tree may use, with their ranges of theta."""

    system: System
    modes: dict[Mode, Arc]
    edges: dict[Edge, Arc]

    def layer(self, layer: int) -> list[Mode]:
        return [mode for mode in self.modes if mode.layer == layer]


def build_graph(system: System, decisions: tuple[Decision, ...] = ()) -> Graph:
    problem = system.problem
    ranges = _event_ranges(system, decisions)
    reached = [
        Mode(0, levels)
        for levels in product(problem.start_indices, *[problem.allowed_indices] * (problem.phases - 1))
        if len(set(levels[1:])) <= 1 and _keeps(Mode(0, levels), decisions)
    ]
    edges: dict[Edge, Arc] = {}
    for event in range(1, problem.pulses + 1):
        fresh = {
            edge: arc
            for source in reached
            for edge in _moves(problem, source)
            if _allows(edge, decisions) and (arc := _edge_arc(system, edge, ranges[event]))
        }
        edges |= fresh
        reached = sorted({edge.target for edge in fresh})
    alive = {mode for mode in reached if len(set(mode.levels[:2])) == 1}
    for edge in reversed(edges):
        if edge.target in alive:
            alive.add(edge.source)
    return Graph(
        system,
        {mode: _mode_arc(system, mode.layer, ranges) for mode in sorted(alive)},
        {edge: arc for edge, arc in edges.items() if edge.target in alive},
    )


def _moves(problem: Problem, source: Mode) -> list[Edge]:
    return [
        Edge(source, Mode(source.layer + 1, (*source.levels[:leg], level + change, *source.levels[leg + 1 :])), leg)
        for leg, level in enumerate(source.levels)
        for change in (-1, 1)
        if level + change in problem.allowed_indices
    ]


def _keeps(mode: Mode, decisions: tuple[Decision, ...]) -> bool:
    tests = (test for test in decisions if test.split == Split.LEVEL and test.event == mode.layer)
    return all((mode.levels[test.leg] <= test.value) == test.holds for test in tests)


def _allows(edge: Edge, decisions: tuple[Decision, ...]) -> bool:
    tests = (test for test in decisions if test.split == Split.LEG and test.event == edge.event)
    return _keeps(edge.target, decisions) and all((edge.leg == test.leg) == test.holds for test in tests)


def _event_ranges(system: System, decisions: tuple[Decision, ...]) -> list[Arc]:
    """The range of theta of each switch, between the start as number 0 and the end as number d + 1."""
    problem, count = system.problem, system.problem.pulses
    low, high = [0.0] * (count + 1) + [system.horizon], [0.0] + [system.horizon] * (count + 1)
    if problem.phases == 1:
        low[1], high[count] = problem.first_angle, problem.last_angle
    for test in decisions:
        if test.split == Split.ANGLE and test.holds:
            high[test.event] = min(high[test.event], test.value)
        elif test.split == Split.ANGLE:
            low[test.event] = max(low[test.event], test.value)
    for event in range(1, count):
        low[event + 1] = max(low[event + 1], low[event] + system.dwell(event))
        high[count - event] = min(high[count - event], high[count - event + 1] - system.dwell(count - event))
    return list(zip(low, high, strict=True))


def _edge_arc(system: System, edge: Edge, within: Arc) -> Arc | None:
    leg, problem = system.legs[edge.leg], system.problem
    ends = sorted((angle - leg.origin) * leg.direction for angle in (problem.first_angle, problem.last_angle))
    low, high = max(within[0], ends[0]), min(within[1], ends[1])
    return (low, high) if low <= high + 1e-9 else None


def _mode_arc(system: System, layer: int, ranges: list[Arc]) -> Arc:
    return ranges[layer][0] + (system.dwell(layer) if layer else 0.0), ranges[layer + 1][1]
