"""A verdict on each of the paper's claims, computed from the runs."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bellbench.planning.studies import TABLE_ROUNDS
from bellbench.solvers import BASELINES, SOLVERS
from bellbench.summary import experiments, markup, published, runs
from bellbench.summary.markup import Table, brief, with_spread
from bellbench.summary.published import HEADLINE_INPUTS
from bellbench.summary.tables import speedups
from bellbound.support.printing import rounded_up

REPRODUCED, NOT_REPRODUCED, NOT_TESTED = "reproduced", "not reproduced", "not tested"
_ENOUGH_SEEDS = 5  # for a statement about a mean or a spread


class Finding(NamedTuple):
    """``holds`` is None if the runs cannot tell; ``reason`` then says why."""

    holds: bool | None
    ours: str = ""
    runs: int = 0
    reason: str = ""


class Claim(NamedTuple):
    number: str
    claim: str
    where: str
    published: str
    criterion: str
    finding: Finding


def write(runs_file: Path, traces_file: Path, *outputs: Path) -> None:
    frame = runs.load(runs_file)
    rows = []
    for *stated, finding in claims(frame, runs.read_traces(traces_file)):
        holds, ours, count, reason = finding
        verdict = NOT_TESTED if holds is None else REPRODUCED if holds else NOT_REPRODUCED
        rows.append([*stated[:4], ours, count, stated[4], verdict, reason])
    columns = [*Claim._fields[:4], "ours", "runs", "criterion", "verdict", "reason"]
    data = pd.DataFrame(rows, columns=columns)
    notes = ["Spreads are standard deviations. " + runs.cpu_note(frame)]
    table = Table("The paper's claims", data, data.rename(columns=str.capitalize), notes)
    for path in outputs:
        markup.write_table(path, table)


def claims(frame: pd.DataFrame, traces: pd.DataFrame) -> Iterator[Claim]:
    family = runs.select(frame, study="rxx22")
    headline = runs.select(family, inputs=HEADLINE_INPUTS)
    yield from _table_bounds(frame)
    yield from _speed(headline)
    yield from _excess(runs.select(family, method="exile"))
    yield from _memory(headline)
    yield from _projectors(experiments.eigendecompositions(frame, traces))
    yield _refinement(runs.select(frame, study="refinement", method="exile"))
    yield from _equal_cost(frame)


def _untested(name: str, own: pd.DataFrame) -> Finding:
    cause = runs.failure(own) or "too few runs"
    return Finding(None, reason=f"{name}: {cause}")


def _left_out(own: pd.DataFrame) -> str:
    cause = runs.failure(own)
    return f"{own['seconds'].isna().sum()} of {len(own)} runs left out: {cause}" if cause else ""


def _spread(values: "pd.Series[float]") -> str:
    return with_spread(values.mean(), values.std())


def _table_bounds(frame: pd.DataFrame) -> Iterator[Claim]:
    letters = iter("abcd")
    for (study, counts), level, name in zip(TABLE_ROUNDS.items(), "13", ("I", "II"), strict=True):
        for rounds in counts:
            theirs = published.TABLES[level, "exile", rounds].bound
            own = runs.select(frame, study=study, level=level, method="exile", rounds=rounds)
            value, optimum = own["value"].max(), own["optimum_lower"].max()
            finding = _untested(f"exile and auto at level {level}", own)
            if pd.notna(value - optimum):
                holds = value - optimum <= 1.1 * max(theirs - optimum, 0) + 1e-4
                ours = f"{rounded_up(value, 7)} (range {value - own['value'].min():.1g})"
                finding = Finding(holds, ours, int(own["ok"].sum()), _left_out(own))
            yield Claim(
                f"1{next(letters)}",
                f"The bound on I3322 at level {level} after {rounds} round{'s' * (rounds > 1)}",
                f"Table {name}",
                f"{theirs:g}",
                "our excess over the optimum is at most 1.1 times the published one, plus 0.0001",
                finding,
            )


def _speedup(headline: pd.DataFrame, method: str) -> Finding:
    own, exile = (runs.select(headline, method=name) for name in (method, "exile"))
    better, label = runs.better_form(own), SOLVERS[method].label
    ratios = speedups(better, exile)
    if ratios.empty:
        return _untested(f"{label} at x = {HEADLINE_INPUTS}", better)
    form = better["form"].iloc[0]
    text = f"{_spread(ratios)} times faster than {label} in its better form ({form})"
    for other, group in own[own["form"] != form].groupby("form"):
        text += f"; {other} form: {_spread(speedups(group, exile)) or runs.failure(group)}"
    return Finding(ratios.mean() >= 50, text, len(ratios), _left_out(better))


def _or_beside(mosek: Finding, sdpa: Finding) -> Finding:
    """Where MOSEK did not run, the claim stays untested, with SDPA's figure beside it."""
    if mosek.holds is None and sdpa.ours:
        return mosek._replace(ours=f"SDPA instead, {sdpa.runs} runs: {sdpa.ours}")
    return mosek


