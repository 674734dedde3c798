"""What the report says, and that it says "proved" only of what was verified."""

import base64
import math
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from closed_forms import distortion
from small_tables import SMALL

import oppgen
from oppgen import Audit, store
from oppgen import report as write_report
from oppgen.firmware.harness import CheckResult
from oppgen.model.audit_record import ForeignRow
from oppgen.model.pattern import Pattern
from oppgen.model.table import Point, Table
from oppgen.optimise.search import survey
from oppgen.reporting import curves, page
from oppgen.reporting.firmware_figure import worst_in_bins
from oppgen.reporting.waveforms import waveforms
from oppgen.support.errors import CheckError, InputError

UNCHECKED = CheckResult(False, ("pulses 3, code 7: <b>wrong</b>",), ())


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self._parts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self._parts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self._parts.append(data)


@pytest.fixture(autouse=True)
def one_pattern_to_choose_from(monkeypatch):
    """Drawing takes most of these tests' time."""
    monkeypatch.setattr(page, "_PATTERNS_SHOWN", 1)


def test_the_page_is_whole_and_starts_with_the_verdict(small_table, tmp_path):
    report = Page(write_report(small_table, tmp_path / "new" / "r.html", jobs=1))
    head = report.text[: report.text.index("At each blue dot")]
    certified = sum(point.status == "certified" for point in small_table.points)
    assert f"Points certified to 0.0001 {certified} of 6" in head
    assert float(re.search(r"Worst gap, at d = \d, m = \S+ (\S+)", head)[1]) >= max(
        point.gap or 0 for point in small_table.points
    )
    assert "The C code passed its check." in head
    assert float(re.search(r"Shortest pulse (\S+) µs", head)[1]) >= small_table.spec.interlock_us
    assert store.digest(small_table) in head
    assert len(report.links) == 7
    for link in report.links:
        picture = base64.b64decode(link.removeprefix("data:image/svg+xml;base64,"), validate=True)
        assert ElementTree.fromstring(picture).tag.endswith("svg")


def test_a_raised_bound_gets_no_report_whatever_verification_comes_with_it(small_table, tmp_path):
    honest = oppgen.Verification(small_table, ())
    last = small_table.points[-1]
    forged = replace(small_table, points=(*small_table.points[:-1], replace(last, q_lower=last.q)))
    with pytest.raises(CheckError, match="certificate proves only"):
        write_report(forged, tmp_path / "r.html", UNCHECKED, verification=honest, jobs=1)
    assert not (tmp_path / "r.html").exists()


def test_an_audited_table_shows_its_rows_and_their_text_stays_text(small_table, tmp_path):
    best = small_table.points[-1]
    good = ForeignRow("<i>row</i>", 3, best.m, best.pattern.angles, best.pattern.levels, (0.0,) * 3)
    rows = [good, replace(good, angles=(0.5, 0.51, 1.2)), replace(good, m=math.nan, angles=(math.nan,) * 3)]
    audit = Audit.of("<script>{{ 6*7 }}$\\x$.csv", small_table.spec, ["<script>"], rows, small_table.points)
    table = replace(small_table, audit=audit.record())
    report = Page(write_report(table, tmp_path / "r.html", UNCHECKED, pulses=3, m=0.71, jobs=1))
    assert not report.tags & {"script", "i", "b"}
    for words in ("<script>{{ 6*7 }}$\\x$.csv", "faults in 2 of 3 rows", "lasts 31.831 us", "failed its check"):
        assert words in report.text
    assert "in the 1 audited row within the constraints at most 0.0" in report.text
    assert "Shortest pulse 31.831 µs" in report.text
    assert "One period at d = 3, m = 0.7," in report.text


def test_a_three_phase_table_with_no_proofs_and_no_compiler_says_so(small_table, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", str(tmp_path / "no-such-compiler"))
    table = survey(replace(small_table.spec, phases=3, harmonics=(), pulses=(2,), m=(0.8,), objective="voltage"))
    report = Page(write_report(table, tmp_path / "r.html", jobs=1))
    assert "Not certified: 1 of 1 point." in report.text
    assert "The C code was not checked" in report.text
    assert "no feasible pattern has a lower Q" in report.text


def test_a_table_with_no_pattern_has_a_report(small_table, tmp_path):
    table = Table(replace(small_table.spec, pulses=(1,), m=(0.7,)), (Point(1, 0.7, "unknown"),), ())
    assert "Nothing found or proved 1" in Page(write_report(table, tmp_path / "r.html", jobs=1)).text


@pytest.mark.parametrize("choice", [{"pulses": 2}, {"m": 1.2}, {"m": math.nan}])
def test_a_pattern_outside_the_table_is_refused(small_table, tmp_path, choice):
    with pytest.raises(InputError, match="the table"):
        write_report(small_table, tmp_path / "r.html", **choice)


def test_the_drawn_bounds_are_the_stored_ones(small_table):
    (axes,) = curves.distortion_figure(small_table, ()).axes
    (dots,) = [line for line in axes.lines if "proved" in line.get_label()]
    bounds = [small_table.spec.tdd_per_q * point.q_lower for point in small_table.points if point.pattern]
    assert list(dots.get_ydata()) == bounds


@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize("levels", [(0.0, 0.5, 1.0, 0.5), (-1.0, 1.0, -1.0, 1.0)])
def test_the_drawn_ripple_has_the_patterns_q(phases, levels):
    pattern = Pattern((0.3, 0.7, 1.3), levels)
    waves = waveforms(replace(SMALL, phases=phases).curves[0], pattern, samples=20_000)
    q = math.sqrt(np.trapezoid(waves.ripple**2, waves.theta) / math.pi)
    assert q == pytest.approx(distortion(pattern.angles, levels, phases), rel=1e-5)


def test_thinning_keeps_a_peak_at_one_code_and_leaves_holes_open():
    codes = np.concatenate([np.arange(1000, 9000), np.arange(20_000, 30_000)])
    m, worst = worst_in_bins(codes, (codes == 25_001).astype(float))
    assert np.nanmax(worst) == 1
    assert m[np.nanargmax(worst)] == pytest.approx(25_001 / 32768, abs=1e-3)
    assert np.isnan(worst[np.searchsorted(m, 0.4)])
