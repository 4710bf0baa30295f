"""The paper's three figures: time, error and memory against the matrix size."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from bellbench import solvers
from bellbench.solvers import OURS, PROGRAMS
from bellbench.summary import published, runs, style


def time(frame: pd.DataFrame, traces: pd.DataFrame) -> Figure:
    return _beside_published(
        frame,
        column="compared_seconds",
        published_quantity="seconds",
        axis_label="Time (s)",
        remark="Ours includes building and proof; a baseline's time leaves out CVXPY's.",
    )


def memory(frame: pd.DataFrame, traces: pd.DataFrame) -> Figure:
    return _beside_published(
        frame,
        column="added_rss_mb",
        published_quantity="megabytes",
        axis_label="Peak RSS above the imports (MB)",
        remark="The published figures are whole processes, of about 14 MB at rest.",
    )


def error(frame: pd.DataFrame, traces: pd.DataFrame) -> Figure:
    """Draw how far our bounds lie above the optimum, over the published mean and spread."""
    family = runs.select(frame, study="rxx22")
    figure, (axes,) = style.panels()
    mean = published.series("excess", "exile")
    spread = published.series("excess sd", "exile")
    sizes = 2 * mean.index + 1
    axes.fill_between(sizes, mean - spread, mean + spread, color="0.85", linewidth=0)
    axes.plot(sizes, mean, ":", color="0.35", label="exile, published")
    for method in OURS:
        _draw_means(axes, runs.select(family, method=method), "excess_percent", method)
    _set_size_axis(axes)
    axes.set_ylabel("Bound above the optimum (%)")
    our_runs = family[family["method"].isin(OURS)]
    note = f"R_xx22 at level 1. {_seeds_note(our_runs)}{_missing_note(our_runs)}"
    return style.finish(figure, note)


def _beside_published(
    frame: pd.DataFrame, column: str, published_quantity: str, axis_label: str, remark: str
) -> Figure:
    """Draw a column of the runs against the size, with the published curves in a second panel."""
    family = runs.select(frame, study="rxx22")
    figure, (measured_axes, published_axes) = style.panels(2)
    for method in (*OURS, *runs.baselines(family)):
        for form, form_runs in runs.select(family, method=method).groupby("form"):
            _draw_means(measured_axes, form_runs, column, method, str(form))
    for method in ("exile", "mosek", "scs"):
        curve = published.series(published_quantity, method)
        label = f"{solvers.label(method)}, published"
        look = style.look(method, linestyle=":", markersize=3)
        published_axes.plot(2 * curve.index + 1, curve, label=label, **look)
    measured_axes.set(title="Measured here", ylabel=axis_label, yscale="log")
    published_axes.set_title("Published (Mortimer, Xeon W-2295)")
    for axes in figure.axes:
        _set_size_axis(axes)
    note = (
        f"R_xx22 at level 1. {remark} A clearly slower form has one seed. {runs.cpu_note(family)} "
        f"{_seeds_note(family)}{_missing_note(family)}"
    )
    return style.finish(figure, note)


def _draw_means(
    axes: Axes, method_runs: pd.DataFrame, column: str, method: str, form: str = ""
) -> None:
    """Draw a column's mean over the seeds at each size. Ring a size where a run has no figure."""
    points = method_runs.groupby("matrix_size")[column].agg(
        mean="mean", std="std", with_figure="count", planned="size"
    )
    points = points[points["with_figure"] > 0]
    if points.empty:
        return
    label = solvers.label(method)
    if form and method not in PROGRAMS:
        label += f", {form}"
    spread = points["std"].fillna(0)
    axes.errorbar(points.index, points["mean"], spread, label=label, **style.look(method, form))
    incomplete = points[points["with_figure"] < points["planned"]]
    if len(incomplete):
        axes.plot(incomplete.index, incomplete["mean"], label="some runs left out", **style.RING)


def _set_size_axis(axes: Axes) -> None:
    axes.set(xlabel="Matrix size, 2x + 1", xscale="log")
    low, high = axes.get_xlim()
    ticks_in_a_decade = (1, 2, 5) if high < 100 * low else (1,)
    axes.xaxis.set_major_locator(LogLocator(subs=ticks_in_a_decade))
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.xaxis.set_minor_formatter(NullFormatter())


def _seeds_note(family: pd.DataFrame) -> str:
    """Say how many seeds our methods and the baselines ran on."""
    is_ours = family["method"].isin(OURS)
    phrases = []
    for side, side_runs in (("ours", family[is_ours]), ("baselines", family[~is_ours])):
        if len(side_runs):
            count = side_runs["seed"].nunique()
            noun = "seed" if count == 1 else "seeds"
            phrases.append(f"{count} {noun} ({side})")
    return f"Mean ± standard deviation over {' and '.join(phrases) or 'no seeds'}."


def _missing_note(family: pd.DataFrame) -> str:
    """Say which runs are missing from the figure. A solver that never finished is named once."""
    causes_by_subject = {}
    for (method, form), failed in family[~family["ok"]].groupby(["method", "form"]):
        subject = solvers.label(method)
        if runs.select(family, method=method)["ok"].any():
            subject += f" {form} from size {failed['matrix_size'].min():.0f}"
        causes_by_subject[subject] = runs.all_causes(failed)
    if not causes_by_subject:
        return ""
    listed = ", ".join(f"{subject} ({causes})" for subject, causes in causes_by_subject.items())
    return f" Missing: {listed}."
