"""From traced branches to the ROM."""

from collections import defaultdict
from contextlib import suppress
from itertools import pairwise

import numpy as np

from oppgen.firmware.fixedpoint.knots import Fit
from oppgen.firmware.fixedpoint.reference import Reference
from oppgen.firmware.fixedpoint.rom import Errors, FixedTable, Row, pack
from oppgen.firmware.fixedpoint.units import CODES
from oppgen.model.curve_id import CurveId
from oppgen.model.pattern import level_violations
from oppgen.model.spec.model import Spec
from oppgen.model.table import Branch, Table
from oppgen.support.errors import CheckError

_ROUNDING_SHARE = 0.6
"""Where 16-bit rounding takes more of a tolerance than this, wider angles are cheaper than more rows."""


def fit(spec: Spec, references: list[Reference]) -> FixedTable:
    """The smallest ROM that follows these branches within the spec's tolerances."""
    narrow = [Fit(reference, angle_words=1) for reference in references]
    if all(each.rounding_usage() <= _ROUNDING_SHARE for each in narrow):
        with suppress(CheckError):
            return _assemble(spec, narrow, angle_words=1)
    return _assemble(spec, [Fit(reference, angle_words=2) for reference in references], angle_words=2)


def _assemble(spec: Spec, fits: list[Fit], angle_words: int) -> FixedTable:
    rows: dict[CurveId, list[Row]] = defaultdict(list)
    worst = np.zeros(len(Errors._fields))
    for each in fits:
        placed, errors = each.place()
        rows[each.curve.id] += placed
        worst = np.maximum(worst, errors)
    return pack(spec, rows, angle_words, Errors(*worst.tolist()))


def require_playable(table: Table) -> None:
    """The ROM stores only the direction of each step, and is searched by code: refuse what it cannot hold."""
    if not table.branches:
        raise CheckError(f"{table.spec.name} has no feasible pattern at any m, so there is no table to emit")
    for branch in table.branches:
        if not (0 <= branch.codes[0] <= branch.codes[-1] < CODES):
            raise CheckError(f"{_describe(branch)} does not lie within the codes 0 to {CODES - 1}")
        if not _is_allowed(table.spec, branch):
            raise CheckError(f"{_describe(branch)} has the levels {branch.levels}, which the spec does not allow")
    for before, after in pairwise(table.branches):
        if (before.curve_id, before.codes[-1]) >= (after.curve_id, after.codes[0]):
            raise CheckError(f"{_describe(after)} does not follow {_describe(before)}")


def _is_allowed(spec: Spec, branch: Branch) -> bool:
    curve = spec.curve_of(branch)
    is_whole = curve in spec.curves and len(branch.levels) == curve.switches + 1
    return is_whole and not level_violations(curve.lowest, branch.levels)


def _describe(branch: Branch) -> str:
    return f"the branch at {branch.curve_id.words}, codes {branch.codes[0]} to {branch.codes[-1]}"
