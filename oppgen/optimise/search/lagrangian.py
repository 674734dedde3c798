"""What the local search minimises: Q^2 plus a shifted penalty for each constraint, with two derivatives."""

import math

from oppgen.model.arrays import Floats
from oppgen.optimise.search.closed_form import add_closed_form, add_coupling, fundamental_weight
from oppgen.optimise.search.form import Complexes, Form, Work
from oppgen.support.kernels import kernel

_WIDEST_ROUNDING, _ROUNDING_TIMES_PENALTY = 0.03, 0.3
"""The voltage's Q and the loss have corners. They are rounded over a width that shrinks as the penalty grows."""
_TINY = 1e-200
"""A value this small has no direction."""


@kernel()
def lagrangian(at: Floats, steps: Floats, form: Form, penalty: float, work: Work) -> float:
    """Its value. Fills in the gradient, the Hessian and the next estimates of the multipliers."""
    n, waves, rounding = len(at), work.waves, min(_WIDEST_ROUNDING, _ROUNDING_TIMES_PENALTY / penalty)
    work.grad[:] = 0.0
    work.hess[:] = 0.0
    for i in range(n):
        turn = complex(math.cos(at[i]), math.sin(at[i]))
        waves[0, i] = 2 / form.span * steps[i] * turn
        for k in range(1, len(waves)):
            waves[k, i] = waves[k - 1, i] * (turn * turn)
    total = add_closed_form(at, steps, form, rounding, work) if form.share else 0.0
    if form.share and form.coupling != 0:
        total += add_coupling(at, form, work)
    total += _add_widths(at, form, penalty, work) + _add_series(form, work)
    row = n + 1
    for k in range(len(form.limited)):
        total += _add_harmonic(k, row, form, penalty, work)
        row += 2
    for limit in form.torques:
        total += _add_bounded(_torque(limit, form.mirrored, work), limit[3], row, penalty, work)
        row += 2
    for limit in form.losses:
        total += _add_bounded(_loss(limit, form, rounding, work), limit[4], row, penalty, work)
        row += 2
    return total


@kernel(inline="always")
def _add_widths(at: Floats, form: Form, penalty: float, work: Work) -> float:
    n, grad, hess, total = len(at), work.grad, work.hess, 0.0
    for row in range(n + 1):
        left, right = min(row, n - 1), 1 if row == n else (row + 1) % n
        width = at[right] - at[left] + (form.span if row >= n - 1 else 0.0)
        excess = min(width + work.multipliers[row] / penalty - form.widths[row], 0.0)
        work.estimates[row] = penalty * excess
        if excess != 0:
            total += penalty / 2 * excess**2
            grad[left] -= penalty * excess
            grad[right] += penalty * excess
            hess[left, left] += penalty
            hess[right, right] += penalty
            hess[max(left, right), min(left, right)] -= penalty
    return total


@kernel(inline="always")
def _add_series(form: Form, work: Work) -> float:
    """The part of Q^2 that is summed order by order."""
    total = 0.0
    for k in range(len(form.orders)):
        order, weight = form.orders[k], form.weights[k]
        value = _coefficient(work.waves, order, form.mirrored)
        total += weight * (value.real**2 + value.imag**2)
        _add_slope(work.waves, order, 2 * weight * value, work.grad, work.hess)
        _add_curvature(work.waves, order, 1 + 0j, 2 * weight, work.hess)
        if not form.mirrored:
            _add_curvature(work.waves, order, 1j, 2 * weight, work.hess)
    return total


