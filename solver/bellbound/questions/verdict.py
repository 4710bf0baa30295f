"""Say whether a small inequality is violated, from quick values beside its upper bound."""

import time
from typing import NamedTuple

from bellbound.problem.inequality import Inequality
from bellbound.questions.classical import ClassicalResult, classical_within
from bellbound.questions.result import Result
from bellbound.questions.see_saw import RESTARTS, seesaw_until
from bellbound.support.numerics import EPS
from bellbound.support.printing import nearest, rounded_up

# An inequality is small if its table, and a state with one dimension an outcome, are this small.
_MOST_ENTRIES, _LARGEST_STATE = 2500, 64
_CLASSICAL_STEPS = 2**26  # about 0.2 s
_SEESAW_SECONDS = 0.4
# Shares of the inequality's range: the rounding of a strategy's value, and twice the default gap.
_ROUNDING, _RESOLUTION = 1e-10, 2e-6


class Verdict(NamedTuple):
    classical: ClassicalResult
    seesaw: float
    dim: int
    sentence: str


def judge(inequality: Inequality, result: Result) -> Verdict | None:
    """The verdict against the stated bound, or else the classical one. None if it is not small."""
    dim = max(inequality.outcomes)
    if inequality.coefficients.size > _MOST_ENTRIES:
        return None
    if dim ** len(inequality.outcomes) > _LARGEST_STATE:
        dim = 2
        if dim ** len(inequality.outcomes) > _LARGEST_STATE:
            return None
    local = classical_within(inequality, _CLASSICAL_STEPS)
    extent = max(abs(result.upper - inequality.constant), inequality.scale)
    enough = result.upper - _RESOLUTION * extent
    deadline = time.perf_counter() + _SEESAW_SECONDS
    quantum = seesaw_until(inequality, dim, 0, RESTARTS, enough, deadline).value
    return Verdict(local, quantum, dim, _sentence(inequality, result, local, quantum))


def _sentence(
    inequality: Inequality, result: Result, local: ClassicalResult, quantum: float
) -> str:
    stated = inequality.stated_bound
    limit = local.value if stated is None else stated
    name = f"the {'classical' if stated is None else 'stated'} bound {nearest(limit)}"
    extent = max(abs(limit - inequality.constant), inequality.scale)
    rounding = _ROUNDING * extent + 4 * EPS * abs(limit) + inequality.rounding
    if local.value > limit + rounding:
        return f"Violated, even classically: a deterministic strategy exceeds {name}."
    if quantum > limit + rounding:
        if local.exact or stated is not None:
            return f"Violated: a quantum strategy exceeds {name}."
        return (
            "Undecided: a quantum strategy beats the classical ones that were tried, "
            "but not all were. `bellbound classical` enumerates more."
        )
    if result.upper <= limit:
        return f"Cannot be violated: no quantum strategy exceeds {name}."
    if result.upper <= limit + _RESOLUTION * extent + rounding:
        margin = rounded_up(result.upper - limit, 2)
        return f"Cannot be violated: no quantum strategy exceeds {name} by more than {margin}."
    advice = "a higher --level" if result.status == "optimal" else "a full solve with --method auto"
    return (
        f"Undecided at level {result.level}: the upper bound is above {name}, but no violation "
        f"was found. Try {advice}, or `bellbound seesaw` with a larger --dim."
    )
