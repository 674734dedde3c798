"""The fixed-point table and the model of its lookup."""

from dataclasses import replace

import numpy as np
import pytest
from firmware_tables import SPECS, fixed_of, table_of

from oppgen.firmware import fixedpoint
from oppgen.firmware.fixedpoint import QUARTER, Status, to_radians
from oppgen.firmware.fixedpoint.interpolation import LONGEST_SPAN, ONE, scale_word, weight
from oppgen.firmware.fixedpoint.rom import CODE, unpack_angles
from oppgen.firmware.fixedpoint.units import quantise
from oppgen.model.curve_id import CurveId
from oppgen.model.table import Q15
from oppgen.support.errors import CheckError

EVERY_CODE = np.arange(1 << 16)
ROUNDING = 1e-14
"""Between two ways of summing in doubles."""


def sine_coefficient(phases, levels, symmetry):
    """b1 by its definition: the integral of level * sin(theta) over each piece of the stored part of a turn."""
    span = {"quarter": np.pi / 2, "half": np.pi}[symmetry]
    ends = np.pad(phases * 2 * np.pi / 2**32, ((0, 0), (1, 1)), constant_values=(0, span))
    return 2 / span * (np.cos(ends[:, :-1]) - np.cos(ends[:, 1:])) @ np.array(levels)


def test_every_span_has_a_scale_whose_weight_stays_just_below_the_true_one():
    spans = np.arange(1, LONGEST_SPAN + 1)
    scales = np.array([scale_word(int(span)) for span in spans])
    shortfall = ONE * (spans - 1) / spans - weight(spans - 1, scales)
    assert scales.min() > 0 and scales.max() <= 0xFFFF
    assert shortfall.min() >= 0 and shortfall.max() <= ONE / 2**11 + 1


@pytest.mark.parametrize("angle_words", [1, 2])
@pytest.mark.parametrize("name", ["five_level", "traction"])
def test_rounding_keeps_an_active_interlock(name, angle_words):
    curve = SPECS[name].curve(CurveId(8))
    problem, interlock = curve.problem(0.5), fixedpoint.interlock_phase(curve)
    packed = problem.interlock * np.arange(8)
    angles = np.array([problem.first_angle + packed, 0.3 + packed, problem.last_angle - packed[::-1]])
    rounded = quantise(curve, angles, angle_words)
    assert np.diff(rounded).min() >= interlock
    assert (2 if problem.has_zero_level else 1) * rounded[:, 0].min() >= interlock
    assert 2 * (QUARTER - rounded[:, -1].max()) >= interlock
    assert np.abs(to_radians(rounded) - angles).max() <= 8 * to_radians(1 << 14 if angle_words == 1 else 1)


@pytest.mark.parametrize("name", SPECS)
def test_a_row_comes_back_exactly_and_each_branch_keeps_its_levels_and_b1(name):
    fixed, spec = fixed_of(name), SPECS[name]
    for section in fixed.sections:
        at_rows = fixedpoint.lookup(fixed, section.curve.id, fixed.rows(section)[:, CODE])
        assert np.array_equal(at_rows.angles, unpack_angles(fixed, section))
        branches = [branch for branch in table_of(name).branches if branch.curve_id == section.curve.id]
        for number, branch in enumerate(branches):
            codes = np.arange(branch.codes[0], branch.codes[-1] + 1)
            found = fixedpoint.lookup(fixed, section.curve.id, codes)
            assert (found.status == Status.OK).all() and (found.branch == number).all()
            assert (np.array(spec.levels)[found.levels] == branch.levels).all()
            b1 = sine_coefficient(found.angles, branch.levels, spec.symmetry)
            assert np.abs(b1 - codes / Q15).max() <= fixed.worst.b1 + ROUNDING
            assert fixed.worst.b1 <= spec.harmonic_tolerance


def test_codes_without_a_pattern_get_the_nearest():
    fixed = fixed_of("eliminating")
    found = fixedpoint.lookup(fixed, CurveId(3), EVERY_CODE)
    covered = np.flatnonzero(found.status == Status.OK)
    assert set(found.status) == {Status.OK, Status.BELOW_RANGE, Status.ABOVE_RANGE, Status.IN_HOLE}
    for code in np.flatnonzero(found.status != Status.OK)[::37]:
        assert np.array_equal(found.angles[code], found.angles[covered[np.argmin(np.abs(covered - code))]])


@pytest.mark.parametrize("pulses", [0, 1, 2, 65535])
def test_a_pulse_number_without_a_branch_is_unknown(pulses):
    assert (
        fixedpoint.lookup(fixed_of("eliminating"), CurveId(pulses), [0, 20000]).status == Status.UNKNOWN_PULSES
    ).all()


def test_angles_widen_only_where_the_tolerance_needs_it():
    assert (fixed_of("five_level").angle_words, fixed_of("precise").angle_words) == (1, 2)


def test_the_five_level_table_fits_in_two_kilobytes():
    assert 2 * len(fixed_of("five_level").words) <= 2000


def test_a_tolerance_that_cannot_be_met_fails_and_says_where():
    table = table_of("precise")
    with pytest.raises(CheckError, match=r"pulses 3, code \d+ .*b1 is off by .*harmonic_tolerance is 1e-13"):
        fixedpoint.build(replace(table, spec=replace(table.spec, harmonic_tolerance=1e-13)))


def test_tables_that_the_rom_cannot_hold_are_refused():
    table = table_of("precise")
    branch = table.branches[0]
    for branches, message in (
        ((), "no feasible pattern"),
        ((branch, branch), "does not follow"),
        ((replace(branch, levels=(0.0, 1.0, -1.0, 0.0)),), "does not allow"),
        ((replace(branch, codes=branch.codes + 50000),), "does not lie within"),
    ):
        with pytest.raises(CheckError, match=message):
            fixedpoint.build(replace(table, branches=branches))
