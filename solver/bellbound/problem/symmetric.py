"""A Bell expression that does not change when its parties are permuted.

A *key* is a sorted tuple of inputs, counted from 0. The key (x, y) stands for S_xy, the sum of
⟨M_x M_y⟩ over all ordered pairs of distinct parties, and longer keys likewise (Tura et al., Science
344, 1256). The empty key stands for the constant 1. All outcomes are ±1.
"""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np

from bellbound.problem.coefficients import exact
from bellbound.problem.inequality import Inequality
from bellbound.problem.symbols import OBSERVABLE, Product
from bellbound.support.errors import InputError, TooLargeError, quoted, whole_number
from bellbound.support.printing import nearest

Key = tuple[int, ...]

MOST_BODIES = 4  # in a term that a user states
MOST_PARTIES = 100_000  # the state of their spin has as many entries, and takes seconds to find
_LARGEST = Fraction(1e100)  # coefficient, so that no value or square of one overflows


@dataclass(frozen=True)
class SymmetricExpression:
    """Σ terms[key] S_key for so many parties. No coefficient is zero.

    Attributes:
        labels: The number that the user has given to each input, in rising order.
    """

    terms: Mapping[Key, Fraction]
    parties: int
    labels: tuple[int, ...]

    @classmethod
    def of(cls, terms: object, parties: int) -> "SymmetricExpression":
        """Check a user's ``{"01": 1, ...}``. Keys that are permutations of each other add up.

        Only the inputs that occur count, so it does not matter whether they start from 0 or 1.
        """
        parties = whole_number("parties", parties, 2)
        if parties > MOST_PARTIES:
            raise TooLargeError(f"too large: the limit is {MOST_PARTIES:,} parties")
        if not isinstance(terms, Mapping):
            raise InputError(
                'a symmetric expression is a dictionary such as {"0": 2, "01": -1}, '
                f"not {type(terms).__name__}"
            )
        totals: dict[Key, Fraction] = defaultdict(Fraction)
        for name, coefficient in terms.items():
            totals[key_of(name)] += _checked_coefficient(name, coefficient)
        if {0, 3} <= {label for key in totals for label in key}:
            raise InputError("there are at most three inputs, 0 to 2 or 1 to 3, but not 0 and 3")

        totals = {key: total for key, total in totals.items() if total}
        for key, total in totals.items():
            _require_moderate(key, total)
        labels = tuple(sorted({label for key in totals for label in key}))
        if not labels:
            raise InputError("the expression is only a number; give a term such as S0 or S01")
        longest = max(totals, key=len)
        if len(longest) > parties:
            raise InputError(f"S{name_of(longest)} needs {len(longest)} parties, not {parties}")
        renumbered = {tuple(map(labels.index, key)): total for key, total in totals.items()}
        return cls(renumbered, parties, labels)

    @classmethod
    def recognised(cls, inequality: Inequality) -> "SymmetricExpression | None":
        """The same expression, if it has outcomes ±1 and no permutation changes its table."""
        table = inequality.coefficients
        if set(inequality.outcomes) != {2} or len(set(table.shape)) > 1:
            return None
        # One exchange and one cycle generate all permutations.
        for permuted in table.swapaxes(0, 1), np.moveaxis(table, 0, -1):
            if not np.array_equal(table, permuted):
                return None
        terms = {}
        for place in combinations_with_replacement(range(len(table)), table.ndim):
            if table[place]:
                key = tuple(index - 1 for index in place if index)
                terms[key] = Fraction(table[place]) / repeats(key)
        return cls(terms, table.ndim, tuple(range(len(table) - 1)))

    @property
    def inputs(self) -> int:
        return len(self.labels)

    @property
    def bodies(self) -> int:
        """The most parties in one term, which is taken to be at least one."""
        return max([1, *map(len, self.terms)])

    @property
    def constant(self) -> Fraction:
        return self.terms.get((), Fraction(0))

    @property
    def scale(self) -> float:
        """The largest coefficient in magnitude, the constant aside."""
        return float(max((abs(self.terms[key]) for key in self.terms if key), default=0))

    def by_name(self) -> dict[str, Fraction]:
        """The terms as ``of`` takes them, the shortest first."""
        keys = sorted(self.terms, key=lambda key: (len(key), key))
        return {name_of(tuple(self.labels[x] for x in key)): self.terms[key] for key in keys}

    def written(self) -> str:
        """Such as ``2 S0 - 0.5 S00 + S01``, with the coefficients rounded to twelve digits."""
        text = ""
        for name, coefficient in self.by_name().items():
            factors = [nearest(abs(float(coefficient)), 12)]
            if name:
                factors.append(f"S{name}")
            sign = " - " if coefficient < 0 else " + "
            text += sign + " ".join(factors).removeprefix("1 ")
        if text.startswith(" - "):
            return "-" + text.removeprefix(" - ")
        return text.removeprefix(" + ")


def advice(terms: Mapping[Product, object], parties: int) -> str:
    """What to add to a refusal for size, if ``symmetric_value`` takes these terms.

    A term is a product of symbols (party, input, kind), with one for each of its parties.
    """
    coefficients = defaultdict(list)
    for term, coefficient in terms.items():
        if any(kind != OBSERVABLE for _, _, kind in term) or len(term) > MOST_BODIES:
            return ""
        if coefficient:
            coefficients[tuple(sorted(x for _, x, _ in term))].append(coefficient)
    for key, alike in coefficients.items():
        if len(set(alike)) > 1 or len(alike) * repeats(key) != math.perm(parties, len(key)):
            return ""
    if len({x for key in coefficients for x in key}) > 3:
        return ""
    return "; it is symmetric in its parties, so use symmetric_value or `bellbound symmetric`"


def key_of(name: object) -> Key:
    """Read a key such as "01", which is also that of "10"."""
    if not isinstance(name, str):
        raise InputError(f'a key is a string of inputs such as "01", not {type(name).__name__}')
    if not re.fullmatch("[0-3]*", name):
        raise InputError(
            f"{quoted(name)} must have one digit for each party's input, "
            "from 0 to 2 or from 1 to 3, and nothing else"
        )
    if len(name) > MOST_BODIES:
        raise InputError(f"{quoted(name)} has {len(name)} parties; a term may have {MOST_BODIES}")
    return tuple(sorted(map(int, name)))


def _checked_coefficient(name: str, coefficient: object) -> Fraction:
    number = None if isinstance(coefficient, bool) else exact(coefficient)
    if number is None:
        kind = type(coefficient).__name__
        raise InputError(f"the coefficient of {quoted(name)} must be a number, not {kind}")
    return Fraction(number)


def _require_moderate(key: Key, coefficient: Fraction) -> None:
    what = f"the coefficient of S{name_of(key)}" if key else "the constant"
    if not 1 / _LARGEST <= abs(coefficient) <= _LARGEST:
        raise InputError(f"{what} must be between 1e-100 and 1e100 in size; rescale the expression")
    if coefficient.denominator > _LARGEST**2:
        raise InputError(f"{what} has more than 200 digits")


def name_of(key: Key) -> str:
    """The key as users write it, such as "01"."""
    return "".join(map(str, key))


def repeats(key: Key) -> int:
    """How often S_key holds each of its correlators: once for each order of its equal inputs."""
    return math.prod(math.factorial(key.count(x)) for x in set(key))
