"""Find the intervals that stay open only because the branches keep a margin on a grid code's limits."""

from oppgen.model.codes import held_codes
from oppgen.model.curve import Curve
from oppgen.model.interval import Interval
from oppgen.model.pattern import Pattern
from oppgen.model.table import Q15, Table, branches_of
from oppgen.optimise.search.polish import CLOSE, Pool

_CODES_OF_NARROWEST = 2
"""A wider interval can still be halved, so more time may prove a part of it."""


def is_lost_to_margin(table: Table, interval: Interval) -> bool:
    """Whether a branch goes on into this interval of a hole, but only with a harmonic inside the margin.

    No proof can then show the interval to be empty, and the firmware cannot play its pattern.
    """
    curve, codes = table.spec.curve_of(interval), held_codes(interval)
    if not table.spec.grid_code or interval.status != "unknown" or len(codes) > _CODES_OF_NARROWEST:
        return False
    ends = [
        Pattern(tuple(branch.angles[row].tolist()), branch.levels)
        for branch in branches_of(table, curve)
        for row in (0, -1)
    ]

    def has_pattern(limited: Curve) -> bool:
        pools = [Pool(limited.problem(code / Q15)) for code in codes]
        for pool in pools:
            pool.polish_patterns(ends, penalties=[CLOSE])
        return any(pool.best(1) for pool in pools)

    return has_pattern(curve) and not has_pattern(curve.with_margin)
