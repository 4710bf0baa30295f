"""A bound on the quantum value of an expression that no permutation of its parties changes."""

from dataclasses import dataclass
from typing import Any

from bellbound.certificates.assumptions import Assumption
from bellbound.certificates.scenario import ScenarioKind
from bellbound.proof.matching import another_problem
from bellbound.scenarios.scenario import ScenarioCertificate
from bellbound.scenarios.symmetric.statement import SymmetricScenario, level_in_words
from bellbound.support.display import Lines
from bellbound.support.errors import InputError


@dataclass(frozen=True)
class _Typed:
    """The command's text, which can be read only once the number of parties is known."""

    text: str


class SymmetricKind(ScenarioKind[SymmetricScenario]):
    names = ("symmetric",)
    subject = "a bound on a symmetric expression"
    scenario_type = SymmetricScenario

    @classmethod
    def read_against(cls, text: str) -> object:
        return _Typed(text)

    def assumptions(self) -> list[Assumption]:
        parties = self.stored_scenario.expression.parties
        return [
            Assumption("against", ("scenario.terms",), "the expression", noun="expression"),
            Assumption("parties", ("scenario.parties",), f"{parties} parties", noun="parties"),
        ]

    def stated_scenario(self, stored: SymmetricScenario) -> SymmetricScenario:
        parties = self.stated.parties if self.stated.binds("parties") else stored.expression.parties
        assert parties is not None
        terms: object = stored.expression.by_name()
        if self.stated.binds("against"):
            terms = self.stated.against
        if isinstance(terms, _Typed):
            from bellbound.reading.expression.symmetric import parse

            terms = parse(terms.text, parties).terms
        return SymmetricScenario(terms, parties)

    def check(self, restated: ScenarioCertificate, exact: bool) -> float:
        """Where the file fails on another problem than its own, say which problem it is about."""
        assert isinstance(restated.scenario, SymmetricScenario)
        stored = self.stored_scenario.expression
        stated = restated.scenario.expression
        try:
            return super().check(restated, exact)
        except InputError as error:
            looks_alike = stated.terms == stored.terms or stated.written() == stored.written()
            if looks_alike and stated.parties == stored.parties:
                raise
            raise another_problem(
                f"it bounds {stored.written()} for {stored.parties} parties, "
                f"and yours is {stated.written()} for {stated.parties}"
            ) from error

    def describe_scenario(self, scenario: SymmetricScenario) -> tuple[Lines, dict[str, Any]]:
        expression = scenario.expression
        lines = [
            ("maximise", expression.written()),
            ("parties", str(expression.parties)),
            ("relaxation", level_in_words(self.stored.level)),
        ]
        return lines, scenario.encoded().header | self.stored.level
