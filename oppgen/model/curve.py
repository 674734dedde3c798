"""A curve: one run of patterns over m, with all that sets it apart from the others of its table.

The stages work curve by curve, and ask the curve what its problem is. A spec holds curves, and its errors should not
wait for NumPy. So what loads that is imported when it is needed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from oppgen.model.curve_id import CurveId
from oppgen.model.limit import HarmonicLimit, Limit
from oppgen.model.machine import Limits
from oppgen.support.errors import InputError

if TYPE_CHECKING:
    from oppgen.model.measure import Measure
    from oppgen.model.problem import Problem
    from oppgen.model.spec.model import Spec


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
    limits: Limits

    @property
    def pulses(self) -> int:
        return self.id.pulses

    @property
    def switches(self) -> int:
        """How many angles a pattern has."""
        return self.spec.switches(self.pulses)

    @property
    def operating_point_a(self) -> complex:
        """The current d + j q. It is 0 for a curve that has no operating point."""
        points, index = self.spec.operating_points, self.id.operating_point
        return points[index] if index in range(len(points)) and index is not None else 0j

    @cached_property
    def lowest(self) -> "Problem":
        """The problem at the least m. The others differ from it in m alone."""
        from oppgen.model.objective import objective_of
        from oppgen.model.problem import Problem

        spec, current = self.spec, self.operating_point_a
        return Problem(
            levels=spec.levels,
            fundamental_hz=self.fundamental_hz,
            interlock_us=spec.interlock_us,
            pulses=self.pulses,
            m=self.m[0],
            phases=spec.phases,
            unipolar=spec.unipolar,
            objective=objective_of(spec.objective, spec.filter, self.fundamental_hz, spec.machine, current),
            harmonics=self._with_grid_limits(1.0),
            symmetry=spec.shape,
            other_limits=tuple(self._machine_limits()),
            operating_point=self.id.operating_point,
        )

    def problem(self, m: float) -> "Problem":
        return replace(self.lowest, m=m)

    @property
    def strict_limits(self) -> tuple[Limit, ...]:
        """Those that the emitted code keeps with no tolerance. Each bounds the size of its figure by `high`."""
        return (*self.spec.grid_limits, *self.lowest.other_limits)

    def with_margin(self, margin: float) -> "Problem":
        """`lowest`, with this share of each strict limit to spare."""
        others = tuple(limit.scaled(1 - margin) for limit in self.lowest.other_limits)
        return replace(self.lowest, harmonics=self._with_grid_limits(1 - margin), other_limits=others)

    @property
    def alone(self) -> "Spec":
        """The spec of a table that has this curve's pulse number and no other."""
        return self.spec.at({self.pulses: self.m})

    @property
    def measure(self) -> "Measure":
        """That of the objective."""
        return self.lowest.measure

    @property
    def current(self) -> "Measure":
        """That of the current in the load, or behind the filter, whatever the objective is.

        A machine counts as an inductor, unless it is the objective.
        """
        from oppgen.model.measure import Measure
        from oppgen.model.objective import CURRENT, FilteredCurrent

        spec = self.spec
        if spec.objective == "machine":
            return self.measure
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
        for order, low, high in (limit.scaled(share) for limit in self.spec.grid_limits):
            own = merged.get(order, HarmonicLimit(order, -math.inf, math.inf))
            merged[order] = HarmonicLimit(order, max(own.low, low), min(own.high, high))
        return tuple(sorted(merged.values()))

    def _machine_limits(self) -> Iterator[Limit]:
        """Raises InputError if the spec lacks what one of them needs."""
        from oppgen.model.machine_limits import SwitchingLimit, TorqueLimit

        spec, current, hertz = self.spec, self.operating_point_a, self.fundamental_hz
        for order, high in self.limits.torque_nm:
            if not (spec.load and spec.machine):
                raise InputError("limits.torque_nm: needs the tables [load] and [machine]")
            yield TorqueLimit.at(spec.machine, current, spec.load.dc_link_v / 2 / (2 * math.pi * hertz), order, high)
        if self.limits.switching_w is not None:
            if not (spec.load and spec.device):
                raise InputError("limits.switching_w: needs the tables [load] and [device]")
            dc_link_v, high = spec.load.dc_link_v, self.limits.switching_w
            yield SwitchingLimit.at(spec.device, spec.machine, current, hertz, dc_link_v, high)
