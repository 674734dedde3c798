"""Enclose the harmonics and the pulse widths on a box of angles. Numbers in brackets cite docs/certificates.md.

A box is two arrays, `low` and `high`, with the range of each angle in radians. `steps` has the step at angle 0, then
that of each switch, per unit of Vdc/2.

Stored trees were grown with these very doubles. So no kernel calls a library function but the square root, and the
order of the operations is part of the file format.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oppgen.model.arrays import Floats, Ints
from oppgen.proof.rows import Rows, empty_rows
from oppgen.support.kernels import kernel

ROUNDING = 1e-11
"""Of a term of a harmonic, relative to its amplitude: 500 complex products err by less than a tenth of this."""
_PAD = 1e-12
"""Radians. Far more than the rounding of a sum of a few angles."""
_WIDEST = 3.2
"""The most that l times a half-width can be for the series of (15)."""
_USEFUL = 1.9
"""A harmonic is left out where l times the mean half-width is above this. Its error would swamp it."""
_LIMIT_SCALE = 100.0
"""Each limit is multiplied by this, which brings it to the size of the terms."""
_WIDEST_PULSE = 4.0
"""Radians. No pulse is wider than pi."""


class Task(NamedTuple):
    """A problem as the kernels read it. They bound (Q / cap)^2 - slope x, where b_1 = m_0 + x (m_1 - m_0)."""

    mirrored: bool
    span: float
    """These two are the symmetry's."""
    drops_images: bool
    """Whether one of each pattern and its mirror image is enough. Only if every term is invariant under the mirror."""
    interlock: float
    """Theta, rounded down."""
    first: float
    last: float
    """The least first angle and the greatest last one, rounded outwards."""
    orders: Ints
    """Those of the harmonics that count in Q or have a limit. Ascending, from 1."""
    weights: Floats
    """For each order, w_l / cap, rounded down. It is 0 if the harmonic does not count in Q."""
    limits: Floats
    """Shape (orders, parts, 2): the range of each part of each harmonic, or an infinite one. b_1 has m_0 and m_1."""
    slope: float


class Scratch(NamedTuple):
    """The work arrays of `fill_rows`. All but the last have an entry for each angle."""

    centre: Floats
    half_width: Floats
    phasor: NDArray[np.complex128]
    """exp(j l centre), for the order l that has been reached."""
    turn: NDArray[np.complex128]
    """exp(2 j centre), which takes the phasor to the next odd order."""
    draft: Rows
    """The two parts of a harmonic, or a pulse's width, before they are scaled."""


def empty_scratch(angles: int) -> Scratch:
    """For boxes with this many angles."""
    phasor, turn = np.zeros((2, angles), dtype=complex)
    return Scratch(np.zeros(angles), np.zeros(angles), phasor, turn, empty_rows(2, angles))


def most_rows(task: Task, angles: int) -> int:
    """Each of a harmonic's two parts may be both a limit and a term, and each pulse is a limit."""
    return 4 * len(task.orders) + angles


