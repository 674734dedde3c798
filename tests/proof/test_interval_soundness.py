"""The checker's bound over an interval of m, against the optimum at each m in it."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from known_optima import THREE, TWO, case_name, grid, paper
from solved_leaves import ROOT, Capped, optimum, prove_leaf, solved_ends

from oppgen.model.certificate import Certificate
from oppgen.model.interval import Interval
from oppgen.model.objective import VOLTAGE
from oppgen.model.pattern import q_of
from oppgen.model.problem import HarmonicLimit, Problem
from oppgen.model.symmetry import HALF_WAVE
from oppgen.optimise.certify import Settings
from oppgen.optimise.certify.aims import IntervalAim
from oppgen.optimise.certify.budget import Budget
from oppgen.optimise.certify.interval import Stretch, certify_stretch
from oppgen.optimise.certify.node import Node
from oppgen.optimise.certify.relaxing import ripple_radii
from oppgen.optimise.certify.subdividing import prove_by_boxes
from oppgen.optimise.search import scout
from oppgen.proof.checker import prove_interval
from oppgen.proof.checker.tree import claimed
from oppgen.support.errors import CheckError


def stretch_of(problem, width):
    m = np.linspace(problem.m, problem.m + width, 9)
    patterns = [optimum(replace(problem, m=each)) for each in m]
    return Stretch(problem, m[-1], m, np.array([q_of(problem, pattern) for pattern in patterns]), patterns)


def aim_of(stretch, above=1.0, degree=2):
    return IntervalAim(stretch.problem, stretch.high, 1e-3, stretch.m, above * stretch.q, stretch.patterns, degree)


def shares(stretch, squares):
    """The bound over the optimum, at each m."""
    interval = Interval(1, stretch.problem.m, stretch.high, "feasible", tuple(map(float, squares)))
    return np.array([interval.bound(m) for m in stretch.m]) / stretch.q


def widened(aim, ends):
    node = Node(aim, (), ends[0].degree, frozenset(), ends=ends)
    node.prove()
    return node.proved


CASES = [
    (paper(4, 0.8), 3),
    (Problem(TWO, 50, 100, 2, 0.9), 3),
    (Problem(THREE, 50, 600, 3, 0.3), 3),
    (Problem(THREE, 50, 50, 2, 0.8, phases=3), 2),
    (Problem(THREE, 50, 100, 1, 0.8, objective=VOLTAGE), 3),
]


@pytest.fixture(scope="module", params=CASES, ids=lambda case: case_name(case[0]))
def solved(request):
    """The cap is a tenth above the optimum, so that a false bound is not hidden by it."""
    problem, degree = request.param
    stretch = stretch_of(problem, 0.02)
    return stretch, aim_of(stretch, 1.1), solved_ends(aim_of(stretch, 1.1), degree)


def test_the_bound_follows_the_optimum_from_below(solved):
    stretch, aim, ends = solved
    found = shares(stretch, widened(aim, ends))
    assert found.min() > 0.95 and found.max() <= 1


@pytest.mark.parametrize("iterations", [3, 8])
def test_a_truncated_solve_proves_nothing_false(solved, iterations):
    stretch, aim, ends = solved
    poor = solved_ends(aim, ends[0].degree, iterations=iterations)
    for boast in (0.0, 0.5):
        assert shares(stretch, widened(aim, tuple(replace(end, bound=end.bound + boast) for end in poor))).max() <= 1


@pytest.mark.parametrize("field", ["bound", "values", "harmonics"])
@pytest.mark.parametrize("side", [0, 1])
def test_a_mutant_of_either_end_proves_nothing_false(solved, side, field):
    stretch, aim, ends = solved
    numbers = np.array(getattr(ends[side], field), ndmin=2)
    numbers[:, -1] += 0.1 * (1 - 2 * side) * (field != "bound")
    mutant = replace(ends[side], **{field: numbers} | {"bound": ends[side].bound + 0.1})
    mutants = (ends[0], mutant) if side else (mutant, ends[1])
    with pytest.raises(CheckError):
        prove_interval(stretch.problem, stretch.high, Certificate(ROOT, mutants))
    assert shares(stretch, widened(aim, mutants)).max() <= 1


def test_an_interval_s_certificate_serves_no_wider_one_and_its_ends_must_match(solved):
    stretch, _, ends = solved
    ends = tuple(replace(end, slack=1e-3) for end in ends)
    problem, high, last = stretch.problem, stretch.high, ends[1]
    assert min(prove_interval(problem, high, Certificate(ROOT, ends))) > 0
    changes = [{"cap": last.cap * 2}, {"radius": last.radius * 2}, {"slack": 0.5}, {"arcs": last.arcs + 0.01}]
    wrong = [(problem, high, (ends[0], replace(last, **change))) for change in changes]
    wrong += [(problem, high + 0.1, ends), (replace(problem, m=problem.m - 0.1), high, ends)]
    wrong += [(problem, high, ends[:1]), (problem, high, ends[::-1]), (problem, math.nan, ends), (problem, 0.1, ends)]
    for lowest, highest, leaves in wrong:
        with pytest.raises(CheckError):
            prove_interval(lowest, highest, Certificate(ROOT, leaves))


def test_value_functions_that_hold_at_both_ends_but_not_between_them_are_refused():
    stretch = stretch_of(Problem(THREE, 50, 100, 1, 0.95), 0.3)
    aim, ends = aim_of(stretch, 1.3), []
    for m in stretch.m[[0, -1]]:
        point = Capped(replace(stretch.problem, m=m), aim.cap)
        ends.append(replace(solved_ends(point, 4, radii=ripple_radii(aim, ()))[0], slack=1e-4))
        assert prove_leaf(point.problem, (), ends[-1]) > 0.5 * np.interp(m, stretch.m, stretch.q)
    with pytest.raises(CheckError, match="does not hold"):
        prove_interval(stretch.problem, stretch.high, Certificate(ROOT, tuple(ends)))


def test_ends_with_no_pattern_do_not_hide_the_patterns_between_them():
    problem = Problem(THREE, 50, 100, 1, 1.05, harmonics=(HarmonicLimit(3, -0.001, 0.001),))
    inside = replace(problem, m=4 / math.pi * math.cos(math.pi / 6))
    assert scout(problem) == scout(replace(problem, m=1.15)) == []
    aim = IntervalAim(problem, 1.15, 1e-3, np.array([1.05, 1.15]), np.full(2, math.inf), [], 2)
    ends = solved_ends(aim, 3)
    interval = Interval(1, 1.05, 1.15, "unknown", tuple(map(float, widened(aim, ends))))
    assert interval.bound(inside.m) <= q_of(inside, optimum(inside))
    assert prove_by_boxes(aim, Budget(Settings(), aim.problem)).certificate is None


def test_the_claim_is_the_blend_of_the_ends_bounds_each_taken_at_the_m_between():
    stretch = stretch_of(Problem(TWO, 50, 100, 1, 0.9), 0.1)
    ends = solved_ends(aim_of(stretch, 1.1), 2)
    low, middle, high = map(float, claimed(ends, Fraction(0.1)))
    at_middle = [
        end.bound - end.slack + end.harmonics[0, 1] * way for end, way in zip(ends, (0.05, -0.05), strict=True)
    ]
    assert (low + 2 * middle + high) / 4 == pytest.approx(np.mean(at_middle), abs=1e-12)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(THREE, 50, 100, 1, 1.05),
        Problem(THREE, 50, 50, 2, 1.08, phases=3, symmetry=HALF_WAVE),
        grid(3, 1.12, 0.00085, None),
    ],
    ids=case_name,
)
def test_a_line_that_boxes_prove_at_both_ends_is_refused_where_q_dips_between_them(problem):
    stretch = stretch_of(problem, 0.12)
    proof = prove_by_boxes(aim_of(stretch, degree=1), Budget(Settings(), stretch.problem)).certificate
    found = shares(stretch, prove_interval(problem, stretch.high, proof))
    assert 0.8 < found.max() <= 1
    first, last = 0.99 * (stretch.q[[0, -1]] / proof.cap) ** 2
    assert shares(stretch, np.linspace(first, last, 3) * proof.cap**2).max() > 1
    with pytest.raises(CheckError, match="does not reach"):
        prove_interval(problem, stretch.high, replace(proof, bound=first, slope=last - first))


@pytest.mark.parametrize("problem", [paper(5, 0.8), Problem(THREE, 50, 50, 4, 0.8, phases=3)], ids=case_name)
def test_a_proof_reveals_the_pattern_that_the_branches_missed(problem):
    second = scout(problem)[1]
    stretch = Stretch(problem, 0.8001, np.array([0.8]), np.array([q_of(problem, second)]), [second])
    _, better = certify_stretch(stretch, 1e-3, Settings(), may_trace=True)
    assert min(q_of(problem, pattern) for _, pattern in better) < 0.999 * stretch.q[0]
