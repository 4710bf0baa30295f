"""Split an expression, as it is typed or pasted from LaTeX, into tokens."""

import re
from collections.abc import Iterator

from bellbound.support.errors import InputError, quoted

Token = tuple[str, str, int]  # its kind, its text and its offset

# One character for one, so that offsets hold for the text as it was written.
PLAIN = str.maketrans("−–—‐‑₀₁₂₃₄₅₆₇₈₉⟨〈〈⟩〉〉·⋅×⊗∗⁄", "-----0123456789<<<>>>*****/")

_KINDS = {
    "number": r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?",
    "root": r"\\?sqrt|√",
    "event": r"(?:[pP]_?(?:\{[\\A-Za-z{} ]{1,40}\}|[A-Za-z]{0,26})|[A-Za-z])\s?(?:\\left)?"
    r"\([^()|]{0,200}?(?:\||\\mid|\\vert)[^()]{0,200}\)",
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
    "layout": r"\#[^\n]*|\\(?:left|right|[bB]igg?[lr]?|q?quad|nonumber|[\\,;:!\s\[\]()])"
    r"|\\(?:begin|end|label)\{[\w*:.-]{1,40}\}|[$&~\u200b\ufeff]|[.,;](?=[\s$]*\Z)",
    "end": r"\Z",
    "other": r"\\?[A-Za-z]+|\S",
}
_TOKEN = re.compile(r"\s*+(?:" + "|".join(f"(?P<{k}>{v})" for k, v in _KINDS.items()) + ")")
_NAME = re.compile(  # such as "S =" or "\mathcal{I}_{3322} :="
    r"(?:\s|\$|\\\[|\\begin\{[a-z*]+\}|\#[^\n]*+)*+"
    r"\\?[^\W\d]\w*+(?:\{\w+\}_?\w*+)?(?:\{[^{}]{1,40}\})?[\s&]*+:?="
)


def name_length(text: str) -> int:
    """How many characters at the start only name the expression."""
    match = _NAME.match(text)
    return match.end() if match else 0


def scan(text: str, start: int) -> Iterator[Token]:
    """The tokens that carry meaning. The last is of kind "end"."""
    for match in _TOKEN.finditer(text, start):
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
