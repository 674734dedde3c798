"""Space-vector PWM at the same switching frequency, to set beside a table's patterns.

Every doubt is settled in its favour. The carrier is synchronous and has the best of a few phases, the reference makes
up for the sampling, and there is no interlock.
"""

import math
from collections.abc import Iterator
from itertools import islice

from oppgen.model.carrier import CARRIER_PHASES, Carrier, linear_range
from oppgen.model.curve import Curve

_SLOPE_COUNTS = 6
"""That are tried where a filter resonates, since a slower carrier may then be better. Its symmetries repeat in six."""


def carrier_q(curve: Curve, m: float) -> float:
    """The least Q of space-vector PWM with the fundamental m and no more edges than a pattern of this curve.

    It is NaN where there is none, as beyond the linear range.
    """
    if m > linear_range(curve.spec):
        return math.nan
    tried = _SLOPE_COUNTS if curve.lowest.objective.peaks else 1
    return min(islice(_best_for_each_count(curve, m), tried), default=math.nan)


def _best_for_each_count(curve: Curve, m: float) -> Iterator[float]:
    """From the most slopes that keep within the edges, downwards. A move to another pair of levels is an edge too."""
    spec, edges = curve.spec, curve.spec.edges_in_turn(curve.pulses)
    for slopes in range(edges, 2, -2):
        tried = (Carrier(slopes, phase).legs_for(spec, m) for phase in CARRIER_PHASES)
        if fitting := [legs for legs in tried if legs and legs.edges(spec.levels) <= edges]:
            yield min(legs.q(curve.lowest.objective) for legs in fitting)
