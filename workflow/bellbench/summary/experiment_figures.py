"""Figures of the experiments behind the claims."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bellbench import solvers
from bellbench.summary import runs, style

PROJECTOR_NAMES = {"plain": "plain", "aitken": "Aitken", "dykstra": "Dykstra", "lbfgs": "L-BFGS"}
_FLOOR = 1e-9  # differences below it are drawn at it, on a log axis


def _missing_note(study: pd.DataFrame) -> str:
    """Say how many runs of each solver failed, and why."""
    phrases = []
    for (method, status), failed in study[~study["ok"]].groupby(["method", "status"]):
        phrases.append(f"{len(failed)} of {solvers.label(method)} ({status})")
    return f" Runs missing: {', '.join(phrases)}." if phrases else ""


def _instance_name(problem: pd.DataFrame) -> str:
    first = problem.iloc[0]
    if first["family"]:
        return f"R_xx22, x = {first['inputs']:.0f}"
    return str(first["instance"]).upper()


def _title(problem: pd.DataFrame) -> str:
    return f"{_instance_name(problem)}, level {problem['level'].iloc[0]}"


def _panels_by_family(study: pd.DataFrame) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """Make a panel for I3322 and one for the random instances, and pair each with its runs."""
    figure, panels = style.panels(2)
    runs_by_family = [family_runs for _, family_runs in study.groupby("family")]
    panels_with_runs = list(zip(panels, runs_by_family, strict=False))
    for axes, family_runs in panels_with_runs:
        axes.set_title(_title(family_runs))
    return figure, panels_with_runs


def refinement(frame: pd.DataFrame, traces: pd.DataFrame) -> Figure:
    """Draw our bounds' distance from the optimum against time, and a point for each baseline."""
    our_runs = runs.select(frame, study="refinement")
    table_two = runs.select(frame, study="table2")
    rivals = table_two[runs.is_of_baseline(table_two)]
    figure, (axes,) = style.panels()
    for method, budget_option in (("exile", "rounds"), ("auto", "gap")):
        points = runs.select(our_runs, method=method, ok=True).sort_values(budget_option)
        if len(points):
            excess = (points["value"] - points["optimum_lower"]).clip(lower=_FLOOR)
            axes.plot(points["seconds"], excess, label=method, **style.look(method))
            axes.set_title(_title(points))
    for (rival, form), repeats in rivals[rivals["ok"]].groupby(["method", "form"]):
        worst_error = (repeats["value"] - repeats["optimum_lower"]).abs().max()
        look = style.look(str(rival), str(form), linestyle="none", markersize=6)
        label = f"{solvers.label(rival)}, {form}"
        axes.plot(repeats["compared_seconds"].mean(), max(worst_error, _FLOOR), label=label, **look)
    axes.set(xscale="log", yscale="log", xlabel="Time (s)", ylabel="Distance from the optimum")
    note = (
        "Each point is a run of its own: exile with more rounds, auto with a smaller gap. "
        "Distances are from the best proved lower bound; a baseline's value is no bound. "
    )
    shown = pd.concat([our_runs, rivals])
    return style.finish(figure, note + runs.cpu_note(shown) + _missing_note(shown))


def projectors(frame: pd.DataFrame, traces: pd.DataFrame) -> Figure:
    """Draw how each projector's residual falls with the number of eigendecompositions."""
    study = runs.select(frame, study="projectors")
    figure, panels_with_runs = _panels_by_family(study)
    for axes, problem in panels_with_runs:
        for projector, label in PROJECTOR_NAMES.items():
            for run in runs.select(problem, projector=projector, ok=True).itertuples():
                trace = runs.select(traces, run_id=run.run_id)
                residual = trace["residual"].clip(lower=_FLOOR)
                look = style.look(projector, markevery=0.15, linewidth=0.9)
                axes.plot(trace["eigendecompositions"], residual, label=label, **look)
        tolerance = problem["residual"].max()  # the runs' option: the residual to stop at
        axes.axhline(tolerance, color="0.5", linestyle=":", linewidth=0.8)
        axes.set(xscale="log", yscale="log", xlabel="Eigendecompositions")
    figure.axes[0].set_ylabel("Distance from the positive cone")
    note = "From the exiled point, with one line an instance. The dotted line is the tolerance."
    return style.finish(figure, note + _missing_note(study))


