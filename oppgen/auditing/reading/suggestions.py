"""Suggest flags only after trying them."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from oppgen.auditing.reading.conventions import Conventions, UnsettledError, command_line
from oppgen.support.errors import InputError

_MOST_TRIALS = 24
_MOST_SHOWN = 4


def with_suggestions(error: UnsettledError, conventions: Conventions, read: Callable[[Conventions], object]) -> str:
    """The message, and a line for each set of flags under which `read` succeeds. One that stops again is extended."""
    waiting = deque(error.options)
    lines: list[str] = []
    tried: set[Conventions] = set()
    while waiting and len(tried) < _MOST_TRIALS and len(lines) < _MOST_SHOWN:
        purpose, flags = waiting.popleft()
        trial = replace(conventions, **flags)
        if trial == conventions or trial in tried:
            continue
        tried.add(trial)
        try:
            read(trial)
            lines.append(f"  {purpose}: {command_line(flags)}")
        except UnsettledError as again:
            waiting.extendleft((purpose, flags | more) for _, more in again.options[1::-1] if not flags.keys() & more)
        except InputError:
            continue
    return "\n".join([f"{error}. It can be read by adding these flags:", *lines]) if lines else str(error)
