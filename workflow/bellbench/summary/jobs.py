"""The whole jobs' results: jobs.csv and jobs.md."""

from pathlib import Path

import pandas as pd

from bellbench.summary import markup
from bellbench.summary.markup import Table, brief
from bellbench.system import records

FORMAT_VERSION = 1


def write(data: Path, page: Path, job: Path) -> None:
    frame = pd.DataFrame(records.read(job)["runs"]).assign(format_version=FORMAT_VERSION)
    shown = pd.DataFrame(
        {
            "Job": frame["job"],
            "Rival": frame["rival"],
            "Ours (s)": frame["seconds"].map(brief),
            "Rival (s)": frame["rival_seconds"].map(brief),
            "Ratio": (frame["rival_seconds"] / frame["seconds"]).map(brief),
        }
    )
    note = (
        f"Medians of three turns a side on {frame['cpu'].iloc[0]}, each from the start of Python "
        "to its end. A ratio is the rival's time over ours. ncpol2sdpa has the fastest of CSDP, "
        "CVXOPT and SCS, and is left out where it is not installed."
    )
    markup.write_text(data, markup.as_csv(frame))
    markup.write_text(page, markup.as_markdown(Table("Whole jobs", frame, shown, (note,))))
