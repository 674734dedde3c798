"""A spec as the later stages see it: validated, with defaults filled in and the grid written out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from oppgen.model.connection import Connection
from oppgen.model.curve import Curve
from oppgen.model.curve_id import CurveId, OnCurve
from oppgen.model.filter import Filter
from oppgen.model.grid_code import GridCode
from oppgen.model.limit import HarmonicLimit
from oppgen.model.machine import Device, Limits, Machine
from oppgen.model.terms import ObjectiveName, SymmetryName

if TYPE_CHECKING:  # These load NumPy, so each is imported when it is needed.
    from oppgen.model.problem import Problem
    from oppgen.model.symmetry import Symmetry

_NOW_OF_A_CURVE = ("measure", "current", "amperes", "tdd_per_q", "tdd_per_objective")
"""Released programs may ask a spec for these. They get those of its first curve."""


@dataclass(frozen=True)
class Load:
    dc_link_v: float
    inductance_h: float | None
    """None where the spec has a filter or a machine."""
    rated_current_a: float
    operating_points_a: tuple[tuple[float, float], ...] | None = None
    """The peak d and q current of each."""


@dataclass(frozen=True)
class OwnKeys:
    """A table [pulses.N]. Each value replaces the spec's own for that pulse number, unless it is None."""

    pulses: int
    fundamental_hz: float | None = None
    m: tuple[float, ...] | None = None
    harmonics: tuple[HarmonicLimit, ...] | None = None
    limits: Limits | None = None


