"""``local_test``: the statistically strongest Bell inequality for a source, and its p-value."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from bellbound.problem.behaviour import Behaviour
from bellbound.problem.events import Events
from bellbound.problem.inequality import Inequality
from bellbound.problem.scenario import describe
from bellbound.problem.schedule import checked_bias
from bellbound.problem.trials import Trials
from bellbound.questions.confidence import whole_counts
from bellbound.questions.locality.bell_test import behaviour_of
from bellbound.questions.locality.factors import fitted_factors, log10_product
from bellbound.questions.locality.learning import learnt_evidence
from bellbound.questions.locality.scoring import inequality_on
from bellbound.questions.locality.settings_chances import checked_settings, setting_chances
from bellbound.support.display import Lines, Shown
from bellbound.support.errors import InputError
from bellbound.support.numerics import TINY, Array, sums_by
from bellbound.support.printing import nearest, rounded_up


@dataclass(frozen=True, eq=False, repr=False)
class LocalTest(Shown):
    """How unlikely counts are under any local model, with any memory.

    Attributes:
        log10_p: The logarithm of the p-value is at most this.
        inequality: The mean of ``factors`` over the settings, which is classically at most 1.
        factors: ``[a, b, ..., x, y, ...]``; p is at most 1 over their product over the trials.
            Where they were learnt along the run, these are the last block's.
        strength: The mean of the factors' logarithms in these counts, in bits a trial.
        log10_penalty: What ``log10_p`` includes for a test that was fitted to the same counts.
        settings: How the settings are taken to have been drawn, in words.
        blocks: The number of blocks of trials, if each was tested with factors learnt from the
            earlier ones. Otherwise it is 0.
    """

    log10_p: float
    inequality: Inequality = field(repr=False)
    factors: Array = field(repr=False)
    strength: float
    trials: int
    log10_penalty: float
    settings: str
    blocks: int = 0

    @property
    def p_value(self) -> float:
        """The p-value. It is never 0, which no finite sample can show."""
        return max(math.pow(10, self.log10_p), TINY)

    def lines(self) -> Lines:
        assumed = f"settings that are random and {self.settings}, and no trial dropped"
        if self.blocks:
            assumed += " or moved"
        return [
            ("strength", f"{nearest(self.strength, 4)} bits a trial, over {self.trials} trials"),
            ("log10 p", f"at most {rounded_up(self.log10_p, 7)} against local models with memory"),
            ("assumes", assumed),
        ]


def local_test(
    data: Behaviour | Trials,
    calibration: Behaviour | Trials | None = None,
    settings: ArrayLike | None = None,
    bias: float = 0.0,
) -> LocalTest:
    """Test counts with the ratio of their source to its nearest local behaviour.

    No other Bell inequality gains evidence faster (Zhang, Glancy and Knill, arXiv:1108.2468). The
    number of trials must be fixed beforehand, and no trial dropped for its outcomes.

    Args:
        data: A behaviour with counts, or trials in the order in which they happened.
        calibration: Earlier data, or a model of the source, to which the test is fitted. Without
            it, each block of trials is tested with what the earlier blocks suggest, which costs
            nothing. Counts have no order, so the test is fitted to them, and p is multiplied by
            the number of possible tables.
        settings, bias: As in ``p_value``.
    """
    behaviour = behaviour_of(data)
    counts = whole_counts(behaviour, "a p-value")
    trials = int(counts.sum())
    bias = checked_bias(bias)
    stated = None if settings is None else checked_settings(settings, behaviour)
    events = behaviour.events if stated is None else Events(behaviour.parties, stated > 0)
    seen = counts[events.exists]
    totals = sums_by(events.settings, seen)
    chances = setting_chances(events, stated, totals, np.ones(len(totals), bool), bias)

    blocks = 0
    penalty = 0.0
    if calibration is not None:
        source = behaviour_of(calibration)
        _require_calibration(source, behaviour)
        known_trials = trials if source.counts is None else source.counts.sum()
        factors = fitted_factors(events, chances, source, blend=1 / (1 + known_trials))
        evidence = log10_product(factors, seen)
    elif isinstance(data, Trials):
        evidence, factors, blocks = learnt_evidence(data, events, chances)
    else:
        # No other event than the source's has occurred, so it needs hardly any noise.
        factors = fitted_factors(events, chances, behaviour, blend=min(1 / (1 + trials), 1e-9))
        evidence = log10_product(factors, seen)
        # A test that was fitted to the counts is one of as many as there are tables of counts, so
        # the union bound multiplies p by that number.
        penalty = _log10_tables(trials, len(seen))

    inequality = inequality_on(events, events.table(factors * chances.usual[events.settings]))
    return LocalTest(
        log10_p=min(penalty - evidence, 0.0),
        inequality=replace(inequality, stated_bound=1.0),
        factors=events.table(factors),
        strength=evidence / trials / math.log10(2),
        trials=trials,
        log10_penalty=penalty,
        settings=chances.drawn,
        blocks=blocks,
    )


def _require_calibration(calibration: object, data: Behaviour) -> None:
    if not isinstance(calibration, Behaviour) or calibration.parties != data.parties:
        raise InputError(f"the calibration must be a Behaviour with {describe(data.parties)}")
    assert data.counts is not None
    if calibration.counts is not None and np.array_equal(calibration.counts, data.counts):
        raise InputError("the calibration has the same counts as the data; leave it out")


def _log10_tables(trials: int, events: int) -> float:
    """log₁₀ of the number of tables of counts, C(trials + events - 1, events - 1), rounded up."""
    return math.fsum(math.log10(1 + trials / k) for k in range(1, events)) * (1 + 1e-12)
