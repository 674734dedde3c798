"""The checker against feasible patterns, poor solves and false certificates.

A leaf never proves more than its cap. So these tests set the cap well above the optimum: else they could not fail.
"""

import math
import subprocess
import sys
from dataclasses import replace
from itertools import accumulate

import numpy as np
import pytest
from closed_forms import harmonic
from known_optima import THREE, TWO, case_name, paper, random_case
from solved_leaves import ROOT, optimum, prove_leaf, solved_leaf, walk, widened

from oppgen.model.certificate import Certificate, Split
from oppgen.model.objective import CURRENT, VOLTAGE
from oppgen.model.pattern import q_of
from oppgen.model.problem import HarmonicLimit, Problem
from oppgen.optimise.certify.node import NOTHING
from oppgen.optimise.relaxation.hybrid import Decision
from oppgen.proof.checker import prove
from oppgen.proof.checker.region import find_region
from oppgen.proof.checker.ripple import Ripple
from oppgen.proof.checker.tree import largest_q, leaf_tests
from oppgen.proof.meter import Meter
from oppgen.support.errors import CheckError


def splits_around(problem, pattern, rng, count):
    """Random splits, each with the side that `pattern` is on."""
    events, modes = walk(problem, pattern)
    for _ in range(count):
        event, leg = int(rng.integers(1, problem.pulses + 1)), int(rng.integers(problem.phases))
        level, angle = int(rng.integers(len(problem.levels))), events[event - 1].theta + rng.normal(0, 0.05)
        yield [
            Decision(Split.LEVEL, event, leg, level, modes[event][1 + leg] <= level),
            Decision(Split.LEG, event, leg, 0, events[event - 1].leg == leg),
            Decision(Split.ANGLE, event, 0, angle, events[event - 1].theta <= angle),
        ][rng.integers(3)]


@pytest.mark.parametrize("seed", range(100))
def test_a_leaf_holds_each_pattern_that_passes_its_tests(seed):
    problem, pattern = random_case(seed, most_pulses=7)
    region = find_region(problem, tuple(splits_around(problem, pattern, np.random.default_rng(seed), 6)))
    events, modes = walk(problem, pattern)
    edges = {edge[:3]: edge for edge in region.edges}
    for number, (theta, leg) in enumerate(events, 1):
        edge = edges[modes[number - 1], modes[number], leg]
        assert edge.low <= theta <= min(edge.high, region.spans[number - 1][1])
        assert region.spans[number][0] <= theta + region.dwells[number]


@pytest.mark.parametrize("seed", range(40))
def test_the_ripple_stays_within_its_bound_and_q_below_its_ceiling(seed):
    problem, pattern = random_case(seed, most_pulses=7)
    assert q_of(problem, pattern) < largest_q(problem)
    problem = replace(problem, objective=CURRENT)
    orders = np.array([order for order in range(3, 2000, 2) if problem.phases == 1 or order % 3])
    b = (
        4
        / (orders * math.pi)
        * (pattern.levels[0] + np.cos(np.outer(orders, pattern.angles)) @ np.diff(pattern.levels))
    )
    phase_a = np.cos(np.outer(np.linspace(0, math.pi / 2, 400), orders)) @ (b / orders)
    assert np.abs(phase_a).max() < Ripple(problem, problem.m, find_region(problem, ()), q_of(problem, pattern)).radius


@pytest.mark.parametrize("seed", range(60))
def test_the_ripple_of_each_layer_stays_within_its_narrowed_bound(seed):
    problem, pattern = random_case(seed, most_pulses=9)
    problem = replace(problem, objective=CURRENT, phases=3)
    pattern = optimum(problem, pattern) if seed % 2 else pattern
    decisions = tuple(splits_around(problem, pattern, np.random.default_rng(seed), 12 * (seed % 3)))
    width = 0.02 * (seed % 5 == 0)  # the pattern is then at one end of an interval
    ripple = Ripple(
        replace(problem, m=problem.m - width), problem.m, find_region(problem, decisions), q_of(problem, pattern)
    )
    theta = np.linspace(0, math.pi / 6, 400)
    orders = np.array([order for order in range(5, 2000, 2) if order % 3])
    currents = harmonic(pattern.angles, pattern.levels, orders) / orders
    sizes = np.abs(np.exp(1j * np.outer(theta, np.where(orders % 3 == 1, orders, -orders))) @ currents)
    layers = np.searchsorted([event.theta for event in walk(problem, pattern)[0]], theta)
    assert np.all(sizes < ripple.narrowed(Meter())[layers])


