"""Bound Q on a box of angles. The numbers in brackets are equations of docs/certificates.md.

Only `_tighten`, `_phasor`, `_harmonic_rows`, `_add_row`, `_model`, `_dual` and `walk` must be right. `_improve` merely
proposes multipliers, and (16) holds for any. Nothing here calls a library function but the square root, and no
operation is reordered, so every machine finds the same multipliers.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oppgen.model.arrays import Floats, Ints
from oppgen.support.kernels import kernel

DEEPEST = 1024
CLOSED, OUT_OF_WORK, TOO_NARROW, MALFORMED = range(4)
"""How a walk ends."""

_PAD = 1e-12
"""Far more than the rounding of a sum of a few angles."""
_ROUNDING = 1e-11
"""Of a term of a harmonic, relative to its amplitude: 500 complex products err by less than a tenth of this."""
_WIDEST = 3.2
"""The most that l times a half-width can be for the series of (15)."""
_USEFUL = 1.9
"""A harmonic is left out where l times the mean half-width is above this."""
_LIMIT_SCALE = 100.0
_ITERATIONS = 16
# The columns of `rows` for each row: its constant, the error of (15), what the proposer takes that error to be, its
# limits, which are NaN for a term of Q^2, its multiplier, and the proposer's own multipliers and slacks.
_CONSTANT, _ERROR, _SOFT, _LOW, _HIGH, _Y, _UP, _DOWN, _ROOM_UP, _ROOM_DOWN, _VALUE, _COLUMNS = range(12)


class Task(NamedTuple):
    """Prove that (Q / cap)^2 - slope (b_1 - low) / (high - low) is at least a bound, for b_1 from low to high."""

    mirrored: bool
    span: float
    interlock: float
    """Rounded down."""
    first: float
    last: float
    """The least first angle and the greatest last one, rounded outwards."""
    orders: Ints
    """Ascending, from 1."""
    weights: Floats
    """w_l / cap, rounded down."""
    limits: Floats
    """Shape (orders, 2), infinite where there is none. The first row is low and high."""
    slope: float


class Work(NamedTuple):
    terms: Floats
    """Shape (rows, 4 n): the coefficients of x_i, x_i^2, T_3(x_i) and T_4(x_i) in each row."""
    rows: Floats
    phasors: NDArray[np.complex128]
    vectors: Floats
    matrix: Floats
    spent: Floats
    """One number: nominal seconds."""


def workspace(task: Task, angles: int) -> Work:
    count, phasors = 4 * len(task.orders) + angles + 3, np.zeros((3, angles), dtype=complex)
    vectors, matrix = np.zeros((9, 4 * angles)), np.zeros((2 * angles, 2 * angles))
    return Work(np.zeros((count, 4 * angles)), np.zeros((count, _COLUMNS)), phasors, vectors, matrix, np.zeros(1))


@kernel(inline="always")
def _tighten(task: Task, low: Floats, high: Floats) -> bool:
    """Drop what the interlock rules out. False if nothing is left."""
    n = len(low)
    if not task.mirrored:
        high[n - 1] = min(high[n - 1], high[0] + task.span - task.interlock + _PAD)
        low[0] = max(low[0], low[n - 1] - task.span + task.interlock - _PAD)
        # A pattern or its mirror image has its middle switches in the first quarter, on average.
        high[n // 2] = min(high[n // 2], task.span - low[(n - 1) // 2] + _PAD)
        high[(n - 1) // 2] = min(high[(n - 1) // 2], task.span - low[n // 2] + _PAD)
    for i in range(1, n):
        low[i] = max(low[i], low[i - 1] + task.interlock - _PAD)
        high[n - 1 - i] = min(high[n - 1 - i], high[n - i] - task.interlock + _PAD)
    for i in range(n):  # noqa: SIM110
        if low[i] > high[i]:
            return False
    return True


@kernel(inline="always")
def _phasor(angle: float) -> complex:
    """exp(j angle) for angles from 0 to 3.2, to 5e-15. Taylor's series of half the angle is cut below 1e-19."""
    square, cosine, sine = angle * angle / 4, 1.0, 1.0
    for k in range(12, 0, -1):
        cosine = 1 - cosine * square / ((2 * k - 1) * 2 * k)
        sine = 1 - sine * square / (2 * k * (2 * k + 1))
    half = complex(cosine, sine * angle / 2)
    return half * half


