"""Find the headings of a list of events or trials, and go through its rows in little memory."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

from bellbound.reading.data import headings
from bellbound.reading.data.headings import Role
from bellbound.reading.data.layout import Layout
from bellbound.reading.expression.tokens import PLAIN
from bellbound.reading.files import cells, numbered
from bellbound.support.errors import InputError

HEAD_LINES = 60
_CHUNK = 1 << 20  # characters
_MOST_KINDS = 10**6  # of distinct rows
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?", re.I)
_RULE = re.compile(r"[-=|+:\s]{5,}")


class Head(NamedTuple):
    """``line`` is the number of lines before the first row."""

    names: list[str]
    roles: list[Role]
    delimiter: str
    line: int
    is_stated: bool = False


def _split(line: str, delimiter: str) -> list[str]:
    line = line.translate(PLAIN).strip("\n")
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [field.strip() for field in fields]


def find_head(lines: Sequence[str], layout: Layout) -> Head | None:
    """The line of headings; None if there is none that speaks of settings or outcomes."""
    if (stated := layout.columns) is not None:
        names = stated.split(",") if isinstance(stated, str) else list(stated)
        return _stated_head(lines, names, layout.labels)
    for index, line in enumerate(lines):
        for delimiter in "\t;,| ":
            names = _split(line.lstrip("#% ") if len(line) < 5000 else "", delimiter)
            if delimiter == ",":  # a heading such as p(a,b|x,y) may come without quotes
                joined = re.sub(r"\([^()]*\)", lambda m: m[0].replace(",", ";"), line.lstrip("#% "))
                names = _split(joined, ",") if len(line) < 5000 else []
            roles = headings.resolved(list(map(headings.role, names)))
            is_numbers = all(re.fullmatch(r"[0-9.]*", name) for name in names)
            is_grid = is_numbers and not any(name.startswith("00") for name in names)
            following = [_split(each, delimiter) for each in lines[index + 1 : index + 6]]
            has_rows = any(len(own) > 2 and any(map(cells.is_value, own)) for own in following)
            is_heading = has_rows or (line[0] not in "#%" and delimiter != " ")
            if len(names) > 2 and is_heading and not is_grid and headings.describes_data(roles):
                if _has_row_names(following, len(names)):
                    names, roles = ["", *names], [Role("idle"), *roles]
                return Head(names, roles, delimiter, index + 1)
    return None


def _has_row_names(following: list[list[str]], headings: int) -> bool:
    """R's ``write.table`` numbers the rows, and gives that column no heading."""
    named = (
        row[:1] == [str(k)] and len(row) == headings + 1 and row[-1]
        for k, row in enumerate(following, 1)
    )
    return len(following) > 3 and all(named)


def _stated_head(lines: Sequence[str], names: list[str], labels: str | None) -> Head:
    names = [str(name).strip() for name in names]
    roles = headings.resolved(list(map(headings.role, names)))
    if not headings.describes_data(roles):
        raise InputError(
            "--columns names each column, as in x,y,a,b,count or x,y,n00,n01,n10,n11, "
            "with - for one that does not matter"
        )
    for index, line in enumerate(lines):
        for delimiter in "\t;,| ":
            own = _split(line, delimiter)
            used = [c for c, r in zip(own, roles, strict=False) if r.kind in ("value", "joint")]
            is_row = all(re.match(r"[0-9.]", c) for c in used) and any(map(cells.is_value, own))
            if len(own) >= len(names) and not any(own[len(names) :]) and is_row and line[0] != "#":
                filled = [cell for cell in own if cell]
                counts = filled == [str(k) for k in range(len(filled))]
                is_heading = counts and (not own[0] or numbered.edges(True, False, labels)[0])
                return Head(names, roles, delimiter, index + is_heading, is_stated=True)
    raise InputError(f"--columns names {len(names)} columns, and no row of data has so many")


def rows(text: str, head: Head, line: int, needed: int) -> Iterator[tuple[int, list[str]]]:
    """The rows of data in a text that follows this line, each with at least ``needed`` cells."""
    for number, content in enumerate(text.split("\n"), line + 1):
        own = _split(content, head.delimiter)
        filled = [cell for cell in own if cell]
        if not filled or _is_remark(filled[0]) or _TOTAL.fullmatch(filled[0]):
            continue
        is_sentence = len(filled) == 1 and re.search(r"[^\W\d]{3}", filled[0])
        if own == head.names or is_sentence or (_RULE.fullmatch(content) and "---" in content):
            continue
        if len(own) < needed or any(own[len(head.names) :]):
            raise InputError(
                f"line {number} has {len(filled)} cells, but there are {len(head.names)} headings"
            )
        yield number, own


def all_rows(stream: IO[str], head: Head, needed: int) -> Iterator[tuple[int, list[str]]]:
    """The same from a stream at the first row."""
    for line, text in enumerate(stream, head.line):
        yield from rows(text, head, line, needed)


def _is_remark(cell: str) -> bool:
    """A spreadsheet's error, such as #DIV/0!, starts a row of data and no comment."""
    return cell.startswith(("#", "%", "```", "\x1a")) and not cells.is_value(cell)


def tally(stream: IO[str], head: Head, columns: list[int]) -> Counter[tuple[str, ...]]:
    """How often each combination of these columns' cells occurs, from the first row on."""
    found, line, width = Counter[tuple[str, ...]](), head.line, len(head.names) + 1
    while chunk := stream.read(_CHUNK):
        chunk = (chunk + stream.readline()).removesuffix("\n") + "\n"
        count, mark = chunk.count("\n"), head.delimiter
        # Each line's end becomes a cell, which shows at once whether all lines are whole rows.
        fields = chunk.replace("\n", f"{mark}\n{mark}").split(mark)[:-1]
        own = Counter[tuple[str, ...]]()
        if len(fields) == width * count and fields[width - 1 :: width].count("\n") == count:
            own.update(zip(*(fields[column::width] for column in columns), strict=True))
        is_plain = own and not re.search("[#%]", chunk) and all(map(_is_plain, own))
        if not is_plain:
            listed = rows(chunk, head, line, max(columns) + 1)
            own = Counter(tuple(row[column] for column in columns) for _, row in listed)
        found.update(own)
        line += count
        if len(found) > _MOST_KINDS:
            raise InputError("its settings and outcomes take too many values; see --columns")
    return found


def _is_plain(key: tuple[str, ...]) -> bool:
    return all(re.fullmatch(r" *[-+\w.']{1,5} *", cell, re.A) for cell in key) and any(
        len(cell) < 3 and not cell.strip().isalpha() for cell in key
    )


def opened(stream: IO[bytes], encoding: str) -> IO[str]:
    stream.seek(0)
    return io.TextIOWrapper(stream, "utf-8-sig" if encoding == "utf-8" else encoding)  # type: ignore[type-var, unused-ignore]
