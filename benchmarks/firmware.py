"""Size and worst-case instruction counts of the emitted C on a Cortex-M0 at -Os.

    python benchmarks/firmware.py [FILE.h5 | SPEC.toml]

A spec, by default tables/five_level.toml, is surveyed: that gives branches but no proofs. The summary of the
check follows the figures. Needs the dev extra.
"""

import argparse
import itertools
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from oppgen import store
from oppgen.firmware import fixedpoint
from oppgen.firmware.codegen import emit
from oppgen.firmware.fixedpoint import QUARTER, TURN, FixedTable
from oppgen.firmware.fixedpoint.units import CODES
from oppgen.firmware.harness import check
from oppgen.model.curve_id import CurveId
from oppgen.model.spec import load_spec
from oppgen.model.table import Table
from oppgen.optimise.search import survey

ROOT = Path(__file__).resolve().parent.parent
sys.path += [str(ROOT / "tests"), str(ROOT / "tests" / "firmware")]

from microcontrollers import RAM, Machine, cross_compile, link, section_bytes  # noqa: E402

RESULT, MODULATOR = RAM, RAM + 0x1000
ROUTINES = ("lookup", "start", "command", "next_edge", "ticks", "select_pulses")


def worst_lookup(machine: Machine, table: Table) -> int:
    """Over all 65536 codes of every pulse number."""
    worst = 0
    for pulses, code in itertools.product(table.spec.pulses, range(CODES)):
        machine.call(f"{table.spec.name}_lookup", pulses, code, RESULT)
        worst = max(worst, machine.instructions)
    return worst


def calls(fixed: FixedTable, pulses: int, code: int) -> Iterator[tuple[int, int, int]]:
    """The phase of the call before, that of this call, and the direction.

    They cover each interval of the pattern in each quadrant, reached from either side: within the interlock, after
    it, and late enough to have missed edges, a peak or both.
    """
    starts = np.append(0, fixedpoint.lookup(fixed, CurveId(pulses), code).angles[0])
    half = np.concatenate([starts, 2 * QUARTER - 1 - starts, [QUARTER - 1, QUARTER]])
    moves = (1, fixed.interlock, QUARTER // 2, QUARTER, 2 * QUARTER - 1)
    for phase, move, sign, direction in itertools.product([*half, *half + 2 * QUARTER], moves, (1, -1), (0, 1)):
        yield int(phase - sign * move) % TURN, int(phase), direction


def worst_edges(machine: Machine, table: Table, fixed: FixedTable) -> tuple[int, int, int]:
    """The next edge with no change of pattern, the next edge with one, and the command, on every branch."""
    name, leg = table.spec.name, table.spec.phases - 1
    worst = {"steady": 0, "change": 0, "command": 0}

    def run(kind: str, routine: str, *arguments: int) -> None:
        machine.call(f"{name}_{routine}", *arguments)
        worst[kind] = max(worst[kind], machine.instructions)

    for branch in table.branches:
        code = int(branch.codes[[0, -1]].mean())
        for before, now, direction in calls(fixed, branch.pulses, code):
            before, now = ((phase + leg * (TURN // 3)) % TURN for phase in (before, now))
            machine.call(f"{name}_start", MODULATOR, branch.pulses, code, (before + QUARTER) % TURN)
            run("steady", "next_edge", RESULT, MODULATOR, leg, before, direction)
            run("steady", "next_edge", RESULT, MODULATOR, leg, now, direction)
            machine.call(f"{name}_start", MODULATOR, table.branches[0].pulses, CODES - 1 if code < 256 else 0, before)
            run("command", "command", MODULATOR, branch.pulses, code)
            run("change", "next_edge", RESULT, MODULATOR, leg, now, direction)
    return worst["steady"], worst["change"], worst["command"]


def measure(table: Table, folder: Path) -> Iterator[tuple[str, int, str]]:
    name, fixed = table.spec.name, fixedpoint.build(table)
    emit(table, "c", folder)
    source = folder / f"{name}.c"
    unit = cross_compile("cortex_m0", [f"-D{name.upper()}_NO_TRACKER", "-c", source], folder / "unit.o")
    lookup = link("cortex_m0", [source], f"{name}_lookup", folder / "lookup.elf")
    keep = [f"-Wl,-u,{name}_{routine}" for routine in ROUTINES]
    whole = link("cortex_m0", [source, *keep], f"{name}_lookup", folder / "whole.elf")
    yield "Branches", len(table.branches), ""
    yield "Rows", sum(section.rows for section in fixed.sections), ""
    yield "Constant data, bytes", section_bytes(unit, ".rodata"), "2000"
    yield "Lookup code, bytes", section_bytes(lookup, ".text"), "600"
    yield "All code with the compiler's support routines, bytes", section_bytes(whole, ".text"), ""
    yield "Static RAM, bytes", section_bytes(unit, ".data", ".bss"), "0"
    machine = Machine("cortex_m0", whole)
    machine.count_instructions()
    yield "Lookup, instructions", worst_lookup(machine, table), "400"
    steady, change, command = worst_edges(machine, table, fixed)
    yield "Next edge with no pattern change, instructions", steady, "100"
    yield "Next edge with a pattern change, instructions", change, ""
    yield "Command, instructions", command, ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", nargs="?", type=Path, default=ROOT / "tables" / "five_level.toml")
    file = parser.parse_args().file
    table = survey(load_spec(file)) if file.suffix == ".toml" else store.load(file)
    print(f"| {table.spec.name} | Measured | Target for five_level, at most |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for label, value, target in measure(table, Path(folder)):
            print(f"| {label} | {value} | {target} |", flush=True)
        print(f"\n{check(table, Path(folder)).summary()}")


if __name__ == "__main__":
    main()
