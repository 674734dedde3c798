"""Turn points, intervals and branches into the datasets of the layout, and back.

Reading checks the structure alone. Whether the numbers are true is for the checksums and the proof to say.
"""

import math
from collections.abc import Sequence

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.interval import Interval, Status
from oppgen.model.pattern import Pattern
from oppgen.model.table import Branch, Point
from oppgen.store.arrays import LayoutError, common_length, joined, padded, slices, unpadded
from oppgen.store.layout import STATUSES, Arrays
from oppgen.store.proofs import pack_proofs, unpack_proofs


def pack_points(points: Sequence[Point]) -> Arrays:
    patterns = [point.pattern or Pattern((), ()) for point in points]
    return {
        "points/pulses": np.array([point.pulses for point in points]),
        "points/m": np.array([point.m for point in points]),
        "points/status": np.array([STATUSES.index(point.status) for point in points]),
        "points/angles": padded([pattern.angles for pattern in patterns]),
        "points/levels": padded([pattern.levels for pattern in patterns]),
        "points/q": np.array([point.q for point in points], dtype=float),
        "points/q_lower": np.array([point.q_lower for point in points], dtype=float),
        **pack_proofs([point.certificate for point in points]),
    }


def unpack_points(arrays: Arrays) -> tuple[Point, ...]:
    names = ("pulses", "m", "status", "angles", "levels", "q", "q_lower", "checksum")
    count = common_length(arrays, "points", names)
    return tuple(
        Point(
            pulses=int(arrays["points/pulses"][row]),
            m=float(arrays["points/m"][row]),
            status=_status(arrays, "points", row),
            pattern=_pattern(arrays["points/angles"][row], arrays["points/levels"][row]),
            q=_optional(arrays["points/q"][row]),
            q_lower=_optional(arrays["points/q_lower"][row]),
            certificate=certificate,
        )
        for row, certificate in enumerate(unpack_proofs(arrays, count))
    )


def pack_intervals(intervals: Sequence[Interval]) -> Arrays:
    arrays = {
        "pulses": np.array([each.pulses for each in intervals]),
        "m": np.array([(each.low, each.high) for each in intervals]),
        "status": np.array([STATUSES.index(each.status) for each in intervals]),
        "squares": np.array([each.squares for each in intervals]),
        "gap": np.array([each.gap for each in intervals], dtype=float),
        **pack_proofs([each.certificate for each in intervals], always_boxes=True),
    }
    return {f"intervals/{name}": array for name, array in arrays.items()}


def unpack_intervals(arrays: Arrays) -> tuple[Interval, ...]:
    if "intervals/m" not in arrays:
        return ()
    count = common_length(arrays, "intervals", ("pulses", "m", "status", "squares", "gap", "checksum"))
    own = {name.removeprefix("intervals/"): array for name, array in arrays.items() if name.startswith("intervals/")}
    return tuple(
        Interval(
            pulses=int(own["pulses"][row]),
            low=float(own["m"][row, 0]),
            high=float(own["m"][row, 1]),
            status=_status(arrays, "intervals", row),
            squares=tuple(own["squares"][row].tolist()),
            gap=_optional(own["gap"][row]),
            certificate=certificate,
        )
        for row, certificate in enumerate(unpack_proofs(own, count))
    )


def _status(arrays: Arrays, group: str, row: int) -> Status:
    if (code := arrays[f"{group}/status"][row]) not in range(len(STATUSES)):
        raise LayoutError(f"{group}/status must hold codes from 0 to {len(STATUSES) - 1}")
    return STATUSES[code]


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
