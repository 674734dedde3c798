"""Settings and fixtures for all tests."""

import gc
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from shared_designs import FOLDER, once
from small_tables import SMALL, SMALL_TOML
from threadpoolctl import threadpool_limits

import oppgen

# The same examples on every run, and no verdict that depends on how busy the machine is.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

FIRST = ("test_tutorial", "test_shipped_tables", "test_fmu", "test_hdl_check", "test_c_harness", "test_broken_trackers")
"""The longest files, so that no worker is left with one at the end."""


def pytest_configure(config):
    gc.set_threshold(50_000)  # The default of 700 has the collector walk numba's many objects for 6% of the time.
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="oppgen-designs-")
        os.environ[FOLDER] = folder.name
        config.add_cleanup(folder.cleanup)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: FIRST.index(item.path.stem) if item.path.stem in FIRST else len(FIRST))


@pytest.fixture(scope="module", autouse=True)
def blas_threads():
    """Each test, and each process that it starts, gets one BLAS thread, as each of oppgen's workers does.

    With more, the sums round differently, and the last iterations of a solver depend on the number of cores. Idle
    threads also spin on the core that the other worker needs.
    """
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        yield


@pytest.fixture(scope="session")
def small_original(tmp_path_factory):
    """The certified file of the small spec, solved once. Tests change only copies of it."""
    path = tmp_path_factory.mktemp("small") / "small.h5"

    def solved():
        oppgen.solve(SMALL, path, jobs=1)
        return path.read_bytes()

    path.write_bytes(once("small", solved))
    return path


@pytest.fixture
def small_file(small_original, tmp_path):
    return Path(shutil.copy(small_original, tmp_path))


@pytest.fixture
def small_table(small_original):
    return oppgen.load(small_original)


@pytest.fixture
def small_spec_file(tmp_path):
    path = tmp_path / "small.toml"
    path.write_text(SMALL_TOML)
    return path


def _fail_if_skipped(report):
    """CI installs every tool, so a skip there means that something went untested."""
    if os.environ.get("CI") == "true" and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"{report.longrepr[2]} (under CI=true a skipped test is a failure)"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))
