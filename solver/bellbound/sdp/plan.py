"""Which methods run, in which order, and for how long.

The plan counts operations and never reads the clock, so a solve with no time limit is repeatable.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from bellbound.support.errors import InputError, TooLargeError

OPERATIONS_A_SECOND = 1e11  # on one thread, for those who must turn a cost into a time
MOST_UNKNOWNS = 12_000  # of a Schur complement, whose factorisation then takes about 10 s
STRATEGY = "strategy"  # a stage that looks for a feasible point elsewhere, and is no method
_BLOCK_MATRICES = 48
_ADMM_SHARE, _FEWEST_ADMM_STEPS = 0.25, 200  # of the interior-point method's work; worth a try
_SLOWER = 8  # times as many ADMM steps under constraints
_FACTOR_SHARE, _FEWEST_ROUNDS = 0.4, 300  # the same for the factor
_SWEEPS_A_ROW = 8  # at a unit diagonal, which then cost as much as the interior-point method
_BREAKDOWN = 1e-6  # a relative gap that only a failed interior-point method leaves


class Machine(NamedTuple):
    has_kernels: bool
    fits: Callable[[int], bool]  # whether so many bytes do


class Shape(NamedTuple):
    """All that the plan knows of a problem.

    Attributes:
        unknowns: Of one of the ``groups``, which share no block.
        sizes: Of the blocks; None if the matrix is too large to be held whole.
        listed: The entries on which a factor would work; 0 if it cannot serve.
        has_strategy: A feasible point may be found by other means.
    """

    unknowns: int
    sizes: tuple[int, ...] | None
    has_interior: bool = True
    is_well_scaled: bool = True
    has_unit_diagonal: bool = False
    listed: float = 0.0
    has_strategy: bool = False
    groups: int = 1


class Stage(NamedTuple):
    """A method runs until it has made ``budget`` steps in all.

    Attributes:
        then: What the next stage costs, in steps of this one. A method that is cut short may have
            little to show, so this one runs on if the time would not suffice for that.
        unless_within: It is left out if the relative gap is below this.
    """

    method: str
    why: str
    budget: float = math.inf
    then: float = 0.0
    unless_within: float = 0.0


def round_work(size: float, listed: float) -> float:
    """Of one round of the factor with a penalty."""
    return float(4e7 + 500 * listed * size**0.5)


def interior_point_work(shape: Shape, machine: Machine) -> float:
    """Of all its factorisations; infinite if it is out of reach."""
    if shape.sizes is None:
        return math.inf
    unknowns, copies = shape.unknowns, shape.groups
    if not machine.has_kernels:  # only they keep groups apart
        unknowns, copies = unknowns * copies, 3
    entries = copies * unknowns**2 + _BLOCK_MATRICES * sum(n * n for n in shape.sizes)
    if shape.sizes and (unknowns > MOST_UNKNOWNS or not machine.fits(8 * entries)):
        return math.inf
    return (4 if machine.has_kernels else 15) * float(unknowns) ** 3


def plan(shape: Shape, method: str, machine: Machine) -> list[Stage]:
    work = interior_point_work(shape, machine)
    if method == "interior_point" and work == math.inf:
        raise TooLargeError(
            f"too large for the interior-point method: there are {shape.unknowns:,} unknowns; "
            "leave the method to auto"
        )
    if method == "low_rank" and not (shape.has_unit_diagonal or shape.listed):
        raise InputError(
            "the low-rank method needs a Bell expression with no constraints, or a program that "
            "only fixes its diagonal; leave the method to auto"
        )
    if method != "auto":
        return [Stage(method, "it was asked for")]
    if shape.sizes is None:
        return [Stage("low_rank", "the dual is zero on most entries")]
    rows = sum(shape.sizes)
    last = Stage("interior_point", "the first method has not closed the gap")
    if shape.has_unit_diagonal:
        first = Stage("low_rank", "the diagonal is all that is constrained")
        budget = _SWEEPS_A_ROW * (rows + 50)
        return [first._replace(budget=budget), last] if work < math.inf else [first]
    rescue = Stage("admm", "the interior-point method broke down", unless_within=_BREAKDOWN)
    if shape.listed and _FACTOR_SHARE * (rounds := work / round_work(rows, shape.listed)) >= (
        _FEWEST_ROUNDS
    ):
        first = Stage("low_rank", f"there are {shape.unknowns} unknowns", _FACTOR_SHARE * rounds)
        stages = _with_strategy(first._replace(then=rounds), _FEWEST_ROUNDS, shape)
        return (
            [*stages, last, rescue] if work < math.inf else [*stages, last._replace(method="admm")]
        )
    steps = work / (22 * sum((n + 30) ** 3 for n in shape.sizes or (0,)))
    if work == math.inf:
        first = Stage("admm", f"a Schur complement of {shape.unknowns} unknowns is out of reach")
        return _with_strategy(first, 4 * _FEWEST_ADMM_STEPS, shape)
    fewest = _FEWEST_ADMM_STEPS * (1 if shape.has_interior else _SLOWER)
    if _ADMM_SHARE * steps < fewest or not shape.is_well_scaled:
        why = (
            f"costs only {steps:.0f} ADMM steps" if shape.is_well_scaled else "copes with any scale"
        )
        return [Stage("interior_point", f"it {why}"), *[rescue] * shape.has_interior]
    first = Stage("admm", "the Schur complement is the larger cost", _ADMM_SHARE * steps, steps)
    stages = [first]
    if first.budget > 10 * _FEWEST_ADMM_STEPS:
        stages = _with_strategy(first, 4 * _FEWEST_ADMM_STEPS, shape)
    return [*stages, last, rescue._replace(unless_within=0.0)]


def _with_strategy(stage: Stage, after: int, shape: Shape) -> list[Stage]:
    """A strategy closes the gap wherever the level is tight, so slow steps make room for it."""
    search = Stage(STRATEGY, "the first steps have not closed the gap")
    early = stage._replace(budget=after, then=0.0)
    return [early, search, stage] if shape.has_strategy else [stage]
