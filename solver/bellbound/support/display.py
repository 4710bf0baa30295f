"""How results show themselves, in a terminal or a notebook, and the bar of ``progress=True``."""

import functools
import math
from collections.abc import Callable, Iterable
from html import escape
from typing import Any, ParamSpec, TypeVar

from bellbound.support.errors import printable

Lines = list[tuple[str, str]]  # a label and a text
Given = ParamSpec("Given")
Answer = TypeVar("Answer")
_BAR_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
_FULLEST_WHILE_RUNNING = 0.99


def labelled(label: str, text: str) -> str:
    """One line of output, with the label in a column of its own."""
    return f"{label:<12} {printable(text)}"


def under_one_label(label: str, texts: Iterable[str]) -> Lines:
    """A line for each text, of which only the first has the label."""
    return [("" if k else label, text) for k, text in enumerate(texts)]


def html_table(rows: Iterable[Iterable[str]]) -> str:
    """Write a table for a notebook. The first cell of each row is its heading."""
    body = ""
    for row in rows:
        cells = [_html_cell("td" if column else "th", text) for column, text in enumerate(row)]
        body += f"<tr>{''.join(cells)}</tr>"
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


def _html_cell(tag: str, text: str) -> str:
    # A notebook would typeset what stands between two dollar signs of one element.
    safe = escape(printable(text)).replace("$", "<span>$</span>")
    return f'<{tag} style="text-align: left">{safe}</{tag}>'


def status_of(result: Any) -> str:
    """Write a result's status, its gap if it has one, and its seconds."""
    phrases = [f"{result.status}"]
    gap = getattr(result, "gap", None)
    if gap is not None:
        phrases.append(f"gap {gap:.1e}")
    phrases.append(f"{result.seconds:.2g} s")
    return ", ".join(phrases)


class Shown:
    """A base for results that print as labelled lines, as the command does."""

    def lines(self) -> Lines:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(labelled(label, text) for label, text in self.lines())

    def _repr_html_(self) -> str:
        return html_table(self.lines())


def with_bar(question: Callable[Given, Answer]) -> Callable[Given, Answer]:
    """Let a question take ``progress=True``, for a bar that fills as its gap closes."""

    @functools.wraps(question)
    def asked(*arguments: Given.args, **options: Given.kwargs) -> Answer:
        if options.get("progress") is not True:
            return question(*arguments, **options)
        from tqdm.auto import tqdm

        with tqdm(total=1.0, desc=question.__name__, bar_format=_BAR_LAYOUT, miniters=0) as bar:

            def draw(report: Any) -> None:
                bar.set_postfix_str(_figures(report), refresh=False)
                # The bar never goes back, and is full only once the answer is there.
                filled = min(_share_done(report, options), _FULLEST_WHILE_RUNNING)
                bar.update(max(filled - bar.n, 0.0))

            options["progress"] = draw
            answer = question(*arguments, **options)
            draw(answer)
            bar.update(1.0 - bar.n)
            return answer

    return asked


def _figures(report: Any) -> str:
    """Write whichever figures a report of progress or a result has."""
    phrases = []
    for name in ("lower", "upper", "estimate", "value"):
        figure = getattr(report, name, None)
        if isinstance(figure, float):
            phrases.append(f"{name} ≈ {figure:.7g}")
    return ", ".join(phrases)


def _share_done(report: Any, options: dict[str, Any]) -> float:
    """Return the largest share done: of the time, the work, the problems or the gap's digits."""
    time_limit = options.get("time_limit") or math.inf
    shares = [
        getattr(report, "seconds", 0.0) / time_limit,
        getattr(report, "share", 0.0),
        getattr(report, "problem", 0) / getattr(report, "problems", 1),
    ]
    gap = getattr(report, "gap", None)
    if gap is None and hasattr(report, "lower"):
        upper = getattr(report, "upper", getattr(report, "estimate", math.inf))
        gap = upper - report.lower
    if gap is not None and gap < 1:
        wanted_gap = min(max(options.get("gap", 1e-6), 1e-12), 0.5)  # so its logarithm is negative
        # log(gap) / log(wanted gap) rises from 0 at a gap of 1 to 1 at the wanted one.
        shares.append(math.log(max(gap, wanted_gap), wanted_gap))
    return float(max(shares))
