"""Read counts and probabilities: their thousands separators, and the digits that they show."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

from bellbound.reading.files import cells
from bellbound.reading.files.cells import Row
from bellbound.support.errors import InputError, quoted

_MARKS = ",.' "
_SPACES = str.maketrans("\u00a0\u202f\u2009_", "    ")
_DECIMAL = re.compile(r"[0-9]*[.,][0-9]+(?:[eE][-+]?[0-9]{1,3})?|[0-9]+[eE]-[0-9]{1,3}")
_EXACT = 1e-13  # digits beyond this are those of a computation


def _grouped(mark: str) -> re.Pattern[str]:
    return re.compile(rf"[1-9][0-9]{{0,2}}(?:{re.escape(mark)}[0-9]{{3}})+(?:[.,]0+)?")


def thousands_mark(texts: Sequence[str], delimiter: str, stated: str | None) -> str:
    """The character that groups the digits of these cells; empty if none does."""
    if stated is not None:
        if stated not in ("none", *_MARKS):
            raise InputError(f"thousands is one of , . ' and a space, or none, not {stated!r}")
        return "" if stated == "none" else stated
    texts = [text.translate(_SPACES) for text in texts]
    for mark in _MARKS:
        marked = [text for text in texts if mark in text]
        if not marked or not all(map(_grouped(mark).fullmatch, marked)):
            continue
        # Written as decimals, whole numbers would all end in three zeros, and have one mark.
        is_decimal = len(marked) == len(texts) and all(text.count(mark) == 1 for text in marked)
        if mark in "' " or not is_decimal or (mark == "," and delimiter != ";"):
            return mark
        if mark == "." and delimiter != ";" and all(text.endswith(".000") for text in marked):
            return ""
        raise InputError(
            f"the {mark!r} in {quoted(marked[0])} may mark decimals or thousands; "
            f"give --thousands {mark!r} or --thousands none"
        )
    return ""


def amount(text: str, mark: str, line: int, column: int) -> float:
    plain = text.translate(_SPACES)
    if mark and _grouped(mark).fullmatch(plain):
        plain = plain.replace(mark, "")
    if not plain:
        raise InputError(f"line {line}, column {column + 1} is empty; write 0 if it never happened")
    if plain.endswith("%"):
        return cells.number(Row(line, [*[""] * column, plain[:-1].strip()]), column) / 100
    return cells.number(Row(line, [*[""] * column, plain]), column)


def decimals_in(text: str, values: Iterable[float]) -> list[str]:
    """The numbers of a text that have decimals and are among these values."""
    wanted = {abs(value) for value in values}
    for pattern in (_DECIMAL.pattern.replace("[.,]", "[.]"), _DECIMAL.pattern):
        if found := [t for t in re.findall(pattern, text) if float(t.replace(",", ".")) in wanted]:
            return found
    return []


def printed(texts: Iterable[str]) -> float:
    """Half a unit in the last place of the coarsest number; 0 if none is a rounded decimal.

    Trailing zeros may have been dropped, so the longest number tells how many decimals, or how
    many significant digits, all were rounded to.
    """
    numbers = []
    for text in texts:
        plain = text.strip("+-% ")
        if _DECIMAL.fullmatch(plain) or text.endswith("%"):
            numbers.append(Decimal(plain.replace(",", ".")).scaleb(-2 * text.endswith("%")))
    if not (numbers := [number for number in numbers if number]):
        return 0.0
    last = min(int(number.as_tuple().exponent) for number in numbers)
    digits = max(len(number.as_tuple().digits) for number in numbers)
    half = 0.5 * math.pow(10, max(last, max(n.adjusted() for n in numbers) + 1 - digits))
    return half if half > _EXACT else 0.0
