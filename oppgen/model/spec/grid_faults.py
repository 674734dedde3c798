"""Find what is wrong with a spec's grid code: keys that contradict each other, and limits that nothing can keep."""

import math
from collections.abc import Iterator

from oppgen.model.connection import Connection
from oppgen.model.grid_code import HIGHEST_LIMITED_ORDER, GridCode
from oppgen.model.spec import limits
from oppgen.model.spec.messages import assignment, missing
from oppgen.model.spec.model import Spec

_LEAST_VOLTAGE_SHARE = 0.1
"""Of the converter's. A lower `voltage_v` is in kilovolts or per unit, and would make the background vanish."""
_REMEDY = "no pattern can mend that: change the filter, or check the background and the range"


def grid_faults(spec: Spec) -> list[str]:
    """A line for each fault. The spec's load and filter must have none of their own."""
    if (connection := spec.connection) is None:
        return []
    return (
        list(_key_faults(spec, connection.code))
        or list(_other_frequencies(spec))
        or list(_undamped(connection))
        or list(_harmonics_of_the_grid_alone(connection))
        or list(_tdd_of_the_grid_alone(connection))
    )


def _key_faults(spec: Spec, code: GridCode) -> Iterator[str]:
    if code.standard != "custom" and code.short_circuit_ratio is None:
        yield missing(("grid_code", "short_circuit_ratio"))
    if code.standard == "custom" and code.short_circuit_ratio is not None:
        given = assignment(("grid_code", "short_circuit_ratio"), code.short_circuit_ratio)
        yield f'{given}: must be left out, because standard = "custom" has only the limits that you give'
    if code.standard == "custom" and not (code.own_percent or code.own_tdd_percent):
        yield 'grid_code.standard = "custom": needs percent or tdd_percent, because it has no limits of its own'
    if code.background and code.voltage_v is None:
        yield f"{missing(('grid_code', 'voltage_v'))}; background is in percent of it"
    if code.voltage_v and spec.load:
        converter_v = spec.m_range[0] * spec.load.dc_link_v / 2 * math.sqrt(spec.phases / 2)
        if code.voltage_v < _LEAST_VOLTAGE_SHARE * converter_v:
            yield (
                f"{assignment(('grid_code', 'voltage_v'), code.voltage_v)}: must be in volts;"
                f" the converter's own rms voltage is at least {converter_v:.4g} V"
            )
    if code.grid_h:
        given = assignment(("grid_code", "grid_h"), code.grid_h)
        if spec.filter is None:
            yield f"{given}: needs a table [filter], because it is the range of filter.grid_h"
        elif not code.grid_h[0] <= spec.filter.grid_h <= code.grid_h[1]:
            yield (
                f"{given}: must include filter.grid_h = {spec.filter.grid_h:g};"
                " both count the filter's second inductor plus the grid's"
            )


def _other_frequencies(spec: Spec) -> Iterator[str]:
    """A grid has one frequency, and its code's limits hold there."""
    for curve in spec.curves:
        own = spec.own_keys(curve.pulses).fundamental_hz
        if own not in (None, spec.fundamental_hz):
            given = assignment(("pulses", str(curve.pulses), "fundamental_hz"), own)
            yield f"{given}: must be left out, because a [grid_code] holds at converter.fundamental_hz"
        elif curve.fundamental_hz < spec.fundamental_hz:
            least = spec.fundamental_hz * spec.edges_in_turn(curve.pulses) / spec.edges_in_cycle
            yield (
                f"{assignment(('converter', 'switching_hz'), spec.switching_hz)}: {curve.pulses} pulses need {least:g}"
                f" on a grid of {spec.fundamental_hz:g} Hz; raise it, or leave that pulse number out"
            )


def _undamped(connection: Connection) -> Iterator[str]:
    network = connection.network
    reactance = 2 * math.pi * connection.fundamental_hz * (network.converter_h + network.grid_h)
    for each in connection.harmonics:
        # The weights of odd orders on the nominal grid have been judged with the filter.
        if (connection.code.grid_h or each.order % 2 == 0) and not reactance * each.admittance < limits.MAX_WEIGHT:
            yield (
                f"filter: it resonates undamped at harmonic {each.order} where grid_h is {each.grid_h:.3g};"
                " give its resistances"
            )


def _harmonics_of_the_grid_alone(connection: Connection) -> Iterator[str]:
    background = dict(connection.code.background)
    for each in connection.harmonics:
        if connection.room(each) <= 0:
            where = f" where grid_h is {each.grid_h:.3g}" if connection.code.grid_h else ""
            yield (
                f"grid_code.background: the grid's {background[each.order]:g}% at order {each.order} alone drives"
                f" {connection.percent(each, 0.0):.3g}% of the demand current{where}, and the limit is"
                f" {each.limit_percent:g}%; {_REMEDY}"
            )


def _tdd_of_the_grid_alone(connection: Connection) -> Iterator[str]:
    if not connection.code.background:
        return
    from oppgen.model.worst_case import pattern_orders, worst_tdd  # Other errors need not wait for NumPy.

    tdd = float(worst_tdd(connection, 0.0 * pattern_orders(connection)))
    if tdd > connection.code.tdd_percent:
        counted = (each for each in connection.harmonics if each.order <= HIGHEST_LIMITED_ORDER)
        largest = max(counted, key=lambda each: connection.percent(each, 0.0))
        yield (
            f"grid_code.background: the grid alone drives a TDD of {tdd:.3g}%, most of all at order {largest.order},"
            f" and the limit is {connection.code.tdd_percent:g}%; {_REMEDY}"
        )
