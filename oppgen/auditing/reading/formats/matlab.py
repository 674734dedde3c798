"""Read the assignments of a MATLAB or Octave script, without running it."""

import re
from collections.abc import Iterator

from oppgen.auditing.reading.formats.expressions import changed_on, converts_units
from oppgen.auditing.reading.formats.trees import Leaf, Tree, grids_of_variables
from oppgen.auditing.reading.grid import MAX_ROWS, Grid
from oppgen.support.errors import InputError

_REMARK = re.compile(
    r"(?P<text>(?<![\w\])}.'])'(?:[^'\n]|'')*'|\"[^\"\n]*\")"
    r"|^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}|\Z)|(?P<goes_on>\.\.\.[^\n]*\n)|[%#][^\n]*",
    re.DOTALL | re.MULTILINE,
)
_ASSIGNMENT = re.compile(
    r"(?<![\w.])(?P<name>[A-Za-z][\w.]*)(?P<where>\([^()=]*\)|\{[^{}=]*\})?(?P<field>\.[\w.]+)?\s*(?P<changes>[-+*/]?)=(?!=)"
)
_ROW = re.compile(r"[({]\s*(\d{1,5})\s*(?:,\s*:\s*)?[)}]|\(\s*:\s*,\s*(\d{1,5})\s*\)")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(r"[\[\]{};\n]|(?:\([^()\n]*\)|[^\[\]{};,\s])+")
_SPACED_OPERATOR = re.compile(r"[ \t]+([-+])[ \t]+|(?<![ \t])[ \t]*([*/^:])[ \t]*")


def read_matlab(text: str) -> list[Grid]:
    variables: list[tuple[str, Tree]] = []
    troubles: dict[str, str] = {}
    parts: dict[str, list[Tree]] = {}
    for line, statement in _statements(text):
        match = _ASSIGNMENT.search(statement)
        if match is None or statement.split()[0] in ("for", "function"):
            if statement.lstrip().startswith(("[", "{")) and "=" not in statement:
                parts.setdefault("", []).append(_value(statement, line)[0])
            for name in re.findall(r"\w+(?=[\w\s,~]*\]\s*=(?!=))", statement):
                troubles.setdefault(name, changed_on(f"line {line}"))
            continue
        name, code = match["name"] + (match["field"] or ""), statement[match.end() :]
        rest, uses = re.subn(rf"(?<![\w.]){re.escape(name)}\b", "x", code)
        tree, form = (Leaf(""), rest) if uses else _value(code, line)
        row = _ROW.fullmatch(match["where"] or "")
        number = int(row[1] or row[2]) if row else 0
        has_value = isinstance(dict(variables).get(name), list) if row and name not in parts else False
        if match["changes"] or has_value or (match["where"] and not 0 < number <= MAX_ROWS) or not _keeps(form):
            troubles.setdefault(name, changed_on(f"line {line}"))
        if number and not has_value:
            rows = parts.setdefault(name, [])
            rows += [Leaf("#VALUE!")] * (number - len(rows))
            rows[number - 1] = tree
        elif not uses and not match["where"] and not re.match(r"\s*(zeros|nan|NaN|cell)\(", code):
            variables.append((name, tree))
    wholes = [(name, rows[0] if not name and len(rows) == 1 else rows) for name, rows in parts.items()]
    return grids_of_variables([*variables, *wholes], troubles)


def _keeps(form: str) -> bool:
    return converts_units(form.replace("'", ""))


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement with its first line. A vertical tab stands for a line end that does not end it."""
    text = _REMARK.sub(_without_remark, text) + "\n"
    closers: list[str] = []
    start, line = 0, 1
    for mark in re.finditer(r"[\[\](){};,\n]", text):
        if mark[0] in _CLOSERS:
            closers.append(_CLOSERS[mark[0]])
        elif mark[0] in ")]}" and (not closers or closers.pop() != mark[0]):
            raise InputError(f"line {line}: the brackets do not match")
        elif not closers and mark[0] in ";,\n":
            yield line, text[start : mark.start()]
            line += len(re.findall(r"[\n\v]", text[start : mark.end()]))
            start = mark.end()
    if closers:
        raise InputError(f"line {line}: a bracket never closes")


def _without_remark(match: re.Match[str]) -> str:
    if match["text"]:
        return re.sub(r"[^\w.+-]", "_", match["text"][1:-1])
    return "\v" if match["goes_on"] else "\n" * match[0].count("\n")


def _value(code: str, line: int) -> tuple[Tree, str]:
    """The matrix or scalar in `code`, and the code with x in its place."""
    opening = re.search(r"(?<![\w)])[\[{]", code)
    if opening is None or re.fullmatch(r"\s*\[[\d.\s]+:[\d.:\s]+\]'?\s*", code):
        return Leaf(code.strip(), f"line {line}"), "x"
    body = _SPACED_OPERATOR.sub(r"\1\2", code[opening.start() :])
    stack: list[list[list[Tree]]] = []
    for token in re.finditer(rf"\v|{_TOKEN.pattern}", body):
        line += token[0] in "\n\v"
        if token[0] in "[{":
            stack.append([[]])
        elif token[0] in ";\n":
            stack[-1].append([])
        elif token[0] in "]}":
            matrix = _matrix([row for row in stack.pop() if row])
            if not stack:
                return matrix, code[: opening.start()] + "x" + body[token.end() :]
            stack[-1][-1].append(matrix)
        elif token[0] not in "'\v":
            stack[-1][-1].append(Leaf(token[0], f"line {line}"))
    raise InputError(f"line {line}: a bracket never closes")


def _matrix(rows: list[list[Tree]]) -> Tree:
    """One row, or one column, is a plain list."""
    if all(len(row) == 1 for row in rows):
        return [row[0] for row in rows]
    return rows[0] if len(rows) == 1 else list(rows)
