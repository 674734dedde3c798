"""The circuit in simulation, on tables of every shape."""

import numpy as np
import pytest
from firmware.firmware_tables import require
from hdl_tables import SHAPES, SIMULATORS, bench_of, fixed_of, made_up, telling_codes, write_units

from oppgen.firmware import fixedpoint
from oppgen.firmware.codegen.hdl import timing
from oppgen.firmware.codegen.hdl.layout import served as ranges_of
from oppgen.firmware.fixedpoint import TURN
from oppgen.firmware.fixedpoint.handover import served
from oppgen.firmware.harness.hdl import commands, interpolator
from oppgen.firmware.harness.hdl.bench import Bench, Job
from oppgen.firmware.harness.hdl.rules import judge
from oppgen.firmware.harness.hdl.scripts import Scripts, slow_clock_hz
from oppgen.firmware.harness.hdl.simulators import VERILATOR, Source
from oppgen.firmware.harness.hdl.trace import Step, record
from oppgen.model.curve_id import CurveId
from oppgen.support.errors import CheckError


def storm(bench, steps, seed):
    ranges = ranges_of(bench.fixed)
    trace = record(bench, Scripts(bench.fixed, ranges, bench.clock_hz).storm(steps, seed))
    return trace, judge(trace, bench.fixed, ranges, bench.clock_hz)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_keeps_the_rules_and_both_languages_agree_clock_by_clock(shape, tmp_path):
    fixed, traces = made_up(shape), []
    for language in SIMULATORS:
        bench = bench_of(fixed, language, slow_clock_hz(fixed), tmp_path)
        for section in fixed.sections:
            interpolator.check_codes(bench, section.curve, telling_codes(fixed, section))
        trace, verdict = storm(bench, steps=25, seed=3)
        assert verdict.exact_edges > 0 and verdict.shortest_us >= fixed.spec.interlock_us
        traces.append(np.vstack([trace.levels, trace.active, trace.status, trace.overspeed]))
    np.testing.assert_array_equal(*traces)


def test_a_long_storm_in_verilator(tmp_path):
    require("verilator")
    fixed = made_up("two_level")
    bench = bench_of(fixed, "verilog", slow_clock_hz(fixed), tmp_path, VERILATOR)
    interpolator.check_codes(bench, fixed.curves[-1], telling_codes(fixed, fixed.sections[-1]))
    _, verdict = storm(bench, steps=1000, seed=4)
    assert verdict.exact_edges > 3000


