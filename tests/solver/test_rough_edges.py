"""Floats as users mean them, saving from several threads, encodings and Ctrl-C."""

import math
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import bellbound as bb
from bellbound.questions.qubit_protocol import Setup
from bellbound.strategies import signs
from bellbound.support.storage import replacing

X, Z = bb.observables("A", 3), bb.operators("A", 2, 1, hermitian=True)
ANTICOMMUTE = X[0] * X[1] + X[1] * X[0]


@pytest.mark.parametrize(
    "identity",
    [
        X[2] - 0.6 * X[0] - 0.8 * X[1],
        X[2] - math.cos(0.3) * X[0] - math.sin(0.3) * X[1],
        X[2] - math.cos(math.pi / 2) * X[0] - X[1],
        X[2] - (X[0] + X[1]) / math.sqrt(2),
        X[2] - X[0] * np.float32(0.6) - X[1] * np.float32(0.8),
        0.1 * X[2] + 0.2 * X[2] - 0.3 * X[2],
        pickle.loads(pickle.dumps((0.6 * X[0] + 0.8 * X[1]) ** 2 - 1)),
    ],
)
def test_a_float_in_an_identity_carries_its_rounding(identity):
    rules = {"identities": [ANTICOMMUTE, identity]}
    result = bb.bound(X[0] + X[1], 2, **rules)
    assert math.sqrt(2) <= bb.verify(result.certificate, X[0] + X[1], True, **rules) < 1.4145


def test_two_spellings_of_one_identity_do_not_force_a_zero():
    assert 1 <= bb.bound(Z[0], 2, identities=[Z[1] - 0.1 * Z[0], 10 * Z[1] - Z[0]]).upper < 1.00001


def test_a_float_with_few_digits_is_exact_and_still_rewrites_words():
    sizes = [bb.bound(Z[0], 2, identities=[Z[1] - c * Z[0]]).matrix_size for c in (0.5, 0.1)]
    assert sizes == [3, 7]


def test_the_classical_upper_end_is_rounded_up():
    found = bb.classical(bb.Inequality.parse("1e16 A1 B1 + A2 B2 - 1e16"))
    assert (found.upper >= 1, found.exact) == (True, False)
    for table in np.random.default_rng(0).integers(-9, 9, (40, 3, 3)) / 10:
        exact = np.vectorize(Fraction)(table)
        choices = [np.array([1, *each]) for each in product((1, -1), repeat=2)]
        best = max(a @ exact @ b for a in choices for b in choices)
        assert best <= bb.classical(bb.Inequality.from_correlators(table)).upper <= best + 1e-12


def test_ctrl_c_keeps_the_best_classical_strategy(monkeypatch):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    anneal, runs = signs.anneal, []

    def interrupted(*given):
        runs.append(anneal(*given))
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(signs, "anneal", interrupted)
    monkeypatch.setattr(signs.Tree, "search", lambda _: False)
    inequality = bb.catalog.rxx22(60, 1)
    found = bb.classical(inequality)
    a, b = (1 - 2 * np.array([0, *each]) for each in found.strategy)
    assert (len(runs), found.exact) == (1, False)
    assert 300 < found.value == pytest.approx(a @ inequality.coefficients @ b)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_search_for_a_start_of_the_key_rate_looks_at_the_clock(monkeypatch):
    best, calls = Setup.best_from_chsh, []
    monkeypatch.setattr(Setup, "best_from_chsh", lambda *given: calls.append(1) or best(*given))
    assert (bb.best_key_rate(0.7, time_limit=0).status, len(calls)) == ("time_limit", 1)


def test_threads_may_save_to_one_path_whose_mode_stays(tmp_path):
    (path := tmp_path / "proof").touch(mode=0o600)
    certificate = bb.bound(bb.catalog.chsh()).certificate
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(certificate.save, [path] * 30))
    assert (bb.verify(path), path.stat().st_mode & 0o777) == (certificate.upper, 0o600)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(not hasattr(os, "O_TMPFILE"), reason="only Linux has files without a name")
def test_a_kill_would_leave_no_file_behind(tmp_path):
    try:
        os.close(os.open(tmp_path, os.O_TMPFILE | os.O_RDWR))
    except OSError:
        pytest.skip("this file system has no files without a name")
    with replacing(tmp_path / "proof") as stream:
        stream.write(b"half")
        assert list(tmp_path.iterdir()) == []
    assert (tmp_path / "proof").read_bytes() == b"half"


def test_a_name_that_the_output_cannot_encode_is_escaped(tmp_path):
    (path := tmp_path / "a.json").write_text('[{"name": "CHSH α", "expression": "A1 B1"}]', "utf-8")
    command = [sys.executable, "-m", "bellbound", "value", "--csv", path]
    shown = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert rb"CHSH \u03b1" in shown
