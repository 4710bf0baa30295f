"""Ratios between two solvers on the same instances, and the fastest peer.

Every table here holds rows of ``runs.load``.
"""

import pandas as pd

from bellbench import solvers
from bellbench.planning.studies import BLOCKS
from bellbench.summary import intervals, runs
from bellbench.summary.intervals import Estimate


def paired(
    numerator: pd.DataFrame, denominator: pd.DataFrame, column: str = "compared_seconds"
) -> "pd.Series[float]":
    """Divide one solver's figure by the other's, for each seed on which both have one."""
    numerator_by_seed = numerator.groupby("seed")[column].mean()
    denominator_by_seed = denominator.groupby("seed")[column].mean()
    return (numerator_by_seed / denominator_by_seed).dropna()


def estimate(
    numerator: pd.DataFrame, denominator: pd.DataFrame, column: str = "compared_seconds"
) -> Estimate:
    """Estimate the geometric mean over the seeds of one solver's figure over the other's."""
    ratio_by_seed = paired(numerator, denominator, column)
    # The plan deals the seeds 1, 2, ... to the blocks in turn.
    block_by_seed = (ratio_by_seed.index.to_series() - 1) % BLOCKS
    return intervals.geometric_mean(ratio_by_seed, block_by_seed)


def fastest_peer(problems: pd.DataFrame) -> pd.DataFrame:
    """Return the runs of the baseline that is fastest in its better form.

    A baseline that never failed comes before one that did. If none has a time, there are no rows.
    """

    def rank(peer: pd.DataFrame) -> tuple[bool, float]:
        has_failed = not peer["ok"].all()
        return has_failed, peer["compared_seconds"].mean()

    peers = [runs.best_of(problems, method) for method in runs.baselines(problems)]
    timed_peers = [peer for peer in peers if peer["compared_seconds"].notna().any()]
    return min(timed_peers, key=rank, default=problems[:0])


def label(solver_runs: pd.DataFrame) -> str:
    """Return the name of the solver that made these runs, or nothing if there are none."""
    if solver_runs.empty:
        return ""
    return solvers.label(solver_runs["method"].iloc[0])
