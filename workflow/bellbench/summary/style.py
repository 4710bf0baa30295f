"""One look for every figure. Colours are Okabe and Ito's, and markers tell lines apart in grey."""

from pathlib import Path
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bellbound.benchmarking import replacing

RC: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "axes.grid": True,
    "grid.color": "0.92",
    "errorbar.capsize": 2,
    "pdf.fonttype": 42,
    "text.parse_math": True,
}
# The colour and the marker of each solver and projector.
_LOOKS = {
    "exile": ("#0072B2", "o"),
    "auto": ("#000000", "*"),
    "mosek": ("#D55E00", "s"),
    "scs": ("#E69F00", "^"),
    "sdpa": ("#009E73", "D"),
    "dsdp": ("#CC79A7", "P"),
    "csdp": ("#56B4E9", "X"),
    "qics": ("#0072B2", "o"),
    "copt": ("#882255", "h"),
    "clarabel": ("#999933", "p"),
    "pymanopt": ("#999999", "v"),
    "lbfgs": ("#0072B2", "o"),
    "plain": ("#000000", "s"),
    "aitken": ("#E69F00", "^"),
    "dykstra": ("#CC79A7", "D"),
}
# A user's own solver takes the next colour and marker of these. The colours are Paul Tol's.
_SPARE_COLOURS = ("#332288", "#AA4499", "#661100", "#44AA99", "#EE3377", "#117733")
_SPARE_MARKERS = "<>dH8"
_own_numbers: dict[str, int] = {}  # in the order in which they were first drawn
# A ring around a point that needs a caveat.
RING: Any = {"color": "0.3", "marker": "o", "markersize": 11, "fillstyle": "none", "ls": "none"}


def look(name: str, form: str = "", **changes: Any) -> dict[str, Any]:
    """Return the keywords with which to plot a solver or a projector, with any changes.

    A baseline's dual form is dashed, with open markers.
    """
    if name in _LOOKS:
        colour, marker = _LOOKS[name]
    else:
        number = _own_numbers.setdefault(name, len(_own_numbers))
        colour = _SPARE_COLOURS[number % len(_SPARE_COLOURS)]
        marker = _SPARE_MARKERS[number % len(_SPARE_MARKERS)]
    size = 7 if marker == "*" else 4.5  # a star looks smaller than the other markers
    keywords: dict[str, Any] = {"color": colour, "marker": marker, "markersize": size}
    if form == "dual":
        keywords |= {"linestyle": "--", "markerfacecolor": "white"}
    return keywords | changes


def open_marker(name: str) -> dict[str, Any]:
    """Return a look with large open markers and no line, for points on top of each other."""
    return look(name, linestyle="none", fillstyle="none", markersize=8)


def panels(count: int = 1, share: bool = True) -> tuple[Figure, list[Axes]]:
    """Make a figure with a row of panels, which share both axes if ``share`` is set."""
    width_inches = 7.0 if count > 1 else 5.2
    figure = Figure(figsize=(width_inches, 3.7), layout="constrained")
    grid = figure.subplots(1, count, sharex=share, sharey=share, squeeze=False)
    return figure, list(grid[0])


def finish(figure: Figure, note: str) -> Figure:
    """Add one legend for all panels and a footnote, and say so where a panel is empty."""
    _mark_empty_panels(figure)
    _add_legend(figure)
    figure.supxlabel(note, fontsize=7, color="0.25", wrap=True, parse_math=False)
    return figure


def _mark_empty_panels(figure: Figure) -> None:
    empty_panels = [axes for axes in figure.axes if not axes.has_data()]
    for axes in empty_panels:
        axes.text(0.5, 0.5, "no runs", ha="center", transform=axes.transAxes)
        if len(empty_panels) == len(figure.axes):
            axes.set(xlim=(1, 10), ylim=(1, 10))  # a log axis needs positive limits


def _add_legend(figure: Figure) -> None:
    """Put one legend above the panels, with each label once."""
    handle_by_label: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        panel_entries = dict(zip(labels, handles, strict=True))
        for label, handle in panel_entries.items():
            handle_by_label.setdefault(label, handle)
    if not handle_by_label:
        return
    if len(figure.axes) == 1:
        columns = 3
    elif len(handle_by_label) == 6:
        columns = 6  # rather than a second row with one entry
    else:
        columns = 5
    handles = list(handle_by_label.values())
    legend = figure.legend(
        handles, list(handle_by_label), loc="outside upper center", ncols=columns
    )
    for text in legend.get_texts():
        text.set_parse_math(False)  # a user's name for a solver may hold a $


def save(figure: Figure, path: Path) -> None:
    """Save in the format that the suffix names. A PDF gets no date, so that it repeats exactly."""
    metadata = {"CreationDate": None} if path.suffix == ".pdf" else None
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:], dpi=200, metadata=metadata)
