"""Status 1 means that a proof, check or audit failed, and nothing else."""

import contextlib
import io
import shutil
from pathlib import Path

import pytest
from small_tables import run

import oppgen
from oppgen.cli import main

SAMPLES = Path(__file__).parents[1] / "auditing" / "samples"


@pytest.mark.parametrize(
    ("error", "status", "has_traceback"),
    [
        (oppgen.CheckError, 1, False),
        (oppgen.InputError, 2, False),
        (PermissionError, 2, False),
        (oppgen.OppgenError, 3, False),
        (RuntimeError, 3, True),
        (MemoryError, 3, True),
        (EOFError, 3, True),
    ],
)
def test_each_kind_of_error_has_its_status(monkeypatch, error, status, has_traceback):
    def fail(*_):
        raise error("the reason")

    monkeypatch.setattr(oppgen, "load_spec", fail)
    outcome = run("audit", "table.csv", "--spec", "spec.toml")
    assert (outcome.status, outcome.out) == (status, "")
    assert "the reason" in outcome.err
    assert ("Traceback" in outcome.err) == has_traceback


def test_a_greek_file_name_is_printed_to_a_windows_pipe(tmp_path):
    table = shutil.copy(SAMPLES / "radians.csv", tmp_path / "\u03b1.csv")
    pipe = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    with contextlib.redirect_stdout(pipe), pytest.raises(SystemExit) as stop:
        main(["audit", str(table), "--spec", str(SAMPLES / "spec.toml"), "--constraints-only"])
    assert stop.value.code == 0
    assert pipe.buffer.getvalue().startswith(rb"Reading \u03b1.csv")
    assert b"Audit passed" in pipe.buffer.getvalue()
