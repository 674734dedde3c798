"""The compiled modulators against what a drive needs.

    python benchmarks/tracker.py [FILE.h5 ...]

Without a file it measures npc_drive and traction. Needs the dev extra.
"""

import argparse
import struct
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import oppgen
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.harness import tracking, trials
from oppgen.firmware.harness.plans import Script, demands

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests" / "firmware"))

from microcontrollers import RAM, Machine, link, section_bytes  # noqa: E402
from tracker_trials import Rig, torque_step  # noqa: E402

CONFIG, DEMAND, PLAN, STATE = (RAM + 0x1000 * k for k in range(4))


def instructions(machine: Machine, name: str, scripts: list[Script]) -> list[int]:
    counts = []
    for _, config, rows in scripts:
        machine.core.mem_write(CONFIG, struct.pack("<3I", *config))
        machine.call(f"{name}_tracker_init", STATE, CONFIG)
        for row in rows.tolist():
            machine.core.mem_write(DEMAND, struct.pack("<3hxxiH", *row))
            machine.call(f"{name}_tracker_step", STATE, DEMAND, PLAN)
            counts.append(machine.instructions)
    return counts


def cost(rig: Rig, folder: Path) -> Iterator[tuple[str, str]]:
    name, spec, rng = rig.spec.name, rig.spec, np.random.default_rng(0)
    sources = [folder / "source" / f"{name}.c", f"-Wl,-u,{name}_tracker_init"]
    image = link("cortex_m4", sources, f"{name}_tracker_step", folder / "image.elf")
    yield "Cortex-M4: code with all that it calls, bytes", f"{section_bytes(image, '.text'):,}"
    yield "Cortex-M4: constant data, bytes", f"{section_bytes(image, '.rodata'):,}"
    machine = Machine("cortex_m4", image)
    machine.count_instructions()
    config, count = tracking.rated_config(spec), 6000
    jumps = (
        rng.uniform(0, 1.3, count)[np.arange(count) // 30]
        * np.exp(1j * rng.normal(0, 0.2, count))[np.arange(count) // 50]
    )
    pulses = rng.choice([*spec.pulses, spec.pulses[-1], oppgen.Tracker.AUTO], count)[np.arange(count) // 70]
    sweep = np.linspace(spec.m[0], spec.m[-1], count) + rng.normal(0, 0.01, count)
    usual = [demands(sweep, tracking.SPEED, spec.pulses[-1]), demands(jumps, tracking.SPEED, pulses)]
    counts = instructions(machine, name, [Script("", config, rows) for rows in usual])
    yield (
        "Cortex-M4: instructions a step, median; worst with steps and noise",
        f"{np.median(counts):,.0f}; {max(counts):,}",
    )
    wild = [script for script in tracking.wild_scripts(rig.design) if script.config == config]
    yield "Cortex-M4: the worst with any bits as inputs", f"{max(instructions(machine, name, wild)):,}"


def measure(table: oppgen.Table, folder: Path) -> Iterator[tuple[str, str]]:
    rig = Rig(Design(table), folder)
    peaks = [peak for lead in (0, 3, 6) for _, peak in tracking.crossing_peaks(rig.program, rig.design, lead)]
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
    peaks = rig.steps()
    yield (
        "0.3 turn after a step of 0.2, over the steady peak: worst; median",
        f"{peaks.max():.2f}; {np.median(peaks):.2f}",
    )
    lowest = table.spec.fundamental_hz * (2 * table.spec.pulses[0] + 1) / (len(table.spec.levels) - 1)
    found = [peak for share in (1, 1.3, 1.7, 2, 2.4) for *_, peak in rig.start_up(round(share * lowest))[1]]
    yield "Changeovers from standstill, over the larger steady peak", f"{max(found):.2f}"
    if table.spec.name == "npc_drive":
        cases = [(42, 7, 1), (42, 7, 0.8), (42, 7, 1.2), (41.3, 5, 1), (25, 7, 1)]
        tdd, rise = np.max([torque_step(table, *case) for case in cases], axis=0)
        yield "In motulator: TDD over the table's; rise of the torque", f"{tdd:.3f}; {1e3 * rise:.1f} ms"
    yield from cost(rig, folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "files", nargs="*", type=Path, default=[ROOT / "tables" / f"{n}.h5" for n in ("npc_drive", "traction")]
    )
    for file in parser.parse_args().files:
        print(f"| Measure | `{file.stem}` |\n|---|---|")
        with tempfile.TemporaryDirectory() as scratch:
            for label, text in measure(oppgen.load(file), Path(scratch)):
                print(f"| {label} | {text} |", flush=True)
