"""A converter behind an LCL filter, from its shipped table to a simulation of the circuit that its code drives."""

import math
import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from scipy.linalg import expm
from shared_designs import shipped_check, shipped_design, shipped_verification
from small_tables import run

import oppgen
from oppgen.firmware.codegen import emit_design
from oppgen.firmware.fixedpoint import TURN
from oppgen.firmware.harness.playback import play_codes
from oppgen.firmware.harness.program import Program
from oppgen.model.compliance import lowest_passing
from oppgen.model.curve_id import CurveId

FILE = Path(__file__).parents[1] / "tables" / "grid_lcl.h5"
PERIODS, PERIOD, HALF_DC = 100, 10**6, 20000


@pytest.fixture(scope="module")
def table():
    return oppgen.load(FILE)


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid")
    emit_design(shipped_design("grid_lcl"), "c", folder)
    return folder, shipped_check("grid_lcl")


def from_lookup(table, folder, pulses, m):
    """The times of the three legs' edges in a turn, and the voltage of phase a from each on."""
    with TemporaryDirectory() as scratch:
        played = play_codes(Program.build(table, folder, Path(scratch)), table, table.spec.curve(CurveId(pulses)))
    code = round(m * 32768)
    angles, levels = played.angles[code] / TURN, played.levels[code] - 1

    def leg(turns):
        folded = 0.25 - np.abs(turns % 0.5 - 0.25)
        return levels[np.searchsorted(angles, folded)] * np.where(turns % 1 < 0.5, 1, -1)

    edges = np.sort(np.append(0, np.add.outer(np.append(angles, -angles), np.arange(6) / 6) % 1))
    legs = np.array([leg(edges + np.diff(edges, append=1) / 2 - lag / 3) for lag in range(3)])
    return edges / 50, 2600 * (legs[0] - legs.mean(axis=0))


def from_tracker(table, folder, pulses, m):
    """The same for its fifth turn."""
    legs, times, volts = np.zeros(3), [], []
    with oppgen.Tracker(table, 50 * PERIODS * PERIOD // 2, PERIOD // 2, directory=folder) as tracker:
        for number in range(5 * PERIODS):
            vector = HALF_DC * m * np.sinc(1 / PERIODS) * np.exp(2j * math.pi * (number + 0.5) / PERIODS)
            events = tracker.step(vector.real, vector.imag, HALF_DC, TURN // PERIODS, pulses).events
            for tick, leg, level in [(0, 0, legs[0] + 1), *events]:
                legs[leg] = level - 1
                times.append((number + 2 * tick / PERIOD - 4 * PERIODS) / PERIODS / 50)
                volts.append(2600 * (legs[0] - legs.mean()))
    return np.array(times)[np.array(times) >= 0], np.array(volts)[np.array(times) >= 0]


def grid_current(network, times, volts, samples=4000):
    """The periodic solution of the circuit's three state equations, stepped exactly from edge to edge."""
    l1, r1, c, rc, l2, r2 = vars(network).values()
    system = np.array([[-r1 - rc, -1, rc, 1], [1, 0, -1, 0], [rc, 1, -r2 - rc, 0], [0] * 4]) / [[l1], [c], [l2], [1]]
    grid = np.arange(samples) / samples / 50
    knots = np.union1d(times, grid)
    held = volts[np.searchsorted(times, knots, side="right") - 1]
    steps = expm(system * np.diff(knots, append=0.02)[:, None, None])

    def turn(state):
        currents = []
        for step, volt in zip(steps, held, strict=True):
            currents.append(state[2])
            state = step[:3] @ [*state, volt]
        return np.array(currents), state

    start = np.linalg.solve(np.eye(3) - expm(system[:3, :3] * 0.02), turn(np.zeros(3))[1])
    return turn(start)[0][np.isin(knots, grid)]


@pytest.mark.parametrize(("pulses", "m"), [(4, 1.0), (5, 1.05), (6, 1.1)])
def test_a_simulation_of_the_filter_driven_by_the_c_has_the_reported_tdd_and_keeps_ieee_519(table, checked, pulses, m):
    folder, result = checked
    currents = [
        grid_current(table.spec.filter, *play(table, folder, pulses, m)) for play in (from_lookup, from_tracker)
    ]
    looked_up, tracked = np.abs(np.fft.rfft(currents))[:, 2:] * 2 / len(currents[0]) / (math.sqrt(2) * 1575) * 100
    sweep = next(sweep for sweep in result.sweeps if sweep.pulses == pulses)
    reported = sweep.q[np.searchsorted(sweep.codes, round(m * 32768))] * table.spec.tdd_per_q
    limits = np.repeat([4, 2, 1.5, 0.6, 0.3], [9, 6, 6, 12, 16])
    assert np.linalg.norm(looked_up) == pytest.approx(reported, rel=1e-5)
    assert np.all(looked_up[:49] <= limits)
    assert np.linalg.norm(tracked) == pytest.approx(reported, rel=0.015)  # It moves the edges to meet the demand.


def test_the_lookup_keeps_each_limit_on_the_current_at_every_code(checked):
    result = checked[1]
    assert result.passed, result.summary()
    assert 0.999 < max(sweep.grid_usage.max(initial=0) for sweep in result.sweeps) <= 1


def test_code_that_keeps_the_voltage_tolerance_but_not_the_grid_code_fails(table, checked):
    tighter = replace(table.spec, load=replace(table.spec.load, rated_current_a=1574))
    failures = oppgen.check(replace(table, spec=tighter, intervals=()), checked[0]).failures
    assert "times the grid code's limit" in failures[0]


def test_each_lower_pulse_number_is_proved_impossible_unless_only_its_tdd_is_too_high(table, tmp_path):
    rows = {row.m: (row.pulses, row.impossible, row.open) for row in lowest_passing(table)}
    assert len(rows) == 23 and rows.pop(0.93) == rows.pop(1.07) == (5, (3,), (4,))
    assert all(row == ((4, (3,), ()) if m < 1.07 else (5, (3, 4), ())) for m, row in rows.items())
    assert "lowest d that passes" in run("show", FILE).out
    verified = shipped_verification("grid_lcl")
    oppgen.report(verified.table, tmp_path / "report.html", shipped_check("grid_lcl"), verification=verified)
    page = re.sub(r"\s+", " ", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "proved impossible" in page and "2% at order 5, 0.8% at order 7" in page


def test_an_audit_faults_the_pattern_that_is_best_for_an_inductor(table, tmp_path):
    inductor = replace(table.spec, pulses=(4,), m=(1.0,), objective="current", grid_code=None, interval_gap=None)
    best = [oppgen.solve(inductor, jobs=1).points[0], *(p for p in table.points if (p.pulses, p.m) == (4, 1.0))]
    verdicts = []
    for point in best:
        (tmp_path / "rows.csv").write_text("m,a1,a2,a3,a4\n1.0," + ",".join(map(repr, point.pattern.angles)) + "\n")
        verdicts.append(run("audit", tmp_path / "rows.csv", "--spec", FILE.with_suffix(".toml"), "--jobs", 1))
    assert [verdict.status for verdict in verdicts] == [1, 0]
