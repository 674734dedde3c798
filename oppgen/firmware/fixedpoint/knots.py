"""Place the rows of one branch so that the lookup meets the spec at every code."""

import numpy as np

from oppgen.firmware.fixedpoint.interpolation import LONGEST_SPAN, blend, scale_word, weight
from oppgen.firmware.fixedpoint.reference import Reference
from oppgen.firmware.fixedpoint.rom import Row
from oppgen.firmware.fixedpoint.units import angle_unit, keeps_interlock, quantise
from oppgen.model.arrays import Floats, Ints
from oppgen.model.table import Q15
from oppgen.support.errors import CheckError

_BUDGET = 0.99
"""The share of each tolerance that is spent. The rest absorbs the rounding of whoever measures it again."""
_PROBES = 17
"""The codes of a span that are tried while its length is sought. The span chosen is then tried at all."""
_COMPLAINTS = (
    "Q exceeds the best known by {:.3g}, and firmware.max_excess is {spec.max_excess:g}",
    "b1 is off by {:.3g}, and firmware.harmonic_tolerance is {spec.harmonic_tolerance:g}",
    "a harmonic passes its limit by {:.3g}, and firmware.harmonic_tolerance is {spec.harmonic_tolerance:g}",
    "rounding takes {:.3g} times the room that the pattern has to a limit; change the limit by a hair",
)


class Fit:
    """Greedy placement: each row lies as far from the one before as the tolerances allow."""

    def __init__(self, reference: Reference, angle_words: int) -> None:
        self._reference = reference
        self._knots = quantise(reference.curve, reference.angles, angle_words)
        self.curve = reference.curve
        self._unit = angle_unit(reference.spec)
        self._last = len(self._knots) - 1

    def rounding_usage(self) -> float:
        """The share of the tolerances that rounding alone takes, on a sample of the codes."""
        indices = _spread(0, self._last, 16 * _PROBES)
        return float(self._reference.usage(self._reference.errors(indices, self._knots[indices])).max())

    def place(self) -> tuple[list[Row], Floats]:
        """The rows, and the worst errors over every code of the branch."""
        rows, start, worst = [], 0, self._own_errors(self._last)
        while start < self._last:
            end, errors = self._next_knot(start)
            rows.append(self._row(start, scale_word(end - start)))
            start, worst = end, np.maximum(worst, errors)
        return [*rows, self._row(self._last, 0)], worst

    def _next_knot(self, start: int) -> tuple[int, Floats]:
        self._own_errors(start)
        farthest = min(self._last, start + LONGEST_SPAN)
        while True:
            end = self._bisect(start, farthest)
            errors = self._span_errors(start, end, np.arange(start, end))
            if self._within(errors):
                return end, errors.max(axis=0)
            farthest = end - max(1, (end - start) // 32)

    def _bisect(self, start: int, farthest: int) -> int:
        good, bad, end = start + 1, farthest + 1, farthest
        while bad - good > 1:
            probes = _spread(start, end - 1, _PROBES)
            good, bad = (end, bad) if self._within(self._span_errors(start, end, probes)) else (good, end)
            end = (good + bad) // 2
        return good

    def _span_errors(self, start: int, end: int, indices: Ints) -> Floats:
        share = weight(indices - start, scale_word(end - start))
        return self._reference.errors(indices, blend(self._knots[start], self._knots[end], share, self._unit))

    def _within(self, errors: Floats) -> bool:
        return bool(np.all(self._reference.usage(errors) <= _BUDGET))

    def _own_errors(self, index: int) -> Floats:
        """The errors of a row at its own code, which no refinement can lessen."""
        errors = self._reference.errors(np.array([index]), self._knots[[index]])[0]
        if not self._within(errors):
            worst = int(np.argmax(self._reference.usage(errors)))
            raise self._failure(index, _COMPLAINTS[worst].format(errors[worst], spec=self._reference.spec))
        return errors

    def _row(self, index: int, scale: int) -> Row:
        if not keeps_interlock(self.curve, self._knots[index]):
            raise self._failure(index, "the interlock leaves no room to round the angles")
        return Row(int(self._reference.codes[index]), scale, self._reference.level_indices, self._knots[index])

    def _failure(self, index: int, reason: str) -> CheckError:
        code = self._reference.codes[index]
        return CheckError(
            f"no fixed-point table meets the spec at {self.curve.id.words}, code {code} "
            f"(m = {code / Q15:.5f}): {reason}"
        )


def _spread(first: int, last: int, most: int) -> Ints:
    return np.linspace(first, last, min(most, last - first + 1)).round().astype(np.int64)
