"""Proofs for a machine's objective and limits, against the waveform in time and a search that shares no code."""

import cmath
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from closed_forms import mirror_image
from known_optima import amplitudes, case_name, random_half_wave
from machine_cases import IPM, KNOWN, MOTORING, NPC, at, problem_of, random_machine_case, random_machine_spec
from machine_in_time import InTime
from scipy.optimize import minimize
from solved_leaves import optimum, prove_leaf, solved_leaf

from oppgen.model.limit import HarmonicLimit
from oppgen.model.pattern import q_of
from oppgen.model.problem import level_sequences
from oppgen.optimise.certify import Settings, certify
from oppgen.optimise.certify.aims import PointAim
from oppgen.optimise.certify.budget import Budget
from oppgen.optimise.certify.subdividing import prove_by_boxes
from oppgen.proof.checker import box_bound, box_rows, prove
from oppgen.proof.checker.boxes import make_task, steps_of
from oppgen.support.errors import CheckError


def by_boxes(problem, gap=1e-3):
    aim = PointAim(problem, gap)
    aim.offer([optimum(problem)])
    return prove_by_boxes(aim, Budget(Settings(), aim.problem)).certificate


def proves(problem, proof):
    try:
        return prove(problem, proof)
    except CheckError:
        return 0.0


def slsqp(spec, levels, start):
    """The Q of the pattern that SciPy's local search finds on the waveform in time; infinite if it is not feasible."""
    problem, known = problem_of(spec), {}

    def real(angles):
        if angles.tobytes() not in known:
            known[angles.tobytes()] = InTime(spec, np.clip(np.sort(angles), 0, spec.shape.span), levels)
        return known[angles.tobytes()]

    def fundamental(angles):
        error = real(angles).fundamental - problem.m
        return [error.real] if spec.shape.mirrored else [error.real, error.imag]

    def room(angles):
        widths = np.diff([0, *angles, spec.shape.span])
        seam = [] if spec.shape.mirrored else [widths[0] + widths[-1] - problem.interlock]
        return [*(widths - problem.least_widths), *seam, *real(angles).room()]

    constraints = [{"type": "eq", "fun": fundamental}, {"type": "ineq", "fun": room}]
    found = minimize(lambda x: real(x).q(), start, method="SLSQP", constraints=constraints, options={"maxiter": 30}).x
    return real(found).q() if min(room(found)) > -1e-6 and np.abs(fundamental(found)).max() < 1e-6 else math.inf


@pytest.mark.parametrize("seed", range(24))
def test_no_feasible_pattern_or_mirror_image_lies_below_a_proved_bound(seed):
    (spec, pattern), rng = random_machine_spec(seed), np.random.default_rng(seed)
    problem = problem_of(spec)
    point = certify(problem, 2e-3, Settings())
    starts = [(each.angles, each.levels) for each in (pattern, point.pattern)]
    starts += [] if spec.shape.mirrored else [mirror_image(*each) for each in starts]
    starts += [(np.sort(rng.uniform(0, spec.shape.span, problem.switches)), each) for each in level_sequences(problem)]
    best = min(slsqp(spec, levels, np.array(angles)) for angles, levels in starts)
    assert 0.997 * best <= prove(problem, point.certificate) <= best


def with_amplitude_from_zero(seed):
    """A half-wave limit [0, x] bounds the amplitude, so either part of the harmonic may be negative."""
    problem, pattern = random_half_wave(seed)
    return replace(problem, harmonics=(HarmonicLimit(5, 0.0, float(amplitudes(pattern, np.array([5]))[0])),)), pattern


@pytest.mark.parametrize("make", [random_machine_case, with_amplitude_from_zero])
@pytest.mark.parametrize("seed", range(60))
def test_the_rows_of_a_box_enclose_every_pattern_in_it(make, seed):
    """No term is above Q^2 in sum, and no limit is broken, at the feasible pattern, wherever in the box it lies."""
    (problem, pattern), rng = make(seed), np.random.default_rng(seed)
    # With no room in any limit, a row that claims a little too much cuts the pattern off.
    values = [float(each.value(problem.symmetry, pattern.angles, pattern.levels)) for each in problem.other_limits]
    tight = tuple(replace(each, high=value) for each, value in zip(problem.other_limits, values, strict=True))
    task = make_task(replace(problem, other_limits=tight), problem.m, q_of(problem, pattern), 0.0, 299)
    work, steps = box_bound.workspace(task, problem.switches), steps_of(problem, pattern.levels)
    for size in (1.0, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-6):
        for shares in (*rng.random((3, problem.switches)), *rng.integers(2, size=(3, problem.switches))):
            low, high = np.clip(pattern.angles + size * np.array([shares - 1, shares]), 0, math.pi)
            count, rows = box_rows.fill_rows(task, steps, low, high, work.scratch, work.rows), work.rows
            x = (pattern.angles - work.scratch.centre) / work.scratch.half_width
            basis = np.concatenate([x, x**2, 4 * x**3 - 3 * x, 8 * x**4 - 8 * x**2 + 1])
            model, error = (rows.coefficients @ basis + rows.constant)[:count], rows.error[:count] + 1e-9
            assert np.all((rows.low[:count] <= model + error) & (model - error <= rows.high[:count]))
            total = np.sum(np.maximum(np.abs(model) - error, 0)[rows.is_term[:count]] ** 2)
            assert (0.999 if size < 1e-5 else 0) <= total <= 1


