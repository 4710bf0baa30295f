"""Every public function with a ``time_limit`` stops at it, or on Ctrl-C, with a true result."""

import inspect
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import bellbound as bb
from bellbound import catalog, sdp
from known import COUNTS, correlated, directions, entropy_at, guess_at, program_of

TICK = 0.01  # seconds that pass with each reading of the time
UNSAID = "stopped, and the result does not say by what"
TSIRELSON = math.sqrt(8)
I3322 = 5.0035016  # a qubit strategy reaches 5, and this is the best known value
CHSH_AT_2_6 = "A1 B1 + A1 B2 + A2 B1 - A2 B2 = 2.6"
DATA = bb.Behaviour.from_counts(COUNTS)


def binary_entropy(p):
    return -p * math.log2(p) - (1 - p) * math.log2(1 - p)


def singlet(visibility, key_angles=()):
    """The measurements that are best for CHSH, and further ones of Bob's."""
    bob = [np.pi / 4, -np.pi / 4, *key_angles]
    return bb.Behaviour.from_qubits(np.pi / 4, [0, np.pi / 2], bob, visibility=visibility)


NOISY = singlet(0.98)
WITH_KEY = singlet(0.98, key_angles=[0])
TOO_HARD = catalog.rxx22(60, 1)
MANY_INPUTS = correlated(directions(9, 1) @ directions(9, 2).T)
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
PAULI_EFFECTS = np.array([[np.eye(2) + pauli, np.eye(2) - pauli] for pauli in PAULI]) / 2


# A case asks its question under a limit, checks the answer against what is known, and gives the
# status. It passes the answer through ``returned``, which notes the time.


def bound(time_limit, returned):
    result = returned(bb.bound(catalog.i3322(), 2, time_limit=time_limit))
    assert I3322 <= bb.verify(result.certificate, catalog.i3322()) <= result.upper + 1e-9
    return result.status


def bound_on_counts(time_limit, returned):
    chsh = catalog.chsh()
    result = returned(bb.bound(chsh, 2, subject_to=DATA, confidence=0.99, time_limit=time_limit))
    assert bb.verify(result.certificate, chsh, subject_to=DATA, confidence=0.99) > 2
    return result.status


def bound_under_rules(time_limit, returned):
    a = bb.observables("A", 2)
    rules = [a[0] * a[1] + a[1] * a[0]]
    result = returned(bb.bound(catalog.chsh(), 2, identities=rules, time_limit=time_limit))
    assert TSIRELSON <= bb.verify(result.certificate) <= result.upper + 1e-9
    return result.status


def visibility(time_limit, returned):
    result = returned(bb.visibility(NOISY, time_limit=time_limit))
    assert bb.verify(result.certificate, subject_to=NOISY, kind="visibility") >= 1 / 0.98 - 1e-9
    return result.status


def quantum_value(time_limit, returned):
    result = returned(bb.quantum_value(catalog.i3322(), time_limit=time_limit))
    assert result.lower <= I3322 <= bb.verify(result.certificate, catalog.i3322())
    return result.status


def dimension_bound(time_limit, returned):
    witness = catalog.gallego(4)
    result = returned(bb.dimension_bound(witness, 3, time_limit=time_limit))
    assert result.classical <= result.lower <= 7.968871 <= result.upper + 1e-6
    assert bb.verify(result.certificate, witness, dim=3) == result.upper
    return result.status


def exact_bound(time_limit, returned):
    result = returned(bb.exact_bound(catalog.chained(3), time_limit=time_limit))
    assert bb.verify(result.certificate, catalog.chained(3)) >= 3 * math.sqrt(3)
    statuses = {"the time ran out": "time_limit", "it was interrupted": "interrupted"}
    return statuses.get(result.reason, result.reason)


def classical(time_limit, returned):
    result = returned(bb.classical(TOO_HARD, time_limit=time_limit))
    alice, bob = (np.append(1, 1 - 2 * np.array(answers)) for answers in result.strategy)
    assert result.value == pytest.approx(alice @ TOO_HARD.coefficients @ bob)
    assert result.value < result.upper
    return "optimal" if result.exact else UNSAID


def no_signalling(time_limit, returned):
    result = returned(bb.no_signalling(catalog.i3322(), time_limit=time_limit))
    assert result.upper >= 8
    return result.status


