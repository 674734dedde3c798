import math
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx
from scipy.interpolate import BPoly

from oppgen.proof.checker.ball import PI, Ball
from oppgen.proof.checker.bernstein import from_samples, nodes, shortfall
from oppgen.proof.checker.multipliers import _aliasing
from oppgen.support.rounding import float_below, root_below

exact = np.vectorize(Fraction, otypes=[object])


def encloses(ball, values):
    return bool(np.all(abs(exact(ball.mid) - values) <= exact(ball.rad)))


def random_ball(rng, shape):
    """A ball, and exact numbers on its rim."""
    mid = rng.standard_normal(shape) * 10.0 ** rng.integers(-8, 8, shape)
    rad = np.abs(mid) * rng.choice([0, 1e-17, 1e-9, 0.3], shape)
    return Ball(mid, rad), exact(mid) + exact(rad) * rng.choice([-1, 1], shape).astype(object)


@pytest.mark.parametrize("seed", range(10))
def test_operations_enclose_exact_rational_arithmetic(seed):
    rng = np.random.default_rng(seed)
    (a, x), (b, y) = random_ball(rng, (9, 9)), random_ball(rng, (9, 9))
    for ball, values in [(a + b, x + y), (a - b, x - y), (a * b, x * y), (a / b, x / y), (a**5, x**5), (a @ b, x @ y)]:
        assert encloses(ball, values)
        assert np.all(exact(ball.lower) <= values) and np.all(values <= exact(ball.upper))
    assert not encloses(Ball(a.mid * b.mid), exact(a.mid) * exact(b.mid))  # plain floats would fail this test


@pytest.mark.parametrize("name", ["sin", "cos", "tan", "atan", "sqrt", "exp", "log"])
def test_functions_enclose_their_values_at_high_precision(name):
    ball = Ball(np.linspace(0.1, 1.4, 14), np.full(14, 2.0**-50))
    image = ball.map(name)
    with ctx.workprec(300):
        assert arb(float(PI.mid), float(PI.rad)).contains(arb.pi())
        for x, mid, rad in zip(ball.mid, image.mid, image.rad, strict=True):
            assert abs(getattr(arb(x) + 2.0**-50, name)() - mid) < rad < 1e-12


def sampled(polynomial, degrees):
    t, x, y = (nodes(degree) for degree in degrees)
    grid = Ball(np.zeros((1, *(degree + 1 for degree in degrees))))
    return polynomial(grid + t[:, None, None], grid + x[:, None], grid + y)


@pytest.mark.parametrize(("lift", "holds"), [(1e-8, True), (-1e-8, False)])
def test_a_tiny_dip_between_the_nodes_is_found(lift, holds):
    def polynomial(t, x, y):
        return (t - 0.123) ** 2 + (x - t * t) ** 2 + (y + 0.3) ** 2 + lift

    assert (shortfall(sampled(polynomial, (4, 2, 2))) == 0) == holds


@pytest.mark.parametrize(("square", "holds"), [(1.01, True), (0.999, False)])
def test_only_the_disc_counts(square, holds):
    assert (shortfall(sampled(lambda t, x, y: square - x * x - y * y, (0, 2, 2))) == 0) == holds


@pytest.mark.parametrize(("mid", "rad"), [(1.0, 1.5), (math.nan, 0.0), (math.inf, 0.0), (1.0, math.nan)])
def test_doubtful_values_prove_nothing(mid, rad):
    with np.errstate(all="ignore"):
        assert shortfall(Ball(np.full((1, 3, 1, 1), mid), np.full((1, 3, 1, 1), rad))) > 0


@pytest.mark.parametrize(("harmonic", "reach"), [(11, 0.25), (49, 0.06), (199, 0.015)])
def test_the_aliasing_bound_covers_the_interpolation_error(harmonic, reach):
    def cleared(tau):
        return np.cos(harmonic * (0.4 + 2 * np.arctan(reach * tau))) * (1 + (reach * tau) ** 2) ** 9

    tau = np.linspace(-1, 1, 2001)
    error = np.abs(np.polynomial.Chebyshev.interpolate(cleared, 18)(tau) - cleared(tau)).max()
    assert 1e-13 < error < _aliasing(harmonic, 9, np.array(reach)).rad


