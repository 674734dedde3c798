"""Turn certificates into the datasets of the layout, and back."""

import math
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Certificate, Leaf, Proof, Subdivision
from oppgen.store.arrays import LayoutError, common_length, joined, offsets_of, slices, split
from oppgen.store.layout import Arrays

_LEAF_NUMBERS = ("degree", "cap", "radius", "bound", "slack")
_LEAF_ARRAYS = ("modes", "arcs", "values", "harmonics", "cuts")


def pack_proofs(proofs: Sequence[Proof | None], always_boxes: bool = False) -> Arrays:
    trees = [each if isinstance(each, Certificate) else Certificate(np.empty((0, 4)), ()) for each in proofs]
    arrays = {
        **joined("certificates/tree", [each.tree for each in trees]),
        "certificates/leaf_offsets": offsets_of([each.leaves for each in trees]),
        **_pack_leaves([leaf for each in trees for leaf in each.leaves]),
    }
    boxes = [each if isinstance(each, Subdivision) else None for each in proofs]
    if always_boxes or any(boxes):
        arrays["boxes/claim"] = np.array([astuple(each)[:4] if each else [np.nan] * 4 for each in boxes])
        arrays |= joined("boxes/splits", [each.splits if each else () for each in boxes])
    return arrays


def unpack_proofs(arrays: Arrays, owners: int) -> list[Proof | None]:
    proofs: list[Proof | None] = list(_unpack_certificates(arrays, owners))
    if "boxes/claim" not in arrays:
        return proofs
    if len(arrays["boxes/claim"]) != owners:
        raise LayoutError(f"boxes/claim must have {owners} rows")
    for row, splits in enumerate(split(arrays, "boxes/splits", owners)):
        cap, bound, slope, highest = claim = arrays["boxes/claim"][row].tolist()
        if len(splits) or not all(map(math.isnan, claim)):
            if proofs[row] or not float(highest).is_integer():
                raise LayoutError(f"boxes/claim has a second certificate in row {row}, or an order that is not whole")
            proofs[row] = Subdivision(cap, bound, slope, int(highest), splits)
    return proofs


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
