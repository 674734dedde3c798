"""The example's current loop and the compiled tracker on real drives: noise, wrong parameters, dead time, capacitors.

benchmarks/drives.py runs the same trials at more points.
"""

import math

import numpy as np
import pytest
from drive_sweep import MOST, PLANTS, sweep
from drive_trials import (
    BRAKING,
    FAST_IPM,
    INDUCTIVE,
    IPM,
    IPM_POINTS,
    IPM_STEPS,
    LIGHT,
    MOTORING,
    NPC,
    NPC_POINTS,
    NPC_STEPS,
    against_clean,
    automatic,
    both_ways,
    midpoint,
    periods_in,
    reversed_points,
    steps,
    trial,
)
from firmware_tables import ROOT
from tracker_trials import torque_step

import oppgen
from oppgen.firmware.codegen.tracker import AUTO, CARRIER
from oppgen.firmware.fixedpoint import Status

DRIVES = {"npc_drive": (NPC, NPC_POINTS, 20e-6), "traction": (IPM, IPM_POINTS, 2e-6)}


@pytest.fixture(params=DRIVES)
def case(request, rigs):
    """A rig, its drive, points in both directions, and a dead time."""
    drive, points, dead_time = DRIVES[request.param]
    return rigs(f"shipped {request.param}"), drive, points + reversed_points(points[::2]), dead_time


def test_noise_on_the_current_adds_little_ripple_and_no_edges(case):
    rig, drive, points, _ = case
    ripple, edges = against_clean(rig, drive, points, noise=5.0 if drive is NPC else 3.0)
    assert ripple <= 1.12 and edges <= 1.02


@pytest.mark.parametrize("believed", [0.8, 1.25])
def test_a_wrong_inductance_adds_little_ripple_and_no_edges(case, believed):
    rig, drive, points, _ = case
    ripple, edges = against_clean(rig, drive, points, believed=believed)
    assert ripple <= 1.05 and edges <= 1.02


def test_the_dead_time_is_compensated(case):
    rig, drive, points, dead_time = case
    assert against_clean(rig, drive, points, dead_time=dead_time)[0] <= 1.03


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("npc_drive", [(CARRIER, 15, BRAKING), (7, 47, MOTORING), (7, 40, BRAKING), (3, 48, BRAKING)]),
        ("half_wave", [(3, 44, MOTORING), (2, 44, BRAKING)]),
    ],
)
def test_the_midpoint_returns_when_motoring_and_braking_in_both_directions(rigs, name, points):
    offset, _, ripple = midpoint(rigs(f"shipped {name}"), points + reversed_points(points))
    assert offset <= 10 and ripple <= 1.2


def test_the_midpoint_falls_with_reactive_current_and_with_no_load(rigs):
    points = [(CARRIER, 20, INDUCTIVE), (7, 44, INDUCTIVE), (7, 45, 150 + 0j)]
    offset, over_earlier, ripple = midpoint(rigs("shipped npc_drive"), points)
    assert offset <= 65 and over_earlier < 1 and ripple <= 1.2


def test_the_midpoint_returns_at_light_load(rigs):
    offset, over_earlier, ripple = midpoint(rigs("shipped npc_drive"), LIGHT[:2] + reversed_points(LIGHT[2:]))
    assert offset <= 65 and over_earlier < 1 and ripple <= 1.2


@pytest.mark.parametrize("case", NPC_STEPS, ids=["up", "down", "up with five pulses", "reversal"])
def test_steps_of_the_torque_on_the_npc(rigs, case):
    overshoot, rise, settling = steps(rigs("shipped npc_drive"), NPC, both_ways([case]), instants=8)
    assert overshoot <= 0.15 and rise <= 5e-3 and settling <= 6.5e-3


