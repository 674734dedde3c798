"""The fixed-point table as the HDL sees it: bus widths, the directory, the branches and the ports."""

from typing import Literal, NamedTuple

from oppgen.firmware.codegen.hdl.timing import search_probes
from oppgen.firmware.fixedpoint import TURN, FixedTable, Section, handover
from oppgen.firmware.fixedpoint.handover import handovers
from oppgen.firmware.fixedpoint.rom import step_words


class Bits(NamedTuple):
    address: int
    branch: int
    interval: int
    """Of the index of an interval in a pattern."""
    level: int
    steps: int
    entry: int
    """Of the address of a handover."""
    key: int
    """Of a command's curve: the port `pulses`, and above it any port `operating_point`."""
    stored_key: int
    """Of the keys that the table has."""


class Entry(NamedTuple):
    """A directory entry, ready for a binary search. All but the key are addresses or counts of words."""

    key: int
    """That of its curve."""
    first_row: int
    last_row: int
    stride: int
    probe: int
    """The first row to compare. Whatever the outcome, a power of two of rows is left."""
    jump: int
    """Half of those rows."""


class Leg(NamedTuple):
    suffix: str
    lag: int
    """In phase units."""


class Port(NamedTuple):
    name: str
    direction: Literal["in", "out"]
    width: int | None
    """None for a single wire, as against a bus of one."""
    remark: str
    signed: bool = False
    initial: int | None = None
    """At power-up, for a register of the top unit itself."""


def bits(fixed: FixedTable) -> Bits:
    longest, entries = fixed.curves[-1], sum(map(len, handovers(fixed)))
    greatest = (
        len(fixed.words) - 1,
        len(served(fixed)) - 1,
        longest.switches,
        len(fixed.spec.levels) - 1,
        entries - 1,
    )
    address, branch, interval, level, entry = (max(1, value.bit_length()) for value in greatest)
    key, stored_key = 16 if fixed.spec.has_point_curves else 8, max(each.id.key for each in fixed.curves).bit_length()
    return Bits(address, branch, interval, level, 16 * step_words(longest), entry, key, stored_key)


def entry(section: Section) -> Entry:
    left = 1 << search_probes(section) - 1
    first, stride = section.address, section.stride
    end = first + section.rows * stride
    return Entry(section.curve.id.key, first, end - stride, stride, end - left * stride, left * stride // 2)


def served(fixed: FixedTable) -> list[tuple[int, int, int]]:
    """The key of each branch's curve, and the least and the greatest code that it serves."""
    return [(branch.curve.id.key, branch.low, branch.high) for branch in handover.served(fixed)]


def legs(fixed: FixedTable) -> list[Leg]:
    suffixes = ("",) if fixed.spec.phases == 1 else ("_a", "_b", "_c")
    return [Leg(suffix, number * (TURN // 3)) for number, suffix in enumerate(suffixes)]


def ports(fixed: FixedTable) -> list[Port]:
    """Those of the top unit, in both languages. Users depend on their names, order and meaning."""
    remarks = ("index into the levels", "lags leg a by a third of a turn", "lags leg a by two thirds")
    return [
        Port("clk", "in", None, "everything happens at its rising edge"),
        Port("rst", "in", None, "as enable low, and clears the phase"),
        Port("enable", "in", None, "low: the legs step to the rest level"),
        Port("phase_increment", "in", 32, "signed: 2^32 * fundamental / clock", signed=True),
        Port("m", "in", 16, "Q15: round(m * 32768), per unit of Vdc/2"),
        Port("pulses", "in", 8, "the pulse number"),
        *([Port("operating_point", "in", 8, "an index into the spec's")] if fixed.spec.has_point_curves else []),
        *(
            Port(f"level{leg.suffix}", "out", bits(fixed).level, remark)
            for leg, remark in zip(legs(fixed), remarks, strict=False)
        ),
        Port("active", "out", None, "low: all legs rest; gates may be blocked", initial=0),
        Port("status", "out", 3, "0 ok, 1 below, 2 above, 3 hole, 4 unknown"),
        Port("overspeed", "out", None, "beyond the top frequency of pulses", initial=0),
        Port("phase", "out", 32, "a full turn is 2^32", initial=0),
    ]
