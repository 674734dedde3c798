"""The longest path through a call, as an integer program, and its deepest chain of frames."""

import re
from collections import Counter, defaultdict
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import coo_array

from .flow import OUTSIDE, Function, is_conditional
from .refusal import NoBound


class Program(NamedTuple):
    """A row is a weight for each of some edges, and a number for the weighted sum of how often they are taken."""

    edges: list[tuple[int, int]]
    equal: list[tuple[dict, int]]
    at_most: list[tuple[dict, int]]


class Bounds:
    """An entry is named without the prefix, as "tracker_step"."""

    def __init__(self, image, source, loops, shared):
        self.image, self.source, self.loops, self.shared = image, source, loops, shared

    def stack(self, entry):
        """Bytes, on the deepest chain of calls."""
        deepest = {}
        for start, function in self.reached(entry).items():
            deepest[start] = function.frame() + max((deepest[each] for each in function.calls.values()), default=0)
        return deepest[self.image.addresses[entry]]

    def instructions(self, entry):
        """The most that a call executes. One that its IT block skips counts too."""
        edges, equal, at_most = self.program(entry)
        column = {edge: i for i, edge in enumerate(edges)}
        rows = [*equal, *at_most]
        i, j, weights = zip(
            *((i, column[edge], weight) for i, (terms, _) in enumerate(rows) for edge, weight in terms.items()),
            strict=True,
        )
        lower, upper = [value for _, value in equal] + [-np.inf] * len(at_most), [value for _, value in rows]
        constraint = LinearConstraint(coo_array((weights, (i, j)), (len(rows), len(edges))), lower, upper)
        gains = np.array([float(source != OUTSIDE) for source, _ in edges])
        result = milp(-gains, constraints=constraint, integrality=1, options={"mip_rel_gap": 0})
        if result.status != 0:
            raise NoBound(f"{entry} has no longest path: {result.message}")
        return round(-result.mip_dual_bound)

    def reached(self, entry):
        """The functions that an entry needs, by their address. Each comes after those that it calls."""
        found = {}

        def visit(start, callers):
            if start in callers:
                raise NoBound(f"{self.image.names[start]} is recursive")
            if start not in found:
                function = Function(self.image, start)
                for callee in function.calls.values():
                    visit(callee, [*callers, start])
                found[start] = function

        visit(self.image.addresses[entry], [])
        return found

    def program(self, entry):
        """What every path through a call keeps to."""
        functions = self.reached(entry).values()
        edges = sorted(edge for function in functions for edge in function.edges)
        flow, calls, totals, at_most = defaultdict(Counter), defaultdict(Counter), defaultdict(Counter), []
        for source, target in edges:
            flow[source][source, target] -= 1
            flow[target][source, target] += 1
        del flow[OUTSIDE]
        for function in functions:
            calls[function.start][OUTSIDE, function.start] = 1
            for edge, callee in function.calls.items():
                calls[callee][edge] = -1
            for header, body in function.loops():
                key, runs, arrivals = self._loop(function, header, body, entry)
                at_most.append(({**runs, **{edge: runs[edge] - self.loops[key].each for edge in arrivals}}, 0))
                totals[key].update(runs)
        at_most += [(runs, most) for key, runs in totals.items() if (most := self.loops[key].in_all) is not None]
        for statements, most in self.shared.items():
            lines = [self.source.line_of(statement) for statement in statements]
            stores = {each.address for f in functions for each in f.code.values() if self._is_store(each, lines)}
            at_most.append(({edge: 1 for edge in edges if edge[0] in stores}, most))
        equal = [(terms, int(start == self.image.addresses[entry])) for start, terms in calls.items()]
        return Program(edges, equal + [(terms, 0) for terms in flow.values()], at_most)

    def _is_store(self, instruction, lines):
        """A compiler may do other work of a statement on a path that does not have it, but not its store."""
        plain = instruction.mnemonic.startswith("str") and not is_conditional(instruction)
        own = self.image.lines[instruction.address][-1:]
        return plain and "[sp" not in instruction.op_str and any(line in lines for line in own)

    def _loop(self, function, header, body, entry):
        """Its key in the table, the edges that each stand for a run of its body, and those by which it is reached."""
        back = [(a, b) for a, b in function.edges if b == header and a in body]
        arrivals = [(a, b) for a, b in function.edges if b == header and a not in body]
        exits = {a for a, b in function.edges if a in body and b not in body}
        if self.image.lines[function.start]:
            owner, kind, condition = self.source.loops[self._head(function, header, body, back)]
        else:
            owner, kind, condition = re.sub(r".*\.|__func_\d+", "", function.name), "while", f"for {entry}"
        keys = [key for key in (f"{owner}: {condition}", f"*: {condition}") if key in self.loops]
        if not keys:
            raise NoBound(f"no bound is stated for the loop `{owner}: {condition}`")
        # To go round takes a run. A `for` loop that can only be left where it goes round has made one more by then.
        tests_last = kind == "for" and exits <= {a for a, _ in back}
        return keys[0], Counter(back + arrivals if tests_last else back), arrivals

    def _head(self, function, header, body, back):
        """The line of the innermost loop of the C that holds all the tests in a loop of the image."""
        nests = {a: self._nest(a) for a in body if all(self.image.lines[a] or [0])}  # line 0 is no line
        tests = []
        for fork in (a for a, ways in Counter(a for a, _ in function.edges if a in body).items() if ways > 1):
            # Where a branch has no line, or is the function's return, its comparison stands for it.
            comparison = max((a for a in body if a < fork and function.code[a].update_flags), default=None)
            tests.append(fork if fork in nests and (fork, OUTSIDE) not in function.edges else comparison)
        depths = zip(*(nests[a] for a in tests if a in nests), strict=False)
        if common := [loops[0] for loops in takewhile(lambda loops: len(set(loops)) == 1, depths)]:
            head = common[-1][-1]
            has_head = any(self.image.lines[a][-1] == head for a in nests)
            has_inner = any(len(nests.get(a, ())) > len(common) for a, _ in back)  # two loops with one header
            if has_head and not has_inner:
                return head
        raise NoBound(f"the loop at {header:#x} in {function.name} cannot be told from the source")

    def _nest(self, address):
        """The loops of the C around an instruction, the outermost first: each is the inlined calls, and a head."""
        lines = self.image.lines[address]
        return [(*lines[:depth], head) for depth, line in enumerate(lines) for head in self.source.around[line]]
