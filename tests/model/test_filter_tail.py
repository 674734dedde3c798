"""A filter is accepted only if the orders that Q leaves out do not matter."""

import math
from dataclasses import replace

import numpy as np
import pytest
from known_optima import LCL, THREE

import oppgen
from oppgen import InputError, Point, Spec, Table, store
from oppgen.model.filter import Filter
from oppgen.model.measure import _rest, _typical_square
from oppgen.model.spec import validated

ANGLES, LEVELS = np.array([0.41, 0.83, 1.07]), (0.0, 1.0, 0.0, 1.0)
UNDAMPED = Filter(1e-4, capacitor_f=2e-9, grid_h=1e-4)


def spec_with(network, objective="filter"):
    return Spec("tail", THREE, 50, 50, (3,), (0.8,), objective=objective, filter=network)


def summed_q(network):
    """From the circuit's impedances, over a million harmonics."""
    orders = np.arange(3.0, 2e6, 2)
    s = 2j * math.pi * 50 * orders
    z1, z2 = network.converter_ohm + s * network.converter_h, network.grid_ohm + s * network.grid_h
    shunt = s * network.capacitor_f / (1 + s * network.capacitor_f * network.capacitor_ohm)
    amplitudes = 4 / (math.pi * orders) * (np.cos(np.outer(orders, ANGLES)) @ np.diff(LEVELS))
    reactance = 2 * math.pi * 50 * (network.converter_h + network.grid_h)
    return np.linalg.norm(reactance * amplitudes / (z1 + z2 + z1 * z2 * shunt))


def resonating_at(order, **resistances):
    return replace(UNDAMPED, capacitor_f=2e4 / (2 * math.pi * 50 * order) ** 2, **resistances)


@pytest.mark.parametrize("objective", ["filter", "current"])
def test_an_undamped_resonance_above_the_last_summed_order_is_refused(objective):
    with pytest.raises(InputError, match="resonates near harmonic 10,066 with too little damping"):
        validated(spec_with(UNDAMPED, objective))


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (resonating_at(10_001.01), "too little damping"),
        (resonating_at(10_001, capacitor_ohm=0.01), "too little damping"),
        (resonating_at(1_000_001.001), "too little damping"),
        (Filter(1e-6, converter_ohm=30), "has not settled"),
    ],
)
def test_a_filter_whose_q_would_be_wrong_is_refused(network, message):
    assert abs(spec_with(network).measure.q(ANGLES, LEVELS) / summed_q(network) - 1) > 1e-6
    with pytest.raises(InputError, match=message):
        validated(spec_with(network))


@pytest.mark.parametrize(
    "network",
    [
        LCL,
        resonating_at(2_000),
        resonating_at(10_066, capacitor_ohm=50),
        resonating_at(1_000_001, capacitor_ohm=1),
        Filter(1e-3, converter_ohm=30),
        Filter(1e-3, capacitor_f=1e-5, grid_ohm=10),
        Filter(1e-3, capacitor_f=1e-5, capacitor_ohm=5, grid_ohm=10),
    ],
)
def test_a_filter_that_is_accepted_has_the_q_of_its_circuit(network):
    q = validated(spec_with(network)).measure.q(ANGLES, LEVELS)
    assert q == pytest.approx(summed_q(network), rel=1e-6)


@pytest.mark.parametrize(
    "network",
    [
        Filter(1e-6, converter_ohm=30),
        *(resonating_at(order, capacitor_ohm=ohm) for order in (10_001, 100_001) for ohm in (1e-4, 0.3, 100)),
    ],
)
def test_the_estimate_of_what_is_left_out_is_not_below_its_sum(network):
    measure, orders = spec_with(network).measure, np.arange(10_001.0, 2e6, 2)
    left_out = np.sum(np.abs(_rest(measure, orders)) / orders**2) / _typical_square(measure)
    assert 0.99 < measure.unsummed / left_out < 2


@pytest.mark.parametrize("network", [LCL, resonating_at(2_000), Filter(1e-3, converter_ohm=30)])
def test_the_sum_ends_where_a_hundred_millionth_of_a_typical_square_is_left(network):
    measure, orders = spec_with(network).measure, np.arange(3.0, 10_000, 2)
    squares, kept = (measure.weights(orders) / orders) ** 2, len(measure.series.orders)
    typical = np.minimum(squares, orders**-4)[11:].sum()
    rests = np.abs(squares - measure.series.share / orders**4)
    assert _typical_square(measure) == pytest.approx(typical, rel=1e-12, abs=0)
    assert np.array_equal(measure.series.orders, orders[:kept])
    assert rests[kept:].sum() <= 1e-8 * typical < rests[kept - 1 :].sum()


def test_a_stored_table_with_such_a_filter_opens_and_fails_verification(tmp_path, monkeypatch):
    table = Table(spec_with(UNDAMPED), (Point(3, 0.8, "unknown"),), ())
    monkeypatch.setattr("oppgen.store.tables.validated", lambda spec: spec)  # as the releases wrote it
    store.save(table, tmp_path / "old.h5")
    assert oppgen.load(tmp_path / "old.h5").spec == table.spec
    assert "too little damping" in oppgen.verify(tmp_path / "old.h5", jobs=1).failures[0]
