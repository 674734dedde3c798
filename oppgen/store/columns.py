"""Turn points and branches into the datasets of the layout, and back.

Reading checks the structure alone. Whether the numbers are true is for the checksums and the proof to say.
"""

import math
from collections.abc import Sequence

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Certificate, Leaf
from oppgen.model.pattern import Pattern
from oppgen.model.table import Branch, Point
from oppgen.store.arrays import LayoutError, common_length, joined, offsets_of, padded, slices, split, unpadded
from oppgen.store.layout import STATUSES, Arrays

_LEAF_NUMBERS = ("degree", "cap", "radius", "bound", "slack")
_LEAF_ARRAYS = ("modes", "arcs", "values", "harmonics", "cuts")


def pack_points(points: Sequence[Point]) -> Arrays:
    patterns = [point.pattern or Pattern((), ()) for point in points]
    certificates = [point.certificate or Certificate(np.empty((0, 4)), ()) for point in points]
    return {
        "points/pulses": np.array([point.pulses for point in points]),
        "points/m": np.array([point.m for point in points]),
        "points/status": np.array([STATUSES.index(point.status) for point in points]),
        "points/angles": padded([pattern.angles for pattern in patterns]),
        "points/levels": padded([pattern.levels for pattern in patterns]),
        "points/q": np.array([point.q for point in points], dtype=float),
        "points/q_lower": np.array([point.q_lower for point in points], dtype=float),
        **joined("certificates/tree", [certificate.tree for certificate in certificates]),
        "certificates/leaf_offsets": offsets_of([certificate.leaves for certificate in certificates]),
        **_pack_leaves([leaf for certificate in certificates for leaf in certificate.leaves]),
    }


def unpack_points(arrays: Arrays) -> tuple[Point, ...]:
    names = ("pulses", "m", "status", "angles", "levels", "q", "q_lower", "checksum")
    count = common_length(arrays, "points", names)
    if not np.isin(arrays["points/status"], range(len(STATUSES))).all():
        raise LayoutError(f"points/status must hold codes from 0 to {len(STATUSES) - 1}")
    return tuple(
        Point(
            pulses=int(arrays["points/pulses"][row]),
            m=float(arrays["points/m"][row]),
            status=STATUSES[arrays["points/status"][row]],
            pattern=_pattern(arrays["points/angles"][row], arrays["points/levels"][row]),
            q=_optional(arrays["points/q"][row]),
            q_lower=_optional(arrays["points/q_lower"][row]),
            certificate=certificate,
        )
        for row, certificate in enumerate(_unpack_certificates(arrays, count))
    )


def pack_branches(branches: Sequence[Branch]) -> Arrays:
    return {
        "branches/pulses": np.array([branch.pulses for branch in branches]),
        "branches/levels": padded([branch.levels for branch in branches]),
        **joined("branches/codes", [branch.codes for branch in branches]),
        "branches/samples": padded([angles for branch in branches for angles in branch.angles]),
    }


def unpack_branches(arrays: Arrays) -> tuple[Branch, ...]:
    count = common_length(arrays, "branches", ("pulses", "levels"))
    samples = common_length(arrays, "branches", ("codes", "samples"))
    shares = slices(arrays, "branches/codes_offsets", count, samples)
    if any(rows.start == rows.stop for rows in shares):
        raise LayoutError("branches/codes_offsets leaves a branch with no sample")
    return tuple(
        Branch(
            pulses=int(pulses),
            levels=tuple(unpadded(levels).tolist()),
            codes=arrays["branches/codes"][rows],
            angles=np.ascontiguousarray(unpadded(arrays["branches/samples"][rows])),
        )
        for pulses, levels, rows in zip(arrays["branches/pulses"], arrays["branches/levels"], shares, strict=True)
    )


def _optional(number: float) -> float | None:
    return None if math.isnan(number) else float(number)


def _pattern(angles: Floats, levels: Floats) -> Pattern | None:
    pattern = Pattern(tuple(unpadded(angles).tolist()), tuple(unpadded(levels).tolist()))
    return pattern if pattern.angles or pattern.levels else None


def _pack_leaves(leaves: Sequence[Leaf]) -> Arrays:
    arrays = {f"leaves/{name}": np.array([getattr(leaf, name) for leaf in leaves]) for name in _LEAF_NUMBERS}
    for name in _LEAF_ARRAYS:
        arrays |= joined(f"leaves/{name}", [getattr(leaf, name) for leaf in leaves])
    return arrays | {"leaves/values_shape": np.array([leaf.values.shape for leaf in leaves]).reshape(len(leaves), 2)}


def _unpack_leaves(arrays: Arrays) -> tuple[Leaf, ...]:
    count = common_length(arrays, "leaves", (*_LEAF_NUMBERS, "values_shape"))
    fields = {name: arrays[f"leaves/{name}"].tolist() for name in _LEAF_NUMBERS}
    fields |= {name: split(arrays, f"leaves/{name}", count) for name in _LEAF_ARRAYS}
    fields["values"] = list(map(_reshaped, fields["values"], arrays["leaves/values_shape"].tolist()))
    return tuple(Leaf(**{name: column[row] for name, column in fields.items()}) for row in range(count))


def _reshaped(values: Floats, shape: list[int]) -> Floats:
    if not all(0 <= size < 2**24 for size in shape) or math.prod(shape) != len(values):
        raise LayoutError(f"leaves/values_shape has the row {shape} for a leaf with {len(values)} values")
    return values.reshape(shape)


def _unpack_certificates(arrays: Arrays, points: int) -> list[Certificate | None]:
    leaves = _unpack_leaves(arrays)
    trees = split(arrays, "certificates/tree", points)
    shares = slices(arrays, "certificates/leaf_offsets", points, len(leaves))
    return [
        Certificate(tree, leaves[rows]) if len(tree) or leaves[rows] else None
        for tree, rows in zip(trees, shares, strict=True)
    ]
