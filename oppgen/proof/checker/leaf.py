"""Prove every inequality of one leaf, at a point or over an interval.

Along a pattern of the leaf with Q <= cap, the value functions cancel out of their sum, and what is left says
that (Q / cap)^2 >= bound - slack. The numbers in brackets are equations of docs/certificates.md.
"""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Leaf
from oppgen.model.problem import Problem
from oppgen.proof.checker.ball import PI, Ball
from oppgen.proof.checker.bernstein import from_samples, shortfall
from oppgen.proof.checker.inequalities import WALL_CASES, Inequalities
from oppgen.proof.checker.region import Edge, Region
from oppgen.proof.checker.ripple import Ripple
from oppgen.proof.meter import Meter

_FLOW_SHARE = 0.75
"""The part of the slack that the flows may use. The jumps, the start and the end share the rest evenly."""
_CHUNK = 100_000
"""Samples treated at once."""


class _Group(NamedTuple):
    """Inequalities of one kind that are proved together."""

    samples: Callable[[Inequalities], Ball]
    """Encloses them at their nodes, for one m."""
    degree_in_m: int
    slack_per_shortfall: float
    """How much more slack it takes to raise them by 1."""


def find_shortfall(problem: Problem, high: float, region: Region, ends: Sequence[Leaf], meter: Meter) -> float:
    """0.0 if all inequalities of `region` are proved with the slack. If not, a guess at the slack that is missing.

    A point has one leaf in `ends`. An interval up to m = `high` has one for each end, and (14) in between: each
    inequality is then a polynomial in m, and each of its Bernstein coefficients is proved.
    """
    leaf = ends[0]
    radii = _radii(problem, high, region, leaf, meter)

    @cache
    def at(share: Fraction) -> Inequalities:
        return Inequalities(problem, high, region, ends, share, radii)

    cells = [cell for edge in region.edges for cell in at(Fraction(0)).multipliers.cells(edge)]
    for group in _groups(problem, region, leaf, cells):
        degree = group.degree_in_m if len(ends) > 1 else 0
        samples = [group.samples(at(Fraction(node, max(degree, 1)))) for node in range(degree + 1)]
        size, count = samples[0].mid.size, len(samples[0].mid)
        meter.charge(len(samples) * (2e-3 + 1e-6 * size + 3e-5 * len(leaf.harmonics) * count))
        for coefficient in _bernstein_in_m(samples):
            missing = shortfall(coefficient, meter)
            if missing != 0:
                return group.slack_per_shortfall * missing
    return 0.0


def _radii(problem: Problem, high: float, region: Region, leaf: Leaf, meter: Meter) -> Floats:
    """For each layer, up to which ripple the inequalities must hold: the wall, or else a bound on the ripple."""
    if problem.fold.periodic:
        return np.full(problem.switches + 1, leaf.radius)
    ripple = Ripple(problem, high, region, leaf.cap)
    if problem.ripple_axes and leaf.radius < ripple.radius:
        return ripple.narrowed(meter)
    return np.full(problem.switches + 1, ripple.radius)


def _groups(problem: Problem, region: Region, leaf: Leaf, cells: list[Edge]) -> Iterator[_Group]:
    """Every inequality of a leaf, with its share of the slack. `cells` are the pieces of the region's edges."""
    fold, dimension, others = problem.fold, problem.ripple_axes, problem.switches + 2
    for_flows = Ball(leaf.slack) * _FLOW_SHARE * fold.parts / PI
    for_others = Ball(leaf.slack) * (1 - _FLOW_SHARE) / others
    per_flow, per_other = fold.horizon / _FLOW_SHARE, others / (1 - _FLOW_SHARE)
    for kind in [Inequalities.seams] if fold.periodic else [Inequalities.starts, Inequalities.ends]:
        yield _Group(partial(kind, allowance=for_others), 1, per_other)
    jump_degree = 1
    if any(region.dwells):  # A wait moves the ripple by an amount that is linear in m, and V has degree 2 beta in it.
        jump_degree = 2 * leaf.degree + 1 if dimension else 2
    size = 1 + _CHUNK // (2 * leaf.degree + 1) ** (1 + dimension)
    for start in range(0, len(cells), size):
        edges = cells[start : start + size]
        yield _Group(partial(Inequalities.jumps, edges=edges, allowance=for_others), jump_degree, per_other)
    for start in range(0, len(region.modes), size):
        modes = region.modes[start : start + size]
        yield _Group(partial(Inequalities.flows, modes=modes, allowance=for_flows), 2, per_flow)
        for case in WALL_CASES if fold.periodic and dimension else ():
            yield _Group(partial(Inequalities.walls, modes=modes, case=case, allowance=for_flows), 2, per_flow)


def _bernstein_in_m(samples: list[Ball]) -> list[Ball]:
    """The coefficients of the polynomial with these values at evenly spaced m. Those of a line are its ends."""
    if len(samples) <= 2:
        return samples
    coefficients = Ball.stack(samples) @ from_samples(len(samples) - 1).swap(0, 1)
    return [coefficients[..., k] for k in range(len(samples))]
