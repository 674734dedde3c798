"""Find the keys of a spec that contradict each other."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import reduce
from operator import getitem
from typing import Any

from oppgen.model.curve import Curve
from oppgen.model.filter import HIGHEST_SUMMED_ORDER
from oppgen.model.spec import limits
from oppgen.model.spec.grid_faults import grid_faults
from oppgen.model.spec.machine_faults import machine_faults
from oppgen.model.spec.messages import assignment, missing, toml_value
from oppgen.model.spec.model import Spec

_MOST_UNSUMMED = 1e-6
"""The share of Q^2 that a filter's sum may miss at high orders. It is a hundredth of the default gap."""


def contradictions(spec: Spec, document: dict[str, Any]) -> Iterator[str]:
    def given(*keys: str) -> str:
        return assignment(keys, reduce(getitem, keys, document))

    def given_m(curve: Curve) -> str:
        return given(*_keys_of(curve, "m", table=("pattern",)))

    def unreachable(curve: Curve) -> Iterator[str]:
        if curve.m[-1] > (square_wave := 4 / math.pi * spec.levels[-1]):
            yield (
                f"{given_m(curve)}: must be at most {square_wave:.6g}, which is 4/pi times the top level;"
                f" no waveform reaches {curve.m[-1]}"
            )

    for own in spec.by_pulses:
        if own.pulses not in spec.pulses:
            yield f"pulses.{own.pulses}: {given('pattern', 'pulses')} lacks it; add it there, or leave this table out"
    if (points := sum(len(curve.m) for curve in spec.curves)) > limits.MAX_POINTS:
        largest = max(spec.curves, key=lambda curve: len(curve.m))
        yield f"{given_m(largest)}: the grid has {points:,} points, and must have at most {limits.MAX_POINTS:,}"
    yield from _once_each(unreachable, spec)
    tightest = min(spec.curves, key=_longest_interlock_us)
    if spec.interlock_us > (longest := _longest_interlock_us(tightest)):
        yield (
            f"{given('converter', 'interlock_us')}: must be at most {longest:.6g} for {tightest.pulses} pulses"
            f" to fit in a quarter period at {tightest.fundamental_hz:g} Hz"
        )
    # Each of these takes for granted that those before it found nothing.
    faults = list(machine_faults(spec)) or list(_network_faults(spec))
    yield from faults or grid_faults(spec) or _once_each(_limit_faults, spec)


def inexact_q(spec: Spec) -> Iterator[str]:
    """A fault if the spec's filter does so much above the orders that are summed that Q or TDD would be wrong."""
    inexact = (curve for curve in spec.curves if spec.filter and not curve.current.unsummed <= _MOST_UNSUMMED)
    if spec.filter is None or (curve := next(inexact, None)) is None:
        return
    limit = f"Q is summed only up to harmonic {HIGHEST_SUMMED_ORDER:,}"
    order = (spec.filter.resonance or 0.0) / (2 * math.pi * curve.fundamental_hz)
    if order > HIGHEST_SUMMED_ORDER / 2:
        yield (
            f"filter: it resonates near harmonic {order:,.0f} with too little damping, and {limit};"
            " give its resistances, or leave out a capacitor this small"
        )
    else:
        yield f"filter: {limit}, and its response has not settled by then; check the units of its parts"


def scaling_hint(document: dict[str, Any]) -> list[str]:
    """Levels that are counted in cells make m too large for its 16 bits."""
    with suppress(LookupError, TypeError, ValueError, ArithmeticError):
        levels, m = document["converter"]["levels"], document["pattern"]["m"]
        top, most = max(levels), m["stop"] if isinstance(m, dict) else max(m) if isinstance(m, list) else m
        if top > 1 and most > limits.MAX_M:
            scaled = toml_value([float(f"{level / top:.12g}") for level in levels])
            return [
                f"voltages are per unit of Vdc/2, the top level: divide the levels, m and any harmonic limits by"
                f" {top:g}, which gives levels = {scaled} and m up to {most / top:.6g}; dc_link_v is then the voltage"
                " from the lowest level to the highest"
            ]
    return []


def _keys_of(curve: Curve, key: str, table: tuple[str, ...] = ()) -> tuple[str, ...]:
    """Where the file gives a curve this key: in [pulses.N], or else in `table`."""
    is_own = getattr(curve.spec.own_keys(curve.pulses), key) is not None
    return (*(("pulses", str(curve.pulses)) if is_own else table), key)


def _network_faults(spec: Spec) -> Iterator[str]:
    if spec.objective == "filter" and spec.filter is None:
        yield 'pattern.objective = "filter": needs a table [filter], with at least converter_h'
    if spec.load and (spec.filter or spec.machine) and spec.load.inductance_h is not None:
        given = assignment(("load", "inductance_h"), spec.load.inductance_h)
        yield f"{given}: must be left out, because [{'filter' if spec.filter else 'machine'}] gives the inductances"
    if spec.load and not spec.network:
        yield f"{missing(('load', 'inductance_h'))}; or give a [filter] or a [machine]"
    if spec.grid_code and not spec.load:
        yield "grid_code: needs a table [load], which gives the dc link and the current that its limits count from"
    yield from _once_each(_undamped, spec)


def _once_each(faults_of: Callable[[Curve], Iterator[str]], spec: Spec) -> list[str]:
    """The faults of all curves. Those that share a key may share its fault."""
    return list(dict.fromkeys(fault for curve in spec.curves for fault in faults_of(curve)))


def _undamped(curve: Curve) -> Iterator[str]:
    orders = curve.current.orders(HIGHEST_SUMMED_ORDER)
    for order in orders[~(curve.current.weights(orders) < limits.MAX_WEIGHT)][:1]:
        yield f"filter: it resonates undamped at harmonic {order:g}; give its resistances"


def _limit_faults(curve: Curve) -> Iterator[str]:
    keys = _keys_of(curve, "harmonics")
    for order, low, high in curve.harmonics:
        if not curve.spec.shape.mirrored and not (high >= 0 and low in (0, -high)):
            given = assignment((*keys, str(order)), [low, high])
            yield f'{given}: with symmetry = "half" a limit bounds the amplitude, so it must be [-x, x], [0, x] or 0'
    for order, low, high in curve.lowest.harmonics:
        if low > high:
            yield f"{'.'.join(keys)}.{order}: no value within it keeps the grid code's limit on that harmonic"


def _longest_interlock_us(curve: Curve) -> float:
    """A period holds one interlock for each edge."""
    return 1e6 / (curve.fundamental_hz * curve.spec.edges_in_turn(curve.pulses))
