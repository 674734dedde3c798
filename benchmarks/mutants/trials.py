"""Try the tests on each mutant of a file, in a process forked from one in which they have all passed."""

import importlib
import json
import os
import resource
import signal
import time
from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import pytest
from edits import Mutant, mutants_of
from patching import Patcher

_LONGEST_SHARE = 0.4
"""Of the budget. A test that takes longer is cut off."""
_ENDLESS = 5
"""A test that is cut off kills only if it has by then taken this many times as long as with no mutant."""
_UNSEEN = 0.01
"""The weight of a test that was not seen to run a line. No tracer sees into a kernel, a cache or an import."""
_HUNG = 20
"""Seconds beyond the budget, after which a process that no signal of Python's reaches is ended."""
_MEMORY = 6 << 30
"""Bytes that a mutant may map. One that asks for more must fail by itself, and not take the machine with it."""


class Suite:
    """A plugin of pytest's that runs single tests, and makes each fixture that outlives a test only once."""

    def __init__(self) -> None:
        self.items: dict[str, pytest.Item] = {}
        self.seconds: dict[str, float] = {}
        self.lines: dict[str, dict[int, list[str]]] = {}
        """For each file and line, the tests that run it."""
        self._failed = False
        self._fixtures: dict[Any, Any] = {}

    def fails(self, test: str) -> bool:
        self._failed, item = False, self.items[test]
        item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
        return self._failed

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._failed |= report.failed
        if report.when == "call":
            self.seconds[report.nodeid] = report.duration

    @pytest.hookimpl(tryfirst=True)
    def pytest_fixture_setup(self, fixturedef: Any, request: Any) -> None:
        if fixturedef.scope != "function" and fixturedef not in self._fixtures:
            self._fixtures[fixturedef] = fixturedef.func, {}
        if fixturedef in self._fixtures:
            original, made = self._fixtures[fixturedef]
            if request.param_index in made:
                fixturedef.func = lambda **_: made[request.param_index]
            else:
                fixturedef.func = original

    def pytest_fixture_post_finalizer(self, fixturedef: Any, request: Any) -> None:
        if fixturedef in self._fixtures and fixturedef.cached_result and not fixturedef.cached_result[2]:
            self._fixtures[fixturedef][1].setdefault(request.param_index, fixturedef.cached_result[0])


class _Outcome(NamedTuple):
    killer: str | None
    edited: str
    seconds: dict[str, float]


