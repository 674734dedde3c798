"""The current that patterns drive on the worst grid of a grid code, in percent of the demand current.

Each function takes `amplitudes`: the sizes of the patterns' harmonics, per unit of Vdc/2. Its last axis runs over
`pattern_orders`, and any axes before it over the patterns.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from oppgen.model.arrays import Floats, Ints
from oppgen.model.connection import Connection
from oppgen.model.grid_code import HIGHEST_LIMITED_ORDER

_STEP = 0.004
"""Between two sampled grids, no harmonic's 1 / Y changes by more than this share of its least size there."""
_BETWEEN_SAMPLES = 1 / (1 - _STEP**2 / 4)
"""So TDD^2 rises by at most this factor between them, which is 2e-6 of the TDD. docs/method.md derives it."""
_PRODUCTS_AT_ONCE = 1 << 20
"""Patterns times sampled grids. It bounds the memory."""


def pattern_orders(connection: Connection) -> Ints:
    """The orders of `connection.harmonics` that a pattern has: the odd ones."""
    return np.array([each.order for each in connection.harmonics if each.order % 2])


def worst_currents(connection: Connection, amplitudes: ArrayLike) -> Floats:
    """Each of `connection.harmonics`, along the last axis. Each is taken on the grid that is worst for it."""
    admittances = np.array([each.admittance for each in connection.harmonics])
    return _voltages(connection, amplitudes) * admittances / connection.per_percent


def worst_usage(connection: Connection, amplitudes: ArrayLike) -> Floats:
    """The largest harmonic of the current as a share of its limit."""
    limits = np.array([each.limit_percent for each in connection.harmonics])
    return np.max(worst_currents(connection, amplitudes) / limits, axis=-1)


def worst_tdd(connection: Connection, amplitudes: ArrayLike) -> Floats:
    """The TDD up to order 50, on the one grid of the range where it is largest. It is never understated."""
    gains = _sampled_gains(connection)
    squares = _voltages(connection, amplitudes) ** 2
    rows = squares.reshape(-1, squares.shape[-1])
    parts = np.array_split(rows, 1 + len(rows) * len(gains) // _PRODUCTS_AT_ONCE)
    largest = np.concatenate([np.max(part @ gains.T, axis=1) for part in parts]).reshape(squares.shape[:-1])
    return np.sqrt(largest * (_BETWEEN_SAMPLES if len(gains) > 1 else 1.0)) / connection.per_percent


def _voltages(connection: Connection, amplitudes: ArrayLike) -> Floats:
    """For each of `connection.harmonics`, the pattern's amplitude plus what stands for the grid's."""
    sizes = np.abs(amplitudes)
    voltages = np.tile([each.background for each in connection.harmonics], (*sizes.shape[:-1], 1))
    voltages[..., [each.order % 2 == 1 for each in connection.harmonics]] += sizes
    return voltages


@lru_cache(maxsize=4)
def _sampled_gains(connection: Connection) -> Floats:
    """|Y|^2, with a row for each sampled grid and a column for each harmonic. It is 0 above order 50."""
    orders = np.array([each.order for each in connection.harmonics])
    counted = orders <= HIGHEST_LIMITED_ORDER
    omega = 2 * math.pi * connection.fundamental_hz * orders[counted]
    least, greatest = (1 / replace(connection.network, grid_h=end).transfer(omega) for end in connection.grid_range)
    # 1 / Y is linear in the inductance. Halve each stretch of the range until it is short enough.
    shares = np.array([0.0] if np.array_equal(least, greatest) else [0.0, 1.0])
    while True:
        impedances = np.outer(1 - shares, least) + np.outer(shares, greatest)
        changes = np.abs(np.diff(impedances, axis=0))
        too_long = np.any(changes > _STEP * (np.abs(impedances[1:]) - changes), axis=1)
        finer = np.union1d(shares, (shares[:-1] + shares[1:])[too_long] / 2)
        if len(finer) == len(shares):
            break
        shares = finer
    gains = np.zeros((len(shares), len(orders)))
    gains[:, counted] = np.abs(impedances) ** -2
    return gains
