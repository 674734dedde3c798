"""A fault never looks like normal running. test_tracker_in_drives.py shows that a sound drive raises no alarm."""

import math

import numpy as np
import pytest
from bit_flips import AT_THE_INTERLOCK, Flips
from drive_trials import IPM, trial
from firmware_tables import WARNINGS, write_c
from firmware_tables import run as run_tool

from oppgen import CheckError, Tracker
from oppgen.firmware.codegen.tracker import AUTO, flags_of
from oppgen.firmware.fixedpoint import Status
from oppgen.firmware.harness.tracking.faults import MOST_UNTOLD, faulty_script, untold_error
from oppgen.firmware.harness.tracking.plans import Config, Script
from oppgen.firmware.harness.tracking.rules import require_way_to_rest
from oppgen.firmware.harness.tracking.scripts import PERIODS, SPEED, demands, rated_config


@pytest.mark.parametrize("name", ["shipped npc_drive", "shipped traction", "five_level"])
def test_the_plans_voltage_is_played_or_a_flag_says_otherwise(rigs, name):
    rig = rigs(name)
    runs = rig.play([faulty_script(rig.spec, seed) for seed in range(100, 250)])
    errors = np.array([untold_error(each) for each in runs])
    assert errors.max() <= MOST_UNTOLD and 30 < np.count_nonzero(errors) < 120


@pytest.mark.parametrize("half_dc", [0, -1, -32768])
def test_with_no_dc_link_the_legs_rest_as_the_plan_says_and_then_start_again(rigs, half_dc):
    rig, rows = rigs("shipped npc_drive"), demands(np.full(6 * PERIODS, 0.8), 0.9 * SPEED, AUTO)
    rows[100:200, 2] = half_dc
    (run,) = rig.play([Script("", rated_config(rig.spec.highest_hz), rows)])
    assert set(run.status[100:200]) == {Status.NO_DC_LINK} and not run.taken[100:200].any()
    assert run.edges(100, 101) > 0 == run.edges(101, 200)
    require_way_to_rest(run)
    assert set(run.status[200:]) == {Status.OK} and run.pulses[-1] == 7


@pytest.mark.parametrize(
    ("fault", "status"), [({"glitch": math.nan}, Status.BAD_SAMPLE), ({"link_reading": 0}, Status.NO_DC_LINK)]
)
def test_one_bad_sample_stops_the_examples_loop_for_good(rigs, fault, status):
    sound = trial(IPM, (AUTO, 400, -200 + 220j), 600)
    once = {key: np.where(np.arange(600) == 400, value, getattr(sound, key)) for key, value in fault.items()}
    (outcome,) = rigs("shipped traction").run([sound._replace(**once)])
    played = outcome.played
    assert set(played.status[300:400]) == {Status.OK} and set(played.status[400:]) == {status}
    assert played.edges(401, 600) == 0 and not any(played.levels_of(leg)[-1] for leg in range(3))


def test_a_speed_with_the_wrong_sign_is_off_track_within_two_turns(rigs):
    rig, rows = rigs("shipped npc_drive"), demands(np.full(10 * PERIODS, 0.3), SPEED * 50 / 55, 3)
    rows[4 * PERIODS :, 3] *= -1
    (run,) = rig.play([Script("", rated_config(rig.spec.highest_hz), rows)])
    assert set(run.status[: 4 * PERIODS]) == {Status.OK} and set(run.status[6 * PERIODS :]) == {Status.OFF_TRACK}


def test_a_timer_with_too_few_compares_is_off_track_or_plays_the_voltage(rigs):
    """Above 51.4 Hz, AUTO takes five pulses, which lose little to this timer. Seven lose much."""
    rig, worst = rigs("shipped npc_drive"), 0
    for hertz in range(44, 55):
        rows = demands(np.full(600, 0.15), 2 * math.pi * hertz * 909e-6, AUTO)
        free, held = rig.play([Script("", Config(10**8, 90_900, 0, each), rows) for each in (0, 1)])
        ripple = held.rms(100, 600) / free.rms(100, 600)
        assert set(free.status[100:]) == {Status.OK}
        assert Status.OFF_TRACK in held.status or (ripple < 10 and untold_error(held) <= MOST_UNTOLD)
        worst = max(worst, ripple)
    assert worst > 20


def test_the_python_class_has_the_flags_and_the_stop(rigs):
    rig = rigs("five_level")
    with Tracker(rig.table, 10**8, 5000, directory=rig.source) as tracker:
        assert tracker.flags == 0 and tracker.stop() == (True, ((), 0, 0, 0, 0, Tracker.CARRIER, Status.OK))
        plans = [tracker.step(30000, 0, 16000, 2**32 * 51 * 50e-6) for _ in range(12)]
        assert plans[-1].status == Status.OVERSPEED
        assert tracker.flags == flags_of([Status.OVERSPEED, Status.LIMITED])
        stops = [tracker.stop() for _ in range(6)]
    assert [event.level for plan in plans for event in plan.events][-1] == 4
    assert [event.level for _, plan in stops for event in plan.events] == [3, 2]
    assert not stops[0][0] and stops[-1][0]


