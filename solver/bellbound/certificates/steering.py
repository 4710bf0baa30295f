"""The kind "steering": a witness that bounds the visibility of measurements or an assemblage."""

from typing import Any

from bellbound.certificates.assumptions import Assumption
from bellbound.certificates.kind import CheckedFigure, Description
from bellbound.certificates.scenario import ScenarioKind
from bellbound.proof.matching import another_problem
from bellbound.scenarios.scenario import ScenarioCertificate
from bellbound.scenarios.steering.operators import Operators, largest_part
from bellbound.scenarios.steering.statement import Steering, checked_noise
from bellbound.support.choices import NOISES
from bellbound.support.display import Lines
from bellbound.support.ground import Ground


class SteeringKind(ScenarioKind[Steering]):
    names = ("steering",)
    subject = "a steering witness"
    scenario_type = Steering

    @classmethod
    def read_against(cls, text: str) -> object:
        from bellbound.reading import operator_lists

        return operator_lists.load(text)

    def assumptions(self) -> list[Assumption]:
        stored = self.stored_scenario
        fields = ("operators", "scenario.outcomes", "scenario.measurements")
        noun = "the measurements" if stored.are_measurements else "the assemblage"
        tolerance = f"the tolerance {stored.tolerance:.2g}" if stored.tolerance else ""
        return [
            Assumption("against", fields, held=noun, noun=noun),
            Assumption("noise", ("scenario.noise",), f"{stored.noise} noise", has_default=True),
            Assumption("tolerance", ("scenario.tolerance",), tolerance),
        ]

    def stated_scenario(self, stored: Steering) -> Steering:
        stated = self.stated
        if stated.binds("noise"):
            noise = NOISES[0] if stated.noise is None else checked_noise(stated.noise)
            if noise != stored.noise:
                raise another_problem(f"it is about {stored.noise} noise, not {noise}")
        # A bound within a larger tolerance holds within a smaller one too.
        tolerance = max(stored.tolerance, stated.tolerance)
        if not stated.binds("against"):
            return stored.within(tolerance)

        operators = Operators.of(stated.against)
        if (operators.outcomes, operators.dim) != (stored.operators.outcomes, stored.operators.dim):
            raise another_problem(f"it has {_sizes(stored.operators)}, not {_sizes(operators)}")
        # The bound uses the trace that the file declares, which a wide tolerance would not test.
        if operators.dim > 1 and operators.look_like_measurements() != stored.are_measurements:
            about = "measurements" if stored.are_measurements else "an assemblage"
            raise another_problem(f"it is about {about}, and your operators have another trace")
        if stated.binds("tolerance"):
            # Other matrices within the file's tolerance use up a part of it.
            distance = float(largest_part(operators.matrices - stored.operators.matrices).max())
            tolerance = max(stored.tolerance - distance, stated.tolerance)
        return Steering(operators, stored.are_measurements, stored.noise, tolerance)

    def rests_on(self, restated: ScenarioCertificate) -> Ground:
        assert isinstance(restated.scenario, Steering)
        return restated.scenario.ground

    def describe_scenario(self, scenario: Steering) -> tuple[Lines, dict[str, Any]]:
        return problem_lines(scenario), problem_record(scenario)

    def describe(self, restated: ScenarioCertificate, outcome: CheckedFigure) -> Description:
        assert isinstance(restated.scenario, Steering)
        description = super().describe(restated, outcome)
        description.result.append(("verdict", verdict_of_witness(restated.scenario, outcome.value)))
        return description


def problem_lines(statement: Steering) -> Lines:
    label = "measurements" if statement.are_measurements else "assemblage"
    lines = [(label, _sizes(statement.operators))]
    if statement.tolerance:
        lines.append(("tolerance", f"each entry is good to ±{statement.tolerance:.2g}"))
    return [*lines, ("maximise", f"the visibility with a model, under {statement.noise} noise")]


def problem_record(statement: Steering) -> dict[str, Any]:
    return {
        "measurements": statement.are_measurements,
        "dim": statement.operators.dim,
        "outcomes": statement.operators.outcomes,
        "noise": statement.noise,
        "tolerance": statement.tolerance,
    }


def verdict_of_witness(statement: Steering, upper: float) -> str:
    """What an upper end says about the data themselves."""
    quality = "incompatible" if statement.are_measurements else "steerable"
    if upper < 1:
        return f"{quality} ({statement.ground})"
    return f"not proved {quality} {statement.ground.conditions()}".rstrip()


def _sizes(operators: Operators) -> str:
    counts = operators.outcomes
    inputs = "1 input" if len(counts) == 1 else f"{len(counts)} inputs"
    outcomes = str(counts[0]) if len(set(counts)) == 1 else ", ".join(map(str, counts))
    return f"{inputs} with {outcomes} outcomes in dimension {operators.dim}"
