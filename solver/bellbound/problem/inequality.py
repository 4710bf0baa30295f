"""A Bell inequality: the linear expression whose maximum is to be bounded."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bellbound.problem import notations
from bellbound.problem.scenario import Party, describe
from bellbound.support.errors import InputError
from bellbound.support.numerics import Array, largest_magnitude


@dataclass(frozen=True, eq=False, repr=False)
class Inequality:
    """A Bell expression to maximise. Build one with a ``from_*`` method or ``parse``.

    Attributes:
        coefficients: One axis a party. Index 0 is the identity, and index 1 + l is letter l of
            ``scenario.Party``: a correlator axis with two outcomes, else a Collins-Gisin axis.
        outcomes: Each party's number of outcomes.
        rounding: Bounds the summed error that converting from another notation left in the
            coefficients. Every upper bound includes it.
        stated_bound: The right-hand side of a parsed ``... <= 2``. No computation uses it.
    """

    coefficients: Array
    outcomes: tuple[int, ...]
    rounding: float = 0.0
    stated_bound: float | None = None

    def __post_init__(self) -> None:
        notations.require_parties(self.coefficients.ndim)
        notations.require_whole_inputs(self.coefficients.shape, self.outcomes)
        if not math.isfinite(self.constant + 0 * self.scale) or not 0 <= self.rounding < math.inf:
            raise InputError("the coefficients are too large for double precision; rescale them")
        self.coefficients.flags.writeable = False

    @classmethod
    def from_correlators(cls, table: ArrayLike) -> "Inequality":
        """Read a table with one axis a party, where index 0 is the identity.

        ``table[0, 0]`` is the constant, ``table[x, 0]`` multiplies <A_x>, ``table[0, y]``
        multiplies <B_y> and ``table[x, y]`` multiplies <A_x B_y>.
        """
        values = notations.checked_table(table)
        return cls(values, (2,) * values.ndim)

    @classmethod
    def from_probabilities(cls, table: ArrayLike) -> "Inequality":
        """Read a table in which ``table[a, b, ..., x, y, ...]`` multiplies p(ab...|xy...)."""
        values = notations.checked_table(table)
        if values.ndim < 4 or values.ndim % 2:
            raise InputError(
                "a probability table needs the axes [a, b, ..., x, y, ...], two a party, "
                f"but this one has {values.ndim}"
            )
        parties = values.ndim // 2
        outcomes = notations.checked_outcomes(values.shape[:parties], parties)
        with np.errstate(over="ignore", invalid="ignore"):
            letters = notations.probabilities_to_letters(values)
        error = notations.conversion_error(values, outcomes)
        return cls(np.ascontiguousarray(letters), outcomes, error)

    @classmethod
    def from_collins_gisin(
        cls, table: ArrayLike, outcomes: int | Iterable[int] = 2
    ) -> "Inequality":
        """Read a Collins-Gisin table, whose first axis is Alice's.

        On the axis of a party with d outcomes, index 0 is the identity, and index
        ``1 + x (d - 1) + a`` is outcome a < d - 1 of input x, both counted from 0.
        """
        values = notations.checked_table(table)
        notations.require_parties(values.ndim)
        counts = notations.checked_outcomes(outcomes, values.ndim)
        with np.errstate(over="ignore", invalid="ignore"):
            letters = notations.collins_gisin_to_letters(values, counts)
        error = notations.conversion_error(values, counts)
        return cls(np.ascontiguousarray(letters), counts, error)

    @classmethod
    def parse(cls, text: str) -> "Inequality":
        """Read an expression in correlators, such as ``A1 B1 + A1 B2 + A2 B1 - A2 B2 <= 2``."""
        from bellbound.reading.expression import parse

        table, error, stated_bound = parse(text)
        return cls(table, (2,) * table.ndim, error, stated_bound)

    @cached_property
    def parties(self) -> tuple[Party, ...]:
        return tuple(
            Party((length - 1) // (count - 1), count)
            for length, count in zip(self.coefficients.shape, self.outcomes, strict=True)
        )

    @property
    def inputs(self) -> tuple[int, ...]:
        """Each party's number of inputs."""
        return tuple(party.inputs for party in self.parties)

    @property
    def constant(self) -> float:
        return float(self.coefficients.flat[0])

    @cached_property
    def scale(self) -> float:
        """The largest coefficient in magnitude, the constant aside."""
        return largest_magnitude(self.coefficients.reshape(-1)[1:])

    @property
    def exponent(self) -> int:
        """Computations run in units of ``2**exponent``, in which ``scale`` is in [1/2, 1)."""
        return math.frexp(self.scale)[1]

    def normalised(self) -> Array:
        """The coefficients in units of ``2**exponent``, with the constant set to zero."""
        table = self.coefficients.copy()
        table.flat[0] = 0.0
        return np.ldexp(table, -self.exponent, out=table)

    def __repr__(self) -> str:
        return f"<Inequality with {describe(self.parties)}>"


def require_inequality(value: object) -> None:
    if not isinstance(value, Inequality):
        raise InputError(
            f"expected an Inequality, not {type(value).__name__}; "
            "build one with Inequality.parse, Inequality.from_correlators or read"
        )
