"""The arithmetic behind the verdicts: each test measures one number, with its interval.

claims.yaml names a test of ``TESTS`` for each claim, and gives its arguments. "Exile" is the
paper's method, and its "single shot" is one round of it. A bound's "excess" is its distance above
the optimum of the relaxation.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandas as pd

from bellbench import solvers
from bellbench.summary import intervals, published, ratios, runs
from bellbench.summary.intervals import UNKNOWN, Estimate
from bellbench.summary.markup import brief, with_spread
from bellbound.benchmarking import rounded_up

_ENOUGH_SEEDS = 5  # for a statement about a mean or a spread
_CLEARLY = 1e-5  # a share of the bound that no solver's tolerance explains


class StudyResults(NamedTuple):
    """What the tests work from: the tables of ``runs.load`` and ``runs.read_traces``."""

    frame: pd.DataFrame
    traces: pd.DataFrame


class Finding(NamedTuple):
    """What one test measured.

    Attributes:
        measured: The number that is judged. It is unknown if runs are missing.
        ours: Our result in words, to stand beside the published one.
        runs: How many runs, or pairs of runs, it rests on.
        reason: Which runs are missing or were left out.
    """

    measured: Estimate = UNKNOWN
    ours: str = ""
    runs: int = 0
    reason: str = ""


_TOO_FEW_SEEDS = Finding(reason=f"needs {_ENOUGH_SEEDS} seeds at each of two sizes")


def _untested(subject: str, subject_runs: pd.DataFrame) -> Finding:
    """Return the finding for a test whose runs gave too little, with the cause."""
    cause = runs.failure(subject_runs) or "too few runs"
    return Finding(reason=f"{subject}: {cause}")


def _left_out(planned: pd.DataFrame, column: str) -> str:
    """Say how many of the runs have no figure in this column and why, if any."""
    missing = planned[column].isna().sum()
    if not missing:
        return ""
    return f"{missing} of {len(planned)} runs left out: {runs.failure(planned)}"


def _with_sdpa_as_stand_in(rival: str, against: Callable[[str], Finding]) -> Finding:
    """Measure against a rival. If that is MOSEK and it did not run, show SDPA's figure too.

    The claim on MOSEK then stays untested.
    """
    finding = against(rival)
    if rival != "mosek" or finding.ours:
        return finding
    stand_in = against("sdpa")
    if not stand_in.ours:
        return finding
    return finding._replace(ours=f"SDPA instead, {stand_in.runs} runs: {stand_in.ours}")


def table_bound(
    results: StudyResults, study: str, level: str, rounds: int, slack: float
) -> Finding:
    """Measure our excess over the optimum, as a multiple of the published one.

    ``slack`` is added to both, since the published excess can be zero. The worst repeat counts, and
    the interval reaches down to the best.
    """
    exile = runs.select(results.frame, study=study, level=level, method="exile", rounds=rounds)
    bounds = exile["value"]
    optimum = exile["optimum_lower"].max()
    if pd.isna(bounds.max()) or pd.isna(optimum):
        return _untested(f"exile and auto at level {level}", exile)
    published_bound = published.TABLES[level, "exile", rounds].bound
    published_excess = max(published_bound - optimum, 0) + slack
    best_ratio = (bounds.min() - optimum + slack) / published_excess
    worst_ratio = (bounds.max() - optimum + slack) / published_excess
    return Finding(
        measured=Estimate(worst_ratio, low=best_ratio, high=worst_ratio),
        ours=rounded_up(bounds.max(), 7),
        runs=int(bounds.count()),
        reason=_left_out(exile, "value"),
    )


def speedup(results: StudyResults, rival: str, inputs: int) -> Finding:
    """Measure the rival's time over the single shot's, on R_xx22 with so many inputs a side."""
    problems = runs.select(results.frame, study="rxx22", inputs=inputs)
    exile = runs.select(problems, method="exile")
    peer = ratios.fastest_peer(problems)

    def against(method: str) -> Finding:
        rival_runs = runs.best_of(problems, method)
        label = solvers.label(method)
        if rival_runs["compared_seconds"].isna().all():
            return _untested(f"{label} at x = {inputs}", rival_runs)
        pair_count = len(ratios.paired(rival_runs, exile))
        if not pair_count:
            return _untested(f"exile at x = {inputs}", exile)

        ratio = ratios.estimate(rival_runs, exile)
        our_seconds = brief(exile["compared_seconds"].mean())
        rival_seconds = brief(rival_runs["compared_seconds"].mean())
        text = (
            f"{ratio} times faster than {label} ({runs.form_and_backend(rival_runs)}): "
            f"{our_seconds} s against {rival_seconds} s"
        )
        if ratios.label(peer) != label:
            peer_ratio = ratios.estimate(peer, exile)
            text += f"; against the fastest peer, {ratios.label(peer)}, {peer_ratio} times"
        exile_on_same_seeds = exile[exile["seed"].isin(rival_runs["seed"])]
        compared = pd.concat([rival_runs, exile_on_same_seeds])
        return Finding(ratio, ours=text, runs=pair_count, reason=_left_out(compared, "seconds"))

    return _with_sdpa_as_stand_in(rival, against)


def memory(results: StudyResults, rival: str, inputs: int) -> Finding:
    """Measure the single shot's memory above the imports, over the rival's."""
    problems = runs.select(results.frame, study="rxx22", inputs=inputs)
    exile = runs.select(problems, method="exile")

    def against(method: str) -> Finding:
        rival_runs = runs.best_of(problems, method)
        label = solvers.label(method)
        pair_count = len(ratios.paired(exile, rival_runs, "added_rss_mb"))
        if not pair_count:
            return _untested(f"{label} at x = {inputs}", rival_runs)
        ratio = ratios.estimate(exile, rival_runs, "added_rss_mb")
        our_mb = brief(exile["added_rss_mb"].mean())
        rival_mb = brief(rival_runs["added_rss_mb"].mean())
        text = f"{our_mb} MB above the imports against {label}'s {rival_mb} MB: {ratio} times"
        left_out = _left_out(rival_runs, "added_rss_mb")
        return Finding(ratio, ours=text, runs=pair_count, reason=left_out)

    return _with_sdpa_as_stand_in(rival, against)


def _excess_samples(results: StudyResults) -> dict[float, "pd.Series[float]"]:
    """Return the single shot's excess in percent on each seed, by rising number of inputs.

    The dictionary is empty unless there are two sizes, and enough seeds at every size.
    """
    exile = runs.select(results.frame, study="rxx22", method="exile")
    known = exile.dropna(subset="excess_percent")
    samples = {}
    for inputs in sorted(set(known["inputs"])):
        samples[inputs] = runs.select(known, inputs=inputs)["excess_percent"]
    if len(samples) < 2 or min(map(len, samples.values())) < _ENOUGH_SEEDS:
        return {}
    return samples


def _finding_on_excess(results: StudyResults, measured: Estimate, text: str) -> Finding:
    """Complete a finding that rests on all of the single shot's runs."""
    exile = runs.select(results.frame, study="rxx22", method="exile")
    count = int(exile["excess_percent"].count())
    return Finding(measured, ours=text, runs=count, reason=_left_out(exile, "value"))