class Trials:
    """For one file. `earlier` has the results of former runs, from which it learns which tests kill."""

    def __init__(self, suite: Suite, path: Path, budget: float, earlier: list[dict[str, Any]]) -> None:
        self._suite, self._path, self._budget = suite, path, budget
        self._source, self._seconds = path.read_text(), dict(suite.seconds)
        self._patcher = Patcher(importlib.import_module(".".join(path.with_suffix("").parts)))
        self._lines = suite.lines.get(str(path.resolve()), {})
        naming = {each.path for each in suite.items.values()}
        naming = {each for each in naming if path.stem in each.read_text()}
        self._any = {test for tests in self._lines.values() for test in tests}
        self._any |= {test for test, item in suite.items.items() if item.path in naming}
        self._kills: Counter[tuple[str, str]] = Counter()
        self._passes_unmutated: dict[tuple[str, str], bool] = {}
        for each in earlier:
            if each["file"] == str(path) and each["killer"]:
                self._learn(each["scope"], each["killer"])

    def results(self, skipped: set[str]) -> Iterator[dict[str, Any]]:
        for mutant in mutants_of(self._path):
            if mutant.key not in skipped:
                outcome = self._judge(mutant)
                self._seconds |= {test: took for test, took in outcome.seconds.items() if test != outcome.killer}
                if outcome.killer:
                    self._learn(mutant.scope, outcome.killer)
                where = {"key": mutant.key, "file": str(self._path), "scope": mutant.scope, "line": mutant.line}
                yield where | {"edited": outcome.edited, "killer": outcome.killer, "tests": len(outcome.seconds)}

    def _learn(self, scope: str, test: str) -> None:
        self._kills.update([(scope, test), ("*", test), (scope, _family(test)), ("*", _family(test))])

    def _judge(self, mutant: Mutant) -> _Outcome:
        """A test kills only if it passes, and in good time, when the unchanged source is patched in likewise."""
        while True:
            outcome = self._fork(mutant, self._promising(mutant), edit=True)
            pair = mutant.scope, outcome.killer or ""
            if outcome.killer not in self._suite.items or pair in self._passes_unmutated:
                return outcome
            control = self._fork(mutant, [pair[1]], edit=False)
            self._passes_unmutated[pair], self._seconds = not control.killer, self._seconds | control.seconds
            if not control.killer and outcome.seconds[pair[1]] < _LONGEST_SHARE * self._budget:
                return outcome

    def _promising(self, mutant: Mutant) -> list[str]:
        """The tests that use the mutant's file, by their kills for each second. Each further case of a test waits."""
        scope, kills, seen, on_line = mutant.scope, self._kills, Counter(), set(self._lines.get(mutant.line, ()))

        def promise(test: str) -> float:
            family = _family(test)
            hits = 10 * kills[scope, test] + 3 * kills[scope, family] + kills["*", test] + kills["*", family] / 3
            return (1 + hits) ** 0.5 * (1 if test in on_line else _UNSEEN) / (self._seconds.get(test, 0.0) + 0.01)

        def turn(test: str) -> float:
            seen[_family(test)] += 1
            return promise(test) / seen[_family(test)]

        tests = [test for test in self._any if test in self._suite.items]
        tests = [test for test in sorted(tests) if self._passes_unmutated.get((scope, test), True)]
        return sorted(sorted(tests, key=promise, reverse=True), key=turn, reverse=True)

    def _fork(self, mutant: Mutant, tests: list[str], edit: bool) -> _Outcome:
        reader, writer = os.pipe()
        if not (child := os.fork()):
            try:
                with os.fdopen(writer, "w") as out:
                    for outcome in self._in_child(mutant, tests, edit):
                        print(json.dumps(outcome), file=out, flush=True)
            finally:
                os._exit(0)
        os.close(writer)
        with os.fdopen(reader) as pipe:
            last = pipe.readlines()[-1]
        os.waitpid(child, 0)
        return _Outcome(*json.loads(last))

    def _in_child(self, mutant: Mutant, tests: list[str], edit: bool) -> Iterator[_Outcome]:
        """The last outcome counts. The first stands if the process crashes or hangs."""
        source, seconds = mutant.source() if edit else self._source, {}
        pairs = zip_longest(self._source.splitlines(), source.splitlines(), fillvalue="")
        edited = next((new.strip() for old, new in pairs if new != old), "")
        yield _Outcome("a crash or a hang", edited, {})
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
        signal.signal(signal.SIGPROF, _cut_off)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(round(2 * self._budget + _HUNG))
        try:
            self._patcher.apply(source, mutant.line)
        except Exception:
            yield _Outcome("the import", edited, {})
            return
        for test in tests:
            if sum(seconds.values()) + self._seconds.get(test, 0.0) > self._budget:
                continue
            start = time.perf_counter()
            failed = self._fails_in_time(test)
            seconds[test] = time.perf_counter() - start
            if failed:
                yield _Outcome(test, edited, seconds)
                return
        yield _Outcome(None, edited, seconds)

    def _fails_in_time(self, test: str) -> bool:
        try:
            signal.setitimer(signal.ITIMER_PROF, _LONGEST_SHARE * self._budget)
            return self._suite.fails(test)
        except KeyboardInterrupt:
            self._suite.items[test].session._setupstate.teardown_exact(None)
            return _ENDLESS * self._seconds.get(test, 0.0) < _LONGEST_SHARE * self._budget
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)


def _cut_off(*_: object) -> None:
    raise KeyboardInterrupt  # The one exception that pytest does not take for a failure.


def _family(test: str) -> str:
    """Its name without the case."""
    return test.partition("[")[0] + "[]"
