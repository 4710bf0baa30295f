"""Tests of mostly empty trials find a violation, and keep their level under memory and bias."""

import functools
import itertools
import json
import math

import numpy as np
import pytest
from scipy import stats

import bellbound as bb
from bellbound import cli
from bellbound.problem.schedule import Schedule
from bellbound.questions.locality import rare_events, scoring
from bellbound.questions.locality.any_chsh import best_chsh_test
from bellbound.questions.locality.bell_test import bell_test
from bellbound.questions.locality.settings_chances import setting_chances
from bellbound.statistics import bets

CHSH = bb.catalog.chsh()
EBERHARD = bb.catalog.eberhard()
UNIFORM = np.full((2, 2), 0.25)
# A weakly entangled pair, seen with an efficiency of 75%. Outcome 0 is a click.
PAIR = bb.Behaviour.from_qubits(0.301, [3.311, 2.196], [2.972, 4.087], 0.999, 0.75, lost=1)
IDEAL = bb.Behaviour.from_qubits(math.pi / 4, [0, math.pi / 2], [math.pi / 4, -math.pi / 4])


def photons(pairs):
    """The probabilities of a source that makes a pair in this share of its trials."""
    table = pairs * PAIR.probabilities
    table[1, 1] += 1 - pairs
    return table


def counts_of(table, trials):
    return bb.Behaviour.from_counts(np.round(table * trials / table.sum()))


def run_of(table, trials, seed=0):
    events = np.random.default_rng(seed).choice(table.size, trials, p=table.ravel() / table.sum())
    a, b, x, y = np.unravel_index(events, table.shape)
    return bb.Trials(np.c_[x, y], np.c_[a, b])


def vertices(data):
    """Every deterministic strategy, as ``[vertex, event]``."""
    answers = [
        itertools.product(*(range(party.outcomes_of(x)) for x in range(party.inputs)))
        for party in data.parties
    ]
    places = np.argwhere(data.events.exists)
    outcomes, inputs = np.hsplit(places, 2)
    return np.array(
        [
            np.all([np.take(s, inputs[:, p]) == outcomes[:, p] for p, s in enumerate(strategy)], 0)
            for strategy in itertools.product(*answers)
        ],
        float,
    )


def local_trials(data, settings, bias):
    """The chance of each event for every vertex under every extreme bias that a plan allows."""
    corners = np.array(Schedule(data.parties, 1, 0.5, settings, bias=bias).corners, float)
    chances = corners[:, np.newaxis, data.events.settings] * vertices(data)
    return chances.reshape(-1, chances.shape[-1])


def gains_of(inequality, data, settings, bias):
    """The gains of every bet that a test may place."""
    events = data.events
    classical = bb.classical(inequality)
    scores = data.scores(inequality)
    scored = scoring.Scored.of(events, data.counts[events.exists], scores, classical.upper)
    totals = 1000 * settings[events.asked]
    chances = setting_chances(events, settings, totals, scored.counted, bias)
    outcomes = rare_events.possible_empty_outcomes(events, scores, classical.value)
    assert outcomes
    rare = [scoring.gains_of_rare_events(scored, chances, empty) for empty in outcomes]
    return [*rare, scoring.gains_of_score(scored, chances)]