@kernel(inline="always")
def _harmonic_rows(order: int, steps: Floats, half: Floats, work: Work, parts: int, turned: bool) -> None:
    """Write (15) into the last two rows: the sum of the steps times cos(l a_i), and times sin(l a_i).

    With `turned` the two are along the harmonic's value at the box's centre, and across it.
    """
    n, terms, rows, now = len(half), work.terms, work.rows, work.phasors[0]
    axis = complex(steps[0])
    for i in range(n):
        axis += steps[i + 1] * now[i]
    size = math.sqrt(axis.real * axis.real + axis.imag * axis.imag)
    axis = complex(axis.real / size, -axis.imag / size) if turned and size > 1e-9 else 1 + 0j
    constant, error = steps[0] * axis, _ROUNDING * abs(steps[0])
    for i in range(n):
        u, wave = order * half[i] / 2, steps[i + 1] * now[i] * axis
        j0 = j1 = j2 = j3 = j4 = 0.0
        tail = 1.0
        if 2 * u <= _WIDEST:  # Bessel's J_k(2 u), each over u^k at first
            q = u * u
            j4 = 1 / 24 - q * (1 / 120 - q * (1 / 1440 - q * (1 / 30240 - q * (1 / 967680 - q * _series_end(q, 4)))))
            j3 = 1 / 6 - q * (1 / 24 - q * (1 / 240 - q * (1 / 4320 - q * (1 / 120960 - q * _series_end(q, 3)))))
            j2 = 3 * j3 - q * j4
            j1 = 2 * j2 - q * j3
            j0 = j1 - q * j2
            j1, j2, j3, j4, tail = j1 * u, j2 * q, j3 * q * u, j4 * q * q, q * q * u / 60 * (1 + u / 4)
        constant += wave * (j0 + 2 * j2)
        error += abs(steps[i + 1]) * (tail + _ROUNDING)
        for part in range(parts):
            cosine, sine = (wave.real, wave.imag) if part == 0 else (wave.imag, -wave.real)
            terms[part - 2, i], terms[part - 2, n + i] = -2 * j1 * sine, -4 * j2 * cosine
            terms[part - 2, 2 * n + i], terms[part - 2, 3 * n + i] = 2 * j3 * sine, 2 * j4 * cosine
    rows[-2, _CONSTANT], rows[-1, _CONSTANT] = constant.real, constant.imag
    rows[-2, _ERROR] = rows[-1, _ERROR] = error


@kernel(inline="always")
def _series_end(q: float, k: int) -> float:
    """The terms 5 to 7 of the series of J_k, for k = 3 or 4."""
    return (1 - q * (1 / (6 * (6 + k))) * (1 - q * (1 / (7 * (7 + k))))) * (1 / 4838400 if k == 3 else 1 / 43545600)


@kernel(inline="always")
def _add_row(work: Work, count: int, source: int, gain: float, low: float, high: float) -> int:
    """Copy a row, scaled, unless it is a limit that the whole box keeps. Returns the number of rows."""
    terms, rows, n = work.terms, work.rows, work.terms.shape[1] // 4
    reach = rest = 0.0
    for i in range(4 * n):
        terms[count, i] = gain * terms[source, i]
    for i in range(2 * n):
        reach += abs(terms[count, i])
        rest += abs(terms[count, 2 * n + i])
    constant, error = gain * rows[source, _CONSTANT], gain * rows[source, _ERROR]
    rows[count, _CONSTANT], rows[count, _ERROR], rows[count, _SOFT] = constant, error, error + 0.2 * rest
    rows[count, _LOW], rows[count, _HIGH] = low, high
    return count + (count == 0 or not (low < constant - reach and constant + reach < high))


