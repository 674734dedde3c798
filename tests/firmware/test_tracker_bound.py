"""The bounds on instructions and stack hold for what an emulator sees, and code that has none is refused."""

import importlib.util
from collections import Counter
from functools import cache

import numpy as np
import pytest
from firmware_tables import require

from oppgen.firmware.harness.tracking.scripts import rated_config


@pytest.fixture(scope="module")
def tool():
    for package in ("ziglang", "unicorn", "elftools", "capstone"):
        require(package, importlib.util.find_spec(package))
    return importlib.import_module("tracker_bound")


@pytest.fixture(scope="module")
def core(tool, rigs):
    from tracker_cost import MONITORING, CortexM4

    return CortexM4(rigs("shipped npc_drive"), "tracker_stop", *MONITORING, "rom_is_intact")


class Trace:
    """The edges of the control-flow graphs that the emulator takes, but for the returns."""

    def __init__(self, machine, functions):
        import unicorn
        from tracker_bound import OUTSIDE

        owner = {address: function.start for function in functions for address in function.code}
        self._owner, self._outside, self._blocks = owner, OUTSIDE, []
        self._inside = cache(lambda start, size: [at for at in range(start, start + size, 2) if at in owner])
        machine.core.hook_add(unicorn.UC_HOOK_BLOCK, lambda _, *block: self._blocks.append(block[:2]))
        machine.core.ctl_flush_tb()  # or code that has run already would miss the hook

    def take(self):
        edges, last = Counter(), {}
        for address in (address for block in self._blocks for address in self._inside(*block)):
            function = self._owner[address]
            edges[self._outside if address == function else last[function], address] += 1
            last[function] = address
        self._blocks.clear()
        return edges


def most_seen(core, bounds, scripts):
    """The instructions and the stack of each entry. On the way, every call must keep the bound of every loop."""
    trace = Trace(core.machine, [each for entry in core.entries for each in bounds.reached(entry).values()])
    limits = {entry: bounds.program(entry).at_most for entry in core.entries}
    instructions, stack = Counter(), Counter()

    def calls():
        yield from core.calls(scripts)
        yield core.call("rom_is_intact")

    core.machine.paint_stack()
    for entry, count in calls():
        instructions[entry] = max(instructions[entry], count)
        stack[entry] = max(stack[entry], core.machine.stack_bytes())
        core.machine.paint_stack()
        taken = trace.take()
        for terms, most in limits[entry]:
            assert sum(weight * taken[edge] for edge, weight in terms.items()) <= most, (entry, terms)
    return instructions, stack


def test_no_call_exceeds_its_bounds(tool, core):
    from tracker_cost import any_bits_scripts, busy_scripts

    spec = core.rig.spec
    bounds = tool.bounds_of(core, rated_config(spec.highest_hz))
    stopping = [script._replace(stops=np.arange(300) % 100 >= 97) for script in busy_scripts(spec, 300)]
    instructions, stack = most_seen(core, bounds, [*stopping, *any_bits_scripts(spec, 150)])
    for entry in core.entries:
        assert 0 < instructions[entry] <= bounds.instructions(entry), entry
        assert stack[entry] <= bounds.stack(entry), entry
    # A bound that is far too high is of no use either.
    assert bounds.instructions("tracker_step") <= 2 * instructions["tracker_step"]
    assert bounds.stack("tracker_step") <= 1.25 * stack["tracker_step"]


def test_a_loop_with_no_stated_bound_is_refused(tool, core):
    bounds = tool.bounds_of(core, rated_config(core.rig.spec.highest_hz))
    del bounds.loops["place_leg: count > 1U"]
    with pytest.raises(tool.NoBound, match="no bound is stated for the loop `place_leg: count > 1U`"):
        bounds.instructions("tracker_step")


@pytest.mark.parametrize(
    ("statements", "reason"),
    [
        ("if (*port) { x_entry(port); *port = 1; }", "recursive"),
        ("((void (*)(void))*port)();", "cannot be followed"),
        ("do { *port = 1; } while (*port);", "cannot be told from the source"),
        ("if (*port) goto in; do { *port = 1; *port = 2; in: *port = 3; } while (*port);", "more than one way in"),
    ],
)
def test_code_that_cannot_be_followed_is_refused(tool, tmp_path, statements, reason):
    from microcontrollers import link

    source = tmp_path / "x.c"
    source.write_text(f"void x_entry(volatile unsigned *port)\n{{\n    {statements}\n}}\n")
    image = tool.Image(link("cortex_m4", [source], "x_entry", tmp_path / "x.elf"), "x")
    with pytest.raises(tool.NoBound, match=reason):
        tool.Bounds(image, tool.Source(source, "x"), {}, {}).instructions("entry")
