"""The jinja2 environment that every target shares."""

from functools import cache

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from oppgen.firmware.fixedpoint.units import to_q24
from oppgen.support.resources import resource_folder


@cache
def environment() -> Environment:
    """Templates are named from the templates folder, as in "c/header.h.j2"."""
    shared = Environment(
        loader=FileSystemLoader(resource_folder("templates")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    shared.filters["number"] = lambda value: f"{value:.12g}"
    shared.filters["words"] = lambda words: " ".join(f"{word:5d}U," for word in words)
    shared.filters["q24"] = _q24
    return shared


def _q24(value: float) -> str:
    """A number as a C constant with 24 fraction bits."""
    return f"{'-' if value < 0 else ''}INT32_C({to_q24(abs(value))})"
