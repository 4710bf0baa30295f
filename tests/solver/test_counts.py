"""Counts as a sample: the likeliest point, p-values, confidence, and what a verdict may say."""

import itertools
import json
import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bellbound as bb
import naive
from bellbound import cli
from bellbound.proof import exact
from bellbound.statistics import regions
from known import COUNTS, A, B, S, by_setting, chsh_box, qubits

CHSH = bb.catalog.chsh()
DATA = bb.Behaviour.from_counts(COUNTS)
FEW = by_setting([27, 4, 3, 26], [29, 3, 4, 25], [26, 3, 4, 28], [3, 28, 27, 4])
SIGNALLING = by_setting(
    [700, 100, 100, 100], [100, 100, 100, 700], *COUNTS[:, :, 1].T.mT.reshape(2, 4)
)


def sampled(random, table, trials):
    """Each trial draws its settings at random."""
    return random.multinomial(trials, table.ravel() / table.sum()).reshape(table.shape)


def test_the_likeliest_point_and_the_test_for_signalling():
    """The value of S is that at the root of the likelihood's gradient, by SciPy's ``root``."""
    assert np.array_equal(DATA.counts, COUNTS)
    assert DATA.signalling_test == pytest.approx((1.2487, 4, 0.870), abs=1e-3)
    assert DATA.mean(CHSH) == DATA.mean(S) == pytest.approx(2.5209836, abs=1e-7)
    assert bb.guessing_probability({"A": 0}, DATA).upper == pytest.approx(0.804803, abs=2e-6)
    assert bb.Behaviour.from_probabilities(chsh_box(0.5)).signalling is None


def test_a_rare_event_keeps_its_probability():
    rows = [6203, 3188, 3119, 43987490], [6712, 2853, 22744, 43967691]
    rows += [6477, 21018, 2807, 43969698], [111, 27718, 29591, 43942580]
    data = bb.Behaviour.from_counts(by_setting(*rows))
    assert data.probabilities[0, 0, 1, 1] == pytest.approx(2.495e-6, rel=1e-3)
    assert 3.79e-5 < bb.entropy({"A": 0}, data).lower < 4.5e-5  # the first is node by node


def test_data_that_signal_get_a_warning_and_no_bound():
    with pytest.warns(UserWarning, match="the data signal .G = 894"):
        data = bb.Behaviour.from_counts(SIGNALLING)
    with pytest.raises(bb.InputError, match="the data signal"):
        bb.entropy({"A": 0}, data, confidence=0.99)


def test_p_values_of_chsh_are_binomial_tails():
    """196 wins in 245 are those of Hensen et al., Nature 526, 682."""
    counts = by_setting([25, 6, 6, 24], [24, 6, 6, 25], [25, 6, 7, 24], [6, 24, 25, 6])
    data = bb.Behaviour.from_counts(counts)
    assert bb.p_value(CHSH, data) == pytest.approx(0.039078, abs=1e-6)
    ch = bb.Inequality.from_collins_gisin([[0, -1, 0], [-1, 1, 1], [0, 1, -1]])
    assert bb.p_value(ch, data) == pytest.approx(bb.p_value(3 * S + 1, data))
    assert bb.p_value(CHSH, bb.Behaviour.from_counts(FEW)) == pytest.approx(1.06e-7, rel=5e-3)
    assert bb.p_value(CHSH, bb.Behaviour.from_counts(10**6 * chsh_box(1))) > 0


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


def test_the_threshold_is_agrawals():
    assert regions.threshold(12, 0.99) == pytest.approx(25.783, abs=1e-3)
    assert regions.threshold(12, 0.99) > stats.chi2.isf(0.01, 12) / 2


def test_the_worst_point_is_what_another_solver_finds():
    import cvxpy as cp

    sample = DATA.events.sample(FEW * (FEW > 3))
    best = bb.Behaviour.from_counts(FEW * (FEW > 3)).probabilities.ravel()
    region, slopes = regions.ConfidenceRegion(sample, best, 0.99), np.sin(np.arange(16.0))
    p, seen = sample.centre + sample.directions @ cp.Variable(8), np.flatnonzero(sample.counts)
    divergence = cp.sum(cp.rel_entr(sample.counts[seen], cp.multiply(sample.totals, p)[seen]))
    expected = cp.Problem(cp.Maximize(slopes @ p), [p >= 0, divergence <= region.r]).solve(
        "CLARABEL"
    )
    point, prices = region.worst(np.zeros(1), slopes[np.newaxis])
    bound = regions.sample_bound(sample.counts, sample.totals, region.r, prices)
    assert slopes @ point == pytest.approx(expected, abs=1e-5)
    assert float(bound) + (slopes + prices.cells) @ point == pytest.approx(expected, abs=1e-5)


