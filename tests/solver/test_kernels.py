"""Each compiled kernel against its NumPy reference, and the searches against brute force."""

import itertools
import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import bellbound as bb
from bellbench.suite import families
from bellbound.npa import build, tiles, words
from bellbound.npa.basis import basis_of
from bellbound.npa.level import resolve_level
from bellbound.presolve import symmetry
from bellbound.presolve.reduction import Reduction
from bellbound.problem.scenario import Party
from bellbound.problem.task import Task
from bellbound.reading.tasks import pose
from bellbound.sdp.cone import Cone
from bellbound.sdp.interior_point import compiled, reference
from bellbound.sdp.interior_point.start import central_start
from bellbound.sdp.low_rank import sweeps
from bellbound.sdp.low_rank.descent import Descent, Scaled
from bellbound.sdp.program import Program, Triplets
from bellbound.strategies import measurements, operators, signs
from bellbound.strategies.classical import classical_within
from bellbound.strategies.see_saw import SeeSaw
from bellbound.support import kernels
from bellbound.support.interrupts import Patience
from known import S, tura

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
@pytest.mark.parametrize(("name", "level"), [("i3322", 3), ("cglmp:3", 2), ("mermin:3", "2+ABC")])
def test_labels_of_the_moments(name, level):
    task = Task(bb.catalog.from_name(name))
    basis = basis_of(task.parties, resolve_level(level, task))
    rows = np.random.default_rng(0).permutation(basis.size)[:-3]
    for fast, plain in zip(basis.labelled(rows), basis.plain_labelled(rows), strict=True):
        assert np.array_equal(fast, plain)


def bell_program(name, level, positive=False, reduced=False):
    task = pose(bb.catalog.from_name(name), None).task(positive)
    matrix = build.moment_matrix(task, chosen := resolve_level(level, task))
    return Reduction(matrix, symmetry.find(matrix, chosen) if reduced else None).program


def random_program(sizes, own, shared=0):
    """Each block has ``own`` unknowns to itself, and all have the ``shared`` ones."""
    random, cone = np.random.default_rng(0), Cone(sizes, 0)
    groups = np.append(np.repeat(np.arange(len(sizes)), own), [-1] * shared).astype(int)
    places = [
        (entry, unknown)
        for unknown, group in enumerate(groups)
        for entry in random.choice(
            np.flatnonzero((cone.places[0] == group) | (group < 0)), 5, replace=False
        )
    ]
    triplets, zeros = Triplets(*np.array(places).T, random.normal(size=len(places))), 0.0 * groups
    program = Program(
        cone, zeros, cone.identity, triplets, cone.identity, zeros, 0.0, True, groups=groups
    )
    return replace(
        program, costs=-program.adjoint_of(cone.identity * random.uniform(1, 9, len(cone.identity)))
    )


PROGRAMS = {
    "one block": lambda: bell_program("i3322", "1+AB"),
    "numbers": lambda: bell_program("cglmp:3", "1+AB", positive=True),
    "symmetry": lambda: bell_program("i3322", 3, reduced=True),
    "an arrow": lambda: random_program((60, 51, 47, 55), 380, 21),
    "many panels": lambda: random_program((62,), 800),
    "beyond the small routines": lambda: random_program((163,), 30),
}


@needs_kernels
@pytest.mark.parametrize(("single", "threads"), [(False, 1), (True, 3)])
@pytest.mark.parametrize("name", PROGRAMS)
def test_the_factor_solves_with_the_schur_complement(name, single, threads, monkeypatch):
    monkeypatch.setattr(compiled, "_STRIP_WORK", 2e5)
    program, random = PROGRAMS[name](), np.random.default_rng(0)
    start, cone, count = central_start(program), program.cone, len(program.costs)
    y = program.start + 2e-3 * random.normal(size=count)
    state = compiled.State(program, start._replace(iterate=start.iterate._replace(y=y)), threads)
    assert not kernels.library.scale(state.handle)
    assert state.factorises(single, 0.0, lambda: None)
    right = random.normal(size=count)
    kernels.library.solve_system(state.handle, kernels.address(solved := right.copy(), float))

    def power(matrix, exponent):
        values, vectors = np.linalg.eigh(matrix)
        return vectors * values**exponent @ vectors.T

    points, parts = (start.iterate.x, program.at(y), program.expand(solved)), []
    for x, s, move in zip(*map(cone.blocks, points), strict=True):
        root = power(x, 0.5)
        weight = root @ power(root @ s @ root, -0.5) @ root
        parts.append((weight @ move @ weight)[np.triu_indices(len(x))])
    x, s, move = map(cone.tail, points)
    found = program.adjoint_of(np.concatenate([*parts, move * x / s]))
    assert found == pytest.approx(right, abs=2e-3 if single else 1e-4)


