"""Check the emitted C: the lookup at every code, then the edge routines and the tracker."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from oppgen.firmware.codegen.c import render_example
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.harness import lookups
from oppgen.firmware.harness.crossings import OPEN_LOOP_TARGET, peak_figure
from oppgen.firmware.harness.figures import lookup_figures, modulator_figures
from oppgen.firmware.harness.playback import play_codes
from oppgen.firmware.harness.program import MOST_SOURCE_BYTES, Program
from oppgen.firmware.harness.result import CheckResult, Figure, Merit, result_of
from oppgen.firmware.harness.tracking import tracker_figures
from oppgen.firmware.harness.trials import crossing_peaks, run_trials
from oppgen.model.arrays import Floats
from oppgen.model.table import branches_of
from oppgen.support.errors import CheckError
from oppgen.support.files import read_bytes


def check_c(design: Design, directory: Path) -> CheckResult:
    """Judge NAME.h, NAME.c and the example. A crash, a hang or a compile error ends the check, as its last failure."""
    table = design.table
    sweeps = {curve: lookups.empty_sweep(curve) for curve in table.spec.curves}
    failures: list[str] = []
    currents: list[Floats] = []
    moving: list[Figure | Merit] = []
    with tempfile.TemporaryDirectory(prefix="oppgen-") as folder:
        try:
            program = Program.build(table, directory, Path(folder), _example(design, directory))
            for curve in (curve for curve in table.spec.curves if branches_of(table, curve)):
                played = play_codes(program, table, curve)
                sweeps[curve] = lookups.measure(design, curve, played)
                currents.append(played.q_current[sweeps[curve].codes])
                failures += lookups.faults(table, played, sweeps[curve])
            failures += lookups.unknown_pulse_faults(program, table)
            if not failures:  # The modulators are judged against the lookup.
                moving += _edge_routine_figures(program, design) if table.spec.shape.mirrored else []
                moving += tracker_figures(program, design)
        except CheckError as error:
            failures.append(str(error))
    figures = [*lookup_figures(table, list(sweeps.values()), currents), *moving]
    return result_of(failures, list(sweeps.values()), figures)


def _example(design: Design, directory: Path) -> bytes:
    """The example that lies with the code. If that was not kept, the one that `emit` writes."""
    path = directory / f"{design.table.spec.name}-example.c"
    return read_bytes(path, MOST_SOURCE_BYTES) if path.is_file() else render_example(design).encode()


def _edge_routine_figures(program: Program, design: Design) -> Iterator[Figure | Merit]:
    yield from modulator_figures(design.table.spec, run_trials(program, design.table))
    yield peak_figure("  open-loop peak", design.fixed, crossing_peaks(program, design), OPEN_LOOP_TARGET)
