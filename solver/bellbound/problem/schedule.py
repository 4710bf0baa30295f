"""What an experiment fixes before its first trial, and what it records of each.

A "setting" is a choice of inputs, one for each party, and it is "asked" if its probability is
positive. An "event" is an asked setting with outcomes that exist. Vectors over events follow the
table ``[a, b, ..., x, y, ...]`` in the order of ``ravel``. The ``key`` is Alice's and Bob's input
for a secret key, or None if the run makes random bits.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, reduce
from itertools import product

import numpy as np
from scipy.linalg import orth

from bellbound.problem.correlators import Correlators, Exact, exactly
from bellbound.problem.devices import probability
from bellbound.problem.events import Events
from bellbound.problem.scenario import Party, describe
from bellbound.statistics import fit, likelihood
from bellbound.support.errors import InputError, TooLargeError, whole_number
from bellbound.support.freezing import frozen
from bellbound.support.numerics import Array, Indices

_MOST_CORNERS = 100  # a length is proved at each one
_LONGEST_RUN = 2**53  # counts are doubles, which hold whole numbers up to this


def checked_key(key: object) -> tuple[int, int] | None:
    """Turn a user's ``{"A": x, "B": y}`` into (x, y)."""
    if key is None:
        return None
    if not (isinstance(key, Mapping) and set(key) == {"A", "B"}):
        raise InputError(f"key names an input for each party, as {{'A': 0, 'B': 2}}, not {key!r}")
    return (whole_number("an input", key["A"], 0), whole_number("an input", key["B"], 0))


def checked_trials(trials: object) -> int:
    """Return the length of a run as an int. It may be written as a float, such as 1e9."""
    number = int(trials) if isinstance(trials, float) and trials.is_integer() else trials
    count = whole_number("trials", number, 1)
    if count >= _LONGEST_RUN:
        raise InputError(f"trials must be below 2^53, not {trials!r}")
    return count


def checked_bias(bias: object) -> float:
    """Return the most by which the chance of one of two fair inputs may differ from a half."""
    number = probability("bias", bias)
    if not number < 0.5:
        raise InputError("bias must be below 0.5")
    return number


