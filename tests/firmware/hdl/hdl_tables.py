"""Tables for the HDL tests: surveyed ones, and made-up ROMs of shapes that would take long to solve."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from firmware.firmware_tables import SPECS as C_SPECS
from firmware.firmware_tables import require
from shared_designs import shipped_design, surveyed_design

from oppgen.firmware import fixedpoint
from oppgen.firmware.codegen import hdl
from oppgen.firmware.codegen.hdl.source import render_units
from oppgen.firmware.fixedpoint import FixedTable
from oppgen.firmware.fixedpoint.interpolation import scale_word
from oppgen.firmware.fixedpoint.rom import Errors, Row, pack
from oppgen.firmware.fixedpoint.units import CODES, quantise
from oppgen.firmware.harness.hdl.bench import Bench
from oppgen.firmware.harness.hdl.simulators import GHDL, ICARUS, Simulator, Source
from oppgen.model.curve_id import CurveId
from oppgen.model.problem import HarmonicLimit
from oppgen.model.spec.model import Spec
from oppgen.model.table import Table

SIMULATORS = {"verilog": ICARUS, "vhdl": GHDL}
TOOLS = {"verilog": "iverilog", "vhdl": "ghdl"}

_NO_B3_OR_B5 = (HarmonicLimit(3, 0, 0), HarmonicLimit(5, 0, 0))
SPECS = {
    # One switch cannot remove two harmonics, and three can only on two stretches of m.
    "eliminating": Spec(
        "eliminating",
        (-1.0, -0.5, 0.0, 0.5, 1.0),
        50,
        100,
        (1, 3),
        (0.4, 0.5, 0.6, 0.7, 0.9, 1.0),
        harmonics=_NO_B3_OR_B5,
    ),
    "npc": Spec("npc", (-1.0, 0.0, 1.0), 50, 100, (3,), (0.5, 0.6, 0.7, 0.8, 0.9, 1.0), phases=3),
    "half": Spec("half", (-1.0, 0.0, 1.0), 50, 100, (2,), (0.7, 0.8, 0.9), phases=3, symmetry="half"),
    "motor": replace(C_SPECS["salient"], name="motor", pulses=(2,), symmetry="quarter", by_pulses=()),
}


def design_of(name: str) -> fixedpoint.Design:
    """A name that has no spec here is that of a shipped table."""
    return surveyed_design(SPECS[name]) if name in SPECS else shipped_design(name)


def table_of(name: str) -> Table:
    return design_of(name).table


def fixed_of(name: str) -> FixedTable:
    return design_of(name).fixed


@cache
def files_of(name: str, language: str) -> dict[str, str]:
    return {"verilog": hdl.render_verilog, "vhdl": hdl.render_vhdl}[language](design_of(name))


def write_hdl(name: str, language: str, folder: Path, *edits: tuple[str, str]) -> Path:
    """Write a table's HDL and ROM files, with each (old, new) replaced in the HDL. Returns the HDL's path."""
    require(TOOLS[language])
    for file, text in files_of(name, language).items():
        (folder / file).write_text(text)
    source = folder / f"{name}{SIMULATORS[language].suffix}"
    for old, new in edits:
        assert old in source.read_text(), f"{old!r} is not in {source.name}"
        source.write_text(source.read_text().replace(old, new, 1))
    return source


def _spec(name: str, levels: int, phases: int, pulses: tuple[int, ...], interlock_us: float) -> Spec:
    return Spec(name, tuple(np.linspace(-1, 1, levels).tolist()), 50, interlock_us, pulses, (0.8,), phases, False)


# The spec, the words of an angle, and for each pulse number the codes of the rows of each branch.
_SHAPES = {
    "two_level": (_spec("two_level", 2, 3, (2, 3, 9), 200), 1, [[0, 1, 3, 900], [901], [940, 17324], [65000, 65535]]),
    "four_wide": (_spec("four_wide", 4, 1, (1, 4), 123.4567), 2, [[100, 8293, 8300], [9000, 9003], [9006]]),
    "many_pulses": (_spec("many_pulses", 15, 1, (15, 16, 33, 64), 40), 2, [[20000, 21000, 21500], [21501, 30000]]),
    "own_speeds": (
        replace(_spec("own_speeds", 3, 3, (2, 5, 7), 200), switching_hz=150),
        1,
        [[900, 5000], [5001, 9000]],
    ),
    "one_code": (_spec("one_code", 3, 1, (1,), 300), 1, [[26214]]),
    "long_rom": (_spec("long_rom", 5, 1, (5,), 100), 1, [list(range(at, at + 90, 9)) for at in range(7, 3000, 100)]),
}
SHAPES = tuple(_SHAPES)


@cache
def made_up(shape: str) -> FixedTable:
    """Random patterns that keep the interlock, many of whose pulses are exactly that long. None is optimal."""
    spec, angle_words, branches = _SHAPES[shape]
    rng = np.random.default_rng(0)
    rows: dict[CurveId, list[Row]] = {curve.id: [] for curve in spec.curves}
    for curve in spec.curves:
        for codes in branches:
            levels = _random_walk(rng, len(spec.levels), curve.pulses)
            for code, scale in zip(codes, [*map(scale_word, np.diff(codes).tolist()), 0], strict=True):
                angles = quantise(curve, np.sort(rng.uniform(0, np.pi / 2, curve.pulses)), angle_words)
                rows[curve.id].append(Row(code, scale, levels, angles))
    return pack(spec, rows, angle_words, Errors(0, 0, 0))


def _random_walk(rng: np.random.Generator, count: int, pulses: int) -> tuple[int, ...]:
    levels = [int(rng.choice([(count - 1) // 2, count // 2]))]
    for _ in range(pulses):
        levels.append(int(rng.choice([level for level in (levels[-1] - 1, levels[-1] + 1) if 0 <= level < count])))
    return tuple(levels)


def write_units(fixed: FixedTable, language: str, folder: Path) -> Path:
    """The HDL of a bare ROM, which has no banner."""
    require(TOOLS[language])
    suffix = SIMULATORS[language].suffix
    source = folder / f"{fixed.spec.name}{suffix}"
    source.write_text(render_units(fixed, language, suffix[1:], banner=""))
    return source


def bench_of(fixed: FixedTable, language: str, clock_hz: int, folder: Path, tool: Simulator | None = None) -> Bench:
    source = Source(write_units(fixed, language, folder), tool or SIMULATORS[language])
    return Bench.build(fixed, source, clock_hz, folder)


def telling_codes(fixed: FixedTable, section: fixedpoint.Section) -> np.ndarray:
    """Each row, the middle between two rows and the ends of the range, with their neighbours; and some at random."""
    knots = fixed.rows(section)[:, 0]
    marks = np.concatenate([[0, CODES - 1], knots, (knots[1:] + knots[:-1]) // 2])
    others = np.random.default_rng(0).integers(knots[0], knots[-1] + 1, 60)
    return np.unique(np.clip(np.concatenate([marks - 1, marks, marks + 1, others]), 0, CODES - 1))
