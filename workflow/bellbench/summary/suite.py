"""The suite's results: suite.csv, suite.md and the performance profile."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bellbench.planning.settings import Config
from bellbench.solvers import label
from bellbench.suite.draws import BESIDE_THE_HEADLINE, SWEEPS
from bellbench.suite.plan import OURS, PLAIN, REDUCED
from bellbench.summary import collect, markup, style
from bellbench.summary import suite_scores as scores
from bellbench.summary.markup import Table, brief
from bellbench.system.meter import OK
from bellbound import InputError

_LARGEST_FACTOR = 1000  # where the performance profile's axis ends
_WHAT_IS_TIMED = (
    "Each run is a fresh process that has solved only CHSH. Our time has building, presolve and "
    "proof. CSDP and DSDP are timed as whole processes on the exported file, and the other peers "
    "by their solver's call alone. No peer's time has the building of its problem. SCS and MOSEK "
    "count in their faster form, and Pymanopt, which is told the rank, with its faster optimiser."
)


def write(config: Config, data_file: Path, page: Path, picture: Path, *job_files: Path) -> None:
    frame = scores.judged(collect.runs_of(job_files), config)
    markup.write_text(data_file, markup.as_csv(collect.with_code(frame)))
    markup.write_text(page, markup.as_markdown_page(tables(frame)))
    with mpl.rc_context(style.RC):
        style.save(profile(frame), picture)


def read(path: Path) -> pd.DataFrame:
    """Read suite.csv back, as ``suite_scores.judged`` made it."""
    frame = pd.read_csv(path, keep_default_na=False, na_values=[""], dtype={"solver": str})
    if set(frame.get("format_version", [None])) != {scores.FORMAT_VERSION}:
        raise InputError(f"{path} is not a suite's table of format version {scores.FORMAT_VERSION}")
    frame["solver"] = markup.unguarded(frame["solver"])
    return frame.reindex(columns=scores.COLUMNS).fillna({"cause": "", "blas_kernel": ""})


def _seeds(frame: pd.DataFrame) -> str:
    first = frame["seed"].min()
    last = frame["seed"].max()
    return f"seed {first}" if first == last else f"seeds {first} to {last}"


def tables(frame: pd.DataFrame) -> list[Table]:
    return [_speed_ups(frame), _times(frame), _memory(frame), _failures(frame)]


def _table(title: str, rows: list[dict[str, object]], *notes: str) -> Table:
    return Table(title, pd.DataFrame(rows), pd.DataFrame(rows).fillna(""), notes)


def _speed_ups(frame: pd.DataFrame) -> Table:
    """Make the main table: our speed-up over the fastest peer, overall and by family."""
    plain = scores.duels(frame, PLAIN)
    reduced = scores.duels(frame, REDUCED)
    groups = {"headline": plain[~plain["family"].isin(BESIDE_THE_HEADLINE)]}
    for family, pairs in plain.groupby("family", sort=False):
        groups[str(family)] = pairs

    rows: list[dict[str, object]] = []
    for name, pairs in groups.items():
        if pairs.empty:
            continue
        reduced_pairs = reduced.loc[pairs.index]
        rows.append(
            {
                "Problems": name,
                "Count": len(pairs),
                "Ours (ms)": _mean_milliseconds(pairs["ours"]),
                "Fastest peer (ms)": _mean_milliseconds(pairs["peer"]),
                "Speed-up": _speed_up_over_seeds(pairs),
                "Worst": _worst_ratio(pairs),
                "Slower on": int((pairs["ratio"] < 1).sum()),
                "Speed-up, reduced": _speed_up_over_seeds(reduced_pairs),
                "Worst, reduced": _worst_ratio(reduced_pairs),
            }
        )
    return _table("The suite", rows, _method_note(frame), _WHAT_IS_TIMED)


def _mean_milliseconds(seconds: "pd.Series[float]") -> str:
    return brief(1000 * scores.shifted_mean(seconds))


def _speed_up_over_seeds(pairs: pd.DataFrame) -> str:
    """Format the geometric mean of the seeds' speed-ups, with their range if there are several."""
    speed_ups = scores.speed_ups_by_seed(pairs)
    mean = brief(scores.mean_speed_up(pairs))
    if len(speed_ups) == 1:
        return mean
    return f"{mean} ({brief(min(speed_ups))} to {brief(max(speed_ups))})"


def _worst_ratio(pairs: pd.DataFrame) -> str:
    worst = pairs.reset_index().sort_values("ratio").iloc[0]
    return f"{brief(worst['ratio'])} ({worst['problem']})"


def _method_note(frame: pd.DataFrame) -> str:
    first = frame.iloc[0]
    solvers_by_kernel = frame[frame["blas_kernel"] != ""].groupby("blas_kernel")["solver"].unique()
    blas = "; ".join(
        f"{kernel} for {', '.join(map(label, solvers))}"
        for kernel, solvers in solvers_by_kernel.items()
    )
    return (
        f"Drawn by {_seeds(frame)}, on {first['cpu']}; threads a run: {first['threads']}. "
        f"OpenBLAS's kernels: {blas or 'not recorded'}. The fastest peer is chosen anew for each "
        f"problem. Times are geometric means, shifted by {1000 * scores.SHIFT:g} ms. A speed-up is "
        "the peers' mean over ours, as the geometric mean over the seeds and with their range. In "
        "the reduced columns the peers get our presolved problem for free. All are asked for a "
        f"tolerance of {first['tolerance']:g}, and a peer that just misses is tried again at a "
        f"tighter one. An answer that is off the solvers' median by {first['accuracy']:g}, "
        f"relative to that or to 1, or that takes over {first['time_limit']:g} s, is a failure and "
        "costs that limit. The headline leaves out max-cut and theta, which are no Bell problems, "
        "I3322 and CGLMP, which were tuned for, and the sweeps. For a sweep, our time is that of "
        "one of its 40 points, and the peer's that of one solve."
    )


