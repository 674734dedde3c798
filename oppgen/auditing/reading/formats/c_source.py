"""Read the initialisers of C arrays and macros, without running a preprocessor."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from oppgen.auditing.reading.cells import BLANK, UNREADABLE, Number, parse_number
from oppgen.auditing.reading.grid import MAX_ARRAYS, MAX_CELLS, Grid, check_size, grid_of, listing
from oppgen.support.errors import InputError

_MAX_DEPTH = 8
_IGNORED = re.compile(r"/\*.*?(?:\*/|\Z)|//[^\n]*|\"[^\"\n]*\"", re.DOTALL)
_START = re.compile(
    r"#[ \t]*define[ \t]+(?P<macro>\w+)[ \t\v]+(?=[{(+\-.\d])"
    r"|\b(?P<array>\w{1,200})\s{0,9}(?P<sizes>(?:\[[^\]\n]{0,80}\]\s{0,9}){0,4})(?:[A-Z_]{2,40}\s{1,9})?"
    r"=\s{0,400}(?:new [\w\[\], ]{1,40}\s{0,99})?(?=\{)"
)
_TOKEN = re.compile(r"[{},]|[^{},]+")
_DECORATION = re.compile(r"^(?:\.\w+|\[\w+\])=|\((?:const)?(?:float|double|real|u?int)\w*\)")
_LITERAL = re.compile(r"(?<![\w.])[-+]?(?:0[xX][0-9a-fA-F]{1,16}|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)[fFuUlL]{0,3}")


class _Element(NamedTuple):
    line: int
    text: str


_Tree = list["_Element | _Tree"]


def read_c_source(text: str) -> list[Grid]:
    # Comments go but their line ends stay. A vertical tab stands for a line end that does not end a macro.
    text = re.sub(r"\\[ \t]*\n", "\v", re.sub(r"\r\n?", "\n", text).replace("\v", " "))
    text = _IGNORED.sub(lambda match: " " + "\v" * _line_ends(match[0]), text)
    constants = dict(re.findall(r"#[ \t]*define[ \t]+(\w+)[ \t]+\(?(\d{1,9})[uU]?\)?[ \t]*$", text, re.MULTILINE))
    grids: list[Grid] = []
    seen: Counter[str] = Counter()
    for name, sizes, tree in _initialisers(text):
        seen[name] += 1
        name += f"#{seen[name]}" if seen[name] > 1 else ""
        sizes = [constants.get(size, size) for size in sizes]
        grids += _grids(name, [int(size) if re.fullmatch(r"[0-9]{1,9}", size) else 0 for size in sizes], tree)
        if len(grids) > MAX_ARRAYS or sum(grid.values.size for grid in grids) > MAX_CELLS:
            raise InputError(f"it holds more than the limit of {MAX_ARRAYS} arrays or {MAX_CELLS:,} numbers")
    return grids


def _line_ends(text: str) -> int:
    return text.count("\n") + text.count("\v")


def _initialisers(text: str) -> Iterator[tuple[str, list[str], _Tree]]:
    position, line = 0, 1
    while match := _START.search(text, position):
        line += _line_ends(text[position : match.end()])
        if match["macro"]:
            end = text.find("\n", match.end()) % (len(text) + 1)
            tree, _ = _parse("{" + text[match.end() : end] + "}", 0, line)
            tree = tree[0] if len(tree) == 1 and isinstance(tree[0], list) else tree
        else:
            tree, end = _parse(text, match.end(), line)
        if len(tree) > 1 or any(isinstance(item, list) for item in tree):
            yield match["macro"] or match["array"], re.findall(r"\[\s*([^\]]*?)\s*\]", match["sizes"] or ""), tree
        position, line = end, line + _line_ends(text[match.end() : end])


def _parse(text: str, start: int, first_line: int) -> tuple[_Tree, int]:
    """The braces that open at `start`, and where they close."""
    stack: list[_Tree] = []
    line = first_line
    for count, match in enumerate(_TOKEN.finditer(text, start)):
        token = match[0]
        if token == "{":
            stack.append([])
        elif token == "}":
            closed = stack.pop()
            if not stack:
                return closed, match.end()
            stack[-1].append(closed)
        elif token != ",":
            at = line + _line_ends(token[: len(token) - len(token.lstrip())])
            if "#" in token:
                raise InputError(f"line {at}: a preprocessor line inside an array; audit the preprocessed file")
            if bare := _DECORATION.sub("", "".join(token.split())):
                stack[-1].append(_Element(at, bare))
            line += _line_ends(token)
        if len(stack) > _MAX_DEPTH or count > 4 * MAX_CELLS:
            raise InputError(f"line {first_line}: the array is nested too deeply, or is beyond {MAX_CELLS:,} numbers")
    raise InputError(f"line {first_line}: the array's braces never close")


def _flat(tree: _Element | _Tree) -> list[_Element]:
    return [element for item in tree for element in _flat(item)] if isinstance(tree, list) else [tree]


def _grids(name: str, sizes: list[int], tree: _Tree) -> Iterator[Grid]:
    if len(sizes) > 2:
        for number, page in enumerate(tree[: MAX_ARRAYS + 1]):
            yield from _grids(f"{name}[{number}]", sizes[1:], page if isinstance(page, list) else [])
        return
    rows = [row for row in map(_flat, tree) if row]
    if len(sizes) == 2 and sizes[1] and not any(isinstance(item, list) for item in tree):
        elements = _flat(tree)
        rows = [elements[start : start + sizes[1]] for start in range(0, len(elements), sizes[1])]
    if rows:
        check_size(len(rows), max(map(len, rows)))
        numbers, notes = _numbers(rows)
        if sizes and sizes[0] > len(rows):
            notes.append(f"{name} declares {sizes[0]} rows and gives {len(rows)}. C fills the rest with zeros.")
        yield grid_of(name, numbers, [f"line {row[0].line}" for row in rows], notes=notes)


def _numbers(rows: list[list[_Element]]) -> tuple[list[list[Number]], list[str]]:
    """A wrapper such as DEG(x) or x*PI/180 is dropped where a column shares it. An odd one out is unreadable."""
    read = [[_literal(element.text) for element in row] for row in rows]
    columns = range(max(map(len, rows)))
    usual = [Counter(row[at][1] for row in read if at < len(row)).most_common(1)[0][0] for at in columns]
    numbers = [
        [number if form == usual[at] or number is BLANK else UNREADABLE for at, (number, form) in enumerate(row)]
        for row in read
    ]
    wrappers = sorted({form[:40] for form in usual} - {"x"})
    return numbers, [f"Each entry written as {listing(wrappers)} is taken as x."] if wrappers else []


def _literal(text: str) -> tuple[Number, str]:
    """The first number in an expression, and the expression with x in its place."""
    if re.fullmatch(r"'.'", text):
        return Number(ord(text[1])), "x"
    if text in ("true", "false"):
        return Number(text == "true"), "x"
    match = _LITERAL.search(text[:200])
    if match is None:
        return BLANK if text.upper() == "NAN" else UNREADABLE, "x"
    form = text[: match.start()] + "x" + text[match.end() :]
    if "x" in match[0].lower():
        number = Number(int(match[0].rstrip("uUlL"), 16), 1.0)
    else:
        number = parse_number(match[0].rstrip("fFuUlL")) or UNREADABLE
    return number, "x" if form == "(x)" else form
