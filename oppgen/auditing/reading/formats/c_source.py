"""Read the initialisers of C arrays and macros, without running a preprocessor."""

import re
from collections.abc import Iterator
from dataclasses import replace

from oppgen.auditing.reading.formats.expressions import changed_on, spelled_out
from oppgen.auditing.reading.formats.trees import Leaf, Tree, grids_of_variables, leaves
from oppgen.auditing.reading.grid import MAX_CELLS, Grid
from oppgen.auditing.reading.headings import is_heading
from oppgen.support.errors import InputError

_MAX_DEPTH = 8
_IGNORED = re.compile(r"/\*.*?(?:\*/|\Z)|//[^\n]*|\"(?P<word>[\w+-]*)\"|\"[^\"\n]*\"", re.DOTALL)
_START = re.compile(
    r"#[ \t]*define[ \t]+(?P<macro>\w+)[ \t\v]+(?=[{(+\-.\d])"
    r"|\b(?P<array>\w{1,200})\s{0,9}(?P<sizes>(?:\[[^\]\n]{0,80}\]\s{0,9}){0,4})(?:[A-Z_]{2,40}\s{1,9})?"
    r"(?:=\s{0,400}(?:(?:new [\w\[\], ]{1,40}\s{0,99})?(?=\{)|(?P<scalar>[^=,;{}\n]{1,50000})(?=[,;]))"
    r"|(?=\{[\s{]{0,400}(?:[-+]?\d|')))"
)
_TOKEN = re.compile(r"[{},]|[^{},]+")
_MEMBER = re.compile(r"^\.(\w+)=|^\[\w+\]=")
_CAST = re.compile(r"\((?:const)?(?:float|double|real|u?int)\w*\)|'")


def read_c_source(text: str) -> list[Grid]:
    # Comments go but their line ends stay. A vertical tab stands for a line end that does not end a macro.
    text = re.sub(r"\\[ \t]*\n", "\v", text.replace("\v", " "))
    text = _IGNORED.sub(lambda match: (match["word"] or " ") + "\v" * _line_ends(match[0]), text)
    constants = dict(re.findall(r"#[ \t]*define[ \t]+(\w+)[ \t]+\(?(\d{1,9})[uU]?\)?[ \t]*$", text, re.MULTILINE))
    variables, declared, troubles = [], {}, {}
    for name, words, tree in _initialisers(text):
        if words and isinstance(tree, Leaf) and len(spelled_out(tree.text)) == 1:
            troubles[name] = changed_on(tree.place)
            continue
        sizes = [int(size) if re.fullmatch(r"[0-9]{1,9}", size) else 0 for size in map(constants.get, words, words)]
        variables.append((name, _shaped(tree, sizes)))
        declared[name] = sizes[0] if len(sizes) in (1, 2) else 0
    return [_with_size(grid, declared.get(grid.name, 0)) for grid in grids_of_variables(variables, troubles)]


def _with_size(grid: Grid, rows: int) -> Grid:
    note = f"{grid.name} declares {rows} rows and gives {len(grid.places)}. C fills the rest with zeros."
    return replace(grid, notes=(*grid.notes, note)) if rows > len(grid.places) else grid


def _line_ends(text: str) -> int:
    return text.count("\n") + text.count("\v")


def _initialisers(text: str) -> Iterator[tuple[str, list[str], Tree]]:
    """Scalars count only under a name such as a1 or m."""
    position, line = 0, 1
    while match := _START.search(text, position):
        line += _line_ends(text[position : match.end()])
        name, end = match["macro"] or match["array"], match.end()
        if match["macro"] or match["scalar"]:
            end = end if match["scalar"] else text.find("\n", end) % (len(text) + 1)
            tree, _ = _parse("{" + (match["scalar"] or text[match.end() : end]) + "}", 0, line)
            tree = tree[0] if isinstance(tree, list) and len(tree) == 1 else tree
        else:
            tree, end = _parse(text, end, line)
        if not isinstance(tree, Leaf) or is_heading(name) or match["sizes"]:
            yield name, re.findall(r"\[\s*([^\]]*?)\s*\]", match["sizes"] or ""), tree
        position, line = end, line + _line_ends(text[match.end() : end])


def _parse(text: str, start: int, first_line: int) -> tuple[Tree, int]:
    """The braces that open at `start`, and where they close. Members that are all named make a dict."""
    stack: list[tuple[str, list[tuple[str, Tree]]]] = []
    line, member = first_line, ""
    for count, match in enumerate(_TOKEN.finditer(text, start)):
        token = match[0]
        if token == "{":
            stack.append((member, []))
            member = ""
        elif token == "}":
            name, items = stack.pop()
            closed: Tree = dict(items) if items and all(key for key, _ in items) else [item for _, item in items]
            if not stack:
                return closed, match.end()
            stack[-1][1].append((name, closed))
        elif token != ",":
            at = line + _line_ends(token[: len(token) - len(token.lstrip())])
            if "#" in token:
                raise InputError(f"line {at}: a preprocessor line inside an array; audit the preprocessed file")
            *named, bare = _MEMBER.split(_CAST.sub("", "".join(token.split())), maxsplit=1)
            member = (named and named[1]) or ""
            if bare:
                stack[-1][1].append((member, Leaf(bare, f"line {at}")))
                member = ""
            line += _line_ends(token)
        if len(stack) > _MAX_DEPTH or count > 4 * MAX_CELLS:
            raise InputError(f"line {first_line}: the array is nested too deeply, or is beyond {MAX_CELLS:,} numbers")
    raise InputError(f"line {first_line}: the array's braces never close")


def _shaped(tree: Tree, sizes: list[int]) -> Tree:
    """The declared sizes cut an initialiser that has no inner braces, and tell a struct's arrays from a page."""
    if not isinstance(tree, list) or len(sizes) not in (1, 2):
        return tree
    if len(sizes) == 2 and sizes[1] and all(isinstance(item, Leaf) for item in tree):
        return [tree[start : start + sizes[1]] for start in range(0, len(tree), sizes[1])]
    return [[*leaves(item)] if len(sizes) == 1 and isinstance(item, list) else item for item in tree]
