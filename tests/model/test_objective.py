"""Each objective and each limit gives the stages one consistent answer."""

import math
from typing import get_args

import numpy as np
import pytest
from known_optima import LCL, THREE
from machine_cases import IPM

from oppgen.model.limit import HarmonicLimit
from oppgen.model.objective import objective_of
from oppgen.model.pattern import Pattern, q_of
from oppgen.model.problem import Problem
from oppgen.model.spec import Spec
from oppgen.model.symmetry import HALF_WAVE, QUARTER_WAVE
from oppgen.model.terms import ObjectiveName
from oppgen.proof.checker.ball import PI, Ball
from oppgen.support.errors import InputError

PATTERN = Pattern((0.3, 0.7, 1.1), (0.0, 1.0, 0.0, 1.0))


@pytest.mark.parametrize("name", get_args(ObjectiveName))
def test_the_weights_of_q_are_those_of_the_proof_and_tend_to_the_closed_form(name):
    objective, orders = objective_of(name, LCL, 50, IPM.machine), np.arange(3.0, 1000, 2)
    exact = objective.squared_weights(orders, Ball, PI)
    assert objective.name == name
    assert objective.weights(orders) ** 2 == pytest.approx(exact.mid, rel=1e-11)
    far = np.array([1e9])
    assert objective.weights(far) * far**objective.decay == pytest.approx(objective.tail_gain, abs=1e-6)


@pytest.mark.parametrize("name", ["current", "voltage", "filter"])
def test_q_is_the_weighted_fourier_sum(name):
    """test_machine.py has the objective whose Q is no such sum."""
    problem = Problem(THREE, 50, 50, 3, 0.8, objective=objective_of(name, LCL, 50))
    orders = np.arange(3.0, 400_000, 2)
    amplitudes = 4 / (math.pi * orders) * (np.cos(np.outer(orders, PATTERN.angles)) @ np.diff(PATTERN.levels))
    summed = np.linalg.norm(amplitudes * problem.measure.weights(orders))
    assert q_of(problem, PATTERN) == pytest.approx(summed, rel=1e-5 if name == "voltage" else 1e-7)


@pytest.mark.parametrize("name", ["torque", "filter"])
def test_an_objective_that_is_unknown_or_lacks_its_filter_gives_no_problem(name):
    with pytest.raises(InputError, match="allows only current, voltage"):
        Spec("odd", THREE, 50, 50, (3,), (0.8,), objective=name).problem(3, 0.8)


def test_a_limit_holds_within_its_tolerance_and_never_for_nan():
    limit = HarmonicLimit(5, -0.1, 0.2)
    values = np.array([-0.12, -0.105, 0.0, 0.195, 0.205, 0.22, math.nan])
    assert limit.holds(values, 0.01).tolist() == [False, True, True, True, True, False, False]
    assert limit.holds(values, -0.01).tolist() == [False, False, True, False, False, False, False]


def test_the_ranges_that_a_proof_trusts_hold_every_phase_of_an_amplitude():
    limit = HarmonicLimit(5, 0.0, 0.2)
    assert limit.part_ranges(QUARTER_WAVE) == ((0.0, 0.2),)
    assert limit.part_ranges(HALF_WAVE) == ((-0.2, 0.2), (-0.2, 0.2))
    assert HarmonicLimit(1, 0.7, 0.8).part_ranges(HALF_WAVE) == ((0.7, 0.8), (0.0, 0.0))
