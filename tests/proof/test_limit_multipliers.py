"""What the multipliers of a limit on torque or loss add up to along a pattern, in either symmetry."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from machine_cases import IPM, MOTORING, at, problem_of, random_machine_case
from solved_leaves import leaf_of, optimum, prove_leaf, walk

from oppgen.model.machine_limits import SwitchingLimit, TorqueLimit
from oppgen.model.pattern import q_of
from oppgen.optimise.certify import Settings, certify
from oppgen.optimise.certify.node import NOTHING
from oppgen.proof.checker import prove
from oppgen.proof.checker.ball import Ball
from oppgen.proof.checker.grid import Grid
from oppgen.proof.checker.multipliers import Multipliers
from oppgen.proof.checker.region import Edge
from oppgen.support.errors import CheckError


def just_kept(seed, limit):
    """A random problem and pattern, with this limit where the pattern has no room to it."""
    problem, pattern = random_machine_case(seed)
    value = float(limit.value(problem.symmetry, pattern.angles, pattern.levels))
    return replace(problem, other_limits=(replace(limit, high=value),)), pattern


def added_up(problem, pattern, rows, in_cells=True):
    leaf = replace(NOTHING, harmonics=np.array(rows, dtype=float))
    multipliers = Multipliers(problem, problem.interlock, Ball(problem.m), (leaf,), lambda one, _: Ball(one))
    events, modes = walk(problem, pattern)
    total = multipliers.at_start(modes[:1])
    for (theta, leg), source, target in zip(events, modes, modes[1:], strict=False):
        edge = Edge(source, target, leg, 0.0, problem.fold.horizon)
        cell = next(each for each in multipliers.cells(edge) if each.low <= theta <= each.high) if in_cells else edge
        total = total + multipliers.in_jump([cell], Grid(Ball(theta), np.zeros(()), 99, Ball(1.0)))
    return total.mid.item()


def direction(seed):
    angle = np.random.default_rng(seed).uniform(-math.pi, math.pi)
    return math.cos(angle), math.sin(angle)


@pytest.mark.parametrize("order", [6, 12])
@pytest.mark.parametrize("seed", range(16))
def test_those_of_a_torque_give_away_nothing_in_one_direction_and_gain_in_none(seed, order):
    problem, pattern = just_kept(seed, TorqueLimit(order, 1.0, 30.0, direction(seed)))

    def total(multiplier):
        return added_up(problem, pattern, [[order, multiplier.real], [-order, multiplier.imag]])

    best = complex(total(1 + 0j) - total(-1 + 0j), total(1j) - total(-1j))
    assert total(best / abs(best)) == pytest.approx(0, abs=1e-12)
    assert all(total(best / abs(best) * cmath.exp(1j * turn)) < 0 for turn in (-2, -0.1, 0.1, 3))


@pytest.mark.parametrize("seed", range(40))
def test_that_of_the_loss_gives_away_nothing_and_gains_on_no_branch(seed):
    problem, pattern = just_kept(seed, SwitchingLimit(1.0, 3.0, 7.0, direction(seed)))
    assert added_up(problem, pattern, [[0, -0.3]]) == pytest.approx(0, abs=1e-11)
    assert added_up(problem, pattern, [[0, -0.3]], in_cells=False) < 1e-11


def test_a_multiplier_that_is_known_only_roughly_pays_for_its_largest_size():
    """Between the ends of an interval it is a ball."""
    problem, _ = just_kept(0, TorqueLimit(6, 1.0, 30.0, (1.0, 0.0)))
    (limit,), leaf = problem.other_limits, replace(NOTHING, harmonics=np.array([[6, 3.0], [-6, 4.0]]))
    multipliers = Multipliers(problem, 0.0, Ball(problem.m), (leaf,), lambda one, _: Ball(one, one / 10))
    assert multipliers._limit_term(6, limit).lower <= -5.5 * limit.radius


@pytest.mark.parametrize(
    ("limits", "row", "message"),
    [
        ({"switching_w": 30}, [0, 1e-12], "positive"),
        ({"switching_w": 30}, [6, 0], "no limit"),
        ({"sixth_nm": 1.0}, [0, 0], "no limit"),
        ({"sixth_nm": 1.0}, [7, 0], "no limit"),
        ({"sixth_nm": 1.0}, [-12, 0], "no limit"),
    ],
)
def test_a_multiplier_needs_its_limit_and_its_sign(limits, row, message):
    problem = problem_of(at(IPM, MOTORING, 1, 1.1, **limits))
    with pytest.raises(CheckError, match=message):
        prove_leaf(problem, (), leaf_of(problem, 1, 0.0, harmonics=np.array([row], dtype=float)))


@pytest.mark.parametrize("limits", [{"sixth_nm": 1.0}, {"switching_w": 34}], ids=["torque", "loss"])
def test_a_relaxation_proves_what_a_limit_costs_and_no_more(limits):
    problem = problem_of(at(IPM, MOTORING, 3, 1.0, "quarter", **limits))
    found = certify(problem, 1e-3, Settings(nodes=30))
    easier = replace(problem, other_limits=(problem.other_limits[0].scaled(1.3),))
    assert found.status == "certified" and q_of(easier, optimum(easier)) < prove(problem, found.certificate)
    with pytest.raises(CheckError, match="does not hold"):
        prove(easier, found.certificate)
