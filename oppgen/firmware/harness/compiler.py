"""Find the host's C compiler, and call it."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from oppgen.support.errors import InputError

_TIMEOUT_S = 600
"""Generous, because ziglang builds its C library at first use."""


def find_compiler() -> list[str]:
    """The command: $CC, else the system's compiler, else ziglang."""
    if chosen := os.environ.get("CC", "").strip():
        return _from_environment(chosen)
    if found := next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None):
        return [found]
    if importlib.util.find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc"]
    raise InputError("no C compiler found: set CC, install gcc or clang, or run `pip install ziglang`")


def _from_environment(chosen: str) -> list[str]:
    try:
        program, *flags = shlex.split(chosen, posix=os.name != "nt")
    except ValueError as error:
        raise InputError(f"CC is {chosen!r}, which is not a command: {error}") from error
    if not (found := shutil.which(program)):
        raise InputError(f"CC is {chosen!r}, which was not found; allowed: a C compiler for this machine")
    return [os.path.abspath(found), *flags]


def compile_in(folder: Path, command: list[str]) -> str | None:
    """Run a compiler. Returns its first complaint if it fails."""
    try:
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", timeout=_TIMEOUT_S
        )
    except subprocess.TimeoutExpired:
        return f"the compiler did not finish in {_TIMEOUT_S} s"
    except OSError as error:
        raise InputError(f"cannot run {command[0]}: {error.strerror}") from error
    if done.returncode == 0:
        return None
    lines = done.stderr.splitlines() or [f"the compiler ended with status {done.returncode}"]
    return next((line for line in lines if "error" in line or "undefined" in line), lines[0]).strip()
