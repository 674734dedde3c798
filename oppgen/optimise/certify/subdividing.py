"""Find a certificate of boxes: grow a tree for each sequence of levels, until the target is met or the work runs out.

Goals and bounds are on (Q / cap)^2 at the least m. Work is in the nominal seconds of `budget.py`.
"""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.certificate import Subdivision
from oppgen.model.pattern import Pattern, q_of
from oppgen.model.problem import Problem, level_sequences
from oppgen.optimise.certify.aims import Aim
from oppgen.optimise.certify.budget import Budget
from oppgen.optimise.certify.growing import Effort, Ending, Tree, grow
from oppgen.optimise.certify.provers import MOST_SEQUENCES, expected_box_work
from oppgen.proof.checker.box_bound import TREE_WORK, workspace
from oppgen.proof.checker.boxes import HIGHEST_ORDER, make_task, prove_boxes, steps_of
from oppgen.proof.checker.outcome import NO_BOUND, Exact
from oppgen.proof.meter import Meter
from oppgen.support.errors import CheckError

_MOST_ENTRIES = 1 << 23
"""In one tree. That bounds the memory, at nine bytes an entry."""
_ENTRIES_PER_SECOND = 2e5
"""More than a tree can gain in a nominal second."""
_NARROWEST = (1e-4, 1e-6, 1e-9)
"""Radians. Where a box this narrow stays open, its centre is polished. If that gains nothing, the next one applies."""
_FEWEST_ORDERS = 25
"""The harmonics up to this order always count, since other patterns than the best have their distortion there."""
_TAIL_SHARE = 0.6
"""The harmonics left out may hold this much of Q^2, times the gap. That takes under a third of the gap in Q."""
_GAPS_ON_THE_WAY = 0.8 / 3 ** np.arange(9)
"""A long search meets these gaps in Q^2 one after the other, so that it has a proof whenever its work runs out."""
_WORTH_A_GOAL = 1.5
"""A gap on the way is skipped unless it is this many times the final one."""
_SURE_SHARE = 3
"""A search goes straight for its final goal if it may take this many times its expected work."""
_ONLY_GOAL_SHARE = 0.6
"""While nothing is proved, the last goal gets this share of the work that is left. The rest is for easier goals."""


class BoxProof(NamedTuple):
    """A certificate, or None, and the bound on Q^2 that the checker has proved from it."""

    certificate: Subdivision | None
    squares: Exact


def prove_by_boxes(aim: Aim, budget: Budget, most_work: float = math.inf) -> BoxProof:
    """The best proof found within the budget, and within `most_work` nominal seconds.

    The checker then proves it afresh, which takes up to half as long again and is not charged. Any better pattern
    that turns up is offered to `aim`.
    """
    sequences = list(islice(level_sequences(aim.problem), MOST_SEQUENCES + 1))
    proof = _Search(aim, sequences, budget, most_work).run() if len(sequences) <= MOST_SEQUENCES else None
    if proof is None:
        return BoxProof(None, NO_BOUND)
    try:
        return BoxProof(proof, prove_boxes(aim.problem, aim.high, proof, Meter()))
    except CheckError as error:
        name = aim.problem.curve_id.point_name(aim.problem.m)
        raise CheckError(
            f"{name}: the checker refuses the boxes just grown: {error}; this is a bug in oppgen"
        ) from None


class _Forest:
    """A tree for each sequence of levels, with bounds that are in units of the best Q known when it was made."""

    def __init__(self, aim: Aim, sequences: list[tuple[float, ...]], splits: list[np.ndarray]) -> None:
        self._problem, self._sequences = aim.problem, sequences
        self.q, self.trees = aim.q, [Tree.unbounded(each) for each in splits]
        # With no pattern no harmonic counts in Q, so a box reaches the goal 1 only by being empty.
        self._cap, self._highest = (aim.q, _highest_order(aim)) if aim.has_pattern else (1.0, 1)
        self._wanted_share = (aim.target / aim.cap) ** 2 * (1 + 1e-12) if aim.has_pattern else 1.0
        self.best_known = aim.shape[0]
        self.final_goal = self.best_known * self._wanted_share
        self._slope = self._wanted_share * (aim.shape[2] - aim.shape[0])
        self._task = make_task(aim.problem, aim.high, self._cap, self._slope, self._highest)
        self._work = workspace(self._task, aim.problem.switches)

    def rising_goals(self) -> list[float]:
        """Goals that end with the final one."""
        gaps = [gap for gap in _GAPS_ON_THE_WAY if gap > _WORTH_A_GOAL * (1 - self._wanted_share)]
        on_the_way = [self.best_known * (1 - gap) for gap in gaps] if self._highest > 1 else []
        return [*on_the_way, self.final_goal]

    def grow(self, number: int, goal: float, narrowest: float, allowed: float) -> tuple[Ending, float]:
        """Bring one tree to `goal`, or leave it as it was. Returns the ending, and the work that it took."""
        old, steps = self.trees[number], steps_of(self._problem, self._sequences[number])
        room = int(min(len(old.splits) + allowed * _ENTRIES_PER_SECOND, _MOST_ENTRIES))
        new = Tree(np.empty(room, dtype=np.uint8), np.empty(room))
        self._work.spent[0] = TREE_WORK
        effort = Effort(float(goal), float(self.final_goal), narrowest, float(allowed))
        ending, used = grow(self._task, steps, old, effort, self._work, new)
        if ending == Ending.CLOSED:
            self.trees[number] = Tree(new.splits[:used].copy(), new.bounds[:used].copy())
        return ending, self._work.spent[0]

    def last_centre(self, number: int) -> Pattern:
        """The centre of the box at which the growth of this tree has just ended."""
        return Pattern(tuple(self._work.scratch.centre.tolist()), self._sequences[number])

    def certificate(self) -> Subdivision | None:
        """That of the least bound of any leaf, or None if it would claim nothing."""
        bound = min(self.final_goal, *(tree.bounds[tree.splits == 0].min() for tree in self.trees))
        if self._highest == 1:
            bound = math.inf if bound >= 1 else 0.0
        if not bound > 0:
            return None
        splits = np.concatenate([tree.splits for tree in self.trees])
        return Subdivision(self._cap, float(bound), float(self._slope), self._highest, splits)


