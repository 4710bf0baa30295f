"""The interior-point method on the rules of a moment matrix."""

import pytest

import bellbound as bb
from bellbound.sdp import plan
from bellbound.sdp.methods import interior_point
from random_tables import random_table


@pytest.mark.parametrize(("outcomes", "inputs"), [((2, 2), (6, 7)), ((3, 2), (4, 7))])
def test_the_smaller_side_is_factorised_and_gives_the_same_bounds(outcomes, inputs, monkeypatch):
    table = random_table(outcomes, inputs)
    unknowns = []
    points = interior_point.points

    def watched(program, context):
        unknowns.append((len(program.costs), len(program.offset)))
        return points(program, context)

    monkeypatch.setattr(interior_point, "points", watched)
    result = bb.bound(table, "1+AB", method="interior_point")
    ((rules, entries),) = unknowns
    assert rules < 0.45 * entries
    assert (result.status, result.methods) == ("optimal", ("interior_point",))
    assert bb.verify(result.certificate, table) == result.upper

    monkeypatch.setattr(plan, "_OTHER_SIDE_FROM", 10**9)
    usual = bb.bound(table, "1+AB", method="interior_point")
    assert result.relaxation_lower <= usual.upper
    assert usual.relaxation_lower <= result.upper
