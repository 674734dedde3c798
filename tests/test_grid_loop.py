"""The closed loop of docs/grid.md, followed as a reader would; and that its circuit and its meter can be believed."""

import re
import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from grid_specs import circuit_percent
from shared_designs import shipped_design

import oppgen
from oppgen.firmware.codegen import emit_design

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "docs"))

from grid import Case, simulate  # noqa: E402
from grid_circuit import AXES, ORDERS, Circuit, measure  # noqa: E402

TABLE = oppgen.load(ROOT / "tables" / "grid_lcl.h5")
STIFFEST = replace(TABLE.spec.filter, grid_h=0.00045)
TIMES = np.arange(2000) / 200 / 50


@pytest.fixture(scope="module")
def code(tmp_path_factory):
    emit_design(shipped_design("grid_lcl"), "c", folder := tmp_path_factory.mktemp("grid"))
    return folder


def test_the_page_runs_keeps_every_limit_and_prints_what_it_shows(tmp_path):
    programs = {"oppgen": [sys.executable, "-m", "oppgen"], "python": [sys.executable]}
    steps = re.findall(r"(?s)```sh\n(.*?)```\s*```text\n(.*?)```", (ROOT / "docs" / "grid.md").read_text())
    assert len(steps) == 2
    for command, shown in steps:
        name, *arguments = (ROOT / word if "/" in word else word for word in shlex.split(command))
        assert shown in subprocess.check_output([*programs[name], *arguments], cwd=tmp_path, text=True)
    assert (tmp_path / "grid.png").read_bytes().startswith(b"\x89PNG")


def test_the_current_follows_its_step_and_has_the_harmonics_that_the_table_predicts(code):
    """The table knows of no dead time and no damping. With them, the 23rd is 5% lower."""
    run = simulate(TABLE, Case(STIFFEST, steps=((0.1, 1.0),), end=0.7, damping_ohm=0.0, dead_time=0.0), code)
    last = run.current[-6400:] * np.exp(-2j * np.pi * np.arange(6400) / 640)
    assert last.mean() == pytest.approx(100, abs=0.5)
    (point,) = (point for point in TABLE.points if (point.pulses, point.m) == (6, 1.0))  # Full power needs that m.
    for order in (19, 23):
        size = abs(TABLE.spec.shape.harmonic(point.pattern.angles, point.pattern.levels, order))
        predicted = circuit_percent(TABLE.spec, order, size, 0.00045)
        assert run.reading().harmonics[-1, :, order - 2] == pytest.approx(predicted, rel=0.03)


@pytest.mark.parametrize(("damping_ohm", "passes"), [(0.2, True), (-0.2, False)])
def test_the_damping_calms_a_filter_with_no_resistor_and_the_wrong_sign_fails(code, damping_ohm, passes):
    case = Case(replace(STIFFEST, capacitor_ohm=0.0), steps=(), end=0.4, damping_ohm=damping_ohm)
    assert simulate(TABLE, case, code).passed() == passes


def test_the_circuit_carries_the_background_as_a_nodal_analysis_does():
    circuit, samples = Circuit(TABLE.spec, STIFFEST, 0.0, (1.0, 2.0)), []
    for time in 5 + TIMES:  # The legs stay on zero, and the filter has stopped ringing.
        circuit.run_until(time)
        samples.append(100 * circuit.grid_current / (1575 * 2**0.5))
    expected = [circuit_percent(TABLE.spec, order, 0, 0.00045) for order in ORDERS]
    assert measure(np.array(samples), 200).harmonics[0] == pytest.approx(np.array([expected] * 3), abs=1e-6)


def test_the_dead_time_holds_back_only_the_edges_that_go_against_the_current():
    def after(dead_time, edge):
        circuit = Circuit(TABLE.spec, STIFFEST, dead_time, (0.0, 0.0))
        circuit.command([edge])
        circuit.run_until(1e-3)
        return circuit.grid_current

    # At first the converter only charges the capacitor, so its current leads by 90 degrees: out of leg 1, into leg 2.
    for leg, volts, delay in ((1, 2600, 1e-5), (1, -2600, 0), (2, 2600, 0), (2, -2600, 1e-5)):
        assert after(1e-5, (0.0, leg, volts)) == pytest.approx(after(0.0, (delay, leg, volts)), rel=1e-9)


@pytest.mark.parametrize("tapered", [True, False])
def test_the_meter_reads_each_phase_and_counts_a_ring_between_two_harmonics(tapered):
    turn = 2j * np.pi * 50 * TIMES
    in_phase_b = 3 * np.cos(13 * turn.imag) * AXES[1]
    reading = measure(100 * np.exp(turn) + in_phase_b + 4 * np.exp(8.5 * turn), 200, tapered)
    assert reading.harmonics[0, :, 13 - 2] == pytest.approx([1.5, 3, 1.5])
    assert np.delete(reading.harmonics, 13 - 2, axis=2).max() < 1e-9
    assert reading.total[0, 1] == pytest.approx(5)
