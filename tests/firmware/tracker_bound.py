"""Bounds on the instructions and the stack of a call on a Cortex-M4, from the ordinary -Os image.

The instructions are the longest path through the machine code, by implicit path enumeration: an integer program
chooses how often each edge of the control-flow graph is taken. What enters an instruction leaves it, each loop keeps
the bound that `loop_bounds` states for its loop in the C, and the whole call keeps `shared_bounds`. Any other branch
may go either way. The DWARF lines say which loop of the C a loop of the image is. What cannot be followed is refused.

The bounds hold for any inputs, but only for a state that the routines themselves have made. For example:

    bounds_of(CortexM4(rig, "plan_pair"), rated_config(rig.spec)).instructions("plan_pair")
"""

import math
import re
from collections import Counter, defaultdict
from itertools import pairwise, takewhile
from typing import NamedTuple

import capstone
import numpy as np
from capstone import arm
from elftools.elf.elffile import ELFFile
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from oppgen.firmware.fixedpoint import handover

OUTSIDE = -1
"""Where a call comes from, and where a return goes."""


class NoBound(Exception):
    """The image has something for which no bound follows."""


class Limit(NamedTuple):
    each: int
    """The most runs of the loop's body, each time that the loop is reached."""
    reason: str
    in_all: int | None = None
    """The most in a whole call of the entry."""


class Program(NamedTuple):
    """A row is a weight for each of some edges, and a number for the weighted sum of how often they are taken."""

    edges: list[tuple[int, int]]
    equal: list[tuple[dict, int]]
    at_most: list[tuple[dict, int]]


# What follows from the C ----------------------------------------------------------------------------------------------


