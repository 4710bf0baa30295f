"""A run of an experiment in its order: each trial's inputs and outcomes."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bellbound.problem import notations, readers, trial_files
from bellbound.problem.behaviour import Behaviour, behaviour_of_counts
from bellbound.problem.notations import Outcomes
from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.support.display import Lines, Shown, under_one_label
from bellbound.support.errors import InputError
from bellbound.support.freezing import frozen, frozen_copy
from bellbound.support.limits import require_memory
from bellbound.support.numerics import Array

Numbers = NDArray[np.unsignedinteger[Any]]  # [trial, party]

_PIECE = 1 << 16  # trials that are counted at once, whose indices stay in the processor's cache
_LARGEST_NUMBER = 2**16 - 1  # of an input or an outcome; a larger one is a time or a count

TRIALS_READER: readers.Reader[[str | os.PathLike[str], readers.DataLayout], "Trials"]
TRIALS_READER = readers.Reader("bellbound.reading.data")
TAGS_READER: readers.Reader[[readers.Tags, readers.TagLayout], "Trials"]
TAGS_READER = readers.Reader("bellbound.reading.tags")


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Trials(Shown):
    """The trials of a run, in the order in which they happened. ``len`` gives their number.

    Build them as ``Trials(inputs, outcomes)``, or with ``read`` or ``from_time_tags``.

    Attributes:
        inputs: ``[trial, party]``, whole numbers that count from 0. The array is read-only.
        outcomes: The same for the outcomes.
        outcome_counts: Each party's number of outcomes, as ``outcomes`` in
            ``Behaviour.from_counts``. State it if a party's last outcome may never have occurred.
            Otherwise a party has as many as its trials show, and at least two.
        reading: How a file was read, and what was noticed in it, in words.
        cautions: The warnings that were given when the run was binned from time tags, such as of
            trials that were left out. They are given again whenever a saved run is read.
        behaviour: The counts of the run, as a ``Behaviour``.
    """

    inputs: Numbers
    outcomes: Numbers
    outcome_counts: tuple[int | tuple[int, ...], ...]
    reading: tuple[str, ...]
    cautions: tuple[str, ...]

    def __init__(
        self,
        inputs: ArrayLike,
        outcomes: ArrayLike,
        *,
        outcome_counts: Outcomes = None,
        reading: tuple[str, ...] = (),
        cautions: tuple[str, ...] = (),
    ) -> None:
        inputs = _checked_numbers(inputs, "inputs")
        outcomes = _checked_numbers(outcomes, "outcomes")
        if inputs.shape != outcomes.shape:
            raise InputError(
                f"the inputs have the shape {inputs.shape} and the outcomes {outcomes.shape}; "
                "both need a row for each trial and a column for each party"
            )
        vars(self).update(
            inputs=inputs,
            outcomes=outcomes,
            outcome_counts=_checked_outcome_counts(outcomes, outcome_counts),
            reading=tuple(reading),
            cautions=tuple(cautions),
        )

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        outcomes: Outcomes = None,
        *,
        columns: str | Sequence[str] | None = None,
        sheet: str | None = None,
        labels: str | None = None,
    ) -> "Trials":
        """Read a file that ``save`` wrote, or a text or an array with one row a trial.

        Headings, labels and the arguments are those of ``Behaviour.read``. Columns without
        headings are taken as x,y,a,b. A table of counts has no order, and is refused.
        """
        layout = readers.DataLayout(outcomes=outcomes, columns=columns, sheet=sheet, labels=labels)
        return TRIALS_READER(path, layout)

    @classmethod
    def from_time_tags(
        cls,
        tags: readers.Tags,
        *,
        clock: int | Mapping[str, int] | None = None,
        period: int | None = None,
        setting_channels: Mapping[str, Iterable[int]],
        click_channels: Mapping[str, int],
        window: readers.Window | Mapping[str, readers.Window],
        start: int | Mapping[str, int] | None = None,
        ignore_channels: Iterable[int] = (),
        early_settings: bool = False,
        trials: int | None = None,
    ) -> "Trials":
        """Bin time tags into trials. ``reading`` then reports what was noticed in them.

        Times are whole numbers in the tags' own unit. A trial in which a party has no setting, or
        two, is left out with a warning. That choice never looks at a click. ``tags``, ``clock``,
        ``window`` and ``start`` may each be a dictionary by party.

        Args:
            tags: A text file, a ``.npy`` file or an array, with rows of (time, channel) that are
                sorted by time. A file is read in pieces.
            clock: The channel of which each tag starts a trial.
            period: The length of a trial, where there is no clock channel.
            setting_channels: As in ``{"A": [1, 2], "B": [3, 4]}``. A party's input is the place, in
                its list, of the channel that fires during the trial.
            click_channels: As in ``{"A": 6, "B": 7}``. A party's outcome is 1 if this channel fires
                in the window, and otherwise 0.
            window: Its start and its end, after the trial's start. The end is not included.
            start: Earlier tags are left out, and periods count from this time instead of from 0.
            ignore_channels: Other channels that the tags hold. Any further one is refused.
            early_settings: A setting's tag comes before the start of its trial, and so counts for
                the next one. The first trial then has none, and is left out.
            trials: End the run after so many whole trials, such as a protocol fixes.
        """
        layout = readers.TagLayout(
            setting_channels=setting_channels,
            click_channels=click_channels,
            window=window,
            clock=clock,
            period=period,
            start=start,
            ignore_channels=ignore_channels,
            early_settings=early_settings,
            trials=trials,
        )
        return TAGS_READER(tags, layout)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a ``.npy`` file, or rows x,y,a,b if the path ends in .csv, .tsv or .txt."""
        stored = trial_files.Stored(
            self.inputs, self.outcomes, self.outcome_counts, self.reading, self.cautions
        )
        trial_files.write(path, stored)

    def __len__(self) -> int:
        return len(self.inputs)

    @cached_property
    def behaviour(self) -> Behaviour:
        behaviour = behaviour_of_counts(counts_of(self), self.outcome_counts)
        return replace(behaviour, reading=self.reading)

    def lines(self) -> Lines:
        size = f"{len(self)}, of {self.inputs.shape[1]} parties"
        return [("trials", size), *under_one_label("read as", self.reading)]