@pytest.mark.parametrize("language", SIMULATORS)
def test_the_half_wave_lookup_equals_its_model(language, tmp_path):
    fixed = fixed_of("half")
    codes = telling_codes(fixed, fixed.sections[0])
    found = interpolator.check_codes(bench_of(fixed, language, slow_clock_hz(fixed), tmp_path), fixed.curves[0], codes)
    assert (
        np.array_equal(found.angles, fixedpoint.lookup(fixed, CurveId(2), codes).angles) and found.angles.shape[1] == 4
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_the_stated_time_of_a_lookup_is_its_worst(shape, tmp_path):
    fixed = made_up(shape)
    bench = bench_of(fixed, "verilog", slow_clock_hz(fixed), tmp_path)
    clocks = [bench.run(Job.LOOKUP, [(each.id.key, 0, 0)], 2 * each.pulses + 4).lines[0, -1] for each in fixed.curves]
    assert max(clocks) == timing.lookup_clocks(fixed)


def test_the_stated_latency_holds_in_the_worst_case_and_is_nearly_reached(tmp_path):
    """Two searches past all branches in a row, at each offset, and a start at the far end of the quarter."""
    fixed = made_up("long_rom")
    ranges = ranges_of(fixed)
    latency = timing.latency(fixed, len(ranges))
    first, second, third = (Step(latency + 2, 5, ranges[at][1], 0, enable=False) for at in (2, 1, 0))
    script = []
    for offset in range(1, latency // 2):
        script += [first, second._replace(clocks=offset), third._replace(enable=True)]
    trace = record(bench_of(fixed, "verilog", slow_clock_hz(fixed), tmp_path), script)
    enabled, started = (np.flatnonzero(np.diff(port) == 1) for port in (trace.given("enable"), trace.active))
    assert 0.95 * latency < (started - enabled).max() <= latency + 1


@pytest.mark.parametrize(("language", "codes"), [("verilog", 0), ("verilog", 65535), ("vhdl", 1000)])
def test_the_hysteresis_can_be_set(language, codes, tmp_path, monkeypatch):
    fixed = made_up("four_wide")
    source = write_units(fixed, language, tmp_path)
    source.write_text(source.read_text().replace("= 64\n", f"= {codes}\n"))
    bench = Bench.build(fixed, Source(source, SIMULATORS[language]), slow_clock_hz(fixed), tmp_path)
    ranges = ranges_of(fixed)
    trace = record(bench, Scripts(fixed, ranges, bench.clock_hz).storm(0, seed=1))
    with pytest.raises(CheckError, match="commanded pattern"):
        judge(trace, fixed, ranges, bench.clock_hz)
    monkeypatch.setattr(commands, "HYSTERESIS", codes)
    judge(trace, fixed, ranges, bench.clock_hz)


@pytest.fixture(params=SIMULATORS)
def five_levels(request, tmp_path):
    """A bench at 1 MHz, where the interlock is 100 clocks."""
    return bench_of(fixed_of("eliminating"), request.param, 10**6, tmp_path)


@pytest.mark.parametrize("stop", [{"rst": True}, {"enable": False}])
def test_a_stop_in_mid_pulse_steps_down_one_interlock_at_a_time(stop, five_levels):
    running = Step(5000, 3, 65535, TURN // 20000)
    top = int(np.argmax(record(five_levels, [running]).levels[0] == 4))
    trace = record(five_levels, [running._replace(clocks=top + 10), running._replace(clocks=400, increment=0, **stop)])
    assert trace.levels[0, top:].tolist() == [4] * 100 + [3] * 100 + [2] * 211
    assert trace.active[top:].tolist() == [1] * 300 + [0] * 111


def test_nothing_moves_until_a_known_pulse_number_comes(five_levels):
    waiting = Step(3000, 1, 30000, TURN // 2000)
    trace = record(five_levels, [waiting, waiting._replace(key=3)])
    assert set(trace.levels[0, :3001]) == {2} and not trace.active[:3001].any() and set(trace.status[:3001]) == {4}
    assert trace.active[-1] and len(set(trace.levels[0])) > 1


def test_a_phase_that_dithers_across_an_edge_keeps_the_interlock(five_levels):
    angle = int(fixedpoint.lookup(five_levels.fixed, CurveId(3), 65535).angles[0, 0])
    dither = [Step(7, 3, 65535, sign) for sign in (1, -1) * 100]
    trace = record(five_levels, [Step(1, 3, 65535, angle - 3), Step(500, 3, 65535, 0), *dither])
    widths = np.diff(np.flatnonzero(np.diff(trace.levels[0])))
    assert len(widths) > 10 and widths.min() >= 100


def test_a_change_within_a_branch_leaves_no_offset_beyond_the_clocks_resolution(tmp_path):
    """The mean current of a turn after the change, against that of a turn before it."""
    fixed, turn = fixed_of("npc"), 1 << 14
    widest = max(served(fixed), key=lambda branch: branch.last - branch.first)
    old, new = widest.first, widest.last
    bench = bench_of(fixed, "verilog", 200_000, tmp_path)

    def voltages(*codes):
        script = [Step(turn * 9 // 8 + turn // 2 * later, 3, code, TURN // turn) for later, code in enumerate(codes)]
        return np.array(fixed.spec.levels)[record(bench, script).levels]

    def offset(voltage):
        current = np.cumsum(voltage, axis=1) * 2 * np.pi / turn
        return np.abs(current[:, -turn:].mean(axis=1) - current[:, turn // 8 :][:, :turn].mean(axis=1)).max()

    changed, steady = voltages(old, new), voltages(new, new)
    swapped = np.where(np.arange(changed.shape[1]) <= turn * 9 // 8, changed, steady)
    resolution = 4 * 3 * 2 * np.pi / turn  # each edge of a turn, late by a clock
    assert offset(changed) <= resolution < offset(swapped) / 10


@pytest.mark.parametrize("language", SIMULATORS)
def test_a_clock_given_in_megahertz_is_refused(language, tmp_path):
    record(bench_of(made_up("one_code"), language, 26667, tmp_path), [Step(1, 1, 0, 0)])
    with pytest.raises(CheckError, match=r"CLOCK_HZ|does not compile|crashed"):
        record(bench_of(made_up("one_code"), language, 50, tmp_path), [Step(1, 1, 0, 0)])
