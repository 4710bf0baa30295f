"""The moment matrix of n interchangeable parties, in blocks whose size does not depend on n.

A *word* is a product of one party's observables. Any strategy can be averaged over the permutations
of the parties, so a *moment* is a multiset of words, each on a party of its own.

There is a block for each Young diagram of n cells. Its cells below the first line are the *marked*
parties. Give line i the generic operator a_i = Σ_w a_iw w, antisymmetrise each column's operators
over that column's parties, and let O(a) be the product of the columns. Up to a positive factor,

    ⟨O(a)† O(b)⟩ = Π_columns det [ Σ_uv a_iu b_jv (u†v) ]_{i, j < the column's height},

where a product of words stands for their moment. The coefficient of a monomial in a is an operator,
so the coefficients of this polynomial form a Gram matrix, which is positive. Its rows are the
monomials whose tableau is semistandard (Litjens, Polak and Schrijver, arXiv:1602.02531).
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain, combinations, permutations, product

from bellbound.support.clock import Clock

Word = tuple[int, ...]  # inputs, of which no two neighbours are equal
Moment = tuple[Word, ...]  # sorted, and without the identity
Tableau = tuple[tuple[int, Word], ...]  # sorted pairs of a line and a word, without the identity
Shape = tuple[int, ...]  # the heights of the columns that have more than one cell
# A polynomial's whole coefficients, by the monomials in a and in b, and then by the moment.
Entries = dict[tuple[Tableau, Tableau], dict[Moment, int]]


def shapes(marked: int, parties: int) -> Iterator[Shape]:
    """The diagrams with at most so many marked parties. The first has none."""

    def extended(shape: Shape) -> Iterator[Shape]:
        yield shape
        for height in range(2, min(shape, default=marked + 1) + 1):
            longer = (*shape, height)
            if sum(longer) - len(longer) <= marked and sum(longer) <= parties:
                yield from extended(longer)

    return extended(())


def block(shape: Shape, parties: int, inputs: int, degree: int, clock: Clock) -> Entries:
    """The upper triangle of a diagram's block, for the rows of at most ``degree`` observables."""
    words = _words(inputs, degree)
    columns: Entries = {((), ()): {(): 1}}
    # In a semistandard tableau, each marked party holds at least one observable.
    degree_left = degree - (sum(shape) - len(shape))
    for height in shape:
        column = _determinant(height, words, degree_left + height - 1)
        columns = _product(columns, column, degree, lambda *_: True, clock)
    single_cells = _power(parties - sum(shape), _words(inputs, degree_left), degree_left, clock)

    @cache
    def is_row(tableau: Tableau) -> bool:
        return _is_semistandard(tableau, shape, parties)

    def is_entry(left: Tableau, right: Tableau) -> bool:
        return left <= right and is_row(left) and is_row(right)

    # The real part of a positive matrix is positive, so a moment and its adjoint count as one.
    real_part = cache(_real_part)
    entries: Entries = {}
    for place, terms in _product(columns, single_cells, degree, is_entry, clock).items():
        real_terms: dict[Moment, int] = defaultdict(int)
        for moment, count in terms.items():
            real_terms[real_part(moment)] += count
        entries[place] = {moment: count for moment, count in real_terms.items() if count}
    return entries


def _words(inputs: int, degree: int) -> list[Word]:
    """All words of at most this length, the shortest first."""
    words: list[Word] = [()]
    for word in words:  # the list grows as it is read
        if len(word) < degree:
            words.extend((*word, x) for x in range(inputs) if word[-1:] != (x,))
    return words


@cache
def _overlap(u: Word, v: Word) -> Moment:
    """The moment of u†v on one party. Each observable squares to the identity."""
    while u and v and u[0] == v[0]:
        u = u[1:]
        v = v[1:]
    return (u[::-1] + v,) if u or v else ()


def _real_part(moment: Moment) -> Moment:
    """A moment and its adjoint have the same real part. Name it by the lesser."""
    return min(moment, tuple(sorted(word[::-1] for word in moment)))


def _no_entries() -> Entries:
    return defaultdict(lambda: defaultdict(int))


