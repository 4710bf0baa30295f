"""Read the trials that have no headings: those that were saved, and plain rows x,y,a,b."""

import warnings
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from bellbound.problem import trial_files
from bellbound.problem.readers import DataLayout
from bellbound.problem.trials import Trials, counts_of
from bellbound.reading.data import heading_line, labels
from bellbound.reading.data.heading_line import HeadingLine
from bellbound.reading.data.table import DataTable
from bellbound.reading.files.probabilities import INPUT_NAMES, OUTCOME_NAMES
from bellbound.reading.grid import rows
from bellbound.support.errors import InputError

NO_ORDER = (
    "it does not list one trial a row, as x,y,a,b; a table of counts or probabilities has lost "
    "the order of the trials. If the rows are trials, name their columns with --columns"
)
_LARGEST_LABEL = 9  # of rows without headings; with a larger number they may be counts


def of_saved(array: NDArray[Any], layout: DataLayout) -> DataTable:
    """Read the array of a file that ``Trials.save`` wrote."""
    if layout.columns is not None or layout.notation not in (None, "probability"):
        raise InputError("it holds saved trials, which take no --columns and no --notation")
    stored = trial_files.decoded(array)
    trials = Trials(
        stored.inputs,
        stored.outcomes,
        outcome_counts=stored.outcome_counts if layout.outcomes is None else layout.outcomes,
        reading=stored.reading,
        cautions=stored.cautions,
    )
    for caution in trials.cautions:
        warnings.warn(f"when these trials were binned, {caution}", stacklevel=1)
    reading = list(trials.reading)
    return DataTable(
        counts_of(trials), trials.outcome_counts, reading, are_trials=True, trials=trials
    )


def assumed_heading(lines: Sequence[str], layout: DataLayout) -> HeadingLine:
    """Take a file whose first lines are rows of small whole numbers as x,y,a,b, or refuse it."""
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    delimiter = rows.delimiters(filled)[0]
    if not filled or delimiter not in filled[0]:
        delimiter = rows.BLANKS
    sample = [rows.split_line(line, delimiter) for line in filled]
    written = {labels.normal(cell) for row in sample for cell in row}
    allowed = {"+1", *map(str, range(-1, _LARGEST_LABEL + 1))}
    parties, odd_column = divmod(len(sample[0]) if sample else 0, 2)
    if odd_column or not 2 <= parties <= len(INPUT_NAMES) or not written <= allowed:
        raise InputError(NO_ORDER)
    names = list(INPUT_NAMES[:parties] + OUTCOME_NAMES[:parties])
    heading = heading_line.find(lines, layout._replace(columns=names))
    if heading is None:
        raise InputError(NO_ORDER)
    # The names are not the user's, so the columns are still checked for being exchanged.
    return heading._replace(is_stated=False)