def counts_of(trials: Trials) -> Array:
    """Count how often each event occurred, in a table ``[a, b, ..., x, y, ...]``."""
    parties = trials.inputs.shape[1]
    input_counts = [int(column.max()) + 1 for column in trials.inputs.T]
    shape = (*notations.checked_outcomes(trials.outcome_counts, parties), *input_counts)
    require_memory(32 * math.prod(shape), f"a table of counts of shape {shape}")
    return counts_between(trials, 0, len(trials), shape)


def counts_between(trials: Trials, first: int, end: int, shape: tuple[int, ...]) -> Array:
    """Count the events of the trials from ``first`` to before ``end``, in a table of this shape."""
    size = math.prod(shape)
    counts = np.zeros(size)
    piece = max(_PIECE, size)  # so that adding up the tables costs no more than filling them
    for start in range(first, end, piece):
        rows = slice(start, min(start + piece, end))
        columns = (*trials.outcomes[rows].T, *trials.inputs[rows].T)
        counts += np.bincount(np.ravel_multi_index(columns, shape), minlength=size)
    return counts.reshape(shape)


def _checked_numbers(given: ArrayLike, name: str) -> Numbers:
    """Return inputs or outcomes as a read-only array of the smallest unsigned type."""
    layout = "a row for each trial and a column for each party"
    if np.ma.is_masked(given):
        raise InputError(f"the {name} have masked entries; a lost particle needs an outcome too")
    try:
        numbers = np.asarray(given)
    except (ValueError, TypeError) as error:
        raise InputError(f"the {name} are ragged; they need {layout}") from error
    if numbers.size == 0:
        raise InputError("there are no trials")
    if numbers.ndim != 2 or not 2 <= numbers.shape[1] <= len(PARTY_LETTERS):
        raise InputError(
            f"the {name} have the shape {numbers.shape}; they need {layout}, "
            f"of which there are 2 to {len(PARTY_LETTERS)}"
        )
    if numbers.dtype.kind not in "biuf":  # booleans, integers and floats
        raise InputError(f"the {name} must be whole numbers, but hold text or other data")

    largest = numbers.max()
    is_in_range = numbers.min() >= 0 and largest <= _LARGEST_NUMBER  # which NaN is not
    if not is_in_range or (numbers.dtype.kind == "f" and (numbers % 1).any()):
        is_allowed = np.isin(numbers, np.arange(_LARGEST_NUMBER + 1))
        trial, party = np.unravel_index(is_allowed.argmin(), numbers.shape)
        raise InputError(
            f"the {name} must be whole numbers from 0 to {_LARGEST_NUMBER}, but party "
            f"{PARTY_LETTERS[party]} has {numbers[trial, party]} in row {trial}"
        )
    smallest_type = np.min_scalar_type(int(largest))
    if numbers.dtype != smallest_type:
        numbers = frozen(numbers.astype(smallest_type))
    settled: Numbers = frozen_copy(numbers)
    return settled


def _checked_outcome_counts(
    outcomes: Numbers, stated: Outcomes
) -> tuple[int | tuple[int, ...], ...]:
    """Return each party's number of outcomes, or that of each of its inputs where they differ."""
    needed = tuple(max(int(column.max()) + 1, 2) for column in outcomes.T)
    if stated is None:
        return needed
    largest = notations.checked_outcomes(stated, len(needed))
    if any(count > most for count, most in zip(needed, largest, strict=True)):
        raise InputError(f"the trials have {list(needed)} outcomes, more than the {stated} stated")
    by_input = notations.by_input(stated, len(needed))
    if not by_input:
        return largest
    return tuple(counts or most for counts, most in zip(by_input, largest, strict=True))
