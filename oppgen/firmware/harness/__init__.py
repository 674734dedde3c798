"""Compile emitted code, run it, and judge it from its output alone."""

from dataclasses import replace
from functools import reduce
from pathlib import Path

from oppgen import store
from oppgen.firmware.fixedpoint import Design
from oppgen.firmware.harness.firmware import check_c
from oppgen.firmware.harness.hdl import check_hdl, find_sources
from oppgen.firmware.harness.player import check_players
from oppgen.firmware.harness.result import CheckResult, CodeSweep
from oppgen.model.table import Table
from oppgen.support.errors import InputError

__all__ = ["CheckResult", "CodeSweep", "check", "check_design"]


def check(table: Table, directory: Path) -> CheckResult:
    """Judge the code for a table: whichever of the C, the modulator's HDL and the player's HDL lie in a folder.

    Args:
        table: The table from which the code was emitted.
        directory: The folder, which is only read.

    Returns:
        What was found. Code that is wrong gives a result that has not passed.

    Raises:
        InputError: A file, a C compiler or a simulator is missing.
    """
    return check_design(Design(table), directory)


def check_design(design: Design, directory: Path) -> CheckResult:
    """`check`, for a table whose design may have been worked out already."""
    table = design.table
    if not table.branches:
        raise InputError(f"{table.spec.name} has no feasible pattern at any m, so there is no code to check")
    name, directory = table.spec.name, Path(directory)
    modulators, players = find_sources(name, directory), find_sources(f"{name}-player", directory)
    results = []
    # With no code at all, the check of the C says what is missing.
    if any((directory / f"{name}{suffix}").exists() for suffix in (".h", ".c")) or not (modulators or players):
        results.append(check_c(design, directory))
    if modulators:
        results.append(check_hdl(design, modulators))
    if players:
        results.append(check_players(design, players))
    return replace(reduce(CheckResult.joined, results), digest=store.digest(table))
