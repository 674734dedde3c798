"""Read JSON, and the literals that Python source assigns. The source is parsed and never run."""

import ast
import json
import re
import warnings
from collections.abc import Iterator
from typing import Any

from oppgen.auditing.reading.formats.expressions import changed_on, converts_units
from oppgen.auditing.reading.formats.trees import Leaf, Tree, grids_of, grids_of_variables
from oppgen.auditing.reading.grid import Grid
from oppgen.support.errors import InputError

_CONTAINERS = {"array", "asarray", "matrix", "list", "tuple", "DataFrame", "OrderedDict", "tensor"}
_NEXT_OBJECT = re.compile(r"(?<=\})(?=[ \t]*\n\s*\{)")
_MUTATORS = {"append", "extend", "insert", "pop", "remove", "reverse", "sort", "update", "clear", "fill"}


def read_json(text: str) -> list[Grid]:
    """One value, or one object on each line."""
    text = f"[{_NEXT_OBJECT.sub(',', text)}]" if _NEXT_OBJECT.search(text) else text
    try:
        return list(grids_of("", _json_tree(json.loads(text, parse_float=str, parse_int=str, object_pairs_hook=_once))))
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno} is not valid JSON: {error.msg}") from None


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A repeated key would hide the earlier value."""
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"a key is repeated among {[key for key, _ in pairs][:9]}")
    return dict(pairs)


def _json_tree(value: Any) -> Tree:
    if isinstance(value, dict):
        return {key: _json_tree(item) for key, item in value.items()}
    return list(map(_json_tree, value)) if isinstance(value, list) else Leaf(str(value))


def read_python(text: str) -> list[Grid]:
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(text)
    except (SyntaxError, ValueError, MemoryError) as error:
        raise InputError(f"it is not valid Python: {error}") from None
    source = _Source(text)
    statements = sorted((node for node in ast.walk(module) if isinstance(node, ast.stmt)), key=lambda node: node.lineno)
    return grids_of_variables([pair for node in statements for pair in source.variables(node)], source.troubles)


class _Source:
    def __init__(self, text: str) -> None:
        self._lines = text.encode().split(b"\n")
        self._values: dict[str, Tree] = {}
        self.troubles: dict[str, str] = {}

    def variables(self, node: ast.stmt) -> Iterator[tuple[str, Tree]]:
        match node:
            case (
                ast.Assign(targets=[target, *_], value=value) | ast.AnnAssign(target=target, value=ast.expr() as value)
            ):
                yield from self._assigned(target, value)
            case ast.Return(value=ast.expr() as value):
                yield from self._assigned(ast.Name("return"), value)
            case ast.Expr(value=ast.List() | ast.Dict() | ast.Tuple() as value):
                yield "", self._tree(value, "")
            case ast.AugAssign(target=target) | ast.Delete(targets=[target, *_]):
                self._distrust(_root(target), node)
            case ast.Expr(value=ast.Call(func=ast.Attribute(value=target, attr=method))) if method in _MUTATORS:
                self._distrust(_root(target), node)

    def _assigned(self, target: ast.expr, value: ast.expr) -> Iterator[tuple[str, Tree]]:
        name = _root(target)
        if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple | ast.List):
            for each, item in zip(target.elts, value.elts, strict=False):
                yield from self._assigned(each, item)
        elif isinstance(target, ast.Subscript):
            known, key = self._values.get(ast.unparse(target.value)), ast.unparse(target.slice).strip("'")
            if isinstance(known, dict) and isinstance(target.slice, ast.Constant) and key not in known:
                known[key] = self._tree(value, name)
            else:
                self._distrust(name, value)
        elif name in (node.id for node in ast.walk(value) if isinstance(node, ast.Name)):
            if not _keeps(ast.unparse(value), name):
                self._distrust(name, value)
        else:
            self._values[name] = self._tree(value, name)
            yield name, self._values[name]

    def _distrust(self, name: str, node: ast.stmt | ast.expr) -> None:
        self.troubles.setdefault(name, changed_on(f"line {node.lineno}"))

    def _tree(self, node: ast.expr, name: str) -> Tree:
        match node:
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return [self._tree(item, name) for item in items]
            case ast.Dict(keys=keys, values=values):
                texts = [ast.unparse(key).strip("'") if key else "**" for key in keys]
                return _once([(key, self._tree(value, name)) for key, value in zip(texts, values, strict=True)])
            case ast.Call(args=[], keywords=[_, *_] as keywords):
                return {str(keyword.arg): self._tree(keyword.value, name) for keyword in keywords}
            case ast.Constant(value=str() as text):
                return Leaf(text, f"line {node.lineno}")
        inner = next((each for each in ast.walk(node) if isinstance(each, ast.List | ast.Dict)), None)
        if inner is None:
            return Leaf(self._text(node), f"line {node.lineno}")
        if not _keeps(ast.unparse(node), ast.unparse(inner)):
            self._distrust(name, node)
        return self._tree(inner, name)

    def _text(self, node: ast.expr) -> str:
        """As it is written, because trailing zeros tell how many digits were printed."""
        if node.lineno != node.end_lineno:
            return ast.unparse(node)
        return self._lines[node.lineno - 1][node.col_offset : node.end_col_offset].decode()


def _root(target: ast.expr) -> str:
    return _root(target.value) if isinstance(target, ast.Subscript) else ast.unparse(target)


def _keeps(expression: str, inner: str) -> bool:
    """Whether `expression` only puts `inner` into a container, transposes it or changes its unit."""
    form = re.sub(r"(?<![\w.])" + re.escape(inner) + r"(?!\w)", "x", expression, count=1)
    form = re.sub(r", (dtype=[\w.']+|columns=\[[^\]]*\])|\.T\b|\.reshape\([-\d, ()]+\)", "", form)
    return converts_units(re.sub(rf"(\w+\.)?({'|'.join(_CONTAINERS)})\(", "(", form))
