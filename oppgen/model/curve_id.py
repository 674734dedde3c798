"""How the parts of a table say which curve they belong to."""

from dataclasses import dataclass, field
from typing import NamedTuple

KEYS_PER_POINT = 256


class CurveId(NamedTuple):
    """Names a curve within its table. The curves of a table are in the order of their ids."""

    pulses: int
    operating_point: int | None = None
    """An index into the spec's operating points, if the table has a curve for each."""

    @property
    def key(self) -> int:
        """As one word, by which the ROM's directory and the HDL know the curve."""
        return self.pulses + KEYS_PER_POINT * (self.operating_point or 0)

    def __str__(self) -> str:
        return f"pulses = {self.pulses}{self._point(', operating_point = ')}"

    def _point(self, before: str) -> str:
        return "" if self.operating_point is None else f"{before}{self.operating_point}"

    def point_name(self, m: float) -> str:
        return f"{self}, m = {m}"

    def interval_name(self, low: float, high: float) -> str:
        return f"{self}, m = {low:.6f} to {high:.6f}"

    @property
    def words(self) -> str:
        """As the firmware's messages have it."""
        return f"pulses {self.pulses}{self._point(' at point ')}"

    @property
    def title(self) -> str:
        """As the generated files have it."""
        return f"{self.pulses} pulses{self._point(' at point ')}"

    @property
    def label(self) -> str:
        """As the report has it."""
        return f"d = {self.pulses}{self._point(', point ')}"


@dataclass(frozen=True, eq=False)
class OnCurve:
    """Something that belongs to one curve, such as a point, an interval or a branch."""

    pulses: int
    """Switches in a quarter period."""
    operating_point: int | None = field(default=None, kw_only=True)
    """An index into the spec's operating points, or None if the table has no curves for them."""

    @property
    def curve_id(self) -> CurveId:
        return CurveId(self.pulses, self.operating_point)
