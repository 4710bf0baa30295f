"""Flips, joint nodes and key rates, against closed forms and against explicit attacks."""

import csv
import io
import json
import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import bellbound as bb
from bellbound.cli import main
from bellbound.support import kernels
from known import S

PI, KEY, TEST = math.pi, {"A": 0, "B": 2}, {"B": [0, 1]}
ANGLES = [0, PI / 2], [PI / 4, -PI / 4]


def h(*weights):
    return -sum(p * math.log2(p) for p in (*weights, 1 - sum(weights)) if p > 0)


def closed_form(s, q):
    """Ho et al., arXiv:2005.13015."""
    return (
        1
        - h((1 + (s * s / 4 - 1) ** 0.5) / 2)
        + h((1 + (1 - q * (1 - q) * (8 - s * s)) ** 0.5) / 2)
    )


def lossy(efficiency=0.95, lost=0):
    return bb.Behaviour.from_qubits(PI / 4, ANGLES[0], [*ANGLES[1], 0], 1.0, efficiency, lost)


@cache
def joint(**options):
    return bb.entropy({"A": 0}, bb.Behaviour.from_qubits(PI / 4, *ANGLES, 1.0, 0.95), **options)


@pytest.mark.parametrize("q", [0.01, 0.05, 0.1, 0.3])
@pytest.mark.parametrize("s", [2.1, 2.5, 2.8])
def test_a_flip_gives_the_closed_form(s, q):
    assert 0 <= closed_form(s, q) - bb.entropy({"A": 0}, bb.mean(S) == s, flip=q).lower < 5e-4


@pytest.mark.parametrize("q", [0, 0.1])
def test_frenkels_integral_stays_just_below_it(q):
    found = bb.entropy({"A": 0}, bb.mean(S) == 2.5, flip=q, formula="frenkel")
    assert 0 <= closed_form(2.5, q) - found.lower < 2e-3


def test_joint_nodes_are_tighter_and_frenkel_tighter_still():
    alone = joint(joint=False).lower
    assert alone == pytest.approx(0.559021, abs=4e-6)
    assert (
        1.01 * 0.559021
        < joint().lower
        < joint(formula="frenkel").lower
        == joint(formula="best").lower
    )


@pytest.mark.parametrize(
    "options", [{}, {"joint": False}, {"flip": 0.1}, {"formula": "frenkel", "nodes": 6}]
)
def test_both_checkers_take_each_kind(options, tmp_path):
    found, flip = joint(**options), options.get("flip", 0.0)
    found.certificate.save(path := tmp_path / "proof")
    device = bb.Behaviour.from_qubits(PI / 4, *ANGLES, 1.0, 0.95)
    for exact in (False, True):
        proved = bb.verify(path, exact=exact, of={"A": 0}, subject_to=device, flip=flip)
        assert found.lower <= proved < found.lower + 1e-5
    with pytest.raises(bb.CertificateError, match="flipped"):
        bb.verify(path, of={"A": 0}, flip=0.2)


def test_links_that_do_not_cancel_prove_less():
    proof = joint().certificate
    for changed in (
        replace(proof, linked=False),
        replace(proof, parts=proof.parts[:-1]),
        replace(proof, flip=0.1),
    ):
        with pytest.raises(bb.CertificateError):
            bb.verify(changed)


@pytest.mark.parametrize("formula", ["quadrature", "frenkel"])
@pytest.mark.parametrize("seed", range(4))
def test_no_bound_exceeds_what_the_purifying_adversary_leaves(seed, formula):
    random = np.random.default_rng(seed)
    angle, visibility, flip = random.uniform(0.5, PI / 4), random.uniform(0.95, 1), 0.1 * (seed % 2)
    alice, bob = np.array(ANGLES) + random.normal(0, 0.1, (2, 2))
    ket = np.array([math.cos(angle), 0, 0, math.sin(angle)])
    values, vectors = np.linalg.eigh(
        visibility * np.outer(ket, ket) + (1 - visibility) / 4 * np.eye(4)
    )
    root, up = vectors * values**0.5, np.array([math.cos(alice[0] / 2), math.sin(alice[0] / 2)])
    effect = np.kron(flip * np.eye(2) + (1 - 2 * flip) * np.outer(up, up), np.eye(2))
    spectrum = np.linalg.eigvalsh([root.T @ effect @ root, root.T @ (np.eye(4) - effect) @ root])
    truth = h(*np.sort(spectrum.ravel())[:-1]) - h(*values[:-1])
    device = bb.Behaviour.from_qubits(angle, alice, bob, visibility)
    assert 0.5 * truth < bb.entropy({"A": 0}, device, 8, flip=flip, formula=formula).lower <= truth


def test_multipliers_give_a_bound_at_a_neighbour():
    here, there = (bb.Behaviour.from_qubits(PI / 4, *ANGLES, 1.0, own) for own in (0.95, 0.949))
    moved = joint().lower + joint().multipliers @ (there.probabilities - here.probabilities).ravel()
    assert 0 <= bb.entropy({"A": 0}, there).lower - moved < 1e-4


