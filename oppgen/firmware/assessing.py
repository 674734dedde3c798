"""What a table's firmware does to a drive at one speed and current, beside what two carriers would do."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from oppgen.firmware.codegen.tracker import default_switching_hz
from oppgen.firmware.fixedpoint import HYSTERESIS, FixedTable, lookup, to_radians
from oppgen.firmware.fixedpoint.handover import served
from oppgen.firmware.fixedpoint.points import nearest_point
from oppgen.firmware.fixedpoint.ranking import automatic_choice, carrier_edges
from oppgen.model.carrier import CARRIER_PHASES, Carrier, Law, linear_range
from oppgen.model.curve import Curve
from oppgen.model.legs import Legs
from oppgen.model.machine import Machine
from oppgen.model.pattern import Pattern
from oppgen.model.spec.model import Spec
from oppgen.model.steady import TORQUE_ORDERS, Figures, Steady
from oppgen.model.table import Q15, code_of
from oppgen.model.wave import Wave
from oppgen.support.errors import InputError
from oppgen.support.wording import aligned

_TURNS = (1, 2, 3, 4, 6, 8, 12)
"""After which a carrier may repeat. It takes the fewest with which it can switch as often as is wanted."""
_SAME_RATE = 0.01
"""Two rates of edges that differ by less than this share count as the same."""
_PHASE_MATTERS = 200
"""With more edges than this in a turn, the carrier's phase makes no difference."""
_MOST_EDGES = 200_000
"""Of a leg in a turn. That bounds the memory."""
_SPEEDS = 40
"""How many evenly spaced speeds a sweep has, besides those on either side of each jump."""


@dataclass(frozen=True)
class Assessment:
    """The result of `assess`."""

    hz: float
    current: complex
    """d + j q, in peak amperes."""
    m: float
    pulses: int | None
    """None if the carrier plays."""
    operating_point: int | None
    """The index of that whose curve plays, if the table has curves for them."""
    pattern: Pattern | None
    """As the firmware has it, in fixed point."""
    played: Figures
    svpwm: Figures
    dpwm: Figures
    """The two carriers switch as often as what is played. Beyond their linear range, all their figures are None."""

    def as_dict(self) -> dict[str, Any]:
        """What `assess --json` prints."""
        columns = {name: asdict(each) | {"hottest": each.hottest} for name, each in self._columns().items()}
        columns["played"] |= asdict(self.pattern) if self.pattern else {"angles": None, "levels": None}
        return {"m": self.m, "pulses": self.pulses, "operating_point": self.operating_point, **columns}

    def summary(self) -> str:
        """The figures side by side, for the terminal."""
        point = "" if self.operating_point is None else f" for operating point {self.operating_point}"
        plays = "the carrier" if self.pulses is None else f"the pattern with {self.pulses} pulses{point}"
        where = f"At {self.hz:g} Hz, d = {self.current.real:g} A and q = {self.current.imag:g} A, m is {self.m:.4f}"
        cells = [dict(_cells(each)) for each in self._columns().values()]
        rows = [[label, *(each.get(label, "-") for each in cells)] for label in cells[0]]
        table = aligned([["", "played", Law.SVPWM.value, Law.DPWM.value], *rows])
        return "\n".join([f"{where}, and {plays} plays.", "", *table])

    def _columns(self) -> dict[str, Figures]:
        return {"played": self.played, "svpwm": self.svpwm, "dpwm": self.dpwm}


def _cells(figures: Figures) -> Iterator[tuple[str, str]]:
    numbers = {
        "Switching frequency (Hz)": figures.switching_hz,
        "Ripple of the current (A rms)": figures.ripple_a,
        **{f"Torque at order {n} (Nm)": (figures.torque_nm or {}).get(str(n)) for n in TORQUE_ORDERS},
        "Switching loss of a leg (W)": figures.switching_w,
        "Conduction loss of a leg (W)": figures.conduction_w,
        **{f"  loss in {name} (W)": watts for name, watts in figures.devices_w.items()},
        "Ripple of the dc link (A rms)": figures.dc_ripple_a,
        "Common mode (V peak)": figures.common_mode_v,
    }
    yield from ((label, f"{number:.5g}") for label, number in numbers.items() if number is not None)
    if figures.hottest:
        yield "Hottest device", figures.hottest


def m_of(spec: Spec, machine: Machine, hertz: float, current: complex) -> float:
    """The voltage that turns the machine's flux at this speed, per unit of Vdc/2. The spec must have a load."""
    assert spec.load
    return 2 * math.pi * abs(hertz) * abs(machine.flux(current)) / (spec.load.dc_link_v / 2)


