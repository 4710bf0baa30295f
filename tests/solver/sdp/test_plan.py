"""The plan as a table, and a method that is asked for by name."""

import pytest

import bellbound as bb
from bellbound.sdp import plan
from bellbound.sdp.plan import Machine, Shape
from known import HARDY, S

LARGE, SMALL = Machine(True, lambda _: True), Machine(True, lambda needed: needed < 10**8)


@pytest.mark.parametrize(
    ("shape", "machine", "methods"),
    [
        (Shape(100, (20,)), LARGE, "interior_point admm"),
        (Shape(100, (20,), has_interior=False), LARGE, "interior_point"),
        (Shape(5000, (200,), is_well_scaled=False, has_interior=False), LARGE, "interior_point"),
        (Shape(5000, (200,), is_well_scaled=False), SMALL, "admm"),
        (Shape(300, (300,), has_unit_diagonal=True), LARGE, "low_rank interior_point"),
        (Shape(3000, (3000,), has_unit_diagonal=True), SMALL, "low_rank"),
        (Shape(10**6, None, listed=10**5), LARGE, "low_rank"),
        (Shape(10**5, (500,), has_strategy=True), LARGE, "strategy admm"),
        (Shape(9000, (400,)), LARGE, "admm interior_point admm"),
        (Shape(9000, (200,)), LARGE, "barrier_admm interior_point admm"),
        (Shape(590, (49,), is_labelled=True), LARGE, "tracked_admm interior_point admm"),
        (Shape(700, (49,), is_labelled=True), LARGE, "tracked_admm interior_point_on_rules admm"),
        (Shape(590, (49,), is_labelled=True), Machine(False, LARGE.fits), "interior_point admm"),
        (Shape(100, (20,), is_labelled=True), LARGE, "interior_point admm"),
        (Shape(10**5, (), has_interior=False, is_well_scaled=False), LARGE, "interior_point"),
    ],
)
def test_the_plan(shape, machine, methods):
    assert [stage.method for stage in plan.plan(shape, "auto", machine)] == methods.split()


@pytest.mark.parametrize("method", ["interior_point", "admm", "low_rank"])
@pytest.mark.parametrize(("level", "optimum"), [(1, 5.5), (2, 5.0037589)])
def test_a_method_that_is_asked_for_runs_alone(method, level, optimum):
    result = bb.bound(bb.catalog.i3322(), level, method, gap=1e-4, time_limit=60)
    assert (result.status, result.method, result.methods) == ("optimal", method, (method,))
    assert result.steps == (result.iterations,) > (0,)
    assert optimum - 1e-7 <= bb.verify(result.certificate) <= optimum * (1 + 1e-4)


def test_a_method_that_cannot_serve_says_so(monkeypatch):
    with pytest.raises(bb.InputError, match="low-rank method needs"):
        bb.bound(S, 2, "low_rank", subject_to=HARDY)
    monkeypatch.setattr(plan, "MOST_UNKNOWNS", 3)
    with pytest.raises(bb.TooLargeError, match="interior-point"):
        bb.bound(S, 2, "interior_point")


@pytest.mark.parametrize(
    ("shape", "suits"),
    [
        (Shape(100, (20,), length=210), True),
        (Shape(0, (20,), length=210), False),
        (Shape(100, (20,), numbers=5000, length=5210), False),
        (Shape(1000, (20,), numbers=5000, length=5210), True),
        (Shape(1000, (), numbers=5000, length=5000), False),
    ],
)
def test_a_mostly_linear_program_is_left_to_numpy(shape, suits):
    assert plan.interior_point_suits_kernels(shape) == suits


@pytest.mark.parametrize(
    ("rows", "group_order", "depth"), [(150, 8, None), (700, 1, 3), (700, 8, 4), (400, 8, 3)]
)
def test_the_lower_level_is_the_highest_cheap_one(rows, group_order, depth):
    assert plan.cheap_depth(rows, {2: 28, 3: 88, 4: 244}, lambda: group_order) == depth
