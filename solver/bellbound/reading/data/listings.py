"""Read data whose columns have headings: a row for each event, each trial or each setting.

An event is a row x,y,a,b,count, a trial is a row x,y,a,b, and a choice of settings is a row
x,y,n00,n01,n10,n11. A "joint" column is one such as n01, for one outcome of every party. An amount
is a count or a probability. ``reading`` gathers the sentences that tell the user how the file was
read, and ``printed`` is how far rounding to the digits shown can have moved an amount.
"""

import io
from collections.abc import Iterable, Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from bellbound.problem import notations
from bellbound.problem.readers import DataLayout
from bellbound.problem.trials import Trials
from bellbound.reading.data import amounts, angles, assembly, labels, roles, strays
from bellbound.reading.data.heading_line import HeadingLine
from bellbound.reading.data.headings import FEWEST_JOINT_OUTCOMES, WAVEPLATE, RoleKind
from bellbound.reading.data.labels import LabelError
from bellbound.reading.data.records import Records
from bellbound.reading.data.table import COLUMNS_ADVICE, DataTable, Observation
from bellbound.reading.data.tally import Tally, as_cells
from bellbound.reading.expression.tokens import PLAIN
from bellbound.reading.grid import cells, thousands
from bellbound.reading.grid.numbered import cells_count_up
from bellbound.reading.grid.rows import Row
from bellbound.reading.pacing import paced
from bellbound.support.clock import Clock
from bellbound.support.errors import InputError, quoted
from bellbound.support.freezing import frozen


