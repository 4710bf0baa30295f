"""A start from an earlier result saves steps, and never costs accuracy."""

import numpy as np
import pytest

import bellbound as bb
from bellbound import catalog
from known import A, S
from tools import needs_kernels

TIGHT = catalog.rxx22(6, 646093)


@pytest.mark.slow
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


@needs_kernels
def test_the_tracked_steps_gain_from_a_start():
    first = bb.bound(TIGHT, "1+AB")
    cold, warm = (bb.bound(TIGHT + 0.01 * A[0], "1+AB", start=start) for start in (None, first))
    assert (warm.status, warm.upper) == ("optimal", pytest.approx(cold.upper, rel=1e-6))
    assert warm.iterations < 0.8 * cold.iterations


@needs_kernels
@pytest.mark.parametrize("seed", [36, 42, 47])
def test_the_tracked_steps_leave_a_strategy_that_is_nearly_optimal(seed):
    inequality = catalog.rxx22(6, seed)
    result = bb.bound(inequality, "1+AB")
    assert result.methods == ("admm",)
    assert result.upper == pytest.approx(bb.classical(inequality).value, rel=2e-6)


@needs_kernels
def test_a_start_from_an_unrelated_problem_changes_nothing():
    unrelated = catalog.rxx22(6, 3)
    cold = bb.bound(TIGHT, "1+AB")
    for method in ("auto", "interior_point"):
        warm = bb.bound(TIGHT, "1+AB", start=bb.bound(unrelated, "1+AB", method))
        assert (warm.methods, warm.steps) == (("admm",), cold.steps)


@needs_kernels
def test_a_start_of_low_rank_from_another_method_keeps_the_tracked_steps():
    first = bb.bound(TIGHT, "1+AB", "interior_point")
    assert bb.bound(TIGHT + 0.01 * A[0], "1+AB", start=first).methods == ("admm",)
