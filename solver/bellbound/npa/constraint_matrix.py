"""A task's objective and constraints as linear functions of numbered moments."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from bellbound.npa import lemmas
from bellbound.npa.basis import VANISHES, Basis
from bellbound.npa.lemmas import Lemma
from bellbound.problem.scenario import Word
from bellbound.problem.task import Task
from bellbound.problem.terms import Terms
from bellbound.support.errors import InputError
from bellbound.support.numerics import EPS, TINY, Array, Indices, sum_up, sums_by

WEIGHT_SIGNS = {"=": 0, "<=": 1, ">=": -1}
_Listed = tuple[Indices, Indices, Array]  # each term's constraint, moment and coefficient
_NO_TERMS: _Listed = np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0)
_LEAST_ALLOWANCE = 2.0**-40  # what a bound gives up, so that a zero's multiplier stays finite


def position(keys: Indices, wanted: Indices) -> Indices:
    """Where each wanted key is among the sorted ``keys``, or -1."""
    places = keys.searchsorted(wanted)
    places[keys.take(places, mode="clip") != wanted] = -1
    return places


class LinearConstraints:
    """A *linear constraint* is a linear function of ``count`` moments that is zero, or has a sign.

    Attributes:
        constraints, moments, values: Constraint ``constraints[e]`` has the coefficient
            ``values[e]`` on ``moments[e]``.
        signs: For each, the sign that its weight must have; 0 for an equality.
    """

    def __init__(
        self, constraints: Indices, moments: Indices, values: Array, signs: Indices, count: int
    ) -> None:
        self.constraints, self.moments, self.values = constraints, moments, values
        self.signs, self.count = signs, count

    def pull(self, weights: Array) -> Array:
        """Their sum under these weights, as a coefficient for each moment."""
        return sums_by(self.moments, self.values * weights[self.constraints], self.count)


class ConstraintMatrix(LinearConstraints):
    """Moment 0 is the identity, and moment k the one with the k-th of the matrix's ``keys``.

    Each term that the matrix does not hold gets a stray moment after these. The last moment is
    that of vanishing products. The constraints are the user's, then p >= 0, then the lemmas.

    Attributes:
        costs: The objective without its constant, in units of ``2**exponent``.
    """

    def __init__(self, task: Task, basis: Basis, keys: Indices, used: Sequence[Lemma] = ()) -> None:
        self.task, self.basis, self.keys, self.lemmas = task, basis, keys, tuple(used)
        self.strays = 0
        objective = task.objective
        if isinstance(objective, Terms):
            places, costs = self.find(objective.words), objective.normalised()
        else:
            flat = objective.normalised().ravel()
            (listed,) = flat.nonzero()
            places, costs = position(keys, basis.table_keys[listed]), flat[listed]
        places, (constraints, moments, values) = self._with_strays(places), _NO_TERMS
        signs = [WEIGHT_SIGNS[condition.relation] for condition in task.conditions]
        parts = [self._of_conditions()] if signs else []
        if task.positive:
            parts.append(self._probabilities(len(signs)))
            signs += [-1] * (int(parts[-1][0].max(initial=len(signs) - 1)) + 1 - len(signs))
        if used:
            parts.append(self._of_lemmas(len(signs)))
            signs += [-(lemma.source < 0) for lemma in used]
        if parts:
            constraints, moments, values = map(np.concatenate, zip(*parts, strict=True))
            moments = self._with_strays(moments)
        count = len(keys) + self.strays + 1
        self.costs: Array = sums_by(places % count, costs, count)
        super().__init__(constraints, moments % count, values, np.array(signs, np.int8), count)
        self._cost_error = 0.0
        if isinstance(objective, Terms):  # a word and its adjoint add up
            self._cost_error = (
                EPS * np.bincount(places % count).max(initial=0) * sum_up(np.abs(costs))
            )

    def find(self, words: Iterable[Word]) -> Indices:
        """Each word's moment: -1 if the matrix lacks it, and -2 if it vanishes."""
        found = map(self.basis.key_of, words)
        keys = np.array([-2 if key is None else key for key in found], dtype=self.keys.dtype)
        return np.where(keys == VANISHES, -2, position(self.keys, keys))

    def _of_conditions(self) -> _Listed:
        numbers, words, values = list[int](), list[Word](), list[float]()
        for number, (excess, _) in enumerate(self.task.conditions):
            words += (), *excess.words
            values += excess.constant, *excess.values.tolist()
            numbers += [number] * (1 + len(excess.words))
        return self._listed(numbers, words, values)

    def _of_lemmas(self, first: int) -> _Listed:
        rows = enumerate((lemmas.statement(self.task, each) for each in self.lemmas), first)
        terms = [(number, word, value) for number, row in rows for word, value in row]
        return self._listed(*zip(*terms, strict=True)) if terms else _NO_TERMS

    def _listed(
        self, numbers: Sequence[int], words: Sequence[Word], values: Sequence[float]
    ) -> _Listed:
        (kept,) = (own := np.array(values, float)).nonzero()
        return np.array(numbers)[kept], self.find(words)[kept], own[kept]

    def _with_strays(self, places: Indices) -> Indices:
        """Number the strays, and give -1, the last moment, to what vanishes."""
        if places.min(initial=0) >= 0:
            return places
        lacking = np.flatnonzero(places == -1)
        places = np.maximum(places, -1)
        places[lacking] = len(self.keys) + self.strays + np.arange(len(lacking))
        self.strays += len(lacking)
        return places

    def _probabilities(self, first: int) -> _Listed:
        """One linear constraint for each choice of an input and an outcome by every measuring
        party.
        """
        constraints, places, values = np.zeros(1, dtype=int), np.zeros(1, dtype=int), np.ones(1)
        for party in self.task.parties:
            own = party.projectors_in_letters() if party.measures else np.eye(1, party.letters + 1)
            rows, columns = np.nonzero(own)
            constraints = np.add.outer(constraints * len(own), rows).ravel()
            places = np.add.outer(places * own.shape[1], columns).ravel()
            values = np.outer(values, own[rows, columns]).ravel()
        return first + constraints, position(self.keys, self.basis.table_keys)[places], values

    def lagrangian(self, weights: Array) -> Array:
        """The costs less the weighted linear constraints. Every strategy gives it at least its
        objective.
        """
        return self.costs - self.pull(weights) if len(weights) else self.costs

    def holds_strictly(self, moments: Array) -> bool:
        """Whether every linear constraint has a sign, and these moments give it that sign
        beyond rounding.
        """
        if not len(self.signs):
            return True
        terms, count = self.values * moments[self.moments], len(self.signs)
        lengths = np.bincount(self.constraints, minlength=count)
        rounding = EPS * (lengths + 2) * np.bincount(self.constraints, np.abs(terms), count)
        return bool((-self.signs * np.bincount(self.constraints, terms, count) > rounding).all())

    def allowances(self, weights: Array) -> list[float]:
        """What rounding in the linear constraints and in ``lagrangian`` can add to a bound."""
        if not len(weights):
            return [self._cost_error]
        terms = np.abs(self.values * weights[self.constraints])
        repeats = int(np.bincount(self.moments).max(initial=0))
        summing = EPS * (repeats + 2) * (sum_up(terms) + sum_up(np.abs(self.costs)))
        slopes, given_up = self.slopes(weights)
        roundings = np.array([condition.excess.rounding for condition in self.task.conditions])
        reading = (1 + 4 * EPS) * sum_up(np.abs(slopes) * roundings)
        return [self._cost_error, summing, reading, given_up, (len(terms) + len(slopes)) * TINY]

    def slopes(self, weights: Array) -> tuple[Array, float]:
        """How the bound moves with each constraint's right side, and what that costs at zero.

        Lemmas on a zero add a term like sqrt(d) when the right side moves by d. A tangent to
        it keeps the bound affine.
        """
        conditions = self.task.conditions
        slopes, given_up = weights[: len(conditions)].copy(), 0.0
        if not self.lemmas:
            return slopes, given_up
        sources = np.array([lemma.source for lemma in self.lemmas], dtype=int)
        own = np.abs(weights[len(weights) - len(sources) :])
        for source in sorted({lemma.source for lemma in self.lemmas if lemma.source >= 0}):
            excess, sign = conditions[source].excess, lemmas.pinned_sign(conditions[source])
            if not sign:
                raise InputError(
                    "a lemma takes a constraint for a zero probability, and it is none"
                )
            norm = sum_up(np.abs(np.append(excess.values, excess.constant)))
            reach = sum_up(own[sources == source]) * math.sqrt(norm)
            allowance = max(
                reach * math.sqrt(excess.rounding) / 2, _LEAST_ALLOWANCE * max(reach, 1)
            )
            steep = max(reach**2 / (4 * allowance), abs(float(slopes[source])))
            slopes[source] = sign * 2.5 * steep  # above the sum of both, however that is rounded
            given_up = math.nextafter(given_up + allowance, math.inf)
        return slopes, given_up
