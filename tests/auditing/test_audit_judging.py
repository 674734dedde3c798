"""Faults, the allowance for printed digits, the wording of bounds, and interpolation."""

import json
import math
from dataclasses import replace

import h5py
import numpy as np
import pytest
from audit_samples import ANGLES, LEVELS, NPC, TWO_LEVEL, M, faults, indexed, lines, read_text
from closed_forms import distortion, harmonic
from machine_cases import IPM, MOTORING, at

import oppgen
from oppgen import Audit
from oppgen.auditing.stored import contradictions
from oppgen.auditing.terminal import as_text
from oppgen.model.audit_record import ForeignRow
from oppgen.model.machine import Limits
from oppgen.model.pattern import Pattern
from oppgen.model.problem import HarmonicLimit
from oppgen.model.spec import Load
from oppgen.model.table import Point
from oppgen.optimise.search import scout
from oppgen.support.wording import percent_up

THETA = NPC.problem(3, 0.5).interlock
HEAD = "m,a1,a2,a3\n"


def row(angles, levels=LEVELS, m=None, rounding=0.0):
    m = float(harmonic(angles, levels, 1)) if m is None else m
    return ForeignRow("line 1", len(angles), m, tuple(angles), levels, (rounding,) * len(angles))


def judged(*rows, spec=NPC, points=None):
    return Audit.of("table.csv", spec, (), rows, points)


@pytest.mark.parametrize(
    ("spec", "levels", "at_limit", "moved"),
    [
        (NPC, LEVELS, (THETA / 2, 0.8, 1.2), 0),
        (NPC, LEVELS, (0.5, 0.5 + THETA, 1.2), 1),
        (NPC, LEVELS, (0.5, 0.8, math.pi / 2 - THETA / 2), 2),
        (TWO_LEVEL, (-1.0, 1.0, -1.0, 1.0), (THETA, 0.8, 1.2), 0),
    ],
)
def test_the_interlock_is_judged_at_its_edge(spec, levels, at_limit, moved):
    short = np.array(at_limit)
    short[moved] += 1e-7 if moved == 2 else -1e-7
    result = judged(row(at_limit, levels), row(short, levels), row(short, levels, rounding=2e-7), spec=spec)
    assert faults(result) == [(), ("interlock",), ()]
    assert [remark.kind for remark in result.rows[2].remarks] == ["marginal"]
    assert "no more than the rounding in 1 row" in result.summary()


def test_few_digits_do_not_excuse_a_pulse_well_below_the_interlock():
    assert faults(judged(row((0.5, 0.5 + 0.8 * THETA, 1.2), rounding=0.05))) == [("interlock",)]


def test_the_digits_are_the_tables_and_not_one_short_cells(tmp_path):
    degrees = np.degrees(ANGLES).round(4)
    degrees[2] = 40, 41.75, 70
    text = HEAD + lines(indexed(np.radians(degrees), LEVELS) * [1, *[180 / math.pi] * 3], form=".6g")
    assert ",40,41.75,70\n" in text
    assert faults(read_text(tmp_path, text))[2] == ("interlock",)


@pytest.mark.parametrize(
    ("cells", "rounding"),
    [
        ("0.45 0.75 1.1 1.2 1.4", [5e-3] * 5),
        ("0.45 1.1 1.2 1.3 1.4", [5e-3] * 5),
        ("7.25 9.55 31.5 62.5 80.5", [5e-3] * 5),
        ("0.4512 0.7534 0.9123 0.9876 1.123", [5e-5] * 5),
        ("0.451234 0.753412 1.12345 1.23456 1.45678", [5e-7] * 2 + [5e-6] * 3),
    ],
)
def test_a_dropped_zero_excuses_nothing_and_the_coarsest_rounding_is_stated(tmp_path, cells, rounding):
    result = read_text(tmp_path, cells, replace(NPC, pulses=(5,)), index="none")
    rounding = np.radians(rounding) if "80.5" in cells else rounding
    assert result.rows[0].row.angle_rounding == pytest.approx(rounding)
    assert f"printed to within {max(rounding):.2g} rad" in " ".join(result.assumptions)


