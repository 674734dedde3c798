"""Prove every claim of a table again, from the table alone. Nothing here imports a solver."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oppgen import store
from oppgen.model.certificate import Proof, Subdivision
from oppgen.model.curve_id import CurveId
from oppgen.model.interval import interval_verdict, openness
from oppgen.model.pattern import Pattern, q_of, q_squared_rounding, violations
from oppgen.model.problem import Problem
from oppgen.model.spec import Spec
from oppgen.model.spec.consistency import inexact_q
from oppgen.model.table import (
    Q15,
    Branch,
    Point,
    Table,
    code_of,
    contradicts,
    interval_bound,
    open_intervals,
    status_of,
    verdict,
)
from oppgen.proof.cover import cover_faults, interval_faults, shape_faults
from oppgen.proof.gaps import Proposer, gap_faults
from oppgen.proof.meter import Meter, OverworkedError
from oppgen.support.announcing import announce, shared_seconds
from oppgen.support.errors import CheckError
from oppgen.support.parallel import Progress, open_queue
from oppgen.support.wording import counted, first_few

_MOST_FAILURES_SHOWN = 200
_FREE_WORK, _WORK_PER_BYTE = 10.0, 6e-4
"""Nominal seconds that the proofs in a file may take."""
_SECONDS_PER_BOX, _SECONDS_PER_COEFFICIENT = 1e-5, 6e-5
"""For the forecast: the shipped tables take 6 to 13 us for a node of a tree of boxes, and 30 to 80 us for a coefficient
of a value function."""


@dataclass(frozen=True)
class Verification:
    """The result of `verify`."""

    table: Table
    """The table that was judged."""
    failures: tuple[str, ...]
    """Each names the point or branch at fault."""

    @property
    def passed(self) -> bool:
        """Whether every claim holds. A point or an interval may still be open, if the table says so."""
        return not self.failures

    def summary(self) -> str:
        """What was proved, or what does not hold, for the terminal."""
        if self.failures:
            return f"Verification failed:\n{first_few(self.failures, _MOST_FAILURES_SHOWN)}"
        points, branches = self.table.points, self.table.branches
        return (
            f"Verified {verdict(points)}.\n"
            f"{_interval_lines(self.table)}"
            f"Feasible: {counted(sum(len(branch.codes) for branch in branches), 'sample')}"
            f" on {counted(len(branches), 'branch', 'branches')}.\n"
            f"{_audit_line(self.table)}"
            f"Digest: {store.digest(self.table)}"
        )


def table_faults(
    table: Table, propose: Proposer, jobs: int | None, progress: Progress, proved: Set[bytes], size: int | None
) -> list[str]:
    """Each claim about the grid, a point, an interval or a branch that does not hold.

    `propose` offers the patterns between the samples of a branch, and is not trusted.
    `proved` has the checksums of points and intervals whose proofs held earlier in this run. A checksum covers all
    that a proof rests on, so those are not proved twice. `size` is that of the file, which bounds the work.
    """
    allowed = math.inf if size is None else _FREE_WORK + _WORK_PER_BYTE * size
    if faults := [*inexact_q(table.spec), *shape_faults(table)]:
        return faults
    faults = [*_grid_faults(table), *_run_checks(list(_checks(table, proved)), jobs, progress, allowed)]
    if out_of_place := [*branch_faults(table), *cover_faults(table)]:
        return faults + out_of_place  # No gap can be measured on such branches or intervals.
    try:
        return [*faults, *gap_faults(table, propose, Meter(allowed))]
    except OverworkedError:
        return [*faults, "the branches take more work to check than the file's size can explain, so it is refused"]


def point_faults(
    problem: Problem, point: Point, gap: float, meter: Meter | None = None, floor: float = 0.0
) -> list[str]:
    """Each claim of `point` that does not hold for `problem`.

    `gap` is the largest (q - q_lower) / q that counts as certified, and `meter` counts the checker's work. A point with
    no certificate may rest on `floor`, a bound on Q that is proved elsewhere.
    """
    from oppgen.proof.checker import prove  # Slow to import, and with several jobs only the workers need it.

    try:
        proved = floor if point.certificate is None else prove(problem, point.certificate, meter)
    except CheckError as error:
        faults = [f"the certificate does not hold: {error}"]
    else:
        faults = list(_bound_faults(point, proved, gap))
    if point.pattern is not None:
        faults += _pattern_faults(problem, point.pattern, point.q)
        # The stored q may be off by its rounding, which is all of a very small Q.
        if not faults and point.status == "certified":
            actual = q_of(problem, point.pattern)
            if status_of(actual, proved, gap) != "certified":
                faults.append(f"the status is certified, but the pattern has Q = {actual} and the bound is {proved}")
    return [f"{point.name}: {fault}" for fault in faults]


def branch_faults(table: Table) -> list[str]:
    """Each branch of `table` that is out of order, overlaps another, or has a sample that is not feasible."""
    faults = [(branch, fault) for branch in table.branches for fault in _sample_faults(table.spec, branch)]
    faults += [
        (after, "it overlaps the branch before it, or is out of order")
        for before, after in pairwise(table.branches)
        if (before.curve_id, before.codes[-1]) >= (after.curve_id, after.codes[0])
    ]
    return [f"{branch.curve_id}, branch from code {branch.codes[0]}: {fault}" for branch, fault in faults]


def _interval_lines(table: Table) -> str:
    if not table.intervals:
        return ""
    open_ones = [f"{each.name}: {openness(each)}" for each in open_intervals(table)]
    verified = f"Verified {interval_verdict(table.intervals)}.\n"
    return f"{verified}Open:\n{first_few(open_ones)}\n" if open_ones else verified


def _audit_line(table: Table) -> str:
    if table.audit is None:
        return ""
    faulty = sum(bool(claim.faults) for claim in table.audit.claims)
    return f"Judged again: {counted(len(table.audit.rows), 'audited row')}, with faults in {faulty:,}.\n"


def _grid_faults(table: Table) -> Iterator[str]:
    wanted = [(curve.id, m) for curve in table.spec.curves for m in curve.m]
    found = [(point.curve_id, point.m) for point in table.points]
    missing, surplus = Counter(wanted) - Counter(found), Counter(found) - Counter(wanted)
    yield from (f"{CurveId.point_name(*key)}: the spec asks for this point, and it is missing" for key in missing)
    yield from (f"{CurveId.point_name(*key)}: this point is repeated, or not on the spec's grid" for key in surplus)
    if not (missing or surplus):
        yield from (
            f"{CurveId.point_name(*key)}: out of order"
            for key, right in zip(found, wanted, strict=True)
            if key != right
        )


class _Check(NamedTuple):
    """The verification of one point or interval."""

    name: str
    faults: Callable[..., list[str]]
    """Takes a `meter`."""
    proof: Proof | None


def _checks(table: Table, proved: Set[bytes]) -> Iterator[_Check]:
    """Those of the points on the grid and of the intervals, but for any whose checksum is in `proved`."""
    spec, grid = table.spec, {(curve.id, m) for curve in table.spec.curves for m in curve.m}
    for point in table.points:
        if (point.curve_id, point.m) not in grid or (proved and store.point_checksum(spec, point) in proved):
            continue
        # A point with no certificate rests on what the intervals claim. No table passes unless that is proved too.
        floor = 0.0 if point.certificate else interval_bound(table.intervals, point.curve_id, point.m)
        faults = partial(point_faults, spec.curve_of(point).problem(point.m), point, spec.gap, floor=floor)
        yield _Check(point.name, faults, point.certificate)
    for interval in table.intervals:
        if proved and store.interval_checksum(spec, interval) in proved:
            continue
        faults = partial(interval_faults, spec.curve_of(interval).problem(interval.low), interval, spec.interval_gap)
        yield _Check(interval.name, faults, interval.certificate)


def _run_checks(checks: list[_Check], jobs: int | None, progress: Progress, allowed: float) -> list[str]:
    """Their faults, in their order. Together they may take `allowed` nominal seconds."""
    faults: dict[int, list[str]] = {}
    meter = Meter(allowed)

    def record(index: int, outcome: tuple[list[str], float]) -> None:
        faults[index], work = outcome
        meter.charge(work)
        progress("Verifying", len(faults), len(checks))

    with open_queue(jobs, width=len(checks)) as queue:
        seconds = shared_seconds(((1, _likely_seconds(check.proof)) for check in checks), queue.capacity)
        announce("verifying", seconds, queue.capacity)
        progress("Verifying", 0, len(checks))
        for index, check in enumerate(checks):
            queue.add(check.name, partial(_metered, check.faults, allowed), partial(record, index))
        try:
            queue.run()
        except OverworkedError:
            return ["the certificates take more work to check than the file's size can explain, so it is refused"]
    return [fault for index in sorted(faults) for fault in faults[index]]


def _likely_seconds(proof: Proof | None) -> float:
    """How long the checker should take. The certificate may still be malformed."""
    if isinstance(proof, Subdivision):
        return _SECONDS_PER_BOX * np.size(proof.splits)
    return _SECONDS_PER_COEFFICIENT * sum(np.size(leaf.values) for leaf in proof.leaves) if proof else 0.0


def _metered(faults: Callable[..., list[str]], allowed: float) -> tuple[list[str], float]:
    meter = Meter(allowed)
    return faults(meter=meter), meter.used


def _bound_faults(point: Point, proved: float, gap: float) -> Iterator[str]:
    """Comparisons are written so that NaN fails them."""
    q, q_lower = point.q, point.q_lower
    if point.pattern is None:
        if q is not None or q_lower is not None:
            yield "it has q or q_lower, but no pattern"
        earned = status_of(None, proved, gap)
    elif q is None or q_lower is None or not 0 < q < math.inf:
        yield "it has a pattern, but not both a positive q and q_lower"
        return
    else:
        if not q_lower <= proved:
            yield f"q_lower is {q_lower}, but the certificate proves only {proved}"
        if contradicts(proved, q):
            yield f"the certificate gives {proved}, which is above q = {q}"
        if not 0 <= q_lower <= q:
            yield f"q_lower is {q_lower}, which is not between 0 and q = {q}"
        earned = status_of(q, q_lower, gap)
    if point.status != earned:
        yield f"the status is {point.status}, but it has earned {earned}"


def _pattern_faults(problem: Problem, pattern: Pattern, q: float | None) -> list[str]:
    with np.errstate(all="ignore"):
        if broken := violations(problem, pattern):
            return [f"the pattern is not feasible: {violation.message}" for violation in broken]
    actual = q_of(problem, pattern)
    if q is not None and not abs(q * q - actual * actual) <= q_squared_rounding(pattern.levels):
        return [f"q is {q}, but the pattern has Q = {actual}"]
    return []


def _sample_faults(spec: Spec, branch: Branch) -> list[str]:
    """The first fault of a branch, if it has one."""
    codes, curve = branch.codes.tolist(), spec.curve_of(branch)
    if curve not in spec.curves:
        return ["the spec has no such pulse number"]
    if codes != sorted(set(codes)) or not code_of(curve.m[0]) <= codes[0] <= codes[-1] <= code_of(curve.m[-1]):
        return ["its codes do not ascend within the spec's range of m"]
    for code, angles in zip(codes, branch.angles.tolist(), strict=True):
        pattern = Pattern(tuple(angles), branch.levels)
        if faults := _pattern_faults(curve.problem(code / Q15), pattern, None):
            return [f"at code {code}, {faults[0]}"]
    return []
