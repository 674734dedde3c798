"""The data of a certificate. docs/certificates.md says what each number means to the checker."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from oppgen.model.arrays import Floats, Ints


class Split(IntEnum):
    """How a node of the tree divides its patterns. The first child takes those for which the test holds."""

    LEAF = 0
    LEVEL = 1
    """After `event` switches, `leg` is on a level with index <= `value`."""
    LEG = 2
    """Switch number `event`, counted from 1, moves `leg`."""
    ANGLE = 3
    """Switch number `event` comes at a folded angle <= `value`."""


@dataclass(frozen=True, eq=False)
class Leaf:
    """Value functions and multipliers that bound Q on one leaf of the tree. Costs are in units of cap^2."""

    degree: int
    """beta. The value functions have total degree 2 beta."""
    cap: float
    """The proof considers only patterns with Q <= cap, and so never proves more than cap."""
    radius: float
    """The value functions take the ripple divided by this."""
    bound: float
    """The lower bound on (Q / cap)^2 if every inequality held exactly."""
    slack: float
    """What all inequalities together may fall short by."""
    modes: Ints
    """Shape (n, 4): switches so far, then the level index of each leg, with -1 for absent legs."""
    arcs: Floats
    """Shape (n, 2): the arc to which each mode's basis is fitted, in radians."""
    values: Floats
    """Shape (n, k): the coefficients of each mode's value function."""
    harmonics: Floats
    """Shape (h, 2): the name of a limit or of one of its parts, such as a harmonic's order, and its multiplier."""
    cuts: Floats
    """Shape (c, 5): a switch and its leg, a later switch and its leg, and the multiplier of their interlock."""


@dataclass(frozen=True, eq=False)
class Certificate:
    tree: Floats
    """Shape (nodes, 4), in preorder: a Split, then its event, leg and value."""
    leaves: tuple[Leaf, ...]
    """One for each LEAF row of the tree, in the same order."""


@dataclass(frozen=True, eq=False)
class Subdivision:
    """The other kind of certificate: boxes of angles, on each of which the checker finds a bound by itself."""

    cap: float
    """The unit of Q."""
    bound: float
    slope: float
    """(Q / cap)^2 is at least `bound` at the lowest m, and `bound` + `slope` at the highest, and linear in between."""
    highest: int
    """Harmonics above this order are left out."""
    splits: NDArray[np.uint8]
    """For each sequence of levels, a tree in preorder: 0 for a leaf, and i to halve the range of angle i."""


Proof = Certificate | Subdivision
