"""`oppgen check` on HDL: it passes what is emitted, and catches what is broken."""

import os
import shutil

import numpy as np
import pytest
from firmware.firmware_tables import require
from hdl_tables import design_of, fixed_of, table_of, write_hdl
from small_tables import run

from oppgen import store
from oppgen.firmware import fixedpoint
from oppgen.firmware.codegen import emit
from oppgen.firmware.harness import check, check_design, program
from oppgen.firmware.harness.hdl import check as hdl_check
from oppgen.firmware.harness.hdl import find_sources, interpolator
from oppgen.firmware.harness.hdl.simulators import VERILATOR
from oppgen.firmware.harness.playback import play_codes
from oppgen.model.curve_id import CurveId
from oppgen.support.errors import InputError


def spy(monkeypatch, module, name):
    """The list of what a function returns from now on."""
    results, original = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: results.append(original(*arguments)) or results[-1])
    return results


@pytest.mark.parametrize(("name", "with_c"), [("eliminating", False), ("npc", True)])
def test_both_languages_pass_and_equal_the_compiled_c_at_every_code(name, with_c, tmp_path, monkeypatch):
    table, folder = table_of(name), tmp_path / "hdl"
    folder.mkdir()
    write_hdl(name, "verilog", folder)
    write_hdl(name, "vhdl", folder)
    c_folder = emit(table, "c", folder if with_c else tmp_path / "c")[0].parent
    before = {path: path.read_bytes() for path in folder.iterdir()}
    lookups, turns = spy(monkeypatch, interpolator, "play"), spy(monkeypatch, hdl_check, "play_turn")

    result = check(table, folder)

    assert result.passed, result.summary()
    assert len(table.branches) > 1
    labels = [label for label, _ in result.figures]
    assert {"Verilog", "VHDL", "Worst Q"} <= set(labels) and len(set(labels)) == len(labels)
    assert ("Modulator" in labels) == with_c
    assert before == {path: path.read_bytes() for path in folder.iterdir()}
    (tmp_path / "build").mkdir()
    curve = table.spec.curve(CurveId(3))
    compiled = play_codes(program.Program.build(table, c_folder, tmp_path / "build"), table, curve)
    assert (fixedpoint.Status.IN_HOLE in compiled.status) == (name == "eliminating")
    assert len(lookups) == len(turns) == 2
    for found, turn in zip(lookups, turns, strict=True):
        assert len(found.status) == 65536
        for field in found._fields:
            np.testing.assert_array_equal(getattr(found, field), getattr(compiled, field))
        assert abs(turn.q - compiled.q_current[turn.code]) <= turn.resolution < 0.05 * turn.q
    measured = interpolator.as_playback(curve, lookups[0])
    np.testing.assert_array_equal(measured.shortest, compiled.shortest)
    np.testing.assert_allclose(measured.harmonics, compiled.harmonics, atol=1e-12)
    np.testing.assert_allclose(result.sweeps[-1].q, compiled.q_current[result.sweeps[-1].codes], rtol=1e-8)


@pytest.mark.parametrize("language", ["verilog", "vhdl"])
def test_a_table_with_operating_points_passes_and_fails_without_its_port(language, tmp_path):
    write_hdl("motor", language, tmp_path)
    result = check_design(design_of("motor"), tmp_path)
    assert result.passed and len(result.sweeps) == 2, result.summary()
    if language == "verilog":
        write_hdl("motor", language, tmp_path, (".pulses({operating_point, pulses})", ".pulses({8'd0, pulses})"))
        assert not check_design(design_of("motor"), tmp_path).passed


@pytest.fixture
def failures(tmp_path, monkeypatch):
    """Check a table's edited HDL, and return the failures as one text."""

    def of(name, language, *edits):
        fixed = fixed_of(name)
        write_hdl(name, language, tmp_path, *edits)
        monkeypatch.setattr(fixedpoint.Design, "fixed", fixed)
        result = check_design(design_of(name), tmp_path)
        assert not result.passed and result.summary().endswith("Check failed.")
        return "\n".join(result.failures)

    return of


SHORT = "shorter than the interlock"
OFF_PATTERN = "does not play the commanded pattern"
FAULTS = {
    "interlock a clock short": ("verilog", "LAST = CLOCKS - 1", "LAST = CLOCKS - 2", SHORT),
    "interlock rounded down": ("vhdl", " + 999999999", "", SHORT),
    "interlock too narrow for a real clock": ("verilog", "WIDTH = $clog2(CLOCKS)", "WIDTH = 8", SHORT),
    "stop skips the interlock": ("verilog", "if (!free) begin", "if (!free && (follow || level == REST)) begin", SHORT),
    "level jumps": ("verilog", "(level < goal) ? level + 3'd1 : level - 3'd1", "goal", "skipped a level"),
    "gates blocked at once": ("verilog", "if (toggle) active <= !active", "active <= &ready", SHORT),
    "enable ignored": ("verilog", "run = enable && !rst", "run = !rst", "active does not follow"),
    "no rest at power-up": ("verilog", "level = 3'd2", "level = 3'd0", "not at rest"),
    "handover at phase zero": ("verilog", "(^quadrant != ^last_quadrant)", "(quadrant != last_quadrant)", OFF_PATTERN),
    "no hysteresis": ("verilog", "holding <= fresh", "holding <= 1'b0", OFF_PATTERN),
    "unknown level": ("verilog", "level = 3'd2", "level", "unknown (x or z)"),
    "wrong status": ("verilog", "status <= lookup_status", "status <= 3'd0", "status is not that of the lookup"),
    "overspeed one way": ("verilog", "|| phase_increment <", "&& phase_increment <", "overspeed is wrong"),
    "wrong phase": ("verilog", "rst ? 32'd0 : phase", "phase", "phase is not the sum"),
    "branch's end moved": ("verilog", "16'd65535}", "16'd65534}", "has the pulse number and codes"),
    "unknown pulses accepted": ("verilog", "status <= UNKNOWN_PULSES;", "status <= OK;", "is not reported"),
    "syntax": ("verilog", "endmodule", "", "does not compile"),
    "syntax of VHDL": ("vhdl", "end entity;", "", "does not compile"),
    "ends the simulation": ("verilog", "    assign resting", "initial #99 $finish;\nassign resting", "ended early"),
    "out of range": ("vhdl", "dwell <= dwell + 1", "dwell <= dwell - 1", "the simulation crashed"),
}