def test_the_python_class_steps_code_without_flags_and_says_what_that_lacks(rigs, tmp_path):
    write_c("npc", tmp_path, ("#define NPC_FAULTS", "#define NPC_OTHER"))
    with Tracker(rigs("npc").table, 10**8, 25000, directory=tmp_path) as tracker:
        assert tracker.step(10000, 0, 16000, 2**25).status == Status.OK
        for call in (tracker.stop, lambda: tracker.flags):
            with pytest.raises(CheckError, match="emit it again"):
                call()


def test_a_leg_that_has_spent_its_credit_stops_at_once(rigs):
    """At 1 Hz of switching the next credit is an eighth of a second away."""
    rig, scripts = rigs("five_level"), []
    for stop in range(600, 680, 7):
        rows = demands(np.full(stop + 5, 0.9) * np.exp(3j * SPEED * np.arange(stop + 5)), SPEED / 100, 8)
        rows[stop:] = rows[stop - 1]
        scripts.append(Script("", rated_config(rig.spec.highest_hz, 1), rows, stops=np.arange(stop + 5) >= stop))
    for run in rig.play(scripts):
        assert run.flagged(Status.EDGE_WITHHELD).any()
        require_way_to_rest(run)


@pytest.mark.parametrize("name", ["npc", "half"])
def test_the_checks_can_be_left_out_but_the_example_needs_them(name, tmp_path):
    source, unit = write_c(name, tmp_path), tmp_path / "unit.o"

    def symbols(file, which, *macros):
        run_tool("gcc", "-std=c99", *WARNINGS, *(f"-D{name.upper()}_{each}" for each in macros), "-c", file, "-o", unit)
        return {each for each in run_tool("nm", "-j", which, unit).decode().split() if each.startswith(name)}

    without = symbols(source, "--defined-only", "NO_CHECKS")
    assert f"{name}_tracker_stop" in without and not [each for each in without if "monitor" in each or "crc" in each]
    lacking = symbols(tmp_path / f"{name}-example.c", "--undefined-only") - without
    assert lacking == {f"{name}_{each}" for each in ("monitor_init", "monitor_accepts", "rom_is_intact")}


@pytest.mark.parametrize("name", ["npc", "half"])
def test_the_checksum_holds_without_the_tracker(name, tmp_path):
    source, main = write_c(name, tmp_path), tmp_path / "main.c"
    main.write_text(
        f'#include <stdio.h>\n#include "{name}.h"\nint main(void) {{ printf("%d", {name}_rom_is_intact()); }}\n'
    )
    run_tool("gcc", "-std=c99", *WARNINGS, f"-D{name.upper()}_NO_TRACKER", main, source, "-o", tmp_path / "main")
    assert run_tool(tmp_path / "main") == b"1"


@pytest.fixture(scope="module")
def flips(rigs):
    rig = rigs("shipped npc_drive")
    return Flips(rig.spec, rig.source)


def test_the_checksum_catches_every_flipped_bit(flips):
    bits, missed, holds = flips.rom()
    assert bits > 25_000 and missed == 0 and holds


@pytest.mark.parametrize("point", [(0.9, 0.9), AT_THE_INTERLOCK])
def test_with_a_bit_of_the_state_flipped_the_monitor_passes_no_plan_that_breaks_a_rule(flips, point):
    """benchmarks/faults.py has more points."""
    outcomes = flips.state(*point)
    assert outcomes["B"] == 0 and outcomes["R"] > 100


def test_the_flips_show_up_a_monitor_that_ignores_the_interlock(rigs, tmp_path):
    rig = rigs("shipped npc_drive")
    for file in rig.source.glob("npc_drive*.[ch]"):
        (tmp_path / file.name).write_text(file.read_text().replace(">= monitor->ready[event->leg]", ">= 0"))
    assert Flips(rig.spec, tmp_path).state(*AT_THE_INTERLOCK)["B"] > 0


@pytest.mark.parametrize(
    ("fault", "at"), [("nan", 100), ("huge", 101), ("no frame", 100), ("long frame", 100), ("high link", 100)]
)
def test_the_loop_trips_once_its_way_to_rest_has_been_played(flips, fault, at):
    status, trip, _, *levels = flips.loop(fault)
    assert set(status[50:100]) == {Status.OK} and set(status[at:]) == {Status.BAD_SAMPLE}
    assert np.all(np.array(levels)[:, at:] == 1) and np.array_equal(np.flatnonzero(trip), np.arange(at + 2, 110))


@pytest.mark.parametrize("fault", ["no inductance", "no rated link"])
def test_the_loop_does_not_start_with_a_setting_left_at_zero(flips, fault):
    status, trip, events, *_ = flips.loop(fault)
    assert set(status) == {Status.BAD_CONFIG} and trip.all() and not events.any()


def test_the_loop_trips_in_time_even_if_the_legs_never_come_to_rest(flips):
    _, trip, _, *levels = flips.loop("nan and legs that hang")
    assert np.any(np.array(levels)[:, -1] != 1) and np.array_equal(np.flatnonzero(trip), np.arange(104, 110))


@pytest.mark.parametrize(("fault", "at"), [("rom at the start", 0), ("rom", 100), ("state", 100)])
def test_the_loop_trips_at_once_if_the_tracker_cannot_be_trusted(flips, fault, at):
    status, trip, events, *_ = flips.loop(fault)
    assert set(status[at:]) == {Status.CORRUPT} and trip[at:].all() and not events[at:].any()
    assert Status.CORRUPT not in status[:at] and not trip[:at].any()
