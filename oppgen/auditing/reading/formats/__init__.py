"""Turn a file of any supported kind into grids of numbers. What the numbers mean is worked out later."""

import re
from pathlib import Path

from oppgen.auditing.reading.formats.binary import is_array_file, read_arrays
from oppgen.auditing.reading.formats.c_source import read_c_source
from oppgen.auditing.reading.formats.delimited import read_delimited
from oppgen.auditing.reading.formats.workbook import read_workbook
from oppgen.auditing.reading.grid import MAX_ARRAYS, MAX_FILE_BYTES, Grid
from oppgen.support.errors import InputError
from oppgen.support.files import open_limited
from oppgen.support.text import read_text

_C_SUFFIXES = {".c", ".h", ".cc", ".cpp", ".hpp", ".ino", ".cs"}
_C_MARKS = re.compile(r"^[ \t]*#[ \t]*define[ \t]|\][ \t]*=\s{0,80}\{", re.MULTILINE)


def read_grids(path: Path) -> list[Grid]:
    """Every block of numbers in the file. Its content decides how it is read, before its name does."""
    head = _head(path)
    is_binary = head.startswith(b"PK\x03\x04") or is_array_file(head, path.suffix)
    text = "" if is_binary else read_text(path, MAX_FILE_BYTES)
    try:
        if is_binary:
            grids = read_workbook(path) if head.startswith(b"PK") else read_arrays(path)
        elif path.suffix.lower() in _C_SUFFIXES or _C_MARKS.search(text):
            grids = read_c_source(text)
        else:
            grids = read_delimited(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if not grids:
        raise InputError(f"{path}: it holds no table of numbers")
    if len(grids) > MAX_ARRAYS:
        raise InputError(f"{path}: it holds {len(grids):,} tables or arrays, and the limit is {MAX_ARRAYS}")
    return grids


def _head(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise InputError(f"cannot read {path}: it is not an ordinary file")
    with open_limited(path, MAX_FILE_BYTES) as file:
        head = file.read(128)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or encrypted Excel workbook; save it as .xlsx or CSV")
    return head
