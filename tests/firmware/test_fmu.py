"""The FMU, as FMPy imports it. The waveform is judged from the levels alone."""

import ctypes
import importlib.util
import math
import re
import struct
import zipfile
from contextlib import contextmanager

import numpy as np
import pytest
from firmware_tables import WARNINGS, design_of, run, table_of

from oppgen import InputError
from oppgen.firmware.codegen import c, emit, emit_design, fmu
from oppgen.firmware.codegen.fmu.binaries import fmi_headers
from oppgen.model.curve_id import CurveId

fmpy = pytest.importorskip("fmpy")
pytest.importorskip("ziglang")

from fmpy.fmi1 import FMICallException  # noqa: E402
from fmpy.validation import validate_fmu  # noqa: E402

OMEGA, U_DC, PERIOD, M = 2 * math.pi * 45, 700.0, 250e-6, 0.7
TURN = 2 * math.pi / OMEGA
AXES = np.exp(2j * np.pi / 3 * np.arange(3))


@pytest.fixture(scope="module")
def units(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    return {name: str(emit_design(design_of(name), "fmu", folder)[0]) for name in ("npc", "four_level", "salient")}


def test_fmpy_validates_it_and_it_has_source_and_binaries_for_three_systems(units):
    assert [validate_fmu(path) for path in units.values()] == [[], [], []]
    assert set(fmpy.supported_platforms(units["npc"])) == {"c-code", "linux64", "win64", "darwin64"}
    with zipfile.ZipFile(units["npc"]) as archive:
        assert not any("fmi2" in name for name in archive.namelist())
        assert archive.read("binaries/win64/npc.dll")[:2] == b"MZ"
        universal, for_arm = (archive.read(f"binaries/{each}/npc.dylib") for each in ("darwin64", "aarch64-darwin"))
    x86_64, arm64, mach_o = 0x01000007, 0x0100000C, 0xFEEDFACF
    parts = [struct.unpack_from(">5I", universal, 8 + 20 * number) for number in range(2)]
    assert [struct.unpack_from("<2I", universal, part[2]) for part in parts] == [(mach_o, x86_64), (mach_o, arm64)]
    assert parts[1][2] + parts[1][3] == len(universal) and universal[parts[1][2] :] == for_arm


def test_the_source_compiles_with_no_warning(units, tmp_path):
    sources = fmpy.extract(units["npc"], tmp_path) / "sources"
    run("gcc", "-std=c99", *WARNINGS, f"-I{fmi_headers()}", "-c", f"{sources}/npc-fmu.c", "-o", tmp_path / "unit.o")
    assert b" T fmi2DoStep\n" in run("nm", tmp_path / "unit.o")


def simulate(path, kind, m=M, omega=OMEGA, turns=8, output_interval=PERIOD, **values):
    time = np.arange(0, (turns + 1) * TURN, PERIOD / 10)
    volts = m * U_DC / 2 * np.exp(1j * omega * time)
    inputs = np.rec.fromarrays([time, volts.real, volts.imag], names="time,u_alpha,u_beta")
    start_values = {"u_dc": U_DC, "omega": omega, "period": PERIOD, **values}
    return fmpy.simulate_fmu(
        path,
        fmi_type=kind,
        stop_time=turns * TURN,
        input=inputs,
        start_values=start_values,
        output_interval=output_interval,
    )


def harmonics(result, levels, orders, omega=OMEGA):
    """The Fourier coefficients of the load's voltage over the last four turns, per unit of Vdc/2."""
    legs = np.array(levels)[[result[name] for name in result.dtype.names if name.startswith("level")]]
    volts = 2 / 3 * AXES @ legs if len(legs) == 3 else 2 * legs[0]
    angles = omega * np.clip(result["time"], 4 * TURN, 8 * TURN)
    integrals = np.diff(np.exp(-1j * np.outer(orders, angles))) / (-1j * np.array(orders)[:, None])
    return integrals @ volts[:-1] / (angles[-1] - angles[0])


@pytest.mark.parametrize(
    ("name", "kind", "way", "pulses", "m"),
    [
        ("npc", "ModelExchange", 1, 5, 0.7),
        ("npc", "ModelExchange", -1, 3, 0.6),
        ("npc", "CoSimulation", 1, 5, 0.7),
        ("four_level", "ModelExchange", 1, 4, 0.5),
    ],
)
def test_the_levels_have_the_fundamental_that_was_asked_for_and_the_tables_q(units, name, kind, way, pulses, m):
    table, step = table_of(name), PERIOD if kind == "ModelExchange" else PERIOD / 25
    result = simulate(units[name], kind, m, way * OMEGA, output_interval=step, pulses=pulses)
    orders = np.array([order for order in range(-400 if name == "npc" else 2, 400) if order not in (0, 1)])
    q = np.linalg.norm(harmonics(result, table.spec.levels, orders, way * OMEGA) / orders)
    (point,) = (each for each in table.points if (each.pulses, each.m) == (pulses, m))
    assert harmonics(result, table.spec.levels, [1], way * OMEGA)[0] == pytest.approx(m, abs=0.003 * m)
    assert q == pytest.approx(point.q, rel=0.02)
    assert result["status"][-1] == 0


def test_the_wanted_current_selects_the_operating_point(units):
    table, orders = table_of("salient"), np.array([-5, 7])
    for current_q, point in ((190, 0), (-190, 1)):
        result = simulate(units["salient"], "ModelExchange", 1.1, pulses=2, i_d=-230, i_q=current_q)
        (pattern,) = (each.pattern for each in table.points if (each.curve_id, each.m) == (CurveId(2, point), 1.1))
        # The two points have mirror images, which differ only in the phases of their harmonics.
        own = [table.spec.shape.coefficient(pattern.angles, pattern.levels, order) for order in (5, 7)]
        expected = np.array([own[0], -np.conj(own[1])])
        assert harmonics(result, table.spec.levels, orders) == pytest.approx(expected, abs=0.01)


def test_the_ripple_is_that_of_the_present_sample_in_amperes(units):
    result, inductance = simulate(units["npc"], "ModelExchange", inductance=2e-3), 2e-3
    time, legs = result["time"], np.array([result[f"level_{leg}"] for leg in "abc"]) - 1.0
    flux = np.append(0, np.cumsum((U_DC / 3 * AXES @ legs)[:-1] * np.diff(time)))
    wanted = M * U_DC / 2 / (1j * OMEGA) * (np.exp(1j * OMEGA * time) - np.exp(1j * OMEGA * PERIOD))
    samples = np.searchsorted(time, (np.arange(2, 600) + 1e-6) * PERIOD) - 1  # the last row of each is after the event
    ripple = (result["ripple_alpha"] + 1j * result["ripple_beta"])[samples]
    assert np.abs(ripple).max() > 5
    assert np.abs(ripple - (flux - wanted)[samples] / inductance).max() < 0.02 * np.abs(ripple).max()


class Instance:
    """A unit that is stepped by hand."""

    def __init__(self, unit, references):
        self.unit, self.references, self.time = unit, references, 0.0

    def set(self, **values):
        for name, value in values.items():
            (self.unit.setInteger if name == "pulses" else self.unit.setReal)([self.references[name]], [value])

    def play(self, periods, m=M, steps=20):
        """The three levels after each step. A current of 150 A goes with the voltage."""
        levels = []
        for _ in range(periods * steps):
            volts, amperes = np.array([m * U_DC / 2, 150]) * np.exp(1j * OMEGA * self.time)
            self.set(u_alpha=volts.real, u_beta=volts.imag, i_alpha=amperes.real, i_beta=amperes.imag)
            self.unit.doStep(self.time, PERIOD / steps)
            self.time += PERIOD / steps
            levels.append(self.unit.getInteger([self.references[f"level_{leg}"] for leg in "abc"]))
        return levels

    def serialized(self):
        saved = self.unit.getFMUstate()
        state = self.unit.serializeFMUstate(saved)
        self.unit.freeFMUstate(saved)
        return state

    def restore(self, state):
        saved = self.unit.deSerializeFMUstate(state)
        self.unit.setFMUstate(saved)
        self.unit.freeFMUstate(saved)


@pytest.fixture
def instances(units, tmp_path):
    """Instances with the same `folder` share one copy of the binary."""

    @contextmanager
    def started(name="npc", kind="CoSimulation", folder="unit", **values):
        description, folder = fmpy.read_model_description(units[name]), tmp_path / name / folder
        if not folder.exists():
            fmpy.extract(units[name], folder)
        unit = fmpy.instantiate_fmu(folder, description, kind)
        instance = Instance(unit, {each.name: each.valueReference for each in description.modelVariables})
        try:
            unit.setupExperiment(startTime=0.0)
            instance.set(**{"u_dc": U_DC, "omega": OMEGA, "period": PERIOD, "inductance": 5e-3, **values})
            unit.enterInitializationMode()
            unit.exitInitializationMode()
            yield instance
        finally:
            unit.freeInstance()

    return started


def test_instances_share_nothing_and_a_saved_state_comes_back(instances):
    with instances() as alone:
        expected = alone.play(100)
    with instances() as one, instances(pulses=-2, period=PERIOD / 2) as other:
        found = []
        for _ in range(10):
            found += one.play(5)
            other.play(5, m=0.3)
        saved, time = one.unit.getFMUstate(), one.time
        one.play(20, m=0.2)
        one.unit.setFMUstate(saved)
        one.unit.freeFMUstate(saved)
        one.time = time
        assert found + one.play(50) == expected


def test_a_serialized_state_goes_on_in_another_copy_of_the_binary(instances, units):
    description = fmpy.read_model_description(units["npc"])
    assert description.coSimulation.canSerializeFMUstate and description.modelExchange.canSerializeFMUstate
    with instances() as one, instances(folder="copy", period=2 * PERIOD) as other:
        one.play(50)
        other.restore(one.serialized())
        other.time = one.time
        assert other.play(50) == one.play(50)


def test_a_state_that_is_cut_padded_damaged_or_foreign_is_refused(instances, capfd):
    with instances() as instance, instances("four_level") as foreign:
        own, theirs = instance.serialized(), foreign.serialized()
        fitted = theirs.ljust(len(own), b"\0")[: len(own)]
        flipped = [own[:at] + bytes([own[at] ^ 1]) + own[at + 1 :] for at in range(len(own))]
        for complaint, states in {
            "has the wrong size": [b"", own[:-1], own + b"\0", theirs],
            "belongs to another": [fitted, *flipped[:64]],
            "is damaged": flipped[64:],
        }.items():
            for state in states:
                with pytest.raises(FMICallException):
                    instance.restore(state)
            assert capfd.readouterr().out.count(complaint) == len(states)
        saved, short = instance.unit.getFMUstate(), ctypes.create_string_buffer(len(own) - 1)
        with pytest.raises(FMICallException):
            instance.unit.fmi2SerializeFMUstate(instance.unit.component, saved, short, len(short))
        instance.unit.freeFMUstate(saved)


def test_another_version_of_the_source_has_another_mark_on_its_states(monkeypatch):
    def mark():
        return re.search(r'#define SOURCE_MARK "(\w+)"', fmu.render_texts(design_of("npc"))["sources/npc-fmu.c"])[1]

    before, files = mark(), c.render(design_of("npc"))
    monkeypatch.setattr(c, "render", lambda _: files | {"npc.h": files["npc.h"] + "\n"})
    assert mark() != before


def test_a_step_backwards_is_refused_and_changes_nothing(instances, capfd):
    with instances() as instance:
        instance.play(10)
        before = instance.serialized()
        for time, step in ((instance.time - PERIOD / 20, PERIOD), (instance.time, -PERIOD / 20)):
            with pytest.raises(FMICallException):
                instance.unit.doStep(time, step)
            assert "backwards" in capfd.readouterr().out and instance.serialized() == before
        instance.unit.doStep(math.nextafter(instance.time, 0), PERIOD / 20)  # rounding is no step back


def test_a_solver_may_go_back_as_far_as_the_last_event(instances, capfd):
    with instances(kind="ModelExchange") as instance:
        unit = instance.unit
        unit.newDiscreteStates()
        unit.enterContinuousTimeMode()
        unit.setTime(PERIOD)
        unit.enterEventMode()
        unit.newDiscreteStates()
        unit.enterContinuousTimeMode()
        unit.setTime(1.5 * PERIOD)
        unit.setTime(PERIOD)
        with pytest.raises(FMICallException):
            unit.setTime(0.99 * PERIOD)
    assert capfd.readouterr().out.count("backwards") == 1


def test_the_default_step_is_fine_enough_and_a_longer_one_draws_one_warning(units, capfd):
    """FMPy doubles the default step until a run has 1,000 at most."""
    result = fmpy.simulate_fmu(units["npc"], fmi_type="CoSimulation", stop_time=40 * PERIOD)
    assert np.diff(result["time"]) == pytest.approx(PERIOD / 20) and not capfd.readouterr().out
    fmpy.simulate_fmu(units["npc"], fmi_type="CoSimulation")
    assert capfd.readouterr().out.count("longer than period / 20") == 1


def test_a_run_after_a_reset_draws_its_own_warning(instances, capfd):
    with instances() as instance:
        instance.unit.doStep(0.0, PERIOD)
        instance.unit.reset()
        instance.unit.enterInitializationMode()
        instance.unit.exitInitializationMode()
        instance.unit.doStep(0.0, PERIOD)
    assert capfd.readouterr().out.count("longer than period / 20") == 2


def test_a_step_of_several_periods_turns_the_held_inputs_on(instances):
    with instances() as fine, instances() as coarse:
        expected, found = fine.play(400, steps=1), []
        for _ in range(100):
            volts = M * U_DC / 2 * np.exp(1j * OMEGA * coarse.time)
            coarse.set(u_alpha=volts.real, u_beta=volts.imag)
            coarse.unit.doStep(coarse.time, 4 * PERIOD)
            coarse.time += 4 * PERIOD
            found.append(coarse.unit.getInteger([coarse.references[f"level_{leg}"] for leg in "abc"]))
    assert found == expected[3::4]


def test_the_dead_time_and_the_midpoint_reach_the_tracker(instances):
    """The current is in phase, so every edge away from the midpoint is held back, and must be commanded early."""
    off_midpoint = {}
    for case, values in {
        "ideal": {},
        "dead": {"dead_time": 40e-6},
        "low": {"u_mid": -20},
        "high": {"u_mid": 20},
    }.items():
        with instances(pulses=5, **values) as instance:
            levels = np.array(instance.play(4 * 89, steps=25))[2 * 89 * 25 :]
        off_midpoint[case] = np.mean(levels != 1), np.mean(levels - 1)
    assert off_midpoint["dead"][0] - off_midpoint["ideal"][0] == pytest.approx(10 * 40e-6 / TURN, rel=0.2)
    # To lower the midpoint, a leg stays on it for longer while its current flows out, and for less long otherwise.
    assert off_midpoint["high"][1] + 0.01 < off_midpoint["ideal"][1] < off_midpoint["low"][1] - 0.01


def test_a_dc_link_that_starts_at_zero_is_followed(instances):
    with instances(u_dc=0.0) as charging, instances() as charged:
        for volts in (0.0, 1.0, 50.0):
            charging.set(u_dc=volts)
            charging.play(10, m=0)
        charging.set(u_dc=U_DC)
        charged.play(30, m=0)
        one, other = (np.array(each.play(500))[-2000:] for each in (charging, charged))
    assert np.mean(one != other) < 0.002 < np.mean(one != 1)


@pytest.mark.parametrize(
    "wrong",
    [{"period": 0.0}, {"dead_time": 1e-3}, {"inductance": 0.0}, {"switching_hz": -1.0}, {"u_dc": math.nan}],
    ids=str,
)
def test_a_bad_value_is_an_error_that_names_it(instances, wrong, capfd):
    with pytest.raises(FMICallException), instances(**wrong):
        pass
    assert f"{next(iter(wrong))} must be" in capfd.readouterr().out


def test_a_parameter_cannot_be_set_while_it_runs(instances):
    with instances() as instance, pytest.raises(FMICallException):
        instance.set(period=1e-3)


def test_the_same_table_gives_the_same_bytes(units):
    with open(units["npc"], "rb") as file:
        assert fmu.render(design_of("npc")) == {"npc.fmu": file.read()}


def test_a_missing_package_is_named_and_nothing_is_written(tmp_path, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "fmpy" else find(name))
    with pytest.raises(InputError, match=r"needs fmpy: .*extra `fmu`"):
        emit(table_of("npc"), "fmu", tmp_path)
    assert not list(tmp_path.iterdir())
