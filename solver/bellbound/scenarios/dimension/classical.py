"""The exact value of a witness for a classical message with so many values.

Shared randomness gains nothing, so both devices are deterministic. Either one fixes the best choice
of the other, and the search lists whichever has fewer choices: the groups of states that share a
message, or the strings of answers that the messages stand for.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bellbound.scenarios.dimension.witness import Witness
from bellbound.support.clock import Clock, OutOfTimeError
from bellbound.support.errors import TooLargeError
from bellbound.support.limits import readable_count, require_memory
from bellbound.support.numerics import EPS, Array, Indices, round_up

_MOST_STEPS = 4 * 10**9  # each is one entry of an array, so these take about ten seconds
_MOST_ENTRIES = 2**24  # of one array
_STEPS_OF_A_CALL = 5000  # what one node of the search costs in Python
_LOW_STATES = 9  # whose 3^9 ways to split are tried at once, which fits in the cache
_MOST_ROUNDS = 100  # of the local search, which as a rule settles within five


class ClassicalCode(NamedTuple):
    """A deterministic strategy.

    Attributes:
        messages: ``[x]``, the message that is sent for each state.
        answers: ``[message, y]``, the outcome that is given.
    """

    messages: Indices
    answers: Indices


class ClassicalValue(NamedTuple):
    """The best code, its value rounded down, and a bound on that of any code.

    The bound is infinite if the clock stopped the search.
    """

    code: ClassicalCode
    lower: float
    upper: float


def classical_value(witness: Witness, dim: int, clock: Clock) -> ClassicalValue:
    """Search all codes, or refuse at once if they are too many."""
    weights = witness.weights
    upper = math.inf
    try:
        code = _decoded(weights, _best_messages(weights, dim, clock), dim)
    except OutOfTimeError:
        code = _locally_best(weights, dim)
        is_complete = False
    else:
        is_complete = True

    x, y = np.indices(weights.shape[1:])
    value = Fraction(witness.exact_weights[code.answers[code.messages], x, y].sum())
    if is_complete and witness.is_exact:
        upper = float(value)
    elif is_complete:
        # The search compared sums in doubles. Each has at most dim + 1 parts, in which a weight
        # passes through at most so many additions, so it may have missed a code that is this near.
        additions = witness.states + witness.measurements + dim
        oversight = 4 * (dim + 1) * additions * EPS * witness.reach
        upper = round_up(value + Fraction(oversight) + witness.rounding)
    lower = 0.0 - round_up(-value)  # rounded down; a plain minus sign would give -0.0
    return ClassicalValue(code, lower, upper)


def _best_messages(weights: Array, dim: int, clock: Clock) -> Indices:
    outcomes, states, measurements = weights.shape
    if dim == 1 or dim >= states:
        return np.arange(states) % dim
    strings = outcomes**measurements
    if dim >= strings:  # each state can name its best answers
        return np.asarray(outcomes ** np.arange(measurements) @ weights.argmax(axis=0).T)

    # Estimate the steps of both searches. One whose arrays would be too large is over the limit.
    steps_by_groups = steps_by_strings = _MOST_STEPS + 1
    if 2**states <= _MOST_ENTRIES:
        steps_by_groups = 2**states * outcomes * measurements + (dim - 1) // 2 * 3**states
    if strings * states <= _MOST_ENTRIES:
        nodes = math.comb(strings, min(dim - 1, strings // 2))
        steps_by_strings = nodes * (_STEPS_OF_A_CALL + states * strings // dim)
    if min(steps_by_groups, steps_by_strings) > _MOST_STEPS:
        raise TooLargeError(
            f"too large: the classical value for {states} states, {readable_count(strings)} "
            f"strings of answers and {dim} messages needs more than the limit of "
            f"{_MOST_STEPS:.0e} steps or {_MOST_ENTRIES} numbers"
        )
    if steps_by_groups < steps_by_strings:
        return _by_groups(weights, dim, clock)
    return _by_strings(weights, dim, clock)


def _decoded(weights: Array, messages: Indices, dim: int) -> ClassicalCode:
    """Give each message the answers that are best for its states."""
    is_sent = messages == np.arange(dim)[:, None]  # [message, x]
    return ClassicalCode(messages, (is_sent @ weights).argmax(axis=0))


def _locally_best(weights: Array, dim: int) -> ClassicalCode:
    """Improve each device in turn, until neither changes."""
    _, states, measurements = weights.shape
    code = _decoded(weights, np.arange(states) % dim, dim)
    for _ in range(_MOST_ROUNDS):
        earnings = weights[code.answers, :, np.arange(measurements)].sum(axis=1)  # [message, x]
        messages = earnings.argmax(axis=0)
        if np.array_equal(messages, code.messages):
            break
        code = _decoded(weights, messages, dim)
    return code


# By groups of states. A set of states is a number whose bit x says whether it holds x.


def _by_groups(weights: Array, dim: int, clock: Clock) -> Indices:
    """Dynamic programming over the sets of states, which meets in the middle."""
    states = weights.shape[1]
    require_memory(8 * (dim // 2 + 6) * 2**states, "the classical value")  # its tables of sets
    # best[k][set] is the most that a set of states can earn with k messages.
    best = {1: np.zeros(2**states)}
    for by_outcome in weights.transpose(2, 0, 1):
        clock.check()
        largest = _subset_sums(by_outcome[0])
        for by_state in by_outcome[1:]:
            np.maximum(largest, _subset_sums(by_state), out=largest)
        best[1] += largest
    for count in range(2, (dim + 1) // 2 + 1):
        best[count] = _best_splits(best[count - 1], best[1], states, clock)

    def groups(members: int, count: int) -> list[int]:
        """Split a set into so many groups, by halving their number."""
        if count == 1:
            return [members]
        half = count // 2
        member_states = np.flatnonzero(members >> np.arange(states) & 1)
        parts = _subset_sums(1 << member_states)  # all subsets of the members
        # In the reverse order, the parts are their own complements.
        part = int(parts[np.argmax(best[half][parts] + best[count - half][parts[::-1]])])
        return groups(part, half) + groups(members - part, count - half)

    group_of_message = np.array(groups(2**states - 1, dim))
    is_member = group_of_message[:, None] >> np.arange(states) & 1  # [message, x]
    return np.asarray(is_member.argmax(axis=0))


def _subset_sums(terms: Array | Indices) -> np.ndarray:
    """The sum of the terms in each set."""
    sums = np.zeros(2 ** len(terms), terms.dtype)
    for bit, term in enumerate(terms):
        np.add(sums[: 2**bit], term, out=sums[2**bit : 2 ** (bit + 1)])
    return sums


def _splits(states: int) -> tuple[Indices, Indices]:
    """All 3^states pairs of disjoint sets, in the order of their unions."""
    left = right = np.zeros(1, int)
    for bit in range(states):
        left = np.concatenate([left, left + 2**bit, left])
        right = np.concatenate([right, right, right + 2**bit])
    order = np.argsort(left + right)
    return left[order], right[order]


def _best_splits(first: Array, second: Array, states: int, clock: Clock) -> Array:
    """For each set, the largest first[part] + second[rest] over its parts."""
    low_states = min(states, _LOW_STATES)
    low_parts, low_rests = _splits(low_states)
    starts = np.searchsorted(low_parts + low_rests, np.arange(2**low_states))
    first = first.reshape(-1, 2**low_states)  # [the high bits, the low bits]
    second = second.reshape(first.shape)
    best = np.full(first.shape, -np.inf)
    for part, rest in zip(*_splits(states - low_states), strict=True):
        clock.check()
        totals = first[part][low_parts] + second[rest][low_rests]
        best[part + rest] = np.maximum(best[part + rest], np.maximum.reduceat(totals, starts))
    return best.ravel()


# By strings of answers


def _by_strings(weights: Array, dim: int, clock: Clock) -> Indices:
    """Choose ``dim`` strings of answers by branch and bound. Each state takes the best of them.

    A string adds no more to a larger choice than to a smaller one. So with k strings left to
    choose, the k largest gains bound what all of them can add.
    """
    states = weights.shape[1]
    scores = np.zeros((1, states))  # [string, x]
    for by_outcome in weights.transpose(2, 0, 1):
        scores = (scores[:, None] + by_outcome).reshape(-1, states)
    best_value = -math.inf
    best_choice: list[int] = []

    def extend(chosen: list[int], earnings: Array, candidates: Indices) -> None:
        """Try to add candidates to the chosen strings, from which state x has ``earnings[x]``."""
        nonlocal best_value, best_choice
        clock.check()
        value = earnings.sum()
        gains = np.maximum(scores[candidates] - earnings, 0.0).sum(axis=1)
        top = gains.argmax()
        if value + gains[top] > best_value:
            best_value = value + gains[top]
            best_choice = [*chosen, candidates[top]]
        left = dim - len(chosen)
        if left == 1:
            return
        order = np.argsort(-gains)
        gains = gains[order]
        candidates = candidates[order]
        for k, string in enumerate(candidates[:-1]):
            if value + gains[k : k + left].sum() <= best_value:
                break
            extend([*chosen, string], np.maximum(earnings, scores[string]), candidates[k + 1 :])

    extend([], scores.min(axis=0), np.arange(len(scores)))
    return np.asarray(scores[best_choice].argmax(axis=0))
