"""Thresholds of locality, facets and the strongest test, against programs over all vertices."""

import itertools
import json
import math
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from scipy.optimize import linprog

import bellbound as bb
from bellbench.suite import locality
from bellbound import catalog, cli
from bellbound.polytope import faces, nearest, threshold
from bellbound.proof.exact_classical import classical_bound
from known import COUNTS, chsh_box, correlated, directions

BOX = bb.Behaviour.from_probabilities(chsh_box(0.5**0.5))
SCENARIOS = [[[2, 2], [2, 2]], [[2] * 3, [2] * 4], [[3, 3], [3, 3]], [[2, 3], [4, 2]], [[2, 2]] * 3]


def vertices(lists):
    """A column for each deterministic table [a, b, ..., x, y, ...]."""
    sides = [[np.eye(max(own))[:, s] for s in itertools.product(*map(range, own))] for own in lists]
    order = [*range(0, 2 * len(lists), 2), *range(1, 2 * len(lists), 2)]
    return np.array(
        [
            reduce(np.multiply.outer, each).transpose(order).ravel()
            for each in itertools.product(*sides)
        ]
    ).T


def program(table, lists, noise=None):
    columns, rows = (
        vertices(lists),
        np.broadcast_to(table.any(axis=tuple(range(len(lists)))), table.shape).ravel(),
    )
    noise = columns.mean(axis=1) if noise is None else noise.ravel()
    matrix = np.column_stack([columns, noise - table.ravel()])[rows]
    return -linprog(-np.eye(matrix.shape[1])[-1], A_eq=matrix, b_eq=noise[rows]).fun


