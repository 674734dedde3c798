"""The check passes sound code, agrees with independent figures, and catches each kind of broken code."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from closed_forms import distortion, harmonic
from firmware_tables import SPECS, design_of, fixed_of, table_of, write_c

from oppgen.firmware import fixedpoint
from oppgen.firmware.codegen import emit
from oppgen.firmware.codegen.templating import environment
from oppgen.firmware.fixedpoint import to_radians
from oppgen.firmware.fixedpoint.interpolation import scale_word
from oppgen.firmware.fixedpoint.rom import CODE, SCALE, STEPS
from oppgen.firmware.harness import check, check_design, program
from oppgen.model.curve_id import CurveId
from oppgen.model.spec import Spec
from oppgen.optimise.search import survey
from oppgen.support.errors import InputError


@pytest.mark.parametrize("name", SPECS)
def test_sound_code_passes_and_its_figures_agree_with_closed_form_and_fourier_sum(tmp_path, name):
    spec, table, fixed = SPECS[name], table_of(name), fixed_of(name)
    write_c(name, tmp_path)
    result = check_design(design_of(name), tmp_path)
    assert result.passed and result.failures == ()
    assert [sweep.curve_id for sweep in result.sweeps] == [curve.id for curve in spec.curves]
    assert sum(len(sweep.codes) for sweep in result.sweeps) == sum(np.ptp(b.codes) + 1 for b in table.branches)
    for field, figure in zip(("excess", "b1_error", "harmonic_error"), fixed.worst, strict=False):
        measured = max(getattr(sweep, field).max(initial=0) for sweep in result.sweeps)
        assert measured == pytest.approx(figure, abs=1e-9)
    for sweep in (sweep for sweep in result.sweeps if len(sweep.codes) and spec.shape.mirrored):
        found = fixedpoint.lookup(fixed, sweep.curve_id, sweep.codes[::997])
        angles, levels = to_radians(found.angles), np.array(spec.levels)[found.levels]
        assert sweep.q[::997] == pytest.approx(distortion(angles, levels, spec.phases, spec.objective), rel=1e-9)
        if spec.objective == "current":
            orders = [order for order in range(3, 4000, 2) if spec.phases == 1 or order % 3]
            fourier = np.sqrt(sum((harmonic(angles, levels, order) / order) ** 2 for order in orders))
            assert sweep.q[::997] == pytest.approx(fourier, rel=1e-6)


def test_the_summary_sets_q_beside_the_bound_and_takes_tdd_from_the_current(tmp_path):
    table = table_of("single")
    point = replace(table.points[0], q_lower=table.points[0].q / 1.25)
    write_c("single", tmp_path)
    figures = dict(check(replace(table, points=(point,)), tmp_path).figures)
    q_current = distortion(
        to_radians(fixedpoint.lookup(fixed_of("single"), CurveId(17), 26214).angles[0]), point.pattern.levels
    )
    assert float(figures["Worst TDD"].split("%")[0]) == pytest.approx(q_current * table.spec.tdd_per_q, abs=1e-4)
    assert float(figures["Above proved bound"].split()[0]) == pytest.approx(0.25, abs=1e-3)


def failures(tmp_path, name: str, *edits: tuple[str, str]) -> str:
    write_c(name, tmp_path, *edits)
    result = check_design(design_of(name), tmp_path)
    assert not result.passed and result.summary().endswith("Check failed.")
    assert all(re.match(r"pulses \d+, code \d+", failure) for failure in result.failures)
    return "\n".join(result.failures)


def edited(row: np.ndarray, word: int, value: int) -> tuple[str, str]:
    """The edit of the header that changes one word of a row."""
    listing = environment().filters["words"]
    return listing(row), listing([*row[:word], value, *row[word + 1 :]])


@pytest.fixture
def rows():
    fixed = fixed_of("five_level")
    return fixed.rows(fixed.sections[0])


def test_a_corrupted_entry_is_caught_at_its_code(tmp_path, rows):
    row = rows[len(rows) // 2]
    found = failures(tmp_path, "five_level", edited(row, STEPS + 4, row[STEPS + 4] ^ 0x100))
    assert abs(int(re.search(r"pulses 8, code (\d+) .*b1 is off", found)[1]) - row[CODE]) <= 1


def test_a_swapped_level_is_caught(tmp_path, rows):
    found = failures(tmp_path, "five_level", edited(rows[0], STEPS, rows[0, STEPS] ^ 0b110))
    assert "a level that the spec does not allow" in found and "Q exceeds" in found


def test_interpolation_across_a_branch_is_caught(tmp_path, rows):
    """The last row of a branch moves down to the row before it, and blends into the next branch from there."""
    end = next(index for index in np.flatnonzero(rows[:, SCALE] == 0) if rows[index, STEPS] != rows[index + 1, STEPS])
    old, _ = edited(rows[end], CODE, 0)
    moved = np.array([rows[end, CODE] - 1, *rows[end, 1:]])
    _, new = edited(moved, SCALE, scale_word(2))
    assert re.search(rf"code {rows[end, CODE]} .*b1 is off", failures(tmp_path, "five_level", (old, new)))


def test_a_pulse_one_word_below_the_interlock_is_caught(tmp_path, rows):
    angles = rows[:, STEPS + 1 :]
    row, switch = np.argwhere(np.diff(angles) == math.ceil(fixed_of("five_level").interlock / 2**14))[0]
    edit = edited(rows[row], STEPS + 2 + switch, angles[row, switch + 1] - 1)
    assert "shorter than the interlock" in failures(tmp_path, "five_level", edit)


LOOKUP = "    return (curve < ELIMINATING_CURVES) ? eliminating_interpolate("


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("status = ELIMINATING_IN_HOLE;\n        if", "status = ELIMINATING_OK;\nif", "the status does not say"),
        ("row += stride;", "", "not the nearest valid one"),
        (LOOKUP, "out->pulses = 0U;" + LOOKUP, "unknown pulse number changes the output"),
        (LOOKUP, "if (pulses == 259U) { return ELIMINATING_IN_HOLE; }" + LOOKUP, "pulses 259"),
        (LOOKUP, "if (m_q15 == 50000U) { __builtin_trap(); }" + LOOKUP, "code 50000: the lookup crashed"),
        (LOOKUP, "if (m_q15 == 777U) { for (;;) {} }" + LOOKUP, "code 777: the lookup hung"),
    ],
)
def test_a_broken_lookup_is_caught(tmp_path, monkeypatch, old, new, message):
    if "hung" in message:
        monkeypatch.setattr(program, "STALL_S", 2.0)
    assert re.search(message, failures(tmp_path, "eliminating", (old, new)))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("traction", ">> 16U].interlock) + (", ">> 16U].interlock) - 1U + (", "shorter than the interlock"),
        ("traction", "? moved : (0U - moved)", "? moved : moved", "shorter than the interlock"),
        ("npc", "(leg->level < target) ? (leg->level + 1U) : (leg->level - 1U)", "target", "skipped a level"),
        ("npc", "(within - interval->start) + 1U", "within - interval->start", "does not lie in the future"),
        ("npc", "beyond > (uint32_t)(NPC_HYSTERESIS)", "beyond > 0U", "commanded pattern|came late|dc offset"),
        ("npc", "(((distance - 1U) / step) + 1U)", "(distance / step)", "rounded up"),
        ("npc", "0x55555555UL", "0xAAAAAAABUL", "commanded pattern|came late"),
    ],
)
def test_a_broken_modulator_is_caught(tmp_path, name, old, new, message):
    assert re.search(message, failures(tmp_path, name, (old, new)))


def test_a_handover_that_does_not_wait_for_the_peak_is_caught_by_its_offset(tmp_path):
    """It also changes at another leg's peak."""
    edit = ("(wanted == present) && at_peak", "(wanted == present) && (at_peak || (leg->level == 1U))")
    assert "dc offset" in failures(tmp_path, "npc", edit)


