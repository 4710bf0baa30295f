"""The classical bound: the largest value over deterministic strategies."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product

import numpy as np

from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.scenario import Party
from bellbound.problem.task import as_inequality
from bellbound.strategies import signs
from bellbound.support.errors import InputError
from bellbound.support.interrupts import deferred_interrupt
from bellbound.support.numerics import EPS, Array, Indices, round_up
from bellbound.support.threads import thread_limit

# Enumeration costs (strategies of all parties but one) x (that one's table entries) steps.
# This many take about 15 s. Branch-and-bound gets as much time.
EXACT_STEPS = 2**32
_BATCH_ENTRIES = 2**16  # a batch of fields stays in the processor's cache
_FEW_SIGNS = 12  # inputs, which enumeration covers in one batch
_STARTS = 256
_MOST_SWEEPS = 200

Stop = Callable[[], bool]


@dataclass(frozen=True)
class ClassicalResult:
    """The best deterministic strategy that was found.

    Attributes:
        value: The inequality's value under ``strategy``.
        exact: Whether every strategy was covered. If not, the classical bound is at least
            ``value``.
        strategy: ``strategy[party][input]`` is the outcome, counted from 0. With two outcomes,
            0 stands for +1 and 1 for -1.
        upper: No deterministic strategy exceeds it. It is ``value`` if that is exact, but for
            the rounding of the coefficients.
    """

    value: float
    exact: bool
    strategy: tuple[tuple[int, ...], ...]
    upper: float = math.inf


def classical(
    inequality: Inequality | Polynomial, *, time_limit: float | None = None
) -> ClassicalResult:
    """Maximise over deterministic strategies: all of them, or by a search if they are too many.

    Two parties with two outcomes get branch-and-bound (arXiv:1707.04719), which is exact to about
    42 inputs, and annealing beyond. Other scenarios get enumeration, and best responses beyond.

    Args:
        inequality: An inequality, or a polynomial that is one.
        time_limit: Seconds after which the search gives both ends of what it knows, as it does on
            Ctrl-C.
    """
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    table = as_inequality(inequality)
    with deferred_interrupt() as interrupted:
        found = classical_within(table, EXACT_STEPS, time_limit or math.inf, interrupted)
    is_one = (
        found.exact and not table.rounding and math.isclose(found.value, found.upper, rel_tol=1e-12)
    )
    return replace(found, value=found.upper) if is_one else found


def classical_within(
    inequality: Inequality, steps: int, seconds: float = math.inf, interrupted: Stop = lambda: False
) -> ClassicalResult:
    """Exact if that takes at most ``steps`` and ``seconds``."""
    table, parties = inequality.normalised(), inequality.parties
    end = time.perf_counter() + seconds

    def stop() -> bool:
        return interrupted() or time.perf_counter() > end

    upper: float | None = None
    strategy: list[Indices] | None
    with thread_limit(_BATCH_ENTRIES, 1):  # a batch is too small to share between threads
        if (
            len(parties) == 2
            and all(party.is_binary for party in parties)
            and min(table.shape) > _FEW_SIGNS
        ):
            strategy, upper = _by_signs(table, steps, stop)
        elif (strategy := _enumerate(table, parties, steps, stop)) is None:
            strategy, upper = _local_search(table, parties), float(np.abs(table).sum())
    value = table
    for party, outcomes in zip(parties, strategy, strict=True):
        value = np.tensordot(_letters(party, outcomes[:, np.newaxis])[:, 0], value, axes=1)
    with np.errstate(over="ignore"):
        total = inequality.constant + float(np.ldexp(value, inequality.exponent))
    if not math.isfinite(total):
        raise InputError("the value is too large for double precision; rescale the coefficients")
    answers = (  # an outcome that an input lacks is the same as its last
        tuple(min(a, party.outcomes_of(x) - 1) for x, a in enumerate(outcomes.tolist()))
        for party, outcomes in zip(parties, strategy, strict=True)
    )
    mass = float(np.abs(table).sum())
    is_exact = upper is None
    if upper is None:
        error = _summing_error(table, mass)
        most = Fraction(float(value)) + Fraction(error)
        unseen = float(np.abs(table[np.abs(table) < error]).sum())  # terms below the rounding
        is_exact = math.ldexp(unseen, inequality.exponent) <= 1e-9 * max(abs(total), 1.0)
    else:  # the margin is far above the rounding errors of the sums
        most = Fraction(upper + 1e-10 * mass)
    most *= Fraction(2) ** inequality.exponent
    most += Fraction(inequality.constant) + Fraction(inequality.rounding)
    return ClassicalResult(total, is_exact, tuple(answers), round_up(most))


def _summing_error(table: Array, mass: float) -> float:
    """What rounding can hide from a search. Coefficients with few digits are summed exactly."""
    if not (np.ldexp(table, 50 - math.frexp(mass)[1]) % 1).any():
        return 0.0
    return 4 * EPS * sum(table.shape) * mass


def _by_signs(table: Array, steps: int, stop: Stop) -> tuple[list[Indices], float | None]:
    """Marginals are one more row and column, whose signs a large entry between them ties."""
    turned = np.count_nonzero(table.any(axis=1)) > np.count_nonzero(table.any(axis=0))
    own = (table.T if turned else table).copy()
    tie = own[0, 0] = min(np.abs(own[0]).sum(), np.abs(own[:, 0]).sum())
    rows, columns = own.any(axis=1), own.any(axis=0)
    chosen, upper = np.ones(len(own)), None
    if rows.any():
        nodes = steps // max(int(columns.sum()) // 5, 4)
        chosen[rows], upper = signs.maximise(own[np.ix_(rows, columns)], nodes, stop)
    answers = np.copysign(1, chosen @ own)
    # Where the two extra signs differ, the one with less at stake changes at no loss.
    if np.abs(own[0]).sum() < np.abs(own[:, 0]).sum():
        chosen[0] = answers[0]
    strategy = [(each[1:] * chosen[0] < 0).astype(np.intp) for each in (chosen, answers)]
    if upper is not None:
        marginals = float(np.abs(table[0]).sum() + np.abs(table[:, 0]).sum())
        upper = min(upper - tie, marginals + signs.spectral_bound(table[1:, 1:]))
    return strategy[::-1] if turned else strategy, upper


def _letters(party: Party, outcomes: Indices) -> Array:
    """The values of the identity and each letter, for strategies ``outcomes[input, batch]``."""
    values = party.letter_values()[outcomes].transpose(0, 2, 1)
    batch = outcomes.shape[1]
    return np.concatenate([np.ones((1, batch)), values.reshape(party.letters, batch)])


def _payoffs(party: Party, fields: Array) -> Array:
    """What each outcome earns, as [input, outcome, batch], from ``fields[letter, batch]``."""
    by_input = fields[1:].reshape(party.inputs, party.letters_per_input, fields.shape[1])
    return np.asarray(party.letter_values() @ by_input)


def _best_values(party: Party, fields: Array) -> Array:
    """The value of the party's best response to each column of fields, which it overwrites."""
    gains = fields[1:]
    if party.is_binary:
        np.abs(gains, out=gains)
    else:
        gains = _payoffs(party, fields).max(axis=1)
    return np.asarray(fields[0] + gains.sum(axis=0))


