"""Test factors: for each event, the number by which a trial multiplies the evidence.

Their mean under every local model is at most 1, whatever it remembers. So their product over the
trials ever reaches 1 / p with a chance of at most p (Ville's inequality). The strongest factors for
a source are its probabilities over those of the nearest local behaviour, by relative entropy
(Zhang, Glancy and Knill, arXiv:1108.2468).
"""

import math

import numpy as np

from bellbound.polytope.strength import strongest_ratios
from bellbound.polytope.threshold import require_room
from bellbound.polytope.vertices import Polytope
from bellbound.problem.behaviour import Behaviour
from bellbound.problem.correlators import Correlators
from bellbound.problem.events import Events
from bellbound.questions.locality.scoring import exact_classical_bound, inequality_on
from bellbound.questions.locality.settings_chances import SettingChances
from bellbound.statistics import bets
from bellbound.support.errors import InputError
from bellbound.support.numerics import EPS, Array
from bellbound.support.threads import thread_limit


def fitted_factors(
    events: Events, chances: SettingChances, source: Behaviour, blend: float
) -> Array:
    """The factor of each event, fitted to a source.

    The tables here are ``[a, b, ..., x, y, ...]``. ``probabilities`` and ``shares`` have an entry
    for each event that the source knows: its chance given its setting, and its setting's chance.
    ``expected`` is the chance of each of the data's events, as the source predicts it.

    Args:
        blend: The share of white noise that is mixed into the source. No event may be taken for
            impossible, since one such trial would undo all the evidence.
    """
    known = Events(events.parties, events.asked & source.events.asked)
    if not known.asked.any():
        raise InputError("the calibration has none of the settings of the data")
    probabilities = (1 - blend) * source.probabilities[known.exists] + blend * known.noise
    chance_table = events.table(chances.usual[events.settings])

    polytope = Polytope(Correlators(events.parties, known.asked))
    require_room(polytope.space, polytope.dimension)
    # The factors stay 1 at the settings of which the source says nothing.
    table = events.table(np.ones(len(events.settings)))
    with thread_limit(0, 1):
        shares = chance_table[known.exists]
        shares = shares / (shares @ known.noise)  # so that the known settings' sum to 1
        table[known.exists] = strongest_ratios(polytope, known, probabilities, shares)

    # Nothing rests on the fit: the factors are divided by their exact largest local mean.
    classical = exact_classical_bound(inequality_on(events, table * chance_table))
    factors = table[events.exists] / (classical.upper * (1 + 8 * EPS))
    if not chances.is_biased:
        return factors
    expected = (known.table(probabilities) * chance_table)[events.exists]
    return _allowing_for_bias(factors, events, chances, expected)


def _allowing_for_bias(
    factors: Array, events: Events, chances: SettingChances, expected: Array
) -> Array:
    """Lower the factors until their local mean is at most 1 under any bias, and stake them anew.

    Either the events with the factor 1 pay nothing for the bias, which suits a source of mostly
    empty trials, or those with the largest factor, which suits a game. The way and the stake are
    those that gain most from a trial whose events have the probabilities ``expected``.
    """
    best_factors = np.ones(len(factors))
    best_growth = 0.0
    for anchor in (0.0, float(factors.max()) - 1):
        gains = chances.allowing_for_bias(factors - 1, events.settings, anchor)
        if gains.min() >= 0:
            continue
        growths = bets.log_capitals(gains, expected)
        if growths.max() > best_growth:
            best_growth = float(growths.max())
            stake = bets.STAKES[growths.argmax()]
            best_factors = (1 + stake * gains / -gains.min()) * (1 - 8 * EPS)
    return best_factors


def log10_product(factors: Array, seen: Array) -> float:
    """log₁₀ of the factors' product over trials with these counts of the events, rounded down."""
    logs = seen * np.log10(factors)
    return math.fsum(logs) - 4 * EPS * (float(seen.sum()) + math.fsum(np.abs(logs)))
