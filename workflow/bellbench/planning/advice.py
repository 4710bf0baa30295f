"""Say at the end of a run what would fill in its gaps."""

import csv
import sys
from pathlib import Path

from bellbench.solvers import LICENCE_BUSY, LICENCE_LOST, NO_LICENCE, NOT_INSTALLED, label

_LICENCE = """\
MOSEK has no licence here, so its rows say "no licence". Academic and trial licences are free at
https://www.mosek.com/license/request/. Save the file as ~/mosek/mosek.lic, or name it in
MOSEKLM_LICENSE_FILE, and run again: only MOSEK's runs are then measured."""
_UNAVAILABLE = """\
MOSEK's licence was busy or out of reach for {} runs. Run again with --forcerun measure: only those
runs are then measured."""
_DISTURBED = """\
Other work on this machine disturbed {} of the {} runs, so their times enter no ratio.
Once it is quiet, run again with --forcerun measure: only those runs are then measured."""


def give(runs_file: str) -> None:
    """Print to the standard error what is missing from this table of runs, and how to get it."""
    if not Path(runs_file).exists():
        return
    with Path(runs_file).open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    lacks = {row["method"]: row["cause"] for row in rows if row["status"] == NOT_INSTALLED}
    lines = [f"{label(name)} is not installed: it {why}." for name, why in lacks.items()]
    if any(row["status"] == NO_LICENCE for row in rows):
        lines.append(_LICENCE)
    waiting = sum(row["status"] in (LICENCE_BUSY, LICENCE_LOST) for row in rows)
    if waiting:
        lines.append(_UNAVAILABLE.format(waiting))
    disturbed = sum(row.get("disturbed") == "True" for row in rows)
    if disturbed:
        lines.append(_DISTURBED.format(disturbed, len(rows)))
    for line in lines:
        print(line, file=sys.stderr)
