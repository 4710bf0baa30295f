"""The p-value of a bet against a model, which holds against devices with memory.

Each event has a *gain*, whose mean under the model is at most 0 whatever happened in the trials
before. A bettor who stakes λ multiplies the capital by 1 + λ × gain in each trial. That capital is
a supermartingale, and so is any mixture of such capitals with weights that are fixed beforehand. It
ever reaches 1 / p with a chance of at most p (Ville's inequality; see Shafer, Shen, Vereshchagin
and Vovk, arXiv:0912.4269). A trial whose gain is 0 changes nothing, however many there are.
"""

import math

import numpy as np

from bellbound.support.numerics import EPS, Array

# The shares of the capital that the worst event would lose. The best share is about the violation
# in standard deviations over the root of the number of trials with a gain, so these serve up to
# some 10¹¹ such trials. Between two of them, less than 1% of the evidence is lost.
STAKES = 2.0 ** (-np.arange(1, 65) / 4)


def log_capitals(gains: Array, seen: Array) -> Array:
    """For each of the ``STAKES``, the natural logarithm of the final capital, rounded down.

    Args:
        gains, seen: The gain and the count of each event. Some gain must be negative.
    """
    logs = np.log1p(np.outer(STAKES, gains / -gains.min()))  # [stake, event]
    # A logarithm's relative error is a few EPS, and each addition of the sum adds one.
    rounding = (len(gains) + 16) * EPS * (np.abs(logs) @ seen)
    return np.asarray(logs @ seen - rounding)


def log_p_of_bets(gains: Array, seen: Array) -> float:
    """The natural logarithm of the p-value, for an equal mixture of all the ``STAKES``."""
    if gains.min() >= 0:  # then nothing can be lost, and so nothing gained
        return 0.0
    log_mean = float(np.logaddexp.reduce(log_capitals(gains, seen))) - math.log(len(STAKES))
    return min(-log_mean, 0.0)
