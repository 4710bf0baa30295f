"""p-values of a total score, which hold against devices with memory.

Both bounds are those of Elkouss and Wehner, arXiv:1510.07233. Each trial's score lies in [0, 1],
and its mean is at most ``chance`` whatever happened in the trials before.
"""

import math

import numpy as np

from bellbound.support.numerics import EPS

_UNDERFLOWS = 1e-290  # below this a tail is summed in logarithms
_SUMMED = 2**16  # terms; a geometric series bounds the rest


def log_binomial_tail(trials: int, wins: int, chance: float) -> float:
    """The natural logarithm of the p-value, for scores that are 0 or 1."""
    from scipy.special import betainc

    if wins <= 0 or chance >= 1:
        return 0.0
    chance = max(chance, EPS)  # no finite sample shows a p-value of 0
    if (tail := float(betainc(wins, trials - wins + 1, chance))) > _UNDERFLOWS:
        return math.log(tail)
    ways = math.lgamma(trials + 1), -math.lgamma(wins + 1), -math.lgamma(trials - wins + 1)
    first = [*ways, wins * math.log(chance), (trials - wins) * math.log1p(-chance)]
    further = np.arange(wins, min(wins + _SUMMED, trials) + 1)
    ratios = (trials - further) / (further + 1) * (chance / (1 - chance))  # they fall, from below 1
    terms = np.cumprod(ratios)
    total = 1 + float(terms[:-1].sum() + terms[-1] / (1 - ratios[-1]))
    return math.fsum(first) + math.log(total) + 8 * EPS * math.fsum(map(abs, first))


def log_bentkus_tail(trials: int, total: float, chance: float) -> float:
    """For any scores: e times the binomial tail, interpolated in its logarithm.

    Bentkus, Ann. Probab. 32, 1650 (2004).
    """
    below = min(math.floor(total), trials - 1)
    lower, upper = (log_binomial_tail(trials, wins, chance) for wins in (below, below + 1))
    return min(1 + lower + (upper - lower) * min(total - below, 1.0), 0.0)
