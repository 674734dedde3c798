"""Which names are safe as a file name and as a prefix in C."""

import re

from oppgen.model.spec.limits import MAX_NAME_LENGTH

_C = """
    alignas alignof asm auto bool break case catch char class const constexpr continue default delete do double else
    enum explicit extern false float for friend goto if inline int long namespace new nullptr operator private
    protected public register restrict return short signed sizeof static struct switch template this throw true try
    typedef typename typeof union unsigned using virtual void volatile while
"""
# NAME.h would hide these on the include path.
_C_HEADERS = """
    assert ctype errno features inttypes limits locale math setjmp signal stdarg stdbool stddef stdint stdio stdlib
    string time
"""
_WINDOWS = "aux con nul prn " + " ".join(f"com{number} lpt{number}" for number in range(1, 10))

_RESERVED = {
    "a reserved word of C or C++": _C,
    "a standard header of C": _C_HEADERS,
    "a device name on Windows": _WINDOWS,
}

ALLOWED = f"a letter, then letters, digits and underscores, up to {MAX_NAME_LENGTH} in all"


def safe_name(name: str) -> str:
    """Return `name`, or raise ValueError with the reason against it."""
    if len(name) > MAX_NAME_LENGTH or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise ValueError(f"must be {ALLOWED}")
    for reason, words in _RESERVED.items():
        if name.lower() in words.split():
            raise ValueError(f'is {reason}; choose another, such as "{name}_opp"')
    return name
