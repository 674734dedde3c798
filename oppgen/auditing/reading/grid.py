"""A block of numbers, which is what every reader makes of its file, and the limits on its size."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np

from oppgen.auditing.reading.cells import MARK, parse_column
from oppgen.auditing.reading.headings import Meaning, Role, is_heading, meaning_of
from oppgen.model.arrays import Floats
from oppgen.support.errors import InputError
from oppgen.support.wording import counted

MAX_FILE_BYTES = 16 * 2**20
MAX_UNPACKED_BYTES = 128 * 2**20
MAX_ROWS = 50_000
MAX_CELLS = 1_000_000
MAX_ARRAYS = 200
"""Of those that may hold angles. Others do not count."""


@dataclass(frozen=True, eq=False)
class Grid:
    name: str
    """The sheet, variable or macro. Empty for a plain file with one table."""
    headings: tuple[str, ...]
    """One for each column, empty where it has none."""
    places: tuple[str, ...]
    """Where the file holds each row."""
    values: Floats
    """NaN for a blank cell, and infinity for one that cannot be read."""
    steps: Floats
    """One unit of each cell's last printed digit. NaN for a number that is stored in binary."""
    notes: tuple[str, ...] = ()
    """What the reader assumed or passed over."""
    labels: tuple[str, ...] = ()
    """The words that start the rows, if they are headings."""
    is_sheet: bool = False
    """Whether a blank column is a margin or text, and not a missing pattern."""
    is_transposed: bool = False
    trouble: str = ""
    """Why the values cannot be trusted, such as code that changes them."""
    parts: tuple[str, ...] = ()
    """The names of the arrays that were put together to make it."""
    joined: tuple[Meaning, ...] = ()
    """What the last columns hold, if they come from neighbouring arrays."""

    @property
    def width(self) -> int:
        return len(self.headings)

    @property
    def own_width(self) -> int:
        return self.width - len(self.joined)

    @cached_property
    def meanings(self) -> tuple[Meaning, ...]:
        return (*map(meaning_of, self.headings[: self.own_width]), *self.joined)

    @cached_property
    def meaning(self) -> Meaning:
        """What the name says that the whole holds. Signs and marks are no angles, though named `edge3_first`."""
        meaning = meaning_of(re.sub(r"#\d+$|\[\d+\]|\{\d+\}|\(:.*", "", self.name).rpartition(".")[2])
        are_marks = (
            np.isin(self.values, (-1, 0, 1, MARK, MARK + 1)).all() and self.values.any() and self.values.size > 1
        )
        return Meaning("unknown") if meaning.role == "angle" and are_marks else meaning

    def columns_for(self, *roles: Role) -> tuple[int, ...]:
        """The columns that are headed as one of `roles`, by rank."""
        return tuple(
            at for _, at in sorted((rank, at) for at, (role, rank) in enumerate(self.meanings) if role in roles)
        )

    def transposed(self) -> "Grid":
        kept = np.flatnonzero(~np.isnan(self.values).all(axis=0) | (not self.is_sheet)).tolist()
        places = tuple(self.label(column) for column in kept)
        headings = self.labels or ("",) * len(self.places)
        turned = replace(self, values=self.values.T[kept], steps=self.steps.T[kept], labels=())
        return replace(turned, headings=headings, places=places, is_transposed=True)

    def label(self, column: int) -> str:
        heading = self.headings[column]
        if column >= self.own_width:
            return heading
        return f"column {column + 1}" + (f" ({heading[:40]})" if heading else "")

    def listed(self, columns: Sequence[int], most: int = 6) -> str:
        return listing([self.label(column) for column in columns], most)


def check_size(rows: int, columns: int, room: int = 1) -> None:
    """Lines that may still include headings and remarks get `room` times the limits."""
    if max(rows, columns) > room * MAX_ROWS or rows * columns > room * MAX_CELLS:
        raise InputError(
            f"the table is too large: it has at least {counted(rows, 'row')} and {counted(rows * columns, 'cell')}, "
            f"and the limits are {MAX_ROWS:,} rows or columns and {MAX_CELLS:,} cells"
        )


def check_unpacked(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")


def grid_of(
    name: str,
    rows: Sequence[Sequence[Sequence[str]]],
    places: Sequence[str],
    headings: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> Grid:
    """Each row is a list of fields, and each field a list of cells. Blanks fill the short ones."""
    check_size(len(rows), max(map(len, rows)))
    names: list[str] = []
    columns = []
    for at, fields in enumerate(zip_longest(*rows, fillvalue=())):
        title, size = headings[at] if at < len(headings) else "", max(map(len, fields))
        check_size(len(rows), len(names) + size)
        names += [title] * size if size < 2 or not title else [f"{title}{number}" for number in range(1, size + 1)]
        word = title or name.rpartition(".")[2]
        is_polarity = meaning_of(word).role == "polarity"
        columns += [parse_column(texts, is_heading(word), is_polarity) for texts in zip_longest(*fields, fillvalue="")]
    cells = np.array(columns, dtype=float).reshape(len(names), len(rows), 2).T
    labels = tuple("".join(row[0]) if row else "" for row in rows)
    labels = labels if any(map(is_heading, labels)) else ()
    return Grid(name, tuple(names), tuple(places), cells[0], cells[1], tuple(notes), labels)


def side_by_side(grids: Sequence[Grid], headings: Sequence[str]) -> Grid:
    check_size(len(grids[0].places), len(headings))
    values, steps = np.hstack([grid.values for grid in grids]), np.hstack([grid.steps for grid in grids])
    return replace(grids[0], headings=tuple(headings), values=values, steps=steps)


def listing(items: Sequence[str], most: int = 6) -> str:
    """The first few of `items` on one line, each once."""
    items = list(dict.fromkeys(items))
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
