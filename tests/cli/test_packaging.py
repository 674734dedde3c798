"""The wheel, and the rule that CI skips nothing."""

import os
import shutil
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_the_main_job_runs_from_a_wheel_outside_the_checkout(small_spec_file, small_file, tmp_path):
    """The wheel is made from the source archive, so this covers both."""
    offline = ["--no-isolation"] if find_spec("hatchling") else []
    subprocess.run([sys.executable, "-m", "build", *offline, "--outdir", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    for folder, inside in [("oppgen", ""), ("templates", "templates"), ("firmware_tests", "firmware_tests")]:
        for path in (ROOT / folder).rglob("*"):
            if "__pycache__" not in path.parts:
                assert (tmp_path / "site" / "oppgen" / inside / path.relative_to(ROOT / folder)).exists()

    for compiled in (ROOT / "oppgen").rglob("*.nb[ic]"):  # numba takes these only for the very same source.
        target = tmp_path / "site" / compiled.relative_to(ROOT)
        target.parent.mkdir(exist_ok=True)
        shutil.copy(compiled, target)
    small_file.rename(tmp_path / "tiny.h5")
    script = "import oppgen; print(oppgen.__file__); oppgen.build(oppgen.load_spec('small.toml'), '.', jobs=1)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True, stdout=subprocess.PIPE, text=True
    )
    assert Path(printed.stdout.strip()).is_relative_to(tmp_path / "site")
    assert all((tmp_path / f"tiny.{ending}").is_file() for ending in ("c", "h", "html"))


@pytest.mark.parametrize(
    "test",
    ["def test_a(): pytest.skip('no tool')", "pytest.skip('no tool', allow_module_level=True)"],
    ids=["test", "module"],
)
def test_a_skip_fails_under_ci_alone(tmp_path, test):
    for name in ("conftest.py", "small_tables.py", "shared_designs.py"):
        shutil.copy(ROOT / "tests" / name, tmp_path)
    (tmp_path / "test_skips.py").write_text(f"import pytest\n{test}\n")
    (tmp_path / "test_passes.py").write_text("def test_b(): assert True\n")
    ordinary, under_ci = (
        subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, env=os.environ | {"CI": ci}, capture_output=True)
        for ci in ("", "true")
    )
    assert ordinary.returncode == 0
    assert under_ci.returncode != 0
    assert b"no tool (under CI=true a skipped test is a failure)" in under_ci.stdout
