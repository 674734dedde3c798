"""Branch and bound on moment relaxations: relax, polish, then split or raise the degree, until the gap is proved.

A node is closed once the checker has proved the aim's target for it. The gain of a solve is the share of the node's
distance from the target that it closed. "Branching" in docs/method.md describes the strategy.
"""

import heapq
import math
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.pattern import Pattern
from oppgen.optimise.certify.aims import Aim
from oppgen.optimise.certify.branching import angle_split, level_split, path_splits, start_split
from oppgen.optimise.certify.budget import Budget
from oppgen.optimise.certify.node import Node
from oppgen.optimise.certify.settings import Settings, least_degree
from oppgen.optimise.relaxation.cuts import tight_cuts
from oppgen.optimise.relaxation.hybrid import Decision, Graph, System, build_graph
from oppgen.optimise.relaxation.moment import RADIUS_MARGIN
from oppgen.optimise.relaxation.program import Goal, Solver
from oppgen.optimise.relaxation.recovery import Masses
from oppgen.optimise.solvers.interior import solve_native
from oppgen.proof.checker.region import find_region
from oppgen.proof.checker.ripple import Ripple
from oppgen.proof.meter import Meter

_HIGHEST_DEGREE = (5, 5, 4)
"""By the dimension of the ripple."""
_MIXED = 0.1
"""A relaxation mixes patterns if a split scores more than this."""
_POOR_GAIN, _FAIR_GAIN = 0.3, 0.5
"""Below the first, a solve was not worth its cost. Below the second, it counts as a stall."""
_MOST_STALLS = 3
"""After so many stalls in a row, a higher degree gets its turn."""
_SPLITS_AFTER_POOR_RAISE = 5
"""A higher degree that gains little is given up for so many splits."""
_DEEPEST = 200
"""A node below this depth is left as it is. The splits of one more path still keep within the checker's limit."""
_FAR = 0.14
"""With three legs, a gap above this at degree 2 would take more splits than a solve at degree 3 costs."""
_LAST_CHANCE = 1.6
"""A trunk is solved at degree 3 once the budget would no longer pay for this many times that."""
_MUCH_BETTER = 0.8
"""A pattern that lowers the cap to this share confines the ripple so much more that the node is solved again."""
_GUESSES = 12
"""The patterns that are read from a relaxation and polished."""
_BINDING, _BROKEN = 1e-8, -1e-6
"""A constraint joins a node if the best pattern keeps it by less than the first, or a guess by less than the second."""
_CAP_MARGIN = 1.0001
"""The ripple is bounded for this many times the cap, so that the checker agrees on every machine."""
_WORTH_NARROWING = 0.999
"""Narrowed radii are used only if the relaxation's radius then stays below this share of the plain one."""
_WALL, _WALL_PER_DEGREE, _WALL_ON_ONE_PATH = 1.3, 0.5, 1.3
"""The wall's radius in caps is the first plus the second for each degree. A lone path has the third times that.

At a narrow wall the relaxation gains by leaning on it. A wide one asks more of the polynomials, the more so with many
paths. "Half-wave proofs" in docs/benchmarks.md has the trials.
"""
_FIXED_ACCURACY = 1e-6
"""With a fixed degree the user wants to see what it can do, so each relaxation is solved at least this well."""


def solver_named(name: str) -> Solver:
    """The solver of `Settings.solver`."""
    if name == "native":
        return solve_native
    from oppgen.optimise.solvers.generic import solve_generic  # cvxpy is slow to import

    return partial(solve_generic, solver=name)


def prove_by_moments(aim: Aim, settings: Settings, budget: Budget, may_give_up: bool = False) -> Node:
    """The root of the best tree found within the budget, with every leaf put to the checker.

    With `may_give_up`, the search ends where a split gains little: the caller can halve its interval instead.
    """
    root = _Search(aim, settings, budget, may_give_up).run()
    root.prune(min(aim.target, _least_bound(root)))
    for node in root.leaves():
        node.prove()
    return root


def ripple_radii(aim: Aim, decisions: tuple[Decision, ...]) -> Floats:
    """The checker's own bound on the ripple in each layer, for the patterns that keep `decisions`."""
    problem, dimension = aim.problem, aim.problem.ripple_axes
    ripple = Ripple(problem, aim.high, find_region(problem, decisions), _CAP_MARGIN * aim.cap)
    if dimension == 2 and aim.has_pattern and problem.switches > 2:
        narrowed = ripple.narrowed(Meter())
        if narrowed.max() * RADIUS_MARGIN[dimension] < _WORTH_NARROWING * ripple.radius:
            return narrowed
    return np.full(problem.switches + 1, ripple.radius)


def wall_radii(aim: Aim, graph: Graph, degree: int) -> Floats:
    """Those of a periodic fold, which are the same in each layer. Any radius is sound."""
    switches = aim.problem.switches
    share = (_WALL + _WALL_PER_DEGREE * degree) * (_WALL_ON_ONE_PATH if len(graph.edges) == switches else 1)
    return np.full(switches + 1, share * aim.cap)