def printed(capsys, path, *words):
    assert cli.main(["test", str(path), *words]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("click", [0, 1])
def test_empty_trials_drown_the_game_but_not_the_bet(click):
    table = photons(0.002)[::-1, ::-1] if click else photons(0.002)
    data = counts_of(table, 2 * 10**8)
    assert bb.p_value(CHSH, data) > 1e-3
    assert bb.p_value(EBERHARD, data) < 1e-9
    unnamed = best_chsh_test(data, None, 0.0).test.p_value
    assert unnamed == pytest.approx(8 * bb.p_value(EBERHARD, data), rel=1e-3)


def test_the_bet_beats_one_on_eberhards_four_events_and_not_the_strongest_test():
    data = counts_of(photons(0.002), 10**9)
    counts = data.counts
    wins = counts[0, 0, 0, 0]
    losses = counts[0, 1, 0, 1] + counts[1, 0, 1, 0] + counts[0, 0, 1, 1]
    of_four_events = stats.binom.sf(wins - 1, wins + losses, 0.5)
    strongest = bb.local_test(data, bb.Behaviour.from_probabilities(photons(0.002)))
    assert strongest.p_value < bb.p_value(EBERHARD, data) < of_four_events


def test_more_empty_trials_change_nothing():
    counts = counts_of(photons(0.01), 10**7).counts
    emptier = counts.copy()
    emptier[1, 1] += 10**9
    thin = bell_test(EBERHARD, bb.Behaviour.from_counts(emptier), bias=1e-3)
    dense = bell_test(EBERHARD, bb.Behaviour.from_counts(counts), bias=1e-3)
    assert thin.log10_p == pytest.approx(dense.log10_p, abs=1e-3)
    assert thin.log10_p < -1


@pytest.mark.parametrize("flips", list(itertools.product([1, -1], repeat=4))[::3])
def test_nothing_named_finds_every_relabelling_and_choice_of_settings(flips):
    table = np.zeros((2, 2, 3, 3))
    table[1, 1] = 1  # the further inputs see nothing, and their partners' clicks stay as they are
    table[:, :, :2, :2] = photons(0.01)
    table[:, 1, :2, 2] = photons(0.01)[:, :, :, 0].sum(axis=1)
    table[1, :, 2, :2] = photons(0.01)[:, :, 0].sum(axis=0)
    plain = best_chsh_test(counts_of(table, 10**8), None, 0.0)
    relabelled = table[tuple(slice(None, None, step) for step in flips)]
    chosen = best_chsh_test(counts_of(relabelled, 10**8), None, 0.0)
    assert (chosen.candidates, chosen.test.statistic_price) == (72, 4)
    assert chosen.test.log10_p == pytest.approx(plain.test.log10_p, abs=1e-6)
    assert chosen.test.log10_p < -8


CLAUSER_HORNE = "p(00|00) + p(00|01) + p(00|10) - p(00|11) - pA(0|0) - pB(0|0)"
RAGGED = np.zeros((3, 2, 2, 2))
RAGGED[:2] = 1
RAGGED[2, :, 1] = 1
CASES = {
    "eberhard": (EBERHARD, np.ones((2, 2, 2, 2)), None),
    "i3322": (bb.catalog.avis_ito(3), np.ones((2, 2, 3, 3)), None),
    "unused settings": (CHSH, np.ones((2, 2, 3, 2)), None),
    "three outcomes": (bb.catalog.cglmp(3), np.ones((3, 3, 2, 2)), None),
    "three parties": (bb.catalog.sliwa(4), np.ones((2,) * 6), None),
    "ragged": (bb.Inequality.parse(CLAUSER_HORNE, outcomes=[[2, 3], 2]), RAGGED, [[2, 3], 2]),
}


@pytest.mark.parametrize("bias", [0.0, 0.03])
@pytest.mark.parametrize("case", CASES)
def test_no_local_model_gains_from_any_bet_under_any_bias(case, bias):
    inequality, table, outcomes = CASES[case]
    data = bb.Behaviour.from_counts(table, outcomes)
    settings = np.random.default_rng(1).dirichlet(np.full(math.prod(data.inputs), 5.0))
    settings = settings.reshape(data.inputs)
    for gains in gains_of(inequality, data, settings, bias):
        largest_mean = (local_trials(data, settings, bias) @ gains).max()
        assert largest_mean <= 0
        assert bias or largest_mean > -1e-9


@pytest.mark.slow
@pytest.mark.parametrize("bias", [0.0, 0.05])
def test_the_best_source_with_memory_is_rejected_no_more_often_than_the_level(bias):
    """Backward induction over every history of 30 trials, with a free choice in each."""
    level, trials = 0.3, 30
    data = bb.Behaviour.from_counts(np.ones((2, 2, 2, 2)))
    gains = gains_of(EBERHARD, data, UNIFORM, bias)[0]
    values, kind = np.unique(gains.round(9), return_inverse=True)
    scoring_kinds = np.eye(len(values), dtype=int) * (values != 0)
    moves = np.unique(local_trials(data, UNIFORM, bias) @ np.eye(len(values))[kind], axis=0)

    @functools.cache
    def is_rejected(seen):
        return bets.log_p_of_bets(values, np.array(seen)) <= math.log(level)

    @functools.cache
    def chance(seen, left):
        if is_rejected(seen) or not left:
            return float(is_rejected(seen))
        later = [chance(tuple(seen + step), left - 1) for step in scoring_kinds]
        return (moves @ later).max()

    assert 0 < chance((0,) * len(values), trials) <= level


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("has_memory", [False, True])
def test_simulated_sources_on_the_facet_keep_the_level_under_the_worst_bias(has_memory):
    bias, runs, random = 0.02, 60, np.random.default_rng(0)
    data = bb.Behaviour.from_counts(np.ones((2, 2, 2, 2)))
    moves = local_trials(data, UNIFORM, bias)
    gains = gains_of(EBERHARD, data, UNIFORM, 0.0)[-2]
    worst = moves[np.isclose(moves @ gains, (moves @ gains).max())].mean(axis=0)
    empty = np.repeat([0, 0, 0, 0.25], 4)
    counts = np.zeros((runs, 16))
    for _ in range(20):
        # With memory, a source that is far ahead makes only empty trials from then on.
        is_ahead = has_memory & (counts @ gains > 3 * np.sqrt(counts @ gains**2))
        counts += random.multinomial(5000, np.where(is_ahead[:, None], empty, (worst + empty) / 2))
    tables = [bb.Behaviour.from_counts(row.reshape(2, 2, 2, 2)) for row in counts]
    assert np.mean([bb.p_value(EBERHARD, table, UNIFORM, bias) < 0.1 for table in tables]) <= 0.1
    if not has_memory:  # and the bias is real: a test that ignores it is fooled
        assert bb.p_value(EBERHARD, tables[0]) < 0.01


@pytest.mark.parametrize("bias", [0.0, 0.01, 0.1])
def test_a_games_bias_raises_its_local_chance_to_win_by_the_known_amount(bias):
    data = counts_of(IDEAL.probabilities, 400)
    test = bell_test(CHSH, data, bias=bias)
    truth = stats.binom.sf(test.wins - 1, test.trials, 1 - (0.5 - bias) ** 2)
    assert test.p_value == pytest.approx(truth, rel=1e-6)


def test_a_tail_gives_way_to_a_bet_where_a_bias_could_steer_the_number_of_trials():
    table = np.concatenate([IDEAL.probabilities, np.full((2, 2, 1, 2), 0.25)], axis=2)
    data = counts_of(table, 3000)
    assert bell_test(CHSH, data).statistic == "the binomial tail"
    biased = bell_test(CHSH, data, bias=1e-3)
    assert (biased.statistic, biased.log10_p < -20) == ("a bet on the score", True)


@pytest.mark.parametrize("bias", [-0.1, 0.5, math.nan, "small"])
def test_a_bias_out_of_range_is_refused(bias):
    data = counts_of(IDEAL.probabilities, 400)
    for test in functools.partial(bb.p_value, CHSH), bb.local_test:
        with pytest.raises(bb.InputError, match="bias"):
            test(data, bias=bias)


@pytest.mark.parametrize("table", [IDEAL.probabilities, photons(0.002)], ids=["game", "photons"])
def test_the_strongest_factors_hold_under_any_bias_and_still_gain(table):
    data = counts_of(table, 10**9)
    test = bb.local_test(data, bb.Behaviour.from_probabilities(table), bias=0.002)
    assert (local_trials(data, UNIFORM, 0.002) @ test.factors.ravel()).max() <= 1
    assert test.log10_p < -30


def test_trials_in_order_pay_nothing_for_the_fit():
    trials = run_of(IDEAL.probabilities, 5000)
    learnt = bb.local_test(trials)
    assert learnt.log10_penalty == 0
    assert learnt.log10_p < bb.local_test(trials.behaviour).log10_p - 30
    assert learnt.log10_p < bb.local_test(trials, IDEAL).log10_p + 5
    assert bb.p_value(CHSH, trials) == bb.p_value(CHSH, trials.behaviour)


def test_a_blocks_factors_do_not_depend_on_its_own_outcomes():
    trials = run_of(IDEAL.probabilities, 240)  # the last block starts at trial 168
    outcomes = trials.outcomes.copy()
    outcomes[168:] = 0
    changed = bb.local_test(bb.Trials(trials.inputs, outcomes))
    assert np.array_equal(changed.factors, bb.local_test(trials).factors)
    assert (local_trials(trials.behaviour, UNIFORM, 0.0) @ changed.factors.ravel()).max() <= 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_learning_from_a_source_on_the_facet_keeps_the_level():
    facet = (IDEAL.probabilities - 0.25) / math.sqrt(2) + 0.25
    p_values = [bb.local_test(run_of(facet, 250, seed)).p_value for seed in range(20)]
    assert np.mean(np.array(p_values) < 0.2) <= 0.2


def test_sorted_trials_are_refused_and_the_command_takes_their_counts(capsys, tmp_path):
    trials = run_of(IDEAL.probabilities, 2000)
    order = np.lexsort(trials.inputs.T)
    grouped = bb.Trials(trials.inputs[order], trials.outcomes[order])
    with pytest.raises(bb.InputError, match="sorted or grouped"):
        bb.local_test(grouped)
    grouped.save(tmp_path / "grouped.csv")
    trials.save(tmp_path / "run.csv")
    assert "for the fit" in printed(capsys, tmp_path / "grouped.csv", "--best")
    assert "the earlier trials" in printed(capsys, tmp_path / "run.csv", "--best")


def test_the_command_says_which_statistic_it_used_and_why(capsys, tmp_path):
    np.save(path := tmp_path / "counts.npy", counts_of(photons(0.002), 2 * 10**8).counts)
    assert "a bet on the rare events, since it leaves out the 99.9" in printed(capsys, path)
    assert "drowns a game" in printed(capsys, path, "--inequality", "chsh")
    plain = json.loads(printed(capsys, path, "--json"))
    biased = json.loads(printed(capsys, path, "--json", "--bias", "0.001"))
    assert (plain["statistic"], plain["tests"]) == ("a bet on the rare events", 8)
    assert plain["p_value"] < biased["p_value"] < 1e-3
    assert "a bias of at most 0.001" in biased["settings"]


def test_unequal_settings_must_be_stated_beside_a_bias():
    """An adversary could steer their shares in the counts, by biasing the empty trials."""
    chances = np.outer([0.6, 0.4], [0.6, 0.4])
    counts = bb.Behaviour.from_counts(np.broadcast_to(10**5 * chances, (2, 2, 2, 2)).round())
    with pytest.raises(bb.InputError, match="state their probabilities"):
        bb.p_value(bb.catalog.eberhard(), counts, bias=0.02)
    assert bb.p_value(bb.catalog.eberhard(), counts, chances, bias=0.02) == 1
