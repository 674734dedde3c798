"""The bound on boxes of angles, against exact values, feasible patterns and false certificates."""

import cmath
import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from closed_forms import mirror_image
from known_optima import LCL, THREE, TWO, amplitudes, case_name, grid, random_case, random_half_wave
from machine_cases import random_machine_case
from numba import njit
from numba.core.errors import TypingError
from scipy.optimize import minimize
from solved_leaves import optimum

from oppgen.model.certificate import Subdivision
from oppgen.model.limit import Limit
from oppgen.model.objective import CURRENT, Current, FilteredCurrent
from oppgen.model.pattern import Pattern, q_of, violations
from oppgen.model.problem import HarmonicLimit, Problem, level_sequences
from oppgen.model.symmetry import HALF_WAVE
from oppgen.optimise.certify import Settings, certify, growing, subdividing
from oppgen.optimise.certify.aims import PointAim
from oppgen.optimise.certify.budget import Budget
from oppgen.optimise.certify.subdividing import prove_by_boxes
from oppgen.proof.checker import box_bound, box_drafts, box_rows, box_task, prove, prove_interval
from oppgen.proof.checker.ball import PI, Ball
from oppgen.proof.checker.boxes import make_task, steps_of
from oppgen.proof.rows import empty_rows
from oppgen.support.errors import CheckError


def any_case(seed):
    problem, pattern = (random_half_wave if seed % 2 else random_case)(seed, 3)
    behind_filter = replace(problem, objective=FilteredCurrent(LCL, problem.fundamental_hz))
    return behind_filter if seed % 3 == 0 else replace(problem, objective=CURRENT), pattern


def box_around(pattern, rng, width):
    below, above = width * rng.random((2, len(pattern.angles)))
    return np.maximum(pattern.angles - below, 0.0), np.minimum(pattern.angles + above, math.pi)


def test_the_series_of_a_phasor_is_as_close_as_stated():
    angles = np.linspace(0, 3.2, 500)
    assert max(abs(box_drafts.phasor_of.py_func(angle) - cmath.exp(1j * angle)) for angle in angles) < 5e-15


@pytest.mark.parametrize("reach", [1e-6, 0.01, 0.3, 1.0, 2.0, 3.19, 3.21, 9.0])
def test_the_model_of_a_harmonic_encloses_it_across_the_box(reach):
    x, order, worst = np.linspace(-1, 1, 401), 7, 0.0
    scratch = box_task.empty_scratch(1)
    basis = np.array([x, x**2, 4 * x**3 - 3 * x, 8 * x**4 - 8 * x**2 + 1])
    for centre in np.linspace(0, 1, 23):
        scratch.phasor[0], scratch.half_width[0] = cmath.exp(1j * order * centre), reach / order
        box_drafts.draft_harmonic.py_func(order, np.array([0.5, -2.0]), scratch, 2, False, scratch.draft)
        exact = 0.5 - 2 * np.exp(1j * (order * centre + reach * x))
        model = scratch.draft.coefficients @ basis + scratch.draft.constant[:, None]
        worst = max(worst, np.abs(model - [exact.real, exact.imag]).max() / scratch.draft.error.min())
    assert (0.4 if reach > 0.1 else 0) < worst <= 1 + 1e-12


@pytest.mark.parametrize("make", [any_case, random_machine_case])
@pytest.mark.parametrize("seed", range(60))
def test_no_multipliers_lift_a_box_above_a_pattern_in_it(make, seed):
    problem, pattern = make(seed)
    pattern, rng = optimum(problem, pattern), np.random.default_rng(seed)
    # The pattern lies a third of the way through an interval, along which the bound rises or falls.
    width, slope = (0.03, rng.normal()) if seed % 4 > 1 else (0.0, 0.0)
    lowest = replace(problem, m=problem.m - width / 3)
    task = make_task(lowest, lowest.m + width, q_of(problem, pattern), slope, 299)
    work, steps = box_bound.workspace(task, problem.switches), steps_of(problem, pattern.levels)
    bounds = []
    for size in (0.5, 0.1, 0.03, 0.01, 1e-3, 1e-5):
        box = box_around(pattern, rng, size)
        bounds.append(box_bound.bound_on_box(task, steps, *box, work, np.inf, -np.inf))
        count, found = box_rows.fill_rows(task, steps, *box, work.scratch, work.rows), work.proposal.multipliers
        proposals = [found + noise * rng.normal(size=len(found)) for noise in (1e-6, 1e-3, 1.0)]
        for wild in (1e150, 1e306, 1.7e308, math.inf, math.nan):
            for row in (0, *rng.integers(count, size=3)):
                proposals += [np.where(np.arange(len(found)) == row, sign * wild, found) for sign in (1, -1)]
        bounds += [box_bound.dual_bound(work.rows, count, slope, each, work.combined) for each in proposals]
    assert 0.99 < np.max(bounds) + slope / 3 <= 1 + 1e-9