def _least_bound(root: Node) -> float:
    return min(node.bound for node in root.leaves())


class _Search:
    def __init__(self, aim: Aim, settings: Settings, budget: Budget, may_give_up: bool) -> None:
        self._aim, self._problem, self._system, self._budget = aim, aim.problem, System(aim.problem), budget
        self._solve, self._fixed_degree = solver_named(settings.solver), settings.degree
        self._may_give_up, self._gave_up = may_give_up, False
        self._is_planar = self._system.dimension == 2
        """Whether the ripple has two components. Each degree then costs about nine times the one before."""
        self._top = self._root()
        self._trunks = self._parted(self._top)
        """The nodes that are solved first: the root, or those of a periodic fold's first modes."""

    def run(self) -> Node:
        """Work on the node with the least bound, until all are closed or the budget is spent."""
        ticket = count()  # It breaks ties in the order of arrival.
        queue = [(0.0, next(ticket), trunk) for trunk in self._trunks]
        self._budget.share_solves(len(self._trunks))
        while queue and not (self._budget.spent or self._gave_up or self._aim.better):
            _, _, node = heapq.heappop(queue)
            if not self._closes(node):
                for still_open in self._visit(node):
                    heapq.heappush(queue, (still_open.bound, next(ticket), still_open))
            if trunks := self._last_chance_for_degree_3():
                for trunk in trunks:
                    self._solve_at_degree_3(trunk)
                queue = sorted((waiting.bound, number, waiting) for _, number, waiting in queue)
            self._budget.report(1 - _least_bound(self._top) / self._aim.cap)
        return self._top

    def _parted(self, node: Node) -> list[Node]:
        if decision := start_split(self._graph(node)):
            return [trunk for child in node.split([decision], node.degree) for trunk in self._parted(child)]
        return [node]

    def _root(self) -> Node:
        """It starts with the limits that cost nothing at its degree. To prove that there is no pattern, it has all."""
        degree = self._fixed_degree or (3 if not self._is_planar and self._problem.switches > 3 else 2)
        orders = [limit.order for limit in self._problem.harmonics]
        if self._aim.has_pattern:
            orders = [order for order in orders if order <= 2 * degree + 1]
        return Node(self._aim, (), degree, frozenset(orders))

    def _last_chance_for_degree_3(self) -> list[Node]:
        """The trunks whose trees are open, if the budget still just affords them at degree 3."""
        if self._fixed_degree or not self._is_planar:
            return []
        trunks = [each for each in self._trunks if each.degree <= 2 and each.children]
        trunks = [each for each in trunks if _least_bound(each) < self._aim.target]
        if not trunks:
            return []
        affords = partial(self._budget.affords, self._graph(trunks[0]), 3)
        return trunks if affords(len(trunks)) and not affords(_LAST_CHANCE * len(trunks)) else []

    def _solve_at_degree_3(self, trunk: Node) -> None:
        """Each leaf takes that bound if it is better, so the result is no worse than that of the trunk alone."""
        trunk.degree = 3
        masses, _ = self._relax(trunk, self._graph(trunk))
        self._aim.offer(masses.guesses(_GUESSES))
        for node in trunk.leaves():
            node.offer(trunk.ends)

    def _graph(self, node: Node) -> Graph:
        limits = tuple(limit for limit in self._problem.harmonics if limit.order in node.orders)
        return build_graph(System(replace(self._problem, harmonics=limits)), node.decisions)

    def _closes(self, node: Node) -> bool:
        """Whether the node claims the target, and the checker bears that out."""
        return node.bound >= self._aim.target and node.prove() >= self._aim.target

    def _visit(self, node: Node) -> list[Node]:
        """Solve one relaxation, and return the nodes that it leaves open."""
        for pattern in self._aim.patterns:
            self._enforce(node, pattern, _BINDING)
        graph = self._graph(node)
        if not graph.modes or len(node.decisions) > _DEEPEST:
            node.prove()
            return []
        while not self._budget.affords(graph, node.degree):
            if self._fixed_degree or node.degree <= least_degree(self._problem):
                return []
            node.degree -= 1
        bound_before, cap_before = node.bound, self._aim.cap
        masses, own_bound = self._relax(node, graph)
        if self._closes(node):
            return []
        guesses = masses.guesses(_GUESSES)
        self._aim.offer(guesses)
        if self._closes(node):  # A better pattern lowers the target.
            return []
        has_new_constraints = self._enforce(node, guesses[0], _BROKEN)
        if self._aim.cap < _MUCH_BETTER * cap_before:
            return [node]
        if self._problem.phases == 3 and (decisions := path_splits(masses)):
            return self._set_path_apart(node, graph, decisions, own_bound)
        gain = (node.bound - bound_before) / (self._aim.target - bound_before)
        return self._refine(node, masses, gain, has_new_constraints)

    def _enforce(self, node: Node, pattern: Pattern, margin: float) -> bool:
        """Add the constraints that `pattern` keeps by less than `margin` to the node. True if any is new.

        A relaxation is valid with any of them left out, and those that do not bind would only slow it.
        """
        before = node.cuts, node.orders
        node.cuts |= tight_cuts(self._system, pattern, margin)
        node.orders |= {
            limit.order
            for limit in self._problem.harmonics
            if not limit.holds(limit.value(self._problem.symmetry, pattern.angles, pattern.levels), -margin)
        }
        return before != (node.cuts, node.orders)

    def _relax(self, node: Node, graph: Graph) -> tuple[Masses, float]:
        """Solve the node's relaxation, and offer it the result. Returns the masses, and the bound of this one alone."""
        is_periodic = self._problem.fold.periodic
        radii = wall_radii(self._aim, graph, node.degree) if is_periodic else ripple_radii(self._aim, node.decisions)
        relaxation = self._aim.relaxation(graph, node.degree, radii, tuple(sorted(node.cuts)))
        goal = self._goal(node)
        solution = self._solve(relaxation.program, goal)
        self._budget.charge(graph, node.degree, solution.iterations)
        solved = relaxation.leaves(solution.y)
        # No leaf proves more than its cap, so any bound above 1 may as well be slack.
        slack = max(goal.accuracy, min(leaf.bound for leaf in solved) - 1)
        ends = tuple(replace(leaf, slack=slack) for leaf in solved)
        node.offer(ends)
        return Masses.read(relaxation, solution), self._aim.claim(ends)

    def _goal(self, node: Node) -> Goal:
        """The solver may stop halfway between the target and the cap, or within a twentieth of that distance."""
        needed, deadline = (self._aim.target / self._aim.cap) ** 2, self._budget.deadline
        accuracy = (1 - needed) / 20
        if self._fixed_degree:
            return Goal(enough=1.0, accuracy=min(accuracy, _FIXED_ACCURACY), deadline=deadline)
        # A node that is nearly infeasible looks hopeless until its multipliers have grown, so stalled ones run on.
        # So does a planar trunk at a high degree, which may be the best bound that the budget allows.
        runs_on = node.stalls >= _MOST_STALLS or (self._is_planar and node.degree > 2 and node in self._trunks)
        return Goal(1 - (1 - needed) / 2, accuracy, hopeless=-math.inf if runs_on else needed, deadline=deadline)

    def _set_path_apart(self, node: Node, graph: Graph, decisions: list[Decision], own_bound: float) -> list[Node]:
        """With three legs the graph is wide, and a cut needs known legs. So split off the heaviest path.

        The other paths close at a low degree, and one path alone is small enough for a high one.
        """
        is_far = 0 < own_bound < (1 - _FAR) * self._aim.target
        if self._is_planar and node.degree == 2 and is_far and self._can_raise(node, graph):
            node.degree = 3
            return [node]
        return node.split(decisions, self._fixed_degree or min(node.degree, 2 if self._is_planar else 3))

    def _refine(self, node: Node, masses: Masses, gain: float, has_new_constraints: bool) -> list[Node]:
        """Split where the relaxation mixes patterns, and raise the degree where it does not or splits gain little."""
        score, decision = _best_split(masses)
        is_mixed = score > _MIXED
        was_raised, node.raised = node.raised, False
        if has_new_constraints and not is_mixed:
            return [node]
        if self._may_give_up and (not is_mixed or gain < _POOR_GAIN):
            self._gave_up = True
            return []
        node.stalls = node.stalls + 1 if gain < _FAIR_GAIN else 0
        if was_raised and gain < _POOR_GAIN:
            node.degree -= 1
            node.next_raise = len(node.decisions) + _SPLITS_AFTER_POOR_RAISE
        wants_raise = (not is_mixed or node.stalls >= _MOST_STALLS) and len(node.decisions) >= node.next_raise
        if (wants_raise or decision is None) and self._can_raise(node, masses.graph):
            node.degree += 1
            node.raised = decision is not None  # With no split to fall back on, the higher degree stays.
            return [node]
        return [] if decision is None else node.split([decision], node.degree)

    def _can_raise(self, node: Node, graph: Graph) -> bool:
        highest = _HIGHEST_DEGREE[self._system.dimension]
        return not self._fixed_degree and node.degree < highest and self._budget.affords(graph, node.degree + 1)


def _best_split(masses: Masses) -> tuple[float, Decision | None]:
    """With its score. Where levels are mixed it is on a level, however much an angle varies."""
    on_level, on_angle = level_split(masses), angle_split(masses)
    if on_level and on_level[0] > _MIXED:
        return on_level
    return max((option for option in (on_level, on_angle) if option), default=(0.0, None))