@pytest.mark.parametrize(("harmonic", "order"), [(11, 9), (49, 9), (19, 16)])
def test_the_aliasing_bound_is_cauchys_estimate_twice(harmonic, order):
    r = min(0.6, order / harmonic)
    largest, ratios = ((1 + r) / (1 - r)) ** harmonic * (1 + r * r) ** order, np.array([0.1, 0.5, 0.9])
    tails = largest * (ratios[:, None] ** np.arange(2 * order + 1, 1000)).sum(axis=1)
    with np.errstate(all="ignore"):
        found = _aliasing(harmonic, order, r * np.array([*ratios, 1.0, 1.5])).rad
    assert found == pytest.approx([*2 * tails, math.inf, math.inf], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "square", [Fraction(1, 4), Fraction(2), Fraction(1, 4) - Fraction(1, 10**30), Fraction(7, 10**9)]
)
def test_the_bound_is_the_largest_double_below_the_root(square):
    root = root_below(square)
    assert Fraction(root) ** 2 <= square < Fraction(math.nextafter(root, math.inf)) ** 2


@pytest.mark.parametrize("square", [-1.0, 0.0, 1e-300, 1e-199, 0.5, 1e300])
def test_no_root_is_above_the_truth_or_infinite(square):
    assert Fraction(root_below(square)) ** 2 <= max(square, 0)


@pytest.mark.parametrize("value", [Fraction(k, 10) for k in range(-4, 6)])
def test_a_fraction_is_rounded_down(value):
    below = float_below(value)
    assert below <= value < math.nextafter(below, math.inf)


@pytest.mark.parametrize("terms", [1000, 10_000])
def test_the_rounding_of_a_matrix_product_grows_with_the_number_of_terms_and_not_of_rows(terms):
    """A sum from left to right loses each term after the first."""
    row = np.array([[[1.0, *[2.0**-53] * (terms - 1)]]])
    assert (Ball(row) @ np.ones((terms, 1))).rad > (terms - 1) * 2.0**-53


@pytest.mark.parametrize("rad", [0.5, 0.75, 3.0])
def test_the_inverse_of_a_ball_that_holds_zero_bounds_nothing(rad):
    with np.errstate(all="ignore"):
        assert Ball(0.5, rad).inverse().rad == math.inf


@pytest.mark.parametrize("degree", [0, 1, 4, 17])
def test_the_nodes_are_the_zeros_for_which_the_lebesgue_constant_holds(degree):
    assert nodes(degree).mid == pytest.approx(np.polynomial.chebyshev.chebpts1(degree + 1)[::-1], abs=1e-15)


@pytest.mark.parametrize("degree", range(6))
def test_even_samples_give_the_bernstein_coefficients(degree):
    coefficients = np.random.default_rng(degree).normal(size=degree + 1)
    samples = BPoly(coefficients[:, None], [0, 1])(np.linspace(0, 1, degree + 1))
    assert from_samples(degree).mid @ samples == pytest.approx(coefficients, abs=1e-12)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("end", [-1, 1])
def test_a_dip_at_either_end_of_each_axis_is_found(axis, degree, end):
    degrees = [degree * (each == axis) for each in range(3)]
    assert shortfall(sampled(lambda *at: 0.999 + end * at[axis], degrees)) > 0
    assert shortfall(sampled(lambda *at: 1.001 + end * at[axis], degrees)) == 0


@pytest.mark.parametrize("seed", range(40))
def test_a_dip_anywhere_in_the_cylinder_is_found(seed):
    rng = np.random.default_rng(seed)
    place, height = rng.uniform(0.5, 1) ** 0.1 * np.exp(2j * math.pi * rng.random()), rng.uniform(-1, 1)

    def bowl(t, x, y):
        return (t - height) ** 2 + (x - place.real) ** 2 + (y - place.imag) ** 2 - 1e-8

    assert shortfall(sampled(bowl, (2, 2, 2))) > 0


@pytest.mark.parametrize("doubtful", [Ball(1.0, 1.5), Ball(1.0, math.nan), Ball(math.nan), Ball(-1.0)])
@pytest.mark.parametrize("place", [(0, 0, 0, 0), (1, 2, 1, 0), (2, 1, 2, 2)])
def test_one_doubtful_value_of_one_polynomial_is_enough(doubtful, place):
    values = Ball(np.ones((3, 3, 3, 3)))
    assert shortfall(values) == 0
    values.mid[place], values.rad[place] = doubtful.mid, doubtful.rad
    with np.errstate(all="ignore"):
        assert shortfall(values) > 0


@pytest.mark.parametrize(("place", "tilt"), [((0.9, 0.0), 0.0), ((0.7, 0.7), 1e-4)])
def test_a_long_and_narrow_dip_is_found_along_either_axis(place, tilt):
    def trough(across, along):
        return (across - place[0]) ** 2 + tilt * (along - place[1]) ** 2 - 1e-9

    assert shortfall(sampled(lambda t, x, y: trough(x, y), (0, 2, 2))) > 0
    assert shortfall(sampled(lambda t, x, y: trough(y, x), (0, 2, 2))) > 0
