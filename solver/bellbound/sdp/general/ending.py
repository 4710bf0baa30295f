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
from bellbound.sdp.general.balance import Balanced
from bellbound.sdp.general.blocks import Blocks
from bellbound.sdp.general.max_cut import MaxCut
from bellbound.sdp.general.search import Aims, Answer, FoundRay, ProgramSearch
from bellbound.sdp.general.sides import ProgramSides
from bellbound.sdp.method import Units, relative_gap
from bellbound.sdp.plan import OPERATIONS_A_SECOND
from bellbound.sdp.settings import Settings
from bellbound.support.log import log
from bellbound.support.numerics import Array, Indices, add_to_diagonal

_CONFIRMING_GAP = 1e-4
_NO_ROWS = np.zeros(0, dtype=np.int64)

Matrices = tuple[list[Array], Array]  # the matrix of each block, and the numbers of the single rows


class Ending(NamedTuple):
    """The end of a search.

    Attributes:
        sides: What is proved.
        scale: The magnitude below which the gap is absolute.
        upper, lower: The better of the proved and the priced value on each side.
        estimate: The best guess at the optimum. It is infinite after a ray.
        accuracy: The larger of the solution's gap and residual, in units that balance the data.
        dropped_rows: As in ``Balanced``.
        x, y: The solution, or the ray.
    """

    outcome: Outcome
    sides: ProgramSides
    scale: float
    upper: float
    lower: float
    estimate: float
    accuracy: float = math.inf
    dropped_rows: Indices = _NO_ROWS
    ray: FoundRay | None = None
    x: Array | None = None
    x_residual: float | None = None
    y: Matrices | None = None
    y_residual: float | None = None


def searched(data: Blocks, given_trace: float | None, settings: Settings, aims: Aims) -> Ending:
    """Search for the optimum, in the usual reading of the data and perhaps in the literal one."""
    sides = ProgramSides(data, given_trace)
    max_cut = MaxCut.of(sides, scale=min(math.ldexp(1.0, -data.exponent), 1.0))
    if max_cut:
        return _of_max_cut(max_cut, sides, settings)

    usual = Balanced(data)
    ending = _searched_in(usual, sides, settings, aims)
    if ending.outcome.status != "bound" or not _is_doubtful(ending, usual):
        return ending
    # The literal reading takes rounding for data, so it is believed only with a proof.
    log.info("the answer is in doubt, so the search starts anew with every number taken as meant")
    literal = Balanced(data, is_literal=True)
    fresh = settings._replace(warm_starts=())
    second = _searched_in(literal, ProgramSides(data, given_trace), fresh, aims)
    return second if _is_confirmed(second) else ending


def _is_confirmed(ending: Ending) -> bool:
    """Whether there is an accurate solution, and a proved lower bound near its value."""
    gap = relative_gap(ending.estimate, ending.sides.lower.value, ending.scale)
    return not ending.ray and ending.accuracy <= _CONFIRMING_GAP and abs(gap) <= _CONFIRMING_GAP


def _is_doubtful(ending: Ending, balanced: Balanced) -> bool:
    """Whether the usual reading may have misjudged a faint number or a cap."""
    if ending.ray and ending.ray.is_proved:
        return False
    if not _is_confirmed(ending):
        return balanced.has_another_reading()
    return ending.x is not None and balanced.misses_a_faint_row(ending.x)


def _searched_in(balanced: Balanced, sides: ProgramSides, settings: Settings, aims: Aims) -> Ending:
    """Search in these units."""
    search = ProgramSearch(sides, balanced, aims, settings.clock)
    unit = balanced.unit
    # Near zero the gap is absolute, in the user's units or in ours if those are smaller.
    users_unit = math.ldexp(1.0, -sides.data.exponent)
    scale = min(users_unit, unit)
    units = Units(scale / unit, constant=aims.constant * users_unit / unit)
    outcome = attempts.searched(search, units, settings)

    guess = None if outcome.estimate is None else outcome.estimate * unit
    ending = _of_proofs(outcome, sides, scale, guess)
    ending = ending._replace(dropped_rows=balanced.dropped_rows)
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
    return Ending(outcome, sides, scale, upper, lower, estimate, x=x, x_residual=shift)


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
