"""Each curve of a mixed table is what a table of its own would hold."""

import json
from dataclasses import replace

import h5py
import pytest
from known_optima import THREE

import oppgen
from oppgen.cli.listing import as_json, as_text
from oppgen.model.limit import HarmonicLimit
from oppgen.model.spec import Load, OwnKeys, Spec
from oppgen.store.checksums import interval_checksum, point_checksum

SHARED = Spec("mixed", THREE, 120, 200, (2,), (0.6, 0.7), 3, load=Load(5200, 0.0044, 356), interval_gap=0.01)
LIMITS = (HarmonicLimit(5, -0.01, 0.01),)
MIXED = replace(SHARED, pulses=(2, 3), switching_hz=240, by_pulses=(OwnKeys(3, m=(0.2, 0.25), harmonics=LIMITS),))
ALONE = [SHARED, replace(SHARED, pulses=(3,), fundamental_hz=80, m=(0.2, 0.25), harmonics=LIMITS)]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    path = tmp_path_factory.mktemp("mixed") / "mixed.h5"
    return oppgen.solve(MIXED, path, jobs=1), path


def content(*tables):
    return (
        [point_checksum(table.spec, point) for table in tables for point in table.points],
        [interval_checksum(table.spec, interval) for table in tables for interval in table.intervals],
        [(branch.codes.tolist(), branch.angles.tolist()) for table in tables for branch in table.branches],
    )


def test_its_patterns_proofs_and_branches_are_those_of_its_own_table(mixed):
    table, _ = mixed
    assert all(content(table)) and content(table) == content(*(oppgen.solve(spec, jobs=1) for spec in ALONE))


def test_the_file_has_version_4_and_its_proofs_hold(mixed):
    _, path = mixed
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 4
    assert oppgen.load(path).spec == MIXED and oppgen.verify(path, jobs=1).passed


def test_the_proofs_of_a_slower_curve_do_not_pass_for_a_faster_one(mixed):
    table, _ = mixed
    assert not oppgen.verify(replace(table, spec=replace(MIXED, switching_hz=360)), jobs=1).passed


def test_show_gives_the_tdd_at_each_top_frequency(mixed):
    table, _ = mixed
    point = table.points[-1]
    tdd = 100 * point.q * 2600 / (6.283185307 * 80 * 0.0044) / (2**0.5 * 356)
    assert f" {tdd:.3f} " in as_text(table) and "120 Hz for pulses = 2, 80 Hz for pulses = 3" in as_text(table)
    assert [each["fundamental_hz"] for each in json.loads(as_json(table))["points"]] == [120, 120, 80, 80]
