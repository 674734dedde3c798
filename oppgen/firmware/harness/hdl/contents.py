"""Compare the ROM in the HDL, and in the files beside it, with the table's."""

from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

import numpy as np

from oppgen.firmware.codegen.hdl.romfiles import COMMENT_MARKS, render_rom_files
from oppgen.firmware.fixedpoint import FixedTable
from oppgen.firmware.harness.coverage import served_limits
from oppgen.firmware.harness.hdl.bench import Bench, Job
from oppgen.firmware.harness.program import MOST_SOURCE_BYTES
from oppgen.model.table import Table, branches_of
from oppgen.support.errors import CheckError
from oppgen.support.text import read_text


def served_ranges(table: Table) -> list[tuple[int, int, int]]:
    """The key of each branch's curve, and the least and the greatest code that it serves."""
    ranges = []
    for curve in table.spec.curves:
        highs = served_limits(branches_of(table, curve))
        ranges += [(curve.id.key, before + 1, high) for before, high in zip([-1, *highs], highs, strict=False)]
    return ranges


def check_rom(bench: Bench, table: Table) -> None:
    """Read every word back, also those that no lookup shows. Raises CheckError at the first that differs."""
    words = bench.fixed.words
    lines, trouble = bench.run(Job.ROM, [], width=4)
    if len(lines) != len(words):
        raise CheckError(f"ROM word {len(lines)}: {trouble}")
    differs = lines[:, 0] != words
    if differs.any():
        address = int(np.argmax(differs))
        raise CheckError(
            f"ROM word {address} ({_place(bench.fixed, address)}) is {lines[address, 0]}, "
            f"and the table has {words[address]}"
        )
    for number, (found, due) in enumerate(zip(map(tuple, lines[:, 1:].tolist()), served_ranges(table), strict=False)):
        if found != due:
            raise CheckError(f"branch {number} has the pulse number and codes {found}, and the table has {due}")


def _place(fixed: FixedTable, address: int) -> str:
    for section in reversed(fixed.sections):
        if address >= section.address:
            row = fixed.rows(section)[(address - section.address) // section.stride]
            return f"{section.curve.id.words}, code {row[0]}"
    return "in the directory"


def rom_file_faults(fixed: FixedTable, directory: Path) -> Iterator[str]:
    """One line for each ROM file in the folder that differs from the table by more than comments and spacing."""
    for name, text in render_rom_files(fixed, digest="").items():
        if (path := directory / name).exists():
            mark = COMMENT_MARKS[path.suffix]
            found, due = _content(read_text(path, MOST_SOURCE_BYTES), mark), _content(text, mark)
            pairs = zip_longest(found, due, fillvalue=(0, "nothing"))
            for (number, line), (_, wanted) in pairs:
                if "".join(line.upper().split()) != "".join(wanted.upper().split()):
                    where = f"line {number}" if number else "its end"
                    yield f"{name}: {where} has {line[:40]!r}, and the table needs {wanted!r}"
                    break


def _content(text: str, mark: str) -> list[tuple[int, str]]:
    """The lines that are no comment, with their numbers."""
    lines = enumerate(map(str.strip, text.splitlines()), 1)
    return [(number, line) for number, line in lines if line and not line.startswith(mark)]
