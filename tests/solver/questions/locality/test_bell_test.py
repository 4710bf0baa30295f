"""p-values against local models: they stay valid, and visible however small."""

import itertools
import json
import math

import numpy as np
import pytest
from scipy import stats

import bellbound as bb
from bellbound import cli
from bellbound.questions.locality.any_chsh import best_chsh_test
from bellbound.questions.locality.bell_test import bell_test
from bellbound.statistics import tails
from honest_runs import UNIFORM, as_data, drawn_counts
from known import FEW, A, S, by_setting, chsh_box, qubits, sampled

CHSH = bb.catalog.chsh()


def shown(capsys, tmp_path, table, *words):
    np.save(path := tmp_path / "counts.npy", table)
    assert cli.main(["test", str(path), *words]) == 0
    return capsys.readouterr().out


def constant(settings, trials):
    counts = np.zeros((2, 2, 2, 2))
    counts[0, 0] = np.round(np.multiply(settings, trials))
    return as_data(counts)


def test_p_values_of_chsh_are_binomial_tails():
    """196 wins in 245 are those of Hensen et al., Nature 526, 682."""
    counts = by_setting([25, 6, 6, 24], [24, 6, 6, 25], [25, 6, 7, 24], [6, 24, 25, 6])
    data = bb.Behaviour.from_counts(counts)
    assert bb.p_value(CHSH, data) == pytest.approx(0.039078, abs=1e-6)
    ch = bb.Inequality.from_collins_gisin([[0, -1, 0], [-1, 1, 1], [0, 1, -1]])
    assert bb.p_value(ch, data) == pytest.approx(bb.p_value(3 * S + 1, data))
    assert bb.p_value(CHSH, bb.Behaviour.from_counts(FEW)) == pytest.approx(1.06e-7, rel=5e-3)
    assert bb.p_value(CHSH, bb.Behaviour.from_counts(10**6 * chsh_box(1))) > 0


@pytest.mark.slow
def test_other_scores_get_bentkus_bound_which_covers_the_best_local_model():
    tilted, random = S + A[0], np.random.default_rng(0)
    local = np.zeros((2, 2, 2, 2))
    local[0, 0] = 1.0
    found = [
        bb.p_value(tilted, bb.Behaviour.from_counts(sampled(random, local, 200)))
        for _ in range(200)
    ]
    assert np.mean(np.array(found) < 0.1) <= 0.1
    assert bb.p_value(tilted, bb.Behaviour.from_counts(sampled(random, qubits(0.6), 10**5))) < 1e-8


def test_uneven_settings_do_not_pass_for_a_violation():
    counts = by_setting(*[[3000, 0, 0, 0]] * 3, [1000, 0, 0, 0])
    data = bb.Behaviour.from_counts(counts)
    with pytest.warns(UserWarning, match="not equally likely"):
        assert bb.p_value(CHSH, data) > 0.4
    assert bb.p_value(CHSH, data, settings=[[0.3, 0.3], [0.3, 0.1]]) > 0.4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_default_p_value_keeps_its_level_against_a_source_with_memory(capsys, tmp_path):
    """Each relabelling gets an eighth of the level, so the chances of all eight fit within it."""
    level, trials = 0.05, 60
    least = next(w for w in range(trials) if stats.binom.sf(w - 1, trials, 0.75) <= level / 8)
    for place, sign in itertools.product(range(4), (1, -1)):
        signs = sign * (1 - 2 * np.eye(4)[place].reshape(2, 2))
        agree = np.einsum("ab,xy->abxy", [[1, 0], [-1, 0]], signs)
        for wins in (least - 1, least):
            lost = np.bincount(np.arange(trials - wins) % 4, minlength=4).reshape(2, 2)
            table = (agree > 0) * (trials // 4 - lost) + (agree < 0) * lost
            found = json.loads(shown(capsys, tmp_path, table, "--json", "--order", "abxy"))
            assert (found["wins"], found["p_value"] <= level) == (wins, wins == least)
    data = bb.Behaviour.from_counts(table)
    assert best_chsh_test(data, None, 0.0).test.p_value == found["p_value"]


@pytest.mark.parametrize(("trials", "wins"), [(4000, 3950), (3000, 3000), (6000, 5700)])
def test_a_tail_below_double_precision_has_its_logarithm(trials, wins):
    ways = sum(math.comb(trials, k) * 3**k for k in range(wins, trials + 1))
    truth = math.log(ways) - trials * math.log(4)
    assert truth <= tails.log_binomial_tail(trials, wins, 0.75) <= truth + 1e-9
    assert truth < -708


def test_the_command_shows_the_logarithm_where_p_underflows(capsys, tmp_path):
    table = np.round(1e6 * chsh_box(0.7))
    found = json.loads(shown(capsys, tmp_path, table, "--inequality", "chsh", "--json"))
    divergence = 0.85 * math.log10(0.85 / 0.75) + 0.15 * math.log10(0.15 / 0.25)
    assert -4e6 * divergence - 5 < found["log10_p"] < -4e6 * divergence  # Chernoff's bound
    assert f"log10 p is at most {found['log10_p'] + math.log10(16):.0f}"[:-1] in shown(
        capsys, tmp_path, table
    )


def test_three_outcomes_get_the_strongest_test(capsys, tmp_path):
    np.save(path := tmp_path / "counts.npy", np.full((3, 3, 2, 2), 9))
    assert cli.main(["test", str(path)]) == 0
    assert "at most 1 against local models" in capsys.readouterr().out


@pytest.mark.parametrize(
    "test",
    [
        lambda data, settings: bb.p_value(CHSH, data, settings),
        lambda data, settings: bb.local_test(data, settings=settings).p_value,
    ],
)
def test_a_p_value_refuses_settings_that_the_counts_contradict(test):
    uneven = [[0.3, 0.3], [0.3, 0.1]]
    with pytest.raises(bb.InputError, match=r"\[1, 1\] have the share 0\.1 .* probability 0\.25"):
        test(constant(uneven, 10**4), UNIFORM)
    assert test(constant(uneven, 10**4), uneven) > 0.4
    assert test(constant(uneven, 20), UNIFORM) > 0.05


@pytest.mark.parametrize("offset", [2e9, -2e9, 1e15, 1e300])
def test_a_constant_changes_no_p_value(offset):
    table = CHSH.coefficients.copy()
    table[0, 0] = offset
    shifted = bb.Inequality.from_correlators(table)
    for data in constant(UNIFORM, 10**4), as_data(drawn_counts(chsh_box(0.65), UNIFORM, 1000)):
        plain = bell_test(CHSH, data)
        moved = plain._replace(value=plain.value + offset, classical=2 + offset)
        assert bell_test(shifted, data) == moved
        assert bb.p_value(CHSH.polynomial() + offset, data) == plain.p_value


def test_terms_too_small_to_score_are_not_taken_for_won():
    """Beside the first term the others are noise, so a constant device wins every trial."""
    lopsided = bb.Inequality.from_correlators([[0, 0, 0], [0, 2e10, 1], [0, 1, -1]])
    assert bb.p_value(lopsided, constant(UNIFORM, 10**14)) == 1
