"""A proof with no chance is skipped, and the user hears of that, and of a long run, before the work starts."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from known_optima import THREE, TWO, grid, paper
from small_tables import SMALL, run

import oppgen
from oppgen import Settings, Spec
from oppgen.model.certificate import Subdivision
from oppgen.model.spec import dump_spec
from oppgen.optimise.certify import provers, subdividing
from oppgen.optimise.certify.provers import has_no_chance
from oppgen.support import announcing
from oppgen.support.wording import duration_text

HALF = Spec("half", THREE, 50, 50, (7,), (0.8,), symmetry="half")
"""With one phase it has no relaxation."""
FOLDED, FOUR = replace(HALF, phases=3), (-1.0, -1 / 3, 1 / 3, 1.0)


@pytest.fixture
def boxes(monkeypatch):
    """The problems for which trees of boxes are begun from now on."""
    problems, sequences = [], subdividing.level_sequences
    monkeypatch.setattr(subdividing, "level_sequences", lambda each: problems.append(each) or sequences(each))
    return problems


def solve(spec, folder, *flags):
    (folder / "spec.toml").write_text(dump_spec(spec))
    return run("solve", folder / "spec.toml", "-o", folder / "table.h5", "--jobs", 1, *flags)


@pytest.mark.parametrize(
    ("problem", "skipped"),
    [
        (HALF.problem(6, 0.8), False),
        (HALF.problem(7, 0.8), True),
        (replace(HALF, levels=TWO).problem(5, 0.8), False),
        (replace(HALF, levels=TWO).problem(6, 0.8), True),
        (replace(HALF, objective="voltage").problem(2, 0.8), False),
        (replace(HALF, objective="voltage").problem(7, 0.8), True),
        (FOLDED.problem(15, 0.8), False),
        (replace(FOLDED, levels=FOUR).problem(4, 0.8), False),
        (replace(FOLDED, levels=FOUR).problem(5, 0.8), True),
        (grid(12, 1.05, 0.00085, 10), False),
        (grid(13, 1.05, 0.00085, 10), True),
        (paper(40, 0.9), False),
    ],
)
def test_only_boxes_far_beyond_the_budget_are_skipped(problem, skipped):
    assert has_no_chance(problem, Settings()) == skipped
    assert not has_no_chance(problem, Settings(time_limit=1))


def test_a_point_and_an_interval_with_no_chance_are_searched_and_not_proved(tmp_path, boxes):
    status, _, err = solve(replace(HALF, interval_gap=5e-3), tmp_path)
    assert status == 0 and boxes == []
    assert err.startswith("pulses = 7: these points and intervals will be searched but not proved")
    assert "a pattern found, and nothing proved" in err
    assert err.endswith("For pulses = 7, each proof would take about 7 hours.\n") and "--time-limit 600" not in err
    verification = oppgen.verify(tmp_path / "table.h5", jobs=1)
    assert verification.passed and verification.table.lower_bound(7, 0.8) is None
    assert [each.status for each in (*verification.table.points, *verification.table.intervals)] == ["feasible"] * 2
    assert run("verify", tmp_path / "table.h5", "--jobs", 1, "--strict").status == 1


def test_a_time_limit_still_tries(tmp_path, boxes):
    status, _, err = solve(HALF, tmp_path, "--time-limit", 0.1)
    assert status == 0 and "will be searched" not in err
    assert boxes == [HALF.problem(7, 0.8)]


def test_a_run_that_skips_the_proofs_keeps_what_an_earlier_run_proved(tmp_path, monkeypatch):
    spec = replace(HALF, pulses=(2,), gap=0.1, interval_gap=0.1)
    before = oppgen.solve(spec, tmp_path / "table.h5", jobs=1)
    monkeypatch.setattr(provers, "_NO_CHANCE", 0.0)
    after = oppgen.solve(replace(spec, gap=1e-3, interval_gap=1e-3), tmp_path / "table.h5", jobs=1)
    assert (after.points[0].status, after.intervals[0].status) == ("feasible", "feasible")
    assert after.points[0].q_lower == before.points[0].q_lower > 0
    assert after.intervals[0].squares == before.intervals[0].squares


@pytest.fixture
def foretold(caplog):
    """A function that gives what a run says of its length. It stops the run before any point is solved."""

    def stop(stage, done, total):
        if done == 0:
            raise KeyboardInterrupt

    def lines(spec, jobs=1, **settings):
        caplog.clear()
        with caplog.at_level(logging.INFO, "oppgen"), pytest.raises(KeyboardInterrupt):
            oppgen.solve(spec, settings=Settings(**settings), jobs=jobs, progress=stop)
        return [line.removeprefix("solving should take ") for line in caplog.messages if "should take" in line]

    return lines


def test_a_long_run_says_how_long_before_it_starts(foretold):
    # Each of these points spends its whole budget of 90 s, or its time limit.
    spec = replace(HALF, pulses=(6,), m=tuple(0.8 + step / 1000 for step in range(20)))
    assert foretold(spec) == ["about 30 minutes on 1 worker"]
    assert foretold(spec, jobs=2) == ["about 15 minutes on 2 workers"]
    assert foretold(spec, time_limit=900) == ["about 5 hours on 1 worker"]
    assert foretold(replace(spec, m=(0.8,)), jobs=2) == ["about 90 seconds on 2 workers"]
    assert foretold(replace(spec, m=(0.8,), interval_gap=5e-3)) == ["about 3 minutes on 1 worker"]
    assert foretold(replace(spec, pulses=(20,), symmetry="quarter", phases=3)) == ["about 30 minutes on 1 worker"]
    assert foretold(replace(spec, pulses=(12,), phases=3)) == ["about 90 minutes on 1 worker"]  # three budgets each


def test_a_short_run_says_nothing_of_its_length(foretold):
    assert foretold(SMALL) == foretold(replace(HALF, pulses=(9,))) == []


def test_what_is_reused_is_not_foretold(tmp_path, monkeypatch):
    monkeypatch.setattr(announcing, "_LONG_RUN", 1e-9)
    spec = replace(HALF, pulses=(1,))
    specs = [spec, spec, *[replace(spec, interval_gap=0.1)] * 2, replace(spec, interval_gap=0.01)]
    assert ["should take" in solve(each, tmp_path).err for each in specs] == [True, False, True, False, True]


def test_a_long_verification_says_how_long_before_it_starts(caplog):
    def stop(stage, done, total):
        raise KeyboardInterrupt

    def said(entries):
        proof = Subdivision(1.0, 0.5, 0.0, 5, np.zeros(entries, dtype=np.uint8))
        table = oppgen.Table(HALF, (oppgen.Point(7, 0.8, "unknown", certificate=proof),), ())
        caplog.clear()
        with caplog.at_level(logging.INFO, "oppgen"), pytest.raises(KeyboardInterrupt):
            oppgen.verify(table, jobs=1, progress=stop)
        return caplog.messages

    assert said(18_000_000) == ["verifying should take about 3 minutes on 1 worker"]
    assert said(1000) == []


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (2, "about 10 seconds"),
        (94, "about 90 seconds"),
        (170, "about 3 minutes"),
        (26_000, "about 7 hours"),
        (5.5e6, "about 64 days"),
        (1e70, "years"),
    ],
)
def test_a_duration_is_given_roughly(seconds, text):
    assert duration_text(seconds) == text
