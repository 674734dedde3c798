"""Check the emitted tracker: in open loop on an ideal converter, and under the example's current loop on a real one."""

import math
from collections.abc import Iterator
from itertools import groupby

from oppgen.firmware.codegen.tracker import edge_burst
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.fixedpoint.spacing import longest_cycles
from oppgen.firmware.harness.crossings import TRACKER_TARGET, peak_figure
from oppgen.firmware.harness.program import Program
from oppgen.firmware.harness.result import Figure, Merit
from oppgen.firmware.harness.tracking.automatic import automatic_figure
from oppgen.firmware.harness.tracking.closed_loop import closed_loop_figures
from oppgen.firmware.harness.tracking.faults import fault_figures
from oppgen.firmware.harness.tracking.guards import checksum_figure, monitor_figure
from oppgen.firmware.harness.tracking.plans import stated
from oppgen.firmware.harness.tracking.rules import (
    play,
    require_true_ledger,
    require_true_status,
    require_way_to_rest,
    shortest_pulse_us,
)
from oppgen.firmware.harness.tracking.scripts import wild_scripts
from oppgen.firmware.harness.tracking.steady import branch_figures, carrier_figure, crossing_peaks
from oppgen.model.curve_id import CurveId
from oppgen.support.errors import CheckError


def tracker_figures(program: Program, design: Design) -> Iterator[Figure | Merit]:
    """Raises CheckError at the first rule that breaks."""
    spec, header = design.table.spec, stated(program)
    if header is None and not program.tracker_is_due:
        yield "Tracker", "this code has none; emit it again to get one"
        return
    if header is None:
        raise CheckError(f"{spec.name}.h should have a tracker, and has none; emit it again")
    if header.burst != edge_burst(spec):
        raise CheckError(
            f"the tracker does not state a burst of {edge_burst(spec)} edges for its limit on switching; emit it again"
        )
    if not header.has_checks:
        raise CheckError("the tracker has no flags, stop or monitor, so it hides faults; emit it again")
    yield _wild_figure(program, design)
    yield _cycle_figure(design)
    yield from branch_figures(program, design)
    yield carrier_figure(program, design)
    yield peak_figure("  peak at a change", design.fixed, crossing_peaks(program, design), TRACKER_TARGET)
    yield automatic_figure(program, design)
    yield from closed_loop_figures(program, design)
    yield from fault_figures(program, design)
    yield monitor_figure(program, design)
    yield checksum_figure(program, design)


def _wild_figure(program: Program, design: Design) -> Figure:
    wild = play(program, design, list(wild_scripts(design.table.spec)))
    for played in wild:
        require_true_status(design, played)
        require_way_to_rest(played)
        if played.script.sensed is None:
            require_true_ledger(played)
    periods, edges = sum(played.periods for played in wild), sum(len(played.tick) for played in wild)
    shortest = min(map(shortest_pulse_us, wild))
    return (
        "Tracker",
        f"{periods:,} periods of noise, wild demands and stops, {edges:,} edges, the shortest pulse {shortest:.3f} us",
    )


def _cycle_figure(design: Design) -> Figure:
    by_pulses = groupby(longest_cycles(design.fixed).items(), key=lambda each: each[0].pulses)
    least = {pulses: min(seconds for _, seconds in own) for pulses, own in by_pulses}
    cycles = (f"{math.floor(1e7 * seconds) / 10:g} us at {CurveId(pulses).words}" for pulses, seconds in least.items())
    return "  longest timer cycle", f"no pattern has a third edge within {', '.join(cycles)}"
