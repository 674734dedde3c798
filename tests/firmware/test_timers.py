"""From the plan to the gates: the limit of two edges in a cycle, and the example's timers on models of theirs."""

import itertools
import re

import numpy as np
import pytest
from drive_trials import IPM_POINTS, two_compares
from firmware_tables import ROOT, SPECS, fixed_of, write_c
from timer_models import INTERLOCK, LEAD, Fault, Timers, plans_of

from oppgen import InputError, Tracker
from oppgen.firmware.harness.player.bench import Setting
from oppgen.firmware.harness.player.rules import require_safe_gates
from oppgen.firmware.harness.tracking.plans import Config, Script
from oppgen.firmware.harness.tracking.scripts import SPEED, demands, middle, wild_scripts
from oppgen.model.table import Q15

PERIOD, CYCLES, DEAD_TIME = 2000, 2, 30
KINDS = ["pwm", "dma"]


@pytest.fixture(scope="module")
def npc(tmp_path_factory):
    folder = tmp_path_factory.mktemp("timers")
    write_c("npc", folder)
    return Timers(SPECS["npc"], folder, "-fsanitize=address,undefined", "-fno-sanitize-recover=all")


def expected_gates(plans, period, leg, pair):
    """From the NPC's truth table: S1 is on at level 2, and S2 at levels 1 and 2. S3 and S4 are their complements."""
    on_at = {0: (2,), 1: (1, 2)}[pair]
    on = 1 in on_at
    rows = [[DEAD_TIME - period, on, not on]]
    for number, plan in enumerate(plans):
        for tick, own, level in plan:
            if own == leg and (level in on_at) != on:
                on, at = not on, number * period + tick
                rows += [[at, False, False], [at + DEAD_TIME, on, not on]]
    return np.array(rows)


def assert_played(gates, plans, period=PERIOD, start=-np.inf, end=np.inf):
    for leg in range(3):
        for pair in range(2):
            found, wanted = gates.of(leg, pair), expected_gates(plans, period, leg, pair)
            found, wanted = (rows[(start <= rows[:, 0]) & (rows[:, 0] < end)].tolist() for rows in (found, wanted))
            assert found == wanted


def assert_stopped_safely(gates, name="npc"):
    """By the rules of the plan player, and within the time that the manual gives."""
    fixed = fixed_of(name)
    trace = gates.trace(fixed)
    ticks = trace.pop("clock")  # the rules count from the timer's start, a period before the first plan
    require_safe_gates(trace | {"clock": ticks + PERIOD}, fixed, Setting(0, PERIOD, DEAD_TIME, INTERLOCK))
    assert ticks[-1] == gates.stopped_at + len(fixed.spec.levels) // 2 * 2 * INTERLOCK + 1
    assert not any(gate[-1] for gate in trace.values())


AWKWARD = [
    [(0, 0, 2), (0, 1, 0), (1, 2, 2)],  # at tick 0
    [],
    [],
    [(999, 0, 1), (1000, 1, 1), (1999, 2, 1)],  # on both sides of a cycle's end, and at the period's last tick
    [(0, 0, 0), (200, 0, 1), (1000, 0, 2), (1200, 0, 1)],  # two in each cycle, the first at its tick 0
    [(PERIOD - 2 * LEAD - 1, 0, 2), (PERIOD - 2 * LEAD, 1, 2), (PERIOD - LEAD, 2, 2)],  # around the handover
    [(PERIOD - 1, 0, 1), (PERIOD - 1, 1, 1)],  # at the same count as DMA's fetch, and later
    [(200, 0, 2), (700, 0, 1), (900, 1, 0), (1500, 2, 1)],
    [],
    [(100, 0, 0), (100, 1, 1), (100, 2, 0)],
    [],
]


@pytest.mark.parametrize("kind", KINDS)
def test_the_gates_follow_the_plans_to_the_tick_with_dead_time(npc, kind):
    gates = npc.play(kind, PERIOD, CYCLES, DEAD_TIME, AWKWARD)
    assert gates.stopped_at is None
    assert_played(gates, AWKWARD)


@pytest.mark.parametrize("kind", KINDS)
def test_the_gates_follow_the_tracker_under_wild_demands(npc, rigs, kind):
    """The period is 2 ms, so that many cycles are full."""
    config = Config(1_000_000, PERIOD, 10**6, CYCLES if kind == "pwm" else 0)
    scripts = [each._replace(config=config) for each in wild_scripts(SPECS["npc"], 200) if each.config.cycles]
    for played in rigs("npc").play(scripts):
        plans = plans_of(played)
        gates = npc.play(kind, PERIOD, CYCLES, DEAD_TIME, plans)
        assert gates.stopped_at is None and len(played.tick) > 200
        assert_played(gates, plans)


@pytest.mark.parametrize("late", range(1, len(AWKWARD)))
@pytest.mark.parametrize("kind", KINDS)
def test_a_late_plan_stops_the_gates_and_none_of_it_is_played(npc, kind, late):
    gates = npc.play(kind, PERIOD, CYCLES, DEAD_TIME, AWKWARD, Fault.LATE_PLAN, (late - 1) * PERIOD)
    assert late * PERIOD - LEAD <= gates.stopped_at <= late * PERIOD + PERIOD // 4
    assert_played(gates, AWKWARD[:late], end=gates.stopped_at)
    assert_stopped_safely(gates)


