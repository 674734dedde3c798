"""The file as a container. The certificates here are made up, since nothing is proved."""

import random
from dataclasses import fields, is_dataclass, replace

import h5py
import numpy as np
import pytest
from machine_cases import IPM
from small_tables import SMALL

from oppgen import CheckError, InputError, OppgenError, store
from oppgen.model.certificate import Certificate, Leaf, Subdivision
from oppgen.model.interval import Interval
from oppgen.model.pattern import Pattern
from oppgen.model.table import Branch, Point, Table
from oppgen.store.layout import COLUMNS


def made_up_table():
    rng = np.random.default_rng(1)

    def leaf(modes, width, cuts):
        arrays = (rng.random(shape) for shape in [(modes, 2), (modes, width), (2, 2), (cuts, 5)])
        return Leaf(3, *rng.random(4), rng.integers(-1, 3, (modes, 4)), *arrays)

    single = Certificate(np.zeros((1, 4)), (leaf(2, 28, 0),))
    branching = Certificate(rng.random((5, 4)), (leaf(30, 91, 2), leaf(0, 15, 0), leaf(1, 6, 1)))
    three = Pattern((0.1, 0.2, 0.3), (0.0, 1.0, 0.0, 1.0))
    boxes = Subdivision(0.04, 0.9, 0.01, 99, np.array([1, 0, 2, 0, 0], dtype=np.uint8))
    intervals = (
        Interval(1, 0.7, 0.8, "infeasible", (np.inf,) * 3, None, boxes),
        Interval(1, 0.8, 1.05, "unknown"),
        Interval(3, 0.7, 1.05, "certified", (0.1, 0.2, 0.3), 1e-3, replace(branching, leaves=2 * branching.leaves)),
    )
    points = (
        Point(1, 0.7, "infeasible", certificate=single),
        Point(1, 0.9, "unknown"),
        Point(1, 1.05, "feasible", Pattern((0.6,), (0.0, 1.0)), 0.05, 0.0, boxes),
        Point(3, 0.7, "certified", three, 0.04, 0.039999, branching),
    )
    branches = (
        Branch(1, (0.0, 1.0), np.array([33000, 34000]), rng.random((2, 1))),
        Branch(3, three.levels, np.array([23000, 24000, 25000]), rng.random((3, 3))),
    )
    return Table(replace(SMALL, interval_gap=0.01), points, branches, intervals=intervals)


def with_operating_points(table):
    """The same parts, for the two curves of each pulse number that a machine has."""
    spec = replace(IPM, load=replace(IPM.load, operating_points_a=((-230, 190), (-230, -190))))
    points, branches, intervals = (
        tuple(replace(each, operating_point=number % 2) for number, each in enumerate(parts))
        for parts in (table.points, table.branches, table.intervals)
    )
    return Table(spec, points, branches, intervals=intervals)


def assert_same(found, wanted):
    if is_dataclass(wanted):
        for field in fields(wanted):
            assert_same(getattr(found, field.name), getattr(wanted, field.name))
    elif isinstance(wanted, tuple):
        for pair in zip(found, wanted, strict=True):
            assert_same(*pair)
    elif isinstance(wanted, np.ndarray):
        np.testing.assert_array_equal(found, wanted, strict=True)
    else:
        assert found == wanted


@pytest.fixture
def path(tmp_path):
    store.save(made_up_table(), tmp_path / "table.h5")
    return tmp_path / "table.h5"


def rewrite(file, name, value=None, **options):
    del file[name]
    if options:
        file.create_dataset(name, **options)
    elif value is not None:
        file[name] = value


@pytest.mark.parametrize("table", [made_up_table(), with_operating_points(made_up_table()), Table(SMALL, (), ())])
def test_a_table_reads_back_exactly(tmp_path, table):
    store.save(table, tmp_path / "a.h5")
    assert_same(store.load(tmp_path / "a.h5"), table)


def test_the_same_table_gives_the_same_bytes(path, tmp_path):
    store.save(store.load(path), tmp_path / "again.h5")
    assert (tmp_path / "again.h5").read_bytes() == path.read_bytes()


def test_the_digest_follows_the_content_and_not_the_container(path):
    table = made_up_table()
    with h5py.File(path, "r+") as file:
        rewrite(file, "leaves/values", file["leaves/values"][()])
        file.attrs["note"] = "approved"
    assert store.digest(store.load(path)) == store.digest(table)
    others = [
        replace(table, spec=replace(table.spec, max_excess=0.01)),
        replace(table, points=(replace(table.points[0], certificate=None), *table.points[1:])),
        replace(table, points=table.points[::-1]),
        replace(table, branches=table.branches[:1]),
        replace(table, intervals=table.intervals[1:]),
    ]
    assert len({store.digest(one) for one in [table, *others]}) == 6


def test_datasets_are_plain_numbers_with_units(path):
    with h5py.File(path) as file:
        names = []
        file.visititems(lambda name, node: names.append(name) if isinstance(node, h5py.Dataset) else None)
        assert {file[name].dtype.kind for name in ("spec", "settings")} == {"S"}
        for name in set(names) - {"spec", "settings"}:
            assert file[name].dtype.kind in "iuf"
            assert h5py.check_enum_dtype(file[name].dtype) is None
            assert file[name].attrs["units"]
        assert file["points/angles"][3].tolist() == [0.1, 0.2, 0.3]
        assert file["points/q_lower"][3] == 0.039999


