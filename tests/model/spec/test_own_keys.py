"""`switching_hz` and the tables [pulses.N] give each curve its own problem."""

import re

import pytest

from oppgen import InputError
from oppgen.model.spec import dump_spec, parse_spec

SPEC = """
name = "mixed"
[converter]
levels = [-1, 0, 1]
phases = 3
fundamental_hz = 120
interlock_us = 50
switching_hz = 360
[pattern]
pulses = [2, 3, 5, 15]
m = [0.5, 0.8]
[harmonics]
5 = [-0.1, 0.1]
"""
GRID = """
[load]
dc_link_v = 5200
inductance_h = 0.001
rated_current_a = 1575
[grid_code]
standard = "IEEE 519"
short_circuit_ratio = 10
"""


def tops(text):
    return [curve.fundamental_hz for curve in parse_spec(text).curves]


def test_a_top_frequency_is_where_the_devices_reach_their_limit():
    assert tops(SPEC) == [120, 120, 72, 24]
    assert tops(SPEC.replace("[-1, 0, 1]", "[-1, 1]")) == pytest.approx([72, 360 / 7, 360 / 11, 360 / 31])
    assert tops(SPEC.replace("[-1, 0, 1]", "[-1, -0.5, 0, 0.5, 1]")) == [120, 120, 120, 48]
    assert tops(SPEC.replace("switching_hz = 360", "")) == [120] * 4


def test_an_own_frequency_replaces_the_tables_and_still_keeps_the_limit():
    own = "".join(f"[pulses.{d}]\nfundamental_hz = {hertz}\n" for d, hertz in {2: 150, 3: 150, 5: 60}.items())
    assert tops(SPEC + own) == [150, 120, 60, 24]


def test_an_own_key_replaces_the_whole_key_and_an_empty_table_changes_nothing():
    spec = parse_spec(SPEC + "[pulses.2]\n[pulses.3]\nharmonics = {}\n[pulses.5]\nm = 0.3\nharmonics = { 7 = 0 }\n")
    assert [curve.harmonics for curve in spec.curves] == [((5, -0.1, 0.1),), (), ((7, 0, 0),), ((5, -0.1, 0.1),)]
    assert [curve.m for curve in spec.curves] == [(0.5, 0.8), (0.5, 0.8), (0.3,), (0.5, 0.8)]
    assert parse_spec(dump_spec(spec)) == spec
    assert parse_spec(SPEC + "[pulses.2]\n") == parse_spec(SPEC)
    assert [curve.alone.curves[0].lowest for curve in spec.curves] == [curve.lowest for curve in spec.curves]


def test_the_interlock_must_fit_at_each_top_frequency_only():
    assert parse_spec(SPEC.replace("interlock_us = 50", "interlock_us = 690")).interlock_us == 690
    with pytest.raises(InputError, match=r"at most 138\.889 for 15 pulses to fit in a quarter period at 120 Hz"):
        parse_spec(SPEC.replace("interlock_us = 50", "interlock_us = 690").replace("switching_hz = 360", ""))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPEC + "[pulses.7]\nm = 0.5", "pulses.7: pattern.pulses = [2, 3, 5, 15] lacks it"),
        (SPEC + "[pulses.five]\nm = 0.5", "pulses.five = { m = 0.5 }: the key must be a pulse number from 1 to 64"),
        (SPEC + "[pulses.05]\nm = 0.5", "the key must be a pulse number"),
        (SPEC + "[pulses]\n5 = 0.5", "pulses.5 = 0.5: must be tables such as [pulses.5]"),
        ("pulses = 3" + SPEC, "pulses = 3: must be tables such as [pulses.5]; the list of pulse numbers belongs in"),
        (SPEC + "[pulses.5]\nfundamental = 9", "pulses.5.fundamental = 9: unknown key; did you mean fundamental_hz?"),
        (SPEC + "[pulses.5]\nswitching_hz = 9", "unknown key; it belongs in [converter]"),
        (SPEC + "[pulses.5]\nfundamental_hz = 0", "pulses.5.fundamental_hz = 0: must be a number from 1e-9"),
        (SPEC + "[pulses.5]\nm = []", "pulses.5.m = []: must be a number above 0"),
        (SPEC + "[pulses.5]\nm = 1.3", "pulses.5.m = 1.3: must be at most 1.27324"),
        (SPEC + "[pulses.5]\nm = { start = 0.1, stop = 0.5 }", "pulses.5.m.step is missing"),
        (SPEC + "[pulses.5]\nharmonics = { 4 = 0 }", "pulses.5.harmonics.4 = 0: the key must be an odd order"),
        (SPEC + "[pulses.5]\nharmonics = { 5 = [1, 0] }", "pulses.5.harmonics.5 = [1, 0]: must be [low, high]"),
        (SPEC.replace("= 360", "= 0.36"), "converter.switching_hz = 0.36: must be a number from 1 to 1e9"),
        (SPEC + GRID, "converter.switching_hz = 360.0: 5 pulses need 600 on a grid of 120 Hz"),
        (SPEC + GRID + "[pulses.2]\nfundamental_hz = 50", "pulses.2.fundamental_hz = 50.0: must be left out"),
    ],
)
def test_a_fault_names_its_key(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_spec(text)
