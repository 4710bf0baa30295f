"""Read the inequalities that a command's words name."""

import math
from argparse import Namespace

from bellbound.cli import operators, output
from bellbound.problem.inequality import Inequality
from bellbound.reading import source
from bellbound.reading.entry import Entry
from bellbound.reading.files.hints import checked_hints

_LAYOUT_FLAGS = ("notation", "outcomes", "inputs", "order", "labels")


def load(options: Namespace, text: str) -> Inequality:
    """Read the inequality that a word of the command names, in the layout that the flags give."""
    return source.load(text, clock=options.clock, **output.attributes(options, *_LAYOUT_FLAGS))


def load_entries(options: Namespace, seconds_each: float = math.inf) -> list[Entry]:
    """Read all the inequalities of all the inputs. A bad one's entry holds its error."""
    hints = checked_hints(**output.attributes(options, *_LAYOUT_FLAGS))
    entries: list[Entry] = []
    for text in options.input:
        entries += source.load_all(text, hints, seconds_each, options.clock)
    return entries


def stated_problem(options: Namespace) -> operators.Stated:
    """Read the input as an objective, with the constraints that the flags put on it."""
    return operators.stated(options, options.input, lambda: load(options, options.input))
