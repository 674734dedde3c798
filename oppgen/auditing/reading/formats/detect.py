"""Tell a file's format, and hand it to the reader of that format."""

import codecs
import re
from pathlib import Path

from oppgen.auditing.reading.formats.binary import is_array_file, read_arrays
from oppgen.auditing.reading.formats.c_source import read_c_source
from oppgen.auditing.reading.formats.delimited import read_delimited
from oppgen.auditing.reading.formats.literals import read_json, read_python
from oppgen.auditing.reading.formats.matlab import read_matlab
from oppgen.auditing.reading.grid import MAX_FILE_BYTES, Grid
from oppgen.support.errors import InputError
from oppgen.support.files import open_limited
from oppgen.support.text import read_text

_BY_SUFFIX = {".json": read_json, ".py": read_python, ".m": read_matlab} | dict.fromkeys(
    (".c", ".h", ".cc", ".cpp", ".hpp", ".ino", ".cs", ".java"), read_c_source
)
_C = re.compile(r"^[ \t]*#[ \t]*define[ \t]|\][ \t]*=\s{0,80}\{", re.MULTILINE)
_LIST = re.compile(r"\A\s*[\[{]\s*[-+.\d\[{(\"']|^[ \t]*[\w.]+[ \t]*=[ \t]*[\w.(]{0,40}[\[{]\s*[-+.\d\[{(\"'%#]", re.M)
_ANGLE_ASSIGNED = re.compile(r"^[ \t]*[A-Za-z_]+2[ \t]*=[ \t]*\d", re.MULTILINE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_grids(path: Path) -> list[Grid]:
    """Every block of numbers in the file."""
    if path.exists() and not path.is_file():
        raise InputError(f"cannot read {path}: it is not an ordinary file")
    with open_limited(path, MAX_FILE_BYTES) as file:
        head = file.read(1024)
    is_packed = is_array_file(head, path.suffix) or head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    text = "" if is_packed else _text(path, head)
    try:
        grids = _read_packed(path, head) if is_packed else _read_text(text, path.suffix.lower())
    except RecursionError:
        raise InputError(f"{path}: it is nested too deeply") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if not grids:
        raise InputError(f"{path}: it holds no table of numbers")
    return grids


def _text(path: Path, head: bytes) -> str:
    try:
        text = read_text(path, MAX_FILE_BYTES)
        if 50 * len(_CONTROL.findall(text[:5000])) <= len(text[:5000]):
            return text
    except InputError:
        if head.startswith(codecs.BOM_UTF16) or not _CONTROL.search(head.decode("latin-1")):
            raise
    raise InputError(f"{path} is a binary file in a layout that oppgen does not know; export the table as CSV")


def _read_packed(path: Path, head: bytes) -> list[Grid]:
    if is_array_file(head, path.suffix):
        return read_arrays(path)
    if not head.startswith(b"PK"):
        raise InputError("this is an old or encrypted Excel workbook; save it as .xlsx or CSV")
    from oppgen.auditing.reading.formats.workbook import read_workbook

    return read_workbook(path)


def _read_text(text: str, suffix: str) -> list[Grid]:
    """Where the suffix names no language, the content decides. Only plain columns are read as delimited text."""
    if suffix in _BY_SUFFIX and (suffix != ".m" or re.search(r"[=\[]", text)):
        return _BY_SUFFIX[suffix](text)
    if _C.search(text):
        return read_c_source(text)
    if not _LIST.search(text) and not _ANGLE_ASSIGNED.search(text):
        return read_delimited(text)
    try:
        return read_json(text)
    except InputError:
        is_python = re.search(r"#|\]\s*,\s*\[|[\"']\s*:|\d\s*:\s*[\[(]|\barray\(", text)
        return read_python(text) if is_python else read_matlab(text)
