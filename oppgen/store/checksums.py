"""SHA-256 of a table's content, whatever bytes HDF5 wraps it in.

Checksums show that a file was edited. They are no proof, since anyone can compute them again.
The order of the fields below is part of the file format.
"""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import astuple, fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oppgen.model.certificate import Proof, Subdivision
from oppgen.model.curve import Curve
from oppgen.model.filter import Filter
from oppgen.model.interval import Interval
from oppgen.model.objective import FilteredCurrent
from oppgen.model.problem import Problem
from oppgen.model.spec import Spec
from oppgen.model.spec.keys import Entry, entries
from oppgen.model.symmetry import Symmetry
from oppgen.model.table import Point, Table
from oppgen.store.audit_rows import audit_fields
from oppgen.store.operating_points import pack_operating_points

Field = str | ArrayLike | None

_KEYS_OF_FORMAT_2 = {
    "": "name harmonics",
    "converter": "levels phases fundamental_hz interlock_us",
    "pattern": "pulses m unipolar objective symmetry",
    "load": "dc_link_v inductance_h rated_current_a",
    "filter": "converter_h converter_ohm capacitor_f capacitor_ohm grid_h grid_ohm",
    "grid_code": "standard short_circuit_ratio",
    "certificate": "gap interval_gap",
    "firmware": "max_excess harmonic_tolerance",
}
"""By table. Released files fix how these are hashed, so the list never grows. Any other key is hashed by its name."""
_FIELDS_OF_FORMAT_3: dict[type, str] = {
    Problem: "levels fundamental_hz interlock_us pulses m phases unipolar objective harmonics symmetry",
    FilteredCurrent: "filter hertz",
}
"""The same for a problem and its parts. Any other field is hashed by its name, so that a new one cannot be missed."""


def later_entries(spec: Spec) -> list[Entry]:
    """The keys that `spec` uses and format 2 does not have, in the order of their names."""
    later = (entry for entry in entries(spec) if entry.key not in _KEYS_OF_FORMAT_2.get(entry.table, "").split())
    return sorted(later, key=lambda entry: entry.name)


def digest(table: Table) -> str:
    """The hexadecimal SHA-256 that identifies a table."""
    points = (point_checksum(table.spec, point) for point in table.points)
    intervals = (interval_checksum(table.spec, interval) for interval in table.intervals)
    return hashlib.sha256(b"".join([table_checksum(table), *points, *intervals])).hexdigest()


def problem_checksum(problem: Problem) -> bytes:
    return _hash(_problem_fields(problem))


def curve_checksum(curve: Curve) -> bytes:
    """Covers what the problems of a curve share, which is all but m."""
    return _hash(_problem_fields(curve.lowest, with_m=False))


def point_checksum(spec: Spec, point: Point) -> bytes:
    """Covers a point, its certificate, the problem that it answers and the gap that its status refers to."""
    pattern = (point.pattern.angles, point.pattern.levels) if point.pattern else (None, None)
    return _hash(
        [
            *_problem_fields(spec.curve_of(point).problem(point.m)),
            *(spec.gap, point.status, *pattern, point.q, point.q_lower),
            *_certificate_fields(point.certificate),
        ]
    )


def interval_checksum(spec: Spec, interval: Interval) -> bytes:
    """The same for an interval."""
    claims = (interval.high, spec.interval_gap, interval.status, interval.squares, interval.gap)
    return _hash(
        [
            *_problem_fields(spec.curve_of(interval).problem(interval.low)),
            *claims,
            *_certificate_fields(interval.certificate),
        ]
    )


def table_checksum(table: Table) -> bytes:
    """Covers the whole spec, the order of the points and the intervals, the branches and any audited rows."""
    return _hash(_table_fields(table))


def _hash(parts: Iterable[Field]) -> bytes:
    """Hash each field as its length in bytes, then its UTF-8 text or its numbers as little-endian doubles."""
    checksum = hashlib.sha256()
    for field in parts:
        data = field.encode() if isinstance(field, str) else np.asarray(() if field is None else field, "<f8").tobytes()
        checksum.update(len(data).to_bytes(8, "little"))
        checksum.update(data)
    return checksum.digest()


def _problem_fields(problem: Problem, with_m: bool = True) -> Iterator[Field]:
    objective = problem.objective
    yield from (problem.levels, problem.phases, problem.fundamental_hz, problem.interlock_us, problem.pulses)
    yield from (problem.m if with_m else None, problem.unipolar, objective.name, problem.harmonics)
    yield from _fields_of_format_2(
        problem.symmetry, objective.filter if isinstance(objective, FilteredCurrent) else None
    )
    yield from _later_fields(objective)
    yield from _later_fields(problem)


def _fields_of_format_2(symmetry: Symmetry, network: Filter | None) -> Iterator[Field]:
    """Each counts only where it is used, so that a table of format 1 keeps its checksums."""
    if not symmetry.mirrored:
        yield "half"
    if network:
        yield from ("filter", astuple(network))


def _later_fields(part: Any) -> Iterator[Field]:
    """The name and the value of each field of a dataclass that format 3 does not have, unless it is None or empty."""
    for name in (field.name for field in fields(part)):
        if name not in _FIELDS_OF_FORMAT_3.get(type(part), "").split() and getattr(part, name) not in (None, ()):
            yield name
            yield from _value_fields(getattr(part, name))


def _value_fields(value: Any) -> Iterator[Field]:
    if isinstance(value, tuple):
        yield len(value)
        for item in value:
            yield from _value_fields(item)
    elif is_dataclass(value):
        yield from _later_fields(value)
    else:
        yield value


def _certificate_fields(certificate: Proof | None) -> Iterator[Field]:
    if isinstance(certificate, Subdivision):
        yield from (
            "boxes",
            (certificate.cap, certificate.bound, certificate.slope, certificate.highest),
            certificate.splits,
        )
    elif certificate is not None:
        yield certificate.tree
        for leaf in certificate.leaves:
            yield (leaf.degree, leaf.cap, leaf.radius, leaf.bound, leaf.slack, *leaf.values.shape)
            yield from (leaf.modes, leaf.arcs, leaf.values, leaf.harmonics, leaf.cuts)


def _spec_fields(spec: Spec) -> Iterator[Field]:
    load = spec.load
    yield spec.name
    yield from (spec.levels, spec.phases, spec.fundamental_hz, spec.interlock_us, spec.pulses)
    yield from (spec.m, spec.unipolar, spec.objective, spec.harmonics)
    yield from _fields_of_format_2(spec.shape, spec.filter)
    yield (load.dc_link_v, load.inductance_h or 0.0, load.rated_current_a) if load else None
    yield (spec.gap, spec.max_excess, spec.harmonic_tolerance)
    if spec.grid_code:
        yield from (spec.grid_code.standard, spec.grid_code.short_circuit_ratio)
    if spec.interval_gap:
        yield from ("interval_gap", spec.interval_gap)
    for entry in later_entries(spec):
        yield from (entry.name, entry.value)


def _table_fields(table: Table) -> Iterator[Field]:
    yield from _spec_fields(table.spec)
    yield [(point.pulses, point.m) for point in table.points]
    for branch in table.branches:
        yield from (branch.pulses, branch.levels, branch.codes, branch.angles)
    for interval in table.intervals:
        yield (interval.pulses, interval.low, interval.high)
    yield from audit_fields(table.audit)
    yield from pack_operating_points(table).values()
