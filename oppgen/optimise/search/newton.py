"""Local minimisation of Q over the angles: the method of multipliers, with damped Newton steps.

A table needs some hundred thousand of these solves, each of which takes a millisecond or more in SciPy.

`at` holds the angles behind a fixed 0, and `steps` the step heights that go with them. The constraints are the width
of each level, the first and the last width together, and then two for each limited harmonic: its sine and cosine part.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oppgen.model.arrays import Floats, Ints
from oppgen.support.kernels import kernel

Complexes = NDArray[np.complex128]

_TOLERANCE = 2e-13
_LONGEST_STEP = 0.15
_LARGEST_PENALTY = 1e9
_VOLTAGE_WEIGHT = 0.01
"""Brings the voltage's Q^2 to the size of the current's, so that one penalty schedule serves both."""


class Form(NamedTuple):
    """A problem as the kernels read it."""

    phases: int
    voltage: bool
    mirrored: bool
    span: float
    share: float
    orders: Ints
    weights: Floats
    """These three are the measure's series."""
    widths: Floats
    """The least of each."""
    limited: Ints
    """The orders of the limited harmonics, 1 first."""
    limits: Floats
    """Shape (limited, 2)."""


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
def _closed_form(at: Floats, steps: Floats, form: Form, rounding: float, grad: Floats, hess: Floats) -> float:
    """The closed form of Q^2 with the fundamental left in. Adds its derivatives to `grad` and the lower `hess`."""
    scale = form.share * 8 / (math.pi * form.span) * (_VOLTAGE_WEIGHT if form.voltage else 1.0)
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
def _excess(value: float, low: float, high: float) -> float:
    return value - min(max(value, low), high)


