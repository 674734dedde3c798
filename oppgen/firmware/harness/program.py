"""Link the C harness with emitted code, and run it so that broken code can neither hang nor crash the check."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from oppgen.firmware.harness.compiler import Compiler, working_compiler
from oppgen.firmware.harness.setup import setup_text
from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve import Curve
from oppgen.model.table import Table
from oppgen.support.errors import CheckError, InputError
from oppgen.support.files import read_bytes
from oppgen.support.resources import resource_folder

STALL_S = 10.0
"""The harness writes after each code and each trial. Code that lets it write nothing for this long has hung."""
_POLL_S = 0.25
MOST_SOURCE_BYTES = 1 << 26
_BOUND_SOURCES = ("adapter", "tracker")
"""These include the emitted header. The others are the same for every table of a kind."""
_SOURCES = ("main", "setup", "waveform", "sweep", "converter")
_MODULATOR_SOURCES = ("bench", "trials")
_EXAMPLE = "the-example.c"
"""No name has a hyphen, so this is never the table's own source."""


class Run(NamedTuple):
    output: bytes
    trouble: str | None
    """How the program ended, if not by itself."""


@dataclass(frozen=True)
class Program:
    folder: Path
    name: str
    compiler: Compiler
    tracker_is_due: bool
    """False only for code that never speaks of a tracker, as that of the first release."""

    @classmethod
    def build(cls, table: Table, directory: Path, folder: Path, example: bytes | None = None) -> "Program":
        """Build in the empty `folder`. Raises CheckError if the code in `directory` is at fault, else InputError.

        With `example`, the text of NAME-example.c, the program can run its current loop.
        """
        name, mirrored = table.spec.name, table.spec.shape.mirrored
        files = _read_emitted(name, directory) | {f"emitted/{_EXAMPLE}": example or b""}
        header = files[f"emitted/{name}.h"]
        files["binding.h"] = _binding(name, header, with_loop=example is not None).encode()
        _write(folder, files | {"setup.txt": setup_text(table, table.spec.curves[0]).encode()})
        compiler = working_compiler(folder)
        try:
            program = _linked(compiler, name, mirrored, table.spec.has_point_curves, tuple(files.items()))
        except CheckError as complaint:
            raise CheckError(f"{directory / name}.c does not compile with the harness: {complaint}") from None
        (folder / "run.exe").write_bytes(program)
        (folder / "run.exe").chmod(0o700)
        return cls(folder, name, compiler, not mirrored or f"{name}_tracker_".encode() in header)

    @property
    def header(self) -> bytes:
        return (self.folder / "emitted" / f"{self.name}.h").read_bytes()

    def checksum_fails(self, header: bytes) -> bool:
        """Whether NAME_rom_is_intact is false with another header. That is built without optimising, which is quick."""
        folder = self.folder / "damaged"
        shutil.copytree(self.folder / "emitted", folder / "emitted", dirs_exist_ok=True)
        shutil.copy(self.folder / "binding.h", folder)
        (folder / "emitted" / f"{self.name}.h").write_bytes(header)
        sources = [str(resource_folder("firmware_tests") / "checksum.c"), f"emitted/{self.name}.c"]
        if complaint := self.compiler.build(folder, ["-O0", "-I.", *sources], "run.exe"):
            raise CheckError(f"{self.name}.c does not compile with a bit of its table flipped: {complaint}")
        return watch([str(folder / "run.exe")], folder / "binding.h") is None

    def measure_as(self, table: Table, curve: Curve) -> None:
        """From now on, let the job "codes" measure the harmonics and the Q of this curve."""
        (self.folder / "setup.txt").write_text(setup_text(table, curve))

    def command(self, output: str, *arguments: str | int) -> list[str]:
        return [str(self.folder / "run.exe"), str(self.folder / "setup.txt"), output, *map(str, arguments)]

    def run(self, *arguments: str | int) -> Run:
        output = self.folder / "output"
        output.write_bytes(b"")
        trouble = watch(self.command(output.name, *arguments), output)
        return Run(output.read_bytes(), trouble)

    def feed(self, job: str, lines: Ints | Sequence[Sequence[int]]) -> Run:
        """For a job that reads lines of whole numbers, all equally long."""
        numbers = np.atleast_2d(np.asarray(lines, dtype=np.int64))
        form = ("%d " * numbers.shape[1] + "\n") * len(numbers)
        (self.folder / "input").write_text(form % tuple(numbers.ravel().tolist()))
        return self.run(job, "input")

    def exchange(self, job: str, numbers: Floats) -> tuple[Run, Floats]:
        """For a job that reads a file of doubles, and writes another beside its output. Returns that too."""
        numbers.tofile(self.folder / "input")
        (self.folder / "records").write_bytes(b"")
        return self.run(job, "input", "records"), np.fromfile(self.folder / "records")


