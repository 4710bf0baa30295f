"""Check a bellbound certificate in exact arithmetic: ``python exact.py FILE``.

This file stands alone. It uses only the standard library, and nothing else of bellbound.

A floating-point Cholesky factor of the dual is rounded to a matrix L of integers. Whatever L is,
L Lᵀ is positive, so every strategy has <L Lᵀ, Γ> >= 0. Adding that and the weighted constraints
to the objective leaves a constant and a residual, and no word has a mean beyond 1 in magnitude.

A party is [inputs, outcomes, norm] and perhaps its outcomes by input, a letter is (party, number),
and a word is a tuple of letters.
"""

import ast
import json
import math
import struct
import sys
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache
from itertools import combinations, combinations_with_replacement, islice, product
from operator import mul
from typing import Any, NamedTuple

LARGEST_SIZE = 1000  # rows; the work grows as their cube, and is about a minute here
LONGEST_WORD = 64
Word = tuple[tuple[int, int], ...]
Terms = list[tuple[Fraction, Word]]
Arrays = dict[str, tuple[tuple[int, ...], list[Any]]]


class RefusedError(Exception):
    """The certificate proves less than it claims."""


class TooLargeError(RefusedError):
    """The check would not finish."""


def require(condition: object, cause: str) -> None:
    if not condition:
        raise RefusedError(cause)


def read_array(content: bytes) -> tuple[tuple[int, ...], list[Any]]:
    """The shape of a ``.npy`` array, and its entries with the last index fastest."""
    start = 10 if content[6] == 1 else 12
    end = start + int.from_bytes(content[8:start], "little")
    header = ast.literal_eval(content[start:end].decode())
    shape, code = header["shape"], {"f8": "d", "i4": "i", "i8": "q", "u1": "B"}[header["descr"][1:]]
    order = ">" if header["descr"][0] == ">" else "<"
    values = list(struct.unpack(f"{order}{math.prod(shape)}{code}", content[end:]))
    if header["fortran_order"]:
        strides = [math.prod(shape[:axis]) for axis in range(len(shape))]
        values = [values[sum(map(mul, strides, index))] for index in product(*map(range, shape))]
    return shape, values


