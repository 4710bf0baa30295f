"""The whole numbers in a sum's limits and subscripts, worked out without ``eval``."""

import operator
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from bellbound.support.errors import InputError, quoted

Values = Mapping[str, int]
_SPELLINGS = {
    r"\\oplus": "⊕",
    r"\\(?:cdot|times|wedge|land)|∧": "*",
    r"\\neq?|!=": "≠",
    r"\\leq?(?:slant)?|<=": "≤",
    r"\\geq?(?:slant)?|>=": "≥",
    r"\\in(?![a-z])": "∈",
    r"\\pm": "±",
    r"\\[bp]?mod|mod": "%",
    r"\\(?:[lc]?dots)|\.\.\.?|…": "…",
    r"\\\\": ";",
    r"\\(?:substack|left|right|[,;! ])|\s": "",
    r"\\(?=[{}])": "",
}
_COMPARISONS = {"=": operator.eq, "≠": operator.ne, "<": operator.lt, "≤": operator.le}
_COMPARISONS |= {">": operator.gt, "≥": operator.ge}
_NAMES = r"[a-z](?:,?[a-z])*"
_LARGEST = 10**9


def _plain(text: str) -> str:
    for pattern, sign in _SPELLINGS.items():
        text = re.sub(pattern, sign, text)
    return text


def value(text: str, values: Values) -> int:
    """Sums and products of digits and indices, with ⊕, mod and brackets."""
    rest = _plain(text).replace("{", "(").replace("}", ")")
    while (inner := re.search(r"\(([^()]*)\)", rest)) and len(rest) < 200:
        rest = f"{rest[: inner.start()]}[{_flat(inner[1], values, text)}]{rest[inner.end() :]}"
    return _flat(rest, values, text)


def _flat(text: str, values: Values, whole: str) -> int:
    if "%" in text:
        left, right = (_flat(part, values, whole) for part in text.rsplit("%", 1))
        return left % max(right, 1)
    if "⊕" in text:
        return sum(_flat(part, values, whole) for part in text.split("⊕")) % 2
    factor = r"[0-9]{1,9}|[a-z]|\[-?[0-9]+\]"
    terms = re.findall(rf"([-+]?)((?:\*?(?:{factor}))++)", text)
    if not terms or "".join(map("".join, terms)) != text:
        raise InputError(f"cannot work out {quoted(whole)} as a whole number")
    total = 0
    for sign, term in terms:
        own = -1 if sign == "-" else 1
        for part in re.findall(factor, term):
            if part.isalpha() and part not in values:
                raise InputError(f"{part} in {quoted(whole)} has no value; write the number")
            own *= values[part] if part.isalpha() else int(part.strip("[]"))
        total += own
    if abs(total) > _LARGEST:
        raise InputError(f"{quoted(whole)} is too large")
    return total


def entries(text: str, values: Values, separate: bool) -> list[int]:
    """A list with commas. If ``separate``, xy without one is two entries and no product."""
    plain = _plain(text)
    if "," not in plain and plain.isalnum() and (separate or (plain.isalpha() and len(plain) > 1)):
        return [value(part, values) for part in plain]
    return [value(part, values) for part in plain.split(",") if part]


def holds(condition: str, values: Values) -> bool:
    """A chain of comparisons, such as 1 ≤ i < j ≤ 3."""
    parts = re.split("([=≠<≤>≥])", condition)
    numbers = pairwise(value(part, values) for part in parts[::2])
    return all(_COMPARISONS[sign](*pair) for sign, pair in zip(parts[1::2], numbers, strict=True))


def relation(text: str, values: Values) -> str:
    """An event such as A_x = B_y + k or a ⊕ b = xy, with its indices replaced by numbers."""
    plain = re.sub(
        r"_(\{[^{}]*\}|[a-z0-9])", lambda match: f"_{value(match[1], values)}", _plain(text)
    )

    def number(match: re.Match[str]) -> str:
        known = all(letter in values for letter in re.findall("[a-z]", match[0]))
        return str(value(match[0], values)) if known else match[0]

    plain = re.sub(r"(?<![A-Za-z_0-9])(?:[a-z0-9]\*?)+(?![_a-z0-9])", number, plain)
    return plain.replace("+-", "-").replace("--", "+")


def ranges(
    below: str, above: str | None, values: Values
) -> tuple[dict[str, Sequence[int]], list[str]]:
    """The values that each index of a sum takes, and the conditions on them."""
    found: dict[str, Sequence[int]] = {}
    conditions, plain = [], _plain(below)
    plain = plain[1:-1] if plain[:1] == "{" and plain[-1:] == "}" else plain
    for part in re.split(rf"[;:]|(?<=[0-9}}]),(?={_NAMES}[=∈≠<>])", plain):
        names, sign, rest = ([*re.split("([=∈])", part, maxsplit=1), "", ""])[:3]
        letters = re.findall("[a-z]", names)
        chain = re.split("[<≤]", part)
        if sign and re.fullmatch(_NAMES, names) and not found.keys() & set(letters):
            found |= dict.fromkeys(letters, _listed(rest, above, values))
        elif sign == "=" and re.fullmatch("[a-z][<>≠][a-z]", names) and above:  # as in i<j=1
            found |= dict.fromkeys(letters, _listed(rest, above, values))
            conditions.append(names)
        elif len(chain) > 2 and all(re.fullmatch(_NAMES, own) for own in chain[1:-1]):
            span = range(value(chain[0], values), value(chain[-1], values) + 1)
            found |= dict.fromkeys(re.findall("[a-z]", "".join(chain[1:-1])), span)
            signs = re.findall("[<≤]", part)
            for own in _chains(chain):
                conditions.append("".join(map("".join, zip(own, [*signs, ""], strict=True))))
        elif found and re.search("[=≠<≤>≥]", part):
            conditions.append(part)
        else:
            raise InputError(
                f"the sum over {quoted(below)} needs its range, as in \\sum_{{x,y=0}}^{{1}} "
                "or \\sum_{x \\in \\{1,2\\}}"
            )
    return found, conditions


def _chains(chain: list[str]) -> list[list[str]]:
    """1 ≤ i,j ≤ 3 is one chain for each letter."""
    chains = [[chain[0]]]
    for own in chain[1:-1]:
        chains = [[*start, letter] for start in chains for letter in re.findall("[a-z]", own)][:64]
    return [[*start, chain[-1]] for start in chains]


def _listed(text: str, above: str | None, values: Values) -> Sequence[int]:
    if above is not None:
        return range(value(text, values), value(above, values) + 1)
    text = text.strip("{}")
    if text in ("±1", "±", "+,-"):
        return 1, -1
    if "…" in text:
        ends = re.split(",?…,?", text)
        return range(value(ends[0].split(",")[0], values), value(ends[-1], values) + 1)
    if "," not in text:
        raise InputError(f"a sum from {quoted(text)} needs its upper limit")
    return [value(part, values) for part in text.split(",")]
