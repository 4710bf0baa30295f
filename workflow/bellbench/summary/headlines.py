"""The table with which the report opens: a line for each run whose results stand beside it.

Each line is worked out from the run's own CSV file, so it needs no raw records.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bellbench.planning import fingerprint
from bellbench.suite.draws import BESIDE_THE_HEADLINE
from bellbench.suite.plan import OURS
from bellbench.summary import claims, intervals, programs, suite, suite_scores
from bellbench.summary.markup import brief
from bellbench.summary.published import HEADLINE_INPUTS

_YES_OR_NO = {True: "yes", False: "no"}
_NOTHING = "No peer has a time to compare with."


class Headline(NamedTuple):
    """One line of the table.

    Attributes:
        link: The page that has the rest, from the report's folder.
        is_current: It has the fingerprint of the solver that is here now.
    """

    title: str
    link: str
    figure: str
    worst: str
    is_current: bool


class _Summary(NamedTuple):
    figure: str
    worst: str = ""


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, keep_default_na=False, na_values=[""], dtype={"solver": str})


def _speed(ratio: float) -> str:
    """Put the rival's time over ours into words that cannot hide a loss."""
    if ratio < 1:
        return f"{brief(1 / ratio, 2)} times slower"
    return f"{brief(ratio, 2)} times as fast"


def _problems(count: int) -> str:
    return "1 problem" if count == 1 else f"{count} problems"


def _of_paper(means_file: Path) -> _Summary:
    """Count the verdicts, and give the single shot's speed at the paper's headline size."""
    verdicts = _read(means_file.with_name("claims.csv"))
    figure = claims.tally(verdicts)
    is_refuted = verdicts["in_tally"] & verdicts["verdict"].eq(claims.NOT_REPRODUCED)
    refuted = "; ".join(verdicts.loc[is_refuted, "claim"])
    worst = f"Not reproduced: {refuted}" if refuted else "no claim is refuted"

    timed = _read(means_file).dropna(subset="exile_speedup").set_index("inputs")
    if timed.empty:
        return _Summary(figure, worst)
    inputs = HEADLINE_INPUTS if HEADLINE_INPUTS in timed.index else timed.index.max()
    size = timed[timed.index == inputs].iloc[0]
    figure += (
        f" With {inputs} inputs, one shot ends {size['excess_percent']:.1f}% above the optimum, "
        f"and is {brief(size['exile_speedup'], 2)} times as fast as {size['fastest_peer']}."
    )
    return _Summary(figure, worst)


def _of_suite(path: Path) -> _Summary:
    pairs = suite_scores.duels(suite.read(path))
    pairs = pairs[~pairs["family"].isin(BESIDE_THE_HEADLINE)]
    if pairs.empty:
        return _Summary(_NOTHING)
    speed_up = brief(suite_scores.mean_speed_up(pairs), 2)
    worst = pairs.reset_index().sort_values("ratio").iloc[0]
    return _Summary(
        f"{speed_up} times as fast as the fastest peer, on {_problems(len(pairs))}.",
        f"{_speed(worst['ratio'])}, on {worst['problem']}",
    )


def _of_hard(path: Path) -> _Summary:
    frame = _read(path)
    ours = frame[frame["solver"] == OURS]
    figure = f"{ours['closed'].sum()} of {len(ours)} closed within {ours['time_limit'].max():g} s."
    peers = frame[~frame["solver"].str.match(f"{OURS}(-|$)")]
    if len(peers):
        closed_by_any = peers.groupby(["seed", "problem"])["closed"].any().sum()
        figure += f" The peers together close {closed_by_any}."
    open_runs = ours[~ours["closed"]].sort_values("gap", ascending=False, na_position="first")
    if open_runs.empty:
        slowest = ours.sort_values("seconds").iloc[-1]
        return _Summary(figure, f"{brief(slowest['seconds'], 2)} s, on {slowest['problem']}")
    widest = open_runs.iloc[0]
    gap = "no gap" if pd.isna(widest["gap"]) else f"a gap of {widest['gap']:.1e}"
    return _Summary(figure, f"{gap}, on {widest['problem']}")


def _of_programs(path: Path) -> _Summary:
    """Compare with the fastest of all peers, and with CVXPY's two defaults if they ran."""
    best = programs.best_runs(_read(path))
    ratios = programs.speed_ups(best, OURS, programs.peers_of(best))
    if ratios.empty:
        return _Summary("No peer is right and takes long enough to compare with.")
    figure = f"{_mean_ratio(ratios)} as the fastest peer, on {_problems(len(ratios))}"
    against_defaults = programs.speed_ups(best, OURS, programs.DEFAULTS)
    if len(against_defaults):
        figure += f", and {_mean_ratio(against_defaults)} as the faster of Clarabel and SCS"
    worst = ratios.sort_values("ratio").iloc[0]
    return _Summary(f"{figure}.", f"{_speed(worst['ratio'])}, on {worst['problem']}")


def _mean_ratio(ratios: pd.DataFrame) -> str:
    mean = intervals.geometric_mean(ratios["ratio"], ratios["seed"]).value
    return f"{brief(mean, 2)} times as fast"