def mean_excess(results: StudyResults) -> Finding:
    """Measure the single shot's mean excess over all sizes, in percent."""
    samples = _excess_samples(results)
    if not samples:
        return _TOO_FEW_SEEDS
    excess = pd.concat(samples.values())
    text = f"{with_spread(excess.mean(), excess.std())} %"
    return _finding_on_excess(results, intervals.mean(excess), text)


def excess_by_size(results: StudyResults) -> Finding:
    """Measure the furthest that one size's mean excess lies from the overall mean."""
    samples = _excess_samples(results)
    if not samples:
        return _TOO_FEW_SEEDS
    overall_mean = pd.concat(samples.values()).mean()
    means = pd.DataFrame([intervals.mean(sample) for sample in samples.values()])
    distances = (means["value"] - overall_mean).abs()
    half_widths = means["high"] - means["value"]
    furthest = Estimate(
        distances.max(), low=(distances - half_widths).max(), high=(distances + half_widths).max()
    )
    text = (
        f"means of {means['value'].min():.2f}% to {means['value'].max():.2f}% "
        f"for x = {min(samples):g} to {max(samples):g}"
    )
    return _finding_on_excess(results, furthest, text)


def narrowing(results: StudyResults) -> Finding:
    """Measure the excess's standard deviation at the smallest size over that at the largest."""
    samples = _excess_samples(results)
    if not samples:
        return _TOO_FEW_SEEDS
    smallest = min(samples)
    largest = max(samples)
    ratio = intervals.ratio_of_spreads(samples[smallest], samples[largest])
    text = (
        f"{samples[smallest].std():.2f} at x = {smallest:g}, "
        f"{samples[largest].std():.2f} at x = {largest:g}: {ratio} times"
    )
    return _finding_on_excess(results, ratio, text)


