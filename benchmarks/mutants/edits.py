"""The mutants of a file: Cosmic Ray's operators, and two more for the slips that a proof is prone to."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.operators.operator import Example, Operator
from cosmic_ray.plugins import get_operator

_BINARY = "Add_Sub Sub_Add Mul_Div Div_Mul FloorDiv_Mul Mod_FloorDiv Pow_Mul BitAnd_BitOr BitOr_BitAnd"
_COMPARISON = "Lt_LtE LtE_Lt Gt_GtE GtE_Gt Eq_LtE Eq_GtE NotEq_Lt NotEq_Gt Is_IsNot IsNot_Is"
_OTHERS = """AddNot NumberReplacer ZeroIterationForLoop ReplaceTrueWithFalse ReplaceFalseWithTrue ReplaceAndWithOr
    ReplaceOrWithAnd ReplaceBreakWithContinue ReplaceContinueWithBreak ReplaceUnaryOperator_Delete_USub
    ReplaceUnaryOperator_Delete_Not ReplaceUnaryOperator_Delete_Invert"""
"""The replacements that are nearest to the original. The rest, such as << for +, give type errors."""
_PAIRS = [("min", "max"), ("minimum", "maximum"), ("all", "any"), ("lower", "upper"), ("low", "high")]
_OPPOSITES = dict(_PAIRS) | {second: first for first, second in _PAIRS}
_UNTOUCHED = {"fstring", "decorator", "param", "import_from", "import_name"}
_METERING = re.compile(r"meter\.charge\(|\.spent\[0\] \+=")
"""No proof rests on the count of its work."""


class Opposite(Operator):
    """Reads `max` for `min`, `upper` for `lower`, and so on."""

    def mutation_positions(self, node: Any) -> Iterator[Any]:
        if node.type == "name" and node.value in _OPPOSITES and not node.is_definition():
            yield node.start_pos, node.end_pos

    def mutate(self, node: Any, index: int) -> Any:
        node.value = _OPPOSITES[node.value]
        return node

    @classmethod
    def examples(cls) -> list[Example]:
        return [Example("min(a, b)", "max(a, b)")]


class Forget(Operator):
    """Drops a statement that defines no name, such as a call of `require`, or `total -= error`."""

    def mutation_positions(self, node: Any) -> Iterator[Any]:
        if node.type == "simple_stmt" and node.parent.type == "suite":
            first = node.children[0]
            changes = first.type == "expr_stmt" and first.children[1].type == "operator"
            changes = changes and (first.children[1] != "=" or not first.get_defined_names())
            if first.type in ("atom_expr", "raise_stmt", "yield_expr") or changes:
                yield node.start_pos, node.end_pos

    def mutate(self, node: Any, index: int) -> Any:
        leaf = node.get_first_leaf()
        leaf.value, node.children[0] = "pass", leaf
        return node

    @classmethod
    def examples(cls) -> list[Example]:
        return [Example("if a:\n    b()\n", "if a:\n    pass\n")]


@cache
def _operators() -> dict[str, Operator]:
    names = [f"ReplaceBinaryOperator_{each}" for each in _BINARY.split()]
    names += [f"ReplaceComparisonOperator_{each}" for each in _COMPARISON.split()] + _OTHERS.split()
    return {name: get_operator(f"core/{name}")() for name in names} | {"Opposite": Opposite(), "Forget": Forget()}


class Mutant(NamedTuple):
    """One edit of a file's tree, not yet made."""

    key: str
    """Names it for as long as its line is unchanged."""
    line: int
    scope: str
    """The function that it lies in, or nothing."""
    node: Any
    operator: Operator
    index: int

    def source(self) -> str:
        """The file with the edit. This spoils the tree, so it is for a forked process."""
        root, siblings = self.node.get_root_node(), self.node.parent.children
        place = next(at for at, each in enumerate(siblings) if each is self.node)
        siblings[place] = self.operator.mutate(self.node, self.index)
        return root.get_code()


def mutants_of(path: Path) -> Iterator[Mutant]:
    """All but those in annotations, in the text of messages and in the metering of work."""
    text = path.read_text()
    lines = text.splitlines()
    for node in ast_nodes(get_ast(text)):
        around = list(_ancestors(node))
        if any(each.type in _UNTOUCHED or _is_annotation(each) for each in around):
            continue
        scope = ".".join(each.name.value for each in reversed(around) if each.type in ("classdef", "funcdef"))
        for name, operator in _operators().items():
            for index, ((line, column), _) in enumerate(operator.mutation_positions(node)):
                if not _METERING.search(lines[line - 1]):
                    key = f"{path} {scope} {name} {index} {column} {lines[line - 1].strip()}"
                    yield Mutant(key, line, scope, node, operator, index)


def _ancestors(node: Any) -> Iterator[Any]:
    while node is not None:
        yield node
        node = node.parent


def _is_annotation(node: Any) -> bool:
    if node.parent is None:
        return False
    if node.parent.type == "funcdef":
        return node is node.parent.annotation
    return node.parent.type == "annassign" and node is node.parent.children[1]
