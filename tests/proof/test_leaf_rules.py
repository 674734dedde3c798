"""Each rule for a tree of value functions and for its leaves, broken one at a time.

`LEAF` claims nothing, so no inequality is tried and only the rule itself can refuse them.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from known_optima import THREE
from solved_leaves import ROOT, leaf_of

from oppgen.model.certificate import Certificate, Split
from oppgen.model.objective import VOLTAGE
from oppgen.model.problem import HarmonicLimit, Problem
from oppgen.model.symmetry import HALF_WAVE
from oppgen.proof.checker import prove, prove_interval, tree
from oppgen.proof.checker.tree import largest_q, leaf_tests, prove_ends
from oppgen.proof.meter import Meter
from oppgen.support.errors import CheckError

PROBLEM = Problem(THREE, 50, 50, 3, 0.5, phases=3, harmonics=(HarmonicLimit(5, -0.1, 0.1),))
LEAF = leaf_of(PROBLEM, 1, 0.0, harmonics=np.array([[1, 0.5]]), cuts=np.array([[1, 0, 3, 2, 0.5]]))
FORK = np.array([[Split.ANGLE, 1, 0, 0.2], [0] * 4, [0] * 4])


def with_entry(name, number):
    array = getattr(LEAF, name).astype(float)
    array[-1, -1] = number
    return {name: array}


def cuts(*rows):
    return {"cuts": np.array(rows, dtype=float)}


BROKEN = {
    "wrong shape": [
        *({name: getattr(LEAF, name)[1:]} for name in ("modes", "arcs", "values")),
        *({name: np.repeat(getattr(LEAF, name), 2, axis=0)} for name in ("modes", "arcs", "values")),
        *({name: np.tile(getattr(LEAF, name), 2)} for name in ("modes", "arcs", "harmonics", "cuts")),
        *({name: getattr(LEAF, name)[:, 1:]} for name in ("modes", "arcs", "harmonics", "cuts")),
        *({name: getattr(LEAF, name).astype(np.float32)} for name in ("arcs", "values", "harmonics", "cuts")),
        {"values": LEAF.values[:, :, None]},
        {"values": LEAF.values[:, 0]},
    ],
    "not finite": [
        *({name: wild} for name in ("cap", "radius", "bound", "slack") for wild in (math.nan, 1e30)),
        *(with_entry(name, wild) for name in ("arcs", "values", "harmonics", "cuts") for wild in (math.nan, -1e30)),
    ],
    "degree is out of range": [{"degree": each} for each in (0, 9, 1.0)],
    "scale is not positive": [{"cap": 1e-30}, {"radius": 1e-30}, {"cap": -1.0}, {"slack": -1e-300}],
    "arc is outside": [with_entry("arcs", math.pi / 4 + side * 1.001) for side in (-1, 1)],
    "multiplier with no limit": [{"harmonics": np.array([[name, 0.0]])} for name in (-1, 0, 1.5, -5, 7)],
    "multiplier is repeated": [
        {"harmonics": np.array([[1, 0.5], [1, 0.25]])},
        cuts([1, 0, 3, 2, 0.5], [1, 0, 3, 2, 0.25]),
    ],
    "cut is not valid": [
        *(cuts([first, 0, second, 0, 0.5]) for first, second in [(0, 1), (2, 2), (3, 2), (1, 4), (1.5, 3)]),
        *(cuts([1, one, 2, other, 0.5]) for one, other in [(-1, 0), (0, -1), (3, 0), (0, 3), (0.5, 0)]),
        cuts([1, 0, 2, 0, 0.5], [1, 0, 3, 0, -1e-300]),
    ],
}


@pytest.mark.parametrize(("rule", "case"), [(rule, case) for rule in BROKEN for case in range(len(BROKEN[rule]))])
def test_a_leaf_that_breaks_one_rule_is_refused_for_it(rule, case):
    broken = replace(LEAF, **BROKEN[rule][case])
    for ends in (broken,), (broken, LEAF), (LEAF, broken):
        with pytest.raises(CheckError, match=rule):
            prove_ends(PROBLEM, 0.6, (), ends, Meter())


@pytest.mark.parametrize(
    "change",
    [
        {"degree": 8},
        {"cap": 2e-30, "radius": 2e-30, "slack": 9e29},
        *(with_entry("arcs", math.pi / 4 + side * 0.999) for side in (-1, 1)),
        {"harmonics": np.array([[1, -1.0], [5, -1.0]])},
        cuts([1, 0, 2, 1, 0.0], [1, 0, 2, 2, 0.0], [2, 2, 3, 0, 0.0]),
    ],
)
def test_a_leaf_just_within_the_rules_is_not_refused(change):
    assert prove(PROBLEM, Certificate(ROOT, (replace(LEAF, **change),))) == 0


def test_one_phase_has_no_cuts():
    with pytest.raises(CheckError, match="cut is not valid"):
        prove(replace(PROBLEM, phases=1), Certificate(ROOT, (replace(LEAF, **cuts([1, 0, 2, 0, 0.5])),)))


def test_value_functions_do_not_bound_a_half_wave_on_one_phase():
    with pytest.raises(CheckError, match="cannot bound this problem"):
        prove(replace(PROBLEM, phases=1, symmetry=HALF_WAVE, harmonics=()), Certificate(ROOT, (LEAF,)))


@pytest.mark.parametrize(
    "change",
    [
        *({name: 2} for name in ("degree", "cap", "radius", "slack")),
        {"modes": LEAF.modes[::-1]},
        with_entry("arcs", 0.5),
        {"values": LEAF.values[:, 1:]},
        {"harmonics": np.array([[5, 0.5]])},
        cuts([2, 0, 3, 2, 0.5]),
        cuts([1, 1, 3, 2, 0.5]),
        cuts([1, 0, 2, 2, 0.5]),
        cuts([1, 0, 3, 1, 0.5]),
    ],
    ids=lambda change: next(iter(change)),
)
def test_the_ends_of_an_interval_may_differ_only_in_what_is_blended(change):
    blended = with_entry("values", 1) | with_entry("harmonics", 1) | with_entry("cuts", 1) | {"bound": -1.0}
    for other in LEAF, replace(LEAF, **blended):
        assert prove_interval(PROBLEM, 0.6, Certificate(ROOT, (LEAF, other))) == (0, 0, 0)
    with pytest.raises(CheckError, match="different shapes"):
        prove_interval(PROBLEM, 0.6, Certificate(ROOT, (LEAF, replace(LEAF, **change))))


@pytest.mark.parametrize("high", [0.4999, math.nan, 1e30])
def test_an_interval_must_run_upwards(high):
    with pytest.raises(CheckError, match="interval is empty"):
        prove_interval(PROBLEM, high, Certificate(ROOT, (LEAF, LEAF)))


@pytest.mark.parametrize("split", [Split.LEVEL, Split.LEG, Split.ANGLE])
def test_a_split_names_a_layer_or_a_switch_that_is_there(split):
    def accepted(event, leg):
        try:
            return bool(leaf_tests(PROBLEM, Certificate(np.vstack([[split, event, leg, 0], FORK[1:]]), (LEAF,) * 2)))
        except CheckError:
            return False

    assert [event for event in (-1, 0, 1, 1.5, 3, 4) if accepted(event, 0)] == [0, 1, 3][split != Split.LEVEL :]
    assert [leg for leg in (-1, 0, 0.5, 2, 3) if accepted(1, leg)] == [0, 2]


@pytest.mark.parametrize("shape", [(1, 3), (1, 5), (4,)])
def test_a_node_of_a_tree_has_four_numbers(shape):
    with pytest.raises(CheckError, match="tree has the wrong shape"):
        prove(PROBLEM, Certificate(np.zeros(shape), (LEAF,)))


@pytest.mark.parametrize("more", [-1, 1])
def test_a_value_function_has_one_coefficient_for_each_power(more):
    values = np.zeros((len(LEAF.values), LEAF.values.shape[1] + more))
    with pytest.raises(CheckError, match="do not fit the problem"):
        prove(PROBLEM, Certificate(ROOT, (replace(LEAF, values=values, bound=1.0),)))


@pytest.mark.parametrize("leaves", [2, 3, 5, 6])
def test_each_leaf_of_an_interval_s_tree_has_two_ends(leaves):
    with pytest.raises(CheckError, match="do not cover"):
        prove_interval(PROBLEM, 0.6, Certificate(FORK, (LEAF,) * leaves))


@pytest.fixture
def trusting(monkeypatch):
    """Every inequality holds. Gives the ends of each leaf that was tried, with the first switch's range there."""
    asked = []

    def no_shortfall(problem, high, region, ends, meter):
        asked.append((high, tuple(ends), region.spans[0][1] < 0.21))
        return 0.0

    monkeypatch.setattr(tree, "find_shortfall", no_shortfall)
    return asked


