"""A dimension witness: its table, checked, and what follows from that alone."""

import re
from fractions import Fraction
from functools import cached_property
from textwrap import shorten

import numpy as np
from numpy.typing import ArrayLike

from bellbound.catalog.witnesses import require_few_weights
from bellbound.problem.inequality import Inequality
from bellbound.problem.notations import checked_table
from bellbound.problem.polynomial import Polynomial
from bellbound.reading.witness_axes import require_states_in_rows
from bellbound.scenarios.program import Numbers
from bellbound.support.errors import InputError
from bellbound.support.freezing import frozen
from bellbound.support.numerics import EPS, Array, largest_magnitude

_WIDTH = 200  # characters of a table that are shown
_RANGE = 1e100  # of the largest weight and of its inverse, so that no product overflows


class Witness:
    """A linear function of the probabilities p(b|x, y).

    Attributes:
        table: As it was given: ``[b, x, y]``, or ``[x, y]`` for the means of an outcome ±1.
        weights: ``[b, x, y]`` in either case. Of the outcomes ±1, +1 is the first.
        scale: The largest magnitude of a weight, or 1 if all are zero.
    """

    def __init__(self, table: ArrayLike) -> None:
        if isinstance(table, str | Inequality | Polynomial):
            raise InputError(
                "a witness is an array of weights, such as [[1, 1], [1, -1], [-1, 0]] or "
                "catalog.gallego(3), and no text or Bell inequality"
            )
        require_states_in_rows(table)
        self.table: Array = frozen(checked_table(table))
        if self.table.ndim not in (2, 3):
            raise InputError(
                "a witness is a table [x, y] for means, or [b, x, y] for probabilities, "
                f"but this has the shape {self.table.shape}"
            )
        self.weights = self.table
        if self.table.ndim == 2:
            self.weights = frozen(np.stack([self.table, -self.table]))
        self.outcomes, self.states, self.measurements = self.weights.shape
        if self.outcomes < 2:
            raise InputError(
                "the first axis of a witness [b, x, y] is the outcome, and needs at least two"
            )
        require_few_weights(self.weights.size)
        self.scale = largest_magnitude(self.table) or 1.0
        if not 1 / _RANGE <= self.scale <= _RANGE:
            raise InputError(
                f"the largest weight is {self.scale:g}; rescale it to between "
                f"{1 / _RANGE:g} and {_RANGE:g}"
            )

    @cached_property
    def exact_weights(self) -> Numbers:
        return np.asarray(np.frompyfunc(Fraction, 1, 1)(self.weights))

    @cached_property
    def reach(self) -> float:
        """Σ_xy max_b |weights|, which no value of the witness exceeds in magnitude."""
        return float(np.abs(self.weights).max(axis=0).sum())

    @cached_property
    def is_exact(self) -> bool:
        """Whether the weights are small multiples of 2^-10, which doubles hold and add exactly."""
        return self.reach < 2**30 and not (self.weights * 2**10 % 1).any()

    @property
    def rounding(self) -> Fraction:
        """How far the value may be from that of the numbers meant, such as 0.1 or 1/18."""
        return Fraction(EPS * self.reach)

    def layout(self) -> str:
        """Say what each axis of the table is taken for."""
        states = _counted(self.states, "state")
        measurements = _counted(self.measurements, "measurement")
        if self.table.ndim == 2:
            return f"{states} (rows) and {measurements} (columns), weighing means of +1 and -1"
        return f"{self.outcomes} outcomes, {states} and {measurements}, weighing p(b|x,y)"

    def written(self) -> str:
        """The table on one line, or its start if it is long."""
        text = str(self.table.tolist())
        return shorten(re.sub(r"\.0\b", "", text), _WIDTH, placeholder=" ...")


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
