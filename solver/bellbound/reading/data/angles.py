"""Counts behind one detector a party, where turning an optical element gives the other outcome."""

import math
from collections import Counter
from collections.abc import Sequence

from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.reading.data import labels
from bellbound.reading.data.layout import COLUMNS_ADVICE, Entry
from bellbound.support.errors import InputError


def described(are_plates: bool) -> str:
    if are_plates:
        return "half-wave plate angles, where 45° more is the other outcome"
    return "polariser angles, where a right angle more is the other outcome"


def events(names: Sequence[str], are_plates: bool) -> dict[str, tuple[str, int]] | None:
    """Each angle's setting and outcome, if every angle has one that gives the other outcome."""
    if not all(map(labels.NUMBER.fullmatch, names)):
        return None
    degrees = 45.0 if are_plates else 90.0  # a half-wave plate turns the light by twice its angle
    for step in (degrees, math.radians(degrees)):
        turns = {name: float(name) / step for name in names}
        found = {}
        for name, turn in turns.items():
            mates = [m for m, own in turns.items() if abs(math.remainder(own - turn, 1)) < 5e-3]
            least = min(mates, key=turns.__getitem__)
            found[name] = least, round(turn - turns[least]) % 2
        if all((setting, 1) in found.values() for setting, _ in found.values()):
            return found
    return None


def as_events(entries: list[Entry], are_plates: bool) -> list[Entry]:
    """From entries whose settings are angles, and which have no outcomes."""
    by_party = []
    for letter, column in zip(
        PARTY_LETTERS, zip(*(e.settings for e in entries), strict=True), strict=False
    ):
        names = list(dict.fromkeys(column))
        labels.require_present(names)
        found = events(names, are_plates)
        if found and are_plates and len(names) > 2 and len({x for x, _ in found.values()}) == 1:
            raise InputError(
                f"as angles of a half-wave plate, those of {letter} are all one setting; if they "
                "are angles of polarisation, give --columns x,y,count"
            )
        if not found:
            kind = "plate angles in pairs 45°" if are_plates else "polariser angles in pairs 90°"
            is_plate = not are_plates and events(names, True)
            advice = "for half-wave plates, give --columns hwp_a,hwp_b,count"
            raise InputError(
                f"it has no outcomes, and the settings of {letter} are not {kind} apart; "
                f"{advice if is_plate else COLUMNS_ADVICE}"
            )
        by_party.append(found)
    listed = []
    for entry in entries:
        pairs = [found[name] for found, name in zip(by_party, entry.settings, strict=True)]
        settings, outcomes = tuple(x for x, _ in pairs), tuple(str(a) for _, a in pairs)
        listed.append(entry._replace(settings=settings, outcomes=outcomes))
    repeats = Counter((entry.settings, entry.outcomes) for entry in listed)
    if len(repeats) < 2 ** len(by_party) * len({setting for setting, _ in repeats}) or any(
        count != repeats[setting, ("0",) * len(by_party)] for (setting, _), count in repeats.items()
    ):
        raise InputError("its pairs of angles are not all listed equally often")
    return listed
