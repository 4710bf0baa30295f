"""Fold a flat table of probability coefficients into the axes [a, b, ..., x, y, ...]."""

import math

import numpy as np

from bellbound.reading.files.delimited import Sheet
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory
from bellbound.support.numerics import Array

_OUTCOME_NAMES, _INPUT_NAMES = "abcd", "xyzw"


def from_blocks(matrix: Array, outcomes: tuple[int, ...]) -> Array:
    """Entry (x d_A + a, y d_B + b) multiplies p(ab|xy)."""
    (rows, columns), (d_a, d_b) = matrix.shape, outcomes
    if rows % d_a or columns % d_b:
        raise InputError(
            f"a {rows} x {columns} table does not split into blocks of {d_a} x {d_b} outcomes; "
            "state the outcomes, or head the columns a,b,x,y,coefficient"
        )
    return matrix.reshape(rows // d_a, d_a, columns // d_b, d_b).transpose(1, 3, 0, 2)


def index_columns(sheet: Sheet) -> list[int]:
    """Where the columns a, b, ..., x, y, ... of a list of terms are; empty for other tables."""
    labels = [label.lower() for label in sheet.column_labels]
    parties = len(labels) // 2
    names = _OUTCOME_NAMES[:parties] + _INPUT_NAMES[:parties]
    if not {"a", "b", "x", "y"} <= set(labels):
        return []
    if len(labels) != len(names) + 1 or not set(names) <= set(labels):
        raise InputError("a list of terms needs the columns a,b,x,y and one of coefficients")
    return [labels.index(name) for name in names]


def from_terms(sheet: Sheet, outcomes: tuple[int, ...] | None) -> Array:
    """One term a line. Outcomes, and inputs, count from 1 unless one of them is 0."""
    columns = index_columns(sheet)
    parties = len(columns) // 2
    indices = sheet.values[:, columns]
    wrong = ((indices < 0) | (indices >= 10**9) | (indices % 1 != 0)).any(axis=1)
    if wrong.any():
        raise InputError(
            f"line {sheet.lines[wrong.argmax()]}: outcomes and inputs are whole numbers from 0 or 1"
        )
    places = indices.astype(np.int64)
    for group in (places[:, :parties], places[:, parties:]):
        group -= group.min() > 0
    shape = (places.max(axis=0) + 1).tolist()
    listed = shape[:parties]
    shape[:parties] = outcomes or [max(count, 2) for count in listed]
    if any(count > allowed for count, allowed in zip(listed, shape, strict=False)):
        raise InputError(f"the terms have {listed} outcomes, more than the {outcomes} stated")
    require_memory(32 * math.prod(shape), f"a table of shape {tuple(shape)}")
    flat = np.ravel_multi_index(tuple(places.T), shape)
    first = np.unique(flat, return_index=True)[1]
    if len(first) < len(flat):
        repeated = np.setdiff1d(np.arange(len(flat)), first)[0]
        raise InputError(f"line {sheet.lines[repeated]} repeats the term of an earlier line")
    table = np.zeros(shape)
    table.flat[flat] = np.delete(sheet.values, columns, axis=1)[:, 0]
    return table
