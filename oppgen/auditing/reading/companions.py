"""Join to a table, as further columns, each array beside it that has as many rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oppgen.auditing.reading.angles import is_coded
from oppgen.auditing.reading.cells import MARK
from oppgen.auditing.reading.conventions import UnsettledError
from oppgen.auditing.reading.grid import Grid, side_by_side
from oppgen.auditing.reading.headings import DOUBTED, Meaning, Role, words_of
from oppgen.auditing.reading.inference import Reading
from oppgen.model.spec.model import Spec

_PURPOSES = {"index": "index", "polarity": "levels", "level": "levels"}
"""The roles that a name can give a companion, each with the flag that stands in for it."""


def with_companions(table: Grid, arrays: Sequence[Grid], tables: Sequence[Grid], spec: Spec) -> Grid:
    """Levels or an index that are computed, or may belong to another table, give way to the table's own."""
    fitted = {grid: each for grid in arrays if (each := _fitted(grid, table, spec))}
    peers = [other for other in [*tables, *arrays] if _is_peer(other, table, spec)]
    purposes = {grid: purpose for grid in fitted if (purpose := _purpose(grid, spec))}
    rivals = {grid: [other for other in peers if _may_belong(grid, other, table, purposes[grid])] for grid in purposes}
    doubted = {grid for grid in purposes if rivals[grid] or _is_computed(grid)}
    served = {_PURPOSES.get(role) for role, _ in table.meanings}
    served |= {purpose for grid, purpose in purposes.items() if grid not in doubted}
    joined, headings, meanings = [table], list(table.headings), []
    for grid, each in fitted.items():
        is_foreign = purposes.get(grid) == "levels" and any(_is_numbered_as(grid, peer, table) for peer in rivals[grid])
        if not is_foreign and not (grid in doubted and purposes[grid] in served):
            joined.append(replace(each, values=each.values + np.inf) if grid.trouble else each)
            headings += [grid.name] * each.width
            is_bare_peer = grid in peers and grid.meaning.role != "angle" and not any(grid.headings)
            meanings += _meanings(grid, each, is_doubted=is_bare_peer or bool(rivals.get(grid)))
    if len(joined) == 1:
        return table
    grid = side_by_side(joined, headings)
    return replace(grid, joined=tuple(meanings), parts=(*table.parts, *(each.name for each in joined[1:])))


def require_no_misfit(reading: Reading, arrays: Sequence[Grid]) -> None:
    """An index or a polarity must not be passed over because it is computed, or is a few values short or long."""
    rows, conventions = len(reading.angles.pulses), reading.angles.conventions
    has_index = conventions.index or (reading.index and reading.index.columns)
    has = {"index": has_index, "polarity": conventions.levels or reading.levels}
    for grid in (grid for grid in arrays if not has.get(grid.meaning.role, True)):
        flag, count = _PURPOSES[grid.meaning.role], len(grid.places)
        if grid.width == 1 and count > 1 and 0 < abs(count - rows) <= max(2, rows / 10):
            raise UnsettledError(f"{grid.name} has {count:,} values for {rows:,} rows; mend it, or give --{flag}")
        is_needed = "pol" in grid.name.lower() or (flag == "index" and not reading.index)
        if is_needed and grid.values.size == 1 and not grid.values[0, 0] < MARK:
            raise UnsettledError(f"{grid.name} is not a list of numbers; mend it, or give --{flag}")


def _purpose(grid: Grid, spec: Spec) -> str | None:
    """Under a name that says nothing, codes may be levels or polarities."""
    return (
        "levels" if grid.meaning.role == "unknown" and is_coded(grid.values, spec) else _PURPOSES.get(grid.meaning.role)
    )


def _is_computed(grid: Grid) -> bool:
    """Whether it is made of other variables: none of its cells is a number, and some are not even signs."""
    return not grid.steps.any() and not np.isfinite(grid.values).all()