def drawn(lists, seed):
    random, dim = np.random.default_rng(seed), max(map(max, lists))
    state = np.zeros(dim ** len(lists))
    state[:: (len(state) - 1) // (dim - 1)] = dim**-0.5

    def povm(d):
        basis = np.linalg.qr(random.normal(size=(dim, dim))).Q
        return [basis[:, a::d] @ basis[:, a::d].T for a in range(d)]

    return bb.Behaviour.from_quantum(state, [[povm(d) for d in own] for own in lists])


@pytest.fixture(params=["listed", "nearest points"])
def either(request, monkeypatch):
    if request.param != "listed":
        monkeypatch.setattr(threshold, "_LISTED_ENTRIES", 0)


@pytest.mark.parametrize("lists", SCENARIOS)
def test_both_ends_enclose_the_linear_program(lists, either, tmp_path):
    for seed in range(4):
        behaviour = drawn(lists, seed)
        result, truth = bb.local_visibility(behaviour), program(behaviour.probabilities, lists)
        assert (result.status, result.tolerance) == ("optimal", 0)
        assert truth - 1e-6 <= result.lower <= truth + 1e-9 <= result.upper + 2e-9 <= truth + 1e-6
        noise = vertices(lists).mean(axis=1).reshape(behaviour.probabilities.shape)
        mixture = noise + result.lower * (behaviour.probabilities - noise)
        assert result.model.probabilities == pytest.approx(mixture, abs=1e-6)
        assert bb.classical(result.inequality).value == result.inequality.stated_bound
        result.certificate.save(path := tmp_path / "file")
        assert bb.verify(path, exact=True, subject_to=behaviour, kind="local") == result.upper


@pytest.mark.parametrize("kind", ["inside", "on the edge"])
def test_other_noise(kind, either):
    product = bb.Behaviour.from_qubits(0, [0, 1.5], [0.4, -0.9], 0.8 if kind == "inside" else 1)
    result = bb.local_visibility(BOX, noise=product)
    truth = program(BOX.probabilities, SCENARIOS[0], product.probabilities)
    assert (result.lower, result.upper) == pytest.approx((truth, truth), abs=1e-6)
    assert result.tolerance <= (0 if kind == "inside" else 1e-9)
    assert bb.verify(result.certificate, subject_to=BOX, noise=product) == result.upper
    with pytest.raises(bb.CertificateError, match="other noise"):
        bb.verify(result.certificate, subject_to=BOX)
    with pytest.raises(bb.InputError, match="noise must be local"):
        bb.local_visibility(product, noise=BOX)


def test_published_thresholds():
    golden = (1 + 5**0.5) / 2
    axes = np.array([np.roll([0, s, golden], k) for s in (1, -1) for k in range(3)]) / math.hypot(
        1, golden
    )
    assert bb.local_visibility(correlated(axes @ axes.T)).upper == pytest.approx(0.778392, abs=1e-6)
    for angles, value in (([0, np.pi / 2], 0.5), (np.arange(8) * np.pi / 8, 0.49317)):
        result = bb.local_visibility(correlated(np.cos(reduce(np.add.outer, [angles] * 3))))
        assert (result.status, result.lower) == ("optimal", pytest.approx(value, abs=3e-5))


def test_a_facet_comes_in_small_whole_numbers(either):
    found = bb.local_visibility(BOX).inequality
    assert (found.written(), found.stated_bound) == (catalog.chsh().written(), 2)
    best = bb.seesaw(catalog.cglmp(3), 3)
    found = bb.local_visibility(bb.Behaviour.from_quantum(best.state, best.measurements)).inequality
    assert bb.facet(found).is_facet
    assert found.scale == 1
    assert bb.quantum_value(found).lower - found.stated_bound == pytest.approx(0.304951, abs=1e-5)


def test_many_inputs_close_in_a_few_dozen_rounds(monkeypatch):
    rounds, step = [], nearest.Descent.step
    monkeypatch.setattr(nearest.Descent, "step", lambda *given: rounds.append(step(*given)))
    result = bb.local_visibility(correlated(directions(14, 1) @ directions(14, 2).T))
    assert (result.status, bb.verify(result.certificate, exact=True)) == ("optimal", result.upper)
    assert len(rounds) < 120


def test_the_last_mixture_reaches_its_facet_and_no_vertices_pile_up(monkeypatch):
    step = nearest.Descent.step

    def counted(descent, margin):
        step(descent, margin)
        assert descent.active.size < 1.25 * 22**2

    monkeypatch.setattr(nearest.Descent, "step", counted)
    behaviour = correlated(locality.werner(22, 3))
    assert bb.local_visibility(behaviour, 1e-7).status == "optimal"


def test_a_search_that_cannot_end_gives_an_estimate_beside_two_proved_ends(monkeypatch):
    behaviour = correlated(directions(16, 3) @ directions(16, 4).T)
    truth, search = bb.local_visibility(behaviour), threshold.classical_within

    ends = itertools.chain([False], itertools.repeat(True))

    def cut_short(*given):
        return replace(search(*given), exact=next(ends))

    monkeypatch.setattr(threshold, "classical_within", cut_short)
    result = bb.local_visibility(behaviour)
    assert (result.estimate or result.upper) == pytest.approx(truth.upper, abs=1e-5)
    assert result.lower <= truth.upper <= result.upper == bb.verify(result.certificate) < 1
    hurried = bb.local_visibility(behaviour, time_limit=0)
    assert hurried.lower <= truth.lower <= bb.verify(hurried.certificate)


def test_settings_that_were_never_asked(either):
    angles = np.arange(3) * np.pi / 3
    table = correlated(np.cos(angles[:, None] - angles - np.pi / 6)).probabilities
    data = bb.Behaviour.from_counts(np.round(1e7 * table * (1 - np.roll(np.eye(3), 1, axis=1))))
    result = bb.local_visibility(data)
    assert result.lower == pytest.approx(4 / 27**0.5, abs=2e-6)
    assert result.upper == pytest.approx(program(data.probabilities, [[2] * 3] * 2), abs=1e-6)


def test_a_confidence_covers_the_source(tmp_path):
    random, table = np.random.default_rng(0), chsh_box(0.62)
    for _ in range(20):
        counts = random.multinomial(20_000, table.reshape(4, 4).T).T.reshape(table.shape)
        result = bb.local_visibility(data := bb.Behaviour.from_counts(counts), confidence=0.99)
        assert 0.65 < result.lower < 0.5 / 0.62 < result.upper < 0.85
    result.certificate.save(path := tmp_path / "file")
    assert bb.verify(path, subject_to=data, confidence=0.99) == result.upper
    with pytest.raises(bb.CertificateError, match="confidence"):
        bb.verify(path, subject_to=data, confidence=0.999)
    sample = bb.critical_efficiency(data, confidence=0.99)
    assert sample.lower < 2 / 2.24 < bb.verify(sample.certificate, subject_to=data) < 1


def test_a_tolerance_widens_both_ends():
    result = bb.local_visibility(bb.Behaviour.from_probabilities(chsh_box(0.6), 0.001))
    assert 0.8 < result.lower <= 0.5 / 0.604
    assert result.upper == pytest.approx(0.5 / 0.596)


def test_critical_efficiencies(either):
    for detectors, truth in ((None, 2 * (2**0.5 - 1)), ("B", 0.5**0.5)):
        result = bb.critical_efficiency(BOX, detectors=detectors)
        assert truth - 1e-6 < result.lower <= truth <= result.upper < truth + 1e-6
        stated = {"subject_to": BOX, "detectors": detectors, "kind": "efficiency"}
        assert bb.verify(result.certificate, exact=True, **stated) == result.upper
    local = bb.critical_efficiency(bb.Behaviour.from_probabilities(chsh_box(0.4)))
    assert (local.lower, local.upper, local.status, local.is_local) == (
        1,
        math.inf,
        "optimal",
        True,
    )


def test_weak_entanglement_tolerates_a_third_of_losses():
    """Eberhard, Phys. Rev. A 47, R747."""
    eta = 0.68
    best = bb.seesaw(
        bb.Inequality.parse(
            f"p(00|11) + p(00|12) + p(00|21) - p(00|22) - {1 / eta} pA(0|1) - {1 / eta} pB(0|1)"
        ),
        restarts=60,
    )
    result = bb.critical_efficiency(bb.Behaviour.from_quantum(best.state, best.measurements))
    assert 2 / 3 < result.lower <= result.upper < eta
    assert result.gap < 1e-6


def test_what_is_too_large_or_wrong_is_refused():
    with pytest.raises(bb.TooLargeError, match="dimension 16,900"):
        bb.local_visibility(correlated(directions(130, 1) @ directions(130, 2).T))
    with pytest.raises(bb.TooLargeError, match="vertices"):
        bb.facet(catalog.rxx22(40))
    with pytest.raises(bb.InputError, match="expected a Behaviour"):
        bb.local_visibility(chsh_box(0.6))
    with pytest.raises(bb.InputError, match="detectors names parties"):
        bb.critical_efficiency(BOX, detectors="C")
    assert bb.local_visibility(bb.Behaviour.from_probabilities(chsh_box(0))).is_local


def test_published_facets():
    known = [*map(catalog.avis_ito, range(2, 90)), *map(catalog.sliwa, range(1, 47))]
    assert all(bb.facet(each).is_facet for each in [*known, *map(catalog.cglmp, (3, 4, 7))])
    assert bb.facet(catalog.chained(3)) == bb.FacetResult(False, 11, 15, 4)
    assert bb.facet(replace(catalog.chsh(), stated_bound=3)).dimension == -1


@pytest.mark.parametrize("lists", SCENARIOS)
def test_a_face_has_the_rank_of_its_vertices(lists):
    columns, shape = vertices(lists), drawn(lists, 0).probabilities.shape
    for seed in range(6):
        random = np.random.default_rng(seed)
        table = (
            random.integers(-1, 2, shape)
            * (random.random(shape) < 0.2)
            * columns.any(axis=1).reshape(shape)
        )
        inequality, values = bb.Inequality.from_probabilities(table, lists), table.ravel() @ columns
        assert (
            bb.facet(inequality).dimension
            == np.linalg.matrix_rank(columns[:, values == values.max()]) - 1
        )
        sizes = [(party.inputs, party.outcomes) for party in inequality.parties]
        assert classical_bound(inequality.coefficients.ravel().tolist(), sizes) == values.max()


def test_a_rank_is_exact_where_a_prime_divides_a_minor():
    assert faces.exact_rank(np.array([[2.0**31 - 1, 0], [0, 1]])) == 2
    assert faces.exact_rank(np.outer([100_003, 999_983], [100_003, 999_983]).astype(float)) == 1


def test_the_strength_of_chsh():
    """Van Dam, Gill and Grünwald, quant-ph/0307125."""
    data = bb.Behaviour.from_counts(np.round(1e7 * BOX.probabilities))
    fitted, blind = bb.local_test(data), bb.local_test(data, BOX)
    assert (fitted.strength, blind.strength) == pytest.approx((0.046274,) * 2, abs=1e-6)
    tables = math.log10(math.comb(fitted.trials + 15, 15))
    assert fitted.log10_p - tables == pytest.approx(blind.log10_p, rel=1e-6)
    assert bb.classical(blind.inequality).value == pytest.approx(1, abs=1e-12)
    with pytest.raises(bb.InputError, match="same counts"):
        bb.local_test(data, data)


@pytest.mark.parametrize("lists", SCENARIOS[1:])
def test_no_local_vertex_expects_a_factor_above_one_and_no_test_is_stronger(lists):
    source = next(
        b for b in (drawn(lists, s) for s in range(300)) if bb.local_visibility(b).upper < 0.97
    )
    data = bb.Behaviour.from_counts(np.round(1e8 * source.probabilities), lists)
    found, settings = bb.local_test(data, source), math.prod(data.inputs)
    assert (found.factors.ravel() @ vertices(lists)).max() / settings <= 1
    # Source over factors is the nearest local behaviour, which bounds every test's strength.
    local = source.probabilities / np.maximum(found.factors, 1e-300)
    assert found.strength > 0
    assert (
        program(bb.Behaviour.from_probabilities(local, outcomes=lists).probabilities, lists)
        > 1 - 1e-4
    )


def test_the_commands(tmp_path, capsys):
    np.save(counts := str(tmp_path / "counts.npy"), COUNTS)
    np.save(
        three := str(tmp_path / "three.npy"),
        np.round(
            1e4
            * bb.Behaviour.from_qubits(0.78, [0, 1.57], [0.78, -0.78], 0.99, 0.95, 2).probabilities
        ),
    )
    for flags, kind in (([], "local"), (["--efficiency"], "efficiency")):
        assert (
            cli.main(["local", counts, *flags, "--certificate", path := str(tmp_path / "c")]) == 0
        )
        assert "The source is not local (with 99% confidence)." in capsys.readouterr().out
        assert cli.main(["verify", path, "--kind", kind, "--behaviour", counts, "--exact"]) == 0
        assert "with 99% confidence from 4000 trials" in capsys.readouterr().out
    assert cli.main(["local", counts, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["upper"] == pytest.approx(2 / 2.52, abs=1e-3)
    assert cli.main(["test", three, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["log10_p"] < -100
    assert cli.main(["visibility", counts, "--commuting"]) == 0
    assert "`bellbound local`" in capsys.readouterr().out
    assert cli.main(["facet", "chsh", "chained:3", "=nothing", "--csv"]) == 2
    assert capsys.readouterr().out.splitlines()[1:3] == [
        "chsh,True,7,8,2.0,",
        "chained:3,False,11,15,4.0,",
    ]
