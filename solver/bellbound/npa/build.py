"""From a task and a level to the relaxation in the form that suits it.

There are three forms. A ``UnitDiagonal`` is level 1 of an unconstrained table with two outcomes. A
``Localized`` relaxation serves under operator rules, such as identities between operators.
Otherwise it is a ``MomentMatrix``, in which each entry is one moment.
"""

import math
from itertools import accumulate, combinations, pairwise

import numpy as np

from bellbound.npa.algebra import Algebra
from bellbound.npa.basis import Basis, basis_of
from bellbound.npa.layout import layout_of
from bellbound.npa.level import COUNTED_LENGTH, Level, lowest_level, too_low
from bellbound.npa.localizing import Layout, Localized
from bellbound.npa.moment_matrix import MomentMatrix
from bellbound.npa.relaxation import MomentRelaxation
from bellbound.npa.strengthening import norm_lemmas, zero_lemmas
from bellbound.npa.sums import order
from bellbound.problem.scenario import Word
from bellbound.problem.task import Task
from bellbound.sdp.unit_diagonal import UnitDiagonal
from bellbound.support.clock import ENDLESS, Clock
from bellbound.support.errors import InputError
from bellbound.support.limits import readable_count, require_memory
from bellbound.support.numerics import Indices

LONGEST_WORD = 64  # the product table costs one pass over itself for each letter
BUILD_MATRICES = 12  # n-by-n arrays of 8 bytes alive at the peak of ``moment_matrix``
_REWRITING_MATRICES = 30  # that rewriting needs besides
_BYTES_A_WORD = 40_000  # as Python holds a word, with its rewritings
_BYTES_AN_EVENT = 100  # for each term of the constraints p >= 0


def build(
    task: Task,
    level: Level,
    matrices: float = BUILD_MATRICES,
    diagonal_matrices: float = 1,
    clock: Clock = ENDLESS,
) -> MomentRelaxation | UnitDiagonal:
    """Build the relaxation in its most compact dense form, or refuse it as too large.

    Args:
        matrices: How many matrices of its size must fit in memory.
        diagonal_matrices: The same, if the relaxation has a unit diagonal.

    Raises:
        OutOfTimeError: If the clock ends while words are rewritten. ``trivial`` then serves.
    """
    if has_unit_diagonal_form(task, level):
        require_room(task, level, diagonal_matrices)
        return unit_diagonal(task)
    if task.has_operator_rules:
        return _localized(task, level, matrices, clock)
    require_room(task, level, matrices)
    return moment_matrix(task, level, clock)


def has_unit_diagonal_form(task: Task, level: Level) -> bool:
    """Whether it is a plain table at level 1 with two outcomes, however the level is spelled."""
    parties = task.parties
    if task.is_constrained or not task.table or not all(party.is_binary for party in parties):
        return False
    # Level 1 has a row for the identity and one for each input's observable.
    if level.size(parties) != 1 + sum(party.inputs for party in parties):
        return False
    return level.depth >= 1 or all(sum(shape) == 1 for shape in level.extra)


def unit_diagonal(task: Task) -> UnitDiagonal:
    """Build level 1 with two outcomes. The groups of rows are the identity's, and each party's.

    The table has an axis for each party, on which index 0 is the identity and index 1 + x is the
    observable of input x. ``blocks[p, q]`` is the part of the cost matrix between groups p < q.
    """
    inequality = task.table
    if inequality is None or lowest_level(task).depth > 1:
        raise too_low(Level(1), task)
    table = inequality.normalised()
    table *= 0.5  # each term stands on both sides of the diagonal
    group_axes = [None, *(axis for axis, inputs in enumerate(inequality.inputs) if inputs)]
    sizes = [1, *(inputs for inputs in inequality.inputs if inputs)]
    blocks = {}
    for p, q in combinations(range(len(sizes)), 2):
        # The terms with a letter on the axes of both groups, and the identity on all others.
        axes = group_axes[p], group_axes[q]
        index = tuple(slice(1, None) if axis in axes else 0 for axis in range(table.ndim))
        blocks[p, q] = table[index].reshape(sizes[p], sizes[q])
    groups = tuple(slice(start, end) for start, end in pairwise(accumulate(sizes, initial=0)))
    return UnitDiagonal(groups, blocks, inequality.constant, inequality.exponent)


def moment_matrix(task: Task, level: Level, clock: Clock = ENDLESS) -> MomentMatrix:
    """Build the relaxation with one label for each entry, and with the lemmas that apply.

    A lemma is a further linear constraint that every strategy of the task meets. It follows from
    the norm of a free operator, or from a probability that is constrained to be zero.
    """
    require_room(task, level, BUILD_MATRICES)
    basis = basis_of(task.parties, level)
    matrix = MomentMatrix(task, basis, existing_rows(task, basis))
    # A stray is a term of the task that no entry of the matrix holds.
    if matrix.linear.strays:
        raise too_low(level, task)
    if not task.is_constrained:
        return matrix
    lemmas = []
    if task.has_norms:
        matrix = MomentMatrix(task, basis, useful_rows(matrix))
        lemmas += norm_lemmas(matrix)
    lemmas += zero_lemmas(matrix, clock)
    return MomentMatrix(task, basis, matrix.rows, lemmas) if lemmas else matrix