def _of_verdicts(names: "pd.Series[str]", verdicts: "pd.Series[str]") -> _Summary:
    """Count the targets. A verdict other than "yes" or "inconclusive" is a miss.

    The first that is missed is named, so the worst should come first.
    """
    figure = f"{verdicts.eq('yes').sum()} of {len(verdicts)} targets are met"
    inconclusive = verdicts.eq("inconclusive").sum()
    if inconclusive:
        figure += f", and {inconclusive} inconclusive"
    missed = names[~verdicts.isin(["yes", "inconclusive"])].tolist()
    if not missed:
        return _Summary(f"{figure}.", "none is missed")
    others = f", and {len(missed) - 1} more" if len(missed) > 1 else ""
    return _Summary(f"{figure}.", f"missed: {missed[0]}{others}")


def _of_scenarios(path: Path) -> _Summary:
    frame = _read(path)
    return _of_verdicts(frame["problem"], frame["is_met"].map(_YES_OR_NO))


def _of_jobs(path: Path) -> _Summary:
    """A job's targets are on its time, its memory and its answer, as far as it has them."""
    columns = ["job", "multiple", "most_multiple", "peak_mb", "most_mb", "is_right"]
    frame = _read(path).reindex(columns=columns)
    frame = frame.dropna(subset=["most_multiple", "most_mb"], how="all")
    excess = frame["multiple"] / frame["most_multiple"]
    frame = frame.assign(excess=excess).sort_values("excess", ascending=False)
    is_slow = frame["multiple"] > frame["most_multiple"]
    is_large = frame["peak_mb"] > frame["most_mb"]
    is_met = ~(is_slow | is_large | frame["is_right"].eq(False))
    return _of_verdicts(frame["job"], is_met.map(_YES_OR_NO))


def _by_shortfall(frame: pd.DataFrame) -> pd.DataFrame:
    """Sort targets by the share of their goal that their ratio reaches. Failures come first."""
    shares = frame["ratio"] / frame["goal"]
    return frame.assign(share=shares).sort_values("share", na_position="first")


def _of_duels(path: Path) -> _Summary:
    frame = _by_shortfall(_read(path))
    return _of_verdicts(frame["problem"], frame["verdict"])


def _of_tuned_targets(path: Path) -> _Summary:
    frame = _read(path)
    frame = _by_shortfall(frame[frame["threads"] == 1])
    names = frame["source"] + " at level " + frame["level"].astype(str)
    return _of_verdicts(names, frame["verdict"])


def _of_proved(path: Path) -> _Summary:
    frame = _read(path)
    tight = frame["tight"].sum()
    figure = f"{tight} of {len(frame)} quantum values are exact and tight."
    return _Summary(figure, f"{len(frame) - tight} have only an upper bound")


def _of_key_rates(path: Path) -> _Summary:
    frame = _read(path)
    positive = frame.loc[frame["asymptotic_rate"] > 0, "efficiency"]
    if positive.empty:
        return _Summary("No efficiency of this run has a key.")
    return _Summary(f"A key is proved down to a detection efficiency of {positive.min():.1%}.")


class _Source(NamedTuple):
    """Where a line comes from. ``code`` gives the fingerprint that its file would get now."""

    title: str
    file: str
    link: str
    summary: Callable[[Path], _Summary]
    code: Callable[[], str] = fingerprint.of_source


def _of_default_method() -> str:
    return fingerprint.of_method("auto")


_SOURCES = (
    _Source("The paper, this run", "means.csv", "#verdicts", _of_paper, _of_default_method),
    _Source(
        "The paper, its full grid",
        "full-grid/means.csv",
        "full-grid/claims.md",
        _of_paper,
        _of_default_method,
    ),
    _Source("Everyday problems", "suite.csv", "suite.md", _of_suite),
    _Source("Hard problems", "hard.csv", "hard.md", _of_hard),
    _Source("Programs in CVXPY", "programs.csv", "programs.md", _of_programs),
    _Source("Steering, dimensions, many parties", "scenarios.csv", "scenarios.md", _of_scenarios),
    _Source("Whole jobs", "jobs.csv", "jobs.md", _of_jobs),
    _Source("Duels", "duels.csv", "duels.md", _of_duels),
    _Source(
        "Large problems, tuned for",
        "targets.csv",
        "targets.md",
        _of_tuned_targets,
        _of_default_method,
    ),
    _Source("Proved values", "proved.csv", "proved.md", _of_proved),
    _Source("Key rates", "key_rates.csv", "key_rates.csv", _of_key_rates),
)


def of_folder(results: Path) -> list[Headline]:
    """Make a line for each run whose file is in this folder."""
    headlines = []
    for source in _SOURCES:
        path = results / source.file
        if not path.exists():
            continue
        try:
            summary = source.summary(path)
            codes = pd.read_csv(path, dtype=str).get("code", pd.Series([None]))
        except (OSError, ValueError, LookupError, TypeError):
            # The report must not fail for one of its neighbours, such as an earlier release's.
            summary = _Summary(f"{source.file} cannot be read by this release; measure it again.")
            codes = pd.Series([None])
        is_current = bool(codes.eq(source.code()).all())
        headlines.append(Headline(source.title, source.link, *summary, is_current))
    return headlines
