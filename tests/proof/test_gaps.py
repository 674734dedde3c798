"""The gap of an interval is measured at every code, and only with patterns that are feasible."""

import json
import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from closed_forms import angle_at, branch
from known_optima import THREE, random_case, random_half_wave
from small_tables import run

from oppgen import Pattern, Spec, Table
from oppgen.model.codes import judged_codes
from oppgen.model.interval import Interval
from oppgen.model.pattern import are_feasible, violations
from oppgen.model.table import Q15
from oppgen.optimise.search import best_known, survey
from oppgen.proof.gaps import gap_faults
from oppgen.proof.meter import Meter, OverworkedError

# One switch has a closed form: b1 = 4 / pi cos(a), and the voltage's Q^2 = 2 - 4 a / pi - b1^2.
FIRST, LAST = 16000, 17000
SPEC = Spec("one", THREE, 50, 100, (1,), (FIRST / Q15, LAST / Q15), objective="voltage", interval_gap=0.01)


def q_at(codes):
    return np.sqrt(2 - 4 * angle_at(codes) / math.pi - (np.asarray(codes) / Q15) ** 2)


def interval(first, last, squares=(0.0, 0.0, 0.0), gap=None):
    return Interval(1, first / Q15, last / Q15, "certified", squares, gap)


def faults(branches, intervals, propose=best_known):
    return "\n".join(gap_faults(Table(SPEC, (), tuple(branches), None, tuple(intervals)), propose, Meter()))


def test_a_bound_that_sags_between_two_samples_has_the_gap_of_its_worst_code():
    low, high = 0.999 * q_at([FIRST, LAST]) ** 2
    codes = np.arange(FIRST, LAST + 1)
    x = (codes - FIRST) / (LAST - FIRST)
    gaps = 1 - np.sqrt((1 - x) ** 2 * low + 2 * x * (1 - x) * 0.9 * low + x**2 * high) / q_at(codes)
    assert gaps[0] < 1e-3 and gaps[-1] < 1e-3 and gaps.max() > 0.02

    def with_gap(gap):
        return faults([branch(FIRST, LAST)], [interval(FIRST, LAST, (low, 0.9 * low, high), gap)])

    assert with_gap(gaps.max()) == ""
    assert f"the pattern at code {codes[gaps.argmax()]} has a gap" in with_gap(0.997 * gaps.max())


def test_a_bound_that_bulges_above_a_pattern_between_two_samples_fails():
    low, high = 0.999 * q_at([FIRST, LAST]) ** 2
    assert "below the bound" in faults([branch(FIRST, LAST)], [interval(FIRST, LAST, (low, 1.1 * low, high), 0.5)])


@pytest.mark.parametrize("shift", [1e-8, math.nan])
def test_a_proposed_pattern_that_is_not_feasible_earns_nothing(shift):
    def propose(curve, along):
        angles = best_known(curve, along)
        angles[500] += shift
        return angles

    found = faults([branch(FIRST, LAST)], [interval(FIRST, LAST, gap=1.0)], propose)
    assert f"no feasible pattern at code {FIRST + 500}" in found


def test_an_interval_between_two_codes_has_no_gap():
    intervals = [interval(FIRST, FIRST + 0.2, gap=1.0), interval(FIRST + 0.2, FIRST + 0.8, gap=1e-9)]
    assert faults([branch(FIRST)], intervals).endswith("it has a gap, but no code")


@pytest.mark.parametrize(("last", "is_faulty"), [(FIRST + 9, False), (FIRST + 10, True), (FIRST + 20, True)])
def test_an_interval_with_a_pattern_at_any_code_has_a_gap(last, is_faulty):
    assert ("it has no gap" in faults([branch(FIRST + 10, FIRST + 20)], [interval(FIRST, last)])) == is_faulty


def test_branches_that_ask_for_too_much_polishing_get_none():
    table = Table(SPEC, (), (branch(FIRST, LAST),), None, (interval(FIRST, LAST, gap=1.0),))
    with pytest.raises(OverworkedError):
        list(gap_faults(table, None, Meter(1e-5)))


