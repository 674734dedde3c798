"""What a spec and a problem share. A spec is read with these alone, so that its errors need not wait for NumPy."""

from typing import Literal, NamedTuple

Objective = Literal["current", "voltage", "filter"]
SymmetryName = Literal["quarter", "half"]


class HarmonicLimit(NamedTuple):
    """low <= b_order <= high, per unit of Vdc/2. With half-wave symmetry, the amplitude is at most high."""

    order: int
    low: float
    high: float
