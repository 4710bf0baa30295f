"""What several commands say of a problem and of its bound, in the direction that the user wrote.

The solver always maximises. If the user wrote a lower bound, the expression is *negated*: the
solver gets minus it, and its numbers are turned back for printing. ``first_input`` is the number, 0
or 1, by which the user calls a party's first input.
"""

from dataclasses import fields
from typing import TYPE_CHECKING, NamedTuple

from bellbound.cli.output import Record, attributes, print_json, show, show_lines
from bellbound.problem import formatting
from bellbound.problem.inequality import Inequality
from bellbound.problem.scenario import describe
from bellbound.problem.task import Task
from bellbound.problem.wording import assumptions, infeasible, scenario_record
from bellbound.questions.result import REASONS, Progress, Result
from bellbound.strategies.classical import ClassicalResult
from bellbound.support.ground import ESTIMATE
from bellbound.support.printing import DIGITS, nearest, rounded_down, rounded_up

if TYPE_CHECKING:
    from bellbound.questions.randomness.entropy_result import EntropyResult

_SHOWN_TERMS = 12
_SHOWN_CONSTRAINTS = 8
_WIDE_GAP = 1e-4  # above this, the estimate tells more than the bound so far does


class Direction(NamedTuple):
    """Writes the numbers of a maximisation, or of minus it if the user wrote a lower bound."""

    negated: bool = False

    @property
    def sign(self) -> int:
        return -1 if self.negated else 1

    @property
    def label(self) -> str:
        return "lower bound" if self.negated else "upper bound"

    def value(self, value: float, digits: int = DIGITS) -> str:
        return nearest(self.sign * value, digits)

    def bound(self, upper: float) -> str:
        """Write a bound, rounded so that it stays one."""
        return rounded_down(-upper) if self.negated else rounded_up(upper)

    def interval(self, lower: float, upper: float) -> str:
        if self.negated:
            lower, upper = -upper, -lower
        return f"from {rounded_down(lower)} to {rounded_up(upper)}"

    def so_far(self, report: Progress) -> str:
        """Write a solve's report for the progress line."""
        gap = "unknown" if report.gap is None else f"{report.gap:.1e}"
        text = f"bound {self.bound(report.upper)}, gap {gap}"
        is_wide = report.gap is None or report.gap > _WIDE_GAP
        if is_wide and report.estimate is not None:
            text += f", unproved estimate {self.value(report.estimate, 6)}"
        return text


def record_of(result: "Result | EntropyResult", certificate_path: str | None) -> Record:
    """A result's fields, with the path of its certificate in place of the certificate."""
    record = attributes(result, *(field.name for field in fields(result)))
    return record | {"multipliers": result.multipliers, "certificate": certificate_path}


def first_terms(inequality: Inequality) -> str:
    """Write the first terms of an inequality, in the user's direction and numbering."""
    return formatting.stated(inequality, inequality.origin.first_input, _SHOWN_TERMS)


def reading_of(inequality: Inequality) -> Record:
    """Record how an inequality was read.

    If ``negated`` is true, the numbers beside this record are for minus what the user wrote.
    """
    return {
        "notation": inequality.origin.notation,
        "read_as": first_terms(inequality),
        "negated": inequality.origin.negated,
    }


def show_inequality(inequality: Inequality) -> None:
    show_task(Task(inequality), inequality.origin.first_input)


def show_task(task: Task, first_input: int) -> None:
    """Show the scenario, the objective and the constraints, as they were read."""
    show("scenario", describe(task.parties))
    inequality = task.table
    if inequality:
        show("notation", inequality.origin.notation)
        sense = "minimise" if inequality.origin.negated else "maximise"
        show(sense, formatting.stated(inequality, first_input, _SHOWN_TERMS))
    else:
        show("maximise", task.objective.written(first_input, _SHOWN_TERMS))
    show_constraints(task, first_input)


def show_constraints(task: Task, first_input: int) -> None:
    show_lines(assumptions(task, first_input, _SHOWN_CONSTRAINTS))


def show_solve(result: Result, direction: Direction) -> None:
    """Show the relaxation, how its solve ended, and the bound."""
    show_lines(line for line in result.lines() if line[0] in ("relaxation", "status"))
    says_more_than_status = result.reason != REASONS.get(result.status)
    if result.reason and says_more_than_status and result.method != "exile":
        show("", result.reason)
    if result.status == "infeasible":
        print(infeasible(result.proof.commuting, str(result.rests_on)))
        return
    show(direction.label, f"{direction.bound(result.upper)} ({result.rests_on})")
    if result.status != "optimal" and result.estimate is not None:
        estimate = direction.value(result.estimate, 6)
        show("estimate", f"{estimate} (of this level's optimum; {ESTIMATE})")


def show_classical(
    classical: ClassicalResult, direction: Direction, proved_upper: float | None = None
) -> None:
    """Show the classical value. Beside that of a local search stands any proved bound on it."""
    if classical.exact:
        remark = "exact"
    elif direction.negated:
        remark = "local search, so an upper bound"
    else:
        remark = "local search, so a lower bound"
    if proved_upper is not None:
        remark += f"; the other is {direction.bound(proved_upper)}, proved"
    show("classical", f"{direction.value(classical.value)} ({remark})")


def print_record(inequality: Inequality, record: Record) -> None:
    """Print a record, with the inequality's scenario and how it was read."""
    scenario = scenario_record(Task(inequality))
    print_json(record | scenario | reading_of(inequality))


def show_seesaw(reached: float, dim: int, direction: Direction) -> None:
    show("see-saw", f"{direction.value(reached)} (reached in dimension {dim})")
