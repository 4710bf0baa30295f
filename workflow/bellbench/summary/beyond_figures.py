"""Figures of the studies that go beyond the paper: level 1+AB, and the entropy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter
from scipy.special import entr

from bellbench import solvers
from bellbench.arrays import Array
from bellbench.problems import questions
from bellbench.summary import runs, style


def _at_their_best(study: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each method with its finished runs, in its better form on each instance.

    The runs are sorted by the column ``x``. Ours come last, so that they are drawn on top.
    """
    for method in (*runs.baselines(study), "auto"):
        finished = runs.select(study, method=method, ok=True)
        if len(finished):
            best = [runs.better_form(forms) for _, forms in finished.groupby("instance")]
            yield method, pd.concat(best).sort_values("x")


def _missing_note(study: pd.DataFrame, symbol: str) -> str:
    """Say where each solver has no result, and why. ``symbol`` is the column ``x``'s name."""
    phrases = []
    for method, method_runs in study.groupby("method"):
        finished_at = method_runs.loc[method_runs["ok"], "x"]
        missing = method_runs[~method_runs["x"].isin(finished_at)]
        if missing.empty:
            continue
        if finished_at.empty:
            where = ""
        elif missing["x"].min() > finished_at.max():
            where = f" from {symbol} = {missing['x'].min():g}"
        else:
            places = ", ".join(f"{x:g}" for x in sorted(set(missing["x"])))
            where = f" at {symbol} = {places}"
        phrases.append(f"{solvers.label(method)}{where} ({runs.all_causes(missing)})")
    if not phrases:
        return ""
    time_limit = study.loc[runs.is_of_baseline(study), "time_limit"].max()
    allowance = f" A peer has {time_limit:g} s." if pd.notna(time_limit) else ""
    return f"{allowance} Missing: {'; '.join(phrases)}."


def higher_level(frame: pd.DataFrame, traces: pd.DataFrame) -> Figure:
    """Draw how far level 1+AB lowers the bound of level 1 on R_xx22, and how long it takes."""
    both_levels = runs.select(frame, study="higher_level")
    level_one_by_inputs = runs.select(both_levels, level="1").set_index("inputs")["value"]
    study = runs.select(both_levels, level="1+AB")
    level_one_bound = study["inputs"].map(level_one_by_inputs)
    study = study.assign(x=study["inputs"], gain=100 * (1 - study["value"] / level_one_bound))

    figure, (gain_axes, time_axes) = style.panels(2, share=False)
    time_axes.sharex(gain_axes)
    for method, points in _at_their_best(study):
        gain_look = style.look(method) if method == "auto" else style.open_marker(method)
        gain_axes.plot(points["x"], points["gain"], **gain_look)
        time_look = style.look(method, label=solvers.label(method))
        time_axes.plot(points["x"], points["compared_seconds"], **time_look)
        stopped = runs.select(points, solver_status="time_limit")
        if len(stopped):
            ring = style.RING | {"label": "proved, gap still open"}
            gain_axes.plot(stopped["x"], stopped["gain"], **ring)
            time_axes.plot(stopped["x"], stopped["seconds"], **ring)
    gain_axes.set(ylabel="Bound below level 1's (%)")
    time_axes.set(ylabel="Time (s)", yscale="log")
    for axes in figure.axes:
        axes.set(xlabel="Inputs a side, x", xscale="log")
        axes.set_xticks(sorted(set(study["x"])))
        axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())

    gaps = ", ".join(f"{gap:g}" for gap in study["gap"].dropna().unique())
    note = (
        f"R_xx22 at level 1+AB, seed 1, to a gap or tolerance of {gaps or 'none'}. The matrix has "
        "(x + 1)² rows. Only auto's values are bounds, also when its time runs out. "
    )
    return style.finish(figure, note + runs.cpu_note(study) + _missing_note(study, "x"))


def _true_entropy(chsh: Array) -> Array:
    """Return the least H(A|E) in bits at each CHSH value S (Acín et al., PRL 98, 230501)."""
    # H(A|E) = 1 - h(p), where p = (1 + sqrt(S² / 4 - 1)) / 2 and h is the binary entropy
    probability = (1 + np.sqrt(chsh**2 / 4 - 1)) / 2
    binary_entropy = (entr(probability) + entr(1 - probability)) / np.log(2)
    return np.asarray(1 - binary_entropy)


def entropy(frame: pd.DataFrame, traces: pd.DataFrame) -> Figure:
    """Draw the entropy against the CHSH value, each solver's error in it, and its time."""
    study = runs.select(frame, study="entropy")
    study = study.assign(x=study["instance"].map(questions.chsh_value))
    figure, (entropy_axes, error_axes, time_axes) = style.panels(3, share=False)
    for method, points in _at_their_best(study):
        chsh = points["x"]
        bits = points["entropy_bits"]
        if method == "auto":
            grid = np.linspace(2, 2.828, 200)  # from the local bound to just below Tsirelson's
            entropy_axes.plot(grid, _true_entropy(grid), color="0.6", label="closed form")
            entropy_axes.plot(chsh, bits, **style.look(method, linestyle="none"))
        look = style.look(method, label=solvers.label(method))
        error_axes.plot(chsh, bits - _true_entropy(chsh.to_numpy()), **look)
        time_axes.plot(chsh, points["compared_seconds"], **look)

    entropy_axes.set(ylabel="H(A|E) (bits)")
    error_axes.set_yscale("symlog", linthresh=1e-6, linscale=0.5)
    error_axes.axhline(0, color="0.6", linewidth=0.8)
    error_axes.set(ylabel="Value less the closed form (bits)")
    longest_seconds = max(study["compared_seconds"].dropna(), default=1)
    time_axes.set(ylabel="Time (s)", ylim=(0, 1.1 * longest_seconds))
    for axes in figure.axes:
        axes.set_xlabel("CHSH value, S")
    note = (
        "The entropy of Alice's outcome, with 8 nodes. A value above the closed form is unsafe for "
        "a key rate; auto's is proved. All go node by node. The peers get our 49 rows, on which "
        "they are far faster than on the usual 67. "
    )
    return style.finish(figure, note + runs.cpu_note(study) + _missing_note(study, "S"))
