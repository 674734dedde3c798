"""From the grids of a file to its rows."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from oppgen.auditing.reading.angles import Angles, angle_candidates, stated_columns
from oppgen.auditing.reading.companions import require_no_misfit, with_companions
from oppgen.auditing.reading.conventions import Conventions, UnsettledError, columns_text
from oppgen.auditing.reading.grid import MAX_ARRAYS, Grid, listing
from oppgen.auditing.reading.headings import is_heading
from oppgen.auditing.reading.inference import Reading, infer
from oppgen.auditing.reading.rows import assumptions, rows_of
from oppgen.auditing.reading.tables import candidates
from oppgen.model.audit_record import ForeignRow
from oppgen.model.spec.model import Spec
from oppgen.support.errors import InputError
from oppgen.support.wording import counted


@dataclass(frozen=True)
class Loaded:
    rows: tuple[ForeignRow, ...]
    assumptions: tuple[str, ...]


def load(grids: list[Grid], spec: Spec, conventions: Conventions) -> Loaded:
    """A file may hold a table for each pulse number. One that looks like angles is never passed over unasked."""
    chosen = _tables(grids, spec, conventions)
    if len(chosen) > 1:
        chosen = [grid for grid in chosen if not _is_for_other_pulses(grid, spec, conventions)] or chosen
    tables = chosen + (_tables(grids, spec, Conventions(), strict=False) if conventions.array else [])
    taken = {name for table in tables for name in table.parts or [table.name]}
    named = {part.strip() for part in (conventions.angles or "").split(",")} - {table.name for table in chosen}
    arrays = [grid for grid in grids if grid.name not in taken - named]
    message = f"several tables may hold the angles: {listing([table.name for table in chosen], 20)}"
    several = UnsettledError(f"{message}; name one with --array", [{"array": each.name} for each in chosen])
    if len(chosen) > len(spec.pulses):
        raise several
    try:
        readings = [_reading(table, arrays, tables, spec, conventions) for table in chosen]
    except InputError as error:
        raise several if len(chosen) > 1 else error from None
    pulses = [pulses for reading in readings for pulses in set(reading.angles.pulses.tolist())]
    if len(pulses) > len(set(pulses)):
        raise several
    return _loaded(readings, grids)


def _tables(grids: list[Grid], spec: Spec, conventions: Conventions, strict: bool = True) -> list[Grid]:
    """The grids that hold angles for the spec. --array names one of them, or what holds them."""
    name, tiers = conventions.array, list(candidates(grids, spec))
    if name is not None:
        named = [grid for grid in [*tiers[0], *tiers[1], *grids] if grid.name == name][:1]
        members = (f"{name}.", f"{name}[", f"{name}{{")
        inside = [[grid for grid in tier if grid.name.startswith(members)] for tier in tiers]
        tiers = [inside[0], named, *inside[1:]]
        if not any(tiers):
            names = listing([grid.name for grid in grids if grid.name], 20)
            raise InputError(f"--array is {name!r}, and the file has {names or 'only one table, with no name'}")
    for tier in tiers:
        found = {}
        for grid in tier:
            with contextlib.suppress(InputError):  # Flags that do not suit one of several arrays rule it out.
                if layouts := _layouts(_orientations(grid, conventions), spec, conventions):
                    found[grid] = any(angles.ascend for angles in layouts)
            if len(found) > MAX_ARRAYS and strict:
                raise InputError(f"it holds more than the limit of {MAX_ARRAYS} tables; name one with --array")
        if found or (strict and any(grid.meaning.role == "angle" and grid.parts for grid in tier)):
            found = found or {grid: False for grid in tier if grid.parts}
            return [grid for grid, ascend in found.items() if ascend or grid.meaning.role == "angle"] or list(found)
    if not strict:
        return []
    changed = [grid for grid in grids if grid.trouble and grid.meaning.role == "angle"]
    return [max(changed or next(filter(None, tiers), grids), key=lambda grid: (bool(grid.trouble), grid.values.size))]


def _is_for_other_pulses(grid: Grid, spec: Spec, conventions: Conventions) -> bool:
    """Whether it is one ascending list, too long for the spec, in which no number is an index that agrees."""
    if min(grid.values.shape) > 1 or grid.values.size <= spec.switches(spec.pulses[-1]):
        return False
    with contextlib.suppress(InputError):
        _reading(grid, [], [], spec, conventions)
        return False
    return bool(np.isfinite(grid.values).all() and (np.diff(grid.values.ravel()) > 0).all())


def _orientations(grid: Grid, conventions: Conventions) -> list[Grid]:
    """Headings say which way a table lies, and so does --angles."""
    if conventions.transpose is not None:
        turns = [conventions.transpose]
    elif any(map(is_heading, grid.headings)) or grid.values.size == 1:
        turns = [False]
    else:
        is_lying = bool(grid.labels) or (grid.width == 1 and bool(conventions.angles) and conventions.angles != "1")
        turns = [True] if is_lying else [False] if conventions.angles else [False, True]
    return [each for turn in turns if (each := grid.transposed() if turn else grid).places]


def _layouts(turned: list[Grid], spec: Spec, conventions: Conventions) -> list[Angles]:
    return [angles for grid in turned for angles in angle_candidates(grid, spec, conventions)]


def _reading(table: Grid, arrays: list[Grid], tables: list[Grid], spec: Spec, conventions: Conventions) -> Reading:
    try:
        if table.trouble:
            raise InputError(table.trouble)
        turned = [with_companions(each, arrays, tables, spec) for each in _orientations(table, conventions)]
        if not (layouts := _layouts(turned, spec, conventions)):
            raise _no_angles(turned[0] if turned else table, spec, conventions)
        reading = infer(layouts)
        require_no_misfit(reading, arrays)
    except InputError as error:
        where = f"in {table.name}, " if table.name else ""
        raise UnsettledError(f"{where}{error}", getattr(error, "options", ())) from None
    return reading


def _no_angles(grid: Grid, spec: Spec, conventions: Conventions) -> InputError:
    counts = [spec.switches(pulses) for pulses in spec.pulses]
    wanted, stated = " or ".join(map(str, counts)), stated_columns(grid, conventions)
    if stated and len(stated) not in counts and not (conventions.durations or conventions.shift()):
        return InputError(
            f"it has {len(stated)} angles a row, and the spec's pulses need {wanted}; change that, or give --angles"
        )
    if stated and not np.isfinite(grid.values[:, stated]).all(axis=1).any():
        return InputError(f"no row has a number in each of columns {columns_text(stated, grid)}, its angles")
    what = f"durations that fill a period and give {wanted}" if conventions.durations else f"{wanted} ascending"
    what = f"half or whole period with {what}" if conventions.shift() else what
    unit = "that unit and with no thousands separators" if conventions.angle_unit else "radians or degrees"
    return InputError(
        f"found no {what} angles, in {unit}, among its {counted(len(grid.places), 'row')} of "
        f"{counted(grid.width, 'cell')}; check pulses in the spec, or give --angles, --angle-unit or --durations"
    )


def _loaded(readings: list[Reading], grids: list[Grid]) -> Loaded:
    rows: list[ForeignRow] = []
    said: list[str] = []
    for reading in readings:
        name, own = reading.angles.grid.name, rows_of(reading)
        said += [f"The table is {name}."] * bool(name) + list(assumptions(reading, own))
        rows += [replace(row, place=f"{name} {row.place}") for row in own] if len(readings) > 1 else own
    used = {name for each in readings for name in (each.angles.grid.name, *each.angles.grid.parts)}
    unread = [grid for grid in grids if grid.name not in used and (grid.trouble or np.isfinite(grid.values).any())]
    if unread:
        said.append(f"Not read: {listing([grid.name for grid in unread], 12)}.")
    return Loaded(tuple(rows), tuple(said))
