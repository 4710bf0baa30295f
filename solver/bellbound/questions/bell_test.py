"""``p_value``: how unlikely counts are if the devices are local, with or without memory."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bellbound.problem import notations
from bellbound.problem.behaviour import Behaviour
from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.task import as_inequality
from bellbound.questions.confidence import whole_counts
from bellbound.statistics import likelihood, tails
from bellbound.strategies.classical import classical
from bellbound.support.errors import InputError
from bellbound.support.numerics import Array, sums_by

_SAME_SCORE = 1e-10  # relative to the scores' range
_UNEVEN_BELOW = 1e-3  # the p-value from which the settings are not taken to be equally likely
CHSH_RELABELLINGS = 8


class BellTest(NamedTuple):
    """``value`` is that of the frequencies, and ``settings`` says how those were drawn."""

    value: float
    standard_error: float
    classical: float
    trials: int
    wins: int | None
    p_value: float
    settings: str


def p_value(
    inequality: Inequality | Polynomial, data: Behaviour, settings: ArrayLike | None = None
) -> float:
    """Bound the chance that any local model, with any memory, scores as high as these counts.

    It is the binomial tail where a trial is won or lost, as in CHSH, and Bentkus's bound
    otherwise (Elkouss and Wehner, arXiv:1510.07233). The inequality and the number of trials must
    be chosen beforehand, the settings drawn at random, and no trial dropped for its outcomes.

    Args:
        inequality: On the data's first inputs, if they have more.
        data: A behaviour with counts.
        settings: The probabilities ``[x, y, ...]`` with which the settings were drawn. None is
            equal ones. If the counts rule that out, their own shares serve, with a warning.
    """
    return bell_test(as_inequality(inequality), data, settings).p_value


def bell_test(
    inequality: Inequality, data: Behaviour, settings: ArrayLike | None = None
) -> BellTest:
    counts, local = whole_counts(data, "a p-value"), classical(inequality)
    if not local.exact:
        raise InputError("a p-value needs the exact classical bound, which is out of reach here")
    data.scores(inequality)  # refuses an inequality of another scenario
    wanted = [*inequality.inputs, *[0] * len(data.inputs)]
    first = tuple(slice(n or None) for n, _ in zip(wanted, data.inputs, strict=False))
    lists = [
        [p.outcomes_of(x) for x in range(p.inputs)[s]]
        for p, s in zip(data.parties, first, strict=True)
    ]
    counts = counts[(*(slice(max(own)) for own in lists), *first)]
    if counts.shape[: len(first)] != data.outcomes:
        raise InputError("the inequality leaves out the inputs with the most outcomes")
    part = Behaviour(counts, by_input=notations.by_input(lists, len(lists)))
    scores, setting, seen = (
        part.scores(inequality),
        part.events.settings,
        counts[part.events.exists],
    )

    totals = sums_by(setting, seen)
    means = sums_by(setting, scores * seen) / totals
    variances = sums_by(setting, (scores - means[setting]) ** 2 * seen) / np.maximum(totals - 1, 1)
    best = np.full(len(totals), -np.inf)
    np.maximum.at(best, setting, scores)
    losses = best[setting] - scores
    losses[losses <= _SAME_SCORE * max(losses.max(), np.abs(scores).max())] = 0.0
    counted = sums_by(setting, losses) > 0  # on the other settings the outcomes do not matter
    trials, wins, p, drawn = int(totals[counted].sum()), None, 1.0, "equally likely"
    if counted.any():
        chances, drawn = _chances(settings, data, first, totals, counted)
        losses = np.divide(losses, chances[setting], out=losses, where=counted[setting])
        reach = float(losses.max())
        allowance = 1e-12 * float(np.abs(scores).sum()) + inequality.rounding
        chance = 1 - (float(best.sum()) - local.value - allowance) / reach
        losses /= reach
        if (np.minimum(losses, 1 - losses) <= _SAME_SCORE).all():
            wins = trials - int(seen[losses > 0.5].sum())
            p = tails.binomial_tail(trials, wins, chance)
        else:
            p = tails.bentkus_tail(trials, trials - float(seen @ losses), chance)
    error = math.sqrt(float((variances / totals).sum()))
    value = round(float(means.sum()), 12 - math.floor(math.log10(np.abs(scores).max() or 1)))
    return BellTest(value + 0.0, error, local.value, trials, wins, p, drawn)


def _chances(
    settings: ArrayLike | None,
    data: Behaviour,
    first: tuple[slice, ...],
    totals: Array,
    counted: NDArray[np.bool],
) -> tuple[Array, str]:
    """The probability of each setting, given that it is one of those that count."""
    chances: Array = np.ones(len(totals))
    drawn = "equally likely"
    if settings is not None:
        table = notations.checked_table(settings)
        if table.shape != data.inputs or table.min() <= 0 or abs(table.sum() - 1) > 1e-6:
            raise InputError(f"settings must be positive, sum to 1 and have shape {data.inputs}")
        chances, drawn = table[first].ravel(), "drawn as stated"
    elif likelihood.uniformity_test(totals[counted]).p_value < _UNEVEN_BELOW:
        chances, drawn = totals, "drawn in the shares that the counts show"
        warnings.warn(
            "the settings were not equally likely, so the p-value takes their shares in the counts "
            "for their probabilities; state those for a rigorous figure",
            stacklevel=4,
        )
    return chances / chances[counted].sum(), drawn


def chsh_of(data: Behaviour) -> tuple[Inequality, bool]:
    """CHSH, or else the relabelling of it that the counts violate, and whether it is that."""
    counts = whole_counts(data, "a p-value")
    if data.outcomes != (2, 2) or min(data.inputs) < 2:
        raise InputError(
            "CHSH needs two parties, outcomes and inputs; name another with --inequality"
        )
    signed = np.einsum("abxy,a,b->xy", counts, [1, -1], [1, -1]) / counts.sum(axis=(0, 1))
    signs = [s * (1 - 2 * own.reshape(2, 2)) for s in (1, -1) for own in np.eye(4)[::-1]]
    values = [float((own * signed[:2, :2]).sum()) for own in signs]
    chosen = int(np.argmax(values)) if max(values) > 2 >= values[0] else 0
    return Inequality.from_correlators(np.pad(signs[chosen], (1, 0))), chosen > 0
