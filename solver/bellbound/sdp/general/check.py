"""Prove either side of a program from a point. ``docs/proof.md`` derives each formula.

A side is proved by a point that is strictly feasible beyond every rounding error (Jansson, Chaykin
and Keil, SIAM J. Numer. Anal. 46, 180). The allowances also cover a file's decimal numbers.

Everything is in the units of ``Blocks``, and a matrix is a vector over its entries. EPS is twice
the unit roundoff, so a sum of N products is off by at most (N + 4) EPS times the sum of their
magnitudes, with room for a few more operations and for the input's own rounding. TINY covers
underflow. With ``room`` above 1 the errors count so many times, and then the check also passes
where a BLAS rounds otherwise. Each test is written so that NaN fails it.

The program minimises c·x while its *slack* Σ x_k F_k - F_0 is positive, and its dual maximises
⟨F_0, Y⟩ over Y ⪰ 0 with ⟨F_k, Y⟩ = c_k. The *entries* are the places of the upper triangle that
some F_k uses, and the whole diagonal. On them, ``data.fixed`` is F_0, ``data.operator`` has a
column for each F_k, and ``data.multiples`` is 1 on the diagonal and 2 off it. A *ray* is a
direction that shows the other side to be infeasible.
"""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bellbound.sdp.general.blocks import Blocks
from bellbound.sdp.linalg import cholesky, spectrum
from bellbound.support import matrices
from bellbound.support.limits import require_memory
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import EPS, TINY, Array, Indices, add_to_diagonal, sum_up, sums_by

_LARGEST = 1e100  # of a point's entries, which keeps every sum finite
_MOST_WORK = 3e11  # operations, for the factor of a Gram matrix
_SHORT = 2.0**20  # two multiples of one over this have a product that is a multiple of 2**-40
_EXACT_BELOW = 2.0**12  # and sums of such products fit into 52 bits up to here
_SHORTEST_ROW = 1e-140  # the square of a shorter one's length might underflow
_LEAST_PRIVATE = 1e-26  # of a unit row's squared length, with which its private columns count
_MOST_STACKED_RANK = 16
_MERGED_ROWS = 48  # up to so many, one factorisation of several blocks is the quicker
_FEW_ROWS = 8  # up to which no dominant direction is sought
_DOMINANCE = 100  # an eigenvalue dominates if it is so many times the sum of all others


class Factors(NamedTuple):
    """A matrix Y = L Lᵀ + D², which is positive by its form.

    Attributes:
        blocks: L on each block, with a row for each of the block's rows.
        singles: L Lᵀ on the single rows.
        margins: The diagonal of D², over all rows.
    """

    blocks: list[Array]
    singles: Array
    margins: Array


def upper(
    data: Blocks, x: Array, shift: float = 0.0, is_ray: bool = False, room: float = 1
) -> float:
    """Return c·x rounded up, if Σ x F - F_0 + ``shift`` I is proved positive, and else infinity.

    A ray has no F_0.
    """
    if not np.abs(x).max() < _LARGEST or not abs(shift) < _LARGEST:
        return math.inf
    constant = shift * (data.multiples == 1)
    if not is_ray:
        constant = constant - data.fixed
    slack = data.operator @ x + constant
    errors = _slack_errors(data, x, shift)
    if not is_positive(data.size, data.rows, data.columns, slack, errors, room=room):
        return math.inf
    products = data.costs * x
    # ``sum_up`` bounds the sum itself from above, so only the rounding of each product and of its
    # cost is added, with one underflow each.
    rounding = 2 * EPS * sum_up(np.abs(products)) + len(x) * TINY
    return sum_up(np.append(products, rounding))


