"""The emitted C on microcontrollers and under sanitizers: the same bits as on the host."""

import importlib.util
import re

import numpy as np
import pytest
from firmware_replay import INT_MAXIMUM, REPLAY, RESULT_WORDS, Host, binding, mixed_script
from firmware_tables import WARNINGS, design_of, require, run, write_c

from oppgen.firmware.harness import check_design

NAMES = ["five_level", "traction", "precise", "single"]


@pytest.fixture(scope="module")
def mcu():
    for package in ("ziglang", "unicorn", "elftools"):
        require(package, importlib.util.find_spec(package))
    return importlib.import_module("microcontrollers")


@pytest.fixture(scope="module", params=NAMES)
def reference(request, tmp_path_factory):
    """A table's name, a script, and what the host makes of it."""
    script = mixed_script(request.param)
    return request.param, script, Host.build(request.param, tmp_path_factory.mktemp("host")).play(script)


@pytest.mark.parametrize("target", ["cortex_m0", "rv32"])
def test_an_emulated_core_gives_the_hosts_output(mcu, reference, target, tmp_path):
    name, script, expected = reference
    sources = [*WARNINGS, *binding(name, tmp_path), REPLAY, write_c(name, tmp_path)]
    machine = mcu.Machine(target, mcu.link(target, sources, "replay", tmp_path / "image.elf"))
    results = mcu.RAM + 4 * script.size
    machine.core.mem_write(mcu.RAM, script.astype("<u4").tobytes())
    machine.call("replay", mcu.RAM, results, len(script))
    output = np.frombuffer(machine.core.mem_read(results, 4 * expected.size), dtype="<u4")
    assert np.array_equal(output.reshape(-1, RESULT_WORDS), expected)


def test_it_compiles_for_a_16_bit_target(mcu, tmp_path):
    for name in NAMES:
        unit = mcu.cross_compile("msp430", [*WARNINGS, "-c", write_c(name, tmp_path)], tmp_path / "unit.o")
        assert f"{name}_next_edge" in mcu.symbols(unit)


def test_with_a_16_bit_int_it_gives_the_hosts_output(reference, tmp_path):
    """Clang's front end for the MSP430 fixes every promotion and width. Its unoptimised output then runs here."""
    name, script, expected = reference
    units = []
    for source in (REPLAY, write_c(name, tmp_path)):
        flags = ["--target=msp430", "-ffreestanding", "-O0", "-S", "-emit-llvm", *binding(name, tmp_path)]
        text = run("clang", *flags, source, "-o", "-").decode()
        units.append(tmp_path / f"{source.stem}.ll")
        units[-1].write_text(re.sub(r"^target .*$", "", text, flags=re.MULTILINE))
    run("clang", "-w", "-DREPLAY_MAIN", REPLAY, *units, "-o", tmp_path / "narrow")
    narrow = Host(tmp_path / "narrow")
    assert narrow.play([(INT_MAXIMUM, 0, 0, 0)])[0, 0] == 32767
    assert np.array_equal(narrow.play(script), expected)


SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def test_sanitizers_find_nothing(reference, tmp_path):
    name, script, expected = reference
    assert np.array_equal(Host.build(name, tmp_path, *SANITIZERS, compiler="clang").play(script), expected)


def test_sanitizers_find_nothing_in_the_harness(tmp_path, monkeypatch):
    require("clang")
    monkeypatch.setenv("CC", " ".join(["clang", *WARNINGS, *SANITIZERS]))
    write_c("traction", tmp_path)
    assert check_design(design_of("traction"), tmp_path).failures == ()


def test_the_lookup_is_small_and_needs_no_ram_division_or_wide_product(mcu, tmp_path):
    """A Cortex-M0 has no instruction for either, so each would link a support routine."""
    source = write_c("five_level", tmp_path)
    image = mcu.link("cortex_m0", [source], "five_level_lookup", tmp_path / "lookup.elf")
    functions = [name for name, entry in mcu.symbols(image).items() if entry["st_info"]["type"] == "STT_FUNC"]
    assert functions and all(name.startswith("five_level_") for name in functions)
    assert 0 < mcu.section_bytes(image, ".text") <= 600
    assert mcu.section_bytes(mcu.cross_compile("cortex_m0", ["-c", source], tmp_path / "unit.o"), ".data", ".bss") == 0


def test_with_seven_pulses_the_tracker_keeps_its_size_and_its_run_time_on_a_cortex_m4(mcu, rigs):
    from tracker_cost import CortexM4, any_bits_scripts, busy_scripts

    rig = rigs("shipped npc_drive")
    core = CortexM4(rig)
    assert core.code_bytes <= 12_000
    assert core.instructions([*busy_scripts(rig.spec), *any_bits_scripts(rig.spec)]).max() <= 5000


def test_firmware_that_only_looks_up_pays_nothing_for_the_tracker(mcu, tmp_path):
    source = write_c("npc", tmp_path)
    unit = mcu.cross_compile("cortex_m0", [*WARNINGS, "-DNPC_NO_TRACKER", "-c", source], tmp_path / "unit.o")
    image = mcu.link("cortex_m0", [source], "npc_next_edge", tmp_path / "image.elf")
    for file in (unit, image):
        assert "npc_next_edge" in mcu.symbols(file) and not {"npc_tracker_step", "npc_volts"} & set(mcu.symbols(file))


def test_the_table_takes_a_placement_attribute(mcu, tmp_path):
    flags = ['-DNPC_TABLE_ATTRIBUTE=__attribute__((section(".patterns")))', "-c", write_c("npc", tmp_path)]
    unit = mcu.cross_compile("cortex_m0", flags, tmp_path / "unit.o")
    assert mcu.section_bytes(unit, ".patterns") > 0 == mcu.section_bytes(unit, ".rodata")
