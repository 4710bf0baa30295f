"""Seeded random inequalities, and their optima by a naive relaxation."""

import functools
import itertools

import numpy as np

import bellbound as bb
import naive


def case(index, seed):
    """A random table of probabilities' coefficients in one scenario, and that scenario's level."""
    outcomes, inputs, depth, extra = SCENARIOS[index]
    random = np.random.default_rng([index, seed])
    table = random.normal(size=outcomes + inputs)
    if seed:  # small integers give ties, symmetries and degenerate optima
        table = table.round()
    return table, "+".join([str(depth), *extra])


@functools.cache
def sdpas_optimum(index, seed):
    """The optimum of that case according to SDPA, and the size of its matrix."""
    table, _ = case(index, seed)
    _, _, depth, extra = SCENARIOS[index]
    return naive.optimum(table, depth, extra)


# outcomes, inputs, depth and extra words
SCENARIOS = [
    ((2, 2), (3, 5), 1, ()),
    ((2, 2), (6, 2), 1, ()),
    ((2, 2), (1, 3), 2, ()),
    ((2, 2), (3, 3), 1, ("AB",)),
    ((2, 2), (2, 3), 2, ("AAB", "ABB")),
    ((3, 2), (2, 3), 1, ()),
    ((2, 4), (3, 2), 1, ("AB",)),
    ((3, 3), (2, 2), 2, ()),
    ((2, 2, 2), (2, 2, 2), 2, ()),
    ((2, 3, 2), (2, 1, 2), 1, ("AB", "AC", "BC")),
]
CASES = list(itertools.product(range(len(SCENARIOS)), range(2)))
TILED = [
    ((2, 2), (4, 5), "1+AB"),
    ((3, 2), (3, 4), "1+AB"),
    ((4, 3), (2, 3), "1+AB"),
    ((2, 2, 2), (2, 3, 2), "2+ABC"),
]


def random_table(outcomes, inputs):
    return bb.Inequality.from_probabilities(np.random.default_rng(4).normal(size=outcomes + inputs))
