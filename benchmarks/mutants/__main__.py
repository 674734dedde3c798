"""Which small edits of the trusted code go unnoticed by the tests.

    python benchmarks/mutants RESULTS [--again] [--seconds 3] [--files FILE ...] [--tests FILE ...]

Needs the dev extra, `pip install cosmic-ray coverage` and Linux. Cosmic Ray makes the mutants. Its own runner would
start Python and compile the kernels for each, which takes days, so the tests run in forked processes here.

RESULTS gets a line of JSON for each mutant. A run goes on where the last one stopped, and with `--again` it also
retries the survivors. It ends by listing the survivors and the counts.

An edit does not reach a value that was copied on import, such as a field of the spec's schema. Try those in the source.
"""

import argparse
import json
import multiprocessing
import os
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import pytest
from coverage import Coverage
from edits import mutants_of
from trials import Suite, Trials

ROOT = Path(__file__).resolve().parents[2]
TRUSTED = ("proof/**/*.py", "model/**/*.py", "store/*.py", "**/rounding.py", "pipeline/verify.py", "**/optimality.py")
"""The rest of `support` is left alone. It handles files, processes and sockets, where a mutant could do real harm."""
NO_CLAIM = "proof/multipliers model/carrier model/legs model/losses model/steady model/wave model/spec/messages"
"""These lie in the trusted folders, but only propose multipliers, serve `assess`, or word an error."""
TESTS = ("tests/proof", "tests/model", "tests/store", "tests/test_verdicts.py")


class Run(Suite):
    """Runs each test once, to learn its lines and its time, and then the mutants."""

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__()
        self._options = options

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            pytest.exit("the tests cannot be collected", 2)
        self.items = {item.nodeid: item for item in session.items}
        coverage = Coverage(data_file=None, include=[str(path.resolve()) for path in self._options.files])
        with coverage.collect():
            for test in self.items:
                coverage.switch_context(test)
                if self.fails(test):
                    pytest.exit(f"{test} fails with no mutant", 2)
        data = coverage.get_data()
        self.lines = {file: data.contexts_by_lineno(file) for file in data.measured_files()}
        context = multiprocessing.get_context("fork")
        files, cores = context.SimpleQueue(), os.cpu_count() or 1
        for path in [*self._options.files, *[None] * cores]:
            files.put(path)
        workers = [context.Process(target=self._work, args=(files,)) for _ in range(cores)]
        for step in ("start", "join"):
            for worker in workers:
                getattr(worker, step)()
        return True

    def _work(self, files: Any) -> None:
        earlier = stored(self._options.results)
        skipped = {key for key, each in earlier.items() if each["killer"] or not self._options.again}
        for path in iter(files.get, None):
            for result in Trials(self, path, self._options.seconds, list(earlier.values())).results(skipped):
                with self._options.results.open("a") as file:
                    file.write(json.dumps(result) + "\n")


def trusted_files() -> list[Path]:
    left_out = [Path("oppgen", f"{name}.py") for name in NO_CLAIM.split()]
    return [path for each in TRUSTED for path in sorted(Path("oppgen").glob(each)) if path not in left_out]


def stored(results: Path) -> dict[str, dict[str, Any]]:
    """The last result of each mutant."""
    lines = results.read_text().splitlines() if results.exists() else []
    return {each["key"]: each for each in map(json.loads, lines)}


def report(files: list[Path], results: dict[str, dict[str, Any]]) -> None:
    counts: Counter[tuple[Path, str]] = Counter()
    for path in files:
        for mutant in mutants_of(path):
            result = results.get(mutant.key)
            outcome = "not tried" if result is None else "killed" if result["killer"] else "survived"
            counts[path.parent, outcome] += 1
            if result and not result["killer"]:
                print(f"{path}:{mutant.line}: {result['edited']}")
    for (folder, outcome), count in sorted(counts.items()):
        print(f"{folder}: {count} {outcome}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("results", type=lambda name: Path(name).resolve())
    parser.add_argument("--again", action="store_true", help="retry the survivors")
    parser.add_argument("--seconds", type=float, default=3.0, help="of tests, for each mutant")
    parser.add_argument("--files", type=Path, nargs="+", help="to mutate, from the project's root")
    parser.add_argument("--tests", nargs="+", default=TESTS)
    options = parser.parse_args()
    os.chdir(ROOT)
    sys.path.insert(0, str(ROOT))
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    options.files = options.files or trusted_files()
    flags = ["-p", "no:terminal", "-p", "no:cacheprovider", "-p", "no:faulthandler", "--capture=sys"]
    status = pytest.main([*flags, *options.tests], plugins=[Run(options)])
    report(options.files, stored(options.results))
    return 0 if status in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED) else status


if __name__ == "__main__":
    sys.exit(main())