ONE_SIDED = [
    at(IPM, MOTORING, 1, 1.1),
    replace(at(IPM, MOTORING, 2, 1.1, sixth_nm=4.0), objective="current"),
    replace(at(IPM, MOTORING, 2, 1.1, switching_w=28), objective="current"),
]
"""Each has one term that the mirror changes, and its optimum is better than its image."""


@pytest.mark.parametrize("spec", ONE_SIDED, ids=["objective", "torque", "loss"])
def test_the_mirror_cut_would_prove_a_false_bound(spec):
    """In motoring or in braking, the optimum is the image that the cut would drop."""
    dropped = []
    for q in (190, -190):
        problem = problem_of(replace(spec, load=replace(spec.load, operating_points_a=((-230, q),))))
        best, task = optimum(problem), make_task(problem, problem.m, 1.0, 0.0, 1)
        box = np.add(best.angles, [[-1e-6], [1e-6]])
        assert box_rows.tighten.py_func(task, *box.copy())
        dropped.append(not box_rows.tighten.py_func(task._replace(drops_images=True), *box))
        assert 0.999 * q_of(problem, best) <= prove(problem, by_boxes(problem)) <= q_of(problem, best)
    assert any(dropped)


def turned(objective, angle):
    direction = complex(*objective.direction) * cmath.exp(1j * angle)
    return replace(objective, direction=(direction.real, direction.imag))


@pytest.mark.parametrize("spec", [at(IPM, MOTORING, 2, 1.1, sixth_nm=1.0), at(IPM, MOTORING, 2, 1.1, switching_w=26)])
def test_a_certificate_does_not_carry_over_to_a_wider_limit(spec):
    problem = problem_of(spec)
    proof, easier = by_boxes(problem), replace(problem, other_limits=(problem.other_limits[0].scaled(1.05),))
    assert proves(easier, proof) <= q_of(easier, optimum(easier)) < prove(problem, proof)


@pytest.mark.parametrize("seed", range(0, 24, 2))
def test_value_functions_bound_a_salient_machine_closely_and_from_below(seed):
    problem, pattern = random_machine_case(seed)
    problem = replace(problem, other_limits=())
    best = optimum(problem, pattern)
    assert 0.5 < prove_leaf(problem, (), solved_leaf(problem, best, 3)) / q_of(problem, best) <= 1


def test_a_value_function_does_not_carry_over_to_an_easier_load_angle():
    problem = problem_of(at(IPM, -400 + 120j, 2, 1.1, "quarter"))
    leaf, lower = solved_leaf(problem, optimum(problem), 3), 0
    for angle in (-0.5, 0.5):
        other = replace(problem, objective=turned(problem.objective, angle))
        q = q_of(other, optimum(other))
        lower += q < prove_leaf(problem, (), leaf)
        with suppress(CheckError):
            assert prove_leaf(other, (), leaf) <= q
    assert lower


def test_nearly_equal_inductances_give_nearly_the_inductors_bound():
    plain = problem_of(at(NPC, 140 + 480j, 2, 0.8))
    salient = problem_of(at(replace(NPC, machine=replace(NPC.machine, lq_h=4.4e-3 * (1 + 1e-9))), 140 + 480j, 2, 0.8))
    assert salient.objective.saliency and not plain.objective.saliency
    assert prove(salient, by_boxes(salient)) == pytest.approx(prove(plain, by_boxes(plain)), rel=1e-6)


@pytest.mark.parametrize(("problem", "q_best"), [each for each in KNOWN if each[0].switches <= 6], ids=case_name)
def test_the_known_optima_are_proved(problem, q_best):
    """benchmarks/machine.py also has those that take longer."""
    point = certify(problem, 1e-3, Settings())
    assert point.status == "certified" and 0.999 * q_best <= prove(problem, point.certificate) <= q_best
