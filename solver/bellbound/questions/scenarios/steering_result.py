"""What ``joint_measurability`` and ``steering_visibility`` give back."""

from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from bellbound.certificates.steering import problem_lines, verdict_of_witness
from bellbound.questions.result import Status
from bellbound.scenarios.scenario import ScenarioCertificate
from bellbound.scenarios.steering.model import NEARLY_ONE, SteeringModel
from bellbound.scenarios.steering.operators import Matrices
from bellbound.scenarios.steering.statement import Dual, Steering
from bellbound.support.display import Lines, Shown, status_of, under_one_label
from bellbound.support.ground import Ground
from bellbound.support.numerics import round_up
from bellbound.support.printing import rounded_down, rounded_up

_DECIMALS = 6  # of a witness's printed entries


@dataclass(frozen=True, eq=False, repr=False)
class SteeringWitness(Shown):
    """An inequality Σ tr(F[x][a] A[x][a]) <= ``bound``, which all operators with a model meet.

    Attributes:
        operators: F, as ``[x][a]``.
        bound: The largest eigenvalue of Σ_x F[x][a_x] over all choices of outcomes, or a little
            more. For measurements it is multiplied by their dimension.
        value, noise_value: The least that the left side can be on the data, and on the noise.
    """

    operators: list[Matrices]
    bound: float
    value: float
    noise_value: float

    @classmethod
    def of(cls, statement: Steering, dual: Dual) -> Self:
        on_data, on_noise, bound = statement.values(dual)
        return cls(
            dual.witness.nested(), round_up(bound), -round_up(-on_data), -round_up(-on_noise)
        )

    def lines(self) -> Lines:
        lines = [
            ("witness", f"sum of tr(F[x][a] A[x][a]) <= {rounded_up(self.bound)} with a model"),
            ("on the data", f"at least {rounded_down(self.value)}"),
            ("on the noise", f"at least {rounded_down(self.noise_value)}"),
        ]
        for x, of_input in enumerate(self.operators):
            for a, matrix in enumerate(of_input):
                lines += under_one_label(f"F[{x}][{a}]", _written_rows(matrix))
        return lines


def _written_rows(matrix: Matrices) -> list[str]:
    rounded = np.round(matrix, _DECIMALS) + 0j  # which turns -0 into 0
    rows = rounded.tolist() if rounded.imag.any() else rounded.real.tolist()
    return ["  ".join(f"{entry: .{_DECIMALS}f}" for entry in row) for row in rows]


@dataclass(frozen=True, eq=False, repr=False)
class SteeringResult(Shown):
    """The visibility up to which measurements are compatible, or an assemblage is unsteerable.

    Attributes:
        lower: ``model`` reproduces the noisy ``operators`` at this visibility.
        upper: ``witness`` rules out any more, for all valid operators within the tolerance. It is
            1 if nothing is ruled out, and the witness is then None.
        status: "optimal" if the ends are within the gap, and else "time_limit", "interrupted" or
            "bound". A tolerance keeps the ends apart.
        model: A parent measurement or hidden states. It has the ``operators`` G_k, their
            ``answers[k, x]``, the ``noise`` that is mixed in, and ``marginals()``.
        witness: It has the ``operators`` F[x][a], their ``bound``, their ``value`` on the data and
            their ``noise_value``, and can be printed.
        operators: The given ones, moved within the tolerance until they are valid.
        tolerance: The one that was given, or more if no valid operators were found within that.
    """

    lower: float
    upper: float
    status: Status
    seconds: float
    model: SteeringModel
    witness: SteeringWitness | None
    certificate: ScenarioCertificate
    operators: list[Matrices]
    tolerance: float = 0.0

    @property
    def gap(self) -> float:
        return self.upper - self.lower

    @property
    def rests_on(self) -> Ground:
        """As in ``Result``, for the upper end."""
        return self.statement.ground

    @property
    def has_model(self) -> bool | None:
        """False if the data are proved incompatible or steerable, and None if that is open.

        True says that the model reproduces ``operators`` to 1e-8 or better.
        """
        if self.upper < 1:
            return False
        return True if self.lower >= NEARLY_ONE else None

    @property
    def statement(self) -> Steering:
        return cast(Steering, self.certificate.scenario)

    def lines(self) -> Lines:
        parent = "a parent measurement" if self.statement.are_measurements else "hidden states"
        reached = f"reached by {parent}"
        if self.tolerance:
            reached += ", for one valid choice within the tolerance"
        return [
            *problem_lines(self.statement),
            ("lower bound", f"{rounded_down(self.lower)} ({reached})"),
            ("upper bound", f"{rounded_up(self.upper)} ({self.rests_on})"),
            ("status", status_of(self)),
            ("verdict", self.verdict),
        ]

    @property
    def verdict(self) -> str:
        """Whether the data themselves are incompatible or steerable, in words."""
        statement = self.statement
        if not self.has_model:
            return verdict_of_witness(statement, self.upper)
        if statement.are_measurements:
            quality = "jointly measurable"
            reason = "a parent measurement reproduces them"
        else:
            quality = "unsteerable"
            reason = "hidden states reproduce it"
        if self.tolerance:
            # Other matrices within the tolerance, such as the true ones, may have no model.
            return f"{quality} for one valid choice within ±{self.tolerance:.2g}"
        if self.lower < 1:
            return f"{quality} within ±{rounded_up(1 - self.lower, 2)}: {reason}"
        return f"{quality}: {reason}"
