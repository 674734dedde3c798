"""Each rule of "The bound on a box" in docs/certificates.md, against that page's formulas or exact arithmetic.

A grown tree has room to spare, so the tests on trees would pass with many a rule a little wrong.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
from flint import arb, ctx
from known_optima import THREE, TWO, random_case, random_half_wave
from machine_cases import random_machine_case
from scipy.special import jv

from oppgen.model.certificate import Subdivision
from oppgen.model.machine_limits import SwitchingLimit, TorqueLimit
from oppgen.model.objective import CURRENT, MachineCurrent
from oppgen.model.problem import HarmonicLimit, Problem
from oppgen.model.spec.limits import MAX_TOP_LEVEL
from oppgen.model.symmetry import HALF_WAVE
from oppgen.proof.checker import box_bound, box_drafts, box_rows, prove_interval
from oppgen.proof.checker.ball import Ball
from oppgen.proof.checker.boxes import make_task, steps_of
from oppgen.proof.rows import empty_rows
from oppgen.support.errors import CheckError

CAP, HIGHEST, ROUNDING = 0.03, 13, 1e-11
exact = np.vectorize(Fraction, otypes=[object])


class Row(NamedTuple):
    polynomial: np.ndarray
    """The coefficients, then the constant."""
    error: float
    limit: tuple[float, float] | None
    order: int


class Page:
    """The rows of one box."""

    def __init__(self, problem, levels, low, high):
        self.problem, self.centre, self.half = problem, (low + high) / 2, (high - low) / 2 + 1e-12
        self.mirrored = problem.symmetry.mirrored
        self.first, self.steps = levels[0] * self.mirrored, np.diff(levels)

    def expanded(self, factors, order):
        """(15) for the sum of each factor times exp(j order a_i), and the error of each term for a size of 1."""
        reach, waves = order * self.half, factors * np.exp(1j * order * self.centre)
        j = jv(np.arange(5)[:, None], reach) * (reach <= 3.2)
        terms = waves * [2j * j[1], -4 * j[2], -2j * j[3], 2 * j[4]]
        rests = np.where(reach <= 3.2, (reach / 2) ** 5 * (1 + reach / 8) / 60, 1.0)
        return np.append(terms, waves @ (j[0] + 2 * j[2])), rests + ROUNDING

    def harmonic(self, order):
        polynomial, errors = self.expanded(self.steps, order)
        polynomial[-1] += self.first
        gain, error = 2 / (order * self.problem.symmetry.span), abs(self.steps) @ errors + abs(self.first) * ROUNDING
        return gain * (polynomial.real if self.mirrored else polynomial), gain * error

    def harmonic_rows(self, order):
        (polynomial, error), problem = self.harmonic(order), self.problem
        if order > 1 and not self.mirrored:
            polynomial = polynomial * np.exp(-1j * np.angle(self.steps @ np.exp(1j * order * self.centre)))
        for part, each in enumerate([polynomial] if self.mirrored else [polynomial.real, polynomial.imag]):
            for _, low, high in (limit for limit in problem.harmonic_limits if limit.order == order):
                ends = (low, high) if self.mirrored else (-high, high) if order > 1 else (high * (1 - part),) * 2
                yield Row(each, error, ends, order)
            if order in problem.measure.orders(HIGHEST) and not problem.objective.saliency:
                weight = problem.objective.weights(np.array(float(order))) / CAP
                yield Row(weight * each, weight * error, None, order)

    def rotor_rows(self, order, turn, weight, limit):
        (above, error_above), (below, error_below) = self.harmonic(order + 1), self.harmonic(order - 1)
        mixed = turn.conjugate() * above / (order + 1) + turn * below / (order - 1)
        mixed = weight * mixed * np.exp(-1j * np.angle(mixed[-1]))
        error = weight * (error_above / (order + 1) + error_below / (order - 1))
        return [Row(part, error, limit, order + 1) for part in (mixed.real, mixed.imag)]

    def loss_row(self, limit):
        def branch(factor, angle):
            """An edge's x is the real part of `factor` times exp(j angle)."""
            return factor * np.where((factor * np.exp(1j * angle)).real > 0, limit.on_w, -limit.off_w)

        sine = -1j * complex(*limit.direction).conjugate()  # The real part of this times exp(j a) is sin(a - phi).
        twins = branch(self.steps * sine.conjugate(), self.centre) * self.mirrored
        polynomial, errors = self.expanded(branch(self.steps * sine, self.centre) + twins, 1)
        polynomial[-1] += branch(2 * self.first * sine, 0)
        heights = np.append(abs(self.steps) * (1 + self.mirrored), 2 * abs(self.first)) * (limit.on_w + limit.off_w)
        return Row(polynomial.real, heights @ np.append(errors, ROUNDING), (-heights.sum(), limit.high), 1)

    def rows(self):
        problem, n = self.problem, len(self.steps)
        for order in range(1, 27, 2):
            yield from self.harmonic_rows(order)
        if saliency := problem.objective.saliency:
            for sign, turn in (1, complex(*saliency.direction)), (-1, complex(*saliency.direction) * -1j):
                for order in range(6, HIGHEST, 6):
                    yield from self.rotor_rows(order, turn, math.sqrt((1 + sign * saliency.sigma) / 2) / CAP, None)
        for limit in problem.other_limits:
            if isinstance(limit, TorqueLimit):
                yield from self.rotor_rows(limit.order, complex(*limit.direction), 1.0, (-limit.radius, limit.radius))
            else:
                yield self.loss_row(limit)
        for i in range(n - self.mirrored):
            signs = np.eye(n)[(i + 1) % n] - np.eye(n)[i]
            width = signs @ self.centre + math.pi * (i == n - 1)
            yield Row(np.array([*signs * self.half, *[0] * 3 * n, width]), ROUNDING, (problem.interlock, math.pi), 0)


