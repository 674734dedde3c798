"""Find what source code assigns to each name, without running it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from oppgen.auditing.reading.conventions import UnsettledError
from oppgen.auditing.reading.formats.expressions import keeps_values, spelled_out
from oppgen.auditing.reading.formats.languages import MATLAB, C, Language, line_ends, plain_notation, word
from oppgen.auditing.reading.formats.lists import Code, tree_of
from oppgen.auditing.reading.formats.trees import Leaf, Tree, grids_of, leaves
from oppgen.auditing.reading.grid import MAX_CELLS, MAX_ROWS, Grid
from oppgen.auditing.reading.headings import is_heading
from oppgen.support.errors import InputError

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_MAX_DEPTH = 50
_STATEMENT_GOES_ON = re.compile(r"(?<==)\s*\n|(?<=\])\s*\n(?=\s*\{)|\n(?=[ \t]*(?:=|\.[A-Za-z]|[-+*/] [^\[]))")
_STARTS_WITH_VALUE = re.compile(r"[\s{\[(]{0,400}[-+]?\.?[\d\"]")
_FUNCTION_HEAD = re.compile(r"(\)|=>)\s*\Z")
_INDEX_IN_COMMENT = re.compile(r"(?:/[*/]|[%#!]|--)[ \t]*(?i:m[ai]?)[ \t]*[=:][ \t]*(\d*\.?\d+)")
_WANTS_VALUE = re.compile(r"(?<![=!<>])=(?![=>])[^()]*$")

# The rest match the outline of a statement, in which `@*.` is the inside of a bracket and its end.
_SEVERAL_TARGETS = re.compile(r"[\[(]?([\w.~]+(?:\s*,\s*[\w.~]+)+)[\])]?\s*=(?!=)")
_NEXT_ASSIGNMENT = r",(?=\s*[\w.]+\s*(?:[\[({]@*.)*\s*=[^=])"
_EQUALS = re.compile(
    r"(?P<operator>[-+*/^]?)(?<![=<>!~])=(?![=>])(?:\s*\w+\s*=(?![=>]))*"  # a = 1, a += 1 or a = b = 1
    r"|(?<=\w):(?=\s*[\[{][^=]*$)|(?<=[\w\]])(?=\s*\{@*\}$)"  # a: [1, 2] or int a[2]{1, 2}
)
_LOOP_OR_FUNCTION = re.compile(r"(par)?for\s+\w+\s*=|function\s")
_CONTROL = re.compile(r"(if|elif|else|for|while|case|default|try|with|def)\b|\d")
_TYPE_AFTER = re.compile(r"(?<=[\w\s]):(?![:=]).*")  # ROM : rom_t
_TARGET = re.compile(
    r"(?P<type>(?!(?:else|then|begin|do|assign)\b)\b\w+[\s*&]+|[\]>]\s+|::\s*)?"
    r"(?P<name>(?<![\w.])(?!(?:double|float|int|long|short)\b)[^\W\d][\w.]*)\s*(?P<subscripts>(?:[\[({]@*.\s*)*)"
    r"(?:(?P<field>\.[\w.]+)|(?<=\] )[A-Z_]{2,})?$"  # opp(2).m or float t[6][3] PROGMEM
)
_CHANGING_METHODS = "append|extend|insert|push|pop|remove|reverse|sort|update|clear|fill"
_CHANGE = re.compile(rf"(?<![\w.])([\w.]+)(?:\[@*\])*\.(?:{_CHANGING_METHODS})\(")
_ALLOCATION = re.compile(r"(\w+\.)?(zeros|nan|NaN|cell|empty)\(")
_ONE_ROW = re.compile(r"[({]\s*(\d{1,5})\s*(?:,\s*:\s*)?[)}]|\(\s*:\s*,\s*(\d{1,5})\s*\)|\[([-\d.]+|\"[^\"]*\")\]")
_SIZE = re.compile(r"\(?([0-9]{1,9})[uU]?\)?")
_MISSING = Leaf("#VALUE!")


def read_source(text: str, language: Language) -> list[Grid]:
    """A grid for each list or scalar that the code assigns. One that the code goes on to change says so."""
    variables = _Variables(language)
    for statement in _statements(plain_notation(text, language), language):
        variables.read(statement)
    grids, noted = list(variables.grids()), _INDEX_IN_COMMENT.findall(text)
    fits = len(noted) > 1 and any(len(grid.places) == len(noted) for grid in grids)
    if fits and not any(grid.meaning.role == "index" for grid in grids):
        grids += grids_of("m_beside_rows", list(map(Leaf, noted)))
    return grids


def _statements(text: str, language: Language) -> Iterator[Code]:
    """Braces that hold statements end one, as semicolons and line ends do. So does a function's, inside a call."""
    text = _STATEMENT_GOES_ON.sub(lambda match: match[0].replace("\n", "\v"), text) + "\n"
    closers: list[str] = []
    start, line, calls = 0, 1, 0
    for mark in re.finditer(r"[\[\](){};\n]", text):
        ending = ""
        if mark[0] == "{" and set(closers) == {")"} and _FUNCTION_HEAD.search(text, mark.start() - 9, mark.start()):
            ending, calls, closers = "".join(closers), calls + len(closers), []
        is_block = mark[0] == "{" and not (closers or language is MATLAB or _opens_list(text, start, mark.start()))
        ends_call = mark[0] == ")" and not closers and calls > 0
        calls -= ends_call
        if mark[0] in _CLOSERS and not (is_block or ending):
            closers.append(_CLOSERS[mark[0]])
            if len(closers) > _MAX_DEPTH:
                raise UnsettledError(f"line {line}: it is nested too deeply")
        elif mark[0] in ")]}" and (closers or mark[0] != "}") and not ends_call:
            if not closers or closers.pop() != mark[0]:
                raise UnsettledError(f"line {line + line_ends(text[start : mark.start()])}: the brackets do not match")
        elif not closers:
            yield Code(text[start : mark.start()] + ending, line).part(0)
            start, line = mark.end(), line + line_ends(text[start : mark.end()])
    if closers:
        raise UnsettledError(f"line {line}: a bracket never closes")