@pytest.mark.parametrize(("drive", "most"), [(IPM, 0.1), (FAST_IPM, 0.2)], ids=["400 Hz", "800 Hz"])
def test_steps_of_the_torque_on_the_salient_machine(rigs, drive, most):
    overshoot, rise, settling = steps(rigs("shipped traction"), drive, both_ways(IPM_STEPS), instants=8)
    assert overshoot <= most and rise <= 1.1e-3 and settling <= 1.3e-3


def test_a_step_that_turns_the_flux_back_takes_no_detour(rigs):
    """Deep into braking with a salient machine. A pattern alone would drive over 1,000 A along d."""
    before, after, rig = -40 + 25j, -40 - 405j, rigs("shipped traction")
    trials = [trial(IPM, (4, 300, np.repeat([before, after], [at, 200])), at + 200) for at in range(300, 318)]
    outcomes = rig.run(trials)
    assert max(np.abs(each.current[300:].real).max() for each in outcomes) < 300
    assert all(each.played.pulses[-1] == 4 and not each.stopped.any() for each in outcomes)


@pytest.mark.parametrize("name", PLANTS)
def test_random_points_settle(rigs, name):
    """benchmarks/random_drives.py has many more."""
    assert (sweep(rigs(f"shipped {name}"), PLANTS[name], range(12)) <= MOST).all()


def test_steps_of_the_torque_in_quick_succession_keep_the_limit_and_the_current(rigs):
    """The torque reverses every 6 ms, with noise, dead time and a wrong inductance. `run` holds it to the limit."""
    drive, periods = NPC._replace(dead_time=20e-6, believed=1.25, capacitance=4e-3), periods_in(NPC, 41, 40)
    wanted = np.where((np.arange(periods) // 24 % 2 == 0) | (np.arange(periods) > periods / 2), MOTORING, BRAKING)
    (outcome,) = rigs("shipped npc_drive").run([trial(drive, (AUTO, 41, wanted), periods, noise=5.0)])
    last = periods_in(NPC, 41, 4)
    assert outcome.current[-last:].mean() == pytest.approx(MOTORING, abs=5)
    assert set(outcome.played.status[-last:]) == {Status.OK} and np.abs(outcome.midpoint).max() < 400


@pytest.mark.parametrize(
    ("name", "speeds", "current"),
    [("npc_drive", range(10, 51, 8), MOTORING), ("traction", range(100, 601, 100), -250 + 200j)],
)
def test_the_automatic_choice_is_near_the_best_at_every_speed(rigs, name, speeds, current):
    assert automatic(rigs(f"shipped {name}"), DRIVES[name][0], speeds, current) <= 1.15


def test_the_torque_holds_on_the_way_to_six_step_and_back(rigs):
    """The speed takes the voltage from m = 1.1 to the table's end at 1.27."""
    wanted, periods = -100 + 200j, round(1 / IPM.period)
    flux = abs(IPM.magnet + IPM.inductance_d * wanted.real + 1j * IPM.inductance_q * wanted.imag)
    m = 1.1 + 0.16 * np.sin(np.linspace(0, math.pi, periods))
    hertz = m * IPM.dc_link / 2 / flux / (2 * math.pi)
    drive = IPM._replace(dc_link=IPM.dc_link * 0.9)
    (outcome,) = rigs("shipped traction").run([trial(drive, (AUTO, 0.9 * hertz, wanted), periods)])
    demanded = np.abs(outcome.played.taken) / outcome.played.script.demands[:, 2]
    means = outcome.current[periods // 10 :].reshape(45, -1).mean(axis=1)
    assert np.median(demanded[periods // 2 - 100 : periods // 2 + 100]) > 1.25
    assert np.abs(means - wanted).max() <= 0.02 * abs(wanted)


@pytest.mark.parametrize("believed", [0.8, 1.2])
def test_motulators_current_control_keeps_the_tables_distortion_and_a_fast_torque(believed):
    pytest.importorskip("motulator")
    tdd, rise = torque_step(oppgen.load(ROOT / "tables" / "npc_drive.h5"), 42, 7, believed)
    assert tdd <= 1.05 and rise <= 5e-3
