"""Run the search that suits a program, and sum up how it ended, in the units of ``Blocks``.

The program minimises c·x while its *slack* Σ x_k F_k - F_0 is positive, and its dual maximises
⟨F_0, Y⟩ over Y ⪰ 0 with ⟨F_k, Y⟩ = c_k. A *priced* side comes from a point that is feasible only to
a tolerance. Its value is corrected for that, and is not proved.
"""

import math
from typing import NamedTuple

import numpy as np

from bellbound.sdp.driver import Outcome, drive
from bellbound.sdp.general import attempts
from bellbound.sdp.general.max_cut import MaxCut
from bellbound.sdp.general.search import Aims, Answer, FoundRay, ProgramSearch
from bellbound.sdp.general.sides import ProgramSides
from bellbound.sdp.method import Units, relative_gap
from bellbound.sdp.plan import OPERATIONS_A_SECOND
from bellbound.sdp.settings import Settings
from bellbound.support.numerics import Array, add_to_diagonal

Matrices = tuple[list[Array], Array]  # the matrix of each block, and the numbers of the single rows


class Ending(NamedTuple):
    """The end of a search.

    Attributes:
        scale: The magnitude below which the gap is absolute.
        upper, lower: The better of the proved and the priced value on each side.
        estimate: The best guess at the optimum. It is infinite after a ray.
        accuracy: The larger of the solution's gap and residual, in units that balance the data.
        dropped_rows: How many constraints were taken for rounding, though they are not zero.
        x, y: The solution, or the ray.
    """

    outcome: Outcome
    scale: float
    upper: float
    lower: float
    estimate: float
    accuracy: float = math.inf
    dropped_rows: int = 0
    ray: FoundRay | None = None
    x: Array | None = None
    x_residual: float | None = None
    y: Matrices | None = None
    y_residual: float | None = None


def searched(sides: ProgramSides, settings: Settings, aims: Aims) -> Ending:
    """Search for the optimum. ``sides`` is left with the proofs."""
    # Near zero the gap is absolute, in the user's units or in ours if those are smaller.
    users_unit = math.ldexp(1.0, -sides.data.exponent)
    max_cut = MaxCut.of(sides, scale=min(users_unit, 1.0))
    if max_cut:
        return _of_max_cut(max_cut, sides, settings)

    search = ProgramSearch(sides, aims, settings.clock)
    unit = search.balanced.unit
    scale = min(users_unit, unit)
    outcome = attempts.searched(search, Units(scale / unit), settings)

    guess = None if outcome.estimate is None else outcome.estimate * unit
    ending = _of_proofs(outcome, sides, scale, guess)
    ending = ending._replace(dropped_rows=search.balanced.dropped_rows)
    if search.ray:
        return _with_ray(ending, search, search.ray)
    if search.answer:
        return _with_answer(ending, search, search.answer)
    return ending


def _of_proofs(outcome: Outcome, sides: ProgramSides, scale: float, guess: float | None) -> Ending:
    """The ending that the proofs alone give, with the x of the upper one.

    The estimate is the upper side if both are finite, or else the guess, or else the upper side
    alone, or else 0.
    """
    upper = sides.upper.value
    lower = sides.lower.value
    estimate = upper if upper < math.inf else 0.0
    if guess is not None and not math.isfinite(upper - lower):
        estimate = guess
    x, shift = sides.upper.witness or (None, None)
    return Ending(outcome, scale, upper, lower, estimate, x=x, x_residual=shift)


def _with_ray(ending: Ending, search: ProgramSearch, ray: FoundRay) -> Ending:
    """Put the ray in place of the solution, with a largest entry of 1."""
    ending = ending._replace(ray=ray, x=None, x_residual=None)
    if ray.side == "x":
        x = search.balanced.x_of(ray.direction)
        return ending._replace(estimate=-math.inf, x=x / np.abs(x).max())
    y = search.balanced.y_of(ray.direction)
    return ending._replace(estimate=math.inf, y=_unpacked(search.sides, y / np.abs(y).max()))


def _with_answer(ending: Ending, search: ProgramSearch, answer: Answer) -> Ending:
    """Add the best point, with its residuals, and its priced sides if those count."""
    sides = search.sides
    data = sides.data
    unit = search.balanced.unit
    upper = ending.upper
    lower = ending.lower
    if answer.is_feasible:
        lower = max(lower, answer.lower * unit)
        if sides.trace is None:  # or else the upper side can always be proved
            upper = min(upper, answer.upper * unit)

    x = search.balanced.x_of(answer.point.unknowns)
    is_x_proved = ending.x is not None and not ending.x_residual and np.array_equal(ending.x, x)
    y = search.balanced.y_of(answer.point.multipliers)
    missed = data.operator.T @ (data.multiples * y[data.packed]) - data.costs
    return ending._replace(
        upper=upper,
        lower=lower,
        estimate=upper if math.isfinite(upper - lower) else answer.lower * unit,
        accuracy=answer.accuracy,
        x=x,
        x_residual=0.0 if is_x_proved else max(-sides.least_slack(x), 0.0),
        y=_unpacked(sides, y),
        y_residual=max(float(np.abs(missed).max()), -sides.cone.least_eigenvalue(y)),
    )


def _unpacked(sides: ProgramSides, y: Array) -> Matrices:
    return list(sides.cone.blocks(y)), sides.cone.tail(y)


def _of_max_cut(model: MaxCut, sides: ProgramSides, settings: Settings) -> Ending:
    """Search, and leave time and some of the gap for the one factorisation that proves it."""
    data = sides.data
    clock = settings.clock
    reserve = min(data.size**3 / OPERATIONS_A_SECOND, clock.allowance / 2)
    search = settings._replace(gap=0.9 * settings.gap, clock=clock.at_most(clock.left - reserve))
    # The model proves its dual points as points x of the program, and has one from the start.
    outcome = drive(model, search)
    scale = model.units.scale
    guess = None if outcome.estimate is None else outcome.estimate + model.constant
    if outcome.lower.witness is None:
        return _of_proofs(outcome, sides, scale, guess)

    # Prove the lower side from the search's low-rank factor, and multiply out Y = L Lᵀ + margins.
    factors = model.factors(outcome.lower.witness)
    sides.prove_y(factors)
    blocks: list[Array] = [factor @ factor.T for factor in factors.blocks]
    for (rows, _), block in zip(data.parts, blocks, strict=True):
        add_to_diagonal(block, factors.margins[rows])
    singles: Array = factors.singles + factors.margins[data.single_rows]
    # The constraints speak only of the diagonal of Y.
    diagonal = np.concatenate([*(block.diagonal() for block in blocks), singles])
    missed = diagonal @ data.operator[data.multiples == 1] - data.costs

    upper = sides.upper.value
    lower = max(outcome.lower.value + model.constant, sides.lower.value)
    return _of_proofs(outcome, sides, scale, guess=upper)._replace(
        lower=lower,
        accuracy=abs(relative_gap(upper, lower, 1.0)),
        y=(blocks, singles),
        y_residual=float(np.abs(missed).max()),
    )
