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
from bellbound.strategies.classical import EXACT_STEPS, classical_within
from bellbound.support.errors import InputError
from bellbound.support.numerics import TINY, Array, sums_by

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
    log10_p: float
    settings: str

    @property
    def p_value(self) -> float:
        """It is never 0, which no finite sample can show."""
        return max(math.pow(10, self.log10_p), TINY)

    def among(self, tests: int) -> "BellTest":
        """Valid if the counts chose this test among so many (Bonferroni's correction)."""
        return self._replace(log10_p=min(self.log10_p + math.log10(tests), 0.0))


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
        settings: The probabilities ``[x, y, ...]`` with which the settings were drawn; they may
            be 0. None is equal ones for all that occur. If the counts rule that out, their own
            shares serve, with a warning.
    """
    return bell_test(as_inequality(inequality), data, settings).p_value


def bell_test(
    inequality: Inequality, data: Behaviour, settings: ArrayLike | None = None
) -> BellTest:
    counts, local = whole_counts(data, "a p-value"), classical_within(inequality, EXACT_STEPS)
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
    stated = None if settings is None else checked_settings(settings, data)[first]
    # Only its scenario matters, in which the settings are those that could have been drawn.
    possible = counts if stated is None else np.broadcast_to(stated, counts.shape)
    part = Behaviour(possible, by_input=notations.by_input(lists, len(lists)))
    scores, setting = part.scores(inequality), part.events.settings
    seen = counts[part.events.exists]

    totals = sums_by(setting, seen)
    means = sums_by(setting, scores * seen) / np.maximum(totals, 1)
    variances = sums_by(setting, (scores - means[setting]) ** 2 * seen) / np.maximum(totals - 1, 1)
    best = np.full(len(totals), -np.inf)
    np.maximum.at(best, setting, scores)
    losses = best[setting] - scores
    losses[losses <= _SAME_SCORE * max(losses.max(), np.abs(scores).max())] = 0.0
    counted = sums_by(setting, losses) > 0  # on the other settings the outcomes do not matter
    if not totals[counted].all():
        raise InputError("the inequality needs a choice of settings that has no trial")
    trials, wins, log_p, drawn = int(totals[counted].sum()), None, 0.0, "equally likely"
    if counted.any():
        chances, drawn = setting_chances(stated, totals, counted)
        losses = np.divide(losses, chances[setting], out=losses, where=counted[setting])
        reach = float(losses.max())
        allowance = 1e-12 * float(np.abs(scores).sum())
        chance = 1 - (float(best.sum()) - local.upper - allowance) / reach
        losses /= reach
        if (np.minimum(losses, 1 - losses) <= _SAME_SCORE).all():
            wins = trials - int(seen[losses > 0.5].sum())
            log_p = tails.log_binomial_tail(trials, wins, chance)
        else:
            log_p = tails.log_bentkus_tail(trials, trials - float(seen @ losses), chance)
    error = math.sqrt(float((variances / np.maximum(totals, 1)).sum()))
    value = round(float(means.sum()), 12 - math.floor(math.log10(np.abs(scores).max() or 1)))
    return BellTest(value + 0.0, error, local.value, trials, wins, log_p / math.log(10), drawn)


def checked_settings(settings: ArrayLike, data: Behaviour) -> Array:
    table = notations.checked_table(settings)
    if table.shape != data.inputs or table.min() < 0 or abs(table.sum() - 1) > 1e-6:
        raise InputError(
            f"settings must be positive or zero, sum to 1 and have shape {data.inputs}"
        )
    if (impossible := data.events.asked & (table == 0)).any():
        inputs = np.argwhere(impossible)[0].tolist()
        raise InputError(f"settings must be positive at the inputs {inputs}, which have trials")
    return table


def setting_chances(
    stated: Array | None, totals: Array, counted: NDArray[np.bool]
) -> tuple[Array, str]:
    """The probability of each setting, given that it is one of those that count."""
    chances: Array = np.ones(len(totals))
    drawn = "equally likely"
    if stated is not None:
        chances, drawn = stated[stated > 0], "drawn as stated"
    elif likelihood.uniformity_test(totals[counted]).p_value < _UNEVEN_BELOW:
        chances, drawn = totals, "drawn in the shares that the counts show"
        warnings.warn(
            "the settings were not equally likely, so the p-value takes their shares in the counts "
            "for their probabilities; state those for a rigorous figure",
            stacklevel=4,
        )
    return chances / chances[counted].sum(), drawn


def fits_chsh(data: Behaviour) -> bool:
    return (
        data.outcomes == (2, 2) and min(data.inputs) > 1 and bool(data.events.asked[:2, :2].all())
    )


def chsh_of(data: Behaviour) -> tuple[Inequality, bool]:
    """CHSH, or else the relabelling of it that the counts violate, and whether it is that.

    The counts make the choice either way, so its test is one ``among`` all the relabellings.
    """
    counts = whole_counts(data, "a p-value")[:, :, :2, :2]
    signed = np.einsum("abxy,a,b->xy", counts, [1, -1], [1, -1]) / counts.sum(axis=(0, 1))
    signs = [s * (1 - 2 * own.reshape(2, 2)) for s in (1, -1) for own in np.eye(4)[::-1]]
    values = [float((own * signed).sum()) for own in signs]
    chosen = int(np.argmax(values)) if max(values) > 2 >= values[0] else 0
    return Inequality.from_correlators(np.pad(signs[chosen], (1, 0))), chosen > 0
