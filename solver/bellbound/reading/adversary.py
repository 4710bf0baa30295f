"""What the questions on randomness share: whose outcomes are secret, and from whom."""

from collections.abc import Mapping
from typing import NamedTuple

from bellbound.problem.entropy_nodes import outcome_projectors
from bellbound.problem.measurements import party_index
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.scenario import PARTY_LETTERS, counted
from bellbound.reading.tasks import Posed, SubjectTo, pose
from bellbound.support.errors import InputError, whole_number

_EVE = PARTY_LETTERS.index("E")


class Secret(NamedTuple):
    """The measurements ``{party: input}``, their joint outcomes, and the adversary's party."""

    of: dict[int, int]
    outcomes: list[Polynomial]
    eve: int
    posed: Posed


def secret(of: Mapping[str, int], subject_to: SubjectTo) -> Secret:
    if not isinstance(of, Mapping) or not of:
        raise InputError(f"name the measurements as {{'A': 0}} or {{'A': 0, 'B': 1}}, not {of!r}")
    posed = pose(Polynomial({}, {}), subject_to)
    parties = posed.parties
    if any(party.is_free for party in parties.values()):
        raise InputError("the constraints may hold measurements only, and no other operators")
    chosen = {party_index(name): whole_number("an input", x, 0) for name, x in of.items()}
    for p, x in chosen.items():
        if p not in parties:
            raise InputError(
                f"no constraint speaks of party {PARTY_LETTERS[p]}, so nothing is secret"
            )
        if x >= parties[p].inputs:
            raise InputError(
                f"party {PARTY_LETTERS[p]} has {counted(parties[p].inputs, 'input')}, "
                f"counted from 0 here, so none is {x}"
            )
    if (eve := max(_EVE, max(parties) + 1)) >= len(PARTY_LETTERS):
        raise InputError("no letter is left for the adversary; name the parties A, B, C, ...")
    return Secret(chosen, outcome_projectors(chosen, parties), eve, posed)
