"""Every true strategy is a feasible point of every program, with its own value."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import null_space

import bellbound as bb
from bellbound.scenarios import solving
from bellbound.scenarios.dimension import traces
from bellbound.scenarios.dimension.statement import BLOCH, TRACE_LEVELS, Case, DimensionScenario
from bellbound.scenarios.dimension.witness import Witness
from bellbound.sdp.settings import Settings
from bellbound.strategies.operators import PAULI


def isometry(random, rows, columns):
    return np.linalg.qr(random.normal(size=(rows, columns, 2)) @ [1, 1j])[0]


def projector(columns):
    return columns @ columns.conj().T


def dilated_measurement(random, dim, outcomes):
    """Naimark's projectors for a random POVM on the first ``dim`` axes of a larger space."""
    roots = isometry(random, outcomes * dim, dim)
    unitary = np.hstack([roots, null_space(roots.conj().T)])
    return [projector(rows.conj().T) for rows in np.split(unitary, outcomes)]


def assert_feasible(program, blocks, value):
    """These blocks are those of some moments within their limits, which have this value."""
    assert [len(block) for block in blocks] == program.sizes
    moment_of_place = program.places[:, 0]
    seen = program.at_places(blocks) / program.values
    moments = np.zeros(len(program.gains))
    moments[moment_of_place] = seen
    assert moments[0] == pytest.approx(1)
    assert np.abs(moments[moment_of_place] - seen).max() < 1e-10
    assert (np.abs(moments) <= program.limits + 1e-10).all()
    # An entry that has no place must vanish.
    listed = (program.multiples * program.at_places(blocks) ** 2).sum()
    assert listed == pytest.approx(sum((block**2).sum() for block in blocks))
    assert program.gains.astype(float) @ moments == pytest.approx(value)


@pytest.mark.parametrize("name", TRACE_LEVELS)
@pytest.mark.parametrize(("outcomes", "dim", "ranks"), [(2, 3, ()), (2, 4, (1, 3)), (3, 2, ())])
def test_the_traces_of_a_complex_strategy_are_feasible(name, outcomes, dim, ranks):
    random = np.random.default_rng(1)
    weights = random.normal(size=(outcomes, 3, 2))
    if outcomes == 2:
        size = dim
        firsts = [projector(isometry(random, dim, rank)) for rank in ranks or (2, 1)]
        measurements = [[first, np.eye(dim) - first] for first in firsts]
    else:
        size = outcomes * dim
        measurements = [dilated_measurement(random, dim, outcomes) for _ in range(2)]
    embedding = np.eye(size, dim)
    states = [projector(embedding @ isometry(random, dim, 1)) for _ in range(3)]
    value = np.einsum("bxy,xij,ybji", weights, states, measurements).real

    # The letter S has the number -1, and so comes last.
    letters = [*states, *(p for m in measurements for p in m[:-1]), projector(embedding)]
    level = TRACE_LEVELS[name]
    blocks = []
    for group in [[0], [1], [2]] if level.is_split else [[0, 1, 2]]:
        words = traces._Alphabet(weights.shape).rows(level.patterns, group)
        factors = ([np.eye(size), np.eye(size), *(letters[k] for k in word)] for word in words)
        rows = np.array([np.linalg.multi_dot(matrices).ravel() for matrices in factors])
        blocks.append((rows.conj() @ rows.T).real)
    program = DimensionScenario(Witness(weights), dim).program(Case(ranks, name))
    assert_feasible(program, blocks, value)


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "relaxation"), [(2, BLOCH), (3, "words 2")])
def test_each_case_bounds_the_strategies_with_its_ranks(dim, relaxation):
    random = np.random.default_rng(2)
    weights = random.normal(size=(2, 4, 2))
    scenario = DimensionScenario(Witness(weights), dim)
    settings = Settings.checked(1e-7, None, 1)
    for ranks in product(range(dim + 1), repeat=2):
        values = []
        for _ in range(20):
            firsts = np.array([projector(isometry(random, dim, dim)[:, :rank]) for rank in ranks])
            operators = np.einsum("bxy,byij->xij", weights, [firsts, np.eye(dim) - firsts])
            values.append(np.linalg.eigvalsh(operators)[:, -1].sum())
        for known in range(3):
            case = Case(tuple(rank % dim for rank in ranks[:known]), relaxation)
            program = scenario.program(case)
            is_constant = len(program.gains) == 1
            bound = program.gains[0] if is_constant else solving.solve(program, settings).upper
            assert max(values) <= bound + 1e-12


def test_the_bloch_vectors_of_a_qubit_have_its_value():
    random = np.random.default_rng(3)
    table = random.normal(size=(4, 3))
    vectors = random.normal(size=(7, 3))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    observables = np.tensordot(vectors, PAULI, 1)
    states = (np.eye(2) + observables[:4]) / 2
    value = np.einsum("xy,xij,yji", table, states, observables[4:]).real
    program = DimensionScenario(Witness(table), 2).program(Case((1, 1, 1), BLOCH))
    assert_feasible(program, [vectors @ vectors.T], value)


def test_a_level_has_no_more_entries_than_it_says():
    scenario = DimensionScenario(Witness(bb.catalog.random_access(2)), 3)
    for name in TRACE_LEVELS:
        case = Case((), name)
        assert len(scenario.program(case).places) <= scenario.entries(case)
