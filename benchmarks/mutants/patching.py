"""Make a running process behave as if one of its modules had another source. Nothing undoes it, so fork first."""

import ast
import gc
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import is_dataclass
from inspect import CO_OPTIMIZED
from types import CodeType, FunctionType, ModuleType

from numba.extending import is_jitted

_COMPILED_PROVER = "oppgen.optimise"
"""Its kernels stay as they were compiled, so that they go on growing sound trees at full speed."""


class Patcher:
    """For one imported module."""

    def __init__(self, module: ModuleType) -> None:
        self._module, self._functions = module, defaultdict(list)
        for each in gc.get_objects():
            if isinstance(each, FunctionType) and each.__code__.co_filename == module.__file__:
                self._functions[each.__code__.co_qualname].append(each)
        self._ours = [each for name, each in sys.modules.items() if name.startswith(("oppgen", "test_"))]

    def apply(self, source: str, line: int) -> None:
        """Take the function or the assignment at this line from `source`."""
        tree, owner = ast.parse(source), self._module
        statement = _statement_at(tree.body, line)
        if isinstance(statement, ast.ClassDef):
            owner, statement = getattr(owner, statement.name), _statement_at(statement.body, line)
        if isinstance(statement, ast.FunctionDef):
            changed = {statement.name}
            for code in _functions_in(compile(tree, self._module.__file__ or "", "exec")):
                for function in self._functions[code.co_qualname]:
                    function.__code__ = code
        else:
            changed = self._assign(owner, statement)
        self._interpret_kernels(changed)
        for module in self._ours:
            if module is self._module or module.__name__.startswith("oppgen.proof"):
                for each in vars(module).values():
                    if hasattr(each, "cache_clear"):
                        each.cache_clear()

    def _assign(self, owner: object, statement: ast.stmt) -> set[str]:
        """Run a statement of the module or of a class, and pass its names on to those who imported them."""
        values: dict[str, object] = {}
        exec(compile(ast.Module([statement], []), "<mutant>", "exec"), vars(self._module), values)
        values.pop("__annotations__", None)
        for name, value in values.items():
            old = getattr(owner, name, None)
            for holder in [owner, *(each for each in self._ours if vars(each).get(name, ...) is old)]:
                setattr(holder, name, value)
            if is_dataclass(old):  # Such as a fold, which a table of another module holds.
                for table in (each for each in gc.get_referrers(old) if isinstance(each, dict)):
                    table.update({key: value for key, each in table.items() if each is old})
            if is_dataclass(owner):
                _set_default(vars(owner)["__init__"], name, value)
        return set(values)

    def _interpret_kernels(self, changed: set[str]) -> None:
        """Run each kernel that uses one of these names as Python, and so its callers. Compiling would take longer."""
        for module in self._ours:
            for name, each in vars(module).items() if not module.__name__.startswith(_COMPILED_PROVER) else ():
                if is_jitted(each) and changed & {name, *each.py_func.__code__.co_names}:
                    each.py_func.py_func = vars(module)[name] = each.py_func
                    self._interpret_kernels(changed | {name})


def _set_default(function: FunctionType, name: str, value: object) -> None:
    code, defaults = function.__code__, function.__defaults__ or ()
    names = code.co_varnames[code.co_argcount - len(defaults) : code.co_argcount]
    function.__defaults__ = tuple(value if each == name else old for each, old in zip(names, defaults, strict=True))


def _statement_at(body: list[ast.stmt], line: int) -> ast.stmt:
    return [each for each in body if each.lineno <= line][-1]


def _functions_in(code: CodeType) -> Iterator[CodeType]:
    """Those of a module and of its classes. Each holds the functions that are nested in it."""
    for each in code.co_consts:
        if isinstance(each, CodeType) and not each.co_name.startswith("<"):
            yield from [each] if each.co_flags & CO_OPTIMIZED else _functions_in(each)
