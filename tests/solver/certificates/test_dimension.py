"""A certificate of a dimension witness must cover every strategy of the reader's problem."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import bellbound as bb
from bellbound.catalog import gallego, random_access

STORED = Path(__file__).parents[1] / "stored"
BLOCH = "Bloch vectors"


@cache
def certificate():
    return bb.dimension_bound(gallego(4), 2).certificate


@pytest.mark.parametrize(
    ("name", "witness", "dim", "value"),
    [("bloch", gallego(4), 2, 6), ("words", random_access(2, 3), 3, (1 + math.sqrt(1 / 3)) / 2)],
)
def test_the_stored_samples_still_pass(name, witness, dim, value):
    path = STORED / f"dimension-{name}-v5.cert"
    assert value <= bb.verify(path, witness, dim=dim, kind="dimension") <= value + 1e-4


@pytest.mark.parametrize(
    ("level", "cause"),
    [
        ([], "do not cover"),
        ([[[1], BLOCH]], "do not cover"),
        ([[[1], BLOCH], [[1], BLOCH]], "do not cover"),
        ([[[1], BLOCH], [[1, 0], BLOCH], [[1, 1], BLOCH]], "do not cover"),
        ([[[1], BLOCH], [[2], BLOCH]], "names ranks"),
        ([[[1], BLOCH], [[0.0], BLOCH]], "names ranks"),
        ([[[0] * 4, BLOCH]], "names ranks"),
        ([[[], "words 99"]], "names a relaxation"),
        ([[[], ["words 2"]]], "names a relaxation"),
        ([[[], "words 5"]] * 1000, "larger than any"),
        (7, "no list of cases"),
        ([[[], "no matrix"]], "does not fit"),
    ],
)
def test_a_forged_level_is_refused(level, cause, tmp_path):
    replace(certificate(), level=level).save(tmp_path / "forged")
    with pytest.raises(bb.CertificateError, match=cause):
        bb.verify(tmp_path / "forged")


def test_what_holds_for_two_outcomes_on_a_qubit_serves_nothing_else():
    scenario = type(certificate().scenario)(certificate().scenario.witness, 3)
    with pytest.raises(bb.CertificateError, match="names a relaxation"):
        bb.verify(replace(certificate(), scenario=scenario))
    three_outcomes = bb.dimension_bound(random_access(2, 3), 2, time_limit=0).certificate
    with pytest.raises(bb.CertificateError, match="names ranks"):
        bb.verify(replace(three_outcomes, level=[[[0], "no matrix"], [[1], "no matrix"]]))


@pytest.mark.parametrize(
    ("against", "dim", "cause"),
    [
        (gallego(4), 3, "dimension 2, not 3"),
        (gallego(4).T, 2, "yours has 3 states"),
        (gallego(4) * 1.001, 2, "prove only"),
        (bb.catalog.chsh(), 2, "not on a Bell inequality"),
    ],
)
def test_another_problem_is_refused(against, dim, cause):
    with pytest.raises(bb.CertificateError, match=cause):
        bb.verify(certificate(), against, dim=dim)


def test_the_same_weights_as_probabilities_pass_and_a_missing_dimension_is_warned_of():
    with pytest.warns(UserWarning, match="the dimension 2"):
        bound = bb.verify(certificate(), np.stack([gallego(4), -gallego(4)]))
    assert bound == certificate().upper
