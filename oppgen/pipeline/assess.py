"""Tell what a table does to a drive at one speed and current."""

import logging
import math
from collections.abc import Sequence
from functools import lru_cache
from numbers import Integral

from oppgen import store
from oppgen.firmware.assessing import Assessment, assessed, m_of
from oppgen.firmware.fixedpoint import Design, FixedTable
from oppgen.model.spec import Spec, limits
from oppgen.model.table import Table
from oppgen.support.errors import InputError
from oppgen.support.files import StrPath

_log = logging.getLogger(__name__)

_MOST_HZ = 1e9
"""As for the frequencies of a spec."""


def assess(
    table: Table | StrPath,
    hz: float,
    current: complex | Sequence[float],
    *,
    m: float | None = None,
    pulses: int | None = None,
    switching_hz: float | None = None,
) -> Assessment:
    """The ripple, the torque's ripple, the losses, the dc link's current and the common mode in a steady state.

    They are those of the pattern that the firmware plays, beside space-vector PWM and DPWM1 that switch as often.

    Args:
        table: A table with three phases, or its file.
        hz: The fundamental frequency in hertz; negative in reverse.
        current: The fundamental current in peak amperes, as (d, q) or as d + j q.
        m: The fundamental's amplitude per unit of Vdc/2. By default it follows from the machine's flux.
        pulses: A pulse number of the table. By default, whatever NAME_AUTO would play.
        switching_hz: The devices' greatest mean switching frequency, for NAME_AUTO. By default, the tracker's default.

    Raises:
        InputError: An argument is out of range, or the table has nothing to play there.
    """
    table = table if isinstance(table, Table) else store.load(table)
    spec, vector = table.spec, _current(current)
    if spec.phases != 3:
        raise InputError(f"{spec.name} has one phase, and assess needs three")
    if not 0 < abs(hz) <= _MOST_HZ:
        raise InputError(f"hz = {hz:g}: it must be a frequency other than 0, and negative in reverse")
    if switching_hz is not None and not 1 <= switching_hz <= _MOST_HZ:
        raise InputError(f"switching-hz = {switching_hz:g}: it must be from 1 to 1e9")
    if pulses is not None and not (isinstance(pulses, Integral) and pulses in spec.pulses):
        raise InputError(f"pulses is {pulses}, and the table has {', '.join(map(str, spec.pulses))}")
    m = _index(spec, hz, vector, m)
    found = assessed(_fixed(table), hz, vector, m, pulses, switching_hz)
    if found.pulses and abs(hz) > (top := spec.curve(spec.curve_id(found.pulses)).fundamental_hz):
        message = "%g Hz is above the top frequency of %g Hz; these figures leave out that short pulses get stretched"
        _log.warning(message, abs(hz), top)
    return found


@lru_cache(maxsize=2)
def _fixed(table: Table) -> FixedTable:
    """It takes seconds, and a script asks for many speeds."""
    return Design(table).fixed


def _current(current: complex | Sequence[float]) -> complex:
    try:
        vector = complex(current) if isinstance(current, int | float | complex) else complex(*map(float, current))
        is_whole = isinstance(current, int | float | complex) or len(current) == 2
    except (TypeError, ValueError):
        vector, is_whole = 0j, False
    if not (is_whole and abs(vector.real) <= limits.MAX_CURRENT_A and abs(vector.imag) <= limits.MAX_CURRENT_A):
        raise InputError(f"current = {current!r}: it must be d and q in peak amperes, within {limits.MAX_CURRENT_A:g}")
    return vector


def _index(spec: Spec, hz: float, current: complex, m: float | None) -> float:
    most = 4 / math.pi * spec.levels[-1]
    if m is not None:
        if not limits.LEAST_SOLVED_M <= m <= most:
            raise InputError(f"m = {m:g}: it must be from {limits.LEAST_SOLVED_M:.3g} to {most:.6g}")
        return m
    if not (spec.machine and spec.load):
        raise InputError("give m: it follows from the speed only if the spec has a [machine] and a [load]")
    if not limits.LEAST_SOLVED_M <= (needed := m_of(spec, spec.machine, hz, current)) <= most:
        raise InputError(f"at {hz:g} Hz and that current the machine needs m = {needed:.4g}, which no waveform gives")
    return needed
