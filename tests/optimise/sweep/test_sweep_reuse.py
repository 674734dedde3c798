"""What a second run takes from the first. The runs are in this process, so that their calls can be counted."""

import errno
import os
from dataclasses import replace

import h5py
import numpy as np
import pytest
from closed_forms import harmonic
from small_tables import SMALL, same_bytes

from oppgen import InputError, Settings, Spec, Table, audit, solve, store, verify
from oppgen.model.problem import HarmonicLimit
from oppgen.model.spec import Load
from oppgen.optimise.sweep import schedule, tracing

ONE_POINT = replace(SMALL, pulses=(3,), m=(0.9,))


@pytest.fixture
def work(monkeypatch):
    """The calls of certify, as (pulses, m), and of trace, as pulses."""
    calls, certify, trace = [], schedule.certify, tracing.trace

    def counted_certify(problem, *rest):
        calls.append((problem.pulses, problem.m))
        return certify(problem, *rest)

    def counted_trace(curve, seeds):
        calls.append(curve.pulses)
        return trace(curve, seeds)

    monkeypatch.setattr(schedule, "certify", counted_certify)
    monkeypatch.setattr(tracing, "trace", counted_trace)
    return calls


def test_the_same_command_solves_nothing_and_changes_nothing(small_file, small_original, work):
    solve(SMALL, small_file, jobs=1)
    assert work == []
    assert same_bytes(small_file, small_original)
    assert list(small_file.parent.iterdir()) == [small_file]


def test_new_firmware_load_and_name_solve_nothing(small_file, small_table, work):
    spec = replace(SMALL, name="other", load=Load(800, 0.001, 50), max_excess=0.01, harmonic_tolerance=1e-3)
    solve(spec, small_file, jobs=1)
    assert work == []
    assert store.digest(store.load(small_file)) == store.digest(replace(small_table, spec=spec))


def test_a_longer_grid_solves_only_the_new_points(small_file, work):
    solve(replace(SMALL, m=(*SMALL.m, 1.06)), small_file, jobs=1)
    assert set(work) == {(1, 1.06), (3, 1.06), 1, 3}
    assert verify(small_file, jobs=1).passed


def test_a_new_pulse_number_leaves_the_others_alone(small_file, work):
    solve(replace(SMALL, pulses=(1, 2, 3)), small_file, jobs=1)
    assert set(work) == {(2, 0.7), (2, 0.9), (2, 1.05), 2}
    assert verify(small_file, jobs=1).passed