def seesaw(time_limit, returned):
    strategy = returned(bb.seesaw(catalog.i3322(), 2, time_limit=time_limit))
    assert 4 - 1e-9 <= strategy.value <= 5 + 1e-9  # the classical value, and that of qubits
    return strategy.status


def local_visibility(time_limit, returned):
    result = returned(bb.local_visibility(MANY_INPUTS, time_limit=time_limit))
    proved = bb.verify(result.certificate, subject_to=MANY_INPUTS)
    assert result.lower <= proved == result.upper
    assert proved > 0.66  # a singlet has a local model up to there (Acín, Gisin and Toner)
    return result.status


def critical_efficiency(time_limit, returned):
    result = returned(bb.critical_efficiency(MANY_INPUTS, time_limit=time_limit))
    proved = bb.verify(result.certificate, subject_to=MANY_INPUTS, kind="efficiency")
    assert result.lower <= proved == result.upper
    assert proved > 0.66  # a singlet has a local model up to 2/3 (Gisin and Gisin)
    return result.status


def joint_measurability(time_limit, returned):
    result = returned(bb.joint_measurability(PAULI_EFFECTS, time_limit=time_limit))
    assert result.lower <= 1 / math.sqrt(3) <= bb.verify(result.certificate) == result.upper
    return result.status


def steering_visibility(time_limit, returned):
    # Those measurements on a maximally entangled pair leave Bob with half of each effect.
    result = returned(bb.steering_visibility(PAULI_EFFECTS / 2, time_limit=time_limit))
    assert result.lower <= 1 / math.sqrt(3) <= bb.verify(result.certificate) == result.upper
    return result.status


def symmetric_value(time_limit, returned):
    chsh = {"00": 0.5, "01": 1, "11": -0.5}
    result = returned(bb.symmetric_value(chsh, 2, time_limit=time_limit))
    assert result.lower - 1e-9 <= TSIRELSON <= bb.verify(result.certificate, chsh, parties=2)
    return result.status


def guessing_probability(time_limit, returned):
    result = returned(bb.guessing_probability({"A": 0}, CHSH_AT_2_6, time_limit=time_limit))
    assert bb.verify(result.certificate, of={"A": 0}, subject_to=CHSH_AT_2_6) >= guess_at(2.6)
    return result.status


def entropy(time_limit, returned):
    result = returned(bb.entropy({"A": 0}, CHSH_AT_2_6, 3, time_limit=time_limit))
    proved = bb.verify(result.certificate, of={"A": 0}, subject_to=CHSH_AT_2_6)
    assert result.lower - 1e-9 <= proved <= entropy_at(2.6)
    return result.status


def key_rate(time_limit, returned):
    rate = returned(bb.key_rate(WITH_KEY, {"A": 0, "B": 2}, nodes=3, time_limit=time_limit))
    assert rate.lower - 1e-9 <= bb.verify(rate.certificate) <= 1 - binary_entropy(0.01)
    return rate.status


def best_key_rate(time_limit, returned):
    rate = returned(bb.best_key_rate(0.95, time_limit=time_limit))
    assert rate.lower - 1e-9 <= bb.verify(rate.certificate) < 1
    return rate.status


def plan(time_limit, returned):
    trials = 10**8
    planned = returned(bb.plan(NOISY, trials, 1e-6, time_limit=time_limit))
    counts = np.round(NOISY.probabilities * trials / 4)
    counts.flat[0] += trials - counts.sum()
    assert planned.forecast <= bb.certify(bb.Behaviour.from_counts(counts), planned).bits < trials
    return planned.stop


def solve(time_limit, returned):
    # The least x for which x - M is positive is the largest eigenvalue of M, which is √5.
    problem = program_of([1.0], [np.array([[1.0, 2.0], [2.0, -1.0]]), np.eye(2)])
    result = returned(sdp.solve(problem, time_limit=time_limit))
    assert result.upper is None or result.upper >= math.sqrt(5)
    assert result.lower is None or result.lower <= math.sqrt(5)
    return result.status


