"""p-values that stay valid and visible, settings that were never asked, and honest progress."""

import itertools
import json
import math

import numpy as np
import pytest
from scipy import stats

import bellbound as bb
from bellbound import cli
from bellbound.questions.bell_test import CHSH_RELABELLINGS, bell_test, chsh_of
from bellbound.statistics import tails
from known import COUNTS, chsh_box

FIRST, DATA = {"A": 0}, bb.Behaviour.from_counts(COUNTS)
CHAINED = bb.catalog.chained(3)


def chained_counts(wins=900, losses=100):
    signs = CHAINED.coefficients[1:, 1:]
    agree = np.einsum("ab,xy->abxy", [[1, -1], [-1, 1]], signs)
    return bb.Behaviour.from_counts(((agree > 0) * wins + (agree < 0) * losses) // 2)


def shown(capsys, tmp_path, table, *words):
    np.save(path := tmp_path / "counts.npy", table)
    assert cli.main(["test", str(path), *words]) == 0
    return capsys.readouterr().out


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
    assert bell_test(chsh_of(data)[0], data).among(CHSH_RELABELLINGS).p_value == found["p_value"]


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
    assert f"log10 p is at most {found['log10_p'] + math.log10(8):.0f}"[:-1] in shown(
        capsys, tmp_path, table
    )


def test_three_outcomes_get_the_strongest_test(capsys, tmp_path):
    np.save(path := tmp_path / "counts.npy", np.full((3, 3, 2, 2), 9))
    assert cli.main(["test", str(path)]) == 0
    assert "at most 1 against local models" in capsys.readouterr().out


def test_progress_under_a_confidence_holds_at_that_confidence():
    seen = []
    guess = bb.guessing_probability(FIRST, DATA, confidence=0.99, progress=seen.append)
    assert guess.upper - 1e-9 <= min(now.upper for now in seen) < 1
    seen = []
    bits = bb.entropy(FIRST, DATA, 3, "1+AB+AE+BE", confidence=0.99, progress=seen.append)
    assert 0 < max(now.lower for now in seen) <= bits.lower + 1e-9


def test_a_chained_test_asks_six_of_nine_pairs():
    data = chained_counts()
    assert data.mean(CHAINED) == pytest.approx(4.8)
    assert data.signalling_test.freedom == 6
    truth = stats.binom.sf(5399, 6000, 5 / 6)
    for settings in (None, np.abs(CHAINED.coefficients[1:, 1:]) / 6, np.full((3, 3), 1 / 9)):
        assert bb.p_value(CHAINED, data, settings) == pytest.approx(truth, rel=1e-6, abs=0)
    with pytest.raises(bb.InputError, match="never asked"):
        bb.p_value(bb.catalog.chsh(), data)
    with pytest.raises(bb.InputError, match="which have trials"):
        bb.p_value(CHAINED, data, np.eye(3) / 3)


def test_nothing_is_assumed_of_a_pair_that_was_never_asked():
    """Three steps of arccos 0.8 lead from A0 to B1, and three more from B1 to -A0."""
    data, (a, b) = chained_counts(), (bb.observables(name, 3) for name in "AB")
    reach = math.cos(3 * math.acos(0.8))
    assert bb.bound(-a[0] * b[1], 2, subject_to=data).upper == pytest.approx(-reach, abs=1e-5)
    assert bb.bound(a[0] * b[1], 2, subject_to=data).upper == pytest.approx(-reach, abs=1e-5)
    assert bb.visibility(data).upper == pytest.approx(math.cos(math.pi / 6) / 0.8, abs=1e-5)


def test_every_bound_takes_such_counts_and_both_checkers_agree(tmp_path):
    data, small = chained_counts(), {"nodes": 2, "level": "1+AB+AE+BE"}
    sample = {"subject_to": data, "confidence": 0.9}
    for result in (
        bb.guessing_probability(FIRST, **sample),
        bb.entropy(FIRST, **sample, **small),
        bb.visibility(data, confidence=0.9),
        bb.bound(CHAINED, 1, **sample),
    ):
        result.certificate.save(path := tmp_path / "file")
        assert json.loads(np.load(path)["header"].tobytes())["version"] == 4
        assert bb.verify(path, exact=True, **sample) == pytest.approx(
            result.certificate.claim, abs=1e-7
        )
    assert 4.8 < result.upper < 5.15
    with pytest.warns(UserWarning, match="central point"):
        rate = bb.key_rate(data, {"A": 0, "B": 0}, **small)
    rate.certificate.save(path)
    assert bb.verify(path, kind="key_rate") == pytest.approx(rate.lower)
    with pytest.raises(bb.InputError, match="never asked together"):
        bb.key_rate(data, {"A": 0, "B": 1})
