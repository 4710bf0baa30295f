"""Compare two readings of one file by how well a no-signalling source explains each."""

import math

import numpy as np

from bellbound.problem import notations
from bellbound.problem.events import Events
from bellbound.statistics import likelihood
from bellbound.support.numerics import Array

CLEARLY_BETTER = 12.0  # in G: the other reading is then some 400 times as likely
_TRIALS_OF_A_TABLE = 1e4  # what probabilities weigh, when two readings of them are compared
_ROUNDED_ZERO = 1e-12  # a cell below it counts as empty, or the fit would stall at the boundary
_MOST_COMPARED = 2000  # entries


def signalling(table: Array) -> likelihood.ModelTest:
    """The test of no-signalling. A table that is too large to fit quickly passes it."""
    if table.size > _MOST_COMPARED or not table.any():
        return likelihood.g_test(0.0, 0)
    counts = _as_counts(table)
    sample = Events.of_table(counts, notations.table_parties(counts, None)).sample(counts)
    return likelihood.model_test(sample, likelihood.most_likely(sample))


def misfit(table: Array) -> float:
    """The G statistic of no-signalling with equally many trials for each setting."""
    outcomes = tuple(range(table.ndim // 2))
    if min(table.shape[: len(outcomes)]) < 2 or table.min() < -1e-3:
        return math.inf
    if table.sum(axis=outcomes).min() <= 0:
        return math.inf
    if table.size > _MOST_COMPARED:
        return 0.0
    uneven = likelihood.uniformity_test(_as_counts(table).sum(axis=outcomes).ravel())
    return signalling(table).statistic + uneven.statistic


def exchanged(table: Array) -> Array:
    """With the settings as outcomes, and the outcomes as settings."""
    half = table.ndim // 2
    return table.transpose(*range(half, 2 * half), *range(half))


def _as_counts(table: Array) -> Array:
    totals = table.sum(axis=tuple(range(table.ndim // 2)))
    table = np.where(table > _ROUNDED_ZERO, table, 0.0)
    return np.asarray(table * (_TRIALS_OF_A_TABLE if totals.mean() < 4 else 1.0))
