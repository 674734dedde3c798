"""Local minimisation of Q over the angles: the method of multipliers, with damped Newton steps.

A table needs some hundred thousand of these solves, each of which takes a millisecond or more in SciPy.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from oppgen.model.pattern import Floats
from oppgen.optimise.search.objective import lagrangian

_TOLERANCE = 2e-13
_LONGEST_STEP = 0.15
_LARGEST_PENALTY = 1e9


@njit(cache=True)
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


@njit(cache=True)
def _minimise(
    at: Floats, steps: Floats, orders: Floats, bounds: Floats, phases: int, voltage: bool, penalty: float
) -> bool:
    """Move `at` to a local minimum, and say whether it meets the constraints there."""
    n = len(at)
    multipliers, estimates = np.zeros(len(bounds)), np.zeros(len(bounds))
    grad, step, trial = np.zeros(n), np.zeros(n), np.zeros(n)
    hess, factor = np.zeros((n, n)), np.zeros((n, n))
    previous, stalls = np.inf, 0
    for _ in range(40):
        value = lagrangian(at, steps, orders, bounds, phases, voltage, penalty, multipliers, estimates, grad, hess)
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
                found = lagrangian(
                    trial, steps, orders, bounds, phases, voltage, penalty, multipliers, estimates, grad, hess
                )
                if found <= value + 1e-4 * length * descent + 1e-14:
                    break
                length /= 3
            for i in range(n):
                at[i] = trial[i]
            value = found
            if longest < 1e-9 or length * longest < 1e-14 or -descent < 1e-20:
                break
        error = 0.0
        for i in range(len(bounds)):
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


@njit(cache=True)
def minimise_rows(
    at: Floats, steps: Floats, orders: Floats, bounds: Floats, m: Floats, phases: int, voltage: bool, penalty: float
) -> NDArray[np.bool_]:
    """Minimise each row of `at` in place, with b_1 = m of that row. Returns the rows that succeeded."""
    solved = np.zeros(len(at), dtype=np.bool_)
    fundamental = at.shape[1]
    for row in range(len(at)):
        bounds[fundamental, 0] = bounds[fundamental, 1] = m[row]
        solved[row] = _minimise(at[row], steps[row], orders, bounds, phases, voltage, penalty)
    return solved
