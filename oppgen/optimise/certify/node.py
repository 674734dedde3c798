"""The branching tree as it grows, and the certificate that is left of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from oppgen.model.certificate import Certificate, Leaf, Split
from oppgen.model.problem import Problem
from oppgen.optimise.relaxation.cuts import Cut
from oppgen.optimise.relaxation.hybrid import Decision
from oppgen.proof.checker.tree import ShortfallError, prove_leaf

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


def claim(leaf: Leaf) -> float:
    """The bound on Q that a leaf gives if the checker accepts it."""
    return leaf.cap * math.sqrt(min(max(leaf.bound - leaf.slack, 0.0), 1.0))


@dataclass(eq=False)
class Node:
    decisions: tuple[Decision, ...]
    degree: int
    orders: frozenset[int]
    """The harmonics whose limits the node's relaxation enforces."""
    cuts: frozenset[Cut] = frozenset()
    leaf: Leaf = NOTHING
    """The best proof on offer for this node. Its parent's will do."""
    proved: float | None = None
    """What the checker proved from `leaf`, or None if it has not seen it."""
    stalls: int = 0
    """How many splits in a row, down to this node, gained little."""
    raised: bool = False
    """Whether the next solve is the trial of a higher degree."""
    next_raise: int = 0
    """The depth from which a higher degree may be tried."""
    children: list["Node"] = field(default_factory=list, init=False)

    @property
    def bound(self) -> float:
        return claim(self.leaf) if self.proved is None else self.proved

    def offer(self, leaf: Leaf) -> None:
        if claim(leaf) > self.bound:
            self.leaf, self.proved = leaf, None

    def split(self, decisions: Sequence[Decision]) -> list["Node"]:
        """Split on the first decision, that side on the second, and so on. Returns the new leaves."""
        node = self
        for decision in decisions:
            sides = (decision._replace(holds=holds) for holds in (True, False))
            node.children = [replace(node, decisions=(*node.decisions, side), proved=None) for side in sides]
            node = node.children[not decision.holds]
        return self.leaves()

    def prove(self, problem: Problem) -> float:
        """Put the leaf to the checker, widening its slack until it passes. A poor solve only loosens the bound."""
        while self.proved is None:
            try:
                self.proved = prove_leaf(problem, self.decisions, self.leaf)
            except ShortfallError as error:
                slack = max(2.5 * self.leaf.slack, self.leaf.slack + 2 * error.missing)
                self.leaf = replace(self.leaf, slack=slack) if slack < self.leaf.bound else NOTHING
        if self.proved in (0.0, math.inf):
            self.leaf = NOTHING
        return self.proved

    def leaves(self) -> list["Node"]:
        return [leaf for child in self.children for leaf in child.leaves()] if self.children else [self]

    def prune(self, bound: float) -> None:
        """Drop the subtrees whose root already claims `bound` by itself."""
        if self.bound >= bound:
            self.children = []
        for child in self.children:
            child.prune(bound)

    def certificate(self) -> Certificate:
        return Certificate(np.array(self._rows(), dtype=float), tuple(node.leaf for node in self.leaves()))

    def _rows(self) -> list[tuple[float, ...]]:
        if not self.children:
            return [(Split.LEAF, 0, 0, 0)]
        return [self.children[0].decisions[-1][:4], *(row for child in self.children for row in child._rows())]
