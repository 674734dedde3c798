"""From a file to its rows."""

from dataclasses import dataclass, replace
from pathlib import Path

from oppgen.auditing.reading.arrays import role_of, tables_of
from oppgen.auditing.reading.conventions import Conventions
from oppgen.auditing.reading.formats import read_grids
from oppgen.auditing.reading.grid import Grid, listing
from oppgen.auditing.reading.inference import NoReadingError, Reading, infer
from oppgen.auditing.reading.rows import assumptions, rows_of
from oppgen.model.audit_record import ForeignRow
from oppgen.model.spec.model import Spec
from oppgen.support.errors import InputError


@dataclass(frozen=True)
class Loaded:
    rows: tuple[ForeignRow, ...]
    assumptions: tuple[str, ...]


def load_rows(path: Path, spec: Spec, conventions: Conventions) -> Loaded:
    conventions.check()
    grids = read_grids(path)
    try:
        tables = tables_of(grids, spec)
        readings = _readings(_chosen(tables, grids, conventions.array), spec, conventions)
        return _loaded(readings, spec, others=len(tables) > 1)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _chosen(tables: list[Grid], grids: list[Grid], name: str | None) -> list[Grid]:
    if name is None:
        return tables or grids
    if named := [grid for grid in [*tables, *grids] if grid.name == name]:
        return named[:1]
    names = listing([grid.name for grid in grids if grid.name], 20)
    raise InputError(f"--array is {name!r}, and the file has {names or 'only one table, with no name'}")


def _readings(tables: list[Grid], spec: Spec, conventions: Conventions) -> list[Reading]:
    """A table for each pulse number. One that looks like angles is never left out just because it fits badly."""
    if len(tables) == 1:
        return [infer(tables[0], spec, conventions)]
    readings, doubtful = [], []
    for table in tables:
        try:
            readings.append(infer(table, spec, conventions))
        except NoReadingError:
            continue
        except InputError as error:
            if _looks_like_angles(table, spec):
                doubtful.append((table.name, error))
    if any(reading.index for reading in readings):
        readings = [reading for reading in readings if reading.index or _looks_like_angles(reading.angles.grid, spec)]
    if len(doubtful) == 1 and not readings:
        raise InputError("in {}, {}".format(*doubtful[0]))
    pulses = [pulses for reading in readings for pulses in set(reading.angles.pulses.tolist())]
    if readings and not doubtful and len(pulses) == len(set(pulses)):
        return readings
    names = [reading.angles.grid.name for reading in readings] + [name for name, _ in doubtful]
    if names:
        raise InputError(f"several tables may hold the angles: {listing(names, 20)}; name one with --array")
    raise InputError(
        f"none of {listing([table.name for table in tables], 20)} holds angles for the spec's pulses; "
        "check the spec, or name one with --array"
    )


def _looks_like_angles(grid: Grid, spec: Spec) -> bool:
    """A lone vector is more often an index or a list of results, unless its name or the spec says otherwise."""
    return min(grid.values.shape) > 1 or role_of(grid) == "angle" or (1 in spec.pulses and role_of(grid) is None)


def _loaded(readings: list[Reading], spec: Spec, others: bool) -> Loaded:
    rows: list[ForeignRow] = []
    said: list[str] = []
    for reading in readings:
        name, own = reading.angles.grid.name, rows_of(reading, spec)
        if name:
            said.append(f"The table is {name}" + (", one of several in the file." if others else "."))
        said += assumptions(reading, own)
        rows += [replace(row, place=f"{name} {row.place}") for row in own] if len(readings) > 1 else own
    return Loaded(tuple(rows), tuple(said))
