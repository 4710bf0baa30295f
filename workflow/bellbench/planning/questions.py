"""Instances that are questions with constraints: as a user asks them, and as a peer gets them."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bellbound import Behaviour, Inequality, bound, mean, observables
from bellbound.problem.entropy_nodes import entropy_from, quadrature
from bellbound.problem.task import Task
from bellbound.proof.certificate import Certificate, EntropyCertificate
from bellbound.questions import adversary
from bellbound.questions.entropy import entropy, node_task
from bellbound.questions.guessing import guessing_probability, guessing_task
from bellbound.reading.posing import SubjectTo, pose
from bellbound.relaxation import build
from bellbound.relaxation.basis import basis_of
from bellbound.relaxation.form import Standard
from bellbound.relaxation.labelled import MomentMatrix
from bellbound.relaxation.level import resolve_level

_NODES = 8
_HARDY = ["p(11|11) = 0", "p(10|01) = 0", "p(01|10) = 0"]


class Question(NamedTuple):
    """One or more problems. A run's value is the sum of their upper bounds.

    Attributes:
        ask: Takes the gap, and gives the certificates and the status.
        programs: The same problems for another solver.
        bits: The entropy that follows from the problems' values, if one does.
    """

    level: str
    size: int
    ask: Callable[[float], tuple[list[Certificate], str]]
    programs: Callable[[], Iterator[Standard]]
    bits: Callable[[Sequence[float]], float | None] = lambda _: None


def _chsh_is(value: float) -> SubjectTo:
    a, b = observables("A", 2), observables("B", 2)
    return [mean(a[0] * (b[0] + b[1]) + a[1] * (b[0] - b[1])) == value]


def _noisy_singlet() -> SubjectTo:
    signs = np.einsum("a,b,xy->abxy", [1, -1], [1, -1], [[1, 1], [1, -1]])
    return Behaviour.from_probabilities((1 + 0.9 * signs / 2**0.5) / 4)


def _entropy(
    of: dict[str, int], given: Callable[[], SubjectTo], size: int, as_usual: bool = False
) -> Question:
    """A peer gets the rows that we keep, or ``as_usual`` those that people commonly use."""

    def ask(gap: float) -> tuple[list[Certificate], str]:
        result = entropy(of, given(), _NODES, gap=gap)
        assert isinstance(result.certificate, EntropyCertificate)
        return list(result.certificate.parts), result.status

    def programs() -> Iterator[Standard]:
        for node in quadrature(_NODES):
            task = node_task(adversary.secret(of, given()), node.point)
            yield _usual(task) if as_usual else _exported(task, "2+ABE")

    def bits(values: Sequence[float]) -> float:
        return entropy_from(quadrature(_NODES)[: len(values)], values, 2 ** len(of))

    return Question("2+ABE", size, ask, programs, bits)


def _usual(task: Task) -> Standard:
    """The 67 rows that people use: level 2, the words A B Z, and M Z†Z for each outcome.

    The operators are the Z themselves, with no bound on their norm.
    """
    eve = len(task.parties) - 1
    basis = basis_of(task.parties, resolve_level("2+ABE+AEE", task))
    extra = [((0, 0), (eve, 2 * a + 1), (eve, 2 * a)) for a in range(2)]
    rows = [
        i
        for i, word in enumerate(basis.words)
        if len(dict(word)) != 2 or len(word) < 3 or word in extra
    ]
    matrix = MomentMatrix(task, basis, np.array(rows))
    program = matrix.standard()
    # A moment with k of the adversary's letters is that of the Z over the k-th power of a unit.
    letters = np.array([sum(p == eve for p, _ in basis.words[row]) for row in rows])
    unknowns, _, i, j = program.places.T
    powers = np.zeros(len(program.costs) + 1)
    powers[unknowns] = letters[i] + letters[j]
    return program._replace(costs=program.costs / task.parties[eve].unit ** powers[1:])


def _exported(task: Task, level: str) -> Standard:
    return build.build(task, resolve_level(level, task)).standard()


def _guessing(values: list[float]) -> Question:
    def ask(gap: float) -> tuple[list[Certificate], str]:
        results = [guessing_probability({"A": 0}, _chsh_is(value), gap=gap) for value in values]
        statuses = {each.status for each in results} - {"optimal"}
        return [each.proof for each in results], min(statuses, default="optimal")

    def programs() -> Iterator[Standard]:
        for value in values:
            yield _exported(guessing_task(adversary.secret({"A": 0}, _chsh_is(value))), "2")

    return Question("2", 18, ask, programs)


def _hardy() -> Question:
    def ask(gap: float) -> tuple[list[Certificate], str]:
        result = bound(Inequality.parse("p(11|00)"), 2, gap=gap, subject_to=_HARDY)
        return [result.proof], result.status

    def programs() -> Iterator[Standard]:
        yield _exported(pose(Inequality.parse("p(11|00)"), _HARDY).task(), "2")

    return Question("2", 13, ask, programs)


ENTROPY_AT = "question:entropy:"  # and then the CHSH value
_QUESTIONS = {
    "question:entropy": _entropy({"A": 0}, lambda: _chsh_is(2.5), 49, as_usual=True),
    "question:entropy-of-both": _entropy({"A": 0, "B": 0}, _noisy_singlet, 85),
    "question:guessing": _guessing(np.linspace(2.01, 2.82, 100).tolist()),
    "question:hardy": _hardy(),
}


def find(source: str) -> Question | None:
    """The question that an instance's name stands for, if it is one."""
    if re.fullmatch(rf"{ENTROPY_AT}\d(\.\d+)?", source):
        return _entropy({"A": 0}, lambda: _chsh_is(chsh_value(source)), 49)
    return _QUESTIONS.get(source)


def chsh_value(source: str) -> float:
    return float(source.removeprefix(ENTROPY_AT))


def bits(source: str, values: Sequence[float]) -> float | None:
    question = find(source)
    return question.bits(values) if question else None
