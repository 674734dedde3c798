"""A block of numbers, which is what every reader makes of its file, and the limits on its size."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oppgen.auditing.reading.cells import BLANK, Number
from oppgen.model.pattern import Floats
from oppgen.support.errors import InputError

MAX_FILE_BYTES = 16 * 2**20
MAX_UNPACKED_BYTES = 128 * 2**20
MAX_ROWS = 50_000
MAX_CELLS = 1_000_000
MAX_ARRAYS = 200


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
    """One unit of each cell's last printed digit."""
    notes: tuple[str, ...] = ()
    """What the reader assumed or passed over."""

    @property
    def width(self) -> int:
        return len(self.headings)

    def transposed(self) -> "Grid":
        kept = np.flatnonzero(np.count_nonzero(~np.isnan(self.values), axis=0))
        places = tuple(f"column {column + 1}" for column in kept)
        notes = (*self.notes, "The table is transposed: it holds one pattern in each column.")
        return Grid(self.name, ("",) * len(self.places), places, self.values.T[kept], self.steps.T[kept], notes)

    def label(self, column: int) -> str:
        heading = self.headings[column]
        return f"column {column + 1}" + (f" ({heading[:40]})" if heading else "")


def check_size(rows: int, columns: int) -> None:
    if max(rows, columns) > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(
            f"the table is too large: it reaches {rows:,} rows of {columns:,} cells, "
            f"and the limits are {MAX_ROWS:,} rows and {MAX_CELLS:,} cells"
        )


def grid_of(
    name: str,
    rows: Sequence[Sequence[Number]],
    places: Sequence[str],
    headings: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> Grid:
    """A grid of `rows`, with blanks after the short ones."""
    width = max(map(len, rows))
    check_size(len(rows), width)
    cells = np.array([[*row, *[BLANK] * (width - len(row))] for row in rows], dtype=float).reshape(len(rows), width, 2)
    padded = (*headings, *[""] * width)[:width]
    return Grid(name, padded, tuple(places), cells[..., 0], cells[..., 1], tuple(notes))


def listing(items: Sequence[str], most: int = 6) -> str:
    """The first few of `items` on one line."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
