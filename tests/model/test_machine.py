"""The closed forms for a machine against its waveforms in time, and the errors of a spec that lacks what they need."""

from dataclasses import replace

import pytest
from closed_forms import mirror_image
from machine_cases import IPM, MOTORING, NPC, at, problem_of, random_machine_spec
from machine_in_time import InTime

import oppgen
from oppgen.model.filter import Filter
from oppgen.model.grid_code import GridCode
from oppgen.model.legs import Legs
from oppgen.model.machine import Limits, Machine
from oppgen.model.machine_limits import TorqueLimit
from oppgen.model.pattern import Pattern, q_of, violations
from oppgen.model.spec import validated
from oppgen.model.wave import Wave
from oppgen.optimise.search import scout

ALL_LIMITS = Limits(1.0, ((6, 1.0), (12, 1.0), (30, 1.0)))


def terms(spec, pattern):
    problem = problem_of(replace(spec, limits=ALL_LIMITS))
    values = [each.value(spec.shape, pattern.angles, pattern.levels) for each in problem.other_limits]
    return q_of(problem, pattern), dict(zip(problem.other_limits, values, strict=True))


@pytest.mark.parametrize("seed", range(40))
def test_each_term_is_what_the_waveform_does_in_time(seed):
    spec, pattern = random_machine_spec(seed)
    real, (q, limits) = InTime(spec, pattern.angles, pattern.levels), terms(spec, pattern)
    assert q == pytest.approx(real.q(), rel=1e-9) and len(limits) == 4
    for limit, value in limits.items():
        expected = real.torque_nm(limit.order) if isinstance(limit, TorqueLimit) else real.switching_w()
        assert value == pytest.approx(expected, rel=1e-7)
    legs = Legs.of(Wave(spec.shape, pattern.angles, pattern.levels, 3))
    assert legs.q(problem_of(spec).objective) == pytest.approx(q, rel=3e-3)  # It estimates the high orders.


@pytest.mark.parametrize("seed", range(1, 20, 2))
def test_the_mirror_image_does_in_braking_what_the_pattern_does_in_motoring(seed):
    spec, pattern = random_machine_spec(seed)
    ((d, q),), image = spec.load.operating_points_a, Pattern(*mirror_image(pattern.angles, pattern.levels))
    braking = replace(spec, load=replace(spec.load, operating_points_a=((d, -q),)))
    (own_q, own), (image_q, mirrored) = terms(spec, pattern), terms(braking, image)
    assert image_q == pytest.approx(own_q, rel=1e-9)
    assert list(mirrored.values()) == pytest.approx(list(own.values()), rel=1e-9)


def test_equal_inductances_give_the_inductors_problem():
    salient, plain = (replace(NPC, objective=name) for name in ("machine", "current"))
    assert replace(problem_of(salient), operating_point=None) == replace(problem_of(plain), operating_point=None)


@pytest.mark.parametrize(("limit", "kind"), [({"sixth_nm": 1.0}, "torque"), ({"switching_w": 32}, "loss")])
def test_a_pattern_over_a_limit_is_not_feasible(limit, kind):
    pattern = scout(problem_of(at(IPM, MOTORING, 3, 1.1)))[0]
    assert [each.kind for each in violations(problem_of(at(IPM, MOTORING, 3, 1.1, **limit)), pattern)] == [kind]


NO_POINTS, ALONG_D = (replace(IPM.load, operating_points_a=points) for points in (None, ((-230, 0),)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"device": None, "limits": Limits(30.0)}, r"limits.switching_w = 30: needs a table \[device\]"),
        ({"objective": "current", "load": NO_POINTS, "limits": Limits(30.0)}, "needs load.operating_points_a"),
        ({"load": NO_POINTS}, 'objective = "machine": needs load.operating_points_a'),
        ({"machine": None, "load": replace(IPM.load, inductance_h=1e-3)}, r"needs a table \[machine\]"),
        ({"filter": Filter(1e-3)}, "filter: must be left out"),
        ({"grid_code": GridCode("IEEE 519", 10)}, "grid_code: must be left out"),
        ({"phases": 1}, "machine: needs converter.phases = 3"),
        (
            {"machine": Machine(1e-3, 2e-3, 0.23, 4), "load": replace(IPM.load, operating_points_a=((-230, 0),))},
            "no flux",
        ),
        ({"limits": Limits(None, ((8, 1.0),))}, "multiple of 6"),
        ({"machine": Machine(0.15e-3, 0.4, 0.08, 4)}, "check their units"),
    ],
)
def test_a_spec_that_lacks_something_is_refused(changes, message):
    with pytest.raises(oppgen.InputError, match=message):
        validated(replace(IPM, **changes))
