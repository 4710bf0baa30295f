"""Each compiled kernel against its NumPy reference, and the searches against brute force."""

import itertools
import math

import numpy as np
import pytest

import bellbound as bb
from bellbound.npa import build, words
from bellbound.npa.level import resolve_level
from bellbound.presolve.reduction import Reduction
from bellbound.problem.scenario import Party
from bellbound.reading.tasks import pose
from bellbound.sdp import compiled
from bellbound.sdp.path import central_start
from bellbound.strategies import signs
from bellbound.strategies.classical import classical_within
from bellbound.support import kernels
from known import S

needs_kernels = pytest.mark.skipif(not kernels.library, reason="no compiler built the kernels")


@pytest.fixture(params=["compiled", "NumPy"])
def either(request, monkeypatch):
    if request.param == "NumPy":
        monkeypatch.setattr(kernels, "library", None)


@needs_kernels
@pytest.mark.parametrize("party", [Party(3, 2), Party(2, 4), Party(2, 0, 2.0), Party(1, 3)])
def test_products_of_words(party):
    spelled = words.spell(party, 3)
    assert np.array_equal(
        words.product_table(party, *spelled), words.plain_product_table(party, *spelled)
    )


@needs_kernels
@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize(("name", "positive"), [("i3322", False), ("cglmp:3", True)])
def test_the_newton_system_is_its_formula(name, positive, single):
    task = pose(bb.catalog.from_name(name), None).task(positive)
    program = Reduction(build.moment_matrix(task, resolve_level("1+AB", task)))
    start, cone, count = central_start(program), program.cone, len(program.costs)
    y = program.start + 1e-3 * np.random.default_rng(0).normal(size=count)
    state = compiled.State(program, start._replace(iterate=start.iterate._replace(y=y)))
    assert not kernels.library.scale(state.handle)
    list(state.assemble(single, 0.0, pieces=3))
    found = state.system.view("f" if single else "d")[: count**2].reshape(count, count)

    def power(matrix, exponent):
        values, vectors = np.linalg.eigh(matrix)
        return vectors * values**exponent @ vectors.T

    x, s = start.iterate.x, program.at(y)
    root = power(next(cone.blocks(x)), 0.5)
    weight = root @ power(root @ next(cone.blocks(s)) @ root, -0.5) @ root
    columns = [program.expand(unit) for unit in np.eye(count)[state.ranks.argsort()]]
    matrices = np.array([next(cone.blocks(own)) @ weight for own in columns])
    numbers = np.array([cone.tail(own * np.sqrt(np.abs(x / s).clip(0, 1e99))) for own in columns])
    expected = np.einsum("kij,lji->kl", matrices, matrices) + numbers @ numbers.T
    upper = np.triu_indices(count)
    assert found[upper] == pytest.approx(
        expected[upper], abs=(1e-5 if single else 1e-11) * expected.max()
    )


def test_both_paths_reach_the_known_optima(either):
    assert bb.bound(bb.catalog.i3322(), 2).upper == pytest.approx(5.003759, abs=1e-5)
    guess = bb.guessing_probability({"A": 0}, bb.mean(S) == 2.5).upper
    assert guess == pytest.approx((1 + math.sqrt(2 - 2.5**2 / 4)) / 2, abs=2e-6)


def test_two_threads_prove_the_same():
    inequality = bb.catalog.avis_ito(47)
    one, two = (bb.bound(inequality, 2, threads=count) for count in (1, 2))
    assert two.status == "optimal"
    assert bb.verify(two.certificate) == pytest.approx(one.upper, rel=2e-6, abs=2e-6)


@pytest.mark.parametrize("seed", range(8))
def test_branch_and_bound_is_exact_with_marginals(seed, either):
    random = np.random.default_rng(seed)
    shape = random.permutation([15, 19])
    table = random.normal(size=shape) if seed % 2 else random.integers(-2, 3, shape) * 1.0
    table[0] *= (0, 1, 5, 1)[seed // 2]
    table[:, 0] *= (0, 1, 1, 5)[seed // 2]
    narrow = table if shape[0] == 15 else table.T
    fields = np.array(list(itertools.product([1], *[(1, -1)] * 14))) @ narrow
    result = bb.classical(bb.Inequality.from_correlators(table))
    assert result.exact
    assert (
        result.value
        == result.upper
        == pytest.approx((fields[:, 0] + abs(fields[:, 1:]).sum(1)).max())
    )


def test_pruning_leaves_a_small_share_of_the_tree(either):
    tree = signs.Tree(np.random.default_rng(0).choice([-1.0, 1], (30, 30)), 2**40, lambda: False)
    assert tree.search()
    assert 2**40 - tree.nodes < 2**29 / (50 if kernels.library else 10)


def test_a_search_that_is_cut_short_gives_both_ends(either):
    inequality = bb.catalog.rxx22(28, 1)
    exact, short = bb.classical(inequality), classical_within(inequality, 10**4)
    assert (exact.exact, short.exact) == (True, False)
    assert short.value == pytest.approx(exact.value)
    assert exact.value < short.upper < 2 * exact.value


@needs_kernels
def test_annealing_takes_the_same_steps(monkeypatch):
    random = np.random.default_rng(0)
    table, start = random.choice([-1, 1], (20, 30)).astype("f"), np.ones(50, "f")
    plan = (
        random.exponential(size=999).astype("f"),
        random.integers(900, size=40),
        np.linspace(9, 1, 40, dtype="f"),
    )
    signs.anneal(table, fast := start.copy(), *plan)
    monkeypatch.setattr(kernels, "library", None)
    signs.anneal(table, plain := start.copy(), *plan)
    assert np.array_equal(fast, plain)
    assert not np.array_equal(fast, start)


def test_the_see_saw_violates_the_five_party_inequality_of_tura():
    parties = [bb.observables(name, 2) for name in "ABCDE"]
    pairs = itertools.permutations(parties, 2)
    tura = 2 * sum(own[0] for own in parties)
    tura += sum(a[0] * b[1] - (a[0] * b[0] + a[1] * b[1]) / 2 for a, b in pairs)
    assert bb.classical(tura).value == 10
    assert bb.seesaw(tura).value == pytest.approx(10.151464, abs=1e-6)
