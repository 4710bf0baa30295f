"""Test a run block by block, each with the factors that are strongest for the blocks before it.

A block's factors are fixed before its first trial, so their product over the run is as valid as
that of factors from a calibration, and the fit costs nothing (Zhang, Glancy and Knill,
arXiv:1108.2468). That needs the trials in the order in which they happened.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bellbound.problem.behaviour import Behaviour
from bellbound.problem.events import Events
from bellbound.problem.trials import Trials, counts_between
from bellbound.questions.locality.factors import fitted_factors, log10_product
from bellbound.questions.locality.settings_chances import SettingChances
from bellbound.statistics import fit, likelihood
from bellbound.support.errors import InputError
from bellbound.support.numerics import Array, sums_by

_FIRST_BLOCK = 50  # trials, which only teach
_GROWTH = 1.5  # of the trials so far, from one block's end to the next


class OutOfOrderError(InputError):
    """The settings of some block are not random, as in a list that was sorted."""

    def __init__(self, first: int, end: int) -> None:
        self.finding = (
            f"the settings of trials {first + 1} to {end} do not fit their probabilities, "
            "as if the trials were sorted or grouped"
        )
        super().__init__(
            f"{self.finding}; give them in the order of the run, or test their `behaviour`"
        )


class Learnt(NamedTuple):
    """log₁₀ of the evidence, the last block's factor for each event, and the number of blocks."""

    evidence: float
    factors: Array
    blocks: int


def learnt_evidence(trials: Trials, events: Events, chances: SettingChances) -> Learnt:
    """Multiply up the blocks' factors. By Ville's inequality, the largest product so far counts."""
    counts_so_far = np.zeros(events.exists.shape)
    factors: Array = np.ones(len(events.settings))
    products = [0.0]  # log₁₀ of the product at each block's end
    for first, end in _blocks(len(trials)):
        counts = counts_between(trials, first, end, counts_so_far.shape)
        seen = counts[events.exists]
        if not fit.are_settings_possible(
            sums_by(events.settings, seen), chances.least, chances.most
        ):
            raise OutOfOrderError(first, end)
        if first > 0:
            source = _most_likely(counts_so_far, events, trials.behaviour)
            # This much noise is as if every event had half a count more (Krichevsky and Trofimov).
            added = len(seen) / 2
            factors = fitted_factors(events, chances, source, blend=added / (added + first))
        products.append(products[-1] + log10_product(factors, seen))
        counts_so_far += counts
    return Learnt(max(products), factors, len(products) - 1)


def _blocks(trials: int) -> Iterator[tuple[int, int]]:
    """Yield each block's first trial and its end. They grow, since a fit changes ever less."""
    first = 0
    while first < trials:
        end = min(max(int(_GROWTH * first), _FIRST_BLOCK), trials)
        yield first, end
        first = end


def _most_likely(counts: Array, events: Events, like: Behaviour) -> Behaviour:
    """The most likely no-signalling point of these counts, in the scenario of ``like``."""
    occurred = Events.of_table(counts, events.parties)
    point = likelihood.most_likely(occurred.sample(counts))
    return Behaviour(occurred.table(point), by_input=like.by_input)
