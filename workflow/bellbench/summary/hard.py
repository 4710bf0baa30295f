"""The hard tier's results: hard.csv and hard.md."""

from pathlib import Path
from statistics import geometric_mean
from typing import Any

import pandas as pd

from bellbench import solvers
from bellbench.planning.settings import Config
from bellbench.suite.plan import OURS, OURS_EARLIER, OURS_ON_TWO
from bellbench.summary import collect, markup
from bellbench.summary.hard_scores import PROBLEM, charged_seconds, judged, side_by_side
from bellbench.summary.markup import Table, brief
from bellbench.summary.suite_scores import ABSENT
from bellbench.system.meter import OK

_OUR_LABELS = {OURS_ON_TWO: "bellbound, two threads", OURS_EARLIER: "earlier version"}
_LONG_SECONDS = 5  # a second thread is expected to pay on a solve that takes longer
_GAMES_NOTE = (
    "These games have 150 to 450 rows at level 1+AB. Two qubits beat the classical value of each, "
    "so its level does too."
)


def write(config: Config, data_file: Path, page: Path, *job_files: Path) -> None:
    frame = judged(collect.runs_of(job_files), config)
    markup.write_text(data_file, markup.as_csv(collect.with_code(frame)))
    markup.write_text(page, markup.as_markdown_page(_tables(frame)))


def _tables(frame: pd.DataFrame) -> list[Table]:
    """Return the page's tables, without those for which there are no runs."""
    entrants = set(frame["solver"])
    games = frame[frame["quantum_game"]]
    open_runs = frame[frame["status"].eq(OK) & ~frame["closed"]]
    tables = [_by_solver("The hard tier", frame, _method_note(frame))]
    if len(games):
        tables.append(_by_solver("Quantum games with three to six outcomes", games, _GAMES_NOTE))
    if OURS_EARLIER in entrants:
        tables.append(_against_earlier(frame))
    if OURS_ON_TWO in entrants:
        tables.append(_two_threads(frame))
    tables.append(_by_problem(frame))
    if len(open_runs):
        tables.append(_both_ends(open_runs))
    return tables


def _label(solver: object) -> str:
    return _OUR_LABELS.get(str(solver)) or solvers.label(solver)


def _table(title: str, rows: list[dict[str, Any]], note: str) -> Table:
    cells = pd.DataFrame(rows)
    return Table(title, cells, cells, notes=[note])


def _by_solver(title: str, frame: pd.DataFrame, note: str) -> Table:
    """Score each solver over these runs. A problem left open costs twice the time limit.

    A solver that is not installed or licensed has no score, and so no row.
    """
    rows = []
    for solver, solver_runs in frame.groupby("solver", sort=False):
        if solver_runs["status"].isin(ABSENT).all():
            continue
        seconds = charged_seconds(solver_runs)
        has_finished = solver_runs["status"].eq(OK).any()
        rows.append(
            {
                "Solver": _label(solver),
                "Closed": f"{solver_runs['closed'].sum()} of {len(solver_runs)}",
                "Mean (s)": brief(seconds.mean()),
                "Geometric mean (s)": brief(geometric_mean(seconds)),
                "Widest gap at the limit": _widest_gap(solver_runs),
                "Peak memory (MB)": brief(solver_runs["memory_mb"].max()) if has_finished else "",
            }
        )
    return _table(title, rows, note)


def _widest_gap(runs: pd.DataFrame) -> str:
    """Describe the widest gap of the runs that did not close, and count those that have no gap."""
    gaps = runs.loc[~runs["closed"], "gap"]
    parts = []
    if gaps.notna().any():
        parts.append(_short(gaps.max()))
    if gaps.isna().any():
        parts.append(f"{gaps.isna().sum()} without a gap")
    return ", and ".join(parts) or "all closed"


def _against_earlier(frame: pd.DataFrame) -> Table:
    """Say how many times faster than the earlier version we are, on the tier and on its games."""
    groups = {"The whole tier": frame, "Quantum games": frame[frame["quantum_game"]]}
    rows = []
    for name, runs in groups.items():
        if runs.empty:
            continue
        times = side_by_side(runs, OURS_EARLIER)
        ratios = times["other"] / times["ours"]
        rows.append(
            {
                "Problems": name,
                "Ratio of the means": brief(times["other"].mean() / times["ours"].mean()),
                "Geometric mean": brief(geometric_mean(ratios)),
                "Worst": brief(ratios.min()),
            }
        )
    note = (
        "A ratio is the earlier version's time over ours, where a miss costs twice the limit. "
        f"Its kernels: {_kernels(frame, OURS_EARLIER)}. Ours: {_kernels(frame, OURS)}."
    )
    return _table("Against the earlier version", rows, note)


