"""A grid code that is wrong, or that no pattern could keep, gets a message that says why."""

import re
from dataclasses import replace

import numpy as np
import pytest
from grid_specs import CUSTOM, IEEE, LCL, RANGE, REAL, circuit_percent, grid_spec

from oppgen import InputError
from oppgen.model.spec import validated

LOSSLESS = LCL | {"converter_ohm": 0, "capacitor_ohm": 0, "grid_ohm": 0}


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ({"standard": "IEEE 519"}, "grid_code.short_circuit_ratio is missing"),
        (IEEE | {"standard": "IEC"}, 'must be "IEEE 519" or "custom"'),
        (CUSTOM | {"short_circuit_ratio": 10}, "short_circuit_ratio = 10.0: must be left out"),
        ({"standard": "custom"}, "needs percent or tdd_percent"),
        (IEEE | {"background": {"5": 2}}, "grid_code.voltage_v is missing"),
        (REAL | {"voltage_v": 3.15}, "3.15: must be in volts; the converter's own rms voltage is at least 3344 V"),
        (IEEE | {"grid_h": [0.0008, 0.00045]}, "low <= high"),
        (IEEE | {"grid_h": 0.0008}, "grid_code.grid_h = 0.0008: must be [least, greatest]"),
        (IEEE | {"grid_h": [0.45, 0.8]}, "must include filter.grid_h = 0.00059"),
        (IEEE | {"grid_h": [-1, 0.8]}, "each a number from 0 to 1e9"),
        (IEEE | {"percent": {"5": 0}}, "numbers from 0.001 to 100"),
        (IEEE | {"percent": {"5": "1%"}}, "without quotes"),
        (IEEE | {"percent": [1.0, 0.2]}, "must be a table by order"),
        (IEEE | {"percent": {"h5": 1}}, "an order from 2 to 199, and 'h5' is not"),
        (IEEE | {"tdd_percent": float("nan")}, "tdd_percent = nan: must be a number from 0.001"),
        (REAL | {"background": {"1": 100}}, "and '1' is not"),
        (REAL | {"background": {"5": -2}}, "numbers from 0 to 100"),
        (IEEE | {"own_percent": {"5": 1}}, "unknown key; did you mean percent?"),
        (REAL | {"background": {"5": 2, "11": 3}}, "3% at order 11 alone drives"),
        (REAL | {"background": {"2": 1}}, "1% at order 2 alone drives"),
        (REAL | {"tdd_percent": 1}, "the grid alone drives a TDD of 1.14%, most of all at order 5"),
    ],
)
def test_the_message_names_the_key_and_the_cause(code, message):
    with pytest.raises(InputError, match=re.escape(message)):
        grid_spec(code)


def test_a_program_may_give_the_background_as_a_dict():
    spec = grid_spec(REAL)
    assert validated(replace(spec, grid_code=replace(spec.grid_code, background={7: 0.5, 5: 2}))) == spec


def test_a_range_needs_a_filter():
    with pytest.raises(InputError, match=r"grid_h = .*needs a table \[filter\]"):
        grid_spec(IEEE | RANGE, network=None)


def test_an_undamped_resonance_is_refused_if_the_range_takes_it_across_a_harmonic():
    assert grid_spec(IEEE | RANGE, network=LOSSLESS).grid_limits
    with pytest.raises(InputError, match=r"undamped at harmonic 11 where grid_h is 0\.000261"):
        grid_spec(CUSTOM | {"grid_h": [0.0002, 0.0008]}, network=LOSSLESS)


def test_a_background_is_refused_exactly_where_it_alone_reaches_the_limit():
    def with_11th(percent):
        return grid_spec(REAL | {"background": {"11": percent}})

    enough = 2 / circuit_percent(with_11th(1.0), 11, 0, np.array(RANGE["grid_h"])).max()
    assert 0 < with_11th(float(enough * (1 - 1e-9))).grid_limits[2].high < 1e-9
    with pytest.raises(InputError, match=r"order 11 alone drives 2% of the demand current where grid_h is 0\.00045"):
        with_11th(float(enough * (1 + 1e-9)))