def _slack_errors(data: Blocks, x: Array, shift: float) -> Array:
    """Bound the rounding error of each entry of Σ x F - F_0 + ``shift`` I.

    There is none if all numbers have few binary digits. Only so can a singular matrix be proved.
    """
    magnitudes = abs(data.operator) @ np.abs(x) + abs(shift) + np.abs(data.fixed)
    inputs = x, data.operator.data, data.fixed, shift
    if magnitudes.max() < _EXACT_BELOW and all(map(_is_short, inputs)):
        return np.zeros(len(magnitudes))
    terms = np.diff(data.operator.indptr)  # of each entry's sum
    return np.asarray(EPS * (terms + 4) * (magnitudes + TINY / EPS))


def _is_short(numbers: Array | float) -> bool:
    """Whether all are multiples of 1 / ``_SHORT``."""
    return not np.any(numbers * _SHORT % 1)


def lower(
    data: Blocks,
    point: Factors,
    is_ray: bool = False,
    room: float = 1,
    most_work: float = _MOST_WORK,
) -> float:
    """Return at most ⟨F_0, Y'⟩ for some feasible Y' near the point, or else minus infinity.

    The point Y = L Lᵀ + D² misses its constraints a little. Every Y' = Y + D Δ D with a Frobenius
    norm ‖Δ‖ <= 1 is still positive. If one of them meets the constraints exactly, its objective is
    at least ⟨F_0, Y⟩ - ‖D F_0 D‖. A ray has c = 0. The check gives up where a factorisation
    would take more than ``most_work`` operations.
    """
    if not _is_well_formed(point):
        return -math.inf
    # An entry off the diagonal counts twice in an inner product.
    entries, entry_errors = _entries(data, point)
    y = entries * data.multiples
    y_errors = entry_errors * data.multiples
    costs = np.zeros(len(data.costs)) if is_ray else data.costs

    # residual_k >= |⟨F_k, Y⟩ - c_k|, with the errors of that sum and of Y itself.
    constraints = data.operator.T.tocsr()  # a row for each F_k
    terms = np.diff(constraints.indptr)
    magnitudes = abs(constraints) @ np.abs(y) + np.abs(costs)
    sum_errors = EPS * (terms + 4) * (magnitudes + TINY / EPS)
    carried_errors = 2 * (abs(constraints) @ y_errors)
    residual = np.abs(constraints @ y - costs) + room * (sum_errors + carried_errors)

    # The gains take the entries of a matrix F to a vector of D F D whose length is its norm.
    gains = np.sqrt(point.margins[data.rows]) * np.sqrt(
        point.margins[data.columns] * data.multiples
    )
    scaled_constraints = matrices.scaled_rows(data.operator, gains).T.tocsr()
    nontrivial = np.flatnonzero((terms > 0) | (costs != 0))  # the others say 0 = 0
    # Some Δ with ‖Δ‖ <= 1 must make up the residual, whatever its signs are.
    if not _reaches(scaled_constraints[nontrivial], residual[nontrivial], most_work):
        return -math.inf

    # ⟨F_0, Y⟩ - ‖D F_0 D‖, rounded down.
    move = math.sqrt(sum_up((gains * data.fixed) ** 2) + len(y) * TINY)
    rounding = sum_up(np.abs(data.fixed) * (y_errors + 2 * EPS * np.abs(y))) + len(y) * TINY
    loss = (move + rounding) * (1 + 8 * EPS)
    return -sum_up(np.append(-data.fixed * y, loss))


def _is_well_formed(point: Factors) -> bool:
    """Whether its Y is positive by its form, and so small that no sum overflows."""
    for part in (*point.blocks, point.singles, point.margins):
        if not np.abs(part).max(initial=0.0) < _LARGEST**0.5:
            return False
    return bool(point.singles.min(initial=0.0) >= 0 and point.margins.min() >= 0)


