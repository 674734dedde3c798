"""Local minimisation of Q over the angles: the method of multipliers, with damped Newton steps.

A table needs some hundred thousand of these solves, each of which takes a millisecond or more in SciPy.
"""

import math

import numpy as np
from numpy.typing import NDArray

from oppgen.model.arrays import Floats
from oppgen.optimise.search.form import Form, Work
from oppgen.optimise.search.lagrangian import lagrangian
from oppgen.support.kernels import kernel

# The rounds of the method of multipliers
_MOST_ROUNDS = 40
_TOLERANCE = 2e-13
"""On each constraint. It is a fifth of the margin that the limits get."""
_PENALTY_GROWTH, _LARGEST_PENALTY = 10, 1e9
"""Beyond the second, the Hessian loses the objective in rounding."""
_LEAST_STEADY_PENALTY, _GOOD_PROGRESS = 1e3, 0.01
"""The penalty stops growing once it is this high, and a round leaves only this share of the error."""
_SHARP_PENALTY = 1e6
"""Corners are rounded by less than a millionth from here on, so a result that has any counts only then."""
_STALLED, _MOST_STALLS, _FAR_FROM_FEASIBLE = 0.7, 3, 1e-4
"""A solve is given up if so many rounds in a row leave this share of an error that is this large."""
_NEXT_M, _NEXT_ANGLE = 5e-5, 1e-3
"""A row follows the last if its m is the next code's, and each angle is within so many radians."""
_MOST_CARRIED = 100
"""It starts with at most this many times the first penalty. With more, each limit that begins to bind is slow."""

# The Newton steps of a round
_MOST_STEPS = 60
_LONGEST_STEP = 0.15
"""Radians. A longer step could jump into another basin."""
_LEAST_SHIFT, _FIRST_SHIFT, _LARGEST_SHIFT = 1e-11, 1e-5, 1e15
"""Added to the Hessian's diagonal: always, once it is found not to be convex, and at most."""
_SHIFT_GROWTH, _SHIFT_DECAY = 4, 16
_MOST_TRIES, _SHORTENING = 30, 3
"""Of the line search."""
_SUFFICIENT_DESCENT, _VALUE_ROUNDING = 1e-4, 1e-14
"""Armijo's share of the descent that the slope promises, and what rounding may add to the value."""
_CONVERGED_STEP, _USELESS_STEP, _USELESS_DESCENT = 1e-9, 1e-14, 1e-20
"""A round ends at a full step this short, whose square is below rounding, or where a step changes nothing."""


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
def _descend(at: Floats, steps: Floats, form: Form, penalty: float, work: Work) -> bool:
    """Move `at` to a local minimum of the Lagrangian. False if its Hessian is no longer finite."""
    n, shift = len(at), _LEAST_SHIFT
    step, trial, factor = np.zeros(n), np.zeros(n), np.zeros((n, n))
    value = lagrangian(at, steps, form, penalty, work)
    for _ in range(_MOST_STEPS):
        shift = max(shift / _SHIFT_DECAY, _LEAST_SHIFT)
        while not _newton_step(work.hess, work.grad, shift, factor, step):
            shift = max(_SHIFT_GROWTH * shift, _FIRST_SHIFT)
            if shift > _LARGEST_SHIFT:
                return False
        longest = descent = 0.0
        for i in range(1, n):
            longest = max(longest, abs(step[i]))
            descent += work.grad[i] * step[i]
        length, before = _LONGEST_STEP / max(longest, _LONGEST_STEP), value
        for _ in range(_MOST_TRIES):
            for i in range(n):
                trial[i] = at[i] + length * step[i]
            value = lagrangian(trial, steps, form, penalty, work)
            if value <= before + _SUFFICIENT_DESCENT * length * descent + _VALUE_ROUNDING:
                break
            length /= _SHORTENING
        for i in range(n):
            at[i] = trial[i]
        if longest < _CONVERGED_STEP or length * longest < _USELESS_STEP or -descent < _USELESS_DESCENT:
            break
    return True


@kernel()
def _minimise(at: Floats, steps: Floats, form: Form, penalty: float, work: Work) -> float:
    """Move `at` to a local minimum, from the multipliers in `work`. Returns the last penalty, or 0 if that fails."""
    multipliers, previous, stalls = work.multipliers, np.inf, 0
    for _ in range(_MOST_ROUNDS):
        if not _descend(at, steps, form, penalty, work):
            return 0.0
        error = 0.0
        for i in range(len(multipliers)):
            error = max(error, abs(work.estimates[i] - multipliers[i]) / penalty)
            multipliers[i] = work.estimates[i]
        has_corners = form.voltage or (len(form.losses) > 0 and multipliers[-2] != 0)
        if error < _TOLERANCE and (penalty >= _SHARP_PENALTY or not has_corners):
            return penalty
        stalls = stalls + 1 if error > _STALLED * previous else 0
        if stalls >= _MOST_STALLS and error > _FAR_FROM_FEASIBLE:
            return 0.0
        if has_corners or error > _GOOD_PROGRESS * previous or penalty < _LEAST_STEADY_PENALTY:
            penalty = min(_PENALTY_GROWTH * penalty, _LARGEST_PENALTY)
        previous = error
    return 0.0


@kernel()
def minimise_rows(at: Floats, steps: Floats, m: Floats, form: Form, penalty: float, work: Work) -> NDArray[np.bool_]:
    """Minimise each row of `at` in place, with b_1 = m of that row. Returns the rows that succeeded.

    A row that follows the last one along a branch first tries what that needed: its move, multipliers and penalty.
    """
    solved, reached = np.zeros(len(at), dtype=np.bool_), 0.0
    start, before = np.zeros(at.shape[1]), np.zeros(at.shape[1])
    for row in range(len(at)):
        form.limits[0, :] = m[row]
        follows = reached > 0 and 0 < abs(m[row] - m[row - 1]) < _NEXT_M
        for i in range(len(start)):
            before[i], start[i] = start[i], at[row, i]
            follows = follows and abs(start[i] - before[i]) < _NEXT_ANGLE and steps[row, i] == steps[row - 1, i]
        if follows:
            for i in range(len(start)):
                at[row, i] += at[row - 1, i] - before[i]
            reached = _minimise(at[row], steps[row], form, min(reached, _MOST_CARRIED * penalty), work)
        if not (follows and reached > 0):
            for i in range(len(start)):
                at[row, i] = start[i]
            work.multipliers[:] = 0.0
            reached = _minimise(at[row], steps[row], form, penalty, work)
        solved[row] = reached > 0
    return solved
