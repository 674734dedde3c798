"""Gather the evidence for a report, and write the page."""

import math
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from oppgen import store
from oppgen.firmware.assessing import Assessment, sweep
from oppgen.firmware.codegen import emit_design
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.harness import CheckResult, check_design
from oppgen.model.table import Point, Table
from oppgen.optimise.search import searched
from oppgen.optimise.search.multistart import quarter_wave
from oppgen.pipeline.verify import verify
from oppgen.proof.verification import Verification
from oppgen.reporting.context import drive_context, firmware_context, table_context
from oppgen.reporting.page import render_page, shown_points
from oppgen.support.errors import CheckError, InputError, OppgenError
from oppgen.support.files import StrPath, prepare_output, write_atomically
from oppgen.support.parallel import Progress, open_queue


def report(
    table: Table,
    path: StrPath,
    checked: CheckResult | None = None,
    *,
    verification: Verification | None = None,
    pulses: int | None = None,
    m: float | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Path:
    """Write one self-contained HTML page, and return its path.

    Args:
        table: The table.
        path: The file to write.
        checked: The result of this table's check. Without it, the C is emitted to a temporary folder and checked there.
        verification: That of this very table, which is then not verified again.
        pulses: The pulse number of the pattern on which the page opens.
        m: The modulation index nearest to that pattern, per unit of Vdc/2.
        jobs, progress: As for `verify`.

    Raises:
        CheckError: A proof fails. Nothing is then written.
        InputError: `checked` is the result for another table, or the table lacks `pulses` or `m`.
    """
    if checked and checked.digest not in (None, store.digest(table)):
        raise InputError("`checked` is the result for another table; check this one, or leave it out")
    shown = shown_points(table, pulses, m)
    prepare_output(path)
    if verification is None or verification.table is not table:
        verification = verify(table, jobs=jobs, progress=progress)
    if not verification.passed:
        raise CheckError(f"no report was written. {verification.summary()}")
    design = Design(replace(table, audit=None))
    write_page(table, design, path, shown, lambda: checked or _check_firmware(design), jobs)
    return Path(path)


def write_page(
    table: Table,
    design: Design,
    path: StrPath,
    shown: Sequence[Point],
    check: Callable[[], CheckResult | str],
    jobs: int | None,
) -> None:
    """Call `check` here, while a worker draws the pictures of the verified `table`."""
    context: dict[str, Any] = {}
    with open_queue(jobs, width=2) as queue:
        queue.add("the report's pictures", partial(_table_context, table, shown), context.update)
        queue.start()
        evidence = firmware_context(table, check()) | drive_context(table.spec, _sweeps(design))
        queue.run()
    write_atomically(path, render_page(context | evidence))


def _table_context(table: Table, shown: Sequence[Point]) -> dict[str, Any]:
    if table.spec.shape.mirrored:
        return table_context(table, shown)
    others = (searched(quarter_wave(table.spec.curve_of(point).problem(point.m))) for point in table.points)
    return table_context(table, shown, [other.q or math.inf for other in others])


def _sweeps(design: Design) -> list[list[Assessment]]:
    """One for each operating point. A table that gives no firmware has none, and its check says why."""
    spec = design.table.spec
    try:
        return [sweep(design.fixed, current) for current in spec.operating_points if spec.phases == 3]
    except CheckError:
        return []


def _check_firmware(design: Design) -> CheckResult | str:
    """The result of the check, or why there is none."""
    try:
        with tempfile.TemporaryDirectory(prefix="oppgen-") as folder:
            emit_design(design, "c", Path(folder))
            return check_design(design, Path(folder))
    except (OppgenError, OSError) as error:
        return str(error)