def _localized(task: Task, level: Level, matrices: float, clock: Clock) -> Localized:
    """Build the relaxation under operator rules.

    Its rows are the words that rewriting leaves, which may be far fewer than the level's.
    """
    size = level.size(task.parties)
    require_memory(_BYTES_A_WORD * size, f"level {level}, which has {readable_count(size)} words,")
    _require_short_words(task, level)
    algebra = Algebra(task.parties, task.identities, clock)
    level_words = (*basis_of(task.parties, level).words, *task.words)
    normal_words: set[Word] = {()}
    for word in level_words:
        normal_words.update(algebra.normal(word))
    rows = sorted(normal_words, key=order)
    require_memory(
        int(8 * (matrices + _REWRITING_MATRICES)) * len(rows) ** 2,
        f"level {level}, whose moment matrix is {len(rows)} x {len(rows)},",
    )
    layout = layout_of(task, algebra, rows, level_words)
    if layout is None:
        raise too_low(level, task)
    relaxation = Localized(task, layout, algebra)
    algebra.clock = ENDLESS  # a result reads its means through the algebra, long after the limit
    return relaxation


def trivial(task: Task) -> Localized:
    """The relaxation whose only row is the identity, for a task with operator rules.

    It is built at once. Its ``algebraic`` point proves the sum of the magnitudes of the rewritten
    objective's coefficients.
    """
    identity_alone: tuple[Word, ...] = ((),)
    return Localized(task, Layout(blocks=((0, identity_alone),), zeros=()))


def existing_rows(task: Task, basis: Basis) -> Indices:
    """The basis's rows, without those that have a letter of an outcome that its input lacks.

    A party whose inputs differ in their outcomes (``by_input``) has letters as if all had the most,
    so some letters are spare. Under the constraints p >= 0 (``positive``) all rows stay, since
    those constraints are written in all the letters.
    """
    rows = np.arange(basis.size)
    for p, party in enumerate(task.parties):
        if party.by_input and not task.positive:
            letters = basis.spelled[p].letters  # (the party's words, places), padded with -1
            is_used = np.isin(letters, [-1, *party.used_letters])
            word_of_row = basis.rows[p][rows]
            rows = rows[is_used[word_of_row].all(axis=1)]
    return rows


def useful_rows(matrix: MomentMatrix) -> Indices:
    """The matrix's rows, without those on which the dual is zero, since they leave it no interior.

    Those are the rows whose diagonal moment has no cost, no linear constraint and no other entry.
    A row that alone holds a needed moment stays, and its norm bounds it.
    """
    # The masks ``is_needed``, ``is_off_diagonal`` and ``is_still_held`` have an element for each
    # moment. ``matrix.labels`` has the moment of each entry.
    is_needed = matrix.costs != 0
    is_needed[matrix.linear.moments] = True
    is_needed[0] = True  # the identity
    is_needed[-1] = False  # the label of the products that vanish
    count = len(is_needed)
    rows = np.arange(matrix.size)
    while True:  # dropping a row can leave another's diagonal moment alone
        labels = matrix.labels[np.ix_(rows, rows)]
        is_off_diagonal = np.bincount(labels[np.triu_indices(len(rows), 1)], minlength=count) > 0
        stays = (is_needed | is_off_diagonal)[labels.diagonal()]
        is_still_held = np.bincount(labels[np.ix_(stays, stays)].ravel(), minlength=count) > 0
        stays |= (is_needed & ~is_still_held)[labels].any(axis=1)
        if stays.all():
            return matrix.rows[rows]
        rows = rows[stays]


def require_room(task: Task, level: Level, matrices: float) -> None:
    """Refuse a level unless that many float64 matrices of its size fit in memory."""
    size = level.size(task.parties)
    if size <= LONGEST_WORD and not task.positive:  # far below any limit
        return
    table_entries = task.table.coefficients.size if task.table else 0
    # The table of coefficients, and an index for each party and row, stay throughout. The matrices
    # and the tables of products are counted as alternative peaks.
    lasting_bytes = 8 * (table_entries + len(task.parties) * size)
    peak_bytes = int(8 * matrices) * size**2
    if not has_unit_diagonal_form(task, level):
        peak_bytes = max(peak_bytes, _product_bytes(task, level))
    side = readable_count(size)
    more = "more than " if _longest_word(task, level) > COUNTED_LENGTH else ""
    what = f"level {level}, whose moment matrix is {more}{side} x {side},"
    require_memory(peak_bytes + lasting_bytes, what)
    _require_short_words(task, level)


def _longest_word(task: Task, level: Level) -> int:
    """The most letters that any one party gives to a word."""
    return max(map(level.longest, range(len(task.parties)), task.parties))


def _require_short_words(task: Task, level: Level) -> None:
    if _longest_word(task, level) > LONGEST_WORD:
        raise InputError(f"level {level} has words of more than {LONGEST_WORD} operators a party")


def _product_bytes(task: Task, level: Level) -> int:
    """The peak of the largest party's table of products, and the linear constraints of p >= 0."""
    peak = 0
    for p, party in enumerate(task.parties):
        longest = min(level.longest(p, party), COUNTED_LENGTH)
        words = sum(party.word_count(length) for length in range(longest + 1))
        bytes_a_product = 64 + 24 * longest  # its numbers, and some more for each letter
        peak = max(peak, bytes_a_product * words**2)
    if task.positive:
        measuring = [party for party in task.parties if party.measures]
        # Written in letters, a party's projectors have at most two terms each on average.
        terms = math.prod(2 * party.inputs * party.outcomes for party in measuring)
        peak += _BYTES_AN_EVENT * terms
    return peak
