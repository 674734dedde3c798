"""The compiled tracker in open loop. The ripple is integrated from its edges, never read from its ledger."""

import math
from dataclasses import replace

import numpy as np
import pytest
from firmware_tables import table_of, write_c
from tracker_trials import NEAR_SIX_STEP, Rig

from oppgen import InputError, Spec, Tracker
from oppgen.firmware.fixedpoint import TURN, Design, Status
from oppgen.firmware.harness import trials
from oppgen.firmware.harness.tracking.plans import Config, Script
from oppgen.firmware.harness.tracking.rules import shortest_pulse_us
from oppgen.firmware.harness.tracking.scripts import HALF_DC, PERIODS, SPEED, demands, middle, rated_config
from oppgen.firmware.harness.tracking.steady import crossing_peaks, steady_state
from oppgen.model.table import Q15
from oppgen.optimise.search import survey

SHIPPED = ["shipped npc_drive", "shipped traction", "shipped half_wave"]


@pytest.fixture(params=[*SHIPPED, "npc"])
def rig(request, rigs):
    return rigs(request.param)


def test_the_ripple_stays_low_through_every_change(rig):
    assert max(peak for _, peak in crossing_peaks(rig.program, rig.design)) <= 1.3
    if rig.spec.shape.mirrored:
        assert max(peak for _, peak in trials.crossing_peaks(rig.program, rig.design)) <= 1.5


def test_the_steady_state_is_the_tables_in_either_direction(rig):
    q, extra_edges = rig.steady()
    assert q <= 1.015 and extra_edges == 0


def test_noise_on_a_branch_end_costs_little(rig):
    q, edges = rig.noise().T
    assert edges.max() <= 1.02
    if rig.spec.name == "npc_drive":
        assert np.count_nonzero(q > 1.05) == 2 and q.max() <= 1.07
        pytest.xfail("a miss at two ends, which docs/tracker.md states")
    assert q.max() <= 1.05


def test_a_step_in_m_or_in_the_angle_settles_in_three_turns_or_near_six_step_in_seven(rig):
    m, turns = rig.steps()
    assert turns[m <= NEAR_SIX_STEP].max() <= 3 and turns.max() <= 7


@pytest.mark.parametrize(("way", "switching_hz"), [(1, 3000), (-1, 3200)])
def test_a_drive_starts_on_the_carrier_and_drops_its_pulse_number_without_a_bump(rigs, way, switching_hz):
    """With two levels, the carrier is the better choice until a pulse number uses most of the limit."""
    run, changeovers = rigs("shipped traction").start_up(switching_hz, way=way)
    assert run.pulses[0] == Tracker.CARRIER
    assert [to for _, to, _ in changeovers if to != Tracker.CARRIER] == [7, 6, 5, 4, 3, 2]
    assert max(peak for *_, peak in changeovers) <= 1.5
    seconds = 4 * PERIODS * run.script.config.period / run.script.config.timer_hz
    busiest = max(run.edges(at, at + 4 * PERIODS) for at in range(0, run.periods, PERIODS))
    assert busiest / seconds / 6 <= 1.05 * switching_hz


def test_a_speed_that_dithers_on_a_limit_changes_the_pulse_number_once(rigs):
    rig, count = rigs("npc"), 30 * PERIODS
    speed = SPEED * 0.8 * (1 + 0.01 * np.sin(np.arange(count) / 40))
    (run,) = rig.play(
        [Script("", rated_config(rig.spec.highest_hz, 200), demands(np.full(count, 0.7), speed, Tracker.AUTO))]
    )
    assert np.count_nonzero(np.diff(run.pulses)) <= 1 and run.pulses[-1] == 3


def test_a_noisy_m_does_not_make_the_automatic_choice_chatter(rigs):
    """m crosses every row of the ranking, at a speed where the carrier and d = 7 are close rivals."""
    rig, rng, count = rigs("shipped traction"), np.random.default_rng(0), 400 * PERIODS
    m = np.linspace(0.1, 1.1, count)
    quiet, noisy = rig.play(
        [
            Script(
                "",
                rated_config(rig.spec.highest_hz),
                demands(m + size * rng.standard_normal(count), 0.8 * SPEED, Tracker.AUTO),
            )
            for size in (0, 0.01)
        ]
    )
    assert 0 < np.count_nonzero(np.diff(noisy.pulses)) <= np.count_nonzero(np.diff(quiet.pulses))