def _used_inputs(table: Array, axis: int, party: Party) -> list[int]:
    letters = np.moveaxis(table, axis, 0)[1:].any(axis=tuple(range(1, table.ndim)))
    used = letters.reshape(party.inputs, party.letters_per_input).any(axis=1)
    return [int(x) for x in np.flatnonzero(used)]


def _enumerate(
    table: Array, parties: tuple[Party, ...], steps: int, stop: Stop
) -> list[Indices] | None:
    """The best strategy, or None if finding it would take more than ``steps``.

    The party with the most strategies responds. Of the others' inputs, the last few take all
    their outcomes at once in a batch, and a loop runs over the outcomes of the rest.
    """
    used = [_used_inputs(table, axis, party) for axis, party in enumerate(parties)]
    counts = [party.outcomes ** len(inputs) for party, inputs in zip(parties, used, strict=True)]
    last = counts.index(max(counts))
    others = [p for p in range(len(parties)) if p != last]
    looped = [(p, x) for p in others for x in used[p]]
    batched: dict[int, list[int]] = {p: [] for p in others}
    batch = 1
    room = _BATCH_ENTRIES // table.shape[last]
    while looped and (batch == 1 or batch * parties[looped[-1][0]].outcomes <= room):
        p, x = looped.pop()
        batched[p].append(x)
        batch *= parties[p].outcomes
    loops = math.prod(counts[p] for p in others) // batch
    if loops > 1 and loops * (batch * table.shape[last] + table.size) > steps:
        return None

    outcomes = {p: _all_outcomes(parties[p], batched[p]) for p in others}
    letters = {p: _letters(parties[p], outcomes[p]) for p in others}
    values = {p: parties[p].letter_values()[:, :, np.newaxis] for p in others}
    ordered = np.ascontiguousarray(np.moveaxis(table, last, -1))
    best, best_column, best_choice = -math.inf, 0, (0,) * len(looped)
    previous = best_choice
    for choice in product(*(range(parties[p].outcomes) for p, _ in looped)):
        for (p, x), outcome, before in zip(looped, choice, previous, strict=True):
            if outcome != before:
                step = parties[p].letters_per_input
                letters[p][1 + x * step : 1 + (x + 1) * step] = values[p][outcome]
        if stop():
            return None
        previous, fields = choice, ordered
        for p in others:
            fields = np.tensordot(fields, letters[p], axes=(0, 0))
        totals = _best_values(parties[last], fields.reshape(-1, batch))
        column = int(totals.argmax())
        if totals[column] > best:
            best, best_column, best_choice = float(totals[column]), column, choice

    columns = np.unravel_index(best_column, [outcomes[p].shape[1] for p in others])
    strategy = [np.zeros((party.inputs, 1), dtype=int) for party in parties]
    for p, index in zip(others, columns, strict=True):
        strategy[p][:, 0] = outcomes[p][:, index]
    for (p, x), outcome in zip(looped, best_choice, strict=True):
        strategy[p][x] = outcome
    _respond(table, parties, strategy, last)
    return [chosen[:, 0] for chosen in strategy]


