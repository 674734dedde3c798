"""A small spec, and ways to run oppgen on it, for the tests of the store, the sweep and the commands."""

import contextlib
import io
import sys
import time
from typing import NamedTuple

import psutil

from oppgen.cli import main
from oppgen.model.spec import parse_spec

# One switch cannot hold b3 at m = 0.7 or 0.9, so the table has infeasible points too.
SMALL_TOML = """\
name = "tiny"

[converter]
levels = [-1, 0, 1]
fundamental_hz = 50
interlock_us = 100

[pattern]
pulses = [1, 3]
m = [0.7, 0.9, 1.05]

[harmonics]
3 = [-0.2, 0.2]

[load]
dc_link_v = 5200
inductance_h = 0.005
rated_current_a = 1500
"""
SMALL = parse_spec(SMALL_TOML)

OPPGEN = [sys.executable, "-m", "oppgen"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run(*arguments) -> Outcome:
    """Run a command in this process. An exception that would show a traceback fails the test."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            return Outcome(stop.code, out.getvalue(), err.getvalue())
    raise AssertionError("main() returned without an exit status")


def same_bytes(path, other) -> bool:
    """A function, because pytest takes minutes to show how two long byte strings differ."""
    return path.read_bytes() == other.read_bytes()


def wait_for(condition, seconds=300):
    """The first true value of `condition()`. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
    return value


def has_ended(process: psutil.Process) -> bool:
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
