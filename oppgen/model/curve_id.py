"""How the parts of a table say which curve they belong to."""

from dataclasses import dataclass
from typing import NamedTuple


class CurveId(NamedTuple):
    """Names a curve within its table. The curves of a table are in the order of their ids."""

    pulses: int

    @classmethod
    def of_key(cls, key: int) -> "CurveId":
        return cls(key)

    @property
    def key(self) -> int:
        """As one word, by which the ROM's directory and the HDL know the curve."""
        return self.pulses

    def __str__(self) -> str:
        return f"pulses = {self.pulses}"

    def point_name(self, m: float) -> str:
        return f"{self}, m = {m}"

    def interval_name(self, low: float, high: float) -> str:
        return f"{self}, m = {low:.6f} to {high:.6f}"

    @property
    def words(self) -> str:
        """As the firmware's messages have it."""
        return f"pulses {self.pulses}"

    @property
    def label(self) -> str:
        """As the report has it."""
        return f"d = {self.pulses}"


@dataclass(frozen=True, eq=False)
class OnCurve:
    """Something that belongs to one curve, such as a point, an interval or a branch."""

    pulses: int
    """Switches in a quarter period."""

    @property
    def curve_id(self) -> CurveId:
        return CurveId(self.pulses)