def is_row(rows, at, row):
    """A limit may have any scale, and a wider range."""
    scale = rows.error[at] / row.error if row.limit else 1.0
    found, (low, high) = np.append(rows.coefficients[at], rows.constant[at]) / scale, row.limit or (-math.inf, math.inf)
    return (
        rows.is_term[at] == (row.limit is None)
        and math.isclose(rows.error[at], scale * row.error, rel_tol=1e-9)
        and np.allclose(found, row.polynomial, rtol=1e-8, atol=1e-3 * row.error if row.error < 1e-5 else 1e-6)
        and rows.low[at] / scale <= low + 1e-10
        and rows.high[at] / scale >= high - 1e-10
    )


@pytest.mark.parametrize(
    ("make", "seed"),
    [(make, seed) for seed in range(24) for make in (random_machine_case, [random_case, random_half_wave][seed % 2])],
)
def test_the_rows_of_a_box_are_those_of_the_page(make, seed):
    (problem, pattern), rng = make(seed), np.random.default_rng(seed)
    task = make_task(problem, problem.m, CAP, 0.0, HIGHEST)
    work, steps = box_bound.workspace(task, problem.switches), steps_of(problem, pattern.levels)
    for size in (1.0, 0.2, 0.03, 1e-6):
        low = rng.uniform(0, problem.symmetry.span - size, problem.switches)
        low, high = np.sort([low, low + size * rng.random(problem.switches)])
        count = box_rows.fill_rows(task, steps, low, high, work.scratch, work.rows)
        page = list(Page(problem, pattern.levels, low, high).rows())
        matches = np.array([[is_row(work.rows, at, row) for row in page] for at in range(count)])
        assert matches[0, 0] and matches.any(axis=1).all() and matches.sum(axis=0).max() == 1
        for row in (row for row, is_there in zip(page, matches.any(axis=0), strict=True) if not is_there):
            is_swamped = row.order * np.mean(high - low) / 2 > 1.9
            assert is_swamped or (row.limit and row.limit[0] < row.polynomial[-1] < row.limit[1])


@pytest.mark.parametrize("seed", range(24))
def test_the_workspace_has_room_for_every_row_since_no_kernel_checks_an_index(seed):
    problem, pattern = random_machine_case(seed)
    limits = tuple(HarmonicLimit(order, 0.0, 0.0) for order in range(3, 27, 2))
    for each in problem, replace(problem, objective=CURRENT, harmonics=limits):
        task, angles = make_task(each, each.m, CAP, 0.0, 25), np.array(pattern.angles)
        work = box_bound.workspace(task, each.switches)
        # A limit that the box keeps is written too, and then overwritten. With no room between its ends, none is.
        task.limits[task.limits[:, :, 1] < np.inf] = 0.0
        tight, rows = task._replace(interlock=4.0), empty_rows(1000, each.switches)
        count = box_rows.fill_rows(tight, steps_of(each, pattern.levels), angles, angles, work.scratch, rows)
        assert count < len(work.rows.constant)
        assert np.sum(rows.low == 4.0 * box_rows._LIMIT_SCALE) == each.switches - each.symmetry.mirrored  # The pulses.


