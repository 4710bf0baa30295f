"""Operators, behaviours and closed forms that several tests share."""

import math

import numpy as np

import bellbound as bb

A, B = bb.observables("A", 2), bb.observables("B", 2)
S = A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1])
HARDY = ["p(11|11) = 0", "p(10|01) = 0", "p(01|10) = 0"]


def chsh_box(correlator):
    """Uniform marginals, and correlators of this size with the signs of CHSH."""
    return (1 + correlator * np.einsum("a,b,xy->abxy", [1, -1], [1, -1], [[1, 1], [1, -1]])) / 4


def guess_at(value):
    """Pironio et al., Nature 464, 1021."""
    return (1 + math.sqrt(max(2 - value**2 / 4, 0))) / 2


def entropy_at(value):
    """Acín et al., PRL 98, 230501."""
    p = (1 + math.sqrt(value**2 / 4 - 1)) / 2
    return 1 + p * math.log2(p) + (1 - p) * math.log2(1 - p)
