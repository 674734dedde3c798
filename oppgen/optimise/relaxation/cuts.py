"""The interlock of three legs, as linear inequalities on the occupation measures.

Two switches on the legs named by a cut are at least Theta apart in the pattern. On any other legs the same
expression in their folded angles is still not negative. So for every pattern

    distance >= Theta * ([the first is on its leg] + [the second is on its leg] - 1).
"""

import math
from itertools import pairwise
from typing import NamedTuple

from oppgen.model.pattern import Pattern
from oppgen.optimise.relaxation.hybrid import Edge, System


class Cut(NamedTuple):
    first: int
    first_leg: int
    second: int
    second_leg: int

    def distance(self, system: System) -> tuple[float, float, float]:
        """(c, w1, w2), such that the distance is c + w1 theta_first + w2 theta_second."""
        thirds, first, second = system.problem.fold.distance(self.first_leg, self.second_leg)
        return thirds * math.pi / 3, first, second

    def rate(self, system: System, layer: int) -> float:
        """How fast the distance grows while `layer` switches have happened."""
        _, first, second = self.distance(system)
        return first * (layer < self.first) + second * (layer < self.second)

    def names(self, edge: Edge) -> bool:
        return (edge.event, edge.leg) in (self[:2], self[2:])


def tight_cuts(system: System, pattern: Pattern, margin: float) -> set[Cut]:
    """The cuts between neighbouring switches of `pattern` that keep the interlock by less than `margin` radians."""
    if system.problem.phases == 1:
        return set()
    events = enumerate(system.fold(pattern), 1)
    placed = sorted((system.angle(leg, theta), number, leg) for number, (theta, leg) in events)
    if system.problem.fold.periodic and len(placed) > 1:  # The first switch comes again after half a turn.
        placed.append((placed[0][0] + math.pi, *placed[0][1:]))
    return {
        Cut(*min(one[1:], two[1:]), *max(one[1:], two[1:]))
        for one, two in pairwise(placed)
        if two[0] - one[0] < system.problem.interlock + margin
    }
