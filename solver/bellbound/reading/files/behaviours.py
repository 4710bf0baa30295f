"""Read measured probabilities or counts from what a file holds."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bellbound.problem import notations
from bellbound.problem.behaviour import Behaviour
from bellbound.problem.scenario import Party
from bellbound.reading.files import delimited, probabilities
from bellbound.support.errors import InputError
from bellbound.support.numerics import Array


def from_fields(
    fields: dict[str, Any], notation: str | None, outcomes: int | Iterable[int] | None
) -> Behaviour:
    """The notation is "probability" unless it is stated. Whole numbers are counts."""
    if "expression" in fields:
        raise InputError("it holds no table of probabilities or counts")
    of_means = notation not in (None, "probability")
    sheet = fields.get("sheet")
    if sheet and (columns := probabilities.index_columns(sheet)):
        if of_means:
            raise InputError(f"its columns list probabilities, which is not {notation} notation")
        counts = notations.checked_outcomes(outcomes, len(columns) // 2) if outcomes else None
        table = probabilities.from_terms(sheet, counts)
    elif sheet:
        table = delimited.with_alice_first(sheet) if of_means else sheet.values
    else:
        table = notations.checked_table(fields["array" if "array" in fields else "table"])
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
