import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from small_tables import SMALL, run

from oppgen import InputError, Point, Table, store, verify
from oppgen.model.certificate import Certificate, Subdivision
from oppgen.model.pattern import Pattern
from oppgen.model.problem import HarmonicLimit
from oppgen.optimise.certify.node import NOTHING
from oppgen.proof.checker import prove
from oppgen.proof.meter import Meter, OverworkedError
from oppgen.store.layout import LAYOUT

INFEASIBLE, CERTIFIED = 0, 4
NAMES = {INFEASIBLE: "pulses = 1, m = 0.7", CERTIFIED: "pulses = 3, m = 0.9"}


def with_point(table, index, **changes):
    points = list(table.points)
    points[index] = replace(points[index], **changes)
    return replace(table, points=tuple(points))


def failures_with_new_checksums(table, path):
    """What only the proof can catch, since the file is as consistent as one that oppgen wrote."""
    store.save(table, path)
    assert not store.read(path).edits
    return "\n".join(verify(path, jobs=1).failures)


def test_a_solved_table_holds(small_file, small_table):
    assert [small_table.points[index].status for index in NAMES] == ["infeasible", "certified"]
    status, out, _ = run("verify", small_file, "--jobs", 1, "--strict")
    assert status == 0
    assert "Verified 6 points: 4 certified, 2 infeasible" in out
    assert store.digest(small_table) in out


def test_verify_loads_no_solver(small_file):
    script = "import sys, oppgen; assert oppgen.verify(sys.argv[1], jobs=1).passed; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script, small_file], check=True, capture_output=True, text=True)
    modules = set(loaded.stdout.split())
    assert "oppgen.proof.checker" in modules
    solvers = {
        "cvxpy",
        "clarabel",
        "mosek",
        "oppgen.optimise.solvers",
        "oppgen.optimise.relaxation",
        "oppgen.optimise.certify",
        "oppgen.optimise.search",
    }
    assert not modules & solvers


def scale(name, factor):
    def edit(file):
        file[name][CERTIFIED] *= factor

    return edit


def edit_certificate(file):
    leaf = file["certificates/leaf_offsets"][CERTIFIED]
    file["leaves/values"][file["leaves/values_offsets"][leaf]] += 1e-12


def edit_spec(old, new):
    def edit(file):
        text = file["spec"][()].decode()
        assert old in text
        del file["spec"]
        file["spec"] = text.replace(old, new)

    return edit