@pytest.mark.parametrize("name", [name for name in COLUMNS if name != "operating_points/audit"])
def test_no_number_can_change_unnoticed(path, name):
    """The audit's own tests change its rows."""
    if name.startswith("operating_points"):
        store.save(with_operating_points(made_up_table()), path)
    original = path.read_bytes()
    with h5py.File(path) as file:
        values = file[name][()]
    for index in {0, values.size // 3, values.size // 2, values.size - 1}:
        changed = values.copy()
        old = changed.flat[index]
        changed.flat[index] = np.nextafter(np.nan_to_num(old), 9) if values.dtype.kind == "f" else old ^ 1
        path.write_bytes(original)
        with h5py.File(path, "r+") as file:
            file[name][...] = changed
        with pytest.raises(OppgenError):
            store.load(path)


def test_an_edit_names_its_point_and_no_other(path):
    with h5py.File(path, "r+") as file:
        file["leaves/values"][100] += 1
    with pytest.raises(CheckError, match=r"it:\n  pulses = 3, m = 0\.7: the checksum does not match[^\n]*$"):
        store.load(path)


def set_version(file, version):
    file.attrs["format_version"] = version


FAULTS = {
    "newer": (lambda file: set_version(file, 5), "format version 5.*install a newer oppgen"),
    "no version": (lambda file: set_version(file, "one"), "format_version must be a whole number"),
    "foreign": (lambda file: file.attrs.clear(), "not one that oppgen wrote"),
    "missing": (lambda file: rewrite(file, "points/q"), "points/q is missing"),
    "group": (lambda file: rewrite(file, "points/q", file["leaves"]), "points/q is not a dataset"),
    "short": (lambda file: rewrite(file, "points/q", [0.1]), "points/q has 1 rows, but points/pulses has 4"),
    "rank": (lambda file: rewrite(file, "points/angles", np.zeros(4)), "points/angles must be float64 of shape n x n"),
    "type": (lambda file: rewrite(file, "points/pulses", np.ones(4)), "points/pulses must be int64"),
    "text": (lambda file: rewrite(file, "points/m", [b"a"] * 4), "points/m must be float64"),
    "empty": (lambda file: rewrite(file, "points/m", h5py.Empty("f8")), "points/m has no shape"),
    "status": (lambda file: rewrite(file, "points/status", [0, 1, 2, 9]), "codes from 0 to 3"),
    "offsets": (lambda file: rewrite(file, "certificates/tree_offsets", [0, 5, 1, 1, 6]), "rise from 0 to 6"),
    "shape": (lambda file: rewrite(file, "leaves/values_shape", np.full((4, 2), 2**40)), "values_shape has the row"),
    "no sample": (lambda file: rewrite(file, "branches/codes_offsets", [0, 0, 5]), "a branch with no sample"),
    "spec": (lambda file: rewrite(file, "spec", [1, 2]), "spec must be one string"),
    "huge": (lambda file: rewrite(file, "points/m", shape=(2**45,), dtype="f8", chunks=(9,)), "more than the file"),
    "no width": (lambda file: rewrite(file, "points/angles", shape=(2**45, 0), dtype="f8"), "more than the file"),
    "filter": (lambda file: rewrite(file, "points/m", data=np.ones(4), compression="lzf"), "other than gzip"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_malformed_file_gets_a_clear_message(path, fault):
    damage, message = FAULTS[fault]
    with h5py.File(path, "r+") as file:
        damage(file)
    with pytest.raises(InputError, match=message):
        store.load(path)


@pytest.mark.parametrize("kind", ["external link", "linked group", "soft link", "external storage", "virtual"])
def test_no_link_is_followed_even_to_the_right_data(path, tmp_path, kind):
    twin, raw = tmp_path / "twin.h5", tmp_path / "raw"
    twin.write_bytes(path.read_bytes())
    with h5py.File(path, "r+") as file:
        m = file["points/m"][()]
        if kind == "external link":
            rewrite(file, "points/m", h5py.ExternalLink(twin, "points/m"))
        elif kind == "linked group":
            rewrite(file, "points", h5py.ExternalLink(twin, "points"))
        elif kind == "soft link":
            file["outside"] = h5py.ExternalLink(twin, "points/m")
            rewrite(file, "points/m", h5py.SoftLink("/outside"))
        elif kind == "external storage":
            m.tofile(raw)
            rewrite(file, "points/m", shape=m.shape, dtype="f8", external=[(raw, 0, m.nbytes)])
        else:
            layout = h5py.VirtualLayout(m.shape, "f8")
            layout[:] = h5py.VirtualSource(str(twin), "points/m", m.shape)
            rewrite(file, "points/m")
            file.create_virtual_dataset("points/m", layout)
    with pytest.raises(InputError, match="follows no"):
        store.load(path)


@pytest.mark.parametrize(("kept", "message"), [(0, "not an HDF5 file"), (20, "truncated"), (-1, "truncated")])
def test_a_truncated_file_gets_a_clear_message(path, kept, message):
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=message):
        store.load(path)


def test_random_damage_is_refused_or_changes_nothing(path):
    original, wanted, rng = path.read_bytes(), store.digest(made_up_table()), random.Random(0)
    refused = 0
    for _ in range(200):
        damaged = bytearray(original)
        damaged[rng.randrange(len(original))] ^= rng.randrange(1, 256)
        path.write_bytes(damaged)
        try:
            assert store.digest(store.load(path)) == wanted
        except OppgenError:
            refused += 1
    assert refused > 100
