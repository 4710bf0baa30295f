"""The short ways that small problems take, against the general ones."""

import numpy as np
import pytest

import bellbound as bb
from bellbound import catalog
from bellbound.npa import build
from bellbound.npa.basis import Basis
from bellbound.npa.level import Level, resolve_level
from bellbound.presolve import face
from bellbound.presolve.equalities import Determined, Equalities
from bellbound.presolve.symmetry import involutions
from bellbound.problem.scenario import Party
from bellbound.problem.task import Task
from bellbound.sdp.interior_point import compiled
from bellbound.solving.lifting import Lifting
from bellbound.support import kernels, memo
from known import A

needs_kernels = pytest.mark.skipif(not kernels.library, reason="no compiler built the kernels")
TIGHT = catalog.rxx22(6, 646093)


def split_of(inequality, level):
    task = Task(inequality)
    return involutions.Split(build.moment_matrix(task, resolve_level(level, task)))


@needs_kernels
@pytest.mark.parametrize(
    ("name", "level", "order"),
    [("i3322", 2, 4), ("sliwa:2", 2, 8), ("sliwa:24", 3, 2), ("rxx22:4:1", 2, 1)],
)
def test_involutions_split_the_matrix_and_keep_its_spectrum(name, level, order):
    split = split_of(catalog.from_name(name), level)
    program, matrix = split.program, split.matrix
    assert split.order >= order
    assert len(program.costs) <= 1.5 * len(matrix.costs) / order
    y = np.random.default_rng(0).normal(size=len(program.costs))
    moments = split.moments(y)
    blocks = np.concatenate(list(map(np.linalg.eigvalsh, program.cone.blocks(program.at(y)))))
    assert np.sort(blocks) == pytest.approx(np.linalg.eigvalsh(moments[matrix.labels]))
    assert program.costs @ y == pytest.approx(matrix.costs @ moments)


@needs_kernels
@pytest.mark.parametrize("seed", range(12))
def test_sparse_tables_with_chance_symmetries_agree_with_numpy(seed, monkeypatch):
    random = np.random.default_rng(seed)
    shape = random.integers(2, 5 - seed % 2, 2 + seed % 2)
    table = random.integers(-1, 2, shape) * (random.random(shape) < 0.1 * seed)
    table.flat[-1] = 1
    quick = bb.bound(inequality := bb.Inequality.from_correlators(table), 2)
    monkeypatch.setattr(kernels, "library", None)
    plain = bb.bound(inequality, 2)
    assert (quick.status, bb.verify(quick.certificate, inequality)) == ("optimal", quick.upper)
    assert max(quick.relaxation_lower, plain.relaxation_lower) <= min(quick.upper, plain.upper)


@needs_kernels
@pytest.mark.parametrize("level", ["1+AB", 2])
def test_a_tight_level_needs_no_schur_complement(level, monkeypatch):
    expected = bb.bound(TIGHT, level, "interior_point")
    monkeypatch.setattr(compiled, "State", pytest.fail)
    found = bb.bound(TIGHT, level)
    assert (found.status, found.methods) == ("optimal", ("admm",))
    assert expected.relaxation_lower <= bb.verify(found.certificate, TIGHT) == found.upper
    assert found.relaxation_lower <= expected.upper


@needs_kernels
def test_a_level_that_is_not_tight_is_soon_handed_over():
    found = bb.bound(catalog.avis_ito(67), 2)
    assert (found.status, found.methods) == ("optimal", ("admm", "interior_point"))
    assert found.steps[0] < 120


@needs_kernels
def test_the_tracked_steps_gain_from_a_start():
    first = bb.bound(TIGHT, "1+AB")
    cold, warm = (bb.bound(TIGHT + 0.01 * A[0], "1+AB", start=start) for start in (None, first))
    assert (warm.status, warm.upper) == ("optimal", pytest.approx(cold.upper, rel=1e-6))
    assert warm.iterations < 0.8 * cold.iterations


@needs_kernels
def test_only_the_point_that_closes_the_gap_is_taken_back(monkeypatch):
    offer, offers = Lifting.offer, []
    monkeypatch.setattr(Lifting, "offer", lambda *given: offers.append(1) or offer(*given))
    numbers = 12, 17, 23, 37, 44
    assert {bb.bound(catalog.avis_ito(k), "1+AB").status for k in numbers} == {"optimal"}
    assert len(offers) <= len(numbers) + 1


@pytest.mark.parametrize("level", [Level(1), Level(2), Level(0, ((1, 0, 0), (0, 0, 1)))])
def test_the_key_of_a_term_is_that_of_its_entry(level):
    basis = Basis((Party(2, 3), Party(3, 2), Party(1, 0, 2.0)), level)
    keys = basis.keys(np.zeros(1, int), np.arange(basis.size))
    assert [basis.key_of(word) for word in basis.words] == keys.tolist()
    assert (basis.key_of(((1, 2),)) is None) == (level.depth == 0)


def test_rows_that_fix_everything_are_solved_as_any_others():
    random = np.random.default_rng(0)
    rows, wanted = random.normal(size=(9, 5)), random.normal(size=5)
    quick, general = Determined(rows), Equalities(rows)
    assert quick.solution == pytest.approx(general.solutions[:, 0])
    assert quick.weights(wanted) == pytest.approx(general.weights(wanted))
    assert quick.contradiction() @ rows == pytest.approx([1, 0, 0, 0, 0], abs=1e-12)
    rows[:, 1] = rows[:, 2] - rows[:, 3]
    assert not Determined(rows).is_regular


def test_a_sweep_of_entropies_finds_its_face_once(monkeypatch):
    def at(efficiency):
        device = bb.Behaviour.from_qubits(0.7, [0, 1.6], [0.8, -0.8], 0.99, efficiency)
        return bb.entropy({"A": 0}, device, 3)

    memo.forget()
    expected = at(0.95).lower
    memo.forget()
    at(0.99)
    monkeypatch.setattr(face, "kept_vectors", pytest.fail)
    assert at(0.95).lower == expected
