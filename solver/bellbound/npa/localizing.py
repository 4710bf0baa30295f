"""The relaxation under operator constraints (Pironio, Navascués and Acín, arXiv:0903.4368).

An inequality h ⪰ 0 gives the localizing matrix <u† h v> ⪰ 0, and the moment matrix is that of 1.
An identity h = 0 gives <u† h v> = 0, where rewriting has not made that trivial.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from bellbound.npa.basis import basis_of
from bellbound.npa.constraint_matrix import WEIGHT_SIGNS
from bellbound.npa.level import Level, too_low
from bellbound.npa.rewriting import Rewriting, Sum, exact_sum, order
from bellbound.problem.scenario import Word
from bellbound.problem.task import Task
from bellbound.problem.terms import Terms
from bellbound.sdp import cholesky
from bellbound.sdp.cone import Cone
from bellbound.sdp.form import Point
from bellbound.support import matrices
from bellbound.support.errors import InputError, TooLargeError
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import EPS, TINY, Array, Indices, sum_up

MOST_ROWS = 1000
_MOST_WORDS = 20_000  # of the level, before rewriting
_ONE: Sum = {(): Fraction(1)}


class Layout(NamedTuple):
    """What a relaxation uses, and a certificate names.

    Attributes:
        blocks: The number of an operator among the ``positives``, and the words of its rows.
        zeros: The number of an identity h, and the words u and v of <u† h v> = 0.
    """

    blocks: tuple[tuple[int, tuple[Word, ...]], ...]
    zeros: tuple[tuple[int, Word, Word], ...]


def positives(task: Task) -> list[tuple[Sum, float]]:
    """With their rounding: 1, the semidefinite ones, and each free operator's norm² - Z†Z."""
    found = [(_ONE, 0.0), *((exact_sum(h), h.rounding) for h in task.semidefinite)]
    for p, party in enumerate(task.parties):
        if party.norm is not None:
            limit = (Fraction(party.norm) / Fraction(party.unit)) ** 2
            squares = (((p, 2 * x + 1), (p, 2 * x)) for x in range(party.inputs))
            found += [({(): limit, square: Fraction(-1)}, 0.0) for square in squares]
    return found


def _linear(task: Task) -> Iterator[tuple[Sum, int, float]]:
    """The constraints on means, and then each p >= 0: with its weight's sign and its rounding."""
    for excess, relation in task.conditions:
        yield exact_sum(excess), WEIGHT_SIGNS[relation], excess.rounding
    projectors = [
        [
            [(((p, k - 1),) if k else (), value) for k, value in enumerate(row) if value]
            for row in party.projectors_in_letters().tolist()
        ]
        for p, party in enumerate(task.parties)
        if party.measures
    ]
    for event in product(*projectors) if task.positive else ():
        terms = (tuple(zip(*own, strict=True)) or ((), ()) for own in product(*event))
        yield {sum(words, ()): Fraction(math.prod(values)) for words, values in terms}, -1, 0.0


def _objective(task: Task) -> Sum:
    own = task.objective
    terms = own if isinstance(own, Terms) else Terms.of(own.polynomial(), task.parties)
    unit = Fraction(2) ** own.exponent
    return {word: value / unit for word, value in exact_sum(terms).items() if word}


def relaxation(task: Task, level: Level) -> "Localized":
    """Rows are the words that rewriting leaves. Each other matrix gets all the rows that fit."""
    rewriting = Rewriting(task.parties, task.identities)
    if level.size(task.parties) > _MOST_WORDS:
        raise TooLargeError(f"too large: level {level} has more than {_MOST_WORDS:,} words")
    words = (*basis_of(task.parties, level).words, *task.words)
    rows = sorted({own for word in words for own in rewriting.normal(word)} | {()}, key=order)
    if len(rows) > MOST_ROWS:
        raise TooLargeError(
            f"too large: operator constraints allow {MOST_ROWS} rows, not {len(rows)}"
        )
    held = {w for i, u in enumerate(rows) for v in rows[i:] for w in rewriting.mean(_ONE, u, v)}
    needed = [_objective(task), *(own for own, _, _ in _linear(task))]
    if not all(held.issuperset(rewriting.mean(own)) for own in needed):
        raise too_low(level, task)
    blocks = [(0, tuple(rows))]
    for k, (h, _) in enumerate(positives(task)[1:], 1):
        if k <= len(task.semidefinite):
            if rewriting.of(h) != rewriting.of(rewriting.adjoint(h)):
                raise InputError(
                    f"{task.semidefinite[k - 1]} is not Hermitian, so it cannot be positive"
                )
            if not held.issuperset(rewriting.mean(h)):
                raise too_low(level, task)
        own: list[Word] = []
        for u in rows:
            if rewriting.mean(h, u, u) and all(
                held.issuperset(rewriting.mean(h, v, u)) for v in (u, *own)
            ):
                own.append(u)
        blocks += [(k, tuple(own))] if own else []
    # A word that rewriting has removed still meets the rules of its own operators, such as P P = P.
    kept = set(rows)
    sides = sorted({*rows, *(word for word in words if word[1:] in kept)}, key=order)
    zeros: dict[object, tuple[int, Word, Word]] = {}
    for j, identity in enumerate(task.identities):
        h = exact_sum(identity)
        for u, v in product(sides, sides):
            fits = len(u) + len(v) + identity.degree <= 2 * len(sides[-1]) + 1
            mean = rewriting.mean(h, u, v) if fits else {}
            # What is left of an identity may be its rounding alone, which says nothing.
            if mean and held.issuperset(mean) and sum(map(abs, mean.values())) > identity.rounding:
                size = mean[max(mean)]
                zeros.setdefault(frozenset((w, x / size) for w, x in mean.items()), (j, u, v))
    return Localized(task, Layout(tuple(blocks), tuple(zeros.values())), rewriting)


