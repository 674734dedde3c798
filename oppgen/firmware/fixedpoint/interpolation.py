"""The integer arithmetic between two rows, as every target does it."""

from oppgen.firmware.fixedpoint.units import FINE_BITS
from oppgen.model.arrays import Ints

ONE = 1 << FINE_BITS
"""The weight of a whole row."""
LONGEST_SPAN = ONE
"""The most codes from one row of a branch to the next."""


def scale_word(span: int) -> int:
    """ONE / span, rounded down: a mantissa in the upper 12 bits and a right shift in the lower 4."""
    shift = (span - 1).bit_length() + 1
    return ((ONE << shift) // span & 0xFFF0) | shift


def weight(offset: Ints, scale: Ints | int) -> Ints:
    """The share of the next row at `offset` codes past a row, in Q14."""
    return (offset * (scale & 0xFFF0)) >> (scale & 0xF)


def blend(lower: Ints, upper: Ints, share: Ints, unit: int = 1) -> Ints:
    """Angles in phase units, shape (codes, switches). Each is a multiple of `unit`.

    The weights sum to one and the result is rounded down, so a whole-number distance that two angles keep
    in both rows is kept here too. That is why the interlock holds at every code.
    """
    return (lower * (ONE - share[:, None]) + upper * share[:, None]) // (ONE * unit) * unit
