"""What a claim depends on besides the dual's numbers, and the rule for the reader's silence.

The reader is whoever calls ``verify``, and ``stated`` holds their arguments. An argument "binds" if
the certificate is held to the reader's value, or to the default where they are silent. Otherwise
the file's own value is taken on trust.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from bellbound.certificates.statement import Statement
from bellbound.proof.matching import another_problem

Source = Literal["stated", "default", "file"]

# A flip or a bias of 0 is true of every certificate that has none.
_ZERO_MEANS_NONE = ("flip", "bias")
_NOUNS = {
    "against": "objective",
    "program": "program in SDPA's form",
    "subject_to": "constraints or data",
    "identities": "operator constraints",
    "semidefinite": "operator constraints",
    "commuting": "commuting operators",
    "of": "secret outcome",
    "test": "tested inputs",
    "confidence": "confidence level",
    "trace_bound": "bound on a trace",
    "dim": "bound on a dimension",
    "tolerance": "tolerance of matrices",
    "parties": "number of parties to choose",
}


@dataclass(frozen=True)
class Assumption:
    """One thing that a certificate's claim depends on.

    Attributes:
        argument: The argument of ``verify`` that states it.
        fields: Where a file stores it: keys of the header joined by dots, or names of arrays.
        held: What this file assumes, in words. It is empty if the file assumes nothing.
        has_default: The function that makes the certificate lets one leave it out.
        noun: Its name among what was compared, if it is the problem or the data themselves.
        flag: The command's flag, if that is not named after the argument.
    """

    argument: str
    fields: tuple[str, ...]
    held: str
    has_default: bool = False
    noun: str = ""
    flag: str = ""

    @property
    def how_to_state(self) -> str:
        return self.flag or "--" + self.argument.replace("_", "-")

    def source(self, stated: Statement) -> Source:
        """Whose value holds. This is the one rule for all kinds.

        What the reader names holds. If they state no problem and no data, all the rest is the
        file's. Otherwise, leaving it out means its default, and only one that has no default is
        the file's.
        """
        if stated.names(self.argument):
            return "stated"
        if stated.states_problem and self.has_default:
            return "default"
        return "file"


def settle(stated: Statement, assumptions: Sequence[Assumption], subject: str) -> Statement:
    """Mark what binds the file, and refuse a statement about something that it does not have.

    Args:
        subject: What the certificate is, such as "a key rate".
    """
    declared = {assumption.argument for assumption in assumptions}
    # A protocol names other arguments by itself, so it is the one to complain of.
    for argument in sorted(stated.named - declared, key=lambda name: (name != "protocol", name)):
        if argument in _ZERO_MEANS_NONE and getattr(stated, argument) == 0:
            continue
        raise another_problem(f"it is {subject}, and has no {_NOUNS.get(argument, argument)}")
    binding = frozenset(
        assumption.argument for assumption in assumptions if assumption.source(stated) != "file"
    )
    return replace(stated, binding=binding)


def left_to_file(stated: Statement, assumptions: Sequence[Assumption]) -> list[Assumption]:
    """What the claim takes from the file, with nothing of the reader's to compare it with."""
    return [
        assumption
        for assumption in assumptions
        if assumption.held and assumption.source(stated) == "file"
    ]
