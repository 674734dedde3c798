"""Read files within a size limit, and write them so that a failure leaves the old content whole."""

import contextlib
import os
import secrets
import stat
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

from oppgen.support.errors import InputError

StrPath = str | os.PathLike[str]


@contextlib.contextmanager
def os_errors(action: str, path: StrPath) -> Iterator[None]:
    """Turn an OSError into the InputError "cannot ACTION PATH: reason"."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {action} {path}: {error.strerror or error}") from error


@contextlib.contextmanager
def open_limited(path: StrPath, limit_bytes: int) -> Iterator[BinaryIO]:
    """Open a file for reading, unless its size is known to be above the limit."""
    with os_errors("read", path), open(path, "rb") as file:
        if os.fstat(file.fileno()).st_size > limit_bytes:
            raise _too_large(path, limit_bytes)
        yield file


def read_bytes(path: StrPath, limit_bytes: int) -> bytes:
    """The content of a file or pipe of at most `limit_bytes`."""
    with open_limited(path, limit_bytes) as file:
        data = file.read(limit_bytes + 1)
    if len(data) > limit_bytes:
        raise _too_large(path, limit_bytes)
    return data


def _too_large(path: StrPath, limit_bytes: int) -> InputError:
    return InputError(f"{path} is larger than the limit of {limit_bytes:,} bytes")


def require_distinct(output: StrPath, source: StrPath) -> None:
    """Refuse to write over the file that is being read."""
    if os.path.realpath(output) == os.path.realpath(source):
        raise InputError(f"cannot write {output}: it is the input; name another file with -o")


def prepare_output(path: StrPath) -> Path:
    """Make the folder of an output file, and return the file that `path` names once links are followed."""
    with os_errors("write", path):
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            kind = "a folder" if target.is_dir() else "a device or pipe"
            raise InputError(f"cannot write {path}: it is {kind}, and an ordinary file is needed")
        if target.parent.is_file():
            raise InputError(f"cannot write {path}: {Path(path).parent} is a file, and a folder is needed")
        target.parent.mkdir(parents=True, exist_ok=True)
    return target


def write_atomically(path: StrPath, data: str | bytes, scratch: Path | None = None) -> None:
    """Replace a file in one step, making its folder if need be. Text is written as UTF-8, line ends untouched.

    The temporary file stands beside `path`, or in the folder `scratch` of the same file system.
    """
    write_together({path: data}, scratch)


def write_together(files: Mapping[Any, str | bytes], scratch: Path | None = None) -> None:
    """As `write_atomically` for each path. None is replaced until all have been written beside their places."""
    targets = {path: prepare_output(path) for path in files}
    staged = {
        path: (scratch or target.parent) / f".{target.name[:40]}.{secrets.token_hex(6)}.tmp"
        for path, target in targets.items()
    }
    try:
        for path, data in files.items():
            with os_errors("write", path):
                _write_durably(staged[path], data.encode() if isinstance(data, str) else data)
                with contextlib.suppress(FileNotFoundError):
                    staged[path].chmod(stat.S_IMODE(targets[path].stat().st_mode))
        for path, target in targets.items():
            with os_errors("write", path):
                staged[path].replace(target)
    finally:
        for temporary in staged.values():
            with contextlib.suppress(OSError):
                temporary.unlink()
    for folder in {target.parent for target in targets.values()}:
        _sync_folder(folder)


def _write_durably(path: Path, data: bytes) -> None:
    with path.open("xb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut, on the systems that can sync a folder."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
