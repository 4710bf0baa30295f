"""SDPA's sparse file format."""

import os
from collections.abc import Sequence

import numpy as np

from bellbound.sdp.problem import Problem
from bellbound.support.errors import InputError
from bellbound.support.storage import replacing

_LINES_AT_ONCE = 50_000


def write(problem: Problem, path: str | os.PathLike[str], comments: Sequence[str] = ()) -> None:
    """Write a program as a ``.dat-s`` file, after these lines of comment."""
    if not len(problem.costs):
        raise InputError(
            "the relaxation has no variables: there are no inputs, or none is left free"
        )
    header = [
        *(f"* {line}" for comment in comments for line in comment.splitlines()),
        str(len(problem.costs)),
        str(len(problem.sizes)),
        " ".join(map(str, problem.sizes)),
        " ".join(map(repr, problem.costs.tolist())),
    ]
    order = np.argsort(problem.places[:, 0], kind="stable")
    with replacing(path) as stream:
        stream.write("".join(line + "\n" for line in header).encode())
        for start in range(0, len(order), _LINES_AT_ONCE):
            part = order[start : start + _LINES_AT_ONCE]
            entries = zip(problem.places[part].tolist(), problem.values[part].tolist(), strict=True)
            lines = (f"{k} {b + 1} {i + 1} {j + 1} {value!r}\n" for (k, b, i, j), value in entries)
            stream.write("".join(lines).encode())
