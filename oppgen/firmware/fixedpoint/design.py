"""What the emitters and the harness derive from a table, each part worked out once."""

from functools import cached_property

from oppgen.firmware.fixedpoint.build import fit, require_playable
from oppgen.firmware.fixedpoint.model import lookup
from oppgen.firmware.fixedpoint.optimality import Optimality, optimality
from oppgen.firmware.fixedpoint.reference import Reference
from oppgen.firmware.fixedpoint.rom import FixedTable
from oppgen.firmware.fixedpoint.units import to_radians
from oppgen.model.arrays import Floats, Ints
from oppgen.model.curve import Curve
from oppgen.model.table import Table


class Design:
    def __init__(self, table: Table, claims_proof: bool = True) -> None:
        """Without `claims_proof`, the banners say nothing of the optimum."""
        self.table, self._claims_proof = table, claims_proof

    @cached_property
    def references(self) -> list[Reference]:
        """The best pattern known at every code of each branch."""
        return [Reference.along(self.table.spec.curve_of(branch), branch) for branch in self.table.branches]

    @cached_property
    def fixed(self) -> FixedTable:
        """The fixed-point table, measured against the spec at every code. Raises CheckError if none meets it."""
        require_playable(self.table)
        return fit(self.table.spec, self.references)

    @cached_property
    def optimality(self) -> Optimality | None:
        """That of the fixed-point table, in closed form."""

        def played(reference: Reference) -> tuple[Curve, Ints, Floats]:
            curve, codes = reference.curve, reference.codes
            angles = to_radians(lookup(self.fixed, curve.id, codes).angles)
            return curve, codes, curve.measure.q(angles, reference.branch.levels)

        if not (self._claims_proof and self.table.intervals):
            return None
        return optimality(self.table, map(played, self.references))


def build(table: Table) -> FixedTable:
    return Design(table).fixed
