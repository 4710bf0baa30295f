"""Look at what a column holds, where its heading alone can mislead."""

import re
from collections import Counter
from itertools import pairwise

from bellbound.reading.data import labels, plausibility
from bellbound.reading.data.layout import COLUMNS_ADVICE, Entry
from bellbound.reading.data.records import Head
from bellbound.support.errors import InputError, quoted
from bellbound.support.numerics import Array

_COUNT_OR_NUMBER = re.compile(r"n|num|number|trials|shots|events", re.I)
_FEWEST_ROWS = 8  # that show a pattern
_SIGNALS, _FITS = 1e-3, 1e-2  # p-values of no-signalling


def numbers_the_trials(head: Head, column: int, first: list[list[str]], keys: list[int]) -> bool:
    """Whether a column such as "n" holds each trial's number, going by the first rows."""
    texts = [row[column] if column < len(row) else "" for row in first]
    is_open = _COUNT_OR_NUMBER.fullmatch(head.names[column]) and not head.is_stated
    numbers = [float(t.replace(",", ".")) for t in texts if labels.NUMBER.fullmatch(t.lower())]
    if not is_open or len(numbers) < _FEWEST_ROWS or any(number % 1 for number in numbers):
        return False
    steps = [b - a for a, b in pairwise(numbers)]
    repeats = set(Counter(tuple(row[key] for key in keys) for row in first).values())
    if repeats != {1} and (min(steps) > 0 or steps.count(1) > len(steps) / 2):
        return True
    is_shuffled = len(set(texts)) == len(texts) and max(repeats) > 2 * min(repeats)
    if set(steps) == {1} or is_shuffled:
        name = quoted(head.names[column])
        raise InputError(f"{name} may number the trials, or hold counts; {COLUMNS_ADVICE}")
    return False


def require_not_exchanged(
    head: Head, settings: list[int], outcomes: list[int], entries: list[Entry], table: Array
) -> None:
    """Physicists call the settings x and y, and statisticians call the outcomes so."""
    if head.is_stated or not outcomes or any(len(head.names[c]) > 1 for c in settings + outcomes):
        return
    has_signs = [
        all(
            labels.are_signs(list(party)) for party in zip(*(e[side] for e in entries), strict=True)
        )
        for side in range(2)
    ]
    other = plausibility.exchanged(table)
    if has_signs == [True, False]:
        cause = "hold signs, as outcomes do"
    elif (
        not has_signs[1]
        and min(other.shape) > 1
        and plausibility.signalling(table).p_value < _SIGNALS
        and plausibility.signalling(other).p_value > _FITS
    ):
        cause = "signal if they are the settings, and do not if they are the outcomes"
    else:
        return

    def flag(inputs: list[int], outputs: list[int]) -> str:
        names = dict(zip(inputs, "xyzw", strict=False)) | dict(zip(outputs, "abcd", strict=False))
        has_values = bool(entries[0].line)
        rest = ("count" if has_values and r.kind == "value" else "-" for r in head.roles)
        return "--columns " + ",".join(names.get(c, name) for c, name in enumerate(rest))

    names = " and ".join(quoted(head.names[column]) for column in settings)
    raise InputError(
        f"the columns {names} {cause}; give {flag(outcomes, settings)} if they are the outcomes, "
        f"or {flag(settings, outcomes)} if they are the settings"
    )
