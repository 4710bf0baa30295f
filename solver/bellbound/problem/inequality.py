"""A Bell inequality: the linear expression whose maximum is to be bounded.

A party's "letters" are its operators: with two outcomes the observable A_x of each input, and with
d > 2 the projectors P(a|x) of all outcomes but the last. A word is a product of pairs (party,
letter), and ``Terms`` is a list of words with their coefficients.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256

import numpy as np
from numpy.typing import ArrayLike

from bellbound.problem import conversions, formatting, notations, readers, symbols
from bellbound.problem.coefficients import exact
from bellbound.problem.constraint import Mean, as_mean
from bellbound.problem.notations import ByInput, Origin, Outcomes
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.scenario import Party, describe, listed
from bellbound.problem.terms import Terms
from bellbound.support.errors import InputError
from bellbound.support.freezing import freeze_fields, frozen
from bellbound.support.limits import require_memory
from bellbound.support.numerics import EPS, Array, largest_magnitude

_FEW_COEFFICIENTS = 200  # for which a loop is quicker than NumPy's calls

# It takes the text, its notation and its outcomes.
EXPRESSION_READER: readers.Reader[[str, str | None, Outcomes], "Inequality"]
EXPRESSION_READER = readers.Reader("bellbound.reading.files.inequalities")


@dataclass(frozen=True, eq=False, repr=False)
class Inequality:
    """A Bell expression to maximise. Build one with a ``from_*`` method or ``parse``.

    Attributes:
        coefficients: One axis a party. Index 0 is the identity, and index 1 + l is letter l of
            ``scenario.Party``: a correlator axis with two outcomes, else a Collins-Gisin axis.
        outcomes: Each party's largest number of outcomes.
        by_input: Each party's ``Party.by_input``; empty if no party's inputs differ.
        rounding: Bounds the summed error that converting from another notation left in the
            coefficients. Every upper bound includes it.
        stated_bound: The right-hand side of a parsed ``... <= 2``. No computation uses it.
        origin: How it was written, which constraints and printing follow.
    """

    coefficients: Array
    outcomes: tuple[int, ...]
    rounding: float = 0.0
    stated_bound: float | None = None
    origin: Origin = field(default=Origin(), kw_only=True)
    by_input: ByInput = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        notations.require_parties(self.coefficients.ndim)
        notations.require_whole_inputs(self.coefficients.shape, self.outcomes)
        is_finite = math.isfinite(self.constant) and math.isfinite(self.scale)
        if not is_finite or not 0 <= self.rounding < math.inf:
            raise InputError("the coefficients are too large for double precision; rescale them")
        if self.by_input:
            _ = self.parties  # refuses lists of the wrong length
        freeze_fields(self, "coefficients")

    @classmethod
    def from_correlators(cls, table: ArrayLike) -> "Inequality":
        """Read a table with one axis a party, where index 0 is the identity.

        ``table[0, 0]`` is the constant, ``table[x, 0]`` multiplies <A_x>, ``table[0, y]``
        multiplies <B_y> and ``table[x, y]`` multiplies <A_x B_y>.
        """
        values = notations.checked_table(table)
        rounding = conversions.reading_error(table, values)
        return cls(frozen(values), (2,) * values.ndim, rounding)

    @classmethod
    def from_probabilities(cls, table: ArrayLike, outcomes: Outcomes = None) -> "Inequality":
        """Read a table in which ``table[a, b, ..., x, y, ...]`` multiplies p(ab...|xy...).

        Args:
            outcomes: Needed only where a party's inputs differ, as in ``[2, [2, 2, 3]]``. The
                table is then 0 at the outcomes that an input lacks.
        """
        values = notations.checked_table(table)
        parties = notations.table_parties(values, outcomes)
        most_outcomes = values.shape[: len(parties)]
        by_input = notations.by_input(outcomes, len(parties))
        is_exact = not conversions.reading_error(table, values)
        if by_input:
            values = conversions.with_last_outcomes_repeated(values, parties)
        rounding = conversions.conversion_error(values, most_outcomes, is_exact)
        with np.errstate(over="ignore", invalid="ignore"):
            letters = np.ascontiguousarray(conversions.probabilities_to_letters(values))
            # No behaviour does better than the best outcomes of every setting.
            best = values.max(axis=tuple(range(len(parties))))
            # The term with EPS bounds the rounding of the sum.
            ceiling = float(best.sum() + EPS * best.size * np.abs(best).sum()) + rounding
        # The digest ties the ceiling to these coefficients; see ``ceiling``.
        origin = Origin("probability", ceiling=(sha256(letters.data).digest(), ceiling))
        return cls(letters, most_outcomes, rounding, origin=origin, by_input=by_input)

    @classmethod
    def from_collins_gisin(cls, table: ArrayLike, outcomes: Outcomes = 2) -> "Inequality":
        """Read a Collins-Gisin table, whose first axis is Alice's.

        On the axis of a party with d outcomes, index 0 is the identity, and index
        ``1 + x (d - 1) + a`` is outcome a < d - 1 of input x, both counted from 0. With
        outcomes by input, as in ``[2, [2, 2, 3]]``, each input has one entry fewer than outcomes.
        """
        values = notations.checked_table(table)
        notations.require_parties(values.ndim)
        most_outcomes = notations.checked_outcomes(outcomes, values.ndim)
        by_input = notations.by_input(outcomes, values.ndim)
        with np.errstate(over="ignore", invalid="ignore"):
            # Every input gets the letters of the party's most outcomes, with 0 on those it lacks.
            padded = notations.with_unused_letters(values, by_input)
            letters = np.ascontiguousarray(
                conversions.collins_gisin_to_letters(padded, most_outcomes)
            )
        is_exact = not conversions.reading_error(table, values)
        rounding = conversions.conversion_error(values, most_outcomes, is_exact)
        origin = Origin("collins-gisin")
        return cls(letters, most_outcomes, rounding, origin=origin, by_input=by_input)

    @classmethod
    def parse(
        cls, text: str, notation: str | None = None, *, outcomes: Outcomes = None
    ) -> "Inequality":
        """Read an expression such as ``A1 B1 + A1 B2 + A2 B1 - A2 B2 <= 2`` or ``p(00|11)``.

        One with a lower bound, ``... >= 0``, is negated, since an ``Inequality`` is maximised.

        Args:
            notation: "projector" makes A1, B2, ... projectors. Any notation silences the warnings.
            outcomes: Each party's number of outcomes, if the probabilities do not name the last.
        """
        return EXPRESSION_READER(text, notation, outcomes)

    @cached_property
    def parties(self) -> tuple[Party, ...]:
        pairs = zip(self.coefficients.shape, self.outcomes, strict=True)
        # An axis has the identity, and then outcomes - 1 letters for each input.
        inputs = [(length - 1) // (count - 1) for length, count in pairs]
        return notations.parties_of(inputs, self.outcomes, self.by_input)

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
    def ceiling(self) -> float:
        """The value if every setting had its best outcomes, where it was given in probabilities."""
        digest, ceiling = self.origin.ceiling
        # ``dataclasses.replace`` can give other coefficients the same origin.
        if digest and digest == sha256(self.coefficients.tobytes()).digest():
            return ceiling + self.rounding
        return math.inf

    @property
    def exponent(self) -> int:
        """Computations run in units of ``2**exponent``, in which ``scale`` is in [1/2, 1)."""
        return math.frexp(self.scale)[1]

    def normalised(self) -> Array:
        """The coefficients in units of ``2**exponent``, with the constant set to zero."""
        table = self.coefficients.copy()
        table.flat[0] = 0.0
        return np.ldexp(table, -self.exponent, out=table)

    @cached_property
    def degree(self) -> int:
        """The most parties in one term; with two parties it is taken to be 2."""
        if self.coefficients.ndim == 2:
            return 2
        # A party takes part in a term ("is a body") unless its index is 0, the identity.
        if self.coefficients.size <= _FEW_COEFFICIENTS:
            indices = [axis.tolist() for axis in self.coefficients.nonzero()]
            bodies_by_term = [len(place) - place.count(0) for place in zip(*indices, strict=True)]
            return max([1, *bodies_by_term])
        bodies = np.zeros((), dtype=np.int8)  # for each entry, the parties that are not at index 0
        for length in self.coefficients.shape:
            bodies = np.add.outer(bodies, np.arange(length) > 0)
        return int(bodies.max(where=self.coefficients != 0, initial=1))

    def _terms(self) -> Iterator[tuple[symbols.Product, float]]:
        """Yield the product and the coefficient of each entry that is not zero."""
        indices = self.coefficients.nonzero()
        places = zip(*[axis.tolist() for axis in indices], strict=True)
        for place, coefficient in zip(places, self.coefficients[indices].tolist(), strict=True):
            yield symbols.product_at(place, self.parties), coefficient

    def polynomial(self) -> Polynomial:
        """The same expression as a polynomial in the parties' operators, less ``rounding``."""
        terms = {product: exact(coefficient) or 0 for product, coefficient in self._terms()}
        return Polynomial(terms, {p: party for p, party in enumerate(self.parties) if party.inputs})

    def __add__(self, other: "Inequality | Polynomial | float") -> "Inequality":
        if isinstance(other, Inequality):
            return self._tabulate(mean(self) + mean(other), other.parties)
        if isinstance(other, Polynomial):
            return self._tabulate(mean(self) + Mean(other))
        return NotImplemented if exact(other) is None else self._tabulate(mean(self) + other)

    __radd__ = __add__

    def __mul__(self, factor: float) -> "Inequality":
        return NotImplemented if exact(factor) is None else self._tabulate(mean(self) * factor)

    __rmul__ = __mul__
    __array_ufunc__ = None  # NumPy's numbers leave the arithmetic to this class

    def __truediv__(self, divisor: float) -> "Inequality":
        return self._tabulate(mean(self) / divisor)

    def __neg__(self) -> "Inequality":
        return self * -1

    def __sub__(self, other: "Inequality | Polynomial | float") -> "Inequality":
        return self + -other

    def __rsub__(self, other: "Polynomial | float") -> "Inequality":
        return -self + other

    def _tabulate(self, total: Mean, other_parties: tuple[Party, ...] = ()) -> "Inequality":
        """Tabulate the result of arithmetic, with at least as many parties as either operand."""
        parties = listed(total.polynomial.parties)
        operand_parties = max(self.parties, other_parties, key=len)
        parties += operand_parties[len(parties) :]
        terms = Terms.of(total.polynomial, parties, total.error)
        if not is_bell_expression(terms):
            raise InputError("the sum is no Bell expression; add to inequality.polynomial()")
        return tabulated(terms, Origin(self.origin.notation, first_input=self.origin.first_input))

    def written(self, first_input: int | None = None, most: int | None = None) -> str:
        """The expression that is maximised, with at most ``most`` terms."""
        if first_input is None:
            first_input = self.origin.first_input
        return formatting.written(self, first_input, most)

    def __str__(self) -> str:
        """Its notation and scenario in a comment, and then its terms, as ``parse`` reads them."""
        return formatting.whole(self)

    def __repr__(self) -> str:
        terms = formatting.stated(self, self.origin.first_input, most=12)
        return f"<Inequality {terms}, with {describe(self.parties)}>"

    def _repr_latex_(self) -> str:
        terms = formatting.stated(self, self.origin.first_input, symbols.MOST_SHOWN)
        return f"${symbols.typeset(terms)}$"


