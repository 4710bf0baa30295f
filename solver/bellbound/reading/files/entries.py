"""The inequalities in what a file holds. One that cannot be read is an entry with its cause.

``Content`` is what the file holds, and ``Hints`` are the user's arguments to ``read``. A flat row
is one line with all the coefficients of an inequality. ``has_long_numbers`` says that some number
in the file has more digits than a double holds. An inequality with a lower bound is negated, so
that every one is maximised.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from bellbound.problem import notations
from bellbound.problem.inequality import Inequality
from bellbound.reading import unlikely
from bellbound.reading.entry import Entry
from bellbound.reading.expression import parse, parse_sides
from bellbound.reading.files import faacets, flat, json_table, lines, row_order, tables
from bellbound.reading.files.content import Content
from bellbound.reading.files.hints import Hints
from bellbound.reading.files.row_order import FlatRow, RowOrder
from bellbound.reading.pacing import in_time
from bellbound.support.clock import Clock
from bellbound.support.errors import InputError
from bellbound.support.numerics import EPS


class _Unread(NamedTuple):
    """One item of a list. ``read`` gives two inequalities if it is bounded on both sides."""

    place: str
    read: Callable[[Clock], list[Inequality]]
    name: str | None = None


def single(content: Content, hints: Hints, clock: Clock) -> Inequality:
    """Return the one inequality. A text's lines are then all parts of one expression."""
    hints = hints.agreed_with(content.notation, content.outcomes)
    if content.kind == "expression":
        inequality = parse(lines.as_one(content.body), hints.notation, hints.outcomes, clock)
        return _named(inequality, content.name)
    if not _is_list(content, hints):
        return _of_whole_file(content, hints)
    first, *more = _listed(content, hints, clock.left)
    if more:
        raise InputError(
            f"it holds {len(more) + 1} inequalities; use `bellbound value` or read_all"
        )
    if isinstance(first.inequality, InputError):
        raise first.inequality
    return first.inequality


def entries(content: Content, hints: Hints, seconds_each: float = math.inf) -> list[Entry]:
    """Return every inequality. One that takes longer than ``seconds_each`` to read is an error."""
    hints = hints.agreed_with(content.notation, content.outcomes)
    if _is_list(content, hints):
        return _listed(content, hints, seconds_each)
    inequality = _of_whole_file(content, hints)
    # Nested lists with three axes may also have been meant as a list of two-party tables.
    if content.kind == "table" and inequality.coefficients.ndim == 3 and hints.notation is None:
        advice = 'For a list of tables, write [{"table": ...}, ...]'
        unlikely.warn("its three axes are read as three parties", advice)
    return [Entry("", inequality, inequality.origin.name)]


def _is_list(content: Content, hints: Hints) -> bool:
    """Whether the content may hold several inequalities."""
    if content.kind == "faacets":
        return False
    return content.kind in ("entries", "expression", "rows") or hints.describe_rows


def _listed(content: Content, hints: Hints, seconds_each: float) -> list[Entry]:
    """Read each item of a list. If there is only one entry, it has no place."""
    listed = []
    for unread in _items(content, hints):
        listed += _tried(unread, seconds_each)
    if not listed:
        raise InputError("it holds no inequality")
    if len(listed) == 1:
        return [listed[0]._replace(place="")]
    return listed


def _items(content: Content, hints: Hints) -> Iterator[_Unread]:
    """Yield each item of a JSON list, each expression of a text, or each flat row."""
    if content.kind == "entries":
        for number, member in enumerate(content.body, 1):
            name = member.get("name") if isinstance(member, dict) else None
            read = partial(_of_json_member, member, hints, content.has_long_numbers)
            yield _Unread(f"entry {number}", read, str(name) if name else None)
    elif content.kind == "expression":
        for passage in lines.expressions(content.body):
            read = partial(parse_sides, passage.text, hints.notation, hints.outcomes)
            yield _Unread(f"line {passage.line}", read, content.name)
    else:
        order = row_order.stated(hints.notation, hints.inputs, hints.outcomes, hints.order)
        for row in _flat_rows(content, order, hints.labels):
            read = partial(_of_flat_row, order, row, content.has_long_numbers)
            yield _Unread(f"line {row.line}", read)


def _tried(unread: _Unread, seconds: float) -> list[Entry]:
    """Read one item, as an entry for each of its sides or as one entry with its error."""
    try:
        with in_time(Clock(seconds)) as clock:
            sides = unread.read(clock)
    except InputError as error:
        return [Entry(unread.place, error, unread.name)]
    tried = []
    for side in sides:
        name = unread.name or side.origin.name
        which = ""
        if len(sides) > 1:
            which = ", lower side" if side.origin.negated else ", upper side"
        tried.append(Entry(unread.place + which, _named(side, name), name and name + which))
    return tried


def _named(inequality: Inequality, name: str | None) -> Inequality:
    if name is None:
        return inequality
    return replace(inequality, origin=inequality.origin._replace(name=name))


