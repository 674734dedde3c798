"""The audit with its solver, from the command line to the HDF5 file and back; and the CSV export."""

import csv
import json
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from audit_samples import ANGLES, BEST_Q, NPC, SAMPLES, TWO_LEVEL, M, assert_is_the_sample, faults, lines, read
from closed_forms import distortion
from small_tables import run

import oppgen
from oppgen import store
from oppgen.auditing.stored import audit_of
from oppgen.firmware.codegen import spreadsheet
from oppgen.firmware.fixedpoint import Design
from oppgen.model.spec import Load
from oppgen.optimise.search import survey

SPEC = ("--spec", SAMPLES / "spec.toml", "--jobs", 1)
CLEAN = ["radians.csv", "degrees_spreadsheet.csv", "six_step_scale.csv", "float_array.h", "macro_table.h"]


@pytest.fixture(scope="module")
def first_audit(tmp_path_factory):
    path = tmp_path_factory.mktemp("audited") / "npc.h5"
    return path, run("audit", SAMPLES / "faulty.csv", *SPEC, "--json", "-o", path)


@pytest.fixture
def audited(first_audit, tmp_path):
    """A copy of the audit of faulty.csv. Another audit into it reuses its points."""
    return tmp_path / shutil.copy(first_audit[0], tmp_path)


def test_the_faulty_sample(first_audit):
    outcome = first_audit[1]
    rows = json.loads(outcome.out)["rows"]
    assert outcome.status == 1
    assert [row["faults"] for row in rows] == [
        [],
        ["order", "fundamental"],
        ["fundamental"],
        ["interlock"],
        ["suboptimal"],
        [],
    ]
    assert [row["m"] for row in rows] == M.tolist()
    assert [row["q_best"] for row in rows] == pytest.approx(BEST_Q, abs=1e-8)
    assert all(row["q_best"] * (1 - NPC.gap) <= row["q_lower"] <= row["q_best"] for row in rows)
    assert [row["above_optimum"] is None for row in rows] == [False, True, True, True, False, False]


@pytest.mark.parametrize("name", CLEAN)
def test_the_clean_samples(name, audited):
    assert_is_the_sample(read(SAMPLES / name))
    outcome = run("audit", SAMPLES / name, *SPEC, "-o", audited)
    assert outcome.status == 0
    assert "Audit passed: 6 rows" in outcome.out
    assert outcome.out.count("at most 0.0") == 7


def test_flags_and_constraints_only(tmp_path):
    path = tmp_path / "t.txt"
    path.write_text(lines(np.column_stack([M / 2, ANGLES])))
    assert run("audit", path, *SPEC).status == 2
    outcome = run("audit", path, *SPEC, "--index-scale", "0.5", "--constraints-only", "--json")
    assert outcome.status == 0
    assert json.loads(outcome.out)["rows"][0]["q_lower"] is None
    assert "b1 * 0.5" in outcome.err


def test_the_inputs_are_never_overwritten(tmp_path):
    table, spec = (shutil.copy(SAMPLES / name, tmp_path) for name in ("radians.csv", "spec.toml"))
    for output in (table, spec):
        assert run("audit", table, "--spec", spec, "-o", output).status == 2
    assert run("audit", table, "--spec", spec, "-o", tmp_path / "t.h5", "--constraints-only").status == 2
    assert_is_the_sample(read(tmp_path / "radians.csv", oppgen.load_spec(spec)))


def test_absurd_and_blank_rows_are_kept_and_stop_nothing(audited, tmp_path):
    path = tmp_path / "t.csv"
    path.write_text(
        "m,a1,a2,a3\n0,1.5,1.5,1.5708\n" + lines(np.column_stack([M, ANGLES])) + "7,.1,.5,1\n.9,x,1,1.2\n.9,,,\n"
    )
    result = oppgen.audit(path, NPC, audited, jobs=1)
    assert [bool(each) for each in faults(result)] == [True, *[False] * 6, True, True, False]
    table = oppgen.verify(audited, jobs=1).table
    assert audit_of(table, table.audit).as_dict() == result.as_dict()


def test_verify_judges_the_rows_again(audited):
    outcome = run("verify", audited, "--jobs", 1)
    assert outcome.status == 0
    assert "6 audited rows, with faults in 4" in outcome.out
    table = oppgen.load(audited)
    assert store.digest(table) != store.digest(replace(table, audit=None))
    claims = tuple(replace(claim, faults=()) for claim in table.audit.claims)
    store.save(replace(table, audit=replace(table.audit, claims=claims)), audited)
    outcome = run("verify", audited, "--jobs", 1)
    assert outcome.status == 1
    assert "audited line 5" in outcome.out


@pytest.mark.parametrize(
    ("name", "value", "status"), [("row_angles", 0.5, 1), ("text", 65, 1), ("count", 9, 2), ("row_rounding", np.nan, 2)]
)
def test_an_edited_audit_is_refused(audited, name, value, status):
    with h5py.File(audited, "r+") as file:
        file[f"audit/{name}"][0] = value
    assert run("show", audited).status == status


def test_emit_writes_the_certified_patterns_and_says_so(audited, tmp_path):
    outcome = run("emit", audited, "--target", "csv", "-o", tmp_path)
    assert "none of the audited rows" in outcome.err
    assert_is_the_sample(read(tmp_path / "npc.csv"), tolerance=1e-5)


def exported(table, folder):
    ((name, text),) = spreadsheet.render(Design(table)).items()
    (folder / name).write_text(text)
    return folder / name, list(csv.DictReader(text.splitlines()))


def test_a_csv_with_two_pulse_numbers_and_infeasible_points_audits_clean(small_file, tmp_path):
    table = oppgen.load(small_file)
    path, rows = exported(table, tmp_path)
    assert [row["status"] for row in rows] == [point.status for point in table.points]
    assert "infeasible" in [row["status"] for row in rows]
    assert [float(row["q_lower"]) if row["q_lower"] else None for row in rows] == [
        each.q_lower for each in table.points
    ]
    result = oppgen.audit(path, table.spec, small_file, jobs=1)
    assert result.passed
    assert [(each.row.pulses, each.m, each.q) for each in result.rows] == [(p.pulses, p.m, p.q) for p in table.points]


@pytest.mark.parametrize("phases", [1, 3])
def test_a_two_level_csv_audits_clean(tmp_path, phases):
    table = survey(replace(TWO_LEVEL, phases=phases, pulses=(1, 2), m=(0.5, 0.6, 1.2)))
    path, rows = exported(table, tmp_path)
    result = read(path, table.spec)
    assert result.passed
    assert [each.row.levels for each in result.rows] == [point.pattern.levels for point in table.points]
    assert [each.q for each in result.rows] == [point.q for point in table.points]
    assert {row["u0"] for row in rows} == {"-1.0", "1.0"}
    assert len({(row["branch"], row["pulses"], row["u0"]) for row in rows}) == len({row["branch"] for row in rows})


def test_tdd_comes_from_the_current_and_has_no_bound_under_the_voltage_objective(tmp_path):
    table = survey(replace(NPC, objective="voltage", m=(0.8,), load=Load(5200, 0.005, 1500)))
    (row,), pattern = exported(table, tmp_path)[1], table.points[0].pattern
    assert float(row["tdd_percent"]) == pytest.approx(table.spec.tdd_per_q * distortion(pattern.angles, pattern.levels))
    assert row["tdd_lower_percent"] == ""
