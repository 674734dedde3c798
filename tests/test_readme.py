"""The README's examples, run as a reader would run them, and the manual's links."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import oppgen
from oppgen.reporting.carrier import carrier_q

ROOT = Path(__file__).parents[1]


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "README.md").read_text(), re.MULTILINE | re.DOTALL)


def run(line, folder):
    program, *arguments = shlex.split(line, comments=True)
    assert Path(program).name == "oppgen"
    done = subprocess.run([sys.executable, "-m", "oppgen", *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def last_step(line):
    """What a line of make would run last. Running make itself from a test would install, or test, again."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("MAKE", "MFLAGS"))}
    command = [*shlex.split(line, comments=True), "--dry-run"]
    return subprocess.check_output(command, cwd=ROOT, env=environment, text=True).splitlines()[-1]


def test_make_runs_the_main_job_and_prints_what_the_readme_shows(tmp_path):
    main_job, tests = blocks("sh")[0].splitlines()
    assert "pytest" in last_step(tests)
    shutil.copytree(ROOT / "tables", tmp_path / "tables")
    (tmp_path / "build").mkdir()
    shutil.copy(ROOT / "tables" / "five_level.h5", tmp_path / "build")  # a fresh solve's digits vary by machine
    printed = run(last_step(main_job), tmp_path).stdout.splitlines()
    assert [line for line in blocks("text")[0].splitlines() if line not in printed] == []


def test_the_commands_and_the_python_example_run(tmp_path):
    shutil.copytree(ROOT / "tests" / "auditing" / "samples", tmp_path / "tests" / "auditing" / "samples")
    _, build, *_ = [run(line + " --strict" * (" build " in line), tmp_path) for line in blocks("sh")[1].splitlines()]
    assert "19 points: 19 certified" in build.stdout and "Check passed" in build.stdout
    assert "Solving 19/19" in build.stderr
    assert all((tmp_path / path).is_file() for path in re.findall(r"(?m)^Wrote (.*)", build.stdout))
    assert {f"three_level.{ending}" for ending in ("h5", "h", "c", "html", "v")} <= set(os.listdir(tmp_path / "out"))
    printed = subprocess.check_output([sys.executable, "-c", blocks("python")[0]], cwd=tmp_path, text=True)
    assert {line.split()[1] for line in printed.splitlines()} == {"certified"}


def test_the_gain_over_space_vector_pwm_is_as_stated():
    table = oppgen.load(ROOT / "tables" / "npc_drive.h5")
    (point,) = (each for each in table.points if (each.pulses, each.m) == (7, 1.0))
    curve = table.spec.curve_of(point)
    own, carrier = (q * curve.tdd_per_q for q in (point.q, carrier_q(curve, 1.0)))
    assert f"| {own:.2f}% against {carrier:.2f}% |" in (ROOT / "README.md").read_text()


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
