"""Read an inequality from a file, whose suffix tells its format."""

import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bellbound.problem import notations
from bellbound.problem.behaviour import Behaviour
from bellbound.problem.inequality import Inequality
from bellbound.reading.files import behaviours, delimited, json_table, matlab, probabilities, text
from bellbound.support import storage
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory
from bellbound.support.numerics import EPS

NOTATIONS = ("correlator", "collins-gisin", "probability")
Outcomes = int | Iterable[int] | None


def read(
    path: str | os.PathLike[str], notation: str | None = None, outcomes: Outcomes = None
) -> Inequality:
    """Read a table from .csv, .tsv, .json, .npy or .mat, or any other text file's expression.

    Args:
        notation: "correlator", "collins-gisin" or "probability". None is "correlator", unless
            the file says otherwise.
        outcomes: Each party's number of outcomes, where the table's shape does not tell. None is 2.
    """
    with _naming(path):
        notation, fields = _checked_notation(notation), _fields(Path(path))
        if "sheet" in fields:
            return _from_sheet(fields["sheet"], notation, outcomes)
        if "array" in fields:
            return _from_table(fields["array"], notation, outcomes)
        return _from_fields(fields, notation, outcomes)


def read_behaviour(
    path: str | os.PathLike[str], notation: str | None = None, outcomes: Outcomes = None
) -> Behaviour:
    with _naming(path):
        notation, fields = _checked_notation(notation), _fields(Path(path))
        notation = _agreed(_checked_notation(fields.get("notation")), notation)
        return behaviours.from_fields(fields, notation, fields.get("outcomes", outcomes))


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before every error."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    try:
        yield
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: {error.strerror}") from error
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from error


def _checked_notation(notation: object) -> str | None:
    if notation is None:
        return None
    name = str(notation).lower().replace("_", "-")
    if name not in NOTATIONS:
        raise InputError(f"unknown notation {notation!r}; choose from {', '.join(NOTATIONS)}")
    return name


def _fields(path: Path) -> dict[str, Any]:
    """What a file holds: an "array", a "sheet", an "expression", or the fields of its JSON."""
    if "\0" in str(path):
        raise InputError("a path cannot hold a null character")
    suffix = path.suffix.lower()
    require_memory((2 if suffix in (".npy", ".mat") else 12) * path.stat().st_size, "reading it")
    content = path.read_bytes()
    if not content:
        raise InputError("the file is empty")
    if suffix == ".mat":
        return {"array": matlab.load(path)}
    if suffix == ".npy":
        return {"array": storage.load_array(io.BytesIO(content), len(content))}
    decoded = text.decode(content)
    if suffix == ".json":
        return json_table.load(decoded)
    if suffix in (".csv", ".tsv") or delimited.looks_like_table(decoded):
        return {"sheet": delimited.read_sheet(decoded)}
    return {"expression": decoded}


def _agreed(own: str | None, notation: str | None) -> str | None:
    if own and notation and own != notation:
        raise InputError(f"the file says that it is in {own} notation, not {notation}")
    return own or notation


def _from_fields(fields: dict[str, Any], notation: str | None, outcomes: Outcomes) -> Inequality:
    notation = _agreed(_checked_notation(fields.get("notation")), notation)
    stated = fields.get("outcomes", outcomes)
    if "table" in fields:
        inequality = _from_decimals(fields["table"], notation, stated)
    else:
        inequality = Inequality.parse(fields["expression"], outcomes=stated)
        if notation not in (None, inequality.origin.notation):
            raise InputError(f"it holds an expression, which is not in {notation} notation")
    return inequality if stated is outcomes else _having(outcomes, inequality)


def _from_sheet(sheet: delimited.Sheet, notation: str | None, outcomes: Outcomes) -> Inequality:
    columns = probabilities.index_columns(sheet)
    if columns:
        if notation not in (None, "probability"):
            raise InputError(f"its columns list probabilities, which is not {notation} notation")
        counts = notations.checked_outcomes(outcomes, len(columns) // 2) if outcomes else None
        return _from_decimals(probabilities.from_terms(sheet, counts), "probability", None)
    table = sheet.values if notation == "probability" else delimited.with_alice_first(sheet)
    return _from_decimals(table, notation, outcomes)


def _from_decimals(table: ArrayLike, notation: str | None, outcomes: Outcomes) -> Inequality:
    """Allow for the rounding of numbers that were read from text, as the other notations do."""
    inequality = _from_table(table, notation, outcomes)
    if notation not in (None, "correlator"):
        return inequality
    magnitudes = np.abs(inequality.coefficients)
    inexact = magnitudes[(magnitudes % 1 != 0) | (magnitudes >= 2**53)]
    return replace(inequality, rounding=float((2 * EPS * inexact).sum()))


def _from_table(table: ArrayLike, notation: str | None, outcomes: Outcomes) -> Inequality:
    counts = 2 if outcomes is None else outcomes
    if notation == "collins-gisin":
        return Inequality.from_collins_gisin(table, counts)
    if notation != "probability":
        return _having(outcomes, Inequality.from_correlators(table))
    values = notations.checked_table(table)
    if values.ndim == 2:
        blocks = probabilities.from_blocks(values, notations.checked_outcomes(counts, 2))
        return Inequality.from_probabilities(blocks)
    return _having(outcomes, Inequality.from_probabilities(values))


def _having(outcomes: Outcomes, inequality: Inequality) -> Inequality:
    """Refuse stated outcomes that contradict the table."""
    found = inequality.outcomes
    if outcomes is not None and notations.checked_outcomes(outcomes, len(found)) != found:
        raise InputError(f"in this notation it has {found} outcomes, not {outcomes}")
    return inequality
