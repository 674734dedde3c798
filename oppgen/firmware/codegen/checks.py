"""The constants of the emitted monitor and checksum."""

import math
import zlib
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from oppgen.firmware.fixedpoint.units import to_q24
from oppgen.model.spec.model import Spec

_ONE = 2**12
"""In the monitor's format for levels."""


class Monitor(NamedTuple):
    """Each is per unit of Vdc/2, in Q12."""

    levels: list[int]
    tallest_step: int
    slack: int
    """By which a period's mean voltage may be off. It is far above any rounding, and covers a dc link that moves."""


class Checksums(NamedTuple):
    """The CRC-32 of the constant data, up to and with each part."""

    lookup: int
    branches: int
    tracker: int


def monitor(spec: Spec) -> Monitor:
    levels = [round(level * _ONE) for level in spec.levels]
    return Monitor(levels, max(high - low for low, high in pairwise(levels)) + 1, math.ceil(levels[-1] / 32) + 1)


def checksums(context: dict[str, Any]) -> Checksums:
    """Of the tables in the context of the C templates, in the order of checksum.h.j2."""
    lookup = _crc(_crc(0, "<u2", [context["fixed"].words]), "<u4", context["speeds"])
    branches = _crc(lookup, "<u2", [*context["served"], *chain.from_iterable(context["handovers"])])
    rankings = [(row.code, row.least_slope, *row.ripples) for row in context["ranking"]]
    words = _crc(branches, "<u2", [*rankings, context["tracker"].peaks])
    in_q24 = [to_q24(number) for number in (*context["spec"].levels, *context["tracker"].gains)]
    return Checksums(lookup, branches, _crc(words, "<i4", [in_q24, context["monitor"].levels, *context["points"]]))


def _crc(before: int, word: str, rows: Iterable[Sequence[int]]) -> int:
    return zlib.crc32(np.fromiter(chain.from_iterable(rows), word).tobytes(), before)