def test_the_least_energies_lie_below_those_of_the_best_pattern_and_narrow_the_ripple():
    problem = Problem(THREE, 50, 50, 7, 0.6, phases=3)
    pattern = optimum(problem)
    events, _ = walk(problem, pattern)
    pinned = [Decision(Split.LEG, number, leg, 0) for number, (_, leg) in enumerate(events, 1)]
    pinned += [
        Decision(Split.ANGLE, number, 0, theta + side * 1e-3, side > 0)
        for number, (theta, _) in enumerate(events, 1)
        for side in (-1, 1)
    ]
    energy = q_of(problem, pattern) ** 2 * math.pi / 6
    ripple = Ripple(problem, problem.m, find_region(problem, tuple(pinned)), q_of(problem, pattern))
    before, after = ripple._least_energies(600)
    assert 0.15 * energy < before[-1, -1] < energy and 0.15 * energy < after[0, 0] < energy
    assert ripple.narrowed(Meter()).max() < ripple.radius


@pytest.mark.parametrize("seed", range(40))
def test_no_feasible_pattern_lies_below_a_proved_bound_even_from_a_truncated_solve(seed):
    problem, random_pattern = random_case(seed, most_pulses=3)
    pattern = optimum(problem, random_pattern)
    narrowing = 12 if problem.phases == 3 else seed % 3
    decisions = tuple(splits_around(problem, pattern, np.random.default_rng(seed), narrowing))
    bounds = []
    for iterations, boast in [(3, 0.0), (7, 0.0), (7, 0.5), (80, 0.01), (80, 0.0)]:
        leaf = solved_leaf(problem, pattern, 2, decisions, iterations)
        bounds.append(widened(problem, decisions, replace(leaf, bound=leaf.bound + boast)).bound)
    assert max(bounds) <= q_of(problem, pattern)
    assert bounds[-1] > 0.3 * q_of(problem, pattern)


TIGHT = [
    (paper(4, 0.8), 3),
    (paper(3, 0.3, harmonics=(HarmonicLimit(49, -1e-3, 1e-3),)), 3),
    (Problem(TWO, 50, 100, 2, 0.9), 3),
    (Problem(THREE, 50, 50, 3, 0.8, phases=3), 2),
    (Problem(THREE, 50, 450, 3, 0.8, phases=3), 2),
    (Problem(THREE, 50, 100, 1, 0.8, objective=VOLTAGE), 3),
]


@pytest.fixture(scope="module", params=TIGHT, ids=lambda case: case_name(case[0]))
def tight(request):
    """A problem, its optimum, and a leaf that proves nearly all of it."""
    problem, degree = request.param
    pattern = optimum(problem)
    events, _ = walk(problem, pattern)
    legs = tuple(Decision(Split.LEG, number, leg, 0) for number, (_, leg) in enumerate(events, 1))
    return problem, q_of(problem, pattern), legs, solved_leaf(problem, pattern, degree, legs)


def proves(problem, decisions, leaf):
    """What a leaf proves as it stands, or 0 if it is rejected."""

    try:
        return prove_leaf(problem, decisions, leaf)
    except CheckError:
        return 0.0


def test_a_true_bound_is_accepted_and_one_just_above_the_optimum_is_not(tight):
    problem, q, legs, leaf = tight
    assert q * (1 - 1e-3) < proves(problem, legs, leaf) <= q
    assert proves(problem, legs, replace(leaf, bound=(q / leaf.cap) ** 2 + leaf.slack + 1e-8)) == 0
    assert proves(problem, legs, replace(leaf, cap=leaf.cap * 1.002)) == 0


def test_disturbed_numbers_never_prove_too_much(tight):
    problem, q, legs, leaf = tight
    rng = np.random.default_rng(0)
    for field in ["values", "harmonics", "arcs", "cuts"] * 3:
        numbers = getattr(leaf, field).copy()
        numbers[:, -1] += 1e-3 * rng.random(len(numbers))
        boastful = replace(leaf, bound=leaf.bound + 0.01, **{field: numbers})
        assert widened(problem, legs, boastful).bound <= q


