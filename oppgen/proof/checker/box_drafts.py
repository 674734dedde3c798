"""Enclose sums of waves on a box of angles, by (15) of docs/certificates.md. A draft is a row before it is scaled.

Stored trees were grown with these very doubles. So no kernel calls a library function but the square root, and the
order of the operations is part of the file format.
"""

import math

from oppgen.model.arrays import Floats
from oppgen.proof.checker.box_task import ROUNDING, Scratch
from oppgen.proof.rows import Rows
from oppgen.support.kernels import kernel

_WIDEST = 3.2
"""The most that l times a half-width can be for the series of (15)."""
_LEAST_SIZE = 1e-9
"""A smaller sum is not turned."""


@kernel(allocates=False)
def phasor_of(angle: float) -> complex:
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
def _expand(draft: Rows, i: int, wave: complex, reach: float, parts: int) -> tuple[complex, float]:
    """Write the terms in x_i of `wave` times exp(j reach x_i). Returns its constant, and its error for a size of 1."""
    n = draft.coefficients.shape[1] // 4
    j0, j1, j2, j3, j4, rest = _bessel(reach / 2)
    for part in range(parts):
        along, across = (wave.real, wave.imag) if part == 0 else (wave.imag, -wave.real)
        draft.coefficients[part, i] = -2 * j1 * across
        draft.coefficients[part, n + i] = -4 * j2 * along
        draft.coefficients[part, 2 * n + i] = 2 * j3 * across
        draft.coefficients[part, 3 * n + i] = 2 * j4 * along
    return wave * (j0 + 2 * j2), rest + ROUNDING  # T_2 is 2 x^2 - 1.


@kernel(allocates=False, forceinline=True)
def _turning(value: complex) -> complex:
    """The factor of size 1 that makes a value real."""
    size = math.sqrt(value.real * value.real + value.imag * value.imag)
    return complex(value.real / size, -value.imag / size) if size > _LEAST_SIZE else 1 + 0j


@kernel(allocates=False, forceinline=True)
def draft_harmonic(order: int, steps: Floats, scratch: Scratch, parts: int, turned: bool, draft: Rows) -> None:
    """Draft (15) for the real part of the sum in (1) and, if `parts` is 2, for its imaginary part.

    With `turned`, the sum is first turned so that it is real at the box's centre.
    """
    n, rotation = len(scratch.phasor), 1 + 0j
    if turned:
        at_centre = complex(steps[0])
        for i in range(n):
            at_centre += steps[i + 1] * scratch.phasor[i]
        rotation = _turning(at_centre)
    constant, error = steps[0] * rotation, ROUNDING * abs(steps[0])
    for i in range(n):
        wave = steps[i + 1] * scratch.phasor[i] * rotation
        own, share = _expand(draft, i, wave, order * scratch.half_width[i], parts)
        constant += own
        error += abs(steps[i + 1]) * share
    draft.constant[0], draft.constant[1] = constant.real, constant.imag
    draft.error[0], draft.error[1] = error, error


@kernel(allocates=False)
def draft_rotor(order: float, direction: complex, scratch: Scratch, parts: int) -> None:
    """Draft both parts of R_k(alpha), with the sums of (1) in place of the harmonics, from the drafts of those.

    `order` is 6 k. R_k is turned so that its constant is real. With one part, the harmonics are real.
    """
    draft, above, below = scratch.draft, scratch.above, scratch.below
    up, down = direction.conjugate() * (1 / ((order + 1) * (order + 1))), direction * (1 / ((order - 1) * (order - 1)))
    constant = up * _both(above.constant, parts) + down * _both(below.constant, parts)
    rotation = _turning(constant)
    up, down, constant = up * rotation, down * rotation, constant * rotation
    for i in range(draft.coefficients.shape[1]):
        mixed = up * _both(above.coefficients[:, i], parts) + down * _both(below.coefficients[:, i], parts)
        draft.coefficients[0, i], draft.coefficients[1, i] = mixed.real, mixed.imag
    draft.constant[0], draft.constant[1] = constant.real, constant.imag
    # The error of a harmonic bounds the size of its complex rest, so it holds for every part of every turn of it.
    error = above.error[0] / ((order + 1) * (order + 1)) + below.error[0] / ((order - 1) * (order - 1))
    draft.error[0], draft.error[1] = error, error


@kernel(allocates=False, forceinline=True)
def _both(column: Floats, parts: int) -> complex:
    return complex(column[0], column[1] if parts == 2 else 0.0)


@kernel(allocates=False)
def draft_loss(limit: Floats, steps: Floats, scratch: Scratch, mirrored: bool) -> None:
    """Draft a lower bound on the sum in (23): each edge takes the branch of its maximum that holds at the centre.

    `limit` is a row of `Task.losses`, and the phasors must be those of order 1.
    """
    draft, gains = scratch.draft, limit[2] + limit[3]
    # An edge's x is the real part of `own` times its step and phasor. A mirrored switch has a twin at pi - a.
    own, twin = complex(-limit[1], -limit[0]), complex(-limit[1], limit[0])
    constant, error = 2 * _with_gain(limit, steps[0] * own).real, ROUNDING * 2 * gains * abs(steps[0])
    for i in range(len(scratch.phasor)):
        edge = steps[i + 1] * scratch.phasor[i]
        wave = _with_gain(limit, edge * own) + (_with_gain(limit, edge * twin) if mirrored else 0j)
        part, share = _expand(draft, i, wave, scratch.half_width[i], 1)
        constant += part.real
        error += (2 if mirrored else 1) * gains * abs(steps[i + 1]) * share
    draft.constant[0], draft.error[0] = constant, error


@kernel(allocates=False, forceinline=True)
def _with_gain(limit: Floats, edge: complex) -> complex:
    return edge * (limit[2] if edge.real > 0 else -limit[3])


@kernel(allocates=False, forceinline=True)
def draft_pulse(start: int, span: float, scratch: Scratch) -> None:
    """Draft the width from the angle `start` to the next. After the last comes the first, half a period later."""
    draft, end = scratch.draft, (start + 1) % len(scratch.centre)
    draft.coefficients[0] = 0.0
    draft.coefficients[0, end] = scratch.half_width[end]
    draft.coefficients[0, start] = -scratch.half_width[start]
    draft.constant[0] = scratch.centre[end] - scratch.centre[start] + (span if end == 0 else 0.0)
    draft.error[0] = ROUNDING
