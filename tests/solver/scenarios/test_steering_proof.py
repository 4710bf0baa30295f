"""The bounds over all answers agree with brute force, and a forged witness proves nothing."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import bellbound as bb
from bellbound.scenarios.steering import exact, sphere, tree
from bellbound.scenarios.steering.operators import Operators, hermitian_part
from bellbound.support.clock import ENDLESS, Clock
from quantum_measurements import along, unbiased_bases

PAULIS = along(np.eye(3))


def random_witness(seed, dim):
    """Operators of very different sizes, and their largest eigenvalue over all answers."""
    random = np.random.default_rng(seed)
    outcomes = tuple(random.integers(1, 4, size=6).tolist())
    matrices = hermitian_part(random.normal(size=(sum(outcomes), dim, 2 * dim)).view(complex))
    matrices *= 10.0 ** random.integers(-2, 1, size=(len(matrices), 1, 1))
    witness = Operators(matrices, outcomes)
    sums = np.array([sum(choice) for choice in product(*witness.nested())])
    return witness, np.linalg.eigvalsh(sums).max()


@pytest.mark.parametrize("seed", range(10))
def test_the_sphere_gives_the_largest_eigenvalue(seed):
    witness, truth = random_witness(seed, 2)
    assert truth <= sphere.largest(witness, -100.0, 1e-9).bound <= truth + 2e-9
    assert truth <= sphere.largest(witness, -100.0, 1e-9, Clock(0)).bound
    assert exact.bounds_hold(witness, np.array([truth + 1e-13]))
    assert not exact.bounds_hold(witness, np.array([truth - 1e-13]))


def test_a_patchs_bound_holds_at_its_corners_and_inside():
    """A search would hide a bound that is too low, since it finds the best answer anyway."""
    random = np.random.default_rng(0)
    for seed, depth in product(range(4), (2, 4)):
        witness, _ = random_witness(seed, 2)
        bloch = sphere._bloch_form(witness)
        squares = 2 * random.integers(2**depth, size=(200, 2)) + 1 - 2**depth
        patches = np.column_stack([random.integers(6, size=200), squares])
        bounds, _, _ = sphere._bounds(bloch, patches, depth)
        for step in product((-1, 0, 1), repeat=2):
            points = sphere._centres(patches + np.array([0, *step]), depth)
            values = bloch[..., 0] + np.einsum("xai,ki->kxa", bloch[..., 1:], points)
            assert (values.max(axis=2).sum(axis=1) <= bounds + 1e-12).all()


@pytest.mark.parametrize(("seed", "dim"), list(product(range(3), (1, 3, 4))))
def test_the_tree_gives_the_largest_eigenvalue(seed, dim):
    witness, truth = random_witness(seed, dim)
    bounds, _ = tree.largest(witness, -10.0, 1e-9, ENDLESS)
    assert truth <= bounds[0] <= truth + 2e-9
    assert exact.bounds_hold(witness, bounds)
    hurried, _ = tree.largest(witness, -10.0, 1e-9, Clock(0))
    assert exact.bounds_hold(witness, hurried)
    bounds[0] = truth - 1e-12
    assert not exact.bounds_hold(witness, bounds)


def test_a_floor_is_checked_to_the_last_bit():
    assert exact.are_above(PAULIS[1], -1e-300 * PAULIS[2].sum(axis=0, keepdims=True))
    assert not exact.are_above(PAULIS[1], 1e-300 * PAULIS[2].sum(axis=0, keepdims=True))


def test_the_tree_prunes_and_gives_up_beyond_its_work(monkeypatch):
    matrices = hermitian_part(np.random.default_rng(0).normal(size=(36, 3, 6)).view(complex))
    witness = Operators(matrices, (3,) * 12)
    bounds, _ = tree.largest(witness, -10.0, 1e-9, ENDLESS)
    monkeypatch.setattr(tree, "_MOST_WORK", 9 * 3**12 / 10)
    assert exact.bounds_hold(witness, bounds)
    monkeypatch.setattr(tree, "_MOST_WORK", 500)
    assert not exact.bounds_hold(witness, bounds)
    assert exact.bounds_hold(witness, tree.largest(witness, -10.0, 1e-9, ENDLESS)[0])


@pytest.mark.parametrize("exactly", [False, True])
@pytest.mark.parametrize("measurements", [PAULIS, unbiased_bases(3, 3)])
def test_a_forged_witness_proves_nothing(measurements, exactly):
    honest = bb.joint_measurability(measurements, "general").certificate
    witness, bounds, floors = honest.dual
    skewed = witness.copy()
    skewed[0, 0, 0, 1] += 1e-3
    raised = floors + 1e-4 * np.stack([np.eye(floors.shape[-1]), 0 * floors[0, 0]])[:, None]
    forgeries = [
        ((witness, bounds, floors), "proves only"),
        ((witness, bounds - 1e-5, floors), "proves only 1.0"),
        ((witness, np.append(bounds[0] - 1e-5, bounds[1:] - 0.3), floors), "proves only 1.0"),
        ((witness, bounds, raised), "proves only 1.0"),
        ((witness, bounds * np.nan, floors), "proves only inf"),
        ((skewed, bounds, floors), "not Hermitian"),
        ((witness, bounds), "does not fit"),
    ]
    for dual, cause in forgeries:
        with pytest.raises(bb.CertificateError, match=cause):
            bb.verify(replace(honest, dual=dual, upper=honest.upper - 1e-6), exact=exactly)


def test_the_reader_states_the_operators_the_noise_and_the_tolerance():
    general = bb.joint_measurability(PAULIS, "general").certificate
    for statement, cause in [
        ({"against": PAULIS}, "general noise, not depolarising"),
        ({"against": PAULIS[:2], "noise": "general"}, "it has 3 inputs"),
        ({"against": PAULIS / 2, "noise": "general"}, "it is about measurements"),
        ({"against": PAULIS[::-1], "noise": "general"}, "for yours its numbers prove only"),
        ({"noise": "general", "tolerance": 1e-3}, "for yours its numbers prove only"),
    ]:
        with pytest.raises(bb.CertificateError, match=cause):
            bb.verify(general, **statement)
    rounded = bb.joint_measurability(PAULIS, tolerance=1e-3)
    with pytest.warns(UserWarning, match="the file's own: the tolerance 0.001"):
        assert bb.verify(rounded.certificate, PAULIS) == rounded.upper


def test_other_kinds_refuse_a_named_noise_and_a_tolerance():
    local = Path(__file__).parents[1] / "stored/local-v4.cert"
    for statement in {"noise": "general"}, {"tolerance": 0.001}:
        with pytest.raises(bb.CertificateError, match="another problem"):
            bb.verify(local, **statement)


def test_the_stored_sample_opens():
    path = Path(__file__).parents[1] / "stored/steering-v5.cert"
    assert 0 <= bb.verify(path, PAULIS, exact=True, kind="steering") - 3**-0.5 <= 1e-6
