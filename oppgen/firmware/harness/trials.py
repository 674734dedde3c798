"""Run the harness's random trials of the edge routines, and read their report."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from oppgen.firmware.fixedpoint import TURN, Design, to_radians
from oppgen.firmware.harness.crossings import Crossing, crossings, open_loop_peak
from oppgen.firmware.harness.program import Program, Run
from oppgen.model.arrays import Floats
from oppgen.model.table import Table
from oppgen.support.errors import CheckError

_SEED = 1
_LEAST_TRIALS = 2000
_TRIALS_PER_BRANCH = 20


@dataclass(frozen=True, eq=False)
class Trials:
    """What the trials counted and measured."""

    commands: int
    edges: int
    coincident: int
    """Calls in which two legs or three switched."""
    shortest: int
    """The shortest pulse, in phase units."""
    hysteresis: int
    """In codes."""
    apart: Floats
    """For each handover measured, by how many levels the ends of the two quarters differ."""
    offset: Floats
    """The dc offset that it left in the load current, per unit of Vdc / (2 w L)."""
    swap_offset: Floats
    """The one that an immediate swap would have left."""


def run_trials(program: Program, table: Table) -> Trials:
    """Raises CheckError at the first guarantee that breaks."""
    run = program.run("trials", max(_LEAST_TRIALS, _TRIALS_PER_BRANCH * len(table.branches)), _SEED)
    report = _read(run)
    commands, edges, coincident, shortest, hysteresis = map(int, report["done"][0])
    apart, offset, swap_offset = np.array(report["handover"], dtype=float).reshape(-1, 3).T
    return Trials(commands, edges, coincident, shortest, hysteresis, apart, offset, swap_offset)


def crossing_peaks(program: Program, design: Design) -> Iterator[tuple[Crossing, float]]:
    """Each change in both directions of rotation, from a seeded phase."""
    rng = np.random.default_rng(_SEED)
    asked = [(crossing, reverse) for crossing in crossings(design.table) for reverse in (0, 1)]
    lines = [(*chain(*crossing.commands), int(rng.integers(TURN)), reverse) for crossing, reverse in asked]
    run = program.feed("crossings", lines)
    _read(run)
    for (crossing, reverse), text in zip(asked, run.output.decode().split("trial ")[1:], strict=True):
        if "from " in text:  # A pattern that is too tight to catch up with in good time is left out.
            start, *calls = text.removesuffix("done\n").partition("from ")[2].split("at ")
            rows = np.array([call.split() for call in calls], dtype=np.int64)
            travelled, levels = rows[:, 0], rows[:, 1:]
            theta = to_radians(int(start) + (-travelled if reverse else travelled))
            yield crossing, open_loop_peak(design.fixed, crossing, theta, levels)


def _read(run: Run) -> dict[str, list[list[str]]]:
    """The fields of each line, by its first word."""
    report: dict[str, list[list[str]]] = {"trial": [], "handover": [], "fail": [], "done": []}
    for line in run.output.decode(errors="replace").split("\n")[:-1]:
        kind, _, fields = line.partition(" ")
        report.setdefault(kind, []).append(fields.split())
    if report["fail"]:
        pulses, code, *words = report["fail"][0]
        raise CheckError(f"pulses {pulses}, code {code}: {' '.join(words)}")
    if run.trouble or not report["done"]:
        pulses, code = report["trial"][-1] if report["trial"] else ("?", "?")
        trouble = run.trouble or "ended the program"
        raise CheckError(f"pulses {pulses}, code {code}: the modulator {trouble} in the trial that started there")
    return report
