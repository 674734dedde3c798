"""Join to a table, as further columns, each array beside it that has as many rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oppgen.auditing.reading.cells import MARK
from oppgen.auditing.reading.conventions import Conventions, UnsettledError
from oppgen.auditing.reading.grid import Grid, side_by_side
from oppgen.auditing.reading.headings import DOUBTED, Meaning, Role, words_of
from oppgen.auditing.reading.inference import Reading
from oppgen.model.spec.model import Spec

_FLAGS = {"index": ("index", "none"), "polarity": ("levels", "implied"), "level": ("levels", "implied")}
"""The roles that a name can give a companion, with the flag that does without one."""


def with_companions(table: Grid, transposed: bool, arrays: Sequence[Grid], tables: Sequence[Grid], spec: Spec) -> Grid:
    """`arrays` are those that hold no table. Where one is named after another of `tables`, it is not believed."""
    fitted = [(grid, each) for grid in arrays if (each := _fitted(grid, table, transposed, spec))]
    peers = [other for other in tables if len(table.places) in other.values.shape]
    own = {grid.name for grid, _ in fitted if all(_kinship(grid, table) >= _kinship(grid, other) for other in peers)}
    served = {meaning.role for meaning in table.meanings} | {
        grid.meaning.role for grid, _ in fitted if grid.name in own
    }
    joined, headings, meanings = [table], list(table.headings), []
    for grid, each in fitted:
        if grid.name in own or grid.meaning.role not in served & set(_FLAGS):
            joined.append(replace(each, values=each.values + np.inf) if grid.trouble else each)
            headings += [grid.name] * each.width
            meanings += _meanings(grid, each, grid.name in own)
    if len(joined) == 1:
        return table
    grid = side_by_side(joined, headings)
    return replace(grid, joined=tuple(meanings), parts=(*table.parts, *(each.name for each in joined[1:])))


def require_no_misfit(reading: Reading, arrays: Sequence[Grid], conventions: Conventions) -> None:
    """An index or a polarity must not be passed over because it is computed, or is a few values short or long."""
    rows = len(reading.angles.pulses)
    has = {
        "index": conventions.index or (reading.index and reading.index.columns),
        "polarity": conventions.levels or reading.levels,
    }
    for grid in (grid for grid in arrays if not has.get(grid.meaning.role, True)):
        flag, value = _FLAGS[grid.meaning.role]
        if grid.width == 1 and len(grid.places) > 1 and 0 < abs(len(grid.places) - rows) <= max(2, rows / 10):
            why = f"has {len(grid.places):,} values for {rows:,} rows"
        elif (
            grid.values.size == 1
            and not grid.values[0, 0] < MARK
            and ("pol" in grid.name.lower() or (flag == "index" and not reading.index))
        ):
            why = "is not a list of numbers"
        else:
            continue
        raise UnsettledError(f"{grid.name} {why}; mend it, or give --{flag}", [("to do without it", {flag: value})])


def _kinship(grid: Grid, table: Grid) -> float:
    """The share of words that their names have in common, in any order."""
    first, second = set(words_of(grid.name)), set(words_of(table.name))
    return len(first & second) / max(len(first | second), 1)


def _fitted(grid: Grid, table: Grid, transposed: bool, spec: Spec) -> Grid | None:
    """`grid` with a row for each of the table's. One sequence of levels, or one sign, serves every row."""
    rows, role, vector = len(table.places), grid.meaning.role, grid.values[:, 0]
    is_sign = role == "polarity" and grid.values.size == 1 and abs(vector[0]) == 1
    is_setting = (
        grid.values.size == 1
        and not is_sign
        and (role == "polarity" or grid.meaning == Meaning("level") or not vector[0] < MARK)
    )
    if is_setting or (grid.width == 1 and tuple(vector) == spec.levels != (-1, 1)):
        return None
    extra = len(vector) - table.width
    is_sequence = role == "level" and len(vector) > 1 and (extra == 1 or (extra in (-1, 0) and len(vector) != rows))
    if grid.width == 1 and (is_sequence or is_sign):
        turned = grid.transposed()
        return replace(turned, values=np.tile(turned.values, (rows, 1)), steps=np.tile(turned.steps, (rows, 1)))
    if rows not in grid.values.shape or (rows == 1 and grid.values.size > 1):
        return None
    turns = len(grid.places) != rows or (transposed and grid.width == rows)
    turned = grid.transposed() if turns else grid
    return turned if len(turned.places) == rows and turned.width <= 4 * table.width + 4 else None


def _meanings(grid: Grid, fitted: Grid, is_own: bool) -> list[Meaning]:
    """The table's own columns outrank these. Of another table with headings, only the angles are of concern."""
    meanings = list(fitted.meanings) if any(fitted.headings) else [grid.meaning] * fitted.width
    if any(fitted.headings) and fitted.columns_for("angle"):
        return [Meaning("angle" if role == "angle" else "figure") for role, _ in meanings]
    unsure: Role = "unknown" if fitted.width == 1 else "unnamed"
    if not is_own and grid.meaning.role in _FLAGS:
        return [Meaning(unsure, DOUBTED)] * fitted.width
    return [Meaning(unsure if role.startswith("un") else role, rank + (role == "index")) for role, rank in meanings]
