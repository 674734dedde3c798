"""Find the HDL in a folder, and a simulator for each language."""

import os
import re
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from oppgen.support.errors import InputError

Command = list[str]


class Simulator(NamedTuple):
    title: str
    language: str
    suffix: str
    commands: Callable[[str, str, str], list[Command]]
    """From the design's file, the bench's file and the bench's unit: the steps that build it, then the one to run."""


class Source(NamedTuple):
    path: Path
    simulator: Simulator


def _icarus(design: str, bench: str, top: str) -> list[Command]:
    return [["iverilog", "-g2005", "-s", top, "-o", "bench.vvp", design, bench], ["vvp", "-n", "bench.vvp"]]


def _verilator(design: str, bench: str, top: str) -> list[Command]:
    quiet = ["-Wno-fatal", "-Wno-lint", "-Wno-style"]
    quick_build = ["-MAKEFLAGS", "OPT_FAST=-O0 OPT_GLOBAL=-O0"]
    build = ["verilator", "--binary", *quiet, *quick_build, "--top-module", top, "-o", "bench", design, bench]
    return [build, ["obj_dir/bench"]]


def _ghdl(design: str, bench: str, top: str) -> list[Command]:
    return [["ghdl", step, "--std=08", *names] for step, *names in (("-a", design, bench), ("-e", top), ("-r", top))]


ICARUS = Simulator("Icarus Verilog", "Verilog", ".v", _icarus)
VERILATOR = Simulator("Verilator", "Verilog", ".v", _verilator)
GHDL = Simulator("GHDL", "VHDL", ".vhd", _ghdl)


def find_sources(name: str, directory: Path) -> list[Source]:
    """NAME.v and NAME.vhd, as far as they exist. Raises InputError if nothing can simulate one of them."""
    finders = {directory / f"{name}.v": _verilog_simulator, directory / f"{name}.vhd": _vhdl_simulator}
    return [Source(path, find(path)) for path, find in finders.items() if os.path.exists(path)]


def _verilog_simulator(path: Path) -> Simulator:
    """Icarus comes first, because it shows an unknown value as such."""
    if shutil.which("iverilog") and shutil.which("vvp"):
        return ICARUS
    if _has_verilator():
        return VERILATOR
    raise InputError(
        f"no simulator for {path}: install the package iverilog, or verilator 5 or later with make and g++"
    )


def _has_verilator() -> bool:
    if not all(map(shutil.which, ("verilator", "make", "c++"))):
        return False
    try:
        banner = subprocess.run(["verilator", "--version"], capture_output=True, text=True, timeout=60).stdout
    except (OSError, subprocess.SubprocessError):
        return False
    version = re.match(r"Verilator (\d+)", banner)
    return version is not None and int(version[1]) >= 5


def _vhdl_simulator(path: Path) -> Simulator:
    if not shutil.which("ghdl"):
        raise InputError(f"no simulator for {path}: install the package ghdl")
    return GHDL
