"""Check the emitted HDL: the ROM, the modulator, then the interpolator at every code."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from oppgen.firmware.fixedpoint import Design, FixedTable
from oppgen.firmware.fixedpoint.units import CODES
from oppgen.firmware.harness import lookups
from oppgen.firmware.harness.crossings import OPEN_LOOP_TARGET, crossings, peak_figure
from oppgen.firmware.harness.figures import lookup_figures
from oppgen.firmware.harness.hdl import contents, interpolator
from oppgen.firmware.harness.hdl.bench import Bench
from oppgen.firmware.harness.hdl.interpolator import Patterns
from oppgen.firmware.harness.hdl.rules import judge
from oppgen.firmware.harness.hdl.scripts import Scripts, real_clock_hz, slow_clock_hz
from oppgen.firmware.harness.hdl.simulators import Source
from oppgen.firmware.harness.hdl.trace import record
from oppgen.firmware.harness.hdl.waveform import crossing_peaks, play_turn
from oppgen.firmware.harness.result import CheckResult, Figure, Merit, result_of
from oppgen.model.curve import Curve
from oppgen.model.table import Table, branches_of
from oppgen.support.errors import CheckError

_SEED = 1
_STORM_STEPS = 200
_TURN_CLOCKS = 1 << 15


def check_hdl(design: Design, sources: Sequence[Source]) -> CheckResult:
    """Judge each source, and the ROM files beside them. The first fault of a source ends its check."""
    table, fixed = design.table, design.fixed
    failures = list(contents.rom_file_faults(fixed, sources[0].path.parent))
    figures: list[Figure | Merit] = []
    patterns: dict[Curve, Patterns] = {}
    for source in sources:
        try:
            with tempfile.TemporaryDirectory(prefix="oppgen-") as scratch:
                patterns, found = _check_source(table, fixed, source, Path(scratch))
            figures += found
        except CheckError as error:
            failures.append(f"{source.path.name}: {error}")
    return _against_spec(design, patterns).joined(result_of(failures, (), figures))


def _check_source(
    table: Table, fixed: FixedTable, source: Source, scratch: Path
) -> tuple[dict[Curve, Patterns], list[Figure | Merit]]:
    """The quick parts come first."""
    bench = Bench.build(fixed, source, slow_clock_hz(fixed), scratch)
    contents.check_rom(bench, table)
    interpolator.check_unknown_pulses(bench)
    figures = [*_modulator(table, bench), _real_clock(table, Bench.build(fixed, source, real_clock_hz(fixed), scratch))]
    fine = Bench.build(fixed, source, slow_clock_hz(fixed, _TURN_CLOCKS), scratch)
    peaks = crossing_peaks(fine, contents.served_ranges(table), list(crossings(table)))
    language = source.simulator.language
    peak = peak_figure(f"  {language} peak at a change", fixed, peaks, OPEN_LOOP_TARGET)
    patterns = {curve: interpolator.check_codes(bench, curve, np.arange(CODES)) for curve in fixed.curves}
    heading = f"{len(fixed.words):,} ROM words and {len(patterns) * CODES:,} lookups bit-identical to the table"
    return patterns, [
        (language, f"{heading}, in {source.simulator.title}"),
        *((f"  {language} {label}", text) for label, text in figures),
        peak,
    ]


def _modulator(table: Table, bench: Bench) -> Iterator[Figure]:
    ranges = contents.served_ranges(table)
    script = Scripts(bench.fixed, ranges, bench.clock_hz).storm(_STORM_STEPS, _SEED)
    edges, exact, _ = judge(record(bench, script), bench.fixed, ranges, bench.clock_hz)
    yield "modulator", f"{len(script)} changes of input, {edges:,} edges, of which {exact:,} were due on a known clock"
    for curve in bench.fixed.curves:
        widest = max(branches_of(table, curve), key=lambda branch: np.ptp(branch.codes))
        turn = play_turn(bench, ranges, curve, int(widest.codes[[0, -1]].mean()), _TURN_CLOCKS)
        where = f"{curve.id.words}, code {turn.code}, {turn.clocks:,} clocks a turn"
        yield f"Q, {curve.id.words}", f"{turn.q:.5e} from the waveform, {turn.q_pattern:.5e} from angles at {where}"


def _real_clock(table: Table, bench: Bench) -> Figure:
    ranges = contents.served_ranges(table)
    script = Scripts(bench.fixed, ranges, bench.clock_hz).sprint()
    shortest = judge(record(bench, script), bench.fixed, ranges, bench.clock_hz).shortest_us
    return "shortest pulse", f"{shortest:.3f} us at {bench.clock_hz / 1e6:.3g} MHz with far too large an increment"


def _against_spec(design: Design, patterns: dict[Curve, Patterns]) -> CheckResult:
    """Measure an interpolator's output as that of the C is measured."""
    table = design.table
    sweeps = {curve: lookups.empty_sweep(curve) for curve in table.spec.curves}
    failures: list[str] = []
    currents = []
    for curve, found in patterns.items():
        played = interpolator.as_playback(curve, found)
        sweeps[curve] = sweep = lookups.measure(design, curve, played)
        failures += lookups.faults(table, played, sweep)
        currents.append(played.q_current[sweep.codes])
    figures = list(lookup_figures(table, list(sweeps.values()), currents)) if patterns else []
    return result_of(failures, list(sweeps.values()), figures)
