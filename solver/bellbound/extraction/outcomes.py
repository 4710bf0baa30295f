"""The string that a length was proved for: a run's outcomes, written as bits."""

import numpy as np

from bellbound.extraction.bits import BitString, whole_bytes
from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.problem.schedule import Schedule
from bellbound.problem.trials import Trials, counts_of
from bellbound.support.errors import InputError
from bellbound.support.numerics import Array

_PIECE = 1 << 16  # trials that are written at once; a multiple of 8, so that they fill whole bytes
_OTHER_RUN = "these trials are not the run that was certified"


def string_of(trials: Trials, schedule: Schedule) -> BitString:
    """Write the trials in order, in each the hashed parties in order, the highest bit first."""
    # For each bit of a trial: whose outcome it is from, and its place in that number.
    digits = [
        (party, place)
        for party, width in enumerate(schedule.hashed_widths)
        for place in reversed(range(width))
    ]
    length = len(trials) * len(digits)
    packed = np.empty(whole_bytes(length), np.uint8)
    for start in range(0, len(trials), _PIECE):
        outcomes = trials.outcomes[start : start + _PIECE]
        bits = np.stack([(outcomes[:, party] >> place) & 1 for party, place in digits], axis=1)
        piece = np.packbits(bits)
        first_byte = start * len(digits) // 8
        packed[first_byte : first_byte + len(piece)] = piece
    return BitString(packed, length)


def lacks_bobs_outcomes(trials: Trials, schedule: Schedule) -> bool:
    """Whether these are Alice's trials of a key, with 0 for the outcomes that she never learns.

    A true run in which Bob always has 0 is local and gives no key, so the two cannot be confused.
    """
    return schedule.key is not None and not trials.outcomes[:, 1].any()


def require_certified_run(trials: Trials, schedule: Schedule, certified: Array) -> None:
    """Refuse trials whose counts are not ``certified[a, b, ..., x, y, ...]``, and say where."""
    parties = len(schedule.parties)
    if trials.inputs.shape[1] != parties:
        raise InputError(
            f"{_OTHER_RUN}: they have {trials.inputs.shape[1]} parties, and it has {parties}"
        )
    if len(trials) != schedule.trials:
        raise InputError(f"{_OTHER_RUN}: there are {len(trials)}, and it has {schedule.trials}")

    # Either table may lack a last input or outcome that never occurred.
    counts = counts_of(trials)
    shape = np.maximum(counts.shape, certified.shape)
    counts = _padded(counts, shape)
    certified = _padded(certified, shape)
    known_parties = parties
    if lacks_bobs_outcomes(trials, schedule):
        counts = counts.sum(axis=1)
        certified = certified.sum(axis=1)
        known_parties = 1

    differing = np.argwhere(counts != certified)
    if len(differing):
        cell = tuple(differing[0])
        outcomes = _by_party(cell[:known_parties])
        inputs = _by_party(cell[known_parties:])
        raise InputError(
            f"{_OTHER_RUN}: {len(differing)} counts differ. At the inputs {inputs}, counted from "
            f"0, they have {outcomes} in {counts[cell]:.0f} trials, and the certificate in "
            f"{certified[cell]:.0f}{_advice(schedule)}"
        )


def _padded(counts: Array, shape: Array) -> Array:
    """Extend a table with zeros to this shape."""
    return np.pad(counts, [(0, missing) for missing in shape - counts.shape])


def _by_party(numbers: tuple[int, ...]) -> str:
    return " ".join(f"{PARTY_LETTERS[party]}={number}" for party, number in enumerate(numbers))


def _advice(schedule: Schedule) -> str:
    """Recall what the trials of a key must hold."""
    if not schedule.key:
        return ""
    flips = " after her flips" if schedule.flip else ""
    return (
        f". The trials of a key hold Alice's outcomes{flips}, and either Bob's as he measured "
        "them or 0 for all of his"
    )
