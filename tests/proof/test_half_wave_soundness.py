"""Half-wave proofs by value functions, against feasible patterns, poor solves and the other prover."""

from dataclasses import replace

import numpy as np
import pytest
from known_optima import THREE, TWO
from machine_cases import IPM, at, problem_of, random_machine_case
from solved_leaves import ROOT, Capped, optimum, prove_leaf, solved_ends, widened

from oppgen.model.certificate import Certificate, Split
from oppgen.model.objective import VOLTAGE
from oppgen.model.pattern import q_of
from oppgen.model.problem import HarmonicLimit, Problem
from oppgen.model.symmetry import HALF_WAVE
from oppgen.optimise.certify import Settings, certify, point
from oppgen.optimise.certify.node import NOTHING
from oppgen.optimise.certify.provers import Attempt, Prover
from oppgen.optimise.relaxation.hybrid import Decision, System
from oppgen.proof.checker import prove
from oppgen.support.errors import CheckError

HALF = Problem(THREE, 50, 50, 2, 0.8, 3, symmetry=HALF_WAVE)


def by(monkeypatch, prover, problem, gap):
    monkeypatch.setattr(point, "attempts", lambda *_: [Attempt(prover)])
    return certify(problem, gap, Settings())


def pinned(problem, pattern):
    """The decisions that leave only the pattern's own first mode and legs."""
    levels = np.array(pattern.levels)[np.searchsorted(pattern.angles, np.array([0, 2, 1]) * np.pi / 3)]
    indices = enumerate(map(problem.levels.index, levels))
    first = [Decision(Split.LEVEL, 0, leg, index - below, not below) for leg, index in indices for below in (0, 1)]
    return (*first, *(Decision(Split.LEG, k, leg, 0) for k, (_, leg) in enumerate(System(problem).fold(pattern), 1)))


@pytest.mark.parametrize("seed", [1, 3, 7, 9, 13, 17])
def test_neither_prover_bounds_above_the_pattern_of_the_other(monkeypatch, seed):
    """benchmarks/half_wave.py does this for many more."""
    problem = replace(random_machine_case(seed)[0], other_limits=())
    found = [by(monkeypatch, prover, problem, 2e-3) for prover in Prover]
    best = min(each.q for each in found)
    assert all(0.997 * best <= prove(problem, each.certificate) <= best for each in found)


@pytest.mark.parametrize("wall", [0.3, 1.0, 3.0])
@pytest.mark.parametrize("current", [-230 + 190j, -230 - 190j], ids=["motoring", "braking"])
def test_no_wall_or_poor_solve_lifts_the_bound_above_the_optimum(current, wall):
    """In one of the two, the optimum starts in a mode that the mirror would drop."""
    problem = problem_of(at(IPM, current, 1, 1.1))
    pattern = optimum(problem)
    q, decisions, bounds = q_of(problem, pattern), pinned(problem, pattern), []
    for iterations, boast in [(4, 0.0), (8, 0.5), (80, 0.01), (80, 0.0)]:
        radii = np.full(problem.switches + 1, wall * q)
        (leaf,) = solved_ends(Capped(problem, 1.1 * q), 2, decisions, iterations, radii=radii)
        bounds.append(widened(problem, decisions, replace(leaf, bound=leaf.bound + boast)).bound)
    assert max(bounds) <= q
    assert bounds[-1] > (0.999 if wall > 2 else 0.1) * q


@pytest.mark.parametrize(
    ("problem", "change"),
    [
        (replace(HALF, interlock_us=900), {"interlock_us": 700}),
        (replace(HALF, harmonics=(HarmonicLimit(5, 0, 0.02),)), {"harmonics": (HarmonicLimit(5, 0, 0.03),)}),
        (replace(HALF, levels=TWO, pulses=1, objective=VOLTAGE), {"m": 0.7}),
    ],
    ids=["interlock", "amplitude", "voltage"],
)
def test_a_constraint_that_binds_is_proved_and_does_not_carry_over_to_an_easier_one(monkeypatch, problem, change):
    found, easier = by(monkeypatch, Prover.MOMENTS, problem, 1e-3), replace(problem, **change)
    assert found.status == "certified" and q_of(easier, optimum(easier)) < found.q_lower
    with pytest.raises(CheckError, match="does not hold"):
        prove(easier, found.certificate)


def test_a_point_beyond_reach_is_proved_to_have_no_pattern(monkeypatch):
    assert by(monkeypatch, Prover.MOMENTS, replace(HALF, m=1.272, interlock_us=500), 1e-3).status == "infeasible"


def test_a_fixed_degree_solves_each_first_mode_once():
    found = certify(HALF, 1e-4, Settings(degree=2))
    assert len(found.certificate.leaves) == 3 and 0.97 * found.q < prove(HALF, found.certificate) <= found.q


def test_a_leaf_with_several_first_modes_is_sound_too():
    q = q_of(HALF, optimum(HALF))
    (leaf,) = solved_ends(Capped(HALF, 1.1 * q), 2, radii=np.full(5, 2.5 * q))
    assert 0.5 * q < prove_leaf(HALF, (), leaf) <= q


def test_one_phase_has_no_fold():
    with pytest.raises(CheckError, match="cannot bound"):
        prove(replace(HALF, phases=1), Certificate(ROOT, (NOTHING,)))
