"""The datasets of an oppgen file. docs/file-format.md describes them for other readers."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from oppgen.model.interval import Status

FORMAT = "oppgen"
FORMAT_VERSION = 4
"""The newest. Versions 3 and 4 add keys to the spec, and 4 operating points and half-wave value functions."""
KEYS_OF_FORMAT_3 = {f"grid_code.{key}" for key in ("percent", "tdd_percent", "grid_h", "voltage_v", "background")}
"""Those that version 3 added."""

STATUSES: tuple[Status, ...] = ("certified", "feasible", "infeasible", "unknown")
"""By their code in points/status."""

Arrays = dict[str, NDArray[Any]]
"""Datasets by their path in the file."""


class Column(NamedTuple):
    dtype: str
    row: tuple[int | None, ...]
    """The shape of one row. None stands for any width."""
    units: str
    description: str


def _offsets(of: str, owner: str) -> Column:
    return Column("<i8", (), "1", f"{owner} i owns rows offsets[i] to offsets[i + 1] - 1 of {of}, counted from 0")


_PER_UNIT = "Vdc/2"

_TREES = {
    "certificates/tree": Column("<f8", (4,), "1", "branching trees in preorder: split, event, leg, value"),
    "certificates/tree_offsets": _offsets("tree", "point or interval"),
    "certificates/leaf_offsets": _offsets("the leaves", "point or interval"),
    "leaves/degree": Column("<i8", (), "1", "degree beta of the relaxation"),
    "leaves/cap": Column("<f8", (), _PER_UNIT, "the largest Q that the leaf considers"),
    "leaves/radius": Column("<f8", (), _PER_UNIT, "scale of the ripple, and the radius of any wall"),
    "leaves/bound": Column("<f8", (), "1", "claimed bound on (Q / cap)^2"),
    "leaves/slack": Column("<f8", (), "1", "what the inequalities may fall short by"),
    "leaves/modes": Column("<i8", (4,), "1", "switches so far, then the level index of each leg or -1"),
    "leaves/modes_offsets": _offsets("modes", "leaf"),
    "leaves/arcs": Column("<f8", (2,), "rad", "the arc to which each mode's basis is fitted"),
    "leaves/arcs_offsets": _offsets("arcs", "leaf"),
    "leaves/values": Column("<f8", (), "1", "coefficients of the value functions, mode after mode"),
    "leaves/values_offsets": _offsets("values", "leaf"),
    "leaves/values_shape": Column("<i8", (2,), "1", "modes, and coefficients for each"),
    "leaves/harmonics": Column("<f8", (2,), "1", "name of a limit, such as an order, and multiplier"),
    "leaves/harmonics_offsets": _offsets("harmonics", "leaf"),
    "leaves/cuts": Column("<f8", (5,), "1", "switch, leg, later switch, leg, multiplier of their interlock"),
    "leaves/cuts_offsets": _offsets("cuts", "leaf"),
}
_BOXES = {
    "boxes/claim": Column("<f8", (4,), "1", "cap, bound, slope and highest order of each certificate by boxes, or NaN"),
    "boxes/splits": Column("u1", (), "1", "trees in preorder: 0 for a leaf, and i to halve the range of angle i"),
    "boxes/splits_offsets": _offsets("splits", "point or interval"),
}
_STATUS = Column("<i8", (), "1", ", ".join(f"{code} {name}" for code, name in enumerate(STATUSES)))

LAYOUT = {
    "checksum": Column("u1", (), "1", "SHA-256 of everything that the points' checksums leave out"),
    "points/pulses": Column("<i8", (), "1", "switches in a quarter period"),
    "points/m": Column("<f8", (), _PER_UNIT, "modulation index b1"),
    "points/status": _STATUS,
    "points/angles": Column("<f8", (None,), "rad", "switching angles of the first quarter or half, padded with NaN"),
    "points/levels": Column("<f8", (None,), _PER_UNIT, "levels around the angles, padded with NaN"),
    "points/q": Column("<f8", (), _PER_UNIT, "distortion Q of the pattern, or NaN"),
    "points/q_lower": Column("<f8", (), _PER_UNIT, "proved lower bound on Q, or NaN"),
    "points/checksum": Column("u1", (32,), "1", "SHA-256 of the point, its problem and its certificate"),
    **_TREES,
    "branches/pulses": Column("<i8", (), "1", "switches in a quarter period"),
    "branches/levels": Column("<f8", (None,), _PER_UNIT, "levels along the branch, padded with NaN"),
    "branches/codes": Column("<i8", (), "Vdc/2 / 32768", "m_q15 of each sample"),
    "branches/codes_offsets": _offsets("codes and samples", "branch"),
    "branches/samples": Column("<f8", (None,), "rad", "switching angles at each code, padded with NaN"),
}
"""What every file has."""

OPTIONAL = {
    "boxes": _BOXES,
    "intervals": {
        "intervals/pulses": LAYOUT["points/pulses"],
        "intervals/m": Column("<f8", (2,), _PER_UNIT, "the least and the greatest m"),
        "intervals/status": _STATUS,
        "intervals/squares": Column("<f8", (3,), "(Vdc/2)^2", "Bernstein coefficients of the proved bound on Q^2"),
        "intervals/gap": Column("<f8", (), "1", "the largest gap measured at its codes, or NaN"),
        "intervals/checksum": Column("u1", (32,), "1", "SHA-256 of the interval, its problem and its certificate"),
        **{f"intervals/{name}": column for name, column in (_TREES | _BOXES).items()},
    },
    "operating_points": {
        f"operating_points/{group}": Column("<i8", (), "1", f"for each row of {group}, its index in the spec's list")
        for group in ("points", "branches", "intervals", "audit")
    },
}
"""The groups that formats 2 and 4 add. A file has each whole, or not at all."""

COLUMNS = LAYOUT | {name: column for group in OPTIONAL.values() for name, column in group.items()}
