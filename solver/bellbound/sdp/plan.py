"""Which methods run, in which order, and for how long.

The plan counts operations and never reads the clock, so a solve with no time limit is repeatable.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from bellbound.support.errors import InputError, TooLargeError

OPERATIONS_A_SECOND = 1e11  # on one thread, for those who must turn a cost into a time
MOST_UNKNOWNS = 16_000  # of a Schur complement, whose factorisation then takes about 20 s
_MOST_BARRIER_UNKNOWNS = 36_000  # in single precision, which then takes 2.6 GB
_BARRIER_GAIN = 0.6  # the interior-point method is the surer, so it goes unless this much dearer
_CENTRING_STEPS, _SOLVES_WORK = 300, 1600  # before its first factor; for each entry of a factor
_WORTH_A_SEARCH = 1e11
BARRIER, TRACKED = "barrier_admm", "tracked_admm"  # both are reported as ADMM
_TRACKED_ROWS, _TRACKED_WORK = (16, 200), (1.7e8, 5e10)  # its kernel does not look at the clock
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
        is_labelled: There is one block, and each entry is fixed or is one unknown.
    """

    unknowns: int
    sizes: tuple[int, ...] | None
    has_interior: bool = True
    is_well_scaled: bool = True
    has_unit_diagonal: bool = False
    listed: float = 0.0
    has_strategy: bool = False
    groups: int = 1
    is_labelled: bool = False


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


_FINISH = Stage("interior_point", "the gap is still open")


def round_work(size: float, listed: float) -> float:
    """Of one round of the factor with a penalty."""
    return float(4e7 + 500 * listed * size**0.5)


def step_work(shape: Shape) -> float:
    """Of one step of ADMM."""
    return float(22 * sum((n + 30) ** 3 for n in shape.sizes or (0,)))


def tracking_budget(shape: Shape) -> float:
    """What a small labelled program costs the interior-point method, with all its lesser work."""
    m, n = shape.unknowns, sum(shape.sizes or ())
    return min(1.7 * m**3 + 1500 * m**2 + 3900 * n**3 + 1e7, _TRACKED_WORK[1])


def barrier_steps(shape: Shape, factorisations: float = 2.5) -> float:
    """What the barrier costs in steps of ADMM. A factorisation in double precision counts twice."""
    m = float(shape.unknowns)
    return _CENTRING_STEPS + factorisations * (m**3 / 3 + _SOLVES_WORK * m**2) / step_work(shape)


def barrier_work(shape: Shape, machine: Machine) -> float:
    """With the plain steps before it; infinite if it is out of reach."""
    m, is_suited = shape.unknowns, machine.has_kernels and shape.is_well_scaled and shape.sizes
    if not is_suited or m > _MOST_BARRIER_UNKNOWNS or not machine.fits(3 * m**2):
        return math.inf
    return (_CENTRING_STEPS + barrier_steps(shape)) * step_work(shape)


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
    if method != "auto" and (
        method != "admm" or barrier_work(shape, machine) >= _BARRIER_GAIN * work
    ):
        return [Stage(method, "it was asked for")]
    search = [Stage(STRATEGY, "it closes the gap wherever the level is tight")] * shape.has_strategy
    if shape.sizes is None:
        return [*search, Stage("low_rank", "the dual is zero on most entries")]
    rows = sum(shape.sizes)
    if shape.has_unit_diagonal:
        first = Stage("low_rank", "the diagonal is all that is constrained")
        return (
            [first._replace(budget=_SWEEPS_A_ROW * (rows + 50)), _FINISH]
            if work < math.inf
            else [first]
        )
    is_tracked = method == "auto" and machine.has_kernels and shape.is_labelled
    is_tracked &= _TRACKED_ROWS[0] <= rows <= _TRACKED_ROWS[1]
    is_tracked &= tracking_budget(shape) > _TRACKED_WORK[0]
    tracked = [Stage(TRACKED, "a tight level has an optimum of low rank")] * is_tracked
    return [*tracked, *_general_stages(shape, method, machine, search, work)]


def _general_stages(
    shape: Shape, method: str, machine: Machine, search: list[Stage], work: float
) -> list[Stage]:
    rows = sum(shape.sizes or ())
    rescue = Stage("admm", "the others have broken down", unless_within=_BREAKDOWN)
    later = [_FINISH] * (work < math.inf and method == "auto")
    if (barrier := barrier_work(shape, machine)) < _BARRIER_GAIN * work:
        work, later = barrier, [Stage(BARRIER, "a few factorisations can close the gap"), *later]
    rounds, steps = work / round_work(rows, shape.listed), work / step_work(shape)
    if method == "auto" and shape.listed and _FACTOR_SHARE * rounds >= _FEWEST_ROUNDS:
        first = Stage(
            "low_rank", f"there are {shape.unknowns} unknowns", _FACTOR_SHARE * rounds, rounds
        )
        return [*search, first, *later, rescue]
    if not later:
        return [
            *search,
            Stage("admm", f"a Schur complement of {shape.unknowns} unknowns is out of reach"),
        ]
    fewest = _FEWEST_ADMM_STEPS * (1 if shape.has_interior else _SLOWER)
    if later[0].method == BARRIER:
        return [*search, *later, rescue]
    if _ADMM_SHARE * steps >= fewest and shape.is_well_scaled:
        first = Stage("admm", "the Schur complement is the larger cost", _ADMM_SHARE * steps, steps)
        return [*search, first, *later, rescue._replace(unless_within=0.0)]
    why = f"costs only {steps:.0f} ADMM steps" if shape.is_well_scaled else "copes with any scale"
    search = search if work > _WORTH_A_SEARCH else []
    return [*search, Stage("interior_point", f"it {why}"), *[rescue] * shape.has_interior]
