"""Which pulse numbers can pass a grid code, by what a table has proved."""

from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from typing import Literal, NamedTuple

from oppgen.model.spec.model import Spec
from oppgen.model.table import Point, Table

Outcome = Literal["passes", "impossible", "open"]


class Lowest(NamedTuple):
    m: float
    pulses: int | None
    """The lowest of the spec's pulse numbers that passes, if any does."""
    tdd_percent: float | None
    impossible: tuple[int, ...]
    open: tuple[int, ...]
    """The lower ones: those that are proved to fail, and the others."""


def tdd_of(spec: Spec, point: Point) -> float | None:
    if point.pattern is None or spec.tdd_per_q is None:
        return None
    return spec.tdd_per_q * float(spec.current.q(point.pattern.angles, point.pattern.levels))


def outcome(spec: Spec, point: Point) -> Outcome:
    """A pattern keeps the limit on each harmonic, and passes if it also keeps that on TDD."""
    assert spec.grid_code
    tdd, most = tdd_of(spec, point), spec.grid_code.tdd_percent
    if tdd is not None and tdd <= most:
        return "passes"
    too_high = (spec.tdd_per_objective or 0.0) * (point.q_lower or 0.0) > most * (1 + 1e-12)
    return "impossible" if point.status == "infeasible" or too_high else "open"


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
    return [["m", "lowest d that passes", "TDD %", "lower d, proved impossible", "lower d, open"]] + [
        [
            f"{each.m:g}",
            str(each.pulses or "none"),
            "-" if each.tdd_percent is None else f"{each.tdd_percent:.2f}",
            *(", ".join(map(str, numbers)) or "-" for numbers in (each.impossible, each.open)),
        ]
        for each in lowest_passing(table)
    ]
