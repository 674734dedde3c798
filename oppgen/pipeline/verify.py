"""Prove every claim of a table or a file again. No solver of a relaxation is imported, and no search is trusted."""

import os
from collections.abc import Set

from oppgen import store
from oppgen.auditing.stored import record_faults
from oppgen.model.arrays import Floats
from oppgen.model.curve import Curve
from oppgen.model.spec import validated
from oppgen.model.table import Branch, Table
from oppgen.proof.verification import Verification, table_faults
from oppgen.support.errors import InputError
from oppgen.support.files import StrPath
from oppgen.support.parallel import Progress, silent


def verify(source: Table | StrPath, *, jobs: int | None = None, progress: Progress | None = None) -> Verification:
    """Prove each bound again, and recompute the feasibility and Q of each pattern, and each gap and status.

    Args:
        source: A table, or the path of a file, whose checksums then count too.
        jobs: How many local processes work. By default there is one for each core.
        progress: Called as progress(stage, done, total).

    Returns:
        What was found. A claim that does not hold raises nothing: it is among the `failures`.
    """
    return verify_rest(source, frozenset(), jobs, progress or silent)


def verify_rest(source: Table | StrPath, proved: Set[bytes], jobs: int | None, progress: Progress) -> Verification:
    """As `verify`, but for the proofs with these checksums, which the checker has accepted during this run."""
    if isinstance(source, str | os.PathLike):
        stored = store.read(source)
        table, edits, size = stored.table, stored.edits, stored.size
    else:
        table, edits, size = _with_valid_spec(source), [], None
    faults = table_faults(table, _patterns_along, jobs, progress, proved, size)
    return Verification(table, (*faults, *edits, *record_faults(table)))


def _patterns_along(curve: Curve, branch: Branch) -> Floats:
    from oppgen.optimise.search import best_known  # Slow to import, and only a table with intervals needs it.

    return best_known(curve, branch)


def _with_valid_spec(table: Table) -> Table:
    """A proof means nothing for a spec that a file could not hold, such as one with an interlock that is NaN."""
    if not isinstance(table, Table):
        raise TypeError(f"a Table or a path is needed, not {table!r}")
    try:
        validated(table.spec)
    except InputError as error:
        raise InputError(f"the table's spec is not valid, so nothing in it can be proved:\n{error}") from None
    return table
