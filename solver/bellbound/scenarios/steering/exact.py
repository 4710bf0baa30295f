"""Check a witness's bounds in whole numbers. ``sphere`` and ``tree`` explain the two methods."""

from fractions import Fraction
from itertools import product
from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bellbound.scenarios.program import Numbers
from bellbound.scenarios.steering import sphere, tree
from bellbound.scenarios.steering.operators import Matrices, Operators
from bellbound.support.numerics import Array

Bloch = tuple[int, ...]  # c and the three parts of f
Vector = tuple[int, ...]

_ONE = 2**64  # a unit vector has this length


def bounds_hold(witness: Operators, bounds: Array) -> bool:
    """Whether no sum of one operator from each input has an eigenvalue above ``bounds[0]``."""
    blocks, whole_bounds = _in_whole_numbers(_real_blocks(witness.matrices), bounds)
    if witness.dim != 2:
        return tree.holds(witness.by_input(blocks), whole_bounds, _is_below)
    # These are twice c and f, times _ONE, so that rounding a length up costs next to nothing.
    top = blocks[:, 0, 0]
    bottom = blocks[:, 1, 1]
    bloch = _ONE * np.column_stack(
        [top + bottom, 2 * blocks[:, 1, 0], 2 * blocks[:, 3, 0], top - bottom]
    )
    inputs = [[tuple(row) for row in rows] for rows in witness.by_input(bloch)]
    less_bound = (-2 * _ONE * whole_bounds[0], 0, 0, 0)
    return all(_is_negative_on((face, 0, 0), 0, less_bound, inputs) for face in range(6))


def are_above(matrices: Matrices, floors: Matrices) -> bool:
    """Whether each matrix less its floor is positive definite."""
    blocks, floor_blocks = _in_whole_numbers(_real_blocks(matrices), _real_blocks(floors))
    return bool(_is_below(floor_blocks - blocks, 0).all())


def _real_blocks(matrices: Matrices) -> Array:
    """Real symmetric matrices with the same eigenvalues, each of them twice."""
    return np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])


def _in_whole_numbers(*arrays: Array) -> list[Numbers]:
    """Multiply all by one power of two that makes every entry whole. Nothing is rounded."""
    fractions = [np.asarray(np.frompyfunc(Fraction, 1, 1)(array)) for array in arrays]
    denominator = max(entry.denominator for array in fractions for entry in array.flat)
    return [np.asarray(np.frompyfunc(int, 1, 1)(array * denominator)) for array in fractions]


def _is_below(matrices: Numbers, level: Any) -> NDArray[np.bool_]:
    """Sylvester's criterion on level 1 - matrix. Bareiss's pivots are the leading minors."""
    size = matrices.shape[-1]
    rest = level * np.eye(size, dtype=object) - matrices
    remaining = np.arange(len(matrices))
    previous = np.ones((len(matrices), 1, 1), object)
    for _ in range(size):
        is_positive = rest[:, 0, 0] > 0
        remaining = remaining[is_positive]
        rest = rest[is_positive]
        pivots = rest[:, :1, :1]
        minors = pivots * rest[:, 1:, 1:] - rest[:, 1:, :1] * rest[:, :1, 1:]
        rest = minors // previous[is_positive]  # which leaves no remainder
        previous = pivots
    return np.isin(np.arange(len(matrices)), remaining)


def _is_negative_on(
    patch: tuple[int, int, int], depth: int, settled: Bloch, inputs: list[list[Bloch]]
) -> bool:
    """Whether ``settled`` plus the best outcome of each of the ``inputs`` is <= 0 on a patch."""
    centre = _centre(patch, depth)
    leaders = settled
    gains = 0
    contested = []
    for outcomes in inputs:
        leader = max(outcomes, key=lambda outcome: outcome[0] * _ONE + _dot(outcome[1:], centre))
        leaders = _plus(leaders, leader)
        rivals = {}
        for outcome in outcomes:
            if outcome != leader:
                gain = _cap_maximum(_plus(outcome, leader, -1), centre, depth)
                if gain > 0:
                    rivals[outcome] = gain
        # An outcome that nowhere gains on the leader is left out on the smaller patches.
        if rivals:
            gains += max(rivals.values())
            contested.append([leader, *rivals])
        else:
            settled = _plus(settled, leader)

    if _cap_maximum(leaders, centre, depth) + gains <= 0:
        return True
    if depth > sphere.DEEPEST:
        return False
    face, i, j = patch
    return all(
        _is_negative_on((face, 2 * i + step_i, 2 * j + step_j), depth + 1, settled, contested)
        for step_i, step_j in product((-1, 1), repeat=2)
    )


def _centre(patch: tuple[int, int, int], depth: int) -> Vector:
    """The direction of a square's centre, with a length of _ONE or a few units more."""
    face, i, j = patch
    on_face = (2**depth if face < 3 else -(2**depth), i, j)
    on_cube = [on_face[(axis - face) % 3] for axis in range(3)]
    length = isqrt(_dot(on_face, on_face) * _ONE**2)  # rounded down
    magnitudes = [abs(part) * _ONE**2 // length + 1 for part in on_cube]
    return tuple(
        size if part >= 0 else -size for size, part in zip(magnitudes, on_cube, strict=True)
    )


def _cap_maximum(bloch: Bloch, centre: Vector, depth: int) -> int:
    """_ONE times a bound on c + f·n over a patch, whose radius is 3 / 2^(depth + 1)."""
    vector = bloch[1:]
    height = _dot(vector, centre)
    stretched = tuple(_ONE * part for part in vector)
    multiple = height // _ONE  # μ
    tangent = _plus(stretched, centre, -multiple)
    on_cap = height + (3 * _length_up(tangent) >> (depth + 1)) + 1
    if multiple < 0:
        # 2 p·(p - n) = |p|² - 1 + |p - n|².
        twice_sag = _dot(centre, centre) - _ONE**2 + (9 * _ONE**2 >> (2 * depth + 2))
        on_cap += -multiple * twice_sag // (2 * _ONE) + 1
    return bloch[0] * _ONE + min(on_cap, _length_up(stretched))


def _plus(first: Vector, second: Vector, multiple: int = 1) -> Vector:
    return tuple(left + multiple * right for left, right in zip(first, second, strict=True))


def _dot(first: Vector, second: Vector) -> int:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


def _length_up(vector: Vector) -> int:
    return isqrt(_dot(vector, vector)) + 1
