"""Find a C compiler that works on this machine, and call it."""

import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from oppgen.support.errors import InputError

_TIMEOUT_S = 600
"""Generous, because ziglang builds its C library at first use."""
_FLAGS = ("-std=c99", "-O1")
_LIBRARIES = (("-lm",), ())
"""Microsoft's C library holds the mathematics itself, and its linker refuses -lm."""
_PROBE = "#include <math.h>\n#include <stdio.h>\nint main(void) { volatile double x = 0.5; return cos(x) < 0.0; }\n"
_ADVICE = "set CC, install gcc or clang, or run `pip install ziglang`"


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    libraries: tuple[str, ...]

    def build(self, folder: Path, arguments: list[str], output: str) -> str | None:
        """Compile C99 in `folder`, and link it with the mathematics library. Returns the first complaint, if any."""
        return compile_in(folder, [*self.command, *_FLAGS, *arguments, *self.libraries, "-o", output])

    def compile(self, folder: Path, arguments: list[str], output: str) -> str | None:
        """As `build`, but to an object file."""
        return compile_in(folder, [*self.command, *_FLAGS, "-c", *arguments, "-o", output])


def working_compiler(folder: Path) -> Compiler:
    """$CC if it is set; else the first of cc, gcc, clang and ziglang that builds a probe in `folder` that runs.

    Raises InputError if there is none, so a later complaint is the fault of the code.
    """
    (folder / "probe.c").write_text(_PROBE)
    chosen = os.environ.get("CC", "").strip()
    complaints: dict[str, str] = {}
    for command in [_from_environment(chosen)] if chosen else _installed():
        for libraries in _LIBRARIES:
            compiler = Compiler(command, libraries)
            if not (complaint := _probe(compiler, folder)):
                return compiler
            complaints.setdefault(" ".join(command), complaint)
    tried = "; ".join(f"{command}: {complaint}" for command, complaint in complaints.items())
    if chosen:
        raise InputError(f"CC cannot build a C99 program for this machine ({tried}); change CC, or unset it")
    raise InputError(f"no C compiler works ({tried}): {_ADVICE}" if tried else f"no C compiler found: {_ADVICE}")


def _installed() -> Iterator[tuple[str, ...]]:
    yield from ((found,) for name in ("cc", "gcc", "clang") if (found := shutil.which(name)))
    if importlib.util.find_spec("ziglang"):
        yield (sys.executable, "-m", "ziglang", "cc")


def _from_environment(chosen: str) -> tuple[str, ...]:
    """The program is the longest start of `chosen` that names one, so a path with spaces needs no quotes."""
    for word in reversed(list(re.finditer(r"\S+", chosen))):
        if found := shutil.which(chosen[: word.end()]):
            return (os.path.abspath(found), *_words(chosen[word.end() :]))
    program, *flags = _words(chosen)
    if not (found := shutil.which(program)):
        raise InputError(f"CC is {chosen!r}, which was not found; allowed: a C compiler for this machine")
    return (os.path.abspath(found), *flags)


def _words(text: str) -> list[str]:
    """Split as a shell does. On Windows a backslash is part of a path."""
    try:
        return shlex.split(text.replace("\\", "\\\\") if sys.platform == "win32" else text)
    except ValueError as error:
        raise InputError(f"CC holds {text.strip()!r}, which is not a command: {error}") from error


def _probe(compiler: Compiler, folder: Path) -> str | None:
    program = folder.absolute() / "probe.exe"
    program.unlink(missing_ok=True)
    try:
        if complaint := compiler.build(folder, ["probe.c"], program.name):
            return complaint
        subprocess.run([program], stdin=subprocess.DEVNULL, check=True, capture_output=True, timeout=60)
    except InputError as error:
        return str(error)
    except (OSError, subprocess.SubprocessError):
        return "what it builds does not run"
    return None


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
