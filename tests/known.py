"""Operators, behaviours, closed forms and interruptions that several tests share."""

import itertools
import math

import numpy as np

import bellbound as bb
from bellbound.methods.search import Search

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


def interrupting(monkeypatch, counts):
    """For each count in turn, Ctrl-C comes once a search has looked at the clock that often."""
    asked = Search.out_of_time
    for steps in counts:
        calls = itertools.count()

        def interrupt(search, ahead=0.0, calls=calls, steps=steps):
            if next(calls) >= steps:
                raise KeyboardInterrupt
            return asked(search, ahead)

        monkeypatch.setattr(Search, "out_of_time", interrupt)
        yield steps
