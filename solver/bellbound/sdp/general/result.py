"""What ``solve`` returns."""

from dataclasses import InitVar, dataclass, field
from typing import NamedTuple

from bellbound.sdp.general.certificate import ProgramCertificate
from bellbound.support.display import Lines, Shown, status_of
from bellbound.support.numerics import Array
from bellbound.support.printing import nearest, rounded_down, rounded_up


class ProgramSolution(NamedTuple):
    """What a ``Result`` holds beside its fields, and so keeps out of its JSON."""

    x: Array | None = None
    y: list[Array] | None = None
    certificate: ProgramCertificate | None = None


@dataclass(frozen=True, repr=False)
class Result(Shown):
    """What is known of the optimum, which is max ⟨F_0, Y⟩ and min c·x.

    Attributes:
        upper, lower: Proved bounds, or None for a side on which no point is strictly feasible.
            Minus infinity as ``upper`` says that no Y is feasible, and infinity as ``lower`` that
            no x is.
        estimate: The solver's value, which is not proved. It is infinite with the next two.
        status: "infeasible", "unbounded", "optimal", "time_limit", "interrupted" or "bound".
        reason: Why it has that status, in words.
        gap: The relative distance between the two sides, each proved or else feasible to a
            tolerance; None without both.
        trace_bound: The one that was given, on which ``upper`` may rest, or else one that the
            constraints imply.
        method, methods, iterations: What was asked for, what ran, and its steps.
        x_residual, y_residual: By how much ``x`` and ``Y`` miss their constraints, once each F_k
            and c are scaled to a largest entry near 1.
    """

    upper: float | None
    estimate: float
    status: str
    reason: str
    gap: float | None
    trace_bound: float | None
    method: str
    seconds: float
    lower: float | None = field(default=None, kw_only=True)
    methods: tuple[str, ...] = field(default=(), kw_only=True)
    iterations: int = field(default=0, kw_only=True)
    x_residual: float | None = field(default=None, kw_only=True)
    y_residual: float | None = field(default=None, kw_only=True)
    solution: InitVar[ProgramSolution] = field(default=ProgramSolution(), kw_only=True)

    def __post_init__(self, solution: ProgramSolution) -> None:
        vars(self)["solution"] = solution

    @property
    def _solution(self) -> ProgramSolution:
        solution: ProgramSolution = vars(self)["solution"]
        return solution

    @property
    def x(self) -> Array | None:
        """The unknowns, or the ray that shows "infeasible". None if the solve found neither."""
        return self._solution.x

    @property
    def Y(self) -> list[Array] | None:
        """The same for "unbounded": a matrix for each block, or a vector for a diagonal one."""
        return self._solution.y

    @property
    def certificate(self) -> ProgramCertificate | None:
        """For ``save`` and ``verify``; None if neither side is proved."""
        return self._solution.certificate

    def lines(self) -> Lines:
        lines = [
            ("status", status_of(self)),
            ("estimate", f"{nearest(self.estimate)} (not proved)"),
        ]
        if self.upper is not None:
            ground = "proved"
            if self.certificate and self.certificate.trace_bound is not None:
                ground += f", if tr Y <= {self.certificate.trace_bound}"
            lines.append(("upper bound", f"{rounded_up(self.upper)} ({ground})"))
        if self.lower is not None:
            lines.append(("lower bound", f"{rounded_down(self.lower)} (proved)"))
        return lines