@lru_cache(maxsize=32)
def _linked(compiler: Compiler, name: str, mirrored: bool, keyed: bool, files: tuple[tuple[str, bytes], ...]) -> bytes:
    """The program for these files. Raises CheckError with the compiler's complaint, so that no failure is kept."""
    kind, harness = (f"-DMIRRORED={int(mirrored)}", f"-DKEYED={int(keyed)}"), resource_folder("firmware_tests")
    objects = _compiled_once(compiler, kind, (*_SOURCES, *_MODULATOR_SOURCES * mirrored))
    sources = [*(str(harness / f"{each}.c") for each in _BOUND_SOURCES), f"emitted/{name}.c"]
    with tempfile.TemporaryDirectory(prefix="oppgen-") as scratch:
        _write(folder := Path(scratch), dict(files) | objects)
        if complaint := compiler.build(folder, [*kind, "-I.", *sources, *objects], "run.exe"):
            raise CheckError(complaint)
        return (folder / "run.exe").read_bytes()


def _write(folder: Path, files: dict[str, bytes]) -> None:
    (folder / "emitted").mkdir()
    for file, content in files.items():
        (folder / file).write_bytes(content)


@cache
def _compiled_once(compiler: Compiler, flags: tuple[str, ...], sources: tuple[str, ...]) -> dict[str, bytes]:
    """The object files of these parts of the harness, by their names."""
    with tempfile.TemporaryDirectory(prefix="oppgen-") as scratch:
        for source in sources:
            path = resource_folder("firmware_tests") / f"{source}.c"
            if complaint := compiler.compile(Path(scratch), [*flags, str(path)], f"{source}.o"):
                raise InputError(f"{' '.join(compiler.command)} cannot compile the harness: {complaint}")
        return {f"{source}.o": (Path(scratch) / f"{source}.o").read_bytes() for source in sources}


def _read_emitted(name: str, directory: Path) -> dict[str, bytes]:
    files = {}
    for file in (f"{name}.h", f"{name}.c"):
        if not (directory / file).is_file():
            raise InputError(f"{directory / file} is missing; `oppgen emit --target c` writes it")
        files[f"emitted/{file}"] = read_bytes(directory / file, MOST_SOURCE_BYTES)
    return files


def _binding(name: str, header: bytes, with_loop: bool) -> str:
    """The text of binding.h, which firmware_tests/adapter.h describes."""
    return f"""#include "emitted/{name}.h"
#define EMITTED(suffix) {name}_##suffix
#define MACRO(suffix) {name.upper()}_##suffix
#ifdef {name.upper()}_MAX_EVENTS
#define HAS_TRACKER 1
#else
#define HAS_TRACKER 0
#endif
#ifdef {name.upper()}_EDGE_BURST
#define STATED_BURST MACRO(EDGE_BURST)
#else
#define STATED_BURST 0U
#endif
#ifdef {name.upper()}_FAULTS
#define HAS_CHECKS 1 /* the flags, the stop, the monitor and the checksum */
#else
#define HAS_CHECKS 0
#endif
#define HAS_SPEEDS {int(f"{name}_top_millihertz".encode() in header)}
#define HAS_OPERATE {int(f"{name}_tracker_operate".encode() in header)}
#define HAS_SENSE (STATED_BURST != 0U) /* sense and set_cycles came with the burst */
#define HAS_LOOP (HAS_TRACKER && HAS_SENSE && {int(with_loop)})
"""


def watch(command: list[str], output: Path) -> str | None:
    """Run a program, and wait as long as its output grows. Returns what went wrong, if anything did."""
    nowhere = subprocess.DEVNULL
    with subprocess.Popen(command, cwd=output.parent, stdin=nowhere, stdout=nowhere, stderr=nowhere) as process:
        try:
            size, idle = 0, 0.0
            while idle < STALL_S:
                with suppress(subprocess.TimeoutExpired):
                    status = process.wait(_POLL_S)
                    return f"crashed with status {status}" if status else None
                idle += _POLL_S
                if output.stat().st_size != size:
                    size, idle = output.stat().st_size, 0.0
            process.terminate()  # The harness then writes what it has buffered.
            with suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_S)
            return "hung"
        finally:
            process.kill()