class Localized:
    """The form of such a relaxation. Its dual is the blocks' packed upper triangles.

    Attributes:
        moments: The number of each moment; the identity's is 0.
        entries, linear: The moments' coefficients in each packed entry, and in each constraint.
    """

    def __init__(self, task: Task, layout: Layout, rewriting: Rewriting | None = None) -> None:
        self.task, self.layout = task, layout
        self.rewriting = rewriting = rewriting or Rewriting(task.parties, task.identities)
        self.cone = Cone(tuple(len(rows) for _, rows in layout.blocks), 0)
        self.size, known = self.cone.sizes[0], positives(task)
        self._operators = [known[k] for k, _ in layout.blocks]
        entries = [
            rewriting.mean(known[k][0], u, v)
            for k, rows in layout.blocks
            for i, u in enumerate(rows)
            for v in rows[i:]
        ]
        linear = [(rewriting.mean(own), sign, error) for own, sign, error in _linear(task)]
        for j, u, v in layout.zeros:
            h = task.identities[j]
            linear.append((rewriting.mean(exact_sum(h), u, v), 0, h.rounding))
        objective, means = rewriting.mean(_objective(task)), [own for own, _, _ in linear]
        words = {word for own in (_ONE, objective, *entries, *means) for word in own}
        self.moments = {word: k for k, word in enumerate(sorted(words, key=order))}
        self.entries, self.linear = self._matrix(entries), self._matrix(means)
        self.costs: Array = self._matrix([objective]).toarray()[0]
        self.signs: Indices = np.array([sign for _, sign, _ in linear], dtype=int)
        self._errors = np.array([error for _, _, error in linear])
        self._identity = 2 - self.cone.multiples

    def _matrix(self, rows: list[Sum]) -> Matrix:
        listed = [(i, self.moments[w], v) for i, row in enumerate(rows) for w, v in row.items()]
        places = np.array([each[:2] for each in listed], dtype=np.intp).reshape(-1, 2)
        try:
            values = np.array([float(each[2]) for each in listed])
        except OverflowError as error:
            raise InputError(
                "the identities' coefficients are too far apart; rescale them"
            ) from error
        return matrices.assembled(
            values, places[:, 0], places[:, 1], (len(rows), len(self.moments))
        )

    def total(self, point: Point) -> Array:
        """The objective plus everything that is known to be positive, by moment."""
        positive = self.entries.T @ (self.cone.multiples * point.dual)
        return np.asarray(self.costs + positive - self.linear.T @ point.weights)

    def account(self, point: Point) -> list[float]:
        total, dual, weights = self.total(point), np.abs(point.dual), np.abs(point.weights)
        terms = abs(self.entries).T @ (self.cone.multiples * dual) + abs(self.linear).T @ weights
        counts = np.bincount(
            np.append(self.entries.indices, self.linear.indices), minlength=len(total)
        )
        summing = EPS * sum_up((counts + 4) * (terms + np.abs(self.costs)))
        allowances = [summing, sum_up(weights * self._errors)]
        allowances.append(TINY * (1 + counts.sum()) * (1 + dual.max() + weights.max(initial=0.0)))
        for block, (h, error) in zip(self.cone.blocks(dual), self._operators, strict=True):
            trace = len(block) * (float(sum(map(abs, h.values()))) + error)
            allowances += [cholesky.slack(block.diagonal()) * trace, error * sum_up(block.ravel())]
        return [
            float(total[0]),
            sum_up(np.abs(total[1:])),
            *((1 + 8 * EPS) * a for a in allowances),
        ]

    def estimate(self, point: Point, shift: float | Array = 0.0) -> float:
        total = self.total(point._replace(dual=self.shifted(point.dual, shift)))
        return float(total[0] + np.abs(total[1:]).sum())

    def diagonal(self, dual: Array) -> Array:
        return dual[self._identity > 0]

    def shifted(self, dual: Array, amount: float | Array) -> Array:
        return np.asarray(dual + float(np.max(amount)) * self._identity)

    def is_positive(self, dual: Array) -> bool:
        return all(map(cholesky.completes, self.cone.blocks(dual)))

    def algebraic(self) -> Point:
        return Point(EPS * self._identity, np.zeros(len(self.signs)))

    def slopes(self, weights: Array) -> Array:
        return weights[: len(self.task.conditions)].copy()

    def stored(self, dual: Array) -> Array:
        return dual

    def submatrix(self, dual: Array) -> tuple[Indices, Array]:
        raise TypeError("its rows are not those of a level")


class Means(NamedTuple):
    """A solution of such a relaxation."""

    form: Localized
    values: Array

    def moment(self, word: Word) -> float | None:
        own, known = self.form.rewriting.mean({word: Fraction(1)}), self.form.moments
        if not own.keys() <= known.keys():
            return None
        return math.fsum(float(value) * self.values[known[each]] for each, value in own.items())
