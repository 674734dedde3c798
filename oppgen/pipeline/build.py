"""The main job: solve, verify, emit C, check it and write the report."""

import logging
import tempfile
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from oppgen.firmware.codegen import emit_design
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.harness import CheckResult, check_design
from oppgen.model.resonance import resonance_warnings
from oppgen.model.spec import Spec, validated
from oppgen.model.table import Table
from oppgen.optimise.certify import Settings
from oppgen.optimise.sweep.run import run_sweep
from oppgen.pipeline.report import write_page
from oppgen.pipeline.verify import verify_rest
from oppgen.proof.verification import Verification
from oppgen.reporting.page import shown_points
from oppgen.support.errors import CheckError
from oppgen.support.files import StrPath, os_errors, write_together
from oppgen.support.parallel import Progress, silent


@dataclass(frozen=True)
class Build:
    """The result of `build`."""

    table: Table
    verification: Verification
    checked: CheckResult
    files: tuple[Path, ...]
    """The table, the code and the report."""


def build(
    spec: Spec,
    directory: StrPath,
    *,
    settings: Settings | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Build:
    """Write NAME.h5, the C code and NAME.html into a folder.

    Args:
        spec: The converter and the table that is wanted.
        directory: The folder. An earlier NAME.h5 in it is reused.
        settings, jobs, scheduler, progress: As for `solve`.

    Raises:
        CheckError: A proof or the check fails. Code that has not passed its check is never written there.
    """
    spec = validated(spec)
    for warning in resonance_warnings(spec):  # Before the work, which a change of the filter would waste.
        logging.getLogger(__name__).warning(warning)
    progress = progress or silent
    stored = Path(directory) / f"{spec.name}.h5"
    solved = run_sweep(spec, stored, settings or Settings(), jobs, scheduler, progress)
    verification = verify_rest(stored, solved.proved, jobs, progress)
    if not verification.passed:
        raise CheckError(verification.summary())
    table = verification.table
    page = stored.with_suffix(".html")
    design = Design(table)
    firmware = cache(partial(_emit_checked, design, stored.parent, progress))
    write_page(table, design, page, shown_points(table, None, None), lambda: firmware()[1], jobs)
    progress("Report", 1, 1)
    code, checked = firmware()
    return Build(table, verification, checked, (stored, *code, page))


def _emit_checked(design: Design, directory: Path, progress: Progress) -> tuple[list[Path], CheckResult]:
    with os_errors("use", "a temporary folder"), tempfile.TemporaryDirectory(prefix="oppgen-") as staging:
        progress("Firmware", 0, 2)
        staged = emit_design(design, "c", Path(staging))
        progress("Firmware", 1, 2)
        checked = check_design(design, Path(staging))
        progress("Firmware", 2, 2)
        files = {directory / path.relative_to(staging): path.read_bytes() for path in staged}
    if not checked.passed:
        raise CheckError(f"the code failed its check, so none was written to {directory}:\n{checked.summary()}")
    write_together(files)
    return list(files), checked
