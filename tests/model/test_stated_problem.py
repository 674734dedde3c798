"""The problem that gets proved, and the figures drawn from its bound, are those that the spec and the manual state."""

import math
import re
from dataclasses import astuple, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from grid_specs import CUSTOM, IEEE, LCL, REAL, circuit_percent, circuit_spectrum, circuit_tdd, grid_spec, leg_amplitude
from known_optima import THREE
from machine_cases import IPM

from oppgen import InputError, Pattern, Spec, Table
from oppgen.model.compliance import amplitudes, lowest_passing
from oppgen.model.curve_id import CurveId
from oppgen.model.filter import Filter
from oppgen.model.grid_code import GridCode
from oppgen.model.machine import Limits, load_angle
from oppgen.model.objective import FilteredCurrent, MachineCurrent, Objective
from oppgen.model.pattern import q_of, q_squared_rounding
from oppgen.model.spec import validated
from oppgen.model.spec.model import OwnKeys
from oppgen.model.symmetry import HALF_WAVE
from oppgen.model.table import Point
from oppgen.model.worst_case import worst_tdd, worst_usage
from oppgen.store.checksums import problem_checksum

PATTERN = Pattern((0.3071, 0.4410, 0.5858, 0.8290, 0.9045), (0, 1, 0, 1, 0, 1))
MANUAL = (Path(__file__).parents[2] / "docs" / "spec.md").read_text()


def test_ieee_519_has_the_figures_of_the_manuals_table():
    rows = re.findall(r"^\| (?:Below 20|From (\d+)) \| (.*) \|$", MANUAL, re.MULTILINE)
    ratios = [float(least or 1) for least, _ in rows]
    assert len(rows) == 5
    for (_, cells), least, beyond in zip(rows, ratios, [*ratios[1:], 1e9], strict=True):
        *figures, tdd = map(float, cells.split("|"))
        by_order = np.repeat([*figures, math.inf], np.diff([0, 11, 17, 23, 35, 51, 60]))
        for code in GridCode("IEEE 519", least), GridCode("IEEE 519", math.nextafter(beyond, 0)):
            assert code.tdd_percent == tdd
            assert [code.percent(n) for n in range(2, 60)] == [by_order[n] / (1 if n % 2 else 4) for n in range(2, 60)]


def test_each_harmonic_that_has_a_limit_or_counts_in_the_tdd_is_looked_at():
    percent, background = {"4": 1, "51": 1, "52": 1, "53": 1, "56": 1}, {"2": 0.1, "50": 0.1, "52": 0.1, "54": 0.1}
    spec = grid_spec(CUSTOM | {"percent": percent, "voltage_v": 3150, "background": background}, phases=1)
    assert [each.order for each in spec.connection.harmonics] == [2, *range(3, 50, 2), 50, 51, 52, 53]
    assert grid_spec(IEEE).connection.harmonics[0].background == 0


def test_each_of_many_patterns_gets_its_own_usage_of_the_grid_code_and_its_own_tdd():
    spec, other = grid_spec(REAL), replace(PATTERN, angles=(0.2, 0.4, 0.6, 0.8, 1.0))
    spectra = [circuit_spectrum(spec, each, np.linspace(*REAL["grid_h"], 2001)) for each in (PATTERN, other)]
    wanted = [max(each[order].max() / spec.grid_code.percent(order) for order in each) for each in spectra]
    sizes = amplitudes(spec, [[[PATTERN.angles], [other.angles]]] * 3, PATTERN.levels)
    assert worst_usage(spec.connection, sizes) == pytest.approx(np.tile(wanted, (3, 1)), rel=1e-6)
    wanted = [np.linalg.norm(list(each.values()), axis=0).max() for each in spectra]
    assert worst_tdd(spec.connection, sizes) == pytest.approx(np.tile(wanted, (3, 1)), rel=1e-5)


def test_only_a_proof_makes_a_pulse_number_impossible_and_only_a_low_tdd_lets_it_pass():
    tdd = circuit_tdd(grid_spec(IEEE), PATTERN, [LCL["grid_h"]])
    points = (
        *(Point(pulses, 1.05, status) for pulses, status in enumerate(["unknown", "infeasible", "unknown"], 1)),
        *(Point(pulses, 1.05, "feasible", PATTERN) for pulses in (5, 6)),
    )
    for share, wanted in (1.001, (5, (2,), (1, 3))), (0.999, (None, (2,), (1, 3, 5, 6))):
        (found,) = lowest_passing(Table(grid_spec(IEEE | {"tdd_percent": share * tdd}), points, ()))
        assert (found.pulses, found.impossible, found.open) == wanted


def test_the_worst_grid_is_found_where_the_converters_side_rings_at_the_harmonic():
    network, grids = Filter(1.0, 0.5, 1.0), np.linspace(0, 5, 5001)
    sizes = [replace(network, grid_h=each, grid_ohm=0.0).admittance_squared(1.0) for each in grids]
    assert network.worst_grid_h(Fraction(1), 0.0, 5.0) == pytest.approx(grids[np.argmax(sizes)]) != 0


