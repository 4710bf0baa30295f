"""The collective spin, against the Bell operator of all the qubits."""

import math
import subprocess
import sys

import numpy as np
import pytest

import bellbound as bb
from bellbound.problem.symmetric import SymmetricExpression
from bellbound.strategies.collective.bands import top_eigenvector
from bellbound.strategies.collective.operator import PauliExpansion, SpinOperators, rounding_error
from bellbound.strategies.collective.search import directions_of
from bellbound.strategies.start import collective_start
from bellbound.support.clock import ENDLESS
from known import tura
from symmetric_expressions import TURA, bell_operator, random_terms, state_of_qubits, written_out


def test_the_mean_on_each_spin_is_that_of_the_qubits():
    random = np.random.default_rng(0)
    terms = random_terms(random, 3, 4, is_whole=False)
    expression = SymmetricExpression.of(terms, 4)
    angles = random.uniform(0, 6, (3, 2))
    bell = bell_operator(terms, 4, dict(enumerate(angles)))
    weights = PauliExpansion(expression).weights(directions_of(angles))
    tops = []
    for size in 5, 3, 1:
        operators = SpinOperators(4, 4, size)
        amplitudes = top_eigenvector(operators.bands(weights))
        state = state_of_qubits(amplitudes, 4)
        tops.append(operators.careful_mean(weights, amplitudes))
        assert abs(tops[-1] - np.vdot(state, bell @ state)) < rounding_error(expression) < 1e-6
        assert weights @ operators.means(amplitudes) == pytest.approx(tops[-1])
    assert max(tops) == pytest.approx(np.linalg.eigvalsh(bell)[-1])


def test_the_gradient_is_that_of_the_weights():
    random = np.random.default_rng(1)
    expansion = PauliExpansion(SymmetricExpression.of(random_terms(random, 3, 4), 5))
    directions, step = random.normal(size=(2, 3, 3))
    means = random.normal(size=34)
    change = expansion.weights(directions + 1e-6 * step) - expansion.weights(
        directions - 1e-6 * step
    )
    slope = np.vdot(expansion.gradient(directions, means), step)
    assert slope == pytest.approx(change @ means / 2e-6)


def test_the_top_eigenvector_is_found_from_another_one():
    bands = np.random.default_rng(2).normal(size=(3, 50))
    matrix = sum(np.diag(bands[d, : 50 - d], -d) for d in range(3))
    _, vectors = np.linalg.eigh(matrix)
    for start in None, vectors[:, 0], vectors[:, -2]:
        assert abs(top_eigenvector(bands, start) @ vectors[:, -1]) == pytest.approx(1)


@pytest.mark.parametrize("parties", [3, 6])
def test_mermins_inequality_gets_its_quantum_value(parties):
    strategy = collective_start(3 * bb.catalog.mermin(parties) + 1, ENDLESS)
    again = bb.SeesawResult.of(strategy.inequality, strategy.state, strategy.measurements)
    assert strategy.value == pytest.approx(3 * 2 ** (parties - 1) + 1, rel=1e-9)
    assert abs(again.value - strategy.value) <= strategy.rounding_error


def test_only_a_symmetric_table_is_recognised():
    table = written_out(TURA, 4).coefficients.copy()
    recognised = SymmetricExpression.recognised(bb.Inequality.from_correlators(table))
    assert recognised.by_name() == TURA
    table[0, 0, 0, 1] += 1e-9
    assert collective_start(bb.Inequality.from_correlators(table), ENDLESS) is None


@pytest.mark.slow
def test_quantum_value_finds_the_violation_of_twelve_parties():
    def stop_once_violated(report):
        if report.lower > 24.1:
            raise KeyboardInterrupt

    result = bb.quantum_value(written_out(TURA, 12), progress=stop_once_violated)
    assert result.lower == pytest.approx(25.608794, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
def test_the_see_saw_tries_it_in_any_dimension(dim, tmp_path):
    strategy = bb.seesaw(tura(5), dim, restarts=1)
    strategy.save(tmp_path / "file")
    assert strategy.dim == dim
    assert bb.verify(tmp_path / "file", tura(5)) == pytest.approx(10.151464, abs=1e-6)


@pytest.mark.slow
def test_a_refusal_for_size_names_the_function_that_can():
    letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
    with pytest.raises(bb.TooLargeError, match="symmetric_value"):
        bb.Inequality.parse(" + ".join(f"{letter}1 - {letter}2" for letter in letters))
    with pytest.raises(bb.TooLargeError, match="symmetric_value"):
        bb.quantum_value(tura(20))
    with pytest.raises(bb.TooLargeError, match=r"entries$"):
        bb.quantum_value(tura(20) + math.pi * bb.observables("A", 2)[0])


@pytest.mark.slow
def test_two_parties_load_none_of_it():
    script = (
        "import sys, bellbound as bb\n"
        "bb.quantum_value(bb.catalog.eberhard()), bb.seesaw(bb.catalog.chsh())\n"
        "print([m for m in sys.modules if 'collective' in m or 'problem.symmetric' in m])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
