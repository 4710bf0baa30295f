"""What closes hard problems, on small ones, and what a sweep keeps."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

import bellbound as bb
from bellbound import catalog
from bellbound.npa import build
from bellbound.npa.level import Level
from bellbound.presolve import symmetry
from bellbound.presolve.reduction import Reduction
from bellbound.problem.task import Task
from bellbound.sdp import driver, plan
from bellbound.sdp.admm.handover import Handover
from bellbound.sdp.interior_point.compiled import State
from bellbound.sdp.method import Clock
from bellbound.support import kernels, memo
from known import A, S

DEVICE = bb.Behaviour.from_qubits(0.7, [0, 1, 2.1], [0.5, 1.6, 2.6], 0.98, 0.97)
QUESTIONS = {
    "blocks": lambda: bb.bound(catalog.i3322(), 3),
    "an orthant": lambda: bb.bound(catalog.avis_ito(9), "1+AB", positive=True),
    "no interior point known": lambda: bb.guessing_probability({"A": 0}, DEVICE),
}


@pytest.mark.skipif(not kernels.library, reason="needs the kernels")
@pytest.mark.parametrize("name", QUESTIONS)
def test_barrier_steps_close_the_gap_with_a_few_factorisations(name, monkeypatch):
    expected, factorises, count = QUESTIONS[name]().upper, State.factorises, []
    monkeypatch.setattr(driver, "plan", lambda *_: [plan.Stage(plan.BARRIER, "")])
    monkeypatch.setattr(State, "factorises", lambda *given: count.append(1) or factorises(*given))
    result = QUESTIONS[name]()
    assert (result.status, result.methods) == ("optimal", ("admm",))
    assert bb.verify(result.certificate) == pytest.approx(expected, rel=2e-6, abs=2e-6)
    assert len(count) <= 3


@pytest.mark.parametrize(
    ("steps", "distance", "seconds", "is_due"),
    [(100, 1e5, 1e6, False), (600, 1e5, 1e6, True), (600, 30, 1e6, False), (600, 1e5, 0, False)],
)
def test_plain_steps_go_on_while_they_are_near_or_time_is_short(steps, distance, seconds, is_due):
    program = SimpleNamespace(shape=plan.Shape(14_000, (250, 180)))
    handover = Handover(program, Clock(time.perf_counter() + seconds))
    assert handover.is_due(steps, distance) == is_due


def test_a_tight_lower_level_and_a_strategy_spare_the_whole_solve():
    result = bb.bound(catalog.avis_ito(55), 3)
    assert (result.status, result.methods, result.matrix_size) == ("optimal", (), 436)
    assert bb.verify(result.certificate) == pytest.approx(0.6213203, abs=1e-6)  # Pál and Vértesi


def test_a_level_that_is_cut_short_has_the_bound_of_a_cheap_one():
    result = bb.bound(catalog.i3322(), 5, progress=lambda now: _stop_below(now, 5.00351))
    assert (result.status, result.iterations) == ("interrupted", 0)
    assert 5.0035015 <= bb.verify(result.certificate) <= 5.00351


def _stop_below(now, bound):
    if now.upper < bound:
        raise KeyboardInterrupt


def test_the_classical_value_is_a_lower_side_on_the_sparse_path():
    game = bb.Inequality.from_probabilities(np.random.default_rng(0).integers(2, size=(4, 4, 5, 5)))
    result = bb.bound(game, "1+AB", gap=0.03)
    assert result.relaxation_lower >= bb.classical(game).value - 1e-9


def test_many_outcomes_lose_little_to_rounding():
    assert bb.bound(catalog.cglmp(9), "1+AB", gap=1e-7).status == "optimal"


def test_a_large_level_keeps_its_whole_group(monkeypatch):
    monkeypatch.setattr(symmetry, "_MOST_MOVED", 0)
    memo.forget()
    matrix = build.moment_matrix(Task(catalog.i3322()), Level(4))
    assert len(Reduction(matrix, symmetry.find(matrix, Level(4))).program.costs) == 593


def test_a_sweep_finds_its_structure_once(monkeypatch):
    def tilted(t):
        return bb.bound((1 + t) * catalog.i3322() + t, 3)

    memo.forget()
    first = tilted(0.1)
    monkeypatch.setattr(symmetry, "automorphisms", pytest.fail)
    monkeypatch.setattr(Reduction, "_reduce", pytest.fail)
    assert tilted(0.3).upper == pytest.approx(0.3 + (first.upper - 0.1) * 1.3 / 1.1, rel=2e-6)


def test_a_tilt_that_breaks_the_symmetry_gets_its_own_structure():
    tilted = catalog.i3322() + 0.2 * A[0]
    bb.bound(catalog.i3322(), 3)
    kept = bb.bound(tilted, 3)
    memo.forget()
    assert (kept.status, kept.upper) == ("optimal", bb.bound(tilted, 3).upper)


def test_what_is_kept_stays_within_its_memory():
    memo.forget()
    for key in range(30):
        memo.kept(key, object, lambda _: memo.MOST_BYTES // 10)
    assert memo.held() <= memo.MOST_BYTES
    assert memo.kept(29, pytest.fail, len) is not memo.kept(0, object, lambda _: 1)


@pytest.mark.parametrize("step", [0.001, 0.03, 0.3, 3])
@pytest.mark.parametrize("constrained", [False, True])
def test_a_warm_start_never_loses(step, constrained):
    def solve(t, start):
        if constrained:
            return bb.bound(A[0], 3, subject_to=[bb.mean(S) == 2.4 + 0.35 * np.sin(t)], start=start)
        return bb.bound(catalog.avis_ito(7) + t * A[0], 2, start=start)

    warm, steps = None, np.zeros(2)
    for t in 0.01 + step * np.arange(12):
        cold, warm = solve(t, None), solve(t, warm)
        assert (warm.status, warm.upper) == (
            "optimal",
            pytest.approx(cold.upper, rel=2e-6, abs=2e-6),
        )
        steps += warm.iterations, cold.iterations
    assert steps[0] <= steps[1] * (0.7 if step < 0.01 else 1)
