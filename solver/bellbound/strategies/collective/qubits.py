"""The collective spin as an ordinary strategy of qubits, for an inequality that has a table."""

import math
from functools import reduce

import numpy as np

from bellbound.problem.inequality import Inequality
from bellbound.problem.symmetric import Key, SymmetricExpression, repeats
from bellbound.strategies.collective.bands import Entries
from bellbound.strategies.collective.search import SpinSearch, directions_of
from bellbound.strategies.operators import PAULI
from bellbound.strategies.strategy import SeesawResult
from bellbound.support.clock import Clock

_STARTS = 12
_MOST_KEYS = 5000  # of all lengths, beyond which one climb takes seconds
_SINGLET = np.array([0, 1, -1, 0]) / math.sqrt(2)


def collective_strategy(
    inequality: Inequality, clock: Clock, enough: float = math.inf, seed: int = 0
) -> SeesawResult | None:
    """The best collective spin that is found, or None without the symmetry or the time.

    Args:
        enough: A value at which the search ends.
    """
    expression = SymmetricExpression.recognised(inequality)
    if expression is None or not expression.scale:
        return None
    if math.comb(expression.inputs + expression.bodies, expression.bodies) > _MOST_KEYS:
        return None
    # The search squares its numbers, so it works in units of the largest coefficient.
    unit = max(abs(expression.terms[key]) for key in expression.terms if key)
    terms = {key: coefficient / unit for key, coefficient in expression.terms.items() if key}
    normalised = SymmetricExpression(terms, expression.parties, expression.labels)
    search = SpinSearch(normalised, seed)
    search.run(_STARTS, clock, (enough - inequality.constant) / expression.scale)
    if search.best is None:
        return None

    state = on_qubits(search.best.state, expression.parties)
    observables = np.tensordot(directions_of(search.best.angles), PAULI, 1)
    value = inequality.constant + expression.scale * _mean(normalised, state, observables)
    if not math.isfinite(value):
        return None
    projectors = (np.eye(2) + np.stack([observables, -observables], axis=1)) / 2
    return SeesawResult(value, state, (projectors,) * expression.parties, inequality=inequality)


def on_qubits(amplitudes: Entries, parties: int) -> Entries:
    """A state of spin j: the first 2j qubits are in Dicke states, and the others in singlets."""
    qubits = len(amplitudes) - 1
    ones = np.bitwise_count(np.arange(2**qubits))
    norms = np.sqrt([math.comb(qubits, k) for k in range(qubits + 1)])
    symmetric = (amplitudes / norms)[ones].astype(complex)
    return np.asarray(reduce(np.kron, [_SINGLET] * ((parties - qubits) // 2), symmetric))


def _mean(expression: SymmetricExpression, state: Entries, observables: Entries) -> float:
    """The value in a state of all the qubits, with no matrix of their size.

    Party by party, ``images[key]`` is the sum of the key's distinct correlators on the parties so
    far, applied to the state.
    """
    images: dict[Key, Entries] = {(): state}
    for p in range(expression.parties):
        for key, image in list(images.items()):
            if len(key) == expression.bodies:
                continue
            for x, observable in enumerate(observables):
                longer = tuple(sorted((*key, x)))
                measured = (observable @ image.reshape(2**p, 2, -1)).ravel()
                images[longer] = images.get(longer, 0) + measured
    return math.fsum(
        float(coefficient * repeats(key)) * np.vdot(state, images[key]).real
        for key, coefficient in expression.terms.items()
    )
