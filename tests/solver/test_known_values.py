"""Closed forms and published values."""

import math

import numpy as np
import pytest

import bellbound as bb
from bellbound import catalog
from bellbound.reading import source

# Śliwa's numbering; the values are from Vallins, Sainz and Liang, Phys. Rev. A 95, 022111 (2017).
SLIWA_7 = "3 A1 B1 C1 + A1 B1 C2 + A1 B2 C1 - A1 B2 C2 + A2 B1 C1 - A2 B1 C2 - A2 B2 C1 + A2 B2 C2"
SLIWA_10 = (
    "B1 C1 - B1 C2 - B2 C1 + B2 C2 + A1 C1 + A1 C2 + A1 B1 + A1 B1 C1 + A1 B2 - A1 B2 C2"
    " - A2 C1 - A2 C2 + A2 B1 + A2 B1 C2 + A2 B2 - A2 B2 C1"
)


@pytest.mark.parametrize(
    ("name", "level", "expected", "digits"),
    [
        ("chsh", 1, 2 * math.sqrt(2), None),
        ("chsh", 3, 2 * math.sqrt(2), None),
        ("i3322", 1, 5.5, None),
        ("i3322", "1+AB", 5.005884, 6),
        ("i3322", 2, 5.003759, 6),
        ("i3322", 3, 5.003502, 6),
        ("i3322", 4, 5.003501, 6),
        ("cglmp:3", "1+AB", 1 + math.sqrt(11 / 3), None),
        ("cglmp:4", "1+AB", 2.972698, 6),
        ("mermin:3", 2, 4, None),
        ("mermin:4", None, 8, None),
        (SLIWA_7, 2, 20 / 3, None),
        (SLIWA_10, 2, 5.3211, 4),
        (SLIWA_10, "1+AB+AC+BC+ABC", 4, None),
        *((f"chained:{m}", 1, 2 * m * math.cos(math.pi / (2 * m)), None) for m in (3, 5, 40, 150)),
    ],
)
def test_quantum_bounds(name, level, expected, digits):
    result = bb.bound(source.load(name), level)
    rounding_error = 1e-13 if digits is None else 10.0**-digits
    assert result.status == "optimal"
    assert result.relaxation_lower - rounding_error <= expected <= result.upper + rounding_error
    assert result.upper <= expected * (1 + 1.001e-6) + rounding_error
    assert bb.verify(result.certificate) == result.upper


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *[("chsh", 2), ("i3322", 4), ("cglmp:3", 2), ("cglmp:4", 2), ("mermin:3", 2)],
        *[("cglmp:200", 2), ("mermin:8", 16), ("chained:18", 34), (SLIWA_7, 4), (SLIWA_10, 4)],
    ],
)
def test_classical_bounds(name, expected):
    result = bb.classical(source.load(name))
    assert result.exact
    assert result.value == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "dim", "expected"),
    [
        ("chsh", 2, 2 * math.sqrt(2)),
        ("chsh", 1, 2),
        ("i3322", 2, 5),
        ("cglmp:3", 3, 1 + math.sqrt(11 / 3)),
        ("mermin:3", 2, 4),
        (SLIWA_7, 2, 20 / 3),
    ],
)
def test_seesaw_values(name, dim, expected):
    assert bb.seesaw(source.load(name), dim).value == pytest.approx(expected, abs=1e-7)


def test_i3322_in_collins_gisin_form_is_a_quarter_of_the_excess():
    table = [[0, -1, 0, 0], [-2, 1, 1, 1], [-1, 1, 1, -1], [0, 1, -1, 0]]
    inequality = bb.Inequality.from_collins_gisin(table, outcomes=(2, 2))
    assert bb.classical(inequality).value == 0
    assert bb.bound(inequality, 1).upper == pytest.approx(0.375, abs=1e-6)
    assert bb.bound(inequality, 2).upper == pytest.approx((5.003759 - 4) / 4, abs=2e-6)


@pytest.mark.parametrize(
    ("level", "rounds", "optimum", "ceiling"),
    [(1, 1, 5.5, 6.34423), (1, 12, 5.5, 5.5001), (3, 1, 5.0035, 5.43), (3, 100, 5.0035, 5.03148)],
)
def test_exile_does_as_well_as_the_papers_tables(level, rounds, optimum, ceiling):
    result = bb.bound(catalog.i3322(), level, "exile", rounds)
    assert optimum <= result.upper <= ceiling
    assert (result.status, result.relaxation_lower, result.gap) == ("bound", None, None)


def test_random_instances_are_the_same_everywhere():
    """Each coefficient is 53 bits of PCG64, whose stream NumPy promises to keep."""
    bits = np.random.PCG64([7, 2]).random_raw(9)
    expected = [0.0, *((int(word) >> 11) / 2**52 - 1 for word in bits[1:])]
    assert catalog.rxx22(2, seed=7).coefficients.ravel().tolist() == expected
    assert catalog.rxx22(130).coefficients.std() == pytest.approx(3**-0.5, abs=0.01)
