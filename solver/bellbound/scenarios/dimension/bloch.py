"""The relaxation for a qubit and two outcomes, whose moments are products of Bloch vectors.

A pure state is (1 + r·σ)/2 for a unit vector r. A projective measurement is *sharp*, with the
observable m·σ for a unit vector m, or *trivial*: it always gives the same outcome, and m = 0. With
the weights w[x, y] of the means, and c_y = |Σ_x w[x, y]|, the witness is at most

    constant + Σ w[x, y] r_x·m_y + Σ c_y (1 - m_y·m_y).

That is linear in the Gram matrix of the vectors. The relaxation forgets that they have only three
components, and lets m_y·m_y lie between 0 and 1 unless the measurement is known to be sharp.
"""

from itertools import combinations

import numpy as np

from bellbound.scenarios.program import Numbers, SmallProgram


def entries(shape: tuple[int, ...]) -> int:
    """The entries in the Gram matrix's upper triangle, for weights of this shape."""
    _, states, measurements = shape
    rows = states + measurements
    return rows * (rows + 1) // 2


def program(weights: Numbers, sharp: int) -> SmallProgram:
    """Build the relaxation for exact weights ``[b, x, y]``, if the first measurements are sharp.

    The first block is the Gram matrix of the states and then the measurements. Each measurement
    after the first ``sharp`` ones has a further block, for 1 - m·m >= 0.
    """
    _, states, measurements = weights.shape
    means = (weights[0] - weights[1]) / 2
    trivial_gains = np.abs(means.sum(axis=0))

    gains = [weights.sum() / 2 + trivial_gains[sharp:].sum()]
    sizes = [states + measurements]
    terms = [(0, 0, row, row, 1) for row in range(states + sharp)]  # a place, and then its value
    for y in range(sharp, measurements):
        moment = len(gains)
        block = len(sizes)
        row = states + y
        terms += [(moment, 0, row, row, 1), (0, block, 0, 0, 1), (moment, block, 0, 0, -1)]
        gains.append(-trivial_gains[y])
        sizes.append(1)
    for i, j in combinations(range(sizes[0]), 2):
        terms.append((len(gains), 0, i, j, 1))
        gains.append(means[i, j - states] if i < states <= j else 0)

    places = np.array(terms)[:, :4]
    values = np.array(terms)[:, 4]
    return SmallProgram(np.array(gains, object), np.ones(len(gains)), sizes, places, values)