def _speed(headline: pd.DataFrame) -> Iterator[Claim]:
    findings = {
        "mosek": _or_beside(_speedup(headline, "mosek"), _speedup(headline, "sdpa")),
        "scs": _speedup(headline, "scs"),
    }
    for letter, (method, finding) in zip("ab", findings.items(), strict=True):
        theirs = published.series("seconds", method) / published.series("seconds", "exile")
        yield Claim(
            f"2{letter}",
            f"About 100 times faster than {SOLVERS[method].label} at x = {HEADLINE_INPUTS}",
            "Abstract; Sec. IV B",
            f"{theirs[HEADLINE_INPUTS]:.0f} times",
            "at least 50 times, against the solver's better form and without CVXPY's time",
            finding,
        )


def _excess(exile: pd.DataFrame) -> Iterator[Claim]:
    excess = exile["excess_percent"].dropna()
    by_size = excess.groupby(exile["inputs"]).agg(["mean", "std", "count"])
    findings = [Finding(None, reason=f"needs {_ENOUGH_SEEDS} seeds at each of two sizes")] * 3
    if len(by_size) > 1 and by_size["count"].min() >= _ENOUGH_SEEDS:
        means, (first, *_, last) = by_size["mean"], by_size["std"]
        low, high = by_size.index[[0, -1]]
        outcomes = [
            (1.5 <= excess.mean() <= 2.5, f"{_spread(excess)} %"),
            (
                (means - excess.mean()).abs().max() <= 0.5,
                f"means of {means.min():.2f}% to {means.max():.2f}% for x = {low:g} to {high:g}",
            ),
            (last <= first / 1.5, f"{first:.2f} at x = {low:g}, {last:.2f} at x = {high:g}"),
        ]
        findings = [Finding(*outcome, len(excess), _left_out(exile)) for outcome in outcomes]
    statements = [
        ("The single shot is about 2% above the optimum", "2.0%", "the mean is 1.5% to 2.5%"),
        (
            "That excess is constant in size",
            "1.94% to 2.18% for x = 10 to 140",
            "each size's mean is within 0.5 points of the overall mean",
        ),
        (
            "Its spread narrows with size",
            "0.54 at x = 10, 0.20 at x = 140",
            "the standard deviation falls by a third from the smallest size to the largest",
        ),
    ]
    for letter, (claim, theirs, criterion), finding in zip(
        "abc", statements, findings, strict=True
    ):
        yield Claim(f"3{letter}", claim, "Sec. IV B", theirs, criterion, finding)


def _memory_ratio(headline: pd.DataFrame, method: str, most: float) -> Finding:
    own, exile = (runs.select(headline, method=name) for name in (method, "exile"))
    better, label = runs.better_form(own), SOLVERS[method].label
    ratio = exile["peak_rss_mb"].mean() / better["peak_rss_mb"].mean()
    if pd.isna(ratio):
        return _untested(f"{label} at x = {HEADLINE_INPUTS}", better)
    ours, theirs = (
        f"{_spread(side['peak_rss_mb'])} MB ({brief(side['added_rss_mb'].mean())} above imports)"
        for side in (exile, better)
    )
    text = f"{ours} against {label}'s {theirs}"
    return Finding(ratio <= most, text, int(better["ok"].sum()), _left_out(better))


def _memory(headline: pd.DataFrame) -> Iterator[Claim]:
    mosek, sdpa = (_memory_ratio(headline, name, 0.1) for name in ("mosek", "sdpa"))
    cases = [
        ("scs", "like", "at most 3 times", _memory_ratio(headline, "scs", 3)),
        ("mosek", "far below", "at most a tenth of", _or_beside(mosek, sdpa)),
    ]
    for letter, (method, relation, criterion, finding) in zip("ab", cases, strict=True):
        ours, theirs = (
            published.series("megabytes", m)[HEADLINE_INPUTS] for m in ("exile", method)
        )
        yield Claim(
            f"4{letter}",
            f"Memory is {relation} {SOLVERS[method].label}'s",
            "Sec. IV B",
            f"{ours:.0f} MB against {theirs:.0f} MB",
            f"at x = {HEADLINE_INPUTS}, our peak RSS is {criterion} that of its better form",
            finding,
        )


