"""No command gives a verdict that it has not earned, or leaves half of its output."""

from dataclasses import replace

import pytest
from firmware.firmware_tables import design_of
from known_optima import THREE

import oppgen
from oppgen.firmware.codegen import emit_design
from oppgen.model.interval import Interval
from oppgen.model.problem import Problem
from oppgen.optimise.certify import Settings, certify
from oppgen.proof import verification
from oppgen.support import files


@pytest.fixture(scope="module")
def checked(small_original, tmp_path_factory):
    table, folder = oppgen.load(small_original), tmp_path_factory.mktemp("code")
    oppgen.emit(table, "c", folder)
    return table, folder, oppgen.check(table, folder)


def test_check_says_that_it_takes_the_bounds_as_stored(checked):
    assert checked[2].passed and "taken as stored" in checked[2].summary()


@pytest.mark.parametrize("part", ["points", "intervals"])
def test_check_fails_a_table_whose_bounds_are_too_high(checked, part):
    table, folder, result = checked
    sweep, (low, *_, high) = result.sweeps[-1], table.spec.m
    doubled = {
        "points": tuple(replace(each, q=2 * each.q, q_lower=2 * each.q) if each.q else each for each in table.points),
        "intervals": (Interval(sweep.pulses, low, high, "certified", (4 * sweep.q.min() ** 2,) * 3),),
    }
    failures = oppgen.check(replace(table, **{part: doubled[part]}), folder).failures
    assert failures and all("is false: a feasible pattern has" in each for each in failures)


def test_report_refuses_the_check_of_another_table(checked, tmp_path):
    table, _, result = checked
    with pytest.raises(oppgen.InputError, match="another table"):
        oppgen.report(replace(table, spec=replace(table.spec, max_excess=0.001)), tmp_path / "page.html", result)
    assert not list(tmp_path.iterdir())


def test_a_status_is_judged_by_the_q_that_verify_computes(monkeypatch):
    """The stored q may be low by its rounding, which is made large here as it is beside a very small Q."""
    problem = Problem(THREE, 50, 50, 2, 0.8, phases=3)
    point = certify(problem, 1e-2, Settings())
    boasting, gap = replace(point, q=point.q_lower), point.gap / 2
    monkeypatch.setattr(verification, "q_squared_rounding", lambda levels: 1.0)
    (fault,) = verification.point_faults(problem, boasting, gap)
    assert "the status is certified, but the pattern has" in fault


def test_emit_replaces_no_file_unless_it_can_write_them_all(tmp_path, monkeypatch):
    for path in (written := emit_design(design_of("half"), "c", tmp_path)):
        path.write_text("old")
    write, done = files._write_durably, []

    def until_full(path, data):
        if len(done) == len(written) - 1:
            raise OSError(28, "No space left on device")
        done.append(write(path, data))

    monkeypatch.setattr(files, "_write_durably", until_full)
    with pytest.raises(oppgen.InputError, match="No space left"):
        emit_design(design_of("half"), "c", tmp_path)
    assert {path: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(written, "old")


@pytest.mark.parametrize("name", ["../x", "a*/b", "", "int"])
def test_emit_refuses_a_name_that_no_spec_may_have(small_table, tmp_path, name):
    with pytest.raises(oppgen.InputError, match="name = "):
        oppgen.emit(replace(small_table, spec=replace(small_table.spec, name=name)), "csv", tmp_path / "out")
    assert not list(tmp_path.iterdir())