def test_legs_that_change_branch_each_at_its_own_peak_get_a_warning_for_their_ripple(tmp_path):
    edits = ("if (wanted != present) {", "if (false) {"), ("(wanted == present) && at_peak", "at_peak")
    write_c("traction", tmp_path, *edits)
    result = check_design(design_of("traction"), tmp_path)
    assert result.passed and "WARNING: open-loop peak misses its target of 1.5" in result.summary()


def test_branches_that_miss_a_solved_point_are_caught(tmp_path):
    table = table_of("precise")
    write_c("precise", tmp_path)
    better = replace(table.points[0], q=0.99 * table.points[0].q)
    (failure,) = check(replace(table, points=(better, *table.points[1:])), tmp_path).failures
    assert "the point solved at m = 0.7 has" in failure


def test_a_point_at_the_end_of_the_table_is_judged_at_the_m_of_its_code(tmp_path):
    """Code 33 is 0.7% above m = 0.001, and Q is in proportion."""
    table = survey(Spec("low", (-1.0, 0.0, 1.0), 50, 1, (1,), (0.001, 0.01)))
    emit(table, "c", tmp_path)
    assert check(table, tmp_path).failures == ()


def test_code_that_does_not_compile_fails_and_missing_code_is_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"precise\.h"):
        check_design(design_of("precise"), tmp_path)
    write_c("precise", tmp_path, ("#include <stddef.h>", "#error edited"))
    result = check_design(design_of("precise"), tmp_path)
    assert not result.passed and re.search("does not compile.*edited", result.summary())


@pytest.mark.parametrize("command", ["no-such-compiler", "false", "true", "gcc '"])
def test_a_compiler_that_does_not_work_is_bad_input(tmp_path, monkeypatch, command):
    write_c("precise", tmp_path)
    monkeypatch.setenv("CC", command)
    with pytest.raises(InputError, match="CC"):
        check_design(design_of("precise"), tmp_path)
