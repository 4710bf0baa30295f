"""Operator identities as rewriting rules, which leave fewer words and fewer moments.

Words are ordered by length and then alphabetically. An identity rewrites its last word as a sum
of earlier ones. ``docs/proof.md`` states the procedure, which the exact checker repeats.
"""

from collections.abc import Iterable
from fractions import Fraction

from bellbound.problem.scenario import Party, Word, adjoint, reduced
from bellbound.problem.terms import Terms
from bellbound.support.errors import TooLargeError

Sum = dict[Word, Fraction]
_MOST_WORDS = 500_000


def order(word: Word) -> tuple[int, Word]:
    return len(word), word


def exact_sum(terms: Terms) -> Sum:
    total: Sum = {(): Fraction(terms.constant)}
    for word, value in zip(terms.words, terms.values.tolist(), strict=True):
        total[word] = total.get(word, Fraction()) + Fraction(value)
    return {word: value for word, value in total.items() if value}


def _added(parts: Iterable[tuple[Fraction, Sum]]) -> Sum:
    total: Sum = {}
    for factor, part in parts:
        for word, value in part.items():
            term = value if factor == 1 else factor * value
            total[word] = total[word] + term if word in total else term
    return {word: value for word, value in total.items() if value}


class Rewriting:
    """An identity with a rounded coefficient is not exact, so it gives no rule."""

    def __init__(self, parties: tuple[Party, ...], identities: Iterable[Terms]) -> None:
        self.parties = parties
        self._rules: dict[Word, Sum] = {}
        self._normal: dict[Word, Sum] = {}
        self._moments: dict[Word, Sum] = {}
        for identity in identities:
            own = {} if identity.rounding else exact_sum(identity)
            for each in (own, self.adjoint(own)):
                if last := max(rest := self.of(each), key=order, default=()):
                    first = rest.pop(last)
                    self._rules[last] = {word: -value / first for word, value in rest.items()}
                    self._normal.clear()

    def adjoint(self, total: Sum) -> Sum:
        return {adjoint(word, self.parties): value for word, value in total.items()}

    def of(self, total: Sum) -> Sum:
        return _added((value, self.normal(word)) for word, value in total.items())

    def normal(self, word: Word) -> Sum:
        """The word after all rewriting: always at the first place, by the shortest rule."""
        if word not in self._normal:
            if len(self._normal) > _MOST_WORDS:
                raise TooLargeError("too large: the identities expand into too many words")
            self._normal[word] = self._rewritten(word)
        return self._normal[word]

    def _rewritten(self, word: Word) -> Sum:
        if (own := reduced(word, self.parties)) is None:
            return {}
        for start in range(len(own)):
            for end in range(start + 1, len(own) + 1):
                if (rule := self._rules.get(own[start:end])) is not None:
                    return self.of({own[:start] + w + own[end:]: v for w, v in rule.items()})
        return {own: Fraction(1)}

    def mean(self, total: Sum, left: Word = (), right: Word = ()) -> Sum:
        """The real part of the mean of ``left† total right``, as a sum of moments."""
        before = adjoint(left, self.parties)
        words = self.of({before + word + right: value for word, value in total.items()})
        return _added((value, self._moment(word)) for word, value in words.items())

    def _moment(self, word: Word) -> Sum:
        """A word has the real part of its adjoint, which may be a sum of earlier words."""
        if word not in self._moments:
            other = dict(self.normal(adjoint(word, self.parties)))
            share = 1 - other.pop(word, Fraction())
            if share and all(order(each) < order(word) for each in other):
                found = _added((value / share, self._moment(each)) for each, value in other.items())
            else:
                found = {word: Fraction(1)}
            self._moments[word] = found
        return self._moments[word]
