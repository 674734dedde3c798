"""Among the sheets or arrays of a file, find those that may hold angles."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from oppgen.auditing.reading.angles import is_coded
from oppgen.auditing.reading.grid import Grid, side_by_side
from oppgen.model.spec.model import Spec


def candidates(grids: Sequence[Grid], spec: Spec) -> Iterator[list[Grid]]:
    """Lists, the likeliest first: matrices and named angles; other vectors side by side; all else; lone numbers."""
    grids = [grid for grid in grids if grid.meaning.role == "angle" or not is_coded(grid.values[:99], spec)]
    families, scopes = defaultdict(list), defaultdict(list)
    likely: list[Grid] = []
    figures: list[Grid] = []
    for grid in (_cut(grid, spec) for grid in grids):
        if grid.width > 1 or any(grid.headings) or (grid.meaning.role == "angle" and grid.meaning.rank < 0):
            (figures if grid.meaning.role == "figure" and not any(grid.headings) else likely).append(grid)
        elif grid.meaning.role == "angle":
            families[re.sub(r"[ _]*\d+(?=\D*$)", "", grid.name)].append(grid)
        elif grid.meaning.role in ("unknown", "unnamed"):
            scopes[grid.name.rpartition(".")[0], len(grid.places)].append(grid)
    yield likely + [grid for name, members in families.items() for grid in _family(name, members)]
    fewest = max(spec.switches(spec.pulses[0]), 2)
    beside = [_as_columns(scope, members) for (scope, _), members in scopes.items() if len(members) >= fewest]
    yield [grid for grid in beside if len(grid.places) > 1]
    yield figures + [grid for members in scopes.values() for grid in members if len(grid.places) > 1 or len(grids) == 1]
    yield [grid for grid in beside if len(grid.places) == 1]


def _family(name: str, members: list[Grid]) -> list[Grid]:
    """Vectors or scalars named like alpha1, alpha2 and alpha3 are the columns of one table."""
    members.sort(key=lambda grid: grid.meaning.rank)
    return [_as_columns(name, members)] if len(members) > 1 and members[0].meaning.rank <= 1 else members


def _as_columns(name: str, members: list[Grid]) -> Grid:
    first = members[0]
    fitting = [grid for grid in members if len(grid.places) == len(first.places)]
    odd = [
        f"{grid.name} has {len(grid.places)} values, and {first.name} has {len(first.places)}"
        for grid in members
        if grid not in fitting
    ]
    troubles = [*odd, *(f"in {grid.name}, {grid.trouble}" for grid in members if grid.trouble), ""]
    table = side_by_side(fitting, [grid.name.rpartition(".")[2] for grid in fitting])
    notes = tuple(dict.fromkeys(note for grid in members for note in grid.notes))
    return replace(table, name=name, notes=notes, trouble=troubles[0], parts=tuple(grid.name for grid in members))


def _cut(grid: Grid, spec: Spec) -> Grid:
    """A flat array may hold row after row. It does if it falls back at a regular interval, and seldom between."""
    flat, counts = grid.values[:, 0], [spec.switches(pulses) for pulses in spec.pulses]
    if grid.width == 1 and len(flat) > counts[-1] + 1 and counts != [1] and grid.meaning.role != "index":
        with np.errstate(invalid="ignore"):
            falls = np.append(np.diff(flat) < 0, True)
        for width in (count + extra for count in counts for extra in (0, 1)):
            at_end = np.arange(len(flat)) % width == width - 1
            if width > 1 and at_end[-1] and falls[at_end].mean() > 0.8 and falls[~at_end].mean() < 0.2:
                notes = (*grid.notes, f"The flat array is cut into rows of {width}.")
                cut = replace(grid, values=grid.values.reshape(-1, width), steps=grid.steps.reshape(-1, width))
                return replace(cut, headings=("",) * width, places=grid.places[::width], notes=notes)
    return grid