@pytest.mark.parametrize("multiplier", [1e-200, 1e-10, 1.0, 1e49, 1e154])
def test_no_multiplier_is_so_large_that_an_underflow_lifts_the_bound(multiplier):
    rows = empty_rows(2, 1)
    rows.is_term[1], rows.constant[1] = True, 1e-10
    assert box_bound.dual_bound(rows, 2, 0.0, np.array([0.0, multiplier]), np.zeros(4)) <= 1e-20


def test_the_solver_of_the_multipliers_cannot_assign_to_the_rows():
    def tamper(rows):
        rows.error[0] = 0.0

    work = box_bound.workspace(make_task(Problem(THREE, 50, 50, 1, 0.8), 0.8, 1.0, 0.0, 7), 1)
    assert not any(array.flags.writeable for array in work.shown)
    assert all(map(np.shares_memory, work.shown, work.rows))
    with pytest.raises(TypingError):
        njit(tamper)(work.shown)


def test_no_kernel_leaves_its_arrays():
    """Compiled code checks no index, so this runs it as Python, with every row that a box can have."""
    program = """
from oppgen.model.machine_limits import SwitchingLimit, TorqueLimit
from oppgen.model.objective import MachineCurrent
from oppgen.model.problem import HarmonicLimit, Problem
from oppgen.model.symmetry import HALF_WAVE
from oppgen.proof.checker.box_bound import bound_on_box, workspace
from oppgen.proof.checker.box_rows import fill_rows
from oppgen.proof.checker.boxes import make_task, steps_of
import numpy as np

limits = tuple(HarmonicLimit(order, 0.0, 0.0) for order in (3, 5))
problem = Problem((-1.0, 0.0, 1.0), 50, 9000, 1, 0.8, harmonics=limits, symmetry=HALF_WAVE)
task, box = make_task(problem, 0.8, 1.0, 0.0, 5), (np.array([0.9, 1.9]), np.array([1.0, 2.0]))
task.weights[0] = 1.0
work, steps = workspace(task, 2), steps_of(problem, (0.0, 1.0, 0.0))
print(fill_rows(task, steps, *box, work.scratch, work.rows), len(work.rows.error))
print(bound_on_box(task, steps, *box, work, np.inf, -np.inf) > 1)

others = TorqueLimit(6, 0.0, 1.0, (0.6, 0.8)), SwitchingLimit(0.0, 1.0, 1.0, (0.6, 0.8))
problem = Problem((-1.0, 0.0, 1.0), 50, 9000, 1, 0.8, 3, True, MachineCurrent(0.5, (1.0, 0.0)), (), HALF_WAVE, others)
task = make_task(problem, 0.8, 1.0, 0.0, 13)
work = workspace(task, 2)
print(0 < fill_rows(task, steps, *box, work.scratch, work.rows) <= len(work.rows.error))
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["14", "14", "True", "True"], done.stderr


@pytest.mark.parametrize("seed", range(100))
def test_each_pattern_or_its_mirror_image_is_in_the_boxes(seed):
    problem, pattern = any_case(seed)
    assert violations(problem, pattern) == []
    task, rng, kept = make_task(problem, problem.m, 1.0, 0.0, 1), np.random.default_rng(seed), []
    images = [] if problem.symmetry.mirrored else [Pattern(*mirror_image(pattern.angles, pattern.levels))]
    for each in (pattern, *images):
        assert each.levels in level_sequences(problem)
        low, high = (np.clip(end, task.first, task.last) for end in box_around(each, rng, 10.0 ** -(seed % 7)))
        kept.append(box_rows.tighten.py_func(task, low, high) and all((low <= each.angles) & (each.angles <= high)))
    assert any(kept)


class FirstAngle(Limit):
    """A limit that says nothing of the mirror."""

    low, high, name, kind = 0.0, math.pi, "the first angle", "angle"

    def value(self, symmetry, angles, levels):
        return np.asarray(angles)[..., 0]

    def scaled(self, share):
        raise NotImplementedError


class Lopsided(Current):
    mirror_invariant = False


@pytest.mark.parametrize("change", [{}, {"other_limits": (FirstAngle(),)}, {"objective": Lopsided()}])
def test_an_image_is_dropped_only_if_every_term_is_invariant(change):
    problem = replace(Problem(THREE, 50, 50, 1, 0.8, symmetry=HALF_WAVE), **change)
    late = np.array([1.0, 2.9])
    assert box_rows.tighten.py_func(make_task(problem, 0.8, 1.0, 0.0, 1), late - 0.01, late + 0.01) == bool(change)


def test_the_weights_of_a_filter_enclose_those_of_its_circuit():
    orders = np.arange(5.0, 200, 2)
    s = 2j * math.pi * 50 * orders
    converter, capacitor, line = 0.0005 + 0.0004 * s, 0.0004 + 1 / (0.00085 * s), 0.0065 + 0.00059 * s
    current = capacitor / (capacitor + line) / (converter + capacitor * line / (capacitor + line))
    squares = grid(3, 1.0, 0.00085, None).measure.objective.squared_weights(orders, Ball, PI)
    assert squares.lower == pytest.approx(np.abs(current * 2 * math.pi * 50 * 0.00099) ** 2, rel=1e-11)
    assert np.all(squares.lower < squares.upper)


def slsqp(problem, levels, start):
    """A half-wave pattern from SciPy's local search on a Fourier sum, which shares nothing with oppgen's."""
    orders = np.array([order for order in range(3, 400, 2) if problem.phases == 1 or order % 3])

    def fundamental(angles):
        error = 2 / math.pi * np.diff(levels) @ np.exp(1j * angles) - problem.m
        return [error.real, error.imag]

    def room(angles):
        spare = [high - amplitudes(Pattern(angles, levels), np.array([k]))[0] for k, _, high in problem.harmonics]
        widths = np.diff(angles, append=angles[0] + math.pi) - problem.interlock
        return [*widths, angles[0], math.pi - angles[-1], *spare]

    def q(angles):
        return np.linalg.norm(amplitudes(Pattern(angles, levels), orders) / orders)

    constraints = [{"type": "eq", "fun": fundamental}, {"type": "ineq", "fun": room}]
    return Pattern(tuple(minimize(q, start, method="SLSQP", constraints=constraints, tol=1e-11).x), levels)


@pytest.mark.parametrize("seed", range(25))
def test_no_feasible_half_wave_pattern_lies_below_a_proved_bound(seed):
    problem, pattern = random_half_wave(seed)
    bound, rng = prove(problem, certify(problem, 2e-3, Settings()).certificate), np.random.default_rng(seed)
    found = [pattern, slsqp(problem, pattern.levels, pattern.angles)] + [
        slsqp(problem, levels, np.sort(rng.uniform(0, math.pi, problem.switches)))
        for levels in level_sequences(problem)
    ]
    assert 0 < bound <= min(q_of(problem, each) for each in found if not violations(problem, each))


TIGHT = [
    Problem(THREE, 50, 450, 3, 0.8, phases=3),
    Problem(TWO, 50, 100, 2, 0.9),
    Problem(THREE, 50, 50, 2, 0.8, phases=3, symmetry=HALF_WAVE),
    Problem(TWO, 50, 50, 1, 0.9, phases=3, symmetry=HALF_WAVE),
    grid(5, 0.95, 0.00032, 10),
]


def boxes_for(problem):
    aim = PointAim(problem, 1e-3)
    aim.offer([optimum(problem)])
    return aim.q, prove_by_boxes(aim, Budget(Settings(), aim.problem)).certificate


@pytest.fixture(scope="module", params=TIGHT, ids=case_name)
def tight(request):
    return request.param, *boxes_for(request.param)


def proves(problem, proof):
    try:
        return prove(problem, proof)
    except CheckError:
        return 0.0


def test_a_true_bound_is_accepted_and_one_just_above_the_optimum_is_not(tight):
    problem, q, proof = tight
    assert q * (1 - 1e-3) <= prove(problem, proof) <= q
    for change in ({"bound": 1 + 1e-8}, {"cap": proof.cap * 1.002}, {"bound": math.inf}, {"highest": 3}):
        assert proves(problem, replace(proof, **change)) == 0


def test_no_tree_however_fine_proves_more_than_the_optimum(tight):
    problem, q, _ = tight
    task, levels = make_task(problem, problem.m, q, 0.0, 299), optimum(problem).levels
    root, room = (growing.Tree.unbounded(np.zeros(size, dtype=np.uint8)) for size in (1, 1 << 22))
    effort = growing.Effort(goal=1 + 1e-7, enough=1 + 1e-7, narrowest=1e-8, allowed=1e3)
    work = box_bound.workspace(task, problem.switches)
    endings = [
        growing.grow(task, steps_of(problem, each), root, effort, work, room)[0]
        for each in {levels, levels if problem.symmetry.mirrored else levels[::-1]}
    ]
    assert growing.Ending.TOO_NARROW in endings


def test_solving_takes_no_bound_on_the_word_of_the_tree_that_it_grew(monkeypatch):
    def boast(task, steps, old, effort, work, new):
        new.splits[0], new.bounds[0] = 0, effort.goal
        return growing.Ending.CLOSED, 1

    monkeypatch.setattr(subdividing, "grow", boast)
    with pytest.raises(CheckError, match="the checker refuses the boxes just grown"):
        certify(TIGHT[2], 1e-3, Settings())


def test_a_damaged_tree_or_number_is_refused(tight):
    problem, _, proof = tight
    splits, count = proof.splits, len(list(level_sequences(problem)))
    trees = [splits[:-1], np.append(splits, splits[-1]), splits * 0, splits[:0], splits + 40, splits.astype(float)]
    changes = [{"splits": tree} for tree in (*trees, np.zeros(count, dtype=np.uint8), np.ones(3000, dtype=np.uint8))]
    changes += [{name: math.nan} for name in ("cap", "bound", "slope", "highest")]
    for change in [*changes, {"cap": -proof.cap}, {"slope": 0.1}, {"highest": 10**6}]:
        with pytest.raises(CheckError):
            prove(problem, replace(proof, **change))


@pytest.mark.parametrize(
    ("problem", "change"),
    [
        (TIGHT[0], {"interlock_us": 400}),
        (TIGHT[1], {"m": 0.95}),
        (TIGHT[2], {"unipolar": False, "m": 0.54}),
        (TIGHT[4], {"harmonics": ()}),
        (grid(4, 1.05, 0.00085, None), {"objective": FilteredCurrent(replace(LCL, capacitor_f=0.00086), 50)}),
        (Problem(THREE, 50, 50, 2, 0.8, phases=3), {"symmetry": HALF_WAVE}),
    ],
)
def test_a_certificate_does_not_carry_over_to_an_easier_problem(problem, change):
    harder = replace(problem, m=change["m"]) if "unipolar" in change else problem
    easier, (_, proof) = replace(problem, **change), boxes_for(harder)
    assert proves(easier, proof) <= q_of(easier, optimum(easier)) < prove(harder, proof)


def test_a_claim_that_there_is_no_pattern_fails_where_there_is_a_single_one():
    problem = Problem(THREE, 50, 50, 1, 1.0, phases=3, harmonics=(HarmonicLimit(5, 0, 0),))
    feasible = replace(problem, m=4 / math.pi * math.cos(math.pi / 10))
    proof = certify(replace(feasible, m=feasible.m + 1e-6), 1e-3, Settings()).certificate
    assert isinstance(proof, Subdivision) and prove(replace(feasible, m=feasible.m + 1e-6), proof) == math.inf
    assert proves(feasible, proof) == 0
    with pytest.raises(CheckError, match="slope"):  # With one, the boxes would need to be empty only at one end.
        prove_interval(replace(feasible, m=feasible.m + 1e-6), feasible.m + 2e-6, replace(proof, slope=-1.0))


def test_a_poor_first_pattern_gives_way_to_the_optimum():
    problem = grid(5, 1.05, 0.00085, None)
    poor = Pattern((0.2, 0.3, 0.45, 1.3, 1.4), (0.0, 1.0, 0.0, 1.0, 0.0, 1.0))
    aim = PointAim(problem, 1e-3)
    aim.offer([poor])
    assert aim.q > 1.1 * 0.0023462383767567027
    proof = prove_by_boxes(aim, Budget(Settings(), aim.problem)).certificate
    assert 0.999 * aim.q <= prove(problem, proof) <= aim.q == pytest.approx(0.0023462383767567027, rel=1e-6)


def test_a_spent_budget_gives_an_honest_gap():
    problem = Problem(THREE, 50, 50, 4, 0.8, phases=3, symmetry=HALF_WAVE)
    point = certify(problem, 1e-4, Settings(time_limit=0.2))
    assert point.status == "feasible" and point.gap > 1e-4
    assert point.q_lower == (prove(problem, point.certificate) if point.certificate else 0)
