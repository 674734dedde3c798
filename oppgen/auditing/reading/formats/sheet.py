"""Find the tables among the titles, headings and remarks of a sheet of text cells."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

from oppgen.auditing.reading.cells import BLANK, DECIMAL, Number, parse_column, parse_number, sign_of, split_list
from oppgen.auditing.reading.grid import MAX_ARRAYS, Grid, check_size, grid_of, listing
from oppgen.auditing.reading.headings import is_heading, meaning_of
from oppgen.support.errors import InputError

_STARTS_WITH_NUMBER = re.compile(r"\W*\d")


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
        return self.count == 0 and sum(map(bool, self.cells)) > 1 and any(map(is_heading, self.cells))

    @property
    def holds_numbers(self) -> bool:
        return self.count > 0 or (not self.is_comment and any(map(DECIMAL.search, self.cells)))

    @property
    def numbers_columns(self) -> bool:
        """Whether it reads like "m, 1, 2, 3" or ", 0, 1, 2"."""
        tail = [cell.strip() for cell in self.cells[1:]]
        counts = any(tail == [str(first + at) for at in range(len(tail))] for first in (0, 1))
        return len(tail) > 1 and counts and self.numbers[0] in (None, BLANK)


def find_grids(name: str, lines: Sequence[Line]) -> list[Grid]:
    """One grid for each run of rows under the same headings."""
    lines = [_with_signs(line) for line in lines if any(cell.strip() for cell in line.cells)]
    check_size(len(lines), max((len(line.cells) for line in lines), default=0), room=2)
    grids = [grid for block in _blocks(lines) if (grid := _grid(name, block))]
    if name and lines and not grids:  # A sheet of words may hold polarities.
        lines = lines[is_heading("".join(lines[0].cells)) :] or lines
        grids = [grid_of(name, [[[cell] for cell in line.cells] for line in lines], [line.place for line in lines])]
    if len(grids) == 1:
        return grids
    return [replace(grid, name=f"{name or 'table'}#{number}") for number, grid in enumerate(grids, 1)]


def _with_signs(line: Line) -> Line:
    """The polarities of a transposed table, such as "pol, H, H, L", as numbers."""
    start = next(at for at, cell in enumerate(line.cells) if cell.strip()) + 1
    label, words = line.cells[start - 1], line.cells[start:]
    is_named = meaning_of(label).role == "polarity" and not any(map(is_heading, words))
    if line.count or len(words) < 2 or not (is_named or None not in map(sign_of, words)):
        return line
    start -= sign_of(label) is not None
    values = (repr(number.value) for number in parse_column(line.cells[start:], True, True))
    return replace(line, cells=(*line.cells[:start], *values))


def _blocks(lines: Sequence[Line]) -> Iterator[Sequence[Line]]:
    """Cut the sheet before each line of new headings. Numbers above the first headings belong to the title."""
    starts: list[int] = []
    for at, line in enumerate(lines):
        if line.names_columns and _heads_data(lines, at) and (not starts or line.cells != lines[starts[-1]].cells):
            starts.append(at)
    if len(starts) > MAX_ARRAYS:
        raise InputError(f"it holds {len(starts):,} tables, and the limit is {MAX_ARRAYS}")
    counts = [line.count for line in lines]
    if starts and max(counts[: starts[0]], default=0) < min(3, max(counts[starts[0] :])):
        starts = starts[1:]
    for start, stop in zip([0, *starts], [*starts, len(lines)], strict=True):
        yield lines[start:stop]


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
    kept = [at for at, line in enumerate(lines) if (line.count and data[0] <= at <= data[-1]) or _garbled(line, usual)]
    kept = [at for at in kept if not named or at > named[0]]
    above = lines[: kept[0]]
    headings = next((line.cells for line in reversed(above) if line.names_columns), ())
    skipped = [lines[at].place for at in sorted(set(range(len(lines))) - set(kept)) if lines[at].holds_numbers]
    notes = [f"Passed over as text, despite holding numbers: {listing(skipped)}."] if skipped else []
    rows = [lines[at] for at in kept]
    if headings and all(map(is_heading, filter(None, headings))):  # A workbook omits the empty cells that end a row.
        rows = [replace(row, cells=(*row.cells, *[""] * (len(headings) - len(row.cells)))) for row in rows]
    if headings and not _line_up(headings, rows):
        notes.append("The headings do not line up with the columns, and were not used.")
        headings = ()
    grid = grid_of(name, _fields(rows), [row.place for row in rows], [title.strip() for title in headings], notes)
    return replace(grid, is_sheet=True)


def _fields(rows: list[Line]) -> list[list[list[str]]]:
    """A column of lists opens into further columns. A row with no number in its place is unreadable throughout."""
    lists = [
        [None if number else split_list(cell) for cell, number in zip(row.cells, row.numbers, strict=True)]
        for row in rows
    ]
    opens = [sum(map(bool, column)) > min(1, len(rows) - 1) for column in zip_longest(*lists)]
    return [
        [(opens[at] and each[at]) or [cell] for at, cell in enumerate(row.cells)]
        if row.count
        else [["#VALUE!"]] * len(opens)
        for row, each in zip(rows, lists, strict=True)
    ]


def _garbled(line: Line, usual: int) -> bool:
    """Whether a line that starts with a number is a row with unreadable cells, not a title or a footer."""
    with_digits = sum(any(map(str.isdigit, cell)) for cell in line.cells) if line.count else 0
    decimals = len(re.findall(r"\d[.,]\d+", " ".join(line.cells)))
    is_row = max(with_digits, decimals + (decimals > 1)) >= usual and not line.numbers_columns
    return is_row and not line.is_comment and bool(_STARTS_WITH_NUMBER.match("".join(line.cells)))


def _line_up(headings: tuple[str, ...], rows: list[Line]) -> bool:
    widths = sorted(len(row.cells) for row in rows)
    last = max(at for at, heading in enumerate(headings) if is_heading(heading))
    filled = ([at for at, number in enumerate(row.numbers) if number not in (None, BLANK)] for row in rows)
    return last < widths[-1] and len(headings) > sorted(max(each, default=0) for each in filled)[len(rows) // 2]
