"""Read the inside of a term such as ``p(01|10)``, ``P(A_1 = B_2 + 1)`` or ``E(a,b')``."""

import math
import operator
import re
from collections.abc import Callable
from itertools import product

from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.problem.symbols import OBSERVABLE, Product
from bellbound.support.errors import InputError

_SIGNS = {"+": "0", "+1": "0", "-": "1", "-1": "1"}
_MARKUP = re.compile(r"\\(?:left|right|rm|text|mathrm|[,;!])|[_{}]")
_COMPARISONS = {"=": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le}
_COMPARISONS |= {">": operator.gt, ">=": operator.ge}
_SPELLINGS = {r"\\neq?|≠": "!=", r"\\leq?|≤": "<=", r"\\geq?|≥": ">=", "==": "="}
_SIDE = re.compile(r"[-+]?(?:[A-Z]?[0-9]{1,9})(?:[-+][A-Z]?[0-9]{1,9})*")
_MOST_OUTCOMES = 10**5  # joint ones, of one event


def event(text: str) -> Product:
    """The projectors, one a party, whose product has this probability."""
    name, _, inside = _MARKUP.sub("", text).partition("(")
    before, _, after = re.sub(r"\\(?:mid|vert)", "|", inside[:-1]).partition("|")
    outcomes, inputs = _entries(before), _entries(after)
    if any(entry[0] in "+-" for entry in outcomes):
        outcomes = [_SIGNS.get("+1" if entry == "1" else entry, "?") for entry in outcomes]
    numbers = all(re.fullmatch("[0-9]{1,9}", entry) for entry in outcomes + inputs)
    if len(outcomes) != len(inputs) or not numbers or not inputs:
        raise InputError("write one outcome and one input a party, as in p(01|10) or p(0,1|12,3)")
    name = name.strip()
    names = name[1:].upper() if name[0] in "pP" else name.upper()
    if not names and len(inputs) == 1:
        raise InputError("whose probability is it? Write pA(0|1) or pB(0|1)")
    names = names or PARTY_LETTERS[: len(inputs)]
    if not len(set(names) & set(PARTY_LETTERS)) == len(names) == len(inputs):
        raise InputError(f"it names the parties {names}, but has {len(inputs)} outcomes")
    parties = map(PARTY_LETTERS.index, names)
    return tuple(sorted(zip(parties, map(int, inputs), map(int, outcomes), strict=True)))


def conditional(text: str) -> str | None:
    """``P(a = b|x y)`` as ``P(Ax = By)``; None if the outcomes are listed, not related."""
    inside = re.sub(r"\\(?:mid|vert)", "|", _MARKUP.sub("", text).partition("(")[2][:-1])
    before, _, after = inside.partition("|")
    if not re.search(r"[=≠<>]|\\[nlg]e", before):
        return None
    inputs = _entries(re.sub(r"[xyzw]\s*=", "", after))
    if not all(map(str.isdigit, inputs)) or not 0 < len(inputs) <= 4:
        raise InputError("write the inputs as numbers, as in P(a = b|0,1)")
    names = dict(zip("abcd", inputs, strict=False))
    related = re.sub(r"\\[a-z]+|[a-dA-D]", lambda m: m[0] + names.get(m[0].lower(), ""), before)
    return f"P({related})"


def _entries(text: str) -> list[str]:
    """Entries are single characters, unless commas or spaces part them."""
    parts = re.findall(r"[^,;\s]+", text)
    return parts if len(parts) > 1 or "," in text else re.findall(r"[-+]1?|\S", text)