def _projectors(projections: pd.DataFrame) -> Iterator[Claim]:
    counts = projections.pivot_table("count", "instance", "projector")

    def finding(name: str, least: float, most: float, relative: bool = False) -> Finding:
        if name not in counts or "plain" not in counts:
            return Finding(None, reason="the projectors did not run")
        own = runs.select(projections, projector=name)
        measure = (counts[name] / counts["plain"] if relative else counts[name]).median()
        text = f"median {counts[name].median():g}, from {counts[name].min():g} to "
        text += f"{counts[name].max():g}" + f"; {brief(measure)} times plain's" * relative
        stopped = int((~own["converged"]).sum())
        reason = f"{stopped} runs stopped short of the tolerance, and count as they stood"
        # A count that was cut short can show only that the true one is larger.
        telling = 2 * stopped < len(own) or measure > most or (measure >= least and most > 1e9)
        holds = least <= measure <= most if telling else None
        return Finding(holds, text, len(own), reason * bool(stopped))

    unit, endless = "eigendecompositions to a residual of 1e-8", float("inf")
    yield Claim(
        "5a",
        "Plain alternating projections need hundreds of iterations",
        "Sec. III B",
        "several hundred",
        f"a median of at least 100 {unit}",
        finding("plain", 100, endless),
    )
    yield Claim(
        "5b",
        "L-BFGS needs a few",
        "Sec. III B",
        "a few",
        f"a median of at most 20 {unit}",
        finding("lbfgs", 0, 20),
    )
    yield Claim(
        "6",
        "Aitken's process gains little",
        "Sec. III B",
        "300 to 250",
        f"at least half of plain's {unit}, in the median",
        finding("aitken", 0.5, endless, relative=True),
    )
    yield Claim(
        "7",
        "Dykstra's algorithm is slow from far away",
        "Sec. III A",
        "no figure",
        f"at least twice plain's {unit}, in the median",
        finding("dykstra", 2, endless, relative=True),
    )


def _refinement(exile: pd.DataFrame) -> Claim:
    excess = (exile["value"] - exile["optimum_lower"]).groupby(exile["rounds"]).max().dropna()
    finding = Finding(None, reason="needs runs of 1 round, of 100 and of more")
    if {1, 100} <= set(excess.index) and excess.index[-1] > 100:
        falls = excess.is_monotonic_decreasing and excess.iloc[-1] <= excess.loc[1] / 10
        text = ", ".join(f"{value:.2g} after {rounds:g}" for rounds, value in excess.items())
        holds = falls and excess.loc[100] > 1e-4
        finding = Finding(holds, f"excess by rounds: {text}", len(excess), _left_out(exile))
    return Claim(
        "8",
        "Refinement converges to the optimum, slowly",
        "Sec. III; Sec. III C; Table II",
        "excess 0.41 after 1 round, 0.028 after 100",
        "on Table II's problem the excess falls at every budget, tenfold in all, and is still "
        "above 0.0001 after 100 rounds; finite runs cannot show the limit",
        finding,
    )


def _equal_cost(frame: pd.DataFrame) -> Iterator[Claim]:
    duels, study = experiments.duels(frame), runs.select(frame, study="equal_cost")

    def finding(methods: list[str], name: str) -> Finding:
        own = duels[duels["method"].isin(methods)]
        if own.empty:
            return _untested(name, study[study["method"].isin(methods)])
        tallies = [
            f"{wins.sum()} of {len(wins)} against {SOLVERS[str(method)].label}"
            for method, wins in own.groupby("method")["exile_wins"]
        ]
        return Finding(not own["exile_wins"].any(), f"wins {', '.join(tallies)}", len(own))

    others = [name for name in (*BASELINES, "auto") if name != "mosek"]
    findings = {
        "MOSEK": _or_beside(finding(["mosek"], "MOSEK"), finding(["sdpa"], "SDPA")),
        "another exact solver": finding(others, "the exact solvers"),
    }
    for letter, (name, found) in zip("ab", findings.items(), strict=True):
        yield Claim(
            f"9{letter}",
            f"At equal cost, exile at a higher level never beats {name} at a lower one",
            "Sec. IV B" + ("" if name == "MOSEK" else ", which tried MOSEK only"),
            "no case found",
            "no run of exile ends below the exact solver's value in no more time",
            found,
        )
