"""The plan player: it follows the tracker to the clock, no write makes it unsafe, and a broken one is caught."""

from functools import cache

import numpy as np
import pytest
from firmware.firmware_tables import require, run
from hdl_tables import SHAPES, SIMULATORS, TOOLS, design_of, fixed_of, made_up, table_of

from oppgen.firmware.codegen import emit
from oppgen.firmware.codegen.hdl import player
from oppgen.firmware.harness import check_design
from oppgen.firmware.harness.hdl.simulators import VERILATOR, Source
from oppgen.firmware.harness.player import tracker_plans, try_late_plans
from oppgen.firmware.harness.player.bench import Bench, quick_setting, setting_for
from oppgen.firmware.harness.player.rules import require_played, require_safe_gates
from oppgen.firmware.harness.player.scripts import END, period_of_writes, plan_script, random_script, word
from oppgen.support.errors import CheckError

LANGUAGES = list(SIMULATORS)


def write_player(fixed, language, folder, *edits):
    require(TOOLS[language])
    suffix = SIMULATORS[language].suffix
    text = player.render_units(fixed, language, suffix[1:], digest="none")
    for old, new in edits:
        assert old in text, old
        text = text.replace(old, new, 1)
    path = folder / f"{fixed.spec.name}-player{suffix}"
    path.write_text(text)
    return Source(path, SIMULATORS[language])


def bench_of(fixed, language, folder, setting=None, edits=()):
    return Bench.build(fixed, write_player(fixed, language, folder, *edits), setting or quick_setting(fixed), folder)


@pytest.fixture(scope="module")
def plans(tmp_path_factory):
    """The NPC's plans for a setting."""
    return cache(lambda setting, count: tracker_plans(design_of("npc"), setting, count, tmp_path_factory.mktemp("c")))


def judge(bench, played):
    script, start = plan_script(played, bench.setting)
    trace = bench.run(script)
    require_safe_gates(trace, bench.fixed, bench.setting)
    require_played(trace, bench.fixed, played, bench.setting, start)


@pytest.mark.parametrize("name", ["npc", "eliminating"])
def test_the_check_plays_the_compiled_trackers_plans_in_both_languages(name, tmp_path):
    for language in LANGUAGES:
        require(TOOLS[language])
        (path,) = emit(table_of(name), f"{language}-player", tmp_path)
        assert max(map(len, path.read_text().splitlines())) <= 120
    result = check_design(design_of(name), tmp_path)
    assert result.passed, result.summary()
    assert {"Verilog player", "VHDL player"} <= dict(result.figures).keys()


@pytest.mark.parametrize("language", LANGUAGES)
def test_at_a_real_clock_the_gates_follow_the_plans(language, plans, tmp_path):
    setting = setting_for(fixed_of("npc"), 20_000_001, period=5000, dead_time=400)
    played = plans(setting, 24)
    assert len(played.tick) > 20
    judge(bench_of(fixed_of("npc"), language, tmp_path, setting), played)


def test_verilator_gives_what_icarus_does(tmp_path):
    require("verilator")
    fixed, source = fixed_of("npc"), write_player(fixed_of("npc"), "verilog", tmp_path)
    setting, tools = quick_setting(fixed), (source, source._replace(simulator=VERILATOR))
    one, other = (Bench.build(fixed, each, setting, tmp_path).run(random_script(setting, 100)) for each in tools)
    np.testing.assert_equal(one, other)


@pytest.mark.parametrize("shape", ["two_level", "four_wide", "many_pulses", "one_code"])
def test_any_bits_at_any_clock_leave_the_gates_safe_and_both_languages_agree(shape, tmp_path):
    fixed, rng, count = made_up(shape), np.random.default_rng(0), 15_000
    setting = quick_setting(fixed)._replace(period=40)
    words = word(
        rng.integers(50, size=count), rng.choice(4, count, p=[0.3, 0.3, 0.25, 0.15]), rng.integers(16, size=count)
    )
    words >>= rng.choice([0, 4], count, p=[0.7, 0.3])
    script = np.column_stack(
        [rng.choice([1, 1, 1, 9], count), rng.random(count) > 0.02, rng.random(count) < 0.6, words]
    )
    verilog, vhdl = (bench_of(fixed, language, tmp_path, setting).run(script) for language in LANGUAGES)
    assert require_safe_gates(verilog, fixed, setting) > 100
    assert all(verilog[flag].any() for flag in ("underrun", "overflow", "stretched", "full"))
    np.testing.assert_equal(verilog, vhdl)