@kernel()
def _model(task: Task, steps: Floats, low: Floats, high: Floats, work: Work) -> int:
    """Fill in the rows of a box, on which a_i is its centre plus x_i times its half-width. Returns their number."""
    n, parts, count, order = len(low), 1 if task.mirrored else 2, 0, 1
    centre, half, now, turn = work.vectors[0, :n], work.vectors[1, :n], work.phasors[0], work.phasors[1]
    mean = 0.0
    for i in range(n):
        centre[i], half[i] = (low[i] + high[i]) / 2, (high[i] - low[i]) / 2 + _PAD
        now[i] = _phasor(centre[i])
        turn[i] = now[i] * now[i]
        mean += half[i] / n
    for k in range(len(task.orders)):
        if k and task.orders[k] * mean > _USEFUL:
            break
        while order < task.orders[k]:
            for i in range(n):
                now[i] *= turn[i]
            order += 2
        least, most, gain = task.limits[k, 0], task.limits[k, 1], 2 / (order * task.span)
        _harmonic_rows(order, steps, half, work, parts, k > 0 and not task.mirrored)
        for part in range(parts):
            if not task.mirrored and (k or part):  # a square around the disc; or no cosine part in the fundamental
                least, most = (-most, most) if k else (0.0, 0.0)
            if most < np.inf:
                count = _add_row(work, count, part - 2, gain * _LIMIT_SCALE, least * _LIMIT_SCALE, most * _LIMIT_SCALE)
            if task.weights[k] > 0:
                count = _add_row(work, count, part - 2, gain * task.weights[k], np.nan, np.nan)
    for i in range(n if not task.mirrored else n - 1):  # the interlock, across the half period's end too
        after = (i + 1) % n
        work.terms[-1] = 0.0
        work.terms[-1, after], work.terms[-1, i] = half[after], -half[i]
        work.rows[-1, _CONSTANT] = centre[after] - centre[i] + (task.span if after == 0 else 0.0)
        work.rows[-1, _ERROR] = _ROUNDING
        count = _add_row(work, count, -1, _LIMIT_SCALE, task.interlock * _LIMIT_SCALE, 4 * _LIMIT_SCALE)
    return count


@kernel()
def _dual(task: Task, count: int, work: Work) -> float:
    """(16), for the multipliers in the column _Y, and for a multiple of them."""
    terms, rows, n, total = work.terms, work.rows, work.terms.shape[1] // 4, work.vectors[2]
    linear = squares = size = 0.0
    total[:] = 0.0
    for r in range(count):
        y = rows[r, _Y]
        if y != 0:
            for i in range(4 * n):
                total[i] += y * terms[r, i]
            linear += y * rows[r, _CONSTANT] - abs(y) * rows[r, _ERROR]
            size += abs(y) * rows[r, _ERROR]
            if rows[r, _LOW] != rows[r, _LOW]:
                squares += y * y / 4
            elif r > 0:
                paid = y * (rows[r, _HIGH] if y > 0 else rows[r, _LOW])
                linear, size = linear - paid, size + abs(paid) * _ROUNDING
    for i in range(n):
        b, c = total[i], total[n + i]
        linear += (-b * b / (4 * c) if 2 * c > abs(b) else c - abs(b)) - abs(total[2 * n + i]) - abs(total[3 * n + i])
    # Each row's error holds _ROUNDING times the size of its terms, so `size` covers the rounding of these sums.
    low, high = rows[0, _Y] * rows[0, _LOW], rows[0, _Y] * rows[0, _HIGH]
    linear -= size * 1e-3
    at_low, at_high = linear - low - abs(low) * _ROUNDING, linear - high - abs(high) * _ROUNDING
    best, squares = -np.inf, squares * (1 + _ROUNDING) + 1e-12
    for scale in (1.0, max(min(at_low, at_high), 0.0) / (2 * squares)):
        value = min(scale * at_low, scale * at_high - task.slope) - scale * scale * squares
        value -= _ROUNDING * (abs(value) + abs(task.slope))
        best = value if value > best else best
    return best


