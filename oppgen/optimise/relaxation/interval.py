"""The relaxation of a whole interval of m, by (14) of docs/certificates.md.

The unknowns are those of a point at each end, and a last number t. Each inequality is quadratic in m, or nearly so,
and is asked of its three Bernstein coefficients. The objective is the largest t for which the bound is at least t
times a given shape.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Leaf
from oppgen.optimise.relaxation.cuts import Cut
from oppgen.optimise.relaxation.hybrid import Graph, System
from oppgen.optimise.relaxation.moment import Jump, Relaxation
from oppgen.optimise.relaxation.program import Inequality, Program


class IntervalRelaxation:
    """From the m of the graph's problem to `high`. `shape` has the Bernstein coefficients of (Q / cap)^2."""

    def __init__(
        self, graph: Graph, degree: int, cap: float, radii: Floats, cuts: tuple[Cut, ...], high: float, shape: Floats
    ) -> None:
        problem = graph.system.problem
        self.graph, self._shape = graph, shape
        graphs = [
            replace(graph, system=System(replace(problem, m=m))) for m in (problem.m, (problem.m + high) / 2, high)
        ]
        self._parts = [Relaxation(each, degree, cap, radii, cuts, high) for each in graphs]
        self._blocks = len(graph.modes) + 1

    def _coefficients(self, low: Inequality, middle: Inequality, high: Inequality) -> list[Inequality]:
        """The one in the middle follows from the other two unless m enters the inequality."""
        moved = tuple(block + self._blocks for block in high.blocks)
        ends = [low, replace(high, blocks=moved)]
        if np.array_equal(low.matrix, high.matrix) and np.array_equal(low.constant, high.constant):
            return ends
        matrix = np.hstack([middle.matrix - low.matrix / 2, middle.matrix - high.matrix / 2])
        constant = 2 * middle.constant - (low.constant + high.constant) / 2
        return [*ends, Inequality(constant, matrix, (*low.blocks, *moved), low.roots)]

    @cached_property
    def _inequalities(self) -> list[list[Inequality]]:
        samples = zip(*(part.program.inequalities for part in self._parts), strict=True)
        return [self._coefficients(*each) for each in samples]

    @cached_property
    def jumps(self) -> list[Jump]:
        pairs = zip(self._parts[0].jumps, self._inequalities, strict=False)
        return [replace(jump, inequality=each) for jump, coefficients in pairs for each in coefficients]

    @cached_property
    def program(self) -> Program:
        """The program, whose first inequalities are those of `jumps`."""
        sizes = self._parts[0].program.sizes
        low, high = (part.program.objective[-sizes[-1] :] for part in self._parts[::2])
        # An end's bound at the other end's m has the objective of that other end.
        bounds = np.column_stack([[low, high / 2, 0 * low], [0 * low, low / 2, high], -self._shape])
        blocks = (self._blocks - 1, 2 * self._blocks - 1, 2 * self._blocks)
        ties = [Inequality(np.zeros(1), row[None], blocks, (np.ones((1, 1)),)) for row in bounds]
        inequalities = (*(each for coefficients in self._inequalities for each in coefficients), *ties)
        return Program((*sizes, *sizes, 1), np.append(np.zeros(2 * sum(sizes)), 1.0), inequalities)

    def leaves(self, y: Floats) -> tuple[Leaf, ...]:
        return tuple(part.leaf(half) for part, half in zip(self._parts[::2], np.split(y[:-1], 2), strict=True))
