"""The results on the conic programs: programs.csv and programs.md."""

import statistics
from pathlib import Path

import pandas as pd

from bellbench import solvers
from bellbench.planning.settings import Config
from bellbench.suite.plan import ACCURACY, FOUR_BASES, OURS, OURS_BY_DEFAULT
from bellbench.summary import collect, intervals, markup
from bellbench.summary.markup import Table, brief
from bellbench.system.meter import OK
from bellbench.system.records import Record

FORMAT_VERSION = 1
COLUMNS = """format_version seed problem solver way status cause solver_status seconds value truth
    truth_source error violation proved_bound memory_mb lost_share tolerance time_limit cpu
    blas_kernel""".split()  # noqa: SIM905
_LEAST_SECONDS = 0.01  # a problem enters a comparison only if its rival takes longer
DEFAULTS = ["clarabel", "scs"]  # CVXPY's own choices for a semidefinite program
_OURS = (OURS, OURS_BY_DEFAULT)


def write(config: Config, data_file: Path, page: Path, *job_files: Path) -> None:
    frame = tabulated(collect.runs_of(job_files), config)
    best = best_runs(frame)
    markup.write_text(data_file, markup.as_csv(collect.with_code(frame)))
    tables = [_headline(best), _by_solver(best), _by_problem(best)]
    markup.write_text(page, markup.as_markdown_page(tables))


def _label(solver: object) -> str:
    return "bellbound, default gap" if solver == OURS_BY_DEFAULT else solvers.label(solver)


def tabulated(rows: list[Record], config: Config) -> pd.DataFrame:
    """Make one row a run, in the columns of programs.csv."""
    frame = pd.DataFrame(rows).reindex(columns=COLUMNS)
    frame = frame.assign(
        format_version=FORMAT_VERSION,
        tolerance=config["tolerance"],
        time_limit=config["programs"]["time_limit"],
    )
    return frame.round({"seconds": 6, "memory_mb": 1, "lost_share": 3})


def best_runs(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep each solver's fastest right run on each problem, or else its first, without a time."""
    timed = frame.assign(seconds=frame["seconds"].where(frame["status"].eq(OK)))
    fastest_first = timed.sort_values("seconds", kind="stable")
    return fastest_first.drop_duplicates(["seed", "problem", "solver"]).sort_index()


def peers_of(frame: pd.DataFrame) -> list[str]:
    return [solver for solver in frame["solver"].unique() if solver not in _OURS]


def speed_ups(best: pd.DataFrame, ours: str, rivals: list[str]) -> pd.DataFrame:
    """Divide the fastest rival's time by ours, wherever that rival takes over 10 ms.

    A failure of ours is charged twice the time limit. The columns are ``seed``, ``problem``,
    ``ratio`` and ``failed``.
    """
    seconds = best.pivot(index=["seed", "problem"], columns="solver", values="seconds")
    rival_seconds = seconds.reindex(columns=rivals).min(axis=1)
    our_seconds = seconds[ours].fillna(2 * best["time_limit"].iloc[0])
    ratios = pd.DataFrame({"ratio": rival_seconds / our_seconds, "failed": seconds[ours].isna()})
    return ratios[rival_seconds > _LEAST_SECONDS].reset_index()


def _comparison(title: str, ratios: pd.DataFrame) -> dict[str, str]:
    """Format one row of the headline from the result of ``speed_ups``."""
    worst = ratios.sort_values("ratio").iloc[0]
    return {
        "Against": title,
        "Problems": str(len(ratios)),
        "Our failures": str(ratios["failed"].sum()),
        "Geometric mean": str(intervals.geometric_mean(ratios["ratio"], ratios["seed"])),
        "Worst": brief(worst["ratio"]),
        "Worst problem": f"{worst['problem']}, seed {worst['seed']}",
    }


def _headline(best: pd.DataFrame) -> Table:
    """Compare our times with the rivals'. A comparison that has no problems is left out."""
    against_clarabel = speed_ups(best, OURS, ["clarabel"])
    comparisons = {
        "the faster of Clarabel and SCS": speed_ups(best, OURS, DEFAULTS),
        "the fastest of all peers": speed_ups(best, OURS, peers_of(best)),
        f"Clarabel, on {FOUR_BASES}": against_clarabel[against_clarabel["problem"] == FOUR_BASES],
        "the faster of Clarabel and SCS, with our default gap": speed_ups(
            best, OURS_BY_DEFAULT, DEFAULTS
        ),
    }
    rows = [_comparison(title, ratios) for title, ratios in comparisons.items() if len(ratios)]
    shown = pd.DataFrame(rows or [{"Against": "no peer, since none is right and slow enough"}])
    return Table("Programs of quantum information in CVXPY", shown, shown, _method_notes(best))


def _by_solver(best: pd.DataFrame) -> Table:
    """Count each solver's right answers, its failures by kind, and its proved bounds."""
    rows = []
    for solver, runs in best.groupby("solver", sort=False):
        is_right = runs["status"].eq(OK)
        failures = runs.loc[~is_right, "status"].value_counts()
        proved = runs.loc[is_right, "proved_bound"].astype(float).abs().lt(float("inf")).sum()
        rows.append(
            {
                "Solver": _label(solver),
                "Right": f"{is_right.sum()} of {len(runs)}",
                "With a proved bound": str(proved) if solver in _OURS else "",
                "Failures": ", ".join(f"{status}: {count}" for status, count in failures.items()),
            }
        )
    shown = pd.DataFrame(rows)
    return Table("By solver", shown, shown)


def _by_problem(best: pd.DataFrame) -> Table:
    """Show the outcomes, with a row for each problem and a column for each solver."""
    rows = []
    for problem, problem_runs in best.groupby("problem", sort=False):
        row = {"Problem": problem}
        for solver, runs in problem_runs.groupby("solver", sort=False):
            row[_label(solver)] = _outcome(runs)
        rows.append(row)
    shown = pd.DataFrame(rows).fillna("")
    note = "Times are in milliseconds, as geometric means over the seeds with a right answer."
    return Table("By problem", shown, shown, notes=[note])


def _outcome(runs: pd.DataFrame) -> str:
    """Describe one solver's runs on one problem, over all seeds."""
    failures = runs.loc[runs["status"] != OK, "status"]
    kinds = " or ".join(failures.unique())
    if len(failures) == len(runs):
        return kinds
    milliseconds = brief(1000 * statistics.geometric_mean(runs["seconds"].dropna()))
    if len(failures):
        return f"{milliseconds} ({kinds} on {len(failures)} of {len(runs)})"
    return milliseconds


def _method_notes(best: pd.DataFrame) -> list[str]:
    first = best.iloc[0]
    seeds = ", ".join(str(seed) for seed in best["seed"].unique())
    return [
        "A ratio is the rival's time over ours, on the problems where the rival is right and "
        f"takes over {1000 * _LEAST_SECONDS:g} ms. Brackets hold the 95% confidence interval over "
        "the seeds. Where we fail, we are charged twice the time limit.",
        f"The seeds are {seeds}, on {first['cpu']}. A time is that of the solver's call on CVXPY's "
        f"finished data, at a tolerance of {first['tolerance']:g} and within "
        f"{first['time_limit']:g} s. An answer is right if its value and every constraint are "
        f"within {ACCURACY * first['tolerance']:g}, and any proved bound is on the right side of "
        "the optimum. QICS gets complex cones and independent equalities for free.",
    ]
