"""The limits, the worst TDD and the resonance on a real grid, against a scan of the circuit."""

import math
from dataclasses import replace

import numpy as np
import pytest
from grid_specs import CUSTOM, IEEE, LCL, RANGE, REAL, circuit_percent, circuit_tdd, grid_spec

from oppgen import Pattern
from oppgen.model import worst_case
from oppgen.model.compliance import grid_tdd
from oppgen.model.resonance import resonance_of, resonance_text, resonance_warnings

PATTERN = Pattern((0.3071, 0.4410, 0.5858, 0.8290, 0.9045), (0, 1, 0, 1, 0, 1))


def random_spec(seed, phases=3):
    """Its range often takes the resonance across a harmonic, so that the worst grid lies inside it."""
    rng = np.random.default_rng(seed)
    network = {key: float(value * rng.uniform(0.4, 2)) for key, value in LCL.items()}
    if seed % 4 == 0:
        network["capacitor_f"] = 0.0
    grids = [network["grid_h"] * rng.uniform(0.1, 1), network["grid_h"] * rng.uniform(1, 5)]
    background = {str(order): rng.uniform(0, 0.02) for order in (2, 5, 7, 8, 11, 13)}
    code = IEEE | {"grid_h": grids, "voltage_v": 3150, "background": background}
    return grid_spec(code, phases=phases, network=network), np.linspace(*grids, 40_001)


@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize("seed", range(8))
def test_a_harmonic_at_its_limit_reaches_the_limit_on_the_current_and_never_passes_it(seed, phases):
    spec, grids = random_spec(seed, phases)
    assert len(spec.grid_limits) == (24 if phases == 1 else 16)
    for order, _, most in spec.grid_limits:
        limit = [4, 2, 1.5, 0.6, 0.3][np.searchsorted([11, 17, 23, 35], order, "right")]
        assert 1 - 1e-5 < circuit_percent(spec, order, most, grids).max() / limit < 1 + 1e-12


def test_the_random_specs_have_worst_grids_inside_their_ranges():
    specs = [random_spec(seed) for seed in range(8)]
    assert sum(grids[0] < each.grid_h < grids[-1] for spec, grids in specs for each in spec.connection.harmonics) >= 4


@pytest.mark.parametrize("seed", range(8))
def test_the_worst_tdd_is_that_of_the_worst_single_grid(seed):
    spec, grids = random_spec(seed)
    assert 1 <= grid_tdd(spec, PATTERN.angles, PATTERN.levels) / circuit_tdd(spec, PATTERN, grids) < 1 + 1e-5


def test_a_sharp_resonance_inside_the_range_is_not_missed():
    sharp = LCL | {"converter_ohm": 0.0, "capacitor_ohm": 1e-4, "grid_ohm": 0.0}
    spec = grid_spec(IEEE | {"grid_h": [0.0002, 0.002]}, network=sharp)
    at_the_11th = 1 / ((2 * math.pi * 550) ** 2 * 0.00053 - 1 / 0.0004)
    peak = circuit_tdd(spec, PATTERN, at_the_11th * np.linspace(0.999, 1.001, 20_001))
    assert 1 <= grid_tdd(spec, PATTERN.angles, PATTERN.levels) / peak < 1 + 1e-5
    assert peak > 2 * circuit_tdd(spec, PATTERN, np.linspace(0.0002, 0.002, 101))


def test_the_tdd_ends_at_order_50_even_where_the_limits_go_on():
    spec = grid_spec(CUSTOM | {"percent": {"53": 1.0}, "voltage_v": 3150, "background": {"53": 1.0}})
    assert spec.grid_limits[-1].order == 53
    assert grid_tdd(spec, PATTERN.angles, PATTERN.levels) == pytest.approx(circuit_tdd(spec, PATTERN, [0.00059]))


def test_the_grids_own_50th_harmonic_counts_in_the_tdd():
    spec = grid_spec({"standard": "custom", "tdd_percent": 50, "voltage_v": 3150, "background": {"50": 10.0}})
    assert grid_tdd(spec, PATTERN.angles, PATTERN.levels) == pytest.approx(circuit_tdd(spec, PATTERN, [0.00059]))


