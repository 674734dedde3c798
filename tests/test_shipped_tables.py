import csv
import re
from pathlib import Path

import pytest
from shared_designs import once, shipped_check, shipped_verification

import oppgen
from oppgen.firmware.fixedpoint import reference
from oppgen.optimise import search
from oppgen.optimise.search import best_known

TABLES = Path(__file__).parents[1] / "tables"
NAMES = ["five_level", "grid_lcl", "half_wave", "ipm_drive", "npc_drive", "paper_sweep", "traction"]
WITHIN = {"five_level": 0.7, "npc_drive": 1.0, "traction": 1.0}
"""Percent of the global optimum."""


@pytest.fixture
def polishing_once(monkeypatch):
    """`verify` and the design both polish each branch at every code. `verify` tests whatever it is given."""

    def shared(curve, branch):
        key = curve.spec, curve.id, branch.levels, branch.codes.tobytes(), branch.angles.tobytes()
        return once(key, lambda: best_known(curve, branch))

    for module in (search, reference):
        monkeypatch.setattr(module, "best_known", shared)


def test_each_spec_ships_with_its_table():
    for ending in ("toml", "h5"):
        assert sorted(path.stem for path in TABLES.glob(f"*.{ending}")) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_the_table_answers_its_spec_is_proved_and_gives_code_that_passes(name, polishing_once):
    verification = shipped_verification(name)
    assert verification.passed, verification.summary()
    table = verification.table
    assert table.spec == oppgen.load_spec(TABLES / f"{name}.toml")
    assert {point.status for point in table.points} <= {"certified", "infeasible"}
    checked = shipped_check(name)
    assert checked.passed, checked.summary()
    assert {each.status for each in table.intervals} <= {"certified", "infeasible"}
    if name in WITHIN:
        percent = re.match(r"every code is within ([\d.]+)%", dict(checked.figures)["Against the proof"])[1]
        assert float(percent) <= WITHIN[name]


def test_the_sweep_agrees_with_an_independent_multistart():
    with (Path(__file__).parent / "paper_sweep_best.csv").open() as file:
        rows = list(csv.DictReader(file))
    for point, row in zip(oppgen.load(TABLES / "paper_sweep.h5").points, rows, strict=True):
        assert (point.pulses, point.m) == (int(row["pulses"]), float(row["m"]))
        if row["q_best"]:
            assert point.q_lower <= float(row["q_best"]) and point.q <= float(row["q_best"]) * (1 + 1e-6)
        else:
            assert point.status == "infeasible"


def test_the_papers_example_is_beaten_and_certified():
    (point,) = (point for point in oppgen.load(TABLES / "five_level.h5").points if point.m == 0.9)
    assert point.q <= 1.1593557e-2 and point.gap <= 1e-4
