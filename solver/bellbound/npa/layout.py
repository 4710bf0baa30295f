"""Choose the blocks and the zeros that the moments of a level can hold, under operator rules."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from bellbound.npa.algebra import ONE, Algebra, Means, Sum, exact_sum, order
from bellbound.npa.localizing import Layout, constraints_on_means, objective_of, positives
from bellbound.problem.scenario import Word
from bellbound.problem.task import Task
from bellbound.support import matrices
from bellbound.support.errors import InputError
from bellbound.support.numerics import Indices


def layout_of(
    task: Task, algebra: Algebra, rows: list[Word], words: Sequence[Word]
) -> Layout | None:
    """Each localizing matrix gets all the ``rows`` that fit. None if they lack a needed moment."""
    held = np.unique(algebra.means(ONE, rows, *np.triu_indices(len(rows))).moments)
    operators = [h for h, _ in positives(task)]
    for h, stated in zip(operators[1:], task.semidefinite, strict=False):
        if algebra.of(h) != algebra.of(algebra.adjoint(h)):
            raise InputError(f"{stated} is not Hermitian, so it cannot be positive")
    needed = [objective_of(task), *(h for h, _, _ in constraints_on_means(task))]
    needed += operators[: 1 + len(task.semidefinite)]
    if not _fit(algebra.listed(map(algebra.mean, needed), [0] * len(needed)), held, 1).all():
        return None
    blocks = ((k, _fitting_rows(algebra, h, rows, held)) for k, h in enumerate(operators) if k)
    # A word that rewriting has removed still meets the rules of its own operators, such as P P = P.
    kept = set(rows)
    sides = sorted({*rows, *(word for word in words if word[1:] in kept)}, key=order)
    zeros = {} if algebra.is_confluent() else dict(reversed([*_zeros(task, algebra, sides, held)]))
    return Layout(((0, tuple(rows)), *(each for each in blocks if each[1])), tuple(zeros.values()))


def _fit(means: Means, held: Indices, count: int) -> NDArray[np.bool]:
    """For each of so many means, whether all its moments are held."""
    return np.asarray(
        np.bincount(means.entries[~np.isin(means.moments, held)], minlength=count) == 0
    )


def _fitting_rows(algebra: Algebra, h: Sum, rows: list[Word], held: Indices) -> tuple[Word, ...]:
    diagonal = algebra.means(h, rows, each := np.arange(len(rows)), each)
    likely = [
        rows[k]
        for k in np.flatnonzero(_fit(diagonal, held, len(rows)) & np.isin(each, diagonal.entries))
    ]
    fits, (i, j) = np.ones((len(likely),) * 2, dtype=bool), np.triu_indices(len(likely), 1)
    fits[i, j] = _fit(algebra.means(h, likely, i, j), held, len(i))
    chosen: list[int] = []
    for k in range(len(likely)):
        chosen += [k] * bool(fits[chosen, k].all())
    return tuple(likely[k] for k in chosen)


def _zeros(
    task: Task, algebra: Algebra, sides: list[Word], held: Indices
) -> Iterator[tuple[bytes, tuple[int, Word, Word]]]:
    """Each <u† h v> = 0 that says something, after a key that equal equations share."""
    lengths = np.array(list(map(len, sides)))
    for j, identity in enumerate(task.identities):
        u, v = np.nonzero(np.add.outer(lengths, lengths) + identity.degree <= 2 * lengths[-1] + 1)
        entries, moments, values = algebra.means(exact_sum(identity), sides, u, v, exact=False)
        means = matrices.assembled(values, entries, moments, (len(u), len(algebra.numbers)))
        means = matrices.without_noise(means, 1e-15 * identity.scale).tocoo()
        # What is left of an identity may be its rounding alone, which says nothing.
        is_useful = np.bincount(means.row, np.abs(means.data), len(u)) > identity.rounding
        is_useful &= _fit(Means(means.row, means.col, means.data), held, len(u))
        ends = np.searchsorted(means.row, np.arange(len(u) + 1))
        for k in np.flatnonzero(is_useful):
            part = slice(ends[k], ends[k + 1])
            key = means.col[part].tobytes() + (means.data[part] / means.data[part][0]).tobytes()
            yield key, (j, sides[u[k]], sides[v[k]])
