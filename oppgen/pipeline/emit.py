"""Write a table as code, with a banner that claims only what has been proved again."""

import logging
from pathlib import Path

from oppgen.firmware.codegen import emit_design
from oppgen.firmware.fixedpoint import Design
from oppgen.model.table import Table
from oppgen.pipeline.verify import verify
from oppgen.proof.verification import Verification
from oppgen.support.files import StrPath
from oppgen.support.parallel import Progress

_log = logging.getLogger(__name__)
_TARGETS_WITHOUT_CLAIM = ("csv", "verilog-player", "vhdl-player")
"""CSV only copies the points, and a player holds no pattern."""


def emit(
    table: Table,
    target: str,
    directory: StrPath,
    *,
    verification: Verification | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> list[Path]:
    """Write a table's code, and return the paths of its files.

    The banner says what the table's intervals prove, so a table with intervals is verified first. If that fails, a
    warning is logged and the banner says nothing of the optimum.

    Args:
        table: The table.
        target: "c", "verilog", "vhdl", "verilog-player", "vhdl-player", "fmu" or "csv".
        directory: The folder. Nothing is written unless everything rendered, and its other files are left alone.
        verification: That of this very table, which is then not verified again.
        jobs, progress: As for `verify`.

    Raises:
        CheckError: No fixed-point table meets the spec.
    """
    is_verified = False
    if banner_claims_proof(table, target):
        if verification is None or verification.table is not table:
            verification = verify(table, jobs=jobs, progress=progress)
        is_verified = verification.passed
        if not is_verified:
            _log.warning("the banner claims no proof, because the table does not hold: %s", verification.failures[0])
    return emit_design(Design(table, claims_proof=is_verified), target, Path(directory))


def banner_claims_proof(table: Table, target: str) -> bool:
    """Whether the files of `target` would say how near `table` is to the optimum."""
    return bool(table.intervals) and target not in _TARGETS_WITHOUT_CLAIM
