"""The ``verify`` command, which shows the problem that was proved beside its bound."""

import math
from argparse import Namespace

from bellbound import sdp
from bellbound.cli import commands, data, lengths, locality, operators, output, programs, proving
from bellbound.cli.output import show
from bellbound.problem.scenario import describe
from bellbound.problem.task import OperatorRules, Task
from bellbound.proof.archive import Checkable
from bellbound.proof.certificate import Certificate
from bellbound.proof.entropy import EntropyCertificate
from bellbound.proof.key_rate import KeyRateCertificate
from bellbound.proof.kinds import kind_of
from bellbound.proof.length import LengthCertificate
from bellbound.proof.local import LocalCertificate
from bellbound.proof.region import RegionCertificate
from bellbound.proof.squares import SquaresCertificate
from bellbound.proof.statement import Statement
from bellbound.proof.verification import checked, run_of
from bellbound.questions.confidence import checked_confidence
from bellbound.questions.result import operator_lines
from bellbound.reading.tasks import Given, first_input_of
from bellbound.sdp import ProgramCertificate
from bellbound.strategies.strategy import Strategy
from bellbound.support.errors import InputError
from bellbound.support.printing import nearest, rounded_down, rounded_up

_SHOWN_TERMS = 60
_OF_DATA = ("columns", "thousands", "sheet")
_OF_EITHER = ("notation", "outcomes", "inputs", "order", "labels")


def run(options: Namespace) -> None:
    wanted = _wanted(options)
    found, proved = checked(options.file, wanted, options.exact)
    if isinstance(found, ProgramCertificate):
        programs.show_verified(found, proved, wanted.program is not None, options.json)
        return
    if isinstance(found, SquaresCertificate):
        proving.show_verified(found, proved, wanted, options.json)
        return
    if isinstance(found, LengthCertificate):
        lengths.show_verified(found, proved, wanted, options)
        return
    if isinstance(found, LocalCertificate):
        locality.show_verified(found, proved, wanted, options)
        return
    if isinstance(found, KeyRateCertificate):
        _show_key_rate(found, proved, wanted, options)
        return
    region = found if isinstance(found, RegionCertificate) else None
    point = found.point if isinstance(found, RegionCertificate) else found
    part = point.parts[0] if isinstance(point, EntropyCertificate) else point
    if isinstance(part, Certificate):
        task, first, level = (
            found.task if not isinstance(found, Strategy) else part.task,
            part.first_input,
            part.level,
        )
    else:
        assert part.inequality
        task, first, level = Task(part.inequality), 1, None
    is_visibility = False
    parties, label, subject = task.parties, "maximise", task.objective.written(first, _SHOWN_TERMS)
    if isinstance(point, EntropyCertificate):
        parties, label, subject = parties[:-1], "entropy of", point.subject
    elif is_visibility := wanted.against is None and kind_of(found) == "visibility":
        subject = "the visibility v, in v p + (1 - v) white noise"
    compared, left = _compared(found, wanted, task, is_visibility)
    infeasible = proved == (math.inf if isinstance(point, EntropyCertificate) else -math.inf)
    if options.json:
        output.print_json(
            {"valid": True, "upper" if isinstance(point, Certificate) else "lower": proved}
            | {"level": level, "infeasible": infeasible, "exact": options.exact}
            | {"objective": subject, "constraints": [c.written(first) for c in task.conditions]}
            | {"positive": task.positive, "commuting": task.commuting, "compared": compared}
            | {"operator_constraints": operator_lines(task, first)}
            | {"not_compared": left, "confidence": region and region.confidence}
            | {"kind": kind_of(found), "holds": _holds(wanted, region)}
            | output.scenario_of(task)
        )
        return
    show("scenario", describe(parties))
    show(label, subject)
    output.show_constraints(task, first, most=None)
    how = "verified" + (" in exact arithmetic" if options.exact else "")
    if region:
        how += _show_region(region)
    elif task.conditions and (holds := _holds(wanted, None)):
        how += f" {holds}"
    if compared and left:
        show("compared", f"{' and '.join(compared)}, but not {' or '.join(left)}")
    how += ", and it is the problem given" if compared and not left else ""
    if not isinstance(part, Certificate):
        show("strategy", f"reaches {nearest(proved)} in dimension {part.dim} ({how})")
        return
    show("relaxation", f"level {level}")
    if infeasible:
        print(output.infeasible(task.commuting, how))
    elif isinstance(point, EntropyCertificate):
        show("lower bound", f"{rounded_down(proved)} bits ({how})")
    else:
        show("upper bound", f"{rounded_up(proved)} ({how})")
    if region and region.confidence:
        print(data.ASSUMED)


