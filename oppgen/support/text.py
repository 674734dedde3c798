"""The one place that decodes users' text files."""

import codecs
import re

from oppgen.support.errors import InputError
from oppgen.support.files import StrPath, read_bytes

# The little-endian mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_DOS_END_OF_FILE = "\x1a"


def read_text(path: StrPath, limit_bytes: int) -> str:
    """A text file in UTF-8, UTF-16, UTF-32 or Windows-1252, with no byte-order mark and with "\\n" for line ends."""
    data = read_bytes(path, limit_bytes)
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r\r?\n|\r", "\n", text.lstrip("\ufeff").removesuffix(_DOS_END_OF_FILE))
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # Our inputs are mostly ASCII, which UTF-16 writes with a zero in every other byte.
    for encoding, high_bytes in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return (encoding,)
    return ("utf-8", "cp1252")
