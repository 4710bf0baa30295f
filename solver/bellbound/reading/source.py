"""Read a user's INPUT: a catalog name, a file, standard input, a table or an expression.

A name in the catalog needs no reader, so the readers are loaded on first use, off the clock.
"""

import math
from typing import TYPE_CHECKING

from bellbound import catalog
from bellbound.problem.behaviour import Behaviour
from bellbound.problem.inequality import Inequality
from bellbound.problem.notations import Outcomes
from bellbound.problem.readers import DataLayout
from bellbound.reading.entry import Entry
from bellbound.reading.files.hints import Hints, checked_hints
from bellbound.reading.places import file_name, is_name
from bellbound.support.clock import ENDLESS, Clock
from bellbound.support.errors import InputError, quoted

if TYPE_CHECKING:
    from bellbound.problem.trials import Trials


def load(
    source: str,
    notation: str | None = None,
    outcomes: Outcomes = None,
    inputs: Outcomes = None,
    order: str | None = None,
    labels: str | None = None,
    clock: Clock = ENDLESS,
) -> Inequality:
    """Read the one inequality of an input. The other arguments are those of ``read``."""
    hints = checked_hints(notation, outcomes, inputs, order, labels)
    if is_name(source):
        return _from_catalog(source, hints)
    with clock.paused():
        from bellbound.reading.files import inequalities
    return inequalities.of_input(source, hints, clock)


def load_all(
    source: str, hints: Hints, seconds_each: float = math.inf, clock: Clock = ENDLESS
) -> list[Entry]:
    """Read every inequality of an input, each under a name. What cannot be read is an entry too.

    Splitting the input may take ``seconds_each``, and so may each inequality in it. The command's
    ``clock`` limits nothing here, and is only paused while the readers are loaded.
    """
    input_name = file_name(source) or source
    try:
        if is_name(source):
            return [Entry("", _from_catalog(source, hints), input_name)]
        with clock.paused():
            from bellbound.reading.files import inequalities
        listed = inequalities.all_of_input(source, hints, seconds_each)
    except InputError as error:
        return [Entry("", error, input_name)]
    named = []
    for entry in listed:
        by_place = ", ".join(filter(None, (input_name, entry.place)))
        named.append(entry._replace(name=entry.name or by_place))
    return named


def load_behaviour(source: str, layout: DataLayout, clock: Clock = ENDLESS) -> Behaviour:
    """Read measured data from a file, from standard input, or from a table in brackets."""
    with clock.paused():
        from bellbound.reading import data
    return data.of_input(source, layout, clock)


def load_run(source: str, layout: DataLayout, clock: Clock = ENDLESS) -> "Trials | Behaviour":
    """Read the same as ``load_behaviour``, but as ``Trials`` if it lists them in their order."""
    with clock.paused():
        from bellbound.reading import data
    return data.run_of_input(source, layout, clock)


def _from_catalog(source: str, hints: Hints) -> Inequality:
    """Return the named inequality, and refuse arguments that only a file or a table can use."""
    if hints._replace(notation=None) != Hints() or hints.notation not in (None, "correlator"):
        raise InputError(f"a notation and outcomes describe a file, and {quoted(source)} is none")
    return catalog.from_name(source)
