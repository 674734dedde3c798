"""A converter on its grid: what a grid code's limits on the current leave to the pattern's harmonics.

Certificates answer the limits that are worked out here, so this file is trusted. docs/certificates.md specifies each
step. Exact arithmetic gives the same doubles on every machine, as the checksum of those limits needs.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from oppgen.model.filter import Filter
from oppgen.model.grid_code import HIGHEST_LIMITED_ORDER, GridCode

_NO_LIMIT = 100.0
"""An amplitude that no pattern reaches, per unit of Vdc/2. The provers need a limit that is finite."""


class WorstHarmonic(NamedTuple):
    """One harmonic of the current, on the grid where it is largest, with the grid's own in phase with the pattern's.

    By (19) of docs/method.md, a pattern's amplitude c then drives (c + `background`) Vdc/2 times `admittance`.
    """

    order: int
    limit_percent: float
    """Of the demand current; inf if there is no limit."""
    grid_h: float
    """That grid's inductance, in henries."""
    admittance: float
    """|Y| there, in siemens; inf at an undamped resonance."""
    background: float
    """The amplitude of the leg's voltage that would drive as much current as the grid's own harmonic; per unit."""


@dataclass(frozen=True)
class Connection:
    """All that decides whether a pattern keeps a grid code. The names and units are those of the spec's keys."""

    code: GridCode
    network: Filter
    phases: int
    fundamental_hz: float
    dc_link_v: float
    demand_current_a: float

    @property
    def grid_range(self) -> tuple[float, float]:
        """The least and the greatest `Filter.grid_h`, in henries."""
        return self.code.grid_h or (self.network.grid_h, self.network.grid_h)

    @property
    def per_percent(self) -> float:
        """The amplitude of a current that is 1% of the demand current, over Vdc/2; in siemens."""
        return math.sqrt(2) * self.demand_current_a / 100 / (self.dc_link_v / 2)

    def drives_current(self, order: int) -> bool:
        """Three balanced phases with a floating star point carry no multiple of 3."""
        return self.phases == 1 or order % 3 != 0

    @cached_property
    def harmonics(self) -> tuple[WorstHarmonic, ...]:
        """Each harmonic that the pattern or the grid can drive, and that has a limit or counts in the TDD."""
        orders = {order for order, _ in self.code.own_percent if order % 2}
        orders |= set(range(3, HIGHEST_LIMITED_ORDER + 1, 2))
        for order, _ in self.code.background:
            if order <= HIGHEST_LIMITED_ORDER or self.code.percent(order) < math.inf:
                orders.add(order)
        return tuple(self._worst(order) for order in sorted(orders) if self.drives_current(order))

    def room(self, harmonic: WorstHarmonic) -> float:
        """The largest amplitude that the pattern may have, per unit. Below 0 if the grid alone breaks the limit."""
        return min(harmonic.limit_percent * self.per_percent / harmonic.admittance - harmonic.background, _NO_LIMIT)

    def percent(self, harmonic: WorstHarmonic, amplitude: float) -> float:
        """The current for a pattern's `amplitude` per unit, in percent of the demand current."""
        return (amplitude + harmonic.background) * harmonic.admittance / self.per_percent

    def _worst(self, order: int) -> WorstHarmonic:
        omega = Fraction(2 * math.pi * self.fundamental_hz) * order
        grid_h = self.network.worst_grid_h(omega, *self.grid_range)
        try:
            admittance = math.sqrt(replace(self.network, grid_h=grid_h).admittance_squared(omega, Fraction))
        except (ZeroDivisionError, OverflowError):
            admittance = math.inf
        background = self._grid_amplitude(order) * math.sqrt(self.network.grid_gain_squared(omega))
        return WorstHarmonic(order, self.code.percent(order), float(grid_h), admittance, background)

    def _grid_amplitude(self, order: int) -> float:
        """That of the grid's own harmonic in a phase, per unit of Vdc/2."""
        peak = math.sqrt(2 / self.phases) * (self.code.voltage_v or 0.0)
        return dict(self.code.background).get(order, 0.0) / 100 * peak / (self.dc_link_v / 2)
