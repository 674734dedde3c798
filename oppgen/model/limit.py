"""The limits that a pattern must keep. The stages ask a limit what it bounds, and whether a value keeps it.

A spec holds limits, and its errors should not wait for NumPy. So nothing here imports it.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from oppgen.model.arrays import Floats
    from oppgen.model.symmetry import Symmetry

Range = tuple[float, float]


class Limit(ABC):
    """`low` <= some figure of a pattern <= `high`.

    That is enough for the feasibility of a pattern. A prover that does not know a kind of limit leaves it out, which
    can only lower its bound.
    """

    __slots__ = ()
    low: float
    high: float
    kind: ClassVar[str]
    """Names the fault of a pattern that breaks it."""
    mirror_invariant: ClassVar[bool] = False
    """Whether the image u(pi - theta) of a pattern always has the same value. A proof trusts it, if it is true."""

    @property
    @abstractmethod
    def name(self) -> str:
        """Of the figure, for messages."""

    @abstractmethod
    def value(self, symmetry: "Symmetry", angles: "ArrayLike", levels: "ArrayLike") -> "Floats":
        """The figure, for angles in radians and levels per unit. Leading axes broadcast."""

    @abstractmethod
    def scaled(self, share: float) -> "Limit":
        """The limit with both of its ends at this share of their size."""

    def holds(self, value: Any, tolerance: float) -> Any:
        """Whether each `value` misses the limit by at most `tolerance`. A negative one asks for room. NaN fails."""
        return (self.low - tolerance <= value) & (value <= self.high + tolerance)

    def miss(self, value: Any) -> Any:
        """How far each `value` lies outside. It is negative inside."""
        import numpy as np

        return np.maximum(self.low - value, value - self.high)

    def wanted(self, digits: int) -> str:
        """Such as "0.8" or "within [-0.01, 0.01]", with so many significant digits."""
        low, high = f"{self.low:.{digits}g}", f"{self.high:.{digits}g}"
        return low if self.low == self.high else f"within [{low}, {high}]"


class _HarmonicRow(NamedTuple):
    order: int
    low: float
    high: float


class HarmonicLimit(_HarmonicRow, Limit):
    """low <= b_order <= high, per unit of Vdc/2. With half-wave symmetry, the amplitude is at most high.

    The order 1 stands for the fundamental. It bounds b_1 with either symmetry, and allows no cosine part.
    It is a tuple, since programs give `Spec.harmonics` as rows.
    """

    __slots__ = ()
    kind = "harmonic"
    mirror_invariant = True

    @property
    def name(self) -> str:
        return f"b{self.order}"

    def value(self, symmetry: "Symmetry", angles: "ArrayLike", levels: "ArrayLike") -> "Floats":
        return symmetry.harmonic(angles, levels, self.order)

    def scaled(self, share: float) -> "HarmonicLimit":
        return HarmonicLimit(self.order, share * self.low, share * self.high)

    def part_ranges(self, symmetry: "Symmetry") -> tuple[Range, ...]:
        """A range for the real part of (1) in docs/method.md and, unless the pattern is mirrored, the imaginary part.

        Every pattern that keeps the limit keeps these. A proof trusts that. Above the fundamental they are a square
        around the disc that the amplitude allows, so they also hold for the harmonic turned by any angle. For each
        order and symmetry, the harmonic lies in the disc that has the first range as its diameter.
        """
        if symmetry.mirrored:
            return ((self.low, self.high),)
        if self.order == 1:
            return (self.low, self.high), (0.0, 0.0)
        return (-self.high, self.high), (-self.high, self.high)

    def for_quarter_waves(self) -> "HarmonicLimit":
        """This limit on an amplitude, as the limit on b_order that a quarter-wave pattern must keep to meet it."""
        return self._replace(low=-self.high)
