"""The see-saw: improve the state and each party's measurements in turn, for many starts at once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import copy, deepcopy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bellbound.problem.inequality import Inequality
from bellbound.strategies import operators
from bellbound.strategies.measurements import eigensystems, share_out
from bellbound.strategies.operators import Matrices, adjoints
from bellbound.strategies.strategy import SeesawResult
from bellbound.support.numerics import Array, Indices
from bellbound.support.threads import workers

_WHOLE_SPECTRUM = 6  # entries of a state; beyond it a few Krylov vectors are the faster step
_KRYLOV = 4
_MOST_PAIRINGS = 3  # of the outcomes, in one step
_HELD_SWEEPS = 12
# After so many sweeps in all, this share of the starts goes on. The last stage ends on its own.
_STAGES = ((30, 1 / 3), (100, 1 / 12), (300, 0.0), (3000, 0.0))
_SHARED_FROM = 500_000  # entries of the starts for each further thread; fewer wait for the GIL
_MANY_PARTIES, _ALIKE_AMONG_MANY = 6, 0.8
_MOMENTUM = 0.75
_TOLERANCE = 1e-13  # the relative gain of a sweep below which a start has converged


class SeeSaw:
    """A batch of strategies of one dimension.

    A free see-saw mostly falls to a classical strategy. So the starts differ in the ranks of
    their projectors, zero and full ones included, and keep those ranks for the first sweeps.

    Among many parties, the maximally entangled state has only classical few-body correlations, and
    parties that measure at random pull against each other. So in the ``alike`` starts all parties
    of one kind measure the same, and the state adapts to that before any measurement moves.
    """

    def __init__(
        self,
        inequality: Inequality,
        measurements: Sequence[Matrices],
        random: np.random.Generator,
        alike: NDArray[np.bool] | None = None,
    ) -> None:
        self._inequality, self._parties = inequality, inequality.parties
        self._table, self._random = inequality.normalised(), random
        kind = np.result_type(float, *measurements)
        self._projectors = [np.ascontiguousarray(own, kind) for own in measurements]
        self._dim, count = measurements[0].shape[-1], len(measurements[0])
        self._letters = list(map(operators.letters, self._parties, self._projectors))
        # Every start is maximally entangled, since a product state is hard to leave.
        size = self._dim ** len(self._parties)
        self._states = np.zeros((count, size), dtype=kind)
        self._states[:, :: max((size - 1) // max(self._dim - 1, 1), 1)] = self._dim**-0.5
        self._alike = np.zeros(count, bool) if alike is None else alike
        if self._alike.any():
            states = random.standard_normal((int(self._alike.sum()), size))
            self._states[self._alike] = states / np.linalg.norm(states, axis=1, keepdims=True)
        self._earlier: list[Matrices | None] = [None] * len(self._parties)
        self._values: Array = np.full(count, -np.inf)
        self._sweeps = 0
        # A faint violation lies close to a classical strategy, so some keep their ranks for good.
        self._keeps_ranks = np.arange(count) % 4 == 3

    @classmethod
    def at_random(
        cls, inequality: Inequality, dim: int, count: int, real: bool, random: np.random.Generator
    ) -> "SeeSaw":
        measurements = []
        # The share of a start's measurements whose outcomes get their dimensions by lot.
        uneven = random.choice([0.0, 0.15, 0.4], size=(count, 1, 1), p=[0.4, 0.4, 0.2])
        for party in inequality.parties:
            shape = count, party.inputs, dim
            bases = random.standard_normal((*shape, dim))
            bases = bases if real else bases + 1j * random.standard_normal((*shape, dim))
            order = random.random((*shape[:2], party.outcomes)).argsort()
            outcomes = order[..., np.arange(dim) % party.outcomes]
            by_lot = random.random((*shape[:2], 1)) < uneven
            outcomes = np.where(by_lot, random.integers(party.outcomes, size=shape), outcomes)
            measurements.append(_projectors(np.linalg.qr(bases).Q, outcomes, party.outcomes))
        parties = inequality.parties
        alike = np.arange(count) % 3 == 1
        if len(parties) >= _MANY_PARTIES:  # a batch may have a single start
            alike = random.random(count) < _ALIKE_AMONG_MANY
        alike &= len(set(parties)) + 1 < len(parties)
        for own, party in zip(measurements, parties, strict=True):
            own[alike] = measurements[parties.index(party)][alike]
        return cls(inequality, measurements, random, alike)

    def run(self, stop: Callable[[float], bool], rival: float = -np.inf, threads: int = 1) -> None:
        """Climb until ``stop``, given the best normalised value, says so, or ``rival`` is far."""
        count = len(self._values)
        with suppress(np.linalg.LinAlgError):  # LAPACK fails now and then on subnormal entries
            for end, share in _STAGES:
                with self._shared_out(threads) as sweep:
                    best = float(self._values.max())
                    for done in range(self._sweeps + 1, end + 1):
                        before, best = best, sweep()
                        if stop(best):
                            return
                        gain = abs(best - before)
                        if done > _STAGES[0][0] and gain <= _TOLERANCE * max(abs(best), 1):
                            break
                if best + 2000 * gain < rival and end > _STAGES[1][0]:
                    return
                self._keep(self._promising(max(round(share * count), 1)))

    @contextmanager
    def _shared_out(self, threads: int) -> Iterator[Callable[[], float]]:
        """A sweep in which each thread has some of the starts. All draw the same lots."""
        count = len(self._values)
        entries = count * operators.entries_a_start(self._table, self._dim)
        shares = np.array_split(np.arange(count), min(threads, count, 1 + entries // _SHARED_FROM))
        parts = [copy(self) for _ in shares]
        for part, own in zip(parts, shares, strict=True):
            part._keep(own)
            part._random = deepcopy(self._random) if own[0] else self._random
        try:
            with workers(len(parts)) as mapped:
                yield lambda: max(mapped(SeeSaw._sweep, parts))
        finally:
            self._join(parts)

    def _join(self, parts: list["SeeSaw"]) -> None:
        def joined(lists: Iterable[Sequence[Any]]) -> list[Any]:
            columns = zip(*lists, strict=True)
            return [None if any(a is None for a in c) else np.concatenate(c) for c in columns]

        self._states, self._values = joined((own._states, own._values) for own in parts)
        self._projectors = joined(own._projectors for own in parts)
        self._letters = joined(own._letters for own in parts)
        self._earlier, self._sweeps = joined(own._earlier for own in parts), parts[0]._sweeps

    def _promising(self, count: int) -> Indices:
        """The best starts, with those last that only repeat another's value."""
        order = np.argsort(-self._values)
        repeats = np.diff(self._values[order], prepend=np.inf) > -1e-9
        return order[np.argsort(repeats, kind="stable")[:count]]

    def _keep(self, kept: Indices) -> None:
        self._states, self._values = self._states[kept], self._values[kept]
        self._keeps_ranks, self._alike = self._keeps_ranks[kept], self._alike[kept]
        self._projectors = [np.ascontiguousarray(own[kept]) for own in self._projectors]
        self._letters = [own[kept] for own in self._letters]
        self._earlier = [None if own is None else own[kept] for own in self._earlier]

    def _sweep(self) -> float:
        """Returns the best value."""
        self._sweeps += 1
        held, before = self._sweeps <= _HELD_SWEEPS, self._values
        for p, party in enumerate(self._parties):
            others = operators.partners(self._table, self._letters, p)
            if p == 0:
                self._improve_states(operators.bell_operator(self._letters[0], others))
            fields = operators.fields(self._states, others, self._dim, p)[:, 1:]
            earlier, self._earlier[p] = self._earlier[p], fields
            if earlier is not None and not held:  # momentum, dropped by a start that has lost
                push = np.where(self._values >= before, _MOMENTUM, 0.0)
                fields = fields + push[:, None, None, None] * (fields - earlier)
            if party.inputs:
                waiting = self._alike & (self._sweeps <= _HELD_SWEEPS // 2)
                unmoved = self._projectors[p][waiting]
                self._improve_measurements(p, fields, held)
                self._projectors[p][waiting] = unmoved
                self._letters[p] = operators.letters(party, self._projectors[p])
        return float(self._values.max())

    def _improve_states(self, bell: Matrices) -> None:
        if self._sweeps > _HELD_SWEEPS // 2:
            self._values, self._states = _best_states(bell, self._states)
            return
        if (alike := self._alike).any():
            self._states[alike] = _best_states(bell[alike], self._states[alike])[1]
        self._values = np.vecdot(self._states, (bell @ self._states[..., None])[..., 0]).real

    def _improve_measurements(self, p: int, fields: Matrices, held: bool) -> None:
        party, own = self._parties[p], self._projectors[p]
        rewards = fields.reshape(len(own), party.inputs, -1, self._dim, self._dim)
        for _ in range(1 if party.is_binary else _MOST_PAIRINGS):
            order = np.arange(2) if party.is_binary else self._random.permutation(party.outcomes)
            pairs = order[party.outcomes % 2 :].reshape(2, -1)
            share_out(own, rewards, pairs, held | self._keeps_ranks)

    def best(self) -> SeesawResult:
        """The best start, free of the rounding error that many sweeps have left in it."""
        start, measurements = int(self._values.argmax()), []
        for own, party in zip(self._projectors, self._parties, strict=True):
            labels = np.tensordot(np.arange(party.outcomes), own[start], (0, 1))
            values, bases = np.linalg.eigh(np.where(np.abs(labels) > 1e-100, labels, 0))
            lasts = np.array([party.outcomes_of(x) - 1 for x in range(party.inputs)])
            outcomes = values.round().clip(0, lasts[:, np.newaxis])
            measurements.append(_projectors(bases, outcomes, party.outcomes))
        letters = [
            operators.letters(p, m[None]) for p, m in zip(self._parties, measurements, strict=True)
        ]
        state = self._states[start] / np.linalg.norm(self._states[start])
        if len(state) <= 256:
            others = operators.partners(self._table, letters, 0)
            with suppress(np.linalg.LinAlgError):
                state = np.linalg.eigh(operators.bell_operator(letters[0], others)[0])[1][:, -1]
        return SeesawResult.of(self._inequality, state, measurements)


def _best_states(bell: Matrices, states: Matrices) -> tuple[Array, Matrices]:
    """The top eigenvalues and vectors, or a few Krylov steps towards them."""
    if bell.shape[-1] <= _WHOLE_SPECTRUM:
        values, vectors = eigensystems(bell)
        return values[:, -1], vectors[..., -1]
    columns = [states[..., None]]
    for _ in range(_KRYLOV - 1):
        columns.append(bell @ columns[-1])
    basis = np.linalg.qr(np.concatenate(columns, axis=-1)).Q
    values, vectors = eigensystems(adjoints(basis) @ (bell @ basis))
    return values[:, -1], (basis @ vectors[..., -1:])[..., 0]


def _projectors(bases: Matrices, outcomes: Indices, count: int) -> Matrices:
    """Measurements that give ``outcomes[..., k]`` on column k of their basis."""
    chosen = outcomes[..., None, None, :] == np.arange(count)[:, None, None]
    return np.asarray((bases[..., None, :, :] * chosen) @ adjoints(bases)[..., None, :, :])