@pytest.mark.parametrize(
    ("problem", "change"),
    [
        (paper(7, 0.05), {"interlock_us": 90}),
        (paper(4, 1.1), {"harmonics": (HarmonicLimit(3, -0.02, 0.02),)}),
        (paper(4, 0.8), {"m": 0.79}),
        (paper(4, 1.1), {"harmonics": ()}),
    ],
)
def test_a_certificate_does_not_carry_over_to_an_easier_problem(problem, change):
    easier = replace(problem, **change)
    node = widened(problem, (), solved_leaf(problem, optimum(problem), 3))
    assert proves(easier, (), node.ends[0]) <= q_of(easier, optimum(easier)) < node.bound


@pytest.mark.parametrize(
    ("tree", "leaves"),
    [
        ([[3, 1, 0, 0.5], [0, 0, 0, 0]], 1),
        ([[3, 1, 0, 0.5], [0, 0, 0, 0], [0, 0, 0, 0]], 1),
        ([[0, 0, 0, 0], [0, 0, 0, 0]], 2),
        ([[3, 9, 0, 0.5], [0, 0, 0, 0], [0, 0, 0, 0]], 2),
        ([[3, 1, 0, math.nan], [0, 0, 0, 0], [0, 0, 0, 0]], 2),
        ([[7, 1, 0, 0.5], [0, 0, 0, 0], [0, 0, 0, 0]], 2),
        ([[1, 1, 2, 0.5], [0, 0, 0, 0], [0, 0, 0, 0]], 2),
        (np.zeros((0, 4)), 0),
        ([[3, 1, 0, 0.5]] * 700 + [[0, 0, 0, 0]] * 701, 701),
    ],
)
def test_a_tree_must_cover_the_problem(tree, leaves):
    with pytest.raises(CheckError, match="malformed"):
        prove(paper(2, 0.3), Certificate(np.array(tree, dtype=float), (NOTHING,) * leaves))


def test_a_tree_of_short_floats_is_refused_because_its_ranges_would_round_inwards():
    tree = np.array([[3, 2, 0, np.float16(0.2356)], [0] * 4, [0] * 4], dtype=object)
    with pytest.raises(CheckError, match="malformed"):
        prove(Problem(THREE, 50, 499.9, 10, 0.6385791362), Certificate(tree, (NOTHING,) * 2))


def test_the_leaves_of_a_tree_get_both_sides_of_each_split():
    tree = np.array([[3, 1, 0, 0.5], [0, 0, 0, 0], [1, 2, 0, 2], [0, 0, 0, 0], [0, 0, 0, 0]])
    sides = [[test[-1] for test in tests] for tests in leaf_tests(paper(2, 0.3), Certificate(tree, (NOTHING,) * 3))]
    assert sides == [[True], [False, True], [False, False]]


def test_malformed_leaves_are_refused():
    problem = Problem(THREE, 50, 50, 2, 0.8, phases=3)
    leaf = solved_leaf(problem, optimum(problem), 2)
    assert prove(problem, Certificate(ROOT, (leaf,))) > 0
    changes = [
        {"values": leaf.values * np.nan},
        {"values": leaf.values[:, 1:]},
        {"modes": leaf.modes[1:], "arcs": leaf.arcs[1:], "values": leaf.values[1:]},
        {"arcs": leaf.arcs * 0},
        {"slack": -0.1},
        {"cap": math.inf},
        {"radius": 0.0},
        {"degree": 99},
        {"degree": 2.0},
        {"values": leaf.values.astype(np.float32)},
        {"harmonics": np.vstack([leaf.harmonics, [1, 0]])},
        {"cuts": np.array([[1, 0, 2, 0, -1e-12]])},
        {"cuts": np.array([[1, 0, 1, 0, 1e-12]])},
        {"harmonics": np.vstack([leaf.harmonics, [5, 0]])},
    ]
    for change in changes:
        with pytest.raises(CheckError):
            prove(problem, Certificate(ROOT, (replace(leaf, **change),)))


def test_the_checker_imports_nothing_from_the_relaxation_or_the_solvers():
    script = "import sys, oppgen.proof.checker; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    packages = {prefix for name in loaded for prefix in accumulate(name.split("."), "{}.{}".format)}
    assert "oppgen.proof.checker" in packages
    assert not packages & {
        "oppgen.optimise.relaxation",
        "oppgen.optimise.solvers",
        "oppgen.optimise.search",
        "oppgen.optimise.certify",
        "cvxpy",
        "clarabel",
    }