@pytest.mark.parametrize(
    "change",
    [
        {"interlock_us": 100.001},
        {"fundamental_hz": 50.001},
        {"harmonics": (HarmonicLimit(3, -0.2, 0.199),)},
        {"levels": (-1.001, 0, 1.001)},
        {"unipolar": False},
        {"objective": "voltage"},
        {"phases": 3},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_changed_problem_reuses_nothing(tmp_path, work, change):
    spec = replace(SMALL, pulses=(1,), m=(1.05,))
    solve(spec, tmp_path / "a.h5", jobs=1)
    solve(replace(spec, **change), tmp_path / "a.h5", jobs=1)
    assert work == [(1, 1.05), 1] * 2


@pytest.mark.parametrize(
    ("first", "second", "again"),
    [
        ({"degree": 3}, {"degree": 2}, True),
        ({"degree": 1}, {"degree": 1}, False),
        ({"degree": 1}, {}, True),
        ({"degree": 1}, {"degree": 1, "nodes": 3}, True),
        ({}, {"solver": "clarabel"}, True),
        ({}, {"time_limit": 1000.0}, False),
        ({}, {"nodes": 1000}, False),
    ],
    ids=str,
)
def test_a_point_is_reused_only_if_it_answers_the_settings(tmp_path, work, first, second, again):
    table = solve(ONE_POINT, tmp_path / "a.h5", settings=Settings(**first), jobs=1)
    assert first != {"degree": 1} or table.points[0].status == "feasible"
    solve(ONE_POINT, tmp_path / "a.h5", settings=Settings(**second), jobs=1)
    assert work.count((3, 0.9)) == 1 + again


def test_the_status_follows_the_present_gap(tmp_path, work):
    path, settings = tmp_path / "a.h5", Settings(degree=2)
    gap = solve(ONE_POINT, path, settings=settings, jobs=1).points[0].gap
    assert solve(replace(ONE_POINT, gap=(1 + gap) / 2), path, settings=settings, jobs=1).points[0].status == "certified"
    assert work.count((3, 0.9)) == 1
    solve(replace(ONE_POINT, gap=gap / 2), path, settings=settings, jobs=1)
    assert work.count((3, 0.9)) == 2
    assert verify(path, jobs=1).passed


def test_a_false_bound_with_a_right_checksum_is_solved_again(small_file, small_table, work, caplog):
    points = [*small_table.points[:-1], replace(small_table.points[-1], q_lower=small_table.points[-1].q)]
    store.save(replace(small_table, points=tuple(points)), small_file, store.read(small_file).settings)
    assert store.digest(solve(SMALL, small_file, jobs=1)) == store.digest(small_table)
    assert (3, 1.05) in work
    assert "not reusing pulses = 3, m = 1.05: q_lower" in caplog.text


def test_edited_points_and_branches_are_made_again(small_file, small_original, work):
    with h5py.File(small_file, "r+") as file:
        file["points/q_lower"][4] *= 1 - 1e-9
        file["branches/samples"][0, 0] += 1e-12
    solve(SMALL, small_file, jobs=1)
    assert set(work) == {(3, 0.9), 1, 3}
    assert same_bytes(small_file, small_original)


def test_an_output_that_oppgen_cannot_read_is_kept_as_a_backup(tmp_path):
    for name, text in [("a.h5", "precious"), ("a.h5.bak", "older")]:
        (tmp_path / name).write_text(text)
    solve(ONE_POINT, tmp_path / "a.h5", jobs=1)
    assert [(tmp_path / name).read_text() for name in ("a.h5.bak", "a.h5.bak1")] == ["older", "precious"]
    assert store.load(tmp_path / "a.h5").spec == ONE_POINT


def fill_disk(monkeypatch, after_files):
    replace_file, written = os.replace, []

    def failing(source, target):
        if len(written) == after_files:
            raise OSError(errno.ENOSPC, "No space left on device")
        written.append(target)
        replace_file(source, target)

    monkeypatch.setattr(os, "replace", failing)


@pytest.mark.parametrize(("after_files", "repeated"), [(2, 1), (3, 1), (8, 0)], ids=["point", "trace", "output"])
def test_a_full_disk_costs_only_the_result_in_flight(tmp_path, small_original, work, after_files, repeated):
    path = tmp_path / "a.h5"
    store.save(Table(ONE_POINT, (), ()), path)
    old = path.read_bytes()
    with pytest.MonkeyPatch.context() as patch, pytest.raises(InputError, match="No space left"):
        fill_disk(patch, after_files)
        solve(SMALL, path, jobs=1)
    assert path.read_bytes() == old
    solve(SMALL, path, jobs=1)
    assert len(work) == 6 + 2 + repeated
    assert same_bytes(path, small_original)
    assert list(tmp_path.iterdir()) == [path]


def test_a_damaged_or_misplaced_journal_entry_is_solved_again(tmp_path, small_original, work):
    path = tmp_path / "a.h5"
    with pytest.MonkeyPatch.context() as patch, pytest.raises(InputError):
        fill_disk(patch, 3)
        solve(SMALL, path, jobs=1)
    intact, misplaced, truncated = (tmp_path / "a.h5.journal").glob("point-*.h5")
    misplaced.write_bytes(intact.read_bytes())
    truncated.write_bytes(truncated.read_bytes()[:1000])
    work.clear()
    solve(SMALL, path, jobs=1)
    assert len(work) == 5 + 2
    assert same_bytes(path, small_original)


def test_solving_onto_an_audited_file_keeps_its_rows_in_a_backup(tmp_path, caplog):
    (tmp_path / "rows.csv").write_text("m,a1\n1.05,0.6012\n")
    audit(tmp_path / "rows.csv", SMALL, tmp_path / "kept.h5", jobs=1)
    solve(ONE_POINT, tmp_path / "kept.h5", jobs=1)
    assert "audited rows of rows.csv" in caplog.text
    assert len(store.load(tmp_path / "kept.h5.bak").audit.rows) == 1


def test_an_m_below_the_first_code_is_refused_and_the_first_code_has_its_q():
    spec = Spec("low", (-1.0, 1.0), 50, 1, (1,), (1e-7,), phases=3)
    with pytest.raises(InputError, match=r"must be at least 3\.05e-05"):
        solve(spec, jobs=1)
    (point,) = solve(replace(spec, m=(2.0**-15,)), jobs=1).points
    orders = np.array([order for order in range(5, 200_000, 2) if order % 3])
    currents = harmonic(point.pattern.angles, point.pattern.levels, orders) / orders
    assert point.q == pytest.approx(np.linalg.norm(currents), rel=1e-4)