EDITS = {
    "bound up": scale("points/q_lower", 1 + 1e-12),
    "bound down": scale("points/q_lower", 1 - 1e-12),
    "bound NaN": scale("points/q_lower", math.nan),
    "bound infinite": scale("points/q_lower", math.inf),
    "angles": scale("points/angles", 1 + 1e-12),
    "angles NaN": scale("points/angles", math.nan),
    "levels": scale("points/levels", -1),
    "q zero": scale("points/q", 0),
    "certificate": edit_certificate,
    "interlock": edit_spec("interlock_us = 100.0", "interlock_us = 100.001"),
    "harmonic": edit_spec("[-0.2, 0.2]", "[-0.3, 0.3]"),
    "gap": edit_spec("gap = 0.0001", "gap = 0.1"),
    "grid": edit_spec("0.7, 0.9,", "0.7, 0.8,"),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_file_fails_and_names_the_point(small_file, edit):
    with h5py.File(small_file, "r+") as file:
        EDITS[edit](file)
    status, out, _ = run("verify", small_file, "--jobs", 1)
    assert status == 1
    assert NAMES[CERTIFIED] in out


@pytest.mark.parametrize(("old", "new"), [("= 0.005", "= 0.05"), ('"tiny"', '"other"'), ("= 100.0", "= -1")])
def test_an_edit_to_the_rest_of_the_spec_fails(small_file, old, new):
    with h5py.File(small_file, "r+") as file:
        edit_spec(old, new)(file)
    status, _, err = run("verify", small_file, "--jobs", 1)
    assert status == 1
    assert "was changed" in err


def moved(pattern, shift):
    return Pattern((pattern.angles[0] + shift, *pattern.angles[1:]), pattern.levels)


def with_leaves(point, change):
    leaves = tuple(replace(leaf, **change(leaf)) for leaf in point.certificate.leaves)
    return {"certificate": replace(point.certificate, leaves=leaves)}


FORGERIES = {
    "raised bound": (lambda point: {"q_lower": point.q}, "the certificate proves only"),
    "negative bound": (lambda point: {"q_lower": -1.0, "status": "feasible"}, "not between 0 and q"),
    "unearned status": (lambda point: {"q_lower": point.q / 2}, "it has earned feasible"),
    "no bound": (lambda point: {"q_lower": None}, "not both"),
    "lowered q": (lambda point: {"q": point.q_lower}, "but the pattern has Q"),
    "moved angle": (lambda point: {"pattern": moved(point.pattern, 1e-7)}, "not feasible: b1"),
    "lost angle": (lambda point: {"pattern": Pattern(point.pattern.angles[1:], point.pattern.levels)}, "needs 3"),
    "no pattern": (lambda point: {"pattern": None}, "but no pattern"),
    "no certificate": (lambda point: {"certificate": None}, "proves only 0.0"),
    "no leaves": (lambda point: {"certificate": replace(point.certificate, leaves=())}, "certificate"),
    "raised leaves": (lambda point: with_leaves(point, lambda leaf: {"bound": leaf.bound + 0.01}), "certificate"),
    "zero values": (lambda point: with_leaves(point, lambda leaf: {"values": 0 * leaf.values}), "certificate"),
    "NaN values": (lambda point: with_leaves(point, lambda leaf: {"values": np.nan * leaf.values}), "certificate"),
    "called infeasible": (
        lambda point: {"status": "infeasible", "pattern": None, "q": None, "q_lower": None},
        "it has earned unknown",
    ),
}


@pytest.mark.parametrize("forgery", FORGERIES)
def test_a_false_claim_fails_even_with_new_checksums(small_table, small_file, forgery):
    change, message = FORGERIES[forgery]
    forged = with_point(small_table, CERTIFIED, **change(small_table.points[CERTIFIED]))
    failures = failures_with_new_checksums(forged, small_file)
    assert message in failures
    assert all(line.startswith(NAMES[CERTIFIED]) for line in failures.splitlines())


def test_the_certificate_of_another_point_proves_nothing(small_table, small_file):
    forged = with_point(small_table, INFEASIBLE, certificate=small_table.points[CERTIFIED].certificate)
    assert NAMES[INFEASIBLE] in failures_with_new_checksums(forged, small_file)


@pytest.mark.parametrize(
    ("change", "index", "message"),
    [
        ({"interlock_us": 1500}, CERTIFIED, "the pattern is not feasible"),
        ({"harmonics": (HarmonicLimit(3, -1, 1),)}, INFEASIBLE, ""),
        ({"objective": "voltage"}, CERTIFIED, ""),
        ({"gap": 1e-15}, CERTIFIED, "the status is certified"),
    ],
)
def test_a_changed_problem_fails_even_with_new_checksums(small_table, small_file, change, index, message):
    forged = replace(small_table, spec=replace(small_table.spec, **change))
    assert f"{NAMES[index]}: {message}" in failures_with_new_checksums(forged, small_file)


@pytest.mark.parametrize(
    ("rows", "message"),
    [([1, 2, 3, 4, 5], "it is missing"), ([0, 0, 1, 2, 3, 4, 5], "repeated"), ([1, 0, 2, 3, 4, 5], "out of order")],
)
def test_the_points_must_be_exactly_the_grid(small_table, small_file, rows, message):
    forged = replace(small_table, points=tuple(small_table.points[row] for row in rows))
    failures = failures_with_new_checksums(forged, small_file)
    assert NAMES[0] in failures
    assert message in failures


BRANCH_FORGERIES = {
    "moved": (lambda branch: [replace(branch, angles=branch.angles + 1e-7)], "not feasible"),
    "reversed": (lambda branch: [replace(branch, codes=branch.codes[::-1], angles=branch.angles[::-1])], "ascend"),
    "beyond the last code": (lambda branch: [replace(branch, codes=branch.codes + 1)], "within the spec's range"),
    "doubled": (lambda branch: [branch, branch], "overlaps"),
    "foreign": (lambda branch: [replace(branch, pulses=5)], "no such pulse number"),
}


@pytest.mark.parametrize("forgery", BRANCH_FORGERIES)
def test_a_false_branch_fails_even_with_new_checksums(small_table, small_file, forgery):
    change, message = BRANCH_FORGERIES[forgery]
    forged = replace(small_table, branches=(*small_table.branches[:-1], *change(small_table.branches[-1])))
    assert message in failures_with_new_checksums(forged, small_file)


def test_workers_find_the_same_failures(small_table):
    forged = with_point(small_table, CERTIFIED, q_lower=small_table.points[CERTIFIED].q)
    assert verify(forged, jobs=2).failures == verify(forged, jobs=1).failures != ()


@pytest.mark.parametrize("name", [name for name in LAYOUT if name != "leaves/cuts"])  # This table needs no cuts.
def test_a_wild_number_anywhere_fails_with_a_message(small_original, small_file, name):
    with h5py.File(small_original) as file:
        values = file[name][()]
    wild = {"f": [math.nan, -math.inf, 1e300, -7.5], "i": [-7, 2**62], "u": [0, 255]}[values.dtype.kind]
    rng = np.random.default_rng(0)
    for number in wild:
        changed = values.copy()
        changed.flat[rng.choice(np.flatnonzero((values != number) & (values == values)))] = number
        with h5py.File(small_file, "r+") as file:
            file[name][...] = changed
        status, _, err = run("verify", small_file, "--jobs", 1)
        assert status == 1 or (status == 2 and "is inconsistent" in err)


def test_the_first_format_still_reads_and_holds():
    """format_v1.h5 stands for the files that users keep. If this fails, raise the format's version."""
    verification = verify(Path(__file__).parents[1] / "store" / "format_v1.h5", jobs=1)
    assert verification.failures == ()
    assert verification.table.spec == SMALL
    assert [point.status for point in verification.table.points] == ["infeasible"] * 2 + ["certified"] * 4
    assert verification.table.points[2].pattern.angles == pytest.approx([math.acos(1.05 * math.pi / 4)])


def test_the_second_format_still_reads_and_holds():
    """format_v2.h5 has half-wave symmetry, a filter, a grid code, boxes and intervals."""
    verification = verify(Path(__file__).parents[1] / "store" / "format_v2.h5", jobs=1)
    assert verification.failures == ()
    assert verification.table.spec.symmetry == "half" and verification.table.lower_bound(2, 1.104) > 0


def test_the_third_format_still_reads_and_holds():
    """format_v3.h5 has a custom grid code with every key."""
    verification = verify(Path(__file__).parents[1] / "store" / "format_v3.h5", jobs=1)
    assert verification.failures == ()
    assert verification.table.spec.grid_code.background == ((2, 0.1), (5, 2.0), (7, 0.5))
    assert [point.status for point in verification.table.points] == ["infeasible", "certified"]


def test_the_fourth_format_still_reads_and_holds():
    """format_v4.h5 has switching_hz, a machine with two operating points, and limits in a table [pulses.2]."""
    verification = verify(Path(__file__).parents[1] / "store" / "format_v4.h5", jobs=1)
    assert verification.failures == ()
    curves = [(*each.id, each.fundamental_hz, len(each.lowest.other_limits)) for each in verification.table.spec.curves]
    assert curves == [(1, 0, 1000, 0), (1, 1, 1000, 0), (2, 0, 800, 2), (2, 1, 800, 2)]
    assert [each.curve_id for each in verification.table.intervals] == [each[:2] for each in curves]


@pytest.mark.parametrize("change", [{"interlock_us": math.nan}, {"fundamental_hz": math.inf}, {"levels": (0, 1, 2)}])
def test_a_table_with_an_invalid_spec_proves_nothing(small_table, change):
    empty = Certificate(np.zeros((1, 4)), (NOTHING,))
    points = tuple(Point(point.pulses, point.m, "infeasible", certificate=empty) for point in small_table.points)
    with pytest.raises(InputError, match="spec is not valid"):
        verify(Table(replace(SMALL, **change), points, ()), jobs=1)


def test_a_small_file_that_asks_for_endless_work_is_refused(tmp_path):
    """Each byte of its tree, and they pack a thousand to one, asks for a bound on a box of 40 angles."""
    spec = replace(
        SMALL, levels=tuple(np.linspace(-1, 1, 15).round(6).tolist()), pulses=(40,), m=(1.27,), unipolar=False
    )
    boxes = Subdivision(1.0, 0.0, 0.0, 999, np.zeros(1 << 22, dtype=np.uint8))
    store.save(Table(spec, (Point(40, 1.27, "infeasible", certificate=boxes),), ()), tmp_path / "contrived.h5")
    assert (tmp_path / "contrived.h5").stat().st_size < 100_000
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("oppgen.proof.verification._WORK_PER_BYTE", 1e-6)
        patch.setattr("oppgen.proof.verification._FREE_WORK", 0.1)
        assert "more work to check" in verify(tmp_path / "contrived.h5", jobs=1).failures[0]


def test_moment_certificates_are_metered_too(small_table):
    point, meter = small_table.points[CERTIFIED], Meter()
    problem = SMALL.problem(point.pulses, point.m)
    assert prove(problem, point.certificate, meter) > 0
    with pytest.raises(OverworkedError):
        prove(problem, point.certificate, Meter(meter.used / 2))
