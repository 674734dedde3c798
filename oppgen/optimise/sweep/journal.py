"""The folder beside an output file that holds finished work until the file is written.

Each entry is a small table in the ordinary format, written in one step, so it is whole or absent.
"""

import contextlib
import logging
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import filelock

from oppgen import store
from oppgen.model.curve import Curve
from oppgen.model.interval import Interval
from oppgen.model.spec import Spec
from oppgen.model.table import Branch, Point, Table
from oppgen.store.checksums import curve_checksum, problem_checksum
from oppgen.support.errors import OppgenError
from oppgen.support.files import os_errors

_log = logging.getLogger(__name__)

_LOCK = "lock"
_POLL_SECONDS = 0.2


class Journal:
    """The entries in `folder` for a run on `spec`. `settings` is the record that each keeps, from `reuse.describe`."""

    def __init__(self, folder: Path, spec: Spec, settings: str) -> None:
        self.folder, self._spec, self._settings = folder, spec, settings

    def add_point(self, point: Point) -> None:
        """Keep a finished point, with its certificate."""
        curve = self._spec.curve_of(point)
        table = Table(curve.spec.at({curve.pulses: (point.m,)}), (point,), ())
        store.save(table, self._path("point", curve, point.m), self._settings)

    def add_trace(self, curve: Curve, points: Sequence[Point], branches: tuple[Branch, ...]) -> None:
        """Keep the branches of a curve, with the patterns that they were traced from."""
        store.save(Table(curve.alone, tuple(points), branches), self._path("trace", curve, curve.m[0]), self._settings)

    def add_intervals(self, intervals: Sequence[Interval]) -> None:
        """Keep the intervals that tile one stretch."""
        curve = self._spec.curve_of(intervals[0])
        path = self.folder / f"{_stem_of_intervals(curve)}-{intervals[0].low!r}-{intervals[-1].high!r}.h5"
        store.save(Table(curve.alone, (), (), None, tuple(intervals)), path, self._settings)

    def intervals(self, curve: Curve) -> list[store.Stored]:
        """The readable entries with intervals of this curve."""
        paths = sorted(self.folder.glob(f"{_stem_of_intervals(curve)}-*.h5"))
        return [stored for stored in map(_read, paths) if stored]

    def point(self, curve: Curve, m: float) -> store.Stored | None:
        """The entry of this point, or None if there is none that can be read."""
        return _read(self._path("point", curve, m))

    def trace(self, curve: Curve) -> store.Stored | None:
        """The entry with the branches of this curve, or None likewise."""
        return _read(self._path("trace", curve, curve.m[0]))

    def is_empty(self) -> bool:
        """Whether it holds no point and no interval."""
        return not any(path for names in ("point-*.h5", "interval-*.h5") for path in self.folder.glob(names))

    def clear(self) -> None:
        """Delete the entries, and the temporary files of killed runs."""
        for names in ("point-*.h5", "trace-*.h5", "interval-*.h5", ".*.tmp"):
            for path in self.folder.glob(names):
                with contextlib.suppress(OSError):
                    path.unlink()

    def _path(self, kind: str, curve: Curve, m: float) -> Path:
        return self.folder / f"{kind}-{problem_checksum(curve.problem(m)).hex()[:32]}.h5"


def _stem_of_intervals(curve: Curve) -> str:
    return f"interval-{curve_checksum(curve).hex()[:32]}"


@contextlib.contextmanager
def open_journal(output: Path, spec: Spec, settings: str) -> Iterator[Journal]:
    """The journal of `output`, once no other run holds it. The folder goes away if it is left empty."""
    folder = output.with_name(f"{output.name}.journal")
    with os_errors("write", folder):
        lock = _acquire(folder / _LOCK, output)
    try:
        yield Journal(folder, spec, settings)
    finally:
        # Deleting the lock before releasing it lets a waiting run see that it has locked a dead file.
        _remove(folder)
        lock.release()
        if filelock.FileLock is filelock.WindowsFileLock:  # Windows deletes no file that is open.
            _remove(folder)


def _acquire(path: Path, output: Path) -> filelock.BaseFileLock:
    """The system frees the lock when its holder dies, so a killed run never blocks the next."""
    lock, told = filelock.FileLock(path), False
    while True:
        path.parent.mkdir(exist_ok=True)
        with contextlib.suppress(filelock.Timeout, FileNotFoundError):
            lock.acquire(timeout=0)
            if path.exists():
                return lock
            lock.release()
        if not told:
            _log.info("waiting for another run that writes %s", output)
            told = True
        time.sleep(_POLL_SECONDS)


def _remove(folder: Path) -> None:
    with contextlib.suppress(OSError):
        (folder / _LOCK).unlink(missing_ok=True)
        folder.rmdir()


def _read(path: Path) -> store.Stored | None:
    try:
        return store.read(path)
    except OppgenError:
        return None
