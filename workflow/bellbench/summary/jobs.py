"""The whole jobs' results: jobs.csv and jobs.md."""

import math
from pathlib import Path

import pandas as pd

from bellbench.summary import markup
from bellbench.summary.markup import Table, brief
from bellbench.system import records

FORMAT_VERSION = 1


def write(data_file: Path, page: Path, job_file: Path) -> None:
    frame = pd.DataFrame(records.read(job_file)["runs"]).assign(format_version=FORMAT_VERSION)
    # Only the rows on start-up have a target, and older records have no such rows.
    frame["most_multiple"] = frame.get("most_multiple", math.nan)
    frame["multiple"] = frame["seconds"] / frame["rival_seconds"]
    shown = pd.DataFrame(
        {
            "Job": frame["job"],
            "Rival": frame["rival"],
            "Ours (s)": frame["seconds"].map(brief),
            "Rival (s)": frame["rival_seconds"].map(brief),
            "Ratio": (frame["rival_seconds"] / frame["seconds"]).map(brief),
            "Target": list(map(_verdict, frame["multiple"], frame["most_multiple"])),
        }
    )
    note = (
        f"Medians of three turns a side, or of 15 for a command, on {frame['cpu'].iloc[0]}, each "
        "from the start of Python to its end. A ratio is the rival's time over ours. ncpol2sdpa "
        "has the fastest of CSDP, CVXOPT and SCS, and is left out where it is not installed."
    )
    table = Table("Whole jobs", frame, shown, notes=[note])
    for path in (data_file, page):
        markup.write_table(path, table)


def _verdict(multiple: float, most_multiple: float) -> str:
    """Hold our time, as a multiple of the rival's, against its target if it has one."""
    if math.isnan(most_multiple):
        return ""
    outcome = "met" if multiple <= most_multiple else "missed"
    return f"{outcome}: {brief(multiple)} times as long, of at most {most_multiple:g}"
