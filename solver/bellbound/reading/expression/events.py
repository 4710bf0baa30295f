"""Read the inside of a probability term, such as ``p(01|10)`` or ``pA(2|1)``."""

import re

from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.problem.symbols import Product
from bellbound.support.errors import InputError

_SIGNS = {"+": "0", "+1": "0", "-": "1", "-1": "1"}


def event(text: str) -> Product:
    """The projectors, one a party, whose product has this probability."""
    name, _, inside = re.sub(r"\\(?:left|right|rm|text|mathrm|,)|[_{}]", "", text).partition("(")
    before, _, after = re.sub(r"\\(?:mid|vert)", "|", inside[:-1]).partition("|")
    outcomes, inputs = _entries(before), _entries(after)
    if any(entry[0] in "+-" for entry in outcomes):
        outcomes = [_SIGNS.get("+1" if entry == "1" else entry, "?") for entry in outcomes]
    if len(outcomes) != len(inputs) or not all(
        re.fullmatch("[0-9]{1,9}", entry) for entry in outcomes + inputs
    ):
        raise InputError("write one outcome and one input a party, as in p(01|10) or p(0,1|12,3)")
    name = name.strip()
    names = name[1:].upper() if name[0] in "pP" else name.upper()
    if not names and len(inputs) == 1:
        raise InputError("whose probability is it? Write pA(0|1) or pB(0|1)")
    names = names or PARTY_LETTERS[: len(inputs)]
    if not len(set(names)) == len(names) == len(inputs):
        raise InputError(f"it names the parties {names}, but has {len(inputs)} outcomes")
    parties = map(PARTY_LETTERS.index, names)
    return tuple(sorted(zip(parties, map(int, inputs), map(int, outcomes), strict=True)))


def _entries(text: str) -> list[str]:
    """Entries are single characters, unless commas or spaces part them."""
    parts = re.findall(r"[^,;\s]+", text)
    return parts if len(parts) > 1 or "," in text else re.findall(r"[-+]1?|\S", text)
