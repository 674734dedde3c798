"""Play the HDL's interpolator, and compare it bit for bit with the lookup that the C implements too."""

from functools import cache
from typing import NamedTuple

import numpy as np

from oppgen.firmware import fixedpoint
from oppgen.firmware.codegen.hdl.timing import lookup_clocks
from oppgen.firmware.fixedpoint import Status, to_radians
from oppgen.firmware.fixedpoint.units import angle_unit, pulse_widths
from oppgen.firmware.harness.hdl.bench import Bench, Job
from oppgen.firmware.harness.playback import Playback
from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve import Curve
from oppgen.model.curve_id import KEYS_PER_POINT
from oppgen.model.measure import Measure
from oppgen.support.errors import CheckError


class Patterns(NamedTuple):
    """The interpolator's output, with a row for each code."""

    status: Ints
    angles: Ints
    levels: Ints


def play(bench: Bench, curve: Curve, codes: Ints) -> Patterns:
    """At ascending `codes`. Raises CheckError if the interpolator is late, or if it gives no whole pattern."""
    runs = np.split(codes, np.flatnonzero(np.diff(codes) > 1) + 1)
    intervals = curve.switches + 1
    lines, trouble = bench.run(Job.LOOKUP, [(curve.id.key, run[0], run[-1]) for run in runs], width=2 * intervals + 2)
    if len(lines) != len(codes):
        raise CheckError(f"{curve.id.words}, code {codes[min(len(lines), len(codes) - 1)]}: {trouble}")
    starts, levels, status, clocks = lines[:, 0:-2:2], lines[:, 1:-2:2], lines[:, -2], lines[:, -1]
    most = lookup_clocks(bench.fixed)
    _require(clocks <= most, curve, codes, f"the interpolator takes more than {most} clocks")
    _require(starts[:, 0] == 0, curve, codes, "the first interval does not begin at phase 0")
    return Patterns(status, starts[:, 1:] * angle_unit(bench.fixed.spec), levels)


def check_codes(bench: Bench, curve: Curve, codes: Ints) -> Patterns:
    """Raises CheckError unless the output is the table's at each of `codes`."""
    found, due = play(bench, curve, codes), fixedpoint.lookup(bench.fixed, curve.id, codes)
    _require(found.status == due.status, curve, codes, "the status differs from that of the C")
    _require((found.levels == due.levels).all(axis=1), curve, codes, "a level differs from that of the C")
    _require((found.angles == due.angles).all(axis=1), curve, codes, "an angle differs from that of the C")
    return found


def check_unknown_pulses(bench: Bench) -> None:
    """Each must be reported, and must give no interval."""
    points = len(bench.fixed.spec.point_indices) + bench.fixed.spec.has_point_curves  # and one beyond the last
    unknown = np.setdiff1d(np.arange(KEYS_PER_POINT * points), [curve.id.key for curve in bench.fixed.curves])
    lines, trouble = bench.run(Job.LOOKUP, [(pulses, 0, 0) for pulses in unknown], width=2)
    if len(lines) < len(unknown):
        raise CheckError(f"pulses {unknown[len(lines)]}, which the table lacks: {trouble}")
    status, clocks = lines.T
    unreported = unknown[(status != Status.UNKNOWN_PULSES) | (clocks > lookup_clocks(bench.fixed))]
    if unreported.size:
        raise CheckError(f"pulses {unreported[0]}: an unknown pulse number is not reported")


def _require(right: np.ndarray, curve: Curve, codes: Ints, complaint: str) -> None:
    if (wrong := codes[~right]).size:
        raise CheckError(f"{curve.id.words}, code {wrong[0]}: {complaint} ({wrong.size} codes in all)")


def as_playback(curve: Curve, patterns: Patterns) -> Playback:
    """What the C harness measures on a lookup, here in closed form. Q is left out where the status is not OK."""
    spec, (status, angles, indices) = curve.spec, patterns
    radians, levels = to_radians(angles), np.array(spec.levels)[indices]
    covered = np.flatnonzero(status == Status.OK)

    @cache
    def q(measure: Measure) -> Floats:
        values = np.full(len(status), np.nan)
        values[covered] = measure.q(radians[covered], levels[covered])
        return values

    orders = [limit.order for limit in curve.lowest.harmonic_limits]
    return Playback(
        status=status,
        pulses=np.full_like(status, curve.pulses),
        angles=angles,
        levels=indices,
        q=q(curve.measure),
        q_current=q(curve.current),
        shortest=pulse_widths(spec, angles).min(axis=1).astype(float),
        harmonics=np.column_stack([spec.shape.coefficient(radians, levels, order) for order in orders]),
    )
