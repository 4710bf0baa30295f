"""p-values of a total score, which hold against devices with memory.

Both bounds are those of Elkouss and Wehner, arXiv:1510.07233. Each trial's score lies in [0, 1],
and its mean is at most ``chance`` whatever happened in the trials before.
"""

import math

from bellbound.support.numerics import TINY


def binomial_tail(trials: int, wins: int, chance: float) -> float:
    """For scores that are 0 or 1. It is never 0, which no finite sample can show."""
    from scipy.special import betainc

    if wins <= 0 or chance >= 1:
        return 1.0
    return max(float(betainc(wins, trials - wins + 1, max(chance, 0.0))), TINY)


def bentkus_tail(trials: int, total: float, chance: float) -> float:
    """For any scores: e times the binomial tail, interpolated in its logarithm.

    Bentkus, Ann. Probab. 32, 1650 (2004).
    """
    below = min(math.floor(total), trials - 1)
    lower, upper = (binomial_tail(trials, wins, chance) for wins in (below, below + 1))
    return min(math.e * lower * math.pow(upper / lower, min(total - below, 1.0)), 1.0)
