"""A sum-of-squares program in sampled form: all that a solver needs to know.

Maximise objective . y such that, for each inequality and at each of its points p,

    constant[p] + (matrix @ y[its blocks])[p] = sum over terms of root[p] . X . root[p]

with one positive semidefinite X for each term. The multipliers of these equations are the moments.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oppgen.model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Inequality:
    constant: Floats
    matrix: Floats
    blocks: tuple[int, ...]
    """The blocks of y that the columns of `matrix` stand for."""
    roots: tuple[Floats, ...]
    """For each term, a matrix with one row for each point, and orthonormal columns."""


@dataclass(frozen=True, eq=False)
class Program:
    sizes: tuple[int, ...]
    """The length of each block of y."""
    objective: Floats
    inequalities: tuple[Inequality, ...]

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum([0, *self.sizes])

    def columns(self, blocks: tuple[int, ...]) -> Ints:
        """The indices into y of these blocks."""
        return np.concatenate([np.arange(self._starts[block], self._starts[block + 1]) for block in blocks])


@dataclass(frozen=True)
class Goal:
    """When a solver may stop."""

    enough: float
    """A feasible y with this objective ends the solve."""
    accuracy: float = 1e-6
    """So does an objective this close to the optimum."""
    hopeless: float = -np.inf
    """A solver may stop sooner once it is clear that the optimum is below this."""
    iterations: int = 80
    deadline: float = np.inf
    """On the clock of time.monotonic."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's claim, which proves nothing."""

    y: Floats
    moments: tuple[Floats, ...]
    """For each inequality, a weight on each of its points."""
    iterations: int


Solver = Callable[[Program, Goal], Solution]
