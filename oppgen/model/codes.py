"""Which codes of m an interval's status and gap speak for.

An interval's bound holds at every real m in it. Its gap compares that bound with patterns, and a table has patterns at
its codes only. Where a branch ends between two codes, Q may jump there, or the patterns may cease. The interval that
bridges those two codes has to pass below the lower Q. So it speaks for that code, and leaves the other to the interval
next to it, which holds it too.
"""

import math

from oppgen.model.curve import Curve
from oppgen.model.interval import Interval
from oppgen.model.table import Q15, Branch, Table, branches_of, intervals_of


def held_codes(interval: Interval) -> range:
    """The codes whose m lies in the interval."""
    return range(math.ceil(interval.low * Q15), math.floor(interval.high * Q15) + 1)


def judged_codes(table: Table) -> dict[Interval, range]:
    """The codes that each interval speaks for, in the table's order. Together they leave no code out."""
    judged: dict[Interval, range] = {}
    for curve in map(table.spec.curve, dict.fromkeys(each.curve_id for each in table.intervals)):
        judged.update(zip(intervals_of(table, curve), _judged_along(table, curve), strict=True))
    return judged


def _judged_along(table: Table, curve: Curve) -> list[range]:
    """The same for the intervals of one curve."""
    held = [held_codes(each) for each in intervals_of(table, curve)]
    ending = {int(branch.codes[-1]): branch for branch in branches_of(table, curve)}
    starting = {int(branch.codes[0]): branch for branch in branches_of(table, curve)}

    def is_bridge(codes: range) -> bool:
        return len(codes) == 2 and (codes[0] in ending or codes[1] in starting)

    def q_of_sample(branch: Branch | None, row: int) -> float:
        return math.inf if branch is None else float(curve.measure.q(branch.angles[row], branch.levels))

    def takes(number: int, code: int) -> bool:
        """Whether that interval surely speaks for this code. A bridge might pass it on."""
        return 0 <= number < len(held) and code in held[number] and not is_bridge(held[number])

    judged = list(held)
    for number, codes in enumerate(held):
        if not is_bridge(codes):
            continue
        first_is_worse = q_of_sample(ending.get(codes[0]), -1) > q_of_sample(starting.get(codes[1]), 0)
        if first_is_worse and takes(number - 1, codes[0]):
            judged[number] = codes[1:]
        elif not first_is_worse and takes(number + 1, codes[1]):
            judged[number] = codes[:1]
    return judged