@dataclass(frozen=True, eq=False)
class Schedule:
    """How a run draws its inputs, and what it records.

    The record of a trial is its inputs and all its outcomes, but on the key's inputs Bob's outcome
    is left out.

    Attributes:
        settings: ``[x, y, ...]``, the probabilities with which the inputs are drawn, up to a
            common factor.
        flip: On the key's inputs, Alice changes her outcome with this probability.
        bias: An adversary may multiply the weight of each input by 1 - 2 bias to 1 + 2 bias.
    """

    parties: tuple[Party, ...]
    trials: int
    soundness: float
    settings: Array = field(repr=False)
    key: tuple[int, int] | None = None
    flip: float = 0.0
    bias: float = 0.0

    def __post_init__(self) -> None:
        # The class is frozen, so the checked values are written through ``vars``.
        vars(self)["trials"] = checked_trials(self.trials)
        vars(self)["settings"] = frozen(self.settings.copy())
        for name in ("soundness", "flip"):
            vars(self)[name] = probability(name, getattr(self, name))
        vars(self)["bias"] = checked_bias(self.bias)
        if not 0 < self.soundness < 1:
            raise InputError(
                f"soundness is a small probability such as 1e-10, not {self.soundness!r}"
            )
        inputs = tuple(party.inputs for party in self.parties)
        table = self.settings
        if table.shape != inputs or not table.min() >= 0 or not abs(table.sum() - 1) <= 1e-6:
            raise InputError(f"settings must be positive or zero, sum to 1 and have shape {inputs}")
        self._check_key(inputs)

    def _check_key(self, inputs: tuple[int, ...]) -> None:
        """Refuse a flip with no key, and a key on inputs that are lacking or never asked."""
        if not self.key:
            if self.flip:
                raise InputError("a flip belongs to a key; it would add no randomness but its own")
            return
        x, y = self.key
        if len(inputs) != 2 or x >= inputs[0] or y >= inputs[1]:
            raise InputError(
                "a key needs an input of each of two parties, counted from 0; "
                f"they have {describe(self.parties)}"
            )
        if not self.settings[x, y]:
            raise InputError(f"the key inputs {[x, y]}, counted from 0, are never asked together")

    @cached_property
    def events(self) -> Events:
        return Events(self.parties, self.settings > 0)

    @cached_property
    def space(self) -> Correlators:
        """The scenario's correlators, in which the asked settings are marked."""
        return Correlators(self.parties, self.events.asked)

    @cached_property
    def asked(self) -> tuple[tuple[int, ...], ...]:
        """The inputs of each setting, in the order of their numbers."""
        return tuple(map(tuple, np.argwhere(self.events.asked).tolist()))

    @cached_property
    def on_key(self) -> Indices:
        """Whether each event is on the key's inputs."""
        is_key = np.array([inputs == self.key for inputs in self.asked])
        return frozen(is_key[self.events.settings])

    @cached_property
    def records(self) -> Indices:
        """The number of each event's record."""
        places = np.argwhere(self.events.exists)
        places[self.on_key, 1] = 0  # forgets Bob's outcome
        return frozen(np.unique(places, axis=0, return_inverse=True)[1].ravel())

    @cached_property
    def channel(self) -> Exact:
        """The exact chance ``[event, record]`` of each record, given the event before any flip."""
        channel = np.eye(self.records.max() + 1, dtype=int)[self.records].astype(object)
        if self.flip:
            # On the key's inputs there is one record for each outcome of Alice. Hers stays with the
            # chance 1 - flip, and else goes to one of the others with equal chance.
            key_records = np.unique(self.records[self.on_key])
            block = np.ix_(np.flatnonzero(self.on_key), key_records)
            stays = 1 - Fraction(self.flip)
            arrives = Fraction(self.flip) / (len(key_records) - 1)
            channel[block] = channel[block] * stays + (1 - channel[block]) * arrives
        return frozen(np.asarray(channel))

    @cached_property
    def corners(self) -> tuple[Exact, ...]:
        """The extreme distributions ``[asked setting]`` that the bias allows.

        In each, every input's weight is multiplied by the least or the largest factor.
        """
        factors = sorted({1 - 2 * Fraction(self.bias), 1 + 2 * Fraction(self.bias)})
        # To lower all of a party's inputs is the same as to raise them all, so that is left out.
        counts = [len(factors) ** party.inputs - len(factors) + 1 for party in self.parties]
        if math.prod(counts) > _MOST_CORNERS:
            raise TooLargeError(f"too large for a bias: {describe(self.parties)}")
        choices_by_party = []
        for party in self.parties:
            choices = product(factors, repeat=party.inputs)
            choices_by_party.append(
                [np.array(choice, object) for choice in choices if factors[-1] in choice]
            )
        # A setting's weight is multiplied by each party's factor, and all are normalised again.
        corners = []
        for choice_of_each_party in product(*choices_by_party):
            weights = exactly(self.settings) * reduce(np.multiply.outer, choice_of_each_party)
            corners.append(weights[self.events.asked] / weights.sum())
        return frozen(tuple(corners))

    @property
    def input_bits(self) -> float:
        """The entropy of all the settings and flips of a run."""
        chances = self.settings[self.events.asked]
        bits = -float(chances @ np.log2(chances))
        if self.key and self.flip > 0:
            others = self.parties[0].outcomes_of(self.key[0]) - 1
            flip_chances = [1 - self.flip] + [self.flip / others] * others
            bits -= self.settings[self.key] * sum(p * math.log2(p) for p in flip_chances if p)
        return self.trials * bits

    @property
    def hashed_widths(self) -> tuple[int, ...]:
        """The bits that each hashed outcome of a trial takes: all parties', or Alice's for a key.

        A party whose inputs have up to d outcomes takes ⌈log₂ d⌉ bits at every input, so that the
        string has a fixed length.
        """
        hashed = self.parties[:1] if self.key else self.parties
        return tuple((party.outcomes - 1).bit_length() for party in hashed)

    def seed_bits(self, bits: int) -> int:
        """The length n + m - 1 of the seed that hashes the run's n bits to m, or 0 if m is 0."""
        if not bits:
            return 0
        return self.trials * sum(self.hashed_widths) + bits - 1

    def _on_key_inputs(self, table: Array) -> Array:
        """A view ``[a, b]`` of a table ``[a, b, x, y]``, with only the outcomes that exist."""
        assert self.key
        x, y = self.key
        alice, bob = self.parties
        return table[: alice.outcomes_of(x), : bob.outcomes_of(y), x, y]

    def flipped(self, table: Array) -> Array:
        """What Alice's flip makes of a table ``[a, b, x, y]``."""
        table = table.copy()
        if self.flip:
            block = self._on_key_inputs(table)
            mean_of_others = (block.sum(axis=0) - block) / (len(block) - 1)
            block += self.flip * (mean_of_others - block)
        return table

    def signalling_test(self, counts: Array) -> likelihood.ModelTest:
        """Test the counts against no-signalling devices whose outcomes were then flipped."""
        events = Events.of_table(counts, self.parties)
        sample = events.sample(counts)
        if self.flip:  # it is linear and keeps white noise, so only the model's directions change
            # The model is white noise plus a span of directions. Flip each of those as a table, and
            # take an orthonormal basis of the results.
            tables = map(events.table, sample.dense_directions().T)
            columns = [self.flipped(table)[events.exists] for table in tables]
            sample = sample._replace(directions=orth(np.transpose(columns)))
        return likelihood.model_test(sample, likelihood.most_likely(sample))

    def require_scenario(self, parties: tuple[Party, ...]) -> None:
        if parties != self.parties:
            raise InputError(
                f"the counts have {describe(parties)}, "
                f"but the protocol has {describe(self.parties)}"
            )

    def require_fit(self, counts: Array) -> None:
        """Refuse counts unless they have all the trials, with settings and flips as stated."""
        if (counts % 1).any() or counts.min() < 0:
            raise InputError("a length needs whole counts")
        total = sum(map(int, counts.ravel().tolist()))
        if total != self.trials:
            raise InputError(
                f"the counts have {total} trials, but the protocol fixes {self.trials}; "
                "a run may not stop early, go on, or drop a trial"
            )
        seen = counts.sum(axis=tuple(range(len(self.parties))))
        impossible = np.argwhere((seen > 0) & ~self.events.asked)
        if len(impossible):
            inputs = impossible[0].tolist()
            raise InputError(f"the inputs {inputs} have counts, but the probability 0")
        # Test how often each setting was seen against the range of chances that the bias allows.
        chances = np.array(self.corners, float)
        least = chances.min(axis=0)
        most = chances.max(axis=0)
        fit.require_settings(self.asked, seen[self.events.asked], least, most)
        if self.flip:
            fit.require_flip(self._on_key_inputs(counts), self.flip, self.trials)
