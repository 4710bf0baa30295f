"""The blocks hold for every strategy, and lose nothing against the whole moment matrix."""

import itertools
from functools import cache, reduce

import numpy as np
import pytest

import bellbound as bb
from bellbound.scenarios import check
from bellbound.scenarios.symmetric import blocks
from bellbound.scenarios.symmetric.statement import SymmetricScenario
from bellbound.scenarios.symmetric.upper import dual_of
from bellbound.sdp.settings import Settings
from bellbound.support.clock import ENDLESS
from symmetric_expressions import TURA, random_terms, written_out


def random_moments(random, parties, inputs):
    """Those of complex qutrits that all measure differently, averaged over the permutations."""

    def gaussian(*shape):
        return random.normal(size=shape) + 1j * random.normal(size=shape)

    bases = np.linalg.qr(gaussian(parties, inputs, 3, 3)).Q
    observables = bases * [1, 1, -1] @ bases.conj().mT
    state = gaussian(*[3] * parties)
    state /= np.linalg.norm(state)

    @cache
    def moment(words):
        means = []
        for chosen in itertools.permutations(range(parties), len(words)):
            image = state
            for p, word in zip(chosen, words, strict=True):
                operator = reduce(np.matmul, observables[p, list(word)])
                image = np.moveaxis(np.tensordot(operator, image, (1, p)), 0, p)
            means.append(np.vdot(state, image).real)
        return np.mean(means)

    return moment


@pytest.mark.slow
@pytest.mark.parametrize(("parties", "inputs", "degree"), [(2, 2, 4), (4, 2, 3), (3, 3, 2)])
def test_every_block_of_a_true_strategy_is_positive(parties, inputs, degree):
    moment = random_moments(np.random.default_rng(parties), parties, inputs)
    for shape in blocks.shapes(degree, parties):
        entries = blocks.block(shape, parties, inputs, degree, ENDLESS)
        rows = sorted({left for left, _ in entries})
        matrix = np.zeros((len(rows), len(rows)))
        for (left, right), terms in entries.items():
            entry = sum(count * moment(words) for words, count in terms.items())
            matrix[rows.index(right), rows.index(left)] = entry
        assert np.linalg.eigvalsh(matrix).min(initial=0) > -1e-10


def bound_at(terms, parties, degree, marked):
    program = SymmetricScenario(terms, parties).program({"degree": degree, "marked": marked})
    return check.upper_bound(program, dual_of(program, parties, Settings.checked(1e-8, None, 1)))


@pytest.mark.slow
@pytest.mark.parametrize(("parties", "inputs", "degree"), [(4, 2, 2), (3, 2, 3), (3, 3, 2)])
def test_with_all_parties_marked_it_is_the_level_of_the_hierarchy(parties, inputs, degree):
    terms = random_terms(np.random.default_rng(0), inputs, 3)
    level = bb.bound(written_out(terms, parties), degree, gap=1e-7).upper
    assert bound_at(terms, parties, degree, degree) == pytest.approx(level, rel=1e-6)


def test_the_size_does_not_depend_on_the_number_of_parties():
    for parties in 6, 100_000:
        program = SymmetricScenario(TURA, parties).program({"degree": 3, "marked": 1})
        assert (program.sizes, len(program.gains)) == ([18, 24], 101)
