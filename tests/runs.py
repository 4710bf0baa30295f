"""Small simulated runs with their certified lengths, and the hash written the plain way."""

import math
from functools import cache

import numpy as np

import bellbound as bb

KEY = {"A": 0, "B": 2}


def random_bits(count, seed=0):
    return np.random.default_rng(seed).integers(0, 2, count, dtype=np.uint8)


def plain_hash(string, seed, rows=None):
    """Multiply these rows of the Toeplitz matrix with the string, in whole numbers."""
    if rows is None:
        rows = range(len(seed) - len(string) + 1)
    ones = np.flatnonzero(string)
    return np.array([int(seed[(i - ones) % len(seed)].sum()) % 2 for i in rows])


def drawn(chances, count, seed=0):
    """Draw trials from the chances ``[a, b, ..., x, y, ...]`` of all events."""
    events = np.random.default_rng(seed).choice(chances.size, count, p=chances.ravel())
    columns = np.column_stack(np.unravel_index(events, chances.shape))
    outcomes, inputs = np.hsplit(columns, 2)
    return bb.Trials(inputs, outcomes)


def _device(bobs_angles):
    return bb.Behaviour.from_qubits(math.pi / 4, [0, math.pi / 2], bobs_angles, visibility=0.98)


@cache
def random_run():
    """The plan, the trials and the length of a short run for random bits."""
    device = _device([math.pi / 4, -math.pi / 4])
    protocol = bb.plan(device, 20_000, 1e-6)
    trials = drawn(device.probabilities * protocol.settings, protocol.trials)
    return protocol, trials, bb.certify(trials.behaviour, protocol)


@cache
def key_run():
    """The same for a key, whose trials have Alice's outcomes after her flips."""
    device = _device([math.pi / 4, -math.pi / 4, 0])
    protocol = bb.plan(device, 100_000, 1e-6, key=KEY, flip=0.01)
    measured = drawn(device.probabilities * protocol.settings, protocol.trials)
    is_key = (measured.inputs == [0, 2]).all(axis=1)
    outcomes = measured.outcomes.copy()
    outcomes[:, 0] ^= is_key & (np.random.default_rng(1).random(len(measured)) < 0.01)
    trials = bb.Trials(measured.inputs, outcomes)
    return protocol, trials, bb.certify(trials.behaviour, protocol, protocol.leak)
