"""What a check found."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve_id import OnCurve

Figure = tuple[str, str]
"""A line of the summary: a label and a text. A label that starts with spaces belongs to the one above."""


@dataclass(frozen=True)
class Merit:
    """A figure of merit. One above its target gives a warning, where a broken rule would fail the check."""

    label: str
    value: float
    target: float
    text: str
    """What was measured, with the value."""

    @property
    def is_met(self) -> bool:
        return bool(self.value <= self.target)

    @property
    def figure(self) -> Figure:
        return self.label, f"{self.text} (target {self.target:g}{'' if self.is_met else ', missed'})"


@dataclass(frozen=True, eq=False)
class CodeSweep(OnCurve):
    """What the emitted lookup gave at each covered code of one curve. All arrays are equally long."""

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
    worst_tdd: Floats = field(default_factory=lambda: np.empty(0))
    """The TDD as the grid code counts it, in percent; 0 with no grid code."""
    limit_usage: Floats = field(default_factory=lambda: np.empty(0))
    """The largest share that the pattern takes of a limit on its torque or its loss; 0 with no such limit."""


@dataclass(frozen=True)
class CheckResult:
    """What `check` found."""

    passed: bool
    """Whether no rule is broken."""
    failures: tuple[str, ...]
    """Each says which rule is broken, and where."""
    sweeps: tuple[CodeSweep, ...]
    """One for each curve of the spec; its arrays are empty if it covers no code."""
    figures: tuple[Figure, ...] = ()
    """The lines of the summary, as label and text."""
    warnings: tuple[str, ...] = ()
    """One for each figure of merit that misses its target. They do not fail the check."""
    digest: str | None = None
    """That of the table whose code was checked."""

    def joined(self, other: "CheckResult") -> "CheckResult":
        """The result of two checks. Where both measured the same thing, this one's figure stands."""
        labels = {label for label, _ in self.figures}
        return CheckResult(
            self.passed and other.passed,
            (*self.failures, *(failure for failure in other.failures if failure not in self.failures)),
            self.sweeps or other.sweeps,
            (*self.figures, *(figure for figure in other.figures if figure[0] not in labels)),
            (*self.warnings, *other.warnings),
        )

    def summary(self) -> str:
        """The measured figures and the verdict, for the terminal."""
        width = max((len(label) for label, _ in self.figures), default=0)
        lines = [f"{label:<{width}}  {text}" for label, text in self.figures]
        lines += [f"WARNING: {warning}" for warning in self.warnings]
        lines += [f"FAILED: {failure}" for failure in self.failures]
        return "\n".join([*lines, "Check passed." if self.passed else "Check failed."])


def result_of(failures: Sequence[str], sweeps: Sequence[CodeSweep], found: Sequence[Figure | Merit]) -> CheckResult:
    """The result of a check that found these broken rules and these figures."""
    figures = tuple(each.figure if isinstance(each, Merit) else each for each in found)
    missed = (each for each in found if isinstance(each, Merit) and not each.is_met)
    warnings = tuple(f"{each.label.strip()} misses its target of {each.target:g}: {each.text}" for each in missed)
    return CheckResult(not failures, tuple(failures), tuple(sweeps), figures, warnings)