def _of_json_member(
    member: object, hints: Hints, has_long_numbers: bool, clock: Clock
) -> list[Inequality]:
    """Read one member of a JSON list: an expression, a table, or an object with either."""
    content = json_table.content_of(member, may_have_other_keys=True)
    hints = hints.agreed_with(content.notation, content.outcomes)
    if content.kind == "expression":
        return parse_sides(content.body, hints.notation, hints.outcomes, clock)
    return [_of_table(content._replace(has_long_numbers=has_long_numbers), hints)]


def _of_whole_file(content: Content, hints: Hints) -> Inequality:
    """Read content that is one inequality, and no list."""
    if content.kind == "faacets":
        return _of_faacets(content, hints)
    if content.kind == "sheet":
        return _of_sheet(content, hints)
    return _of_table(content, hints)


def _of_sheet(content: Content, hints: Hints) -> Inequality:
    """Read a CSV table or a LaTeX matrix, with the bound that stands beside it."""
    labels = hints.labels
    if content.is_typeset and labels is None:  # no program numbers the rows of a LaTeX matrix
        labels = "none"
    sheet = tables.unnumbered(content.body, labels, hints.notation)
    inequality = tables.from_sheet(sheet, hints.notation, hints.outcomes, content.has_long_numbers)
    # A LaTeX matrix with a line between its columns is often a Collins-Gisin table.
    if content.is_ruled and hints.notation is None and inequality.origin.notation == "correlator":
        advice = "If it is a Collins-Gisin table, give --notation collins-gisin"
        unlikely.warn("the ruled table is read as correlators", advice)
    if content.bound is None:
        return inequality
    bound, is_lower = content.bound
    if is_lower:  # subtracting from 0 gives no -0
        inequality = replace(inequality, coefficients=0.0 - inequality.coefficients)
        bound = 0.0 - bound
    return _with_bound(inequality, bound, is_lower, content.has_long_numbers)


def _of_table(content: Content, hints: Hints) -> Inequality:
    """Read an array or a nested list, which has no labels."""
    if content.kind == "array":
        inequality = tables.from_table(content.body, hints.notation, hints.outcomes)
    else:
        inequality = tables.from_decimals(
            content.body, hints.notation, hints.outcomes, content.has_long_numbers
        )
    if hints.notation is None:
        unlikely.warn_of_correlators(inequality)
    return _named(inequality, content.name)


def _flat_rows(content: Content, order: RowOrder, labels: str | None) -> list[FlatRow]:
    """Return the rows of a facet list, or of a table with one or two axes."""
    if content.kind == "rows":
        flat.require_dimension(content.body, order)
        return flat.unnumbered(list(flat.rows(content.body)), labels, order)
    if content.kind == "sheet":
        raise InputError("--inputs and --order describe flat rows, and a LaTeX matrix has none")
    table = notations.checked_table(content.body)
    if table.ndim > 2:
        raise InputError("--inputs and --order describe flat rows, and this table has more axes")
    # A vector, a single row and a single column are each one inequality.
    if 1 in table.shape or table.ndim < 2:
        table = table.reshape(1, -1)
    return [FlatRow(line, coefficients) for line, coefficients in enumerate(table, 1)]


def _of_flat_row(
    order: RowOrder, row: FlatRow, has_long_numbers: bool, _: Clock
) -> list[Inequality]:
    """Read one flat row. That is quick, so the clock is not needed."""
    table, bound = order.filled(row)
    inequality = tables.from_decimals(table, order.notation, order.outcomes, has_long_numbers)
    return [_with_bound(inequality, bound, row.negated, has_long_numbers)]


def _of_faacets(content: Content, hints: Hints) -> Inequality:
    """Read a file of faacets, whose scenario and notation must agree with the hints."""
    order, row = faacets.load(content.body)
    hints.agreed_with(order.notation, list(order.outcomes))
    table, _ = order.filled(row)
    bound, is_lower = faacets.local_bound(content.body) or (None, False)
    if is_lower:
        table = -table
        bound = bound and -bound
    has_long_numbers = content.has_long_numbers
    inequality = tables.from_decimals(table, order.notation, order.outcomes, has_long_numbers)
    return _with_bound(inequality, bound, is_lower, has_long_numbers)


def _with_bound(
    inequality: Inequality, bound: float | None, negated: bool, has_long_numbers: bool
) -> Inequality:
    """Attach the bound that a file states, with the error of reading it as a double.

    Args:
        negated: The file gave a lower bound, so the caller has negated it and the inequality.
        has_long_numbers: The file has numbers with more digits than a double holds, so even a
            bound that was read as whole may be rounded. Otherwise a whole one is exact.
    """
    error = 0.0
    if bound and (bound % 1 != 0 or has_long_numbers):
        error = 2 * EPS * abs(bound)
    origin = inequality.origin._replace(negated=negated, bound_error=error)
    return replace(inequality, stated_bound=bound, origin=origin)