def _kernels(frame: pd.DataFrame, solver: str) -> str:
    """Name the build of the kernels that a version ran. Without a compiled one it is slower."""
    builds = frame.loc[frame["solver"] == solver, "kernels"].dropna().unique()
    return " or ".join(builds) or "unknown"


def _thread_gains(frame: pd.DataFrame) -> pd.DataFrame:
    """Return ``side_by_side`` for two threads, with their "gain", where either run closed."""
    times = side_by_side(frame, OURS_ON_TWO)
    times = times[times["either_closed"]]
    return times.assign(gain=times["ours"] / times["other"])


def _two_threads(frame: pd.DataFrame) -> Table:
    """Sum up the gain from a second thread, on all problems and on the long ones."""
    times = _thread_gains(frame)
    groups = {
        "All": times["gain"],
        f"Over {_LONG_SECONDS} s on one thread": times.loc[times["ours"] > _LONG_SECONDS, "gain"],
    }
    rows = [
        {
            "Problems": name,
            "Count": len(gains),
            "Worst": brief(gains.min()),
            "Geometric mean": brief(geometric_mean(gains)) if len(gains) else "",
        }
        for name, gains in groups.items()
    ]
    note = (
        "The gain is the time on one thread over that on two, where a miss costs twice the limit. "
        "A problem that both leave open has no gain, and is left out."
    )
    return _table("Two threads over one", rows, note)


def _by_problem(frame: pd.DataFrame) -> Table:
    """Show each run's outcome, with a row for each problem and a column for each solver."""
    outcomes = frame.assign(outcome=[_outcome(run) for _, run in frame.iterrows()])
    grid = outcomes.pivot(index=PROBLEM, columns="solver", values="outcome")
    grid = grid[frame["solver"].unique()]
    # An earlier version's presolve may leave other unknowns, so the count is that of our run.
    grid.insert(0, "Unknowns", frame[frame["solver"] == OURS].set_index(PROBLEM)["unknowns"])
    if OURS_ON_TWO in grid:
        grid["Two threads over one"] = _thread_gains(frame)["gain"].reindex(grid.index).map(brief)
    grid = grid.rename(columns=_label).rename_axis(["Seed", "Problem"]).reset_index()
    note = "An open run shows our gap, or how far a peer's value is from our proved bound."
    return Table("By problem", grid, grid, notes=[note])


def _outcome(run: "pd.Series[Any]") -> str:
    if run["closed"]:
        return f"{brief(run['seconds'])} s"
    if run["status"] != OK:
        return str(run["status"])
    if pd.isna(run["distance"]):
        return "open"
    return f"open at {run['distance']:.0e}"


def _both_ends(open_runs: pd.DataFrame) -> Table:
    """Show where each open run ended, and how far its upper end is above the best bound."""
    rows = [
        {
            "Seed": run["seed"],
            "Problem": run["problem"],
            "Solver": _label(run["solver"]),
            "Lower end": brief(run["lower"], digits=8),
            "Upper end": brief(run["upper"], digits=8),
            "Gap": _short(run["gap"]),
            "Above the best bound": _short(run["above_best"]),
        }
        for _, run in open_runs.sort_values(PROBLEM, kind="stable").iterrows()
    ]
    note = (
        "Our upper end is proved, before its rounding here. Our lower end is proved too, except in "
        "a guess, where it holds to a tolerance. A peer's ends are its primal and dual values, "
        "which prove nothing and may cross. The best bound is the least that any of our runs "
        "proved, and the distance from it is relative to the larger of that bound and 1."
    )
    return _table("Open runs", rows, note)


def _short(number: float) -> str:
    """Format a gap to two digits. NaN is left blank."""
    return "" if pd.isna(number) else f"{number:.1e}"


def _method_note(frame: pd.DataFrame) -> str:
    first = frame.iloc[0]
    kernel_names = set()
    for cell in frame["blas_kernel"].dropna():
        kernel_names.update(cell.split("/"))  # a run with several libraries lists each one's kernel
    kernels = " or ".join(sorted(kernel_names - {""}))
    first_seed = frame["seed"].min()
    last_seed = frame["seed"].max()
    seeds = f"Seeds {first_seed} to {last_seed}" if last_seed > first_seed else f"Seed {first_seed}"
    return (
        f"{seeds}, on {first['cpu']}, with OpenBLAS's kernel {kernels}. Each run has "
        f"one thread unless it says otherwise, and {first['time_limit']:g} s; a miss costs twice "
        f"that. Ours is closed at a proved gap of {first['tolerance']:g}, with building and "
        "presolve in its time. A peer gets our presolved problem for free, and is closed if it "
        "says so and its value lies between our two ends. An interior-point peer is skipped "
        "where its factorisations alone would take too long."
    )
