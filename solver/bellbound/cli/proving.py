"""The ``prove`` command: an exact value, with its sum of squares."""

from argparse import Namespace

from bellbound.certificates.squares import constraint_lines
from bellbound.cli import describing, inputs, output, saving
from bellbound.cli.timing import time_left
from bellbound.problem.inequality import Inequality
from bellbound.questions.bounds.exact_bound import ExactBound, exact_bound
from bellbound.support.errors import InputError


def run(options: Namespace) -> None:
    if options.latex and options.json:
        raise InputError("choose one of --json and --latex")
    inequality = inputs.load(options, options.input)
    saving.require_writable(options.certificate, options.input)
    bound = exact_bound(
        inequality,
        level=options.level,
        time_limit=time_left(options),
        subject_to=options.subject_to,
        threads=options.threads,
    )
    saved = saving.save(options.certificate, bound.save)
    if options.json:
        output.print_json(_record(inequality, bound) | {"certificate": saved})
    elif options.latex:
        print(bound.latex())
    else:
        _show(inequality, bound)


def _record(inequality: Inequality, bound: ExactBound) -> output.Record:
    names = ("upper", "closed_form", "tight", "level", "seconds", "reason", "rests_on")
    return {
        **output.attributes(bound, *names),
        **describing.reading_of(inequality),
        "value": str(bound.value),
        "squares": len(bound.certificate.squares),
        "latex": bound.latex(),
    }


def _show(inequality: Inequality, bound: ExactBound) -> None:
    describing.show_inequality(inequality)
    output.show_lines(constraint_lines(bound.certificate))
    if inequality.origin.negated:
        print("I is minus the expression, so its least value is minus the one below.")
    print(bound)
    if not bound.is_printable:
        print("The squares are too long to print; --certificate saves them.")
