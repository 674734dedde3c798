"""Play the emitted lookup in the C harness, and read its records."""

from typing import NamedTuple

import numpy as np

from oppgen.firmware.fixedpoint.units import CODES
from oppgen.firmware.harness.program import Program, Run
from oppgen.model.arrays import Floats, Ints
from oppgen.model.spec.model import Spec
from oppgen.support.errors import CheckError


class Playback(NamedTuple):
    """The output at each of the 65536 codes, and what the harness measured on it: NaN where it is no pattern."""

    status: Ints
    pulses: Ints
    angles: Ints
    levels: Ints
    q: Floats
    """The objective."""
    q_current: Floats
    shortest: Floats
    """In phase units."""
    harmonics: np.ndarray
    """The fundamental, then each limited harmonic. The sine part is real, and the cosine part imaginary."""


def play_codes(program: Program, spec: Spec, pulses: int) -> Playback:
    """Raises CheckError if the lookup crashes or hangs."""
    count = spec.switches(pulses)
    figures = 2 * count + 3
    width = figures + 6 + 2 * len(spec.limits)
    records = _records(program.run("codes", pulses, count), width, where=f"pulses {pulses}, code {{}}")
    output = records[:, :figures].astype(np.int64)
    q_current, q_voltage, q_inductor, shortest = records[:, figures : figures + 4].T
    q = {"current": q_inductor, "voltage": q_voltage, "filter": q_current}[spec.objective]
    angles, levels = np.split(output[:, 2:], [count], axis=1)
    harmonics = records[:, figures + 4 :: 2] + 1j * records[:, figures + 5 :: 2]
    return Playback(output[:, 0], output[:, 1], angles, levels, q, q_current, shortest, harmonics)


def play_pulse_numbers(program: Program, code: int) -> tuple[Floats, Floats]:
    """For each of the 65536 pulse numbers, the status and whether the output was written."""
    status, written = _records(program.run("pulses", code), 2, where=f"pulses {{}}, code {code}").T
    return status, written


def _records(run: Run, width: int, where: str) -> Floats:
    whole = len(run.output) // (8 * width)
    if run.trouble or whole != CODES:
        raise CheckError(f"{where.format(min(whole, CODES - 1))}: the lookup {run.trouble or 'ended the program'}")
    return np.frombuffer(run.output, count=whole * width).reshape(whole, width)
