"""Figures of the experiments behind the claims."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bellbench.solvers import BASELINES, OURS, SOLVERS
from bellbench.summary import runs, style

PROJECTOR_NAMES = {"plain": "plain", "aitken": "Aitken", "dykstra": "Dykstra", "lbfgs": "L-BFGS"}
_FLOOR = 1e-9  # differences below it are drawn at it, on a log axis


def _failures(study: pd.DataFrame) -> str:
    failed = study[~study["ok"]].groupby(["method", "status"]).size().reset_index()
    causes = [f"{n} of {SOLVERS[name].label} ({why})" for name, why, n in failed.to_numpy()]
    return f" Runs missing: {', '.join(causes)}." if causes else ""


def _title(problem: pd.DataFrame) -> str:
    first = problem.iloc[0]
    name = f"R_xx22, x = {first['inputs']:.0f}" if first["family"] else first["instance"].upper()
    return f"{name}, level {first['level']}"


def _two_families(study: pd.DataFrame) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """A panel for I3322 and one for the random instances."""
    figure, panels = style.panels(2)
    pairs = list(zip(panels, (group for _, group in study.groupby("family")), strict=False))
    for axes, problem in pairs:
        axes.set_title(_title(problem))
    return figure, pairs


def refinement(frame: pd.DataFrame, traces: pd.DataFrame) -> Figure:
    """The bound against time."""
    ladder, table = (runs.select(frame, study=study) for study in ("refinement", "table2"))
    figure, (axes,) = style.panels()
    for method, budget in zip(OURS, ("rounds", "gap"), strict=True):
        points = runs.select(ladder, method=method, ok=True).sort_values(budget)
        if len(points):
            above = (points["value"] - points["optimum_lower"]).clip(lower=_FLOOR)
            axes.plot(points["seconds"], above, label=method, **style.look(method))
            axes.set_title(_title(points))
    rivals = table[table["method"].isin(BASELINES)]
    for (name, form), group in rivals[rivals["ok"]].groupby(["method", "form"]):
        distance = max((group["value"] - group["optimum_lower"]).abs().max(), _FLOOR)
        look = style.look(str(name), str(form), linestyle="none", markersize=6)
        label = f"{SOLVERS[str(name)].label}, {form}"
        axes.plot(group["compared_seconds"].mean(), distance, label=label, **look)
    axes.set(xscale="log", yscale="log", xlabel="Time (s)", ylabel="Distance from the optimum")
    note = (
        "Each point is a run of its own: exile with more rounds, auto with a smaller gap. "
        "Distances are from the best proved lower bound; a baseline's value is no bound. "
    )
    shown = pd.concat([ladder, rivals])
    return style.finish(figure, note + runs.cpu_note(shown) + _failures(shown))


def projectors(frame: pd.DataFrame, traces: pd.DataFrame) -> Figure:
    study = runs.select(frame, study="projectors")
    figure, pairs = _two_families(study)
    for axes, problem in pairs:
        for projector, label in PROJECTOR_NAMES.items():
            for run in runs.select(problem, projector=projector, ok=True).itertuples():
                trace = runs.select(traces, run_id=run.run_id)
                residual = trace["residual"].clip(lower=_FLOOR)
                look = style.look(projector, markevery=0.15, linewidth=0.9)
                axes.plot(trace["eigendecompositions"], residual, label=label, **look)
        axes.axhline(problem["residual"].max(), color="0.5", linestyle=":", linewidth=0.8)
        axes.set(xscale="log", yscale="log", xlabel="Eigendecompositions")
    figure.axes[0].set_ylabel("Distance from the positive cone")
    note = "From the exiled point, with one line an instance. The dotted line is the tolerance."
    return style.finish(figure, note + _failures(study))


def distance(frame: pd.DataFrame, traces: pd.DataFrame) -> Figure:
    study = runs.select(frame, study="distance", method="projection")
    figure, pairs = _two_families(study)
    for axes, problem in pairs:
        points = problem.groupby("distance")["excess_percent"].agg(["mean", "std"])
        look = style.look("exile", label="one projection by L-BFGS")
        axes.errorbar(points.index, points["mean"], points["std"].fillna(0), **look)
        axes.set(xscale="log", xlabel="Exile distance")
    figure.axes[0].set_ylabel("Bound above the optimum (%)")
    note = (
        "The distance is the multiple of the identity that is subtracted, in units of the "
        "Frobenius norm of the coefficients' matrix. Mean ± standard deviation over seeds."
    )
    return style.finish(figure, note + _failures(study))


def equal_cost(frame: pd.DataFrame, traces: pd.DataFrame) -> Figure:
    study = runs.select(frame, study="equal_cost")
    shown = study[study["seed"].isna() | (study["seed"] == 1)]
    problems = shown[shown["ok"]].groupby(shown["inputs"].fillna(0))
    figure, panels = style.panels(max(problems.ngroups, 2), share=False)
    for axes, (_, problem) in zip(panels, problems, strict=False):
        levels = problem.sort_values("matrix_size").groupby("level", sort=False)
        for index, (level, group) in enumerate(levels):
            exiles = runs.select(group, method="exile").sort_values("rounds")
            if len(exiles):
                look = style.look("exile", "dual" if index % 2 else "")
                axes.plot(exiles["seconds"], exiles["value"], label=f"exile, level {level}", **look)
            optimum = group["optimum_upper"].min()
            axes.axhline(optimum, color="0.5", linewidth=0.6, zorder=1.9)
            if index < 2 and pd.notna(optimum):
                place = axes.get_yaxis_transform()
                axes.text(
                    0.01 if index else 0.75,
                    optimum,
                    f"level {level}",
                    transform=place,
                    size=7,
                    va="bottom",
                )
            for method in ("auto", *BASELINES):
                best = runs.better_form(runs.select(group, method=method))
                if len(best):
                    look = style.look(method, linestyle="none")
                    label = SOLVERS[method].label
                    axes.plot(best["compared_seconds"], best["value"], label=label, **look)
        axes.margins(y=0.08)
        axes.set(xscale="log", xlabel="Time (s)", title=_title(problem).rpartition(",")[0])
    panels[0].set_ylabel("Bound")
    note = (
        "Exile wins where its line passes below and to the left of an exact solver at a lower "
        "level. Grey lines are the levels' optima. Random panels show seed 1. "
    )
    return style.finish(figure, note + runs.cpu_note(shown) + _failures(shown))
