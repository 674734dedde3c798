"""Certify one point by branch and bound: relax, polish, then split or raise the degree, until the gap is proved."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import count

from oppgen.model.pattern import Pattern, q_of
from oppgen.model.problem import Problem
from oppgen.model.table import Point, status_of, with_pattern
from oppgen.optimise.certify.branching import angle_split, level_split, path_splits
from oppgen.optimise.certify.budget import Budget
from oppgen.optimise.certify.node import Node
from oppgen.optimise.certify.settings import Settings
from oppgen.optimise.relaxation.cuts import tight_cuts
from oppgen.optimise.relaxation.hybrid import Graph, System, build_graph
from oppgen.optimise.relaxation.moment import Relaxation
from oppgen.optimise.relaxation.program import Goal, Solver
from oppgen.optimise.relaxation.recovery import Masses
from oppgen.optimise.search import Pool, scout
from oppgen.optimise.solvers.interior import solve_native
from oppgen.proof.checker.tree import conclude, largest_q

_HIGHEST_DEGREE = (5, 5, 4)
"""By the dimension of the ripple."""
_MIXED = 0.1
"""A relaxation mixes patterns if a split scores more than this."""
_MOST_STALLS = 3
"""After so many splits that each closed less than half of the gap, a higher degree gets its turn."""
_DEEPEST = 200
"""A node below this depth is left as it is. The splits of one more path still keep within the checker's limit."""
_PATIENCE = 5
"""A higher degree that gains little is given up for so many splits."""


def certify_point(problem: Problem, gap: float, settings: Settings, seeds: Sequence[Pattern] = ()) -> Point:
    """The best pattern found for `problem`, and what the checker proves about it within the budget."""
    search = _Search(problem, gap, settings)
    search.pool.polish_patterns(seeds)
    if not search.pool.best(1):
        search.pool.polish_patterns(scout(problem))
    root = search.run()
    root.prune(min(search.target, *(node.bound for node in root.leaves())))
    proved = conclude(problem, min(node.prove(problem) for node in root.leaves()))
    for pattern in search.pool.best(1):
        point = Point(problem.pulses, problem.m, "unknown", certificate=root.certificate() if proved else None)
        return with_pattern(point, pattern, q_of(problem, pattern), proved, gap)
    certificate = root.certificate() if proved == math.inf else None
    return Point(problem.pulses, problem.m, status_of(None, proved, gap), certificate=certificate)


def solver_named(name: str) -> Solver:
    if name == "native":
        return solve_native
    from oppgen.optimise.solvers.generic import solve_generic  # cvxpy is slow to import

    return partial(solve_generic, solver=name)


