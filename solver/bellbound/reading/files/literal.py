"""Read a table as MATLAB, Julia, Python or Mathematica write it. Nothing is ever evaluated."""

import re
from typing import Any

import numpy as np

from bellbound.problem import notations
from bellbound.reading.expression.tokens import PLAIN
from bellbound.reading.files import cells
from bellbound.support.errors import InputError, quoted
from bellbound.support.numerics import Array

_COMMENT = re.compile(r"[#%][^\n]*|(?<=[\s;,])\.\.\.[ \t]*(?:%[^\n]*)?\n")
_FRAME = re.compile(
    r"\s*(?:[A-Za-z_][\w.]*\s*=\s*)?(?P<call>(?:np\.|numpy\.)?(?:array|matrix)\(|(?:Int|Float)[0-9]*)?"
    r"(?P<body>[\[{][^A-DF-Za-df-z]*[\]}])(?P<turned>'|\.'|\.T)?(?:\s*,\s*dtype=[\w.]+)?\)?\s*;?\s*"
)
_TOKEN = re.compile(r"[\[\]{}(),\n]|;+|[^\s\[\]{}(),;]+")
_DEEPEST = 60


def is_literal(text: str) -> bool:
    if "[" not in text and "{" not in text:
        return False
    match = _FRAME.fullmatch(_plain(text))
    return bool(
        match
        and re.search("[0-9]", match["body"])
        and not re.search("(?<![0-9.])[eE]", match["body"])
    )


def _plain(text: str) -> str:
    return _COMMENT.sub(" ", text.translate(PLAIN))


def load(text: str) -> Array:
    match = _FRAME.fullmatch(_plain(text))
    assert match
    stack: list[list[Any]] = [[]]
    for token in _TOKEN.findall(match["body"].replace("//", "/")):
        if token in "[{(":
            if len(stack) > _DEEPEST:
                raise InputError("the table's brackets are nested too deeply")
            stack.append([])
        elif token in "]})":
            if len(stack) == 1:
                raise InputError("the table closes a bracket that is not open")
            inner = _arranged(stack.pop())
            stack[-1].append(inner)
        else:
            stack[-1].append(token if token[0] in ",;\n" else _number(token))
    if len(stack) > 1 or len(stack[0]) != 1:
        raise InputError("the table's brackets do not match")
    table = notations.checked_table(stack[0][0])
    return table.T if match["turned"] else table


def _number(token: str) -> float:
    try:
        return cells.number(cells.Row(1, [token]), 0)
    except InputError:
        raise InputError(f"the table holds {quoted(token)}, which is not a finite number") from None


def _arranged(items: list[Any]) -> Any:
    """Semicolons and line ends part rows of numbers; three semicolons part Julia's slices."""
    if any(isinstance(item, str) and item.startswith(";;") and item != ";;;" for item in items):
        raise InputError("the table has ;; or ;;;;, which are not read; save it as .npy")
    if ";;;" in items:
        slices = notations.checked_table([_arranged(part) for part in _split(items, ";;;")])
        return np.moveaxis(slices, 0, -1).tolist()
    values = [item for item in items if not isinstance(item, str)]
    if any(isinstance(item, list) for item in values):
        return values
    # In Python a line end after a comma parts nothing.
    marks = [
        ";" if b == "\n" and a != "," else b for a, b in zip([",", *items], items, strict=False)
    ]
    rows = [[item for item in row if not isinstance(item, str)] for row in _split(marks, ";")]
    rows = [row for row in rows if row]
    return rows if len(rows) > 1 else values


def _split(items: list[Any], mark: str) -> list[list[Any]]:
    parts: list[list[Any]] = [[]]
    for item in items:
        if item == mark:
            parts.append([])
        else:
            parts[-1].append(item)
    return parts
