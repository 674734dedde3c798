"""Turn the rows of an audited table into the datasets of the optional group `audit`, and back."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from oppgen.model.audit_record import FAULTS, AuditRecord, Claim, ForeignRow
from oppgen.model.spec.limits import MAX_PULSES
from oppgen.store.arrays import LayoutError, common_length, padded
from oppgen.store.layout import Arrays, Column

_BITS = ", ".join(f"{1 << bit} {fault}" for bit, fault in enumerate(FAULTS))

AUDIT_LAYOUT = {
    "audit/text": Column("u1", (), "UTF-8", "the file's name, then how it was read, a line each"),
    "audit/places": Column("u1", (), "UTF-8", "where the file holds each row, a line each"),
    "audit/pulses": Column("<i8", (), "1", "the pulse number that the row should have"),
    "audit/count": Column("<i8", (), "1", "the number of angles that it has; 0 for a blank row"),
    "audit/m": Column("<f8", (), "Vdc/2", "its index as b1, or NaN"),
    "audit/m_rounding": Column("<f8", (), "Vdc/2", "half a unit of the index's last printed digit"),
    "audit/row_angles": Column("<f8", (None,), "rad", "its angles, not to be played unjudged; padded with NaN"),
    "audit/row_rounding": Column("<f8", (None,), "rad", "half a unit of each angle's last printed digit"),
    "audit/row_levels": Column("<f8", (None,), "Vdc/2", "its levels, padded with NaN"),
    "audit/b1": Column("<f8", (), "Vdc/2", "its fundamental, or NaN"),
    "audit/row_q": Column("<f8", (), "Vdc/2", "its distortion Q, or NaN"),
    "audit/faults": Column("<i8", (), "1", f"the sum of {_BITS}"),
}


def pack_audit(record: AuditRecord | None) -> Arrays:
    if record is None:
        return {}
    rows, claims = record.rows, record.claims
    return {
        "audit/text": _encoded([record.source, *record.assumptions]),
        "audit/places": _encoded([row.place for row in rows]),
        "audit/pulses": np.array([row.pulses for row in rows]),
        "audit/count": np.array([len(row.angles) for row in rows]),
        "audit/m": np.array([row.m for row in rows]),
        "audit/m_rounding": np.array([row.m_rounding for row in rows]),
        "audit/row_angles": padded([row.angles for row in rows]),
        "audit/row_rounding": padded([row.angle_rounding for row in rows]),
        "audit/row_levels": padded([row.levels for row in rows]),
        "audit/b1": np.array([claim.b1 for claim in claims], dtype=float),
        "audit/row_q": np.array([claim.q for claim in claims], dtype=float),
        "audit/faults": np.array([sum(1 << FAULTS.index(fault) for fault in claim.faults) for claim in claims]),
    }


def unpack_audit(arrays: Arrays) -> AuditRecord | None:
    if "audit/text" not in arrays:
        return None
    count = common_length(arrays, "audit", [name.removeprefix("audit/") for name in AUDIT_LAYOUT][2:])
    (source, *assumptions), places = _decoded(arrays, "audit/text"), _decoded(arrays, "audit/places")
    if len(places) != count:
        raise LayoutError(f"audit/places must have {count} lines")
    _require_ranges(arrays)
    rows = tuple(_row(arrays, number, place) for number, place in enumerate(places))
    return AuditRecord(source, tuple(assumptions), rows, tuple(_claim(arrays, number) for number in range(count)))


def audit_fields(record: AuditRecord | None) -> Iterator[np.ndarray]:
    """What the checksum covers. NaN has many bit patterns, so one stands for all."""
    for array in pack_audit(record).values():
        yield np.where(np.isnan(array), np.nan, array)


def _encoded(lines: Sequence[str]) -> np.ndarray:
    return np.frombuffer("\n".join(line.replace("\n", " ") for line in lines).encode(errors="replace"), np.uint8)


def _decoded(arrays: Arrays, name: str) -> list[str]:
    return arrays[name].tobytes().decode(errors="replace").split("\n")


def _require_ranges(arrays: Arrays) -> None:
    widths = [arrays[f"audit/row_{name}"].shape[1] for name in ("angles", "rounding", "levels")]
    ranges = {
        "pulses": (1, MAX_PULSES),
        "count": (0, min(widths[0], widths[1], widths[2] - 1)),
        "faults": (0, (1 << len(FAULTS)) - 1),
        "m_rounding": (0, 1),
    }
    for name, (low, high) in ranges.items():
        if not ((low <= arrays[f"audit/{name}"]) & (arrays[f"audit/{name}"] <= high)).all():
            raise LayoutError(f"audit/{name} must lie between {low} and {high}")


def _row(arrays: Arrays, number: int, place: str) -> ForeignRow:
    count = int(arrays["audit/count"][number])
    rounding = tuple(arrays["audit/row_rounding"][number, :count].tolist())
    if not all(0 <= each < math.inf for each in rounding):
        raise LayoutError("audit/row_rounding must be finite, and not negative")
    return ForeignRow(
        place=place,
        pulses=int(arrays["audit/pulses"][number]),
        m=float(arrays["audit/m"][number]),
        angles=tuple(arrays["audit/row_angles"][number, :count].tolist()),
        levels=tuple(arrays["audit/row_levels"][number, : count + 1].tolist()) if count else (),
        angle_rounding=rounding,
        m_rounding=float(arrays["audit/m_rounding"][number]),
    )


def _claim(arrays: Arrays, number: int) -> Claim:
    b1, q = (float(arrays[f"audit/{name}"][number]) for name in ("b1", "row_q"))
    faults = tuple(fault for bit, fault in enumerate(FAULTS) if arrays["audit/faults"][number] >> bit & 1)
    return Claim(None if math.isnan(b1) else b1, None if math.isnan(q) else q, faults)
