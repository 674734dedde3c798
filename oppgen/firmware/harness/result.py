"""What a check found."""

from dataclasses import dataclass, field

import numpy as np

from oppgen.model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class CodeSweep:
    """What the emitted lookup gave at each covered code of one pulse number. All arrays are equally long."""

    pulses: int
    codes: Ints
    q: Floats
    """The spec's objective, integrated from the emitted angles. NaN where they are no pattern."""
    q_best: Floats
    """That of the best pattern known."""
    excess: Floats
    """q / q_best - 1."""
    b1_error: Floats
    """|b1 - m|."""
    harmonic_error: Floats
    """How far the worst harmonic lies outside its limits; 0 inside."""
    shortest_pulse: Floats
    """In radians."""
    grid_usage: Floats = field(default_factory=lambda: np.empty(0))
    """The largest harmonic of the current as a share of the grid code's limit on it; 0 with no grid code."""


@dataclass(frozen=True)
class CheckResult:
    passed: bool
    failures: tuple[str, ...]
    """Each names the pulse number and the code."""
    sweeps: tuple[CodeSweep, ...]
    """One for each pulse number of the spec; its arrays are empty if it covers no code."""
    figures: tuple[tuple[str, str], ...] = ()
    """The lines of the summary, as label and text."""

    def joined(self, other: "CheckResult") -> "CheckResult":
        """The result of two checks. Where both measured the same thing, this one's figure stands."""
        labels = {label for label, _ in self.figures}
        return CheckResult(
            self.passed and other.passed,
            (*self.failures, *(failure for failure in other.failures if failure not in self.failures)),
            self.sweeps or other.sweeps,
            (*self.figures, *(figure for figure in other.figures if figure[0] not in labels)),
        )

    def summary(self) -> str:
        """The measured figures and the verdict, for the terminal."""
        width = max((len(label) for label, _ in self.figures), default=0)
        lines = [f"{label:<{width}}  {text}" for label, text in self.figures]
        lines += [f"FAILED: {failure}" for failure in self.failures]
        return "\n".join([*lines, "Check passed." if self.passed else "Check failed."])
