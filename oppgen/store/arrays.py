"""Pack rows of unequal length into few arrays, and unpack them with every size checked."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oppgen.model.arrays import Floats, Ints
from oppgen.store.layout import COLUMNS, Arrays


class LayoutError(Exception):
    """The datasets of a file contradict each other or the layout."""


def offsets_of(parts: Sequence[Any]) -> Ints:
    return np.cumsum([0, *map(len, parts)], dtype=np.int64)


def joined(name: str, parts: Sequence[ArrayLike]) -> Arrays:
    """The dataset `name` with the rows of all parts, and its offsets."""
    column = COLUMNS[name]
    row = [width or 0 for width in column.row]
    blocks = [np.asarray(part, column.dtype).reshape(-1, *row) for part in parts]
    return {name: np.concatenate([np.empty((0, *row), column.dtype), *blocks]), f"{name}_offsets": offsets_of(blocks)}


def slices(arrays: Arrays, name: str, owners: int, rows: int) -> list[slice]:
    """The share of `rows` rows that the offsets `name` give to each of `owners`."""
    offsets = arrays[name].tolist()
    if len(offsets) != owners + 1 or offsets[0] != 0 or offsets[-1] != rows or offsets != sorted(offsets):
        raise LayoutError(f"{name} must have {owners + 1} entries that rise from 0 to {rows}")
    return [slice(start, stop) for start, stop in pairwise(offsets)]


def split(arrays: Arrays, name: str, owners: int) -> list[NDArray[Any]]:
    """The inverse of `joined`."""
    return [arrays[name][rows] for rows in slices(arrays, f"{name}_offsets", owners, len(arrays[name]))]


def padded(rows: Sequence[Sequence[float] | Floats]) -> Floats:
    """A matrix with NaN after the end of each row."""
    matrix = np.full((len(rows), max([1, *map(len, rows)])), np.nan)
    for target, row in zip(matrix, rows, strict=True):
        target[: len(row)] = row
    return matrix


def unpadded(rows: Floats) -> Floats:
    """A row or matrix without its last columns of NaN. A number written into the padding stays in sight."""
    used = np.flatnonzero(~np.isnan(np.atleast_2d(rows)).all(axis=0))
    return rows[..., : used[-1] + 1 if len(used) else 0]


def common_length(arrays: Arrays, group: str, names: Sequence[str]) -> int:
    """The number of rows in datasets of a group that must agree on it."""
    count = len(arrays[f"{group}/{names[0]}"])
    for name in names:
        if (rows := len(arrays[f"{group}/{name}"])) != count:
            raise LayoutError(f"{group}/{name} has {rows} rows, but {group}/{names[0]} has {count}")
    return count
