"""Read a table that is set as a LaTeX matrix, array or tabular, with the bound beside it."""

import re
from typing import Any

from bellbound.reading.expression import tokens
from bellbound.reading.files import cells, delimited
from bellbound.support.errors import InputError, quoted

_MATRIX = re.compile(
    r"\\begin\{(?P<kind>[pbBvV]?matrix|smallmatrix|array|tabular)\*?\}"
    r"(?:(?<=[yr]\})\s*\{(?P<columns>[^{}]*)\})?(?P<body>.*?)\\end\{(?P=kind)\*?\}",
    re.S,
)
_LAYOUT = re.compile(
    r"\\(?:[hc]line(?:\{[-0-9]+\})?|(?:top|mid|bottom)rule|h?phantom\{[^{}]*\}|[,;:! ]|quad)|[$~]"
)
_FRACTION = re.compile(r"\\[dt]?frac\s*(?:\{([0-9.]+)\}|([0-9]))\s*(?:\{([0-9.]+)\}|([0-9]))")
_FRAME = re.compile(
    r"\\(?:left|right)\s*[(\[|.\])]|\\(?:begin|end|label|tag)\{[^{}]*\}|\\[\[\],;]|[$&]|[%#][^\n]*"
)
_BOUND = re.compile(r"(<=|≤|\\leq?(?:slant)?|>=|≥|\\geq?(?:slant)?)\s*([-+]?[0-9./]+?)[.,]?")


def is_matrix(text: str) -> bool:
    """An array that only aligns the lines of a formula is none."""
    match = _MATRIX.search(text) if "\\begin" in text else None
    rows = _rows(match["body"].translate(tokens.PLAIN)) if match else []
    return len(rows) > 1 and len(rows[-1]) > 1 and all(map(cells.is_value, rows[-1][1:]))


def _rows(body: str) -> list[list[str]]:
    lines = re.split(r"\\\\(?:\[[^\]]*\])?|\\cr\b", re.sub(r"%[^\n]*", "", body))
    plain = (_FRACTION.sub(_quotient, _LAYOUT.sub("", line)) for line in lines)
    return [[re.sub(r"\s", "", cell) for cell in line.split("&")] for line in plain if line.strip()]


def _quotient(match: re.Match[str]) -> str:
    return f"{match[1] or match[2]}/{match[3] or match[4]}"


def load(text: str) -> dict[str, Any]:
    """The sheet, and its bound with whether that is a lower one."""
    text = text.translate(tokens.PLAIN)
    match = _MATRIX.search(text)
    assert match
    before, after = (
        _FRAME.sub("", part).strip() for part in (text[: match.start()], text[match.end() :])
    )
    bound = _BOUND.fullmatch(after)
    for extra in (before[tokens.name_length(before) :].strip(), "" if bound else after.strip(".,")):
        if extra:
            raise InputError(
                f"only a name and a bound may stand beside a matrix, not {quoted(extra)}"
            )
    lines = ("\t".join(row) for row in _rows(match["body"]))
    found: dict[str, Any] = {"sheet": delimited.read_sheet("sep=\t\n" + "\n".join(lines))}
    found["ruled"] = "|" in (match["columns"] or "").strip("| ")
    if bound:
        value = cells.number(cells.Row(1, [bound[2]]), 0)
        found["bound"] = value, bound[1][0] in ">≥" or bound[1].startswith("\\g")
    return found
