"""Rewrite what papers print into what the grammar reads: drop decorations, and write sums out.

Decorations give way to blanks, so that an error's column holds for the text as it was written.
"""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from itertools import product

from bellbound.reading.expression import indices
from bellbound.support.errors import InputError, quoted

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_DECORATED = re.compile(
    r"\\(?:(?:wide)?hat|math(?:bf|cal|rm|sf|it|scr)|bm|boldsymbol|operatorname|text(?:rm|bf)?)"
    r"(?:\s*\{\s*([A-Za-z]{1,4}(?:_\{?\w{1,9}\}?)?'*)\s*\}|\s+([A-Za-z]))"
)
_IDENTITY = re.compile(
    r"(?:\\(?:math(?:bb|ds|bbm)\s*(?:\{[1I]\}|[1I])|openone|mathbf\{1\})|𝟙|𝕀)(?:_\{?[A-D]\}?)?"
)
_LABELLED_RELATION = re.compile(
    rf"\\(?:overset|underset|stackrel)\s*(?:{_GROUP}|\w)\s*\{{?\s*(\\[lg]eq?(?:slant)?|[≤≥]|[<>]=)\s*\}}?"
    rf"|(\\[lg]eq?(?:slant)?|[≤≥])\s*[_^](?:{_GROUP}|[A-Za-z])"
)
_LAYOUT = re.compile(r"\\(?:limits|nolimits|displaystyle|textstyle)(?![a-z])")
_SUBSCRIPTED_MEAN = re.compile(r"(>|\\rangle)_(?:\\?[A-Za-z]+|\{[\\A-Za-z{} ]+\})")
_BARE_ARGUMENTS = re.compile(rf"(\\[dt]?frac)\s*([0-9]|\\pi|{_GROUP})\s*([0-9]|\\pi|{_GROUP})")
_EFFECT = re.compile(r"\b([A-D])_\{([^{}|]+)\|([^{}|]+)\}")
_SUM = re.compile(r"\\sum(?![a-z])|[Σ∑]")
_LIMIT = re.compile(rf"\s*([_^])\s*({_GROUP}|\w)")
_PIECE = re.compile(
    r"(?P<event>(?:[pP](?:r|rob)?|[A-Z])(?:_?\{?[A-Z]{1,4}\}?)?\s*(?:\\left)?\((?=[^()]*[|,=]|[^()]*\\(?:mid|vert|neq?)))"
    r"(?P<inside>[^()]*?)(?:\\right)?\)"
    rf"|\\delta_(?P<delta>{_GROUP})"
    rf"|(?P<owner>[A-Za-z])_(?P<index>{_GROUP}|[a-z0-9])"
    r"|(?P<word>\\[A-Za-z]+|\b(?:sqrt|cos|sin|tan|exp|pi)\b)|(?P<letter>[a-z])"
)
_BRACKETS = re.compile(
    r"(?P<end><=|>=|[≤≥⩽⩾=]|\\[lg]e(?:qslant|q)?(?![a-z])|\\(?:end|tag|label)(?![a-z])|\\\])"
    r"|(?P<open>[(\[{<]|\\langle)|(?P<close>[)\]}>]|\\rangle)|(?P<sign>[-+|])"
)
_LONGEST = 2 * 10**7  # characters, once the sums are written out
_DEEPEST = 12


def plain(text: str) -> str:
    if not text.isascii():
        letters = unicodedata.normalize("NFD", text) if re.search("[ÂĈ]", text) else text
        text = unicodedata.normalize("NFC", letters.replace("\u0302", ""))
    if not re.search(r"[\\Σ∑𝟙𝕀]|_\{[^{}]*\||\|[^()]*\)", text):
        return text
    text = re.sub(r"#[^\n]*", lambda match: " " * len(match[0]), text)
    for _ in range(2):  # as in \hat{\mathcal{B}}
        text = _DECORATED.sub(lambda m: (m[1] or m[2]).rjust(len(m[0])), _IDENTITY.sub("{1}", text))
    text = _LABELLED_RELATION.sub(lambda m: (m[1] or m[2]).ljust(len(m[0])), text)
    text = _LAYOUT.sub(lambda match: " " * len(match[0]), text)
    text = _SUBSCRIPTED_MEAN.sub(lambda match: match[1].ljust(len(match[0])), text)
    for _ in range(2):
        text = _BARE_ARGUMENTS.sub(lambda m: m[1] + _braced(m[2]) + _braced(m[3]), text)
    text = _EFFECT.sub(r"\1(\2|\3)", text)
    return _expanded(text, {}, 0) if _SUM.search(text) or "\\delta" in text else text


