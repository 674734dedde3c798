"""The lookup, bit for bit, on many codes at once. It reads the ROM as the targets do."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oppgen.firmware.fixedpoint.interpolation import blend, weight
from oppgen.firmware.fixedpoint.rom import CODE, SCALE, FixedTable, Status, unpack_angles, unpack_levels
from oppgen.firmware.fixedpoint.units import angle_unit, to_radians
from oppgen.model.arrays import Ints
from oppgen.model.curve_id import CurveId
from oppgen.model.wave import Wave


class Lookup(NamedTuple):
    status: Ints
    """Shape (codes,), values of Status."""
    angles: Ints
    """Shape (codes, switches), in phase units. No columns for an unknown curve."""
    levels: Ints
    """Shape (codes, switches + 1), indices into the spec's levels. No columns for an unknown curve."""
    branch: Ints
    """Shape (codes,): which branch of the curve gave the pattern, counted from 0."""


def lookup(fixed: FixedTable, curve_id: CurveId, codes: ArrayLike) -> Lookup:
    """What NAME_lookup gives at each of `codes`."""
    asked = np.atleast_1d(np.asarray(codes, dtype=np.int64))
    section = next((section for section in fixed.sections if section.curve.id == curve_id), None)
    if section is None:
        nothing = np.empty((len(asked), 0), dtype=np.int64)
        return Lookup(np.full_like(asked, Status.UNKNOWN_PULSES), nothing, nothing, np.zeros_like(asked))
    knots, scales = fixed.rows(section)[:, CODE], fixed.rows(section)[:, SCALE]
    status, row = _locate(knots, scales, asked)
    share = weight(np.where(status == Status.OK, asked - knots[row], 0), scales[row])
    angles = unpack_angles(fixed, section)
    ends = scales == 0
    return Lookup(
        status,
        blend(angles[row], angles[row + (share > 0)], share, angle_unit(fixed.spec)),
        unpack_levels(fixed, section)[row],
        (np.cumsum(ends) - ends)[row],
    )


def _locate(knots: Ints, scales: Ints, codes: Ints) -> tuple[Ints, Ints]:
    """The status, and the row at or below each code; where the table has no pattern, the nearest row."""
    row = np.maximum(np.searchsorted(knots, codes, side="right") - 1, 0)
    status = np.select(
        [codes < knots[0], codes > knots[-1], (scales[row] == 0) & (codes > knots[row])],
        [Status.BELOW_RANGE, Status.ABOVE_RANGE, Status.IN_HOLE],
        Status.OK,
    )
    above = knots[np.minimum(row + 1, len(knots) - 1)]
    return status, row + ((status == Status.IN_HOLE) & (above - codes < codes - knots[row]))


def wave_of(fixed: FixedTable, curve_id: CurveId, code: int) -> Wave:
    _, (angles,), (levels,), _ = lookup(fixed, curve_id, code)
    return Wave(fixed.spec.shape, to_radians(angles), np.array(fixed.spec.levels)[levels], fixed.spec.phases)
