"""A curve: one run of patterns over m, with all that sets it apart from the others of its table.

The stages work curve by curve, and ask the curve what its problem is. A spec holds curves, and its errors should not
wait for NumPy. So what loads that is imported when it is needed.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from oppgen.model.curve_id import CurveId
from oppgen.model.limit import HarmonicLimit

if TYPE_CHECKING:
    from oppgen.model.measure import Measure
    from oppgen.model.problem import Problem
    from oppgen.model.spec.model import Spec

GRID_MARGIN = 1e-4
"""The share of each limit of a grid code that the branches leave for rounding and interpolation."""


@dataclass(frozen=True, eq=False)
class Curve:
    """`Spec.curve` makes one. What all curves of a table share stays with `spec`."""

    spec: "Spec"
    id: CurveId
    fundamental_hz: float
    """Its top frequency. The interlock, the limits and the TDD are those at this frequency."""
    m: tuple[float, ...]
    """The values at which it has a point; ascending."""
    harmonics: tuple[HarmonicLimit, ...]
    """The user's limits. `lowest.harmonics` has those of the grid code too."""

    @property
    def pulses(self) -> int:
        return self.id.pulses

    @property
    def switches(self) -> int:
        """How many angles a pattern has."""
        return self.spec.switches(self.pulses)

    @cached_property
    def lowest(self) -> "Problem":
        """The problem at the least m. The others differ from it in m alone."""
        from oppgen.model.objective import objective_of
        from oppgen.model.problem import Problem

        spec = self.spec
        return Problem(
            levels=spec.levels,
            fundamental_hz=self.fundamental_hz,
            interlock_us=spec.interlock_us,
            pulses=self.pulses,
            m=self.m[0],
            phases=spec.phases,
            unipolar=spec.unipolar,
            objective=objective_of(spec.objective, spec.filter, self.fundamental_hz),
            harmonics=self._with_grid_limits(1.0),
            symmetry=spec.shape,
        )

    def problem(self, m: float) -> "Problem":
        return replace(self.lowest, m=m)

    @cached_property
    def with_margin(self) -> "Curve":
        """What the branches keep, so that the emitted code needs no tolerance on the grid code."""
        return replace(self, spec=replace(self.spec, grid_code=None), harmonics=self._with_grid_limits(1 - GRID_MARGIN))

    @property
    def alone(self) -> "Spec":
        """The spec of a table that has this curve and no other."""
        return self.spec.at({self.pulses: self.m})

    @property
    def measure(self) -> "Measure":
        """That of the objective."""
        return self.lowest.measure

    @property
    def current(self) -> "Measure":
        """That of the current in the load, or behind the filter, whatever the objective is."""
        from oppgen.model.measure import Measure
        from oppgen.model.objective import CURRENT, FilteredCurrent

        spec = self.spec
        objective = CURRENT if spec.filter is None else FilteredCurrent(spec.filter, self.fundamental_hz)
        return Measure(spec.phases, objective, spec.shape)

    @property
    def amperes(self) -> float | None:
        """The current for which one unit of flux or of Q stands: Vdc / (2 X). None without a load."""
        load, network = self.spec.load, self.spec.network
        if load is None or network is None:
            return None
        reactance = 2 * math.pi * self.fundamental_hz * (network.converter_h + network.grid_h)
        return load.dc_link_v / 2 / reactance

    @property
    def tdd_per_q(self) -> float | None:
        """TDD in percent for each unit of the current's Q, or None without a load."""
        if self.spec.load is None or self.amperes is None:
            return None
        return 100 * self.amperes / (math.sqrt(2) * self.spec.load.rated_current_a)

    @property
    def tdd_per_objective(self) -> float | None:
        """The same, but None unless the objective is that Q. A bound on any other Q says nothing of TDD."""
        return self.tdd_per_q if self.measure == self.current else None

    @property
    def microseconds_per_radian(self) -> float:
        """At the top frequency."""
        return 1e6 / (2 * math.pi * self.fundamental_hz)

    def _with_grid_limits(self, share: float) -> tuple[HarmonicLimit, ...]:
        merged = {limit[0]: HarmonicLimit(*limit) for limit in self.harmonics}
        for order, low, high in self.spec.grid_limits:
            own = merged.get(order, HarmonicLimit(order, -math.inf, math.inf))
            merged[order] = HarmonicLimit(order, max(own.low, share * low), min(own.high, share * high))
        return tuple(sorted(merged.values()))
