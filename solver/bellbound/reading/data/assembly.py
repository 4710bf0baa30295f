"""Number the labels of a file's observations, and gather them in one table."""

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray

from bellbound.problem import notations
from bellbound.problem.readers import DataLayout
from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.reading.data import labels, strays
from bellbound.reading.data.table import DataTable, Observation, labels_by_party
from bellbound.reading.pacing import paced
from bellbound.support.clock import Clock
from bellbound.support.errors import InputError
from bellbound.support.limits import require_memory

_SHOWN_LABELS = 8


def choices_in_order(count: int, parties: int, layout: DataLayout) -> list[tuple[str, ...]]:
    """Return the settings of rows that have no labels, with the last party's changing fastest.

    For 4 rows and 2 parties they are 00, 01, 10 and 11, as tuples of strings. Unless the inputs are
    stated, all parties are taken to have equally many.
    """
    if layout.inputs is None:
        inputs = (round(count ** (1 / parties)),) * parties
    else:
        inputs = notations.checked_inputs(layout.inputs, [2] * parties)
    if math.prod(inputs) != count or len(inputs) != parties:
        raise InputError(
            f"its {count} rows have no settings; give each party's inputs with --inputs"
        )
    return [tuple(map(str, choice)) for choice in product(*map(range, inputs))]


def assembled(
    observations: list[Observation],
    layout: DataLayout,
    reading: list[str],
    clock: Clock,
    *,
    may_repeat: bool = False,
    are_trials: bool = False,
) -> DataTable:
    """Return the table [a, b, ..., x, y, ...], and add to ``reading`` how labels were numbered.

    Args:
        may_repeat: Whole counts of one event are added up. Otherwise a repeat is refused.
        are_trials: The observations were counted from a list of trials, whose order is random.
    """
    if not observations:
        raise InputError("it has headings, but no rows")
    # Number each party's labels from 0, and refuse those that look like typing errors.
    setting_labels = labels_by_party([observation.settings for observation in observations])
    outcome_labels = labels_by_party([observation.outcomes for observation in observations])
    input_numbers = [
        labels.setting_numbers(party_labels, as_listed=not are_trials)
        for party_labels in setting_labels
    ]
    strays.require_regular_settings(observations, layout, are_trials)
    strays.require_regular_outcomes(observations, layout, are_trials)
    outcome_counts = _outcome_counts(outcome_labels, layout)
    outcome_numbers = labels.outcome_numbers(outcome_labels, has_three=min(outcome_counts) > 2)

    # Add each observation to its entry. An event that no row lists keeps the amount 0.
    shape = (*outcome_counts, *map(len, input_numbers))
    require_memory(32 * math.prod(shape), f"a table of shape {shape}")
    table = np.zeros(shape)
    is_listed = np.zeros(shape, dtype=bool)
    numbers_by_axis = [*outcome_numbers, *input_numbers]
    has_repeats = False
    events = []
    for settings, outcomes, amount, line in paced(observations, clock):
        labelled_axes = zip(numbers_by_axis, outcomes + settings, strict=True)
        event = tuple(numbers[label] for numbers, label in labelled_axes)
        if amount < 0:
            raise InputError(f"line {line} has a negative number, {amount:g}")
        if is_listed[event] and not are_trials:
            if not may_repeat or amount % 1:
                raise InputError(f"line {line} repeats the event of an earlier line")
            has_repeats = True
        table[event] += amount
        is_listed[event] = True
        events.append(event)

    # Tell the user how the labels were numbered.
    reading = [*reading, "rows of one event are added up"] if has_repeats else reading.copy()
    for letter, inputs, results in zip(PARTY_LETTERS, input_numbers, outcome_numbers, strict=False):
        reading.append(f"{letter}: settings {_shown(inputs)}; outcomes {_shown(results)}")
    # An event that a list of counts omits may not exist. Among trials, it may just not have
    # occurred.
    if are_trials:
        return DataTable(table, layout.outcomes, reading, are_trials=True, events=events)
    if layout.outcomes is None:
        return DataTable(table, _outcomes_by_input(is_listed), reading)
    return DataTable(table, layout.outcomes, reading)


def _outcome_counts(outcome_labels: list[list[str]], layout: DataLayout) -> tuple[int, ...]:
    """Return each party's number of outcomes: as stated, or as many as its labels need."""
    needed = labels.outcome_counts(labels.outcome_numbers(outcome_labels))
    if layout.outcomes is None:
        return needed
    stated = notations.checked_outcomes(layout.outcomes, len(needed))
    if any(count > most for count, most in zip(needed, stated, strict=True)):
        raise InputError(f"it has {list(needed)} outcomes, more than the {layout.outcomes} stated")
    return stated


def _shown(numbers: dict[str, int]) -> str:
    """List the first few labels in the order of their numbers."""
    ordered = sorted(numbers, key=numbers.__getitem__)
    if len(ordered) > _SHOWN_LABELS:
        ordered = [*ordered[:_SHOWN_LABELS], "..."]
    return ", ".join(ordered)


def _outcomes_by_input(is_listed: NDArray[np.bool]) -> list[list[int]] | None:
    """Return the outcomes of each party's inputs, if exactly the events of those are listed.

    So an input has fewer outcomes if the rows list every event but those of its last ones.
    ``is_listed`` has the axes [a, b, ..., x, y, ...].
    """
    party_count = is_listed.ndim // 2
    outcome_counts = is_listed.shape[:party_count]
    input_counts = is_listed.shape[party_count:]
    other_axes = tuple(range(2, is_listed.ndim))
    counts_by_input = []
    for party in range(party_count):
        with_party_first = np.moveaxis(is_listed, (party_count + party, party), (0, 1))
        has_outcome = with_party_first.any(axis=other_axes)  # [x, a]
        counts_by_input.append(np.maximum(has_outcome.sum(axis=1), 2).tolist())
    if tuple(map(max, counts_by_input)) != outcome_counts:
        return None
    by_input = notations.by_input(counts_by_input, party_count)
    parties = notations.parties_of(input_counts, outcome_counts, by_input)
    return counts_by_input if np.array_equal(notations.existing(parties), is_listed) else None
