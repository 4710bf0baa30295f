"""``extract``: whole runs from the plan to the bits, and what is refused."""

from dataclasses import replace

import numpy as np
import pytest

import bellbound as bb
from runs import key_run, plain_hash, random_bits, random_run

pytestmark = pytest.mark.slow


def test_random_bits_are_the_hash_of_all_outcomes_for_each_form_of_the_length(tmp_path):
    _, trials, length = random_run()
    assert length.seed_bits == length.record()["seed_bits"] == 40_000 + length.bits - 1
    assert ("seed", f"{length.seed_bits} bits") in length.lines()
    seed = random_bits(length.seed_bits)
    bits = bb.extract(trials, length, seed)
    rows = [*range(0, length.bits, 50), length.bits - 1]
    assert len(bits) == length.bits > 1000
    assert np.array_equal(bits[rows], plain_hash(trials.outcomes.ravel(), seed, rows))

    length.certificate.save(tmp_path / "run.cert")
    longer = np.packbits(np.append(seed, np.zeros(9999, int))).tobytes()
    for form in (length.certificate, tmp_path / "run.cert"):
        assert np.array_equal(bb.extract(trials, form, longer), bits)


def test_alice_and_bob_get_the_same_key_from_what_each_of_them_knows():
    _, trials, length = key_run()
    assert length.seed_bits == len(trials) + length.bits - 1
    seed = random_bits(length.seed_bits)
    bobs_key = bb.extract(trials, length, seed)
    rows = range(0, length.bits, 500)
    assert np.array_equal(bobs_key[rows], plain_hash(trials.outcomes[:, 0], seed, rows))

    alices_outcomes = trials.outcomes * [1, 0]
    alices_key = bb.extract(bb.Trials(trials.inputs, alices_outcomes), length, seed)
    assert np.array_equal(alices_key, bobs_key)

    alices_outcomes[0, 0] ^= 1
    with pytest.raises(bb.InputError, match=r"2 counts differ.*after her flips"):
        bb.extract(bb.Trials(trials.inputs, alices_outcomes), length, seed)
    with pytest.raises(bb.InputError, match="counts differ"):
        bb.extract(bb.Trials(trials.inputs, trials.outcomes[:, [1, 1]]), length, seed)


def test_another_run_is_refused():
    _, trials, length = random_run()
    seed = random_bits(length.seed_bits)
    changed = trials.outcomes.copy()
    changed[7, 1] ^= 1
    x, y = trials.inputs[7]
    others = {
        f"2 counts differ. At the inputs A={x} B={y}": bb.Trials(trials.inputs, changed),
        "8 counts differ|16 counts differ": bb.Trials(trials.inputs, trials.outcomes * [1, 0]),
        "there are 19999, and it has 20000": bb.Trials(trials.inputs[1:], trials.outcomes[1:]),
        "lost the order": trials.behaviour,
        "expected Trials, not ndarray": trials.outcomes,
    }
    for cause, other in others.items():
        with pytest.raises(bb.InputError, match=cause):
            bb.extract(other, length, seed)


def test_a_number_of_bits_is_never_taken_on_trust(tmp_path):
    _, trials, length = random_run()
    seed = random_bits(2 * length.seed_bits)
    assert len(bb.extract(trials, replace(length, bits=length.bits + 500), seed)) == length.bits
    replace(length.certificate, bits=length.bits + 500).save(tmp_path / "inflated.cert")
    with pytest.raises(bb.CertificateError):
        bb.extract(trials, tmp_path / "inflated.cert", seed)
    with pytest.raises(bb.InputError, match="not int"):
        bb.extract(trials, length.bits, seed)
    bb.bound(bb.catalog.chsh()).certificate.save(tmp_path / "bound.cert")
    with pytest.raises(bb.CertificateError, match="not length"):
        bb.extract(trials, tmp_path / "bound.cert", seed)


def test_a_length_of_nothing_needs_no_seed_and_says_why():
    protocol, trials, _ = random_run()
    length = bb.certify(trials.behaviour, protocol, leak=10**6)
    assert length.seed_bits == 0
    with pytest.warns(UserWarning, match="no bits to extract, since .* the leak takes"):
        assert bb.extract(trials, length, b"").shape == (0,)


def test_progress_is_reported_or_drawn(capsys):
    _, trials, length = random_run()
    seed = random_bits(length.seed_bits)
    reports = []
    bits = bb.extract(trials, length, seed, progress=reports.append)
    assert reports[-1].share == 1
    assert np.array_equal(bb.extract(trials, length, seed, progress=True), bits)
    assert "extract: 100%" in capsys.readouterr().err
