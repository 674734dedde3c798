"""A sweep from start to end, and the care of its output file."""

import logging
import os
import shutil
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import NamedTuple

from oppgen import store
from oppgen.model.spec import Spec, validated
from oppgen.model.spec.limits import LEAST_SOLVED_M
from oppgen.model.table import Table
from oppgen.optimise.certify import Settings, require_solver
from oppgen.optimise.sweep.job import Job
from oppgen.optimise.sweep.journal import Journal, open_journal
from oppgen.optimise.sweep.reuse import EarlierWork, describe
from oppgen.optimise.sweep.schedule import Sweep
from oppgen.support.errors import InputError, OppgenError
from oppgen.support.files import StrPath, os_errors, prepare_output
from oppgen.support.parallel import Progress, open_queue, silent

_log = logging.getLogger(__name__)


class Solved(NamedTuple):
    """The result of a sweep."""

    table: Table
    proved: set[bytes]
    """The checksums of the reused points and intervals, each of which the checker has proved again."""


def solve(
    spec: Spec,
    output: StrPath | None = None,
    *,
    settings: Settings | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Table:
    """Find and certify the best pattern at each point of a spec's grid, and trace the branches between them.

    Args:
        spec: The converter and the table that is wanted.
        output: The HDF5 file to write. The work of earlier runs on it is reused, finished or not.
        settings: The solver, and the bounds on the work of each proof.
        jobs: How many local processes work. By default there is one for each core.
        scheduler: The address of a Dask cluster that works in their place, such as "tcp://host:8786".
        progress: Called as progress(stage, done, total).

    Raises:
        InputError: The spec or the settings are not valid, or the output cannot be written.
    """
    return run_sweep(validated(spec), output, settings or Settings(), jobs, scheduler, progress or silent).table


def run_sweep(
    spec: Spec,
    output: StrPath | None,
    settings: Settings,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
    *,
    for_audit: bool = False,
) -> Solved:
    """As `solve`, for a valid spec.

    `for_audit` says that an audit is about to write its own rows to `output`. If its spec has intervals, the bounds of
    its points come from those alone.
    """
    if (least := spec.m_range[0]) < LEAST_SOLVED_M:
        raise InputError(
            f"pattern.m = {least:g}: must be at least {LEAST_SOLVED_M:.3g}, the first code of m_q15;"
            " below that, rounding spoils Q"
        )
    require_solver(settings, spec.curves[0].lowest)
    prove_points = not (for_audit and spec.interval_gap is not None)
    with open_queue(jobs, scheduler) as queue:

        def sweep(old: store.Stored | None, journal: Journal | None) -> Solved:
            workers = queue.capacity if scheduler is None else None
            job = Job(spec, settings, queue, EarlierWork(spec, settings, old, journal), journal, workers)
            return Solved(Sweep(job, progress, prove_points).run(), job.earlier.proved)

        if output is None:
            return sweep(None, None)
        return _solve_into(prepare_output(output), spec, describe(settings), sweep, for_audit)


def _solve_into(
    output: Path, spec: Spec, record: str, sweep: Callable[[store.Stored | None, Journal], Solved], for_audit: bool
) -> Solved:
    """Run `sweep` on what `output` and its journal hold, and replace `output`. What would be lost is backed up."""
    with open_journal(output, spec, record) as journal:
        old, loss = _read_old(output)
        if old and old.table.audit and not for_audit:
            loss = f"{output} holds the audited rows of {old.table.audit.source}, and the new table will not"
        try:
            solved = sweep(old, journal)
            if loss:
                _log.warning("%s; it is kept as %s", loss, _back_up(output).name)
            store.save(solved.table, output, record, scratch=journal.folder)
        except BaseException:
            if not journal.is_empty():
                _log.info("the finished points are kept in %s; the same command carries on", journal.folder)
            raise
        journal.clear()
    return solved


def _read_old(output: Path) -> tuple[store.Stored | None, str | None]:
    """The table at `output`, or the reason why what is there cannot be read."""
    if not output.exists() or output.stat().st_size == 0:
        return None, None
    try:
        old = store.read(output)
    except OppgenError as error:
        return None, str(error)
    if old.edits:
        _log.warning("%s was changed after oppgen wrote it; what was changed is solved again", output)
    return old, None


def _back_up(output: Path) -> Path:
    names = (output.with_name(f"{output.name}.bak{number or ''}") for number in count())
    backup = next(name for name in names if not os.path.lexists(name))
    with os_errors("write", backup):
        shutil.copy2(output, backup)
    return backup