@kernel(inline="always")
def _start(count: int, work: Work) -> None:
    """Begin at the centre, with a barrier as strong as the gradient there."""
    rows, n, gradient = work.rows, work.terms.shape[1] // 4, work.vectors[4]
    gradient[:] = 0.0
    for r in range(count):
        value, soft = rows[r, _CONSTANT], rows[r, _SOFT]
        for i in range(n if rows[r, _LOW] != rows[r, _LOW] else 0):
            gradient[i] += 2 * (value - min(max(value, -soft), soft)) * work.terms[r, i]
    barrier = 0.03
    for i in range(n):
        barrier += 0.15 * abs(gradient[i]) / n
    work.vectors[3, :n], work.vectors[3, n:], work.vectors[5:7], work.vectors[8] = 0.0, 0.5, 2 * barrier, 0.5
    for r in range(count):
        rows[r, _ROOM_UP] = max(rows[r, _HIGH] + rows[r, _SOFT] - rows[r, _CONSTANT], 1.0)
        rows[r, _ROOM_DOWN] = max(rows[r, _CONSTANT] - rows[r, _LOW] + rows[r, _SOFT], 1.0)
        rows[r, _UP], rows[r, _DOWN] = barrier / rows[r, _ROOM_UP], barrier / rows[r, _ROOM_DOWN]


