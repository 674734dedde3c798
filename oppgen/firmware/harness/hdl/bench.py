"""Build the test bench around emitted HDL, and run it so that broken code cannot hang the check.

The bench reads lines of whole numbers, the first of which is the job, and writes lines of whole numbers.
A 32-bit value goes as its upper and lower half.

    Job        Reads                                         Writes
    ROM        nothing                                       at address i: the word; pulses, low, high of branch i
    LOOKUP     pulses, first code, last code                 at each code: (first phase, level) of each interval,
                                                             the status, the clocks taken
    MODULATOR  clocks, rst, enable, increment, pulses, m     at each change and now and then: the clocks so far,
                                                             phase, active, status, overspeed, each level
"""

import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from oppgen.firmware.codegen.hdl.source import circuit
from oppgen.firmware.codegen.templating import environment
from oppgen.firmware.fixedpoint import FixedTable
from oppgen.firmware.harness.compiler import compile_in
from oppgen.firmware.harness.hdl.simulators import Command, Source
from oppgen.firmware.harness.program import MOST_SOURCE_BYTES, watch
from oppgen.model.arrays import Ints
from oppgen.support.errors import CheckError
from oppgen.support.files import read_bytes


class Job(IntEnum):
    ROM = 0
    LOOKUP = 1
    MODULATOR = 2


class Output(NamedTuple):
    lines: Ints
    """Shape (lines, width): those before the first that is incomplete or holds an unknown value."""
    trouble: str
    """Why they may be too few."""


@dataclass(frozen=True)
class Bench:
    fixed: FixedTable
    clock_hz: int
    folder: Path
    command: Command

    @classmethod
    def build(cls, fixed: FixedTable, source: Source, clock_hz: int, scratch: Path) -> "Bench":
        """Build in a new folder within `scratch`. Raises CheckError if the source does not compile."""
        folder = Path(tempfile.mkdtemp(dir=scratch))
        top, suffix = f"{fixed.spec.name}_bench", source.simulator.suffix
        template = environment().get_template(f"hdl/bench/bench{suffix}.j2")
        (folder / source.path.name).write_bytes(read_bytes(source.path, MOST_SOURCE_BYTES))
        (folder / f"{top}{suffix}").write_text(template.render(circuit(fixed), clock_hz=clock_hz))
        *steps, (program, *arguments) = source.simulator.commands(source.path.name, f"{top}{suffix}", top)
        for step in steps:
            if complaint := compile_in(folder, step):
                raise CheckError(f"it does not compile with the test bench: {complaint}")
        return cls(fixed, clock_hz, folder, [str(folder / program) if "/" in program else program, *arguments])

    def run(self, job: Job, stimulus: Iterable[Sequence[int]], width: int) -> Output:
        """`width` is how many numbers each line of the output must have."""
        lines = ([int(job)], *stimulus)
        (self.folder / "stimulus.txt").write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))
        output = self.folder / "output.txt"
        output.write_bytes(b"")
        trouble = watch(self.command, output)
        return _parse(output.read_bytes(), width, f"the simulation {trouble or 'ended early'}")


def _parse(text: bytes, width: int, ending: str) -> Output:
    rows: list[list[int]] = []
    for line in text.split(b"\n")[:-1]:
        fields = line.split()
        if not all(map(bytes.isdigit, fields)):
            ending = "an output is unknown (x or z)"
            break
        if len(fields) != width:
            ending = "the output is not of the expected length"
            break
        rows.append(list(map(int, fields)))
    return Output(np.array(rows, dtype=np.int64).reshape(-1, width), ending)