@pytest.mark.parametrize(("language", "old", "new", "complaint"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_caught(language, old, new, complaint, failures):
    assert complaint in failures("eliminating", language, (old, new))


def test_a_half_wave_table_passes_in_both_languages_and_has_the_q_of_a_fourier_sum(tmp_path):
    table = table_of("half")
    for language in ("verilog", "vhdl"):
        write_hdl("half", language, tmp_path)
    result = check(table, tmp_path)
    assert result.passed, result.summary()
    assert {"  Verilog peak at a change", "  VHDL peak at a change"} <= dict(result.figures).keys()
    (sweep,) = result.sweeps
    orders = np.array([order for order in range(5, 4000, 2) if order % 3])
    for point in table.points:
        steps = np.diff(point.pattern.levels)
        amplitudes = 2 / np.pi / orders * np.abs(np.exp(1j * np.outer(orders, point.pattern.angles)) @ steps)
        at_point = sweep.q[np.argmin(np.abs(sweep.codes - point.m * 32768))]
        assert at_point == pytest.approx(np.linalg.norm(amplitudes / orders), rel=table.spec.max_excess)


def test_two_legs_swapped_are_caught(failures):
    assert OFF_PATTERN in failures("npc", "verilog", ("32'hAAAAAAAA", "32'h55555555"))


def test_an_angle_off_by_one_unit_is_caught(failures, monkeypatch):
    monkeypatch.setattr(hdl_check, "CODES", 64)
    assert "an angle differs" in failures("eliminating", "verilog", ("opens <= closes;", "opens <= closes ^ 30'd1;"))


def test_the_lowest_bit_of_a_rom_word_is_caught_in_both_languages(failures, tmp_path):
    *_, before, word = words = fixed_of("eliminating").words
    address = len(words) - 1
    write_hdl("eliminating", "vhdl", tmp_path, (f"{before:5d}, {word:5d}\n", f"{before:5d}, {word ^ 1:5d}\n"))
    found = failures("eliminating", "verilog", (f"[{address}] = 16'd{word};", f"[{address}] = 16'd{word ^ 1};"))
    for suffix in ("v", "vhd"):
        assert f"eliminating.{suffix}: ROM word {address} (pulses 3, code " in found


@pytest.mark.parametrize(
    ("language", "old", "new"),
    [
        ("verilog", "FETCH: state <= COMPARE;", "FETCH: while (1) state = FETCH;"),
        ("vhdl", "found := row;", "loop found := row; end loop;"),
    ],
)
def test_an_endless_loop_does_not_hang_the_check(language, old, new, failures, monkeypatch):
    monkeypatch.setattr(program, "STALL_S", 2.0)
    assert "the simulation hung" in failures("eliminating", language, (old, new))


def only_on_path(monkeypatch, folder, *tools):
    folder.mkdir()
    for tool in tools:
        require(tool)
        os.symlink(shutil.which(tool), folder / tool)
    monkeypatch.setenv("PATH", str(folder))


@pytest.mark.parametrize(("target", "package"), [("verilog", "iverilog"), ("vhdl", "ghdl")])
def test_a_missing_simulator_is_named(target, package, tmp_path, monkeypatch):
    file = tmp_path / "table.h5"
    store.save(table_of("eliminating"), file)
    assert run("emit", file, "--target", target, "-o", tmp_path).status == 0
    only_on_path(monkeypatch, tmp_path / "bin")
    outcome = run("check", file, tmp_path)
    assert outcome.status == 2 and f"install the package {package}" in outcome.err


def test_verilator_stands_in_for_icarus(tmp_path, monkeypatch):
    write_hdl("eliminating", "verilog", tmp_path)
    require("verilator")
    which = shutil.which
    monkeypatch.setattr(shutil, "which", lambda tool: None if tool == "iverilog" else which(tool))
    assert [source.simulator for source in find_sources("eliminating", tmp_path)] == [VERILATOR]


def test_half_of_the_c_beside_hdl_is_not_overlooked(tmp_path):
    write_hdl("eliminating", "verilog", tmp_path)
    (tmp_path / "eliminating.h").write_text("")
    with pytest.raises(InputError, match=r"eliminating\.c is missing"):
        check_design(design_of("eliminating"), tmp_path)