@pytest.mark.parametrize("v", [1e-3, 0.1, 0.5, 1.0, 1.6])
def test_the_series_of_the_bessel_functions_are_cut_far_below_the_rest(v):
    *found, rest = box_drafts._bessel(v)
    assert found == pytest.approx(jv(range(5), 2 * v), rel=1e-14, abs=2e-8 * (v / 1.6) ** 16)
    assert 2 * np.abs(jv(range(5, 30), 2 * v)).sum() + 1e-6 * v**16 < rest


@pytest.mark.parametrize("v", [1.61, 2.0, 3.0, math.nan])
def test_beyond_the_reach_of_the_series_a_wave_is_all_rest(v):
    assert box_drafts._bessel(v) == (0, 0, 0, 0, 0, 1)


@pytest.mark.parametrize("value", [0j, 1e-200j, 1e-10 + 0j, 3 - 4j])
def test_turning_a_sum_never_makes_it_larger(value):
    assert abs(box_drafts._turning(value)) == pytest.approx(1, abs=1e-15)


def test_the_lower_end_of_the_row_of_the_loss_rules_out_nothing_with_the_highest_levels():
    """On the wrong branches, each edge gives minus its height."""
    levels, limit = (-MAX_TOP_LEVEL, MAX_TOP_LEVEL), SwitchingLimit(1e-3, 1.0, 1e-3, (0.6, -0.8))
    problem, angles = Problem(levels, 50, 50, 4, 0.8, 3, other_limits=(limit,)), np.linspace(0.3, 1.4, 4)
    task, pattern = make_task(problem, 0.8, CAP, 0.0, 1), (*levels, *levels, levels[0])
    work = box_bound.workspace(task, 4)
    box_rows.fill_rows(task, steps_of(problem, pattern), angles, angles, work.scratch, work.rows)
    row = Page(problem, pattern, angles, angles).loss_row(limit)
    assert is_row(work.rows, 1, row)


def test_a_weight_that_is_known_only_roughly_counts_with_its_least_value(monkeypatch):
    """That happens next to the resonance of a filter with no loss."""
    monkeypatch.setattr(type(CURRENT), "squared_weights", lambda _, orders, *__: Ball(5 + 0 * orders, orders))
    task = make_task(Problem(THREE, 50, 50, 1, 0.8), 0.8, 1.0, 0.0, 7)
    assert task.weights == pytest.approx([0, math.sqrt(2), 0, 0])


@pytest.mark.parametrize("seed", range(20))
def test_each_number_of_a_task_is_rounded_to_the_safe_side(seed):
    cap, sigma, interlock_us, most, gain, on, off = np.random.default_rng(seed).uniform(0.1, 0.9, 7).tolist()
    plain = Problem(TWO, 50, interlock_us, 2, 0.8, 3)
    limits = TorqueLimit(6, most, gain, (0.6, 0.8)), SwitchingLimit(most, on, off, (0.6, 0.8))
    salient = replace(plain, objective=MachineCurrent(sigma, (1.0, 0.0)), other_limits=limits)
    one, two = make_task(plain, 0.8, cap, 0.0, HIGHEST), make_task(salient, 0.8, cap, 0.0, 7)
    assert np.all(exact(one.weights) * one.orders.astype(object) * Fraction(cap) < 1 - Fraction(1, 10**14))
    with ctx.workprec(200):
        interlock = arb.pi() * interlock_us / 10_000
        assert one.first == one.interlock < interlock and one.last > (arb.pi() - interlock) / 2
        along_q, limited, along_d = two.rotor.tolist()
        for row, sign in (along_d, 1), (along_q, -1):
            assert row[3] < ((1 + sign * arb(sigma)) / 2).sqrt() / cap
        assert limited[4] > arb(most) / gain and two.losses[0, 4] > arb(most) / (arb(on) + off)


def by_equation_16(rows, slope, multipliers):
    """In exact arithmetic, for the best multiple of the multipliers."""
    y, n = exact(multipliers), rows.coefficients.shape[1] // 4
    linear, squares = y @ exact(rows.constant) - abs(y) @ exact(rows.error), (y * y / 4)[rows.is_term].sum()
    for b, c, *others in (y @ exact(rows.coefficients)).reshape(4, n).T:
        vertices = [-b / (2 * c)] if 2 * c > abs(b) else []
        linear += min(b * x + c * x * x for x in (-1, 1, *vertices)) - sum(map(abs, others))
    linear -= sum(max(y[r] * exact([rows.low[r], rows.high[r]])) for r in (1, 2, 3))
    at_low, at_high = linear - y[0] * exact([rows.low[0], rows.high[0]])
    scales = [1, max(min(at_low, at_high), 0) / (2 * squares)]
    return max(min(s * at_low, s * at_high - Fraction(slope)) - s * s * squares for s in scales)