QUESTIONS = {
    "guess": lambda data: bb.guessing_probability({"A": 0}, data, confidence=0.99),
    "entropy": lambda data: bb.entropy({"A": 0}, data, confidence=0.99),
    "visibility": lambda data: bb.visibility(data, commuting=True, confidence=0.99),
    "bound": lambda data: bb.bound(-S, 2, subject_to=[data, bb.mean(A[0]) <= 0.5], confidence=0.99),
}


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("guess", 0.95, 0.957),
        ("entropy", 0.121, 0.13),
        ("visibility", 0.8, 1),
        ("bound", -2.52, -2),
    ],
)
def test_both_checkers_redo_the_statistical_step(name, least, most, tmp_path):
    result = QUESTIONS[name](DATA)
    value, certificate = result.lower if name == "entropy" else result.upper, result.certificate
    assert least <= value <= most
    assert (certificate.confidence, certificate.counts.sum()) == (0.99, 4000)
    certificate.save(path := tmp_path / "proof")
    given = {"subject_to": [DATA, bb.mean(A[0]) <= 0.5], "commuting": name == "visibility"}
    assert bb.verify(path, confidence=0.99, **given) == value
    assert bb.verify(path, exact=True) == pytest.approx(value, abs=1e-7)
    for wrong in {"subject_to": bb.Behaviour.from_counts(2 * COUNTS)}, {"confidence": 0.999}:
        with pytest.raises(bb.CertificateError, match="another problem"):
            bb.verify(path, **given | wrong)
    region = certificate.region
    for forged in region._replace(confidence=0.999), region._replace(table=COUNTS // 5 * 1.0):
        replace(certificate, region=forged).save(path)
        with pytest.raises(bb.CertificateError):
            bb.verify(path)
        if name != "entropy" or forged.confidence > 0.99:
            with pytest.raises(exact.RefusedError):
                exact.check(str(path))


def test_a_sample_beyond_tsirelsons_bound_is_no_verdict():
    data = bb.Behaviour.from_counts(FEW)
    with pytest.warns(UserWarning, match="only the most likely point"):
        assert bb.guessing_probability({"A": 0}, data).status == "infeasible"
    assert 0.5 < bb.guessing_probability({"A": 0}, data, confidence=0.99).upper <= 1.001
    assert bb.visibility(data, confidence=0.99).upper > 1
    box = bb.Behaviour.from_counts(np.round(1000 * chsh_box(0.95)))
    assert bb.visibility(box, confidence=0.99).upper < 1
    assert bb.guessing_probability({"A": 0}, box, confidence=0.99).status == "infeasible"


@pytest.mark.filterwarnings("ignore:the data signal")
@pytest.mark.parametrize("trials", [100, 10**4, 10**6])
def test_sources_on_an_edge_get_no_wrong_verdict(trials):
    """Even at a confidence of one half, which allows half of them."""
    random, wrong = np.random.default_rng(trials), 0
    for correlator, commuting in [(0.5, True), (2**-0.5, False)] * 4:
        data = bb.Behaviour.from_counts(sampled(random, chsh_box(correlator), trials))
        wrong += bb.visibility(data, "1+AB", commuting=commuting, confidence=0.5).upper < 1
        truth = 1.0 if commuting else 0.5
        assert bb.guessing_probability({"A": 0}, data, confidence=0.99).upper >= truth
    assert wrong <= 1


@pytest.mark.parametrize(
    ("angle", "efficiency"), itertools.product([0.78, 1e-2, 1e-5, 1e-8, 1e-9], [1, 0.9])
)
def test_a_real_device_is_never_infeasible(angle, efficiency):
    device = bb.Behaviour.from_probabilities(table := qubits(angle, efficiency))
    for x in range(2):
        assert bb.guessing_probability({"A": x}, device).upper >= table[:, :, x, 0].sum(1).max()
    result = bb.entropy({"A": 1}, device, nodes=3)
    assert 0 <= result.lower <= stats.entropy(table[:, :, 1, 0].sum(axis=1), base=2)


def test_more_than_is_possible_means_infeasible():
    beyond = [bb.mean(S) == 2.82843]
    for result in bb.entropy({"A": 0}, beyond), bb.guessing_probability({"A": 0}, beyond):
        assert result.status == "infeasible"
        assert math.isinf(bb.verify(result.certificate, exact=True))


@pytest.mark.parametrize("seed", range(6))
def test_a_strategy_is_feasible_and_no_constraint_loosens_a_bound(seed):
    random = np.random.default_rng(seed)
    truth = bb.Behaviour.from_probabilities(naive.random_behaviour(random, (2, 2), (2, 2)))
    terms = [a * b for a in (1, *A) for b in (1, *B)][1:]
    objective, *rows = (sum(map(np.multiply, random.normal(size=8), terms)) for _ in range(5))
    rows = [rows[0], *(rows[0] + 10.0 ** -random.integers(2, 12) * row for row in rows[1:])]
    previous = math.inf
    for count in range(len(rows) + 1):
        given = [bb.mean(row) == truth.mean(row) for row in rows[:count]]
        upper = bb.bound(objective, 2, subject_to=given).upper
        assert truth.mean(objective) <= upper <= previous + 1e-4
        previous = min(previous, upper)


def write_rounded(path):
    rows = [f"{x},{y},{a},{b},{p:.3f}" for (a, b, x, y), p in np.ndenumerate(chsh_box(2**-0.5))]
    path.write_text("\n".join(["x,y,a,b,p", *rows]))
    return path


def test_a_printed_table_is_not_called_impossible(tmp_path):
    table = bb.Behaviour.read(write_rounded(tmp_path / "table.csv"))
    with pytest.warns(UserWarning, match="good to 0.0005, as inferred from the digits"):
        result = bb.entropy({"A": 0}, table)
    assert 0.9 < result.lower == bb.verify(result.certificate, of={"A": 0}, subject_to=table) < 1
    with pytest.warns(UserWarning, match="inferred"):
        assert bb.verify(bb.visibility(table).certificate, exact=True, subject_to=table) > 1
    stated = bb.Behaviour.from_probabilities(chsh_box(2**-0.5).round(3), tolerance=5e-4)
    assert 0.5 < bb.guessing_probability({"A": 0}, stated).upper < 0.56
    exactly = bb.Behaviour.read(tmp_path / "table.csv", tolerance=0)
    assert bb.guessing_probability({"A": 0}, exactly).status == "infeasible"


def test_verify_compares_whose_outcome_it_is():
    given = [bb.mean(S) == 2.5]
    for ask in bb.guessing_probability, lambda *a: bb.entropy(*a, nodes=2):
        certificate = ask({"B": 0}, given).certificate
        assert bb.verify(certificate, of={"B": 0}, subject_to=given) == bb.verify(certificate)
        with pytest.raises(bb.CertificateError, match="another problem"):
            bb.verify(certificate, of={"A": 0}, subject_to=given)


def test_verify_trusts_no_tolerance_and_ignores_no_flag():
    strategy = bb.seesaw(CHSH)
    inflated = replace(CHSH, coefficients=1.4 * CHSH.coefficients, rounding=2.0)
    for forged in replace(strategy, inequality=inflated), bb.bound(inflated).certificate:
        with pytest.raises(bb.CertificateError, match="another problem"):
            bb.verify(forged, against=CHSH)
    for flags in {"commuting": True}, {"subject_to": "A1 B1 = 0"}, {"of": {"A": 0}}:
        with pytest.raises(bb.CertificateError, match="it is a strategy"):
            bb.verify(strategy, **flags)
    vague = bb.mean(replace(CHSH, rounding=0.5)) == 2.8
    with pytest.raises(bb.CertificateError, match="not given"):
        bb.verify(
            bb.bound(A[0], 2, subject_to=vague).certificate, A[0], subject_to=bb.mean(S) == 2.4
        )


def run(capsys, tmp_path, counts, *words):
    np.save(tmp_path / "counts.npy", counts)
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        status = cli.main([word.replace("FILE", str(tmp_path / "counts.npy")) for word in words])
    return status, capsys.readouterr().out


def test_the_test_command_pays_for_having_looked(capsys, tmp_path):
    plain, flipped = (
        json.loads(run(capsys, tmp_path, own, "test", "FILE", "--json")[1])
        for own in (COUNTS, COUNTS[:, :, ::-1])
    )
    assert (plain["value"], plain["wins"]) == (pytest.approx(2.52), 3260)
    assert plain["standard_error"] == pytest.approx(0.0491, abs=1e-4)
    for each in (plain, flipped):
        assert each["p_value"] == pytest.approx(8 * bb.p_value(CHSH, DATA), rel=1e-6, abs=0)
    assert flipped["inequality"] == "A1 B1 - A1 B2 + A2 B1 + A2 B2"


def test_a_verdict_comes_with_its_confidence(capsys, tmp_path):
    shown = run(capsys, tmp_path, COUNTS, "visibility", "FILE", "--commuting")[1]
    assert "0.79334" in shown.partition("(at the most likely point)")[0]
    assert "The source is not classical (with 99% confidence)" in shown
    assert "proved" not in shown
    assert "not quantum" not in run(capsys, tmp_path, FEW, "visibility", "FILE")[1]
    shown = run(capsys, tmp_path, SIGNALLING, "visibility", "FILE", "--commuting")[1]
    assert "nothing follows" in shown
    assert "not classical" not in shown


def test_the_witness_has_no_noise():
    witness = bb.visibility(DATA, commuting=True).inequality
    assert np.count_nonzero(witness.coefficients) == 4
    assert bb.classical(witness).value <= witness.stated_bound


def test_outcomes_by_input(tmp_path):
    """A three-outcome input beside CHSH, whose third term is best at 1."""
    P = bb.projectors("B", inputs=3, outcomes=[2, 2, 3])
    assert [len(own) for own in P] == [2, 2, 3]
    assert sum(P[0]) == sum(P[2]) == 1
    signs = [own[0] - own[1] for own in P]
    objective = A[0] * (signs[0] + signs[1]) + A[1] * (signs[0] - signs[1]) + P[2][2]
    result = bb.bound(objective)
    assert (result.matrix_size, result.upper) == (7, pytest.approx(1 + 8**0.5, abs=1e-5))
    assert bb.verify(result.certificate, objective, exact=True) <= result.upper
    text = "A1 B1 + A1 B2 + A2 B1 - A2 B2 + pB(2|3)"
    parsed = bb.Inequality.parse(text, outcomes=[2, [2, 2, 3]])
    assert bb.verify(result.certificate, parsed) == result.upper
    assert (bb.classical(parsed).value, bb.classical(parsed).strategy[1][2]) == (3, 2)

    table = np.zeros((2, 3, 2, 3))
    table[:, :2, :, :2], table[..., 2] = chsh_box(0.9 / 2**0.5), 1 / 6
    data = bb.Behaviour.from_counts(np.round(6e4 * table), outcomes=[2, [2, 2, 3]])
    assert data.signalling_test.freedom == 22 - 14
    assert bb.visibility(data, commuting=True).upper == pytest.approx(2**-0.5 / 0.9, abs=1e-4)
    guess = bb.guessing_probability({"B": 0}, data, confidence=0.9)
    assert 0.79 < bb.verify(guess.certificate, exact=True, of={"B": 0}, subject_to=data) < 0.85
    inequality = bb.Inequality.from_probabilities(table, outcomes=[2, [2, 2, 3]])
    assert data.mean(inequality) == pytest.approx((table**2).sum(), abs=1e-4)


@pytest.mark.parametrize(
    "act",
    [
        lambda: (sum(bb.observables("A", 3)) + sum(bb.observables("B", 3))) ** 50,
        lambda: A[0] ** 10**9,
        lambda: bb.observables("A", 10**9),
        lambda: bb.bound(bb.operators("A", 1, 1.0)[0], "1+A^32", commuting=True),
    ],
)
def test_what_would_never_end_is_refused(act):
    with pytest.raises(bb.InputError, match="too large"):
        act()
