"""How many angles a pattern has and what they span, and the folding of a half or whole period onto that span."""

import math

import numpy as np

from oppgen.model.arrays import Floats
from oppgen.model.spec.model import Spec

_SLACK = 1e-6
"""Radians by which mirrored angles may differ beyond their digits: what single precision leaves of a turn."""


def span(spec: Spec) -> float:
    """A pattern's angles lie between 0 and this many radians."""
    return spec.shape.span


def angle_count(spec: Spec, pulses: int) -> int:
    """The number of angles in the span. A pattern has one level more."""
    return spec.switches(pulses)


def periods(spec: Spec) -> dict[int, str]:
    """How many spans a table may list, and what that is called."""
    names, own = {1: "quarter period", 2: "half period", 4: "whole period"}, spec.shape.quarters
    return {quarters // own: name for quarters, name in names.items() if quarters >= own}


def is_seam(radians: Floats) -> bool:
    """Whether a column lists the start of a half period. The switch there is not among a pattern's angles."""
    turns = radians[np.isfinite(radians)] / math.pi
    return len(turns) > 0 and bool(np.all(np.abs(turns - np.round(turns[0])) < 1e-4))


def is_symmetric(spec: Spec, spans: int, angles: Floats, rounding: Floats, levels: Floats) -> bool:
    """Whether all of a row repeats its first span, to the digits printed.

    `levels` holds the level before the first angle and after each, or only those of the first span.
    """
    count = len(angles) // spans
    first, first_levels = angles[:count], levels[: count + 1]
    half, half_levels, digits = first, first_levels[1:], rounding[:count]
    if spec.shape.mirrored:
        half, half_levels = np.r_[first, math.pi - first[::-1]], np.r_[half_levels, first_levels[-2::-1]]
        digits = np.r_[digits, digits[::-1]]
    allowance = rounding + np.resize(digits, len(angles)) + _SLACK
    wanted, wanted_levels = np.r_[half, math.pi + half], np.r_[half_levels, -half_levels]
    in_place = np.abs(angles - wanted[: len(angles)]) <= allowance
    return bool(in_place.all()) and np.array_equal(levels[1:], wanted_levels[: len(levels) - 1])
