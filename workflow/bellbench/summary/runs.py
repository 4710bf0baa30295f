"""The table of runs: made from records, checked, read back, and prepared for averaging.

A row is one run of one method on one problem. ``from_records`` makes the table that runs.csv holds,
and ``load`` gives it in the form that the tables, figures and verdicts use.
"""

import io
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bellbench import solvers
from bellbench.planning.predicted_failures import SKIPPED
from bellbench.solvers import BASELINES, SOLVERS
from bellbench.summary import markup
from bellbench.system import records
from bellbench.system.meter import OK
from bellbench.system.records import Record
from bellbound import InputError
from bellbound.benchmarking import decode, quoted

INACCURATE = "inaccurate"
_NO_CPU = "no processor"

_REQUIRED = """format_version run_id study instance instance_sha family inputs seed level
    matrix_size method form options repeat threads status cause solver_status value verified
    relaxation_lower optimum_lower optimum_upper below_optimum excess_percent seconds build_seconds
    compile_seconds solve_seconds startup_seconds wall_seconds peak_rss_mb imports_rss_mb time_limit
    memory_limit_mb cpu versions code""".split()  # noqa: SIM905
# Files of this format version may lack these. The last is never empty, so a cut file shows.
_OPTIONAL = """cpu_seconds lost_share attempts cores backend blas blas_kernel kernels real_threads
    entropy_bits exclusive disturbed""".split()  # noqa: SIM905
COLUMNS = _REQUIRED + _OPTIONAL

# The same columns, by what they hold.
_TEXT = """run_id study instance instance_sha family level method form options status cause
    solver_status cpu versions code backend blas blas_kernel kernels cores""".split()  # noqa: SIM905
_FLAGS = ["verified", "below_optimum", "exclusive", "disturbed"]
_NUMBERS = [name for name in COLUMNS if name not in _TEXT + _FLAGS]
_INTEGERS = ["inputs", "seed", "matrix_size", "repeat", "threads", "attempts", "real_threads"]
_MEASUREMENTS = [name for name in COLUMNS if name.endswith(("seconds", "rss_mb", "share"))]
_PARTS_OF_THE_TIME = ["build_seconds", "compile_seconds", "solve_seconds"]
_TIMES = ["seconds", *_PARTS_OF_THE_TIME]

_OPTIONS = ("rounds", "gap", "projector", "distance", "tolerance", "residual")
_LEAST_MB = 0.1  # RSS resolves no less, and a ratio needs more than 0
_WRONG_BEYOND = 1000  # times its own tolerance: a baseline that far off has not solved the problem


def from_records(rows: Iterable[Record]) -> pd.DataFrame:
    """Make one row a run, with each value held against what is proved about the optimum."""
    frame = pd.DataFrame(list(rows)).reindex(columns=COLUMNS)
    for name in ("options", "versions"):
        frame[name] = frame[name].map(lambda mapping: json.dumps(mapping, sort_keys=True))
    frame[_TEXT] = frame[_TEXT].astype(object).fillna("")
    frame[_NUMBERS] = frame[_NUMBERS].astype(float)
    frame[_FLAGS] = frame[_FLAGS].eq(True)
    frame["format_version"] = records.FORMAT_VERSION
    frame["seconds"] = frame[_PARTS_OF_THE_TIME].sum(axis=1, min_count=1)

    _compare_with_optimum(frame)
    _mark_inaccurate(frame)

    frame[_INTEGERS] = frame[_INTEGERS].astype("Int64")
    frame[_MEASUREMENTS] = frame[_MEASUREMENTS].round(6)
    by_problem = ["study", "matrix_size", "seed", "instance"]
    by_run = ["method", "form", "options", "repeat", "threads"]
    return frame.sort_values(by_problem + by_run, kind="stable", ignore_index=True)


def _compare_with_optimum(frame: pd.DataFrame) -> None:
    """Fill in the tightest proved interval around each problem's optimum, and each run's excess."""
    problem = [frame["instance_sha"], frame["level"]]
    proved = frame[["relaxation_lower", "value"]].where(frame["verified"], axis=0)
    lower = proved["relaxation_lower"].groupby(problem).transform("max")
    upper = proved["value"].groupby(problem).transform("min")
    frame["optimum_lower"] = lower
    frame["optimum_upper"] = upper
    frame["below_optimum"] = frame["value"] < lower
    frame["excess_percent"] = 100 * (frame["value"] - lower) / lower.abs().replace(0, np.nan)


def _mark_inaccurate(frame: pd.DataFrame) -> None:
    """Fail the runs whose value lies far outside the proved interval.

    Only a baseline has the option "tolerance", so only a baseline can fail here.
    """
    above = frame["value"] - frame["optimum_upper"]
    below = frame["optimum_lower"] - frame["value"]
    distances = pd.concat([above, below], axis=1).max(axis=1)
    tolerance = _option(frame["options"].map(json.loads), "tolerance").astype(float)
    allowed = _WRONG_BEYOND * tolerance * frame["optimum_upper"].abs().clip(lower=1)
    is_wrong = frame["status"].eq(OK) & (distances > allowed)
    causes = [f"{distance:.2g} away from the optimum" for distance in distances[is_wrong]]
    frame.loc[is_wrong, "status"] = INACCURATE
    frame.loc[is_wrong, "cause"] = causes


