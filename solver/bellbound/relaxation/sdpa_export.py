"""Write a relaxation in SDPA's sparse format: minimise c·x while Σ x_k F_k - F_0 ⪰ 0."""

import os

import numpy as np

from bellbound.problem.task import Task
from bellbound.relaxation import build
from bellbound.relaxation.form import Standard
from bellbound.relaxation.level import Level
from bellbound.support.errors import InputError
from bellbound.support.storage import replacing

_MATRICES = 16  # n-by-n arrays alive while the entries are listed
_LINES_AT_ONCE = 50_000


def standard(task: Task, level: Level) -> Standard:
    """The relaxation as other solvers take it: with its equalities solved, and no symmetry used."""
    build.require_room(task, level, _MATRICES)
    return build.build(task, level).standard()


def write(program: Standard, level: Level, path: str | os.PathLike[str]) -> None:
    if not len(program.costs):
        raise InputError(
            "the relaxation has no variables: there are no inputs, or none is left free"
        )
    header = [
        f"* NPA level {level}, written by bellbound",
        f"* {formula(program.offset, program.sign)}",
        str(len(program.costs)),
        str(len(program.sizes)),
        " ".join(map(str, program.sizes)),
        " ".join(map(repr, program.costs.tolist())),
    ]
    order = np.argsort(program.places[:, 0], kind="stable")
    with replacing(path) as stream:
        stream.write("".join(line + "\n" for line in header).encode())
        for start in range(0, len(order), _LINES_AT_ONCE):
            part = order[start : start + _LINES_AT_ONCE]
            entries = zip(program.places[part].tolist(), program.values[part].tolist(), strict=True)
            lines = (f"{k} {b + 1} {i + 1} {j + 1} {value!r}\n" for (k, b, i, j), value in entries)
            stream.write("".join(lines).encode())


def formula(offset: float, sign: int) -> str:
    return f"bound = {offset!r} {'+' if sign > 0 else '-'} optimum"
