"""``export``: hand a relaxation to another solver."""

import os

from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.reading.posing import SubjectTo, pose
from bellbound.relaxation import sdpa_export
from bellbound.relaxation.level import resolve_level


def export(
    inequality: Inequality | Polynomial,
    path: str | os.PathLike[str],
    level: int | str | None = None,
    *,
    subject_to: SubjectTo = None,
    positive: bool = False,
    commuting: bool = False,
) -> tuple[float, int]:
    """Write a ``.dat-s`` file, and return ``(offset, sign)``: bound = offset + sign x optimum."""
    task = pose(inequality, subject_to).task(positive, commuting)
    chosen = resolve_level(level, task)
    program = sdpa_export.standard(task, chosen)
    sdpa_export.write(program, chosen, path)
    return program.offset, program.sign
