"""Check the emitted C: the lookup at every code, then the modulator."""

import tempfile
from pathlib import Path

from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.harness import lookups
from oppgen.firmware.harness.figures import lookup_figures, modulator_figures
from oppgen.firmware.harness.playback import play_codes
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.result import CheckResult
from oppgen.firmware.harness.trials import run_trials
from oppgen.model.pattern import Floats
from oppgen.model.table import branches_of
from oppgen.support.errors import CheckError


def check_c(design: Design, directory: Path) -> CheckResult:
    """Judge NAME.h and NAME.c. The first crash, hang or compile error ends the check, as its last failure."""
    table = design.table
    sweeps = {pulses: lookups.empty_sweep(pulses) for pulses in table.spec.pulses}
    failures: list[str] = []
    currents: list[Floats] = []
    trials = None
    with tempfile.TemporaryDirectory(prefix="oppgen-") as folder:
        try:
            program = Program.build(table, directory, Path(folder))
            for pulses in (pulses for pulses in table.spec.pulses if branches_of(table, pulses)):
                played = play_codes(program, table.spec, pulses)
                sweeps[pulses] = lookups.measure(design, pulses, played)
                currents.append(played.q_current[sweeps[pulses].codes])
                failures += lookups.faults(table, played, sweeps[pulses])
            failures += lookups.unknown_pulse_faults(program, table)
            if not failures:  # The modulator is judged against the lookup.
                trials = run_trials(program, table)
        except CheckError as error:
            failures.append(str(error))
    figures = list(lookup_figures(table, list(sweeps.values()), currents))
    if trials:
        figures += modulator_figures(table.spec, trials)
    return CheckResult(not failures, tuple(failures), tuple(sweeps.values()), tuple(figures))
