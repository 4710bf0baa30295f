"""``bellbench compare``: what got looser, and what got slower or faster, between two runs.csv."""

import argparse
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bellbench.summary import runs
from bellbench.system.meter import OK
from bellbound import InputError

_KEY = ["instance_sha", "level", "method", "form", "options", "threads", "repeat"]
TOLERANCE = 1e-6
# A ratio has moved if it is three standard errors from 1, and at least this factor. A lone run
# shows no noise of its own, so it needs more.
_LEAST_FACTOR, _LONE_FACTOR = 1.25, 2.0


class Comparison(NamedTuple):
    worse: list[str]
    moved: list[str]
    summary: str


def compare(old_file: Path, new_file: Path, tolerance: float = TOLERANCE) -> Comparison:
    """Pair the runs that two tables have in common, and list worse bounds and moved times."""
    old, new = (runs.read(path).drop_duplicates(_KEY) for path in (old_file, new_file))
    pairs = old.merge(new, on=_KEY, suffixes=("_old", ""))
    if pairs.empty:
        raise InputError("the two files have no run in common")
    summary = (
        f"{len(pairs)} runs compared; {len(old) - len(pairs)} only in the old file, "
        f"{len(new) - len(pairs)} only in the new."
    )
    timed = pairs[pairs["status"].eq(OK) & pairs["status_old"].eq(OK)]
    timed = timed[~timed["disturbed"] & ~timed["disturbed_old"]]
    timed = timed.assign(change=np.log(timed["seconds"] / timed["seconds_old"]))
    timed = timed.dropna(subset="change")
    # The baselines' code is not ours, so their common change is the machine's.
    yardstick = timed.loc[runs.is_of_baseline(timed), "change"]
    drift = float(yardstick.median()) if len(yardstick) else 0.0
    if len(yardstick):
        summary += (
            f" Times are relative to the baselines', which changed by {math.exp(drift):.2f}x."
        )
    if (timed["cpu"] != timed["cpu_old"]).any():
        summary += " The CPUs differ, so read the times with care."
    return Comparison(_worse_bounds(pairs, tolerance), _moved_times(timed, drift), summary)


def _name(row: "pd.Series[float]", instance: object) -> str:
    method = " ".join(filter(None, (str(row["method"]), str(row["form"]), str(row["options"]))))
    return f"{instance!r} at level {row['level']}, {method}"


def _worse_bounds(pairs: pd.DataFrame, tolerance: float) -> list[str]:
    """A message for each bound that was verified before, and is now lost, invalid or looser."""
    messages = []
    for _, row in pairs[pairs["verified_old"]].iterrows():
        name = _name(row, row["instance"])
        before, after = row["value_old"], row["value"]
        # A solve that stops at a gap may land anywhere within it.
        allowed = max(tolerance, np.nan_to_num(row["gap"])) * abs(before)
        if row["status"] != OK or not row["verified"] or not math.isfinite(after):
            messages.append(f"lost: {name}: {before!r} is now {row['status']} ({row['cause']!r})")
        elif after < row["optimum_lower_old"]:
            messages.append(f"invalid: {name}: {after!r} is below {row['optimum_lower_old']!r}")
        elif after > before + allowed:
            messages.append(f"looser: {name}: {before!r} became {after!r}")
    return messages


def _moved_times(timed: pd.DataFrame, drift: float) -> list[str]:
    """A message for each kind of run whose time has moved by more than its noise.

    The seeds and the repeats of one kind give that noise. ``change`` and ``drift`` are logarithms
    of a new time over an old one.
    """
    seeds_pooled = timed["instance"].str.replace(r"^(rxx22:\d+):\d+$", r"\1", regex=True)
    but_instance_and_repeat = _KEY[1:-1]
    messages = []
    for key, group in timed.assign(kind=seeds_pooled).groupby(["kind", *but_instance_and_repeat]):
        change = group["change"].mean() - drift
        if len(group) > 1:
            standard_error = group["change"].std() / math.sqrt(len(group))
            noise = max(3 * standard_error, math.log(_LEAST_FACTOR))
        else:
            noise = math.log(_LONE_FACTOR)
        if abs(change) > noise:
            word = "slower" if change > 0 else "faster"
            name = _name(group.iloc[0], key[0])
            messages.append(f"{word}: {name}: {math.exp(abs(change)):.2f}x over {len(group)} runs")
    return messages


def main(arguments: Sequence[str]) -> int:
    """Exit with 1 if a bound got looser, invalid or lost, and with 2 for bad input."""
    parser = argparse.ArgumentParser(prog="bellbench compare", description=main.__doc__)
    parser.add_argument("old", type=Path, metavar="OLD.csv")
    parser.add_argument("new", type=Path, metavar="NEW.csv")
    parser.add_argument(
        "--tolerance", type=float, default=TOLERANCE, help="relative (default: %(default)s)"
    )
    options = parser.parse_args(arguments)
    try:
        if not options.tolerance >= 0:
            raise InputError(f"tolerance must be a number of at least 0, not {options.tolerance}")
        comparison = compare(options.old, options.new, options.tolerance)
    except InputError as error:
        print(f"bellbench: error: {error}", file=sys.stderr)
        return 2
    print(*comparison.worse, *comparison.moved, comparison.summary, sep="\n")
    print(f"{len(comparison.worse)} bounds got worse; {len(comparison.moved)} times moved.")
    return int(bool(comparison.worse))