def _add(entries: Entries, cells: list[tuple[int, int, Word, Word]], count: int) -> None:
    """Add so many times the product of a_iu b_jv (u†v) over these (i, j, u, v)."""
    left = sorted((i, u) for i, _, u, _ in cells if u)
    right = sorted((j, v) for _, j, _, v in cells if v)
    moment = sorted(word for _, _, u, v in cells for word in _overlap(u, v))
    entries[tuple(left), tuple(right)][tuple(moment)] += count


def _determinant(height: int, words: list[Word], degree: int) -> Entries:
    """The factor of one column, by Leibniz's formula.

    Equal words in a column cancel, and only its top cell may hold the identity.
    """
    fillings: list[tuple[Word, ...]] = [(word,) for word in words]
    for _ in range(height - 1):
        fillings = [
            (*filling, word)
            for filling, word in product(fillings, words[1:])
            if word not in filling and sum(map(len, filling)) + len(word) <= degree
        ]
    entries = _no_entries()
    for order in permutations(range(height)):
        sign = (-1) ** sum(i > j for i, j in combinations(order, 2))
        for left, right in product(fillings, repeat=2):
            _add(entries, [(i, j, left[i], right[j]) for i, j in enumerate(order)], sign)
    return entries


def _power(count: int, words: list[Word], degree: int, clock: Clock) -> Entries:
    """The factor of so many columns of one cell, by the multinomial theorem.

    Each of the ``count`` parties holds a pair of words (u, v). A term lists the pairs that are not
    two identities, so there are at most ``count``, and its coefficient counts their placements.
    """
    pairs = [(u, v) for u in words for v in words if u or v]
    entries = _no_entries()

    def choose(chosen: list[tuple[Word, Word]], options: list[tuple[Word, Word]]) -> None:
        clock.check()
        equal_orders = math.prod(map(math.factorial, Counter(chosen).values()))
        placements = math.perm(count, len(chosen)) // equal_orders
        _add(entries, [(0, 0, u, v) for u, v in chosen], placements)
        if len(chosen) == count:
            return
        left_room = degree - sum(len(u) for u, _ in chosen)
        right_room = degree - sum(len(v) for _, v in chosen)
        options = [(u, v) for u, v in options if len(u) <= left_room and len(v) <= right_room]
        for k, pair in enumerate(options):
            choose([*chosen, pair], options[k:])

    choose([], pairs)
    return entries


def _product(
    first: Entries,
    second: Entries,
    degree: int,
    is_wanted: Callable[[Tableau, Tableau], bool],
    clock: Clock,
) -> Entries:
    """Multiply, and keep the wanted monomials with at most ``degree`` observables on each side."""
    by_degrees = defaultdict(list)
    for (left, right), terms in second.items():
        by_degrees[_degree(left), _degree(right)].append((left, right, terms))
    entries = _no_entries()
    for (left, right), terms in first.items():
        clock.check()
        rooms = range(degree - _degree(left) + 1), range(degree - _degree(right) + 1)
        factors = chain.from_iterable(by_degrees[degrees] for degrees in product(*rooms))
        for more_left, more_right, more_terms in factors:
            place = tuple(sorted(left + more_left)), tuple(sorted(right + more_right))
            if not is_wanted(*place):
                continue
            sums = entries[place]
            for (moment, count), (more_words, factor) in product(terms.items(), more_terms.items()):
                sums[tuple(sorted(moment + more_words))] += count * factor
    return entries


def _degree(tableau: Tableau) -> int:
    return sum(len(word) for _, word in tableau)


def _is_semistandard(tableau: Tableau, shape: Shape, parties: int) -> bool:
    """Whether each column rises strictly, with the lines sorted and filled up with identities."""
    lengths = [sum(height > i for height in shape) for i in range(max(shape, default=1))]
    lengths[0] = parties - sum(lengths[1:])
    above: list[Word] = []
    for i, length in enumerate(lengths):
        words = [word for line, word in tableau if line == i]
        identities: list[Word] = [()] * min(length - len(words), len(shape))
        cells = identities + words
        if any(upper >= lower for upper, lower in zip(above, cells, strict=False)):
            return False
        above = cells
    return True