def projector(results: StudyResults, name: str, against: str | None = None) -> Finding:
    """Measure a projector's median count of eigendecompositions, or its ratio to another's.

    Counts have no noise, so the interval is a point unless too many runs were cut short.
    """
    study = runs.select(results.frame, study="projectors", ok=True)
    count_by_run = results.traces.groupby("run_id")["eigendecompositions"].max()
    study = study.assign(count=study["run_id"].map(count_by_run))
    all_counts = study.pivot_table(values="count", index="instance", columns="projector")
    if name not in all_counts or (against and against not in all_counts):
        return Finding(reason="the projectors did not run")

    counts = all_counts[name]
    text = f"median {counts.median():g}, from {counts.min():g} to {counts.max():g}"
    if against:
        median = float((counts / all_counts[against]).median())
        text += f"; {brief(median)} times {against}'s"
    else:
        median = float(counts.median())

    cut_short = int(runs.select(study, projector=name)["solver_status"].ne("converged").sum())
    reason = ""
    if cut_short:
        reason = f"{cut_short} runs stopped short of the tolerance, and count as they stood"
    # A count that was cut short shows only that the true one is larger. If half of them were, the
    # same is true of the median.
    high = math.inf if 2 * cut_short >= len(counts) else median
    measured = Estimate(median, low=median, high=high)
    return Finding(measured, ours=text, runs=len(counts), reason=reason)


def refinement(results: StudyResults, rounds: int, fall: float, remainder: float) -> Finding:
    """Measure 1 if more rounds lower the excess steadily but slowly, and 0 if not.

    The excess must never rise, must fall by the factor ``fall`` in all, and must still be above
    ``remainder`` after ``rounds`` rounds.
    """
    exile = runs.select(results.frame, study="refinement", method="exile")
    excess_by_run = exile["value"] - exile["optimum_lower"]
    excess_after = excess_by_run.groupby(exile["rounds"]).max().dropna()
    budgets = set(excess_after.index)
    if 1 not in budgets or rounds not in budgets or max(budgets) <= rounds:
        return Finding(reason=f"needs runs of 1 round, of {rounds} and of more")

    falls_far_enough = excess_after.iloc[-1] <= excess_after.loc[1] / fall
    is_slow = excess_after.loc[rounds] > remainder
    holds = excess_after.is_monotonic_decreasing and falls_far_enough and is_slow
    steps = ", ".join(f"{excess:.2g} after {budget:g}" for budget, excess in excess_after.items())
    return Finding(
        measured=Estimate.exact(float(holds)),
        ours=f"excess by rounds: {steps}",
        runs=len(excess_after),
        reason=_left_out(exile, "value"),
    )


