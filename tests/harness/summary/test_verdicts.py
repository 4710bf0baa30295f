"""Verdicts and their intervals, on made-up runs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bellbench.summary import claims, intervals, opening, runs, tables
from made_up import row, seeds

NO_TRACES = pd.DataFrame(columns=["run_id", "eigendecompositions", "residual"])
EXILE = seeds("exile", [1.0] * 3)


@pytest.fixture
def judged(saved):
    return lambda rows: claims.judged(runs.load(saved(rows)), NO_TRACES).set_index("number")


def test_the_intervals_agree_with_scipys():
    random = np.random.default_rng(1)
    a = pd.Series(random.lognormal(0, 1, 5))
    b = pd.Series(random.lognormal(0, 0.3, 8))
    assert intervals.mean(a)[1:] == pytest.approx(stats.ttest_1samp(a, 0).confidence_interval())
    welch = stats.ttest_ind(np.log(a), np.log(b), equal_var=False).confidence_interval()
    assert intervals.ratio_of_means(a, b)[1:] == pytest.approx(np.exp(welch))


def test_the_interval_of_a_ratio_of_spreads_covers_the_truth():
    random = np.random.default_rng(1)
    covered = []
    for _ in range(600):
        wide = pd.Series(random.normal(0, 3, 6))
        narrow = pd.Series(random.normal(0, 1, 20))
        ratio = intervals.ratio_of_spreads(wide, narrow)
        covered.append(ratio.low < 3 < ratio.high)
    assert 0.92 < np.mean(covered) < 0.98


@pytest.mark.slow
@pytest.mark.parametrize(
    ("times", "verdict"),
    [
        ([99, 100, 101], "reproduced"),
        ([57, 49, 43], "inconclusive"),
        ([100], "inconclusive"),
        ([39, 40, 41], "not reproduced"),
        ([140, 150, 160], "reproduced"),
        ([299, 300, 301], "better than published"),
    ],
)
def test_a_ratio_is_judged_by_its_interval(judged, times, verdict):
    assert judged(EXILE + seeds("scs", times)).loc["2b", "verdict"] == verdict


def test_seeds_of_one_job_are_one_observation(judged):
    """Ten jobs of ten seeds, half of them on a machine at half speed."""
    times = [80 if seed % 2 else 40 for seed in range(100)]
    claim = judged(seeds("exile", [1.0] * 100) + seeds("scs", times)).loc["2b"]
    assert (claim["runs"], claim["verdict"]) == (100, "inconclusive")


def test_the_speed_verdict_has_the_best_way_and_the_fastest_peer(judged):
    qdldl = {"options": {"tolerance": 1e-6, "linear_solver": "qdldl"}, "backend": "QDLDL"}
    rows = [*EXILE, *seeds("scs", [900]), *seeds("scs", [90] * 3, form="moment", backend="MKL")]
    rows += seeds("scs", [60] * 3, form="moment", **qdldl)
    claim = judged(rows + seeds("dsdp", [3] * 3) + seeds("csdp", [4] * 3)).loc["2b"]
    assert claim["ours"].startswith("60 times faster than SCS (moment form, QDLDL)")
    assert claim["ours"].endswith("against the fastest peer, DSDP, 3 times")
    assert "closed form" in claim["reason"]


def test_a_disturbed_run_cannot_turn_a_verdict(judged):
    rows = seeds("exile", [1.0] * 4) + seeds("scs", [39, 40, 41, 4000])
    rows[-1]["disturbed"] = True
    claim = judged(rows).loc["2b"]
    assert claim["verdict"] == "not reproduced"
    assert "1 of 8 runs left out: disturbed" in claim["reason"]


@pytest.mark.slow
def test_a_claim_on_mosek_needs_mosek(judged):
    rows = EXILE + seeds("sdpa", [200] * 3)
    claim = judged([*rows, row("mosek", status="no licence", value=None)]).loc["2a"]
    assert claim["verdict"] == "not tested"
    assert "no licence" in claim["reason"]
    assert "200 times faster than SDPA" in claim["ours"]
    assert judged(rows + seeds("mosek", [99] * 3)).loc["2a", "verdict"] == "reproduced"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bound", "verdict"),
    [(5.87, "better than published"), (6.3, "reproduced"), (6.5, "not reproduced")],
)
def test_a_clearly_better_bound_is_no_reproduction(judged, bound, verdict):
    rows = [row("exile", study="table1", value=bound)]
    rows += [row("auto", study="table1", value=5.5, relaxation_lower=5.5)]
    assert judged(rows).loc["1a", "verdict"] == verdict


@pytest.mark.slow
@pytest.mark.parametrize(
    ("added", "verdict"),
    [(100, "better than published"), (20, "reproduced"), (2, "not reproduced")],
)
def test_memory_is_compared_above_the_imports(judged, added, verdict):
    scs = seeds("scs", [1] * 3, imports_rss_mb=120.0, peak_rss_mb=120.0 + added)
    assert judged(EXILE + scs).loc["4a", "verdict"] == verdict


@pytest.mark.parametrize(
    ("mean", "spread", "verdict"), [(2.0, 0.05, "reproduced"), (5.0, 1.5, "not reproduced")]
)
def test_the_verdicts_on_the_excess(judged, mean, spread, verdict):
    rows = []
    for inputs, centre, width in ((10, 2.0, 0.5), (130, mean, spread)):
        for seed, offset in enumerate(np.linspace(-1, 1, 9), inputs):
            rows += [row("exile", seed, inputs=inputs, value=100 + centre + width * offset)]
            rows += [row("auto", seed, inputs=inputs)]
    assert judged(rows).loc[["3a", "3b", "3c"], "verdict"].tolist() == [verdict] * 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("exile", "rows", "verdict"),
    [
        ({"solve_seconds": 0.5}, 261, "not reproduced"),
        ({"solve_seconds": 0.9}, 261, "inconclusive"),
        ({"solve_seconds": 2.0}, 261, "reproduced"),
        ({"solve_seconds": 2.0, "cpu_seconds": 0.5, "disturbed": True}, 261, "inconclusive"),
        ({"solve_seconds": 0.5}, 9, "not tested"),
    ],
)
def test_a_duel_needs_a_large_problem_and_a_clear_lead(judged, exile, rows, verdict):
    higher = {"level": "2", "matrix_size": 999, "value": 90.0} | exile
    duel = [row("sdpa", study="equal_cost", matrix_size=rows)]
    verdicts = judged([*duel, row("exile", study="equal_cost", **higher)])
    assert verdicts.loc["9b", "verdict"] == verdict
    assert claims.tally(verdicts) == "Of 17 checks of the paper's claims, 17 are not tested."


@pytest.mark.slow
@pytest.mark.parametrize(
    "rows", [[], EXILE, EXILE + seeds("auto", [0.1] * 3) + seeds("scs", [40] * 3)]
)
def test_the_report_sums_up_in_four_sentences_whatever_ran(saved, rows):
    frame = runs.load(saved(rows))
    sentences = opening.sentences(frame)
    assert [text.count(". ") + text.endswith(".") for text in sentences] == [1] * 4
    assert "nan" not in " ".join(sentences)
    assert ("400 times as fast as SCS" in sentences[-1]) == (len(rows) > 3)


def test_the_means_hold_each_size_against_its_fastest_peer(saved):
    rows = EXILE + seeds("dsdp", [2, 4, 8]) + seeds("scs", [40] * 3)
    rows += [*seeds("csdp", [1]), row("csdp", 2, status="crashed")]
    (means,) = tables.TABLES["means"](runs.load(saved(rows))).data.to_dict("records")
    assert (means["fastest_peer"], means["scs_time_ms"]) == ("DSDP", 40_000)
    assert means["exile_speedup"] == pytest.approx(4)
    assert means["exile_speedup_high"] == pytest.approx(4 * 2 ** (4.302653 / 3**0.5))


def test_a_note_names_the_solvers_that_could_not_use_their_threads(saved):
    rows = [row("scs", threads=2, real_threads=1), row("dsdp", threads=2, real_threads=2)]
    assert "only one thread: SCS." in runs.cpu_note(runs.load(saved(rows)))
    assert "only" not in runs.cpu_note(runs.load(saved([row("scs", real_threads=1)])))
