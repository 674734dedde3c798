"""A problem as the kernels of the boxes read it, and their work arrays. docs/certificates.md has the specification."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oppgen.model.arrays import Floats, Ints
from oppgen.proof.rows import Rows, empty_rows

ROUNDING = 1e-11
"""Of a term of a harmonic, relative to its amplitude: 500 complex products err by less than a tenth of this."""


class Task(NamedTuple):
    """A problem as the kernels read it. They bound (Q / cap)^2 - slope x, where b_1 = m_0 + x (m_1 - m_0)."""

    mirrored: bool
    span: float
    """These two are the symmetry's."""
    drops_images: bool
    """Whether one of each pattern and its mirror image is enough. Only if every term is invariant under the mirror."""
    interlock: float
    """Theta, rounded down."""
    first: float
    last: float
    """The least first angle and the greatest last one, rounded outwards."""
    orders: Ints
    """Those of the harmonics that count in Q or have a limit. Ascending, from 1."""
    weights: Floats
    """For each order, w_l / cap, rounded down. It is 0 if the harmonic does not count in Q."""
    limits: Floats
    """Shape (orders, parts, 2): the range of each part of each harmonic, or an infinite one. b_1 has m_0 and m_1."""
    rotor: Floats
    """A row for each R_k(alpha) of (20): 6 k, the cosine and the sine of alpha, its weight in Q / cap, and the limit on
    its size. The weight may be 0, and the limit infinite. Ascending in k. `orders` has 6 k - 1 and 6 k + 1 for each."""
    losses: Floats
    """A row for each limit on (23): cos(phi), sin(phi), the gains of the two kinds of edge, and the limit."""
    slope: float


class Scratch(NamedTuple):
    """The work arrays of `fill_rows`. All but the drafts have an entry for each angle."""

    centre: Floats
    half_width: Floats
    phasor: NDArray[np.complex128]
    """exp(j l centre), for the order l that has been reached."""
    turn: NDArray[np.complex128]
    """exp(2 j centre), which takes the phasor to the next odd order."""
    draft: Rows
    """The two parts of a harmonic, or a pulse's width, before they are scaled."""
    below: Rows
    above: Rows
    """The two parts of the harmonics 6 k - 1 and 6 k + 1, not turned."""


def empty_scratch(angles: int) -> Scratch:
    """For boxes with this many angles."""
    phasor, turn = np.zeros((2, angles), dtype=complex)
    return Scratch(np.zeros(angles), np.zeros(angles), phasor, turn, *(empty_rows(2, angles) for _ in range(3)))


def most_rows(task: Task, angles: int) -> int:
    """Each of the two parts of a harmonic or an R_k may be both a limit and a term, and each pulse is a limit."""
    return 4 * (len(task.orders) + len(task.rotor)) + len(task.losses) + angles