def test_a_start_saves_steps_and_a_wrong_one_does_no_harm():
    """One solve's steps vary by one between processors, so several are added up."""
    earlier, steps = joint(), np.zeros(2)
    for efficiency in (0.94, 0.945, 0.955, 0.96):
        device = bb.Behaviour.from_qubits(PI / 4, *ANGLES, 1.0, efficiency)
        cold, warm = (bb.entropy({"A": 0}, device, start=start) for start in (None, earlier))
        assert warm.lower == pytest.approx(cold.lower, abs=1e-6)
        steps += warm.iterations, cold.iterations
    assert steps[0] < 0.75 * steps[1]
    assert bb.entropy({"A": 0}, bb.mean(S) == 2.5, start=earlier).status == "optimal"
    first = bb.bound(bb.catalog.i3322() + 0.01 * S, 2)
    second = bb.bound(bb.catalog.i3322() + 0.02 * S, 2, start=first)
    assert second.status == "optimal"
    assert second.iterations < first.iterations
    with pytest.raises(bb.InputError, match="start takes"):
        bb.bound(S, start=earlier)


def test_joint_nodes_need_no_kernels(monkeypatch):
    expected = joint(nodes=3).lower
    monkeypatch.setattr(kernels, "library", None)
    assert joint.__wrapped__(nodes=3).lower == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(("lost", "leak"), [(0, 0.275591), ((0, (0, 0, 2)), 0.185948)])
def test_a_key_rate_is_proved_whole(lost, leak, tmp_path, capsys):
    device = lossy(lost=lost)
    rate = bb.key_rate(device, KEY, test=TEST)
    assert (rate.leak, rate.lower) == pytest.approx((leak, joint().lower - leak), abs=2e-6)
    rate.certificate.save(path := tmp_path / "proof")
    for exact in (False, True):
        assert rate.lower <= bb.verify(path, exact=exact, subject_to=device) < rate.lower + 1e-5
    assert main(["verify", str(path)]) == 0
    assert "asymptotic" in capsys.readouterr().out
    with pytest.raises(bb.CertificateError, match="another behaviour"):
        bb.verify(path, subject_to=lossy(0.96))
    with pytest.raises(bb.CertificateError, match="not that of its device"):
        bb.verify(replace(rate.certificate, behaviour=lossy(0.96)))


def test_an_idle_input_with_more_outcomes_changes_nothing():
    alice, table = bb.projectors("A", 2), lossy().probabilities
    found = []
    for bob in (bb.projectors("B", 2), bb.projectors("B", 3, [2, 2, 3])):
        events = np.ndindex(2, 2, 2, 2)
        given = [bb.mean(alice[x][a] * bob[y][b]) == table[a, b, x, y] for a, b, x, y in events]
        found.append(bb.entropy({"A": 0}, given, 2).lower)
    assert found[1] == pytest.approx(found[0], abs=1e-5)


def test_testing_more_inputs_never_costs_key():
    assert bb.key_rate(lossy(), KEY).lower >= bb.key_rate(lossy(), KEY, test=TEST).lower - 1e-6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"key": {"A": 0}}, "each party"),
        ({"key": {"A": 0, "B": 3}}, "inputs 0 to 2"),
        ({"flip": 2}, "between 0 and 1"),
        ({"test": {"A": [1]}}, "must be tested"),
    ],
)
def test_a_bad_protocol_is_named(options, cause):
    with pytest.raises(bb.InputError, match=cause):
        bb.key_rate(lossy(), **{"key": KEY} | options)


def test_the_search_beats_chsh_alone_and_ctrl_c_keeps_its_best():
    def stop(rate):
        if rate.lower > 1e-3:
            raise KeyboardInterrupt

    best = bb.best_key_rate(0.83, progress=stop)
    device = bb.Behaviour.from_qubits(best.angle, best.alice, best.bob, 1.0, 0.83, (0, (0, 0, 2)))
    assert best.status == "interrupted"
    assert bb.verify(best.certificate, subject_to=device) >= best.lower > 1e-3
    hurried = bb.best_key_rate(0.9, time_limit=0)
    assert hurried.from_chsh == pytest.approx(0.088984, abs=3e-6)
    assert (hurried.status, bb.verify(hurried.certificate) >= hurried.lower) == ("time_limit", True)


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_sweep_writes_rows_proofs_and_a_picture(jobs, tmp_path, capsys):
    words = ["--jobs", jobs, "--plot", str(tmp_path / "a.png"), "--certificates", str(tmp_path)]
    assert main(["keyrate", "--efficiency", "0.85:0.95:3", "--csv", *words]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert [row["efficiency"] for row in rows] == ["0.85", "0.9", "0.95"]
    assert float(rows[2]["lower"]) == pytest.approx(joint().lower - 0.185948, abs=3e-6)
    assert bb.verify(tmp_path / "keyrate-0.9.npz") >= float(rows[1]["lower"])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "words",
    [
        "0.9:1.1:3",
        "0.9:1",
        "0.9:1:0",
        "0.9:1:1",
        "nan",
        "0.9:1:2.5",
        "1 --visibility 2",
        "1 --plot a.txt",
        "1 --jobs 0",
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(words, capsys):
    assert main(["keyrate", "--efficiency", *words.split()]) == 2
    assert capsys.readouterr().out == ""


def test_the_randomness_command_flips(capsys):
    chsh = "A1 B1 + A1 B2 + A2 B1 - A2 B2 = 2.5"
    assert main(["randomness", "--of", "A1", "--subject-to", chsh, "--flip", "0.1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["lower"] == pytest.approx(0.703571, abs=5e-4)


@pytest.mark.parametrize(("name", "value"), [("key-rate", 0.224803), ("operators", 0.75)])
def test_files_of_format_version_3_open(name, value):
    path = Path(__file__).with_name("stored") / f"{name}-version-3.npz"
    assert bb.verify(path, exact=True) == pytest.approx(value, abs=1e-5)
