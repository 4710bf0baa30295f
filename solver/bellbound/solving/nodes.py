"""Solve nodes of an entropy as one program, and turn its dual into a certificate for each."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bellbound.npa.basis import basis_of
from bellbound.npa.moment_matrix import MomentMatrix
from bellbound.presolve.nodes import NodeStructure
from bellbound.problem.task import Condition, Task
from bellbound.problem.terms import Terms
from bellbound.proof import check
from bellbound.proof.affine import released
from bellbound.proof.certificate import Certificate
from bellbound.sdp import interior_point, spectrum
from bellbound.sdp.form import Point
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.path import Waypoint, starts, waypoint_at
from bellbound.sdp.program import Iterate
from bellbound.solving.units import units_of
from bellbound.support.log import log
from bellbound.support.numerics import EPS, Array

_KEPT = 12  # iterates, of which any may be the best once the method breaks down
_REPORT_SECONDS = 0.3


class Found(NamedTuple):
    """The parts' objectives in their shares are at most ``upper``, and can reach ``lower``."""

    parts: tuple[Certificate, ...]
    upper: Fraction
    lower: float
    y: Array


def _distance(iterate: Iterate) -> float:
    """While S is not yet F(y), the two objectives can meet by chance."""
    return max(abs(iterate.upper - iterate.lower), iterate.gap)


class NodeSolve:
    """Several nodes are linked, and one alone needs no link.

    Attributes:
        best: None until a point is proved.
    """

    def __init__(
        self, structure: NodeStructure, tasks: Sequence[Task], shares: Sequence[float]
    ) -> None:
        self._structure, self._tasks, self._shares = structure, tasks, shares
        objectives = (task.objective for task in tasks if isinstance(task.objective, Terms))
        self._costs = [
            share * structure.costs(own) for share, own in zip(shares, objectives, strict=True)
        ]
        self._program = structure.joined(self._costs)
        self._constant = self._program.constant + sum(
            share * task.objective.constant for share, task in zip(shares, tasks, strict=True)
        )
        self._waiting = deque[Iterate](maxlen=_KEPT)
        self.best: Found | None = None
        self.waypoint: Waypoint | None = None

    def run(
        self,
        gap: float,
        least: float,
        is_late: Callable[[], bool],
        threads: int = 1,
        earlier: Waypoint | None = None,
        report: Callable[[Found, int], None] | None = None,
    ) -> None:
        """Until the gap is closed, or the bound is below ``least``, which no strategy can be."""
        program, count, stage, due = self._program, 0, 1, 0.0
        for start in starts(program, earlier):
            self.waypoint = None
            for iterate in interior_point.iterates(
                program, start, lambda _: 0.8 * gap, is_late, threads
            ):
                count += 1
                self.waypoint = self.waypoint or waypoint_at(program, start, iterate)
                self._waiting.append(iterate)
                own, nodes = _distance(iterate), len(self._tasks)
                digits = math.log(max(own, 1e-12), min(max(gap, 1e-12), 0.1))
                is_further = stage < nodes and stage <= digits * nodes
                is_near = own <= 0.8 * gap and iterate.lack < gap
                if is_near or self._constant + iterate.upper < least:
                    self._prove(self._waiting.pop(), gap)
                elif report and (is_further or time.perf_counter() > due):
                    self._prove(self._waiting.pop(), gap)
                    due = time.perf_counter() + _REPORT_SECONDS
                if report and self.best:
                    report(self.best, stage := stage + is_further)
                if self._is_done(iterate, gap, least):
                    log.info("interior point: %d steps for %d nodes", count, len(self._tasks))
                    self._waiting.clear()
                    return
                if own < 0.01 * gap:
                    break
            self.finish(gap)

    def _is_done(self, iterate: Iterate, gap: float, least: float) -> bool:
        if not self.best:
            return False
        left, own = self.best.upper - self.best.lower, _distance(iterate)
        is_allowance = own < min(0.1 * left, gap) and left < 1e-4  # for rounding, in the proof
        return left <= gap or is_allowance or self.best.upper < least

    def finish(self, gap: float) -> None:
        """Prove the latest points, as is needed after a breakdown or a stop."""
        while self._waiting:
            iterate = self._waiting.pop()
            if not self.best or self._constant + iterate.upper < self.best.upper:
                self._prove(iterate, gap)

    def _prove(self, iterate: Iterate, gap: float) -> None:
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            if not np.abs(iterate.x).max() < 1e40:
                return
            parts, values = zip(
                *(self._part(iterate.x, k) for k in range(len(self._tasks))), strict=True
            )
            assumed = len(self._tasks[0].conditions)
            upper = released(zip(self._shares, parts, strict=True), assumed, values).most
            lower = self._constant + iterate.lower if iterate.lack < max(gap, 1e-9) else -math.inf
            if not self.best or upper < self.best.upper:
                self.best = Found(parts, upper, min(lower, float(upper)), iterate.y)

    def _part(self, x: Array, node: int) -> tuple[Certificate, float]:
        structure, task = self._structure, self._tasks[node]
        unit, template = math.ldexp(self._shares[node], task.objective.exponent), structure.matrix
        dual, weights, debt = structure.lifted(x, node, self._costs[node])
        scales = task.parties[-1].unit ** structure.lengths
        dual, weights = dual * np.outer(scales, scales) / unit, weights / unit
        if len(self._tasks) > 1:
            link = Condition(Terms(task.parties, structure.words, debt / unit), "=")
            task, weights = (
                replace(task, conditions=(*task.conditions, link)),
                np.append(weights, 1.0),
            )
        level = template.basis.level
        matrix = MomentMatrix(task, basis_of(task.parties, level), template.rows)
        incumbent = Incumbent(matrix, units_of(task))
        shift = max(-spectrum.least_eigenvalue(dual), 0.0)
        incumbent.best = incumbent.best._replace(value=math.inf)  # its debts count, however large
        incumbent.offer(Point(dual, weights), shift, 4 * EPS * float(dual.diagonal().max()))
        incumbent.prove()
        value, _, point = incumbent.best
        if not math.isfinite(value):
            raise np.linalg.LinAlgError
        upper = check.upper_in_user_units(task, value)
        stored = matrix.stored(point.dual)
        return Certificate(
            task.objective,
            str(level),
            stored,
            upper,
            constraints=task.conditions,
            weights=point.weights,
        ), value
