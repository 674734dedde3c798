"""Check the emitted C: the lookup at every code, then the edge routines and the tracker."""

import tempfile
from pathlib import Path

from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.harness import lookups
from oppgen.firmware.harness.crossings import judge_peaks
from oppgen.firmware.harness.figures import Figure, lookup_figures, modulator_figures
from oppgen.firmware.harness.playback import play_codes
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.result import CheckResult
from oppgen.firmware.harness.tracking import tracker_figures
from oppgen.firmware.harness.trials import crossing_peaks, run_trials
from oppgen.model.arrays import Floats
from oppgen.model.table import branches_of
from oppgen.support.errors import CheckError


def check_c(design: Design, directory: Path) -> CheckResult:
    """Judge NAME.h and NAME.c. The first crash, hang or compile error ends the check, as its last failure."""
    table = design.table
    sweeps = {pulses: lookups.empty_sweep(pulses) for pulses in table.spec.pulses}
    failures: list[str] = []
    currents: list[Floats] = []
    moving: list[Figure] = []
    with tempfile.TemporaryDirectory(prefix="oppgen-") as folder:
        try:
            program = Program.build(table, directory, Path(folder))
            for pulses in (pulses for pulses in table.spec.pulses if branches_of(table, pulses)):
                played = play_codes(program, table.spec, pulses)
                sweeps[pulses] = lookups.measure(design, pulses, played)
                currents.append(played.q_current[sweeps[pulses].codes])
                failures += lookups.faults(table, played, sweeps[pulses])
            failures += lookups.unknown_pulse_faults(program, table)
            if not failures:  # The modulators are judged against the lookup.
                moving += _edge_routine_figures(program, design) if table.spec.shape.mirrored else []
                moving += tracker_figures(program, design)
        except CheckError as error:
            failures.append(str(error))
    figures = [*lookup_figures(table, list(sweeps.values()), currents), *moving]
    return CheckResult(not failures, tuple(failures), tuple(sweeps.values()), tuple(figures))


def _edge_routine_figures(program: Program, design: Design) -> list[Figure]:
    figures = list(modulator_figures(design.table.spec, run_trials(program, design.table)))
    return [*figures, ("  open-loop peak", judge_peaks(design.fixed, crossing_peaks(program, design)))]