def most_tries(fixed, timing):
    """The calls of NAME_switch. A period either plays, with its cap, or takes every leg to rest."""
    return max(timing["most_tries"], fixed.spec.phases * (len(fixed.spec.levels) // 2))


def most_slopes(timing):
    """Those that begin in a period. They follow each other, and the last begins within a dead time of its end."""
    rate = max(min(timing["edge_rate"] >> 4, timing["most_slope_rate"]), timing["least_slope_rate"])
    shortest = (((2**32 - 1) // rate // 2 * timing["period"]) >> 16) + 1  # before a change, half of the usual length
    return math.ceil((timing["period"] + min(timing["interlock"], timing["period"])) / shortest)


def loop_bounds(fixed, timing, constants, any_plan):
    """By "function: condition", without the prefix of names. A * stands for any function.

    `timing` is that member of an initialized tracker, and `constants` has the header's plain macros.
    """
    legs, levels, numbers = fixed.spec.phases, len(fixed.spec.levels), len(fixed.sections)
    angles, tries, cap = constants["MAX_ANGLES"], most_tries(fixed, timing), timing["most_tries"]
    corners, branches = 2 * fixed.max_pulses + 1 - levels % 2, constants["BRANCHES"]
    handovers = [len(entries) for entries in handover.handovers(fixed)] or [1]
    words = len(fixed.words) + 8 * branches + 2 * sum(handovers) + (2 + numbers) * constants["RANKING_ROWS"]

    def search(count, what):
        return Limit((count - 1).bit_length(), f"A binary search of {count} {what}")

    return {
        "*: k < LEGS": Limit(legs, "The legs"),
        "*: leg < LEGS": Limit(legs, "The legs"),
        "*: level < LEVELS": Limit(levels, "The levels"),
        "*: axis < AXES": Limit(2, "Alpha and beta"),
        "*: axis < 2U": Limit(2, "Alpha and beta"),
        "scale_up: left > 0U": Limit(32, "The bits of a quotient"),
        "find_entry: (rom[entry] != 0U) && (rom[entry] != pulses)": Limit(numbers, "The pulse numbers"),
        "least_ripple: i < PULSE_NUMBERS": Limit(numbers, "The pulse numbers"),
        "locate: rows > 1U": search(max(section.rows for section in fixed.sections), "rows"),
        "find_branch: count > 1U": search(branches, "branches"),
        "find_ranking: count > 1U": search(constants["RANKING_ROWS"], "rankings"),
        "place_leg: count > 1U": search(corners, "corners"),
        "handover_angle: (handovers[entry] < tag) || (handovers[entry + 1U] < code)": Limit(
            max(handovers) - 1, "A branch's handovers but its last, which has the greatest pulse number and code"
        ),
        "lookup: i < switches": Limit(angles, "A pattern's angles"),
        "read_levels: i <= switches": Limit(angles, "A pattern's angles"),
        "unfold: i > 0U": Limit(angles, "A pattern's angles"),
        "unfold: i < count": Limit(angles, "A pattern's angles"),
        "band: (band < (TOP - 1U)) && (volts > volts[band + 1U])": Limit(levels - 2, "The inner levels"),
        "add_event: (place > 0U) && (plan->event[place - 1U].tick > tick)": Limit(
            tries - 1, "An event passes only those before it, and each took a try", tries * (tries - 1) // 2
        ),
        "play_pattern: more && (tracker->tries > 0U)": Limit(cap, "A run takes a try, or is the last"),
        "play_carrier: more && (tracker->tries > 0U)": Limit(
            cap + most_slopes(timing), "A run takes a try, begins a slope, or is the last and leaves a try"
        ),
        "plan_rest: may_switch && (tracker->leg[k].level != REST)": Limit(
            levels // 2, "A run takes the leg one level nearer to rest, or is the last"
        ),
        "plan_pair: i < plan->events": Limit(tries, "The events of a tracker's plan, of which each took a try"),
        "monitor_replay: sound && (i < plan->events)": Limit(
            constants["MAX_EVENTS"] if any_plan else tries, "A plan with more events is not sound, or not the tracker's"
        ),
        "monitor_accepts: sound && (axis < 1U)": Limit(1, "Alpha"),
        "monitor_accepts: sound && (axis < 2U)": Limit(2, "Alpha and beta"),
        "crc: bit < bits": Limit(32, "The bits of a word or of a number", 16 * words + 32 * 3 * levels),
        "crc_words: i < count": Limit(max(len(fixed.words), 2 * sum(handovers)), "The longest table's words", words),
        "crc_numbers: i < count": Limit(levels, "The levels"),
        "crc_branches: i < BRANCHES": Limit(branches, "The branches"),
        "crc_tracker: i < RANKING_ROWS": Limit(constants["RANKING_ROWS"], "The rankings"),
        # The compiler's support routines have no line in the header. They go by their name and the entry.
        "memset: for monitor_accepts": Limit(16 * legs, "The bytes of NAME_monitor_sums_t"),
        "divwide: for monitor_init": Limit(2, "A digit of a long division is corrected twice at most"),
    }


def shared_bounds(fixed, timing):
    """How often some statements run, taken together, in a call of any entry. Each is one store to the tracker."""
    return {
        ("tracker->tries--;",): most_tries(fixed, timing),
        ("tracker->rising = !tracker->rising;",): most_slopes(timing),
        # A period decides only if it makes no change.
        ("tracker->slope_rate = slope_rate(tracker);", "tracker->now = max(tracker->now, change);"): 1,
    }


# The source and the image ---------------------------------------------------------------------------------------------


class Source:
    """The emitted header, which has all of the code. It is laid out regularly, so indentation shows what a loop is."""

    def __init__(self, path, name):
        self.lines = ["", *re.sub(rf"\b({name}|{name.upper()})_", "", path.read_text(encoding="utf-8")).split("\n")]
        found = re.findall(r"^#define (\w+) (\d+)U$", "\n".join(self.lines), re.MULTILINE)
        self.constants = {macro: int(value) for macro, value in found}
        self.loops = {}  # by the line of its head: its function, its keyword and its condition
        self.around = defaultdict(list)  # by line: the heads of the loops that it lies in, the outermost first
        for number, line in enumerate(self.lines):
            if start := re.match(r"\w[^(]*?(\w+)\(", line):
                function = start[1]
            if head := re.fullmatch(r"( +)(?:for \(.*; (.*); .*\)|while \((.*)\)) \{", line):
                self.loops[number] = function, line.split()[0], head[2] or head[3]
                for inside in range(number, self.lines.index(head[1] + "}", number) + 1):
                    self.around[inside].append(number)

    def line_of(self, statement):
        found = [number for number, line in enumerate(self.lines) if line.strip() == statement]
        if len(found) != 1:
            raise NoBound(f"the source has `{statement}` {len(found)} times")
        return found[0]


class Image:
    """A linked image: its functions' instructions, their lines in the header, and its types. Names lack the prefix."""

    def __init__(self, path, name):
        with path.open("rb") as file:
            elf = ELFFile(file)
            self._text = elf.get_section_by_name(".text").data()
            self._start = elf.get_section_by_name(".text")["sh_addr"]
            symbols = elf.get_section_by_name(".symtab").iter_symbols()
            functions = [symbol for symbol in symbols if symbol["st_info"]["type"] == "STT_FUNC"]
            self.addresses = {symbol.name.removeprefix(f"{name}_"): symbol["st_value"] & ~1 for symbol in functions}
            self.names = {address: name for name, address in self.addresses.items()}
            self._sizes = {symbol["st_value"] & ~1: symbol["st_size"] for symbol in functions}
            dwarf = elf.get_dwarf_info()
        (unit,) = (each for each in dwarf.iter_CUs() if each.get_top_DIE().get_full_path().endswith(f"{name}.c"))
        typedefs = (die for die in unit.iter_DIEs() if die.tag == "DW_TAG_typedef")
        self._types = {_name(die).removeprefix(f"{name}_"): die for die in typedefs}
        self.lines = defaultdict(list)  # by address: the line of each inlined call that it lies in, and then its own
        for die in unit.iter_DIEs():
            if die.tag == "DW_TAG_inlined_subroutine":
                for address in _addresses(die):
                    self.lines[address].append(_value(die, "call_line", 0))
        rows = [entry.state for entry in dwarf.line_program_for_CU(unit).get_entries() if entry.state]
        for row, following in pairwise(rows):
            for address in range(0) if row.end_sequence else range(row.address, following.address, 2):
                self.lines[address].append(row.line)

    def instructions(self, function):
        decoder = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
        decoder.detail = True
        code = self._text[function - self._start :][: self._sizes[function]]
        return {each.address: each for each in decoder.disasm(code, function)}

    def size_of(self, typedef):
        return _value(self._types[typedef].get_DIE_from_attribute("DW_AT_type"), "byte_size")

    def offsets(self, typedef):
        members = self._types[typedef].get_DIE_from_attribute("DW_AT_type").iter_children()
        return {_name(member): _value(member, "data_member_location") for member in members}


def _value(die, attribute, default=None):
    return die.attributes[f"DW_AT_{attribute}"].value if f"DW_AT_{attribute}" in die.attributes else default


def _name(die):
    return _value(die, "name").decode()


def _addresses(die):
    if (offset := _value(die, "ranges")) is None:
        return range(_value(die, "low_pc"), _value(die, "low_pc") + _value(die, "high_pc"), 2)
    spans = die.dwarfinfo.range_lists().get_range_list_at_offset(offset, die.cu)
    return [address for span in spans for address in range(span.begin_offset, span.end_offset, 2)]


# The control-flow graph -----------------------------------------------------------------------------------------------


class Function:
    """The instructions that can be reached from a function's start, and the edges between them."""

    def __init__(self, image, start):
        self.start, self.name = start, image.names[start]
        self.code, self.edges = {}, {(OUTSIDE, start)}
        self.calls = {}  # by edge: the function that is called on it
        decoded, waiting = image.instructions(start), [start]
        while waiting:
            if (address := waiting.pop()) not in (OUTSIDE, *self.code):
                if address not in decoded:
                    raise NoBound(f"{self.name} runs on into {address:#x}, which is none of its instructions")
                self.code[address] = decoded[address]
                for target in self._follow(decoded[address], image):
                    self.edges.add((address, target))
                    waiting.append(target)

    def _follow(self, instruction, image):
        """Where it may go next. A call is noted, and goes on to the instruction after it."""
        kind, address, after = instruction.id, instruction.address, instruction.address + instruction.size
        otherwise = [after] if _is_conditional(instruction) else []
        writes_pc = arm.ARM_REG_PC in instruction.regs_access()[1]
        if kind in (arm.ARM_INS_B, arm.ARM_INS_CBZ, arm.ARM_INS_CBNZ):
            target = instruction.operands[-1].imm
            if target == self.start or target not in image.names:
                return [target, *otherwise]
            self.calls[address, OUTSIDE] = target  # a tail call
            return [OUTSIDE, *otherwise]
        if kind == arm.ARM_INS_BL and not otherwise and instruction.operands[0].imm in image.names:
            self.calls[address, after] = instruction.operands[0].imm
            return [after]
        if (kind == arm.ARM_INS_BX and instruction.op_str == "lr") or (kind == arm.ARM_INS_POP and writes_pc):
            return [OUTSIDE, *otherwise]
        if writes_pc or kind in _JUMPS:
            raise NoBound(f"{self.name} has a jump that cannot be followed: {_show(instruction)}")
        return [after]

    def loops(self, within=None):
        """The header and the instructions of every loop. Those inside a loop are what cycles without its header."""
        nodes = sorted(self.code if within is None else within)
        index = {address: i for i, address in enumerate(nodes)}
        pairs = np.array([(index[a], index[b]) for a, b in self.edges if a in index and b in index]).reshape(-1, 2)
        if not len(pairs):
            return
        graph = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(nodes), len(nodes)))
        parts = connected_components(graph, connection="strong")[1]
        for part in sorted({parts[a] for a, b in pairs if parts[a] == parts[b]}):
            body = {nodes[i] for i in np.flatnonzero(parts == part)}
            header, *others = {b for a, b in self.edges if b in body and a not in body}
            if others:
                raise NoBound(f"{self.name} has a loop with more than one way in, at {header:#x}")
            yield header, body
            yield from self.loops(body - {header})

    def frame(self):
        """The bytes that all of its instructions together take from the stack."""
        taken = {address: size for address, each in self.code.items() if (size := _pushed(each))}
        if any(body & taken.keys() for _, body in self.loops()):
            raise NoBound(f"{self.name} takes from the stack in a loop")
        return sum(taken.values())


_JUMPS = (arm.ARM_INS_BL, arm.ARM_INS_BX, arm.ARM_INS_BLX, arm.ARM_INS_TBB, arm.ARM_INS_TBH)


def _is_conditional(instruction):
    always = instruction.cc in (arm.ARM_CC_AL, arm.ARM_CC_INVALID)
    return not always or instruction.id in (arm.ARM_INS_CBZ, arm.ARM_INS_CBNZ)


def _show(instruction):
    return f"`{instruction.mnemonic} {instruction.op_str}` at {instruction.address:#x}"


def _pushed(instruction):
    """The bytes by which it lowers the stack pointer."""
    text = f"{instruction.mnemonic[:3]} {instruction.op_str}"
    if instruction.id == arm.ARM_INS_PUSH:
        return 4 * len(instruction.operands)
    if taken := re.fullmatch(r"sub sp, (?:sp, )?#(\w+)|str .*\[sp, #-(\w+)\]!", text):
        return int(taken[1] or taken[2], 0)
    if re.fullmatch(r"pop .*|add sp, (sp, )?#\w+|ldr .*\[sp\], #\w+|(ldm|stm) sp, .*", text):
        return 0
    if re.match(r"vpu|msr|\w+ sp[,!]|.*\[sp.*(\]!|\], )", text):
        raise NoBound(f"the stack pointer cannot be followed through {_show(instruction)}")
    return 0


# The bounds -----------------------------------------------------------------------------------------------------------


def bounds_of(core, config, any_plan=True):
    """Those of the image of a tracker_cost.CortexM4. Without `any_plan`, the monitor gets only the tracker's plans."""
    image, source = Image(core.image, core.name), Source(core.rig.source / f"{core.name}.h", core.name)
    state, fixed = core.state_after_init(config)[image.offsets("tracker_t")["timing"] :], core.rig.design.fixed
    timing = {member: int.from_bytes(state[at : at + 4], "little") for member, at in image.offsets("timing_t").items()}
    if timing["period"] == 0:
        raise NoBound(f"the tracker refuses {config}")
    return Bounds(image, source, loop_bounds(fixed, timing, source.constants, any_plan), shared_bounds(fixed, timing))


class Bounds:
    """An entry is named without the prefix, as "tracker_step"."""

    def __init__(self, image, source, loops, shared):
        self.image, self.source, self.loops, self.shared = image, source, loops, shared

    def stack(self, entry):
        """Bytes, on the deepest chain of calls."""
        deepest = {}
        for start, function in self.reached(entry).items():
            deepest[start] = function.frame() + max((deepest[each] for each in function.calls.values()), default=0)
        return deepest[self.image.addresses[entry]]

    def instructions(self, entry):
        """The most that a call executes. One that its IT block skips counts too."""
        edges, equal, at_most = self.program(entry)
        column = {edge: i for i, edge in enumerate(edges)}
        rows = [*equal, *at_most]
        i, j, weights = zip(
            *((i, column[edge], weight) for i, (terms, _) in enumerate(rows) for edge, weight in terms.items()),
            strict=True,
        )
        lower, upper = [value for _, value in equal] + [-np.inf] * len(at_most), [value for _, value in rows]
        constraint = LinearConstraint(coo_array((weights, (i, j)), (len(rows), len(edges))), lower, upper)
        gains = np.array([float(source != OUTSIDE) for source, _ in edges])
        result = milp(-gains, constraints=constraint, integrality=1, options={"mip_rel_gap": 0})
        if result.status != 0:
            raise NoBound(f"{entry} has no longest path: {result.message}")
        return round(-result.mip_dual_bound)

    def reached(self, entry):
        """The functions that an entry needs, by their address. Each comes after those that it calls."""
        found = {}

        def visit(start, callers):
            if start in callers:
                raise NoBound(f"{self.image.names[start]} is recursive")
            if start not in found:
                function = Function(self.image, start)
                for callee in function.calls.values():
                    visit(callee, [*callers, start])
                found[start] = function

        visit(self.image.addresses[entry], [])
        return found

    def program(self, entry):
        """What every path through a call keeps to."""
        functions = self.reached(entry).values()
        edges = sorted(edge for function in functions for edge in function.edges)
        flow, calls, totals, at_most = defaultdict(Counter), defaultdict(Counter), defaultdict(Counter), []
        for source, target in edges:
            flow[source][source, target] -= 1
            flow[target][source, target] += 1
        del flow[OUTSIDE]
        for function in functions:
            calls[function.start][OUTSIDE, function.start] = 1
            for edge, callee in function.calls.items():
                calls[callee][edge] = -1
            for header, body in function.loops():
                key, runs, arrivals = self._loop(function, header, body, entry)
                at_most.append(({**runs, **{edge: runs[edge] - self.loops[key].each for edge in arrivals}}, 0))
                totals[key].update(runs)
        at_most += [(runs, most) for key, runs in totals.items() if (most := self.loops[key].in_all) is not None]
        for statements, most in self.shared.items():
            lines = [self.source.line_of(statement) for statement in statements]
            stores = {each.address for f in functions for each in f.code.values() if self._is_store(each, lines)}
            at_most.append(({edge: 1 for edge in edges if edge[0] in stores}, most))
        equal = [(terms, int(start == self.image.addresses[entry])) for start, terms in calls.items()]
        return Program(edges, equal + [(terms, 0) for terms in flow.values()], at_most)

    def _is_store(self, instruction, lines):
        """A compiler may do other work of a statement on a path that does not have it, but not its store."""
        plain = instruction.mnemonic.startswith("str") and not _is_conditional(instruction)
        own = self.image.lines[instruction.address][-1:]
        return plain and "[sp" not in instruction.op_str and any(line in lines for line in own)

    def _loop(self, function, header, body, entry):
        """Its key in the table, the edges that each stand for a run of its body, and those by which it is reached."""
        back = [(a, b) for a, b in function.edges if b == header and a in body]
        arrivals = [(a, b) for a, b in function.edges if b == header and a not in body]
        exits = {a for a, b in function.edges if a in body and b not in body}
        if self.image.lines[function.start]:
            owner, kind, condition = self.source.loops[self._head(function, header, body, back)]
        else:
            owner, kind, condition = re.sub(r".*\.|__func_\d+", "", function.name), "while", f"for {entry}"
        keys = [key for key in (f"{owner}: {condition}", f"*: {condition}") if key in self.loops]
        if not keys:
            raise NoBound(f"no bound is stated for the loop `{owner}: {condition}`")
        # To go round takes a run. A `for` loop that can only be left where it goes round has made one more by then.
        tests_last = kind == "for" and exits <= {a for a, _ in back}
        return keys[0], Counter(back + arrivals if tests_last else back), arrivals

    def _head(self, function, header, body, back):
        """The line of the innermost loop of the C that holds all the tests in a loop of the image."""
        nests = {a: self._nest(a) for a in body if all(self.image.lines[a] or [0])}  # line 0 is no line
        tests = []
        for fork in (a for a, ways in Counter(a for a, _ in function.edges if a in body).items() if ways > 1):
            # Where a branch has no line, or is the function's return, its comparison stands for it.
            comparison = max((a for a in body if a < fork and function.code[a].update_flags), default=None)
            tests.append(fork if fork in nests and (fork, OUTSIDE) not in function.edges else comparison)
        depths = zip(*(nests[a] for a in tests if a in nests), strict=False)
        if common := [loops[0] for loops in takewhile(lambda loops: len(set(loops)) == 1, depths)]:
            head = common[-1][-1]
            has_head = any(self.image.lines[a][-1] == head for a in nests)
            has_inner = any(len(nests.get(a, ())) > len(common) for a, _ in back)  # two loops with one header
            if has_head and not has_inner:
                return head
        raise NoBound(f"the loop at {header:#x} in {function.name} cannot be told from the source")

    def _nest(self, address):
        """The loops of the C around an instruction, the outermost first: each is the inlined calls, and a head."""
        lines = self.image.lines[address]
        return [(*lines[:depth], head) for depth, line in enumerate(lines) for head in self.source.around[line]]