def test_an_index_with_one_decimal_is_exact_and_coarse_angles_are_allowed_for(tmp_path):
    coarse = np.column_stack([M, np.degrees(ANGLES)])
    assert read_text(tmp_path, lines(coarse, form=".1f")).passed
    coarse[2, 3] += 0.5
    assert faults(read_text(tmp_path, lines(coarse, form=".1f")))[2] == ("fundamental",)


def test_harmonic_limits_have_the_firmware_tolerance():
    b3 = float(harmonic(ANGLES[0], LEVELS, 3))
    for miss, expected in ((1e-4, ()), (3e-4, ("harmonic",))):
        spec = replace(NPC, harmonics=(HarmonicLimit(3, b3 + miss, 1.0),))
        assert faults(judged(row(ANGLES[0]), spec=spec)) == [expected]


def test_wrong_levels_and_angles_outside_the_quarter_are_out_of_order():
    rows = row(ANGLES[0], (0.0, 1.0, -1.0, 0.0)), row((-0.1, 0.8, 1.2)), row((0.5, 0.8, 1.7))
    assert faults(judged(*rows)) == [("order",)] * 3


@pytest.mark.parametrize(
    "absurd",
    [
        "0.55,1e308,2,3",
        "0.55,oops,1,1.2",
        "0.55,0.7",
        "0.55,inf,-inf,nan",
        "1e25,0.7,1,1.3",
        "-3,0,0,0",
        "0.55,1,2,1e20",
    ],
)
@pytest.mark.parametrize("at", [0, 3, 6])
@pytest.mark.parametrize("head", ["", HEAD])
def test_an_absurd_row_is_faulty_and_the_others_are_judged(tmp_path, absurd, at, head):
    rows = lines(np.column_stack([M, ANGLES])).splitlines()
    rows.insert(at, absurd)
    result = read_text(tmp_path, head + "\n".join(rows))
    assert [bool(each) for each in faults(result)] == [number == at for number in range(7)]
    assert len(json.loads(json.dumps(result.as_dict(), allow_nan=False))["rows"]) == 7


def test_tdd_is_the_currents_whatever_the_objective():
    spec = replace(NPC, objective="voltage", load=Load(5200, 0.005, 1500))
    (finding,) = judged(row(ANGLES[0]), spec=spec).rows
    assert finding.q == pytest.approx(distortion(ANGLES[0], LEVELS, objective="voltage"))
    assert finding.tdd_percent == pytest.approx(100 * 2600 * 0.05789991 / (2**0.5 * 1500 * 100 * math.pi * 0.005))


def point(m, q, q_lower):
    return Point(3, m, "feasible", Pattern(tuple(ANGLES[0]), LEVELS), q, q_lower)


def test_only_a_row_within_the_constraints_is_compared_with_the_bound():
    q = float(distortion(ANGLES[0], LEVELS))
    points = [point(m, q / 1.1, q / 1.25) for m in (0.4, 0.45)]
    within, off = judged(row(ANGLES[0], m=0.4), row(ANGLES[0], m=0.45), points=points).rows
    assert (within.faults, within.above_optimum) == (("suboptimal",), pytest.approx(0.25))
    assert (off.faults, off.above_optimum) == (("fundamental",), None)


def test_a_loose_bound_makes_no_row_suboptimal_and_no_bound_proves_nothing():
    q = float(distortion(ANGLES[0], LEVELS))
    assert judged(row(ANGLES[0], m=0.4), points=[point(0.4, q, q / 2)]).passed
    summary = judged(row(ANGLES[0], m=0.4), points=[point(0.4, q, 0.0)]).summary()
    assert "Proved" not in summary
    assert "No bound is proved for 1 row" in summary


def test_a_rounded_row_below_the_bound_passes_and_is_told_why():
    rounded = row(ANGLES[0].round(3), m=0.4, rounding=5e-4)
    q, b1 = float(distortion(rounded.angles, LEVELS)), float(harmonic(rounded.angles, LEVELS, 1))
    below, above = (judged(rounded, points=[point(0.4, q * 1.002, q * share)]) for share in (1.001, 0.999))
    assert below.passed and not contradictions(below)
    remark = below.as_dict()["rows"][0]["remarks"][-1]
    assert remark.startswith("Q is 0.1% below the proved bound") and remark.endswith(f"b1 is {b1:.10g}, not 0.4")
    assert "below the proved bound" not in as_text(above)