class Algebra:
    """The parties' operators: ±1 observables, projectors, or contractions with their adjoints."""

    def __init__(self, parties: list[list[Any]], commuting: bool) -> None:
        self.counts = [own[3] if len(own) > 3 else None for own in parties]
        self.parties = parties = [own[:3] for own in parties]
        self.commuting = commuting
        self.free = [norm is not None for _, _, norm in parties]
        self.each = [2 if norm is not None else outcomes - 1 for _, outcomes, norm in parties]

    def unit(self, p: int) -> Fraction:
        """A free party's letters are its operators over this power of two."""
        norm = self.parties[p][2] or 1.0
        unit = Fraction(2) ** math.frexp(norm)[1]
        return unit / 2 if unit / 2 >= norm else unit

    def reduced(self, word: Word) -> Word | None:
        """In the parties' order, with A A = 1, P P = P, and None for P Q = 0."""
        kept: list[tuple[int, int]] = []
        for p, k in sorted(word, key=lambda letter: letter if self.commuting else letter[:1]):
            if (
                self.free[p]
                or not kept
                or kept[-1][0] != p
                or kept[-1][1] // self.each[p] != k // self.each[p]
            ):
                kept.append((p, k))
            elif kept[-1] != (p, k):
                return None
            elif self.each[p] == 1:
                kept.pop()
        return tuple(kept)

    def adjoint(self, word: Word) -> Word:
        return tuple((p, k ^ self.free[p]) for p, k in reversed(word))

    def moment(self, word: Word) -> Word | None:
        """A word and its adjoint have the same real part."""
        own = self.reduced(word)
        return own and min(own, self.reduced(self.adjoint(own)) or own)

    def rows(self, level: str) -> list[Word]:
        """By length, then with more letters of the earlier parties first, then alphabetically."""
        depth, *extra = level.split("+")
        count = range(len(self.parties))
        shapes = [tuple(word.count(chr(ord("A") + p)) for p in count) for word in extra]
        letters = [(p, k) for p in count for k in range(self.parties[p][0] * self.each[p])]

        def shape(word: Word) -> tuple[int, ...]:
            return tuple(sum(q == p for q, _ in word) for p in count)

        def leads_somewhere(word: Word) -> bool:
            within = (all(a <= b for a, b in zip(shape(word), own, strict=True)) for own in shapes)
            return len(word) <= int(depth) or any(within)

        found: list[Word] = [()]
        for word in found:
            longer = ((*word, letter) for letter in letters)
            found += [w for w in longer if self.reduced(w) == w and leads_somewhere(w)]
            if len(found) > 3 * LARGEST_SIZE or len(word) > LONGEST_WORD:
                raise TooLargeError(f"level {level} has more than {LARGEST_SIZE} rows")
        found = [word for word in found if len(word) <= int(depth) or shape(word) in shapes]
        return sorted(found, key=lambda word: (len(word), [-n for n in shape(word)], word))

    def probabilities(self) -> Iterator[Terms]:
        """Each p(ab...|xy...). The indices run from slow to fast as x, a, y, b, ..."""
        choices = [
            [self.projector(p, x, a, d) for x, a in product(range(inputs), range(d))]
            for p, (inputs, d, norm) in enumerate(self.parties)
            if inputs and norm is None
        ]
        return map(expanded, product(*choices))

    def outcomes(self, p: int, x: int) -> int:
        counts = self.counts[p]
        return int(counts[x] if counts else self.parties[p][1])

    def projector(self, p: int, x: int, a: int, count: int) -> Terms:
        """Outcome a of an input that has ``count`` outcomes."""
        letters = [((p, x * self.each[p] + b),) for b in range(count - 1)]
        if self.each[p] == 1:
            return [(Fraction(1, 2), ()), (Fraction(1 - 2 * a, 2), letters[0])]
        last: Terms = [(Fraction(1), ()), *((Fraction(-1), word) for word in letters)]
        return [(Fraction(1), letters[a])] if a < count - 1 else last

    def is_pinned(self, terms: Terms, relation: str) -> bool:
        """Whether ±h is a function of one measurement a party, never negative, with mean <= 0."""
        measured = sorted({(p, k // self.each[p]) for _, word in terms for p, k in word})
        parties = [p for p, _ in measured]
        if len(set(parties)) < len(parties) or any(self.free[p] for p in parties):
            return False
        values = []
        for choice in product(*(range(self.parties[p][1]) for p in parties)):
            a = dict(zip(parties, choice, strict=True))
            letter = {
                (p, k): 1 - 2 * a[p] if self.each[p] == 1 else k % self.each[p] == a[p]
                for _, w in terms
                for p, k in w
            }
            values.append(sum(v * math.prod(letter[each] for each in word) for v, word in terms))
        return (min(values) >= 0 and relation != ">=") or (max(values) <= 0 and relation != "<=")


class Rewriting:
    """Exact identities as rules that replace their last word, by length and then alphabet."""

    def __init__(self, algebra: Algebra, identities: list[dict[str, Any]]) -> None:
        self.algebra, self.rules = algebra, dict[Word, Terms]()
        self.normal = cache(self._normal)
        for terms in (listed(each) for each in identities if not each["rounding"]):
            for own in (terms, [(value, algebra.adjoint(word)) for value, word in terms]):
                rest = sorted(collected(own, self.normal), key=lambda t: (len(t[1]), t[1]))
                if rest and rest[-1][1]:
                    first, last = rest.pop()
                    self.rules[last] = [(-value / first, word) for value, word in rest]
                    self.normal.cache_clear()
        self.moment = cache(self._moment)

    def _normal(self, word: Word) -> Terms:
        if (own := self.algebra.reduced(word)) is None:
            return []
        for a, b in combinations(range(len(own) + 1), 2):
            if own[a:b] in self.rules:
                return collected(
                    ((v, own[:a] + w + own[b:]) for v, w in self.rules[own[a:b]]), self.normal
                )
        return [(Fraction(1), own)]

    def _moment(self, word: Word) -> Terms:
        """If w† = c w + earlier words, then (1 - c) Re <w> is the real part of their mean."""
        other = self.normal(self.algebra.adjoint(word))
        share, rest = 1 - sum(v for v, w in other if w == word), [t for t in other if t[1] != word]
        if share and all((len(w), w) < (len(word), word) for _, w in rest):
            return collected(((v / share, w) for v, w in rest), self.moment)
        return [(Fraction(1), word)]

    def mean(self, terms: Terms) -> Terms:
        return collected(collected(terms, self.normal), self.moment)


def collected(terms: Iterable[tuple[Fraction, Word]], image: Callable[[Word], Terms]) -> Terms:
    total = defaultdict[Word, Fraction](Fraction)
    for value, word in terms:
        for share, own in image(word):
            total[own] += value * share
    return [(value, word) for word, value in total.items() if value]


def expanded(factors: Iterable[Terms]) -> Terms:
    return [
        (math.prod((v for v, _ in t), start=Fraction(1)), sum((w for _, w in t), ()))
        for t in product(*factors)
    ]


def listed(terms: dict[str, Any]) -> Terms:
    own = [(Fraction(value), tuple(map(tuple, word))) for value, word in terms["terms"]]
    return [(Fraction(terms["constant"]), ()), *own]


def linear_constraints(
    part: dict[str, Any], algebra: Algebra
) -> Iterator[tuple[Terms, str, Fraction]]:
    """Each polynomial whose mean stands in a known relation to zero, give or take an error."""
    given = [(listed(c), c["relation"], Fraction(c["rounding"])) for c in part["constraints"]]
    require(all(error >= 0 for _, _, error in given), "a rounding error is negative")
    yield from given
    if part["positive"]:
        yield from ((terms, ">=", Fraction(0)) for terms in algebra.probabilities())
    for source, letters in part["lemmas"]:
        word = tuple(map(tuple, letters))
        if source >= 0:  # for h >= 0, Cauchy and Schwarz give |<w h>|² <= ‖h‖ <h>
            terms, relation, error = given[source]
            require(algebra.is_pinned(terms, relation), "a lemma rests on no zero probability")
            square = sum(abs(value) for value, _ in terms) * error * 4**200
            root = Fraction(math.isqrt(math.ceil(square)) + bool(square), 2**200)
            yield [(value, word + own) for value, own in terms], "=", root
        else:  # the first of the word's letters of a free party is no longer than its norm
            p = -1 - source
            place = [q for q, _ in word].index(p)
            rest, norm = word[:place] + word[place + 1 :], Fraction(algebra.parties[p][2])
            shorter = (norm / algebra.unit(p)) ** 2, algebra.adjoint(rest) + rest
            yield [shorter, (Fraction(-1), algebra.adjoint(word) + word)], ">=", Fraction(0)
    operators = part.get("operators", {})
    for j, u, v in operators.get("zeros", ()):
        h = operators["identities"][j]
        yield between(algebra, u, listed(h), v), "=", abs(Fraction(h["rounding"]))


def between(algebra: Algebra, u: Any, terms: Terms, v: Any) -> Terms:
    """u† h v."""
    left, right = algebra.adjoint(tuple(map(tuple, u))), tuple(map(tuple, v))
    return [(value, left + word + right) for value, word in terms]


def factor(matrix: list[list[float]]) -> tuple[list[list[int]], int]:
    """Cholesky's factor times a power of two, rounded to integers, and that power."""
    lower: list[list[float]] = []
    for i, entries in enumerate(matrix):
        row: list[float] = []
        for j, above in enumerate(lower):
            row.append(
                (entries[j] - math.fsum(map(mul, row, above))) / above[j] if above[j] else 0.0
            )
        pivot = entries[i] - math.fsum(map(mul, row, row))
        require(pivot >= 0, "the dual matrix is not positive definite")
        lower.append([*row, math.sqrt(pivot)])
    power = 70 - math.frexp(max(max(map(abs, row)) for row in lower))[1]
    return [[round(math.ldexp(value, power)) for value in row] for row in lower], power


class Bound(NamedTuple):
    """The objective is at most ``upper``. Were the constraints met, it could reach ``least``."""

    upper: Fraction
    least: Fraction
    objective: Terms
    unit: Fraction

    def reported(self, upper: Fraction, rounding: Fraction) -> Fraction | None:
        """None if it shows that no strategy meets the constraints."""
        if upper < self.least:
            return None
        is_constant = not any(value for value, word in self.objective if word)
        return rounding + (self.objective[0][0] if is_constant else upper)


def least(part: dict[str, Any], algebra: Algebra, objective: Terms, is_table: bool) -> Fraction:
    """A party of which no constraint speaks may answer at random, or have zero operators."""
    bound = {p for each in polynomials(part) for _, word in listed(each) for p, _ in word}
    total: dict[Word, Fraction] = defaultdict(Fraction)
    for value, word in objective:
        for p in {p for p, _ in word} - bound:
            if algebra.free[p] or is_table:
                is_projector = not algebra.free[p] and algebra.each[p] > 1
                value *= Fraction(is_projector, algebra.each[p] + 1)
                word = tuple(letter for letter in word if letter[0] != p)
        total[word] += value
    return total.pop(()) - sum(map(abs, total.values()))


def squares(level: str, algebra: Algebra, arrays: Arrays, terms: Terms) -> Terms:
    """The sum of squares that the dual of a moment matrix stands for."""
    rows = algebra.rows(level)
    if len(rows) > LARGEST_SIZE:
        raise TooLargeError(f"level {level} has more than {LARGEST_SIZE} rows")
    shape, dual = arrays["dual"]
    matrix = [[0.0] * len(rows) for _ in rows]
    used = arrays["rows"][1] if "rows" in arrays else range(len(rows))
    if "columns" in arrays:
        places = list(zip(used, arrays["columns"][1], strict=True))
    elif len(shape) == 2:
        places = list(product(used, used))
    else:  # level 1 with two outcomes stores the diagonal, and the rest is minus half the costs
        places, index = [(i, i) for i in used], {word: i for i, word in enumerate(rows)}
        places += [(index[word[:-1]], index[word[-1:]]) for value, word in terms if value]
        dual = dual + [float(-value / 2) for value, _ in terms if value]
    for (i, j), value in zip(places, dual, strict=True):
        matrix[i][j] = matrix[j][i] = value
    lower, power = factor(matrix)

    sums: dict[Word | None, int] = defaultdict(int)
    for i, word in enumerate(rows):
        for j in range(i + 1):
            entry = sum(map(mul, lower[i], lower[j])) * (1 + (i != j))
            sums[algebra.moment(algebra.adjoint(word) + rows[j])] += entry
    return [
        (value / Fraction(4) ** power, word) for word, value in sums.items() if word is not None
    ]


def localized_squares(operators: dict[str, Any], algebra: Algebra, dual: list[float]) -> Terms:
    """Each block gives a sum of f† h f, where h is 1, is assumed positive, or is norm² - Z†Z."""
    known: list[tuple[Terms, float]] = [([(Fraction(1), ())], 0.0)]
    known += [(listed(h), abs(h["rounding"])) for h in operators["semidefinite"]]
    for p, (inputs, _, norm) in enumerate(algebra.parties):
        for x in range(0 if norm is None else inputs):
            limit = (Fraction(norm) / algebra.unit(p)) ** 2
            known.append(([(limit, ()), (Fraction(-1), ((p, 2 * x + 1), (p, 2 * x)))], 0.0))
    total: Terms = []
    values = iter(dual)
    for k, rows in operators["blocks"]:
        upper = [[0.0] * i + list(islice(values, len(rows) - i)) for i in range(len(rows))]
        lower, power = factor(list(map(list, zip(*upper, strict=True))))
        for i, j in combinations_with_replacement(range(len(rows)), 2):
            entry = sum(map(mul, lower[i], lower[j])) * (1 + (i != j)) / Fraction(4) ** power
            total += [
                (entry * v, word) for v, word in between(algebra, rows[i], known[k][0], rows[j])
            ]
            total.append((abs(entry) * Fraction(known[k][1]), ()))
    return total


def polynomials(part: dict[str, Any]) -> list[dict[str, Any]]:
    """All that the part assumes."""
    rules = (part.get("operators", {}).get(name, []) for name in ("identities", "semidefinite"))
    return sum(rules, list(part["constraints"]))


def bound(part: dict[str, Any], arrays: Arrays) -> Bound:
    algebra = Algebra(part["parties"], part["commuting"])
    for each in (part["objective"], *polynomials(part)):
        used = [tuple(map(tuple, word)) for _, word in each.get("terms", ())]
        require(
            len(set(used)) == len(used) and all(w and algebra.reduced(w) == w for w in used),
            "its problem is not in normal form",
        )
    if "coefficients" in arrays:
        shape, values = arrays["coefficients"]
        words = (
            tuple((p, i - 1) for p, i in enumerate(at) if i) for at in product(*map(range, shape))
        )
        (constant, _), *terms = zip(map(Fraction, values), words, strict=True)
    else:
        (constant, _), *terms = listed(part["objective"])
    scale = max((abs(v) / math.prod(algebra.unit(p) for p, _ in w) for v, w in terms), default=0)
    unit = Fraction(2) ** math.frexp(scale)[1]  # the dual and the weights are in this unit

    if "operators" in part:
        total = localized_squares(part["operators"], algebra, arrays["dual"][1])
    else:
        total = squares(part["level"], algebra, arrays, [(v / unit, word) for v, word in terms])
    total += [(value / unit, word) for value, word in terms]
    for weight, (own, relation, error) in zip(
        arrays["weights"][1], linear_constraints(part, algebra), strict=True
    ):
        require(
            {"=": True, "<=": weight >= 0, ">=": weight <= 0}[relation],
            "a weight has the wrong sign",
        )
        total.append((abs(Fraction(weight)) * error, ()))
        total += [(-Fraction(weight) * value, word) for value, word in own]
    if "operators" in part:
        total = Rewriting(algebra, part["operators"]["identities"]).mean(total)
    else:
        total = collected(
            total, lambda w: [] if (m := algebra.moment(w)) is None else [(Fraction(1), m)]
        )
    proved = unit * sum(abs(value) if word else value for value, word in total)
    objective: Terms = [(constant, ()), *terms]
    lowest = least(part, algebra, objective, "coefficients" in arrays)
    return Bound(constant + proved, lowest, objective, unit)


def logarithm(value: Fraction) -> Fraction:
    """A little more than the natural logarithm."""
    with localcontext(prec=60):
        found = (Decimal(value.numerator) / Decimal(value.denominator)).ln()
    return Fraction(found) + Fraction(1, 10**50)


def worst(
    terms: dict[Word, Fraction], region: dict[str, Any], arrays: Arrays, algebra: Algebra
) -> Fraction:
    """The most that the mean of these terms is for any behaviour in the region."""
    (shape, table), count = arrays["data"], len(arrays["data"][0]) // 2
    require(not any(algebra.free[:count]), "its data speak of a party that does not measure")
    cells = []
    for at, value in zip(product(*map(range, shape)), table, strict=True):
        event = [(p, x, at[p], algebra.outcomes(p, x)) for p, x in enumerate(at[count:])]
        require(all(d <= shape[p] for p, _, _, d in event), "its data lack an outcome")
        if all(a < d for _, _, a, d in event):
            cells.append((at[count:], Fraction(value), event))
        else:
            require(not value, "its data have an outcome that does not exist")
    asked = {setting for setting, value, _ in cells if value}
    cells = [cell for cell in cells if cell[0] in asked]
    prices = list(map(Fraction, arrays["prices"][1]))
    rest, trials = defaultdict(Fraction, terms), defaultdict[Any, Fraction](Fraction)
    for price, (setting, value, event) in zip(prices, cells, strict=True):
        trials[setting] += value
        for share, word in expanded(algebra.projector(*each) for each in event):
            rest[word] += price * share
    most, radius = rest.pop((), Fraction()), Fraction(region["radius"])
    most += sum(map(abs, rest.values()))
    pairs = list(zip(prices, cells, strict=True))
    if region["confidence"] is None:
        require(radius >= 0, "its tolerance is negative")
        return most + sum(abs(q) * radius - q * p for q, (_, p, _) in pairs)
    # For independent trials, P(D >= r) <= exp(-r) (e r / d)^d.
    d, tau, risk = (
        len(cells) - len(trials),
        Fraction(region["tau"]),
        1 - Fraction(region["confidence"]),
    )
    require(
        radius > d > 0
        and risk > 0
        and radius - d - d * logarithm(radius / d) >= logarithm(1 / risk),
        "its region is too small for its confidence",
    )
    require(tau > 0 and min(prices) >= 0, "a price is not positive")
    require(all(n >= 0 and n.denominator == 1 for _, n, _ in cells), "a count is not whole")
    logs = (n * (logarithm(tau * trials[at] / q) - 1) for q, (at, n, _) in pairs if n)
    return most + tau * (radius + sum(logs))


def released(
    parts: list[dict[str, Any]],
    shares: list[float],
    assumed: int,
    bounds: list[Bound],
    weights: list[list[float]],
) -> tuple[Fraction, Fraction, dict[Word, Fraction]]:
    """With only the first constraints assumed, the parts' sum is at most two numbers and terms."""
    require(assumed >= 0 and min(shares) > 0, "a share is not positive")
    upper, terms = Fraction(), defaultdict[Word, Fraction](Fraction)
    for share, part, own, w in zip(shares, parts, bounds, weights, strict=True):
        require(all(source < assumed for source, _ in part["lemmas"]), "it holds at a point only")
        require(part["parties"][:-1] == parts[0]["parties"][:-1], "its parts differ in parties")
        upper += Fraction(share) * own.upper
        for constraint, weight in zip(part["constraints"][assumed:], w[assumed:], strict=False):
            for value, word in listed(constraint):
                terms[word] += Fraction(share) * own.unit * Fraction(weight) * value
    roundings = zip(shares, (part["objective"]["rounding"] for part in parts), strict=True)
    rounding = sum((Fraction(share) * Fraction(each) for share, each in roundings), Fraction())
    is_shared = all(p < len(parts[0]["parties"]) - 1 for word in terms for p, _ in word)
    require(len(parts) == 1 or is_shared, "its parts share an operator of the adversary")
    return upper, rounding, terms


def over_region(
    header: dict[str, Any], bounds: list[Bound], weights: list[list[float]], arrays: Arrays
) -> Fraction | None:
    """The parts' objectives in their shares, with the constraints that fix the point let go.

    None is an unbounded visibility, or else says that no strategy fits the data.
    """
    region, parts = header["region"], header["parts"]
    assumed, algebra = region["assumed"], Algebra(parts[0]["parties"], parts[0]["commuting"])
    upper, rounding, terms = released(parts, region["shares"], assumed, bounds, weights)
    if not region["visibility"]:
        upper += worst(terms, region, arrays, algebra)
        return upper + rounding if "entropy" in header else bounds[0].reported(upper, rounding)
    require(region["shares"] == [1] and not assumed, "a visibility has one part")
    for value, word in bounds[0].objective:
        terms[word] -= value
    noise = Fraction()
    for word, value in terms.items():
        require(len(dict(word)) == len(word), "its witness is no Bell expression")
        for p, k in word:
            d = algebra.outcomes(p, k // algebra.each[p])
            value *= Fraction(algebra.each[p] > 1 and k % algebra.each[p] < d - 1, d)
        noise += value
    signal = noise - worst(terms, region, arrays, algebra)
    return (upper + rounding + noise) / signal if signal > 0 else None


def opened(path: str) -> tuple[dict[str, Any], Arrays]:
    """The header and the arrays, with version 1 written as one part."""
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        require(
            len(set(names)) == len(names) and all(n.endswith(".npy") for n in names),
            "a member is doubled",
        )
        if sum(member.file_size for member in archive.infolist()) > 200 * LARGEST_SIZE**2:
            raise TooLargeError(f"its matrices have more than {LARGEST_SIZE} rows")
        members = {name[:-4]: read_array(archive.read(name)) for name in names}
    header = json.loads(bytes(members.pop("header")[1]))
    require(
        header["format"] == "bellbound-certificate" and header["version"] in (1, 2, 3, 4),
        "unknown format",
    )
    require(header["version"] == 1 or "parts" in header, "this kind needs `bellbound verify`")
    if header["version"] == 1:
        sizes = zip(members["coefficients"][0], header["outcomes"], strict=True)
        plain = {
            "constraints": [],
            "lemmas": [],
            "positive": False,
            "commuting": False,
            "objective": header,
        }
        header["parts"] = [
            header | plain | {"parties": [[(n - 1) // (d - 1), d, None] for n, d in sizes]}
        ]
        members = {name + "0": array for name, array in members.items()} | {"weights0": ((0,), [])}
    return header, members


def of_parts(header: dict[str, Any], members: Arrays) -> tuple[list[Bound], list[list[float]]]:
    """Each part's bound and its weights. Its arrays are taken out of ``members``."""
    bounds, weights = [], []
    for k, part in enumerate(header["parts"]):
        kinds = ("coefficients", "dual", "rows", "columns", "weights")
        arrays = {n: members.pop(f"{n}{k}") for n in kinds if f"{n}{k}" in members}
        bounds.append(bound(part, arrays))
        weights.append(arrays["weights"][1])
        require("entropy" not in header or "operators" not in part, "its entropy assumes more")
        require(part["objective"]["rounding"] >= 0, "a rounding error is negative")
    return bounds, weights


def affine(path: str, shares: list[float]) -> tuple[Fraction, dict[Word, Fraction]]:
    """With nothing assumed, the parts in these shares are at most a number plus some terms."""
    header, members = opened(path)
    upper, rounding, terms = released(header["parts"], shares, 0, *of_parts(header, members))
    return upper + rounding, terms


def check(path: str, claims: bool = True) -> list[Fraction | None]:
    """The bound of each of a file's parts, of which only an entropy has more than one.

    With linked parts it is the bound on their weighted sum. With a region it is the one bound over
    that, or none for a visibility that is unbounded. With ``claims``, the file's own must hold.
    """
    header, members = opened(path)
    (bounds, weights), found = of_parts(header, members), []
    for own, part in zip(bounds, header["parts"], strict=True):
        found.append(own.reported(own.upper, Fraction(part["objective"]["rounding"])))
        require(not claims or holds(found[-1], part["upper"]), "it proves less than it claims")
    if region := header.get("region"):
        arrays = {name: members.pop(name) for name in ("data", "prices")}
        found = [total := over_region(header, bounds, weights, arrays)]
        if region["visibility"]:
            is_proved = region["claim"] is None or (total is not None and total <= region["claim"])
        else:
            is_proved = "entropy" in header or holds(total, region["claim"])
        require(not claims or is_proved, "it proves less than it claims")
        if region["visibility"] and total is None:
            found = []
    elif header.get("entropy", {}).get("linked"):  # each part's last constraint is no assumption
        (assumed,) = {len(part["constraints"]) - 1 for part in header["parts"]}
        upper, rounding, terms = released(
            header["parts"], header["entropy"]["shares"], assumed, bounds, weights
        )
        found = [upper + rounding + sum(abs(v) if word else v for word, v in terms.items())]
    if "key_rate" in header:  # H(A|B) follows from this table with no dual
        members.pop("behaviour")
    require(not members, "it holds a member that is no part of a certificate")
    return found


def holds(proved: Fraction | None, claim: float | None) -> bool:
    return proved is None or (claim is not None and proved <= claim)


if __name__ == "__main__":
    try:
        for each in check(sys.argv[1] if len(sys.argv) == 2 else sys.exit(__doc__)):
            print("infeasible" if each is None else f"at most {math.nextafter(each, math.inf)!r}")
    except Exception as failure:  # a damaged file fails in any of a dozen ways
        sys.exit(f"refused: {failure}")
