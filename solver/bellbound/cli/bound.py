"""The ``bound`` command: an upper bound at one level, and a quick verdict."""

from argparse import Namespace
from dataclasses import replace

from bellbound.cli import data, describing, inputs, output, saving
from bellbound.cli.describing import Direction
from bellbound.cli.output import Record, show
from bellbound.cli.progress import showing_progress
from bellbound.cli.timing import time_left
from bellbound.problem import wording
from bellbound.problem.behaviour import Behaviour
from bellbound.problem.inequality import Inequality
from bellbound.proof.certificate import Certificate
from bellbound.questions.bounds import verdict
from bellbound.questions.bounds.bound import bound
from bellbound.questions.result import Readback, Result


def run(options: Namespace) -> None:
    stated = inputs.stated_problem(options)
    inequality = stated.objective if isinstance(stated.objective, Inequality) else None
    direction = Direction(negated=inequality is not None and inequality.origin.negated)
    saving.require_writable(options.certificate, options.input)
    behaviour = data.load(options, options.behaviour, shared_flags=False)
    confidence = data.confidence(options, behaviour, json_at_point=False)

    with showing_progress(direction.so_far) as progress:
        result = bound(
            stated.objective,
            level=options.level,
            method=options.method,
            rounds=options.rounds,
            gap=options.gap,
            time_limit=time_left(options),
            subject_to=data.beside(stated.subject_to, behaviour),
            confidence=confidence,
            positive=options.positive,
            commuting=options.commuting,
            threads=options.threads,
            progress=progress,
            **stated.rules._asdict(),
        )
    if stated.first_input is not None:
        result = _with_first_input(result, stated.first_input)
    saved = saving.save(options.certificate, result.certificate.save)

    if options.json:
        record = _bound_record(result, inequality, saved)
        output.print_json(record | data.record(behaviour, confidence))
        return
    _show_bound(result, direction, behaviour, confidence)
    task = result.certificate.task
    # The verdict compares with strategies that obey no constraints, so it is left out under any.
    is_constrained = task.conditions or task.commuting or behaviour or any(stated.rules)
    if inequality and not is_constrained and result.status != "interrupted":
        _show_verdict(inequality, result, options.gap, direction)


def _with_first_input(result: Result, first_input: int) -> Result:
    """Make the certificate number the inputs as the user's text does, which polynomials forget."""
    certificate = result.certificate
    if not isinstance(certificate, Certificate):
        return result
    return replace(
        result,
        readback=Readback(result.multipliers),
        certificate=replace(certificate, dual=certificate.stored, first_input=first_input),
    )


def _bound_record(result: Result, inequality: Inequality | None, saved: str | None) -> Record:
    """Record a bound with its problem. ``inequality`` is None if the objective is a polynomial."""
    task = result.certificate.task
    record = describing.record_of(result, saved) | wording.scenario_record(task)
    if inequality:
        return record | describing.reading_of(inequality)
    return record | {"read_as": task.objective.written(result.proof.first_input)}


def _show_bound(
    result: Result, direction: Direction, behaviour: Behaviour | None, confidence: float | None
) -> None:
    task = result.certificate.task
    describing.show_task(task, result.proof.first_input)
    if behaviour:
        data.show_reading(behaviour)
    describing.show_solve(result, direction)
    if confidence:
        print(wording.CONFIDENCE_ASSUMES)
    if result.status == "infeasible":
        return
    if task.conditions:
        multipliers = direction.sign * result.multipliers
        show("multipliers", ", ".join(map(repr, multipliers.tolist())))
    if task.commuting:
        print("With commuting operators, this bounds the classical value.")


def _show_verdict(inequality: Inequality, result: Result, gap: float, direction: Direction) -> None:
    """Say whether the inequality is violated, and show the quick figures that decide that."""
    judgement = verdict.quick(inequality, result, gap)
    if judgement is None:
        print("Too large for a quick verdict; `bellbound value` closes in from both sides.")
        return
    no_signalling = judgement.no_signalling
    if no_signalling is not None and no_signalling < result.upper:
        show("no-signal", f"{direction.bound(no_signalling)} (proved, and the better bound)")
    describing.show_classical(judgement.classical, direction)
    describing.show_seesaw(judgement.reached, judgement.dim, direction)
    print(judgement.sentence)
