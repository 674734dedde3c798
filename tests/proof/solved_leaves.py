"""Leaves from single relaxations, with a cap well above the optimum, since a leaf never proves more than its cap."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from oppgen.model.objective import VOLTAGE
from oppgen.model.pattern import q_of
from oppgen.optimise.certify.aims import PointAim
from oppgen.optimise.certify.node import NOTHING, Node
from oppgen.optimise.certify.relaxing import ripple_radii
from oppgen.optimise.relaxation.cuts import tight_cuts
from oppgen.optimise.relaxation.hybrid import System, build_graph
from oppgen.optimise.relaxation.program import Goal
from oppgen.optimise.search import Pool, scout
from oppgen.optimise.solvers.interior import solve_native
from oppgen.proof.checker.bernstein import nodes
from oppgen.proof.checker.region import find_region
from oppgen.proof.checker.tree import prove_ends
from oppgen.proof.meter import Meter
from oppgen.support.rounding import root_below


class Capped(PointAim):
    has_pattern = True

    def __init__(self, problem, cap):
        super().__init__(problem, 1e-4)
        self._cap = cap

    @property
    def cap(self):
        return self._cap


def optimum(problem, *guesses):
    pool = Pool(problem)
    pool.polish_patterns([*guesses, *scout(problem)])
    return pool.best(1)[0]


def walk(problem, pattern):
    """The folded switches of a pattern, and the mode before the first and after each."""
    system = System(problem)
    events = system.fold(pattern)
    thetas = np.array([0, *(event.theta for event in events), system.horizon])
    angles = [system.angle(leg, (thetas[1:] + thetas[:-1]) / 2) for leg in range(problem.phases)]
    played = np.array(pattern.levels)[np.searchsorted(pattern.angles, np.transpose(angles))]
    return events, [(count, *map(problem.levels.index, levels)) for count, levels in enumerate(played)]


def solved_ends(aim, degree, decisions=(), iterations=80, cuts=(), radii=None):
    graph = build_graph(System(aim.problem), decisions)
    relaxation = aim.relaxation(graph, degree, ripple_radii(aim, decisions) if radii is None else radii, cuts)
    solution = solve_native(relaxation.program, Goal(enough=1.0, iterations=iterations))
    return tuple(replace(leaf, slack=1e-5) for leaf in relaxation.leaves(solution.y))


def solved_leaf(problem, pattern, degree, decisions=(), iterations=80):
    cuts = tuple(sorted(tight_cuts(System(problem), pattern, margin=0.1)))
    return solved_ends(Capped(problem, 1.1 * q_of(problem, pattern)), degree, decisions, iterations, cuts)[0]


def powers_of(problem, degree):
    """The (i, j, k) of the basis, in the order of the file."""
    parts = 0 if problem.objective is VOLTAGE else 1 if problem.phases == 1 else 2
    ranges = [range(4 * degree + 1), *[range(2 * degree + 1) if part < parts else [0] for part in range(2)]]
    return [(i, j, k) for i, j, k in product(*ranges) if i + 2 * j + 2 * k <= 4 * degree]


def leaf_of(problem, degree, coefficients, **numbers):
    modes = find_region(problem, ()).modes
    return replace(
        NOTHING,
        degree=degree,
        modes=np.array([(*mode, -1, -1)[:4] for mode in modes]),
        arcs=np.tile([0, problem.fold.horizon], (len(modes), 1)),
        values=coefficients * np.ones((len(modes), len(powers_of(problem, degree)))),
        **numbers,
    )


def interpolated(samples, *at):
    """The polynomial with these values at the nodes of its three axes, at the points whose coordinates are `at`."""
    values = samples.mid[0]
    bases = [
        chebyshev.chebvander(x, n - 1) @ np.linalg.inv(chebyshev.chebvander(nodes(n - 1).mid, n - 1))
        for x, n in zip(np.broadcast_arrays(*map(np.atleast_1d, at)), values.shape, strict=True)
    ]
    return np.einsum("ijk,pi,pj,pk->p", values, *bases)


def on_arc(samples, arc, theta, x, y):
    """As `interpolated`, for samples on the grid that covers an arc of theta, with its denominator restored."""
    t, reach = np.tan((theta - sum(arc) / 2) / 2), math.tan((arc[1] - arc[0]) / 4)
    return interpolated(samples, t / reach, x, y) / (1 + t * t) ** (samples.mid.shape[1] // 2)


def prove_leaf(problem, tests, leaf):
    """A proved lower bound on the Q of the feasible patterns that pass these tests."""
    return root_below(prove_ends(problem, problem.m, tests, (leaf,), Meter())[0])


def widened(problem, decisions, leaf):
    """The node of a leaf, whose slack has grown until the checker accepts it."""
    node = Node(PointAim(problem, 1e-4), decisions, leaf.degree, frozenset(), ends=(leaf,))
    node.prove()
    return node


ROOT = np.zeros((1, 4))
"""The tree of one leaf."""
