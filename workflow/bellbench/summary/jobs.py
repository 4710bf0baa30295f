"""The whole jobs' results: jobs.csv and jobs.md."""

import math
from pathlib import Path

import pandas as pd

from bellbench.summary import collect, markup
from bellbench.summary.markup import Table, brief
from bellbench.system import records

FORMAT_VERSION = 1
# Only some jobs have these: the peak memory in MB, its target, and whether the answer passed a
# check against an independent one. They come last, so that the other columns keep their places.
_LATER_COLUMNS = ("peak_mb", "most_mb", "is_right")


def write(data_file: Path, page: Path, job_file: Path) -> None:
    frame = pd.DataFrame(records.read(job_file)["runs"]).assign(format_version=FORMAT_VERSION)
    frame["most_multiple"] = frame.get("most_multiple", math.nan)
    frame["multiple"] = frame["seconds"] / frame["rival_seconds"]
    for column in _LATER_COLUMNS:
        frame[column] = frame.pop(column) if column in frame else math.nan
    shown = pd.DataFrame(
        {
            "Job": frame["job"],
            "Rival": frame["rival"],
            "Ours (s)": frame["seconds"].map(brief),
            "Rival (s)": frame["rival_seconds"].map(brief),
            "Ratio": (frame["rival_seconds"] / frame["seconds"]).map(brief),
            "Target": list(map(_verdict, frame["multiple"], frame["most_multiple"])),
            "Memory": list(map(_memory_verdict, frame["peak_mb"], frame["most_mb"])),
            "Answer": frame["is_right"].map({True: "right", False: "wrong"}).fillna(""),
        }
    )
    note = (
        f"Medians of three turns a side, or of 15 for a command, on {frame['cpu'].iloc[0]}, each "
        "from the start of Python to its end unless it says otherwise. A job with no rival runs "
        "once. A ratio is the rival's time over ours. ncpol2sdpa "
        "has the fastest of CSDP, CVXOPT and SCS, and is left out where it is not installed."
    )
    table = Table("Whole jobs", collect.with_code(frame), shown, notes=[note])
    for path in (data_file, page):
        markup.write_table(path, table)


def _verdict(multiple: float, most_multiple: float) -> str:
    """Hold our time, as a multiple of the rival's, against its target if it has one."""
    if math.isnan(most_multiple):
        return ""
    outcome = "met" if multiple <= most_multiple else "missed"
    return f"{outcome}: {brief(multiple)} times as long, of at most {most_multiple:g}"


def _memory_verdict(peak_mb: float, most_mb: float) -> str:
    """Write a job's peak memory if it was measured, and hold it against its target if any."""
    if math.isnan(peak_mb):
        return ""
    if math.isnan(most_mb):
        return f"{peak_mb:.0f} MB"
    outcome = "met" if peak_mb <= most_mb else "missed"
    return f"{outcome}: {peak_mb:.0f} MB, of at most {most_mb:g}"
