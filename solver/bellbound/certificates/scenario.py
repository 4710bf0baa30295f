"""What the kinds share whose question is one small program.

The file holds a statement and a dual. The check builds the program again, from the reader's
statement as far as there is one, and takes only the level and the dual's numbers from the file.
"""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, Generic, TypeVar, cast

import numpy as np

from bellbound.certificates.kind import CheckedFigure, Description, Kind
from bellbound.certificates.statement import Statement
from bellbound.proof.matching import another_problem
from bellbound.scenarios.scenario import Scenario, ScenarioCertificate
from bellbound.support.display import Lines
from bellbound.support.encoding import Header, Members
from bellbound.support.errors import CertificateError, InputError
from bellbound.support.numerics import Array
from bellbound.support.printing import rounded_up

Stated = TypeVar("Stated", bound=Scenario)


class ScenarioKind(Kind[ScenarioCertificate], Generic[Stated]):
    """A subclass names its ``scenario_type``, lists its assumptions, and fills in the rest."""

    scenario_type: ClassVar[type[Scenario]]
    dual_fields = ("scenario.kind", "level", "dual", "upper")

    @classmethod
    @abstractmethod
    def read_against(cls, text: str) -> object:
        """Read the command's ``--against``, as ``verify`` takes it for this kind."""

    @classmethod
    def read_laid_out(cls, text: str, order: str | None, labels: str | None) -> object:
        """The same with ``--order`` and ``--labels``, for a kind whose input has a layout."""
        if order is not None or labels is not None:
            raise InputError(f"--order and --labels do not apply to {cls.subject}")
        return cls.read_against(text)

    @abstractmethod
    def stated_scenario(self, stored: Stated) -> Stated:
        """The file's statement, with the reader's value wherever ``stated.binds`` one."""

    @abstractmethod
    def describe_scenario(self, scenario: Stated) -> tuple[Lines, dict[str, Any]]:
        """Say what the bound is about, for people and for JSON."""

    @classmethod
    def decode(cls, header: Header, members: Members) -> ScenarioCertificate | None:
        if "scenario" not in header or header["scenario"]["kind"] != cls.scenario_type.kind:
            return None
        scenario = cls.scenario_type.decoded(header["scenario"], members)
        dual: list[Array] = []
        while f"dual{len(dual)}" in members:
            dual.append(np.array(members.pop(f"dual{len(dual)}"), np.float64))
        return ScenarioCertificate(scenario, header["level"], tuple(dual), float(header["upper"]))

    @classmethod
    def takes(cls, certificate: object, stated: Statement) -> bool:
        if not isinstance(certificate, ScenarioCertificate):
            return False
        return isinstance(certificate.scenario, cls.scenario_type)

    @property
    def stored_scenario(self) -> Stated:
        return cast(Stated, self.stored.scenario)

    def restate(self) -> ScenarioCertificate:
        return replace(self.stored, scenario=self.stated_scenario(self.stored_scenario))

    def check(self, restated: ScenarioCertificate, exact: bool) -> float:
        """Return the claim if it is proved, or with ``exact`` what rational numbers prove."""
        claim = restated.upper
        proved = restated.scenario.upper_bound(restated.level, restated.dual, exact)
        if proved <= claim < math.inf:  # which NaN fails
            return proved if exact else claim
        if _differ(restated.scenario, self.stored.scenario):
            raise another_problem(
                f"its bound is {claim!r}, but for yours its numbers prove only {proved!r}"
            )
        raise CertificateError(f"it claims the upper bound {claim!r}, but proves only {proved!r}")

    def describe(self, restated: ScenarioCertificate, outcome: CheckedFigure) -> Description:
        problem, record = self.describe_scenario(cast(Stated, restated.scenario))
        result = [("upper bound", f"{rounded_up(outcome.value)} ({outcome.how()})")]
        return Description(problem, result, record | {"upper": outcome.value})


def _differ(first: Scenario, second: Scenario) -> bool:
    return first.encoded().digest() != second.encoded().digest()
