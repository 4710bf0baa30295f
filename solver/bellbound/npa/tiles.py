"""The entries of a moment matrix that are not free, at a level such as 1+AB.

There the longest words take one letter from each of some parties. An entry between two of them
that differ in every party's input holds a moment that occurs nowhere else and has no cost, so the
dual is zero on it. What remains is a strip, the rows of the shorter words, and for each input a
tile, the square on the longest words that have this input.
"""

import math
from functools import partial

import numpy as np

from bellbound.npa import centre
from bellbound.npa.basis import basis_of
from bellbound.npa.level import Level, Shape
from bellbound.npa.moment_matrix import Listed
from bellbound.problem.task import Task
from bellbound.sdp.tiles import Tiles


def is_plain(task: Task) -> bool:
    """Whether it has tiles at all. At most levels, the strip is then the whole matrix."""
    return bool(task.table) and not task.is_constrained and not task.commuting


def _longest_shape(task: Task, level: Level) -> Shape | None:
    if not is_plain(task) or level.depth > 4:
        return None
    *shorter, longest = level.shapes(task.parties)
    alone = bool(shorter) and sum(shorter[-1]) < sum(longest)
    return longest if alone and max(longest) == 1 and sum(longest) > 1 else None


def listed_share(task: Task, level: Level) -> float:
    """The share of the matrix that is not free; 1 if the level has no such structure."""
    if (shape := _longest_shape(task, level)) is None:
        return 1.0
    own = [party for party, length in zip(task.parties, shape, strict=True) if length]
    longest = math.prod(party.letters for party in own) / level.size(task.parties)
    return 1 - longest**2 * math.prod(1 - 1 / party.inputs for party in own)


def tiles_of(task: Task, level: Level) -> Tiles:
    shape, basis = _longest_shape(task, level), basis_of(task.parties, level)
    parties = [task.parties[p] for p, length in enumerate(shape or ()) if length]
    letters = [party.letters for party in parties] or [0]
    grid = np.arange(basis.size - math.prod(letters), basis.size, dtype=np.int32).reshape(letters)
    lengths = np.sum([basis.spelled[p][1][rows] for p, rows in basis.rows.items()], axis=0)
    middle = partial(centre.matrix, basis, np.arange(basis.size))
    return Tiles(grid, [p.inputs for p in parties], lengths, partial(Listed, task, basis), middle)
