"""Play the emitted lookup in the C harness, and read its records."""

from typing import NamedTuple

import numpy as np

from oppgen.firmware.fixedpoint.units import CODES
from oppgen.firmware.harness.program import Program, Run
from oppgen.model.pattern import Floats, Ints
from oppgen.model.spec.model import Spec
from oppgen.support.errors import CheckError


class Playback(NamedTuple):
    """The output at each of the 65536 codes, and what the harness measured on it: NaN where it is no pattern."""

    status: Ints
    pulses: Ints
    angles: Ints
    levels: Ints
    q_current: Floats
    q_voltage: Floats
    shortest: Floats
    """In phase units."""
    harmonics: Floats
    """b1, then the spec's limited harmonics."""


def play_codes(program: Program, spec: Spec, pulses: int) -> Playback:
    """Raises CheckError if the lookup crashes or hangs."""
    figures = 2 * pulses + 3
    records = _records(
        program.run("codes", pulses), figures + 4 + len(spec.harmonics), where=f"pulses {pulses}, code {{}}"
    )
    output = records[:, :figures].astype(np.int64)
    q_current, q_voltage, shortest = records[:, figures : figures + 3].T
    angles, levels = np.split(output[:, 2:], [pulses], axis=1)
    return Playback(
        output[:, 0], output[:, 1], angles, levels, q_current, q_voltage, shortest, records[:, figures + 3 :]
    )


def play_pulse_numbers(program: Program, code: int) -> tuple[Floats, Floats]:
    """For each of the 65536 pulse numbers, the status and whether the output was written."""
    status, written = _records(program.run("pulses", code), 2, where=f"pulses {{}}, code {code}").T
    return status, written


def _records(run: Run, width: int, where: str) -> Floats:
    whole = len(run.output) // (8 * width)
    if run.trouble or whole != CODES:
        raise CheckError(f"{where.format(min(whole, CODES - 1))}: the lookup {run.trouble or 'ended the program'}")
    return np.frombuffer(run.output, count=whole * width).reshape(whole, width)