def _entries(data: Blocks, point: Factors) -> tuple[Array, Array]:
    """Compute Y on the entries that the problem uses, and a bound on the error of each.

    By Cauchy and Schwarz, the product of two rows of L with r columns is off by at most
    (r + 2) EPS |L_i| |L_j|. Adding the margin costs EPS |Y_ii|.
    """
    y = np.zeros(len(data.rows))
    row_bounds = np.zeros(data.size)  # √(r + 2) |L_i|
    for rows, entries, factor in _stacked_factors(data, point.blocks):
        i = data.rows[entries] - rows.start
        j = data.columns[entries] - rows.start
        size, rank = factor.shape
        if len(i) * rank < size**2:  # few entries are used, so they are formed one by one
            y[entries] = np.vecdot(factor[i], factor[j])
        else:
            y[entries] = (factor @ factor.T)[i, j]
        row_bounds[rows] = np.sqrt(np.vecdot(factor, factor) * (rank + 2) + TINY / EPS)
    # The last entries are those of the single rows, which are blocks of one row.
    y[len(y) - data.count :] = point.singles
    y[data.multiples == 1] += point.margins
    errors = EPS * (row_bounds[data.rows] * row_bounds[data.columns] + np.abs(y))
    return y, errors


def _stacked_factors(data: Blocks, factors: list[Array]) -> Iterator[tuple[slice, slice, Array]]:
    """Yield the rows, the entries and L of each block, or of several neighbours of one low rank.

    Their factors are put one above another. No entry links two blocks, so nothing else changes.
    """
    blocks = zip(data.parts, factors, strict=True)
    for rank, run in groupby(blocks, key=lambda block: block[1].shape[1]):
        if rank > _MOST_STACKED_RANK:
            yield from ((rows, entries, factor) for (rows, entries), factor in run)
            continue
        parts, stack = zip(*run, strict=True)
        first_rows, first_entries = parts[0]
        last_rows, last_entries = parts[-1]
        rows = slice(first_rows.start, last_rows.stop)
        yield rows, slice(first_entries.start, last_entries.stop), np.concatenate(stack)


def _reaches(rows: Matrix, residual: Array, most_work: float = _MOST_WORK) -> bool:
    """Whether A v = r has a solution with |v| <= 1, for every r with |r_k| <= ``residual[k]``.

    A is the sparse matrix ``rows``. Both tests below work on its rows scaled to unit length. The
    first is the cheaper, and the second the sharper.
    """
    norms = matrices.row_norms(rows)
    if not norms.min(initial=1.0) > _SHORTEST_ROW:
        return False
    unit_rows = matrices.scaled_rows(rows, 1 / norms)
    unit_residual = residual / norms
    if _reaches_by_private_columns(unit_rows, unit_residual, most_work):
        return True
    return _reaches_by_gram(unit_rows, unit_residual, most_work)


def _reaches_by_private_columns(rows: Matrix, residual: Array, most_work: float) -> bool:
    """Meet most rows through their *private* columns, which no other row uses.

    Let p_k be the length of row k on its private columns, and call the rows with none *bare*. If
    some v₂ with |v₂| <= t meets the bare rows, it moves any other row by at most t s_k, where s_k
    is that row's length on the bare rows' columns. The private columns then make up for all with a
    length of at most |r / p| + t |s / p|. So t = (1 - |r / p|) / (1 + |s / p|) is enough.

    Each entry of the unit ``rows`` is off by a few EPS of itself, which the factors 1.01 cover.
    """
    count, width = rows.shape
    row_of_entry = matrices.rows_of_entries(rows)
    squares = rows.data**2
    is_private = np.bincount(rows.indices, minlength=width) == 1
    private_squares = sums_by(row_of_entry, squares * is_private[rows.indices], count)
    is_bare = ~(private_squares > _LEAST_PRIVATE)
    if is_bare.all():
        return False
    private_squares = private_squares[~is_bare]
    own_length = 1.01 * math.sqrt(sum_up(residual[~is_bare] ** 2 / private_squares))  # |r / p|
    if not own_length < 1 or not is_bare.any():
        return own_length < 1

    is_disturbed = np.bincount(rows.indices[is_bare[row_of_entry]], minlength=width) > 0
    shared_squares = sums_by(row_of_entry, squares * is_disturbed[rows.indices], count)[~is_bare]
    coupling = 1.01 * math.sqrt(sum_up(shared_squares / private_squares))  # |s / p|
    length = (1 - own_length) / (1.01 + coupling)
    return _reaches_by_gram(rows[np.flatnonzero(is_bare)], residual[is_bare] / length, most_work)