def _times(frame: pd.DataFrame) -> Table:
    """Tabulate each solver's mean time on each family, in the plain and the reduced form."""
    problems = frame.drop_duplicates(["seed", "problem"]).set_index(["seed", "problem"])
    seconds_by_form = [scores.charged(frame, form) for form in (PLAIN, REDUCED)]
    rows = []
    for family in problems["family"].unique():
        in_family = problems["family"] == family
        row: dict[str, object] = {"Family": family}
        for solver in frame["solver"].unique():
            samples = [table[solver][in_family] for table in seconds_by_form if solver in table]
            if samples:
                row[label(solver)] = _distinct_means(samples)
            else:
                # The solver is absent, and its status says why.
                row[label(solver)] = frame.loc[frame["solver"] == solver, "status"].iloc[0]
        rows.append(row)
    return _table("Milliseconds by solver", rows, "Where two stand, they are plain / reduced.")


def _distinct_means(samples: list["pd.Series[float]"]) -> str:
    """Join the samples' mean times with slashes. A mean that repeats is shown once."""
    means = [_mean_milliseconds(seconds.dropna()) for seconds in samples if seconds.count()]
    return " / ".join(dict.fromkeys(means))


def _memory(frame: pd.DataFrame) -> Table:
    """Tabulate each solver's peak memory on each family, in the plain form."""
    finished = frame[frame["status"].eq(OK) & frame["form"].eq(PLAIN)]
    rows = []
    for family, family_runs in finished.groupby("family", sort=False):
        row: dict[str, object] = {"Family": family}
        for solver, solver_runs in family_runs.groupby("solver", sort=False):
            row[label(solver)] = brief(solver_runs["memory_mb"].max())
        rows.append(row)
    note = (
        "The largest over the problems that a solver finished: above the imports, or a "
        "program's whole."
    )
    return _table("Peak memory (MB)", rows, note)


def _failures(frame: pd.DataFrame) -> Table:
    """Count each solver's failures by cause. Ours are also named."""
    rows: list[dict[str, object]] = []
    for (solver, form), solver_runs in frame.groupby(["solver", "form"], sort=False):
        failed = solver_runs[solver_runs["status"] != OK]
        counts = failed["status"].value_counts()
        failures = ", ".join(f"{count} {status}" for status, count in counts.items())
        if solver == OURS and len(failed):
            failures += f": {', '.join(failed['problem'])}"
        solved = f"{len(solver_runs) - len(failed)} of {len(solver_runs)}"
        rows.append({"Solver": label(solver), "Form": form, "Solved": solved, "Failures": failures})
    return _table("Failures", rows)


def profile(frame: pd.DataFrame) -> Figure:
    """Draw the performance profile of Dolan and Moré, Math. Program. 91, 201 (2002).

    A solver's curve at τ is the share of the problems that it solved within τ times the time of
    the fastest solver on that problem.
    """
    frame = frame[frame["family"] != SWEEPS]
    solved = frame[frame["status"] == OK]
    problem_count = frame.groupby(["seed", "problem"]).ngroups
    figure, (plain_axes, reduced_axes) = style.panels(2)
    _draw_profile(plain_axes, scores.in_form(solved, PLAIN), problem_count)
    _draw_profile(reduced_axes, scores.in_form(solved, REDUCED), problem_count)
    plain_axes.set(title="Peers on the plain problem", ylabel="Share of the problems solved")
    reduced_axes.set(title="Peers on our reduced problem")

    note = f"{problem_count} problems on {_seeds(frame)}. Pymanopt runs only those at level 1."
    absent = frame[frame["status"].isin(scores.ABSENT)].drop_duplicates("solver")
    for run in absent.itertuples():
        note += f" {label(run.solver)}: {run.status}."
    return style.finish(figure, note)


def _draw_profile(axes: Axes, solved: pd.DataFrame, problem_count: int) -> None:
    """Draw one panel of the profile, with a staircase for each solver."""
    fastest_seconds = solved.groupby(["seed", "problem"])["seconds"].transform("min")
    factors = solved["seconds"] / fastest_seconds
    right_end = max(_LARGEST_FACTOR, factors.max())
    for solver, solver_factors in factors.groupby(solved["solver"], sort=False):
        # The count starts at 0, rises by one at each factor, and stays level to the right end.
        steps = np.concatenate([[1], np.sort(solver_factors), [right_end]])
        solved_counts = np.minimum(np.arange(len(steps)), len(solver_factors))
        look = style.look("auto" if solver == OURS else str(solver), markevery=0.25)
        axes.step(steps, solved_counts / problem_count, where="post", label=label(solver), **look)
    axes.set(xscale="log", xlim=(1, _LARGEST_FACTOR), ylim=(0, 1.02))
    axes.set_xlabel("Time over the fastest solver's")