def _opens_list(text: str, start: int, brace: int) -> bool:
    """Whether a brace is followed by a value, or stands where the statement at `start` wants one."""
    return bool(_STARTS_WITH_VALUE.match(text, brace) or _WANTS_VALUE.search(text, max(start, brace - 200), brace))


class _Variables:
    """What the statements that were read so far have assigned."""

    def __init__(self, language: Language) -> None:
        self._language = language
        self._assigned: list[tuple[str, Tree]] = []
        self._latest: dict[str, Tree] = {}
        self._troubles: dict[str, str] = {}
        self._notes: dict[str, tuple[str]] = {}
        self._unnamed: list[Tree] = []

    def read(self, statement: Code) -> None:
        if statement.text.count(",") > MAX_CELLS:
            raise InputError(f"line {statement.line}: it is beyond the limit of {MAX_CELLS:,} numbers")
        for name in _CHANGE.findall(statement.outline) + re.findall(r"^del\s+([\w.]+)", statement.outline):
            self._distrust(name, statement)
        if several := _SEVERAL_TARGETS.match(statement.text):  # a1, a2 = 17.8, 30.1
            names, values = re.split(r"[,\s]+", several[1]), self._tree("", statement.part(several.end()))
            if isinstance(values, list) and len(values) == len(names):
                self._assigned += zip(names, values, strict=True)
            else:
                for name in names:
                    self._distrust(name, statement)
        elif re.fullmatch(r"([\[({]@*.[,\s]*)+", statement.outline):
            self._unnamed += [self._tree("", each) for each in statement.split(",")]
        else:
            for part in statement.split(_NEXT_ASSIGNMENT):
                if (equals := _EQUALS.search(part.outline)) and not _LOOP_OR_FUNCTION.match(part.text):
                    self._assign(part.part(0, equals.start()), part.part(equals.end()), bool(equals["operator"]))

    def _assign(self, left: Code, right: Code, changes: bool) -> None:
        """Subscripts after a type are sizes. C needs no type there, because it cannot assign a list to a row."""
        outline = left.outline if _CONTROL.match(left.text) else _TYPE_AFTER.sub("", left.outline).rstrip()
        if not right.text or not (target := _TARGET.search(outline, max(len(outline) - 400, 0))):
            return
        name = target["name"] + (target["field"] or "")
        subscripts = left.part(*target.span("subscripts")).text
        form, uses = re.subn(rf"(?<![\w.]){re.escape(name)}\b(?!\s*[=:])", "x", right.text)
        if changes or (uses and (subscripts or not keeps_values(form))):
            self._distrust(name, left)
        elif subscripts and not target["type"] and not (self._language is C and right.text.startswith("{")):
            self._assign_row(name, target["name"], subscripts, right)
        elif not uses:
            tree = {} if _ALLOCATION.match(right.text) else self._tree(name, right) or {}
            self._latest[name] = tree = self._as_declared(name, tree, subscripts) if isinstance(tree, list) else tree
            if self._language.is_script or is_heading(name) or subscripts or not isinstance(tree, Leaf):
                self._assigned.append((name, tree))

    def _assign_row(self, name: str, whole: str, subscripts: str, value: Code) -> None:
        """A table may be built row by row, as in `T(2,:) = [...]` or `lut[0.4] = [...]`. Nothing is overwritten."""
        if (row := _ONE_ROW.fullmatch(subscripts)) and name not in self._latest and not self._latest.get(whole):
            self._latest[name] = {}
            self._assigned.append((name, self._latest[name]))
        rows, key = self._latest.get(name), word(row[1] or row[2] or row[3]) if row else ""
        if not row or not isinstance(rows, dict) or rows.get(key, _MISSING) is not _MISSING:
            self._distrust(whole if self._latest.get(whole) else name, value)
            return
        for number in range(len(rows) + 1, 0 if row[3] else min(int(key), MAX_ROWS + 1)):
            rows[str(number)] = _MISSING
        rows[key] = self._tree(name, value)

    def _tree(self, name: str, value: Code) -> Tree:
        """Values with commas between them are a list even without brackets."""
        whole = Code(f"[{value.text}]" if len(value.split(",")) > 1 else value.text.rstrip(","), value.line)
        return tree_of(whole, self._language, partial(self._distrust, name))

    def _as_declared(self, name: str, items: list[Tree], subscripts: str) -> Tree:
        """The sizes that C declares cut a list that has no inner braces, and tell a struct's arrays from a page."""
        values = [self._latest.get(size, Leaf(size)) for size in re.findall(r"\[\s*([^\]]*?)\s*\]", subscripts)]
        matches = [_SIZE.fullmatch(value.text) if isinstance(value, Leaf) else None for value in values]
        sizes = [int(match[1]) if match else 0 for match in matches]
        if len(sizes) == 2 and sizes[1] and all(isinstance(item, Leaf) for item in items):
            items = [items[start : start + sizes[1]] for start in range(0, len(items), sizes[1])]
        if sizes and sizes[0] > len(items):
            self._notes[name] = (f"{name} declares {sizes[0]} rows and gives {len(items)}; C adds rows of zeros.",)
        return [[*leaves(item)] if isinstance(item, list) and len(sizes) == 1 else item for item in items]

    def _distrust(self, name: str, code: Code) -> None:
        self._troubles.setdefault(name, f"code on line {code.line} changes it, and oppgen runs no code")

    def grids(self) -> Iterator[Grid]:
        """A name that comes again gets a number. Scalars such as m and a1 that come again are further rows."""
        named = {"": self._unnamed[0] if len(self._unnamed) == 1 else self._unnamed}
        scalars: dict[str, list[Tree]] = {}
        seen: Counter[str] = Counter()
        for name, tree in self._assigned:
            if isinstance(tree, Leaf) and is_heading(name) and len(spelled_out(tree.text)) == 1:
                scalars.setdefault(name, []).append(tree)
            elif tree or name in self._troubles:
                seen[name] += 1
                named[name + (f"#{seen[name]}" if seen[name] > 1 else "")] = tree or _MISSING
        for name, tree in (scalars | named).items():
            for grid in grids_of(name, tree):
                trouble = self._troubles.get(name.partition("#")[0]) or self._troubles.get(grid.name, "")
                yield replace(grid, trouble=trouble, notes=grid.notes + self._notes.get(name, ()))
