"""The optional group `operating_points`: which operating point each part of a table belongs to."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from oppgen.model.table import Table
from oppgen.store.arrays import LayoutError
from oppgen.store.layout import Arrays


def _parts(table: Table) -> dict[str, Sequence[Any]]:
    rows = table.audit.rows if table.audit else ()
    return {"points": table.points, "branches": table.branches, "intervals": table.intervals, "audit": rows}


def pack_operating_points(table: Table) -> Arrays:
    """Nothing, if no part has one."""
    indices = {group: [each.operating_point for each in parts] for group, parts in _parts(table).items()}
    if all(index is None for column in indices.values() for index in column):
        return {}
    return {
        f"operating_points/{group}": np.array([-1 if index is None else index for index in column])
        for group, column in indices.items()
    }


def with_operating_points(table: Table, arrays: Arrays) -> Table:
    """`table`, which was read from the other groups, with the operating point of each part."""
    if "operating_points/points" not in arrays:
        return table
    placed, count = {}, len(table.spec.operating_points)
    for group, parts in _parts(table).items():
        indices = arrays[name := f"operating_points/{group}"].tolist()
        if len(indices) != len(parts) or not all(0 <= index < count for index in indices):
            raise LayoutError(f"{name} must have {len(parts)} indices into the spec's {count} operating points")
        placed[group] = tuple(replace(each, operating_point=at) for each, at in zip(parts, indices, strict=True))
    audit = table.audit and replace(table.audit, rows=placed["audit"])
    return Table(table.spec, placed["points"], placed["branches"], audit, placed["intervals"])
