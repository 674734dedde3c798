"""Each rule by which a bound holds between the ends of an interval, on an input that needs it."""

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
from oppgen.proof.checker.ball import Ball
from oppgen.proof.checker.inequalities import Inequalities
from oppgen.proof.checker.leaf import _groups
from oppgen.proof.checker.region import find_region
from oppgen.proof.checker.ripple import Ripple
from oppgen.proof.checker.tree import prove_ends
from oppgen.proof.cover import cover_faults
from oppgen.proof.meter import Meter
from oppgen.support.errors import CheckError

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


@pytest.mark.parametrize(
    "problem",
    [Problem(THREE, 50, 2000, 2, 0.5), Problem(THREE, 50, 2000, 2, 0.5, objective=VOLTAGE), THREE_PHASES, HALF],
)
def test_each_inequality_has_no_higher_degree_in_m_than_the_checker_takes_it_for(problem):
    rng, region = np.random.default_rng(0), find_region(problem, ())
    shape = len(region.modes), len(powers_of(problem, 1))
    ends = [leaf_of(problem, 1, rng.normal(size=shape), harmonics=np.array([[1, rng.normal()]])) for _ in range(2)]
    _, *others = _groups(problem, region, ends[0], region.edges)  # The start or seam is asked only at the ends.
    for group in others:
        shares = [Fraction(k, group.degree_in_m + 1) for k in range(group.degree_in_m + 2)]
        samples = [group.samples(Inequalities(problem, 1.2, region, ends, x, np.ones(3))).mid for x in shares]
        assert np.abs(np.diff(samples, group.degree_in_m + 1, axis=0)).max() < 1e-10


@pytest.mark.parametrize("other", [[1, 0, 2, 1, 0.5], [1, 1, 2, 0, 0.5]])
def test_the_two_ends_must_name_the_same_cuts(other):
    one, two = (leaf_of(THREE_PHASES, 1, 0.0, cuts=np.array([row])) for row in ([1, 0, 2, 0, 0.5], other))
    assert max(prove_ends(THREE_PHASES, 0.6, (), (one, one), Meter())) == 0
    with pytest.raises(CheckError, match="different shapes"):
        prove_ends(THREE_PHASES, 0.6, (), (one, two), Meter())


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
