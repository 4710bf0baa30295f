"""What a reader says that a certificate proves: the arguments of ``verify``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bellbound.problem.behaviour import Behaviour
from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.task import OperatorRules
from bellbound.proof.protocol import Protocol
from bellbound.reading.tasks import Given
from bellbound.sdp.problem import Problem
from bellbound.support.numerics import Array

# With any of these, the reader has stated the problem or the data.
_OF_THE_PROBLEM = frozenset(
    [
        "against",
        "program",
        "subject_to",
        "identities",
        "semidefinite",
        "commuting",
        "of",
        "protocol",
    ]
)


@dataclass(frozen=True, eq=False)
class Statement:
    """The reader's problem. Each default is that of the function that makes the certificate.

    Attributes:
        against: An objective. For a ``ScenarioKind`` it is whatever that question takes first.
        of: The measurements whose outcomes are meant, as ``{party: input}`` counted from 0.
        of_as_typed: The same with the numbers of the command line, which may count from 1.
        named: The attributes that the reader gave.
        binding: Those that hold in place of the file's, as ``assumptions.settle`` decides.
    """

    kind: str | None = None
    against: Inequality | Polynomial | None = None
    program: Problem | None = None
    subject_to: Sequence[Given] = ()
    identities: Sequence[Polynomial] = ()
    semidefinite: Sequence[Polynomial] = ()
    commuting: bool = False
    of: Mapping[int, int] = field(default_factory=dict)
    of_as_typed: Mapping[int, int] | None = None
    flip: float = 0.0
    test: Mapping[str, Sequence[int]] | None = None
    confidence: float | None = None
    trace_bound: float | None = None
    noise: Behaviour | str | None = None
    tolerance: float = 0.0
    detectors: str | None = None
    protocol: Protocol | None = None
    soundness: float | None = None
    settings: Array | None = None
    leak: float | None = None
    bias: float = 0.0
    dim: int | None = None
    parties: int | None = None
    named: frozenset[str] = frozenset()
    binding: frozenset[str] = frozenset()

    def names(self, *arguments: str) -> bool:
        """Whether the reader gave any of these."""
        return not self.named.isdisjoint(arguments)

    def binds(self, argument: str) -> bool:
        """Whether the value here holds. If it does not, the file's own does."""
        return argument in self.binding

    @property
    def states_problem(self) -> bool:
        """Whether the reader gave a problem or data. Their silence then means the defaults."""
        return self.names(*_OF_THE_PROBLEM)

    @property
    def rules(self) -> OperatorRules:
        return OperatorRules(self.identities, self.semidefinite)

    @property
    def behaviours(self) -> list[Behaviour]:
        return [given for given in self.subject_to if isinstance(given, Behaviour)]

    @property
    def is_one_behaviour(self) -> bool:
        """Whether ``subject_to`` is a single behaviour, with no constraint beside it."""
        return len(self.subject_to) == len(self.behaviours) == 1