def claiming(*bounds, cap=0.125):
    return tuple(replace(LEAF, cap=cap, bound=bound) for bound in bounds)


@pytest.mark.parametrize("bounds", [(0.25, 0.75), (0.75, 0.25)])
def test_a_tree_proves_the_least_of_its_leaves(trusting, bounds):
    leaves = claiming(*bounds)
    assert 0.0625 * (1 - 1e-15) < prove(PROBLEM, Certificate(FORK, leaves)) <= 0.0625
    assert trusting == [(0.5, leaves[:1], True), (0.5, leaves[1:], False)]


def test_a_tree_proves_the_least_of_each_coefficient(trusting):
    leaves = claiming(0.25, 1.0, 0.875, 0.125)
    assert prove_interval(PROBLEM, 0.6, Certificate(FORK, leaves)) == (0.25 / 64, 0.5 / 64, 0.125 / 64)
    assert trusting == [(0.6, leaves[:2], True), (0.6, leaves[2:], False)]


def test_only_the_multiplier_of_b1_bends_the_bound_between_the_ends():
    low = replace(LEAF, bound=0.25, harmonics=np.array([[-1, 2.0], [0, -4.0], [1, 0.75], [5, 8.0]]))
    high = replace(low, bound=0.5, harmonics=low.harmonics * [1, 1 / 3])
    assert tree.claimed((low, high), Fraction(1, 4)) == [0.25, (0.25 + 0.5 + (0.75 - 0.25) / 4) / 2, 0.5]


