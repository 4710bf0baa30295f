"""The entries of a moment matrix that are not free, at a level such as 1+AB.

There the longest words take one letter from each of some parties. An entry between two of them
that differ in every party's input holds a moment that occurs nowhere else and has no cost, so the
dual is zero on it. What remains is a strip, the rows of the shorter words, and for each input a
tile, the square on the longest words that have this input.
"""

import math
from functools import partial

import numpy as np

from bellbound.npa import centre, orthonormal
from bellbound.npa.basis import basis_of
from bellbound.npa.level import Level, Shape
from bellbound.npa.moment_matrix import Listed
from bellbound.problem.task import Task
from bellbound.sdp.tiles import ListedLike, RewrittenEntries, Tiles

_DEEPEST = 4  # level at which tiles are looked for, since that lists all its shapes


def is_plain(task: Task) -> bool:
    """Whether a task can be held in tiles. At most levels, the strip is then the whole matrix."""
    return bool(task.table) and not task.is_constrained and not task.commuting


def _longest_shape(task: Task, level: Level) -> Shape | None:
    """The shape of the longest words, if it is the only one and has single letters of parties.

    A shape says how many letters each party gives to a word, so at level 1+AB this is (1, 1). Words
    of a single letter do not count, and give None.
    """
    if not is_plain(task) or level.depth > _DEEPEST:
        return None
    *shorter, longest = level.shapes(task.parties)
    is_alone = bool(shorter) and sum(shorter[-1]) < sum(longest)
    if is_alone and max(longest) == 1 and sum(longest) > 1:
        return longest
    return None


def listed_share(task: Task, level: Level) -> float:
    """The share of the matrix that is not free; 1 if the level has no such structure.

    The free entries lie between two longest words, and are those in which every involved party's
    two letters belong to different inputs.
    """
    shape = _longest_shape(task, level)
    if shape is None:
        return 1.0
    involved = [party for party, length in zip(task.parties, shape, strict=True) if length]
    longest_share = math.prod(party.letters for party in involved) / level.size(task.parties)
    all_inputs_differ = math.prod(1 - 1 / party.inputs for party in involved)
    return 1 - longest_share**2 * all_inputs_differ


def tiles_of(task: Task, level: Level) -> Tiles:
    """Describe the strip and the tiles of a task that ``is_plain``."""
    shape = _longest_shape(task, level) or ()
    basis = basis_of(task.parties, level)
    involved = [task.parties[p] for p, length in enumerate(shape) if length]
    # The longest words are the last rows. The grid has them with one axis for each party's letter.
    letters = [party.letters for party in involved] or [0]
    grid = np.arange(basis.size - math.prod(letters), basis.size, dtype=np.int32).reshape(letters)
    inputs = [party.inputs for party in involved]
    # The number of letters in each row's word.
    lengths = np.sum([basis.spelled[p].lengths[rows] for p, rows in basis.rows.items()], axis=0)
    make_relaxation = partial(Listed, task, basis)
    if orthonormal.applies_to(basis):
        make_identity = partial(np.eye, basis.size)
        return Tiles(grid, inputs, lengths, make_relaxation, make_identity, _in_orthonormal_words)
    make_centre = partial(centre.matrix, basis, np.arange(basis.size))
    return Tiles(grid, inputs, lengths, make_relaxation, make_centre)


def _in_orthonormal_words(listed: ListedLike) -> RewrittenEntries:
    """Rewrite the listed entries and the costs. The same entries are free in either basis."""
    assert isinstance(listed, Listed)
    new_words = orthonormal.OrthonormalWords(listed.basis)
    keys = listed.linear.keys
    costly = np.flatnonzero(listed.costs[: len(keys)])
    entries = orthonormal.first_places(listed.labels, costly)
    substitution = new_words.substitution(
        costly, listed.rows[entries], listed.columns[entries], keys
    )
    costs = np.zeros(len(listed.costs))
    costs[: len(keys) + 1] = substitution.T @ np.append(listed.costs[: len(keys)], 0.0)
    return RewrittenEntries(
        new_words.terms(listed.rows, listed.columns, keys), costs, new_words.change
    )
