"""Among the sheets or arrays of a file, put together those that make one table."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from oppgen.auditing.reading.grid import Grid, check_size
from oppgen.auditing.reading.headings import Role, meaning_of
from oppgen.model.spec.model import Spec


def _word(grid: Grid) -> str:
    """The name without the struct that holds it."""
    return grid.name.rsplit(".", 1)[-1]


def role_of(grid: Grid) -> Role | None:
    """What an array's name says that it holds, such as the index for "opp_m" or "kModIndex"."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Za-z][a-z]*", _word(grid)[:80])
    if any(grid.headings) or [word.lower() for word in words[-2:]] in (["angle", "index"], ["position", "index"]):
        return None
    for start in range(len(words)):
        for tail in ("".join(words[start:]), "".join(words[start:-1])):
            if meaning := meaning_of(tail) or meaning_of(tail + "1"):
                return meaning.role if tail.lower() != "b" else None
    return None


def tables_of(grids: Sequence[Grid], spec: Spec) -> list[Grid]:
    """Each array that may hold angles, joined with the arrays beside it that hold its index or levels."""
    if len(grids) == 1:
        return list(_shapes(grids[0], spec))
    grids = list(_join_vectors(grids))
    mains = [grid for grid in grids if role_of(grid) in ("angle", None)]
    return [_with_companions(shape, grids, spec) for main in mains for shape in _shapes(main, spec)]


def _join_vectors(grids: Sequence[Grid]) -> Iterator[Grid]:
    """Vectors named like alpha1, alpha2 and alpha3 are the columns of one array."""

    def family(grid: Grid) -> tuple[str, int]:
        is_member = grid.width == 1 and role_of(grid) in ("angle", "level") and grid.name[-1:].isdigit()
        return (grid.name.rstrip("0123456789"), len(grid.places)) if is_member else (grid.name, -1)

    families = defaultdict(list)
    for grid in grids:
        families[family(grid)].append(grid)
    for (stem, size), members in families.items():
        members.sort(key=lambda grid: (len(grid.name), grid.name))
        if size < 0 or len(members) == 1:
            yield from members
        else:
            yield replace(_side_by_side(members, [""] * len(members)), name=stem.rstrip("_"))


def _side_by_side(grids: Sequence[Grid], headings: Sequence[str]) -> Grid:
    check_size(len(grids[0].places), len(headings))
    values, steps = np.hstack([grid.values for grid in grids]), np.hstack([grid.steps for grid in grids])
    return replace(grids[0], headings=tuple(headings), values=values, steps=steps)


def _shapes(grid: Grid, spec: Spec) -> Iterator[Grid]:
    """A flat array may hold row after row. It does if it falls back at a regular interval."""
    flat = grid.values[:, 0]
    if grid.width == 1 and len(flat) > spec.pulses[-1] + 1 and spec.pulses != (1,):
        with np.errstate(invalid="ignore"):
            falls = np.append(np.diff(flat) < 0, True)
        for width in (pulses + extra for pulses in spec.pulses for extra in (0, 1)):
            if width > 1 and len(flat) % width == 0 and falls[width - 1 :: width].mean() > 0.8 > falls.mean():
                shape = (-1, width)
                notes = (*grid.notes, f"The flat array is cut into rows of {width}.")
                values, steps = grid.values.reshape(shape), grid.steps.reshape(shape)
                yield Grid(grid.name, ("",) * width, grid.places[::width], values, steps, notes)
                return
    yield grid


def _with_companions(main: Grid, grids: Sequence[Grid], spec: Spec) -> Grid:
    if any(main.headings):
        return main
    for turned in (main, main.transposed()):
        filled = int((~np.isnan(turned.values)).any(axis=0).sum())
        if filled in spec.pulses and (companions := list(_companions(turned, grids))):
            headings = [f"a{number}" for number in range(1, turned.width + 1)]
            for role, companion in companions:
                levels = [f"u{number}" for number in range(companion.width)]
                headings += levels if role == "level" else ["m" if role == "index" else role]
            notes = [f"{companion.name} is joined to it, as its {role} data." for role, companion in companions]
            joined = _side_by_side([turned, *(companion for _, companion in companions)], headings)
            return replace(joined, notes=(*turned.notes, *notes))
    return main


def _companions(main: Grid, grids: Sequence[Grid]) -> Iterator[tuple[Role, Grid]]:
    rows, pulses = len(main.places), main.width
    widths: dict[Role, tuple[int, ...]] = {"index": (1,), "level": (pulses + 1, pulses), "polarity": (1,)}
    for role, allowed in widths.items():
        named = [grid for grid in grids if role_of(grid) == role]
        if role == "index" and not named:
            named = [grid for grid in grids if grid.name != main.name and _is_index_like(grid)]
        fitting = [shaped for grid in named if (shaped := _fitted(grid, rows, allowed, role))]
        fitting = [grid for grid in fitting if grid.name.startswith(main.name)] or fitting
        fitting = [grid for grid in fitting if _scope(grid) == _scope(main)] or fitting
        # Several indices are all joined, and b1 picks among them. Levels with no clear owner stay implied.
        yield from ((role, grid) for grid in fitting if role == "index" or len(fitting) == 1)


def _scope(grid: Grid) -> str:
    return grid.name.rpartition(".")[0]


def _is_index_like(grid: Grid) -> bool:
    values = grid.values[:, 0]
    if role_of(grid) or grid.width != 1 or len(values) < 2 or not (np.abs(values) < 2).all():
        return False
    return bool((np.diff(values) > 0).all() and (values != np.round(values)).any())


def _fitted(grid: Grid, rows: int, widths: tuple[int, ...], role: Role) -> Grid | None:
    """`grid` with `rows` rows. One vector of levels serves every row."""
    for turned in (grid, grid.transposed()):
        if turned.width in widths and len(turned.places) == rows:
            return turned
    if role == "level" and grid.width == 1 and len(grid.places) in widths:
        turned = grid.transposed()
        return replace(turned, values=np.tile(turned.values, (rows, 1)), steps=np.tile(turned.steps, (rows, 1)))
    return None
