"""The rows of a box of angles: the terms of Q, and the limits. Numbers in brackets cite docs/certificates.md.

A box is two arrays, `low` and `high`, with the range of each angle in radians. `steps` has the step at angle 0, then
that of each switch, per unit of Vdc/2.

Stored trees were grown with these very doubles. So no kernel calls a library function but the square root, and the
order of the operations is part of the file format.
"""

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.proof.checker.box_drafts import draft_harmonic, draft_loss, draft_pulse, draft_rotor, phasor_of
from oppgen.proof.checker.box_task import Scratch, Task
from oppgen.proof.rows import Rows
from oppgen.support.kernels import kernel

_PAD = 1e-12
"""Radians. Far more than the rounding of a sum of a few angles."""
_USEFUL = 1.9
"""A harmonic is left out where l times the mean half-width is above this. Its error would swamp it."""
_LIMIT_SCALE = 100.0
"""Each limit is multiplied by this, which brings it to the size of the terms."""
_WIDEST_PULSE = 4.0
"""Radians. No pulse is wider than pi."""
_LEAST_LOSS = -128.0
"""For each angle. Two edges of the greatest height, 32, give no less, even on the wrong branches; nor does angle 0."""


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
        scratch.phasor[i] = phasor_of(scratch.centre[i])
        scratch.turn[i] = scratch.phasor[i] * scratch.phasor[i]
        mean_half_width += scratch.half_width[i] / n
    count, order, formed = 0, 1, 0
    for k in range(len(task.orders)):
        if k > 0 and task.orders[k] * mean_half_width > _USEFUL:
            break
        while order < task.orders[k]:
            for i in range(n):
                scratch.phasor[i] *= scratch.turn[i]
            order += 2
        if task.weights[k] > 0 or task.limits[k, 0, 1] < np.inf:
            draft_harmonic(order, steps, scratch, parts, k > 0 and not task.mirrored, draft)
        gain = 2 / (order * task.span)  # The factor of (1).
        for part in range(parts):
            least, most = task.limits[k, part, 0], task.limits[k, part, 1]
            if most < np.inf:
                count = _add_limit(rows, count, draft, part, gain, least, most)
            if task.weights[k] > 0:
                count = _add_term(rows, count, draft, part, gain * task.weights[k])
        for loss in range(len(task.losses) if k == 0 else 0):
            draft_loss(task.losses[loss], steps, scratch, task.mirrored)
            count = _add_limit(rows, count, draft, 0, 1.0, _LEAST_LOSS * n, task.losses[loss, 4])
        if formed < len(task.rotor) and abs(order - task.rotor[formed, 0]) == 1:
            is_above = order > task.rotor[formed, 0]
            draft_harmonic(order, steps, scratch, parts, False, scratch.above if is_above else scratch.below)
            while is_above and formed < len(task.rotor) and task.rotor[formed, 0] == order - 1:
                count = _add_rotor(task, task.rotor[formed], scratch, rows, count)
                formed += 1
    for i in range(n - 1 if task.mirrored else n):
        draft_pulse(i, task.span, scratch)
        count = _add_limit(rows, count, draft, 0, 1.0, task.interlock, _WIDEST_PULSE)
    return count


@kernel(allocates=False)
def _add_rotor(task: Task, form: Floats, scratch: Scratch, rows: Rows, count: int) -> int:
    """Add the rows of one R_k, which `form` describes as in `Task.rotor`. Returns the new number of rows."""
    draft_rotor(form[0], complex(form[1], form[2]), scratch, task.limits.shape[1])
    gain, weight, most = 2 / task.span, form[3], form[4]
    for part in range(2):
        if most < np.inf:  # The factor of the order gives the limit the size of a harmonic's.
            count = _add_limit(rows, count, scratch.draft, part, gain * form[0], -most * form[0], most * form[0])
        if weight > 0:
            count = _add_term(rows, count, scratch.draft, part, gain * weight)
    return count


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