def _reaches_by_gram(rows: Matrix, residual: Array, most_work: float) -> bool:
    """The shortest solution has |v|² = rᵀ (A Aᵀ)⁻¹ r, so it is enough that A Aᵀ ⪰ |r|² I."""
    count = rows.shape[0]
    # Each unit row is off by at most 8 EPS, so A is off by e = 8 EPS √count in norm. Its least
    # singular value must exceed |r| + e, and (|r| + e)² <= 1.001 |r|² + 1001 e². The larger factors
    # below also cover the rounding of these lines.
    needed = 1.01 * sum_up(residual**2) + 64 * EPS**2 * 10**4 * count
    # Each entry of A Aᵀ is a sum of at most so many products.
    most_terms = np.diff(rows.indptr).max(initial=0)
    needed += EPS * (most_terms + 2) * count  # the error of A Aᵀ, in the spectral norm
    if not needed < 1 or matrices.gram_work(rows) > most_work:
        return False
    return count == 0 or _exceeds(matrices.gram(rows), needed, most_work)


def _exceeds(gram: Matrix, least: float, most_work: float) -> bool:
    """Whether a dense or sparse matrix with a unit diagonal is proved to be ⪰ ``least`` I.

    A dense matrix is overwritten. A sparse one goes to ``is_positive``, with ``least`` as an error
    that its diagonal must bear. The answer is False if its largest block is too much work.
    """
    if matrices.is_dense(gram):
        add_to_diagonal(gram, -least - EPS)
        return _completes(gram, 1)
    size = gram.shape[0]
    listed = gram.tocoo()
    largest_block = np.bincount(matrices.components(size, listed.row, listed.col)).max()
    if largest_block**3.0 > most_work:
        return False
    is_upper = listed.row <= listed.col
    i = listed.row[is_upper]
    j = listed.col[is_upper]
    return is_positive(size, i, j, listed.data[is_upper], errors=np.where(i == j, least, 0.0))


def is_positive(
    size: int, i: Indices, j: Indices, values: Array, errors: Array, room: float = 1
) -> bool:
    """Whether every symmetric matrix within ``errors`` of this one is positive semidefinite.

    The matrix is listed by its upper triangle, with ``values`` at the places (i, j).
    """
    is_off = i != j

    def row_sums(amounts: Array) -> Array:
        """The row sums of a nonnegative symmetric matrix with these entries, rounded up."""
        sums = sums_by(i, amounts, size) + sums_by(j, amounts * is_off, size)
        terms = np.bincount(np.append(i, j), minlength=size)
        return sums * (1 + EPS * (terms + 4))

    # By Gershgorin's theorem, any matrix of errors is ⪰ minus the diagonal of their row sums.
    diagonal = sums_by(i, values * ~is_off, size)
    lost = room * row_sums(errors)
    diagonal = np.where(lost > 0, np.nextafter(diagonal - lost, -np.inf), diagonal)
    if not diagonal.min(initial=0.0) >= 0:
        return False

    # By the same theorem, a block is positive if the diagonal dominates each of its rows.
    is_undecided = diagonal < row_sums(np.abs(values) * is_off)
    if not is_undecided.any():
        return True

    # Every other block needs Cholesky's algorithm.
    block_of_row = matrices.components(size, i, j)
    is_in_undecided_block = np.isin(block_of_row[i], block_of_row[is_undecided])
    links = np.flatnonzero(is_off & is_in_undecided_block)

    def passes(entries: Indices) -> bool:
        return _completes(_balanced_block(i[entries], j[entries], values[entries], diagonal), room)

    # Tiny blocks are first tried together, as one matrix. That allows more for rounding, so if it
    # fails, each has its own try.
    blocks: list[Indices] = [links[places] for places in matrices.grouped(block_of_row[i[links]])]
    for group in _neighbours(blocks, row_counts=np.bincount(block_of_row)[block_of_row[i]]):
        passes_together = len(group) > 1 and passes(np.concatenate(group))
        if not passes_together and not all(map(passes, group)):
            return False
    return True