@dataclass(frozen=True)
class Spec:
    """A converter and the table that is wanted for it. Each field is the key of docs/spec.md with the same name."""

    name: str
    levels: tuple[float, ...]
    """Ascending and symmetric, per unit of Vdc/2."""
    fundamental_hz: float
    """The highest fundamental frequency."""
    interlock_us: float
    """The least time on a level, in microseconds."""
    pulses: tuple[int, ...]
    """Switches in a quarter period; ascending."""
    m: tuple[float, ...]
    """The fundamental's amplitudes, per unit of Vdc/2; ascending."""
    phases: int = 1
    unipolar: bool = True
    objective: ObjectiveName = "current"
    harmonics: tuple[HarmonicLimit, ...] = ()
    load: Load | None = None
    gap: float = 1e-4
    max_excess: float = 0.005
    harmonic_tolerance: float = 2e-4
    symmetry: SymmetryName = "quarter"
    filter: Filter | None = None
    grid_code: GridCode | None = None
    interval_gap: float | None = None
    switching_hz: float | None = None
    """The devices' greatest mean switching frequency."""
    by_pulses: tuple[OwnKeys, ...] = ()
    """The tables [pulses.N], ascending."""
    machine: Machine | None = None
    device: Device | None = None
    limits: Limits | None = None

    @cached_property
    def curves(self) -> tuple[Curve, ...]:
        """Those of the table, in its order."""
        return tuple(self._new_curve(CurveId(pulses, point)) for pulses in self.pulses for point in self.point_indices)

    @property
    def operating_points(self) -> tuple[complex, ...]:
        """The current d + j q of each, in amperes."""
        return tuple(complex(*point) for point in (self.load and self.load.operating_points_a) or ())

    @cached_property
    def has_point_curves(self) -> bool:
        """Whether each pulse number has a curve for each operating point, because some problem depends on it."""
        limited = any(not self._limits_of(pulses).is_empty for pulses in self.pulses)
        return bool(self.operating_points) and (self.objective == "machine" or limited)

    @property
    def point_indices(self) -> Sequence[int | None]:
        """The `operating_point` of each curve of a pulse number."""
        return range(len(self.operating_points)) if self.has_point_curves else (None,)

    def curve_id(self, pulses: int, operating_point: int = 0) -> CurveId:
        """The operating point counts only if the table has curves for them."""
        return CurveId(pulses, operating_point if self.has_point_curves else None)

    def curve(self, curve_id: CurveId) -> Curve:
        """One of `curves`. An audit may also ask for a pulse number that the table lacks."""
        return next((curve for curve in self.curves if curve.id == curve_id), None) or self._new_curve(curve_id)

    def curve_of(self, part: OnCurve) -> Curve:
        return self.curve(part.curve_id)

    def problem(self, pulses: int, m: float, operating_point: int = 0) -> "Problem":
        return self.curve(self.curve_id(pulses, operating_point)).problem(m)

    def own_keys(self, pulses: int) -> OwnKeys:
        return next((own for own in self.by_pulses if own.pulses == pulses), OwnKeys(pulses))

    def at(self, m: Mapping[int, tuple[float, ...]]) -> "Spec":
        """The spec of a table that has only these pulse numbers, each at these values of m. The problems stay."""
        values = set(m.values())
        own = (replace(self.own_keys(pulses), m=None if len(values) == 1 else m[pulses]) for pulses in sorted(m))
        by_pulses = tuple(each for each in own if each != OwnKeys(each.pulses))
        return replace(self, pulses=tuple(sorted(m)), m=tuple(sorted(set().union(*values))), by_pulses=by_pulses)

    def _new_curve(self, curve_id: CurveId) -> Curve:
        own = self.own_keys(curve_id.pulses)
        hertz = own.fundamental_hz or self.fundamental_hz
        if self.switching_hz and curve_id.pulses > 0:  # An audit may meet a row with no angle.
            hertz = min(hertz, self.switching_hz * self.edges_in_cycle / self.edges_in_turn(curve_id.pulses))
        harmonics = self.harmonics if own.harmonics is None else own.harmonics
        return Curve(self, curve_id, hertz, own.m or self.m, harmonics, self._limits_of(curve_id.pulses))

    def _limits_of(self, pulses: int) -> Limits:
        return self.own_keys(pulses).limits or self.limits or Limits()

    def edges_in_turn(self, pulses: int) -> int:
        """Those of one leg. With no zero level it also switches at the angles 0 and pi. `pulses` = 0 is six-step."""
        return 4 * pulses + (0 if len(self.levels) % 2 else 2)

    @property
    def edges_in_cycle(self) -> int:
        """The edges of a leg while each of its devices switches on and off once."""
        return 2 * (len(self.levels) - 1)

    @property
    def limits_speeds(self) -> bool:
        """Whether the spec gives its curves top frequencies of their own."""
        return bool(self.switching_hz or any(own.fundamental_hz for own in self.by_pulses))

    @property
    def fastest(self) -> Curve:
        """The curve with the highest top frequency. Of several, the one with the most pulses."""
        return max(self.curves, key=lambda curve: (curve.fundamental_hz, curve.pulses))

    @property
    def m_range(self) -> tuple[float, float]:
        """The least and the greatest m of any curve."""
        return min(curve.m[0] for curve in self.curves), max(curve.m[-1] for curve in self.curves)

    @property
    def limits_harmonics(self) -> bool:
        """Whether the user has limited a harmonic of any curve."""
        return any(curve.harmonics for curve in self.curves)

    @property
    def highest_hz(self) -> float:
        """The fundamental frequency beyond which neither a curve nor the carrier may be played."""
        return max(self.fundamental_hz, self.fastest.fundamental_hz)

    @property
    def shape(self) -> "Symmetry":
        from oppgen.model.symmetry import SYMMETRIES

        return SYMMETRIES[self.symmetry]

    def switches(self, pulses: int) -> int:
        """How many angles a pattern has."""
        return self.shape.switches(pulses, len(self.levels))

    @property
    def rest_level(self) -> int:
        """The index of the zero level, or of the one just below zero."""
        return (len(self.levels) - 1) // 2

    @property
    def network(self) -> Filter | None:
        """What the converter drives, if the spec says. A machine counts as an inductor."""
        part = self.machine or self.load
        return self.filter or (Filter(part.inductance_h) if part and part.inductance_h else None)

    @cached_property
    def connection(self) -> Connection | None:
        """The converter on its grid. None without a grid code."""
        if not (self.grid_code and self.load and self.network):
            return None
        rating = self.load.dc_link_v, self.grid_code.demand_current_a or self.load.rated_current_a
        return Connection(self.grid_code, self.network, self.phases, self.fundamental_hz, *rating)

    @cached_property
    def grid_limits(self) -> tuple[HarmonicLimit, ...]:
        """The grid code's limits on the current, as limits on the odd harmonics of the leg's voltage."""
        if self.connection is None:
            return ()
        rooms = {each.order: self.connection.room(each) for each in self.connection.harmonics if each.order % 2}
        return tuple(HarmonicLimit(order, -room, room) for order, room in rooms.items())

    if not TYPE_CHECKING:  # So that mypy refuses them in oppgen itself, where each must come from the right curve.

        def __getattr__(self, name: str) -> object:
            if name not in _NOW_OF_A_CURVE:
                raise AttributeError(f"'Spec' object has no attribute {name!r}")
            return getattr(self.curves[0], name)
