"""The ``classical`` command: the classical bound and a strategy that reaches it."""

from argparse import Namespace
from dataclasses import asdict

from bellbound.cli import describing, inputs
from bellbound.cli.describing import Direction
from bellbound.cli.output import show
from bellbound.cli.timing import time_left
from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.questions.bounds.classical import classical

_SIGNS = ("+1", "-1")  # of the outcomes 0 and 1


def run(options: Namespace) -> None:
    inequality = inputs.load(options, options.input)
    best = classical(inequality, time_limit=time_left(options))
    if options.json:
        describing.print_record(inequality, asdict(best))
        return
    describing.show_inequality(inequality)
    direction = Direction(inequality.origin.negated)
    describing.show_classical(best, direction, proved_upper=None if best.exact else best.upper)

    # In these notations, a party with two outcomes is shown with the answers ±1.
    is_written_in_signs = inequality.origin.notation in ("correlator", "joint")
    for name, party, outcomes in zip(
        PARTY_LETTERS, inequality.parties, best.strategy, strict=False
    ):
        if is_written_in_signs and party.is_binary:
            answers = [_SIGNS[a] for a in outcomes]
        else:
            answers = [str(a) for a in outcomes]
        show(f"{name} answers", " ".join(answers))
