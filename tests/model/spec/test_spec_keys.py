"""Each key that the schema declares is read, written and covered by the checksum."""

import copy
import tomllib
from dataclasses import fields, replace
from functools import reduce

import pytest

from oppgen.model.limit import HarmonicLimit
from oppgen.model.objective import VOLTAGE
from oppgen.model.problem import Problem
from oppgen.model.spec import dump_spec, parse_spec
from oppgen.model.spec.messages import toml_value
from oppgen.model.spec.schema import SECTIONS, Range, keys_of
from oppgen.model.symmetry import HALF_WAVE
from oppgen.model.table import Table
from oppgen.store import digest
from oppgen.store.checksums import problem_checksum

DRIVE = {
    "name": "keys",
    "converter": {"levels": [-1, 0, 1], "fundamental_hz": 50, "interlock_us": 50},
    "pattern": {"pulses": 3, "m": 1.0},
    "load": {"dc_link_v": 5200, "inductance_h": 0.001, "rated_current_a": 1575},
}
GRID = DRIVE | {
    "load": {"dc_link_v": 5200, "rated_current_a": 1575},
    "filter": {"converter_h": 0.0004, "capacitor_f": 0.00053, "capacitor_ohm": 0.02, "grid_h": 0.00059},
    "grid_code": {"standard": "IEEE 519", "short_circuit_ratio": 10, "voltage_v": 3150},
}
MACHINE = DRIVE | {
    "converter": DRIVE["converter"] | {"phases": 3},
    "load": {"dc_link_v": 5200, "rated_current_a": 1575, "operating_points_a": [[100, 400]]},
    "machine": {"ld_h": 0.004, "lq_h": 0.005, "flux_wb": 7.4, "pole_pairs": 5},
    "device": {"on_j": 1, "off_j": 28, "recovery_j": 15, "reference_v": 2400, "reference_a": 4500},
}
MACHINE_VALUES = {
    "load.operating_points_a": [[100, 400], [100, -400]],
    **{f"machine.{key}": 2 * value for key, value in MACHINE["machine"].items()},
    **{f"device.{key}": 2 * value for key, value in MACHINE["device"].items()},
    **{f"device.{key}": 0.5 for key in ("switch_v", "switch_ohm", "diode_v", "diode_ohm")},
    **{f"{table}.switching_w": 900 for table in ("limits", "pulses.3.limits")},
    **{f"{table}.torque_nm": {"6": 500, "12": 700} for table in ("limits", "pulses.3.limits")},
}
OTHER_VALUES = MACHINE_VALUES | {
    "name": "other",
    "harmonics": {"5": [-0.1, 0.2]},
    "converter.levels": [-1, 1],
    "converter.phases": 3,
    "converter.fundamental_hz": 60,
    "converter.interlock_us": 40,
    "converter.switching_hz": 400,
    "pattern.pulses": [4],
    "pattern.m": [0.9],
    "pattern.unipolar": False,
    "pattern.objective": "voltage",
    "pattern.symmetry": "half",
    "load.dc_link_v": 5000,
    "load.inductance_h": 0.002,
    "load.rated_current_a": 1500,
    "filter.converter_h": 0.0005,
    "filter.converter_ohm": 0.001,
    "filter.capacitor_f": 0.0005,
    "filter.capacitor_ohm": 0.03,
    "filter.grid_h": 0.0006,
    "filter.grid_ohm": 0.002,
    "grid_code.short_circuit_ratio": 30,
    "grid_code.demand_current_a": 1200,
    "grid_code.percent": {"5": 1.0},
    "grid_code.tdd_percent": 4,
    "grid_code.grid_h": [0.00045, 0.0008],
    "grid_code.voltage_v": 3300,
    "grid_code.background": {"5": 2.0, "7": 0.5},
    "certificate.gap": 0.01,
    "certificate.interval_gap": 0.02,
    "firmware.max_excess": 0.03,
    "firmware.harmonic_tolerance": 0.04,
    "pulses.3.fundamental_hz": 40,
    "pulses.3.m": [0.7],
    "pulses.3.harmonics": {"5": [-0.1, 0.2]},
}