def _option(options: "pd.Series[Any]", name: str) -> "pd.Series[float]":
    """Pick one option from each run's dictionary of options, or NaN if the run has none."""
    return options.map(lambda run_options: run_options.get(name, np.nan))


def read(path: Path) -> pd.DataFrame:
    """Read a table of runs, and add a column for each option."""
    try:
        frame = _read_cells(path)
        for name in _NUMBERS:
            frame[name] = _parsed(frame[name], lambda cell: float(cell or "nan")).astype(float)
        options = _parsed(frame["options"], lambda cell: dict(json.loads(cell)))
    except (OSError, ValueError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{path} cannot be read as a table of runs: {cause}") from error
    frame[_FLAGS] = frame[_FLAGS].map(str.lower).eq("true")
    for name in ("instance", "method", "backend"):  # which may hold the user's text
        frame[name] = markup.unguarded(frame[name])
    return frame.assign(**{name: _option(options, name) for name in _OPTIONS})


def _read_cells(path: Path) -> pd.DataFrame:
    """Read every cell as text, without blank rows. An absent optional column is added empty."""
    stream = io.StringIO(decode(path.read_bytes()))
    header = [name.strip(' "\n') for name in stream.readline().split(",")]
    if "format_version" not in header:
        raise InputError("it must be separated by commas, and have a column format_version")
    stream.seek(0)
    frame = pd.read_csv(stream, dtype=str, keep_default_na=False, skipinitialspace=True)
    frame = frame.rename(columns=lambda name: name.strip(' "'))
    # When a row is longer than the header, pandas takes its first cells for an index.
    if not isinstance(frame.index, pd.RangeIndex):
        raise InputError("it is damaged: a row has too many cells")
    frame = frame.fillna("").map(str.strip)
    frame = frame[frame.ne("").any(axis=1)]
    _require_known_and_whole(frame, path)
    return frame.assign(**{name: "" for name in _OPTIONAL if name not in frame})


def _require_known_and_whole(cells: pd.DataFrame, path: Path) -> None:
    """Refuse an unknown format version, a missing column, or a row that was cut short."""
    for version in _parsed(cells["format_version"], int).unique():
        records.require_known_version(version, Path(path.name))
    for name in _REQUIRED:
        if name not in cells:
            raise InputError(f"it has no column {name}")
    last_column = _OPTIONAL[-1] if _OPTIONAL[-1] in cells else _REQUIRED[-1]
    if cells[last_column].eq("").any():
        raise InputError("it is damaged: a row has too few cells")


def _parsed(column: "pd.Series[str]", parse: Callable[[str], Any]) -> "pd.Series[Any]":
    """Parse each cell of a column, and name the first that cannot be parsed."""
    parsed_cells = []
    for row, cell in enumerate(column, 1):
        try:
            parsed_cells.append(parse(cell))
        except (ValueError, TypeError) as error:
            raise InputError(f"row {row} has {quoted(cell)} in column {column.name}") from error
    return pd.Series(parsed_cells, index=column.index, dtype=object)


def read_traces(path: Path) -> pd.DataFrame:
    """Read the projectors' traces, with the columns run_id, eigendecompositions and residual."""
    return pd.read_csv(path, dtype={"run_id": str})


def load(path: Path, every_backend: bool = False) -> pd.DataFrame:
    """Read the runs, and blank every figure that must not enter a mean.

    A failed run has no figures. One that was disturbed, or ran on another CPU than most, has no
    times. Of a baseline's back ends, only the better one on each problem is kept, unless
    ``every_backend`` is set. These columns are added:

    - ``ok``: whether the run finished.
    - ``reported_value``: its value, even if it then counted as a failure.
    - ``main_cpu``: the CPU on which most runs finished.
    - ``compared_seconds``: what ratios use, which is all of our time but only a baseline's solve.
    - ``added_rss_mb``: the peak memory above that of the imports.
    """
    frame = read(path)
    frame["ok"] = frame["status"] == OK
    frame["reported_value"] = frame["value"]
    figures = [*_TIMES, "value", "entropy_bits", "excess_percent", "peak_rss_mb", "imports_rss_mb"]
    frame.loc[~frame["ok"], figures] = np.nan

    commonest_cpus = frame.loc[frame["ok"], "cpu"].mode()
    frame["main_cpu"] = str(commonest_cpus.iloc[0]) if len(commonest_cpus) else _NO_CPU
    has_doubtful_time = frame["disturbed"] | (frame["cpu"] != frame["main_cpu"])
    frame.loc[has_doubtful_time, _TIMES] = np.nan

    is_baseline = is_of_baseline(frame)
    frame["compared_seconds"] = frame["solve_seconds"].where(is_baseline, frame["seconds"])
    frame["added_rss_mb"] = (frame["peak_rss_mb"] - frame["imports_rss_mb"]).clip(lower=_LEAST_MB)
    return frame if every_backend else _without_worse_backends(frame)


def is_of_baseline(frame: pd.DataFrame) -> "pd.Series[bool]":
    """Tell the baselines' runs from ours. Only they get the problem in one of several forms."""
    return frame["form"].ne("")


def baselines(frame: pd.DataFrame) -> list[str]:
    """List the built-in baselines, and after them the user's own that have runs here."""
    own_names = set(frame.loc[is_of_baseline(frame), "method"]) - set(BASELINES)
    return [*BASELINES, *sorted(own_names)]


def our_code(frame: pd.DataFrame) -> str:
    """Return the fingerprint that the runs of our default method have."""
    return " ".join(sorted(set(select(frame, method="auto")["code"])))


def has_several_backends(method: str) -> bool:
    return method in SOLVERS and len(SOLVERS[method].backends) > 1


def _without_worse_backends(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep one back end of a baseline for each problem and form."""
    methods = [method for method in BASELINES if has_several_backends(method)]
    candidates = frame[frame["method"].isin(methods)]
    # The seeds of a random family count as one problem, so that they all get the same back end.
    is_random = candidates["family"].ne("")
    problem = candidates["family"].where(is_random, candidates["instance_sha"])
    keys = ["study", "level", "matrix_size", "method", "form", "threads", "tolerance", "problem"]
    worse_rows: list[int] = []
    for _, alternatives in candidates.assign(problem=problem).groupby(keys, dropna=False):
        better_rows = better_form(alternatives).index
        worse_rows.extend(alternatives.index.difference(better_rows))
    return frame.drop(index=worse_rows)


def select(frame: pd.DataFrame, **required: object) -> pd.DataFrame:
    """Return the rows in which each named column has the given value."""
    for column, wanted in required.items():
        frame = frame[frame[column] == wanted]
    return frame


def better_form(runs: pd.DataFrame) -> pd.DataFrame:
    """Of one method's runs on the same problems, return those of its best form and back end.

    The best is the one that finished most runs, since a clearly slower one is not repeated. A tie
    goes to the faster.
    """

    def rank(form_runs: pd.DataFrame) -> tuple[int, float]:
        finished = form_runs["ok"].sum()
        mean_seconds = np.nan_to_num(form_runs["compared_seconds"].mean(), nan=np.inf)
        return -finished, mean_seconds

    runs_by_form = [form_runs for _, form_runs in runs.groupby(["form", "options"])]
    return min(runs_by_form, key=rank, default=runs)


def best_of(problems: pd.DataFrame, method: str) -> pd.DataFrame:
    """Return one method's runs on these problems, in its best form and back end."""
    return better_form(select(problems, method=method))


def form_and_backend(runs: pd.DataFrame) -> str:
    """Name the form of these runs, and their back end if their solver has several."""
    first = runs.iloc[0]
    parts = []
    if first["form"]:
        parts.append(f"{first['form']} form")
    if has_several_backends(first["method"]) and first["backend"]:
        parts.append(first["backend"])
    return ", ".join(parts)


def cpu_note(frame: pd.DataFrame) -> str:
    """Say where these runs' times come from, and how many were left out."""
    cpu = min(frame["main_cpu"], default=_NO_CPU)
    threads = " or ".join(f"{count:.0f}" for count in sorted(frame["threads"].unique()))
    sentences = [f"Measured on {cpu}; threads a run: {threads or 'none'}."]

    used_one_of_several = frame["real_threads"].eq(1) & (frame["threads"] > 1)
    methods = frame.loc[used_one_of_several, "method"].unique()
    if len(methods):
        labels = ", ".join(sorted(solvers.label(method) for method in methods))
        sentences.append(f"These could use only one thread: {labels}.")

    finished = frame[frame["ok"]]
    other_cpus = finished.loc[finished["cpu"] != finished["main_cpu"], "cpu"]
    for other_cpu, count in other_cpus.value_counts().items():
        sentences.append(f"Times of {count} runs on {other_cpu} are left out.")
    disturbed_count = finished["disturbed"].sum()
    if disturbed_count:
        sentences.append(f"Times of {disturbed_count} disturbed runs are left out.")
    return " ".join(sentences)


def failure(runs: pd.DataFrame) -> str:
    """Give one reason why some of these runs have no figures, or nothing if all have them."""
    if runs.empty:
        return "not run"
    failed_statuses = runs.loc[~runs["ok"], "status"]
    # A real failure says more than a run that was skipped.
    for status in failed_statuses:
        if status != SKIPPED:
            return str(status)
    if len(failed_statuses):
        return SKIPPED
    if runs["disturbed"].any():
        return "disturbed"
    if runs["seconds"].isna().any():
        return "on another CPU"
    return ""


def all_causes(failed: pd.DataFrame) -> str:
    """List why these runs failed, for a caption. A skipped run was bound to break a limit."""
    statuses = sorted(set(failed["status"]) - {SKIPPED})
    return " or ".join(statuses) or "beyond its limits"
