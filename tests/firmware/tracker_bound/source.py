"""The loops and the macros of the emitted C."""

import re
from collections import defaultdict

from .refusal import NoBound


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
