import math
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oppgen import InputError
from oppgen.model.pattern import Pattern, violations
from oppgen.model.problem import HarmonicLimit
from oppgen.model.spec import Load, Spec, dump_spec, load_spec, parse_spec, validated

FULL = """\
name = "five_level"  # 100 \u00b5s, \u00b1 0.01

[converter]
levels = [-1, -0.5, 0, 0.5, 1]
phases = 1
fundamental_hz = 50
interlock_us = 100

[pattern]
pulses = 8
m = { start = 0.05, stop = 1.10, step = 0.01 }
unipolar = true
objective = "current"

[harmonics]
3 = [-0.01, 0.01]

[load]
dc_link_v = 5200
inductance_h = 0.005
rated_current_a = 1500

[certificate]
gap = 1e-4

[firmware]
max_excess = 0.005
harmonic_tolerance = 2e-4
"""


def edited(**values):
    text = FULL
    for key, value in values.items():
        text, count = re.subn(rf"(?m)^{key} = .*", lambda _, line=f"{key} = {value}": line, text)
        assert count == 1
    return text


def refusal(text):
    with pytest.raises(InputError) as caught:
        parse_spec(text)
    return str(caught.value)


def test_every_key_is_read():
    text = edited(phases=3, unipolar="false", objective='"voltage"', gap=0.01, max_excess=0.1, harmonic_tolerance=0.02)
    assert parse_spec(text) == Spec(
        name="five_level",
        levels=(-1, -0.5, 0, 0.5, 1),
        fundamental_hz=50,
        interlock_us=100,
        pulses=(8,),
        m=tuple(hundredths / 100 for hundredths in range(5, 111)),
        phases=3,
        unipolar=False,
        objective="voltage",
        harmonics=(HarmonicLimit(3, -0.01, 0.01),),
        load=Load(5200, 0.005, 1500),
        gap=0.01,
        max_excess=0.1,
        harmonic_tolerance=0.02,
    )


def test_optional_keys_have_the_documented_defaults():
    short = re.sub(r"(?m)^(phases|unipolar|objective) = .*", "", FULL[: FULL.index("[harmonics]")])
    assert parse_spec(short) == replace(parse_spec(FULL), harmonics=(), load=None)


@pytest.mark.parametrize(
    ("m", "grid"),
    [
        ("0.9", (0.9,)),
        ("1", (1.0,)),
        ("[0.9, 0.3, 0.9]", (0.3, 0.9)),
        ("{ start = 0.1, stop = 0.4, step = 0.1 }", (0.1, 0.2, 0.3, 0.4)),
        ("{ start = 0.1, stop = 0.35, step = 0.1 }", (0.1, 0.2, 0.3, 0.35)),
        ("{ start = 0.5, stop = 0.5, step = 0.1 }", (0.5,)),
        ("{ start = 0.5, stop = 0.6, step = 7 }", (0.5, 0.6)),
        ("{ start = 0.1, stop = 0.2, step = 0.033333333333 }", (0.1, 0.133333333333, 0.166666666666, 0.2)),
    ],
)
def test_the_grid_is_exact_in_decimal_and_includes_stop(m, grid):
    assert parse_spec(edited(m=m)).m == grid


def test_pulses_and_harmonics_are_sorted_and_one_number_is_an_equality():
    spec = parse_spec(edited(pulses="[7, 3, 7]", **{"3": "[0, 0.1]\n11 = 0\n5 = -0.02"}))
    assert spec.pulses == (3, 7)
    assert spec.harmonics == ((3, 0, 0.1), (5, -0.02, -0.02), (11, 0, 0))


