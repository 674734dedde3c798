"""A table with a curve for each operating point: the choice among them, and the limits at every code."""

from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from firmware_tables import SPECS, WARNINGS, design_of, fixed_of, run, table_of, write_c
from machine_in_time import InTime
from point_trials import over_promise

import oppgen
from oppgen.firmware import fixedpoint
from oppgen.firmware.harness import check_design
from oppgen.model.curve_id import CurveId
from oppgen.model.machine import Limits
from oppgen.model.spec.model import OwnKeys

SPEED, HALF_DC, PERIOD = 2**32 // 40, 20_000, 5000
MOTORING, BRAKING = (-230e3, 190e3), (-230e3, -190e3)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_c("salient", tmp_path_factory.mktemp("salient")).parent


def playing(tracker, way=1):
    """The operating point whose pattern has the edges of leg 0 in the last of twelve turns."""
    phases = []
    for period in range(12 * 40):
        volts = 1.08 * HALF_DC * np.sinc(1 / 40) * np.exp(2j * np.pi * way * (period + 0.5) / 40)
        plan = tracker.step(volts.real, volts.imag, HALF_DC, way * SPEED, 2)
        phases += [(period + each.tick / PERIOD) / 40 + 0.25 for each in plan.events if each.leg == 0]
    played = np.sort(np.array(phases[-5:]) % 0.5)
    patterns = [fixedpoint.lookup(fixed_of("salient"), CurveId(2, point), round(1.08 * 32768)) for point in (0, 1)]
    (point,) = (at for at, each in enumerate(patterns) if np.abs(each.angles[0] / 2**32 - played).max() < 1e-3)
    return point


def test_the_nearest_point_plays_with_hysteresis(source):
    with oppgen.Tracker(table_of("salient"), 100_000_000, PERIOD, directory=source) as tracker:
        found = [playing(tracker)]
        for current_q in (-5e3, -20e3, 5e3, 20e3, -900e3, 2**31 - 1, 900e3):
            tracker.operate(-230e3, current_q)
            found.append(playing(tracker))
    assert found == [0, 0, 1, 1, 0, 1, 1, 0]  # From very far away, the two are nearly as near.


@pytest.mark.parametrize(("current", "point"), [(MOTORING, 1), (BRAKING, 0)])
def test_reverse_rotation_takes_the_point_with_the_other_sign_of_q(source, current, point):
    with oppgen.Tracker(table_of("salient"), 100_000_000, PERIOD, directory=source) as tracker:
        tracker.operate(*current)
        assert playing(tracker, -1) == point


def test_the_lookup_knows_no_other_point_and_takes_no_pulse_number_for_a_key(source, tmp_path):
    calls = ", ".join(f"salient_{each}, 35000, &out)" for each in ("lookup_at(1, 2", "lookup_at(2, 2", "lookup(258"))
    body = f'salient_pattern_t out; printf("%d %d %d", {calls}); return 0;'
    (tmp_path / "main.c").write_text(f'#include <stdio.h>\n#include "salient.h"\nint main(void) {{ {body} }}\n')
    run("gcc", *WARNINGS[:2], f"-I{source}", tmp_path / "main.c", source / "salient.c", "-o", tmp_path / "main")
    assert run(tmp_path / "main") == b"0 4 4"


@pytest.mark.parametrize("point", [0, 1])
def test_the_rounded_patterns_keep_the_limits_that_bind(point):
    spec, fixed = SPECS["salient"], fixed_of("salient")
    found = fixedpoint.lookup(fixed, CurveId(2, point), np.arange(round(1.05 * 32768), round(1.1 * 32768), 3))
    own = replace(spec, limits=spec.by_pulses[0].limits)
    own = replace(own, load=replace(own.load, operating_points_a=own.load.operating_points_a[point:]))
    patterns = zip(fixedpoint.to_radians(found.angles), np.array(spec.levels)[found.levels], strict=True)
    room = np.min([InTime(own, *each).room() for each in patterns], axis=0)
    assert np.all((room >= 0) & (room < 0.011))


def test_the_check_fails_code_that_plays_the_wrong_point(tmp_path):
    write_c("salient", tmp_path, ("tracker->reverse_point, d, -q)", "tracker->reverse_point, d, q)"))
    assert not check_design(design_of("salient"), tmp_path).passed


@pytest.mark.parametrize(
    ("limits", "name"), [(Limits(29.6, ((6, 3.0),)), "loss"), (Limits(30.0, ((6, 2.96),)), "torque")]
)
def test_the_check_fails_code_that_is_over_a_limit(source, limits, name):
    design = copy(design_of("salient"))
    design.table = replace(design.table, spec=replace(SPECS["salient"], by_pulses=(OwnKeys(2, limits=limits),)))
    assert any(name in failure for failure in check_design(design, source).failures)


@pytest.mark.parametrize("seed", range(12))
def test_the_loop_has_the_ripple_that_the_table_promises(rigs, seed):
    """benchmarks/machine.py has many more."""
    assert over_promise(rigs("shipped ipm_drive"), seed) <= 1.04
