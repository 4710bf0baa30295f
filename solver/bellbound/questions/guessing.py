"""How well an adversary can guess outcomes, given what was observed."""

from collections.abc import Callable, Mapping

from bellbound.problem.polynomial import Polynomial, projectors
from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.problem.task import Task
from bellbound.questions.adversary import Secret, secret
from bellbound.questions.bound import Options, solve
from bellbound.questions.result import Progress, Result
from bellbound.reading.posing import SubjectTo
from bellbound.relaxation.level import level_from_two


def guessing_probability(
    of: Mapping[str, int],
    subject_to: SubjectTo,
    level: int | str | None = None,
    *,
    gap: float = 1e-6,
    time_limit: float | None = None,
    positive: bool = False,
    threads: int | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Bound the chance of guessing the outcomes ``of`` from above. The rest is as in ``bound``.

    Args:
        of: Each party's input, counted from 0: ``{"A": 0}``, or ``{"A": 0, "B": 1}`` for both.
        level: The adversary is party E. None is level 2, or the lowest that holds every term.
    """
    options = Options.checked(gap, time_limit, threads, progress)
    own = secret(of, subject_to)
    task = guessing_task(own, positive)
    return solve(task, level_from_two(level, task), options, own.posed.first_input)


def guessing_task(own: Secret, positive: bool = False) -> Task:
    """The adversary has one measurement, with an outcome for each guess."""
    (guesses,) = projectors(PARTY_LETTERS[own.eve], 1, len(own.outcomes))
    success = sum(map(Polynomial.__mul__, own.outcomes, guesses), Polynomial({}, {}))
    return own.posed._replace(objective=success).task(positive)
