"""The von Neumann entropy of outcomes, given an adversary's quantum side information.

It is the asymptotic rate for independent rounds. No finite-size analysis is made.
"""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bellbound.npa.level import Level, level_from_two, resolve_level
from bellbound.problem import entropy_nodes
from bellbound.problem.entropy_nodes import MOST_NODES, entropy_from
from bellbound.problem.scenario import PARTY_LETTERS
from bellbound.problem.task import Task
from bellbound.proof.entropy import EntropyCertificate
from bellbound.proof.region import RegionCertificate
from bellbound.questions.adversary import Secret, secret
from bellbound.questions.bound import solve
from bellbound.questions.confidence import Covered, answered
from bellbound.questions.options import Options
from bellbound.questions.result import Progress, Result, Status
from bellbound.reading.tasks import Given, SubjectTo
from bellbound.support.errors import InputError, whole_number
from bellbound.support.numerics import Array


@dataclass(frozen=True, eq=False)
class EntropyResult:
    """What ``entropy`` proved, in bits.

    Attributes:
        lower: Every strategy that meets the constraints has at least this entropy. Infinity says
            that there is no such strategy.
        gap: By how much ``lower`` may fall short of the best that this level and these nodes can
            give, or None if that is not known.
        multipliers: With right sides b + d, ``lower + multipliers @ d`` is still a bound.
    """

    lower: float
    gap: float | None
    status: Status
    seconds: float
    level: str
    matrix_size: int
    nodes: int
    multipliers: Array
    certificate: EntropyCertificate | RegionCertificate = field(repr=False)


class EntropyProgress(NamedTuple):
    """The bound so far, and the number of the problem that is being solved."""

    lower: float
    problem: int
    problems: int
    seconds: float


def entropy(
    of: Mapping[str, int],
    subject_to: SubjectTo,
    nodes: int = 8,
    level: int | str | None = None,
    *,
    gap: float = 1e-6,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Callable[[EntropyProgress], object] | None = None,
    confidence: float | None = None,
) -> EntropyResult:
    """Bound H(outcomes | adversary) from below. Ctrl-C returns the best so far.

    Args:
        of: Each party's input, counted from 0: ``{"A": 0}``, or ``{"A": 0, "B": 1}`` for both.
        nodes: Of the quadrature. More come closer, and each but the last is one problem.
        level: The adversary is party E. None is "2+ABE", with such words for each pair of parties.
        gap: In bits.
        confidence: As in ``bound``.
    """
    options = Options.checked(gap, time_limit, threads, progress)
    if whole_number("nodes", nodes, 2) > MOST_NODES:
        raise InputError(f"nodes must be at most {MOST_NODES}, not {nodes}")

    def ask(given: list[Given], settings: Options) -> EntropyResult:
        return _at_point(secret(of, given), nodes, level, settings)

    def restated(covered: Covered[EntropyResult]) -> EntropyResult:
        point, certificate, distance, status = covered
        return replace(
            point,
            lower=certificate.claim,
            gap=distance,
            status=status,
            seconds=time.perf_counter() - options.started,
            multipliers=point.multipliers[: certificate.assumed],
            certificate=certificate,
        )

    return answered(ask, restated, subject_to, confidence, options)


def _at_point(own: Secret, nodes: int, level: int | str | None, options: Options) -> EntropyResult:
    points, progress = entropy_nodes.quadrature(nodes), options.progress
    results: list[Result] = []

    def so_far(*running: float) -> float:
        uppers = [*(result.upper for result in results), *running]
        return entropy_from(points[: len(uppers)], uppers, len(own.outcomes))

    def report(now: Progress) -> None:
        if progress:
            progress(EntropyProgress(so_far(now.upper), len(results) + 1, len(points), now.seconds))

    status: Status = "bound"
    try:
        for index, node in enumerate(points):
            task, now = node_task(own, node.point), time.perf_counter()
            share = options._replace(
                gap=options.gap / (len(points) * node.weight * max(task.objective.scale, 1)),
                deadline=now + (options.deadline - now) / (len(points) - index),
                progress=report if progress else None,
            )
            results.append(solve(task, node_level(level, task), share, own.posed.first_input))
            status = results[-1].status if results[-1].status != "optimal" else status
            status = "infeasible" if so_far() == math.inf else status
            if status in ("infeasible", "interrupted") or time.perf_counter() > options.deadline:
                status = "time_limit" if status == "bound" else status
                break
    except KeyboardInterrupt:
        if not results:
            raise
        status = "interrupted"

    lower, distance = so_far(), None
    pairs = list(zip(points, results, strict=False))
    is_whole = len(results) == len(points) and lower < math.inf
    if is_whole and all(each.relaxation_lower is not None for each in results):
        distance = sum(n.weight * (r.upper - (r.relaxation_lower or 0.0)) for n, r in pairs)
    slopes = sum(
        (n.weight * r.multipliers for n, r in pairs if r.upper < 1), 0 * results[0].multipliers
    )
    return EntropyResult(
        lower=lower,
        gap=distance,
        status="optimal" if distance is not None and distance <= options.gap else status,
        seconds=time.perf_counter() - options.started,
        level=results[0].level,
        matrix_size=results[0].matrix_size,
        nodes=nodes,
        multipliers=np.asarray(0.0 - slopes if lower < math.inf else slopes * math.nan),
        certificate=EntropyCertificate(own.of, nodes, tuple(r.proof for r in results), lower),
    )


def node_task(own: Secret, point: float) -> Task:
    return Task.of(entropy_nodes.objective(own.outcomes, own.eve, point), own.posed.constraints)


def node_level(level: int | str | None, task: Task) -> Level:
    if level is None:
        *known, eve = (PARTY_LETTERS[p] for p, party in enumerate(task.parties) if party.inputs)
        words = ("".join(pair) + eve for pair in combinations(known, 2))
        level = "+".join([str(level_from_two(None, task)), *words])
    return resolve_level(level, task)
