"""The questions on bounds keep to a clock that the test controls."""

import math
import signal
import threading

import numpy as np
import pytest

import bellbound as bb
from bellbound import catalog
from bellbound.problem.task import as_inequality
from bellbound.proof.squares import SquaresCertificate
from bellbound.questions.bounds import exact_search
from bellbound.strategies.see_saw import SeeSaw
from known import tura
from naive import recomputed


@pytest.fixture
def large_game():
    """Large enough for HiGHS's interior-point method."""
    return bb.Inequality.from_probabilities(np.random.default_rng(0).random((3, 3, 20, 20)))


def test_an_exact_proof_that_cannot_be_checked_in_time_is_refused_at_once(time, monkeypatch):
    monkeypatch.setattr(exact_search, "solve", pytest.fail)
    with pytest.raises(bb.InputError, match="too large for the time limit: level 1 has 401 rows"):
        bb.exact_bound(catalog.rxx22(200, 1), time_limit=2)


@pytest.mark.parametrize("readings", [3, 30, 100, 300])
def test_an_exact_bound_stands_whenever_the_time_runs_out(readings, time):
    time.tick = 1.0
    proof = bb.exact_bound(catalog.chained(3), "1+AB", time_limit=readings)
    assert bb.verify(proof.certificate, catalog.chained(3)) >= 3 * math.sqrt(3)
    assert not proof.closed_form
    assert proof.seconds < readings + 300  # the quick rational proof reads the clock that often


def test_an_exact_bound_stands_whenever_ctrl_c_is_pressed(time):
    for readings in (3, 6, 21, 61, 151):
        time.ctrl_c_at = time.readings + readings
        proof = bb.exact_bound(catalog.chained(3))
        assert proof.reason == "it was interrupted"
        assert bb.verify(proof.certificate, catalog.chained(3)) >= 3 * math.sqrt(3)


@pytest.mark.parametrize("reason", ["it was interrupted", "the time ran out"])
def test_a_slow_check_that_is_stopped_gives_way_to_a_lower_level(reason, time, monkeypatch):
    check = SquaresCertificate.proved

    def stopped_on_the_named_level(proof, clock):
        if proof.level == "1+AB" and reason == "it was interrupted":
            raise KeyboardInterrupt
        time.seconds += 100
        return check(proof, clock)

    monkeypatch.setattr(exact_search, "_proof_seconds", lambda rows: rows / 10)
    monkeypatch.setattr(SquaresCertificate, "proved", stopped_on_the_named_level)
    proof = bb.exact_bound(np.pi * catalog.i3322(), "1+AB")
    assert (proof.level, proof.reason) == ("1", reason)
    assert proof.upper == pytest.approx(5.5 * np.pi)

    monkeypatch.setattr(exact_search, "_proof_seconds", lambda rows: 2.0)  # no level is quick
    with pytest.raises(bb.InputError, match=f"{reason} before an exact proof was complete"):
        bb.exact_bound(np.pi * catalog.i3322(), "1+AB")


def test_highs_is_not_started_once_the_limit_has_passed(large_game, time, monkeypatch):
    monkeypatch.setattr("scipy.optimize.linprog", pytest.fail)
    time.tick = 2.0
    stopped = bb.no_signalling(large_game, time_limit=1)
    assert stopped.status == "time_limit"
    assert stopped.upper >= bb.bound(large_game, gap=1e-2).upper


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_highs_is_not_awaited_past_the_limit_or_ctrl_c(status, large_game, time, monkeypatch):
    released = threading.Event()

    def deaf_solver(**_):
        if status == "interrupted":
            signal.raise_signal(signal.SIGINT)
        else:
            time.seconds += 10
        released.wait()

    monkeypatch.setattr("scipy.optimize.linprog", deaf_solver)
    try:
        assert bb.no_signalling(large_game, time_limit=5).status == status
    finally:
        released.set()


def test_the_see_saw_never_returns_less_than_the_classical_value(time):
    time.tick = 1e-3
    inequality = as_inequality(tura(6))
    for time_limit in (0.1, None):
        strategy = bb.seesaw(inequality, restarts=1, time_limit=time_limit)
        assert strategy.dim == 2
        assert 12 <= strategy.value == pytest.approx(recomputed(inequality, strategy))


def test_the_see_saw_begins_no_sweep_that_would_end_after_the_limit(time, monkeypatch):
    monkeypatch.setattr(SeeSaw, "at_random", pytest.fail)
    strategy = bb.seesaw(tura(10), time_limit=0.05)
    assert (strategy.status, strategy.dim) == ("time_limit", 2)
    assert strategy.value > 20  # the collective spin needs no sweep, and beats the classical bound


@pytest.mark.parametrize("readings", [0, 10, 100, 1000])
def test_an_interval_stands_whenever_the_time_runs_out(readings, time):
    time.tick = 1e-3
    value = bb.quantum_value(catalog.i3322(), time_limit=1e-3 * readings)
    assert value.status == "time_limit"
    assert value.lower <= 5.0035016 <= bb.verify(value.certificate)
    assert value.seconds < 1e-3 * readings + 0.5