@pytest.mark.parametrize("greatest", [0.0005901, 0.0008])
def test_the_sampled_grids_lie_close_enough_for_what_is_allowed_between_them(greatest):
    """With a plain inductor 1 / Y is imaginary, so its changes are those of its size."""
    spec = grid_spec(IEEE | {"grid_h": [0.00059, greatest]}, network={"converter_h": 0.0004, "grid_h": 0.00059})
    sizes = worst_case._sampled_gains(spec.connection)[:, 0] ** -0.5
    assert sizes[[0, -1]] == pytest.approx(2 * math.pi * 250 * (0.0004 + np.array([0.00059, greatest])))
    found = grid_tdd(spec, PATTERN.angles, PATTERN.levels) / circuit_tdd(spec, PATTERN, [0.00059])
    assert found == pytest.approx(1 + 0.004**2 / 8, rel=1e-9)
    for share in 0.00401, 0.00801:
        wider = replace(spec.connection, code=replace(spec.grid_code, grid_h=(0.00059, 0.00059 + share * 0.00099)))
        sizes = worst_case._sampled_gains(wider)[:, 0] ** -0.5
        assert np.all(np.diff(sizes) <= 0.004 * sizes[:-1])


def test_own_limits_replace_the_standards_order_by_order():
    code = grid_spec(IEEE | {"percent": {"5": 1.0, "11": 3.0}, "tdd_percent": 7}).grid_code
    assert [code.percent(order) for order in (4, 5, 7, 11, 13, 53)] == [1, 1, 4, 3, 2, math.inf]
    assert (code.tdd_percent, code.title) == (7, "IEEE 519, amended")
    custom = grid_spec({"standard": "custom", "percent": {"5": 1.0}}).grid_code
    assert (custom.percent(5), custom.percent(7), custom.tdd_percent) == (1, math.inf, math.inf)


def test_the_resonance_is_where_the_circuit_rings():
    lossless = LCL | {"converter_ohm": 0.0, "capacitor_ohm": 0.0, "grid_ohm": 0.0}
    spec, orders = grid_spec(IEEE | RANGE, network=lossless), np.linspace(5, 15, 20_001)
    currents = [[circuit_percent(spec, order, 1, [0.00059, 0.0008, 0.00045])] for order in orders]
    assert resonance_of(spec) == pytest.approx(50 * orders[np.argmax(currents, axis=0)[0]], rel=1e-4)


@pytest.mark.parametrize(
    ("code", "changes", "phases", "warned"),
    [
        (REAL, {}, 3, []),
        (REAL, {}, 1, ["9 (450 Hz), which the pattern has"]),
        (None, {"capacitor_f": 0.00085}, 3, ["7 (350 Hz), which the pattern has"]),
        (
            REAL | {"background": {"7": 0.01}},
            {"capacitor_f": 0.00085},
            3,
            ["7 (350 Hz), which the pattern and the grid"],
        ),
        (REAL | {"background": {"8": 0.01, "9": 1, "10": 0}}, {}, 3, ["8 (400 Hz), which the grid has"]),
        (IEEE | {"grid_h": [0.00022, 0.0019]}, {}, 3, ["7 (350 Hz)", "11 (550 Hz)"]),
        (IEEE, {"capacitor_f": 0.0}, 3, []),
    ],
)
def test_a_resonance_near_a_harmonic_that_flows_is_warned_of(code, changes, phases, warned):
    warnings = resonance_warnings(grid_spec(code, phases=phases, network=LCL | changes))
    assert len(warnings) == len(warned)
    assert all(f"near harmonic {start}" in warning for start, warning in zip(warned, warnings, strict=True))


def test_a_range_that_starts_at_no_inductance_has_no_highest_resonance():
    spec = grid_spec(IEEE | {"grid_h": [0, 0.0008]})
    assert "423 Hz (order 8.47) and above" in resonance_text(spec) and len(resonance_warnings(spec)) == 3
    assert grid_tdd(spec, PATTERN.angles, PATTERN.levels) >= circuit_tdd(spec, PATTERN, np.linspace(1e-9, 8e-4, 9001))
