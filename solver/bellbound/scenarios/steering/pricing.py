"""Look for answers that violate a witness, by a see-saw between answers and states."""

import numpy as np

from bellbound.scenarios.steering.operators import Matrices, Operators, combined
from bellbound.support.numerics import Array, Indices

_ASCENTS = 4  # the later ones find few answers that are new


def distinct(answers: Indices) -> Indices:
    """The places of the rows that no earlier row equals, in their order."""
    rows = np.ascontiguousarray(answers, np.uint16)
    keys = rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel()
    return np.sort(np.unique(keys, return_index=True)[1])


def random_states(random: np.random.Generator, count: int, dim: int) -> Matrices:
    """``[count, d]``, in uniform directions. Their lengths do not matter."""
    return random.normal(size=(count, 2 * dim)).view(complex)


def best_answers(witness: Operators, states: Matrices) -> Indices:
    """For each state ψ, the outcome of each input with the largest ⟨ψ|F[x][a]|ψ⟩."""
    projectors = (states[:, :, None] * states[:, None, :].conj()).reshape(len(states), -1)
    flat = np.ascontiguousarray(witness.matrices).reshape(len(witness.matrices), -1)
    values = np.ascontiguousarray(projectors).view(float) @ flat.view(float).T
    return np.asarray(values[:, witness.slots].argmax(axis=2))


def ascended(witness: Operators, answers: Indices) -> tuple[Indices, Array]:
    """Improve these answers by turns. Return all that were met, and their largest eigenvalues."""
    met = answers[:0]
    tops = []
    for _ in range(_ASCENTS):
        known = len(met)
        met = np.concatenate([met, answers])
        met = met[distinct(met)]
        if len(met) == known:
            break
        sums = combined(witness.incidence(met[known:]), witness.matrices)
        eigenvalues, vectors = np.linalg.eigh(sums)
        tops.append(eigenvalues[:, -1])
        answers = best_answers(witness, vectors[:, :, -1])
    return met, np.concatenate(tops)
