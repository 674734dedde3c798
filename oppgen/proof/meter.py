"""Count the checker's work, so that a contrived certificate cannot keep it busy without end."""

import math

from oppgen.support.errors import CheckError


class OverworkedError(CheckError):
    """The proofs need more work than they were allowed."""


class Meter:
    """Work is in nominal seconds, counted from sizes alone, so it is the same on every machine."""

    def __init__(self, allowed: float = math.inf) -> None:
        self.allowed, self.used = allowed, 0.0

    @property
    def left(self) -> float:
        return self.allowed - self.used

    def charge(self, seconds: float) -> None:
        self.used += seconds
        if self.used > self.allowed:
            raise OverworkedError("it takes more work to check than its size can explain, so it is refused")
