"""Behaviours, visibility, guessing probability and entropy."""

import json
import math

import cvxpy as cp
import numpy as np
import pytest

import bellbound as bb
import naive
from known import S, chsh_box, entropy_at, guess_at

NOISY = bb.Behaviour.from_probabilities(chsh_box(0.9 / 2**0.5))


@pytest.mark.parametrize(("value", "within"), [(2.5, 2e-6), (2, 2e-6), (2 * 2**0.5, 1e-3)])
def test_guessing_from_the_chsh_value(value, within):
    result = bb.guessing_probability({"A": 0}, [bb.mean(S) == value])
    assert 0 <= result.upper - guess_at(value) <= within
    for other in np.linspace(2, 2.82, 9):
        assert guess_at(other) <= result.upper + result.multipliers @ [other - value]


@pytest.mark.parametrize(("of", "value"), [({"A": 0}, 0.792230), ({"A": 0, "B": 1}, 0.746176)])
def test_guessing_from_a_behaviour(of, value):
    assert bb.guessing_probability(of, NOISY).upper == pytest.approx(value, abs=2e-6)


@pytest.mark.parametrize(("value", "within"), [(2.4, 2e-6), (2.5, 2e-6), (2.8, 1.36e-3)])
def test_entropy_from_the_chsh_value(value, within, tmp_path):
    result = bb.entropy({"A": 0}, [bb.mean(S) == value])
    assert (result.status, result.matrix_size) == ("optimal", 49)
    assert 0 <= entropy_at(value) - result.lower <= within
    for other in np.linspace(2.01, 2.82, 9):
        assert result.lower + result.multipliers @ [other - value] <= entropy_at(other)
    result.certificate.save(tmp_path / "h.cert")
    assert bb.verify(tmp_path / "h.cert") == result.lower


def test_entropy_of_both_outcomes_lies_between_the_min_entropy_and_shannons():
    result = bb.entropy({"A": 0, "B": 0}, NOISY, nodes=3, gap=1e-5)
    p = NOISY.probabilities[:, :, 0, 0]
    assert result.status == "optimal"
    assert -math.log2(0.746176) < result.lower < -(p * np.log2(p)).sum()


def test_an_entropy_that_is_cut_short_is_still_proved():
    def interrupt(now):
        if now.problem == 3:
            raise KeyboardInterrupt

    given = ["A1 B1 + A1 B2 + A2 B1 - A2 B2 >= 2.5"]
    stopped = bb.entropy({"A": 0}, given, progress=interrupt)
    late = bb.entropy({"A": 0}, given, time_limit=0)
    assert (stopped.status, late.status) == ("interrupted", "time_limit")
    assert 0 <= late.lower < stopped.lower == bb.verify(stopped.certificate) < entropy_at(2.5)


def test_randomness_beyond_tsirelsons_bound_is_infeasible():
    result = bb.entropy({"A": 0}, [bb.mean(S) == 2.9])
    assert (result.status, bb.verify(result.certificate)) == ("infeasible", math.inf)
    assert bb.guessing_probability({"A": 0}, [bb.mean(S) == 2.9]).status == "infeasible"


def test_the_pr_box_is_shown_by_chsh():
    result = bb.visibility(bb.Behaviour.from_probabilities(chsh_box(1)))
    assert 0 <= result.upper - 2**-0.5 <= 2e-6
    assert np.allclose(
        4 * result.inequality.coefficients, bb.catalog.chsh().coefficients, atol=1e-5
    )
    assert bb.visibility(NOISY, commuting=True).upper == pytest.approx(2**-0.5 / 0.9, abs=2e-6)


def test_the_inequality_of_a_visibility_separates():
    random = np.random.default_rng(2)
    box = np.zeros((3, 3, 2, 2))
    for a, x, y in np.ndindex(3, 2, 2):
        box[a, (a + x * y) % 3, x, y] = 1 / 3
    table = 0.9 * box + 0.1 * naive.random_behaviour(random, (3, 3), (2, 2))
    behaviour = bb.Behaviour.from_probabilities(table)
    result = bb.visibility(behaviour, "1+AB")
    assert bb.bound(result.inequality, "1+AB").relaxation_lower <= result.upper < 0.9
    for share, status in (result.upper + 1e-4, "infeasible"), (result.upper - 1e-4, "optimal"):
        mixed = bb.Behaviour.from_probabilities(share * table + (1 - share) / 9)
        inside = bb.bound(result.inequality, "1+AB", subject_to=mixed)
        assert inside.status == status
    assert inside.upper == pytest.approx(result.upper - 1e-4, abs=2e-6)