def path_to(gap, iterates):
    found = []
    while not found or max(found[-1].gap, abs(found[-1].upper - found[-1].lower)) > gap:
        found.append(next(iterates))
    return found


@needs_kernels
@pytest.mark.parametrize("name", PROGRAMS)
def test_the_path_ends_where_numpys_does_in_fewer_steps_whatever_the_threads(name):
    program = PROGRAMS[name]()
    start = central_start(program)
    plain = path_to(1e-6, reference.path(program, start, lambda: None))
    one, three = (
        path_to(1e-6, compiled.path(program, start, lambda: None, lambda _: 1e-6, threads))
        for threads in (1, 3)
    )
    assert len(one) <= len(plain)
    assert (one[-1].upper, one[-1].lower) == pytest.approx([plain[-1].lower] * 2, abs=3e-6)
    assert np.array_equal(one[-1].x, three[-1].x)


@needs_kernels
def test_the_first_steps_from_a_diagonal_start_need_no_factor(monkeypatch):
    factors, factorises = [], compiled.State.factorises
    monkeypatch.setattr(
        compiled.State, "factorises", lambda *given: factors.append(1) or factorises(*given)
    )
    quick = bb.bound(bb.catalog.rxx22(6, 1), "1+AB", "interior_point")
    spared = quick.iterations - len(factors)
    monkeypatch.setattr(compiled, "_UNFACTORISED_FROM", ())
    plain = bb.bound(bb.catalog.rxx22(6, 1), "1+AB", "interior_point")
    assert (quick.status, spared) == ("optimal", 2)
    assert quick.iterations <= plain.iterations + 1
    assert quick.upper == pytest.approx(plain.upper, rel=1e-6)


@needs_kernels
@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize("dim", [1, 2, 5, 16])
def test_small_eigensystems(dim, imaginary):
    real, other = np.random.default_rng(dim).normal(size=(2, 7, dim, dim))
    roots = real + imaginary * other
    roots[0], roots[1, :, 1:], roots[2] = 0, 0, np.linalg.qr(roots[2]).Q
    given = roots * np.resize([1, -1], dim) @ operators.adjoints(roots)
    given[3] *= 1e-160
    values, vectors = measurements.eigensystems(given)
    assert values == pytest.approx(np.linalg.eigvalsh(given), abs=1e-12)
    assert given @ vectors == pytest.approx(vectors * values[:, np.newaxis], abs=1e-12)
    assert np.allclose(operators.adjoints(vectors) @ vectors, np.eye(dim), rtol=0, atol=1e-13)


@needs_kernels
@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(("outcomes", "pairs"), [(2, [[0], [1]]), (5, [[4, 0], [2, 3]])])
def test_subspaces_are_shared_out_alike(outcomes, pairs, real, monkeypatch):
    random, dim = np.random.default_rng(0), 7
    game = bb.Inequality.from_probabilities(random.normal(size=(outcomes, 2, 3, 2)))
    start = SeeSaw.at_random(game, dim, 5, real, random)._projectors[0]
    rewards = random.normal(size=(*start[:, :, 1:].shape, 2)) @ [1, 0 if real else 1j]
    rewards, keeps, found = rewards + operators.adjoints(rewards), np.arange(5) % 2 == 0, []
    for library in (kernels.library, None):
        monkeypatch.setattr(kernels, "library", library)
        measurements.share_out(own := start.copy(), rewards, np.array(pairs), keeps)
        found.append(own)
    assert found[0] == pytest.approx(found[1], abs=1e-10)
    assert np.vdot(rewards, (found[0] - start)[:, :, :-1]).real > 1