def changes(trace, name):
    """The clocks at which an output changed, and its new values."""
    changed = np.flatnonzero(np.diff(trace[name])) + 1
    return list(zip(trace["clock"][changed].tolist(), trace[name][changed].tolist(), strict=True))


@pytest.mark.parametrize("language", LANGUAGES)
def test_an_unsafe_plan_is_stretched_and_an_underrun_steps_to_rest_before_the_gates_go_off(language, tmp_path):
    """The interlock is 10 clocks and the dead time 3. Leg a is to go to level 0, and one clock later to level 2."""
    fixed = fixed_of("npc")
    setting = quick_setting(fixed)._replace(period=100)
    unsafe = np.array([word(20, 0, 0), word(21, 0, 2), END])
    sound = np.array([word(50, 0, 2), END])
    script = [*period_of_writes(unsafe, 50, 100), (200, 1, 0, 0), (1, 0, 0, 0), (99, 1, 0, 0)]
    script += [*period_of_writes(sound, 50, 100), (99, 1, 0, 0)]
    trace = bench_of(fixed, language, tmp_path, setting).run(np.array(script))
    s1, s2 = 0b01, 0b10
    first_run = [(104, s2), (123, 0), (136, s2), (146, s1 | s2), (202, s2), (212, 0)]
    assert changes(trace, "upper_a") == [*first_run, (504, s2), (556, s1 | s2)]
    assert changes(trace, "stretched") == [(125, 1), (301, 0)]
    assert changes(trace, "underrun") == [(200, 1), (301, 0)]
    assert changes(trace, "active") == [(101, 1), (211, 0), (501, 1)]


@pytest.mark.parametrize("language", LANGUAGES)
def test_five_levels_step_to_rest_and_then_turn_the_outer_switches_off_before_the_inner(language, tmp_path):
    """The leg is on the top level when enable falls. The interlock is 10 clocks and the dead time 3."""
    fixed, plan = made_up("long_rom"), np.array([word(20, 0, 3), word(40, 0, 4), END])
    script = [*period_of_writes(plan, 50, 100), (70, 1, 0, 0), (100, 0, 0, 0)]
    trace = bench_of(fixed, language, tmp_path, quick_setting(fixed)._replace(period=100)).run(np.array(script))
    assert changes(trace, "upper")[2:] == [(146, 0b1111), (173, 0b1110), (183, 0b1100), (193, 0b1000), (203, 0)]
    assert changes(trace, "lower")[3:] == [(176, 0b0001), (186, 0b0011), (193, 0b0001), (203, 0)]
    assert changes(trace, "active") == [(101, 1), (202, 0)]


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_first_plan_has_the_same_deadline_as_any_other_also_after_a_restart(language, tmp_path):
    """The first sample is at clock 103. The first plan ends at its last chance, and after the restart a clock later."""
    fixed, plan = fixed_of("npc"), np.array([word(20, 0, 2), END])
    script = [(100, 1, 0, 0), *period_of_writes(plan, 97, 100), (150, 1, 0, 0), (1, 0, 0, 0), (49, 1, 0, 0)]
    script += [*period_of_writes(plan, 98, 150), *period_of_writes(plan, 0, 100) * 3]
    trace = bench_of(fixed, language, tmp_path, quick_setting(fixed)._replace(period=100)).run(np.array(script))
    assert changes(trace, "sample")[::2] == [(103, 1), (203, 1), (403, 1)]
    assert changes(trace, "underrun") == [(300, 1), (351, 0), (500, 1)]
    assert changes(trace, "active") == [(201, 1), (311, 0)]


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_write_to_a_full_queue_is_an_overflow(language, tmp_path):
    fixed = fixed_of("npc")
    depth = 2 ** player.circuit(fixed)["queue_bits"]
    setting = quick_setting(fixed)._replace(period=1000)
    script = [(50, 1, 0, 0), (depth, 1, 1, word(5, 1, 2)), (10, 1, 0, 0), (1, 1, 1, END), (2000, 1, 0, 0)]
    trace = bench_of(fixed, language, tmp_path, setting).run(np.array(script))
    assert changes(trace, "full")[0] == (50 + depth, 1) and changes(trace, "overflow") == [(61 + depth, 1)]
    assert not trace["active"].any()


