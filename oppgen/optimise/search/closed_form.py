"""The closed form of Q^2 with its first two derivatives, for the local search. model/measure.py has the values."""

import math

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.optimise.search.form import Form, Work
from oppgen.support.kernels import kernel

_VOLTAGE_WEIGHT = 0.01
"""Brings the voltage's Q^2 to the size of the current's, so that one penalty schedule serves both."""
_COSINE_WEIGHT = 1 + math.pi / math.sqrt(12)
"""In the sum over the rotor's harmonics."""


@kernel(inline="always")
def fundamental_weight(form: Form) -> float:
    """That of b_1^2 in the closed form."""
    return form.share * (_VOLTAGE_WEIGHT if form.voltage else 1.0)


@kernel(inline="always")
def _odd_cosine_sum(x: float, voltage: bool, rounding: float) -> tuple[float, float, float]:
    """The sum over odd l of cos(l x) / l^4, or / l^2 with rounded corners, and two derivatives."""
    wrapped = x - 2 * math.pi * np.rint(x * (0.5 / math.pi))
    sign = 1.0 if wrapped >= 0 else -1.0
    y = abs(wrapped) - math.pi / 2
    if not voltage:
        return (
            math.pi / 96 * y * (4 * y * y - 3 * math.pi**2),
            sign * math.pi / 32 * (4 * y * y - math.pi**2),
            math.pi / 4 * y,
        )
    depth = abs(y) - (math.pi / 2 - rounding)
    if depth <= 0 or rounding == 0:
        return -math.pi / 4 * y, -sign * math.pi / 4, 0.0
    side = math.copysign(math.pi / 4, y)
    return (
        -math.pi / 4 * y + side * depth**2 / (2 * rounding),
        sign * math.pi / 4 * (depth / rounding - 1),
        side / rounding,
    )


@kernel(inline="always")
def _kernel(x: float, phases: int, voltage: bool, rounding: float) -> tuple[float, float, float]:
    value, slope, curve = _odd_cosine_sum(x, voltage, 0.0)
    if phases == 1:
        return value, slope, curve
    share = 1 / 9 if voltage else 1 / 81
    value3, slope3, curve3 = _odd_cosine_sum(3 * x, voltage, rounding)
    return value - share * value3, slope - 3 * share * slope3, curve - 9 * share * curve3


@kernel(inline="always")
def add_closed_form(at: Floats, steps: Floats, form: Form, rounding: float, work: Work) -> float:
    """Q^2 with the fundamental left in, and with corners rounded over so many radians. Adds its derivatives."""
    scale, grad, hess = fundamental_weight(form) * 8 / (math.pi * form.span), work.grad, work.hess
    phases, voltage, mirrored = form.phases, form.voltage, form.mirrored
    total = far = far1 = far2 = 0.0
    for i in range(len(at)):
        for j in range(i + 1):
            weight = scale * steps[i] * steps[j] * (0.5 if i == j else 1.0)
            near, near1, near2 = _kernel(at[i] - at[j], phases, voltage, rounding)
            if mirrored:
                far, far1, far2 = _kernel(at[i] + at[j], phases, voltage, rounding)
            total += weight * (near + far)
            grad[i] += weight * (far1 + near1)
            grad[j] += weight * (far1 - near1)
            hess[i, i] += weight * (far2 + near2)
            hess[j, j] += weight * (far2 + near2)
            hess[i, j] += weight * (far2 - near2) * (2.0 if i == j else 1.0)
    return total


@kernel(inline="always")
def _rotor_cosine_sum(x: float) -> tuple[float, float, float]:
    """The sum over k >= 1 of cos(6 k x) / (36 k^2 - 1)^2, and two derivatives."""
    y = math.pi / 6 - (x - math.pi / 3 * math.floor(x * (3 / math.pi)))
    sine, cosine = math.pi / 12 * math.sin(y), math.pi / 12 * math.cos(y)
    value = y * sine + _COSINE_WEIGHT * cosine
    return value - 0.5, (_COSINE_WEIGHT - 1) * sine - y * cosine, 2 * cosine - value


@kernel(inline="always")
def _add_product(i: int, j: int, sign: float, x: float, wave: complex, work: Work) -> float:
    """The real part of `wave`, which turns with a_i + sign a_j, times the rotor's sum at x = a_i - sign a_j."""
    value, slope, curve = _rotor_cosine_sum(x)
    own, mixed = wave.real * (curve - value), -2 * wave.imag * slope
    work.grad[i] += wave.real * slope - wave.imag * value
    work.grad[j] -= sign * (wave.real * slope + wave.imag * value)
    work.hess[i, i] += own + mixed
    work.hess[j, j] += own - mixed
    work.hess[i, j] -= sign * wave.real * (curve + value) * (2.0 if i == j else 1.0)
    return wave.real * value


@kernel()
def add_coupling(at: Floats, form: Form, work: Work) -> float:
    """What a salient machine adds to Q^2. Adds its derivatives. `work.waves` must be up to date."""
    coupling = complex(form.coupling.real) if form.mirrored else form.coupling.conjugate()
    scale, first, total = form.share * 4 * form.span / math.pi, work.waves[0], 0.0
    for i in range(len(at)):
        for j in range(i + 1):
            own = scale * (0.5 if i == j else 1.0) * coupling * first[i]
            total += _add_product(i, j, 1.0, at[i] - at[j], own * first[j], work)
            if form.mirrored:
                total += _add_product(i, j, -1.0, at[i] + at[j], own * first[j].conjugate(), work)
    return total
