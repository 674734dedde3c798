import math
from dataclasses import replace

import cvxpy
import numpy as np
import pytest
from closed_forms import harmonic
from known_optima import FILTER_CASES, HALF_WAVE_CASES, PAPER_CELLS, THREE, THREE_PHASE_CASES, TWO, case_name, paper

from oppgen.model.certificate import Certificate, Subdivision
from oppgen.model.filter import Filter
from oppgen.model.objective import VOLTAGE, FilteredCurrent
from oppgen.model.pattern import Pattern, q_of, violations
from oppgen.model.problem import HarmonicLimit, Problem
from oppgen.optimise.certify import Settings, certify, require_solver
from oppgen.optimise.certify.aims import PointAim
from oppgen.optimise.certify.relaxing import ripple_radii, solver_named
from oppgen.optimise.relaxation.hybrid import System, build_graph
from oppgen.optimise.relaxation.program import Goal
from oppgen.optimise.relaxation.recovery import Masses
from oppgen.optimise.search import scout
from oppgen.proof.checker import prove
from oppgen.proof.verification import point_faults
from oppgen.support.errors import CheckError, InputError


def assert_certified(problem, point, gap=1e-4):
    assert point.status == "certified"
    assert violations(problem, point.pattern) == []
    assert point.q == q_of(problem, point.pattern)
    assert point.q * (1 - gap) <= point.q_lower <= prove(problem, point.certificate)


def root_relaxation(problem, degree):
    aim = PointAim(problem, 1e-4)
    aim.offer(scout(problem))
    return aim.relaxation(build_graph(System(problem)), degree, ripple_radii(aim, ()), ())


@pytest.mark.parametrize(("problem", "q_best"), PAPER_CELLS + THREE_PHASE_CASES, ids=case_name)
def test_reference_cases_are_certified_or_proved_infeasible(problem, q_best):
    point = certify(problem, 1e-4, Settings())
    if q_best == math.inf:
        assert (point.status, point.pattern, point.q_lower) == ("infeasible", None, None)
        assert prove(problem, point.certificate) == math.inf
    else:
        assert_certified(problem, point)
        assert point.q_lower <= q_best
        assert point.q <= q_best * (1 + 1e-8)


@pytest.mark.parametrize(
    ("problem", "q_best"), [case for case in HALF_WAVE_CASES if case[0].pulses <= 3] + FILTER_CASES, ids=case_name
)
def test_half_wave_and_filter_cases_are_certified_or_proved_infeasible(problem, q_best):
    point = certify(problem, 1e-3, Settings())
    if q_best == math.inf:
        assert point.status == "infeasible" and prove(problem, point.certificate) == math.inf
    else:
        assert_certified(problem, point, gap=1e-3)
        assert point.q_lower <= q_best and point.q <= q_best * (1 + 1e-5)


@pytest.mark.parametrize("problem", [case[0] for case in THREE_PHASE_CASES[::2]], ids=case_name)
def test_boxes_moments_and_a_filter_that_is_an_inductor_agree(problem):
    behind_filter = replace(problem, objective=FilteredCurrent(Filter(0.004), problem.fundamental_hz))
    points = [certify(*each) for each in [(problem, 1e-3, Settings(nodes=200)), (behind_filter, 1e-3, Settings())]]
    assert [type(point.certificate) for point in points] == [Certificate, Subdivision]
    assert [point.status for point in points] == ["certified"] * 2
    assert points[0].pattern == Pattern(pytest.approx(points[1].pattern.angles, abs=1e-7), points[1].pattern.levels)
    assert points[0].q == pytest.approx(points[1].q, rel=1e-9)


@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize("m", [1.2729, 1.273, 1.2731, 1.2733])
def test_points_at_the_edge_of_feasibility_are_settled(m, phases):
    problem = Problem(TWO, 800, 3, 1, m, phases)
    # The most that one switch gives: a notch as short as the interlock allows, beside the zero crossing.
    reachable = m <= 4 / math.pi * (2 * math.cos(problem.interlock) - 1)
    assert certify(problem, 1e-4, Settings()).status == ("certified" if reachable else "infeasible")


