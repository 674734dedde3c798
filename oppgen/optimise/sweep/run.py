"""A sweep from start to end, and the care of its output file."""

import logging
import os
import shutil
from itertools import count
from pathlib import Path
from typing import NamedTuple

from oppgen import store
from oppgen.model.spec import Spec, validated
from oppgen.model.table import Table
from oppgen.optimise.certify import Settings, require_solver
from oppgen.optimise.sweep.journal import open_journal
from oppgen.optimise.sweep.reuse import EarlierWork, describe
from oppgen.optimise.sweep.schedule import Sweep
from oppgen.support.errors import OppgenError
from oppgen.support.files import StrPath, os_errors, prepare_output
from oppgen.support.parallel import Progress, TaskQueue, open_queue, silent

_log = logging.getLogger(__name__)


class Solved(NamedTuple):
    table: Table
    proved: set[bytes]
    """The checksums of the reused points, each of which the checker has proved again."""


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

    With an `output`, the table is written there, and the work of earlier runs on it is reused, finished or not.
    The work runs on `jobs` local processes, one a core by default, or on the Dask cluster at `scheduler`.
    """
    return run_sweep(validated(spec), output, settings or Settings(), jobs, scheduler, progress or silent).table


def run_sweep(
    spec: Spec, output: StrPath | None, settings: Settings, jobs: int | None, scheduler: str | None, progress: Progress
) -> Solved:
    """As `solve`, for a valid spec."""
    require_solver(settings)
    with open_queue(jobs, scheduler) as queue:
        if output is None:
            earlier = EarlierWork(spec, settings, None, None)
            return Solved(Sweep(spec, settings, queue, earlier, None, progress).run(), earlier.proved)
        return _solve_into(prepare_output(output), spec, settings, queue, progress)


def _solve_into(output: Path, spec: Spec, settings: Settings, queue: TaskQueue, progress: Progress) -> Solved:
    record = describe(settings)
    with open_journal(output, spec, record) as journal:
        old, unreadable = _read_old(output)
        earlier = EarlierWork(spec, settings, old, journal)
        try:
            table = Sweep(spec, settings, queue, earlier, journal, progress).run()
            if unreadable:
                _log.warning("%s; it is kept as %s", unreadable, _back_up(output).name)
            store.save(table, output, record, scratch=journal.folder)
        except BaseException:
            if not journal.is_empty():
                _log.info("the finished points are kept in %s; the same command carries on", journal.folder)
            raise
        journal.clear()
    return Solved(table, earlier.proved)


def _read_old(output: Path) -> tuple[store.Stored | None, OppgenError | None]:
    """The table at `output`, or the reason why what is there cannot be read."""
    if not output.exists() or output.stat().st_size == 0:
        return None, None
    try:
        old = store.read(output)
    except OppgenError as error:
        return None, error
    if old.edits:
        _log.warning("%s was changed after oppgen wrote it; what was changed is solved again", output)
    return old, None


def _back_up(output: Path) -> Path:
    names = (output.with_name(f"{output.name}.bak{number or ''}") for number in count())
    backup = next(name for name in names if not os.path.lexists(name))
    with os_errors("write", backup):
        shutil.copy2(output, backup)
    return backup
