"""The page, from evidence that is already gathered."""

from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from oppgen.model.table import Point, Table
from oppgen.support.errors import InputError
from oppgen.support.resources import resource_folder

_PATTERNS_SHOWN = 5


def render_page(context: dict[str, Any]) -> str:
    environment = Environment(
        loader=FileSystemLoader(resource_folder("templates") / "report"),
        undefined=StrictUndefined,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html.j2").render(context)


def shown_points(table: Table, pulses: int | None, m: float | None) -> list[Point]:
    """The chosen point, then a few more from across the table."""
    if pulses is not None and pulses not in table.spec.pulses:
        raise InputError(f"pulses is {pulses}, and the table has {', '.join(map(str, table.spec.pulses))}")
    least, greatest = table.spec.m_range
    if m is not None and not least <= m <= greatest:
        raise InputError(f"m is {m}, and the table runs from {least} to {greatest}")
    solved = [point for point in table.points if point.pattern]
    if not solved:
        return []
    wanted = (pulses or table.spec.pulses[-1], m or 0.9 * table.spec.levels[-1])
    chosen = min(solved, key=lambda point: (abs(point.pulses - wanted[0]), abs(point.m - wanted[1])))
    count = _PATTERNS_SHOWN - 1
    spread = [solved[(2 * number + 1) * len(solved) // (2 * count)] for number in range(count)]
    return list(dict.fromkeys([chosen, *spread]))
