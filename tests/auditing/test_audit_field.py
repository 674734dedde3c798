"""Tables shaped like public ones. field/expected.json has the flags and the answers."""

import json
from pathlib import Path

import pytest
from audit_samples import suggestions
from small_tables import run

FIELD = Path(__file__).with_name("field")
CASES = {case["file"]: case for case in json.loads((FIELD / "expected.json").read_text())}


def audit(name, *flags):
    return run("audit", FIELD / name, "--spec", FIELD / CASES[name]["spec"], "--constraints-only", "--json", *flags)


def assert_is_the_answer(name, outcome):
    case, rows = CASES[name], json.loads(outcome.out)["rows"]
    assert [row["faults"] for row in rows] == case["faults"]
    assert [row["m"] for row in rows] == pytest.approx(case["m"], abs=1e-6)
    assert outcome.status == any(case["faults"])


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case["m"]])
def test_each_table_gets_its_answer(name):
    assert_is_the_answer(name, audit(name, *CASES[name]["flags"]))


def test_a_private_binary_layout_is_called_binary():
    outcome = audit("binary.bin")
    assert outcome.status == 2
    assert "is a binary file" in outcome.err
    assert "UTF-8" not in outcome.err


@pytest.mark.parametrize("name", ["grid_scale.h", "rise_fall.xlsx"])
def test_the_first_suggestion_gives_the_answer(name):
    flags = suggestions(audit(name).err)
    assert flags[0] == CASES[name]["flags"]
    assert all(audit(name, *each).status in (0, 1) for each in flags)


def test_each_of_two_tables_is_suggested_and_has_its_own_polarity():
    name = "polarity_ignored.c"
    assert [audit(name, *flags).status for flags in suggestions(audit(name).err)] == [0, 1]
