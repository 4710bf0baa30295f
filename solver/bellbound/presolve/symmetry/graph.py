"""A task as a coloured hypergraph, whose automorphisms are the relabellings that preserve it.

Its *points* are the outcomes of each input, and for a free party each letter with either sign.
Every term of the objective and of the constraints is an edge, coloured by its coefficient.
"""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from bellbound.npa.level import Level
from bellbound.problem.inequality import Inequality
from bellbound.problem.scenario import Party, Word, adjoint, reduced
from bellbound.problem.task import Task
from bellbound.problem.terms import Terms
from bellbound.support.numerics import Array, Indices

NO_NODE = -1
_MOST_EDGES = 300_000
_EQUAL = 1e-11  # coefficients this close are equal; conversions leave rounding errors
# Colours of the edges that hold the scenario together; coefficients are at most 1 in magnitude.
_MEMBER, _OPPOSITE, _ADJOINT, _SHAPE = 2.0, 3.0, 4.0, 5.0

Edge = tuple[tuple[int, int], ...]  # nodes, each with its place among its party's letters


class Graph(NamedTuple):
    """Nodes below ``len(points)`` are points: rows of (party, letter, sign).

    With more than two outcomes, all d of an input are letters here.
    """

    points: Indices
    node_colours: Indices
    edges: Indices
    places: Indices
    edge_colours: Indices

    def digest(self) -> bytes:
        """The same for two tasks whose coefficients differ, but are equal in the same places."""
        _, firsts, classes = np.unique(self.edge_colours, return_index=True, return_inverse=True)
        parts = self.node_colours, self.edges, self.places, firsts[classes]
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).digest()


class _TooManyEdgesError(Exception):
    pass


def graph_of(task: Task, level: Level, shifts: bool) -> Graph | None:
    """None if it is too large. Without ``shifts``, the last of d > 2 outcomes stays last."""
    try:
        return _Builder(task, level, shifts).graph()
    except _TooManyEdgesError:
        return None


def _has_projectors(party: Party) -> bool:
    return party.outcomes > 2


