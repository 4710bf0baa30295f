"""The bound on a prepare-and-measure witness in one dimension."""

from typing import Any, cast

from numpy.typing import ArrayLike

from bellbound.certificates.assumptions import Assumption
from bellbound.certificates.scenario import ScenarioKind
from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.proof.matching import another_problem
from bellbound.scenarios.dimension.statement import DimensionScenario
from bellbound.scenarios.dimension.witness import Witness
from bellbound.support.display import Lines


class DimensionKind(ScenarioKind[DimensionScenario]):
    names = ("dimension",)
    subject = "a bound on a dimension witness"
    scenario_type = DimensionScenario

    @classmethod
    def read_against(cls, text: str) -> object:
        return cls.read_laid_out(text, None, None)

    @classmethod
    def read_laid_out(cls, text: str, order: str | None, labels: str | None) -> object:
        from bellbound.reading.files import witnesses

        return witnesses.load(text, order, labels)

    def assumptions(self) -> list[Assumption]:
        dim = self.stored_scenario.dim
        return [
            Assumption("against", ("witness",), "the witness", noun="witness"),
            Assumption("dim", ("scenario.dim",), f"the dimension {dim}"),
        ]

    def stated_scenario(self, stored: DimensionScenario) -> DimensionScenario:
        if self.stated.binds("dim") and self.stated.dim != stored.dim:
            raise another_problem(f"it is about the dimension {stored.dim}, not {self.stated.dim}")
        if not self.stated.binds("against"):
            return stored
        if isinstance(self.stated.against, Inequality | Polynomial):
            raise another_problem(f"it is {self.subject}, and not on a Bell inequality")
        witness = Witness(cast(ArrayLike, self.stated.against))
        if witness.weights.shape != stored.witness.weights.shape:
            raise another_problem(
                f"its witness has {stored.witness.layout()}, but yours has {witness.layout()}"
            )
        return DimensionScenario(witness, stored.dim)

    def describe_scenario(self, scenario: DimensionScenario) -> tuple[Lines, dict[str, Any]]:
        witness = scenario.witness
        lines = [
            ("witness", witness.layout()),
            ("weights", witness.written()),
            ("dimension", f"{scenario.dim}, with shared randomness but no shared entanglement"),
        ]
        return lines, {"witness": witness.table.tolist(), "dim": scenario.dim}
