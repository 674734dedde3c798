"""Where a spec's filter resonates, and which harmonics lie near that."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from oppgen.model.filter import HIGHEST_SUMMED_ORDER, Filter
from oppgen.model.spec.model import Spec

_NEAR = 0.1
"""A resonance is near a harmonic within this share of its frequency. There, with no damping, the filter passes about
five times the current that its inductors alone would."""
_MOST_WARNINGS = 3
"""A high resonance is near many harmonics. Those that it raises most are named."""


class Resonance(NamedTuple):
    """The frequencies at which the filter would ring with no resistance, in hertz; inf where `grid_h` is 0."""

    nominal_hz: float
    lowest_hz: float
    highest_hz: float
    """Over the range of `grid_code.grid_h`. With no range the three are equal."""


def resonance_of(spec: Spec) -> Resonance | None:
    """None unless the filter is an LCL, on some grid of the range at least."""
    if spec.filter is None:
        return None
    least, greatest = _grid_range(spec, spec.filter)
    omegas = (replace(spec.filter, grid_h=each).resonance for each in (spec.filter.grid_h, greatest, least))
    found = Resonance(*((omega or math.inf) / (2 * math.pi) for omega in omegas))
    return found if found.lowest_hz < math.inf else None


def resonance_text(spec: Spec) -> str | None:
    """Such as "448 Hz (order 8.96); 423 to 475 Hz (order 8.47 to 9.50) over the range of grid_h"."""
    if (found := resonance_of(spec)) is None:
        return None
    nominal, lowest, highest = (f"{hertz:,.0f}" for hertz in found)
    order, first, last = (f"{hertz / spec.fundamental_hz:.2f}" for hertz in found)
    text = f"{nominal} Hz (order {order})" if found.nominal_hz < math.inf else "none at the nominal grid_h"
    if found.highest_hz == math.inf:
        return f"{text}; {lowest} Hz (order {first}) and above over the range of grid_h"
    if found.highest_hz > found.lowest_hz:
        return f"{text}; {lowest} to {highest} Hz (order {first} to {last}) over the range of grid_h"
    return text


def resonance_warnings(spec: Spec) -> list[str]:
    """A sentence for each harmonic of the pattern or of the grid that is near the resonance, on any grid."""
    tops = sorted({curve.fundamental_hz for curve in spec.curves})
    return [warning for hertz in tops for warning in _warnings_at(spec, hertz)]


def _warnings_at(spec: Spec, hertz: float) -> list[str]:
    if spec.filter is None or (found := resonance_of(spec)) is None:
        return []
    first = found.lowest_hz / hertz / (1 + _NEAR)
    last = found.highest_hz / hertz / (1 - _NEAR)
    owners = {order: owner for order, owner in _owners(spec).items() if first <= order <= last}
    gains = {order: _largest_gain(spec, spec.filter, hertz, order) for order in owners}
    named = sorted(gains, key=gains.__getitem__, reverse=True)[:_MOST_WARNINGS]
    return [
        f"the filter resonates near harmonic {order} ({order * hertz:,g} Hz), which {owners[order]}:"
        f" from the converter it passes up to {gains[order]:.3g} times the current that its inductors alone would"
        for order in sorted(named)
    ]


def _grid_range(spec: Spec, network: Filter) -> tuple[float, float]:
    return spec.connection.grid_range if spec.connection else (network.grid_h, network.grid_h)


def _owners(spec: Spec) -> dict[int, str]:
    """For each harmonic that drives a current, the end of a sentence that says who has it."""
    owners = dict.fromkeys(map(int, spec.curves[0].current.orders(HIGHEST_SUMMED_ORDER)), "the pattern has")
    if connection := spec.connection:
        for order, percent in connection.code.background:
            if percent and connection.drives_current(order):
                owners[order] = "the pattern and the grid have" if order in owners else "the grid has"
    return owners


def _largest_gain(spec: Spec, network: Filter, hertz: float, order: int) -> float:
    """|Y| over that of the same filter with no capacitor, on the grid where |Y| is largest."""
    omega = Fraction(2 * math.pi * hertz) * order
    worst = replace(network, grid_h=network.worst_grid_h(omega, *_grid_range(spec, network)))
    inductors = replace(worst, capacitor_f=0.0)
    try:
        return math.sqrt(worst.admittance_squared(omega, Fraction) / inductors.admittance_squared(omega, Fraction))
    except (ZeroDivisionError, OverflowError):
        return math.inf
