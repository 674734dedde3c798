"""A grid code on a real grid, as the commands show it."""

import json
import re
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from grid_specs import CUSTOM, IEEE, LCL, RANGE, REAL, circuit_spectrum, circuit_tdd, grid_spec, grid_toml
from small_tables import run

import oppgen
from oppgen.model.compliance import outcome

GRIDS = np.linspace(*RANGE["grid_h"], 201)
BEST_KNOWN = [  # From a multistart with SLSQP. None where it found no pattern.
    (IEEE, 5, 1.05, 0.004305018082327926),
    (REAL, 5, 1.05, 0.004719697121245365),
    (IEEE | {"grid_h": [0.00022, 0.0019]}, 4, 1.1, None),
    (REAL | {"background": {"7": 0.8}}, 5, 1.0, 0.0028918774358643092),
    (CUSTOM, 4, 1.05, 0.005789808052600292),
    (CUSTOM | RANGE, 3, 1.05, None),
]


@pytest.mark.parametrize(("code", "pulses", "m", "q"), BEST_KNOWN)
def test_the_best_known_pattern_is_reached_and_proved(code, pulses, m, q, tmp_path):
    oppgen.solve(grid_spec(code, pulses, m), tmp_path / "grid.h5", jobs=1)
    verification = oppgen.verify(tmp_path / "grid.h5", jobs=1)
    (point,) = verification.table.points
    assert verification.passed and point.status == ("certified" if q else "infeasible")
    if q:
        assert point.q <= q * (1 + 1e-5) and point.q_lower <= q and point.gap <= 1e-3
    with h5py.File(tmp_path / "grid.h5") as file:
        assert file.attrs["format_version"] == (2 if code == IEEE else 3)


def test_a_grid_that_breaks_a_limit_by_itself_is_refused_before_anything_is_written(tmp_path):
    (tmp_path / "spec.toml").write_text(grid_toml(IEEE | {"voltage_v": 3150, "background": {"11": 3.0}}))
    status, _, err = run("build", tmp_path / "spec.toml", "-o", tmp_path / "out")
    assert status == 2 and "at order 11" in err and not (tmp_path / "out").exists()


def test_a_half_wave_pattern_keeps_the_limits_on_its_amplitudes():
    spec = grid_spec(REAL | {"short_circuit_ratio": 60}, pulses=3, m=1.14, symmetry="half")
    (point,) = oppgen.solve(spec, jobs=1).points
    assert point.status == "certified"
    steps, angles = np.diff(point.pattern.levels), np.array(point.pattern.angles)
    for order, _, most in spec.grid_limits:
        assert abs(2 / np.pi / order * steps @ np.exp(1j * order * angles)) <= most + 1e-9


