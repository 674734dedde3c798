"""The C target: a header with the table and its routines, the file that compiles it, an example and CMake."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from oppgen import store
from oppgen.firmware import fixedpoint
from oppgen.firmware.codegen import checks, tracker
from oppgen.firmware.codegen.templating import environment
from oppgen.firmware.fixedpoint import Design, handover, points
from oppgen.firmware.fixedpoint.ranking import ranking
from oppgen.firmware.fixedpoint.rom import CODE, SCALE, FixedTable, lead_bits, unpack_levels
from oppgen.firmware.fixedpoint.spacing import longest_cycle
from oppgen.firmware.fixedpoint.units import to_hertz_word
from oppgen.model.curve import Curve
from oppgen.model.spec.model import Spec
from oppgen.model.table import Q15, Table, branches_of

# A hyphen cannot occur in a name, so the example never takes the place of another table's source.
_FILES = {"{}.h": "header.h", "{}.c": "source.c", "{}-example.c": "example.c", "{}.cmake": "library.cmake"}


class _Listing(NamedTuple):
    """The rows of one branch, as the header lists them."""

    curve: Curve
    first_m: float
    last_m: float
    levels: list[int]
    longest_cycle_us: float
    """Rounded down to a tenth."""
    rows: list[list[int]]


def render(design: Design) -> dict[str, str]:
    """File name to text."""
    context = _context(design.table, design.fixed) | {"optimality": design.optimality}
    context["checksums"] = checks.checksums(context)
    return {
        file.format(design.table.spec.name): environment().get_template(f"c/{template}.j2").render(context)
        for file, template in _FILES.items()
    }


def render_example(design: Design) -> str:
    """The text of NAME-example.c."""
    return render(design)[f"{design.table.spec.name}-example.c"]


def _context(table: Table, fixed: FixedTable) -> dict[str, Any]:
    spec, first = table.spec, table.branches[0]
    intervals = 2 * fixed.max_pulses + 2 - len(spec.levels) % 2
    return {
        "name": spec.name,
        "NAME": spec.name.upper(),
        "spec": spec,
        "fixed": fixed,
        "digest": store.digest(table),
        "has_zero_level": len(spec.levels) % 2 == 1,
        "hysteresis": fixedpoint.HYSTERESIS,
        "mirrored": spec.shape.mirrored,
        "lead": lead_bits(spec),
        "axes": 1 if spec.phases == 1 else 2,
        "six_step": tracker.has_six_step(spec),
        "tracker": tracker.constants(fixed),
        "monitor": checks.monitor(spec),
        "ranking": ranking(fixed),
        "speeds": [_speed_row(curve) for curve in fixed.curves],
        "points": points.milliamperes(spec),
        "current_step": points.CURRENT_STEP,
        "point_hysteresis": points.POINT_HYSTERESIS,
        "guard_rate": _guard_rate(spec),
        **_branch_tables(fixed),
        "coverage": {curve: covered_runs(table, curve) for curve in spec.curves},
        "sample": {"pulses": first.pulses, "code": first.codes[-1]},
        "branches": list(listings(fixed)),
        "intervals": intervals,
        "search_strides": _halvings(intervals),
    }


def _speed_row(curve: Curve) -> tuple[int, int, int]:
    """A row of NAME_speeds."""
    millihertz = min(math.floor(Fraction(str(curve.fundamental_hz)) * 1000), 2**32 - 1)
    return fixedpoint.interlock_phase(curve), to_hertz_word(curve.spec, curve.fundamental_hz), millihertz


def _guard_rate(spec: Spec) -> dict[str, int]:
    """The interlock as a phase for each millihertz, rounded up to 32 bits, of which so many are its fraction."""
    rate = Fraction(spec.interlock_us) * fixedpoint.TURN / 10**9
    bits = max(31 - math.ceil(rate).bit_length(), 0)
    return {"word": min(math.ceil(rate * 2**bits), 2**32 - 1), "bits": bits}


def _branch_tables(fixed: FixedTable) -> dict[str, Any]:
    branches = handover.served(fixed)
    rows: list[tuple[int, ...]] = [(fixed.curves.index(branch.curve), *branch[1:]) for branch in branches]
    entries = handover.handovers(fixed)
    if entries:
        starts = accumulate(map(len, entries), initial=0)
        rows = [
            (*row, handover.quiet_angle(fixed, each), next(starts)) for row, each in zip(rows, branches, strict=True)
        ]
    return {"served": rows, "together": bool(entries), "handovers": entries, "angle_shift": handover.ANGLE_SHIFT}


def covered_runs(table: Table, curve: Curve) -> list[str]:
    runs: list[list[int]] = []
    for branch in branches_of(table, curve):
        if runs and runs[-1][1] + 1 == branch.codes[0]:
            runs[-1][1] = branch.codes[-1]
        else:
            runs.append([branch.codes[0], branch.codes[-1]])
    return [f"{first}..{last}" for first, last in runs]


def listings(fixed: FixedTable) -> Iterator[_Listing]:
    for section in fixed.sections:
        rows, levels = fixed.rows(section), unpack_levels(fixed, section)
        start = 0
        for end in np.flatnonzero(rows[:, SCALE] == 0).tolist():
            own = rows[start : end + 1]
            first_m, last_m = own[[0, -1], CODE] / Q15
            cycle_us = math.floor(1e7 * longest_cycle(fixed, section.curve, own[:, CODE])) / 10
            yield _Listing(section.curve, first_m, last_m, levels[end].tolist(), cycle_us, own.tolist())
            start = end + 1


def _halvings(count: int) -> Iterator[int]:
    """The strides of a binary search among `count` entries, which the header unrolls."""
    while count > 1:
        yield count // 2
        count -= count // 2
