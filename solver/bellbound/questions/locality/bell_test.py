"""``p_value``: how unlikely counts are if the devices are local, with or without memory.

``scoring`` has two statistics, a tail and a bet on the rare events. Which of them may serve is
decided here, from the inequality and the number of trials alone. Where the counts then choose among
several, the p-value is multiplied by what that choice costs (Bonferroni's correction).
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bellbound.problem import notations
from bellbound.problem.behaviour import Behaviour
from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.schedule import checked_bias
from bellbound.problem.task import as_inequality
from bellbound.problem.trials import Trials
from bellbound.questions.confidence import whole_counts
from bellbound.questions.locality import rare_events, scoring
from bellbound.questions.locality.scoring import Scored
from bellbound.questions.locality.settings_chances import (
    SettingChances,
    checked_settings,
    setting_chances,
)
from bellbound.statistics.bets import log_p_of_bets
from bellbound.support.errors import InputError
from bellbound.support.numerics import TINY, Array, sums_by

# A shorter run that is mostly empty has too few events to show a violation, so it pays for no bet.
FEWEST_TRIALS_FOR_BET = 1000

BINOMIAL = "the binomial tail"
BENTKUS = "Bentkus's bound"
BET_ON_LOSSES = "a bet on the score"
BET_ON_RARE_EVENTS = "a bet on the rare events"


class Statistic(NamedTuple):
    """One way to a p-value.

    Attributes:
        reason: Why it was used, in words.
        log_p: The natural logarithm of the p-value, which includes the factor ``price``.
        price: What it cost that the counts chose it.
    """

    name: str
    reason: str
    log_p: float
    price: int = 1

    def chosen(self, price: int, reason: str) -> "Statistic":
        """The same, if it was given the share 1 / ``price`` of the level."""
        return Statistic(self.name, reason, self.log_p + math.log(price), price)


class BellTest(NamedTuple):
    """The test of counts with one inequality.

    Attributes:
        value: The inequality's value on the frequencies.
        trials: Those on the settings whose outcomes change the score.
        wins: The trials that were won, or None if a trial has more than two scores.
        settings: How the settings are taken to have been drawn, in words.
        statistic, reason: What gave the p-value, and why, in words.
        statistic_price: The factor that the p-value includes for the choice of the statistic.
        empty_share: The largest share of trials that have one outcome which a bet could leave out.
    """

    value: float
    standard_error: float
    classical: float
    trials: int
    wins: int | None
    log10_p: float
    settings: str
    statistic: str
    reason: str
    statistic_price: int
    empty_share: float

    @property
    def p_value(self) -> float:
        """The p-value. It is never 0, which no finite sample can show."""
        return max(math.pow(10, self.log10_p), TINY)

    def among(self, tests: int) -> "BellTest":
        """Valid if the counts chose this test among so many (Bonferroni's correction)."""
        return self._replace(log10_p=min(self.log10_p + math.log10(tests), 0.0))


def p_value(
    inequality: Inequality | Polynomial,
    data: Behaviour | Trials,
    settings: ArrayLike | None = None,
    bias: float = 0.0,
) -> float:
    """Bound the chance that any local model, with any memory, scores as high as these counts.

    For a game, whose trials are won or lost as in CHSH, it is the binomial tail, and otherwise
    Bentkus's bound (Elkouss and Wehner, arXiv:1510.07233). Empty trials drown both. So from 1,000
    trials on, an inequality that is no game, or whose classical bound is 0 as Eberhard's is, also
    gets a bet on the rare events. The smaller p-value serves, and pays for that choice.

    The inequality and the number of trials must be chosen beforehand, the settings drawn at random,
    and no trial dropped for its outcomes.

    Args:
        inequality: On the data's first inputs, if they have more.
        data: A behaviour with counts, or trials.
        settings: The probabilities ``[x, y, ...]`` with which the settings were drawn; they may
            be 0, and counts that contradict them are refused. Counts that only fit them badly get
            a warning. None is equal ones for all that occur. If the counts rule that out, their
            own shares serve, with a warning; beside a bias, they must then be stated.
        bias: In each trial an adversary may multiply the weight of each input by 1 - 2 bias to
            1 + 2 bias, as in ``plan``. One of two fair inputs then has a chance of ½ ± bias.
    """
    return bell_test(as_inequality(inequality), behaviour_of(data), settings, bias).p_value


def behaviour_of(data: Behaviour | Trials) -> Behaviour:
    """Count trials, and leave a behaviour as it is."""
    return data.behaviour if isinstance(data, Trials) else data


def bell_test(
    inequality: Inequality,
    data: Behaviour,
    settings: ArrayLike | None = None,
    bias: float = 0.0,
    bets_on_games: bool = False,
) -> BellTest:
    """Do what ``p_value`` describes, and return the figures behind it too.

    Args:
        bets_on_games: The user has not chosen the inequality's form, so a game gets a bet too.
    """
    # ``all_`` marks what covers all the inputs of the data. The rest is cut to the inequality's.
    all_counts = whole_counts(data, "a p-value")
    bias = checked_bias(bias)
    data.scores(inequality)  # refuses an inequality of another scenario
    varying = _without_constant(inequality)
    classical = scoring.exact_classical_bound(varying)
    all_stated = None if settings is None else checked_settings(settings, data)
    scenario, counts, stated = _on_first_inputs(inequality, data, all_counts, all_stated)
    events = scenario.events
    scored = Scored.of(events, counts[events.exists], scenario.scores(varying), classical.upper)
    totals = sums_by(events.settings, scored.seen)
    if not totals[scored.counted].all():
        raise InputError("the inequality needs a choice of settings that has no trial")

    wins = None
    drawn = "equally likely"
    statistic = Statistic(BENTKUS, "no outcome changes the score", 0.0)
    empty_share = 0.0
    if scored.counted.any():
        chances = setting_chances(events, stated, totals, scored.counted, bias)
        drawn = chances.drawn
        possible = data.events.asked if all_stated is None else all_stated > 0
        is_length_fixed = not bias or scored.counted.sum() == possible.sum()
        wins, statistic = _statistic_of_score(scored, chances, is_length_fixed)

        outcomes = rare_events.possible_empty_outcomes(events, scored.scores, classical.value)
        empty_counts = [rare_events.empty_trials(events, scored.seen, empty) for empty in outcomes]
        empty_share = max(empty_counts, default=0.0) / float(totals.sum())
        # ``classical`` is the bound without the constant, so the two cancel if the whole one is 0.
        has_bound_of_zero = math.isclose(classical.value, -inequality.constant, rel_tol=1e-9)
        may_bet = bets_on_games or wins is None or has_bound_of_zero
        if may_bet and outcomes and all_counts.sum() >= FEWEST_TRIALS_FOR_BET:
            commonest = outcomes[int(np.argmax(empty_counts))]
            gains = scoring.gains_of_rare_events(scored, chances, commonest)
            log_p = log_p_of_bets(gains, scored.seen)
            statistic = _better_of(statistic, log_p, len(outcomes), empty_share)

    value, error = scoring.value_and_error(scored)
    return BellTest(
        value=value + inequality.constant,
        standard_error=error,
        classical=classical.value + inequality.constant,
        trials=scored.trials,
        wins=wins,
        log10_p=min(statistic.log_p / math.log(10), 0.0),
        settings=drawn,
        statistic=statistic.name,
        reason=statistic.reason,
        statistic_price=statistic.price,
        empty_share=empty_share,
    )


def _statistic_of_score(
    scored: Scored, chances: SettingChances, is_length_fixed: bool
) -> tuple[int | None, Statistic]:
    """Return the wins of a game, or else None, and the test of the total score.

    Args:
        is_length_fixed: No adversary can steer how many trials count. A tail needs that.
    """
    wins, log_p = scoring.log_tail(scored, chances)
    if not is_length_fixed:
        reason = "a bias could steer how many trials count, which a tail does not allow"
        log_p = log_p_of_bets(scoring.gains_of_score(scored, chances), scored.seen)
        return wins, Statistic(BET_ON_LOSSES, reason, log_p)
    if wins is None:
        return None, Statistic(BENTKUS, "a trial has more than two scores", log_p)
    return wins, Statistic(BINOMIAL, "each trial is won or lost", log_p)


def _better_of(
    of_score: Statistic, log_p_of_bet: float, empty_outcomes: int, empty_share: float
) -> Statistic:
    """Give half of the level to the test of the score, and share the rest among the bets.

    Args:
        empty_outcomes: How many outcomes could have been the empty one, each with its own bet.
    """
    reason = f"{of_score.reason}, and a bet on the rare events does no better"
    of_score = of_score.chosen(2, reason)
    reason = f"it leaves out the {100 * empty_share:.4g}% of trials with the commonest outcome"
    reason += f", and beats {of_score.name}"
    bet = Statistic(BET_ON_RARE_EVENTS, "", log_p_of_bet).chosen(2 * empty_outcomes, reason)
    return bet if bet.log_p < min(of_score.log_p, 0.0) else of_score


def _without_constant(inequality: Inequality) -> Inequality:
    """Drop the constant, which changes no p-value, but could drown the scores in rounding.

    The coefficients are tested as they are stored, so the error of their conversion goes too.
    """
    coefficients = inequality.coefficients.copy()
    coefficients.flat[0] = 0.0
    return replace(inequality, coefficients=coefficients, rounding=0.0)


def _on_first_inputs(
    inequality: Inequality, data: Behaviour, counts: Array, stated: Array | None
) -> tuple[Behaviour, Array, Array | None]:
    """Cut the scenario, the counts and the stated settings down to the inequality's inputs.

    The scenario is given as a behaviour, whose settings are those that could have been drawn.
    """
    used = dict(enumerate(inequality.inputs))
    # A party that the inequality does not name keeps all its inputs.
    inputs = tuple(slice(used.get(p) or None) for p in range(len(data.inputs)))
    outcomes = [
        [party.outcomes_of(x) for x in range(party.inputs)[kept]]
        for party, kept in zip(data.parties, inputs, strict=True)
    ]
    if tuple(map(max, outcomes)) != data.outcomes:
        raise InputError("the inequality leaves out the inputs with the most outcomes")
    counts = counts[..., *inputs]
    # Of this table, only which settings have an entry that is not zero matters.
    possible = counts
    if stated is not None:
        stated = stated[inputs]
        possible = np.broadcast_to(stated, counts.shape)
    scenario = Behaviour(possible, by_input=notations.by_input(outcomes, len(outcomes)))
    return scenario, counts, stated