@pytest.mark.filterwarnings("ignore:the data signal")
@pytest.mark.parametrize("shots", [6, 1000])
def test_tables_move_to_the_nearest_point_and_counts_to_the_likeliest(shots):
    random = np.random.default_rng(shots)
    truth = naive.random_behaviour(random, (3, 2), (2, 3)).reshape(6, 6).T
    counts = random.multinomial(shots, truth).T.reshape(3, 2, 2, 3)
    p = cp.Variable(counts.shape, nonneg=True)
    alice, bob = cp.sum(p, axis=1), cp.sum(p, axis=0)
    rules = [
        cp.sum(alice, axis=0) == 1,
        alice[:, :, 1:] == alice[:, :, :-1],
        bob[:, 0] == bob[:, 1],
    ]
    nearest = cp.Problem(cp.Minimize(cp.sum_squares(p - counts / shots)), rules)
    nearest.solve("SCS", eps=1e-9, canon_backend="SCIPY")
    behaviour = bb.Behaviour.from_probabilities(counts / shots)
    assert np.allclose(behaviour.probabilities, p.value, atol=1e-6)
    assert behaviour.moved == pytest.approx(np.abs(p.value - counts / shots).max(), abs=1e-6)

    seen = np.flatnonzero(counts)
    logs = counts.ravel()[seen] / shots @ cp.log(cp.vec(p, order="C")[seen])
    likeliest = cp.Problem(cp.Maximize(logs), rules)
    likeliest.solve("SCS", eps=1e-9, canon_backend="SCIPY")
    point = bb.Behaviour.from_counts(counts).probabilities
    assert np.allclose(point.ravel()[seen], p.value.ravel()[seen], atol=1e-5)


def test_a_behaviour_is_read_in_every_form_of_a_table(tmp_path):
    counts = np.arange(1, 17).reshape(2, 2, 2, 2) ** 2 % 7 + 3
    expected = bb.Behaviour.from_counts(counts).probabilities
    lines = [",".join(map(str, (*place, value))) for place, value in np.ndenumerate(counts)]
    (tmp_path / "list.csv").write_text("\n".join(["a,b,x,y,count", *lines]))
    np.savetxt(tmp_path / "blocks.tsv", counts.transpose(2, 0, 3, 1).reshape(4, 4), delimiter="\t")
    np.save(tmp_path / "p.npy", expected)
    (tmp_path / "p.json").write_text(json.dumps(counts.tolist()))
    for notation, weights in ("correlator", [1, -1]), ("collins-gisin", [1, 0]):
        table = np.ones((3, 3))
        table[1:, 1:] = np.einsum("abxy,a,b->xy", expected, weights, weights)
        table[1:, 0] = np.einsum("abx,a->x", expected[..., 0], weights)
        table[0, 1:] = np.einsum("aby,b->y", expected[:, :, 0], weights)
        (tmp_path / f"{notation}.json").write_text(
            json.dumps({"table": table.tolist(), "notation": notation})
        )
    for path in tmp_path.iterdir():
        assert np.allclose(bb.Behaviour.read(path).probabilities, expected), path.name


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (
            lambda: bb.Behaviour.from_probabilities(chsh_box(1.2)),
            r"\[0, 0\] at the inputs \[1, 1\]",
        ),
        (lambda: bb.Behaviour.from_probabilities(chsh_box(1) * [1, 2]), r"\[0, 1\] sum to 2"),
        (lambda: bb.Behaviour.from_counts(chsh_box(1) * [1, 0]), r"\[0, 1\] sum to 0"),
        (lambda: bb.Behaviour.from_counts(np.ones((2, 2))), "axes"),
        (lambda: bb.visibility(chsh_box(1)), "expected a Behaviour"),
        (lambda: bb.visibility(bb.Behaviour.from_counts(chsh_box(0))), "white noise"),
        (lambda: bb.guessing_probability({"A": 2}, NOISY), "none is 2"),
        (lambda: bb.guessing_probability({"C": 0}, NOISY), "party C"),
        (lambda: bb.guessing_probability("A", NOISY), "name the measurements"),
        (lambda: bb.entropy({"A": 0}, NOISY, nodes=1), "nodes"),
    ],
)
def test_mistakes_are_named(act, cause):
    with pytest.raises(bb.InputError, match=cause):
        act()
