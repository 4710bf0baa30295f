"""What a question that is a small program must state, and the certificate that all share."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from bellbound.scenarios import check
from bellbound.scenarios.program import SmallProgram
from bellbound.support.encoding import FORMAT, Encoded, Header, Members
from bellbound.support.freezing import freeze_fields
from bellbound.support.numerics import Array

Level = Any  # which relaxation is meant, as JSON holds it; each scenario has its own

_VERSION = 5
ROOM = 3.0  # so that a claim also passes the check on a machine that rounds otherwise


class Scenario(ABC):
    """A question as its user states it. Nothing else goes into its program.

    The constructor checks the statement, since ``decoded`` makes one from a file that is not
    trusted.

    Attributes:
        kind: The name of its certificates' kind.
    """

    kind: ClassVar[str]

    def program(self, level: Level) -> SmallProgram:
        """Build the relaxation with exact entries. Refuse a malformed or too large level.

        A scenario whose program has too many blocks to list overrides ``upper_bound`` instead.
        """
        raise NotImplementedError

    @abstractmethod
    def encoded(self) -> Encoded:
        """The statement as a file holds it."""

    @classmethod
    @abstractmethod
    def decoded(cls, header: Header, members: Members) -> Self:
        """Read what ``encoded`` gave. Pop each array that is used."""

    def upper_bound(
        self, level: Level, dual: Sequence[Array], exact: bool = False, room: float = 1
    ) -> float:
        """What a dual proves about this statement. The other arguments are those of ``check``."""
        return check.upper_bound(self.program(level), dual, exact, room)


@dataclass(frozen=True, eq=False)
class ScenarioCertificate:
    """A proof that the answer to ``scenario`` is at most ``upper``, for ``save`` and ``verify``.

    Attributes:
        level: Which of the scenario's programs it is about.
        dual: The numbers of the proof, which as a rule are a factor for each block.
    """

    scenario: Scenario = field(repr=False)
    level: Level = field(repr=False)
    dual: tuple[Array, ...] = field(repr=False)
    upper: float

    def __post_init__(self) -> None:
        freeze_fields(self, "dual")

    @classmethod
    def of(cls, scenario: Scenario, level: Level, dual: Sequence[Array]) -> Self:
        """Check a dual, and claim what it proves."""
        return cls(scenario, level, tuple(dual), scenario.upper_bound(level, dual, room=ROOM))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate to exactly this path, as a NumPy archive with no pickle."""
        statement, members = self.scenario.encoded()
        header = {
            "format": FORMAT,
            "version": _VERSION,
            "scenario": {"kind": self.scenario.kind, **statement},
            "level": self.level,
            "upper": repr(self.upper),
        }
        duals = {f"dual{k}": array for k, array in enumerate(self.dual)}
        Encoded(header, members | duals).write(path)
