"""Which pulse numbers can pass a grid code, by what a table has proved."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import Literal, NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.grid_code import HIGHEST_LIMITED_ORDER, GridCode, PercentByOrder
from oppgen.model.spec.model import Spec
from oppgen.model.table import Point, Table
from oppgen.model.worst_case import pattern_orders, worst_tdd

Outcome = Literal["passes", "impossible", "open"]


class Lowest(NamedTuple):
    m: float
    pulses: int | None
    """The lowest of the spec's pulse numbers that passes, if any does."""
    tdd_percent: float | None
    """Its TDD as the grid code counts it."""
    impossible: tuple[int, ...]
    open: tuple[int, ...]
    """The lower ones: those that are proved to fail, and the others."""


def amplitudes(spec: Spec, angles: Sequence[float], levels: Sequence[float]) -> Floats:
    """A pattern's harmonics as `worst_case` takes them. The spec must have a grid code."""
    assert spec.connection
    return np.abs(spec.shape.harmonic(angles, levels, pattern_orders(spec.connection)))


def grid_tdd(spec: Spec, angles: Sequence[float], levels: Sequence[float]) -> float | None:
    """A pattern's TDD as the grid code counts it, in percent. None without a grid code."""
    return float(worst_tdd(spec.connection, amplitudes(spec, angles, levels))) if spec.connection else None


def tdd_of(spec: Spec, point: Point) -> float | None:
    """The same for a point. None if it has no pattern."""
    return grid_tdd(spec, point.pattern.angles, point.pattern.levels) if point.pattern else None


def outcome(spec: Spec, point: Point) -> Outcome:
    """A point's pattern keeps the limit on each harmonic, and passes if it also keeps that on TDD.

    A bound on Q never makes a point impossible. Q counts the orders above 50 too, so a pattern can have a TDD below
    that bound. Only a proof that no pattern keeps the harmonics' limits does.
    """
    assert spec.grid_code
    if point.status == "infeasible":
        return "impossible"
    tdd = tdd_of(spec, point)
    return "passes" if tdd is not None and tdd <= spec.grid_code.tdd_percent else "open"


def lowest_passing(table: Table) -> Iterator[Lowest]:
    """For each m of the grid. Nothing without a grid code."""
    ordered = sorted(table.points if table.spec.grid_code else (), key=attrgetter("m", "pulses"))
    for m, points in groupby(ordered, attrgetter("m")):
        lower: dict[Outcome, tuple[int, ...]] = {"impossible": (), "open": ()}
        for point in points:
            if (found := outcome(table.spec, point)) == "passes":
                yield Lowest(m, point.pulses, tdd_of(table.spec, point), lower["impossible"], lower["open"])
                break
            lower[found] += (point.pulses,)
        else:
            yield Lowest(m, None, None, lower["impossible"], lower["open"])


def compliance_rows(table: Table) -> list[list[str]]:
    """The same as text, under its headings."""
    return [["m", "lowest d that passes", "worst-case TDD %", "lower d, proved impossible", "lower d, open"]] + [
        [
            f"{each.m:g}",
            str(each.pulses or "none"),
            "-" if each.tdd_percent is None else f"{each.tdd_percent:.2f}",
            *(", ".join(map(str, numbers)) or "-" for numbers in (each.impossible, each.open)),
        ]
        for each in lowest_passing(table)
    ]


def conditions(spec: Spec) -> list[str]:
    """Sentences that say what "passes" means under the spec's grid code, and on which grids."""
    assert spec.connection
    code = spec.connection.code
    least, greatest = (f"{1e3 * henries:g}" for henries in spec.connection.grid_range)
    tdd = f"may be at most {code.tdd_percent:g}%" if code.tdd_percent < math.inf else "has no limit"
    whose = "" if code.demand_current_a else ", which is taken to be the rated one"
    lines = [_limits_text(code), f"They count from a demand current of {spec.connection.demand_current_a:g} A{whose}."]
    if spec.filter:
        grids = f"from {least} to {greatest} mH" if least != greatest else f"of exactly {least} mH"
        lines.append(f"They must hold for a filter.grid_h {grids}.")
    if code.background:
        own = _by_order(code.background)
        lines.append(f"The grid's {code.voltage_v:g} V may have these harmonics, at any phase: {own}.")
    else:
        lines.append("The grid is taken as free of distortion.")
    if not all(spec.connection.drives_current(order) for order, _ in code.background):
        lines.append("Its multiples of 3 are taken as balanced, so they drive no current.")
    lines.append(
        f"The worst-case TDD counts the orders up to {HIGHEST_LIMITED_ORDER} under these conditions, and {tdd}."
    )
    if code.row:
        lines.append("Generating equipment must use the row for a ratio below 20, whatever its own ratio.")
    return lines


def _limits_text(code: GridCode) -> str:
    if code.short_circuit_ratio is None:
        return f"The limits on the current's harmonics are: {_by_order(code.own_percent) or 'none'}."
    text = f"The limits are those of {code.standard} at a short-circuit ratio of {code.short_circuit_ratio:g}"
    return f"{text}, except for {_by_order(code.own_percent)}." if code.own_percent else f"{text}."


def _by_order(rows: PercentByOrder) -> str:
    return ", ".join(f"{percent:g}% at order {order}" for order, percent in rows)
