"""The tables that the firmware tests share, each surveyed and emitted once."""

import os
import shutil
import subprocess
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from machine_cases import IPM
from shared_designs import surveyed_design

from oppgen.firmware import fixedpoint
from oppgen.firmware.codegen import c
from oppgen.model.machine import Limits
from oppgen.model.problem import HarmonicLimit
from oppgen.model.spec import load_spec
from oppgen.model.spec.model import Load, OwnKeys, Spec
from oppgen.model.table import Table

ROOT = Path(__file__).resolve().parents[2]
THREE, TWO = (-1.0, 0.0, 1.0), (-1.0, 1.0)
WARNINGS = ("-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Wundef", "-Werror")


def grid(start: float, stop: float, step: float) -> tuple[float, ...]:
    return tuple(round(start + step * index, 9) for index in range(round((stop - start) / step) + 1))


SPECS = {
    spec.name: spec
    for spec in (
        replace(load_spec(ROOT / "tables" / "five_level.toml"), interval_gap=None),
        Spec("npc", THREE, 50, 50, (2, 3, 5), grid(0.5, 0.8, 0.05), phases=3),
        Spec("traction", TWO, 400, 20, (2, 3), grid(0.6, 1.2, 0.05), phases=3),
        Spec("four_level", (-1.0, -0.3, 0.3, 1.0), 60, 200, (3, 4), grid(0.3, 0.6, 0.05)),
        # One switch cannot remove two harmonics, and three can only on two stretches of m.
        Spec(
            "eliminating",
            (-1.0, -0.5, 0.0, 0.5, 1.0),
            50,
            100,
            (1, 3),
            grid(0.3, 1.1, 0.05),
            harmonics=(HarmonicLimit(3, 0, 0), HarmonicLimit(5, 0, 0)),
        ),
        # The top frequencies are 120, 60 and 30 Hz, and the interlock binds at the least m of each.
        Spec(
            "speeds",
            THREE,
            120,
            200,
            (1, 2, 4),
            grid(0.5, 0.6, 0.05),
            phases=3,
            switching_hz=120,
            by_pulses=(OwnKeys(2, m=grid(0.3, 0.6, 0.1)), OwnKeys(4, m=grid(0.15, 0.35, 0.1))),
        ),
        Spec("half", THREE, 50, 50, (1, 2), grid(0.7, 0.9, 0.1), phases=3, symmetry="half"),
        # Motoring and braking. Both limits bind with two pulses.
        replace(
            IPM,
            name="salient",
            pulses=(1, 2),
            m=(1.05, 1.1),
            load=replace(IPM.load, operating_points_a=((-230, 190), (-230, -190))),
            by_pulses=(OwnKeys(2, limits=Limits(30.0, ((6, 3.0),))),),
        ),
        Spec("precise", THREE, 50, 100, (3,), (0.7, 0.75), harmonic_tolerance=1e-6),
        Spec("single", THREE, 50, 20, (17,), (0.8,), objective="voltage", load=Load(700, 0.002, 40)),
    )
}


def design_of(name: str) -> fixedpoint.Design:
    return surveyed_design(SPECS[name])


def table_of(name: str) -> Table:
    return design_of(name).table


def fixed_of(name: str) -> fixedpoint.FixedTable:
    return design_of(name).fixed


@cache
def _rendered(name: str) -> dict[str, str]:
    return c.render(design_of(name))


def write_c(name: str, folder: Path, *edits: tuple[str, str]) -> Path:
    """Write the C of a table, with each (old, new) replaced in its header. Returns the source file."""
    files = dict(_rendered(name))
    for old, new in edits:
        assert files[f"{name}.h"].count(old) == 1, f"{old!r} is not in the header exactly once"
        files[f"{name}.h"] = files[f"{name}.h"].replace(old, new)
    for file, text in files.items():
        (folder / file).write_text(text)
    return folder / f"{name}.c"


def require(tool: str, found: object = None) -> None:
    """Skip the test if a tool is missing; in CI, fail it."""
    if not (found or shutil.which(tool)):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{tool} is not installed")


def run(*command: str | Path, stdin: bytes = b"") -> bytes:
    require(str(command[0]))
    done = subprocess.run(command, input=stdin, capture_output=True, timeout=300)
    assert done.returncode == 0, (done.stdout + done.stderr)[-3000:].decode(errors="replace")
    return done.stdout
