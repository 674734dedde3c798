"""Each margin of the checker, on an input that needs it.

Solved certificates have room to spare, so the checker would pass the tests on them with a margin left out.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx
from known_optima import THREE, TWO
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebvander
from solved_leaves import prove_leaf

from oppgen.model.objective import VOLTAGE
from oppgen.model.pattern import Pattern, q_of, violations
from oppgen.model.problem import HarmonicLimit, Problem
from oppgen.optimise.certify.node import NOTHING
from oppgen.proof.checker import bernstein
from oppgen.proof.checker.ball import Ball
from oppgen.proof.checker.bernstein import nodes, shortfall
from oppgen.proof.checker.grid import cover
from oppgen.proof.checker.inequalities import Inequalities
from oppgen.proof.checker.leaf import find_shortfall
from oppgen.proof.checker.region import find_region
from oppgen.proof.checker.ripple import Ripple
from oppgen.proof.checker.tree import conclude
from oppgen.proof.meter import Meter

IDLE = Problem(THREE, 50, 1e-6, 4, 1e-6, objective=VOLTAGE)
"""One mode for each number of switches. Its waits, and its time on level 0, cost next to nothing."""
EITHER_SIDE = pytest.mark.parametrize(("used", "holds"), [(0.99, True), (1.01, False)])


def leaf_with(problem, value, **numbers):
    """A leaf for the voltage objective whose value functions are value(switches, theta), of degree 2 at most."""

    def coefficients(switches):
        def cleared(tau):
            t = tau * math.tan(math.pi / 8)
            return value(switches, math.pi / 4 + 2 * np.arctan(t)) * (1 + t * t) ** 2

        return Chebyshev.interpolate(cleared, 4).coef

    modes = find_region(problem, ()).modes
    return replace(
        NOTHING,
        modes=np.array([(*mode, -1, -1)[:4] for mode in modes]),
        arcs=np.tile([0, math.pi / 2], (len(modes), 1)),
        values=np.array([coefficients(mode[0]) for mode in modes]),
        **numbers,
    )


def inequalities_of(problem, leaf):
    radii = np.ones(problem.pulses + 1)
    return Inequalities(problem, problem.m, find_region(problem, ()), (leaf,), Fraction(0), radii)


def holds_for(problem, leaf):
    return find_shortfall(problem, problem.m, find_region(problem, ()), (leaf,), Meter()) == 0


def test_a_matrix_product_encloses_what_cancellation_loses():
    terms = np.array([[1e20, 1, -1e20], [1, 1e20, -1e20], [1e20, -1e20, 1]])
    product = Ball(terms) @ np.ones((3, 1))
    assert np.all(product.lower <= 1) and np.all(product.upper >= 1)


@pytest.mark.parametrize("name", ["sin", "cos", "tan", "atan", "sqrt", "exp", "log"])
def test_a_function_of_a_wide_ball_encloses_its_values_at_both_ends(name):
    image = Ball([0.75], [0.125]).map(name)
    assert all(image.lower[0] < getattr(math, name)(end) < image.upper[0] for end in (0.625, 0.875))


@pytest.mark.parametrize("degrees", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (32, 0, 0), (8, 8, 0), (20, 16, 16)])
def test_enclosures_that_a_negative_polynomial_fits_prove_nothing(degrees):
    """Errors of 1 at the nodes, each with the worst sign, add up to the Lebesgue function of each axis."""
    at = np.linspace(-1, 1, 201)
    t, x, y = (np.abs(chebvander(at, n) @ np.linalg.inv(chebvander(nodes(n).mid, n))).sum(axis=1) for n in degrees)
    dip = t.max() * np.outer(x, y)[np.hypot(at[:, None], at) <= 1].max()
    ones = np.ones((1, *(degree + 1 for degree in degrees)))
    assert shortfall(Ball(0.999 * dip * ones, ones)) > 0
    assert shortfall(Ball(65 * ones, ones)) == 0


@pytest.mark.parametrize("scale", [2.0**-200, 1.0, 2.0**200])
def test_a_dip_that_the_halving_rounds_away_is_not_accepted(scale):
    """Each parabola has a double root in the middle, but for the rounding of its coefficients."""
    parabolas = np.outer(scale * np.random.default_rng(0).uniform(1, 2, 200), [3, 1, -1 / 5, -3 / 5, -1 / 5, 1, 3])
    dipping = [row for row in parabolas if sum(math.comb(6, k) * Fraction(each) for k, each in enumerate(row)) < 0]
    assert len(dipping) > 20 and all(bernstein._subdivide(row.reshape(7, 1, 1), 0.0, 1000)[0] > 0 for row in dipping)


@pytest.mark.parametrize(("error", "holds"), [(0.049, True), (0.051, False)])
def test_the_error_of_a_fit_counts_in_every_box(error, holds):
    least_is_a_twentieth = np.reshape([1.0, -0.9, 1.0], (3, 1, 1))
    assert (bernstein._subdivide(least_is_a_twentieth, error, 1000)[0] == 0) == holds


def test_a_polynomial_that_only_touches_zero_is_not_accepted():
    """It is (3 x - 1)^2, and no box has a corner at its zero."""
    assert bernstein._subdivide(np.reshape([1.0, -2.0, 4.0], (3, 1, 1)), 0.0, 1000)[0] > 0


def test_running_out_of_boxes_proves_nothing():
    positive = np.reshape([1.0, -0.9, 1.0], (3, 1, 1))
    assert bernstein._subdivide(positive, 0.0, 1000)[0] == 0
    assert bernstein._subdivide(positive, 0.0, 2)[0] > 0


def test_the_halving_gives_up_when_its_stack_is_full_since_no_kernel_checks_an_index(monkeypatch):
    lifted_square = np.array([0.01, -0.09, 0.81]).reshape(3, 1, 1) + 1e-9
    assert bernstein._subdivide(lifted_square, 0.0, 1000)[0] == 0
    monkeypatch.setattr(bernstein, "_DEEPEST", 3)
    assert bernstein._subdivide.py_func(lifted_square, 0.0, 1000)[0] > 0


def test_a_box_that_only_touches_the_disc_counts(monkeypatch):
    monkeypatch.setattr(bernstein, "_least_corner", lambda *_: math.inf)  # It would give up before such a box.
    assert bernstein._subdivide.py_func(np.reshape([2.0, -1e-10], (1, 2, 1)), 0.0, 1000)[0] > 0


@pytest.mark.parametrize("direction", range(7))
@pytest.mark.parametrize(("distance", "holds"), [(0.9999, False), (1.001, True)])
def test_a_dip_counts_up_to_the_rim_of_the_disc(direction, distance, holds):
    grid = Ball(np.zeros((1, 1, 3, 3)))
    x = grid + nodes(2)[:, None] - distance * math.cos(direction)
    y = grid + nodes(2) - distance * math.sin(direction)
    assert (shortfall(x * x + y * y - 1e-10) == 0) == holds


@pytest.mark.parametrize("order", [2, 9, 16])
def test_a_grid_reaches_the_ends_of_its_arc_with_enough_nodes_for_its_order(order):
    grid = cover([(0.25, 1.25)], order)
    t = np.tan((grid.theta.mid.ravel() - 0.75) / 2)
    cleared = np.cos(order * grid.theta.mid.ravel()) * grid.clearing.mid.ravel()
    fitted = Chebyshev.fit(t, cleared, len(t) - 1)
    reach = grid.reach.item()
    assert math.tan(0.25) < reach < math.tan(0.25) + 1e-12
    assert fitted(reach) == pytest.approx(math.cos(order * 1.25) * (1 + reach**2) ** order, abs=1e-11)


@pytest.mark.parametrize("seed", range(20))
def test_a_grid_reaches_both_ends_of_an_arc_whose_middle_is_rounded(seed):
    low = np.random.default_rng(seed).uniform(0.5, 1.5)
    high = low + (2 * seed + 1) * math.ulp(low)
    middle = (low + high) / 2
    assert 2 * math.atan(cover([(low, high)], 2).reach.item()) >= max(high - middle, middle - low)


def test_a_jump_allows_for_the_aliasing_of_a_high_harmonic():
    problem = replace(IDLE, harmonics=(HarmonicLimit(49, 0, 0),))
    leaf = leaf_with(problem, lambda switches, theta: 0.0, harmonics=np.array([[49, 49 * math.pi / 4]]))
    edge = find_region(problem, ()).edges[0]._replace(low=0.25, high=0.5)
    values = inequalities_of(problem, leaf).jumps([edge], Ball(0.0))
    fitted = Chebyshev.fit(nodes(18).mid, values.mid.ravel(), 18, [-1, 1])
    tau = np.linspace(-1, 1, 201)
    t = tau * math.tan(0.25 / 4)
    error = np.abs(fitted(tau) + np.cos(49 * (0.375 + 2 * np.arctan(t))) * (1 + t * t) ** 9).max()
    assert 1e-10 < error < min(1e-6, values.rad.min())


@EITHER_SIDE
@pytest.mark.parametrize("place", range(IDLE.pulses + 2))
@pytest.mark.parametrize("chunk", [1, 100_000])
def test_the_start_each_jump_and_the_end_get_their_share_of_the_slack_and_no_more(
    monkeypatch, chunk, place, used, holds
):
    monkeypatch.setattr("oppgen.proof.checker.leaf._CHUNK", chunk)
    drop = used * 0.25 / (IDLE.pulses + 2)
    leaf = leaf_with(IDLE, lambda switches, theta: drop * (switches < place), bound=drop, slack=1.0)
    assert holds_for(IDLE, leaf) == holds


@EITHER_SIDE
@pytest.mark.parametrize("phases", [1, 3])
def test_the_flows_get_their_share_of_the_slack_and_no_more(phases, used, holds):
    # With no voltage the running cost is -m^2 / horizon.
    problem = replace(IDLE, m=math.sqrt(0.75 * used), phases=phases)
    leaf = leaf_with(problem, lambda switches, theta: 0.0, slack=1.0)
    assert holds_for(problem, leaf) == holds


@pytest.mark.parametrize("cap", [1e-3, 0.1, 10.0])
def test_the_cheapest_ripple_that_touches_the_bound_uses_up_the_cap(cap):
    problem = Problem(TWO, 50, 100, 2, 0.8)
    peak = Ripple(problem, problem.m, find_region(problem, ()), cap).radius
    slope = 1 + problem.m
    rest = max(peak - slope * math.pi / 2, 0.0)  # it falls from the peak as fast as it can
    assert 4 / math.pi * (peak**3 - rest**3) / (3 * slope) >= cap**2


@pytest.mark.parametrize("interlock_us", [1, 7, 50, 100, 333])
def test_ranges_hold_the_exact_angles_at_their_ends(interlock_us):
    single = find_region(Problem(THREE, 50, interlock_us, 3, 0.8), ())
    folded = find_region(Problem(THREE, 50, interlock_us, 3, 0.8, phases=3), ())
    with ctx.workprec(200):
        interlock = arb.pi() * interlock_us / 10_000
        assert single.interlock < interlock
        for number, edge in enumerate(single.edges):
            assert edge.low < interlock * (number + 0.5) and edge.high > arb.pi() / 2 - interlock * (2.5 - number)
            assert single.spans[number + 1][0] < interlock * (number + 0.5) + single.dwells[number + 1]
        assert single.dwells == [0, single.interlock, single.interlock, 0]
        assert single.spans[0][0] < 0 and single.spans[-1][1] > arb.pi() / 2
        assert all(edge.high > arb.pi() / 6 for edge in folded.edges if edge.leg < 2)


def test_a_long_interlock_leaves_each_leg_the_arc_that_its_origin_gives():
    problem = Problem(THREE, 50, 3000, 1, 0.8, phases=3)
    half, sixth = problem.interlock / 2, math.pi / 6
    arcs = {0: (half, sixth), 1: (0, sixth), 2: (0, sixth - half)}
    later = {1: (half * 4 / 3 - sixth, 2 * sixth - half * 4 / 3)}
    for each, wanted in (problem, arcs), (replace(problem, interlock_us=4000), later):
        found = {edge.leg: (edge.low, edge.high) for edge in find_region(each, ()).edges}
        assert found == {leg: pytest.approx(arc, abs=1e-11) for leg, arc in wanted.items()}


@pytest.mark.parametrize(("bound", "slack", "share"), [(0.9, 0.65, 0.5), (50.0, 0.01, 1.0)])
def test_a_leaf_proves_its_bound_less_its_slack_and_never_more_than_its_cap(bound, slack, share):
    problem = Problem(TWO, 50, 100, 2, 0.8, objective=VOLTAGE)
    leaf = leaf_with(problem, lambda switches, theta: bound * np.cos(theta), cap=0.1, bound=bound, slack=slack)
    assert 0.1 * share - 1e-12 < prove_leaf(problem, (), leaf) <= 0.1 * share


@pytest.mark.parametrize("top", [1.0, 3.0])
def test_the_ceiling_for_infeasibility_lies_just_above_a_pattern_that_reaches_it(top):
    problem = Problem((-top, top), 50, 100, 1, 0.8, objective=VOLTAGE)
    pattern = Pattern((math.acos((1 + 0.8 / top * math.pi / 4) / 2),), (-top, top))
    assert not violations(problem, pattern)
    q = q_of(problem, pattern)
    assert conclude(problem, q * (1 - 1e-12)) < math.inf
    assert conclude(problem, q * (1 + 1e-12)) == math.inf
