"""The ``verify`` command, which shows the problem that was proved beside its bound."""

import math
from argparse import Namespace

from bellbound.cli import commands, output
from bellbound.cli.output import show
from bellbound.problem.scenario import describe
from bellbound.problem.task import Task
from bellbound.proof.certificate import Certificate, EntropyCertificate
from bellbound.proof.verification import checked
from bellbound.support.printing import nearest, rounded_down, rounded_up

_SHOWN_TERMS = 60


def run(options: Namespace) -> None:
    against = None if options.against is None else commands.load(options, options.against)
    found, proved = checked(
        options.file, against, options.exact, options.subject_to, options.commuting
    )
    part = found.parts[0] if isinstance(found, EntropyCertificate) else found
    if isinstance(part, Certificate):
        task, first, level = part.task, part.first_input, part.level
    else:
        assert part.inequality
        task, first, level = Task(part.inequality), 1, None
    if isinstance(found, EntropyCertificate):
        parties, label, subject = (
            task.parties[:-1],
            "entropy of",
            f"{found.named}, with {found.nodes} nodes",
        )
    else:
        parties, label, subject = (
            task.parties,
            "maximise",
            task.objective.written(first, _SHOWN_TERMS),
        )
    if options.json:
        output.print_json(
            {"valid": True, "upper" if isinstance(found, Certificate) else "lower": proved}
            | {"level": level, "infeasible": math.isinf(proved), "exact": options.exact}
            | {
                "objective": subject,
                "constraints": [each.written(first) for each in task.conditions],
            }
            | {"positive": task.positive, "commuting": task.commuting}
            | output.scenario_of(task)
        )
        return
    show("scenario", describe(parties))
    show(label, subject)
    output.show_constraints(task, first, most=None)
    how = "verified" + (" in exact arithmetic" if options.exact else "")
    how += ", and it is the problem given" if against or options.subject_to else ""
    if not isinstance(part, Certificate):
        show("strategy", f"reaches {nearest(proved)} in dimension {part.dim} ({how})")
        return
    show("relaxation", f"level {level}")
    if math.isinf(proved):
        print(output.infeasible(task.commuting, how))
    elif isinstance(found, EntropyCertificate):
        show("lower bound", f"{rounded_down(proved)} bits ({how})")
    else:
        show("upper bound", f"{rounded_up(proved)} ({how})")
