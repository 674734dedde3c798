"""Word what is wrong with a spec: the key, its value and what is allowed, in one line."""

import difflib
import json
import re
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import getitem
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from oppgen.model.spec.schema import SECTIONS, Document, Range, keys_of, section_at

_MOST_LINES = 10
_MOST_CHARACTERS = 70

Keys = tuple[str, ...]


def toml_value(value: object) -> str:
    """A value as TOML writes it. Floats keep every digit, and control characters are escaped."""
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=not str(value).isprintable())
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_dotted([key])} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, Iterable):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, int) and value.bit_length() > 64:
        return hex(value)  # Python refuses to write very long integers in decimal.
    return str(value)


def assignment(keys: Sequence[str], value: object) -> str:
    """`section.key = value`, short enough for a message."""
    return f"{_shortened(_dotted(keys))} = {_shortened(toml_value(value))}"


def missing(keys: Keys) -> str:
    """The line for a key that is needed and not given."""
    return f"{_dotted(keys)} is missing: it must be {_allowed(keys)}"


def explain(error: ValidationError, document: dict[str, Any]) -> list[str]:
    """A line for each key at fault. Unknown keys come first, since a misspelt key is also a missing one."""
    faults = sorted(error.errors(include_url=False), key=lambda fault: fault["type"] != "extra_forbidden")
    lines: dict[Keys, str] = {}
    for fault in faults:
        keys = _keys_of(fault)
        if keys not in lines and len(lines) < _MOST_LINES:
            lines[keys] = _line(keys, fault, document)
    return list(lines.values())


def _dotted(keys: Sequence[str]) -> str:
    return ".".join(key if re.fullmatch(r"[\w-]+", key, re.ASCII) else json.dumps(key) for key in keys)


def _shortened(text: str) -> str:
    return text if len(text) <= _MOST_CHARACTERS else text[: _MOST_CHARACTERS - 3] + "..."


def _keys_of(fault: ErrorDetails) -> Keys:
    """The keys that lead to a fault, without pydantic's list indices and union tags."""
    place = list(fault["loc"])
    if place[-1] == "[key]" and fault["type"] != "extra_forbidden":  # The key before it is at fault.
        place.pop()
    keys: Keys = ()
    while place and (section_at(keys) or keys[-1] in ("harmonics", "pulses")) and isinstance(place[0], str):
        keys += (str(place.pop(0)),)
        if section_at(keys) is Range and place and place.pop(0) != "range":
            break
    return keys


def _line(keys: Keys, fault: ErrorDetails, document: dict[str, Any]) -> str:
    if fault["type"] == "missing":
        return missing(keys)
    table = reduce(getitem, keys[:-1], document)
    value = table[keys[-1]]
    if fault["type"] == "extra_forbidden":
        return f"{assignment(keys, value)}: unknown key; {_suggestion(keys, table)}"
    reason = fault["ctx"]["error"] if fault["type"] == "value_error" else f"must be {_allowed(keys)}"
    quoted = fault["type"] in ("float_type", "int_type", "bool_type") and isinstance(fault["input"], str)
    return f"{assignment(keys, value)}: {reason}{', without quotes' if quoted else ''}"


def _allowed(keys: Keys) -> str | None:
    if (section := section_at(keys[:-1])) is None:
        return _allowed(keys[:-1])
    _, field = keys_of(section)[keys[-1]]
    return field.description


def _suggestion(keys: Keys, table: dict[str, Any]) -> str:
    """The likeliest absent key of the same table, unless the key is spelt right and belongs to another."""
    section, key = section_at(keys[:-1]) or Document, keys[-1].lower()
    known = list(keys_of(section))
    allowed = f"the keys allowed here are {', '.join(known)}"
    for home, model in SECTIONS.items():
        if model is not section and key in keys_of(model) and (home or key != "pulses"):
            return f"it belongs {f'in [{_dotted(home)}]' if home else 'above the first table'}, and {allowed}"
    absent = [name for name in known if name not in table]
    close = difflib.get_close_matches(key, absent, n=1) or [name for name in absent if key in name.split("_")]
    return f"did you mean {close[0]}? ({allowed})" if close else allowed
