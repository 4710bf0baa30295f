"""Write a table as CSV, Markdown or LaTeX, so that text stays text in each."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bellbound.benchmarking import replacing

_FORMULA = re.compile(r"\s*[-=+@]")  # what a spreadsheet would evaluate
_MARKDOWN_SPECIAL = re.compile(r"([\\`*_\[\]<>|&$~#])")
_LATEX_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "−": "$-$",
    "±": r"$\pm$",
    "†": r"\dag{}",
}
_LATEX_ACCENTED = "äöüßáéíóúàèçñ"  # letters beyond ASCII that pdfLaTeX can print


class Table(NamedTuple):
    """A table in two versions.

    Attributes:
        data: The numbers, for CSV.
        shown: The same as text, for Markdown, LaTeX and HTML.
        notes: Paragraphs that go with the shown version.
    """

    title: str
    data: pd.DataFrame
    shown: pd.DataFrame
    notes: Sequence[str] = ()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))


def write_table(path: Path, table: Table) -> None:
    """Write a table in the format that the path's suffix names: .csv, .md, or else LaTeX."""
    if path.suffix == ".csv":
        text = as_csv(table.data)
    elif path.suffix == ".md":
        text = as_markdown(table)
    else:
        text = as_latex(table)
    write_text(path, text)


def as_csv(frame: pd.DataFrame) -> str:
    """Format as CSV, with an apostrophe before any text that a spreadsheet would evaluate."""
    text_columns = frame.select_dtypes(exclude=["number", "bool"]).columns
    guarded_columns = {name: frame[name].map(_guarded) for name in text_columns}
    guarded = frame.assign(**guarded_columns).rename(columns=_guarded)
    return guarded.to_csv(index=False, lineterminator="\n")


def _guarded(cell: Any) -> Any:
    if isinstance(cell, str) and _FORMULA.match(cell):
        return f"'{cell}"
    return cell


def unguarded(column: "pd.Series[str]") -> "pd.Series[str]":
    """Remove the apostrophes that ``as_csv`` added to a column of text."""
    return column.str.replace(f"^'(?={_FORMULA.pattern})", "", regex=True)


def as_markdown(table: Table) -> str:
    """Format as Markdown: a heading, the grid, and a paragraph for each note."""
    lines = []
    for cells in _header_and_rows(table):
        lines.append("| " + " | ".join(map(_escape_markdown, cells)) + " |")
    rule = "|" + " --- |" * len(table.shown.columns)
    lines.insert(1, rule)
    notes = [_escape_markdown(note) for note in table.notes]
    return "\n\n".join([f"# {table.title}", "\n".join(lines), *notes]) + "\n"


def as_markdown_page(tables: Sequence[Table]) -> str:
    """Format several tables as one page. The first has its title, and the others are sections."""
    # One more # turns each later heading into one of the second level.
    return "\n#".join(as_markdown(table) for table in tables)


def as_latex(table: Table) -> str:
    """Format as a LaTeX ``table*``, which needs the packages booktabs and graphicx."""
    header, *body = (
        " & ".join(map(_escape_latex, cells)) + r" \\" for cells in _header_and_rows(table)
    )
    caption = _escape_latex(" ".join([table.title + ".", *table.notes]))
    alignment = "l" * len(table.shown.columns)
    lines = [
        r"% Needs \usepackage{booktabs,graphicx}",
        r"\begin{table*}",
        r"\caption{" + caption + "}",
        r"\resizebox{\linewidth}{!}{\begin{tabular}{" + alignment + "}",
        r"\toprule",
        header,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _header_and_rows(table: Table) -> list[list[str]]:
    header = list(table.shown.columns)
    rows = table.shown.astype(str).to_numpy().tolist()
    return [header, *rows]


def _on_one_line(text: str) -> str:
    return " ".join(text.split())


def _escape_markdown(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\1", _on_one_line(text))


def _escape_latex(text: str) -> str:
    pieces = []
    for character in _on_one_line(text):
        if character in _LATEX_ESCAPES:
            pieces.append(_LATEX_ESCAPES[character])
        elif " " <= character <= "~" or character in _LATEX_ACCENTED:
            pieces.append(character)
        else:
            # pdfLaTeX stops at a character that it has no glyph for, so give its number.
            pieces.append(f"U+{ord(character):04X}")
    return "".join(pieces)


def brief(number: float, digits: int = 3) -> str:
    """Format a number to a few digits, with no exponent unless it is tiny. NaN is left blank."""
    if pd.isna(number):
        return ""
    if abs(number) >= 10**digits - 1:
        return f"{number:.0f}"
    return f"{number:.{digits}g}"


def with_spread(mean: float, deviation: float) -> str:
    """Format as "mean ± deviation", or the mean alone if the deviation is unknown."""
    if pd.isna(deviation):
        return brief(mean)
    return f"{brief(mean)} ± {brief(deviation, 2)}"
