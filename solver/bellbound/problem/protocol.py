"""A protocol for key distribution: the inputs that make the key, and those that test the device."""

from collections.abc import Iterable, Mapping
from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

from bellbound.problem.behaviour import Behaviour
from bellbound.problem.devices import probability
from bellbound.support.errors import InputError, whole_number
from bellbound.support.numerics import Array

_ALLOWANCE = 1e-11  # bits for each entry; far above what rounding the table can change


class Protocol(NamedTuple):
    """Alice's outcome is flipped with probability ``flip``, and Bob corrects his to match it."""

    key: tuple[int, int]
    test: tuple[tuple[int, ...], tuple[int, ...]]
    flip: float

    @classmethod
    def checked(cls, device: Behaviour, key: object, test: object, flip: object) -> "Protocol":
        if not isinstance(device, Behaviour) or len(device.parties) != 2:
            raise InputError("a key rate needs the Behaviour of two parties")
        if not isinstance(key, Mapping) or set(key) != {"A", "B"}:
            raise InputError(
                f"key names an input for each party, as {{'A': 0, 'B': 2}}, not {key!r}"
            )
        test = {} if test is None else test
        if not isinstance(test, Mapping) or not set(test) <= {"A", "B"}:
            raise InputError(f"test lists inputs by party, as {{'B': [0, 1]}}, not {test!r}")
        lists = []
        for name, count in zip("AB", device.inputs, strict=True):
            if not isinstance(own := test.get(name, range(count)), Iterable):
                raise InputError(f"test needs a list of inputs for {name}, not {own!r}")
            inputs = [whole_number("an input", x, 0) for x in (key[name], *own)]
            if max(inputs) >= count or len(inputs) == 1:
                raise InputError(
                    f"party {name} has the inputs 0 to {count - 1}, and must test some"
                )
            lists.append((inputs[0], tuple(sorted(set(inputs[1:])))))
        (x, alice), (y, bob) = lists
        if not device.events.asked[x, y]:
            raise InputError(f"the key inputs {x} and {y} were never asked together")
        if x not in alice:
            raise InputError(
                "Alice's key input must be tested, or nothing keeps its outcome secret"
            )
        return cls((x, y), (alice, bob), probability("flip", flip))

    @property
    def secret_input(self) -> int:
        """Alice's key input, among those that are tested."""
        return self.test[0].index(self.key[0])

    def tested(self, device: Behaviour) -> Behaviour:
        """The behaviour on the tested inputs alone."""
        pairs = zip(device.parties, self.test, strict=True)
        alice, bob = (tuple(map(party.outcomes_of, inputs)) for party, inputs in pairs)
        table = device.probabilities[np.ix_(range(max(alice)), range(max(bob)), *self.test)]
        by_input = tuple(own if len(set(own)) > 1 else () for own in (alice, bob))
        return Behaviour(table, by_input=by_input if any(by_input) else ())

    def joint(self, device: Behaviour) -> Array:
        """p(ab) at the key inputs, after the flip."""
        count = device.parties[0].outcomes_of(self.key[0])
        own = device.probabilities[:count, :, self.key[0], self.key[1]]
        return np.asarray((1 - self.flip) * own + self.flip / (count - 1) * (own.sum(axis=0) - own))

    def leak(self, device: Behaviour) -> float:
        """H(A|B), the bits a round that error correction reveals, rounded up."""
        joint = self.joint(device)
        with localcontext(prec=30):
            columns = [list(map(Decimal, own)) for own in joint.T.tolist()]
            nats = sum(p * (sum(own) / p).ln() for own in columns for p in own if p > 0)
            return float(nats / Decimal(2).ln()) + _ALLOWANCE * joint.size
