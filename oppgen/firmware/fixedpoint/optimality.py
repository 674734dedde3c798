"""How far the Q of a table's codes can lie above the global optimum, by the bounds of its intervals."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve import Curve
from oppgen.model.curve_id import CurveId
from oppgen.model.interval import best_bounds
from oppgen.model.table import Q15, Table, intervals_of
from oppgen.support.wording import counted, percent_up


class Optimality(NamedTuple):
    above: float
    """The largest Q over its proved bound, less one, among the codes that have a bound."""
    curve_id: CurveId
    code: int
    """Where that is."""
    codes: int
    unproved: int

    @property
    def sentence(self) -> str:
        within = f"within {percent_up(self.above)} of the global optimum"
        if not self.unproved:
            return f"every code is {within}"
        if self.unproved == self.codes:
            return "no code has a proved bound"
        rest = counted(self.unproved, "code")
        return f"{self.codes - self.unproved:,} codes are {within}, and nothing is proved of {rest}"


def optimality(table: Table, played: Iterable[tuple[Curve, Ints, Floats]]) -> Optimality | None:
    """`played` has each curve, its ascending codes and the Q at each. None if the table has no intervals."""
    worst, total, unproved = (0.0, table.spec.curves[0].id, 0), 0, 0
    for curve, codes, q in played:
        bounds = best_bounds(intervals_of(table, curve), codes / Q15)
        known = (bounds > 0) & np.isfinite(bounds) & np.isfinite(q)
        total, unproved = total + len(codes), unproved + int(np.sum(~known))
        if known.any():
            above = q[known] / bounds[known] - 1
            worst = max(worst, (float(above.max()), curve.id, int(codes[known][above.argmax()])))
    return Optimality(*worst, total, unproved) if table.intervals and total else None
