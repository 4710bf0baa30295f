"""The four sentences in which the report sums up the replication, above its figures."""

import pandas as pd

from bellbench.summary import published, ratios, runs
from bellbench.summary.markup import brief
from bellbench.summary.published import HEADLINE_INPUTS


def sentences(frame: pd.DataFrame) -> list[str]:
    """Sum up the runs. There are four sentences, whatever ran."""
    family = runs.select(frame, study="rxx22")
    problems = runs.select(family, inputs=_inputs_to_quote(family))
    exile = runs.best_of(problems, "exile")
    auto = runs.best_of(problems, "auto")
    scs = runs.best_of(problems, "scs")
    peer = ratios.fastest_peer(problems)
    return [
        _on_the_excess(runs.select(family, method="exile")["excess_percent"].mean()),
        _on_the_speed(exile, peer, scs),
        _on_the_published_times(exile, scs),
        _on_the_default_method(auto, peer),
    ]


def _inputs_to_quote(family: pd.DataFrame) -> float:
    """Choose the paper's headline size if a baseline has a time there, or else its largest."""
    is_timed_baseline = family["form"].ne("") & family["seconds"].notna()
    sizes = family.loc[is_timed_baseline, "inputs"]
    if sizes.eq(HEADLINE_INPUTS).any():
        return HEADLINE_INPUTS
    return float(sizes.max())


def _on_the_excess(percent: float) -> str:
    if pd.isna(percent):
        return "The paper's method did not run on its random inequalities."
    return (
        f"On random inequalities, one shot of the paper's method ends {percent:.1f}% above the "
        "optimum on average, where the paper has about 2%."
    )


def _on_the_speed(exile: pd.DataFrame, peer: pd.DataFrame, scs: pd.DataFrame) -> str:
    if ratios.paired(peer, exile).empty:
        return "No other solver has a time on those inequalities to hold it against."
    text = (
        f"With {exile['inputs'].iloc[0]:g} inputs a side it is {ratios.estimate(peer, exile)} "
        f"times as fast as the fastest peer, {ratios.label(peer)}"
    )
    if ratios.label(peer) != "SCS" and len(ratios.paired(scs, exile)):
        text += f", and {ratios.estimate(scs, exile)} times as fast as SCS"
    return f"{text}, while the paper reports about 100 times over SCS and MOSEK at 130 inputs."


def _on_the_published_times(exile: pd.DataFrame, scs: pd.DataFrame) -> str:
    cause = (
        "our version of the method has a closed-form projection and our SCS a better-posed problem"
    )
    if ratios.paired(scs, exile).empty or exile["inputs"].iloc[0] != HEADLINE_INPUTS:
        return f"Times here cannot be held against the published ones, since {cause}."
    exile_times = _measured_and_published(exile, "exile")
    scs_times = _measured_and_published(scs, "scs")
    return (
        f"Both sides are far faster here than published (the method takes {exile_times}, and SCS "
        f"{scs_times}), since {cause}."
    )


def _measured_and_published(method_runs: pd.DataFrame, method: str) -> str:
    measured_seconds = method_runs["compared_seconds"].mean()
    published_seconds = published.series("seconds", method)[HEADLINE_INPUTS]
    return f"{brief(measured_seconds, 2)} s instead of {brief(published_seconds)} s"


def _on_the_default_method(auto: pd.DataFrame, peer: pd.DataFrame) -> str:
    if ratios.paired(peer, auto).empty:
        return "Our default method has no peer's time to be held against either."
    return (
        f"Our default method reaches the optimum itself, with a proof, "
        f"{ratios.estimate(peer, auto)} times as fast as {ratios.label(peer)}."
    )
