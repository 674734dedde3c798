"""Certify one point: find its best pattern, and try the provers that `provers.py` chooses."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from oppgen.model.certificate import Proof
from oppgen.model.pattern import Pattern, q_of
from oppgen.model.problem import Problem
from oppgen.model.table import Point, status_of, unsolved, with_pattern
from oppgen.optimise.certify.aims import PointAim
from oppgen.optimise.certify.budget import Budget
from oppgen.optimise.certify.provers import Attempt, Prover, Subject, attempts
from oppgen.optimise.certify.relaxing import prove_by_moments
from oppgen.optimise.certify.settings import Settings
from oppgen.optimise.certify.subdividing import prove_by_boxes
from oppgen.optimise.search import scout
from oppgen.proof.checker.tree import conclude
from oppgen.support.rounding import root_below


class _Proved(NamedTuple):
    bound: float
    """On Q. It is 0 if nothing is proved, and inf if there is no pattern."""
    proof: Proof | None


def certify_point(problem: Problem, gap: float, settings: Settings, seeds: Sequence[Pattern] = ()) -> Point:
    """The best pattern found for `problem`, and what the checker proves about it within the budget.

    The work stops once (q - q_lower) / q is at most `gap`. `seeds` are guesses; if none leads to a feasible pattern, a
    search starts afresh.
    """
    aim = PointAim(problem, gap)
    aim.offer(seeds)
    if not aim.has_pattern:
        aim.offer(scout(problem))
    bound, proof = _best_proof(aim, settings)
    if not aim.has_pattern:
        status = status_of(None, bound, gap)
        return replace(unsolved(problem), status=status, certificate=proof if bound == math.inf else None)
    (pattern,) = aim.patterns
    point = replace(unsolved(problem), certificate=proof)
    return with_pattern(point, pattern, q_of(problem, pattern), bound, gap)


def _best_proof(aim: PointAim, settings: Settings) -> _Proved:
    budget, best = Budget(settings, aim.problem), _Proved(0.0, None)
    for attempt in attempts(aim.problem, settings, Subject.POINT if aim.has_pattern else Subject.EMPTY_POINT):
        if attempt.needs_work is not None and attempt.needs_work >= budget.left:
            continue
        proved = _prove(attempt, aim, settings, budget)
        if proved.bound > best.bound:
            best = proved
        if best.bound >= aim.target:
            break
    return best


def _prove(attempt: Attempt, aim: PointAim, settings: Settings, budget: Budget) -> _Proved:
    if attempt.prover is Prover.BOXES:
        proof, squares = prove_by_boxes(aim, budget, attempt.most_work)
        return _Proved(root_below(squares[0]), proof)
    root = prove_by_moments(aim, settings, budget)
    return _Proved(conclude(aim.problem, min(node.bound for node in root.leaves())), root.certificate())
