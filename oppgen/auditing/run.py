"""An audit from start to end."""

import logging
import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from oppgen import store
from oppgen.auditing.advice import with_csv, with_suggestions
from oppgen.auditing.reading.conventions import Conventions, UnsettledError
from oppgen.auditing.reading.formats.detect import read_grids
from oppgen.auditing.reading.loading import Loaded, load
from oppgen.auditing.result import Audit
from oppgen.auditing.stored import contradictions
from oppgen.model.audit_record import ForeignRow
from oppgen.model.spec import Spec, validated
from oppgen.model.spec.limits import LEAST_SOLVED_M, MAX_M
from oppgen.support.errors import InputError, OppgenError
from oppgen.support.files import StrPath, require_distinct
from oppgen.support.parallel import Progress, silent
from oppgen.support.wording import counted, first_few

if TYPE_CHECKING:
    from oppgen.optimise.certify import Settings

_log = logging.getLogger(__name__)


def audit(
    path: StrPath,
    spec: Spec,
    output: StrPath | None = None,
    *,
    conventions: Conventions | None = None,
    constraints_only: bool = False,
    settings: "Settings | None" = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Audit:
    """Judge each row of a table made elsewhere against `spec`, and against a certified pattern at the row's m.

    Args:
        path: The file with the table, in any format of docs/audit.md.
        spec: The converter and its constraints.
        output: An HDF5 file that keeps the rows and the certificates.
        conventions: How to read the file, where its numbers do not settle that.
        constraints_only: Solve nothing, and so say nothing of the optimum.
        settings, jobs, scheduler, progress: As for `solve`.

    Raises:
        InputError: The file cannot be read in exactly one way. Faults in its rows raise nothing.
    """
    spec, path = validated(spec), Path(path)
    if output is not None:
        require_distinct(output, path)
        if constraints_only:
            raise InputError("-o keeps certificates, and --constraints-only makes none; leave out one of them")
    loaded = _load_rows(path, spec, conventions or Conventions())
    source = path.name.encode(errors="replace").decode()
    grid = None if constraints_only else _spec_at(spec, loaded.rows)
    rows = _at_each_point(grid or spec, loaded.rows)
    if grid is None:
        if output is not None:
            raise InputError(f"{path}: no row has an index that a pattern can reach, so there is nothing to keep")
        return Audit.of(source, spec, loaded.assumptions, rows, None if constraints_only else ())

    # The solvers are slow to import, and checking constraints needs none.
    from oppgen.optimise.certify import Settings
    from oppgen.optimise.sweep.run import run_sweep

    _log.info(
        "certifying %s for %s", counted(len(grid.m) * len(grid.curves), "point"), counted(len(loaded.rows), "row")
    )
    table = run_sweep(
        validated(grid), output, settings or Settings(), jobs, scheduler, progress or silent, for_audit=True
    ).table
    result = Audit.of(source, table.spec, loaded.assumptions, rows, table.points)
    if broken := contradictions(result):
        raise OppgenError(f"a row disproves a certificate; this is a defect in oppgen:\n{first_few(broken)}")
    if output is not None:
        store.save(replace(table, audit=result.record()), output, store.read(output).settings)
    return result


def _load_rows(path: Path, spec: Spec, conventions: Conventions) -> Loaded:
    conventions.check()
    try:
        grids = read_grids(path)
    except UnsettledError as error:
        raise InputError(with_csv(error, spec)) from None
    try:
        return load(grids, spec, conventions)
    except UnsettledError as error:
        raise InputError(f"{path}: {with_suggestions(error, spec, conventions, partial(load, grids, spec))}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _at_each_point(spec: Spec, rows: tuple[ForeignRow, ...]) -> tuple[ForeignRow, ...]:
    if not spec.has_point_curves:
        return rows
    points = spec.point_indices
    return tuple(replace(row, place=f"{row.place}, point {at}", operating_point=at) for at in points for row in rows)


def _spec_at(spec: Spec, rows: tuple[ForeignRow, ...]) -> Spec | None:
    """`spec` on the rows' own grid. An index that no waveform reaches is left out, and stops nothing.

    It keeps its `interval_gap` only if intervals are less work than a point for each row.
    """
    highest = min(4 / math.pi * spec.levels[-1], MAX_M)
    reachable = [row for row in rows if LEAST_SOLVED_M <= row.m <= highest]
    if not reachable:
        return None
    pulses, m = {row.pulses for row in reachable}, {row.m for row in reachable}
    # An interval is about as much work as five points, and its width is about a third of the root of its gap.
    intervals = 15 * (max(m) - min(m)) / math.sqrt(spec.interval_gap or 1) + 5
    gap = spec.interval_gap if intervals < len(m) else None
    return replace(spec.at(dict.fromkeys(pulses, tuple(sorted(m)))), interval_gap=gap)
