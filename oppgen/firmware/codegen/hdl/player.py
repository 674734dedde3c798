"""The plan player: one context for both languages. See docs/player.md."""

from typing import Any

from oppgen import store
from oppgen.firmware.codegen import tracker
from oppgen.firmware.codegen.hdl import layout, timing
from oppgen.firmware.codegen.hdl.layout import Port
from oppgen.firmware.codegen.hdl.names import require_unit_name
from oppgen.firmware.codegen.templating import environment
from oppgen.firmware.fixedpoint import Design, FixedTable

GATE_DELAY = 3
"""Clocks from an event's tick to the gate that it turns off: the target, the level and the gate are each a register."""
LEAST_PERIOD = 8
"""In clocks. A shorter period leaves no time to write a plan."""
_QUEUED_PLANS = 2
"""That a leg's queue has room for, even if all their events are that leg's."""


def render_verilog(design: Design) -> dict[str, str]:
    """File name to text: NAME-player.v."""
    return _render(design, "verilog", "v")


def render_vhdl(design: Design) -> dict[str, str]:
    """File name to text: NAME-player.vhd."""
    return _render(design, "vhdl", "vhd")


def _render(design: Design, language: str, suffix: str) -> dict[str, str]:
    name = design.table.spec.name
    if language == "vhdl" and "" in name.split("_"):
        require_unit_name(name, language)  # a reserved word does no harm, since the unit's name goes on
    source = render_units(design.fixed, language, suffix, store.digest(design.table))
    return {f"{name}-player.{suffix}": source}


def render_units(fixed: FixedTable, language: str, suffix: str, digest: str) -> str:
    """The text of the file. `language` is the folder of its templates, and `digest` goes into the banner."""
    context = circuit(fixed)
    banner = environment().get_template("hdl/player/banner.j2").render(context, digest=digest)
    units = [f"{language}/interlock", "player/queue", "player/pair", "player/top"]
    return environment().get_template(f"hdl/file.{suffix}.j2").render(context, banner=banner, units=units)


def circuit(fixed: FixedTable) -> dict[str, Any]:
    """What the templates of the player, and those of its test bench, know of a table."""
    spec = fixed.spec
    return {
        "name": f"{spec.name}_player",
        "spec": spec,
        "fixed": fixed,
        "bits": layout.bits(fixed),
        "legs": layout.legs(fixed),
        "pairs": len(spec.levels) - 1,
        "rings": _rings(len(spec.levels) - 1),
        "ports": ports(fixed),
        "queue_bits": (_QUEUED_PLANS * tracker.max_events(fixed)).bit_length(),
        "gate_delay": GATE_DELAY,
        "least_period": LEAST_PERIOD,
        "default_clock_hz": timing.DEFAULT_CLOCK_HZ,
        "least_clock_hz": timing.least_clock_hz(spec),
        "least_interlock_clocks": timing.LEAST_INTERLOCK_CLOCKS,
        "interlock_ns": timing.interlock_ns(spec),
    }


def _rings(pairs: int) -> list[int]:
    """For each pair, how many switches lie between the leg's output and the one that it has on at the rest level."""
    return [min(pair, pairs - 1 - pair) for pair in range(pairs)]


def ports(fixed: FixedTable) -> list[Port]:
    """Those of the top unit, in their order."""
    pairs = len(fixed.spec.levels) - 1
    gates = [
        Port(f"{side}{leg.suffix}", "out", pairs, f"high: the {side} switch of pair p is on")
        for leg in layout.legs(fixed)
        for side in ("upper", "lower")
    ]
    return [
        Port("clk", "in", None, "every input is sampled at its rising edge"),
        Port("enable", "in", None, "low: go to the safe output, and clear the flags"),
        Port("write", "in", None, "high: take data in this clock"),
        Port("data", "in", 30, "leg, level and tick"),
        Port("full", "out", None, "a write would be lost"),
        Port("sample", "out", None, "high for a clock as each period starts", initial=0),
        Port("active", "out", None, "low: the gates are off", initial=0),
        Port("underrun", "out", None, "a plan was not complete in time", initial=0),
        Port("overflow", "out", None, "a write was lost", initial=0),
        Port("stretched", "out", None, "a plan broke the interlock or the single step", initial=0),
        *gates,
    ]
