"""What the emitters and the harness derive from a table, each part worked out once."""

from functools import cached_property

from oppgen.firmware.fixedpoint.build import fit, require_playable
from oppgen.firmware.fixedpoint.reference import Reference
from oppgen.firmware.fixedpoint.rom import FixedTable
from oppgen.model.table import Table


class Design:
    def __init__(self, table: Table) -> None:
        self.table = table

    @cached_property
    def references(self) -> list[Reference]:
        """The best pattern known at every code of each branch."""
        return [Reference.along(self.table.spec, branch) for branch in self.table.branches]

    @cached_property
    def fixed(self) -> FixedTable:
        """The fixed-point table, measured against the spec at every code. Raises CheckError if none meets it."""
        require_playable(self.table)
        return fit(self.table.spec, self.references)


def build(table: Table) -> FixedTable:
    return Design(table).fixed
