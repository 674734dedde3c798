"""The compiled modulators in open loop on an ideal converter, and the tracker's cost on a Cortex-M4.

    python benchmarks/tracker.py [FILE.h5 ...]

Without a file it measures npc_drive, traction and half_wave. Needs the dev extra. drives.py closes the loop.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

import oppgen
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.harness import trials
from oppgen.firmware.harness.tracking import steady
from oppgen.firmware.harness.tracking.scripts import rated_config

ROOT = Path(__file__).resolve().parent.parent
sys.path += [str(ROOT / "tests"), str(ROOT / "tests" / "firmware")]

from tracker_bound import bounds_of  # noqa: E402
from tracker_cost import MONITORING, CortexM4, any_bits_scripts, busy_scripts  # noqa: E402
from tracker_trials import NEAR_SIX_STEP, Rig  # noqa: E402

TABLES = [ROOT / "tables" / f"{name}.h5" for name in ("npc_drive", "traction", "half_wave")]


def cost(rig: Rig) -> Iterator[tuple[str, str]]:
    core = CortexM4(rig)
    yield "Cortex-M4: code with all that it calls, bytes", f"{core.code_bytes:,}"
    yield "Constant data, bytes", f"{core.constant_bytes:,}"
    busy, wild = (core.instructions(scripts(rig.spec)) for scripts in (busy_scripts, any_bits_scripts))
    yield "Instructions in `sense` and `step`: the median", f"{np.median(busy):,.0f}"
    yield "The most seen, with steps and noise; with random bits", f"{busy.max():,}; {wild.max():,}"
    parts = ("tracker_stop",), MONITORING, ("rom_is_intact",)
    added = [CortexM4(rig, *part).code_bytes - core.code_bytes for part in parts]
    yield "Code that the stop, the monitor and the checksum each add, bytes", listed(added)
    yield from bounds(CortexM4(rig, *chain(*parts)), rig)


def bounds(core: CortexM4, rig: Rig) -> Iterator[tuple[str, str]]:
    """For any inputs, with the configuration of the counts that were seen."""
    most, own = (bounds_of(core, rated_config(rig.spec.highest_hz), any_plan) for any_plan in (True, False))
    types = "tracker_t", "plan_t", "monitor_t"
    yield "`NAME_tracker_t`; `NAME_plan_t`; `NAME_monitor_t`, bytes", listed(map(most.image.size_of, types))
    period = "tracker_sense", "tracker_step"
    both = sum(map(most.instructions, period)), max(map(most.stack, period))
    yield "Bound for `sense` and `step`: instructions; stack, bytes", listed(both)
    for entry in ("tracker_stop", "tracker_init", "monitor_init", "rom_is_intact", "monitor_accepts"):
        yield f"The same for `NAME_{entry}`", listed([most.instructions(entry), most.stack(entry)])
    yield "Its instructions for a plan that the tracker made", listed([own.instructions("monitor_accepts")])


def listed(numbers: Iterable[int]) -> str:
    return "; ".join(f"{number:,}" for number in numbers)


def measure(table: oppgen.Table, folder: Path) -> Iterator[tuple[str, str]]:
    rig = Rig(Design(table), folder)
    peaks = [peak for lead in (0, 3, 6) for _, peak in steady.crossing_peaks(rig.program, rig.design, lead)]
    yield "Peak ripple through a change, over the steady peak", f"{max(peaks):.2f}"
    if table.spec.shape.mirrored:
        yield (
            "The same for the edge routines",
            f"{max(p for _, p in trials.crossing_peaks(rig.program, rig.design)):.2f}",
        )
    q, extra = rig.steady()
    yield "Steady state: Q above the table's; extra edges", f"{q - 1:.2%}; {extra}"
    q, edges = rig.noise().max(axis=0)
    yield "Noise of 0.01 rms on a branch end: Q up; edges up", f"{q - 1:.1%}; {edges - 1:.1%}"
    m, turns = rig.steps()
    yield "Turns to settle after a step of 0.2", f"{turns[m <= NEAR_SIX_STEP].max():.1f}"
    if m.max() > NEAR_SIX_STEP:
        yield f"The same above m = {NEAR_SIX_STEP}", f"{turns[m > NEAR_SIX_STEP].max():.1f}"
    lowest = table.spec.fundamental_hz * (2 * table.spec.pulses[0] + 1) / (len(table.spec.levels) - 1)
    found = [peak for share in (1, 1.3, 1.7, 2, 2.4) for *_, peak in rig.start_up(round(share * lowest))[1]]
    yield "Changeovers from standstill, over the larger steady peak", f"{max(found):.2f}"
    yield from cost(rig)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path, default=TABLES)
    for file in parser.parse_args().files:
        print(f"| Measure | `{file.stem}` |\n|---|---|")
        with tempfile.TemporaryDirectory() as scratch:
            for label, text in measure(oppgen.load(file), Path(scratch)):
                print(f"| {label} | {text} |", flush=True)