def _is_peer(other: Grid, table: Grid, spec: Spec) -> bool:
    """Whether `other` has as many rows, and may hold angles for some pulse number."""
    is_matrix = other.meaning.role in ("unknown", "unnamed") and min(other.values.shape) > 1
    may_hold_angles = other.meaning.role == "angle" or (is_matrix and not is_coded(other.values[:99], spec))
    return may_hold_angles and len(table.places) in other.values.shape


def _may_belong(grid: Grid, other: Grid, table: Grid, purpose: str) -> bool:
    """Whether `grid` is nearer to `other` by name, or as near and is a polarity that they cannot share."""
    lead = _kinship(grid, other) - _kinship(grid, table)
    is_polarity = purpose == "levels" and grid.values.size == len(table.places) > 1
    return lead > 0 or (lead == 0 and is_polarity and other.values.size != table.values.size)


def _is_numbered_as(grid: Grid, other: Grid, table: Grid) -> bool:
    """Whether the name of `grid` shares a number only with that of `other`, a table of another size."""
    shared = set(words_of(grid.name)) & set(words_of(other.name)) - set(words_of(table.name))
    return any(map(str.isdigit, shared)) and other.values.size != table.values.size


def _kinship(grid: Grid, table: Grid) -> float:
    """The share of words that their names have in common, in any order."""
    first, second = set(words_of(grid.name)), set(words_of(table.name))
    return len(first & second) / max(len(first | second), 1)


def _fitted(grid: Grid, table: Grid, spec: Spec) -> Grid | None:
    """`grid` with a row for each of the table's. One sequence of levels, or one sign, serves every row.

    One number fits any table of one row, so it is joined only if its name says what it is.
    """
    rows, role, vector = len(table.places), grid.meaning.role, grid.values[:, 0]
    is_sign = role == "polarity" and grid.values.size == 1 and abs(vector[0]) == 1
    is_no_column = role in ("polarity", "unknown") or grid.meaning == Meaning("level") or not vector[0] < MARK
    is_setting = grid.values.size == 1 and is_no_column and not is_sign
    if is_setting or (grid.width == 1 and tuple(vector) == spec.levels != (-1, 1)):
        return None
    extra = len(vector) - table.width
    is_sequence = len(vector) > 1 and (extra == 1 or (extra in (-1, 0) and len(vector) != rows))
    if role != "level":  # Then only its values tell: it has signs, or one level more than there are angles.
        is_whole = vector.any() and len(vector) - 1 in [table.width, *map(spec.switches, spec.pulses)]
        may_be_levels = _purpose(grid, spec) == "levels" and len(vector) != rows
        is_sequence &= may_be_levels and bool(is_whole or (np.abs(vector) == 1).all())
    if grid.width == 1 and (is_sequence or is_sign):
        turned = grid.transposed()
        return replace(turned, values=np.tile(turned.values, (rows, 1)), steps=np.tile(turned.steps, (rows, 1)))
    if rows not in grid.values.shape or (rows == 1 and grid.values.size > 1):
        return None
    turns = len(grid.places) != rows or (table.is_transposed and grid.width == rows)
    turned = grid.transposed() if turns else grid
    return turned if len(turned.places) == rows and turned.width <= 4 * table.width + 4 else None


def _meanings(grid: Grid, fitted: Grid, is_doubted: bool) -> list[Meaning]:
    """The table's own columns outrank these. Of another table with headings, only the angles are of concern."""
    meanings = list(fitted.meanings) if any(fitted.headings) else [grid.meaning] * fitted.width
    if any(fitted.headings) and fitted.columns_for("angle"):
        return [Meaning("angle" if role == "angle" else "figure") for role, _ in meanings]
    unsure: Role = "unknown" if fitted.width == 1 else "unnamed"
    if is_doubted:
        return [Meaning(unsure, DOUBTED)] * fitted.width
    return [Meaning(unsure if role.startswith("un") else role, rank + (role == "index")) for role, rank in meanings]
