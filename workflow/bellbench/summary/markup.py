"""Write a table as CSV, Markdown or LaTeX, so that text stays text in each."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bellbound.benchmarking import replacing

_FORMULA = re.compile(r"\s*[-=+@]")  # what a spreadsheet would evaluate
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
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


class Table(NamedTuple):
    """``data`` holds the numbers, for CSV, and ``shown`` the same as text, for readers."""

    title: str
    data: pd.DataFrame
    shown: pd.DataFrame
    notes: Sequence[str] = ()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))


def write_table(path: Path, table: Table) -> None:
    """The suffix chooses the format."""
    if path.suffix == ".csv":
        write_text(path, as_csv(table.data))
    else:
        write_text(path, as_markdown(table) if path.suffix == ".md" else as_latex(table))


def as_csv(frame: pd.DataFrame) -> str:
    def guarded(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    texts = frame.select_dtypes(exclude=["number", "bool"]).columns
    safe = frame.assign(**{name: frame[name].map(guarded) for name in texts})
    return safe.to_csv(index=False, lineterminator="\n")


def unguarded(column: "pd.Series[str]") -> "pd.Series[str]":
    """A column of text as it was before ``as_csv`` guarded it."""
    return column.str.replace(f"^'(?={_FORMULA.pattern})", "", regex=True)


def _rows(table: Table) -> list[list[str]]:
    return [list(table.shown.columns), *table.shown.astype(str).to_numpy().tolist()]


def as_markdown(table: Table) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", " ".join(text.split()))

    header, *body = (f"| {' | '.join(map(escaped, row))} |" for row in _rows(table))
    grid = "\n".join([header, "|" + " --- |" * len(table.shown.columns), *body])
    return "\n\n".join([f"# {table.title}", grid, *map(escaped, table.notes)]) + "\n"


def as_latex(table: Table) -> str:
    """A ``table*`` that needs the packages booktabs and graphicx."""

    def escaped(text: str) -> str:
        # pdfLaTeX stops at characters that it has no glyph for, so those are given by number.
        return "".join(
            _LATEX.get(c, c if " " <= c <= "~" or c in "äöüßáéíóúàèçñ" else f"U+{ord(c):04X}")
            for c in " ".join(text.split())
        )

    header, *body = (" & ".join(map(escaped, row)) + r" \\" for row in _rows(table))
    lines = [
        r"% Needs \usepackage{booktabs,graphicx}",
        r"\begin{table*}",
        rf"\caption{{{escaped(' '.join([table.title + '.', *table.notes]))}}}",
        rf"\resizebox{{\linewidth}}{{!}}{{\begin{{tabular}}{{{'l' * len(table.shown.columns)}}}",
        *(r"\toprule", header, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def brief(value: float, digits: int = 3) -> str:
    """A number to a few digits and with no exponent, unless it is tiny. NaN is left blank."""
    if pd.isna(value):
        return ""
    return f"{value:.0f}" if abs(value) >= 10**digits - 1 else f"{value:.{digits}g}"


def with_spread(mean: float, deviation: float) -> str:
    return brief(mean) + ("" if pd.isna(deviation) else f" ± {brief(deviation, 2)}")
