"""The emitted routines on the host, one behaviour at a time. The harness's random trials cover the rest."""

import math
from pathlib import Path

import numpy as np
import pytest
from firmware_replay import COMMAND, NEXT_EDGE, PEEK_EDGE, SELECT_PULSES, START, TICKS, Host, lookup_script
from firmware_tables import SPECS, WARNINGS, fixed_of, run, table_of, write_c

from oppgen.firmware import fixedpoint
from oppgen.firmware.fixedpoint import HYSTERESIS, QUARTER, TURN, Status
from oppgen.model.curve_id import CurveId

MOST = TURN - 1


@pytest.fixture(scope="module")
def npc(tmp_path_factory):
    return Host.build("npc", tmp_path_factory.mktemp("npc"))


@pytest.mark.parametrize("name", [name for name in SPECS if SPECS[name].shape.mirrored])
def test_the_lookup_equals_its_model_at_every_code(tmp_path, name):
    host = Host.build(name, tmp_path)
    for pulses in SPECS[name].pulses:
        model = fixedpoint.lookup(fixed_of(name), CurveId(pulses), np.arange(1 << 16))
        expected = np.column_stack([model.status, model.angles, model.levels])
        assert np.array_equal(host.play(lookup_script(pulses))[:, : expected.shape[1]], expected)


def test_ticks_round_up_and_stay_within_the_timer(npc):
    cases = {
        (1000, 10, MOST): 100,
        (1001, 10, MOST): 101,
        (1, MOST, MOST): 1,
        (0, 10, MOST): 1,
        (MOST, 2, MOST): TURN // 2,
        (MOST, 1, 65535): 65535,
        (1000, 0, 65535): 65535,
    }
    assert npc.play([(TICKS, *case) for case in cases])[:, 0].tolist() == list(cases.values())


def test_the_pulse_number_keeps_the_switching_frequency(npc, tmp_path):
    cases = {
        (50, 250, 0): 5,
        (50, 249, 0): 3,
        (50, 100, 5): 2,
        (50, 99, 2): 0,
        (0, 0, 0): 5,
        (MOST, MOST, 0): 0,
        (MOST // 3, MOST, 0): 3,
        (50_000, 250_000, 5): 5,
        (50_000, 258_000, 3): 3,
        (50_000, 258_100, 3): 5,
    }
    assert npc.play([(SELECT_PULSES, *case) for case in cases])[:, 0].tolist() == list(cases.values())
    two_level = Host.build("traction", tmp_path).play(
        [(SELECT_PULSES, 100, limit, 0) for limit in (499, 500, 699, 700)]
    )
    assert two_level[:, 0].tolist() == [0, 2, 2, 3]


def first_edges(host: Host, pulses: int, codes: list[int]) -> np.ndarray:
    """For each command in turn, the distance from the next peak to the edge after it, which tells the pattern."""
    script = [(START, pulses, codes[0], 0)]
    for turn, code in enumerate(codes):
        peak = (QUARTER + 2 * QUARTER * turn) % TURN
        script += [(COMMAND, pulses, code, 0), *((NEXT_EDGE, 0, peak - back, 0) for back in (QUARTER, 1, 0))]
    return host.play(script)[4::4, 1]


def test_noise_at_a_branch_boundary_does_not_change_the_branch(npc, tmp_path):
    end = int(table_of("npc").branches[0].codes[-1])
    codes = [end - 5, end + 1, end - 3, end + HYSTERESIS, end + HYSTERESIS + 1, end + 1 - HYSTERESIS, end - HYSTERESIS]
    held = [end - 5, end, end - 3, end, end + HYSTERESIS + 1, end + 1, end - HYSTERESIS]
    for host, played in ((npc, held), (Host.build("npc", tmp_path, "-DNPC_HYSTERESIS=0"), codes)):
        angles = fixedpoint.lookup(fixed_of("npc"), CurveId(2), played).angles
        assert np.array_equal(first_edges(host, 2, codes), QUARTER - angles[:, -1])


def test_bad_arguments_give_a_defined_output(npc):
    probes = [(NEXT_EDGE, 0, phase, 0) for phase in range(0, TURN, TURN // 100)]
    unknown = npc.play([(START, 4, 25000, 0), (COMMAND, 0, 20000, 0), *probes, (NEXT_EDGE, 3, 0, 0)])
    least = npc.play([(START, 2, 25000, 0), (COMMAND, 2, 25000, 0), *probes])
    assert unknown[:2, 0].tolist() == [Status.UNKNOWN_PULSES] * 2
    assert np.array_equal(unknown[2:-1], least[2:])
    assert unknown[-1, :2].tolist() == [1, QUARTER]


def test_a_preloaded_edge_that_is_cancelled_by_a_reversal_leaves_no_short_pulse(npc):
    """The leg switches, the next edge is preloaded, and the direction turns a tenth of an interlock later."""
    first, second = fixedpoint.lookup(fixed_of("npc"), CurveId(3), 25000).angles[0, :2].tolist()
    interlock = fixed_of("npc").interlock
    start = [(START, 3, 25000, 0), (NEXT_EDGE, 0, first - 1, 0), (NEXT_EDGE, 0, first, 0)]
    back = [(NEXT_EDGE, 0, first + interlock // 10, 1), (NEXT_EDGE, 0, first - 1, 1)]
    played = npc.play([*start, (PEEK_EDGE, 0, second, 0), *back])
    assert played[1:, 0].tolist() == [1, 2, 1, 2, 2]
    assert np.array_equal(played[-2:], npc.play([*start, *back])[-2:])
    assert np.array_equal(played[3], npc.play([*start, (NEXT_EDGE, 0, second, 0)])[-1])


def test_the_example_keeps_the_interlock_and_loses_no_edge_with_a_slow_interrupt(tmp_path):
    spec, timer_hz, jitter = SPECS["traction"], 20_000_000, 30
    step = math.floor(TURN * spec.fundamental_hz / timer_hz)
    source, simulation = write_c("traction", tmp_path), Path(__file__).with_name("timer_simulation.c")
    flags = [f"-I{tmp_path}", f"-DSTEP={step}", f"-DJITTER={jitter}U", f"-DTRACTION_MARGIN={step * jitter}U"]
    run("gcc", "-std=c99", *WARNINGS, *flags, simulation, source, "-o", tmp_path / "simulation")
    time, leg, level = np.loadtxt(run(tmp_path / "simulation").decode().splitlines(), dtype=np.int64).T
    period = TURN / step
    for chosen in (leg == number for number in range(3)):
        assert np.diff(time[chosen]).min() >= spec.interlock_us * 1e-6 * timer_hz
        assert set(np.abs(np.diff(level[chosen]))) == {1}
        assert abs(np.sum(time[chosen] > time[-1] - 20 * period) - 20 * (4 * 3 + 2)) <= 1
