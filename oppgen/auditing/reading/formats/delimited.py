"""Read CSV, TSV and whitespace columns."""

import csv
import re

from oppgen.auditing.reading.cells import parse_number, split_list
from oppgen.auditing.reading.conventions import UnsettledError
from oppgen.auditing.reading.formats.sheet import Line, find_grids
from oppgen.auditing.reading.grid import MAX_CELLS, MAX_ROWS, Grid, check_size
from oppgen.support.errors import InputError

_SEPARATORS = ("\t", ";", "|", " ", ",")
"""In order of preference. The comma is last because it may also be the decimal mark."""
_MAX_LINE = 400_000

_COMMENT_LINE = re.compile(r"\s*\"?(?:#(?![A-Z/0]+[!?]|N/A)|%|//)+")
_TRAILING_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|NV|#{0,40}(?:[;,\t]|$))|//|/\*|(?<=[\s;,])%(?![;,\t]|$)")
_STARTS_WITH_NUMBER = re.compile(r"[\s;,|\"'=]{0,200}[-+\u2212]?[.,]?\d")
_OPEN_LIST = re.compile(r"[\[{(]\s*[-+]?\d*\.\d+[^\]})]*$|^[^\[{(]*\.\d+\w?\s*[\]})]")


def read_delimited(text: str) -> list[Grid]:
    raw = [(number, line) for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1) if line.strip(" \t;,")]
    check_size(len(raw), 1, room=2)
    if too_long := [number for number, line in raw if len(line) > _MAX_LINE]:
        raise InputError(f"line {too_long[0]} is longer than the limit of {_MAX_LINE:,} characters")
    bare = [(number, _without_remarks(line)) for number, line in raw]
    separator = _separator([line for _, line in bare if not _COMMENT_LINE.match(line)])
    lines, cells = [], 0
    for number, line in bare:
        lines.append(_line(number, line, separator))
        cells += len(lines[-1].cells)
        if cells > 2 * MAX_CELLS or len(lines[-1].cells) > MAX_ROWS:
            check_size(len(lines), max(len(each.cells) for each in lines))
    return find_grids("", lines)


def _without_remarks(line: str) -> str:
    """A line of numbers without its trailing comment, or a lone semicolon at its end."""
    if not _STARTS_WITH_NUMBER.match(line):
        return line
    line = _TRAILING_COMMENT.split(line, maxsplit=1)[0].rstrip()
    return line.removesuffix(";") if line.count(";") == 1 else line


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def _separator(lines: list[str]) -> str:
    """The separator that puts the most digits into cells that are numbers."""
    numeric = [line for line in lines if _STARTS_WITH_NUMBER.match(line)]
    numeric = numeric if 2 * len(numeric) > len(lines) else lines
    sample = [line[:2000] for line in numeric[:: len(numeric) // 100 + 1]]
    scores = [sum(_digits_read(_split(line, separator)) for line in sample) for separator in _SEPARATORS]
    return next(each for each, score in zip(_SEPARATORS, scores, strict=True) if score >= 0.9 * max(scores))


def _digits_read(cells: list[str]) -> int:
    may_list = any(parse_number(cell) for cell in cells if cell.strip())
    read = [cell for cell in cells if parse_number(cell) or (may_list and " " in cell.strip() and split_list(cell))]
    return sum(character.isdigit() for cell in read for character in cell)


def _line(number: int, line: str, separator: str) -> Line:
    comment = _COMMENT_LINE.match(line)
    line = line[comment.end() :] if comment else line
    cells = _split(line, separator)
    if not comment and any(map(parse_number, cells)) and any(map(_OPEN_LIST.search, cells)):
        raise UnsettledError(f"line {number} holds a list in brackets, in a notation that oppgen cannot read")
    return Line(f"line {number}", tuple(cells), is_comment=comment is not None)