class Listing:
    """Reads one file with headings. Columns are given by their indices, party by party."""

    def __init__(self, heading: HeadingLine, layout: DataLayout, clock: Clock) -> None:
        if layout.notation not in (None, "probability"):
            raise InputError(f"its columns list events, which is not {layout.notation} notation")
        self._heading = heading
        self._layout = layout
        self._clock = clock
        self._keeps_order = layout.order_of_trials is not None
        self._records = Records(heading, clock)
        self._settings = self._columns_by_party("setting")
        self._outcomes = self._columns_by_party("outcome")

    def read(self, stream: IO[str], first_lines: list[str]) -> DataTable:
        """Read a stream that is at the first row. ``first_lines`` are a sample from there."""
        start = stream.tell()
        try:
            return self._by_kind_of_row(stream, first_lines)
        except LabelError as error:
            stream.seek(start)
            raise self._located(error, stream) from error

    def read_array(self, rows: NDArray[Any], first_lines: list[str]) -> DataTable:
        """Read the rows of an array. Trials may be many, so they are counted as numbers."""
        lines = ("\t".join(as_cells(row)) + "\n" for row in rows)
        has_events = self._outcomes and len(self._outcomes) == len(self._settings)
        if not has_events or self._heading.columns_of("joint") or self._amount_columns(first_lines):
            return self.read(io.StringIO("".join(lines)), first_lines)
        tally = Tally(self._keeps_order)
        tally.add_array(rows, self._settings + self._outcomes, self._clock)
        try:
            return self._of_trials(tally)
        except LabelError as error:
            raise self._located(error, lines) from error

    def _by_kind_of_row(self, stream: IO[str], first_lines: list[str]) -> DataTable:
        """Decide whether a row is a choice of settings, an event or a trial, and read all."""
        joint_columns = self._heading.columns_of("joint")
        if len(joint_columns) >= FEWEST_JOINT_OUTCOMES:
            return self._of_choices(stream, joint_columns)
        if self._outcomes and len(self._outcomes) != len(self._settings):
            raise InputError(
                f"it has {len(self._settings)} settings and {len(self._outcomes)} outcomes; "
                f"{COLUMNS_ADVICE}"
            )
        amount_columns = self._amount_columns(first_lines)
        if len(amount_columns) == 1:
            return self._of_events(stream, amount_columns[0])
        if self._outcomes and not amount_columns:
            event_columns = self._settings + self._outcomes
            return self._of_trials(self._records.tally(stream, event_columns, self._keeps_order))
        names = self._quoted(amount_columns, " or ") or "none"
        raise InputError(f"no one column has the counts ({names}); {COLUMNS_ADVICE}")

    def _amount_columns(self, first_lines: list[str]) -> list[int]:
        """Return the columns that may hold counts or probabilities; none for a list of trials."""
        event_columns = self._settings + self._outcomes
        sample = list(Records(self._heading, self._clock).rows(first_lines, event_columns))
        return roles.columns_of_amounts(
            self._heading, sample, event_columns, has_outcomes=bool(self._outcomes)
        )

    def _of_trials(self, tally: Tally) -> DataTable:
        """Number the labels of one row a trial: x,y,a,b."""
        parties = len(self._settings)
        observations = []
        for written, count in paced(tally.counts.items(), self._clock):
            event = tuple(labels.normal(cell.translate(PLAIN)) for cell in written)
            observations.append(Observation(event[:parties], event[parties:], count))
        reading = ["one row a trial", *self._described(self._settings, self._outcomes, [])]
        table = assembly.assembled(
            observations, self._layout, reading, self._clock, are_trials=True
        )
        self._require_not_exchanged(observations, table)
        if not self._keeps_order:
            return table
        # ``events`` has a row a, b, ..., x, y, ... for each combination of labels.
        events = np.array(table.events, dtype=np.min_scalar_type(max(table.values.shape)))
        order = tally.order()
        trials = Trials(
            inputs=frozen(events[:, parties:][order]),
            outcomes=frozen(events[:, :parties][order]),
            outcome_counts=table.outcomes or table.values.shape[:parties],
            reading=tuple(table.reading),
        )
        return table._replace(trials=trials)

    def _of_events(self, stream: IO[str], amount_column: int) -> DataTable:
        """Read one row an event: x,y,a,b,count, or two polarisers' angles with a count."""
        used_columns = [*self._settings, *self._outcomes, amount_column]
        listed = list(self._records.rows(stream, used_columns))
        written_amounts = [row.cells[amount_column] for row in listed]
        mark = self._thousands_mark(written_amounts)
        observations = [
            Observation(
                settings=_normal(row.picked(self._settings)),
                outcomes=_normal(row.picked(self._outcomes)),
                amount=amounts.amount(row.cells[amount_column], mark, row.line, amount_column),
                line=row.line,
            )
            for row in paced(listed, self._clock)
        ]
        described = self._described(self._settings, self._outcomes, [amount_column], mark)
        reading = ["one row an event", *described]
        # With no columns of outcomes, each angle stands for both a setting and an outcome.
        if observations and not self._outcomes:
            are_plates = any(WAVEPLATE.search(self._heading.names[c]) for c in self._settings)
            observations = self._of_angles(observations, are_plates)
            reading.append(angles.described(are_plates))
        for column in self._heading.columns_of("duration"):
            roles.require_equal_times(self._heading, column, listed, observations)

        # A further column, such as a run's number, explains why an event has several rows.
        has_further_column = len(self._heading.names) > len(used_columns)
        may_repeat = has_further_column or not self._outcomes
        table = assembly.assembled(
            observations, self._layout, reading, self._clock, may_repeat=may_repeat
        )
        self._require_not_exchanged(observations, table)
        return table._replace(printed=amounts.printed(written_amounts))

    def _of_angles(self, observations: list[Observation], are_plates: bool) -> list[Observation]:
        """Turn angles into settings and outcomes. If that fails, look for a slip to blame."""
        try:
            return angles.as_events(observations, are_plates)
        except InputError:
            # Angles that were read off a dial may all differ, so only now is a lone one a slip.
            strays.require_regular_settings(observations, self._layout, are_trials=False)
            raise

    def _of_choices(self, stream: IO[str], joint_columns: list[int]) -> DataTable:
        """Read one row a choice of settings: x,y,n00,n01,n10,n11."""
        joint_outcomes = [_normal(self._heading.roles[c].outcomes) for c in joint_columns]
        parties = len(joint_outcomes[0])
        if any(len(outcomes) != parties for outcomes in joint_outcomes):
            raise InputError(
                f"its columns name the outcomes of different numbers of parties; {COLUMNS_ADVICE}"
            )
        listed = list(self._records.rows(stream, joint_columns + self._settings))
        roles.require_distinct_outcomes(self._heading, joint_columns)
        written_amounts = [cell for row in listed for cell in row.picked(joint_columns)]
        mark = self._thousands_mark(written_amounts)
        # Find each row's settings, from its labels or else from its position.
        reading = ["one row a choice of settings"]
        label_columns = self._columns_that_label_rows(listed, joint_columns)
        choices = self._labelled_choices(listed, label_columns, parties)
        if choices is None:
            choices = assembly.choices_in_order(len(listed), parties, self._layout)
            reading.append("the rows have no labels, so the last party's input changes fastest")

        observations = []
        for settings, row in paced(zip(choices, listed, strict=True), self._clock):
            for outcomes, column in zip(joint_outcomes, joint_columns, strict=True):
                cell = row.cells[column]
                if not cell and notations.by_input(self._layout.outcomes, parties):
                    continue  # an outcome that these settings lack
                amount = amounts.amount(cell, mark, row.line, column)
                observations.append(Observation(settings, outcomes, amount, row.line))
        reading += self._described(label_columns, [], joint_columns, mark)
        # A further column, such as a run's number, explains why a choice has several rows.
        has_further_column = len(self._heading.names) > len(label_columns) + len(joint_columns)
        table = assembly.assembled(
            observations, self._layout, reading, self._clock, may_repeat=has_further_column
        )
        return table._replace(printed=amounts.printed(written_amounts))

    def _columns_that_label_rows(self, listed: list[Row], joint_columns: list[int]) -> list[int]:
        """Return the columns that are headed as settings, or else a first column of names."""
        if headed := self._settings or self._heading.columns_of("settings"):
            return headed
        starts_with_names = listed and not any(cells.is_value(row.cells[0]) for row in listed)
        return [0] if starts_with_names and 0 not in joint_columns else []

    def _labelled_choices(
        self, listed: list[Row], columns: list[int], parties: int
    ) -> list[tuple[str, ...]] | None:
        """Return each row's settings, from a column a party or one for all; None if it has none."""
        if len(self._settings) == parties:
            return [_normal(row.picked(self._settings)) for row in listed]
        if len(columns) > 1:
            raise InputError(
                f"it has {len(columns)} settings for {parties} parties; {COLUMNS_ADVICE}"
            )
        # A column 0, 1, 2, ... or 1, 2, 3, ... only numbers the rows.
        if not columns or cells_count_up([row.cells[columns[0]] for row in listed]):
            return None
        return [labels.split_settings(row.cells[columns[0]], parties, row.line) for row in listed]

    def _columns_by_party(self, kind: RoleKind) -> list[int]:
        """Return the columns of settings, or of outcomes, with Alice's first."""
        column_roles = self._heading.roles
        columns = sorted(self._heading.columns_of(kind), key=lambda c: column_roles[c].party)
        if [column_roles[column].party for column in columns] != list(range(len(columns))):
            raise InputError(
                f"the columns {self._quoted(columns)} are not one {kind} for each party; "
                f"{COLUMNS_ADVICE}"
            )
        return columns

    def _thousands_mark(self, written_amounts: Sequence[str]) -> str:
        """Return the character that groups the counts' digits, as in 12,345; empty if none does."""
        delimiter = self._heading.delimiter
        return thousands.mark_of_counts(written_amounts, delimiter, self._layout.thousands)

    def _require_not_exchanged(self, observations: list[Observation], table: DataTable) -> None:
        """Refuse data whose columns of settings and of outcomes seem to be mixed up."""
        roles.require_not_exchanged(
            self._heading, self._settings, self._outcomes, observations, table.values, self._clock
        )

    def _quoted(self, columns: list[int], joiner: str = ", ") -> str:
        return joiner.join(quoted(self._heading.names[column]) for column in columns)

    def _described(
        self,
        settings: list[int],
        outcomes: list[int],
        amount_columns: list[int],
        thousands_mark: str = "",
    ) -> list[str]:
        """Return sentences for the user on what each column was taken for, and what was left out.

        A column whose heading is empty or a dash was meant to be ignored, and is not mentioned.
        """
        used = {*settings, *outcomes, *amount_columns}
        unused = [
            column
            for column, name in enumerate(self._heading.names)
            if column not in used and name.strip("-")
        ]
        uses = {
            "settings": settings,
            "outcomes": outcomes,
            "values": amount_columns,
            "left out": unused,
        }
        parts = [f"{use} {self._quoted(columns)}" for use, columns in uses.items() if columns]
        totals = self._records.lines_of_totals
        return [
            "; ".join(parts),
            *amounts.described_grouping(thousands_mark),
            *(f"the totals on line {line} are left out" for line in totals),
        ]

    def _located(self, error: LabelError, lines: Iterable[str]) -> InputError:
        """Return the error with the line and column where its label first stands."""
        columns = self._settings if error.is_setting else self._outcomes
        # With no columns of outcomes, the label is part of a heading such as n01.
        if not columns and not error.is_setting:
            place = f"a heading on line {self._heading.line}"
            return cells.refusal(place, error.label, error.cause)
        if error.party is not None:
            columns = columns[error.party : error.party + 1]
        for row in self._records.rows(lines, columns):
            for column in columns:
                cell = row.cells[column]
                if labels.normal(cell) == error.label:
                    return cells.refusal(cells.place(row.line, column), cell, error.cause)
        return InputError(str(error))


def _normal(written_labels: Iterable[str]) -> tuple[str, ...]:
    return tuple(map(labels.normal, written_labels))