def _all_outcomes(party: Party, inputs: list[int]) -> Indices:
    """Every assignment of outcomes to these inputs, as [input, batch]; the others give 0."""
    outcomes = np.zeros((party.inputs, party.outcomes ** len(inputs)), dtype=int)
    for digit, x in enumerate(inputs):
        outcomes[x] = np.arange(outcomes.shape[1]) // party.outcomes**digit % party.outcomes
    return outcomes


def _respond(table: Array, parties: tuple[Party, ...], strategies: list[Indices], p: int) -> Array:
    """Give party p its best response in each of a batch of strategies, and return their values."""
    first, *rest = (q for q in reversed(range(len(parties))) if q != p)
    fields = np.moveaxis(table, p, 0) @ _letters(parties[first], strategies[first])
    for q in rest:
        fields = np.einsum("...lr,lr->...r", fields, _letters(parties[q], strategies[q]))
    strategies[p] = _payoffs(parties[p], fields).argmax(axis=1)
    return _best_values(parties[p], fields)


def _local_search(table: Array, parties: tuple[Party, ...]) -> list[Indices]:
    """Let the parties respond in turn, from seeded random starts, until none gains."""
    random = np.random.default_rng(0)
    starts = int(np.clip(2**26 // table.size, 4, _STARTS))
    strategies: list[Indices] = [
        random.integers(party.outcomes, size=(party.inputs, starts)) for party in parties
    ]
    values: Array = np.full(starts, -math.inf)
    for _ in range(_MOST_SWEEPS):
        before = values
        for p in range(len(parties)):
            values = _respond(table, parties, strategies, p)
        if (values <= before).all():
            break
    return [outcomes[:, values.argmax()] for outcomes in strategies]
