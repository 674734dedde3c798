"""One context for both languages, so that they describe the same circuit."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple

from oppgen import store
from oppgen.firmware import fixedpoint
from oppgen.firmware.codegen.c import covered_runs, listings
from oppgen.firmware.codegen.hdl import layout, timing
from oppgen.firmware.codegen.hdl.names import require_unit_name
from oppgen.firmware.codegen.hdl.romfiles import render_rom_files
from oppgen.firmware.codegen.templating import environment
from oppgen.firmware.fixedpoint import Design, FixedTable
from oppgen.firmware.fixedpoint.handover import handovers
from oppgen.firmware.fixedpoint.rom import lead_bits
from oppgen.firmware.fixedpoint.units import phase_rate
from oppgen.model.table import Table

_UNITS = ("rom", "branches", "handovers", "lookup", "command", "leg", "interlock", "top")
_LOOKUP_STATES = (
    ("IDLE", "wait for start"),
    ("FETCH", "binary search for the last row whose code is at most m"),
    ("COMPARE", "keep the probed row or not, and halve the jump"),
    ("FETCH_ROW", "the row is found"),
    ("CODE", "the word is the row's code"),
    ("SCALE", "the word is its scale, which is zero at the end of a branch"),
    ("NEXT_CODE", "the word is the next row's code: in a hole, take the nearer row"),
    ("LOW_HALF", "offset * mantissa is in the pipeline that blends the angles"),
    ("HIGH_HALF", "its second beat"),
    ("WEIGH", "weight = (offset * mantissa * 16) >> shift"),
    ("FETCH_STEPS", "the row is final"),
    ("STEP_BITS", "the word holds the directions of the switches"),
    ("BLEND", "read the angles of this row and the next"),
    ("DRAIN", "finish those still in the pipeline"),
)
_COMMAND_STATES = (
    ("SAMPLE", "read pulses and m"),
    ("PROBE", "look them up for the status; near the branch held, clamp m to it"),
    ("MATCH", "does this branch serve m?"),
    ("ADVANCE", "if not, try the next"),
    ("FETCH_ENTRY", "find the angle at which to leave the branch that plays"),
    ("TRY_ENTRY", "does this entry hold for the command?"),
    ("LOAD", "look up the pattern to play"),
)


class _Block(NamedTuple):
    """A part of the ROM as the source lists it."""

    title: str
    rows: list[list[tuple[int, int]]]
    """Each word with its address."""


def render_verilog(design: Design) -> dict[str, str]:
    """File name to text: NAME.v and the ROM files."""
    return _render(design, "verilog", "v")


def render_vhdl(design: Design) -> dict[str, str]:
    """File name to text: NAME.vhd and the ROM files."""
    return _render(design, "vhdl", "vhd")


def _render(design: Design, language: str, suffix: str) -> dict[str, str]:
    table = design.table
    require_unit_name(table.spec.name, language)
    fixed, digest = design.fixed, store.digest(table)
    context = circuit(fixed) | _provenance(table, fixed, digest)
    banner = environment().get_template("hdl/banner.j2").render(context, optimality=design.optimality)
    source = render_units(fixed, language, suffix, banner)
    return {f"{table.spec.name}.{suffix}": source, **render_rom_files(fixed, digest)}


def render_units(fixed: FixedTable, language: str, suffix: str, banner: str) -> str:
    """The text of the file. `language` is the folder of its templates."""
    context = circuit(fixed)
    units = [f"{language}/{unit}" for unit in _UNITS if context["together"] or unit != "handovers"]
    return environment().get_template(f"hdl/file.{suffix}.j2").render(context, banner=banner, units=units)


def circuit(fixed: FixedTable) -> dict[str, Any]:
    """What the templates of the units, and those of their test benches, know of a table."""
    spec, served, angles = fixed.spec, layout.served(fixed), handovers(fixed)
    return {
        "name": spec.name,
        "spec": spec,
        "fixed": fixed,
        "lookup_states": _LOOKUP_STATES,
        "command_states": [state for state in _COMMAND_STATES if angles or not state[0].endswith("ENTRY")],
        "most_switches": timing.most_switches(fixed),
        "mirrored": spec.shape.mirrored,
        "part": "quarter" if spec.shape.mirrored else "half",
        "lead": lead_bits(spec),
        "together": bool(angles),
        "handovers": angles,
        "first_entries": list(accumulate(map(len, angles), initial=0))[:-1],
        "hysteresis": fixedpoint.HYSTERESIS,
        "blocks": list(_blocks(fixed)),
        "bits": layout.bits(fixed),
        "directory": [layout.entry(section) for section in fixed.sections],
        "served": served,
        "legs": layout.legs(fixed),
        "ports": layout.ports(fixed),
        "default_clock_hz": timing.DEFAULT_CLOCK_HZ,
        "least_clock_hz": timing.least_clock_hz(spec),
        "least_interlock_clocks": timing.LEAST_INTERLOCK_CLOCKS,
        "interlock_ns": timing.interlock_ns(spec),
        "phase_rate": phase_rate(spec.highest_hz),
        "slower_curves": {
            curve: phase_rate(curve.fundamental_hz) for curve in fixed.curves if curve.fundamental_hz < spec.highest_hz
        },
        "lookup_clocks": timing.lookup_clocks(fixed),
        "latency": timing.latency(fixed, len(served)),
        "level_delay": timing.LEVEL_DELAY,
    }


def _provenance(table: Table, fixed: FixedTable, digest: str) -> dict[str, Any]:
    spec, worst = table.spec, fixed.worst
    return {
        "digest": digest,
        "coverage": {curve: covered_runs(table, curve) for curve in spec.curves},
        "worst_cases": (
            ("Q above the best known, relative", worst.excess, spec.max_excess),
            ("error of b1", worst.b1, spec.harmonic_tolerance),
            ("harmonic outside its limits", worst.harmonic, spec.harmonic_tolerance),
        ),
    }


def _blocks(fixed: FixedTable) -> Iterator[_Block]:
    words = enumerate(fixed.words.tolist())

    def block(title: str, rows: list[Any]) -> _Block:
        return _Block(title, [[next(words) for _ in row] for row in rows])

    yield block(
        "Directory: pulse number, words in a row, first row, rows", [*(each.words for each in fixed.sections), [0]]
    )
    for curve, first_m, last_m, levels, _, rows in listings(fixed):
        yield block(f"{curve.id.title}, m = {first_m:.5f} to {last_m:.5f}, levels {' '.join(map(str, levels))}", rows)