@kernel(inline="always")
def _add_harmonic(k: int, row: int, form: Form, penalty: float, work: Work) -> float:
    """The penalty of the k-th limited harmonic. That of the fundamental also takes b_1^2 out of the closed form."""
    order, low, high, mirrored = form.limited[k], form.limits[k, 0], form.limits[k, 1], form.mirrored
    value = _coefficient(work.waves, order, mirrored)
    shifted = _shifted(value, row, penalty, work)
    if mirrored or order == 1:
        axis, miss, across = 1 + 0j, shifted - min(max(shifted.real, low), high), penalty
    else:
        axis, outside = _against_disc(shifted, high)
        miss, across = shifted * outside, penalty * outside
    slope, along = penalty * miss, penalty if miss != 0 or low == high else 0.0
    work.estimates[row], work.estimates[row + 1] = slope.real, slope.imag
    total = penalty / 2 * (miss.real**2 + miss.imag**2)
    if order == 1:
        weight = fundamental_weight(form)
        total -= weight * value.real**2
        slope, along = slope - 2 * weight * value.real, along - 2 * weight
    if along != 0 or order == 1:
        _add_slope(work.waves, order, slope, work.grad, work.hess)
        _add_curvature(work.waves, order, axis, along, work.hess)
        if not mirrored:
            _add_curvature(work.waves, order, 1j * axis, across, work.hess)
    return total


@kernel(inline="always")
def _shifted(value: complex, row: int, penalty: float, work: Work) -> complex:
    return value + complex(work.multipliers[row] / penalty, work.multipliers[row + 1] / penalty)


@kernel(inline="always")
def _against_disc(value: complex, radius: float) -> tuple[complex, float]:
    """The direction of a value, and the share of it that lies outside a disc around zero."""
    size = abs(value)
    return (value / size, max(1 - radius / size, 0.0)) if size > _TINY else (1 + 0j, 0.0)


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
def _torque(limit: Floats, mirrored: bool, work: Work) -> complex:
    """The order times (20) of docs/machine.md. Leaves its derivatives in `work`."""
    order, direction, value = int(limit[0]), complex(limit[1], limit[2]), 0j
    work.slopes[:] = 0.0
    work.curves[:] = 0.0
    for own, factor in ((order + 1, order * direction.conjugate()), (order - 1, order * direction)):
        for i in range(len(work.slopes)):
            wave = work.waves[own // 2, i]
            part, turned = (complex(wave.real), complex(-wave.imag)) if mirrored else (wave, 1j * wave)
            value += factor * part / own**2
            work.slopes[i] += factor * turned / own
            work.curves[i] -= factor * part
    return value


@kernel()
def _loss(limit: Floats, form: Form, rounding: float, work: Work) -> complex:
    """The sum of (23) in docs/machine.md, with its corners rounded upwards. Leaves its derivatives in `work`."""
    back, on, off, value = complex(limit[0], -limit[1]) * form.span / 2, limit[2], limit[3], 0.0
    work.slopes[:] = 0.0
    work.curves[:] = 0.0
    for i in range(len(work.slopes)):
        for twin in range(2 if form.mirrored else 1):
            edge = work.waves[0, i] * (-back.conjugate() if twin else back)  # its imaginary part is x
            x, gain, bend = edge.imag, on if edge.imag > 0 else -off, 0.0
            value += gain * x
            if abs(x) < rounding and edge != 0 and i > 0:
                value += (on + off) * (rounding - abs(x)) ** 2 / (4 * rounding)
                gain, bend = (on - off) / 2 + (on + off) * x / (2 * rounding), (on + off) / (2 * rounding)
            work.slopes[i] += gain * edge.real
            work.curves[i] += bend * edge.real**2 - gain * x
    return complex(value)


@kernel()
def _add_bounded(value: complex, most: float, row: int, penalty: float, work: Work) -> float:
    """The penalty of a limit on the size of a value, whose derivatives are in `work`."""
    shifted = _shifted(value, row, penalty, work)
    axis, outside = _against_disc(shifted, most)
    pull = penalty * outside * shifted
    work.estimates[row], work.estimates[row + 1] = pull.real, pull.imag
    for i in range(len(work.slopes) if outside else 0):
        work.grad[i] += (work.slopes[i] * pull.conjugate()).real
        work.hess[i, i] += (work.curves[i] * pull.conjugate()).real
        left = work.slopes[i] * axis.conjugate()
        for j in range(i + 1):
            right = work.slopes[j] * axis.conjugate()
            work.hess[i, j] += penalty * (left.real * right.real + outside * left.imag * right.imag)
    return (pull.real**2 + pull.imag**2) / (2 * penalty)
