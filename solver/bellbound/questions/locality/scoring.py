"""The two statistics by which counts are tested with one inequality: a tail, and a bet.

A *setting* is a choice of all inputs, and an *event* is a setting with its outcomes. An event's
*score* is the inequality's coefficient on its probability, and its *loss* is how far that is below
the best score of its setting. A local model must lose a certain amount on average, whatever it
remembers. The tail bounds its chance of losing as little as the counts did. The bet is on the rare
events, in a form of the inequality that gives empty trials no score.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellbound.problem.events import Events
from bellbound.problem.inequality import Inequality
from bellbound.questions.locality import rare_events
from bellbound.questions.locality.settings_chances import SettingChances
from bellbound.statistics import tails
from bellbound.strategies.classical import EXACT_STEPS, ClassicalResult, classical_within
from bellbound.support.errors import InputError
from bellbound.support.numerics import EPS, Array, Indices, sums_by

_SAME_SCORE = 1e-10  # relative to the scores' range


class Scored(NamedTuple):
    """Counts beside an inequality. Each array has an entry for each event.

    Attributes:
        seen: The counts.
        least_loss: The least that a local model loses, summed over the settings.
    """

    events: Events
    seen: Array
    scores: Array
    losses: Array
    least_loss: float

    @classmethod
    def of(cls, events: Events, seen: Array, scores: Array, classical: float) -> "Scored":
        """Work out the losses of an inequality with these scores and this classical bound.

        Its value is the sum of the settings' best scores less Σ p × loss. That is at most
        ``classical`` for a local model, which gives the least loss. Losses that are only rounding
        are set to zero, and the least loss is lowered by all that they could add.
        """
        setting = events.settings
        best = _largest_by(setting, scores)
        losses = best[setting] - scores
        is_noise = losses <= _SAME_SCORE * max(losses.max(), np.abs(scores).max())
        ignored = float(_largest_by(setting, losses * is_noise).sum())
        losses[is_noise] = 0.0
        rounding = 1e-12 * float(np.abs(scores).sum())
        return cls(events, seen, scores, losses, float(best.sum()) - classical - ignored - rounding)

    @property
    def counted(self) -> NDArray[np.bool]:
        """For each setting, whether its outcomes change the score."""
        return sums_by(self.events.settings, self.losses) > 0

    @property
    def trials(self) -> int:
        """The number of trials on the settings that count."""
        return int(self.seen[self.counted[self.events.settings]].sum())

    def per_trial(self, coefficients: Array, chances: SettingChances) -> Array:
        """Divide by the settings' chances, so that a trial's mean is Σ p × coefficient."""
        setting = self.events.settings
        zeros = np.zeros(len(setting))
        return np.divide(
            coefficients, chances.usual[setting], out=zeros, where=self.counted[setting]
        )


def exact_classical_bound(inequality: Inequality) -> ClassicalResult:
    """The classical bound on which a p-value rests. One that is out of reach is refused."""
    classical = classical_within(inequality, EXACT_STEPS)
    if not classical.exact:
        raise InputError("a p-value needs the exact classical bound, which is out of reach here")
    return classical


def inequality_on(events: Events, table: Array) -> Inequality:
    """The inequality with the coefficients ``[a, b, ..., x, y, ...]`` on these events."""
    outcomes = [party.by_input or party.outcomes for party in events.parties]
    return Inequality.from_probabilities(table, outcomes)


def log_tail(scored: Scored, chances: SettingChances) -> tuple[int | None, float]:
    """Return the wins, if each trial is won or lost, and ln p of so small a total loss."""
    trial_losses = scored.per_trial(scored.losses, chances)
    largest_loss = float(trial_losses.max())
    # At worst, a bias makes the settings on which a local model loses as rare as it can.
    counted = scored.counted
    rarest = float((chances.least[counted] / chances.usual[counted]).min())
    # In units of the largest loss, a trial scores 1 - loss, with a mean of at most ``win_chance``.
    losses = trial_losses / largest_loss
    win_chance = 1 - rarest * scored.least_loss / largest_loss
    trials = scored.trials
    # With a loss between 0 and 1 the total is not binomial, and needs Bentkus's bound.
    if (np.minimum(losses, 1 - losses) > _SAME_SCORE).any():
        total_score = trials - float(scored.seen @ losses)
        return None, tails.log_bentkus_tail(trials, total_score, win_chance)
    is_lost = losses > 0.5
    wins = trials - int(scored.seen[is_lost].sum())
    win_chance += float(losses[~is_lost].max())  # for the tiny losses that count as wins
    return wins, tails.log_binomial_tail(trials, wins, win_chance)


def gains_of_score(scored: Scored, chances: SettingChances) -> Array:
    """Each event's gain in a bet that the losses are small. A local model's mean is at most 0."""
    gains = scored.least_loss - scored.per_trial(scored.losses, chances)
    return _on_counted(scored, gains, chances, anchor=scored.least_loss)


def gains_of_rare_events(
    scored: Scored, chances: SettingChances, empty: rare_events.Outcome
) -> Array:
    """The same for the form of the inequality in which this outcome scores nothing."""
    events = scored.events
    chance_table = np.zeros(events.asked.shape)
    chance_table[events.asked] = chances.usual * scored.counted
    form = rare_events.form_without_empty_trials(events, scored.scores, empty, chance_table)
    # The form's own classical bound is taken off, so nothing rests on how it was derived. That
    # bound is 0 but for rounding, and the term in EPS covers the division by the chances.
    classical = classical_within(inequality_on(events, events.table(form)), EXACT_STEPS).upper
    classical += 8 * EPS * float(np.abs(form).sum())
    return _on_counted(scored, scored.per_trial(form, chances) - classical, chances, anchor=0.0)


def _on_counted(scored: Scored, gains: Array, chances: SettingChances, anchor: float) -> Array:
    """Allow for the bias, and bet nothing on the settings that do not count."""
    setting = scored.events.settings
    return np.where(scored.counted[setting], chances.allowing_for_bias(gains, setting, anchor), 0.0)


def value_and_error(scored: Scored) -> tuple[float, float]:
    """The sum of the settings' mean scores, to twelve digits, and its standard error."""
    setting = scored.events.settings
    scores = scored.scores
    totals = np.maximum(sums_by(setting, scored.seen), 1)
    means = sums_by(setting, scores * scored.seen) / totals
    squares = sums_by(setting, (scores - means[setting]) ** 2 * scored.seen)
    variances = squares / np.maximum(totals - 1, 1)
    decimals = 12 - math.floor(math.log10(np.abs(scores).max() or 1))
    return round(float(means.sum()), decimals) + 0.0, math.sqrt(float((variances / totals).sum()))


def _largest_by(setting: Indices, values: Array) -> Array:
    """For each setting, the largest of its events' values."""
    largest = np.full(setting.max() + 1, -np.inf)
    np.maximum.at(largest, setting, values)
    return largest
