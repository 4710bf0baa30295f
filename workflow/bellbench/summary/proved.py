"""The table of proved values: proved.csv and proved.md."""

from pathlib import Path

import pandas as pd

from bellbench.summary import collect, markup
from bellbench.summary.markup import Table

FORMAT_VERSION = 1


def write(data_file: Path, page: Path, *job_files: Path) -> None:
    frame = pd.DataFrame(collect.runs_of(job_files)).assign(format_version=FORMAT_VERSION)
    kinds = frame["closed_form"].map({True: "exact", False: "rational"})
    kinds = kinds.mask(frame["tight"], "exact and tight")
    shown = {
        "Inequality": frame["name"],
        "At most": frame["value"],
        "About": frame["upper"].map("{:.10g}".format),
        "Kind": kinds,
        "Level": frame["level"],
        "Squares": frame["squares"],
        "Seconds": frame["seconds"],
    }
    sliwa = frame[frame["name"].str.startswith("sliwa")]
    note = (
        "Each row is what bellbound prove gives within a minute, checked again from its file. "
        "Exact is the level's optimum, tight says that a strategy reaches it to 30 digits, and "
        f"rational is a bound just above the optimum. Of Śliwa's {len(sliwa)}, "
        f"{sliwa['tight'].sum()} are exact and tight."
    )
    table = Table("Proved values", collect.with_code(frame), pd.DataFrame(shown), notes=[note])
    for path in (data_file, page):
        markup.write_table(path, table)
