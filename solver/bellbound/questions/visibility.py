"""How much of a behaviour can be mixed into white noise while it stays quantum."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import product

from bellbound.problem.behaviour import Behaviour
from bellbound.problem.constraint import Mean, mean
from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.task import Task
from bellbound.questions.bound import Options, solve
from bellbound.questions.result import Progress, Readback, Result
from bellbound.relaxation.level import level_from_two
from bellbound.support.errors import InputError

_LEAST_SIGNAL = 1e-9


@dataclass(frozen=True)
class VisibilityResult(Result):
    """A ``Result`` whose ``upper`` bounds the visibility.

    Attributes:
        inequality: It is 0 on white noise, 1 on the behaviour, and at most ``upper`` on every
            quantum strategy. So a bound below 1 shows that the behaviour is not quantum.
    """

    inequality: Inequality = field(kw_only=True)


def visibility(
    behaviour: Behaviour,
    level: int | str | None = None,
    *,
    gap: float = 1e-6,
    time_limit: float | None = None,
    positive: bool = False,
    commuting: bool = False,
    threads: int | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> VisibilityResult:
    """Bound from above the v for which v p + (1 - v) uniform is quantum.

    None is level 2. With ``commuting``, it is the v for which that mixture is classical. The
    rest is as in ``bound``.
    """
    options = Options.checked(gap, time_limit, threads, progress)
    if not isinstance(behaviour, Behaviour):
        raise InputError(
            f"expected a Behaviour, not {type(behaviour).__name__}; "
            "build one with Behaviour.from_probabilities or Behaviour.from_counts"
        )
    # Each event's excess over white noise is v times its signal. The strongest stands for v.
    events = sorted(_events(behaviour), key=lambda event: -abs(event[1]))
    if abs(events[0][1]) < _LEAST_SIGNAL:
        raise InputError("the behaviour is white noise itself, so every visibility is quantum")
    v = events[0][0] * (1 / events[0][1])
    excesses = [excess - v * signal for excess, signal in events[1:]]
    task = Task.of(mean(v), [mean(each) == 0 for each in excesses], positive, commuting)
    result = solve(task, level_from_two(level, task), options)

    pulls = map(Polynomial.__mul__, excesses, -result.multipliers)
    witness = Task.of(Mean(sum(pulls, v))).objective
    assert isinstance(witness, Inequality)
    own = {name: getattr(result, name) for name in vars(result) if name != "readback"}
    readback: Readback = vars(result)["readback"]
    shown = replace(witness, stated_bound=result.upper)
    return VisibilityResult(**own, readback=readback, inequality=shown)


def _events(behaviour: Behaviour) -> Iterator[tuple[Polynomial, Fraction]]:
    """Each Collins-Gisin event less its chance in white noise, and the mean of that."""
    parties = dict(enumerate(behaviour.parties))
    choices = (
        [None, *product(range(party.inputs), range(party.outcomes - 1))]
        for party in parties.values()
    )
    for choice in product(*choices):
        event = tuple((p, *own) for p, own in enumerate(choice) if own)
        if event:
            outcomes = tuple(own[1] if own else slice(None) for own in choice)
            inputs = tuple(own[0] if own else 0 for own in choice)
            chance = sum(map(Fraction, behaviour.probabilities[outcomes + inputs].ravel().tolist()))
            noise = Fraction(1, math.prod(parties[p].outcomes for p, _, _ in event))
            yield Polynomial({event: 1, (): -noise}, parties), chance - noise
