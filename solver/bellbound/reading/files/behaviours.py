"""Read measured probabilities or counts from what a file holds."""

import numpy as np

from bellbound.problem import notations
from bellbound.problem.behaviour import Behaviour
from bellbound.problem.scenario import Party
from bellbound.reading.files import probabilities, tables
from bellbound.reading.files.content import Content
from bellbound.reading.files.entries import Hints, agreed
from bellbound.support.errors import InputError
from bellbound.support.numerics import Array


def from_content(content: Content, hints: Hints) -> Behaviour:
    """The notation is "probability" unless it is stated or shown. Whole numbers are counts."""
    notation, outcomes = agreed(content, hints)[:2]
    sheet = content.get("sheet")
    if sheet and (columns := probabilities.index_columns(sheet)):
        if notation not in (None, "probability"):
            raise InputError(f"its columns list probabilities, which is not {notation} notation")
        counts = notations.checked_outcomes(outcomes, len(columns) // 2) if outcomes else None
        table = probabilities.from_terms(sheet, counts)
    elif sheet and not probabilities.input_columns(sheet):
        table, notation, outcomes, _ = tables.arranged(sheet, notation, outcomes)
    elif "array" in content or "table" in content:
        table = notations.checked_table(content["array" if "array" in content else "table"])
    else:
        raise InputError("it holds no table of probabilities or counts")
    if notation == "joint":
        raise InputError("correlators alone leave the marginals open; give them as constraints")
    of_means = notation not in (None, "probability")
    stated = 2 if outcomes is None else outcomes
    if of_means:
        notations.require_parties(table.ndim)
        table = _from_means(table, notation, notations.checked_outcomes(stated, table.ndim))
    elif table.ndim == 2:
        counts = notations.checked_outcomes(stated, 2)
        if table[0, 0] == 1 and (table.shape[0] % counts[0] or table.shape[1] % counts[1]):
            raise InputError("it starts with 1 and has no whole blocks; state its notation")
        table = probabilities.from_blocks(table, counts)
    elif outcomes is not None:
        found = notations.probability_outcomes(table)
        if notations.checked_outcomes(outcomes, len(found)) != found:
            raise InputError(f"it has {found} outcomes, not {outcomes}")
    whole = not of_means and not (table % 1).any()
    return Behaviour.from_counts(table) if whole else Behaviour.from_probabilities(table)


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