def test_a_bound_that_counts_every_order_proves_nothing_of_the_tdd_up_to_50():
    spec = grid_spec({"standard": "custom", "tdd_percent": 50}, network=None)
    (point,) = oppgen.solve(spec, jobs=1).points
    as_counted = circuit_tdd(replace(spec, filter=type(spec.network)(0.001, grid_h=0.002)), point.pattern, [0.002])
    assert as_counted < 0.99 * spec.tdd_per_q * point.q_lower
    for share, verdict in ((1.001, "passes"), (0.999, "open"), (0.1, "open")):
        code = replace(spec.grid_code, own_tdd_percent=share * as_counted)
        assert outcome(replace(spec, grid_code=code), point) == verdict


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A filter that resonates near the 11th on the stiffest grid, with a TDD limit that only the worst grid breaks."""
    folder = tmp_path_factory.mktemp("grid")
    code = REAL | {"short_circuit_ratio": 25, "grid_h": [0.00036, 0.0008], "tdd_percent": 3.3}
    (folder / "spec.toml").write_text(grid_toml(code, [2, 4, 5], [1.05, 1.052]))
    result = run("build", folder / "spec.toml", "-o", folder, "--jobs", 1)
    assert result.status == 0, result.err
    return folder, result, oppgen.load(folder / "grid.h5")


def test_build_show_and_the_report_give_the_resonance_the_warning_and_the_conditions(built):
    folder, result, _ = built
    page = re.sub(r"\s+", " ", (folder / "grid.html").read_text(encoding="utf-8"))
    for text in (result.out + result.err, run("show", folder / "grid.h5").out, page):
        assert "448 Hz (order 8.96); 423 to 502 Hz" in text
        assert "the filter resonates near harmonic 11 (550 Hz)" in text
        assert "from 0.36 to 0.8 mH" in text and "2% at order 5, 0.5% at order 7" in text
        assert "Generating equipment must use the row for a ratio below 20" in text
        assert "taken as free of distortion" not in text
    assert "The worst case takes each harmonic" in page
    banner = (folder / "grid.h").read_text()
    assert "IEEE 519, amended" in banner and "0.00036 to 0.0008 H" in banner and "up to 2% of 3150 V" in banner


def test_the_verdicts_follow_the_worst_tdd(built):
    folder, _, table = built
    listed = json.loads(run("show", folder / "grid.h5", "--json").out)
    grids = np.linspace(0.00036, 0.0008, 201)
    four, five = (point for point in table.points if point.pattern and point.m == 1.05)
    assert table.spec.tdd_per_q * four.q < 3.3 < circuit_tdd(table.spec, four.pattern, grids)
    worst = pytest.approx(circuit_tdd(table.spec, five.pattern, grids), rel=1e-5)
    assert listed["compliance"][0] == {
        "m": 1.05,
        "pulses": 5,
        "worst_tdd_percent": worst,
        "impossible": [2],
        "open": [4],
    }
    assert listed["resonance"]["highest_hz"] == pytest.approx(502.2, abs=0.1)


def test_check_counts_the_codes_whose_worst_tdd_is_too_high(built):
    _, result, table = built
    failing, tdd = re.search(r"3\.3% at (\d+) codes .* it reaches ([\d.]+)%, at pulses 4", result.out).groups()
    (branch,) = (branch for branch in table.branches if branch.pulses == 4)
    assert int(failing) == branch.codes[-1] - branch.codes[0] + 1
    last = oppgen.Pattern(tuple(branch.angles[-1]), branch.levels)
    assert float(tdd) == pytest.approx(circuit_tdd(table.spec, last, np.linspace(0.00036, 0.0008, 201)), rel=1e-2)


def test_check_fails_code_that_was_made_for_a_kinder_grid(built):
    folder, _, table = built
    harsher = replace(table.spec.grid_code, background=((5, 2.0), (7, 0.5), (13, 1.0), (19, 1.0)))
    spec = replace(table.spec, grid_code=harsher)
    result = oppgen.check(replace(table, spec=spec), folder)
    assert any("times the grid code's limit" in failure for failure in result.failures)


def test_an_audit_faults_the_pattern_that_is_best_for_an_ideal_grid(tmp_path):
    spec = grid_spec(REAL)
    (tmp_path / "spec.toml").write_text(grid_toml(REAL))
    rows = []
    for code in (IEEE, REAL):
        pattern = oppgen.solve(grid_spec(code), jobs=1).points[0].pattern
        (tmp_path / "rows.csv").write_text("m,a1,a2,a3,a4,a5\n1.05," + ",".join(map(repr, pattern.angles)) + "\n")
        out = run("audit", tmp_path / "rows.csv", "--spec", tmp_path / "spec.toml", "--json", "--constraints-only").out
        rows.append((pattern, *json.loads(out)["rows"]))
        assert rows[-1][1]["worst_tdd_percent"] == pytest.approx(circuit_tdd(spec, pattern, GRIDS), rel=1e-5)
    (ideal, faulty), (_, sound) = rows
    share = 100 * circuit_spectrum(spec, ideal, GRIDS)[17].max() / 1.5
    assert f"harmonic 17 of the current is {share:.5g}% of the grid code's limit on the worst grid" in faulty["remarks"]
    assert (faulty["faults"], sound["faults"]) == (["harmonic"], [])


def test_an_audit_notes_a_tdd_that_only_the_worst_grid_makes_too_high(built, tmp_path):
    _, _, table = built
    four = next(point for point in table.points if point.pattern)
    (tmp_path / "rows.csv").write_text("m,a1,a2,a3,a4\n1.05," + ",".join(map(repr, four.pattern.angles)) + "\n")
    audit = oppgen.audit(tmp_path / "rows.csv", replace(table.spec, pulses=(4,)), constraints_only=True)
    worst = circuit_tdd(table.spec, four.pattern, np.linspace(0.00036, 0.0008, 201))
    assert audit.as_dict()["rows"][0]["remarks"] == [f"the worst-case TDD is {worst:.3g}%, above the grid code's 3.3%"]


def test_a_filter_with_no_grid_code_still_shows_its_resonance(tmp_path):
    oppgen.solve(grid_spec(None, pulses=2, network=LCL | {"capacitor_f": 0.00085}), tmp_path / "grid.h5", jobs=1)
    out = run("show", tmp_path / "grid.h5").out
    assert "Resonance of the filter: 354 Hz (order 7.07)." in out and "near harmonic 7" in out


def test_the_last_code_that_a_grid_code_leaves_is_certified_and_played(tmp_path):
    shipped = oppgen.load_spec(Path(__file__).parents[1] / "tables" / "grid_lcl.toml")
    code = replace(shipped.grid_code, background=((5, 2.0), (7, 0.5)))
    table = oppgen.solve(replace(shipped, grid_code=code, pulses=(4,), m=(1.0735, 1.074)), tmp_path / "end.h5", jobs=1)
    assert run("verify", tmp_path / "end.h5", "--strict", "--jobs", 1).status == 0
    assert {each.status for each in table.intervals} == {"certified", "infeasible"}
    oppgen.emit(table, "c", tmp_path)
    (sweep,) = oppgen.check(table, tmp_path).sweeps
    assert sweep.codes[-1] == table.branches[-1].codes[-1] and sweep.grid_usage.max() <= 1