class _Search:
    def __init__(self, problem: Problem, gap: float, settings: Settings) -> None:
        self._problem, self._gap, self._fixed = problem, gap, settings.degree
        self._system, self._solve = System(problem), solver_named(settings.solver)
        self._budget = Budget(settings)
        self._ceiling = 1.05 * largest_q(problem)
        self.pool = Pool(problem)

    @property
    def _cap(self) -> float:
        """Only patterns that are no worse than this need a bound."""
        return min(self.pool.q, self._ceiling)

    @property
    def target(self) -> float:
        """A node with this bound is closed."""
        return self._cap * (1 - 0.999 * min(self._gap, 1.0 if self.pool.best(1) else 0.02))

    def run(self) -> Node:
        """Work on the node with the least bound, until all are closed or the budget is spent."""
        degree = self._fixed or self._first_degree()
        orders = [limit.order for limit in self._problem.harmonics]
        root = Node((), degree, frozenset(k for k in orders if k <= 2 * degree + 1 or not self.pool.best(1)))
        order = count()
        queue = [(0.0, next(order), root)]
        while queue and not self._budget.spent:
            node = heapq.heappop(queue)[-1]
            for waiting in [] if self._closed(node) else self._visit(node):
                heapq.heappush(queue, (waiting.bound, next(order), waiting))
        return root

    def _first_degree(self) -> int:
        return 3 if self._system.dimension < 2 and self._problem.pulses > 3 else 2

    def _closed(self, node: Node) -> bool:
        return node.bound >= self.target and node.prove(self._problem) >= self.target

    def _visit(self, node: Node) -> list[Node]:
        """Solve one relaxation, and return the nodes that it leaves open."""
        for pattern in self.pool.best(1):
            self._enforce(node, pattern, margin=1e-8)
        limits = tuple(limit for limit in self._problem.harmonics if limit.order in node.orders)
        graph = build_graph(System(replace(self._problem, harmonics=limits)), node.decisions)
        if not graph.modes or len(node.decisions) > _DEEPEST:
            node.prove(self._problem)
            return []
        while not self._budget.affords(graph, node.degree):
            if self._fixed or node.degree == 1:
                return []
            node.degree -= 1
        before, cap = node.bound, self._cap
        masses = self._relax(node, graph)
        if self._closed(node):
            return []
        guesses = masses.guesses(12)
        self.pool.polish_patterns(guesses)
        if self._closed(node):
            return []
        tightened = self._enforce(node, guesses[0], margin=-1e-6)
        if self._cap < 0.8 * cap:  # a much better pattern confines the ripple more
            return [node]
        return self._refine(node, masses, (node.bound - before) / (self.target - before), tightened)

    def _enforce(self, node: Node, pattern: Pattern, margin: float) -> bool:
        """Add the constraints that `pattern` keeps by less than `margin` to the node. True if any is new.

        A relaxation is valid with any of them left out, and those that do not bind would only slow it.
        """
        before = node.cuts, node.orders
        node.cuts |= tight_cuts(self._system, pattern, margin)
        node.orders |= {
            order
            for order, low, high in self._problem.harmonics
            if not low + margin < self._problem.symmetry.harmonic(pattern.angles, pattern.levels, order) < high - margin
        }
        return before != (node.cuts, node.orders)

    def _relax(self, node: Node, graph: Graph) -> Masses:
        relaxation = Relaxation(graph, node.degree, self._cap, tuple(sorted(node.cuts)))
        needed = (self.target / self._cap) ** 2
        # A node that is nearly infeasible looks hopeless until its multipliers have grown, so stalled ones run on.
        hopeless = needed if node.stalls < _MOST_STALLS else -math.inf
        goal = Goal(1 - (1 - needed) / 2, (1 - needed) / 20, hopeless, deadline=self._budget.deadline)
        if self._fixed:  # the user wants to see what this degree can do
            goal = Goal(enough=1.0, accuracy=min(goal.accuracy, 1e-6), deadline=goal.deadline)
        solution = self._solve(relaxation.program, goal)
        self._budget.charge(graph, node.degree, solution.iterations)
        leaf = relaxation.leaf(solution.y)
        node.offer(replace(leaf, slack=max(goal.accuracy, leaf.bound - 1)))
        return Masses.read(relaxation, solution)

    def _refine(self, node: Node, masses: Masses, gain: float, tightened: bool) -> list[Node]:
        """Split where the relaxation mixes patterns, and raise the degree where it does not or splits gain little."""
        # With three legs the graph is wide, a degree costs ten times the one before, and cuts need known legs.
        # So set the heaviest path apart: the others close at a low degree, and it is small enough for a high one.
        if self._problem.phases == 3 and (decisions := path_splits(masses)):
            return node.split(decisions)
        levels, angle = level_split(masses), angle_split(masses)
        options = [levels] if levels and levels[0] > _MIXED else [option for option in (levels, angle) if option]
        mixing, decision = max(options, default=(0.0, None))
        raised, node.raised = node.raised, False
        if tightened and mixing <= _MIXED:
            return [node]
        node.stalls = node.stalls + 1 if gain < 0.5 else 0
        if raised and gain < 0.3:
            node.degree, node.next_raise = node.degree - 1, len(node.decisions) + _PATIENCE
        wanted = (mixing <= _MIXED or node.stalls >= _MOST_STALLS) and len(node.decisions) >= node.next_raise
        if (wanted or decision is None) and self._can_raise(node, masses.graph):
            node.degree, node.raised = node.degree + 1, decision is not None
            return [node]
        return [] if decision is None else node.split([decision])

    def _can_raise(self, node: Node, graph: Graph) -> bool:
        highest = _HIGHEST_DEGREE[self._system.dimension]
        return not self._fixed and node.degree < highest and self._budget.affords(graph, node.degree + 1)
