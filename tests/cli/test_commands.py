import contextlib
import json
import math
import os
import pty
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import pytest
from small_tables import OPPGEN, SMALL_TOML, run

import oppgen
from oppgen.cli import console
from oppgen.optimise.sweep.run import Solved
from oppgen.pipeline import build
from oppgen.support.wording import bound_text, gap_text


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_init_replaces_a_file_only_with_force(small_spec_file):
    status, _, err = run("init", small_spec_file)
    assert (status, small_spec_file.read_text()) == (2, SMALL_TOML)
    assert "--force" in err
    assert run("init", small_spec_file, "--force").status == 0
    assert oppgen.load_spec(small_spec_file).name == "three_level"


def test_the_stages_run_one_by_one_and_check_fails_on_other_code(small_file, small_table, tmp_path):
    assert run("emit", small_file, "--target", "c", "-o", tmp_path / "c").status == 0
    assert run("check", small_file, tmp_path / "c").status == 0
    assert run("report", small_file, "-o", tmp_path / "a.html").status == 0
    assert oppgen.store.digest(small_table)[:12] in (tmp_path / "a.html").read_text()
    shortened = replace(small_table, branches=small_table.branches[:-1])
    oppgen.emit(shortened, "c", tmp_path / "c")
    status, out, _ = run("check", small_file, tmp_path / "c")
    assert status == 1
    assert "Check failed" in out


def test_build_writes_no_code_that_fails_its_check(small_spec_file, small_file, tmp_path, monkeypatch):
    def emit_wrong_code(design, target, directory):
        table = design.table
        return oppgen.emit(replace(table, branches=table.branches[:-1]), target, directory)

    monkeypatch.setattr(build, "emit_design", emit_wrong_code)
    small_file.rename(tmp_path / "tiny.h5")
    (tmp_path / "tiny.h").write_text("old")
    before = contents(tmp_path)
    status, _, err = run("build", small_spec_file, "-o", tmp_path, "--jobs", 1)
    assert status == 1
    assert "failed its check" in err
    assert contents(tmp_path) == before


def test_build_stops_at_a_bound_that_is_not_proved(small_spec_file, small_table, tmp_path, monkeypatch):
    def solve_wrongly(spec, output, *_):
        *others, last = small_table.points
        oppgen.store.save(replace(small_table, points=(*others, replace(last, q_lower=last.q))), output)
        # The honest points were proved, which must not excuse the one that was written.
        return Solved(small_table, {oppgen.store.point_checksum(spec, point) for point in small_table.points})

    monkeypatch.setattr(build, "run_sweep", solve_wrongly)
    status, _, err = run("build", small_spec_file, "-o", tmp_path / "out", "--jobs", 1)
    assert status == 1
    assert "pulses = 3, m = 1.05: q_lower" in err
    assert os.listdir(tmp_path / "out") == ["tiny.h5"]


def test_show_prints_the_documented_json(small_file, small_table):
    status, out, err = run("show", small_file, "--json")
    assert (status, err) == (0, "")
    first, *_, last = json.loads(out)["points"]
    nothing = dict.fromkeys(["angles", "levels", "q", "q_lower", "gap"])
    curve = {"fundamental_hz": 50.0, "operating_point": None}
    assert first == {"pulses": 1, "m": 0.7, "status": "infeasible", **curve, **nothing}
    point = small_table.points[-1]
    pattern = {"angles": list(point.pattern.angles), "levels": [0, 1, 0, 1]}
    figures = {"q": point.q, "q_lower": point.q_lower, "gap": (point.q - point.q_lower) / point.q}
    assert last == {"pulses": 3, "m": 1.05, "status": "certified", **curve, **pattern, **figures}


def test_show_prints_a_line_for_each_point(small_file):
    titles, infeasible, _, single = run("show", small_file).out.splitlines()[:4]
    assert titles.split()[:7] == ["pulses", "m", "status", "q", "q_lower", "gap", "TDD"]
    assert infeasible.split()[:4] == ["1", "0.7", "infeasible", "-"]
    assert single.split()[-3:] == ["0", "1", f"{math.degrees(math.acos(1.05 * math.pi / 4)):.4f}"]


def test_printed_bounds_are_rounded_towards_the_weaker_claim():
    assert bound_text(0.0123456789) == "1.2345678e-02"
    assert gap_text(1.01e-4) == "1.1e-04"
    assert gap_text(1e-4) == "1.0e-04"


