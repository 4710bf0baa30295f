"""Symmetric expressions written out in full, with none of the library's code for them."""

import itertools
import math
from functools import reduce

import numpy as np

import bellbound as bb

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
TURA = {"0": 2, "00": -0.5, "01": 1, "11": -0.5}


def random_terms(random, inputs, bodies, is_whole=True):
    terms = {}
    for length in range(1, bodies + 1):
        for key in itertools.combinations_with_replacement("012"[:inputs], length):
            terms["".join(key)] = (
                int(random.choice([-2, -1, 1, 2])) if is_whole else random.normal()
            )
    return terms


def correlators(terms, parties):
    """Each coefficient, with its pairs (party, input)."""
    for key, coefficient in terms.items():
        for chosen in itertools.permutations(range(parties), len(key)):
            yield coefficient, list(zip(chosen, map(int, key), strict=True))


def written_out(terms, parties):
    table = np.zeros([2 + int(max("".join(terms)))] * parties)
    for coefficient, pairs in correlators(terms, parties):
        table[tuple(1 + dict(pairs).get(p, -1) for p in range(parties))] += coefficient
    return bb.Inequality.from_correlators(table)


def bell_operator(terms, parties, angles):
    """For qubits that all measure along ``angles[input]``."""
    observables = {
        x: np.tensordot([np.sin(t) * np.cos(f), np.sin(t) * np.sin(f), np.cos(t)], PAULI, 1)
        for x, (t, f) in angles.items()
    }
    total = 0
    for coefficient, pairs in correlators(terms, parties):
        factors = [observables.get(dict(pairs).get(p), np.eye(2)) for p in range(parties)]
        total = total + coefficient * reduce(np.kron, factors)
    return total


def state_of_qubits(amplitudes, parties):
    """Dicke states on the first qubits, and singlets on the others."""
    qubits = len(amplitudes) - 1
    ones = [bin(index).count("1") for index in range(2**qubits)]
    state = np.array([amplitudes[k] / math.sqrt(math.comb(qubits, k)) for k in ones])
    for _ in range((parties - qubits) // 2):
        state = np.kron(state, np.array([0, 1, -1, 0]) / math.sqrt(2))
    return state
