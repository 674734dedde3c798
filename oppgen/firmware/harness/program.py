"""Link the C harness with emitted code, and run it so that broken code can neither hang nor crash the check."""

import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from oppgen.firmware.fixedpoint import interlock_phase
from oppgen.firmware.harness.compiler import working_compiler
from oppgen.firmware.harness.coverage import served_limits
from oppgen.model.table import Table, branches_of
from oppgen.support.errors import CheckError, InputError
from oppgen.support.files import read_bytes
from oppgen.support.resources import resource_folder

STALL_S = 10.0
"""The harness writes after each code and each trial. Code that lets it write nothing for this long has hung."""
_POLL_S = 0.25
MOST_SOURCE_BYTES = 1 << 26
_SOURCES = ("main", "setup", "waveform", "sweep", "bench", "trials")


class Run(NamedTuple):
    output: bytes
    trouble: str | None
    """How the program ended, if not by itself."""


@dataclass(frozen=True)
class Program:
    folder: Path

    @classmethod
    def build(cls, table: Table, directory: Path, folder: Path) -> "Program":
        """Build in the empty `folder`. Raises CheckError if the code in `directory` is at fault, else InputError."""
        name, harness = table.spec.name, resource_folder("firmware_tests")
        _copy_emitted(name, directory, folder / "emitted")
        (folder / "binding.h").write_text(_binding(name))
        (folder / "setup.txt").write_text(_setup(table))
        sources = [str(harness / f"{source}.c") for source in (*_SOURCES, "adapter")]
        if complaint := working_compiler(folder).build(folder, ["-I.", *sources, f"emitted/{name}.c"], "run.exe"):
            raise CheckError(f"{directory / name}.c does not compile with the harness: {complaint}")
        return cls(folder)

    def run(self, *arguments: str | int) -> Run:
        output = self.folder / "output"
        output.write_bytes(b"")
        command = [str(self.folder / "run.exe"), "setup.txt", output.name, *map(str, arguments)]
        trouble = watch(command, output)
        return Run(output.read_bytes(), trouble)


def _copy_emitted(name: str, directory: Path, target: Path) -> None:
    target.mkdir()
    for file in (f"{name}.h", f"{name}.c"):
        if not (directory / file).is_file():
            raise InputError(f"{directory / file} is missing; `oppgen emit --target c` writes it")
        (target / file).write_bytes(read_bytes(directory / file, MOST_SOURCE_BYTES))


def _binding(name: str) -> str:
    return (
        f'#include "emitted/{name}.h"\n'
        f"#define EMITTED(suffix) {name}_##suffix\n"
        f"#define MACRO(suffix) {name.upper()}_##suffix\n"
    )


def _setup(table: Table) -> str:
    """The numbers of firmware_tests/setup.h."""
    spec = table.spec
    lists = (
        spec.levels,
        [1, *(limit.order for limit in spec.harmonics)],
        [branch.pulses for branch in table.branches],
        [high for pulses in spec.pulses for high in served_limits(branches_of(table, pulses))],
    )
    numbers = [spec.phases, interlock_phase(spec), *(number for items in lists for number in (len(items), *items))]
    return "\n".join(repr(float(number)) for number in numbers)


def watch(command: list[str], output: Path) -> str | None:
    """Wait for the program as long as its output grows."""
    nowhere = subprocess.DEVNULL
    with subprocess.Popen(command, cwd=output.parent, stdin=nowhere, stdout=nowhere, stderr=nowhere) as process:
        try:
            size, idle = 0, 0.0
            while idle < STALL_S:
                with suppress(subprocess.TimeoutExpired):
                    status = process.wait(_POLL_S)
                    return f"crashed with status {status}" if status else None
                before, size = size, output.stat().st_size
                idle = idle + _POLL_S if size == before else 0.0
            return "hung"
        finally:
            process.kill()