@kernel(allocates=False)
def tighten(task: Task, low: Floats, high: Floats) -> bool:
    """Shrink a box, in place, by the three steps under "The trees". False if it holds no pattern."""
    n = len(low)
    if not task.mirrored:
        high[n - 1] = min(high[n - 1], high[0] + task.span - task.interlock + _PAD)
        low[0] = max(low[0], low[n - 1] - task.span + task.interlock - _PAD)
    if task.drops_images:
        # A pattern or its mirror image has its middle switches in the first quarter, on average.
        high[n // 2] = min(high[n // 2], task.span - low[(n - 1) // 2] + _PAD)
        high[(n - 1) // 2] = min(high[(n - 1) // 2], task.span - low[n // 2] + _PAD)
    for i in range(1, n):
        low[i] = max(low[i], low[i - 1] + task.interlock - _PAD)
    for i in range(n - 2, -1, -1):
        high[i] = min(high[i], high[i + 1] - task.interlock + _PAD)
    for i in range(n):  # noqa: SIM110 (numba compiles no generator)
        if low[i] > high[i]:
            return False
    return True


@kernel(allocates=False)
def fill_rows(task: Task, steps: Floats, low: Floats, high: Floats, scratch: Scratch, rows: Rows) -> int:
    """Write the rows of a box into `rows`, and return their number. Leaving a row out only lowers the bound."""
    n, parts, draft = len(low), task.limits.shape[1], scratch.draft
    mean_half_width = 0.0
    for i in range(n):
        scratch.centre[i] = (low[i] + high[i]) / 2
        scratch.half_width[i] = (high[i] - low[i]) / 2 + _PAD
        scratch.phasor[i] = _phasor(scratch.centre[i])
        scratch.turn[i] = scratch.phasor[i] * scratch.phasor[i]
        mean_half_width += scratch.half_width[i] / n
    count, order = 0, 1
    for k in range(len(task.orders)):
        if k > 0 and task.orders[k] * mean_half_width > _USEFUL:
            break
        while order < task.orders[k]:
            for i in range(n):
                scratch.phasor[i] *= scratch.turn[i]
            order += 2
        _draft_harmonic(order, steps, scratch, parts, k > 0 and not task.mirrored)
        gain = 2 / (order * task.span)  # The factor of (1).
        for part in range(parts):
            least, most = task.limits[k, part, 0], task.limits[k, part, 1]
            if most < np.inf:
                count = _add_limit(rows, count, draft, part, gain, least, most)
            if task.weights[k] > 0:
                count = _add_term(rows, count, draft, part, gain * task.weights[k])
    for i in range(n - 1 if task.mirrored else n):
        _draft_pulse(i, task.span, scratch)
        count = _add_limit(rows, count, draft, 0, 1.0, task.interlock, _WIDEST_PULSE)
    return count


@kernel(allocates=False)
def _phasor(angle: float) -> complex:
    """exp(j angle) for angles from 0 to 3.2, to 5e-15. Taylor's series of half the angle is cut below 1e-19."""
    square, cosine, sine = angle * angle / 4, 1.0, 1.0
    for k in range(12, 0, -1):
        cosine = 1 - cosine * square / ((2 * k - 1) * 2 * k)
        sine = 1 - sine * square / (2 * k * (2 * k + 1))
    half = complex(cosine, sine * angle / 2)
    return half * half


@kernel(allocates=False)
def _bessel(v: float) -> tuple[float, float, float, float, float, float]:
    """J_0 to J_4 at 2 v, and a bound on the rest of (15)."""
    if not 2 * v <= _WIDEST:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 1.0
    # Each is first found over v^k: J_3 and J_4 from eight terms of their series, and the others by the recurrence.
    q = v * v
    end4 = (1 - q * (1 / 60) * (1 - q * (1 / 77))) * (1 / 43545600)
    end3 = (1 - q * (1 / 54) * (1 - q * (1 / 70))) * (1 / 4838400)
    j4 = 1 / 24 - q * (1 / 120 - q * (1 / 1440 - q * (1 / 30240 - q * (1 / 967680 - q * end4))))
    j3 = 1 / 6 - q * (1 / 24 - q * (1 / 240 - q * (1 / 4320 - q * (1 / 120960 - q * end3))))
    j2 = 3 * j3 - q * j4
    j1 = 2 * j2 - q * j3
    j0 = j1 - q * j2
    return j0, j1 * v, j2 * q, j3 * q * v, j4 * q * q, q * q * v / 60 * (1 + v / 4)


@kernel(allocates=False, forceinline=True)
def _draft_harmonic(order: int, steps: Floats, scratch: Scratch, parts: int, turned: bool) -> None:
    """Draft (15) for the real part of the sum in (1) and, if `parts` is 2, for its imaginary part.

    With `turned`, the sum is first turned so that it is real at the box's centre.
    """
    n, draft, rotation = len(scratch.phasor), scratch.draft, 1 + 0j
    if turned:
        at_centre = complex(steps[0])
        for i in range(n):
            at_centre += steps[i + 1] * scratch.phasor[i]
        size = math.sqrt(at_centre.real * at_centre.real + at_centre.imag * at_centre.imag)
        if size > 1e-9:
            rotation = complex(at_centre.real / size, -at_centre.imag / size)
    constant, error = steps[0] * rotation, ROUNDING * abs(steps[0])
    for i in range(n):
        wave = steps[i + 1] * scratch.phasor[i] * rotation
        j0, j1, j2, j3, j4, rest = _bessel(order * scratch.half_width[i] / 2)
        constant += wave * (j0 + 2 * j2)  # T_2 is 2 x^2 - 1.
        error += abs(steps[i + 1]) * (rest + ROUNDING)
        for part in range(parts):
            along, across = (wave.real, wave.imag) if part == 0 else (wave.imag, -wave.real)
            draft.coefficients[part, i] = -2 * j1 * across
            draft.coefficients[part, n + i] = -4 * j2 * along
            draft.coefficients[part, 2 * n + i] = 2 * j3 * across
            draft.coefficients[part, 3 * n + i] = 2 * j4 * along
    draft.constant[0], draft.constant[1] = constant.real, constant.imag
    draft.error[0], draft.error[1] = error, error


@kernel(allocates=False, forceinline=True)
def _draft_pulse(start: int, span: float, scratch: Scratch) -> None:
    """Draft the width from the angle `start` to the next. After the last comes the first, half a period later."""
    draft, end = scratch.draft, (start + 1) % len(scratch.centre)
    draft.coefficients[0] = 0.0
    draft.coefficients[0, end] = scratch.half_width[end]
    draft.coefficients[0, start] = -scratch.half_width[start]
    draft.constant[0] = scratch.centre[end] - scratch.centre[start] + (span if end == 0 else 0.0)
    draft.error[0] = ROUNDING


@kernel(allocates=False, forceinline=True)
def _add_term(rows: Rows, count: int, draft: Rows, part: int, gain: float) -> int:
    """Add `gain` times a drafted row as a term. Returns the new number of rows."""
    _copy_scaled(rows, count, draft, part, gain)
    rows.is_term[count], rows.low[count], rows.high[count] = True, -np.inf, np.inf
    return count + 1


@kernel(allocates=False, forceinline=True)
def _add_limit(rows: Rows, count: int, draft: Rows, part: int, gain: float, least: float, most: float) -> int:
    """Add the limit that `gain` times a drafted row is from `least` to `most`. Returns the new number of rows.

    A limit that the whole box seems to keep is of no use, and is left out. That on b_1 always stays.
    """
    _copy_scaled(rows, count, draft, part, gain * _LIMIT_SCALE)
    rows.is_term[count], rows.low[count], rows.high[count] = False, least * _LIMIT_SCALE, most * _LIMIT_SCALE
    reach = 0.0
    for i in range(rows.coefficients.shape[1] // 2):
        reach += abs(rows.coefficients[count, i])
    kept_anyway = rows.low[count] < rows.constant[count] - reach and rows.constant[count] + reach < rows.high[count]
    return count if kept_anyway and count > 0 else count + 1


@kernel(allocates=False, forceinline=True)
def _copy_scaled(rows: Rows, row: int, draft: Rows, part: int, gain: float) -> None:
    for i in range(rows.coefficients.shape[1]):
        rows.coefficients[row, i] = gain * draft.coefficients[part, i]
    rows.constant[row], rows.error[row] = gain * draft.constant[part], gain * draft.error[part]
