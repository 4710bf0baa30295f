"""Read data that have no headings: an array, blocks of outcomes, or a table of means."""

import math
import warnings

import numpy as np

from bellbound.problem import notations
from bellbound.problem.notations import Outcomes
from bellbound.problem.scenario import Party
from bellbound.reading.data import amounts
from bellbound.reading.data.layout import Layout, Table
from bellbound.reading.data.plausibility import CLEARLY_BETTER, exchanged, misfit
from bellbound.reading.files import probabilities, tables
from bellbound.reading.files.content import Content
from bellbound.reading.files.entries import Hints, agreed
from bellbound.support.errors import InputError, quoted
from bellbound.support.numerics import Array

_ROWS = "--columns n00,n01,n10,n11"


def read(content: Content, text: str, layout: Layout) -> Table:
    """The notation is "probability" unless it is stated or shown."""
    notation, outcomes = agreed(content, Hints(layout.notation, layout.outcomes))[:2]
    unheaded = "it has no headings"
    if sheet := content.get("sheet"):
        sheet = tables.unnumbered(sheet, layout.labels, notation)
        if names := ", ".join(map(quoted, sheet.column_labels[:6])):
            unheaded = f"its headings {names} do not say which columns hold settings and outcomes"
        values, notation, outcomes, _ = tables.arranged(sheet, notation, outcomes)
    elif "array" in content or "table" in content:
        values = notations.checked_table(content["array" if "array" in content else "table"])
    else:
        raise InputError("it holds no table of probabilities or counts")
    if notation == "joint":
        raise InputError("correlators alone leave the marginals open; give them as constraints")
    printed = amounts.printed(amounts.decimals_in(text, values.ravel().tolist()))
    stated = 2 if outcomes is None else outcomes
    if notation not in (None, "probability"):
        notations.require_parties(values.ndim)
        counts = notations.checked_outcomes(stated, values.ndim)
        if notation != "correlator":  # a probability is a sum of up to this many entries
            values = notations.with_unused_letters(values, notations.by_input(stated, values.ndim))
            printed *= math.prod(counts) - 1
        table = _from_means(values, notation, counts)
        for p, own in enumerate(notations.by_input(stated, values.ndim)):
            for x, count in enumerate(own):  # the rest belongs to the input's own last outcome
                events = np.moveaxis(table, (p, values.ndim + p), (0, 1))[:, x]
                events[count - 1], events[count:] = events[count - 1 :].sum(axis=0), 0.0
        return Table(table, outcomes, [f"means in {notation} notation"], printed, False)
    if layout.order is not None:
        return Table(_in_order(values, layout), outcomes, [f"the axes {layout.order}"], printed)
    if values.ndim == 2:
        table = _blocks(values, stated, notation is not None, unheaded)
        reading = "blocks: rows run through A's inputs and their outcomes, and columns through B's"
        return Table(table, outcomes, [reading], printed)
    half = len(notations.probability_outcomes(values))
    is_open = notation is None and outcomes is None
    # The other reading has many outcomes and is slow to fit, so it is tried only where it can win.
    to_beat = misfit(values) - CLEARLY_BETTER if is_open else 0.0
    if to_beat > 0 and misfit(exchanged(values)) < to_beat:
        axes = "abcd"[:half], "xyzw"[:half]
        raise InputError(
            "its axes fit far better with the inputs first; give "
            f"--order {axes[1] + axes[0]} for that, or --order {''.join(axes)} for the outcomes"
        )
    return Table(values, outcomes, ["an array with the axes [a, b, ..., x, y, ...]"], printed)


def _in_order(values: Array, layout: Layout) -> Array:
    name = str(layout.order).lower()
    axes = "abcd"[: len(name) // 2] + "xyzw"[: len(name) // 2]
    if sorted(name) != sorted(axes) or len(name) < 4:
        raise InputError("the order names the axes, as in abxy or xyab, with the fastest last")
    if values.ndim != len(name):
        parties = len(name) // 2
        outcomes = notations.checked_outcomes(layout.outcomes or 2, parties)
        inputs = notations.checked_inputs(layout.inputs or 2, list(outcomes))
        sizes = dict(zip(axes, outcomes + inputs, strict=False))
        if math.prod(sizes.values()) != values.size or len(inputs) != parties:
            raise InputError(f"its {values.size} numbers do not fit; give --inputs and --outcomes")
        values = values.reshape([sizes[axis] for axis in name])
    return values.transpose([name.index(axis) for axis in axes])


def _blocks(values: Array, outcomes: Outcomes, is_stated: bool, unheaded: str) -> Array:
    """Unless the notation is stated, refuse a table that is more likely a list."""
    (rows, columns), counts = values.shape, notations.checked_outcomes(outcomes, 2)
    if not is_stated and not notations.by_input(outcomes, 2):
        advice = "name its columns with --columns, or give --notation probability for blocks"
        labels = values[:, :2] if columns != 4 else values
        is_small = not (labels % 1).any() and np.abs(labels).max() <= max(3, rows**0.5 + 1)
        if is_small and columns in (4, 5, 6) and (rows > 8 or (columns > 4 and rows >= 4)):
            raise InputError(f"{unheaded}, and its rows start with small numbers; {advice}")
        if values[0, 0] == 1 and (rows % counts[0] or columns % counts[1]):
            raise InputError("it starts with 1 and has no whole blocks; state its notation")
        if columns == math.prod(counts) and rows > 3:
            _require_blocks(values, counts, unheaded)
    return probabilities.from_blocks(values, outcomes)


def _require_blocks(values: Array, counts: tuple[int, ...], unheaded: str) -> None:
    """Its rows may also be the settings, with a column for each joint outcome."""
    rows = len(values)
    lists = [
        values.reshape(x, rows // x, *counts).transpose(2, 3, 0, 1)
        for x in range(2, rows)
        if rows % x == 0
    ]
    blocks = None if rows % counts[0] else probabilities.from_blocks(values, counts)
    lists = [each for each in lists if blocks is None or not np.array_equal(each, blocks)]
    lead = min(map(misfit, lists), default=math.inf) - (
        math.inf if blocks is None else misfit(blocks)
    )
    advice = f"give {_ROWS} if each row is a pair of settings, or --notation probability for blocks"
    if lead < -CLEARLY_BETTER:
        raise InputError(f"{unheaded}, and it does not look like blocks of outcomes; {advice}")
    if lead < CLEARLY_BETTER:
        warnings.warn(f"{unheaded}, and it is read as blocks of outcomes; {advice}", stacklevel=2)


def _from_means(table: Array, notation: str | None, outcomes: tuple[int, ...]) -> Array:
    """The probabilities of a table of correlators or of Collins-Gisin probabilities."""
    if table.flat[0] != 1:
        raise InputError(
            f"the first entry is the identity's mean, so it is 1, not {table.flat[0]:g}"
        )
    if notation == "correlator" and set(outcomes) != {2}:
        raise InputError("correlators have two outcomes")
    notations.require_whole_inputs(table.shape, outcomes)
    for count in outcomes:
        party = Party((len(table) - 1) // (count - 1), count)
        own = party.projectors_in_letters()
        if party.is_binary and notation != "correlator":  # A = 2 P - 1
            own = np.column_stack([own[:, 0] - own[:, 1:].sum(axis=1), 2 * own[:, 1:]])
        table = np.tensordot(table, own.reshape(party.inputs, count, len(table)), axes=(0, 2))
    return table.transpose(*range(1, table.ndim, 2), *range(0, table.ndim, 2))
