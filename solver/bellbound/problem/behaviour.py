"""A behaviour: the probabilities p(ab...|xy...) that an experiment or a model gives."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from bellbound.problem import notations
from bellbound.problem.constraint import Constraint
from bellbound.problem.polynomial import Polynomial, exact
from bellbound.problem.scenario import Party, describe
from bellbound.support.errors import InputError
from bellbound.support.numerics import EPS, Array

_NORMALISED = 1e-3  # admits probabilities that were printed to four decimals
_NOISE = 1e-13  # what floating point leaves in probabilities that were computed
_MOST_PROJECTIONS = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Behaviour:
    """No-signalling probabilities. Build one with ``from_probabilities`` or ``from_counts``.

    Attributes:
        probabilities: ``[a, b, ..., x, y, ...]``, at the no-signalling point nearest to the data.
        moved: The most by which any probability was changed to get there.
    """

    probabilities: Array = field(repr=False)
    moved: float = 0.0

    @classmethod
    def from_probabilities(cls, table: ArrayLike) -> "Behaviour":
        """``table[a, b, ..., x, y, ...]`` is p(ab...|xy...)."""
        values, totals = _checked(table, "probability", -_NOISE)
        wrong = np.abs(totals - 1) > _NORMALISED
        if wrong.any():
            raise InputError(
                f"the probabilities of the inputs {np.argwhere(wrong)[0].tolist()} sum to "
                f"{totals[wrong][0]:.6g}, not 1; counts go to from_counts, and the axes are "
                "[a, b, ..., x, y, ...]"
            )
        return cls._nearest(np.where(values < EPS, 0.0, values))

    @classmethod
    def from_counts(cls, table: ArrayLike) -> "Behaviour":
        """``table[a, b, ..., x, y, ...]`` is how often these inputs gave these outcomes."""
        values, totals = _checked(table, "count", 0.0)
        wrong = ~((totals > 0) & np.isfinite(totals))
        if wrong.any():
            inputs = np.argwhere(wrong)[0].tolist()
            raise InputError(f"the counts of the inputs {inputs} sum to {totals[wrong][0]:g}")
        return cls._nearest(values / totals)

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        notation: str | None = None,
        outcomes: int | Iterable[int] | None = None,
    ) -> "Behaviour":
        """Read a file of probabilities, or of counts if all its entries are whole numbers."""
        from bellbound.reading.files import read_behaviour

        return read_behaviour(path, notation, outcomes)

    @classmethod
    def _nearest(cls, data: Array) -> "Behaviour":
        """Dykstra's projections onto the no-signalling plane and the non-negative entries."""
        point, correction = data, np.zeros_like(data)
        for _ in range(_MOST_PROJECTIONS):
            planar = _without_signalling(point)
            if np.abs(planar - point).max() <= _NOISE:
                break
            point = np.maximum(planar + correction, 0.0)
            correction += planar - point
        point.flags.writeable = False
        return cls(point, float(np.abs(point - data).max()))

    @property
    def parties(self) -> tuple[Party, ...]:
        return tuple(map(Party, self.inputs, self.outcomes))

    @property
    def outcomes(self) -> tuple[int, ...]:
        return self.probabilities.shape[: self.probabilities.ndim // 2]

    @property
    def inputs(self) -> tuple[int, ...]:
        return self.probabilities.shape[self.probabilities.ndim // 2 :]

    def constraints(self) -> list[Constraint]:
        """One equality for each probability, in the order of ``probabilities.ravel()``."""
        count, parties = len(self.inputs), dict(enumerate(self.parties))
        # Rounded probabilities are never exactly consistent, and must not prove everything.
        error = 4 * EPS + float(
            np.abs(_without_signalling(self.probabilities) - self.probabilities).max()
        )
        found = []
        for place, value in np.ndenumerate(self.probabilities):
            event = tuple(zip(range(count), place[count:], place[:count], strict=True))
            excess = Polynomial({event: 1, (): exact(-value) or 0}, parties)
            found.append(Constraint(excess, "=", error if value else 0.0))
        return found

    def __repr__(self) -> str:
        return f"<Behaviour with {describe(self.parties)}; moved by {self.moved:.2g}>"


def _checked(table: ArrayLike, noun: str, least: float) -> tuple[Array, Array]:
    """The entries, and their sum for each choice of inputs."""
    values = notations.checked_table(table)
    parties = len(notations.probability_outcomes(values))
    if (values < least).any():
        place = np.argwhere(values < least)[0].tolist()
        raise InputError(
            f"the {noun} of the outcomes {place[:parties]} at the inputs {place[parties:]} "
            f"is negative: {values[tuple(place)]:g}"
        )
    with np.errstate(over="ignore"):
        return values, values.sum(axis=tuple(range(parties)))


def _without_signalling(table: Array) -> Array:
    """The nearest table that is normalised and no-signalling; it may have negative entries."""
    parties = table.ndim // 2
    for axis in range(parties):
        marginal = table.mean(axis=axis, keepdims=True)
        table = table - marginal + marginal.mean(axis=parties + axis, keepdims=True)
    return np.asarray(table + (1 / math.prod(table.shape[:parties]) - table.mean()))