class Case(NamedTuple):
    """A question, and when to stop it.

    Attributes:
        readings: Each is a number of readings of the time, after which the limit or Ctrl-C comes.
        overrun: The most seconds of that time until the function then returns.
        may_finish: Whether all the work is one short step, which may be seen through.
    """

    ask: Callable
    readings: tuple[int, ...] = (2, 5, 9, 16)
    overrun: float = 1.0
    may_finish: bool = False


# Those with a longer overrun have no result without a first proof, which reads the time often.
CASES = {
    # It sees one short proof through, whose steps take about 3 s and vary with the processor.
    bb.best_key_rate: [Case(best_key_rate, (2,), overrun=5)],
    bb.bound: [Case(bound), Case(bound_on_counts, (2, 9, 40, 100)), Case(bound_under_rules)],
    bb.classical: [Case(classical, (2, 9, 40))],
    bb.critical_efficiency: [Case(critical_efficiency, (2, 9, 100))],
    bb.dimension_bound: [Case(dimension_bound, (2, 9, 40, 200))],
    bb.entropy: [Case(entropy)],
    bb.exact_bound: [Case(exact_bound, (2, 9, 100), overrun=2)],
    bb.guessing_probability: [Case(guessing_probability)],
    bb.joint_measurability: [Case(joint_measurability, (2, 5, 9))],
    bb.key_rate: [Case(key_rate)],
    bb.local_visibility: [Case(local_visibility, (2, 9, 100))],
    bb.no_signalling: [Case(no_signalling, (2, 3), may_finish=True)],
    bb.plan: [Case(plan, (9, 300), overrun=3)],
    bb.quantum_value: [Case(quantum_value, (2, 9, 40, 200))],
    bb.seesaw: [Case(seesaw, (2, 9, 40))],
    bb.steering_visibility: [Case(steering_visibility, (2, 5, 9))],
    bb.symmetric_value: [Case(symmetric_value)],
    bb.visibility: [Case(visibility)],
    sdp.solve: [Case(solve)],
}


def public_functions():
    """The functions and classes of the two public modules, and those classes' public methods."""
    for module in (bb, sdp):
        for name in module.__all__:
            exported = getattr(module, name)
            if inspect.isfunction(exported):
                yield exported
            elif inspect.isclass(exported):
                for attribute, member in inspect.getmembers(exported):
                    is_public = attribute == "__init__" or not attribute.startswith("_")
                    if is_public and (inspect.isfunction(member) or inspect.ismethod(member)):
                        yield member


LIMITED = [f for f in public_functions() if "time_limit" in inspect.signature(f).parameters]


def test_the_search_for_functions_finds_all_that_have_a_case():
    assert set(CASES) <= set(LIMITED)


@pytest.mark.parametrize("stop", ["time_limit", "interrupted"])
@pytest.mark.parametrize("function", LIMITED, ids=lambda function: function.__qualname__)
def test_it_stops_soon_with_a_true_result(function, stop, time):
    assert function in CASES, "this function takes a time limit, so it needs a case"
    for case in CASES[function]:
        for readings in case.readings:
            status, overrun = stopped(case, stop, readings, time)
            allowed = {stop, UNSAID, "optimal"} if case.may_finish else {stop, UNSAID}
            assert status in allowed, (case.ask.__name__, readings)
            assert overrun <= case.overrun, (case.ask.__name__, readings)


def stopped(case, stop, readings, time):
    """Ask and check the case. Return its status, and the seconds that it took after the stop."""
    time.seconds = 0.0
    time.readings = 0
    time.tick = TICK
    time.ctrl_c_at = readings if stop == "interrupted" else None
    time_limit = TICK * readings if stop == "time_limit" else 60

    def returned(answer):
        time.tick = 0.0  # the checks take no time
        time.ctrl_c_at = None
        return answer

    try:
        status = case.ask(time_limit, returned)
    except KeyboardInterrupt:  # it would end the whole run of the tests
        pytest.fail(f"Ctrl-C at reading {readings} escaped from {case.ask.__name__}")
    return status, time.seconds - TICK * readings


def test_only_the_clock_reads_the_time():
    gives_the_time = re.compile(
        r"^\s*(import|from) (time|timeit)\b|import .*\bnow\b|\.(now|utcnow|today)\(", re.MULTILINE
    )
    package = Path(bb.__file__).parent
    readers = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if gives_the_time.search(path.read_text("utf-8"))
    }
    assert readers == {"support/clock.py"}
