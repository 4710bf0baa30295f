"""What the kinds share whose proof is a dual of the NPA hierarchy, at a point or over a region.

A "point" is a proof at one behaviour. It has one "part", a problem with its dual, or for an entropy
a part for each node. A region extends it to all the behaviours that data leave possible: around
counts if the region has a ``confidence``, and else within ±``radius`` of a table.

``stored`` is the file's certificate, and ``stated`` holds the arguments of the reader, who calls
``verify``. An argument "binds" if the file is held to the reader's value, or to the default where
they left it out.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from bellbound.certificates import data, exactly, forms, parts
from bellbound.certificates.assumptions import Assumption
from bellbound.certificates.kind import CheckedFigure, Description, Kind
from bellbound.certificates.parts import AtPoint
from bellbound.problem import wording
from bellbound.problem.behaviour import Behaviour, ground_of
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.scenario import Party, describe
from bellbound.problem.task import Objective, Task
from bellbound.proof import restating
from bellbound.proof.certificate import Certificate
from bellbound.proof.matching import another_problem
from bellbound.proof.region import Region, RegionCertificate
from bellbound.reading.tasks import Given, pose
from bellbound.support.display import Lines
from bellbound.support.encoding import Header, Members
from bellbound.support.ground import Ground
from bellbound.support.printing import rounded_up

Relaxed = AtPoint | RegionCertificate
SHOWN_TERMS = 60


def point_of(certificate: object) -> object:
    """The proof inside a region, or else the certificate itself."""
    return certificate.point if isinstance(certificate, RegionCertificate) else certificate


def region_of(certificate: Relaxed) -> Region | None:
    return certificate.region if isinstance(certificate, RegionCertificate) else None


def all_parts(certificate: Relaxed) -> tuple[Certificate, ...]:
    """The problems with their duals: one for a bound, and one for each node of an entropy."""
    point = certificate.point if isinstance(certificate, RegionCertificate) else certificate
    return (point,) if isinstance(point, Certificate) else point.parts


def claim_of(certificate: Relaxed) -> float:
    """The figure that the file claims: an upper bound, or for an entropy a lower one."""
    if isinstance(certificate, RegionCertificate):
        return certificate.claim
    return certificate.upper if isinstance(certificate, Certificate) else certificate.lower


class OnRelaxation(Kind[Relaxed]):
    """A subclass says what the objective is, in ``aim`` and ``restate_point``.

    Attributes:
        sign: 1 for an upper bound, and -1 for a lower one.
        needs_constraints: The function that makes it has no default for ``subject_to``.
    """

    dual_fields: ClassVar[tuple[str, ...]] = parts.DUAL_FIELDS
    sign: ClassVar[int] = 1
    needs_constraints: ClassVar[bool] = True

    @classmethod
    def decode(cls, header: Header, members: Members) -> Relaxed:
        """Read the point and any region. This takes every file, so these kinds are tried last."""
        point = parts.decode_point(header, members)
        if "region" in header:
            return parts.decode_region(point, header["region"], members)
        return point

    @property
    def name(self) -> str:
        """The kind that the objective's form shows, since a file does not name its kind."""
        return forms.name_of(self.stored)

    @abstractmethod
    def aim(self) -> list[Assumption]:
        """The assumptions that fix the objective."""

    def assumptions(self) -> list[Assumption]:
        """The objective, the constraints on means and on operators, and a region's confidence."""
        task = self.stored.task
        region = region_of(self.stored)
        assumptions = [
            *self.aim(),
            self._constraints(),
            Assumption(
                "identities",
                ("parts.operators.identities",),
                held="the operator identities" if task.identities else "",
                has_default=True,
                noun="the constraints",
                flag="--identity",
            ),
            Assumption(
                "semidefinite",
                ("parts.operators.semidefinite",),
                held="the positive operators" if task.semidefinite else "",
                has_default=True,
                noun="the constraints",
            ),
            Assumption(
                "commuting",
                ("parts.commuting",),
                held="that all operators commute" if task.commuting else "",
                has_default=True,
            ),
        ]
        if region is not None:
            assumptions.append(data.confidence_of(region, "region.confidence"))
        return assumptions

    def _constraints(self) -> Assumption:
        """The assumption ``subject_to``. For a region or a visibility it is "the data"."""
        has_default = not self.needs_constraints
        if region_of(self.stored) is not None or self.name == "visibility":
            held, noun, flag = "the data", "the data", "--behaviour"
        else:
            held = "the constraints" if self.stored.task.conditions else ""
            noun, flag = "the constraints", "--subject-to or --behaviour"
        return Assumption("subject_to", parts.CONSTRAINT_FIELDS, held, has_default, noun, flag)

    @property
    def constraints_bind(self) -> bool:
        """To name some constraints is to say that there are no others."""
        stated = self.stated
        return stated.binds("subject_to") or stated.names("identities", "semidefinite", "commuting")

    def restate(self) -> Relaxed:
        """Put the file's duals on the reader's problem, and match any region with their data.

        The file may use fewer constraints than are given, and add p >= 0: its bound still holds.
        """
        stored = self.stored
        for part in all_parts(stored):
            restating.require_normal_form(part.task)
        if not isinstance(stored, RegionCertificate):
            return self.restate_point(stored, self.stated.subject_to, None)
        data.require_confidence(stored.region, self.stated)
        observed = next(filter(self._is_in_region, self.stated.behaviours), None)
        if observed is None and self.constraints_bind:
            raise another_problem("it rests on other data than were given")
        return replace(
            stored, point=self.restate_point(stored.point, self._beside_region, observed)
        )

    def _is_in_region(self, given: Given) -> bool:
        """Whether these are the counts of the file's region, or a table that its box holds."""
        region = region_of(self.stored)
        if region is None or not isinstance(given, Behaviour):
            return False
        if region.confidence is not None:
            return given.counts is not None and np.array_equal(given.counts, region.table)
        # A table that was read from a file is taken to be good to its last printed digit.
        tolerance = (given.as_printed() if given.printed else given).tolerance
        return tolerance <= region.radius and np.array_equal(given.table, region.table)

    @property
    def _beside_region(self) -> list[Given]:
        """The region takes the place of its data, so their own point is no assumption."""
        return [given for given in self.stated.subject_to if not self._is_in_region(given)]

    @abstractmethod
    def restate_point(
        self, point: AtPoint, constraints: Sequence[Given], observed: Behaviour | None
    ) -> AtPoint:
        """The dual on the reader's objective and constraints. ``observed`` is a region's data."""

    def given(self, constraints: Sequence[Given], observed: Behaviour | None) -> Task:
        """All that the proof may assume, in a scenario that holds the observed data too.

        Those are the reader's constraints, or the file's if the reader's do not bind. Of
        ``observed``, the data of a region, only the parties are used. Operators commute only if
        both the reader and the file say so.
        """
        stored = self.stored.task
        if not self.constraints_bind:
            return Task(stored.objective, stored.conditions)
        stated = self.stated
        objective = Polynomial({}, {}) if stated.against is None else stated.against
        # One constraint of the data brings in their scenario, and is taken out again.
        scenario_only = observed.constraints()[:1] if observed else []
        # A table from a file also stands for what its digits allow.
        as_printed = [
            table.as_printed()
            for table in constraints
            if isinstance(table, Behaviour) and table.printed
        ]
        posed = pose(objective, [*scenario_only, *constraints, *as_printed])
        task = posed.task(commuting=stated.commuting and stored.commuting, rules=stated.rules)
        return replace(task, conditions=task.conditions[len(scenario_only) :])

    def placed(self, point: AtPoint, given: Task, objective: Objective | None) -> AtPoint:
        """The dual under what is given, and with this objective or else its own."""
        # The count is of the first constraints, which are assumptions. A part's further ones are
        # multipliers of a region or links to other parts.
        return restating.point_on(point, given, objective, len(self.stored.task.conditions))

    def honest_parties(self, given: Task, of: Mapping[int, int]) -> tuple[Party, ...]:
        """Return all parties but the last, who is the adversary.

        Each measurement in ``of``, which is ``{party: input}``, must be one that an honest party
        has both in the file and in the ``given`` problem.
        """
        *honest, _ = restating.scenario(self.stored.task.parties, given.parties)
        for p, x in of.items():
            is_given = p < len(given.parties) and given.parties[p].measures
            if (
                not is_given
                or p >= len(honest)
                or x >= min(given.parties[p].inputs, honest[p].inputs)
            ):
                raise another_problem("it is not about an adversary who guesses those outcomes")
        return tuple(honest)

    def require_free_adversary(self, restated: AtPoint, adversary: int) -> None:
        """Neither a constraint nor the data of a region may speak of the adversary.

        ``adversary`` is that party's index, which is also the number of honest parties.
        """
        task = restated.task
        # Only the first constraints are assumptions. Any others are the proof's own multipliers.
        assumed = replace(task, conditions=task.conditions[: len(self.stored.task.conditions)])
        region = region_of(self.stored)
        # A table ``[a, b, ..., x, y, ...]`` has two axes for each party.
        observed_parties = 0 if region is None else region.table.ndim // 2
        if adversary in assumed.constrained_parties or observed_parties > adversary:
            raise another_problem("it is not about an adversary, of whom nothing is known")

    def check(self, restated: Relaxed, exact: bool) -> float:
        """Return the bound that the dual proves, and fail if it falls short of the stored one.

        The reader's problem may be rounded differently from the writer's. So a slight shortfall
        passes, if the claim holds for the problem as it was stored. With ``exact``, the bound is
        that of the checker in rational numbers.
        """
        claim = claim_of(restated)
        # The objective's size scales the shortfall that passes. An entropy is in bits, and has
        # none.
        objective = restated.task.objective if self.sign > 0 else None
        proved = restated.bound()
        if not self.sign * proved <= self.sign * claim < math.inf:
            self.stored.proved()  # it must at least hold for the writer's own rounding
        restating.require_near_claim(proved, claim, self.sign, objective)
        if exact:
            proved = self.check_exactly(restated)
            restating.require_near_claim(proved, claim, self.sign, objective)
        return proved

    def check_exactly(self, restated: Relaxed) -> float:
        """The upper bound that the checker in rational numbers proves; infinite if it has none."""
        bounds = exactly.bounds(restated)
        return exactly.rounded(bounds[0]) if bounds else math.inf

    def rests_on(self, restated: Relaxed) -> Ground:
        """Join the conditions of the behaviours given as constraints with those of the region."""
        ground = ground_of(self._beside_region if restated.task.conditions else [])
        region = region_of(restated)
        if region is None:
            return ground
        return ground & data.ground_over(region, filter(self._is_in_region, self.stated.behaviours))

    def objective_line(self, restated: Relaxed) -> tuple[str, str]:
        first_input = all_parts(restated)[0].first_input
        return "maximise", restated.task.objective.written(first_input, SHOWN_TERMS)

    def result_line(self, value: float, how: str) -> tuple[str, str]:
        return "upper bound", f"{rounded_up(value)} ({how})"

    def shown_parties(self, task: Task) -> tuple[Party, ...]:
        return task.parties

    def describe(self, restated: Relaxed, outcome: CheckedFigure) -> Description:
        """Put a checked bound into lines for people, and into a record for JSON.

        Args:
            restated: The certificate, on the problem that its reader has stated.
            outcome: The bound that the check has proved, and how.
        """
        task = restated.task
        region = region_of(restated)  # of behaviours around data; None for a bound at one point
        part = all_parts(restated)[0]  # an entropy has a part for each node, all at one level
        objective_line = self.objective_line(restated)
        problem: Lines = [
            ("scenario", describe(self.shown_parties(task))),
            objective_line,
            *wording.assumptions(task, part.first_input, most=None),
        ]
        if region is not None:
            problem.append(data.region_line(region))
        remarks = []
        result = [("relaxation", f"level {part.level}")]
        # An upper bound of -∞, or a lower one of +∞, says that no strategy meets the constraints.
        is_infeasible = outcome.value == -self.sign * math.inf
        if is_infeasible:
            remarks.append(wording.infeasible(task.commuting, outcome.how()))
        else:
            result.append(self.result_line(outcome.value, outcome.how()))
        if region and region.confidence:
            remarks.append(wording.CONFIDENCE_ASSUMES)

        record: dict[str, Any] = {
            "upper" if self.sign > 0 else "lower": outcome.value,
            "level": part.level,
            "infeasible": is_infeasible,
            "objective": objective_line[1],
            "confidence": region and region.confidence,
            "holds": None if region else data.where_it_holds(outcome.rests_on),
            **wording.task_record(task, part.first_input),
        }
        return Description(problem, result, record, remarks)