@pytest.mark.parametrize("name", ["four_level", "eliminating"])
def test_the_stop_goes_from_any_level_to_rest_and_trips_from_the_outside_inwards(name, tmp_path):
    """The leg's last edge comes just before the next plan is missed."""
    write_c(name, tmp_path)
    timers, rest = Timers(SPECS[name], tmp_path, "-O0"), SPECS[name].rest_level
    for kind, goal in itertools.product(KINDS, range(len(SPECS[name].levels))):
        way = range(goal, rest, 1 if goal < rest else -1)
        plan = [(PERIOD - 2 * LEAD - 400 * number, 0, level) for number, level in enumerate(way)][::-1]
        gates = timers.play(kind, PERIOD, CYCLES, DEAD_TIME, [plan], Fault.LATE_PLAN, 0)
        assert_stopped_safely(gates, name)


def test_the_manuals_actions_switch_the_gates_of_an_stm32(tmp_path):
    actions = r"(?s)typedef enum \{\n    \w+_KEEP.*?\}"
    example = write_c("npc", tmp_path).with_name("npc-example.c")
    (from_manual,) = re.findall(actions, (ROOT / "docs" / "timers.md").read_text())
    example.write_text(re.sub(actions, from_manual.replace("NPC_DRIVE", "NPC"), example.read_text()))
    timers = Timers(SPECS["npc"], tmp_path, "-O0", "-DSTM32")
    assert_played(timers.play("dma", PERIOD, CYCLES, DEAD_TIME, AWKWARD), AWKWARD)


@pytest.mark.parametrize("cycle", range(1, 20))
def test_a_late_interrupt_of_the_pwm_timer_stops_the_gates(npc, cycle):
    start = cycle * PERIOD // CYCLES
    gates = npc.play("pwm", PERIOD, CYCLES, DEAD_TIME, AWKWARD, Fault.LATE_INTERRUPT, start - LEAD)
    assert gates.stopped_at == start + LEAD
    assert_played(gates, AWKWARD, end=start)


def test_after_a_missed_match_the_pwm_timer_is_right_again_from_the_next_cycle_with_no_edge(npc):
    """The rise at tick 200 is missed, so the pulse is lost. Then the fall at tick 100, which the next cycle makes."""
    lost = npc.play("pwm", PERIOD, CYCLES, DEAD_TIME, AWKWARD, Fault.MISSED_MATCH, 7 * PERIOD)
    assert_played(lost, [*AWKWARD[:7], AWKWARD[7][2:], *AWKWARD[8:]])
    late = npc.play("pwm", PERIOD, CYCLES, DEAD_TIME, AWKWARD, Fault.MISSED_MATCH, 9 * PERIOD)
    assert_played(late, [*AWKWARD[:9], [*AWKWARD[9][1:], (1000, 0, 0)]])
    assert lost.stopped_at is late.stopped_at is None


def test_after_a_missed_match_the_dma_timer_holds_that_pair_and_stops_the_gates(npc):
    gates = npc.play("dma", PERIOD, CYCLES, DEAD_TIME, AWKWARD, Fault.MISSED_MATCH, 7 * PERIOD)
    assert gates.stopped_at == 8 * PERIOD + PERIOD // 2
    assert_played(gates, [*AWKWARD[:7], AWKWARD[7][2:]], end=gates.stopped_at)
    assert_stopped_safely(gates)


def test_the_pwm_timer_stops_at_a_third_edge_or_too_many_cycles(npc):
    assert npc.play("pwm", PERIOD, 1, DEAD_TIME, [[(100, 0, 2), (300, 0, 1), (500, 0, 2)]]).stopped_at < 0
    assert npc.play("pwm", PERIOD, 10, DEAD_TIME, []).stopped_at == -PERIOD


def test_traction_at_10_khz_in_two_cycles_keeps_its_ripple_at_the_gates(rigs):
    assert two_compares(rigs("shipped traction"), IPM_POINTS) <= 1.05


def test_the_headers_longest_cycle_costs_nothing_and_a_fifth_more_does(rigs):
    """With a tick of 10 ns, at the highest speed, at both ends and in the middle of every branch."""
    rig = rigs("npc")
    header = (rig.source / "npc.h").read_text()
    cycle = int(re.search(r"NPC_LONGEST_CYCLE_NS UINT32_C\((\d+)\)", header)[1]) // 10
    stages = [(each.pulses, code) for each in rig.table.branches for code in (*each.codes[[0, -1]], middle(each))]

    def ticks(cycle, cycles):
        speed = 0.9999 * 2 * np.pi * 50 * cycle / 1e8
        rows = [demands(np.full(round(40 * np.pi / speed), code / Q15), speed, d) for d, code in stages]
        runs = rig.play([Script("", Config(10**8, cycle, 0, cycles), each) for each in rows])
        return [run.tick[run.period_of > run.periods // 4].tolist() for run in runs]

    assert ticks(round(0.98 * cycle), 1) == ticks(round(0.98 * cycle), 0)
    assert ticks(round(1.2 * cycle), 1) != ticks(round(1.2 * cycle), 0)


def test_the_python_class_takes_cycles_that_divide_the_period(rigs):
    rig = rigs("npc")
    rows = demands(np.full(50, 0.7), 20 * SPEED, 5)
    with Tracker(rig.table, 10**8, 500_000, cycles=2, directory=rig.source) as tracker:
        plans = [tracker.step(*row) for row in rows.tolist()]
    free, held = rig.play([Script("", Config(10**8, 500_000, 0, cycles), rows) for cycles in (0, 2)])
    assert [event.tick for plan in plans for event in plan.events] == held.tick.tolist() != free.tick.tolist()
    for cycles, message in ((3, "must divide the period"), (-1, "must be from 0")):
        with pytest.raises(InputError, match=message):
            Tracker(rig.table, 10**8, 500_000, cycles=cycles, directory=rig.source)
