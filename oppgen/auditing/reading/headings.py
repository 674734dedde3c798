"""What the heading of a column, or the name of an array, says that it holds."""

import re
from typing import Literal, NamedTuple

from oppgen.auditing.reading.cells import tidy

Role = Literal["angle", "level", "polarity", "index", "pulses"]


class Meaning(NamedTuple):
    role: Role
    rank: int
    """The number in a heading such as "a2". Among index columns, the lowest is the most likely."""


_NUMBERED: dict[Role, str] = {
    "angle": r"(switching)?(a|alpha|alfa|\u03b1|theta|\u03b8|phi|ang|angles?|winkel|schaltwinkel)",
    "level": r"(switch)?(u|levels?|lvl|pos|positions?|states?|du|deltau|steps?|signs?|dir)",
}
_PLAIN: tuple[tuple[str, Meaning], ...] = (
    (r"m|m[iafd]|m(index|idx|values?|vec|grid|ref|table)|mod|mod(ulation)?(s?grad|ind.*|idx)?", Meaning("index", 0)),
    (r"b1|fundamental", Meaning("index", 1)),
    (r"d|pulses|pulsenumber|nangles", Meaning("pulses", 0)),
    (r".*polar(it)?y|start(level)?|sign", Meaning("polarity", 0)),
)


def meaning_of(heading: str) -> Meaning | None:
    """The role of the column under `heading`. Units and punctuation do not count."""
    word = re.sub(r"\[[^\d\]]*\]|\([^\d)]*\)|[\W_]", "", tidy(heading[:80]))
    word = re.sub(r"(in)?(deg(rees?)?|rad(ians?)?|pu)$", "", word) if not word.endswith("sgrad") else word
    for role, stem in _NUMBERED.items():
        if match := re.fullmatch(stem + r"(?P<number>[0-9]{1,3})", word):
            return Meaning(role, int(match["number"]))
    return next((meaning for pattern, meaning in _PLAIN if re.fullmatch(pattern, word)), None)


def columns_for(role: Role, headings: tuple[str, ...]) -> tuple[int, ...]:
    """The columns that are headed as `role`, by rank."""
    meanings = enumerate(map(meaning_of, headings))
    ranked = sorted((meaning.rank, column) for column, meaning in meanings if meaning and meaning.role == role)
    return tuple(column for _, column in ranked)