@kernel(error_model="numpy")
def _improve(task: Task, count: int, work: Work, hopeless: float) -> bool:
    """One step of an interior-point method on the rows, with each x_i^2 relaxed to a t_i from x_i^2 to 1.

    Leaves new multipliers in the column _Y. False if they cannot reach `hopeless`, or will not improve.
    """
    terms, rows, matrix, n = work.terms, work.rows, work.matrix, work.terms.shape[1] // 4
    z, step, below, above = work.vectors[3], work.vectors[4], work.vectors[5], work.vectors[6]
    spare = work.vectors[8]  # stands for t_i - x_i^2, and stays positive
    tilt = task.slope / (rows[0, _HIGH] - rows[0, _LOW]) if task.slope else 0.0
    cost = miss = gap = pairs = 0.0
    for i in range(n):
        gap, pairs = gap + below[i] * spare[i] + above[i] * (1 - z[n + i]), pairs + 2
        miss = max(miss, 1e-4 * (z[i] ** 2 - z[n + i]))
    for r in range(count):
        value = rows[r, _CONSTANT]
        for i in range(2 * n):
            value += terms[r, i] * z[i]
        rows[r, _VALUE] = value
        if rows[r, _LOW] != rows[r, _LOW]:
            cost += max(abs(value) - rows[r, _SOFT], 0.0) ** 2
            continue
        up, down = rows[r, _HIGH] + rows[r, _SOFT] - value, value - rows[r, _LOW] + rows[r, _SOFT]
        gap, pairs = gap + rows[r, _UP] * rows[r, _ROOM_UP] + rows[r, _DOWN] * rows[r, _ROOM_DOWN], pairs + 2
        miss = max(miss, -up, -down)
    if (miss < 1e-6 and cost - tilt * (rows[0, _VALUE] - rows[0, _LOW]) < hopeless) or (miss < 1e-9 and gap < 1e-8):
        return False
    aim = 0.15 * gap / pairs
    matrix[:], step[:] = 0.0, 0.0
    for r in range(count):
        value, soft = rows[r, _VALUE], rows[r, _SOFT]
        if rows[r, _LOW] != rows[r, _LOW]:
            pull, stiffness = 2 * (value - min(max(value, -soft), soft)), 2.0 if abs(value) > soft else 0.01
        else:
            up, down = rows[r, _UP] / rows[r, _ROOM_UP], rows[r, _DOWN] / rows[r, _ROOM_DOWN]
            pull = aim / rows[r, _ROOM_UP] + rows[r, _UP] - up * (rows[r, _HIGH] + soft - value)
            pull -= aim / rows[r, _ROOM_DOWN] + rows[r, _DOWN] - down * (value - rows[r, _LOW] + soft) + tilt * (r == 0)
            stiffness = up + down
        for i in range(2 * n):
            step[i] -= pull * terms[r, i]
            weighted = stiffness * terms[r, i]
            for j in range(i + 1):
                matrix[i, j] += weighted * terms[r, j]
    for i in range(n):
        under, over = spare[i], 1 - z[n + i]
        push = (aim - below[i] * (z[n + i] - z[i] ** 2 - under)) / under
        matrix[i, i] += 2 * below[i] + 4 * z[i] ** 2 * below[i] / under
        matrix[n + i, i] -= 2 * z[i] * below[i] / under
        matrix[n + i, n + i] += below[i] / under + above[i] / over
        step[i] -= 2 * z[i] * push
        step[n + i] += push - aim / over
    _solve(matrix, step)
    primal = dual = 1.0
    for i in range(n):
        under, over = spare[i], 1 - z[n + i]
        spare[n + i] = change = step[n + i] - 2 * z[i] * step[i] + z[n + i] - z[i] ** 2 - under
        step[2 * n + i] = (aim - below[i] * change) / under - below[i]
        step[3 * n + i] = (aim + above[i] * step[n + i]) / over - above[i]
        primal = min(primal, _room(under, change), _room(over, -step[n + i]))
        dual = min(dual, _room(below[i], step[2 * n + i]), _room(above[i], step[3 * n + i]))
    for moving in range(2):
        for r in range(count):
            limit = rows[r, _LOW] == rows[r, _LOW]
            if not moving and not limit:
                continue
            change, soft = 0.0, rows[r, _SOFT]
            for i in range(2 * n):
                change += terms[r, i] * step[i]
            value = rows[r, _VALUE] + (change if limit else dual * change)
            rows[r, _Y] = 2 * (value - min(max(value, -soft), soft))
            for side in range(2 * limit):
                room, y = rows[r, _ROOM_UP + side], rows[r, _UP + side]
                wider = (value - rows[r, _LOW] if side else rows[r, _HIGH] - value) + soft - room
                more = (aim - y * wider) / room - y
                if moving:
                    rows[r, _ROOM_UP + side], rows[r, _UP + side] = room + primal * wider, y + dual * more
                    rows[r, _Y] = rows[r, _UP] - rows[r, _DOWN] - tilt * (r == 0)
                else:
                    primal, dual = min(primal, _room(room, wider)), min(dual, _room(y, more))
    for i in range(n):
        z[i], z[n + i] = z[i] + primal * step[i], z[n + i] + primal * step[n + i]
        spare[i] += primal * spare[n + i]
        below[i], above[i] = below[i] + dual * step[2 * n + i], above[i] + dual * step[3 * n + i]
    return True


@kernel(inline="always")
def _room(value: float, change: float) -> float:
    """The share of a change that keeps a value well above zero."""
    return -0.98 * value / change if change < -0.98 * value else 1.0