def edge_rate(run, start):
    """That of the busiest leg from a period on, in edges a second."""
    config = run.script.config
    edges = np.bincount(run.leg[run.period_of >= start]).max()
    return edges * config.timer_hz / config.period / (run.periods - start)


@pytest.mark.parametrize("pulses", [Tracker.AUTO, Tracker.CARRIER, 5])
def test_a_demand_that_jumps_about_cannot_heat_the_devices(rigs, pulses):
    """It steps in m, and forwards in the angle, twice in a turn. d = 5 needs just the limit of 250 Hz."""
    rig, rng, count = rigs("npc"), np.random.default_rng(0), 200 * PERIODS
    vector = (rng.uniform(0.55, 0.8, count) * np.exp(1j * rng.random(count).cumsum()))[np.arange(count) // 40]
    rows = demands(vector, 0.999 * SPEED, pulses)
    (run,) = rig.play([Script("", rated_config(rig.spec.highest_hz, 250), rows)])
    assert 0.9 <= edge_rate(run, 20 * PERIODS) / (4 * 250) <= 1.031
    assert Status.EDGE_WITHHELD in run.status or pulses == Tracker.CARRIER


def test_where_no_pulse_number_keeps_the_limit_the_status_says_so_and_the_limit_holds(rigs):
    """d = 2 needs 100 Hz."""
    rig = rigs("npc")
    rows = demands(np.full(100 * PERIODS, 0.7), 0.999 * SPEED, Tracker.AUTO)
    (run,) = rig.play([Script("", rated_config(rig.spec.highest_hz, 90), rows)])
    assert Status.NO_PULSES_FIT in run.status and Status.OK not in run.status
    assert edge_rate(run, 20 * PERIODS) <= 1.031 * 4 * 90


@pytest.mark.parametrize("name", ["npc", "traction", "five_level", "four_level"])
def test_no_demand_at_standstill_puts_no_voltage_on_the_load(rigs, name):
    rig = rigs(name)
    (run,) = rig.play([Script("", rated_config(rig.spec.highest_hz), demands(np.zeros(2000), 0.0, Tracker.AUTO))])
    flux = run.ripple(np.linspace(0, 2000, 20001))
    if rig.spec.phases == 3 or len(rig.spec.levels) % 2:
        assert np.abs(flux).max() < 1e-6
    else:  # One leg with no zero level can only make zero on average.
        assert abs(flux[-10000:].mean()) < 0.05 * np.abs(flux).max()
    assert set(run.status) == {Status.OK}


def test_a_demand_above_the_table_is_limited_and_nothing_winds_up(rigs):
    rig = rigs("npc")
    (run,) = rig.play([rig.held([(5, 1.5 * Q15, 20 * PERIODS), (5, 0.79 * Q15, 2 * PERIODS)])])
    assert set(run.status[: 20 * PERIODS]) == {Status.LIMITED} and run.status[-1] == Status.OK
    assert np.abs(run.taken[: 20 * PERIODS]) == pytest.approx(0.8 * HALF_DC, rel=1e-3)
    assert run.peak(20 * PERIODS) < 1.3 * run.peak(21 * PERIODS)


def test_the_status_tells_of_overspeed_of_a_hole_and_of_an_unknown_pulse_number(rigs):
    rig = rigs("eliminating")
    branches = rig.table.branches
    hole, covered = (branches[0].codes[-1] + branches[-1].codes[0]) / 2, middle(branches[0])
    cases = [(3, covered, 1.01), (3, covered, -1.01), (3, hole, 1), (3, 1000, 1), (2, covered, 1), (3, covered, 1)]
    runs = rig.play([rig.held([(d, code, 3 * PERIODS)], speed * SPEED) for d, code, speed in cases])
    wanted = ["OVERSPEED", "OVERSPEED", "IN_HOLE", "BELOW_RANGE", "UNKNOWN_PULSES", "OK"]
    assert [Status(run.status[-1]).name for run in runs] == wanted
    assert [run.pulses[-1] == Tracker.CARRIER for run in runs[2:4]] == [True, True]
    assert np.abs(runs[2].ledger).max() < 10 * HALF_DC


def test_six_step_has_two_edges_a_turn_and_the_square_waves_fundamental(rigs):
    rig = rigs("traction")
    (run,) = rig.play([rig.held([(2, 1.2 * Q15, PERIODS), (0, 1.3 * Q15, 6 * PERIODS)])])
    assert run.edges(3 * PERIODS + 0.5, 6 * PERIODS + 0.5) == 3 * 6
    assert abs(run.taken[-1]) == pytest.approx(4 / math.pi * HALF_DC, rel=1e-3)


@pytest.mark.parametrize(("levels", "pulses", "m"), [(7, 2, 0.827), (5, 4, 1.243)])
def test_a_staircase_of_edges_does_not_overshoot(tmp_path, levels, pulses, m):
    """Several edges in a row go one way. Each that is late holds up the others, which can make the loop unstable."""
    spec = Spec("stairs", tuple(np.linspace(-1, 1, levels).round(6).tolist()), 50, 250, (pulses,), (m,), 3, False)
    code = round(m * Q15)
    rig = Rig(Design(survey(spec)), tmp_path)
    runs = rig.play([rig.held([(pulses, code * np.exp(1j * angle), 6 * PERIODS)]) for angle in np.arange(0, 6, 0.2)])
    assert max(steady_state(rig.design, run, spec.curves[0], code)[0] for run in runs) < 1.015


def test_the_interlock_holds_with_a_timer_of_one_tick_a_period(rigs):
    rig, rng = rigs("npc"), np.random.default_rng(0)
    rows = demands(rng.normal(size=5000) + 0j, rng.normal(0, 0.1, 5000), Tracker.AUTO)
    (run,) = rig.play([Script("", Config(130_001, 1, 10**6), rows)])
    assert len(run.time) > 100 and shortest_pulse_us(run) >= rig.spec.interlock_us


def test_the_python_class_steps_the_same_code(rigs):
    rig = rigs("npc")
    ideal = rig.held([(3, 0.7 * Q15, PERIODS)])
    script = ideal._replace(sensed=np.tile([40000, -30000, 300, 20000], (PERIODS, 1)))
    run, unsensed = rig.play([script, ideal])
    assert run.tick.tolist() != unsensed.tick.tolist()
    with Tracker(rig.table, *script.config) as tracker:
        tracker.sense(40000.4, -29999.6, midpoint=300, dead_time=20000)
        for wrong in ((2**31, 0), (0, math.inf), (0, 0, 40000), (0, 0, 0, -1)):
            with pytest.raises(InputError, match="it must be from"):
                tracker.sense(*wrong)
        plans = [tracker.step(*row) for row in script.demands.tolist()]
        for wrong in ((40000, 0, 16000, 0), (0, math.nan, 16000, 0), (0, 0, 16000, TURN), (0, 0, 16000, 0, -1)):
            with pytest.raises(InputError, match="it must be from"):
                tracker.step(*wrong)
    assert [event for plan in plans for event in plan.events] == list(zip(run.tick, run.leg, run.level, strict=True))
    assert [complex(plan.ripple_alpha, plan.ripple_beta) for plan in plans] == run.ledger.tolist()
    with pytest.raises(InputError, match="closed"):
        tracker.step(0, 0, 16000, 0)


def test_the_python_class_takes_a_folder_and_refuses_a_bad_configuration(tmp_path):
    write_c("npc", tmp_path)
    with pytest.raises(InputError, match="period = 0"):
        Tracker(table_of("npc"), 10**8, 0, directory=tmp_path)
    with pytest.raises(InputError, match=r"other\.h"):
        Tracker(replace(table_of("npc"), spec=replace(table_of("npc").spec, name="other")), 1, 1, directory=tmp_path)
