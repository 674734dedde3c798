"""Find the tables among the titles, headings and remarks of a sheet of text cells."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from oppgen.auditing.reading.cells import BLANK, UNREADABLE, Number, parse_list, parse_number
from oppgen.auditing.reading.grid import MAX_ARRAYS, Grid, check_size, grid_of, listing
from oppgen.auditing.reading.headings import meaning_of
from oppgen.support.errors import InputError


@dataclass(frozen=True)
class Line:
    place: str
    cells: tuple[str, ...]
    is_comment: bool = False
    """A comment can serve as headings, but never as data."""

    @cached_property
    def numbers(self) -> list[Number | None]:
        return [None if self.is_comment else parse_number(cell) for cell in self.cells]

    @cached_property
    def count(self) -> int:
        return sum(number is not None and number is not BLANK for number in self.numbers)

    @cached_property
    def words(self) -> int:
        """The cells of text before the last number. Those after it are a remark."""
        last = max((at for at, number in enumerate(self.numbers) if number not in (None, BLANK)), default=0)
        return self.numbers[:last].count(None)

    @cached_property
    def names_columns(self) -> bool:
        """Whether it has a heading that oppgen knows, and no numbers."""
        return self.count == 0 and sum(map(bool, self.cells)) > 1 and any(map(meaning_of, self.cells))

    @property
    def numbers_columns(self) -> bool:
        """Whether it reads like "m, 1, 2, 3" or ", 0, 1, 2"."""
        tail = [cell.strip() for cell in self.cells[1:]]
        counts = any(tail == [str(first + at) for at in range(len(tail))] for first in (0, 1))
        return len(tail) > 1 and counts and self.numbers[0] in (None, BLANK)


def find_grids(name: str, lines: Sequence[Line]) -> list[Grid]:
    """One grid for each run of rows under the same headings."""
    lines = [line for line in lines if any(cell.strip() for cell in line.cells)]
    check_size(len(lines), max((len(line.cells) for line in lines), default=0))
    grids = [grid for block in _blocks(lines) if (grid := _grid(name, block))]
    if len(grids) == 1:
        return grids
    return [replace(grid, name=f"{name or 'table'}#{number}") for number, grid in enumerate(grids, 1)]


def _blocks(lines: Sequence[Line]) -> Iterator[Sequence[Line]]:
    """Cut the sheet before each line of new headings. Numbers above the first headings belong to the title."""
    starts: list[int] = []
    for at, line in enumerate(lines):
        if line.names_columns and _heads_data(lines, at) and (not starts or line.cells != lines[starts[-1]].cells):
            starts.append(at)
    if len(starts) > MAX_ARRAYS:
        raise InputError(f"it holds {len(starts):,} tables, and the limit is {MAX_ARRAYS}")
    if starts and max((line.count for line in lines[: starts[0]]), default=0) < _widest(lines[starts[0] :]):
        starts = starts[1:]
    for start, stop in zip([0, *starts], [*starts, len(lines)], strict=True):
        yield lines[start:stop]


def _widest(lines: Sequence[Line]) -> int:
    return min(3, max(line.count for line in lines))


def _heads_data(lines: Sequence[Line], at: int) -> bool:
    """A comment counts as headings only right above a row of its own width."""
    return not lines[at].is_comment or any(line.count == len(lines[at].cells) for line in lines[at + 1 : at + 2])


def _is_data(line: Line, usual: int) -> bool:
    texts = line.numbers.count(None)
    return line.count > line.words and (line.count > texts or line.count >= usual) and not line.numbers_columns


def _grid(name: str, lines: Sequence[Line]) -> Grid | None:
    counts = sorted(line.count for line in lines if line.count > line.words)
    usual = counts[len(counts) // 2] if counts else 0
    data = [at for at, line in enumerate(lines) if _is_data(line, usual)]
    named = [at for at, line in enumerate(lines) if line.names_columns and _heads_data(lines, at)]
    data = [at for at in data if not named or at > named[0]]
    if not data:
        return None
    # Between the first row and the last, a line that holds any number is a row, however garbled.
    kept = [at for at, line in enumerate(lines) if line.count and (data[0] <= at <= data[-1] or _garbled(line, usual))]
    kept = [at for at in kept if not named or at > named[0]]
    above = lines[: kept[0]]
    headings = next((line.cells for line in reversed(above) if line.names_columns), ())
    skipped = [lines[at].place for at in sorted(set(range(len(lines))) - set(kept)) if lines[at].count]
    notes = [f"Passed over as text, despite holding numbers: {listing(skipped)}."] if skipped else []
    return _numeric_columns(name, [lines[at] for at in kept], headings, notes)


def _garbled(line: Line, usual: int) -> bool:
    """Whether a line at either end of a table is a row with unreadable cells, not a title or a footer."""
    with_digits = sum(any(map(str.isdigit, cell)) for cell in line.cells)
    return with_digits >= usual and line.numbers[0] not in (None, BLANK)


def _numeric_columns(name: str, rows: list[Line], headings: tuple[str, ...], notes: list[str]) -> Grid:
    """Columns of text stay as blanks, so that the others keep their numbers. Lists open into further columns."""
    width = max(len(row.cells) for row in rows)
    if headings and not _line_up(headings, rows):
        notes.append("The headings do not line up with the columns, and were not used.")
        headings = ()
    titles = [*(heading.strip() for heading in headings), *[""] * width][:width]
    table: list[list[Number]] = [[] for _ in rows]
    names: list[str] = []
    for column, title in enumerate(titles):
        cells = _column(rows, column, title)
        size = max(map(len, cells))
        check_size(len(rows), len(names) + size)
        names += [title] if size == 1 else [f"{title}{number}" for number in range(1, size + 1)]
        for numbers, cell in zip(table, cells, strict=True):
            numbers += [*cell, *[BLANK] * (size - len(cell))]
    return grid_of(name, table, [row.place for row in rows], names, notes)


def _line_up(headings: tuple[str, ...], rows: list[Line]) -> bool:
    widths = sorted(len(row.cells) for row in rows)
    last = max(at for at, heading in enumerate(headings) if meaning_of(heading))
    numeric = sorted(max(at for at, number in enumerate(row.numbers) if number not in (None, BLANK)) for row in rows)
    return last < widths[-1] and len(headings) > numeric[len(rows) // 2]


def _column(rows: list[Line], column: int, title: str) -> list[list[Number]]:
    numbers = [row.numbers[column] if column < len(row.cells) else BLANK for row in rows]
    readable = sum(number is not None and not math.isnan(number.value) for number in numbers)
    if meaning_of(title + "1") and not meaning_of(title) and numbers.count(None) > readable:
        return [
            [number] if number else parse_list(row.cells[column]) or [UNREADABLE]
            for row, number in zip(rows, numbers, strict=True)
        ]
    is_text = numbers.count(None) > readable and not meaning_of(title)
    return [[BLANK if is_text else number or UNREADABLE] for number in numbers]