@kernel(inline="always")
def _solve(matrix: Floats, right: Floats) -> None:
    """By Cholesky's method, in place, from the lower triangle."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = value * matrix[j, j] if j < i else 1 / math.sqrt(max(value, 1e-14 * matrix[i, i]) + 1e-300)
        for k in range(i):
            right[i] -= matrix[i, k] * right[k]
        right[i] *= matrix[i, i]
    for i in range(len(matrix) - 1, -1, -1):
        right[i] *= matrix[i, i]
        for k in range(i):
            right[k] -= matrix[i, k] * right[i]


@kernel(error_model="numpy")
def _bound(task: Task, steps: Floats, low: Floats, high: Floats, work: Work, enough: float, hopeless: float) -> float:
    """The best of (16) over a sequence of multipliers that depends on the box alone."""
    count, n, best = _model(task, steps, low, high, work), len(low), min(0.0, -task.slope)
    work.spent[0] += 1e-6 + 1.2e-8 * count * n
    _start(count, work)
    work.vectors[2] = 0.0
    for _ in range(_ITERATIONS):
        work.spent[0] += 3e-7 + 1e-9 * (count + n) * n * (n + 5)
        if not _improve(task, count, work, hopeless):
            break
        value = _dual(task, count, work)
        best = value if value > best else best
        if best >= enough:
            break
    return best


@kernel(inline="always")
def _worst_angle(low: Floats, high: Floats, work: Work) -> int:
    """The one to halve, counted from 1: wide, and with much lost in the last bound. Notes the box's centre."""
    n, total, z, best, chosen = len(low), work.vectors[2], work.vectors[3], -1.0, 0
    for i in range(n):
        loss = abs(total[n + i] * (z[n + i] - z[i] ** 2)) + abs(total[2 * n + i]) + abs(total[3 * n + i])
        score = (high[i] - low[i]) * math.sqrt(0.01 + (loss if loss < 1e3 else 0.0))
        best, chosen = (score, i) if score > best else (best, chosen)
        work.vectors[7, i] = (low[i] + high[i]) / 2
    return chosen + 1


@kernel(error_model="numpy")
def walk(
    task: Task,
    steps: Floats,
    tree: NDArray[np.uint8],
    bounds: Floats,
    goal: float,
    work: Work,
    allowed: float,
    enough: float,
    narrowest: float,
    grown: NDArray[np.uint8],
    grown_bounds: Floats,
) -> tuple[int, int, int]:
    """Walk the first tree in `tree` for one sequence of levels, and bring each leaf's bound to `goal`.

    An entry is 0 for a leaf, and i for a split that halves angle i, the lower half first. `bounds` has what is known
    for each entry. A leaf that falls short is split further while it is wider than `narrowest`, and the whole tree goes
    to `grown`. Returns how the walk ended, the entries read and those written. The box where it ended is in `vectors`.
    """
    n, top, read, written = len(steps) - 1, 0, 0, 0
    boxes, fresh = np.empty((DEEPEST, 2, n)), np.zeros(DEEPEST, dtype=np.bool_)
    boxes[0, 0], boxes[0, 1] = task.first, task.last
    while top >= 0:
        low, high, split, bound = boxes[top, 0], boxes[top, 1], 0, -np.inf
        if not fresh[top]:
            if read == len(tree) or tree[read] > n:
                return MALFORMED, read, written
            split, bound, read = tree[read], bounds[read], read + 1
        work.spent[0] += 2e-8 * n
        if not _tighten(task, low, high):
            bound = np.inf
        elif split == 0 and not bound >= goal:
            bound = _bound(task, steps, low, high, work, enough, goal if narrowest < np.inf else -np.inf)
        is_new = split == 0 and not bound >= goal
        if is_new:
            split = _worst_angle(low, high, work)
            if not high[split - 1] - low[split - 1] > narrowest:
                return TOO_NARROW, read, written
        if work.spent[0] > allowed or written == len(grown):
            return OUT_OF_WORK, read, written
        grown[written], grown_bounds[written], written = split, bound, written + 1
        if split == 0:
            top -= 1
            continue
        if top + 1 == DEEPEST:
            return MALFORMED, read, written
        boxes[top + 1], fresh[top], fresh[top + 1] = boxes[top], is_new, is_new
        low[split - 1] = boxes[top + 1, 1, split - 1] = (low[split - 1] + high[split - 1]) / 2
        top += 1
    return CLOSED, read, written