def _braced(argument: str) -> str:
    if argument[0] != "{":
        return f"{{{argument}}}"
    return _BARE_ARGUMENTS.sub(lambda m: m[1] + _braced(m[2]) + _braced(m[3]), argument)


def _expanded(text: str, values: Mapping[str, int], depth: int) -> str:
    """The text with its sums written out, and with these values for its indices."""
    if depth > _DEEPEST:
        raise InputError(f"sums are nested more than {_DEEPEST} deep")
    parts, length = [], 0
    while found := _SUM.search(text):
        parts.append(_substituted(text[: found.start()], values))
        limits, start = {}, found.end()
        while (limit := _LIMIT.match(text, start)) and limit[1] not in limits:
            limits[limit[1]], start = limit[2].removeprefix("{").removesuffix("}"), limit.end()
        end, terms = _summand_end(text, start), []
        for own in _assignments(limits.get("_", ""), limits.get("^"), values):
            terms.append(_expanded(text[start:end], own, depth + 1))
            if (length := length + len(terms[-1]) + 3) > _LONGEST:
                raise InputError("the sums expand to millions of terms; give a table instead")
        parts.append("{" + (" + ".join(" ".join(term.split()) for term in terms) or "0") + "}")
        text = text[end:]
    return "".join([*parts, _substituted(text, values)])


def _summand_end(text: str, start: int) -> int:
    """A sum reaches up to the next sign or relation outside brackets."""
    depth = 0
    for match in _BRACKETS.finditer(text, start):
        depth += (match.lastgroup == "open") - (match.lastgroup == "close")
        before = text[start : match.start()].rstrip()
        is_sign = match.lastgroup == "sign" and before and before[-1] not in "^*/"
        if depth < 0 or (depth == 0 and (is_sign or match.lastgroup == "end")):
            return start + len(re.sub(r"(?:\\right|\\[bB]igg?r?|\\\\|[\s&.,$])+$", "", before))
    return start + len(text[start:].rstrip(" \n.,;$"))


def _assignments(
    below: str, above: str | None, values: Mapping[str, int]
) -> Iterator[dict[str, int]]:
    ranges, conditions = indices.ranges(below, above, values)
    count = 1
    for own in ranges.values():
        if (count := count * len(own)) > _LONGEST // 20:
            raise InputError("the sums expand to millions of terms; give a table instead")
    for choice in product(*ranges.values()):
        assignment = {**values, **dict(zip(ranges, choice, strict=True))}
        if all(indices.holds(condition, assignment) for condition in conditions):
            yield assignment


def _substituted(text: str, values: Mapping[str, int]) -> str:
    def replaced(match: re.Match[str]) -> str:
        if match["event"]:
            return (
                f"{match['event'].replace(chr(92) + 'left', '')}{_event(match['inside'], values)})"
            )
        if match["delta"]:
            entries = indices.entries(match["delta"][1:-1], values, separate=True)
            if len(entries) != 2:
                raise InputError(f"{quoted(match[0])} must compare two numbers")
            return f"{{{int(entries[0] == entries[1])}}}"
        if match["owner"] and values:
            index = match["index"].removeprefix("{").removesuffix("}")
            if values.keys() & set(index):
                entries = indices.entries(index, values, separate=match["owner"] in "CE")
                if len(entries) > 1 and match["owner"] not in "CE":
                    raise InputError(f"{quoted(match[0])} is not known; write its terms out")
                return f"{match['owner']}_{{{','.join(map(str, entries))}}}"
        return f"{{{values[match[0]]}}}" if match[0] in values else match[0]

    return _PIECE.sub(replaced, text)


def _event(inside: str, values: Mapping[str, int]) -> str:
    """The inside of p(ab|xy), E(x,y) or P(A_x = B_y + k)."""
    sides = []
    for side in re.split(r"\||\\mid|\\vert", inside):
        if not values.keys() & set(re.sub(r"\\[A-Za-z]+", "", side)):
            sides.append(side)
        elif re.search(r"[=<>≠]|\\[nlg]e", side):
            sides.append(indices.relation(side, values))
        elif all(letter in values for letter in re.findall("[A-Za-z]", side)):
            entries = indices.entries(side, values, separate=True)
            sides.append(",".join(map(str, entries)) + "," * (len(entries) == 1))
        else:  # as in E(a_x, b_y)
            sides.append(_substituted(side, values))
    return "|".join(sides)