@kernel(inline="always")
def _coefficient(waves: Complexes, order: int, mirrored: bool) -> complex:
    total = 0j
    for i in range(waves.shape[1]):
        total += waves[order // 2, i]
    return (complex(total.real) if mirrored else total) * (1 / order)


@kernel(inline="always")
def _add_curvature(waves: Complexes, order: int, axis: complex, curve: float, hess: Floats) -> None:
    """For a cost with this second derivative along one axis of a harmonic's plane."""
    for i in range(waves.shape[1]):
        left = curve * (waves[order // 2, i] * axis.conjugate()).imag
        for j in range(i + 1):
            hess[i, j] += left * (waves[order // 2, j] * axis.conjugate()).imag


@kernel(inline="always")
def _add_slope(waves: Complexes, order: int, slope: complex, grad: Floats, hess: Floats) -> None:
    for i in range(waves.shape[1]):
        turned = waves[order // 2, i] * slope.conjugate()
        grad[i] -= turned.imag
        hess[i, i] -= order * turned.real


@kernel()
def _lagrangian(
    at: Floats,
    steps: Floats,
    form: Form,
    penalty: float,
    multipliers: Floats,
    estimates: Floats,
    grad: Floats,
    hess: Floats,
    waves: Complexes,
) -> float:
    """Q^2 plus the shifted penalties. Fills in `grad`, `hess` and the next `estimates` of the multipliers."""
    n, mirrored, widths, limited, limits = len(at), form.mirrored, form.widths, form.limited, form.limits
    grad[:] = 0.0
    hess[:] = 0.0
    total = _closed_form(at, steps, form, min(0.03, 0.3 / penalty), grad, hess) if form.share else 0.0
    for row in range(n + 1):
        left, right = min(row, n - 1), 1 if row == n else (row + 1) % n
        width = at[right] - at[left] + (form.span if row >= n - 1 else 0.0)
        excess = min(width + multipliers[row] / penalty - widths[row], 0.0)
        estimates[row] = penalty * excess
        if excess != 0:
            total += penalty / 2 * excess**2
            grad[left] -= estimates[row]
            grad[right] += estimates[row]
            hess[left, left] += penalty
            hess[right, right] += penalty
            hess[max(left, right), min(left, right)] -= penalty
    for i in range(n):  # each step's share of l times the coefficient of each odd order l
        turn = complex(math.cos(at[i]), math.sin(at[i]))
        waves[0, i] = 2 / form.span * steps[i] * turn
        for k in range(1, len(waves)):
            waves[k, i] = waves[k - 1, i] * (turn * turn)
    for order, weight in zip(form.orders, form.weights):  # noqa: B905
        value = _coefficient(waves, order, mirrored)
        total += weight * (value.real**2 + value.imag**2)
        _add_slope(waves, order, 2 * weight * value, grad, hess)
        _add_curvature(waves, order, 1 + 0j, 2 * weight, hess)
        if not mirrored:
            _add_curvature(waves, order, 1j, 2 * weight, hess)
    for k in range(len(limited)):
        order, row, low, high = limited[k], n + 1 + 2 * k, limits[k, 0], limits[k, 1]
        value = _coefficient(waves, order, mirrored)
        shifted = value + complex(multipliers[row] / penalty, multipliers[row + 1] / penalty)
        if mirrored or order == 1:
            axis, miss, across = 1 + 0j, complex(_excess(shifted.real, low, high), shifted.imag), penalty
        else:  # the limit is a disc
            size = abs(shifted) + 1e-300
            axis, outside = shifted / size if size > 1e-200 else 1 + 0j, max(1 - high / size, 0.0)
            miss, across = shifted * outside, penalty * outside
        slope, along = penalty * miss, penalty if miss != 0 or low == high else 0.0
        estimates[row], estimates[row + 1] = slope.real, slope.imag
        total += penalty / 2 * (miss.real**2 + miss.imag**2)
        if order == 1:  # take b_1^2 out of the closed form
            weight = form.share * (_VOLTAGE_WEIGHT if form.voltage else 1.0)
            total -= weight * value.real**2
            slope, along = slope - 2 * weight * value.real, along - 2 * weight
        if along != 0 or order == 1:
            _add_slope(waves, order, slope, grad, hess)
            _add_curvature(waves, order, axis, along, hess)
            if not mirrored:
                _add_curvature(waves, order, 1j * axis, across, hess)
    return total


@kernel()
def _newton_step(hess: Floats, grad: Floats, shift: float, factor: Floats, step: Floats) -> bool:
    """Solve (hess + shift) step = -grad for all but the fixed first entry. False if that is not convex."""
    n = len(grad)
    for i in range(1, n):
        for j in range(1, i + 1):
            value = hess[i, j] + (shift if i == j else 0.0)
            for k in range(1, j):
                value -= factor[i, k] * factor[j, k]
            if i == j and not value > 0:
                return False
            factor[i, j] = math.sqrt(value) if i == j else value / factor[j, j]
    for i in range(1, n):
        step[i] = -grad[i]
        for k in range(1, i):
            step[i] -= factor[i, k] * step[k]
        step[i] /= factor[i, i]
    for i in range(n - 1, 0, -1):
        for k in range(i + 1, n):
            step[i] -= factor[k, i] * step[k]
        step[i] /= factor[i, i]
    return True


@kernel()
def _minimise(at: Floats, steps: Floats, form: Form, penalty: float) -> bool:
    """Move `at` to a local minimum, and say whether it meets the constraints there."""
    n, voltage, highest = len(at), form.voltage, form.limited[-1]
    multipliers, estimates = np.zeros((2, n + 1 + 2 * len(form.limited)))
    waves = np.empty((max(highest, form.orders[-1] if len(form.orders) else 0) // 2 + 1, n), dtype=np.complex128)
    grad, step, trial = np.zeros(n), np.zeros(n), np.zeros(n)
    hess, factor = np.zeros((n, n)), np.zeros((n, n))
    previous, stalls = np.inf, 0
    for _ in range(40):
        value = _lagrangian(at, steps, form, penalty, multipliers, estimates, grad, hess, waves)
        shift = 1e-11
        for _ in range(60):
            shift = max(shift / 16, 1e-11)
            while not _newton_step(hess, grad, shift, factor, step):
                shift = max(4 * shift, 1e-5)
                if shift > 1e15:
                    return False
            longest, descent = 1e-300, 0.0
            for i in range(1, n):
                longest = max(longest, abs(step[i]))
                descent += grad[i] * step[i]
            length, found = min(1.0, _LONGEST_STEP / longest), value
            for _ in range(30):
                for i in range(n):
                    trial[i] = at[i] + length * step[i]
                found = _lagrangian(trial, steps, form, penalty, multipliers, estimates, grad, hess, waves)
                if found <= value + 1e-4 * length * descent + 1e-14:
                    break
                length /= 3
            for i in range(n):
                at[i] = trial[i]
            value = found
            if longest < 1e-9 or length * longest < 1e-14 or -descent < 1e-20:
                break
        error = 0.0
        for i in range(len(multipliers)):
            error = max(error, abs(estimates[i] - multipliers[i]) / penalty)
            multipliers[i] = estimates[i]
        if error < _TOLERANCE and (penalty >= 1e6 or not voltage):
            return True
        stalls = stalls + 1 if error > 0.7 * previous else 0
        if stalls >= 3 and error > 1e-4:
            return False
        if voltage or error > 0.01 * previous or penalty < 1e3:
            penalty = min(10 * penalty, _LARGEST_PENALTY)
        previous = error
    return False


@kernel()
def minimise_rows(at: Floats, steps: Floats, m: Floats, form: Form, penalty: float) -> NDArray[np.bool_]:
    """Minimise each row of `at` in place, with b_1 = m of that row. Returns the rows that succeeded."""
    solved = np.zeros(len(at), dtype=np.bool_)
    for row in range(len(at)):
        form.limits[0, :] = m[row]
        solved[row] = _minimise(at[row], steps[row], form, penalty)
    return solved