@pytest.mark.parametrize(
    "problem",
    [
        Problem(TWO, 50, 20, 4, 0.7),
        Problem((-1.0, -0.3, 0.3, 1.0), 50, 100, 4, 0.6),
        Problem((-1.0, -0.3, 0.3, 1.0), 50, 100, 2, 0.6, phases=3),
        Problem((-1.0, -0.7, -0.2, 0.0, 0.2, 0.7, 1.0), 60, 80, 5, 0.75, unipolar=False),
        paper(4, 0.7, objective=VOLTAGE),
        Problem(THREE, 50, 100, 2, 0.8, phases=3, objective=VOLTAGE),
        paper(4, 0.8, harmonics=(HarmonicLimit(5, 0, 0), HarmonicLimit(7, 0, 0))),
        Problem(THREE, 50, 50, 3, 0.8, phases=3, harmonics=(HarmonicLimit(5, 0, 0), HarmonicLimit(9, -0.2, 0.2))),
    ],
    ids=case_name,
)
def test_other_converters_objectives_and_equalities_are_certified(problem):
    assert_certified(problem, certify(problem, 1e-4, Settings()))


def test_a_binding_limit_on_harmonic_49_needs_no_high_degree():
    problem = paper(4, 0.8, harmonics=(HarmonicLimit(47, -0.5, 0.5), HarmonicLimit(49, -1e-3, 1e-3)))
    point = certify(problem, 1e-4, Settings())
    assert_certified(problem, point)
    assert abs(harmonic(point.pattern.angles, point.pattern.levels, 49)) == pytest.approx(1e-3)
    assert max(leaf.degree for leaf in point.certificate.leaves) <= 5


def test_a_binding_interlock_is_certified_with_three_phases():
    problem = Problem(THREE, 50, 450, 3, 0.8, phases=3)
    point = certify(problem, 1e-4, Settings())
    assert_certified(problem, point)
    assert min(np.diff(point.pattern.angles)) == pytest.approx(problem.interlock)


def test_infeasibility_is_proved_with_three_phases():
    problem = Problem(TWO, 50, 400, 3, 1.25, phases=3)
    assert certify(problem, 1e-4, Settings()).status == "infeasible"


def test_the_relaxation_finds_the_optimum_from_a_poor_seed():
    problem = paper(8, 0.9)
    point = certify(problem, 1e-4, Settings(), seeds=scout(problem)[-1:])
    assert q_of(problem, scout(problem)[-1]) > 1.01 * point.q
    assert point.q <= 1.1593557e-2
    assert_certified(problem, point)


def test_a_tighter_gap_is_met():
    assert_certified(paper(5, 0.8), certify(paper(5, 0.8), 1e-6, Settings()), gap=1e-6)


def test_bounds_rise_with_the_degree():
    points = [certify(paper(8, 0.9), 1e-4, Settings(degree=degree)) for degree in (1, 2, 3, 4)]
    assert points[0].q_lower < points[1].q_lower < min(point.q_lower for point in points[2:])
    assert max(point.gap for point in points[2:]) < 3e-5  # the slack that each is solved to
    assert [point.status for point in points] == ["feasible", "feasible", "certified", "certified"]
    assert [leaf.degree for point in points for leaf in point.certificate.leaves] == [1, 2, 3, 4]


@pytest.mark.parametrize("settings", [Settings(time_limit=1e-9), Settings(nodes=1), Settings(nodes=2)])
def test_a_spent_budget_gives_an_honest_status(settings):
    point = certify(paper(5, 0.55), 1e-4, settings)
    assert point.status == "feasible"
    assert point.q_lower == (prove(paper(5, 0.55), point.certificate) if point.certificate else 0)
    assert certify(paper(1, 0.3), 1e-4, settings).status == "unknown"


def test_the_same_problem_gives_the_same_certificate():
    one, two = (certify(paper(5, 0.55), 1e-4, Settings()) for _ in range(2))
    assert (one.pattern, one.q_lower) == (two.pattern, two.q_lower)
    assert np.array_equal(one.certificate.tree, two.certificate.tree)


