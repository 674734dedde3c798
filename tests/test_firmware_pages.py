"""The pages that lead from the plan to the hardware and into a simulator, followed as a reader would."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from firmware.firmware_tables import WARNINGS, require, run
from shared_designs import shipped_design

from oppgen.firmware.codegen import emit_design

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text())


def follow(page, folder):
    """Run the page's commands and its Python, and return what they print."""
    lines = [shlex.split(line.replace("tables/", f"{ROOT}/tables/")) for line in blocks(page, "sh")[0].splitlines()]
    commands = [["-m", *line] for line in lines] + [["-c", text] for text in blocks(page, "python")]
    return "".join(subprocess.check_output([sys.executable, *each], cwd=folder, text=True) for each in commands)


def compile_snippet(name, declarations, body, folder):
    emit_design(shipped_design(name), "c", folder)
    (folder / "page.c").write_text(f'#include "{name}.h"\n{declarations}\nvoid page(void)\n{{\n{body}}}\n')
    run("gcc", "-std=c99", *WARNINGS, "-c", folder / "page.c", "-o", folder / "page.o")


def test_the_players_commands_pass_and_its_snippets_compile(tmp_path):
    require("iverilog")
    printed = follow("player.md", tmp_path)
    assert "Verilog player" in printed and "Check passed." in printed
    wires = "wire clk, enable, write, interrupt, underrun, overflow, stretched; wire [29:0] data;"
    wires += "".join(f" wire s{switch}_{leg};" for switch in "1234" for leg in "abc")
    (tmp_path / "top.v").write_text(f"module top; {wires}\n{blocks('player.md', 'verilog')[0]}endmodule\n")
    run("iverilog", "-o", tmp_path / "top", tmp_path / "top.v", tmp_path / "out" / "half_wave-player.v")
    declarations = "half_wave_tracker_t tracker; half_wave_demand_t demand; half_wave_plan_t plan;"
    compile_snippet("half_wave", f"{declarations} void write_player(uint32_t);", blocks("player.md", "c")[0], tmp_path)


def test_the_snippets_of_the_tracker_and_the_timers_compile(tmp_path):
    declarations = (
        "int16_t alpha, beta, half_dc, midpoint; int32_t speed, current_alpha, current_beta; uint32_t dead_time;"
        " uint16_t leg; void queue_edge(uint32_t, uint_least8_t, uint_least8_t);"
    )
    compile_snippet("npc_drive", declarations, blocks("firmware.md", "c")[0] + blocks("timers.md", "c")[0], tmp_path)


def test_the_fmu_gives_the_fundamental_that_the_page_shows(tmp_path):
    pytest.importorskip("fmpy")
    (shown,) = blocks("simulators.md", "text")
    assert re.search(re.escape(shown.strip()).replace(re.escape("..."), r"\d"), follow("simulators.md", tmp_path))
