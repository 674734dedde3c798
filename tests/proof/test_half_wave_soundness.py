"""Half-wave proofs by value functions, against feasible patterns, poor solves and the other prover."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from known_optima import THREE, TWO
from machine_cases import IPM, MOTORING, at, problem_of, random_machine_case
from solved_leaves import ROOT, Capped, optimum, prove_leaf, solved_ends, walk, widened

import oppgen
from oppgen import Spec
from oppgen.model.certificate import Certificate, Split
from oppgen.model.objective import VOLTAGE
from oppgen.model.pattern import q_of
from oppgen.model.problem import HarmonicLimit, Problem
from oppgen.model.symmetry import HALF_WAVE
from oppgen.optimise.certify import Settings, certify, point
from oppgen.optimise.certify.branching import start_decisions
from oppgen.optimise.certify.node import NOTHING
from oppgen.optimise.certify.provers import Attempt, Prover
from oppgen.optimise.relaxation.hybrid import Decision
from oppgen.proof.checker import prove
from oppgen.support.errors import CheckError

HALF = Problem(THREE, 50, 50, 2, 0.8, 3, symmetry=HALF_WAVE)


def by(monkeypatch, prover, problem, gap, nodes=None):
    monkeypatch.setattr(point, "attempts", lambda *_: [Attempt(prover)])
    return certify(problem, gap, Settings(nodes=nodes))


def pinned(problem, pattern):
    """The decisions that leave only the pattern's own first mode and legs."""
    events, ((_, *levels), *_) = walk(problem, pattern)
    legs = (Decision(Split.LEG, number, leg, 0) for number, (_, leg) in enumerate(events, 1))
    return (*start_decisions(levels), *legs)


@pytest.mark.parametrize("seed", [3, 9, 29, 35])
def test_neither_prover_bounds_above_the_pattern_of_the_other(monkeypatch, seed):
    """benchmarks/half_wave.py does this for many more, and works harder on each."""
    problem = random_machine_case(seed)[0]
    found = [by(monkeypatch, prover, problem, 2e-3, nodes=1) for prover in Prover]
    best = min(each.q for each in found)
    assert all(0.8 * best <= prove(problem, each.certificate) <= best for each in found)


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
        (replace(HALF, interlock_us=1200), {"interlock_us": 1100}),
        (replace(HALF, harmonics=(HarmonicLimit(5, 0, 0.02),)), {"harmonics": (HarmonicLimit(5, 0, 0.03),)}),
        (replace(HALF, levels=TWO, pulses=1, objective=VOLTAGE), {"m": 0.9}),
    ],
    ids=["interlock", "amplitude", "voltage"],
)
def test_a_constraint_that_binds_is_proved_and_does_not_carry_over_to_an_easier_one(monkeypatch, problem, change):
    found, easier = by(monkeypatch, Prover.MOMENTS, problem, 1e-3), replace(problem, **change)
    assert found.status == "certified" and q_of(easier, optimum(easier)) < found.q_lower
    with pytest.raises(CheckError, match="does not hold"):
        prove(easier, found.certificate)


def test_a_point_beyond_reach_is_proved_to_have_no_pattern(monkeypatch):
    assert (
        by(monkeypatch, Prover.MOMENTS, replace(HALF, pulses=1, m=1.273, interlock_us=900), 1e-3).status == "infeasible"
    )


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


def test_a_table_with_such_proofs_for_points_and_intervals_has_format_4_and_verifies(tmp_path):
    spec = replace(at(IPM, MOTORING, 1, 1.1), m=(1.1, 1.11), gap=1e-2, interval_gap=2e-2)
    plain = Spec("plain", THREE, 50, 50, (1,), (0.8,), 3, symmetry="half")
    for each, settings, version in (spec, Settings(nodes=9), 4), (plain, Settings(degree=2), 4), (plain, Settings(), 2):
        oppgen.solve(each, path := tmp_path / f"{each.name}{version}.h5", settings=settings, jobs=1)
        verified = oppgen.verify(path, jobs=1)
        assert verified.passed and {part.status for part in verified.table.intervals} <= {"certified"}
        with h5py.File(path) as file:
            assert file.attrs["format_version"] == version