@pytest.mark.parametrize(
    "problem",
    [paper(3, 0.8), Problem(THREE, 50, 50, 2, 0.8, phases=3), paper(3, 0.7, objective=VOLTAGE)],
    ids=case_name,
)
def test_the_native_solver_agrees_with_clarabel_where_the_optimum_is_attained(problem):
    relaxation = root_relaxation(problem, 2)
    ours, theirs = (solver_named(name)(relaxation.program, Goal(enough=2.0)) for name in ("native", "clarabel"))
    assert relaxation.leaf(ours.y).bound == pytest.approx(relaxation.leaf(theirs.y).bound, abs=1e-4)
    masses = [Masses.read(relaxation, solution).at(problem.pulses) for solution in (ours, theirs)]
    assert masses[0] == pytest.approx(masses[1], abs=0.02)


def test_where_the_relaxation_mixes_patterns_the_native_solver_proves_no_less_than_clarabel():
    ours, theirs = (certify(paper(5, 0.55), 1e-4, Settings(name, degree=2)) for name in ("native", "clarabel"))
    assert 0.5 * ours.q < theirs.q_lower <= ours.q_lower < 0.9 * ours.q


@pytest.mark.parametrize("problem", [paper(4, 0.8), paper(2, 0.55)], ids=case_name)
def test_clarabel_reaches_the_same_verdict(problem):
    ours, theirs = (certify(problem, 1e-4, Settings(solver=name)) for name in ("native", "clarabel"))
    assert theirs.status == ours.status in ("certified", "infeasible")


@pytest.mark.parametrize(("problem", "degree"), [(paper(8, 0.9), 3), (THREE_PHASE_CASES[0][0], 2)], ids=case_name)
def test_the_masses_give_back_the_optimal_levels_and_angles(problem, degree):
    best = scout(problem)[0]
    relaxation = root_relaxation(problem, degree)
    guess = Masses.read(relaxation, solver_named("native")(relaxation.program, Goal(enough=2.0))).guesses(1)[0]
    assert guess == Pattern(pytest.approx(best.angles, abs=2e-3), best.levels)


@pytest.mark.parametrize(
    "change", [{"solver": "scs"}, {"degree": 0}, {"degree": 2.5}, {"nodes": 0}, {"time_limit": math.nan}]
)
def test_bad_settings_are_named(change):
    with pytest.raises(InputError, match=next(iter(change)).replace("_", "-")):
        replace(Settings(), **change)


def test_mosek_with_no_licence_gives_one_line(monkeypatch):
    def refuse(*_, **__):
        raise RuntimeError("rescode.err_missing_license_file(1008):\nLicense cannot be located.")

    monkeypatch.setattr(cvxpy, "installed_solvers", lambda: [cvxpy.MOSEK])
    monkeypatch.setattr(cvxpy.Problem, "solve", refuse)
    with pytest.raises(InputError, match=r"^--solver mosek: .*licence.*1008.*located\.$"):
        require_solver(Settings(solver="mosek"))


def test_a_nearly_feasible_region_with_far_lower_q_is_ruled_out():
    limits = (HarmonicLimit(5, -0.0412036, -0.0351526), HarmonicLimit(13, 0.0576379, 0.0675944))
    problem = Problem((-1.0, -0.35, 0.0, 0.35, 1.0), 50, 100, 3, 0.4323362, harmonics=limits)
    assert_certified(problem, certify(problem, 1e-4, Settings(nodes=40)))


def test_a_bound_above_a_feasible_pattern_is_reported_as_a_bug(monkeypatch):
    point = certify(paper(2, 0.3), 1e-4, Settings())
    monkeypatch.setattr("oppgen.proof.checker.prove", lambda *_: 1.001 * point.q)
    assert "above q" in point_faults(paper(2, 0.3), point, 1e-4)[0]
    monkeypatch.setattr("oppgen.optimise.certify.aims.prove_ends", lambda *_: (math.inf,) * 3)
    with pytest.raises(CheckError, match="bug"):
        certify(paper(2, 0.3), 1e-4, Settings())
