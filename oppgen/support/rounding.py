"""Round an exact number down to a double, in the same way on every machine, as a stored bound needs."""

import math
from fractions import Fraction


def float_below(value: Fraction | float) -> float:
    nearest = float(value)
    return math.nextafter(nearest, -math.inf) if nearest > value else nearest


def root_below(square: Fraction | float) -> float:
    """The largest double that is not above the root; 0 for a square that is negative, or too small to matter."""
    if square < 1e-200 or square == math.inf:
        return math.inf if square == math.inf else 0.0
    root = math.sqrt(square) * (1 + 1e-15)
    while Fraction(root) ** 2 > square:
        root = math.nextafter(root, 0.0)
    return root
