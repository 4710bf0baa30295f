"""What a file or a text holds, before any notation gives it a meaning."""

import io
import re
from itertools import pairwise
from pathlib import Path
from typing import Any

from bellbound.reading.files import (
    delimited,
    flat,
    json_table,
    literal,
    matlab,
    text,
    typeset,
    workbook,
)
from bellbound.support import storage
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory

# One of "array" (binary), "table", "sheet", "expression", "rows", "faacets" and "entries", and what
# else the file says: "notation", "outcomes", "name", "bound", and "long" if a number has too many
# digits.
Content = dict[str, Any]

_BYTES_A_BYTE = 14  # of text, at the peak of reading it
_STATED = re.compile(r"^[ \t]*[#%]\s*notation\s*[:=]\s*([\w -]+?)\s*$", re.I | re.M)
_LONG = re.compile(r"[1-9][0-9.,]{15,}[1-9]|[eE]-[3-9][0-9][0-9]")


def of_file(path: Path, as_rows: bool = False) -> Content:
    if "\0" in str(path):
        raise InputError("a path cannot hold a null character")
    suffix = path.suffix.lower()
    binary = suffix in (".npy", ".mat")
    require_memory((2 if binary else _BYTES_A_BYTE) * path.stat().st_size, "reading it")
    if suffix == ".mat" and path.stat().st_size:
        return {"array": matlab.load(path)}
    return of_bytes(path.read_bytes(), suffix, as_rows)


def of_bytes(content: bytes, suffix: str, as_rows: bool = False) -> Content:
    if not content:
        raise InputError("the file is empty")
    if suffix == ".npy" or content.startswith(b"\x93NUMPY"):
        return {"array": storage.load_array(io.BytesIO(content), len(content))}
    if workbook.is_workbook(content):
        return of_text(workbook.as_text(content), ".tsv", as_rows)
    return of_text(text.decode(content), suffix, as_rows)


def of_text(decoded: str, suffix: str = "", as_rows: bool = False) -> Content:
    """With ``as_rows``, each line of numbers is one inequality."""
    may_be_long = "e-" in decoded or "E-" in decoded or re.search("[0-9]{8}", decoded)
    found: Content = {"long": bool(may_be_long) and any(map(_is_long, _LONG.finditer(decoded)))}
    if stated := _STATED.search(decoded):
        found["notation"] = stated[1]
    if typeset.is_matrix(decoded):
        return found | typeset.load(decoded)
    if suffix == ".json" or re.match(
        r'\s*(?:\[\s*)?(?:\{\s*)?"[^"\n]*"\s*[:\]]|\s*\[\s*"', decoded
    ):
        return found | json_table.load(decoded)
    if flat.is_faacets(decoded):
        return found | {"faacets": decoded}
    if literal.is_literal(decoded):
        return found | {"table": literal.load(decoded)}
    if flat.is_facet_list(decoded) or as_rows:
        return found | {"rows": decoded}
    if (slices := delimited.headed_slices(decoded)) is not None:
        return found | {"table": slices}
    if suffix in (".csv", ".tsv") or delimited.looks_like_table(decoded):
        return found | {"sheet": delimited.read_sheet(decoded)}
    return found | {"expression": decoded}


def _is_long(match: re.Match[str]) -> bool:
    """A comma may part numbers or mark decimals, so each pair of its parts is looked at."""
    parts = match[0].split(",")
    return len(parts) == 1 or any(len(a + b) > 15 for a, b in pairwise(parts))
