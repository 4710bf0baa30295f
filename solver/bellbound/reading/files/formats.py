"""Tell the format of a file or a text, and hand it to the reader of that format."""

import io
import re
from itertools import pairwise
from pathlib import Path

from bellbound.reading.files import delimited, faacets, flat, json_table, literal, matlab, typeset
from bellbound.reading.files.content import Content
from bellbound.reading.grid import workbook
from bellbound.reading.grid.text import decode
from bellbound.support.array_files import load_array
from bellbound.support.clock import Clock
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory

BINARY_SUFFIXES = (".npy", ".mat")
NUMPY_START = b"\x93NUMPY"
_BYTES_A_BYTE = 14  # of text, at the peak of reading it
_NOTATION_COMMENT = re.compile(r"^[ \t]*[#%]\s*notation\s*[:=]\s*([\w -]+?)\s*$", re.I | re.M)
_JSON_START = re.compile(r'\s*(?:\[\s*)?(?:\{\s*)?"[^"\n]*"\s*[:\]]|\s*\[\s*"')
_EXACT_DIGITS = 15  # so many survive in a double
# More digits than that, or an exponent that may underflow.
_LONG_NUMBER = re.compile(r"[1-9][0-9.,]{15,}[1-9]|[eE]-[3-9][0-9][0-9]")


def of_file(path: Path, clock: Clock, as_rows: bool = False) -> Content:
    """Read a file. With ``as_rows``, here and below, each line of numbers is one inequality."""
    if "\0" in str(path):
        raise InputError("a path cannot hold a null character")
    suffix = path.suffix.lower()
    size = path.stat().st_size
    bytes_a_byte = 2 if suffix in BINARY_SUFFIXES else _BYTES_A_BYTE
    require_memory(bytes_a_byte * size, "reading it")
    if suffix == ".mat" and size:
        return Content("array", matlab.load(path))
    return of_bytes(path.read_bytes(), suffix, clock, as_rows)


def of_bytes(raw: bytes, suffix: str, clock: Clock, as_rows: bool = False) -> Content:
    if not raw:
        raise InputError("the file is empty")
    if suffix == ".npy" or raw.startswith(NUMPY_START):
        return Content("array", load_array(io.BytesIO(raw), len(raw)))
    if workbook.is_workbook(raw):
        return of_text(workbook.as_text(raw, None, clock), ".tsv", clock, as_rows)
    return of_text(decode(raw), suffix, clock, as_rows)


def of_text(text: str, suffix: str, clock: Clock, as_rows: bool = False) -> Content:
    """Read a text, and note a comment that names its notation and any overlong numbers."""
    content = _by_format(text, suffix, clock, as_rows)
    comment = _NOTATION_COMMENT.search(text)
    if comment and content.notation is None:
        content = content._replace(notation=comment[1])
    return content._replace(has_long_numbers=_has_long_numbers(text))


def _by_format(text: str, suffix: str, clock: Clock, as_rows: bool) -> Content:
    """Try the formats with the clearest marks first. Whatever is left is an expression."""
    if typeset.is_matrix(text):
        return typeset.load(text, clock)
    if suffix == ".json" or _JSON_START.match(text):
        return json_table.load(text)
    if faacets.is_faacets(text):
        return Content("faacets", text)
    if literal.is_literal(text):
        return Content("table", literal.load(text, clock))
    if flat.is_facet_list(text) or as_rows:
        return Content("rows", text)
    slices = delimited.headed_slices(text, clock)
    if slices is not None:
        return Content("table", slices)
    if suffix in (".csv", ".tsv") or delimited.looks_like_table(text):
        return Content("sheet", delimited.read_sheet(text, clock))
    return Content("expression", text)


def _has_long_numbers(text: str) -> bool:
    """Whether some number has more digits than a double holds."""
    may_have = "e-" in text or "E-" in text or re.search("[0-9]{8}", text)  # a quicker search
    if not may_have:
        return False
    for match in _LONG_NUMBER.finditer(text):
        # A comma may part numbers or mark decimals, so each pair of its parts is looked at.
        parts = match[0].split(",")
        if len(parts) == 1 or any(len(a + b) > _EXACT_DIGITS for a, b in pairwise(parts)):
            return True
    return False
