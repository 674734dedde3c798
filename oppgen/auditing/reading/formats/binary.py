"""Read the arrays of MATLAB, HDF5 and NetCDF files."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oppgen.auditing.reading.cells import UNREADABLE, parse_number
from oppgen.auditing.reading.grid import MAX_ARRAYS, MAX_CELLS, MAX_UNPACKED_BYTES, Grid, grid_of
from oppgen.support.errors import InputError

_SECONDS = 120


def is_array_file(head: bytes, suffix: str) -> bool:
    is_version_4 = suffix.lower() == ".mat" and b"\0\0" in head[:20]
    is_matlab = head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI")
    return is_version_4 or is_matlab or head.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02"))


def read_arrays(path: Path) -> list[Grid]:
    """A damaged file can crash the compiled parsers, so they run in a process of their own."""
    limits = map(str, (MAX_CELLS, MAX_ARRAYS, MAX_UNPACKED_BYTES))
    command = [sys.executable, "-P", str(Path(__file__).with_name("unpack.py")), str(path), *limits]
    try:
        done = subprocess.run(command, capture_output=True, timeout=_SECONDS, check=False)
    except subprocess.TimeoutExpired as error:
        raise InputError(f"it could not be read in {_SECONDS} s, and may be damaged") from error
    if done.returncode:
        reasons = done.stderr.decode(errors="replace").strip().splitlines() or ["it is damaged"]
        raise InputError(f"cannot read its arrays: {reasons[-1]}")
    with np.load(io.BytesIO(done.stdout), allow_pickle=False) as arrays:
        return [_grid(str(name), arrays[f"arr_{number}"]) for number, name in enumerate(arrays["names"])]


def _grid(name: str, array: NDArray[np.generic]) -> Grid:
    """The shortest decimal that identifies each number stands in for its printed digits."""
    rows = [[parse_number(str(value).removesuffix(".0")) or UNREADABLE for value in row] for row in array]
    return grid_of(name, rows, [f"row {number}" for number in range(1, len(rows) + 1)])
