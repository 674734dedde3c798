"""Read the arrays of MATLAB, NetCDF, HDF5 and NumPy files. Each library is imported when a file needs it."""

import contextlib
import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from oppgen.auditing.reading.formats.trees import Leaf, Tree, grids_of, unread
from oppgen.auditing.reading.grid import MAX_CELLS, MAX_UNPACKED_BYTES, Grid, check_unpacked
from oppgen.support.errors import InputError
from oppgen.support.parallel.backend import WorkerLostError
from oppgen.support.parallel.local import LocalWorkers
from oppgen.support.parallel.notes import say

_SECONDS = 120
_COMPRESSED = 15
_NUMPY = b"\x93NUMPY"


def is_array_file(head: bytes, suffix: str) -> bool:
    is_version_4 = suffix.lower() == ".mat" and b"\0\0" in head[:20]
    is_matlab = head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI")
    is_npz = head.startswith(b"PK") and b".npy" in head[30 : 30 + int.from_bytes(head[26:28], "little")]
    return is_version_4 or is_matlab or is_npz or head.startswith((b"\x89HDF", b"CDF\1", b"CDF\2", b"CDF\5", _NUMPY))


def read_arrays(path: Path) -> list[Grid]:
    """A damaged file can crash the compiled parsers, so they run in a process of their own."""
    with contextlib.closing(LocalWorkers(1)) as worker:
        try:
            return worker.submit(partial(unpack, path), say).result(_SECONDS)
        except (TimeoutError, WorkerLostError):
            raise InputError(f"cannot read its arrays: its parser crashed, or took over {_SECONDS} s") from None


def unpack(path: Path) -> list[Grid]:
    grids, size = [], 0
    try:
        with warnings.catch_warnings(action="ignore"):
            for grid in _grids(path, path.read_bytes()):
                grids.append(grid)
                check_unpacked(size := size + grid.values.nbytes + 1000)
    except InputError:
        raise
    except Exception as error:  # The parsers raise every kind of error on a damaged file.
        raise InputError(f"cannot read its arrays: {' '.join(str(error).split()) or type(error).__name__}") from None
    return grids


def _grids(path: Path, data: bytes) -> Iterator[Grid]:
    if data.startswith((_NUMPY, b"PK")):
        return _numpy(data)
    if b"\x89HDF" in (data[:4], data[512:516]):
        return _hdf5(path, data)
    return _netcdf(data) if data.startswith(b"CDF") else _matlab(data)


def _tree(value: Any) -> Tree:
    """Structs become dicts, and cells lists. A complex number with an imaginary part is unreadable."""
    if not isinstance(value, np.ndarray | np.generic):
        return _tree(np.asarray(value)) if isinstance(value, str | bytes | int | float) else []
    array: Any = np.squeeze(np.asarray(value))
    if array.dtype.names:
        records: list[Tree] = [{key: _tree(item[key]) for key in array.dtype.names} for item in array.ravel()]
        return records[0] if len(records) == 1 else records
    if array.dtype.kind in "fiubc":
        return np.where(array.imag == 0, array.real, math.inf) if array.dtype.kind == "c" else array
    if array.ndim == 0:
        item = array.item().decode("latin-1") if array.dtype.kind == "S" else array.item()
        return _tree(item) if array.dtype == object else Leaf(item)
    items = [_tree(item) for item in array]
    has_matrices = any(isinstance(item, np.ndarray) and item.ndim > 1 for item in items)
    return {f"{{{number}}}": item for number, item in enumerate(items, 1)} if has_matrices else items


def _numpy(data: bytes) -> Iterator[Grid]:
    members = {"": data}
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_unpacked(sum(member.file_size for member in archive.infolist()))
            members = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    for name, content in members.items():
        if b"'|O'" in content[:4096].partition(b"\n")[0]:
            yield unread(name, "it holds pickled objects, which are never loaded; save it as an array of numbers")
        else:
            array = np.squeeze(np.load(io.BytesIO(content), allow_pickle=False))
            yield from grids_of(name, list(map(_tree, array)) if array.ndim > 2 else _tree(array))


