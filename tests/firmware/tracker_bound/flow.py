"""A function's control-flow graph, its loops and its frame."""

import re

import numpy as np
from capstone import arm
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .refusal import NoBound

OUTSIDE = -1
"""Where a call comes from, and where a return goes."""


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
        otherwise = [after] if is_conditional(instruction) else []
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


def is_conditional(instruction):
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