class _Builder:
    def __init__(self, task: Task, level: Level, shifts: bool) -> None:
        self.task, self.parties = task, task.parties
        polynomials = [task.objective, *(condition.excess for condition in task.conditions)]
        polynomials += [*task.identities, *task.semidefinite]
        # With P = 1/d + Q a term has one form whichever outcome is last. A product of one
        # party's projectors would need reducing again, so there the last outcomes stay.
        self.centred = not any(
            sum(q == p for q, _ in word) > 1
            for terms in polynomials
            if isinstance(terms, Terms)
            for word in terms.words
            for p, _ in word
            if _has_projectors(self.parties[p])
        )
        self.points: list[tuple[int, int, int]] = []
        self.colours: list[object] = []
        self.first = []
        for p, party in enumerate(self.parties):
            self.first.append(len(self.points))
            if _has_projectors(party):
                d, pinned = party.outcomes, not (shifts and self.centred)
                self.points += [(p, letter, 1) for letter in range(party.inputs * d)]
                self.colours += [pinned and a == d - 1 for a in range(d)] * party.inputs
            else:
                self.points += [(p, *own) for own in product(range(party.letters), (1, -1))]
                self.colours += [False] * 2 * party.letters
        self.edges: list[tuple[Edge, float]] = []
        self._work = 0
        self._add_scenario(level)

    def _node(self, colour: object) -> int:
        self.colours.append(colour)
        return len(self.colours) - 1

    def _join(self, colour: float, *nodes: int) -> None:
        self.edges.append((tuple((node, 0) for node in nodes), colour))

    def _add_scenario(self, level: Level) -> None:
        owners = [self._node(party) for party in self.parties]
        for party, owner, first in zip(self.parties, owners, self.first, strict=True):
            each = 4 if party.is_free else party.outcomes
            for start in range(first, first + each * party.inputs, each):
                self._join(_MEMBER, owner, node := self._node("input"))
                for point in range(start, start + each):
                    self._join(_MEMBER, node, point)
                for k in range(2 if party.is_free else 0):
                    self._join(_OPPOSITE, start + 2 * k, start + 2 * k + 1)
                    self._join(_ADJOINT, start + k, start + k + 2)
        for shape in level.extra:
            self.edges.append((tuple(zip(owners, shape, strict=True)), _SHAPE))

    def _choices(self, p: int, letter: int) -> list[tuple[int, float]]:
        """A letter as a sum of points, where ``NO_NODE`` is the identity."""
        party, first = self.parties[p], self.first[p]
        if not _has_projectors(party):
            return [(first + 2 * letter, 1.0), (first + 2 * letter + 1, -1.0)]
        d = party.outcomes
        x, a = divmod(letter, d - 1)
        if not self.centred:
            return [(first + x * d + a, 1.0)]
        return [(NO_NODE, 1 / d), *((first + x * d + b, (a == b) - 1 / d) for b in range(d))]

    def _expanded(self, word: Word, value: float) -> Iterator[tuple[Edge, float]]:
        parties = [p for p, _ in word]
        places = [0 if self.task.commuting else k - parties.index(p) for k, p in enumerate(parties)]
        choices = [self._choices(*letter) for letter in word]
        self._work += math.prod(map(len, choices))
        if self._work > _MOST_EDGES:
            raise _TooManyEdgesError
        for choice in product(*choices):
            edge = (
                (node, place) for (node, _), place in zip(choice, places, strict=True) if node >= 0
            )
            yield tuple(sorted(edge)), value * math.prod(share for _, share in choice)

    def _add_terms(
        self,
        terms: Terms,
        constant: float,
        owners: list[tuple[int, float]],
        sides: Sequence[int] = (0, 1),
    ) -> None:
        """The sum of these ``sides``, of which 0 is the polynomial and 1 its adjoint."""
        total: dict[Edge, float] = defaultdict(float, {(): len(sides) * constant})
        for word, value in zip(terms.words, terms.values.tolist(), strict=True):
            both = word, reduced(adjoint(word, self.parties), self.parties) or ()
            for side in sides:
                for edge, share in self._expanded(both[side], value):
                    total[edge] += share
        largest = max(map(abs, total.values())) or 1.0
        for (owner, sign), (edge, value) in product(owners, total.items()):
            self.edges.append((((owner, 0), *edge), sign * value / largest))

    def _table_edges(self, table: Inequality) -> tuple[Indices, Array]:
        values = table.normalised()
        for party in self.parties:
            rest = values.shape[1:]
            identity, letters = (
                values[0],
                values[1:].reshape(party.inputs, party.outcomes - 1, *rest),
            )
            last = -letters if party.is_binary else np.zeros_like(letters[:, :1])
            outcomes = np.concatenate([letters, last], axis=1)
            if self.centred:
                identity = identity + outcomes.mean(axis=1).sum(axis=0)
                outcomes = outcomes - outcomes.mean(axis=1, keepdims=True)
            values = np.concatenate([identity[np.newaxis], outcomes.reshape(-1, *rest)])
            values = np.moveaxis(values, 0, -1)
        values = values / max(float(np.abs(values).max()), _EQUAL)
        places = np.argwhere(np.abs(values) > _EQUAL)
        if len(places) > _MOST_EDGES:
            raise _TooManyEdgesError
        return np.where(places, places - 1 + self.first, NO_NODE), values[tuple(places.T)]

    def graph(self) -> Graph:
        objective, sizes = self.task.objective, np.diff([*self.first, len(self.points)]) + 1
        if isinstance(objective, Inequality) and math.prod(sizes.tolist()) > 10 * _MOST_EDGES:
            if np.count_nonzero(objective.coefficients) > _MOST_EDGES // 8:
                raise _TooManyEdgesError
            objective = Terms.of(objective.polynomial(), self.parties)  # many parties, few terms
        table, table_values = np.zeros((0, 0), dtype=int), np.zeros(0)
        if isinstance(objective, Terms):
            self._add_terms(objective, 0.0, [(self._node("objective"), 1.0)])
        else:
            table, table_values = self._table_edges(objective)  # type: ignore[assignment]
        for excess, relation in self.task.conditions:
            signs = {"=": (1.0, -1.0), ">=": (1.0,), "<=": (-1.0,)}[relation]
            self._add_terms(excess, excess.constant, [(self._node("sign"), s) for s in signs])
        for h in self.task.semidefinite:
            self._add_terms(h, h.constant, [(self._node("positive"), 1.0)])
        for h, side in product(self.task.identities, (0, 1)):
            self._add_terms(h, h.constant, [(self._node("zero"), s) for s in (1.0, -1.0)], [side])

        listed = [edge for edge in self.edges if abs(edge[1]) > _EQUAL]
        width = max(table.shape[1], *(len(edge) for edge, _ in listed))
        padded = np.array([[*edge, *[(NO_NODE, 0)] * (width - len(edge))] for edge, _ in listed])
        edges = np.full((len(listed) + len(table), width), NO_NODE)
        places = np.zeros_like(edges)
        edges[: len(listed)], places[: len(listed)] = padded[..., 0], padded[..., 1]
        edges[len(listed) :, : table.shape[1]] = table
        values = np.concatenate([[value for _, value in listed], table_values])
        order = np.argsort(values)
        ranks = np.empty_like(order)
        ranks[order] = np.cumsum(np.diff(values[order], prepend=-np.inf) > _EQUAL)
        known: dict[object, int] = {}
        colours = [known.setdefault(colour, len(known)) for colour in self.colours]
        return Graph(np.array(self.points), np.array(colours), edges, places, ranks)
