"""Turn a reading of a grid into rows in oppgen's units, and into sentences that say what was assumed."""

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from oppgen.auditing.reading.grid import listing
from oppgen.auditing.reading.implied import implied_levels, spelled
from oppgen.auditing.reading.indices import spare_columns
from oppgen.auditing.reading.inference import Reading
from oppgen.auditing.reading.levels import Levels
from oppgen.model.audit_record import ForeignRow
from oppgen.model.pattern import harmonic
from oppgen.model.spec.model import Spec

NO_INDEX = "There is no index, so each row is judged at its own b1, and a wrong fundamental cannot be found."


def rows_of(reading: Reading, spec: Spec) -> list[ForeignRow]:
    angles, index = reading.angles, reading.index
    m_rounding = index.rounding if index else np.zeros(len(angles.pulses))
    if reading.levels:
        sequences = [reading.levels.row(number, pulses) for number, pulses in enumerate(angles.pulses.tolist())]
    else:
        sequences = implied_levels(spec, angles, index.m if index else None, m_rounding)
    rows = []
    for number, count in enumerate(angles.counts.tolist()):
        levels: Levels = (*sequences[number], *[math.nan] * count)[: count + 1] if count else ()
        rows.append(
            ForeignRow(
                place=angles.grid.places[number],
                pulses=int(angles.pulses[number]),
                m=float(index.m[number]) if index else _own_index(tuple(angles.row(number)), levels),
                angles=tuple(angles.row(number).tolist()),
                levels=levels,
                angle_rounding=tuple(angles.rounding[number, :count].tolist()),
                m_rounding=float(m_rounding[number]),
            )
        )
    return rows


def _own_index(angles: tuple[float, ...], levels: Levels) -> float:
    return round(float(harmonic(angles, levels, 1)), 9) if angles else math.nan


def assumptions(reading: Reading, rows: list[ForeignRow]) -> Iterator[str]:
    angles, index = reading.angles, reading.index
    yield from angles.grid.notes
    precision = float(np.median(angles.rounding[angles.usable, 0]))
    yield f"The angles are in {angles.describe()}, in {angles.unit.name}, and printed to within {precision:.1g} rad."
    if index is None:
        yield NO_INDEX
    else:
        source = f"is in {index.source}" if index.kind == "column" else f"is absent, and the rows follow {index.source}"
        yield f"The index {source}. It is {index.scale.name}, and {_agreement(reading)}."
    yield f"The levels are {reading.levels.description}." if reading.levels else _implied(rows)
    taken = (*(reading.levels.columns if reading.levels else ()), *(index.columns if index else ()))
    if unused := spare_columns(angles, taken):
        yield f"Not used: {listing([angles.grid.label(column) for column in unused])}."


def _agreement(reading: Reading) -> str:
    roughly = f" ({reading.rough:.0%} roughly)" if reading.exact < 0.5 else ""
    return f"b1 agrees in {reading.exact:.0%} of the rows tried{roughly}"


def _implied(rows: list[ForeignRow]) -> str:
    whole = (row for row in rows if len(row.angles) == row.pulses)
    runs = [(levels, next(run).place) for levels, run in groupby(whole, lambda row: row.levels)]
    if len(runs) == 1:
        return f"The levels are not given, and are taken as {spelled(runs[0][0])}."
    changes = "; ".join(f"{spelled(levels)} from {place}" for levels, place in runs[:8])
    more = f"; and {len(runs) - 8:,} more changes" if len(runs) > 8 else ""
    return f"The levels are not given, and change along the table. By each row's b1 they are {changes}{more}."