def is_bell_expression(terms: Terms) -> bool:
    """Whether each term has at most one measurement a party, and no other operator."""
    if any(party.is_free for party in terms.parties):
        return False
    return all(len(dict(word)) == len(word) for word in terms.words)  # dict keeps one a party


def tabulated(terms: Terms, origin: Origin) -> Inequality:
    """Lay the terms of a Bell expression out as an inequality's table."""
    shape = tuple(party.letters + 1 for party in terms.parties)
    # There are two tables of doubles, since ``Inequality`` takes a copy.
    require_memory(16 * math.prod(shape), f"a table of shape {shape}")
    table = np.zeros(shape)
    table.flat[0] = terms.constant
    for word, coefficient in zip(terms.words, terms.values, strict=True):
        place = [0] * table.ndim
        for p, letter in word:
            place[p] = 1 + letter
        table[tuple(place)] = coefficient
    return table_on(terms.parties, table, terms.rounding, origin)


def table_on(parties: Sequence[Party], table: Array, rounding: float, origin: Origin) -> Inequality:
    """The inequality with these coefficients of these parties' letters.

    ``rounding`` bounds the summed error of the coefficients, and ``origin`` says how the inequality
    was written.
    """
    outcomes = tuple(party.outcomes for party in parties)
    by_input = tuple(
        tuple(map(party.outcomes_of, range(party.inputs))) if party.by_input else ()
        for party in parties
    )
    if not any(by_input):
        by_input = ()
    return Inequality(table, outcomes, rounding, origin=origin, by_input=by_input)


def mean(polynomial: Polynomial | Inequality) -> Mean:
    """The mean value, or its real part if the polynomial is not Hermitian.

    Compare it with ``==``, ``<=`` or ``>=`` to make a constraint for ``subject_to``.

    Args:
        polynomial: A polynomial, or an inequality.
    """
    if isinstance(polynomial, Inequality):
        return Mean(polynomial.polynomial(), polynomial.rounding)
    if isinstance(polynomial, Polynomial):
        return Mean(polynomial)
    if isinstance(polynomial, str):
        raise InputError("mean takes a polynomial; give a constraint in text as it is: 'A1 B1 = 0'")
    return as_mean(polynomial)