class _Search:
    """Brings a forest to one goal after another."""

    def __init__(self, aim: Aim, sequences: list[tuple[float, ...]], budget: Budget, most_work: float) -> None:
        self._aim, self._sequences, self._budget, self._own_work = aim, sequences, budget, most_work
        self._forest = _Forest(aim, sequences, [np.zeros(1, dtype=np.uint8)] * len(sequences))
        self._narrowest = list(_NARROWEST)

    def run(self) -> Subdivision | None:
        is_sure = expected_box_work(self._aim.problem) < self._work_left() / _SURE_SHARE
        self._reach([self._forest.final_goal] if is_sure else self._forest.rising_goals(), keep_reserve=True)
        if self._forest.certificate() is None:
            self._narrowest = list(_NARROWEST)
            self._reach(self._forest.rising_goals(), keep_reserve=False)
        return self._forest.certificate()

    def _work_left(self) -> float:
        return min(self._own_work, self._budget.left)

    def _reach(self, goals: list[float], keep_reserve: bool) -> None:
        """Bring every tree to each goal in turn, until one is missed. A better pattern starts the goals afresh."""
        while goals:
            forest = self._forest
            if self._grow_all(goals[0], keep_reserve and len(goals) == 1):
                self._budget.report(1 - math.sqrt(goals.pop(0) / forest.best_known))
            elif self._forest is forest:
                return
            else:
                goals = self._forest.rising_goals()

    def _grow_all(self, goal: float, keep_reserve: bool) -> bool:
        """Whether every tree reached `goal`. If a better pattern turns up they have not, and the forest is replaced."""
        number = 0
        while number < len(self._sequences):
            if self._aim.better or not self._work_left() > 0:
                return False
            share = _ONLY_GOAL_SHARE if keep_reserve and self._forest.certificate() is None else 1.0
            ending, spent = self._forest.grow(number, goal, self._narrowest[0], share * self._work_left())
            self._budget.spend(spent)
            self._own_work -= spent
            if ending == Ending.CLOSED:
                number += 1
            elif ending == Ending.EXHAUSTED or self._finds_better(self._forest.last_centre(number)):
                return False
            else:
                del self._narrowest[0]
                if not self._narrowest:
                    return False
        return True

    def _finds_better(self, guess: Pattern) -> bool:
        """Polish a guess. If that beats the best known, keep the forest's splits but forget its bounds."""
        aim = self._aim
        aim.offer([guess], float(aim.problem.symmetry.harmonic(guess.angles, guess.levels, 1)))
        if not aim.q < self._forest.q * (1 - 1e-9):
            return False
        self._forest = _Forest(aim, self._sequences, [tree.splits for tree in self._forest.trees])
        return True


def _highest_order(aim: Aim) -> int:
    """The order up to which the harmonics of the aim's patterns hold nearly all of their Q."""
    problem, highest = aim.problem, _FEWEST_ORDERS
    orders = problem.measure.orders(HIGHEST_ORDER)
    for pattern in aim.patterns:
        needed = q_of(problem, pattern) ** 2 * (1 - _TAIL_SHARE * aim.gap)
        last = int(np.searchsorted(np.cumsum(_terms(problem, pattern, orders)), needed))
        highest = max(highest, int(orders[min(last, len(orders) - 1)]))
    return highest


def _terms(problem: Problem, pattern: Pattern, orders: Floats) -> Floats:
    """What each order adds to Q^2. In a salient machine, 6 k + 1 adds all that it and 6 k - 1 give together."""
    parts = problem.symmetry.coefficient(pattern.angles, pattern.levels, orders) * problem.measure.weights(orders)
    terms = np.abs(parts) ** 2
    if saliency := problem.objective.saliency:
        terms[1::2] += terms[::2] + 2 * (parts[1::2] * np.conj(parts[::2] * saliency.coupling)).real
        terms[::2] = 0.0
    return terms
