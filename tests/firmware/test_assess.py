"""`assess` against the textbook's closed forms, the waveform in time and motulator."""

import json
import math
from dataclasses import replace
from itertools import pairwise

import pytest
from firmware_tables import ROOT, table_of
from machine_cases import IPM, NPC
from machine_in_time import InTime
from shared_designs import shipped_design
from small_tables import run

import oppgen
from oppgen.firmware.assessing import assessed, m_of, sweep
from oppgen.model.carrier import Carrier, Law
from oppgen.model.machine import Device
from oppgen.model.spec import Load
from oppgen.model.steady import Steady

DEVICE = Device(0.008, 0.006, 0.001, 600, 400, 0.8, 0.004, 0.9, 0.003)
SMOOTH = replace(IPM, objective="current", machine=None, load=Load(800, 1.0, 283), device=DEVICE)
"""An inductance that leaves no ripple, as the textbook has it."""
HERTZ, CARRIER_HZ, AMPERES, M = 50, 12_000, 300, 0.8


def under_carrier(spec, lag, law=Law.SVPWM):
    legs = Carrier(2 * CARRIER_HZ // HERTZ, 0.0, law).legs(spec, M)
    return Steady(spec, legs, HERTZ, AMPERES * complex(math.sin(lag), math.cos(lag))).figures()


@pytest.mark.parametrize("lag", [0.0, 0.5, 1.4, 2.5, -2.0])
def test_a_carrier_has_the_textbooks_losses_and_dc_ripple(lag):
    """The dc ripple is that of Kolar and Round (2006). A common voltage changes neither it nor these losses."""
    figures, factor = under_carrier(SMOOTH, lag), math.cos(lag)
    assert figures.switching_hz == CARRIER_HZ and figures.common_mode_v == 400
    assert figures.switching_w == pytest.approx(2 / math.pi * CARRIER_HZ * 0.015 * 800 / 600 * AMPERES / 400, rel=0.01)
    square = 2 * M * (math.sqrt(3) / (4 * math.pi) + factor**2 * (math.sqrt(3) / math.pi - 9 * M / 16))
    assert figures.dc_ripple_a == pytest.approx(AMPERES * math.sqrt(square / 2), rel=0.002)
    drops = under_carrier(replace(SMOOTH, device=Device(0, 0, 0, 600, 400, 0.8, 0.0, 0.9, 0.0)), lag).devices_w
    for name, volts, sign in (("S1", 0.8, 1), ("S2", 0.8, 1), ("D1", 0.9, -1), ("D2", 0.9, -1)):
        assert drops[name] == pytest.approx(volts * AMPERES * (1 / (2 * math.pi) + sign * M * factor / 8), rel=0.002)
    alike = under_carrier(replace(SMOOTH, device=Device(0, 0, 0, 600, 400, 0.0, 0.004, 0.0, 0.004)), lag)
    assert alike.conduction_w == pytest.approx(0.004 * AMPERES**2 / 2, rel=1e-4)


def test_dpwm1_halves_the_switching_loss_at_a_power_factor_of_one():
    clamped, centred = (under_carrier(SMOOTH, 0.0, law).switching_w for law in (Law.DPWM, Law.SVPWM))
    assert clamped / centred == pytest.approx(0.5, abs=0.015)


@pytest.mark.parametrize(("lag", "idle", "hottest"), [(0.0, "D1 D2 D3 D4", "S1 S4"), (math.pi, "S1 S4", "S2 S3")])
def test_an_npcs_devices_share_the_loss_as_the_current_flows(lag, idle, hottest):
    figures = under_carrier(replace(SMOOTH, levels=NPC.levels, device=replace(DEVICE, on_j=0.05)), lag)
    watts = figures.devices_w
    most = watts[figures.hottest]
    assert {name for name in watts if watts[name] < 1e-3 * most} == set(idle.split())
    assert figures.hottest in hottest.split()
    assert sum(watts.values()) == pytest.approx(figures.switching_w + figures.conduction_w)
    for one, twin in ("S1", "S4"), ("S2", "S3"), ("D1", "D4"), ("D5", "D6"):
        assert watts[one] == pytest.approx(watts[twin], abs=0.01 * most)


@pytest.mark.parametrize("hz", [760, -760])
@pytest.mark.parametrize("point", [0, 1])
def test_the_figures_are_those_of_the_pattern_that_plays(point, hz):
    table = table_of("salient")
    forwards = table.spec.operating_points[point]
    found = oppgen.assess(table, hz, forwards if hz > 0 else forwards.conjugate(), pulses=2)
    load = replace(table.spec.load, operating_points_a=((forwards.real, forwards.imag),))
    spec = replace(table.spec, fundamental_hz=760, load=load)
    real = InTime(spec, found.pattern.angles, found.pattern.levels, whole=True)
    assert found.operating_point == point and abs(real.fundamental) == pytest.approx(found.m, abs=3e-4)
    assert found.played.ripple_a == pytest.approx(real.ripple_a(), rel=1e-3)
    assert found.played.torque_nm["6"] == pytest.approx(real.torque_nm(6), rel=2e-3)
    assert found.played.switching_w == pytest.approx(real.switching_w(), rel=2e-3)
    assert found.svpwm.switching_hz == pytest.approx(found.played.switching_hz, rel=0.01) == found.dpwm.switching_hz


def test_the_command_gives_the_figures_that_an_old_table_has_data_for():
    path = ROOT / "tests" / "store" / "format_v3.h5"
    table = oppgen.load(path)
    point = next(each for each in table.points if each.pattern)
    flags = ["--hz", "50", "--current", "100", "400", "--m", str(point.m), "--pulses", str(point.pulses)]
    found = json.loads(run("assess", path, *flags, "--json").out)
    assert found["played"]["switching_w"] is found["played"]["torque_nm"] is None
    tdd = 100 * found["played"]["ripple_a"] / table.spec.load.rated_current_a
    assert tdd == pytest.approx(point.q * table.spec.tdd_per_q, rel=0.01)
    assert "Ripple of the current" in (text := run("assess", path, *flags).out) and "loss" not in text


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("four_level", {"m": 0.5}, "one phase"),
        ("npc", {}, "give m"),
        ("npc", {"m": 1.1, "pulses": 3}, "no pattern there"),
        ("salient", {"hz": 0}, "other than 0"),
        ("salient", {"hz": math.nan}, "other than 0"),
        ("salient", {"hz": 5000}, "no waveform gives"),
        ("salient", {"pulses": 7}, "the table has 1, 2"),
        ("salient", {"current": (1, 2, 3)}, "d and q in peak amperes"),
        ("salient", {"current": (math.inf, 0)}, "d and q in peak amperes"),
        ("salient", {"switching_hz": 0}, "from 1 to 1e9"),
    ],
)
def test_bad_input_is_refused(name, arguments, message):
    with pytest.raises(oppgen.InputError, match=message):
        oppgen.assess(table_of(name), **{"hz": 50, "current": (-230, 190), **arguments})


def test_the_reports_sweep_has_a_sample_on_either_side_of_a_jump_in_the_loss():
    design = shipped_design("ipm_drive")
    found = sweep(design.fixed, design.table.spec.operating_points[0])
    steps = [(b.m - a.m, abs(b.played.switching_w / a.played.switching_w - 1)) for a, b in pairwise(found) if a.pulses]
    assert any(width < 1e-4 and jump > 0.1 for width, jump in steps)


@pytest.mark.parametrize(("hz", "current"), [(790, -230 + 190j), (-950, -350 - 140j), (790, -230 - 190j)])
def test_motulator_has_the_ripple_and_the_torque_that_assess_tells(hz, current, rigs):
    pytest.importorskip("motulator")
    import ipm

    rig = rigs("shipped ipm_drive")
    real = ipm.simulate(rig.table, hz, current, rig.source)
    told = assessed(rig.design.fixed, hz, current, m_of(rig.spec, rig.spec.machine, hz, current)).played
    assert real.ripple_a == pytest.approx(told.ripple_a, rel=0.03)
    assert real.sixth_nm == pytest.approx(told.torque_nm["6"], rel=0.1)
