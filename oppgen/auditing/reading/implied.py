"""Choose each row's levels where the table gives none."""

from bisect import bisect
from collections.abc import Sequence

import numpy as np

from oppgen.auditing.reading.angles import Angles
from oppgen.auditing.reading.conventions import UnsettledError
from oppgen.auditing.reading.levels import Levels, all_sequences
from oppgen.model.arrays import Floats
from oppgen.model.spec.model import Spec

_CLEAR_MARGIN = 2.0
"""Of two sequences that both give a row's b1, one is ruled out if it has this many times the distortion."""
_MOST_RIVALS = 200


def implied_levels(spec: Spec, angles: Angles, m: Floats | None, m_rounding: Floats) -> list[Levels]:
    """The sequence that gives each row's index. A row that none fits takes that of the nearest row that has one."""
    fitting = {number: _fitting(spec, angles, number, m, m_rounding) for number in angles.usable.tolist()}
    chosen = {number: options[0] for number, options in fitting.items() if len(options) == 1}
    settled = {pulses: [number for number in chosen if angles.pulses[number] == pulses] for pulses in spec.pulses}
    levels = []
    for number, pulses in enumerate(angles.pulses.tolist()):
        near = [chosen[other] for other in _nearest(settled[pulses], number)]
        if number in fitting:
            levels.append(chosen.get(number) or _by_neighbours(spec, angles, number, fitting[number], near, m))
        else:
            levels.append(near[0] if near else tuple(all_sequences(spec, pulses)[0].tolist()))
    return levels


def _fitting(spec: Spec, angles: Angles, number: int, m: Floats | None, m_rounding: Floats) -> list[Levels]:
    sequences, row = all_sequences(spec, int(angles.pulses[number])), np.sort(angles.row(number))
    if len(sequences) > 1:
        b1 = spec.shape.harmonic(row, sequences, 1)
        if m is None:
            return [tuple(sequence) for sequence in sequences[b1 >= 0][:_MOST_RIVALS].tolist()]
        miss = np.abs(b1 - m[number]) - angles.b1_allowance[number] - m_rounding[number]
        sequences = sequences[miss <= (0 if (miss <= 0).any() else spec.harmonic_tolerance)]
    if 1 < len(sequences) <= _MOST_RIVALS:
        q = spec.measure.q(row, sequences)
        sequences = sequences[q <= _CLEAR_MARGIN * q.min()]
    return [tuple(sequence) for sequence in sequences[:_MOST_RIVALS].tolist()]


def _nearest(settled: Sequence[int], number: int) -> list[int]:
    at = bisect(settled, number)
    return sorted(settled[max(at - 1, 0) : at + 1], key=lambda other: abs(other - number))


def _by_neighbours(
    spec: Spec, angles: Angles, number: int, options: list[Levels], near: list[Levels], m: Floats | None
) -> Levels:
    if options:
        if m is not None and (shared := [levels for levels in near if levels in options]):
            return shared[0]
        raise UnsettledError(
            f"{angles.grid.places[number]} gives no levels, and several sequences fit it, such as "
            f"{spelled(options[0])} and {spelled(options[1])}; give --levels",
            [("to play this sequence in every row", {"levels": spelled(levels)}) for levels in options[:4]],
        )
    # The row is faulty with any levels. Take those of a neighbour that bring it nearest to its index.
    sequences = np.array(near) if near else all_sequences(spec, int(angles.pulses[number]))
    miss = np.abs(spec.shape.harmonic(np.sort(angles.row(number)), sequences, 1) - (0.0 if m is None else m[number]))
    return tuple(sequences[np.argmin(np.nan_to_num(miss))].tolist())


def spelled(levels: Levels) -> str:
    return ",".join(f"{level:g}" for level in levels)
