"""The one runner of many problems, which prints a row for each as text, CSV or JSON.

An *outcome* is what a job gives for one problem: the fields of a row, or a string that says why it
failed.
"""

import csv
import sys
from abc import ABC, abstractmethod
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from bellbound.cli import output, progress, workers
from bellbound.cli.messages import tell
from bellbound.cli.output import Record
from bellbound.cli.workers import BatchJob, Outcome


class BatchTable(ABC):
    """How one command turns outcomes into rows.

    Attributes:
        problems: What the command's job is given, one for each row.
        columns: The keys of a record that CSV shows.
    """

    problems: Sequence[Any]
    columns: Sequence[str]

    def heading(self) -> list[str]:
        """The lines that stand above the rows of text."""
        return []

    @abstractmethod
    def record(self, index: int, outcome: Outcome) -> Record | None:
        """The row of the problem with this index, as JSON shows it. None leaves the row out."""

    def csv_record(self, record: Record) -> Record:
        """The row as CSV shows it."""
        return record

    @abstractmethod
    def text(self, record: Record) -> str:
        """The row as a line of text."""


def run(
    table: BatchTable, job: BatchJob, options: Namespace, processes: int = 1, in_order: bool = False
) -> list[Outcome]:
    """Solve the table's problems, and print each row as soon as possible.

    Args:
        options: Its ``json`` and ``csv`` choose the form of the rows.
        in_order: A row waits for those before it. Otherwise rows come as they finish.

    Returns:
        The outcomes. After Ctrl-C there may be fewer of them than problems.
    """
    if options.csv:
        _print_csv(table.columns)
    elif not options.json:
        for text in table.heading():
            print(text, flush=True)

    line = progress.ProgressLine()
    outcomes: list[Outcome] = []

    def draw_bar() -> None:
        if line.is_due():
            line.draw(progress.bar(len(outcomes), len(table.problems)))

    finished = workers.outcomes(table.problems, job, processes, tick=draw_bar)
    try:
        for index, outcome in _by_index(finished) if in_order else finished:
            outcomes.append(outcome)
            line.erase()
            record = table.record(index, outcome)
            if record is not None:
                _print_row(record, table, options)
            draw_bar()
    finally:
        line.erase()
    return outcomes


def exit_status(table: BatchTable, outcomes: list[Outcome]) -> int:
    """Return 2 if a problem failed. If Ctrl-C left some unsolved, say so and return 130."""
    if len(outcomes) < len(table.problems):
        tell("stopped", "interrupted")
        return 130
    has_failure = any(isinstance(outcome, str) for outcome in outcomes)
    return 2 if has_failure else 0


def _by_index(finished: Iterator[tuple[int, Outcome]]) -> Iterator[tuple[int, Outcome]]:
    """Yield outcomes in the order of their indices, each as soon as those before it have come."""
    early: dict[int, Outcome] = {}
    next_index = 0
    for index, outcome in finished:
        early[index] = outcome
        while next_index in early:
            yield next_index, early.pop(next_index)
            next_index += 1
    for index in sorted(early):  # these follow a gap that Ctrl-C left
        yield index, early[index]


def _print_row(record: Record, table: BatchTable, options: Namespace) -> None:
    if options.json:
        output.print_json(record)
    elif options.csv:
        cells = table.csv_record(record)
        _print_csv(output.csv_cell(cells.get(column)) for column in table.columns)
    else:
        print(table.text(record), flush=True)


def _print_csv(cells: Iterable[object]) -> None:
    csv.writer(sys.stdout, lineterminator="\n").writerow(cells)
    sys.stdout.flush()