def _show_key_rate(
    found: KeyRateCertificate, proved: float, wanted: Statement, options: Namespace
) -> None:
    (x, y), test, flip = found.protocol
    if options.json:
        record = {"valid": True, "lower": proved, "asymptotic": True, "exact": options.exact}
        record |= {"compared": ["the behaviour"] * wanted.has_constraints}
        record |= {"kind": "key_rate", "holds": _holds(wanted, None)}
        output.print_json(
            record | found.protocol._asdict() | {"behaviour": found.behaviour.probabilities}
        )
        return
    how = "verified" + (" in exact arithmetic" if options.exact else "")
    if holds := _holds(wanted, None):
        how += f" {holds}"
    show("scenario", describe(found.behaviour.parties))
    show(
        "behaviour",
        "the one given"
        if wanted.has_constraints
        else "the file's own; compare it with --behaviour",
    )
    show("key from", f"A{x + 1} and B{y + 1}, flipped with probability {flip!r}")
    show(
        "tested on",
        " ".join(f"{name}{k + 1}" for name, own in zip("AB", test, strict=True) for k in own),
    )
    if proved == math.inf:
        print(output.infeasible(False, how))
    else:
        show("key rate", f"at least {rounded_down(proved)} bits a round, asymptotic ({how})")


def _wanted(options: Namespace) -> Statement:
    for name in _OF_DATA + (_OF_EITHER if options.against is None else ()):
        if getattr(options, name) is not None and options.behaviour is None:
            raise InputError(f"--{name} describes an input to compare with, and none is given")
    against, texts, rules = None, options.subject_to or [], OperatorRules()
    if options.against is not None:
        against, texts, rules, _ = operators.stated(
            options, options.against, lambda: commands.load(options, options.against)
        )
    elif options.identity or options.semidefinite or options.hermitian is not None:
        raise InputError("to compare operator constraints, give the objective too, with --against")
    behaviour = data.load(options, options.behaviour, against is None)
    given: list[Given] = [*texts, *filter(None, [behaviour])]
    of = options.of and data.measurements(options.of, first_input_of(given) if texts else None)[0]
    level = None if options.confidence is None else checked_confidence(options.confidence)
    program = None if options.program is None else sdp.read(options.program)
    more = options.flip, options.kind, program, options.trace_bound
    path = locality.noise_of(options), options.detectors
    run = run_of(
        options.protocol,
        options.soundness,
        lengths.settings_of(options),
        options.leak,
        options.bias,
    )
    return Statement(against, given or None, options.commuting, of, level, rules, *more, *path, run)


def _holds(wanted: Statement, region: RegionCertificate | None) -> str | None:
    """Where a statement about data holds, if its certificate has no region to say so."""
    for behaviour in wanted.behaviours if region is None else ():
        if behaviour.counts is not None:
            return "at the most likely point only"
        if behaviour.tolerance:
            return f"within ±{behaviour.tolerance:.2g}"
        if behaviour.printed:
            return "for the table as printed"
    return None


def _compared(
    found: Checkable, wanted: Statement, task: Task, is_visibility: bool
) -> tuple[list[str], list[str]]:
    """The parts of the problem that were compared with the user's, and those that were not."""
    region = found if isinstance(found, RegionCertificate) else None
    is_entropy = isinstance(region.point if region else found, EntropyCertificate)
    parts = {}
    if not is_visibility:
        name = "whose outcome it is (--of)" if is_entropy else "the objective (--against or --of)"
        parts[name] = wanted.against is not None or wanted.of is not None
    if region or task.conditions or task.has_operator_rules or wanted.subject_to:
        parts["the data" if region or is_visibility else "the constraints"] = wanted.has_constraints
    compared = [name.partition(" (")[0] for name, done in parts.items() if done]
    return compared, [name for name, done in parts.items() if not done]


def _show_region(found: RegionCertificate) -> str:
    table, confidence, radius = found.region
    if confidence is None:
        show("data", f"a table of probabilities, each good to ±{radius:.2g}")
        return f" within ±{radius:.2g}"
    show("data", f"the counts of {table.sum():.0f} trials")
    return f" with {data.percent(confidence)} confidence"
