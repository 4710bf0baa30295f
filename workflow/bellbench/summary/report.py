"""One HTML file that holds the verdicts, figures, tables, failures and versions."""

import base64
import json
from pathlib import Path

import jinja2
import pandas as pd

from bellbench import solvers
from bellbench.summary import headlines, markup, opening, runs, suite
from bellbench.summary.figures import PAPERS_OWN, PLOTS
from bellbench.summary.markup import Table
from bellbench.summary.tables import TABLES

_MOST_PROBLEMS_NAMED = 3  # in a row of the table of failures


def write(output: Path, runs_file: Path, claims_file: Path, *pictures: Path) -> None:
    """Fill in report.html.j2. The suite is included if its table and its profile exist."""
    frame = runs.load(runs_file)
    verdicts = pd.read_csv(claims_file, dtype=str, keep_default_na=False)
    verdicts["in_tally"] = verdicts["in_tally"].eq("True")
    # Some runs serve two studies, and have a row for each.
    distinct_runs = runs.load(runs_file, every_backend=True).drop_duplicates("run_id")
    images = {path.stem: (PLOTS[path.stem].caption, _as_base64(path)) for path in pictures}
    tables = [make_table(frame) for make_table in TABLES.values()]

    suite_file = runs_file.with_name("suite.csv")
    profile_file = pictures[0].with_name("profile.png")
    suite_tables = []
    suite_images = []
    if suite_file.exists() and profile_file.exists():
        suite_tables = suite.tables(suite.read(suite_file))
        suite_images = [("The performance profile", _as_base64(profile_file))]

    page = _template().render(
        headlines=headlines.of_folder(output.parent),
        findings=opening.sentences(frame),
        claims=verdicts.to_dict("records"),
        papers_figures=[images[name] for name in PAPERS_OWN],
        figures=[image for name, image in images.items() if name not in PAPERS_OWN],
        tables=[table for table in tables if len(table.data)],
        suite_tables=suite_tables,
        profile=suite_images,
        failures=_failures(distinct_runs),
        libraries=_libraries(distinct_runs),
        machine=_machine(distinct_runs),
        finished=int(distinct_runs["ok"].sum()),
        total=len(distinct_runs),
        mosek_ran=bool(runs.select(frame, method="mosek")["ok"].any()),
    )
    markup.write_text(output, page)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template("report.html.j2")


def _as_base64(path: Path) -> str:
    return base64.b64encode(path.read_bytes()).decode()


def _failures(frame: pd.DataFrame) -> Table:
    """Count the failed runs by solver, form and cause, and name their first problems."""
    failed = frame[~frame["ok"]]
    rows = []
    for key, failed_alike in failed.groupby(["method", "form", "status", "cause"]):
        method, form, status, cause = key
        problems = (failed_alike["instance"] + " at level " + failed_alike["level"]).unique()
        named = ", ".join(problems[:_MOST_PROBLEMS_NAMED])
        if len(problems) > _MOST_PROBLEMS_NAMED:
            named += f" and {len(problems) - _MOST_PROBLEMS_NAMED} more"
        rows.append((solvers.label(method), form, status, cause, len(failed_alike), named))
    data = pd.DataFrame(rows, columns=["Solver", "Form", "Status", "Cause", "Runs", "Problems"])
    return Table("Runs that gave no result", data, data, ["None of them enters a mean."])


def _libraries(frame: pd.DataFrame) -> Table:
    """List the linear algebra that each solver ran on."""
    columns = ["method", "backend", "blas", "blas_kernel", "real_threads"]
    setups = frame.loc[frame["ok"], columns].drop_duplicates().sort_values(columns)
    rows = []
    for method, backend, blas, kernel, threads in setups.to_numpy():
        rows.append((solvers.label(method), backend, blas, kernel, markup.brief(threads)))
    data = pd.DataFrame(rows, columns=["Solver", "Back end", "BLAS", "Kernel", "Real threads"])
    return Table("Linear algebra", data, data)


def _machine(frame: pd.DataFrame) -> Table:
    """List every CPU, limit and version with which a run was made."""
    rows = [("CPU", f"{cpu}, {count} runs") for cpu, count in frame["cpu"].value_counts().items()]
    for name, column, unit in (
        ("threads a run", "threads", ""),
        ("time limit", "time_limit", " s"),
        ("memory limit", "memory_limit_mb", " MB"),
        ("baselines' tolerance", "tolerance", ""),
    ):
        for setting in frame[column].dropna().unique():
            rows.append((name, f"{setting:g}{unit}"))
    for is_exclusive in frame["exclusive"].unique():
        mode = "one at a time" if is_exclusive else "side by side, each on cores of its own"
        rows.append(("runs", mode))
    package_versions = set()
    for versions in frame["versions"].unique():
        package_versions.update(json.loads(versions).items())
    rows += sorted(package_versions)
    data = pd.DataFrame(rows, columns=["What", "Value"])
    return Table("Machine and versions", data, data)