@pytest.mark.parametrize("bounds", [(0.0, 0.5), (0.5, 0.0), (0.5, 1e-101), (-0.5, 0.5)])
def test_one_leaf_that_claims_nothing_leaves_nothing_proved(trusting, bounds):
    assert prove(PROBLEM, Certificate(FORK, claiming(*bounds))) == 0


@pytest.mark.parametrize("bounds", [(-0.5, 0.5), (0.5, -0.5), (2e-100, 0.0)])
def test_a_claim_at_one_end_is_enough_to_have_the_inequalities_tried(bounds):
    voltage = replace(PROBLEM, objective=VOLTAGE)
    ends = [leaf_of(voltage, 1, 0.0, bound=bound) for bound in bounds]
    with pytest.raises(tree.ShortfallError):
        prove_ends(voltage, 0.6, (), ends, Meter())


def test_each_coefficient_is_rounded_down(trusting):
    for cap in np.linspace(0.1, 0.2, 20):
        squares = prove_interval(PROBLEM, 0.6, Certificate(ROOT, claiming(0.3, 0.3, cap=cap)))
        assert max(squares) <= Fraction(0.3) * Fraction(cap) ** 2 < np.nextafter(min(squares), 1)


@pytest.mark.parametrize(("shares", "is_empty"), [((1.01, 1.01), True), ((1.01, 0.99), False), ((0.99, 1.01), False)])
def test_an_interval_has_no_pattern_only_if_its_whole_bound_is_above_every_waveform(trusting, shares, is_empty):
    ceiling = math.sqrt(2 - 0.5**2) / 3
    assert ceiling <= largest_q(PROBLEM) < ceiling + 1e-12
    leaves = claiming(*(share * ceiling**2 for share in shares), cap=1.0)
    assert (math.inf in prove_interval(PROBLEM, 0.6, Certificate(ROOT, leaves))) == is_empty
