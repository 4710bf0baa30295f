"""Write a relaxation in SDPA's sparse format: minimise c·x while Σ x_k F_k - F_0 ⪰ 0."""

import os
from typing import NamedTuple

import numpy as np

from bellbound.problem.inequality import Inequality, require_inequality
from bellbound.relaxation import build as relaxation
from bellbound.relaxation.build import MomentMatrix
from bellbound.relaxation.level import resolve_level
from bellbound.relaxation.unit_diagonal import UnitDiagonal
from bellbound.support.errors import InputError
from bellbound.support.numerics import Array, Indices
from bellbound.support.storage import replacing

_MATRICES = 8  # n-by-n arrays alive while the entries are listed
_LINES_AT_ONCE = 50_000


class _Program(NamedTuple):
    """Entry e is ``F[matrices[e]][rows[e], columns[e]] = values[e]``, in the upper triangle."""

    sign: int
    costs: Array
    matrices: Indices
    rows: Indices
    columns: Indices
    values: Array


def export(
    inequality: Inequality, path: str | os.PathLike[str], level: int | str | None = None
) -> tuple[float, int]:
    """Write a ``.dat-s`` file, and return ``(offset, sign)``: bound = offset + sign x optimum."""
    require_inequality(inequality)
    chosen = resolve_level(level, inequality)
    relaxation.require_room(inequality, chosen, _MATRICES)
    problem = relaxation.build(inequality, chosen)
    if isinstance(problem, UnitDiagonal):
        program = _diagonal_program(problem, inequality.exponent)
    else:
        program = _moment_program(problem, inequality.exponent)
    if not len(program.costs):
        raise InputError("the inequality has no inputs, so its relaxation has no variables")
    header = [
        f"* NPA level {chosen}, written by bellbound",
        f"* {formula(inequality.constant, program.sign)}",
        str(len(program.costs)),
        "1",
        str(problem.size),
        " ".join(map(repr, program.costs.tolist())),
    ]
    order = np.argsort(program.matrices, kind="stable")
    with replacing(path) as stream:
        stream.write("".join(line + "\n" for line in header).encode())
        for start in range(0, len(order), _LINES_AT_ONCE):
            part = order[start : start + _LINES_AT_ONCE]
            entries = zip(*(array[part].tolist() for array in program[2:]), strict=True)
            lines = (f"{k} 1 {i + 1} {j + 1} {value!r}\n" for k, i, j, value in entries)
            stream.write("".join(lines).encode())
    return inequality.constant, program.sign


def formula(offset: float, sign: int) -> str:
    return f"bound = {offset!r} {'+' if sign > 0 else '-'} optimum"


def _diagonal_program(problem: UnitDiagonal, exponent: int) -> _Program:
    """Minimise sum(y) while diag(y) - C ⪰ 0: n variables, where the moments would be n²/2."""
    upper = np.triu(problem.dense())
    rows, columns = np.nonzero(upper)
    diagonal, ones = np.arange(problem.size), np.ones(problem.size)
    return _Program(
        sign=1,
        costs=ones,
        matrices=np.concatenate([np.zeros_like(rows), diagonal + 1]),
        rows=np.concatenate([rows, diagonal]),
        columns=np.concatenate([columns, diagonal]),
        values=np.concatenate([np.ldexp(upper[rows, columns], exponent), ones]),
    )


def _moment_program(problem: MomentMatrix, exponent: int) -> _Program:
    """Minimise minus the Bell expression over the free moments."""
    rows, columns = np.nonzero(np.triu(problem.labels != len(problem.costs) - 1))
    labels = problem.labels[rows, columns]
    costs = 0.0 - np.ldexp(problem.costs[1:-1], exponent)
    return _Program(-1, costs, labels, rows, columns, np.where(labels == 0, -1.0, 1.0))
