"""The branching tree as it grows, and the certificate that is left of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from oppgen.model.certificate import Certificate, Leaf, Split
from oppgen.optimise.certify.aims import PointAim
from oppgen.optimise.relaxation.cuts import Cut
from oppgen.optimise.relaxation.hybrid import Decision
from oppgen.proof.checker.tree import ShortfallError

NOTHING = Leaf(
    degree=1,
    cap=1.0,
    radius=1.0,
    bound=0.0,
    slack=0.0,
    modes=np.zeros((0, 4), dtype=np.int64),
    arcs=np.zeros((0, 2)),
    values=np.zeros((0, 0)),
    harmonics=np.zeros((0, 2)),
    cuts=np.zeros((0, 5)),
)
"""Proves Q >= 0, which is all that a node with no path through its graph needs."""


@dataclass(eq=False)
class Node:
    aim: PointAim
    decisions: tuple[Decision, ...]
    degree: int
    orders: frozenset[int]
    """The harmonics whose limits the node's relaxation enforces."""
    cuts: frozenset[Cut] = frozenset()
    ends: tuple[Leaf, ...] = ()
    """The best proof on offer for this node. Its parent's will do."""
    proved: tuple[Fraction | float, ...] | None = None
    """What the checker proved from `ends`, or None if it has not seen it."""
    stalls: int = 0
    """How many splits in a row, down to this node, gained little."""
    raised: bool = False
    """Whether the next solve is the trial of a higher degree."""
    next_raise: int = 0
    """The depth from which a higher degree may be tried."""
    children: list["Node"] = field(default_factory=list, init=False)

    @property
    def bound(self) -> float:
        if self.proved is not None:
            return self.aim.bound(self.proved)
        return self.aim.claim(self.ends) if self.ends else 0.0

    def offer(self, ends: tuple[Leaf, ...]) -> None:
        if ends and self.aim.claim(ends) > self.bound:
            self.ends, self.proved = ends, None

    def split(self, decisions: Sequence[Decision], degree: int) -> list["Node"]:
        """Split on the first decision, that side on the second, and so on. Returns the new leaves."""
        node = self
        for decision in decisions:
            sides = (decision._replace(holds=holds) for holds in (True, False))
            node.children = [
                replace(node, decisions=(*node.decisions, side), degree=degree, proved=None) for side in sides
            ]
            node = node.children[not decision.holds]
        return self.leaves()

    def prove(self) -> float:
        """Put the proof to the checker, widening its slack until it passes. A poor solve only loosens the bound."""
        while self.proved is None:
            try:
                self.proved = self.aim.prove(self.decisions, self._ends())
            except ShortfallError as error:
                slack = max(2.5 * self.ends[0].slack, self.ends[0].slack + 2 * error.missing)
                self.ends = tuple(replace(leaf, slack=slack) for leaf in self.ends if slack < self.ends[0].bound)
        if max(self.proved) in (0, math.inf):
            self.ends = ()
        return self.bound

    def _ends(self) -> tuple[Leaf, ...]:
        return self.ends or (NOTHING,) * self.aim.ends

    def leaves(self) -> list["Node"]:
        return [leaf for child in self.children for leaf in child.leaves()] if self.children else [self]

    def prune(self, bound: float) -> None:
        """Drop the subtrees whose root already claims `bound` by itself."""
        if self.bound >= bound:
            self.children = []
        for child in self.children:
            child.prune(bound)

    def certificate(self) -> Certificate:
        return Certificate(
            np.array(self._rows(), dtype=float), tuple(leaf for node in self.leaves() for leaf in node._ends())
        )

    def _rows(self) -> list[tuple[float, ...]]:
        if not self.children:
            return [(Split.LEAF, 0, 0, 0)]
        return [self.children[0].decisions[-1][:4], *(row for child in self.children for row in child._rows())]
