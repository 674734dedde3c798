"""A grid code: its limits on the current, and the grids on which they must hold."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import Literal

Standard = Literal["IEEE 519", "custom"]
PercentByOrder = tuple[tuple[int, float], ...]
"""Rows of a harmonic's order and a percentage, with the orders ascending."""

HIGHEST_LIMITED_ORDER = 50
"""IEEE 519's limits end at this order, and so does the sum that gives a grid code's TDD."""

# IEEE 519, Table 2, for 120 V to 69 kV, in percent of the demand current. The figures come from secondary sources.
_RATIOS = (20, 50, 100, 1000)
_ORDERS = (11, 17, 23, 35)
_PERCENT = (
    (4, 2, 1.5, 0.6, 0.3),
    (7, 3.5, 2.5, 1, 0.5),
    (10, 4.5, 4, 1.5, 0.7),
    (12, 5.5, 5, 2, 1),
    (15, 7, 6, 2.5, 1.4),
)
_TDD_PERCENT = (5.0, 8.0, 12.0, 15.0, 20.0)
_EVEN_SHARE = 0.25
"""An even harmonic gets this share of the odd ones' limit. That is the 2014 edition's rule; 2022's is looser."""


@dataclass(frozen=True)
class GridCode:
    """The table [grid_code] of a spec."""

    standard: Standard
    short_circuit_ratio: float | None = None
    """The grid's short-circuit current over the demand current. None for a custom code."""
    own_percent: PercentByOrder = ()
    """The key `percent`: limits in percent of the demand current. Each replaces the standard's for its order."""
    own_tdd_percent: float | None = None
    """The key `tdd_percent`. It replaces the standard's."""
    grid_h: tuple[float, float] | None = None
    """The least and the greatest `Filter.grid_h` at which the limits must hold, in henries."""
    voltage_v: float | None = None
    """The grid's rms voltage, in volts. With three phases it is line to line."""
    background: PercentByOrder = ()
    """The grid's own harmonics, in percent of its voltage."""
    demand_current_a: float | None = None
    """The greatest demand current at the point of coupling, rms. None stands for the load's rated current."""

    @property
    def row(self) -> int | None:
        """The row of IEEE 519's table, counted from 0. None for a custom code."""
        return None if self.short_circuit_ratio is None else bisect_right(_RATIOS, self.short_circuit_ratio)

    def percent(self, order: int) -> float:
        """The limit on harmonic `order` of the current, in percent of the demand current; inf if there is none."""
        if order in (own := dict(self.own_percent)):
            return own[order]
        if self.row is None or order > HIGHEST_LIMITED_ORDER:
            return math.inf
        return _PERCENT[self.row][bisect_right(_ORDERS, order)] * (1 if order % 2 else _EVEN_SHARE)

    @property
    def tdd_percent(self) -> float:
        """The limit on TDD, in percent of the demand current; inf if there is none."""
        return self.own_tdd_percent or (math.inf if self.row is None else _TDD_PERCENT[self.row])

    @property
    def title(self) -> str:
        """What to call it. Limits that the user changed do not pass under the standard's bare name."""
        if self.standard == "custom":
            return "Custom grid code"
        return f"{self.standard}, amended" if self.own_percent or self.own_tdd_percent else self.standard