@pytest.mark.parametrize("large", [None, "constants", "limits", "fundamental", "slope"])
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_of_some_multipliers_is_just_below_its_exact_value_however_much_cancels(seed, large):
    rng, rows = np.random.default_rng(seed), empty_rows(6, 2)
    rows.is_term[4:] = True
    for first in (-1.0, 0.0, 1.0, *rng.normal(size=5)):
        y, slope, huge = np.append(first, rng.normal(size=5)), rng.normal(), 1e8 * rng.uniform(1, 2)
        rows.coefficients[:], rows.error[:] = 0.1 * rng.normal(size=(6, 8)), 0.01 * rng.random(6) * (large is None)
        rows.constant[:], (rows.low[:], rows.high[:]) = 3 * y, np.sort(0.1 * rng.normal(size=(2, 6)), axis=0)
        if large == "constants":
            rows.constant[4:] += huge * np.array([y[5], -y[4]])
            rows.error[4:] = ROUNDING * abs(rows.constant[4:])
        elif large == "limits":
            rows.low[1:3] = rows.high[1:3] = huge * np.array([y[2], -y[1]])
        elif large == "fundamental":
            rows.constant[0], rows.low[0], rows.high[0] = huge, huge + rows.low[0], huge + rows.high[0]
        elif large == "slope":
            slope = huge
        found = box_bound.dual_bound(rows, 6, slope, y, np.zeros(8))
        assert found <= by_equation_16(rows, slope, y)
        # It allows a thousandth of each error and ROUNDING of each limit for rounding, which may cost as much again.
        rows.error[:] += 2 * (1e-3 * rows.error + ROUNDING * np.maximum(abs(rows.low), abs(rows.high)))
        assert found >= by_equation_16(rows, slope, y) - 1e-9 * (abs(found) + abs(slope))


@pytest.mark.parametrize("slope", [-2.0, 0.0, 2.0])
def test_a_box_around_a_pattern_of_no_cost_has_no_bound_above_the_line_of_zero(slope):
    problem = Problem(THREE, 50, 50, 1, 0.7)
    task = make_task(problem, 0.8, 1e6, slope, 1)
    box, work = np.array([[0.5], [1.5]]), box_bound.workspace(task, 1)
    found = box_bound.bound_on_box(task, steps_of(problem, (0.0, 1.0)), *box, work, np.inf, -np.inf)
    assert found == min(0, -slope)


@pytest.mark.parametrize("seed", range(20))
def test_tightening_keeps_a_pattern_whose_pulses_are_all_at_the_interlock(seed):
    problem = Problem(THREE, 50, 1e6 / (2 * 50 * 6), 3, 0.8, symmetry=HALF_WAVE)
    task = make_task(problem, 0.8, 1.0, 0.0, 1)
    first = np.random.default_rng(seed).uniform(0, 0.2) if seed else math.pi / 12  # That is its own mirror image.
    angles = first + math.pi / 6 * np.arange(6)
    low, high = angles.copy(), angles.copy()
    assert box_rows.tighten(task, low, high) and np.array_equal(low, high)


NOTHING_CLAIMED = Subdivision(1.0, 0.0, 0.0, 1, np.zeros(1, dtype=np.uint8))


@pytest.mark.parametrize(
    ("change", "high"),
    [
        *(({"splits": np.array(tree, dtype=np.uint8)}, 0.9) for tree in ([2, 0, 0], [1, 0], [0, 0], [[0]], 0)),
        *(({"splits": np.zeros(1, dtype=kind)}, 0.9) for kind in (bool, np.int64)),
        *(({"cap": cap}, 0.9) for cap in (-1.0, 1e-31, 1e31)),
        *(({"highest": order}, 0.9) for order in (0, 1000)),
        ({"bound": -1e31}, 0.9),
        ({"slope": -1e31}, 0.9),
        ({"slope": -1.0}, 0.8),
        ({"slope": 1.0, "bound": -1.0}, 0.8),
    ],
)
def test_boxes_that_claim_nothing_are_still_refused_if_they_are_malformed(change, high):
    problem = Problem(THREE, 50, 50, 1, 0.8)
    assert prove_interval(problem, high, NOTHING_CLAIMED) == (0, 0, 0)
    with pytest.raises(CheckError, match="malformed"):
        prove_interval(problem, high, replace(NOTHING_CLAIMED, **change))