def test_a_feasible_row_below_a_bound_is_noticed():
    feasible, q = row(ANGLES[0]), float(distortion(ANGLES[0], LEVELS))
    assert contradictions(judged(feasible, points=[point(feasible.m, 1.1 * q, 1.01 * q)]))
    assert contradictions(judged(feasible, points=[Point(3, feasible.m, "infeasible")]))
    assert not contradictions(judged(feasible, points=[point(feasible.m, q, 0.99 * q)]))


@pytest.mark.parametrize(
    ("fraction", "text"), [(0.07801, "7.9%"), (1.01e-5, "0.0011%"), (12.34, "1300%"), (0, "0.0001%")]
)
def test_percentages_round_up(fraction, text):
    assert percent_up(fraction) == text


def test_a_jump_is_measured_and_small_steps_are_safe():
    start, other = ANGLES[2], np.array([0.3, 0.45, 1.2])
    other[2] = math.acos(0.61 * math.pi / 4 - math.cos(0.3) + math.cos(0.45))
    (hazard,) = judged(row(other), row(start), row(start + np.array([0, 0, 0.004]))).hazards
    halfway = (start + other) / 2
    assert hazard.is_jump
    assert (hazard.before.m, hazard.after.m) == pytest.approx((0.6, 0.61))
    assert hazard.b1_error == pytest.approx(abs(harmonic(halfway, LEVELS, 1) - 0.605), rel=0.02)


def test_a_change_of_polarity_and_a_blank_row_are_jumps():
    high = row((0.3, 0.4, 1.4), (1.0, -1.0, 1.0, -1.0))
    (hazard,) = judged(row((0.3, 0.7, 0.9), (-1.0, 1.0, -1.0, 1.0)), high, spec=TWO_LEVEL).hazards
    assert hazard.is_jump
    assert "the levels change" in hazard.describe()
    (hazard,) = judged(row(ANGLES[0]), ForeignRow("line 2", 3, 0.45, (), (), ()), row(ANGLES[1])).hazards
    assert "a blank row" in hazard.describe()


def test_text_from_the_file_cannot_steer_the_terminal(tmp_path):
    text = as_text(read_text(tmp_path, "m,a1,a2,a3,\x1b[2J\n" + lines(np.column_stack([M, ANGLES, 9 * M]))))
    assert "(?[2J)" in text


def test_a_table_is_judged_at_each_operating_point_of_a_machine(tmp_path):
    """Its one pattern is the best in motoring."""
    spec = at(IPM, MOTORING, 2, 1.1)
    best = scout(spec.problem(2, 1.1))[0]
    heads = ["m", *(f"a{k}" for k in range(1, 6)), *(f"u{k}" for k in range(6))]
    (tmp_path / "rows.csv").write_text(f"{','.join(heads)}\n{','.join(map(repr, [1.1, *best.angles, *best.levels]))}\n")
    both = replace(spec, load=replace(spec.load, operating_points_a=((-230, 190), (-230, -190))))
    rows = oppgen.audit(tmp_path / "rows.csv", both, tmp_path / "audit.h5", jobs=1).as_dict()["rows"]
    assert [(row["operating_point"], row["faults"]) for row in rows] == [(0, []), (1, ["suboptimal"])]
    assert rows[0]["above_optimum"] < 1e-3 and rows[1]["above_optimum"] > 0.2
    assert oppgen.verify(tmp_path / "audit.h5", jobs=1).passed
    limited = replace(both, limits=Limits(5.0, ((6, 0.1),)))
    rows = oppgen.audit(tmp_path / "rows.csv", limited, constraints_only=True).as_dict()["rows"]
    assert [sorted(row["faults"]) for row in rows] == [["loss", "torque"]] * 2
    with h5py.File(tmp_path / "audit.h5", "r+") as file:
        file["operating_points/audit"][0] = 1
    with pytest.raises(oppgen.OppgenError):
        oppgen.load(tmp_path / "audit.h5")
