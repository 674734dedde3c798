"""Play the HDL's interpolator, and compare it bit for bit with the lookup that the C implements too."""

from typing import NamedTuple

import numpy as np

from oppgen.firmware import fixedpoint
from oppgen.firmware.codegen.hdl.timing import lookup_clocks
from oppgen.firmware.fixedpoint import QUARTER, Status, to_radians
from oppgen.firmware.harness.hdl.bench import Bench, Job
from oppgen.firmware.harness.playback import Playback
from oppgen.model.pattern import Floats, Ints, distortion, harmonic
from oppgen.model.problem import Objective
from oppgen.model.spec.model import Spec
from oppgen.support.errors import CheckError

_PULSE_NUMBERS = 256
"""The values of the port."""


class Patterns(NamedTuple):
    """The interpolator's output, with a row for each code."""

    status: Ints
    angles: Ints
    levels: Ints


def play(bench: Bench, pulses: int, codes: Ints) -> Patterns:
    """At ascending `codes`. Raises CheckError if the interpolator is late, or if it gives no whole pattern."""
    runs = np.split(codes, np.flatnonzero(np.diff(codes) > 1) + 1)
    lines, trouble = bench.run(Job.LOOKUP, [(pulses, run[0], run[-1]) for run in runs], width=2 * pulses + 4)
    if len(lines) != len(codes):
        raise CheckError(f"pulses {pulses}, code {codes[min(len(lines), len(codes) - 1)]}: {trouble}")
    most = lookup_clocks(bench.fixed)
    _require(lines[:, -1] <= most, pulses, codes, f"the interpolator takes more than {most} clocks")
    _require(lines[:, 0] == 0, pulses, codes, "the first interval does not begin at phase 0")
    return Patterns(lines[:, -2], lines[:, 2:-2:2], lines[:, 1:-2:2])


def check_codes(bench: Bench, pulses: int, codes: Ints) -> Patterns:
    """Raises CheckError unless the output is the table's at each of `codes`."""
    found, due = play(bench, pulses, codes), fixedpoint.lookup(bench.fixed, pulses, codes)
    _require(found.status == due.status, pulses, codes, "the status differs from that of the C")
    _require((found.levels == due.levels).all(axis=1), pulses, codes, "a level differs from that of the C")
    _require((found.angles == due.angles).all(axis=1), pulses, codes, "an angle differs from that of the C")
    return found


def check_unknown_pulses(bench: Bench) -> None:
    """Each must be reported, and must give no interval."""
    unknown = np.setdiff1d(np.arange(_PULSE_NUMBERS), [section.pulses for section in bench.fixed.sections])
    lines, trouble = bench.run(Job.LOOKUP, [(pulses, 0, 0) for pulses in unknown], width=2)
    for pulses in unknown[len(lines) :]:
        raise CheckError(f"pulses {pulses}, which the table lacks: {trouble}")
    for pulses in unknown[(lines[:, 0] != Status.UNKNOWN_PULSES) | (lines[:, 1] > lookup_clocks(bench.fixed))]:
        raise CheckError(f"pulses {pulses}: an unknown pulse number is not reported")


def _require(right: np.ndarray, pulses: int, codes: Ints, complaint: str) -> None:
    if (wrong := codes[~right]).size:
        raise CheckError(f"pulses {pulses}, code {wrong[0]}: {complaint} ({wrong.size} codes in all)")


def pulse_widths(spec: Spec, angles: Ints) -> Ints:
    """Of the pulses that begin or end in the first quarter, in phase units. Leading axes broadcast."""
    before = -angles[..., :1] if len(spec.levels) % 2 else 0
    return np.diff(angles, prepend=before, append=2 * QUARTER - angles[..., -1:])


def as_playback(spec: Spec, patterns: Patterns) -> Playback:
    """What the C harness measures on a lookup, here in closed form. Q is left out where the status is not OK."""
    status, angles, indices = patterns
    radians, levels = to_radians(angles), np.array(spec.levels)[indices]
    covered = np.flatnonzero(status == Status.OK)

    def q(objective: Objective) -> Floats:
        values = np.full(len(status), np.nan)
        values[covered] = distortion(radians[covered], levels[covered], spec.phases, objective)
        return values

    q_current = q("current")
    return Playback(
        status=status,
        pulses=np.full_like(status, angles.shape[1]),
        angles=angles,
        levels=indices,
        q_current=q_current,
        q_voltage=q("voltage") if spec.objective == "voltage" else np.full_like(q_current, np.nan),
        shortest=pulse_widths(spec, angles).min(axis=1).astype(float),
        harmonics=np.column_stack(
            [harmonic(radians, levels, order) for order in (1, *(limit.order for limit in spec.harmonics))]
        ),
    )
