"""Read the sheets of an xlsx workbook."""

import warnings
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import openpyxl

from oppgen.auditing.reading.formats.sheet import Line, find_grids
from oppgen.auditing.reading.grid import MAX_ARRAYS, MAX_CELLS, Grid, check_unpacked
from oppgen.support.errors import InputError

_LAST_EXCEL_ROW = 2**20


def read_workbook(path: Path) -> list[Grid]:
    """The tables of every sheet. A formula gives the value that was saved with it."""
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            check_unpacked(sum(member.file_size for member in zipfile.ZipFile(file).infolist()))
            sheets = _sheets(file)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(f"it is not a readable xlsx workbook ({type(error).__name__}: {error})") from error
    return [grid for name, lines in sheets.items() for grid in find_grids(name, lines)]


def _sheets(file: BinaryIO) -> dict[str, list[Line]]:
    values = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    formulas = openpyxl.load_workbook(file, read_only=True, keep_links=False)
    if len(values.worksheets) > MAX_ARRAYS:
        raise InputError(f"it has {len(values.worksheets):,} sheets, and the limit is {MAX_ARRAYS}")
    sheets: dict[str, list[Line]] = {}
    budget = MAX_CELLS
    for sheet in values.worksheets:
        sheets[sheet.title] = _lines(sheet, formulas[sheet.title], budget)
        budget -= sum(len(line.cells) for line in sheets[sheet.title])
    return sheets


def _lines(values: Any, formulas: Any, budget: int) -> list[Line]:
    values.reset_dimensions()  # The size that a sheet declares is often wrong.
    formulas.reset_dimensions()
    lines = []
    for number, (row, written) in enumerate(zip(values.values, formulas.values, strict=True), 1):
        budget -= len(row)
        if budget < 0 or number > _LAST_EXCEL_ROW:
            raise InputError(f"the workbook is too large: the limit is {MAX_CELLS:,} cells")
        if row:
            lines.append(Line(f"row {number}", tuple(map(_text, row, written))))
    return lines


def _text(value: object, formula: object) -> str:
    """A formula that was never calculated must not pass for a blank cell."""
    if value is None:
        return "#VALUE!" if isinstance(formula, str) and formula.startswith("=") and '""' not in formula else ""
    return str(value)