@pytest.mark.parametrize(
    ("key", "value", "allowed"),
    [
        ("name", '"2level"', "a letter, then"),
        ("name", '"../up"', "a letter, then"),
        ("name", '"t\u00e4ble"', "a letter, then"),
        ("name", '"ok\\n"', "a letter, then"),
        ("name", f'"{"x" * 41}"', "up to 40"),
        ("name", '"int"', "reserved word of C"),
        ("name", '"stdint"', "standard header"),
        ("name", "5", "a quoted name"),
        ("levels", "[0, 1]", "symmetric"),
        ("levels", "[1, 0, -1]", "ascend"),
        ("levels", "[-1, 0, 0, 1]", "ascend"),
        ("levels", "[0]", "2 to 15"),
        ("levels", "5", "a list"),
        ("levels", str(list(range(-8, 9))), "2 to 15"),
        ("levels", "[-2600, 0, 2600]", "per unit"),
        ("levels", "[-inf, 0, inf]", "within"),
        ("phases", "2", "1 or 3"),
        ("phases", "true", "1 or 3"),
        ("fundamental_hz", "0", "hertz"),
        ("fundamental_hz", "nan", "hertz"),
        ("fundamental_hz", '"50"', "without quotes"),
        ("interlock_us", "-1", "microseconds"),
        ("interlock_us", "700", "at most 625 for 8 pulses"),
        ("pulses", "0", "1 to 64"),
        ("pulses", "65", "1 to 64"),
        ("pulses", "2.5", "whole number"),
        ("pulses", "true", "whole number"),
        ("pulses", "[]", "or a list"),
        ("m", "0", "above 0"),
        ("m", "[0.5, 2]", "below 2"),
        ("m", "[]", "a list of them"),
        ("m", "1.3", "at most 1.27324, which is 4/pi times the top level"),
        ("m", "{ start = 0.9, stop = 0.1, step = 0.1 }", "start <= stop"),
        ("m", "{ start = 0.1, stop = 0.9, step = 1e-300 }", "at most 100,000"),
        ("unipolar", "1", "true or false"),
        ("objective", '"thd"', '"current", "voltage", "filter" or "machine"'),
        ("3", "[0.1, -0.1]", "low <= high"),
        ("3", "[0, 1, 2]", "[low, high]"),
        ("inductance_h", "0", "henries"),
        ("gap", "0", "above 0 and below 1"),
        ("max_excess", "5", "at most 1"),
        ("harmonic_tolerance", "-0.1", "above 0"),
    ],
)
def test_a_bad_value_gets_one_line_with_the_key_the_value_and_what_is_allowed(key, value, allowed):
    (line,) = refusal(edited(**{key: value})).splitlines()
    assert f"{key} = {value[:60]}" in line
    assert allowed in line


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("interlock_us", "interlok_us", "converter.interlok_us = 100: unknown key; did you mean interlock_us?"),
        ("pulses", "Pulses", "did you mean pulses?"),
        ("[harmonics]", "[harmonic]", "did you mean harmonics?"),
        ("step", "stpe", "pattern.m.stpe = 0.01: unknown key; did you mean step?"),
        ("[certificate]", "", "load.gap = 0.0001: unknown key; it belongs in [certificate]"),
        ("phases", "zzz", "the keys allowed here are levels, phases, fundamental_hz, interlock_us"),
        ("fundamental_hz = 50", "", "converter.fundamental_hz is missing: it must be a number"),
        (", step = 0.01", "", "pattern.m.step is missing"),
        ("step = 0.01", "step = 0", "pattern.m.step = 0: must be a number above 0"),
        ("3 = [", "4 = [", "harmonics.4 = [-0.01, 0.01]: the key must be an odd order from 3 to 199"),
        ("3 = [", "1 = [", "odd order"),
        ("3 = [", "201 = [", "odd order"),
        ("3 = [", "03 = [", "odd order"),
        ("0.005\nrated", "0,005\nrated", "in 'inductance_h = 0,005'; write decimals with a point"),
        ("= 5200", "= " + "[" * 5000 + "]" * 5000, "nested"),
        ("= 5200", "= " + "9" * 5000, "not valid TOML"),
        ("= 5200", "= 0x" + "f" * 5000, "dc_link_v"),
    ],
    ids=lambda text: text[:30],
)
def test_the_first_line_names_a_mistaken_key(old, new, message):
    assert message in refusal(FULL.replace(old, new)).splitlines()[0]


