"""From any program to one that the methods can solve well, by steps that each have a way back.

Only speed and accuracy depend on this, since a point is taken back before it is proved.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular

from bellbound.sdp.cone import Cone
from bellbound.support import matrices
from bellbound.support.limits import fits, require_memory
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import Array, Indices, scattered

_NOISE = 1e-12  # relative; what is left of a dependent row or column
_CONTRADICTION = 1e-9
_MOST_COUPLED = 4000  # unknowns among which dependences are sought, in about a second


class Conic(NamedTuple):
    """Maximise ``costs @ y`` while ``offset + operator @ y`` is in the cone, and zero beyond it.

    The multipliers x are packed alike, and are free beyond the cone.
    """

    cone: Cone
    operator: Matrix
    offset: Array
    costs: Array

    @property
    def length(self) -> int:
        return len(self.cone.multiples)

    @property
    def multiples(self) -> Array:
        return np.append(self.cone.multiples, np.ones(len(self.offset) - self.length))


class Pair(NamedTuple):
    """Both sides of a point. Its slack matrix may fall short of the cone by ``deficit``."""

    x: Array
    y: Array
    deficit: float = 0.0


class Reduced(NamedTuple):
    """What a step leaves, and its way back. A ``ray`` of the program before it ends the solve."""

    conic: Conic
    back: Callable[[Pair], Pair]
    ray: Pair | None = None


def paired(before: Conic) -> Reduced | None:
    """Two opposite inequalities are an equality, and one that no unknown touches is idle."""
    cone, operator, offset, costs = before
    first = before.length - cone.count
    rows, fixed = operator[first:], offset[first:]
    norms = np.hypot(sizes := matrices.row_norms(rows), fixed) + 1e-300
    if len(broken := np.flatnonzero((sizes == 0) & (fixed < 0))):
        return Reduced(before, _same, Pair(np.eye(1, len(offset), first + broken[0])[0], 0 * costs))
    generic = scattered(2, len(costs) + 1)
    prints = (rows @ generic[:, 1:].T + np.outer(fixed, generic[:, 0])) / norms[:, np.newaxis]
    signs = np.sign(prints[:, 0])
    order = np.lexsort((signs, np.round(np.abs(prints[:, 0]), 13)))
    a, b = order[:-1], order[1:]
    is_pair = (signs[a] < signs[b]) & (np.abs(prints[a] + prints[b]).max(axis=1, initial=0) < 1e-14)
    a, b = a[is_pair & (sizes[a] > 0)], b[is_pair & (sizes[a] > 0)]
    is_kept = (sizes > 0) & ~np.isin(
        np.round(np.abs(prints[:, 0]), 13), np.round(np.abs(prints[a, 0]), 13)
    )
    if is_kept.all():
        return None
    kept = np.concatenate([np.arange(first), first + np.flatnonzero(is_kept)])
    chosen = np.append(kept, first + a)

    def back(pair: Pair) -> Pair:
        """The point stays interior: opposite multipliers cancel, and only a constant's costs."""
        x, free = np.zeros(len(offset)), pair.x[len(kept) :]
        usual = 0.01 * float(np.abs(pair.x).max(initial=1e-3))
        x[first:] = usual * np.where((sizes == 0) & (fixed > 0), 1e-7 / (cone.count + 1), 1.0)
        x[kept] = pair.x[: len(kept)]
        pull = (x[first:] * ~is_kept * signs * norms * (sizes > 0)) @ _membership(prints, a)
        net = free * norms[a] + pull  # of the row a, whose sign is negative
        x[first + a] += np.maximum(net, 0) / norms[a]
        x[first + b] += np.maximum(-net, 0) / norms[b]
        return pair._replace(x=x)

    return Reduced(
        Conic(Cone(cone.sizes, int(is_kept.sum())), operator[chosen], offset[chosen], costs), back
    )


def _membership(prints: Array, firsts: Indices) -> Matrix:
    """Which rows are multiples of each of these."""
    keys = np.round(np.abs(prints[:, 0]), 13)
    rows = np.flatnonzero(np.isin(keys, keys[firsts]))
    columns = np.searchsorted(keys[firsts], keys[rows])
    return matrices.assembled(np.ones(len(rows)), rows, columns, (len(keys), len(firsts)))


def dualised(before: Conic) -> Reduced | None:
    """If each unknown is an entry of the matrix, the matrix may be the multiplier of fewer."""
    cone, operator, offset, costs = before
    length, count = before.length, len(costs)
    if len(offset) - count > 0.7 * (count - len(offset) + length):
        return None
    alone = np.flatnonzero(np.diff(operator.indptr)[:length] == 1)
    unknowns, firsts = np.unique(operator.indices[operator.indptr[alone]], return_index=True)
    if len(unknowns) < count:
        return None
    pivots = alone[firsts]
    reading = matrices.assembled(
        1 / operator.data[operator.indptr[pivots]], unknowns, pivots, (count, length)
    )
    others = np.setdiff1d(np.arange(len(offset)), pivots)
    inside = np.flatnonzero(others < length)
    rules = operator[others] @ reading - matrices.assembled(
        np.ones(len(inside)), inside, others[inside], (len(others), length)
    )
    right = offset[others] - operator[others] @ (reading @ offset[:length])
    after = Conic(
        cone,
        matrices.scaled_rows(rules.T.tocsr(), -1 / cone.multiples),
        -(costs @ reading) / cone.multiples,
        -right,
    )

    def back(pair: Pair) -> Pair:
        x = np.append(after.offset + after.operator @ pair.y, pair.y[len(inside) :])
        return Pair(x, reading @ (pair.x - offset[:length]))

    return Reduced(after, back)


