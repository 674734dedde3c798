"""Each rule by which a bound holds between the ends of an interval, on an input that needs it."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from known_optima import THREE
from small_tables import SMALL
from solved_leaves import leaf_of, powers_of

from oppgen.model.curve_id import CurveId
from oppgen.model.interval import Interval
from oppgen.model.objective import VOLTAGE, MachineCurrent
from oppgen.model.problem import Problem
from oppgen.model.symmetry import HALF_WAVE
from oppgen.model.table import Table, interval_bound, reach
from oppgen.proof.checker import leaf as leaf_checker
from oppgen.proof.checker.ball import Ball
from oppgen.proof.checker.inequalities import Inequalities
from oppgen.proof.checker.leaf import _bernstein_in_m, _groups, find_shortfall
from oppgen.proof.checker.region import find_region
from oppgen.proof.checker.ripple import Ripple
from oppgen.proof.cover import cover_faults
from oppgen.proof.meter import Meter

THREE_PHASES = Problem(THREE, 50, 50, 2, 0.5, phases=3)
HALF = replace(THREE_PHASES, pulses=1, symmetry=HALF_WAVE, objective=MachineCurrent(0.5, (0.6, 0.8)))


def test_an_interval_bounds_only_its_own_curve():
    intervals = [Interval(3, 0.5, 0.6, "feasible", (4.0, 4.0, 4.0), operating_point=1)]
    bounds = [interval_bound(intervals, each, 0.55) for each in (CurveId(3, 1), CurveId(5, 1), CurveId(3, 0))]
    assert bounds == pytest.approx([2, 0, 0])


@pytest.mark.parametrize("dropped", [[], [0], [1], [2], [0, 1, 2]])
def test_no_interval_may_be_left_out(dropped):
    spec = replace(SMALL, pulses=(3,), interval_gap=0.01)
    ends = np.linspace(*reach(spec.curves[0]), 4).tolist()
    kept = tuple(Interval(3, ends[k], ends[k + 1], "unknown") for k in range(3) if k not in dropped)
    assert bool(list(cover_faults(Table(spec, (), (), intervals=kept)))) == bool(dropped)


def test_a_range_of_one_code_needs_its_interval_too():
    spec = replace(SMALL, pulses=(3,), m=(0.5,), interval_gap=0.01)
    assert list(cover_faults(Table(spec, (), ())))
    assert not list(cover_faults(Table(spec, (), (), intervals=(Interval(3, 0.5, 0.5, "unknown"),))))


EACH_KIND = pytest.mark.parametrize(
    "problem",
    [Problem(THREE, 50, 2000, 2, 0.5), Problem(THREE, 50, 2000, 2, 0.5, objective=VOLTAGE), THREE_PHASES, HALF],
)


def random_ends(problem, degree=1):
    rng, shape = np.random.default_rng(0), (len(find_region(problem, ()).modes), len(powers_of(problem, degree)))

    def multipliers():
        cuts = np.array([[1, 0, 2, 1, rng.random()]])[: problem.phases // 3]
        return {"harmonics": np.array([[1, rng.normal()]]), "cuts": cuts, "bound": rng.random()}

    return [leaf_of(problem, degree, rng.normal(size=shape), **multipliers()) for _ in range(2)]


def blended(ends, x):
    """(14)."""
    names = ("values", "harmonics", "cuts", "bound")
    return replace(ends[0], **{name: (1 - x) * getattr(ends[0], name) + x * getattr(ends[1], name) for name in names})


def from_bernstein(coefficients, x):
    n = len(coefficients) - 1
    return sum(math.comb(n, k) * x**k * (1 - x) ** (n - k) * each for k, each in enumerate(coefficients))


def asked_of(monkeypatch, problem, high, ends):
    """The samples of each polynomial that the checker sets out to prove, with the same bound on the ripple at any m."""
    asked = []
    monkeypatch.setattr(leaf_checker, "shortfall", lambda samples, meter: asked.append(samples.mid) or 0.0)
    monkeypatch.setattr(leaf_checker, "_radii", lambda *_: np.ones(3))
    assert find_shortfall(problem, high, find_region(problem, ()), ends, Meter()) == 0
    return asked


@EACH_KIND
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("x", [0, 0.25, 1])
def test_what_is_proved_of_an_interval_holds_what_a_point_in_it_needs(monkeypatch, problem, degree, x):
    ends, region, m = random_ends(problem, degree), find_region(problem, ()), 0.5 + 0.7 * x
    coefficients = iter(asked_of(monkeypatch, problem, 1.2, ends))
    needed = asked_of(monkeypatch, replace(problem, m=m), m, [blended(ends, x)])
    for number, (group, samples) in enumerate(
        zip(_groups(problem, region, ends[0], region.edges), needed, strict=True)
    ):
        found = from_bernstein([next(coefficients) for _ in range(group.degree_in_m + 1)], x)
        if number == 0:  # The bound's middle coefficient takes up what lambda_1 m adds to the start or seam.
            found += x * (1 - x) * (ends[0].harmonics[0, 1] - ends[1].harmonics[0, 1]) * 0.7
        assert found == pytest.approx(samples, abs=1e-9)
    assert not list(coefficients)


@pytest.mark.parametrize("degree", range(8))
def test_the_coefficients_in_m_are_enclosed(degree):
    wanted = np.random.default_rng(degree).integers(-9, 9, degree + 1) * float(max(degree, 1) ** degree)
    shares = [Fraction(k, max(degree, 1)) for k in range(degree + 1)]
    samples = [from_bernstein(list(map(int, wanted)), x) for x in shares]
    found = Ball.stack(_bernstein_in_m([Ball(np.array([float(each)])) for each in samples]))
    assert np.all(np.abs(found.mid - wanted) <= found.rad) and found.rad.max() <= 1e-10 * np.abs(wanted).max()


@EACH_KIND
def test_each_inequality_has_no_higher_degree_in_m_than_the_checker_takes_it_for(problem):
    ends, region = random_ends(problem), find_region(problem, ())
    _, *others = _groups(problem, region, ends[0], region.edges)  # The start or seam is asked only at the ends.
    for group in others:
        shares = [Fraction(k, group.degree_in_m + 1) for k in range(group.degree_in_m + 2)]
        samples = [group.samples(Inequalities(problem, 1.2, region, ends, x, np.ones(3))).mid for x in shares]
        assert np.abs(np.diff(samples, group.degree_in_m + 1, axis=0)).max() < 1e-10


@pytest.mark.parametrize("problem", [Problem(THREE, 50, 50, 2, 0.5), THREE_PHASES])
def test_the_least_ripple_over_an_interval_is_no_more_than_at_any_m_in_it(problem):
    region = find_region(problem, ())
    over_all = np.array(Ripple(problem, 1.1, region, 0.1)._least_energies(60))
    for m in np.linspace(0.5, 1.1, 7):
        assert np.all(over_all <= Ripple(replace(problem, m=m), m, region, 0.1)._least_energies(60))


def test_with_three_phases_the_end_inequality_holds_along_a_whole_line():
    """V = 2 z_x^2 - 1 keeps it at e = 0 only."""
    leaf = leaf_of(THREE_PHASES, 1, np.array([each == (0, 2, 0) for each in powers_of(THREE_PHASES, 1)]), radius=1.0)
    found = Inequalities(THREE_PHASES, 0.5, find_region(THREE_PHASES, ()), (leaf,), Fraction(0), np.ones(3))
    values = found.ends(Ball(0.0)).mid
    assert values.min() < 0 < values.max()