def _neighbours(blocks: list[Indices], row_counts: Indices) -> Iterator[list[Indices]]:
    """Gather blocks while they have few rows together.

    Each block is a list of entries, and ``row_counts`` has the rows of each entry's block.
    """
    group: list[Indices] = []
    rows = 0
    for entries in blocks:
        if group and rows + row_counts[entries[0]] > _MERGED_ROWS:
            yield group
            group = []
            rows = 0
        group.append(entries)
        rows += row_counts[entries[0]]
    if group:
        yield group


def _balanced_block(i: Indices, j: Indices, values: Array, diagonal: Array) -> Array:
    """Form the dense block with these entries off its diagonal, scaled to a diagonal near 1.

    Row and column are scaled alike and by a power of two, which is exact and keeps the signature.

    (i, j) are places among all rows, and ``diagonal`` covers all rows too. The block has only the
    rows that those places name.
    """
    rows, places = np.unique(np.append(i, j), return_inverse=True)
    # There must be room for three matrices of this size.
    require_memory(24 * len(rows) ** 2, f"a check of {len(rows)} rows")
    local_i, local_j = places.reshape(2, -1)
    _, exponents = np.frexp(diagonal[rows])
    scales = np.ldexp(1.0, -(exponents // 2))
    block = np.zeros((len(rows), len(rows)))
    scaled_values = values * scales[local_i] * scales[local_j]
    block[local_i, local_j] = scaled_values
    block[local_j, local_i] = scaled_values
    add_to_diagonal(block, diagonal[rows] * scales * scales)
    return block


def _completes(matrix: Array, room: float) -> bool:
    """Prove a dense matrix positive by Rump's criterion. The matrix is overwritten.

    It is positive if Cholesky's algorithm completes once ``cholesky.slack`` is taken from its
    diagonal. That slack grows with the trace. So where one direction v dwarfs all others, v vᵀ is
    subtracted first: it is positive whatever v is, and costs only its own rounding.
    """
    leading = _dominant_direction(matrix)
    if leading is None:
        allowance = cholesky.slack(matrix.diagonal())
    else:
        matrix -= np.outer(leading, leading)
        allowance = cholesky.slack(matrix.diagonal())
        allowance += EPS * float(np.linalg.norm(matrix))  # for the difference
        allowance += EPS * float(leading @ leading)  # for the product
    # The last term is for the rounding of this subtraction itself.
    add_to_diagonal(matrix, -(room + 0.01) * allowance - EPS * np.abs(matrix.diagonal()))
    return cholesky.completes(matrix)


def _dominant_direction(matrix: Array) -> Array | None:
    """Find a v for which v vᵀ is nearly all of the matrix, if there is one.

    This is a guess, on which nothing rests: the proof holds for any v, so the thresholds only
    decide how tight it is.
    """
    if len(matrix) <= _FEW_ROWS:
        return None
    # A quick test on the first row comes first. At rank one, |M_0j| = √(M_00 M_jj).
    row_at_rank_one = np.sqrt(matrix[0, 0] * matrix.diagonal())
    if not np.abs(matrix[0]).sum() > 0.9 * row_at_rank_one.sum():
        return None
    largest, eigenvector = spectrum.lanczos(lambda vector: matrix @ vector, matrix[0], steps=6)
    rest = max(float(matrix.trace()) - largest, 0.0)  # the sum of the other eigenvalues
    if not largest > _DOMINANCE * rest:
        return None
    # Leave the eigenvalue ``rest`` in this direction, so that M - v vᵀ is not made singular.
    return np.asarray(eigenvector * math.sqrt(largest - rest))