def test_the_size_of_the_grid_counts_every_pulse_number():
    text = edited(pulses="[1, 2, 3]", m="{ start = 0.1, stop = 1.1, step = 0.00002 }")
    assert "the grid has 150,003 points" in refusal(text)


def test_m_fits_sixteen_bits_even_where_the_levels_reach_further():
    assert round(parse_spec(edited(levels="[-2, 0, 2]", m="1.9999")).m[0] * 32768) < 2**16
    assert "below 2" in refusal(edited(levels="[-2, 0, 2]", m="1.99999"))


@pytest.mark.parametrize(("levels", "longest"), [("[-1, 0, 1]", 2500), ("[-1, 1]", 2000)])
def test_an_interlock_is_refused_exactly_where_no_angles_fit(levels, longest):
    problem = parse_spec(edited(levels=levels, pulses=2, interlock_us=longest)).problem(2, 0.5)
    packed = Pattern((problem.first_angle, problem.last_angle), problem.levels[-2:] + problem.levels[-2:-1])
    assert math.isclose(packed.angles[1] - packed.angles[0], problem.interlock)
    assert not [found for found in violations(problem, packed) if found.kind == "interlock"]
    assert "must be at most" in refusal(edited(levels=levels, pulses=2, interlock_us=longest + 0.01))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends_read_the_same(tmp_path, encoding, line_end):
    (tmp_path / "spec.toml").write_bytes(FULL.replace("\n", line_end).encode(encoding))
    assert load_spec(tmp_path / "spec.toml") == parse_spec(FULL)


def test_text_pasted_from_a_word_processor_reads_the_same():
    pasted = FULL.replace(" = ", "\u00a0= ").replace("-", "\u2212").replace('"current"', "\u201ccurrent\u201d")
    assert parse_spec(pasted) == parse_spec(FULL)


def test_a_huge_file_is_refused(tmp_path):
    (tmp_path / "spec.toml").write_text(FULL + "#" * 2**22)
    with pytest.raises(InputError, match="larger than the limit"):
        load_spec(tmp_path / "spec.toml")


def test_a_spec_made_in_python_obeys_the_same_rules():
    spec = parse_spec(FULL)
    assert validated(replace(spec, m=np.array([0.9, 0.5]), pulses=range(2, 4))) == replace(
        spec, m=(0.5, 0.9), pulses=(2, 3)
    )
    with pytest.raises(InputError, match="interlock_us = -5"):
        validated(replace(spec, interlock_us=-5))
    with pytest.raises(InputError, match="order 3 twice"):
        validated(replace(spec, harmonics=(HarmonicLimit(3, 0, 0.01), HarmonicLimit(3, -1, 1))))


def ascending(elements, most):
    return st.lists(elements, min_size=1, max_size=most, unique=True).map(lambda values: tuple(sorted(values)))


SPECS = st.builds(
    Spec,
    name=st.from_regex(r"opp_[a-z0-9]{1,8}", fullmatch=True),
    levels=st.tuples(ascending(st.integers(100, 1600), 7), st.sampled_from([(), (0.0,)])).map(
        lambda parts: (*(-n / 100 for n in parts[0][::-1]), *parts[1], *(n / 100 for n in parts[0]))
    ),
    fundamental_hz=st.floats(0.01, 100),
    interlock_us=st.floats(1e-6, 30),
    pulses=ascending(st.integers(1, 64), 5),
    m=ascending(st.floats(1e-9, 1.27), 9),
    phases=st.sampled_from([1, 3]),
    unipolar=st.booleans(),
    objective=st.sampled_from(["current", "voltage"]),
    harmonics=ascending(st.integers(1, 99), 4).map(lambda ns: tuple(HarmonicLimit(2 * n + 1, -1 / n, 0) for n in ns)),
    load=st.none() | st.builds(Load, *[st.floats(1e-9, 1e9)] * 3),
    gap=st.floats(1e-12, 0.9),
)
VALUES = st.recursive(
    st.sampled_from(["nan", "-inf", "true", '""', '"current"', "1979-05-27", "07:32:00", "1e400", "-0.0"])
    | st.integers().map(str)
    | st.floats().map(str),
    lambda inner: (
        st.lists(inner, max_size=4).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(st.sampled_from(["start", "stop", "step", "range", "list", "3", "gap", '""']), inner).map(
            lambda table: "{" + ", ".join(f"{key} = {item}" for key, item in table.items()) + "}"
        )
    ),
    max_leaves=6,
)


