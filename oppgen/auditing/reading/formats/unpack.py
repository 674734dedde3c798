"""Write the real arrays of a MATLAB, HDF5 or NetCDF file to stdout, as matrices in an npz archive.

This runs as a script, in a process of its own: unpack.py FILE MAX_CELLS MAX_ARRAYS MAX_UNPACKED_BYTES
"""

import io
import struct
import sys
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

Arrays = Iterator[tuple[str, Any]]

_COMPRESSED = 15
_MAX_DEPTH = 8


def _check_compressed_size(data: bytes, limit: int) -> None:
    """Measure what the variables of a version 5 to 7 MAT-file unpack to, without keeping it."""
    order, offset, size = "<" if data[126:128] == b"IM" else ">", 128, 0
    while offset + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, offset)
        if kind == _COMPRESSED:
            size += len(zlib.decompressobj().decompress(data[offset + 8 : offset + 8 + length], limit + 1 - size))
        if size > limit:
            raise ValueError(f"it unpacks to more than the limit of {limit:,} bytes")
        offset += 8 + length


def _is_real(value: Any) -> bool:
    return np.asarray(value, dtype=object if isinstance(value, list) else None).dtype.kind in "fiub"


def _matlab(name: str, value: Any, depth: int = 0) -> Arrays:
    """Open structs and cells. A struct array or a cell of vectors becomes a matrix with one row for each."""
    if depth > _MAX_DEPTH:
        return
    if isinstance(value, dict):
        for key, field in value.items():
            if not key.startswith("__"):
                yield from _matlab(f"{name}.{key}".lstrip("."), field, depth + 1)
    elif _is_real(value):
        yield name, np.asarray(value)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim):
        yield from _matlab_items(name, list(value), depth + 1)


def _matlab_items(name: str, items: list[Any], depth: int) -> Arrays:
    if items and all(isinstance(item, dict) for item in items):
        yield from _matlab(name, {key: [item[key] for item in items] for key in items[0]}, depth)
    elif items and all(_is_real(item) and np.ndim(item) <= 1 for item in items):
        width = max(map(np.size, items))
        rows = [np.ravel(item).astype(float) for item in items]
        yield name, np.array([np.pad(row, (0, width - row.size), constant_values=np.nan) for row in rows])
    else:
        for number, item in enumerate(items, 1):
            yield from _matlab(f"{name}{{{number}}}", item, depth)


def _hdf5(group: Any, depth: int = 0) -> Arrays:
    """Datasets that lie in the file itself. Links are not followed."""
    import h5py

    for key in group:
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item = group[key]
        if isinstance(item, h5py.Group) and depth < _MAX_DEPTH:
            yield from _hdf5(item, depth + 1)
        elif isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu" and not (item.external or item.is_virtual):
            yield item.name.strip("/").replace("/", "."), item


def _arrays(path: Path, max_bytes: int) -> Arrays:
    data = path.read_bytes()
    if b"\x89HDF" in (data[:4], data[512:516]):
        import h5py

        return _hdf5(h5py.File(io.BytesIO(data), "r"))
    import scipy.io

    if data.startswith(b"CDF"):
        return ((name, variable.data) for name, variable in scipy.io.netcdf_file(io.BytesIO(data)).variables.items())
    if data.startswith(b"MATLAB"):
        _check_compressed_size(data, max_bytes)
    return _matlab("", scipy.io.loadmat(io.BytesIO(data), simplify_cells=True))


def _matrices(name: str, array: Any) -> Arrays:
    """A vector becomes a column, and a three-dimensional array is cut along its last axis."""
    array = np.squeeze(array[()] * 1)
    if array.ndim <= 2:
        yield name, array.reshape(-1, 1) if array.ndim < 2 else array
    elif array.ndim == 3:
        yield from ((f"{name}(:,:,{page + 1})", array[..., page]) for page in range(array.shape[2]))


def _unpack(path: Path, max_cells: int, max_arrays: int, max_bytes: int) -> bytes:
    found: list[tuple[str, Any]] = []
    cells = 0
    for name, array in _arrays(path, max_bytes):
        cells += array.size or 0
        if cells > max_cells:
            raise ValueError(f"with {name} it holds more than the limit of {max_cells:,} numbers")
        found += _matrices(name, array) if array.size else []
        if len(found) > max_arrays:
            raise ValueError(f"it holds more than the limit of {max_arrays} arrays")
    archive = io.BytesIO()
    np.savez(archive, *(array for _, array in found), names=np.array([name for name, _ in found], dtype=str))
    return archive.getvalue()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    try:
        sys.stdout.buffer.write(_unpack(Path(sys.argv[1]), *map(int, sys.argv[2:])))
    except Exception as error:  # The parsers raise every kind of error on a damaged file.
        sys.exit(" ".join(str(error).split()) or type(error).__name__)
