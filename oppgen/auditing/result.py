"""The outcome of an audit."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from oppgen.auditing.judge import Finding, judge_rows
from oppgen.auditing.neighbours import Hazard, find_hazards
from oppgen.auditing.reading.rows import NO_INDEX
from oppgen.model.audit_record import FAULTS, AuditRecord, ForeignRow
from oppgen.model.spec.model import Spec
from oppgen.model.table import Point
from oppgen.support.wording import counted, percent_up


@dataclass(frozen=True, eq=False)
class Audit:
    """The result of `audit`."""

    source: str
    spec: Spec
    assumptions: tuple[str, ...]
    """How the file was read."""
    rows: tuple[Finding, ...]
    """In the file's order."""
    hazards: tuple[Hazard, ...]
    """Neighbouring rows that are unsafe to interpolate between. They warn, and do not fail the audit."""
    constraints_only: bool = False

    @classmethod
    def of(
        cls,
        source: str,
        spec: Spec,
        assumptions: Sequence[str],
        rows: Sequence[ForeignRow],
        points: Sequence[Point] | None,
    ) -> "Audit":
        findings = judge_rows(spec, rows, points or ())
        return cls(source, spec, tuple(assumptions), findings, find_hazards(spec, findings), points is None)

    @property
    def passed(self) -> bool:
        return not any(finding.faults for finding in self.rows)

    def record(self) -> AuditRecord:
        rows, claims = tuple(each.row for each in self.rows), tuple(each.claim for each in self.rows)
        return AuditRecord(self.source, self.assumptions, rows, claims)

    def summary(self) -> str:
        """The verdict, in a few lines."""
        return "\n".join([self.headline(), *self.caveats()])

    def headline(self) -> str:
        faulty = [finding for finding in self.rows if finding.faults]
        if not faulty:
            judged = sum(bool(finding.row.angles) for finding in self.rows)
            return f"Audit passed: {counted(judged, 'row')}, and no fault."
        counts = Counter(fault for finding in faulty for fault in finding.faults)
        kinds = ", ".join(f"{counts[fault]:,} {fault}" for fault in FAULTS if counts[fault])
        return f"Audit failed: faults in {len(faulty):,} of {counted(len(self.rows), 'row')} ({kinds})."

    def worst_above_optimum(self) -> tuple[int, float]:
        """How many rows have a proved bound, and the largest of them."""
        bounds = [each.above_optimum for each in self.rows if each.above_optimum is not None]
        return len(bounds), max(bounds, default=0.0)

    def caveats(self, with_bound: bool = True) -> Iterator[str]:
        bounded, worst = self.worst_above_optimum()
        if self.constraints_only:
            yield "Only the constraints were checked; nothing is said about optimality."
        elif bounded and with_bound:
            rows = f"{counted(bounded, 'row')} within the constraints"
            yield f"Proved: in {rows}, Q is at most {percent_up(worst)} above the global optimum at the row's m."
        if not self.constraints_only and (rest := sum(each.keeps_constraints for each in self.rows) - bounded):
            yield f"No bound is proved for {counted(rest, 'row')} within the constraints."
        if marginal := sum(any(remark.kind == "marginal" for remark in each.remarks) for each in self.rows):
            yield f"As printed, a limit is missed by no more than the rounding in {counted(marginal, 'row')}."
        if blank := sum(not each.row.angles for each in self.rows):
            yield f"The table has {counted(blank, 'blank row')}."
        if NO_INDEX in self.assumptions:
            yield "The table has no index, so its fundamental was not judged."
        if self.hazards:
            jumps = counted(sum(hazard.is_jump for hazard in self.hazards), "jump")
            yield f"Measured: interpolation is unsafe between {counted(len(self.hazards), 'pair')} of rows ({jumps})."

    def as_dict(self) -> dict[str, Any]:
        """What `audit --json` prints."""
        return {
            "rows": [_row_dict(finding) for finding in self.rows],
            "interpolation": [_hazard_dict(hazard) for hazard in self.hazards],
            "assumptions": list(self.assumptions),
            "passed": self.passed,
        }


def _row_dict(finding: Finding) -> dict[str, Any]:
    best = finding.best.pattern if finding.best else None
    return {
        "m": finding.m,
        "b1": finding.b1,
        "q": finding.q,
        "q_best": finding.q_best,
        "q_lower": finding.q_lower,
        "faults": list(finding.faults),
        "place": finding.row.place,
        "pulses": finding.row.pulses,
        "operating_point": finding.row.operating_point,
        "torque_nm": finding.torque_nm,
        "switching_w": finding.switching_w,
        "tdd_percent": finding.tdd_percent,
        "worst_tdd_percent": finding.worst_tdd_percent,
        "above_optimum": finding.above_optimum,
        "angles": [angle if math.isfinite(angle) else None for angle in finding.row.angles] or None,
        "levels": [level if math.isfinite(level) else None for level in finding.row.levels] or None,
        "best_angles": list(best.angles) if best else None,
        "best_levels": list(best.levels) if best else None,
        "remarks": [remark.text for remark in finding.remarks],
    }


def _hazard_dict(hazard: Hazard) -> dict[str, Any]:
    return {
        "places": [hazard.before.place, hazard.after.place],
        "m": [hazard.before.m, hazard.after.m],
        "jump": hazard.is_jump,
        "b1_error": hazard.b1_error,
        "harmonic_error": hazard.harmonic_error,
        "q_excess": hazard.q_excess,
    }
