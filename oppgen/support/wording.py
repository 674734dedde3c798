"""Phrases that several stages put in their messages."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context


def counted(count: int, noun: str, plural: str = "") -> str:
    """Such as "1 point" or "1,200 points"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def duration_text(seconds: float) -> str:
    """A rough time, in the largest unit of which there are two: "about 40 seconds", "about 3 days" or "years"."""
    if seconds >= 2 * 365 * 86400:
        return "years"
    for unit, length in (("day", 86400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * length:
            return f"about {counted(round(seconds / length), unit)}"
    return f"about {counted(max(round(seconds / 10), 1) * 10, 'second')}"


def gap_text(gap: float) -> str:
    """Rounded up, so that the printed figure is proved too."""
    return _rounded(gap, 2, ROUND_CEILING)


def percent_up(fraction: float) -> str:
    """Rounded up to two digits, so that "at most" stays true of the printed figure."""
    return f"{Context(2, ROUND_CEILING).create_decimal(str(math.nextafter(100 * max(fraction, 1e-6), math.inf))):f}%"


def bound_text(q_lower: float) -> str:
    """Rounded down, so that the printed figure is proved too."""
    return _rounded(q_lower, 8, ROUND_FLOOR)


def _rounded(number: float, digits: int, rounding: str) -> str:
    return f"{float(Context(digits, rounding).create_decimal(str(number))):.{digits - 1}e}"


def first_few(lines: Sequence[str], most: int = 10) -> str:
    """An indented list that says how many lines it leaves out."""
    rest = [f"and {len(lines) - most:,} more"] if len(lines) > most else []
    return "\n".join(f"  {line}" for line in [*lines[:most], *rest])


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A line for each row, with the cells in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
