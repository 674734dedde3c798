"""The emitted files as other tools read them: lint, synthesis and the ROM formats."""

import json
import re
from dataclasses import replace

import pytest
from firmware.firmware_tables import require, run
from hdl_tables import SHAPES, SIMULATORS, design_of, files_of, fixed_of, made_up, table_of, write_hdl, write_units

from oppgen import store
from oppgen.firmware.codegen import emit
from oppgen.firmware.codegen.hdl import timing
from oppgen.firmware.harness import check_design
from oppgen.firmware.harness.hdl import check as hdl_check
from oppgen.firmware.harness.hdl.contents import rom_file_faults
from oppgen.support.errors import InputError


@pytest.mark.parametrize("target", SIMULATORS)
def test_a_target_writes_its_source_and_the_rom_files_reproducibly(target, tmp_path):
    table = table_of("eliminating")
    paths = emit(table, target, tmp_path)
    assert [path.suffix for path in paths] == [SIMULATORS[target].suffix, ".mem", ".coe", ".mif"]
    assert {path.name: path.read_text() for path in paths} == files_of("eliminating", target)
    for text in files_of("eliminating", target).values():
        assert store.digest(table) in text and text.isascii() and not re.search(r" $|\t", text, re.MULTILINE)
        assert max(map(len, text.splitlines())) <= 120


@pytest.mark.parametrize("shape", SHAPES)
def test_lint_is_clean_and_the_vhdl_synthesizes(shape, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Verilator fails on any warning, and GHDL's synthesis on a latch.
    run(
        "verilator",
        "--lint-only",
        "-Wall",
        "--default-language",
        "1364-2005",
        write_units(made_up(shape), "verilog", tmp_path),
    )
    run("ghdl", "-a", "--std=08", "-Werror", "-Wunused", "-Whide", write_units(made_up(shape), "vhdl", tmp_path))
    assert b"entity" in run("ghdl", "--synth", "--std=08", shape)


@pytest.mark.parametrize(("name", "most_luts"), [("five_level", 1500), ("npc", 2000)])
def test_yosys_puts_the_rom_in_block_ram_and_infers_no_latch(name, most_luts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = write_hdl(name, "verilog", tmp_path)
    run("verilator", "--lint-only", "-Wall", source)
    script = f"read_verilog {source.name}; proc; select -assert-none t:*latch*; synth_ice40 -top {name} -json out.json"
    run("yosys", "-q", "-p", f"{script}; check -assert")
    cells = json.loads((tmp_path / "out.json").read_text())["modules"][name]["cells"]
    rom = [cell for path, cell in cells.items() if ".rom.words" in path and cell["type"] == "SB_RAM40_4K"]
    assert len(rom) * 256 >= len(fixed_of(name).words)
    assert sum(cell["type"] == "SB_LUT4" for cell in cells.values()) <= most_luts


def test_two_tables_go_into_one_design(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("iverilog", "-g2005", *(write_hdl(name, "verilog", tmp_path) for name in ("npc", "eliminating")))
    units = [
        re.findall(r"^entity (\w+)", files_of(name, "vhdl")[f"{name}.vhd"], re.M) for name in ("npc", "eliminating")
    ]
    assert units[0] and set(units[0]).isdisjoint(units[1])


def test_readmemh_loads_the_words(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_hdl("npc", "verilog", tmp_path)
    words = fixed_of("npc").words.tolist()
    (tmp_path / "load.v").write_text(
        f"module load; reg [15:0] rom [0:{len(words) - 1}]; integer i; initial begin\n"
        f'$readmemh("npc.mem", rom); for (i = 0; i < {len(words)}; i = i + 1) $display(rom[i]); end endmodule\n'
    )
    run("iverilog", "-o", "load", "load.v")
    assert list(map(int, run("vvp", "load").split())) == words


def test_coe_and_mif_follow_their_grammars():
    files, words = files_of("npc", "vhdl"), fixed_of("npc").words.tolist()
    coe = re.fullmatch(
        r"(?:;.*\n)*memory_initialization_radix = 16;\nmemory_initialization_vector =([\s0-9A-F,]+);\n",
        files["npc.coe"],
    )
    assert [int(word, 16) for word in coe[1].split(",")] == words
    mif = re.fullmatch(
        r"(?:--.*\n)*DEPTH = (\d+);\nWIDTH = 16;\nADDRESS_RADIX = HEX;\nDATA_RADIX = HEX;\nCONTENT\nBEGIN\n"
        r"((?:\w+ : \w+;\n)+)END;\n",
        files["npc.mif"],
    )
    assert int(mif[1]) == len(words)
    assert [(int(at, 16), int(word, 16)) for at, word in re.findall(r"(\w+) : (\w+)", mif[2])] == list(enumerate(words))


@pytest.mark.parametrize("suffix", [".mem", ".coe", ".mif"])
def test_a_rom_file_may_change_its_line_ends_but_not_its_words(suffix, tmp_path):
    fixed, path = fixed_of("npc"), tmp_path / f"npc{suffix}"
    text, word = files_of("npc", "verilog")[path.name], fixed.words[-1]
    path.write_text(text, newline="\r\n")
    assert list(rom_file_faults(fixed, tmp_path)) == []
    for damaged in (text.replace(f"{word:04X}", f"{word ^ 1:04X}"), text[:-12], text + "0000\n"):
        path.write_text(damaged)
        (fault,) = rom_file_faults(fixed, tmp_path)
        assert fault.startswith(path.name)


def test_a_damaged_rom_file_fails_the_check(tmp_path, monkeypatch):
    require("iverilog")
    write_hdl("eliminating", "verilog", tmp_path)
    (tmp_path / "eliminating.mem").write_text("0000\n")
    monkeypatch.setattr(hdl_check, "_check_source", lambda *arguments: ({}, []))
    result = check_design(design_of("eliminating"), tmp_path)
    assert not result.passed and result.failures == ("eliminating.mem: line 1 has '0000', and the table needs '0003'",)


def test_the_interlock_is_rounded_up_and_one_that_cannot_be_counted_is_refused():
    spec = table_of("npc").spec
    assert [timing.interlock_ns(replace(spec, interlock_us=us)) for us in (0.1, 20, 12.3451)] == [100, 20000, 12346]
    for interlock_us in (0.001, 2e6):
        with pytest.raises(InputError, match="interlock_us"):
            timing.interlock_ns(replace(spec, interlock_us=interlock_us))
