"""Each rule by which a table's claims follow from what the checker proves, on either side of its edge.

Where the checker is replaced, it is by one that proves a given bound. A real one leaves no claim at an edge.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from closed_forms import angle_at, branch
from known_optima import THREE
from solved_leaves import ROOT

from oppgen import Pattern, Spec, Table, store, verify
from oppgen.firmware.fixedpoint.optimality import optimality
from oppgen.model.certificate import Certificate
from oppgen.model.codes import held_codes
from oppgen.model.interval import Interval, best_bounds, interval_status
from oppgen.model.pattern import q_of
from oppgen.model.table import Q15, Point, contradicts, open_intervals, reach, status_of, verdict
from oppgen.pipeline.verify import verify_rest
from oppgen.proof import checker
from oppgen.proof.cover import cover_faults, interval_faults, shape_faults
from oppgen.proof.verification import branch_faults, point_faults
from oppgen.support.errors import CheckError
from oppgen.support.parallel import silent

SPEC = Spec("one", THREE, 50, 100, (1, 2), (0.5, 0.75), interval_gap=0.01)
CURVE = SPEC.curves[0]
PROBLEM = CURVE.problem(0.5)
PATTERN = Pattern((float(angle_at(0.5 * Q15)),), (0.0, 1.0))
Q = q_of(PROBLEM, PATTERN)
PROOF = Certificate(ROOT, ())
WHOLE = Interval(1, 0.5, 0.75, "certified", (1.0, 2.0, 4.0), 0.01, PROOF)
EMPTY = (math.inf,) * 3


def above(number):
    return math.nextafter(number, math.inf)


def table_of(*intervals, points=(), branches=()):
    return Table(SPEC, tuple(points), tuple(branches), intervals=intervals)


@pytest.mark.parametrize(
    ("q", "proved", "status"),
    [
        (4.0, 3.0, "certified"),
        (4.0, 2.999, "feasible"),
        (4.0, math.nan, "feasible"),
        (None, math.inf, "infeasible"),
        (None, 1e300, "unknown"),
        (None, math.nan, "unknown"),
    ],
)
def test_the_status_of_a_point(q, proved, status):
    assert status_of(q, proved, 0.25) == status


@pytest.mark.parametrize(
    ("squares", "gap", "status"),
    [
        ((1, 1, 1), 0.25, "certified"),
        ((1, 1, 1), above(0.25), "feasible"),
        ((1, 1, 1), math.nan, "feasible"),
        ((1, 1, 1), None, "unknown"),
        (EMPTY, None, "infeasible"),
    ],
)
def test_the_status_of_an_interval(squares, gap, status):
    assert interval_status(squares, gap, 0.25) == status
    assert bool(open_intervals(table_of(replace(WHOLE, status=status)))) == (status in ("feasible", "unknown"))


def test_a_bound_may_exceed_a_pattern_by_a_millionth():
    assert not contradicts(3 * (1 + 0.9e-6), 3) and contradicts(3 * (1 + 1.1e-6), 3)


def test_the_verdict_gives_the_worst_gap():
    points = [Point(1, 0.5, "feasible", PATTERN, 4.0, bound) for bound in (3.9, 3.0, 3.5)]
    assert verdict(points).endswith("worst proved gap 2.5e-01")


@pytest.mark.parametrize(
    ("change", "proved", "fault"),
    [
        ({}, Q, None),
        ({}, 0.995 * Q, None),
        ({"q_lower": above(0.995 * Q)}, 0.995 * Q, "proves only"),
        ({"q_lower": math.nan}, Q, "proves only"),
        ({}, math.nan, "proves only"),
        ({}, 1.00001 * Q, "which is above q"),
        ({"q_lower": above(Q)}, above(Q), "not between 0 and q"),
        ({"q_lower": -1e-300, "status": "feasible"}, Q, "not between 0 and q"),
        ({"q_lower": 0.0, "status": "feasible"}, 0.0, None),
        ({"q_lower": 0.98 * Q}, Q, "it has earned feasible"),
        ({"status": "infeasible"}, Q, "it has earned certified"),
        *(({"q": wild}, Q, "not both") for wild in (None, 0.0, math.inf, math.nan)),
        *(({"q": Q * (1 + side * 1e-11)}, Q, "but the pattern has Q") for side in (-1, 1)),
        ({"pattern": None, "q": None, "status": "unknown"}, 0.0, "but no pattern"),
        ({"pattern": None, "q_lower": None, "status": "unknown"}, 0.0, "but no pattern"),
        ({"pattern": None, "q": None, "q_lower": None, "status": "infeasible"}, 1e300, "it has earned unknown"),
        ({"pattern": None, "q": None, "q_lower": None, "status": "infeasible"}, math.inf, None),
    ],
)
def test_a_point_claims_no_more_than_is_proved(change, proved, fault):
    point = replace(Point(1, 0.5, "certified", PATTERN, Q, 0.995 * Q), **change)
    found = point_faults(PROBLEM, point, 0.01, floor=proved)
    assert fault in found[0] if fault else not found


def test_a_point_rests_on_nothing_unless_it_is_given_a_floor():
    assert "proves only 0.0" in point_faults(PROBLEM, Point(1, 0.5, "feasible", PATTERN, Q, 1e-300), 0.01)[0]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({}, None),
        *(({"squares": each}, "proves only") for each in [(above(1), 2, 4), (1, above(2), 4), (1, 2, above(4))]),
        ({"squares": (1, math.nan, 4)}, "proves only"),
        ({"squares": EMPTY, "status": "infeasible"}, "proves only"),
        ({"gap": above(0.01)}, "it has earned feasible"),
        ({"gap": None}, "it has earned unknown"),
        ({"status": "infeasible"}, "it has earned certified"),
        *(({"squares": each}, "it has earned feasible") for each in [(0, 2, 4), (1, 0, 4), (1, 2, 0)]),
        ({"squares": (1e-300, 2, 4)}, None),
        *(({"squares": tuple(1e-300 * each), "certificate": None}, "proves only") for each in np.eye(3)),
        ({"squares": (0, 0, 0), "certificate": None, "status": "feasible"}, None),
    ],
)
def test_an_interval_claims_no_more_than_is_proved(monkeypatch, change, fault):
    def prove_interval(problem, high, proof, meter):
        assert (problem.m, high, proof) == (0.5, 0.75, PROOF)
        return WHOLE.squares

    monkeypatch.setattr(checker, "prove_interval", prove_interval)
    found = interval_faults(PROBLEM, replace(WHOLE, **change), 0.01)
    assert fault in found[0] if fault else not found


@pytest.mark.parametrize("known", [(), (0,), (1, 2), (0, 1, 2, 3)])
def test_each_proof_is_checked_unless_that_very_claim_was_proved_in_this_run(monkeypatch, known):
    def refuse(*_):
        raise CheckError("asked")

    monkeypatch.setattr(checker, "prove", refuse)
    monkeypatch.setattr(checker, "prove_interval", refuse)
    points = [Point(pulses, 0.5, "infeasible", certificate=PROOF) for pulses in (1, 2)]
    claims = [*points, WHOLE, replace(WHOLE, pulses=2)]
    sums = [store.point_checksum(SPEC, each) for each in points]
    sums += [store.interval_checksum(SPEC, each) for each in claims[2:]]
    found = verify_rest(table_of(*claims[2:], points=points), {sums[k] for k in known}, 1, silent).failures
    asked = [each.partition(": ")[0] for each in found if each.endswith("asked")]
    assert asked == [each.name for k, each in enumerate(claims) if k not in known]


@pytest.mark.parametrize(("certificate", "is_faulty"), [(None, False), (PROOF, True)])
def test_a_point_rests_on_its_own_certificate_or_else_on_its_interval(monkeypatch, certificate, is_faulty):
    monkeypatch.setattr(checker, "prove", lambda *_: 0.0)
    for share in (1.0, 0.99):
        point = Point(1, 0.5, "feasible", PATTERN, Q, 0.5 * Q, certificate)
        table = table_of(replace(WHOLE, squares=(share * 0.2501 * Q * Q,) * 3), points=[point])
        found = "\n".join(verify(table, jobs=1).failures)
        assert ("q_lower is" in found) == (is_faulty or share < 1)


def test_an_interval_whose_proof_is_refused_fails_though_it_claims_nothing():
    with pytest.raises(CheckError) as refusal:
        checker.prove_interval(PROBLEM, 0.75, PROOF)
    (fault,) = interval_faults(PROBLEM, replace(WHOLE, squares=(0, 0, 0), status="feasible"), 0.01)
    assert str(refusal.value) in fault


@pytest.mark.parametrize(
    ("change", "is_faulty"),
    [
        *((each, False) for each in [{}, {"low": 0.75}, {"high": 0.5}, {"squares": EMPTY}, {"gap": None}]),
        *((each, True) for each in [{"low": 0.4999}, {"high": 0.7501}, {"low": 0.7, "high": 0.6}, {"pulses": 3}]),
        *(({name: math.nan}, True) for name in ("low", "high", "gap")),
        *(({"squares": each}, True) for each in [(1, math.inf, 1), (1, 1, math.nan), (-math.inf,) * 3]),
        ({"gap": -math.inf}, True),
    ],
)
def test_an_interval_must_lie_in_the_spec_and_hold_numbers(change, is_faulty):
    assert bool(list(shape_faults(table_of(WHOLE, replace(WHOLE, **change))))) == is_faulty


@pytest.mark.parametrize(("end", "is_faulty"), [(0.6, False), (above(0.6), True), (0.5999, True)])
def test_intervals_neither_overlap_nor_leave_a_hole_on_any_curve(end, is_faulty):
    second = replace(WHOLE, pulses=2)
    assert bool(list(cover_faults(table_of(WHOLE, replace(second, high=end), replace(second, low=0.6))))) == is_faulty


def test_intervals_need_the_gap_that_their_status_refers_to():
    assert list(cover_faults(replace(table_of(WHOLE), spec=replace(SPEC, interval_gap=None))))


@pytest.mark.parametrize(("q", "is_faulty"), [(2.0, False), (1.9999, True)])
def test_no_point_may_beat_an_interval(q, is_faulty):
    points = [Point(1, 0.5, "feasible", PATTERN, 1.0), Point(1, 0.75, "feasible", PATTERN, q)]
    assert bool(list(cover_faults(table_of(WHOLE, replace(WHOLE, pulses=2), points=points)))) == is_faulty


@pytest.mark.parametrize("m", [(0.50001, 0.74999), (0.49999, 0.75001)])
def test_the_intervals_reach_both_the_spec_s_ends_and_their_codes(m):
    assert reach(replace(SPEC, m=m).curves[0]) == (min(m[0], 0.5), max(m[1], 0.75))


def test_an_interval_holds_the_codes_at_its_ends_and_no_other():
    assert held_codes(WHOLE) == range(16384, 24577)
    assert held_codes(replace(WHOLE, low=above(0.5), high=0.74999)) == range(16385, 24576)


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_in_an_interval_is_its_quadratic_rounded_down(seed):
    rng = np.random.default_rng(seed)
    interval = replace(WHOLE, squares=tuple(rng.uniform(-0.2, 1, 3) * 10.0 ** rng.integers(-8, 2, 3)))
    m = np.array([0.5, *rng.uniform(0.5, 0.75, 50), 0.75])
    for each, rough in zip(m.tolist(), interval.bounds(m).tolist(), strict=True):
        x, (a, b, c) = 4 * Fraction(each) - 2, map(Fraction, interval.squares)
        square = max(a + 2 * (b - a) * x + (a - 2 * b + c) * x * x, 0)
        for bound in interval.bound(each), rough:
            assert square - 2e-13 * np.abs(interval.squares).max() <= Fraction(bound) ** 2 <= square


def test_an_interval_of_one_m_has_its_first_coefficient():
    single = replace(WHOLE, high=0.5)
    assert [single.bound(0.5), *single.bounds(np.array([0.5]))] == pytest.approx([1, 1])


def test_a_bound_holds_from_one_end_of_its_interval_to_the_other_and_nowhere_else():
    intervals = replace(WHOLE, high=0.6, squares=(9, 9, 9)), replace(WHOLE, low=0.6, high=0.7, squares=(4, 4, 4))
    m, wanted = [0.4999, 0.5, 0.6, above(0.6), 0.7, above(0.7)], [0, 3, 3, 2, 2, 0]
    assert best_bounds(intervals, np.array(m)) == pytest.approx(wanted)
    assert [table_of(*intervals).lower_bound(1, each) or 0 for each in m] == pytest.approx(wanted)


def test_a_point_bounds_only_its_own_curve_and_m():
    points = Point(1, 0.5, "certified", PATTERN, 3.0, 2.0), Point(1, 0.75, "infeasible"), Point(2, 0.5, "unknown")
    asked = [(1, 0.5), (1, 0.75), (1, 0.4), (1, 0.6), (1, 0.8), (2, 0.5), (2, 0.75)]
    assert [table_of(points=points).lower_bound(*each) for each in asked] == [2.0, math.inf, *[None] * 5]


@pytest.mark.parametrize(
    ("branches", "fault"),
    [
        ([branch(16384, 20000), branch(20001), branch(20002, 24576)], None),
        ([branch(16384, 20000), branch(20000, 24576)], "overlaps"),
        ([branch(16384, 18000, 20000), branch(19000, 21000, 24576)], "overlaps"),
        *(([branch(*codes)], "ascend") for codes in [(16383, 20000), (20000, 24577), (20000, 20000)]),
        ([branch(17000, 18000, 18000, 19000)], "ascend"),
        ([replace(branch(17000, 18000), codes=np.array([17000, 18001]))], "at code 18001"),
    ],
)
def test_branches_keep_to_their_codes(branches, fault):
    found = branch_faults(table_of(branches=branches))
    assert fault in found[0] if fault else not found


def test_the_sentence_on_optimality_gives_the_worst_code_and_counts_those_with_no_bound():
    ends = [(0.5, 0.55, (4, 4, 4)), (0.55, 0.6, (0, 0, 0)), (0.6, 0.65, EMPTY), (0.65, 0.75, (0.25,) * 3)]
    intervals = [replace(WHOLE, low=low, high=high, squares=squares) for low, high, squares in ends]
    table = table_of(*intervals, replace(WHOLE, pulses=2, squares=(1, 1, 1)))
    first = CURVE, np.array([17000, 19000, 20000, 22000, 23000, 24000]), np.array([2.02, 9, 9, math.nan, 0.5995, 0.51])
    second = SPEC.curves[1], np.array([17000]), np.array([1.0001])
    found = optimality(table, [first, second])
    assert found == (pytest.approx(0.199), CURVE.id, 23000, 7, 3)
    assert found.sentence == "4 codes are within 20% of the global optimum, and nothing is proved of 3 codes"
    assert optimality(table, [second]).sentence.startswith("every code is within 0.01")
    assert optimality(table_of(WHOLE), [second]).sentence == "no code has a proved bound"
    assert optimality(table_of(), [second]) is None
