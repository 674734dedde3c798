"""Choose where to split a node, from how its relaxation mixes patterns. Each split has a score from 0 to 1."""

from itertools import chain

from oppgen.model.certificate import Split
from oppgen.model.fold import Levels
from oppgen.optimise.relaxation.basis import NARROWEST_ARC
from oppgen.optimise.relaxation.hybrid import Decision, Edge, Graph
from oppgen.optimise.relaxation.recovery import Masses

_OFF_CENTRE_PENALTY = 0.1
"""Of equal splits, one in the middle layer prunes most. A score falls by this times its distance from there."""
_END_MARGIN = 0.02
"""A split on an angle keeps this share of the angle's range away from its ends."""


def level_split(masses: Masses) -> tuple[float, Decision] | None:
    """The split on a level of the first leg that divides the mass most evenly. It scores its lighter side's mass."""
    count, options = masses.graph.system.problem.switches, []
    for layer in range(count + 1):
        edges = masses.at(max(layer, 1))
        levels = {edge: (edge.target if layer else edge.source).levels[0] for edge in edges}
        for value in sorted(set(levels.values()))[:-1]:
            share = sum(mass for edge, mass in edges.items() if levels[edge] <= value)
            central = 1 - _OFF_CENTRE_PENALTY * abs(layer / count - 0.5)
            options.append((min(share, 1 - share) * central, Decision(Split.LEVEL, layer, 0, value)))
    return max(options, default=None)


def angle_split(masses: Masses) -> tuple[float, Decision] | None:
    """The split at the mean of the angle that varies most. It scores twice its deviation, over the horizon."""
    options = []
    for event in range(1, masses.graph.system.problem.switches + 1):
        edges = list(masses.at(event))
        lows, highs = zip(*(masses.graph.edges[edge] for edge in edges), strict=True)
        margin = _END_MARGIN * (max(highs) - min(lows))
        if max(highs) - min(lows) > NARROWEST_ARC:
            mean, deviation = masses.spread(edges)
            value = min(max(mean, min(lows) + margin), max(highs) - margin)
            options.append((2 * deviation / masses.graph.system.horizon, Decision(Split.ANGLE, event, 0, float(value))))
    return max(options, default=None)


def start_split(graph: Graph) -> Decision | None:
    """A split between the first modes of a periodic fold. With several, a path could end where another began."""
    if graph.system.problem.fold.periodic:
        for leg, levels in enumerate(zip(*(mode.levels for mode in graph.layer(0)), strict=True)):
            if min(levels) < max(levels):
                return Decision(Split.LEVEL, 0, leg, min(levels))
    return None


def start_decisions(levels: Levels) -> tuple[Decision, ...]:
    """Those that leave only the first mode with these levels."""
    pinned = (_pin_level(0, leg, level, {level - 1, level + 1}) for leg, level in enumerate(levels))
    return tuple(chain.from_iterable(pinned))


def path_splits(masses: Masses) -> list[Decision]:
    """The decisions that lead, switch by switch, to the heaviest path and leave no other."""
    path = masses.path()
    starts = [mode.levels for mode in masses.graph.layer(0)]
    decisions = []
    for leg, level in enumerate(path[0].source.levels):
        decisions += _pin_level(0, leg, level, {levels[leg] for levels in starts})
        starts = [levels for levels in starts if levels[leg] == level]
    for edge in path:
        rivals: list[Edge] = [rival for rival in masses.at(edge.event) if rival.source == edge.source]
        if any(rival.leg != edge.leg for rival in rivals):
            decisions.append(Decision(Split.LEG, edge.event, edge.leg, 0))
        targets = {rival.target.levels[edge.leg] for rival in rivals if rival.leg == edge.leg}
        decisions += _pin_level(edge.event, edge.leg, edge.target.levels[edge.leg], targets)
    return decisions


def _pin_level(layer: int, leg: int, level: int, options: set[int]) -> list[Decision]:
    """The decisions that rule out every one of the `options` but `level`."""
    decisions = []
    if max(options) > level:
        decisions.append(Decision(Split.LEVEL, layer, leg, level))
    if min(options) < level:
        decisions.append(Decision(Split.LEVEL, layer, leg, level - 1, holds=False))
    return decisions
