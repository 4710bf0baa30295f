"""The forms in which commands print: labelled lines, JSON and CSV cells."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from bellbound.support.display import labelled
from bellbound.support.errors import printable
from bellbound.support.ground import Ground

Record = dict[str, Any]  # one JSON object, or one row of a table


def show(label: str, text: str) -> None:
    print(labelled(label, text), flush=True)


def show_lines(lines: Iterable[tuple[str, str]]) -> None:
    for label, text in lines:
        show(label, text)


def one_line(text: str | None) -> str:
    """Make a user's text safe to print as part of one line."""
    return printable(text or "").replace("\n", " ")


def csv_cell(content: object) -> object:
    """Put an apostrophe before text that a spreadsheet would evaluate as a formula."""
    if not isinstance(content, str):
        return content
    text = one_line(content)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula else text


def attributes(result: object, *names: str) -> Record:
    """Make a record of the result's attributes with these names."""
    return {name: getattr(result, name) for name in names}


def print_json(record: Record) -> None:
    print(json.dumps(_as_json(record), allow_nan=False), flush=True)


def _as_json(content: Any) -> Any:
    """Convert to the types that JSON has. Infinity and NaN, which it lacks, become null."""
    if isinstance(content, Ground):
        return content.record()
    if isinstance(content, dict):
        return {key: _as_json(member) for key, member in content.items()}
    if isinstance(content, list | tuple | np.ndarray):
        return [_as_json(element) for element in content]
    if isinstance(content, float) and not math.isfinite(content):
        return None
    return content
