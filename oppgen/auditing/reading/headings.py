"""What the heading of a column, or the name of an array, says that it holds."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from oppgen.auditing.reading.cells import tidy

Role = Literal["angle", "level", "polarity", "index", "pulses", "figure", "unknown", "unnamed"]
"""A figure is a result such as the THD, which is never read."""


class Meaning(NamedTuple):
    role: Role
    rank: int = -1
    """The number in a heading such as "a2". Among index columns, the lowest is the most likely."""


DOUBTED = -2
"""The rank of a column that seems to belong to another table."""

_PLAIN: tuple[tuple[str, Meaning], ...] = (
    (r"m|m[iafd]|m(index|idx|values?|vec|grid|ref|table)|mod|mod(ulation)?(s?grad|ind.*|idx)?", Meaning("index", 0)),
    (r"b1|fundamental", Meaning("index", 4)),
    (r"d|pulses|pulsenumber|nangles", Meaning("pulses", 0)),
    (r".*polar.*|pol|start(level)?|sign|inver(t|ted)", Meaning("polarity", 0)),
    (r"(angle|position)(index|idx)", Meaning("figure")),
)
_STEMS: dict[Role, str] = {
    "angle": r"(switching)?(a|alphas?|alfa|\u03b1|thetas?|\u03b8|phi|ang|angles?|edges?|winkel|schaltwinkel)",
    "level": r"(switch)?(u|levels?|lvl|pos|positions?|states?|du|deltau|steps?|signs?|dir)",
    "figure": r".*(thd|tdd).*|[bhjqv]|q(lower|best)|gap|branch|solution|status|dates?|times?|flag|valid|ok"
    r"|(exit|success|converge|feasib|dist|cost|err|resid|loss|fit|fval|obj|harm|iter|rms|freq|volt|curr|effic|temp"
    r"|remark|note|comment).*",
}


def words_of(name: str) -> list[str]:
    """The words and numbers of a name such as "kModIndex" or "opp.edge3_prev", in lower case."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*|\d+", name[-200:])]


def _exact(heading: str) -> Meaning | None:
    """Units and punctuation do not count."""
    word = re.sub(r"\[[^\d\]]*\]|\([^\d)]*\)|[\W_]", "", tidy(heading[:80]))
    word = re.sub(r"(in)?(deg(rees?)?|rad(ians?)?|pu)$", "", word) if not word.endswith("sgrad") else word
    if plain := next((meaning for pattern, meaning in _PLAIN if re.fullmatch(pattern, word)), None):
        return plain
    for role, stem in _STEMS.items():
        if match := re.fullmatch(f"(?:{stem})(?P<number>[0-9]{{1,3}})?", word):
            return Meaning(role, int(match["number"] or -1))
    return None


def is_heading(text: str) -> bool:
    """Whether `text` is a heading such as "m" or "a2", which no title or remark would be."""
    meaning = _exact(text)
    return meaning is not None and meaning.rank >= 0 and meaning.role != "figure"


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Meaning:
    """In a longer name, such as "kModIndex" or "edge3_pol", a polarity decides, and else the last known word."""
    words = words_of(heading)
    if (whole := _exact(heading)) and (whole.role != "figure" or len(words) < 2 or words[-1] == "index"):
        return whole
    ends = ("".join(words[start:stop]) for stop in range(len(words), 0, -1) for start in (max(stop - 2, 0), stop - 1))
    found = [meaning for word in ends if not re.fullmatch(r"[ad]|[bhjqv]\d*", word) and (meaning := _exact(word))]
    roles = [meaning.role for meaning in found]
    if not found:
        return whole or Meaning("unknown" if heading.strip() else "unnamed")
    if "polarity" in roles and any(word.startswith("pol") for word in words):
        return Meaning("polarity", 0)
    if roles[0] in ("figure", "pulses") and "angle" in roles:
        return Meaning("angle")
    return Meaning("index", 2) if roles[0] == "index" else found[0]
