"""The compiled interior-point method against its NumPy reference."""

from dataclasses import replace

import numpy as np
import pytest

import bellbound as bb
from bellbench.suite import families
from bellbound.npa import build
from bellbound.npa.level import resolve_level
from bellbound.presolve import symmetry
from bellbound.presolve.reduction import Reduction
from bellbound.reading.tasks import pose
from bellbound.sdp.cone import Cone
from bellbound.sdp.methods.interior_point import compiled, reference
from bellbound.sdp.methods.interior_point.start import central_start
from bellbound.sdp.program import Program, Triplets
from bellbound.support import kernels
from tools import needs_kernels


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


@pytest.mark.slow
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
    monkeypatch.setattr(
        "bellbound.sdp.plan._OTHER_SIDE_FROM", 10**9
    )  # the moments are the unknowns
    factors, factorises = [], compiled.State.factorises
    monkeypatch.setattr(
        compiled.State,
        "factorises",
        lambda *given, **named: factors.append(1) or factorises(*given, **named),
    )
    quick = bb.bound(bb.catalog.rxx22(6, 1), "1+AB", "interior_point")
    spared = quick.iterations - len(factors)
    monkeypatch.setattr(compiled, "_UNFACTORISED_FROM", ())
    plain = bb.bound(bb.catalog.rxx22(6, 1), "1+AB", "interior_point")
    assert (quick.status, spared) == ("optimal", 2)
    assert quick.iterations <= plain.iterations + 1
    assert quick.upper == pytest.approx(plain.upper, rel=1e-6)


@needs_kernels
@pytest.mark.parametrize(("seed", "index"), [(14, 7), (47, 7), (50, 7), (55, 4)])
def test_a_sudden_convergence_in_single_precision_needs_no_qr(seed, index, monkeypatch):
    monkeypatch.setattr(reference, "path", None)
    assert families.draw("games", seed, 0)[index].solve(1e-6, 1).status == "optimal"
