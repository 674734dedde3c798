"""The augmented Lagrangian of the angle problem, with its exact gradient and Hessian.

`at` holds the angles behind a fixed 0, and `steps` the step heights behind the first level.
The constraints are the d + 1 widths, then the harmonics in `orders`; `bounds` holds their limits.
"""

import math

import numpy as np
from numba import njit

from oppgen.model.pattern import Floats

_VOLTAGE_WEIGHT = 0.01
"""Brings the voltage's Q^2 to the size of the current's, so that one penalty schedule serves both."""


@njit(cache=True, inline="always")
def _odd_cosine_sum(x: float, voltage: bool, rounding: float) -> tuple[float, float, float]:
    """The sum over odd l of cos(l x) / l^4, or / l^2 with rounded corners, and two derivatives."""
    wrapped = x - 2 * math.pi * np.rint(x / (2 * math.pi))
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


@njit(cache=True, inline="always")
def _kernel(x: float, phases: int, voltage: bool, rounding: float) -> tuple[float, float, float]:
    value, slope, curve = _odd_cosine_sum(x, voltage, 0.0)
    if phases == 1:
        return value, slope, curve
    share = 1 / 9 if voltage else 1 / 81
    value3, slope3, curve3 = _odd_cosine_sum(3 * x, voltage, rounding)
    return value - share * value3, slope - 3 * share * slope3, curve - 9 * share * curve3


@njit(cache=True)
def _energy(
    at: Floats, steps: Floats, phases: int, voltage: bool, rounding: float, grad: Floats, hess: Floats
) -> float:
    """Q^2 + b_1^2, weighted. Adds its derivatives to `grad` and to the lower triangle of `hess`."""
    scale = 16 / math.pi**2 * (_VOLTAGE_WEIGHT if voltage else 1.0)
    total = 0.0
    for i in range(len(at)):
        for j in range(i + 1):
            weight = scale * steps[i] * steps[j] * (0.5 if i == j else 1.0)
            near, near1, near2 = _kernel(at[i] - at[j], phases, voltage, rounding)
            far, far1, far2 = _kernel(at[i] + at[j], phases, voltage, rounding)
            total += weight * (near + far)
            grad[i] += weight * (far1 + near1)
            grad[j] += weight * (far1 - near1)
            hess[i, i] += weight * (far2 + near2)
            hess[j, j] += weight * (far2 + near2)
            hess[i, j] += weight * (far2 - near2) * (2.0 if i == j else 1.0)
    return total


@njit(cache=True, inline="always")
def _excess(value: float, low: float, high: float) -> float:
    return value - min(max(value, low), high)


@njit(cache=True)
def lagrangian(
    at: Floats,
    steps: Floats,
    orders: Floats,
    bounds: Floats,
    phases: int,
    voltage: bool,
    penalty: float,
    multipliers: Floats,
    estimates: Floats,
    grad: Floats,
    hess: Floats,
) -> float:
    """Q^2 plus the shifted penalties. Fills in `grad`, `hess` and the next `estimates` of the multipliers."""
    n = len(at)
    grad[:] = 0.0
    hess[:] = 0.0
    total = _energy(at, steps, phases, voltage, min(0.03, 0.3 / penalty), grad, hess)
    for i in range(n):
        width = (at[i + 1] if i + 1 < n else math.pi / 2) - at[i]
        excess = _excess(width + multipliers[i] / penalty, bounds[i, 0], bounds[i, 1])
        estimates[i] = penalty * excess
        if excess != 0:
            total += penalty / 2 * excess**2
            grad[i] -= estimates[i]
            hess[i, i] += penalty
            if i + 1 < n:
                grad[i + 1] += estimates[i]
                hess[i + 1, i + 1] += penalty
                hess[i + 1, i] -= penalty
    terms = np.empty((2, n))
    for k, order in enumerate(orders):
        row = n + k
        value = 0.0
        for i in range(n):
            terms[0, i] = 4 / math.pi * steps[i] * math.cos(order * at[i])
            terms[1, i] = -4 / math.pi * steps[i] * math.sin(order * at[i])
            value += terms[0, i] / order
        excess = _excess(value + multipliers[row] / penalty, bounds[row, 0], bounds[row, 1])
        estimates[row] = penalty * excess
        total += penalty / 2 * excess**2
        slope = estimates[row]
        curve = penalty if excess != 0 or bounds[row, 0] == bounds[row, 1] else 0.0
        if order == 1:  # take b_1^2 out of the energy
            weight = _VOLTAGE_WEIGHT if voltage else 1.0
            total -= weight * value**2
            slope -= 2 * weight * value
            curve -= 2 * weight
        for i in range(n):
            grad[i] += slope * terms[1, i]
            hess[i, i] -= slope * order * terms[0, i]
            for j in range(i + 1):
                hess[i, j] += curve * terms[1, i] * terms[1, j]
    return total