def assessed(
    fixed: FixedTable,
    hz: float,
    current: complex,
    m: float,
    pulses: int | None = None,
    switching_hz: float | None = None,
) -> Assessment:
    """Raises InputError if the table cannot play that. `hz` is not 0, and is negative in reverse."""
    spec, hertz, forwards = fixed.spec, abs(hz), current if hz > 0 else current.conjugate()
    point = nearest_point(spec, forwards)
    switching_hz = switching_hz or default_switching_hz(fixed)
    if pulses is None:
        curve = automatic_choice(fixed, point, code_of(m), hertz, switching_hz)
    else:
        curve = spec.curve(spec.curve_id(pulses, point))
    pattern = _pattern(fixed, curve, m) if curve else None
    edges = spec.edges_in_turn(curve.pulses) if curve else carrier_edges(spec, hertz, switching_hz) / hertz
    if edges > _MOST_EDGES:
        raise InputError(f"hz = {hz:g}: the carrier would have over {_MOST_EDGES:,} edges in a turn; take more hertz")
    svpwm, dpwm = (_carrier_figures(spec, law, m, edges, hertz, forwards) for law in Law)
    if curve is None or pattern is None:
        if svpwm.switching_hz is None:
            raise InputError(f"m = {m:.4f}: at {hz:g} Hz only the carrier plays, and it cannot give that voltage")
        return Assessment(hz, current, m, None, None, None, svpwm, svpwm, dpwm)
    legs = Legs.of(Wave(spec.shape, pattern.angles, pattern.levels, spec.phases))
    played = Steady(spec, legs, hertz, forwards).figures()
    return Assessment(hz, current, m, curve.pulses, curve.id.operating_point, pattern, played, svpwm, dpwm)


def _pattern(fixed: FixedTable, curve: Curve, m: float) -> Pattern:
    own = [branch for branch in served(fixed) if branch.curve is curve]
    if not any(each.first - HYSTERESIS <= m * Q15 <= each.last + HYSTERESIS for each in own):
        ends = f"; its patterns lie from {own[0].first / Q15:.4f} to {own[-1].last / Q15:.4f}" if own else ""
        raise InputError(f"m = {m:.4f}: {curve.id} has no pattern there{ends}")
    _, (angles,), (levels,), _ = lookup(fixed, curve.id, code_of(m))
    return Pattern(tuple(to_radians(angles).tolist()), tuple(fixed.spec.levels[level] for level in levels))


def _carrier_figures(spec: Spec, law: Law, m: float, edges: float, hertz: float, current: complex) -> Figures:
    """Of the carrier with so many edges in a turn, at the phase that gives it the least ripple."""
    tried = [Steady(spec, legs, hertz, current) for legs in _carriers_with(spec, law, m, edges)]
    return min(tried, key=lambda each: each.ripple_a).figures() if tried else Figures()


def _carriers_with(spec: Spec, law: Law, m: float, edges: float) -> list[Legs]:
    """Those that come nearest to so many edges in a turn. A clamp saves some, and a move between levels adds some."""
    if m > linear_range(spec):
        return []
    per_slope, phases = 2 / 3 if law is Law.DPWM else 1, CARRIER_PHASES if edges < _PHASE_MATTERS else (0.0,)
    found: list[tuple[float, Legs]] = []
    for turns in _TURNS[:1] if spec.filter else _TURNS:  # A filter's ripple is summed over whole orders.
        first = Carrier(2 * max(round(edges / per_slope * turns / 2), 1), 0.0, law, turns)
        pairs = (first.slopes + (edges - first.legs(spec, m).edges(spec.levels)) * turns / per_slope) / 2
        counts = {2 * max(math.floor(pairs) + more, 1) for more in (0, 1)}
        tried = (Carrier(slopes, phase, law, turns).legs_for(spec, m) for slopes in sorted(counts) for phase in phases)
        found += [(max(abs(legs.edges(spec.levels) / edges - 1), _SAME_RATE), legs) for legs in tried if legs]
        if any(miss == _SAME_RATE for miss, _ in found):
            break
    least = min((miss for miss, _ in found), default=0.0)
    return [legs for miss, legs in found if miss == least]


def sweep(fixed: FixedTable, current: complex) -> list[Assessment]:
    """What NAME_AUTO plays, from a low speed to as far as the table reaches. Each jump has a sample on either side.

    With no machine, no speed gives a voltage. The sweep is then over m, at the highest top frequency.
    """
    spec = fixed.spec
    top_hz, top_m = spec.fastest.fundamental_hz, spec.m_range[1]
    per_hertz = m_of(spec, spec.machine, 1.0, current) if spec.machine else None
    last = min(top_m, per_hertz * top_hz) if per_hertz else top_m
    ends = [(each.last + side) / Q15 for each in served(fixed) for side in (0, 1)]
    tops = [per_hertz * each.fundamental_hz * share for each in fixed.curves for share in (0.999, 1.001) if per_hertz]
    point = nearest_point(spec, current)

    def choice(m: float) -> tuple[Curve | None, int]:
        hertz = m / per_hertz if per_hertz else top_hz
        curve = automatic_choice(fixed, point, code_of(m), hertz, default_switching_hz(fixed))
        return curve, int(lookup(fixed, curve.id, code_of(m)).branch[0]) if curve else 0

    sides = [*ends, *tops]
    jumps = [m for pair in zip(sides[::2], sides[1::2], strict=True) if len(set(map(choice, pair))) > 1 for m in pair]
    found = []
    for m in sorted({*np.linspace(0, last, _SPEEDS + 1)[1:].tolist(), *(m for m in jumps if m < last)}):
        with suppress(InputError):
            found.append(assessed(fixed, min(m / per_hertz, top_hz) if per_hertz else top_hz, current, m))
    return found
