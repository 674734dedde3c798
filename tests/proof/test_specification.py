"""The checker does what docs/certificates.md tells the author of a second one. Each answer here follows that page."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest
from known_optima import LADDERS, THREE, TWO, case_name

import oppgen
from oppgen.model.certificate import Subdivision
from oppgen.model.grid_code import GridCode
from oppgen.model.problem import HarmonicLimit, Problem, level_sequences
from oppgen.model.symmetry import HALF_WAVE, QUARTER_WAVE
from oppgen.optimise.certify import Settings, certify
from oppgen.proof.checker import box_rows, prove, prove_interval
from oppgen.proof.checker.boxes import make_task

GRID_LCL = Path(__file__).parents[2] / "tables" / "grid_lcl.toml"


@pytest.mark.parametrize("symmetry", [QUARTER_WAVE, HALF_WAVE], ids=lambda symmetry: symmetry.name)
@pytest.mark.parametrize("unipolar", [True, False])
@pytest.mark.parametrize("levels", LADDERS)
def test_which_sequences_of_levels_have_a_tree(levels, unipolar, symmetry):
    problem, count = Problem(levels, 50, 50, 2, 0.8, unipolar=unipolar, symmetry=symmetry), len(levels)
    allowed = range((count - 1) // 2 if unipolar and count % 2 else 0, count)
    expected = [
        tuple(levels[index] for index in path)
        for path in product(allowed, repeat=problem.switches + 1)
        if all(abs(after - before) == 1 for before, after in pairwise(path))
        and (abs(path[0] - (count - 1) / 2) < 1 if symmetry is QUARTER_WAVE else path[0] + path[-1] == count - 1)
    ]
    assert list(level_sequences(problem)) == expected != []


def test_what_a_claim_of_boxes_supports():
    problem = Problem(THREE, 50, 50, 1, 0.8, symmetry=HALF_WAVE)
    found = certify(problem, 0.01, Settings()).certificate
    # In a smaller unit the same boxes claim more than 1, which is not cut.
    point = Subdivision(found.cap / 2, 3.9 * found.bound, 0.0, found.highest, found.splits)
    first = Fraction(point.bound) * Fraction(point.cap) ** 2
    q_lower = prove(problem, point)
    assert point.bound > 1 and Fraction(q_lower) ** 2 <= first < Fraction(math.nextafter(q_lower, 1)) ** 2

    line = replace(point, slope=-0.5)
    last = (Fraction(line.bound) + Fraction(line.slope)) * Fraction(line.cap) ** 2
    for square, exact in zip(prove_interval(problem, 0.8001, line), [first, (first + last) / 2, last], strict=True):
        assert square <= exact < math.nextafter(square, 1)


@pytest.mark.parametrize(
    "more",
    [{}, {"grid_h": (0.00022, 0.0019), "voltage_v": 3150, "background": ((5, 2.0), (13, 0.3))}],
    ids=["ideal grid", "real grid"],
)
def test_the_step_from_a_grid_code_to_limits_gives_the_same_doubles(more):
    code = GridCode("IEEE 519", 10, own_percent=((7, 0.2), (53, 0.1)), **more)
    spec = replace(oppgen.load_spec(GRID_LCL), harmonics=(HarmonicLimit(5, -1e-4, 1.0),), grid_code=code)
    l1, r1, c, rc, nominal, r2 = map(Fraction, vars(spec.filter).values())
    least, greatest = map(Fraction, more.get("grid_h", (nominal, nominal)))
    expected = []
    for order in (order for order in (*range(3, 50, 2), 53) if order % 3):
        w = order * Fraction((2 * math.pi) * 50)
        x1, xc = w * l1, -1 / (w * c)

        def denominator(l2, w=w, x1=x1, xc=xc):
            x2 = w * l2
            real = r1 * r2 - x1 * x2 + rc * (r1 + r2) - xc * (x1 + x2)
            return real**2 + (r1 * x2 + r2 * x1 + rc * (x1 + x2) + xc * (r1 + r2)) ** 2

        before, at, after = map(denominator, (-1, 0, 1))
        vertex = (before - after) / (2 * (before - 2 * at + after))
        smallest = min(denominator(l2) for l2 in (least, greatest, vertex) if least <= l2 <= greatest)
        admittance = math.sqrt(float((rc**2 + xc**2) / smallest))
        gain = math.sqrt(float(((r1 + rc) ** 2 + (x1 + xc) ** 2) / (rc**2 + xc**2)))
        percent = 4 if order < 11 else 2 if order < 17 else 1.5 if order < 23 else 0.6 if order < 35 else 0.3
        percent = {7: 0.2, 53: 0.1}.get(order, percent)
        v = ((dict(code.background).get(order, 0) / 100) * (math.sqrt(2 / 3) * 3150)) / (5200 / 2)
        size = min((percent * (((math.sqrt(2) * 1575) / 100) / (5200 / 2))) / admittance - v * gain, 100)
        expected.append((order, -1e-4 if order == 5 else -size, size))
    assert list(spec.problem(3, 1.0).harmonics) == expected


@pytest.mark.parametrize(
    "problem", [Problem(levels, 50, 300, 2, 0.8, symmetry=HALF_WAVE) for levels in (TWO, THREE)], ids=case_name
)
def test_how_the_ranges_of_a_half_wave_box_are_tightened(problem):
    n, theta, task = problem.switches, problem.interlock, make_task(problem, 0.8, 1.0, 0.0, 1)
    p, q = (n + 1) // 2, n // 2 + 1
    for low, high in np.sort(np.random.default_rng(0).uniform(0, math.pi, (100, 2, n)), axis=1):
        lo, hi = [None, *low], [None, *high]
        hi[n] = min(hi[n], hi[1] + math.pi - theta)
        lo[1] = max(lo[1], lo[n] - math.pi + theta)
        hi[q] = min(hi[q], math.pi - lo[p])
        hi[p] = min(hi[p], math.pi - lo[q])
        for i in range(1, n):
            lo[i + 1] = max(lo[i + 1], lo[i] + theta)
        for i in range(n - 1, 0, -1):
            hi[i] = min(hi[i], hi[i + 1] - theta)
        box_rows.tighten(task, low, high)
        assert [*low, *high] == pytest.approx(lo[1:] + hi[1:], abs=1e-10)


def test_the_real_part_is_the_sine_coefficient_and_the_imaginary_part_minus_the_cosine_coefficient():
    pattern = oppgen.Pattern((0.3, 1.0, 1.4, 2.6), (0.0, 1.0, 0.0, 1.0, 0.0))
    theta = (np.arange(200_000) + 0.5) * math.pi / 200_000
    wave = np.array(pattern.levels)[np.searchsorted(pattern.angles, theta)]
    sine, cosine = 2 * np.mean(wave * np.sin(5 * theta)), 2 * np.mean(wave * np.cos(5 * theta))
    assert min(abs(sine), abs(cosine)) > 1e-2
    assert HALF_WAVE.coefficient(pattern.angles, pattern.levels, 5) == pytest.approx(sine - 1j * cosine, abs=1e-4)