@pytest.mark.parametrize(
    ("branches", "ends", "judged"),
    [
        ([(10, 20)], [0, 9, 10, 20], [(0, 9), (10, 10), (10, 20)]),
        ([(0, 10)], [0, 10, 11, 20], [(0, 10), (10, 10), (11, 20)]),
        # Q falls as m rises here, so the later code is the better one.
        ([(0, 10), (11, 20)], [0, 10, 11, 20], [(0, 10), (11, 11), (11, 20)]),
        # Two codes of one branch are no bridge.
        ([(0, 20)], [0, 10, 11, 20], [(0, 10), (10, 11), (11, 20)]),
        # Two bridges may not pass a code to each other, and none may pass it beyond the table.
        ([(0, 9), (11, 20)], [0, 9, 10, 11, 20], [(0, 9), (9, 10), (10, 11), (11, 20)]),
        ([(1, 20)], [0, 1, 20], [(0, 1), (1, 20)]),
    ],
)
def test_a_bridge_leaves_its_worse_code_only_to_an_interval_that_speaks_for_it(branches, ends, judged):
    start = 25000
    assert q_at(start + 11) < q_at(start + 10)
    intervals = tuple(interval(start + low, start + high) for low, high in pairwise(ends))
    table = Table(SPEC, (), tuple(branch(start + low, start + high) for low, high in branches), None, intervals)
    assert [(codes[0] - start, codes[-1] - start) for codes in judged_codes(table).values()] == judged


def test_the_grid_converter_certifies_no_code_that_has_no_pattern():
    listed = json.loads(run("show", Path(__file__).parents[2] / "tables" / "grid_lcl.h5", "--json").out)
    bridge, hole = [each for each in listed["intervals"] if each["pulses"] == 4][-2:]
    assert (hole["status"], hole["codes"]) == ("infeasible", [35181, 37683])
    assert (bridge["status"], bridge["codes"]) == ("certified", [35180, 35180])
    assert bridge["m"] == [35180 / Q15, 35181 / Q15]


@pytest.mark.parametrize("seed", range(20))
def test_many_patterns_at_once_are_judged_as_each_is_alone(seed):
    problem, pattern = random_half_wave(seed) if seed % 2 else random_case(seed)
    rng = np.random.default_rng(seed)
    sizes = np.repeat([0, 1e-12, 1e-6, 0.03, 0.5], 20)[:, None]
    angles = pattern.angles + sizes * rng.standard_normal((len(sizes), problem.switches))
    m = problem.symmetry.harmonic(angles, pattern.levels, 1) + rng.choice([0, 1e-8], len(angles))
    alone = [
        not violations(replace(problem, m=own), Pattern(tuple(row), pattern.levels))
        for row, own in zip(angles, m, strict=True)
    ]
    assert any(alone) and are_feasible(problem, angles, pattern.levels, m).tolist() == alone


def test_a_half_wave_pulse_across_the_end_of_the_half_period_keeps_the_interlock():
    problem = replace(SPEC, symmetry="half").problem(1, 0.0)
    first = problem.interlock * np.array([0.49, 0.51])
    angles, m = np.column_stack([first, math.pi - first]), 4 / math.pi * np.cos(first)
    assert are_feasible(problem, angles, (0.0, 1.0, 0.0), m).tolist() == [False, True]


def test_a_branch_has_a_feasible_pattern_at_each_code_even_where_polishing_fails():
    spec = Spec("kinks", (-1.0, -0.3, 0.3, 1.0), 50, 300, (2,), (0.75, 0.795), 3, False, "voltage", symmetry="half")
    for each in survey(spec).branches:
        m = np.arange(each.codes[0], each.codes[-1] + 1) / Q15
        assert are_feasible(spec.problem(2, 0.75), best_known(spec.curves[0], each), each.levels, m).all()