def eliminated(before: Conic) -> Reduced | None:
    """Solve the equalities for some unknowns: each connected set by QR with pivoting."""
    cone, operator, offset, costs = before
    length, count = before.length, len(costs)
    if length == len(offset):
        return None
    scales = 1 / matrices.row_norms(operator[length:])
    rows, right = matrices.scaled_rows(operator[length:], scales).tocoo(), -offset[length:] * scales
    labels = matrices.components(count + len(right), rows.col, count + rows.row)
    start, is_free, shares, solved = np.zeros(count), np.ones(count, dtype=bool), [], []
    for entries in matrices.grouped(labels[rows.col]):
        (equations, i), (unknowns, j) = (
            np.unique(k[entries], return_inverse=True) for k in (rows.row, rows.col)
        )
        require_memory(
            40 * len(equations) * len(unknowns), f"solving {len(equations)} linked equalities"
        )
        system = matrices.assembled(rows.data[entries], i, j, (len(equations), len(unknowns)), True)
        axes, upper, order = qr(system, mode="economic", pivoting=True, check_finite=False)
        rank = int((np.abs(upper.diagonal()) > _NOISE * len(equations) ** 0.5).sum())
        inverse = solve_triangular(upper[:rank, :rank], axes[:, :rank].T, check_finite=False)
        pivots, others = unknowns[order[:rank]], unknowns[order[rank:]]
        start[pivots], is_free[pivots] = inverse @ right[equations], False
        missed = right[equations] - system[:, order[:rank]] @ start[pivots]
        if np.abs(missed).max() > _CONTRADICTION * max(np.abs(right).max(), 1e-3):
            x = np.zeros(len(offset))
            x[length + equations] = missed * scales[equations]
            return Reduced(before, _same, Pair(x, 0 * costs))
        block = matrices.without_noise(-inverse @ system[:, order[rank:]], 1e-15)
        a, b = np.nonzero(block)
        shares.append((block[a, b], pivots[a], others[b]))
        solved.append((equations, pivots, inverse))
    free = np.flatnonzero(is_free)
    values, a, b = map(np.concatenate, zip(*shares, (np.ones(len(free)), free, free), strict=True))
    span = matrices.assembled(values, a, np.searchsorted(free, b), (count, len(free)))
    inside = operator[:length]

    def back(pair: Pair) -> Pair:
        wanted, multipliers = -costs - inside.T @ (cone.multiples * pair.x), np.zeros(len(right))
        for equations, pivots, inverse in solved:
            multipliers[equations] = wanted[pivots] @ inverse
        return Pair(np.append(pair.x, multipliers * scales), start + span @ pair.y, pair.deficit)

    after = matrices.without_noise(inside @ span, 1e-15)
    return Reduced(
        Conic(
            cone,
            after,
            matrices.without_noise(offset[:length] + inside @ start, 1e-15),
            costs @ span,
        ),
        back,
    )


def independent(before: Conic) -> Reduced | None:
    """Drop each unknown whose matrix is empty, or a sum of the others'."""
    cone, operator, offset, costs = before
    columns = operator.T.tocsr()
    norms = matrices.row_norms(columns)
    coupled = np.flatnonzero(norms > _NOISE)
    columns = matrices.scaled_rows(columns, 1 / np.maximum(norms, _NOISE))
    while len(coupled):  # one that has an entry to itself depends on no other
        part = columns[coupled]
        is_private = np.bincount(part.indices, minlength=part.shape[1]) == 1
        if len(coupled) == len(coupled := coupled[abs(part) @ is_private < 1e-6]):
            break
    dropped = np.flatnonzero(norms <= _NOISE)
    rays = matrices.assembled(
        np.ones(len(dropped)), np.arange(len(dropped)), dropped, (len(dropped), len(costs))
    )
    if 0 < len(coupled) <= _MOST_COUPLED and fits(32 * len(coupled) ** 2):
        gram = matrices.as_dense(matrices.gram(part := columns[coupled]))
        factor, order, rank, _ = lapack.dpstrf(gram, tol=1e-11, lower=1)
        basis, others, found = (
            order[:rank] - 1,
            order[rank:] - 1,
            np.zeros((len(coupled) - rank, len(coupled))),
        )
        found[np.arange(len(others)), others] = 1.0
        for _ in range(2 * bool(len(others))):
            found[:, basis] -= lapack.dpotrs(
                factor[:rank, :rank], part[basis] @ (part.T @ found.T), lower=1
            )[0].T
        is_dependent = np.abs(part.T @ found.T).max(axis=0, initial=0.0) < _NOISE
        a, b = np.nonzero(found := matrices.without_noise(found[is_dependent]))
        more = matrices.assembled(
            found[a, b] / norms[coupled[b]], a, coupled[b], (len(found), len(costs))
        )
        dropped, rays = (
            np.append(dropped, coupled[others[is_dependent]]),
            matrices.stacked([rays, more]),
        )
    if not len(dropped):
        return None
    gains, sizes = rays @ costs, abs(rays) @ np.abs(costs) + 1e-5 * np.abs(costs).max()
    if (np.abs(gains) > _CONTRADICTION * sizes).any():
        worst = int(np.argmax(np.abs(gains) / sizes))
        return Reduced(
            before, _same, Pair(0 * offset, np.sign(gains[worst]) * rays[[worst]].toarray()[0])
        )
    kept = np.setdiff1d(np.arange(len(costs)), dropped)

    def back(pair: Pair) -> Pair:
        y = np.zeros(len(costs))
        y[kept] = pair.y
        return pair._replace(y=y)

    return Reduced(Conic(cone, operator[:, kept], offset, costs[kept]), back)


def _same(pair: Pair) -> Pair:
    return pair
