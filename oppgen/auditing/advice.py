"""What to tell a user whose table cannot be read: flags that its numbers bear out, or else the CSV to write."""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oppgen.auditing.judge import judge_rows
from oppgen.auditing.reading.conventions import Conventions, Flags, UnsettledError
from oppgen.auditing.reading.loading import Loaded
from oppgen.auditing.reading.rows import NO_INDEX
from oppgen.model.spec.model import Spec
from oppgen.support.errors import InputError
from oppgen.support.wording import counted

_ALWAYS_TRIED: tuple[Flags, ...] = ({"durations": True}, {"reference": "cosine"})
_MOST_TRIALS = 24
_MOST_SHOWN = 4
_MOST_ROWS = 100
_ENOUGH = 0.8
"""The share of rows that must bear a reading out. A table may have a few faulty rows, but a misread has many."""
_LEAST_M = 50
"""In tolerances. A smaller index agrees with any pattern that has next to no fundamental."""
_MOST_ROUNDING = 1e-3
"""Radians, about 0.1 degrees printed. Coarser digits would let a misread agree by chance."""


def with_suggestions(
    error: UnsettledError, spec: Spec, given: Conventions, read: Callable[[Conventions], Loaded]
) -> str:
    """The message of `error`, with the flags that may be added to `given`, or else with the CSV to write.

    `read` tries the table under other conventions. Flags under which it stops again are extended by what it offers.
    """
    waiting = deque([*error.options, *_ALWAYS_TRIED])
    lines: list[str] = []
    tried = {given}
    while waiting and len(tried) <= _MOST_TRIALS and len(lines) < _MOST_SHOWN:
        flags = waiting.popleft()
        if (trial := replace(given, **flags)) in tried:
            continue
        tried.add(trial)
        try:
            if evidence := _evidence(spec, read(trial), 2 if "index_scale" in flags else 1):
                lines.append(f"  {evidence}: {_command_line(flags)}")
        except UnsettledError as again:
            waiting += [flags | more for more in again.options if not flags.keys() & more]
        except InputError:
            continue
    return "\n".join([f"{error}. Its numbers bear out these flags:", *lines]) if lines else with_csv(error, spec)


def with_csv(error: InputError, spec: Spec) -> str:
    """The message of `error`, and the layout of a CSV for `spec` that needs no flags."""
    count = spec.switches(spec.pulses[-1])
    headings = ["m", *(f"a{at}" for at in range(1, count + 1)), *(f"u{at}" for at in range(count + 1))]
    return (
        f"{error}.\nYou can also write the table as CSV, with a line for each pattern under these headings:\n"
        f"{','.join(headings)}\n"
        f"m is b1, each a is an angle of the first {spec.symmetry} period in degrees, and each u is a level around "
        "them, per unit of Vdc/2."
    )


def _evidence(spec: Spec, loaded: Loaded, fewest: int) -> str:
    """How well the rows agree with what is known of them besides their angles. Empty if too little does.

    At least `fewest` must agree: one row fits some scale by chance.
    """
    known = ["the index"] if NO_INDEX not in loaded.assumptions else []
    has_equality = any(limit.low == limit.high for curve in spec.curves for limit in curve.harmonics)
    known += ["the spec's harmonics"] if has_equality else []
    rows = [
        replace(row, angle_rounding=tuple(np.minimum(row.angle_rounding, _MOST_ROUNDING)))
        for row in loaded.rows[:: len(loaded.rows) // _MOST_ROWS + 1]
        if row.angles
    ]
    telling = [row for row in rows if row.m > _LEAST_M * spec.harmonic_tolerance]
    agreeing = sum(set(finding.faults) <= {"interlock"} for finding in judge_rows(spec, telling))
    if not (known and agreeing >= max(fewest, _ENOUGH * len(rows))):
        return ""
    return f"{agreeing} of {counted(len(rows), 'row')} tried agree with {' and '.join(known)}"


def _command_line(flags: Flags) -> str:
    """`flags` as they are typed. Double quotes serve the shells of Windows too."""
    words = []
    for field, value in flags.items():
        words.append("--" + field.replace("_", "-"))
        if value is not True:
            words.append(value if re.fullmatch(r"[\w.,:-]+", value) else f'"{value}"')
    return " ".join(words)
