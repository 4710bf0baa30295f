"""Strategies in plain form, unitary observables, and how objects show themselves."""

import cmath
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import bellbound as bb
from bellbound import catalog
from known import COUNTS, A, B, S, tura


@pytest.mark.parametrize("dim", [2, 3, 4, 6])
@pytest.mark.parametrize("tilt", [0, 1])
def test_tilted_chsh_comes_back_as_two_qubits(dim, tilt):
    """Acín, Massar and Pironio, Phys. Rev. Lett. 108, 100402."""
    form = bb.seesaw(S + tilt * A[0], dim).canonical()
    assert form.dims == (2, 2)
    assert 2 * form.schmidt.prod() == pytest.approx(
        math.sqrt((4 - tilt**2) / (4 + tilt**2)), abs=1e-5
    )
    assert form.state == pytest.approx(np.diag(form.schmidt).ravel(), abs=1e-6)
    device = bb.Behaviour.from_qubits(math.acos(form.schmidt[0]), *form.angles)
    assert device.mean(S + tilt * A[0]) == pytest.approx(math.sqrt(8 + 2 * tilt**2), abs=1e-8)
    assert not np.any(form.azimuths)


def test_other_forms():
    form = bb.seesaw(catalog.cglmp(3), 4).canonical()
    assert (form.dims, form.angles) == ((3, 3), None)
    assert form.schmidt[2] / form.schmidt[0] == pytest.approx((11**0.5 - 3**0.5) / 2, abs=1e-5)
    assert bb.seesaw(A[0] * B[0] + A[1], 3).canonical().dims == (1, 1)
    assert bb.quantum_value(S).strategy.canonical().schmidt == pytest.approx([0.5**0.5] * 2)
    ghz = bb.seesaw(catalog.mermin(3), 3).canonical()
    assert bb.Behaviour.from_quantum(ghz.state, ghz.measurements).mean(
        catalog.mermin(3)
    ) == pytest.approx(4)
    assert ghz.dims == (2, 2, 2)


@pytest.mark.parametrize("eta", [0.68, 0.7, 0.72, 0.75, 0.8, 0.9])
def test_lossy_chsh_needs_only_qubits(eta):
    found = bb.quantum_value(eta**2 * S + 2 * eta * (1 - eta) * (A[0] + B[0]))
    assert (found.status, found.dim) == ("optimal", 2)
    assert bb.verify(found.strategy) >= found.lower


def test_the_value_finds_the_strategy_of_eight_qubits():
    def stop(now):
        if now.lower > 16.6493:
            raise KeyboardInterrupt

    assert bb.quantum_value(tura(8), time_limit=300, progress=stop).lower == pytest.approx(
        16.649337, abs=1e-4
    )


@pytest.mark.parametrize("d", [2, 3, 4, 5])
def test_satwap_in_one_line(d):
    """Salavrakos et al., Phys. Rev. Lett. 119, 040402: the quantum value is 2 (d - 1)."""
    a, b = (bb.unitaries(name, 2, d) for name in "AB")
    w = [cmath.exp(1j * math.pi * (k / 2 / d - 1 / 4)) / 2**0.5 for k in range(d)]
    satwap = sum(
        w[k] * a[0] ** k * b[0] ** (d - k)
        + w[k].conjugate() * cmath.exp(2j * math.pi * k / d) * a[0] ** k * b[1] ** (d - k)
        + w[k].conjugate() * a[1] ** k * b[0] ** (d - k)
        + w[k] * a[1] ** k * b[1] ** (d - k)
        for k in range(1, d)
    )
    assert 2 * (d - 1) <= bb.bound(satwap, "1+AB").upper <= 2 * (d - 1) + 1e-5


def test_chsh_modulo_three_is_its_game():
    a, b, w = bb.unitaries("A", 3, 3), bb.unitaries("B", 3, 3), cmath.exp(2j * math.pi / 3)
    game = sum(w ** (-k * x * y) * (a[x] * b[y]) ** k for k, x, y in np.ndindex(3, 3, 3)) / 27
    table = np.fromfunction(lambda a, b, x, y: (a + b - x * y) % 3 == 0, (3, 3, 3, 3)) / 9
    assert bb.classical(game).value == pytest.approx(2 / 3)
    assert bb.bound(game, "1+AB").upper == pytest.approx(0.718234, abs=2e-6)
    box = bb.Behaviour.from_probabilities(3 * table)
    assert box.mean(game) == pytest.approx(1)


def test_complex_coefficients_keep_their_order_and_must_be_hermitian():
    assert A[0] * (1j * A[1]) == 1j * (A[0] * A[1]) != (1j * A[1]) * A[0]
    assert (A[0] / 1j).dagger() == A[0] * 1j
    with pytest.raises(bb.InputError, match="must be Hermitian"):
        bb.bound(bb.unitaries("A", 1, 3)[0] * B[0])
    with pytest.raises(bb.InputError, match="commutator"):
        bb.bound(1j * (A[0] * A[1] - A[1] * A[0]), 2)


def test_results_show_their_figure_and_its_ground():
    data, chsh = bb.Behaviour.from_counts(COUNTS), catalog.chsh()
    box, small = bb.Behaviour(data.probabilities), {"nodes": 2, "level": "1+AB+AE+BE"}
    expected = [
        (bb.bound(chsh), "2.82842"),
        (bb.guessing_probability({"A": 0}, data, confidence=0.99), "with 99% confidence"),
        (bb.entropy({"A": 0}, box, **small), "bits a round, asymptotic (proved)"),
        (bb.key_rate(box, {"A": 0, "B": 0}, **small), "H(A|B)"),
        (bb.visibility(box, commuting=True), "local_visibility"),
        (bb.quantum_value(chsh), "dimension 2"),
        (bb.classical(chsh), "2 (exact)"),
        (bb.no_signalling(chsh), "4 (proved)"),
        (bb.seesaw(chsh), "reaches 2.8284271"),
        (bb.seesaw(chsh).canonical(), "0.707107, 0.707107"),
        (bb.local_visibility(box), "local up to"),
        (bb.local_test(data), "bits a trial"),
        (bb.facet(chsh), "dimension 7"),
        (bb.sdp.solve(bb.Relaxation.of(chsh).problem), "optimal"),
        (data, "410"),
    ]
    for (result, text), show in itertools.product(expected, (str, lambda own: own._repr_html_())):
        assert text in show(result)
    assert "A1 B1 + A1 B2" in repr(chsh)
    assert chsh._repr_latex_() == "$A_{1} B_{1} + A_{1} B_{2} + A_{2} B_{1} - A_{2} B_{2}$"


def test_a_users_text_stays_text():
    page = replace(bb.Behaviour.from_counts(COUNTS), reading=("<script>$x$\x1b",))._repr_html_()
    assert "&lt;script&gt;<span>$</span>x<span>$</span> " in page


def test_a_bar_ends_at_the_result(capsys):
    assert bb.bound(catalog.i3322(), 2, progress=True).status == "optimal"
    last = capsys.readouterr().err.split("\r")[-1]
    assert last.startswith("bound: 100%") and "upper ≈ 5.0037" in last
    assert bb.seesaw(S, progress=False).value == pytest.approx(bb.seesaw(S, progress=True).value)
