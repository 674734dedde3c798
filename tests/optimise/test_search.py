from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from closed_forms import distortion
from known_optima import (
    FILTER_CASES,
    FIVE,
    HALF_WAVE_CASES,
    LCL,
    PAPER_CELLS,
    THREE,
    THREE_PHASE_CASES,
    TWO,
    case_name,
    random_case,
)
from machine_cases import KNOWN, random_machine_case

from oppgen.model.curve_id import CurveId
from oppgen.model.objective import objective_of
from oppgen.model.pattern import Pattern, q_of, violations
from oppgen.model.problem import HarmonicLimit, Problem
from oppgen.model.spec import Spec
from oppgen.model.symmetry import SYMMETRIES
from oppgen.model.table import Q15, Point
from oppgen.optimise.search import Pool, adopt, best_known, scout, survey
from oppgen.optimise.search.form import empty_work, form_of
from oppgen.optimise.search.lagrangian import lagrangian


@pytest.mark.parametrize(
    ("problem", "q_best"), PAPER_CELLS + THREE_PHASE_CASES + HALF_WAVE_CASES + FILTER_CASES, ids=case_name
)
def test_multistart_finds_the_best_pattern_known(problem, q_best):
    found = scout(problem)
    assert min((q_of(problem, pattern) for pattern in found), default=np.inf) == pytest.approx(q_best, rel=1e-7)
    assert not any(violations(problem, pattern, tolerance=1e-12) for pattern in found)
    assert found == scout(problem)


@pytest.mark.parametrize(("problem", "q_best"), KNOWN, ids=case_name)
def test_multistart_is_as_good_as_the_best_pattern_known_for_a_machine(problem, q_best):
    found = scout(problem)
    assert min((q_of(problem, pattern) for pattern in found), default=np.inf) == pytest.approx(q_best, rel=1e-6)
    assert not any(violations(problem, pattern, tolerance=1e-12) for pattern in found)


def assert_derivatives(problem, at, steps):
    form, size = form_of(problem), len(at)

    def evaluate(angles):
        work = empty_work(form, size)
        work.multipliers[:] = 0.01
        work.multipliers[size + 2 :: 2] *= not form.mirrored  # those of the cosine parts
        return lagrangian(angles, steps, form, 2.0, work), work.grad, work.hess

    _, grad, hess = evaluate(at)
    for i in range(1, size):
        up, down = (evaluate(at + sign * 1e-6 * np.eye(size)[i]) for sign in (1, -1))
        assert (up[0] - down[0]) / 2e-6 == pytest.approx(grad[i], abs=1e-7)
        assert ((up[1] - down[1]) / 2e-6)[i:] == pytest.approx(hess[i:, i], abs=1e-6)


@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize("objective", ["current", "voltage", "filter"])
@pytest.mark.parametrize("symmetry", SYMMETRIES)
def test_derivatives_match_finite_differences(phases, objective, symmetry):
    limits, objective = (HarmonicLimit(5, -0.01, 0.01),), objective_of(objective, LCL, 50)
    ladder, pulses = (TWO, 4) if symmetry == "quarter" else (THREE, 2)
    problem = Problem(ladder, 50, 100, pulses, 0.6, phases, True, objective, limits, SYMMETRIES[symmetry])
    assert_derivatives(problem, np.array([0.0, 0.21, 0.215, 0.8, 1.33]), np.array([-1.0, 2.0, -2.0, 2.0, -2.0]))


@pytest.mark.parametrize("seed", range(16))
def test_derivatives_of_a_machines_terms_match_finite_differences(seed):
    problem, pattern = random_machine_case(seed)
    broken = replace(problem, other_limits=tuple(each.scaled(0.5) for each in problem.other_limits))
    assert_derivatives(broken, *problem.symmetry.steps(pattern.angles, pattern.levels))


@pytest.mark.parametrize("make", [random_case, random_machine_case])
@pytest.mark.parametrize("seed", range(30))
def test_search_does_no_worse_than_a_random_feasible_pattern(make, seed):
    problem, pattern = make(seed)
    pool = Pool(problem)
    pool.polish_patterns(scout(problem))
    assert pool.q <= q_of(problem, pattern) * (1 + 1e-7)
    assert violations(problem, pool.best(1)[0]) == []


@pytest.fixture(scope="module")
def with_hole():
    return survey(Spec("t", FIVE, 50, 100, (2,), (0.45, 0.55, 0.65), harmonics=(HarmonicLimit(3, -0.01, 0.01),)))


def test_branches_stop_at_the_last_feasible_code(with_hole):
    before, after = with_hole.branches[0], with_hole.branches[-1]
    assert (before.codes[0], after.codes[-1]) == (round(0.45 * Q15), round(0.65 * Q15))
    assert before.codes[-1] < 0.55 * Q15 < after.codes[0]
    for code in (before.codes[-1] + 1, after.codes[0] - 1):
        assert scout(with_hole.spec.problem(2, code / Q15), effort=10) == []


def test_the_trace_is_as_good_as_a_fresh_search_on_both_sides_of_each_crossing():
    table = survey(Spec("t", THREE, 50, 50, (5,), (0.5, 0.9), phases=3))
    assert len(table.branches) >= 3
    assert all(one.codes[-1] + 1 == two.codes[0] for one, two in pairwise(table.branches))
    for branch in table.branches:
        angles = best_known(table.spec.curve_of(branch), branch)
        for row in (0, len(angles) // 3, len(angles) - 1):
            problem = table.spec.problem(5, (branch.codes[0] + row) / Q15)
            assert violations(problem, Pattern(tuple(angles[row]), branch.levels)) == []
            assert distortion(angles[row], branch.levels, 3) <= q_of(problem, scout(problem, 3)[0]) * (1 + 1e-7)


def test_a_point_with_no_pattern_adopts_the_traced_one(with_hole):
    adopted = adopt(with_hole.spec.curve(CurveId(2)), Point(2, 0.45, "unknown"), with_hole.branches)
    assert (adopted.status, adopted.q_lower) == ("feasible", 0.0)
    assert adopted.q == pytest.approx(3.938043826e-02, rel=1e-8)


def test_a_limit_that_barely_binds_leaves_no_false_hole(with_hole):
    assert len(with_hole.branches) == 2


def test_the_trace_does_not_flit_between_the_two_ways_to_write_a_switch_at_angle_0():
    assert len(survey(Spec("t", TWO, 50, 50, (1,), (0.32, 0.4), phases=3, symmetry="half")).branches) == 1


@pytest.mark.parametrize("ladder", [TWO, THREE, FIVE])
@pytest.mark.parametrize("phases", [1, 3])
def test_half_wave_symmetry_is_never_worse_than_quarter_wave(ladder, phases):
    for pulses, m in [(1, 0.5), (3, 0.3), (4, 0.9), (6, 0.7)]:
        quarter = Problem(ladder, 50, 50, pulses, m, phases)
        half = replace(quarter, symmetry=SYMMETRIES["half"])
        assert q_of(half, scout(half)[0]) <= q_of(quarter, scout(quarter)[0]) * (1 + 1e-7)


def test_the_trace_does_not_flit_between_patterns_that_tie():
    assert len(survey(Spec("t", (-1.0, 1.0), 50, 20, (3,), (0.02, 0.1), phases=3)).branches) == 1
