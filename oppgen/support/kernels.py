"""Compile a loop with numba, and keep the result where there is a place for it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """numba's njit with its cache, or without where no folder can be written.

    The cache notices edits to the kernel's own file only. So a kernel may use no kernel or constant of another file,
    which a test enforces.
    """

    def compiled(function: Function) -> Function:
        try:
            return cast(Function, njit(cache=True, **options)(function))
        except (RuntimeError, OSError):
            return cast(Function, njit(**options)(function))

    return compiled