def _matlab(data: bytes) -> Iterator[Grid]:
    """Versions 4 to 7. What the variables unpack to is measured first, without keeping it."""
    import scipy.io

    order, offset, size = "<" if data[126:128] == b"IM" else ">", 128, 0
    while data.startswith(b"MATLAB") and offset + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, offset)
        offset += 8 + length
        if kind == _COMPRESSED:
            size += len(zlib.decompressobj().decompress(data[offset - length : offset], MAX_UNPACKED_BYTES + 1))
            check_unpacked(size)
    for name, value in scipy.io.loadmat(io.BytesIO(data)).items():
        if isinstance(value, scipy.io.matlab.MatlabOpaque):
            yield unread("" if name == "None" else name, "it is a MATLAB object; save a table as CSV")
        elif not name.startswith("__"):
            yield from grids_of(name, _tree(value))


def _hdf5(path: Path, data: bytes) -> Iterator[Grid]:
    """Links are not followed, and nothing is read from another file."""
    import h5py
    import hdf5plugin  # noqa: F401  It adds the filters that NetCDF-4 may use: Zstandard, bzip2 and Blosc.
    import hdf5storage

    with h5py.File(io.BytesIO(data), "r") as file:
        links: dict[str, Any] = {}
        file.visititems_links(links.__setitem__)
        items = {name: file[name] if isinstance(link, h5py.HardLink) else None for name, link in links.items()}
        sets = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}
        foreign = {name for name, item in sets.items() if item.external or item.is_virtual}
        foreign = {name.partition("/")[0] for name in foreign | {name for name in items if items[name] is None}}
        yield from (unread(name, "it holds a link, which is not followed") for name in foreign)
        sets = {name: item for name, item in sets.items() if name.partition("/")[0] not in foreign}
        if data.startswith(b"MATLAB") and "#refs#" not in foreign:
            check_unpacked(sum(item.nbytes for item in sets.values()))
            with hdf5storage.File(str(path), writable=False) as matlab:
                for name in (name for name in file if name not in foreign and not name.startswith("#")):
                    yield from grids_of(name, _tree(matlab.read(name)))
        elif not foreign and ("_NCProperties" in file.attrs or any("DIMENSION_LIST" in x.attrs for x in sets.values())):
            yield from _netcdf(data)
        else:
            yield from (grid for name, item in sets.items() for grid in _variable(name, item))


def _netcdf(data: bytes) -> Iterator[Grid]:
    """The library reads past the end of a short file, so it needs a filler. No number may depend on which it gets.

    Zeros come first. In a header that is cut short, the other filler would be a count that takes gigabytes.
    """
    try:
        for one, other in zip(*(_netcdf_grids(data + filler * len(data)) for filler in (b"\0", b"\1")), strict=False):
            if not np.array_equal(one.values, other.values, equal_nan=True):
                raise EOFError("its last numbers are missing")
            yield one
    except (EOFError, OSError, RuntimeError) as error:
        raise InputError(f"the NetCDF file is cut short or damaged: {error}") from None


def _netcdf_grids(data: bytes) -> Iterator[Grid]:
    """The library applies NetCDF's scales and fill values. A scaled whole number has the scale as its last digit."""
    import netCDF4

    with netCDF4.Dataset("table", memory=data) as file:
        groups: list[Any] = [file]
        for group in groups:
            groups += group.groups.values()
            for name, each in group.variables.items():
                step = abs(float(getattr(each, "scale_factor", 0))) * (np.dtype(each.dtype).kind in "iu")
                for grid in _variable(f"{group.path}/{name}", each):
                    yield replace(grid, steps=np.full_like(grid.steps, step)) if step else grid


def _variable(path: str, variable: Any) -> Iterator[Grid]:
    """The declared shape is checked before anything is read."""
    name = path.strip("/").replace("/", ".")
    if math.prod(variable.shape or ()) > MAX_CELLS:
        return iter([unread(name, f"it is beyond the limit of {MAX_CELLS:,} numbers")])
    values = variable[...]
    has_blanks = np.ma.is_masked(values) and values.dtype.kind in "fiu"
    return grids_of(name, _tree(values.astype(float).filled(np.nan) if has_blanks else np.asarray(values)))
