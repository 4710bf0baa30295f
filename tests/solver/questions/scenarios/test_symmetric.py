"""``symmetric_value`` and its certificate."""

import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import bellbound as bb
from forging import File
from symmetric_expressions import TURA, bell_operator, random_terms, state_of_qubits, written_out

STORED = Path(__file__).parents[2] / "stored" / "symmetric-v5.cert"
CHSH = {"00": 0.5, "01": 1, "11": -0.5}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parties", "value"), [(5, 10.151464), (100, 234.479857), (1000, 2447.1065)]
)
def test_turas_inequality_is_closed_and_proved(parties, value):
    result = bb.symmetric_value(TURA, parties, gap=1e-5)
    assert (result.status, result.classical, result.spin) == ("optimal", 2 * parties, parties / 2)
    assert result.lower == pytest.approx(value, rel=1e-5)
    exact = bb.verify(result.certificate, TURA, exact=True, parties=parties, kind="symmetric")
    assert result.lower <= exact <= result.upper <= result.lower * (1 + 1e-5)


@pytest.mark.parametrize("factor", [1e-90, 1, 1e100])
def test_two_parties_have_tsirelsons_bound(factor):
    result = bb.symmetric_value({key: factor * weight for key, weight in CHSH.items()}, 2)
    assert result.lower / factor <= math.sqrt(8) <= result.upper / factor
    assert (result.status, result.classical) == ("optimal", 2 * factor)


def test_mermins_inequality_has_a_state_that_reaches_four():
    mermin = {"111": Fraction(1, 6), "122": Fraction(-1, 2), "": 1}
    result = bb.symmetric_value(mermin, 3)
    state = state_of_qubits(result.state, 3)
    bell = bell_operator({"111": 1 / 6, "122": -1 / 2}, 3, result.angles)
    assert result.lower <= 1 + np.vdot(state, bell @ state).real <= 5 + 1e-12
    assert (result.status, result.classical, result.upper) == ("optimal", 3, pytest.approx(5))
    assert "a collective spin of 1.5" in repr(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parties", "inputs", "bodies"), [(3, 2, 3), (3, 3, 2), (4, 2, 4), (5, 2, 2)]
)
def test_random_expressions_agree_with_their_tables(parties, inputs, bodies):
    random = np.random.default_rng(parties)
    for _ in range(2):
        drawn = random_terms(random, inputs, bodies, is_whole=False)
        terms = {key: weight / math.perm(parties, len(key)) for key, weight in drawn.items()}
        result = bb.symmetric_value(terms, parties, gap=1e-4)
        inequality = written_out(terms, parties)
        quantum = bb.quantum_value(inequality, gap=1e-2)
        assert result.classical_exact
        assert result.classical == pytest.approx(bb.classical(inequality).value, abs=1e-12)
        assert result.classical <= result.lower <= quantum.upper + 1e-12
        assert quantum.lower <= result.upper + 1e-12


def test_without_a_violation_the_strategy_is_classical():
    result = bb.symmetric_value({"0": 1, "10": 1}, 50)
    assert (result.lower, result.counts, result.status) == (2500, {(1, 1): 50}, "optimal")
    assert (result.state, result.angles, result.spin) == (None, None, None)


def test_keys_in_another_order_add_up_and_inputs_may_count_from_one():
    result = bb.symmetric_value({"11": 0.5, "12": 0.25, "21": 0.75, "22": -0.5}, 2)
    assert repr(result).startswith("maximise     0.5 S11 + S12 - 0.5 S22\n")
    assert list(result.angles) == [1, 2]
    assert bb.verify(result.certificate, CHSH, parties=2) == pytest.approx(math.sqrt(8))


def test_with_no_time_or_after_ctrl_c_both_ends_hold():
    def press(report):
        if report.working_on.startswith("degree 2"):
            raise KeyboardInterrupt

    for status, options in ("time_limit", {"time_limit": 0}), ("interrupted", {"progress": press}):
        result = bb.symmetric_value(TURA, 100, **options)
        assert result.status == status
        assert result.classical <= 200 <= result.classical_upper
        assert result.lower < 234.479857 < bb.verify(result.certificate) == result.upper


@pytest.mark.parametrize(
    ("terms", "parties", "message"),
    [
        ("S0", 3, "is a dictionary"),
        ({(0, 1): 1}, 3, "a key is a string"),
        ({"0,1": 1}, 3, "one digit for each"),
        ({"03": 1}, 3, "not 0 and 3"),
        ({"00011": 1}, 9, "a term may have 4"),
        ({"001": 1}, 2, "S001 needs 3 parties"),
        ({"01": 1, "10": -1, "": 2}, 3, "only a number"),
        ({"0": "1"}, 3, "must be a number"),
        ({"0": math.nan}, 3, "finite"),
        ({"0": 1e300}, 3, "rescale"),
        (TURA, 1, "at least 2"),
        (TURA, 10**6, "limit is 100,000"),
    ],
)
def test_bad_input_is_refused_with_its_cause(terms, parties, message):
    with pytest.raises(bb.InputError, match=message):
        bb.symmetric_value(terms, parties)


def test_a_stored_certificate_proves_only_its_own_problem():
    assert 234.479857 < bb.verify(STORED, TURA, exact=True, parties=100) < 234.55
    others = [(TURA, 101), (TURA | {"": 0.1}, 100), (TURA | {"2": 1}, 100), ({"0": 1}, 100)]
    for terms, parties in others:
        with pytest.raises(bb.CertificateError, match=r"another problem: it bounds 2 S0 .* 100 p"):
            bb.verify(STORED, terms, parties=parties)
    with pytest.warns(UserWarning, match="100 parties"):
        bb.verify(STORED, TURA)


@pytest.mark.parametrize(
    "edit",
    [
        {"level": {"degree": 50, "marked": 1}},
        {"level": None},
        {"upper": "234.4"},
        {"scenario": {"kind": "symmetric", "terms": {"0": "1e999999999"}, "parties": 100}},
        {"scenario": {"kind": "symmetric", "terms": {"0": "1"}, "parties": 10**50}},
        {"scenario": {"kind": "symmetric", "terms": [1], "parties": 100}},
    ],
)
def test_an_edited_file_is_refused(edit, tmp_path):
    file = File(STORED)
    file.header |= edit
    with pytest.raises(bb.InputError, match=r"level|proves only|valid|limit"):
        bb.verify(file.write(tmp_path / "file"))
