"""Prove every claim of a table or a file again. Nothing here imports a solver."""

import os
from collections.abc import Set

from oppgen import store
from oppgen.auditing.stored import record_faults
from oppgen.model.table import Table
from oppgen.proof.verification import Verification, table_faults
from oppgen.support.files import StrPath
from oppgen.support.parallel import Progress, silent


def verify(source: Table | StrPath, *, jobs: int | None = None, progress: Progress | None = None) -> Verification:
    """Prove each bound again, and recompute the feasibility and Q of each pattern. A file's checksums count too."""
    return verify_rest(source, frozenset(), jobs, progress or silent)


def verify_rest(source: Table | StrPath, proved: Set[bytes], jobs: int | None, progress: Progress) -> Verification:
    """As `verify`, but for the proofs with these checksums, which the checker has accepted during this run."""
    if isinstance(source, str | os.PathLike):
        stored = store.read(source)
        table, edits = stored.table, stored.edits
    else:
        table, edits = source, []
    return Verification(table, (*table_faults(table, jobs, progress, proved), *edits, *record_faults(table)))
