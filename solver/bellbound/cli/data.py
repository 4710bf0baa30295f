"""What the commands share about measured data: reading it, and saying what a figure is about.

The data's *point* is the no-signalling probabilities that were fitted to them, taken as exact. A
table is *printed* if its entries are rounded decimals, whose digits then imply a tolerance.
``moved`` is the most by which a probability was changed to make the data no-signalling.
"""

import re
from argparse import Namespace
from collections.abc import Iterable
from typing import Any, overload

from bellbound.cli.output import Record, show, show_lines
from bellbound.problem.behaviour import SIGNALS_BELOW, Behaviour
from bellbound.problem.readers import DataLayout
from bellbound.problem.scenario import describe
from bellbound.problem.trials import Trials
from bellbound.questions.confidence import USUAL_CONFIDENCE, checked_confidence, whole_counts
from bellbound.reading import source
from bellbound.reading.tasks import Given
from bellbound.support.errors import InputError, quoted

NO_VERDICT = "The data signal, so nothing follows about the source."
# Of the time limit, for a figure at the data's point that only precedes the one that counts.
SHARE_OF_POINT = 0.25


@overload
def load(
    options: Namespace, path: str, shared_flags: bool = ..., is_run: bool = ...
) -> Behaviour: ...
@overload
def load(
    options: Namespace, path: str | None, shared_flags: bool = ..., is_run: bool = ...
) -> Behaviour | None: ...
def load(
    options: Namespace, path: str | None, shared_flags: bool = True, is_run: bool = False
) -> Behaviour | None:
    """Read the data at ``path``, in the layout that the flags describe. No path gives None.

    Args:
        shared_flags: If false, --notation, --inputs and --order describe an inequality instead.
        is_run: The data are a run's counts, so an array's axes are abxy unless --order is given.
    """
    layout = _layout_flags(options)
    if path is None:
        if layout["tolerance"] is not None:
            raise InputError("--tolerance describes a table; give it with --behaviour")
        return None
    if not shared_flags:
        layout.update(notation=None, inputs=None, order=None)
    is_array = path.lower().endswith((".npy", ".mat"))
    if is_run and is_array and not layout["order"]:
        layout["order"] = "abxy"  # the stated settings check the axes
    return source.load_behaviour(path, DataLayout(**layout), options.clock)


def load_run(options: Namespace, path: str) -> Trials | Behaviour:
    """Read the data at ``path`` as ``Trials`` if they are a run in its order, or else as usual."""
    return source.load_run(path, DataLayout(**_layout_flags(options)), options.clock)


def _layout_flags(options: Namespace) -> dict[str, Any]:
    """Return the flags that describe a file of data. Not every command has every flag."""
    return {name: getattr(options, name, None) for name in DataLayout._fields}


def beside(constraints: Iterable[Given], behaviour: Behaviour | None) -> list[Given]:
    """List the constraints, and after them the behaviour if there is one."""
    if behaviour is None:
        return list(constraints)
    return [*constraints, behaviour]


def bare_point(behaviour: Behaviour) -> Behaviour:
    """The behaviour's probabilities taken as exact, without its counts or its tolerance."""
    return Behaviour(behaviour.probabilities, by_input=behaviour.by_input)


def confidence(
    options: Namespace, behaviour: Behaviour | None, json_at_point: bool = True
) -> float | None:
    """Return the confidence that was asked for, or else the usual one if the data are counts.

    Args:
        json_at_point: With --json there is no usual confidence: the figure is for the most likely
            point.
    """
    if options.confidence is not None:
        whole_counts(behaviour, "--confidence")
        return checked_confidence(options.confidence)
    if behaviour is None or behaviour.counts is None:
        return None
    if options.json and json_at_point:
        return None
    return USUAL_CONFIDENCE


def show_behaviour(behaviour: Behaviour) -> None:
    show("scenario", describe(behaviour.parties))
    show_reading(behaviour)


def show_reading(behaviour: Behaviour) -> None:
    """Show how the data were read, and how far they are from no-signalling."""
    show_lines(behaviour.lines_of_reading())
    test = behaviour.signalling_test
    if behaviour.counts is not None and test:
        show("trials", f"{behaviour.counts.sum():.0f}")
        asked = behaviour.events.asked
        if not asked.all():
            show("settings", f"{asked.sum()} of {asked.size} choices occur; the rest stay open")
        verdict = "the data signal" if test.p_value < SIGNALS_BELOW else "no sign of it"
        statistic = f"G = {test.statistic:.5g} on {test.freedom} degrees of freedom"
        show("signalling", f"{statistic}, p = {test.p_value:.3g}: {verdict}")
    else:
        moved = f"{behaviour.moved:.2g}"
        show("behaviour", f"made no-signalling by moving probabilities by at most {moved}")
    if behaviour.printed:
        show(
            "tolerance", f"±{behaviour.as_printed().tolerance:.2g}, inferred from the digits shown"
        )


def with_printed_tolerance(behaviour: Behaviour) -> Behaviour:
    """Give a table of rounded decimals the tolerance of its digits. Other data stay as they are."""
    return behaviour.as_printed() if behaviour.printed else behaviour


def record(behaviour: Behaviour | None, confidence: float | None) -> Record:
    """Record how the data were read, and at which confidence they are judged."""
    if behaviour is None:
        return {}
    return {
        "moved": behaviour.moved,
        "confidence": confidence,
        "signalling": behaviour.signalling,
        "tolerance": with_printed_tolerance(behaviour).tolerance,
        "data_read_as": behaviour.reading,
    }


def measurements(texts: list[str], first_input: int | None) -> tuple[dict[str, int], int]:
    """Read the measurements that ``--of`` names, such as "A1 B2".

    Args:
        first_input: The number that the user gives to a party's first input. With None it is 0 if
            an input 0 is named, and otherwise 1.

    Returns:
        Each named party's input, counted from 0, and the user's number for the first input.
    """
    text = " ".join(texts)
    if not re.fullmatch(r"[\s,]*(?:[A-Z]_?[0-9]{1,9}[\s,]*)+", text):
        raise InputError(f"--of names measurements such as A1 or 'A1 B2', not {quoted(text)}")
    named = re.findall(r"([A-Z])_?([0-9]+)", text)
    typed_inputs = {party: int(x) for party, x in named}
    if len(typed_inputs) < len(named):
        raise InputError("--of names one party twice; a party makes one measurement a round")
    lowest = min(typed_inputs.values())
    if first_input is None:
        first_input = min(lowest, 1)
    if lowest < first_input:
        raise InputError("--of names an input 0, but the constraints count their inputs from 1")
    return {party: x - first_input for party, x in typed_inputs.items()}, first_input