FAULTS = {
    "an edge a clock late": ("verilog", "its_tick <= tick", "its_tick < tick", "do not follow the plan"),
    "two legs swapped": ("vhdl", 'leg = 2d"1"', 'leg = 2d"2"', "do not follow the plan"),
    "a short dead time": ("verilog", "LAST = DEAD_TIME - 1", "LAST = DEAD_TIME - 2", "dead time is too short"),
    "a switch that stays on": ("vhdl", "            upper <= '0';\n", "", "a pair are on|dead time|does not follow"),
    "an interlock rounded down": ("vhdl", " + 999999999", "", "shorter than the interlock"),
    "a jump": ("verilog", "(level < goal) ? level + 2'd1 : level - 2'd1", "goal", "skipped a level"),
    "gates cut at once": ("verilog", "if (toggle) active <= running", "active <= running", "shorter|skipped"),
    "an underrun that goes on": ("verilog", "starved = asking &&", "starved = 1'b0 &&", "stays on after an underrun"),
    "an underrun untold": ("vhdl", "underrun <= '1'", "underrun <= '0'", "underrun is wrong"),
    "a first plan that may be late": ("verilog", "starved = asking &&", "starved = running &&", "underrun is wrong"),
    "an early sample": ("verilog", "tick == 24'd2", "tick == 24'd1", "sample or active is wrong"),
    "an unknown value": ("verilog", "reg  upper = 1'b0", "reg  upper", "unknown"),
}


@pytest.mark.parametrize(("language", "old", "new", "complaint"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_caught(language, old, new, complaint, plans, tmp_path):
    bench = bench_of(fixed_of("npc"), language, tmp_path, edits=[(old, new)])
    with pytest.raises(CheckError, match=complaint):
        judge(bench, plans(bench.setting, 60))
        try_late_plans(bench)
        require_safe_gates(bench.run(random_script(bench.setting, 300)), bench.fixed, bench.setting)


def test_switches_in_series_that_go_off_together_are_caught(tmp_path):
    bench = bench_of(made_up("four_wide"), "verilog", tmp_path, edits=[("{1'b0, outer}", "2'b00")])
    with pytest.raises(CheckError, match="an inner switch goes off together with an outer one"):
        require_safe_gates(bench.run(random_script(bench.setting, 30)), bench.fixed, bench.setting)


def test_a_broken_player_fails_the_check(tmp_path):
    write_player(fixed_of("npc"), "verilog", tmp_path, ("lower <= !high", "lower <= 1'b1"))
    (failure,) = check_design(design_of("npc"), tmp_path).failures
    assert failure.startswith("npc-player.v: clock ") and failure.endswith("both switches of a pair are on")


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("wrong", [{"clock_hz": 50}, {"period": 0}, {"dead_time": 0}, {"dead_time": 10}], ids=str)
def test_a_parameter_out_of_range_stops_the_build(language, wrong, tmp_path):
    setting = quick_setting(fixed_of("npc"))._replace(**wrong)
    with pytest.raises(CheckError, match=r"does not compile|clock 0: the simulation crashed"):
        bench_of(fixed_of("npc"), language, tmp_path, setting).run(np.array([(1, 0, 0, 0)]))


@pytest.mark.parametrize("shape", SHAPES)
def test_lint_is_clean_and_the_vhdl_synthesizes(shape, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    verilog, vhdl = (write_player(made_up(shape), language, tmp_path).path for language in LANGUAGES)
    run("verilator", "--lint-only", "-Wall", "--default-language", "1364-2005", "-GPERIOD=99", "-GDEAD_TIME=4", verilog)
    run("ghdl", "-a", "--std=08", "-Werror", "-Wunused", "-Whide", vhdl)
    assert b"entity" in run("ghdl", "--synth", "--std=08", "-gPERIOD=99", "-gDEAD_TIME=4", f"{shape}_player")
