"""How a period folds onto a short arc of theta, on which the legs play its parts at once. A proof trusts all of it.

"The hybrid system" in docs/certificates.md has the folds as a table. Levels are indices here, and `top` is the highest.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import ClassVar, NamedTuple

Levels = tuple[int, ...]
"""One for each leg."""


class Leg(NamedTuple):
    """At the folded angle theta this leg plays the pattern at origin * pi / 3 + direction * theta."""

    origin: int
    direction: int


@dataclass(frozen=True)
class Fold(ABC):
    """Theta runs from 0 to the horizon pi / `parts`."""

    legs: tuple[Leg, ...]
    parts: int

    periodic: ClassVar[bool]
    """Whether the state at the horizon is tied to that at the start. If not, each has a condition of its own."""

    @property
    def horizon(self) -> float:
        """T, in radians."""
        return math.pi / self.parts

    @property
    def weight(self) -> int:
        """Q^2 is this over pi times the integral of the cost."""
        return self.parts * (2 if len(self.legs) == 1 else 1)

    @abstractmethod
    def starts(self, own: Sequence[int], allowed: range) -> list[Levels]:
        """The levels at theta = 0, where the pattern starts on one of `own` and may use the `allowed`."""

    @abstractmethod
    def closes(self, first: Levels, last: Levels, top: int) -> bool:
        """Whether a pattern that starts on `first` may reach the horizon on `last`."""

    @abstractmethod
    def mirror(self, first: Levels, top: int) -> Levels:
        """Where the image u(pi - theta) starts, if the pattern starts on `first`."""

    @abstractmethod
    def distance(self, first_leg: int, second_leg: int) -> tuple[int, int, int]:
        """(c, w1, w2) of (7): switches on these legs at theta1 <= theta2 are c pi / 3 + w1 theta1 + w2 theta2 apart.

        That sum is not negative for any such two angles.
        """


class _Reflecting(Fold):
    """With three legs, the second runs back from pi/3. It starts where the third does, and ends with the first."""

    periodic = False

    def starts(self, own: Sequence[int], allowed: range) -> list[Levels]:
        return sorted({(level, other, other)[: len(self.legs)] for level in own for other in allowed})

    def closes(self, first: Levels, last: Levels, top: int) -> bool:
        return len(set(last[:2])) == 1

    def mirror(self, first: Levels, top: int) -> Levels:
        return first

    def distance(self, first_leg: int, second_leg: int) -> tuple[int, int, int]:
        one, two = self.legs[first_leg], self.legs[second_leg]
        sign = one.direction if first_leg == second_leg else 1 if second_leg > first_leg else -1
        return sign * (two.origin - one.origin), -sign * one.direction, sign * two.direction


class _Periodic(Fold):
    """Each leg ends where the one that plays the next third of the half period starts."""

    periodic = True

    def starts(self, own: Sequence[int], allowed: range) -> list[Levels]:
        return list(product(own, allowed, allowed))

    def closes(self, first: Levels, last: Levels, top: int) -> bool:
        return last == (first[2], top - first[0], first[1])

    def mirror(self, first: Levels, top: int) -> Levels:
        return top - first[0], first[2], first[1]

    def distance(self, first_leg: int, second_leg: int) -> tuple[int, int, int]:
        """The switches repeat after pi. Between two legs, the way leads forwards from the second to the first."""
        if first_leg == second_leg:
            return 0, -1, 1
        return (self.legs[first_leg].origin - self.legs[second_leg].origin) % 3, 1, -1


ONE_QUARTER = _Reflecting((Leg(0, 1),), parts=2)
THREE_TWELFTHS = _Reflecting((Leg(0, 1), Leg(1, -1), Leg(1, 1)), parts=6)
THREE_SIXTHS = _Periodic((Leg(0, 1), Leg(2, 1), Leg(1, 1)), parts=3)
"""With either fold of three legs, they play u(theta), u(theta + 2 pi / 3) and u(theta + pi / 3)."""
