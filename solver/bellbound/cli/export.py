"""The ``export`` command: write a relaxation for another solver."""

from argparse import Namespace

from bellbound.cli import describing, inputs, saving
from bellbound.cli.output import show
from bellbound.questions.export import Relaxation
from bellbound.reading.tasks import pose


def run(options: Namespace) -> None:
    stated = inputs.stated_problem(options)
    posed = pose(stated.objective, stated.subject_to)
    saving.require_writable(options.output, options.input)
    relaxation = Relaxation.of(
        posed.objective,
        options.level,
        subject_to=posed.constraints,
        reduced=options.reduced,
        positive=options.positive,
        commuting=options.commuting,
        **stated.rules._asdict(),
    )
    saved = saving.save(options.output, relaxation.write)

    task = posed.task(positive=options.positive, commuting=options.commuting, rules=stated.rules)
    first_input = posed.first_input if stated.first_input is None else stated.first_input
    describing.show_task(task, first_input)
    if saved is None:
        return
    show("written", saved)
    print(f"The file is a minimisation, and {relaxation.formula}")
    if task.table and task.table.origin.negated:
        print("That bounds minus the expression, so the lower bound is minus that.")
