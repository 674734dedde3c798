"""Seeded scripts that hold a table among settings and computed vectors. None may be misread."""

import math
from dataclasses import replace

import numpy as np
import pytest
from audit_samples import NPC, read_text
from closed_forms import harmonic

from oppgen import InputError
from oppgen.auditing.reading.formats.detect import read_grids
from oppgen.auditing.reading.grid import MAX_ROWS

SETTINGS = ("debug", "verbose", "show_plot", "save_csv", "Rsw", "dt", "cells", "Vdc", "k", "tol", "enable", "gain")
VALUES = (0, 1, 1, 0, -1, 2, 3, 0.015, 0.5, 48, 1e-6, 0.9)
NAMES = ("alpha", "theta", "firing", "x", "angles", "sol", "ang_deg")
COMPUTED = ("{new} = {old} * pi / 180", "{new} = sort({old})", "{new} = [{old}(1) {old}(2)]", "{new} = solve(f, 3)")


def script(seed):
    """A staircase or a three-level pattern in MATLAB: its text, its spec and its b1."""
    rng = np.random.default_rng(seed)
    pulses, is_staircase = int(rng.integers(2, 6)), rng.random() < 0.6
    levels = np.linspace(0, 1, pulses + 1) if is_staircase else np.arange(pulses + 1) % 2
    degrees = np.cumsum(3 + rng.dirichlet(np.ones(pulses + 1)) * (87 - 3 * pulses))[:-1].round(rng.choice([0, 2, 4]))
    name, other = rng.choice(NAMES, 2, replace=False)
    statements = [f"{each} = {rng.choice(VALUES):g}" for each in rng.choice(SETTINGS, rng.integers(7), replace=False)]
    if rng.random() < 0.4:
        table = [f"alpha{number} = {angle:g}" for number, angle in enumerate(degrees, 1)]
    else:
        table = [f"{name} = [{' '.join(f'{angle:g}' for angle in degrees)}]"]
        table += [rng.choice(COMPUTED).format(new=other, old=name)] * int(rng.random() < 0.6)
    at = rng.integers(len(statements) + 1)
    ladder = np.arange(-pulses, pulses + 1) / pulses if is_staircase else NPC.levels
    b1 = float(harmonic(np.radians(degrees), levels, 1))
    # With no index, several sequences would fit a staircase. So there the spec's one m serves as the index.
    spec = replace(NPC, levels=tuple(map(float, ladder)), pulses=(pulses,), m=(b1,) if is_staircase else (0.3, 0.4))
    return ";\n".join([*statements[:at], *table, *statements[at:], ""]), spec, b1


def test_a_script_is_read_for_its_table_alone(tmp_path):
    wrong = {}
    for seed in range(500):
        text, spec, b1 = script(seed)
        try:
            (row,) = read_text(tmp_path, text, spec, "table.m").rows
        except InputError as error:
            if "several sequences fit it" not in str(error):  # Whole degrees can leave that open.
                wrong[seed] = text, str(error)[:200]
            continue
        if not math.isclose(row.b1, b1, abs_tol=1e-6):
            wrong[seed] = text, row.b1, b1
    assert wrong == {}


@pytest.mark.parametrize("longer", ["12 25 41 58", "12 25 41 58 77"])
def test_a_list_of_more_angles_than_the_spec_has_is_for_another_pulse_number(tmp_path, longer):
    result = read_text(tmp_path, f"alpha = [21.5 38.2 55.1];\ntheta = [{longer}];\n", NPC, "table.m")
    assert [row.row.angles for row in result.rows] == [pytest.approx(np.radians([21.5, 38.2, 55.1]))]
    assert "Not read: theta." in result.assumptions


@pytest.mark.parametrize("index", ["", f"{harmonic(np.radians([12, 25, 41]), [0, 1, 0, 1], 1):.6f}"])
def test_of_two_lists_for_one_pulse_number_neither_is_passed_over_unasked(tmp_path, index):
    text = f"alpha = [21.5 38.2 55.1];\ntheta = [{index} 12 25 41];\n"
    for pulses in (3,), (3, 5):
        with pytest.raises(InputError, match="several tables may hold the angles: alpha, theta"):
            read_text(tmp_path, text, replace(NPC, pulses=pulses), "table.m")


def test_a_heading_does_not_count_against_the_limit_on_rows(tmp_path):
    path, text = tmp_path / "long.csv", "# made by a script\nm,a1\n" + "1.05,0.6\n" * MAX_ROWS
    path.write_text(text)
    assert [len(grid.places) for grid in read_grids(path)] == [MAX_ROWS]
    path.write_text(text + "1.0,0.6\n")
    with pytest.raises(InputError, match="at least 50,001 rows"):
        read_grids(path)
