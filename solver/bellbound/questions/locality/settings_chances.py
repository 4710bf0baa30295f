"""The probabilities with which a Bell test drew its settings, as stated or as assumed.

A *bias* b means what it does in a ``Schedule``. In each trial, an adversary who knows the devices'
state may multiply the weight of each party's each input by a factor from 1 - 2b to 1 + 2b.
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bellbound.problem import notations
from bellbound.problem.behaviour import Behaviour
from bellbound.problem.events import Events
from bellbound.statistics import fit
from bellbound.support.errors import InputError
from bellbound.support.numerics import Array, Indices

_ROUNDING = 1e-13  # bounds the relative error of the ends of a chance's range


class SettingChances(NamedTuple):
    """The probability of each asked setting, given that it is one of those that count.

    Attributes:
        usual: With no bias.
        least, most: The range that the bias allows in any one trial.
        drawn: Where they come from, in words such as "equally likely".
    """

    usual: Array
    least: Array
    most: Array
    drawn: str

    @property
    def is_biased(self) -> bool:
        return bool((self.least < self.most).any())

    def allowing_for_bias(self, gains: Array, setting: Indices, anchor: float = 0.0) -> Array:
        """Lower the events' gains, so that a local mean of at most 0 stays so under any bias.

        Write a gain as ``anchor`` + u. Multiply u by usual / most where it is positive, and by
        usual / least where it is negative. The biased chance of a setting times the new u is then
        at most its usual chance times the old u, event by event. Any anchor is valid, and the
        events whose gain is the anchor pay nothing.

        Args:
            gains, setting: The gain and the setting of each event.
        """
        excess = gains - anchor
        worst = np.where(excess > 0, self.most[setting], self.least[setting])
        return np.asarray(gains + excess * (self.usual[setting] / worst - 1))


def checked_settings(settings: ArrayLike, data: Behaviour) -> Array:
    """The user's table ``[x, y, ...]``, if it is a distribution that allows every trial."""
    table = notations.checked_table(settings)
    if table.shape != data.inputs or table.min() < 0 or abs(table.sum() - 1) > 1e-6:
        raise InputError(
            f"settings must be positive or zero, sum to 1 and have shape {data.inputs}"
        )
    impossible = data.events.asked & (table == 0)
    if impossible.any():
        inputs = np.argwhere(impossible)[0].tolist()
        raise InputError(f"settings must be positive at the inputs {inputs}, which have trials")
    return table


def setting_chances(
    events: Events, stated: Array | None, totals: Array, counted: NDArray[np.bool], bias: float
) -> SettingChances:
    """Take the settings' probabilities as stated, or else as equal if the counts allow that.

    Stated probabilities are refused if the counts contradict them, and get a warning if they fit
    badly.

    Args:
        stated: The table ``[x, y, ...]`` that the user gave, if any.
        totals, counted: For each setting that ``events`` asks, its trials and whether they count.
    """
    if stated is not None:
        chances = _with_range(events, stated[events.asked], counted, bias, "drawn as stated")
        inputs = np.argwhere(events.asked)[counted].tolist()
        fit.require_settings(inputs, totals[counted], chances.least[counted], chances.most[counted])
        fit.warn_of_settings(totals[counted], chances.least[counted], chances.most[counted])
        return chances

    chances = _with_range(events, np.ones(len(totals)), counted, bias, "equally likely")
    test = fit.settings_test(totals[counted], chances.least[counted], chances.most[counted])
    if test.p_value >= fit.SUSPICIOUS_BELOW:
        return chances
    if bias:
        # The shares are then the adversary's to steer, and say nothing of the range's centre.
        raise InputError(
            "the settings were not equally likely, even with this bias; state their "
            "probabilities with --settings, or settings= in Python"
        )
    warnings.warn(
        "the settings were not equally likely, so the p-value takes their shares in the counts "
        "for their probabilities; state those for a rigorous figure",
        stacklevel=4,
    )
    return _with_range(events, totals, counted, bias, "drawn in the shares that the counts show")


def _with_range(
    events: Events, weights: Array, counted: NDArray[np.bool], bias: float, drawn: str
) -> SettingChances:
    """Normalise the settings' weights over those that count, and find how far a bias moves each."""
    usual = weights / weights[counted].sum()
    if not bias:
        return SettingChances(usual, usual, usual, drawn)
    table = np.zeros(events.asked.shape)
    table[events.asked] = usual * counted
    # A setting z is likeliest when its own inputs are raised and all others lowered. Its chance is
    # then usual[z] / Σ usual[z'] ratio^d, where z' differs from z for d of the parties. It is least
    # likely in the reverse case, which has 1 / ratio.
    ratio = (1 - 2 * bias) / (1 + 2 * bias)
    most = usual / _total_weight(table, ratio)[events.asked]
    least = usual / _total_weight(table, 1 / ratio)[events.asked]
    drawn = f"{drawn} but for a bias of at most {bias:g}"
    return SettingChances(usual, least * (1 - _ROUNDING), most * (1 + _ROUNDING), drawn)


def _total_weight(weights: Array, ratio: float) -> Array:
    """For each setting z, Σ weights[z'] ratio^d, where z' differs from z for d of the parties."""
    for party, inputs in enumerate(weights.shape):
        factors = np.where(np.eye(inputs, dtype=bool), 1.0, ratio)
        weights = np.moveaxis(np.tensordot(factors, weights, axes=(1, party)), 0, party)
    return weights