def read(document):
    return parse_spec("".join(f"{key} = {toml_value(value)}\n" for key, value in document.items()))


def holder_of(document, name):
    """The table of `document` that has the key, and the key."""
    *tables, key = name.split(".")
    return reduce(lambda outer, table: outer.setdefault(table, {}), tables, document), key


def test_no_key_is_left_untried():
    declared = {(*table, key) for table, kind in SECTIONS.items() if kind is not Range for key in keys_of(kind)}
    plain = {".".join(keys).replace(".N.", ".3.") for keys in declared if SECTIONS.get(keys, Range) is Range}
    assert plain - set(OTHER_VALUES) == {"grid_code.standard", "pulses"}  # They cannot change by themselves.


@pytest.mark.parametrize(("name", "value"), OTHER_VALUES.items())
def test_a_key_is_read_written_and_covered_by_the_checksum(name, value):
    plain = DRIVE if name in ("load.inductance_h", "pulses.3.fundamental_hz") else GRID
    document = copy.deepcopy(MACHINE if name in MACHINE_VALUES else plain)
    before = read(document)
    table, key = holder_of(document, name)
    table[key] = value
    after = read(document)
    written, _ = holder_of(tomllib.loads(dump_spec(after)), name)
    assert written[key] == value
    assert parse_spec(dump_spec(after)) == after != before
    assert digest(Table(after, (), ())) != digest(Table(before, (), ()))


@pytest.mark.parametrize("field", [field.name for field in fields(Problem)])
def test_each_field_of_a_problem_is_covered_by_its_checksum(field):
    others = {
        "levels": (-1.0, 1.0),
        "objective": VOLTAGE,
        "symmetry": HALF_WAVE,
        "unipolar": False,
        "operating_point": 0,
        "harmonics": (HarmonicLimit(5, 0, 0),),
        "other_limits": (HarmonicLimit(5, 0, 0),),
    }
    problem = read(DRIVE).problem(3, 1.0)
    other = others[field] if field in others else getattr(problem, field) + 2
    assert problem_checksum(replace(problem, **{field: other})) != problem_checksum(problem)


@pytest.mark.parametrize("name", [name for name in MACHINE_VALUES if not name.endswith(("_v", "_ohm", "_a"))])
def test_a_stored_point_is_not_reused_for_another_machine_device_or_limit(name):
    document = copy.deepcopy(MACHINE)
    holder_of(document, "pulses.3.limits" if name.startswith("pulses") else "limits")[0]["limits"] = {
        "switching_w": 800,
        "torque_nm": {"6": 400},
    }
    before = problem_checksum(read(document).problem(3, 1.0))
    table, key = holder_of(document, name)
    table[key] = MACHINE_VALUES[name]
    assert problem_checksum(read(document).problem(3, 1.0)) != before


@pytest.mark.parametrize("name", ["pattern.objective", "pattern.symmetry", "grid_code.standard"])
def test_a_choice_may_be_in_any_case(name):
    plain = copy.deepcopy(GRID) | {"pattern": GRID["pattern"] | {"objective": "filter", "symmetry": "half"}}
    swapped = copy.deepcopy(plain)
    table, key = holder_of(swapped, name)
    table[key] = table[key].swapcase()
    assert read(swapped) == read(plain)


def test_a_grid_codes_limits_count_from_the_demand_current():
    rated, half = (read(GRID | {"grid_code": GRID["grid_code"] | more}) for more in ({}, {"demand_current_a": 787.5}))
    assert [limit.high for limit in half.grid_limits] == pytest.approx([limit.high / 2 for limit in rated.grid_limits])
    assert half.tdd_per_q == rated.tdd_per_q