def test_uncertified_points_warn_and_fail_only_with_strict(small_spec_file, tmp_path):
    command = ("solve", small_spec_file, "-o", tmp_path / "a.h5", "--degree", 1, "--jobs", 1)
    status, _, err = run(*command)
    assert status == 0
    assert "warning:" in err
    assert "pulses = 3, m = 0.9: proved gap" in err
    assert run(*command, "--strict").status == 1
    assert run("verify", tmp_path / "a.h5", "--jobs", 1).status == 0
    assert run("verify", tmp_path / "a.h5", "--jobs", 1, "--strict").status == 1


@pytest.mark.parametrize("command", ["show {}", "emit {} -o c", "check {} .", "report {} -o a.html"])
def test_an_edited_file_is_refused(small_file, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    with h5py.File(small_file, "r+") as file:
        file["points/angles"][4, 0] += 1e-3
    status, out, err = run(*command.format(small_file.name).split())
    assert (status, out) == (1, "")
    assert "pulses = 3, m = 0.9" in err
    assert os.listdir() == [small_file.name]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve bad.toml -o small.h5", "bad.toml: converter.interlock_us = -100: must be"),
        ("build bad.toml -o new", "interlock_us = -100"),
        ("build absent.toml -o new", "cannot read absent.toml: No such file"),
        ("solve . -o small.h5", "cannot read ."),
        ("solve small.h5 -o a.h5", "small.h5 is not text"),
        ("solve small.toml -o small.toml", "it is the input"),
        ("solve small.toml -o .", "it is a folder"),
        ("build small.toml -o small.h5", "small.h5 is a file"),
        ("solve small.toml -o new/a.h5 --jobs 0", "--jobs 0: must be a whole number from 1"),
        ("solve small.toml -o small.h5 --jobs many", "--jobs"),
        ("solve small.toml -o small.h5 --degree 9", "degree = 9"),
        ("solve small.toml -o small.h5 --nodes 0", "nodes = 0"),
        ("solve small.toml -o small.h5 --time-limit nan", "time-limit = nan"),
        ("solve small.toml -o small.h5 --solver scs", "native, clarabel, mosek"),
        ("solve small.toml -o small.h5 --scheduler nonsense://", "must be the address of a running Dask scheduler"),
        ("solve small.toml", "--output"),
        ("verify small.toml", "not an HDF5 file"),
        ("verify absent.h5", "No such file"),
        ("emit small.h5 --target rust -o new", "verilog"),
        ("emit small.h5 -o small.toml", "small.toml is a file"),
        ("check small.h5 absent", "absent"),
        ("report small.h5 -o small.h5", "it is the input"),
    ],
)
def test_bad_input_gets_status_2_and_touches_nothing(small_file, small_spec_file, monkeypatch, command, message):
    monkeypatch.chdir(small_file.parent)
    Path("bad.toml").write_text(SMALL_TOML.replace("= 100", "= -100"))
    before = contents(Path())
    status, out, err = run(*command.split())
    assert (status, out) == (2, "")
    assert message in err
    assert contents(Path()) == before


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["build", "absent.toml", "-o", "out"]])
def test_help_and_bad_specs_load_no_numerical_library(tmp_path, arguments):
    command = [sys.executable, "-X", "importtime", "-m", "oppgen", *arguments]
    imports = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    modules = {line.split("|")[-1].strip() for line in imports.splitlines()}
    assert "typer" in modules
    assert not modules & {"numpy", "h5py", "numba", "matplotlib"}


def test_a_terminal_gets_a_bar_and_stdout_stays_clean(small_file):
    screen, terminal = pty.openpty()
    command, environment = [*OPPGEN, "verify", small_file, "--jobs", "1"], os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        with open(screen, "rb", buffering=0) as stream, contextlib.suppress(OSError):
            while chunk := stream.read(4096):
                shown += chunk
        assert process.stdout.read().startswith(b"Verified 6 points")
    assert b"Verifying" in shown
    assert b"\x1b[" in shown
    assert b"6/6" in shown


@pytest.mark.parametrize("terminal", [False, True])
def test_a_stage_with_nothing_to_do_is_not_shown(capsys, monkeypatch, terminal):
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    with console.messages(), console.progress_display() as progress:
        progress("Verifying", 0, 0)
        progress("Report", 1, 1)
    shown = capsys.readouterr().err
    assert "Report" in shown and "Verifying" not in shown


def test_every_public_name_is_a_documented_function_or_class():
    manual = (Path(__file__).parents[2] / "docs" / "commands.md").read_text()
    for name in oppgen.__all__:
        assert callable(getattr(oppgen, name))
        assert f"`{name}" in manual
    assert not hasattr(oppgen, "certify_everything")