def correlator(text: str, letters: dict[int, str]) -> Product:
    """The observables of ``E(1,2)``, ``C_{12}`` or ``E(a,b')``, one a party in their order.

    ``letters`` remembers which letter has stood for each party's setting.
    """
    inside = re.sub(r"[()\[\]]", "", _MARKUP.sub("", text)[1:])
    entries = re.findall(r"[^,;\s]+", inside)
    if len(entries) == 1:
        entries = re.findall(r"[A-Za-z][0-9']*|.", entries[0])
    found = []
    for party, entry in enumerate(entries):
        match = re.fullmatch(r"([A-Za-z]?)([0-9]{1,9}|'*)", entry)
        if not match or not 2 <= len(entries) <= len(PARTY_LETTERS):
            raise InputError("write one input a party, as in E(1,2) or E(a,b')")
        if match[1] and letters.setdefault(party, match[1].lower()) != match[1].lower():
            raise InputError("name each party's settings by one letter, as in E(a,b') or E(a1,b2)")
        found.append(
            (party, int(match[2]) if match[2].isdigit() else len(match[2]) + 1, OBSERVABLE)
        )
    return tuple(found)


def relation(text: str, outcomes_of: Callable[[int], int | None], signed: bool) -> list[Product]:
    """The joint outcomes at which ``P(A_1 = B_2 + 1)`` holds; equalities are modulo d.

    If ``signed``, the outcomes are +1 and -1.
    """
    inside = re.sub(r"\s", "", _MARKUP.sub("", text).partition("(")[2][:-1])
    for pattern, plain in _SPELLINGS.items():
        inside = re.sub(pattern, plain, inside)
    inside, binary = re.subn(r"\\oplus|⊕", "+", inside)
    tests = [re.split("(!=|<=|>=|[=<>])", part) for part in inside.upper().split(",")]
    if not all(len(t) == 3 and _SIDE.fullmatch(t[0]) and _SIDE.fullmatch(t[2]) for t in tests):
        raise InputError("write an event as P(A1 = B2), P(A1 = B2 + 1) or P(A1 = 0, B2 = 1)")
    names = sorted(set(re.findall("[A-Z][0-9]+", inside.upper())))
    parties = [PARTY_LETTERS.index(name[0]) for name in names]
    if not names or len(set(parties)) < len(parties):
        raise InputError("an event needs one measurement of each party that it names")
    stated = [outcomes_of(party) or (2 if binary else None) for party in parties]
    numbers = [int(n) for n in re.findall("(?<![A-Z0-9])[0-9]+", inside.upper())]
    is_sum = any(re.search("[0-9][-+]", side) for test in tests for side in test)
    if None in stated and (is_sum or max(numbers, default=0) > 1):
        raise InputError("how many outcomes are there? State them, as with --outcomes 3")
    counts = [count or 2 for count in stated]
    if math.prod(counts) > _MOST_OUTCOMES or (is_sum and len(set(counts)) > 1):
        raise InputError("its parties have too many outcomes, or unequal numbers of them")
    if signed and (is_sum or set(counts) != {2}):
        raise InputError("it mixes the outcomes +1 and -1 with outcomes that count from 0")
    if not is_sum and any(n >= max(counts) or (signed and n != 1) for n in numbers):
        raise InputError("it names an outcome that its party lacks; outcomes count from 0")
    found = []
    for choice in product(*map(range, counts)):
        values = dict(zip(names, [1 - 2 * a for a in choice] if signed else choice, strict=True))
        if all(_holds(test, values, counts[0] if is_sum else 0) for test in tests):
            found.append(
                tuple(zip(parties, [int(name[1:]) for name in names], choice, strict=True))
            )
    if not found:
        raise InputError("this event never happens")
    return found


def _holds(test: list[str], values: dict[str, int], modulus: int) -> bool:
    left, right = (
        sum(
            (values[term] if term in values else int(term)) * (-1 if sign == "-" else 1)
            for sign, term in re.findall("([-+]?)([A-Z]?[0-9]+)", side)
        )
        for side in test[::2]
    )
    if modulus and test[1] in ("=", "!="):
        left, right = left % modulus, right % modulus
    return bool(_COMPARISONS[test[1]](left, right))