class _EqualCostDuel(NamedTuple):
    """An exact solve at one level, against exile at the higher levels of the same instance.

    Attributes:
        method: The exact solver.
        seconds: Its time.
        time_ratio: Exile's shortest time to a lower bound than that solver's value, over
            ``seconds``. It is infinite if exile never gets lower.
        best_case_ratio: The same if disturbed runs count too, with their CPU time.
    """

    method: str
    seconds: float
    time_ratio: float
    best_case_ratio: float


def equal_cost(results: StudyResults, rivals: list[str], rows: int, margin: float) -> Finding:
    """Count the duels in which exile, at a higher level, ends lower than a rival in no more time.

    Only matrices of at least ``rows`` rows count. The interval runs from the wins that are clear by
    the factor ``margin`` to those that are possible within it.
    """
    study = runs.select(results.frame, study="equal_cost")
    large = study[study["matrix_size"] >= rows]
    all_duels = pd.DataFrame(_equal_cost_duels(large), columns=_EqualCostDuel._fields)

    def against(*methods: str) -> Finding:
        duels = all_duels[all_duels["method"].isin(methods)]
        if duels.empty:
            subject = solvers.label(methods[0]) if len(methods) == 1 else "the exact solvers"
            return _untested(subject, large[large["method"].isin(methods)])
        wins = (duels["time_ratio"] <= 1).sum()
        clear_wins = (duels["time_ratio"] <= 1 / margin).sum()
        possible_wins = (duels["best_case_ratio"] <= margin).sum()
        ever_lower = (duels["best_case_ratio"] < math.inf).sum()

        present = set(duels["method"])
        labels = ", ".join(solvers.label(method) for method in methods if method in present)
        shortest = brief(duels["seconds"].min(), 2)
        longest = brief(duels["seconds"].max(), 2)
        text = (
            f"wins {wins} of {len(duels)} duels against {labels}, whose solves take "
            f"{shortest} to {longest} s; with more time it ends lower in {ever_lower}"
        )
        measured = Estimate(float(wins), low=float(clear_wins), high=float(possible_wins))
        return Finding(measured, ours=text, runs=len(duels))

    if len(rivals) == 1:
        return _with_sdpa_as_stand_in(rivals[0], against)
    return against(*rivals)


def _equal_cost_duels(study: pd.DataFrame) -> Iterator[_EqualCostDuel]:
    """Yield a duel for each timed exact solve whose instance exile tried at a higher level."""
    for _, instance_runs in study.groupby("instance"):
        exile = runs.select(instance_runs, method="exile", ok=True)
        exact = instance_runs[instance_runs["method"].ne("exile")]
        for (method, _), rival_runs in exact.groupby(["method", "level"]):
            rival = runs.better_form(rival_runs).iloc[0]
            seconds = rival["compared_seconds"]
            at_higher_level = exile[exile["matrix_size"] > rival["matrix_size"]]
            if at_higher_level.empty or pd.isna(seconds):
                continue
            to_beat = rival["value"] - _CLEARLY * abs(rival["value"])
            lower = at_higher_level[at_higher_level["value"] < to_beat]
            best_case_seconds = lower["seconds"].fillna(lower["cpu_seconds"])
            yield _EqualCostDuel(
                method=str(method),
                seconds=seconds,
                time_ratio=min(lower["seconds"].dropna(), default=math.inf) / seconds,
                best_case_ratio=min(best_case_seconds.dropna(), default=math.inf) / seconds,
            )


TESTS: dict[str, Callable[..., Finding]] = {
    "table_bound": table_bound,
    "speedup": speedup,
    "memory": memory,
    "mean_excess": mean_excess,
    "excess_by_size": excess_by_size,
    "narrowing": narrowing,
    "projector": projector,
    "refinement": refinement,
    "equal_cost": equal_cost,
}
