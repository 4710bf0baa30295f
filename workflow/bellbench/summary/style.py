"""One look for every figure. Colours are Okabe and Ito's, and markers tell lines apart in grey."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
    "pymanopt": ("#999999", "v"),
    "lbfgs": ("#0072B2", "o"),
    "plain": ("#000000", "s"),
    "aitken": ("#E69F00", "^"),
    "dykstra": ("#CC79A7", "D"),
}
_OTHER = ("#999999", "v")
RING: Any = {"color": "0.3", "marker": "o", "markersize": 11, "fillstyle": "none", "ls": "none"}


def look(name: str, form: str = "", **changes: Any) -> dict[str, Any]:
    """A baseline's dual form is dashed, with open markers."""
    colour, marker = _LOOKS.get(name, _OTHER)
    dual = {"linestyle": "--", "markerfacecolor": "white"} if form == "dual" else {}
    size = 7 if marker == "*" else 4.5
    return {"color": colour, "marker": marker, "markersize": size, **dual, **changes}


def open_marker(name: str) -> dict[str, Any]:
    """For points that lie on top of each other."""
    return look(name, linestyle="none", fillstyle="none", markersize=8)


def panels(count: int = 1, share: bool = True) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(7.0 if count > 1 else 5.2, 3.7), layout="constrained")
    return figure, list(figure.subplots(1, count, sharex=share, sharey=share, squeeze=False)[0])


def finish(figure: Figure, note: str) -> Figure:
    """Add one legend for all panels and a footnote, and say so where a panel is empty."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= {k: v for k, v in zip(labels, handles, strict=True) if k not in entries}
        if not axes.has_data():
            axes.text(0.5, 0.5, "no runs", ha="center", transform=axes.transAxes)
            if not any(other.has_data() for other in figure.axes):
                axes.set(xlim=(1, 10), ylim=(1, 10))
    if entries:
        columns = 3 if len(figure.axes) == 1 else 6 if len(entries) == 6 else 5
        figure.legend(
            list(entries.values()), list(entries), loc="outside upper center", ncols=columns
        )
    figure.supxlabel(note, fontsize=7, color="0.25", wrap=True, parse_math=False)
    return figure
