"""Tables shaped like public ones. field/expected.json has the flags and the answers."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from audit_samples import refusal, suggestions
from small_tables import run

from oppgen import load_spec

FIELD = Path(__file__).with_name("field")
CASES = {case["file"]: case for case in json.loads((FIELD / "expected.json").read_text())}

STOPPING = ("width_period.c", "cells_descending.csv")


def audit(name, *flags):
    return run("audit", FIELD / name, "--spec", FIELD / CASES[name]["spec"], "--constraints-only", "--json", *flags)


def assert_is_the_answer(name, outcome):
    case, rows = CASES[name], json.loads(outcome.out)["rows"]
    assert [row["faults"] for row in rows] == case["faults"]
    key = "b1" if name == "whole_degrees.m" else "m"  # Its m is the spec's, and the answer has two digits more.
    assert [row[key] for row in rows] == pytest.approx(case["m"], abs=1e-6)
    assert outcome.status == any(case["faults"])


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case["m"] and name not in STOPPING])
def test_each_table_gets_its_answer(name):
    assert_is_the_answer(name, audit(name, *CASES[name]["flags"]))


def test_angles_that_descend_in_every_row_get_the_flag_that_reads_them():
    name = "cells_descending.csv"
    (flags,) = suggestions(audit(name).err)
    assert " ".join(flags) == CASES[name]["or_stops_and_says"]
    assert_is_the_answer(name, audit(name, *flags))


def test_no_flag_is_suggested_because_a_tiny_index_fits_by_chance():
    assert suggestions(audit("chance_flags.java", "--array", "cells6").err) == []


def test_a_private_binary_layout_is_called_binary():
    outcome = audit("binary.bin")
    assert outcome.status == 2
    assert "is a binary file" in outcome.err
    assert "UTF-8" not in outcome.err


def test_widths_and_periods_are_not_read_and_no_flag_is_suggested():
    outcome = audit("width_period.c")
    assert (outcome.status, suggestions(outcome.err)) == (2, [])
    assert CASES["width_period.c"]["or_stops_and_says"] in outcome.err


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("grid_scale.h", []),
        ("foreign_polarity.c", []),
        ("own_polarity.c", []),
        ("cosine_period.csv", []),
        ("dwell_times.py", ["--angle-unit", "20000"]),
    ],
)
def test_the_only_suggestion_gives_the_answer(name, given):
    assert [given + flags for flags in suggestions(audit(name, *given).err)] == [CASES[name]["flags"]]


@pytest.mark.parametrize("name", ["rise_fall.xlsx", "dwell_times.py", "vhdl_rom.vhd", "verilog_case.v"])
def test_what_the_numbers_do_not_tell_is_asked_for(name):
    outcome = audit(name)
    assert (outcome.status, suggestions(outcome.err)) == (2, [])
    assert CASES[name]["flags"][0] in outcome.err


def test_a_cosine_table_under_half_wave_symmetry_gets_the_same_suggestion():
    spec = replace(load_spec(FIELD / "cosine_period.toml"), symmetry="half")
    (result,) = refusal(FIELD / "cosine_period.csv", spec, says="--reference cosine$")
    assert result.passed
    assert [each.m for each in result.rows] == CASES["cosine_period.csv"]["m"]


def test_each_of_two_tables_is_suggested_and_has_its_own_polarity():
    name = "polarity_ignored.c"
    assert [audit(name, *flags).status for flags in suggestions(audit(name).err)] == [0, 1]


def test_a_vector_of_levels_can_be_named():
    assert_is_the_answer("level_vector.m", audit("level_vector.m", "--levels", "columns:uw"))