@needs_kernels
def test_sweeps_of_the_factor(monkeypatch):
    problem = build.unit_diagonal(Task(bb.catalog.rxx22(203)))
    start = np.random.default_rng(0).normal(size=(problem.size, 21)).astype("f")
    found = []
    for library in (kernels.library, None):
        monkeypatch.setattr(kernels, "library", library)
        factor = sweeps._Factor(problem, start, threads=2)
        assert factor.sweeps(np.linspace(1, 1.7, 9)) == 9
        found.append(factor.vectors())
    assert found[0] == pytest.approx(found[1], abs=1e-4)


@needs_kernels
@pytest.mark.parametrize(("dtype", "threads"), [(np.float32, 1), (np.float64, 1), (np.float64, 3)])
def test_descent_takes_the_same_steps(dtype, threads, monkeypatch):
    task, random = Task(bb.catalog.rxx22(7)), np.random.default_rng(0)
    layout = tiles.tiles_of(task, resolve_level("1+AB", task))
    scaled = Scaled(layout, 2.0 - layout.row_classes / 4, dtype)
    start, found = random.normal(size=(layout.size, 16)) / 3, []
    for library in (kernels.library, None):
        monkeypatch.setattr(kernels, "library", library)
        own = Descent(
            scaled, start, scaled.spread(layout.relaxation.costs * scaled.compliance), threads
        )
        own.force[:], own.inverses[:] = start / 50, np.eye(16) + 0.1
        for _ in range(2):
            own.round(4, 0.3, 1.0)
        found.append(np.append(own.factor, own.multiplier))
    assert found[0] == pytest.approx(found[1], abs=1e-3 if dtype == np.float32 else 1e-9)
    assert np.abs(own.factor - start).max() > 0.1


@needs_kernels
@pytest.mark.parametrize(("build", "wider"), [("plain", "_avx"), ("avx2", "_avx512")])
def test_the_kernels_for_other_processors_pass_these_tests(build, wider):
    if wider not in kernels.library._name:
        pytest.skip("no wider ones run here")
    chosen = "labels or factor or eigen or subspace or path_ends or descent or annealing"
    chosen += " or involutions or tight_level"
    others = __file__.replace("test_kernels", "test_small_problems")
    command = [sys.executable, "-m", "pytest", "-q", __file__, others, "-k", chosen]
    done = subprocess.run(command, env=os.environ | {"BELLBOUND_KERNELS": build}, check=False)
    assert done.returncode == 0


def test_both_paths_reach_the_known_optima(either):
    assert bb.bound(bb.catalog.i3322(), 2).upper == pytest.approx(5.003759, abs=1e-5)
    guess = bb.guessing_probability({"A": 0}, bb.mean(S) == 2.5).upper
    assert guess == pytest.approx((1 + math.sqrt(2 - 2.5**2 / 4)) / 2, abs=2e-6)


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
    tree = signs.Tree(np.random.default_rng(0).choice([-1.0, 1], (30, 30)), 2**40, Patience())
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
    assert bb.classical(tura(5)).value == 10
    assert bb.seesaw(tura(5)).value == pytest.approx(10.151464, abs=1e-6)


@needs_kernels
@pytest.mark.parametrize(("seed", "index"), [(14, 7), (47, 7), (50, 7), (55, 4)])
def test_a_sudden_convergence_in_single_precision_needs_no_qr(seed, index, monkeypatch):
    monkeypatch.setattr(reference, "path", None)
    assert families.draw("games", seed, 0)[index].solve(1e-6, 1).status == "optimal"


def test_annealing_reaches_the_exact_value_despite_heavy_marginals():
    table = np.random.default_rng(0).uniform(-1, 1, (27, 27))
    table[0] *= 3
    inequality = bb.Inequality.from_correlators(table)
    short = classical_within(inequality, 100)
    assert (short.exact, short.value) == (False, pytest.approx(bb.classical(inequality).value))
