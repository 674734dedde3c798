"""The rows of a table made elsewhere, in oppgen's own units, as an HDF5 file keeps them."""

from dataclasses import dataclass

from oppgen.model.curve_id import CurveId

FAULTS = ("order", "interlock", "fundamental", "harmonic", "suboptimal", "torque", "loss")


@dataclass(frozen=True, eq=False)
class ForeignRow:
    """One row as its file states it. Nothing says that it is a valid pattern; an unreadable number is NaN."""

    place: str
    """Where the file holds it, such as "line 7"."""
    pulses: int
    m: float
    angles: tuple[float, ...]
    """In radians. Empty where the table leaves the row blank."""
    levels: tuple[float, ...]
    """One more than the angles, per unit of Vdc/2. Empty where the angles are."""
    angle_rounding: tuple[float, ...]
    """Half a unit of each angle's last printed digit, in radians."""
    m_rounding: float = 0.0
    operating_point: int | None = None
    """If the spec has a curve for each, every row of the file is judged once at each."""

    @property
    def curve_id(self) -> CurveId:
        """The curve by which it is judged."""
        return CurveId(self.pulses, self.operating_point)


@dataclass(frozen=True)
class Claim:
    """What the audit found for one row. Verification works it out again."""

    b1: float | None
    q: float | None
    faults: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class AuditRecord:
    source: str
    """The audited file's name."""
    assumptions: tuple[str, ...]
    """How the file was read, one sentence each."""
    rows: tuple[ForeignRow, ...]
    claims: tuple[Claim, ...]
    """One for each row."""
