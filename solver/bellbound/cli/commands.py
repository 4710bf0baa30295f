"""The commands that start from an inequality or a certificate."""

import math
from argparse import Namespace
from dataclasses import asdict
from typing import Any

import numpy as np

from bellbound.cli import output
from bellbound.cli.output import show
from bellbound.problem.inequality import Inequality
from bellbound.problem.scenario import PARTY_LETTERS, describe
from bellbound.problem.task import Task
from bellbound.proof.certificate import EntropyCertificate
from bellbound.proof.verification import verify_file
from bellbound.questions import verdict
from bellbound.questions.bound import bound
from bellbound.questions.classical import ClassicalResult, classical
from bellbound.questions.export import export
from bellbound.questions.see_saw import seesaw
from bellbound.reading import source
from bellbound.reading.posing import pose
from bellbound.relaxation import sdpa_export
from bellbound.support.printing import nearest, rounded_down, rounded_up


def run_bound(options: Namespace) -> None:
    inequality = _load(options)
    output.require_writable(options.certificate, options.input)
    with output.progress_line(output.bound_so_far) as line:
        result = bound(
            inequality,
            options.level,
            options.method,
            options.rounds,
            options.gap,
            options.time_limit,
            subject_to=options.subject_to,
            positive=options.positive,
            commuting=options.commuting,
            threads=options.threads,
            progress=line,
        )
    task = result.certificate.task
    if options.json:
        output.print_json(output.record_of(result, options.certificate) | output.scenario_of(task))
    else:
        output.show_task(task, result.certificate.first_input)
        output.show_solve(result)
        if task.conditions and result.status != "infeasible":
            show("multipliers", ", ".join(map(repr, result.multipliers.tolist())))
        if task.commuting and result.status != "infeasible":
            print("With commuting operators, this bounds the classical value.")
    if options.certificate is not None:
        result.certificate.save(options.certificate)
    plain = not task.conditions and not task.commuting
    if not options.json and result.status != "interrupted" and plain and task.table:
        _show_verdict(verdict.judge(task.table, result))


def run_verify(options: Namespace) -> None:
    certificate, proved = verify_file(options.file)
    of_entropy = isinstance(certificate, EntropyCertificate)
    part = certificate.parts[0] if isinstance(certificate, EntropyCertificate) else certificate
    task, first = part.task, part.first_input
    if options.json:
        output.print_json(
            {"valid": True, "lower" if of_entropy else "upper": proved, "level": part.level}
            | {"infeasible": math.isinf(proved)}
            | {"constraints": [each.written(first) for each in task.conditions]}
            | {"positive": task.positive, "commuting": task.commuting}
            | output.scenario_of(task)
        )
        return
    if isinstance(certificate, EntropyCertificate):
        show("scenario", describe(task.parties[:-1]))
        show("entropy of", f"{certificate.named}, with {certificate.nodes} nodes")
    else:
        show("scenario", describe(task.parties))
        show("maximise", task.objective.written(first, output.SHOWN_TERMS))
    output.show_constraints(task, first, most=None)
    show("relaxation", f"level {part.level}")
    if math.isinf(proved):
        print(output.infeasible(task.commuting, "verified"))
    elif of_entropy:
        show("lower bound", f"{rounded_down(proved)} bits (verified)")
    else:
        show("upper bound", f"{rounded_up(proved)} (verified)")


def run_classical(options: Namespace) -> None:
    inequality = _load(options)
    result = classical(inequality)
    if options.json:
        _print_json(inequality, asdict(result))
        return
    show("scenario", describe(inequality.parties))
    _show_classical(result)
    for letter, party, outcomes in zip(
        PARTY_LETTERS, inequality.parties, result.strategy, strict=False
    ):
        words = (("+1", "-1")[outcome] if party.is_binary else str(outcome) for outcome in outcomes)
        show(f"{letter} answers", " ".join(words))


def run_seesaw(options: Namespace) -> None:
    inequality = _load(options)
    result = seesaw(inequality, options.dim, options.seed, restarts=options.restarts)
    if options.json:
        state, *measurements = (
            np.stack([array.real, array.imag], axis=-1).tolist()
            for array in (result.state, *result.measurements)
        )
        record = {"value": result.value, "state": state, "measurements": measurements}
        _print_json(inequality, record)
    else:
        show("scenario", describe(inequality.parties))
        _show_seesaw(result.value, options.dim)


def run_export(options: Namespace) -> None:
    posed = pose(_load(options), options.subject_to)
    output.require_writable(options.output, options.input)
    flags = {"positive": options.positive, "commuting": options.commuting}
    mapping = export(
        posed.objective, options.output, options.level, subject_to=posed.constraints, **flags
    )
    output.show_task(posed.task(**flags), posed.first_input)
    show("written", options.output)
    print(f"The file is a minimisation, and {sdpa_export.formula(*mapping)}")


def _load(options: Namespace) -> Inequality:
    return source.load(options.input, options.notation, options.outcomes)


def _print_json(inequality: Inequality, record: dict[str, Any]) -> None:
    output.print_json(record | output.scenario_of(Task(inequality)))


def _show_classical(result: ClassicalResult) -> None:
    how = "exact" if result.exact else "local search, so a lower bound"
    show("classical", f"{nearest(result.value)} ({how})")


def _show_seesaw(value: float, dim: int) -> None:
    show("see-saw", f"{nearest(value)} (reached in dimension {dim})")


def _show_verdict(found: verdict.Verdict | None) -> None:
    if found is None:
        print("Too large for a quick verdict; run `bellbound classical` and `bellbound seesaw`.")
    else:
        _show_classical(found.classical)
        _show_seesaw(found.seesaw, found.dim)
        print(found.sentence)
