"""Split an expression, as it is typed or pasted from LaTeX, into tokens."""

import re
from collections.abc import Iterator
from functools import cache

from bellbound.support.errors import InputError, quoted

Token = tuple[str, str, int]  # its kind, its text and its offset

# One character for one, so that offsets hold for the text as it was written.
PLAIN = str.maketrans("−–—‐‑₀₁₂₃₄₅₆₇₈₉⟨〈〈⟩〉〉·⋅×⊗∗⁄", "-----0123456789<<<>>>*****/")

PLAIN |= str.maketrans("′’ʹ∣", "'''|")

_EQUATION_NUMBER = r"\(\s?[0-9]{1,4}(?:\.[0-9]{1,3})?[a-z]?\s?\)"
_KINDS = {
    "number": r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?",
    "root": r"\\?sqrt|√",
    "function": r"\\?(?:cos|sin|tan|exp)(?![a-z])",
    "pi": r"\\?pi(?![a-z])|π",
    "degrees": r"°|\^\s?(?:\\circ|\{\\circ\})",
    "power": r"\^|\*\*|[²³]",
    "xor": r"\\oplus|⊕",
    "event": r"(?:[pP]_?(?:\{[\\A-Za-z{} ]{1,40}\}|[A-Za-z]{0,26})|[A-Za-z])\s?(?:\\left)?"
    r"\([^()|]{0,200}?(?:\||\\mid|\\vert)[^()]{0,200}\)",
    "relation": r"[pP](?:r|rob)?\s?(?:\\left)?\([^()|]{1,200}?(?:[=<>≠≤≥]|\\[nlg]e)[^()|]{1,200}\)",
    "correlator": r"[EC]\s?(?:_\{|(?:\\left)?\(|\[)(?=[^()\[\]]{1,100}?[,;])"
    r"(?:[^(){}\[\]]|\{[0-9]{1,9}\}){1,100}[)}\]]",
    "probability": r"[pP]\s?(?:\\left)?\(|[pP]_",
    "operator": r"[A-Za-z]_?(?:[0-9]+|\{\s?[0-9]+\s?\}|\[[0-9]+\]|\([0-9]+\))",
    "sign": r"[-+]",
    "at_most": r"<=|≤|⩽|\\le(?:qslant|q)?(?![a-z])",
    "at_least": r">=|≥|⩾|\\ge(?:qslant|q)?(?![a-z])",
    "equals": r"==?",
    "times": r"\*|\\cdot|\\times|\\otimes",
    "over": r"/",
    "fraction": r"\\[dt]?frac",
    "average": r"\\(?:braket|expval|ev)(?=\{)",
    "open": r"[(\[{<]|\\langle",
    "close": r"[)\]}>]|\\rangle",
    "bar": r"\||\\[lr]?vert",
    "layout": r"\\(?:tag\*?\{[^{}]{1,20}\}|eqno\s?\([^()]{1,20}\))"
    r"|\#[^\n]*|\\(?:left|right|[bB]igg?[lr]?|q?quad|nonumber|[\\,;:!\s\[\]()])"
    r"|\\(?:begin|end|label)\{[\w*:.-]{1,40}\}|[$&~\u200b\ufeff]"
    rf"|[.,;](?=(?:[\s$]|\\q?quad)*+(?:{_EQUATION_NUMBER}\s*+)?(?:\Z|\\(?:end|tag|label|eqno)))",
    "end": r"\Z",
    "other": r"\\?[A-Za-z]+|\S",
}
# Where inputs are told apart by primes, a bare letter is an observable too.
_PRIMED = {"primed": r"[A-Da-d](?:'+|\^\{?(?:\\prime\s?)+\}?|(?![_0-9e-z(\[]))"}
_HAS_PRIMES = re.compile(r"(?<![A-Za-z])[A-Da-d]{1,4}(?:'|\^\{?\\prime)")
_BRACES = r"\{(?:[^{}]|\{[^{}]{0,40}\}){1,40}\}"
_NAME = re.compile(  # such as "S =", "I_{\text{CHSH}} :=" or "\langle \mathcal{B} \rangle ="
    r"(?:\s|\$|\\\[|\\begin\{[a-z*]+\}|\#[^\n]*+)*+"
    r"(?P<name>(?:<|\\langle\s?)?"
    rf"\\?[^\W\d]\w*+(?:[_^]?{_BRACES}\w*+|\^\w++){{0,4}}(?:\s?(?:>|\\rangle)(?=[\s:&]))?)"
    r"[\s&]*+(?::?=(?!=)|:|\\equiv|\\coloneqq|≡)"
)
_OBSERVABLES = re.compile(
    rf"(?:<|\\langle\s?)?((?:[A-Da-d]{_KINDS['operator'][8:]})+)\W*(?:rangle)?"
)
EQUATION_NUMBER = re.compile(_EQUATION_NUMBER)
ENDS_LINE = re.compile(r"[ \t.,;$]*(?:\n|\Z|\\\\|\#)")


@cache
def _pattern(primes: bool) -> re.Pattern[str]:
    *kinds, last = _KINDS.items()
    kinds += [*_PRIMED.items(), last] if primes else [last]
    return re.compile(r"\s*+(?:" + "|".join(f"(?P<{k}>{v})" for k, v in kinds) + ")")


def name_length(text: str) -> int:
    """How many characters at the start only name the expression. A1 B1 is no name."""
    match = _NAME.match(text)
    if not match:
        return 0
    own = _OBSERVABLES.fullmatch(match["name"])
    # B_3 is a common name for a Bell operator, so one letter is a term only in a plain spelling.
    return 0 if own and not re.fullmatch(r"[B-D]_.[^A-Da-d]*", own[1]) else match.end()


def name_of(text: str) -> str | None:
    match = _NAME.match(text) if name_length(text) else None
    return match["name"] if match else None


def scan(text: str, start: int) -> Iterator[Token]:
    """The tokens that carry meaning. The last is of kind "end"."""
    primes = (
        bool(_HAS_PRIMES.search(re.sub(r"#[^\n]*", "", text)))
        if "'" in text or "prime" in text
        else False
    )
    for match in _pattern(primes).finditer(text, start):
        kind = str(match.lastgroup)
        if kind != "layout":
            yield kind, match[kind], match.start(kind)


def error_at(text: str, token: Token, problem: str) -> InputError:
    """An error that gives the line and column of a token."""
    kind, found, offset = token
    line = text.count("\n", 0, offset) + 1
    column = offset - text.rfind("\n", 0, offset)
    place = f"line {line}, column {column}" if "\n" in text.strip() else f"column {column}"
    what = "the end of the expression" if kind == "end" else f"{quoted(found)} at {place}"
    return InputError(f"cannot read {what}: {problem}")
