"""Play the emitted lookup in the C harness, and read its records."""

from typing import NamedTuple

import numpy as np

from oppgen.firmware.fixedpoint import Status, to_radians
from oppgen.firmware.fixedpoint.units import CODES
from oppgen.firmware.harness.program import Program, Run
from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve import Curve
from oppgen.model.objective import CURRENT, VOLTAGE
from oppgen.model.table import Table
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


def play_codes(program: Program, table: Table, curve: Curve) -> Playback:
    """Raises CheckError if the lookup crashes or hangs."""
    switches, problem = curve.switches, curve.lowest
    program.measure_as(table, curve)
    # A record: the status and the pulse number, the angles, the levels, four figures, and two parts of each harmonic
    widths = [2, switches, switches + 1, 4, 2 * len(problem.harmonic_limits)]
    records = _records(program.run("codes", curve.id.key, switches), sum(widths), where=f"{curve.id.words}, code {{}}")
    head, angles, levels, figures, parts = np.split(records, np.cumsum(widths[:-1]), axis=1)
    status, found_pulses = head.astype(np.int64).T
    q_current, q_voltage, q_inductor, shortest = figures.T
    if problem.objective.saliency:  # The C knows no machine, so the closed form measures the emitted angles.
        played = to_radians(angles), np.take(table.spec.levels, levels.astype(np.int64), mode="clip")
        covered = (status == Status.OK) & np.isfinite(q_inductor)
        q_current = np.full(len(status), np.nan)
        q_current[covered] = curve.measure.q(*(each[covered] for each in played))
    return Playback(
        status=status,
        pulses=found_pulses,
        angles=angles.astype(np.int64),
        levels=levels.astype(np.int64),
        q={curve.current.objective: q_current, CURRENT: q_inductor, VOLTAGE: q_voltage}[problem.objective],
        q_current=q_current,
        shortest=shortest,
        harmonics=parts[:, ::2] + 1j * parts[:, 1::2],
    )


def play_pulse_numbers(program: Program, code: int) -> tuple[Floats, Floats]:
    """For each of the 65536 pulse numbers, the status and whether the output was written."""
    status, written = _records(program.run("pulses", code), 2, where=f"pulses {{}}, code {code}").T
    return status, written


def _records(run: Run, width: int, where: str) -> Floats:
    """A row of `width` doubles for each of the 65536 calls. `where` has a gap for the number of the one that failed."""
    whole = len(run.output) // (width * np.dtype(float).itemsize)
    if run.trouble or whole != CODES:
        raise CheckError(f"{where.format(min(whole, CODES - 1))}: the lookup {run.trouble or 'ended the program'}")
    return np.frombuffer(run.output, count=whole * width).reshape(whole, width)
