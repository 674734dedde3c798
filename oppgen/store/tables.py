"""Save and load a whole table."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from oppgen.model.certificate import Certificate
from oppgen.model.interval import Interval
from oppgen.model.spec import Spec, dump_spec, parse_spec, validated
from oppgen.model.table import Point, Table
from oppgen.store import hdf5
from oppgen.store.arrays import LayoutError
from oppgen.store.audit_rows import pack_audit, unpack_audit
from oppgen.store.checksums import interval_checksum, later_entries, point_checksum, table_checksum
from oppgen.store.columns import (
    pack_branches,
    pack_intervals,
    pack_points,
    unpack_branches,
    unpack_intervals,
    unpack_points,
)
from oppgen.store.layout import FORMAT_VERSION, KEYS_OF_FORMAT_3
from oppgen.store.operating_points import pack_operating_points, with_operating_points
from oppgen.support.errors import CheckError, InputError
from oppgen.support.files import StrPath, write_atomically
from oppgen.support.wording import first_few


@dataclass(frozen=True)
class Stored:
    """A file as it was found, edited or not."""

    table: Table
    settings: str
    """What `save` was given."""
    edited_points: tuple[Point, ...]
    """Those that do not match their checksums."""
    edited_elsewhere: bool
    edited_intervals: tuple[Interval, ...] = ()
    size: int = 0
    """Of the file, in bytes."""

    @property
    def edits(self) -> list[str]:
        """A line for each checksum that does not match."""
        lines = [
            f"{point.name}: the checksum does not match, so the point, its certificate or the spec was changed"
            for point in self.edited_points
        ]
        lines += [f"{each.name}: the checksum does not match, so it was changed" for each in self.edited_intervals]
        if self.edited_elsewhere:
            parts = "the grid, the branches and the audited rows" if self.table.audit else "the grid and the branches"
            lines.append(f"the checksum of the spec, {parts} does not match, so one was changed")
        return lines


def save(table: Table, path: StrPath, settings: str = "", scratch: Path | None = None) -> None:
    """Write a table in one step. `settings` records how it was solved; `scratch` is that of `write_atomically`."""
    table = replace(table, spec=validated(table.spec))
    checksums = b"".join(point_checksum(table.spec, point) for point in table.points)
    arrays = {
        "checksum": np.frombuffer(table_checksum(table), np.uint8),
        "points/checksum": np.frombuffer(checksums, np.uint8).reshape(-1, 32),
        **pack_points(table.points),
        **pack_branches(table.branches),
        **pack_audit(table.audit),
        **pack_operating_points(table),
    }
    if table.intervals:
        checksums = b"".join(interval_checksum(table.spec, interval) for interval in table.intervals)
        arrays |= pack_intervals(table.intervals) | {
            "intervals/checksum": np.frombuffer(checksums, np.uint8).reshape(-1, 32)
        }
    content = hdf5.Content(dump_spec(table.spec), settings, arrays)
    write_atomically(path, hdf5.encode(content, _least_version(table)), scratch)


def _least_version(table: Table) -> int:
    """A file that needs nothing of a later version stays open to the releases that cannot read that."""
    later = {entry.name for entry in later_entries(table.spec)}
    proofs = [each.certificate for each in table.points] + [each.certificate for each in table.intervals]
    is_periodic = not table.spec.shape.mirrored and any(isinstance(proof, Certificate) for proof in proofs)
    return FORMAT_VERSION if is_periodic or later - KEYS_OF_FORMAT_3 else 3 if later else 2


def load(path: StrPath) -> Table:
    """Read a table. Raises InputError if the file cannot be read, and CheckError if it was edited.

    This compares checksums and proves nothing: that is what `verify` is for.
    """
    stored = read(path)
    if stored.edits:
        raise CheckError(f"{path} was changed after oppgen wrote it:\n{first_few(stored.edits)}")
    return stored.table


def read(path: StrPath) -> Stored:
    """Read a table, and note the checksums that do not match."""
    try:
        spec_text, settings, arrays = hdf5.decode(path)
        parts = unpack_points(arrays), unpack_branches(arrays), unpack_audit(arrays), unpack_intervals(arrays)
        table = with_operating_points(Table(_stored_spec(spec_text, path), *parts), arrays)
    except LayoutError as error:
        raise InputError(f"{path} is inconsistent: {error}") from None
    edited = tuple(
        point
        for point, checksum in zip(table.points, arrays["points/checksum"], strict=True)
        if checksum.tobytes() != point_checksum(table.spec, point)
    )
    others = tuple(
        interval
        for interval, checksum in zip(table.intervals, arrays.get("intervals/checksum", ()), strict=True)
        if checksum.tobytes() != interval_checksum(table.spec, interval)
    )
    return Stored(
        table, settings, edited, arrays["checksum"].tobytes() != table_checksum(table), others, os.path.getsize(path)
    )


def _stored_spec(text: str, path: StrPath) -> Spec:
    try:
        return parse_spec(text, stored=True)
    except InputError as error:
        raise CheckError(f"{path} was changed after oppgen wrote it, and no point in it holds:\n{error}") from None