def distance(frame: pd.DataFrame, traces: pd.DataFrame) -> Figure:
    """Draw the excess after one projection against how far the start was exiled."""
    study = runs.select(frame, study="distance", method="projection")
    figure, panels_with_runs = _panels_by_family(study)
    for axes, problem in panels_with_runs:
        points = problem.groupby("distance")["excess_percent"].agg(["mean", "std"])
        look = style.look("exile", label="one projection by L-BFGS")
        axes.errorbar(points.index, points["mean"], points["std"].fillna(0), **look)
        axes.set(xscale="log", xlabel="Exile distance")
    figure.axes[0].set_ylabel("Bound above the optimum (%)")
    note = (
        "The distance is the multiple of the identity that is subtracted, in units of the "
        "Frobenius norm of the coefficients' matrix. Mean ± standard deviation over seeds."
    )
    return style.finish(figure, note + _missing_note(study))


def equal_cost(frame: pd.DataFrame, traces: pd.DataFrame) -> Figure:
    """Draw the bound against time for exile and the exact solvers, with a panel an instance."""
    study = runs.select(frame, study="equal_cost")
    shown = study[study["seed"].isna() | (study["seed"] == 1)]
    # I3322 has no entry under "inputs", and 0 puts it in the first panel.
    instances = shown[shown["ok"]].groupby(shown["inputs"].fillna(0))
    figure, panels = style.panels(max(instances.ngroups, 2), share=False)
    for axes, (_, instance_runs) in zip(panels, instances, strict=False):
        rising_levels = instance_runs.sort_values("matrix_size").groupby("level", sort=False)
        for position, (_, level_runs) in enumerate(rising_levels):
            _draw_level(axes, level_runs, position)
        axes.margins(y=0.08)
        axes.set(xscale="log", xlabel="Time (s)", title=_instance_name(instance_runs))
    panels[0].set_ylabel("Bound")
    note = (
        "Exile wins where its line passes below and to the left of an exact solver at a lower "
        "level. Grey lines are the levels' optima. Random panels show seed 1. "
    )
    return style.finish(figure, note + runs.cpu_note(shown) + _missing_note(shown))


def _draw_level(axes: Axes, level_runs: pd.DataFrame, position: int) -> None:
    """Draw one level: a curve for exile, a line at the optimum, and a point an exact solver.

    ``position`` counts the panel's levels from the lowest, which has 0.
    """
    level = level_runs["level"].iloc[0]
    exile = runs.select(level_runs, method="exile").sort_values("rounds")
    if len(exile):
        # Every other level borrows the dashes of a dual form, to tell the curves apart.
        look = style.look("exile", form="dual" if position % 2 else "")
        axes.plot(exile["seconds"], exile["value"], label=f"exile, level {level}", **look)

    optimum = level_runs["optimum_upper"].min()
    axes.axhline(optimum, color="0.5", linewidth=0.6, zorder=1.9)  # just behind the curves
    # Only the two lowest levels are named, one on each side, as the others' lines lie too close.
    if position < 2 and pd.notna(optimum):
        share_of_width = 0.75 if position == 0 else 0.01
        transform = axes.get_yaxis_transform()
        axes.text(
            share_of_width, optimum, f"level {level}", transform=transform, size=7, va="bottom"
        )

    for method in ("auto", *runs.baselines(level_runs)):
        solves = runs.best_of(level_runs, method)
        if len(solves):
            look = style.look(method, linestyle="none", label=solvers.label(method))
            axes.plot(solves["compared_seconds"], solves["value"], **look)
