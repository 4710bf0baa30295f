"""The test of counts for which no inequality is named: CHSH, wherever the counts violate it most.

A *candidate* is two inputs of each party, all four pairs of which were asked, with one of the eight
relabellings of CHSH. The p-value of the chosen one is multiplied by the number of candidates, so it
is valid however the counts choose.
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bellbound.problem.behaviour import Behaviour
from bellbound.problem.inequality import Inequality
from bellbound.questions.confidence import whole_counts
from bellbound.questions.locality.bell_test import BellTest, bell_test
from bellbound.support.limits import require_memory
from bellbound.support.numerics import Array, Indices

# [relabelling, x, y]. Each has one sign unlike the other three, and the usual one comes first.
_ONE_MINUS = np.array(
    [[[1, 1], [1, -1]], [[1, 1], [-1, 1]], [[1, -1], [1, 1]], [[-1, 1], [1, 1]]], dtype=float
)
_RELABELLINGS = np.concatenate([_ONE_MINUS, -_ONE_MINUS])
_MOST_TRIED = 16  # of the violated candidates, from the largest value down


class ChshTest(NamedTuple):
    """The chosen candidate, and its test, which has paid for the choice.

    Attributes:
        is_relabelled: Its signs are not the usual ones.
        choices_of_settings, candidates: How many there were.
    """

    inequality: Inequality
    test: BellTest
    is_relabelled: bool
    choices_of_settings: int
    candidates: int


def fits_chsh(data: Behaviour) -> bool:
    """Whether two parties with two outcomes were asked all pairs of some two inputs each."""
    return data.outcomes == (2, 2) and len(_choices_of_settings(data)[0]) > 0


def best_chsh_test(data: Behaviour, settings: ArrayLike | None, bias: float) -> ChshTest:
    """Test the violated candidates, or the usual CHSH if there is none, and keep the best."""
    alice, bob = _choices_of_settings(data)
    values = _values(data, alice, bob)
    by_value = np.argsort(-values, axis=None, kind="stable")[:_MOST_TRIED]
    violated = by_value[values.flat[by_value] > 2].tolist()

    def tested(candidate: int) -> ChshTest:
        choice, relabelling = divmod(candidate, len(_RELABELLINGS))
        # Row 0 and column 0 hold the constant and the marginals, which are 0.
        table = np.zeros((alice[choice].max() + 2, bob[choice].max() + 2))
        table[np.ix_(alice[choice] + 1, bob[choice] + 1)] = _RELABELLINGS[relabelling]
        inequality = Inequality.from_correlators(table)
        test = bell_test(inequality, data, settings, bias, bets_on_games=True).among(values.size)
        return ChshTest(inequality, test, relabelling > 0, len(values), values.size)

    # Only the chosen candidate's warnings are about the result, so it is tested once more.
    with warnings.catch_warnings(action="ignore"):
        best = min(violated, key=lambda candidate: tested(candidate).test.log10_p, default=0)
    return tested(best)


def _choices_of_settings(data: Behaviour) -> tuple[Indices, Indices]:
    """Alice's and Bob's two inputs, each as ``[choice, 2]``, where all four pairs were asked."""
    alice, bob = (np.transpose(np.triu_indices(inputs, 1)) for inputs in data.inputs)
    require_memory(400 * len(alice) * len(bob), "a search for CHSH among all these settings")
    with_both = np.asarray(data.events.asked[alice].all(axis=1))  # [Alice's pair, y]
    of_alice, of_bob = np.nonzero(with_both[:, bob].all(axis=2))
    return alice[of_alice], bob[of_bob]


def _values(data: Behaviour, alice: Indices, bob: Indices) -> Array:
    """The candidates' values ``[choice, relabelling]``.

    Each is the larger of that on the frequencies, which a game scores, and that at the most likely
    no-signalling point, which is far less noisy where most trials are empty.
    """
    counts = whole_counts(data, "a p-value")
    frequencies = counts / np.maximum(counts.sum(axis=(0, 1)), 1)
    tables = np.array([frequencies, data.probabilities])
    correlators = np.einsum("tabxy,a,b->txy", tables, [1, -1], [1, -1])
    chosen = correlators[:, alice[:, :, np.newaxis], bob[:, np.newaxis, :]]  # [table, choice, x, y]
    return np.asarray(np.einsum("tcxy,rxy->tcr", chosen, _RELABELLINGS).max(axis=0))