@pytest.mark.parametrize("missing", [(), ("capacitor_f",), ("grid_h",), ("grid_h", "grid_ohm")])
def test_the_closed_form_of_each_kind_of_filter_is_what_its_weights_tend_to(missing):
    objective, far = FilteredCurrent(Filter(**{key: LCL[key] for key in LCL if key not in missing}), 50), 1e12
    assert objective.weights(np.array(far)) * far == pytest.approx(objective.tail_gain, abs=1e-6)


def test_a_filter_has_no_part_that_was_not_given():
    assert (
        astuple(grid_spec(None, network={"converter_h": 0.001}).filter) == astuple(Filter(0.001)) == (0.001, *[0] * 5)
    )


@pytest.mark.parametrize("network", [LCL, None])
def test_a_q_times_its_constant_is_the_tdd_of_the_circuit(network):
    spec = grid_spec(IEEE, network=network)
    (curve,), as_filter = spec.curves, replace(spec, filter=spec.filter or Filter(0.001, grid_h=0.002))
    orders = (order for order in range(5, 2000, 2) if order % 3)
    currents = [circuit_percent(as_filter, n, leg_amplitude(PATTERN, n), as_filter.filter.grid_h) for n in orders]
    assert curve.tdd_per_objective * q_of(curve.lowest, PATTERN) == pytest.approx(math.hypot(*currents), rel=1e-6)
    assert replace(spec, objective="voltage").curves[0].tdd_per_objective is None


def test_a_machine_counts_as_the_inductor_with_the_same_ripple():
    machine = IPM.machine
    for sign, henries in (1, machine.ld_h), (-1, machine.lq_h):
        assert (1 + sign * machine.saliency) / machine.inductance_h**2 == pytest.approx(1 / henries**2)


def test_with_no_machine_or_no_flux_the_load_angle_is_zero():
    assert load_angle(None, 3 + 4j) == load_angle(replace(IPM.machine, flux_wb=0.0), 0j) == (1, 0)


def test_one_pulse_number_with_a_limit_gives_every_operating_point_its_curves():
    own = (OwnKeys(3, limits=Limits(torque_nm=((6, 1.0),))),)
    plain = replace(
        IPM, objective="current", pulses=(2, 3), load=replace(IPM.load, operating_points_a=((1, 2), (3, 4)))
    )
    assert [len(each.curves) for each in (plain, replace(plain, by_pulses=own))] == [2, 4]


def test_a_curve_that_the_table_lacks_is_not_taken_for_another():
    spec = Spec("gaps", THREE, 1000, 50, (1, 3), (0.5,), switching_hz=500.0)
    curves = [spec.curve(CurveId(pulses)) for pulses in (1, 2, 3)]
    assert [(each.pulses, each.fundamental_hz) for each in curves] == [(1, 500), (2, 250), (3, pytest.approx(500 / 3))]


def test_a_curve_starts_at_its_least_m_and_has_no_current_without_an_operating_point():
    (curve,) = Spec("plain", THREE, 50, 100, (3,), (0.5, 0.6)).curves
    assert (curve.lowest.m, curve.operating_point_a) == (0.5, 0)
    assert curve.lowest.interlock * curve.microseconds_per_radian == pytest.approx(100, rel=1e-12)


def test_a_margin_is_taken_from_each_limit_of_a_machine():
    (curve, *_) = replace(IPM, limits=Limits(30.0, ((6, 2.0),))).curves
    assert [each.high for each in curve.with_margin(0.25).other_limits] == [1.5, 22.5]


def test_an_own_limit_that_the_grid_code_rules_out_is_refused():
    with pytest.raises(InputError, match=r"harmonics\.5: no value within it keeps"):
        validated(replace(grid_spec(IEEE), harmonics=((5, 0.5, 0.6),)))


def test_the_fundamental_of_a_half_wave_keeps_its_sign():
    found = HALF_WAVE.harmonic((math.pi / 3, 2 * math.pi / 3), (0, -1, 0), np.array([1, 3]))
    assert found == pytest.approx([-2 / math.pi, 4 / (3 * math.pi)])


def test_an_objective_is_not_taken_to_ignore_the_mirror_unless_it_says_so():
    assert not Objective.mirror_invariant and not MachineCurrent(0.5, (0.6, 0.8)).mirror_invariant


def test_the_checksum_of_a_problem_covers_the_machine():
    objectives = MachineCurrent(0.5, (0.6, 0.8)), MachineCurrent(0.4, (0.6, 0.8)), MachineCurrent(0.5, (0.8, 0.6))
    assert len({problem_checksum(replace(IPM.curves[0].lowest, objective=each)) for each in objectives}) == 3


def test_the_allowance_for_the_rounding_of_q_grows_with_the_square_of_all_steps():
    assert q_squared_rounding((2.0, -2.0, 2.0)) == pytest.approx(100 * q_squared_rounding((0.0, 1.0)), rel=1e-9, abs=0)