def assert_read_or_refused(read):
    """Anything but a valid spec or an InputError fails."""
    try:
        spec = read()
    except InputError as error:
        assert all(line.isprintable() and len(line) < 500 for line in str(error).split("\n"))
    else:
        assert validated(spec) == spec


@given(SPECS)
def test_a_written_spec_reads_back_the_same(spec):
    assert parse_spec(dump_spec(spec)) == spec


@pytest.mark.parametrize("key", ["name", "levels", "phases", "interlock_us", "pulses", "m", "objective", "3", "gap"])
@given(value=VALUES)
def test_any_value_is_read_or_refused(key, value):
    assert_read_or_refused(lambda: parse_spec(edited(**{key: value})))


@given(st.sampled_from(["converter", "pattern", "harmonics", "load", "certificate", "firmware"]), VALUES)
def test_any_value_in_place_of_a_table_is_read_or_refused(table, value):
    rest = re.sub(rf"(?s)\[{table}\].*?(\n\n|\Z)", "", FULL)
    assert_read_or_refused(lambda: parse_spec(f"{table} = {value}\n{rest}"))


@given(start=st.integers(0, len(FULL)), length=st.integers(0, 20), junk=st.binary(max_size=8))
def test_any_damage_to_a_file_is_read_or_refused(tmp_path_factory, start, length, junk):
    path, data = tmp_path_factory.getbasetemp() / "damaged.toml", FULL.encode()
    path.write_bytes(data[:start] + junk + data[start + length :])
    assert_read_or_refused(lambda: load_spec(path))


CELLS = """name = "cells"
[converter]
levels = [-3, -2, -1, 0, 1, 2, 3]
fundamental_hz = 50
interlock_us = 10
[pattern]
pulses = 3
m = [0.5, 3.2]
"""


def test_levels_counted_in_cells_get_a_scaling_that_works():
    with pytest.raises(InputError, match="divide the levels, m and any harmonic limits by 3") as caught:
        parse_spec(CELLS)
    levels, most = re.search(r"levels = (\[.*?\]) and m up to ([\d.]+);", str(caught.value)).groups()
    assert parse_spec(CELLS.replace("[-3, -2, -1, 0, 1, 2, 3]", levels).replace("3.2", most)).levels[-1] == 1


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ('objective = "filter"', r"needs a table \[filter\]"),
        ('[grid_code]\nstandard = "IEEE 519"\nshort_circuit_ratio = 10', r"needs a table \[load\]"),
        *(
            (f'symmetry = "half"\n[harmonics]\n5 = {limit}', "a limit bounds the amplitude")
            for limit in ([0.1, 0.2], [1, 2], [-1, 2], [-0.2, 0], 0.2, [-0.5, -0.5])
        ),
        ("[load]\ndc_link_v = 1\nrated_current_a = 1", "load.inductance_h is missing"),
        ("[filter]\nconverter_h = 1\n[load]\ndc_link_v = 1\nrated_current_a = 1\ninductance_h = 1", "left out"),
        ("[filter]\nconverter_h = 0.001\ngrid_h = 0.001\ncapacitor_f = 0.00081056947", "undamped at harmonic 5"),
    ],
)
def test_keys_of_a_filter_or_of_half_wave_symmetry_that_contradict_each_other(more, message):
    with pytest.raises(InputError, match=message):
        parse_spec(CELLS.replace("3.2", "1.0") + more)


@pytest.mark.parametrize("limit", [0, [0, 0.2], [-0.2, 0.2]])
def test_a_half_wave_limit_on_an_amplitude_may_be_written_in_three_ways(limit):
    spec = parse_spec(CELLS.replace("3.2", "1.0") + f'symmetry = "half"\n[harmonics]\n5 = {limit}')
    assert spec.harmonics[0].high == (0.2 if limit else 0)
