"""Solve a relaxation under operator constraints, and lift the program's points back to it."""

import math
from collections.abc import Callable

import numpy as np

from bellbound.npa import localizing
from bellbound.npa.level import Level
from bellbound.npa.localizing import Localized, Means
from bellbound.presolve.equalities import Equalities
from bellbound.problem.task import Task
from bellbound.sdp import automatic, exile, spectrum
from bellbound.sdp.affine import DualSet
from bellbound.sdp.cone import Cone
from bellbound.sdp.form import Form, Point
from bellbound.sdp.incumbent import Incumbent
from bellbound.sdp.program import Iterate, Program, Triplets
from bellbound.solving.lifting import LEAST_TOLERANCE
from bellbound.support import matrices
from bellbound.support.log import log
from bellbound.support.numerics import EPS, Array


def prepare(task: Task, level: Level, method: str) -> tuple[Form, Callable[[Incumbent, int], None]]:
    form = localizing.relaxation(task, level)

    def run(incumbent: Incumbent, rounds: int) -> None:
        judge = _Judge(incumbent, form)
        unknowns, sizes = len(judge.program.costs), judge.program.cone.sizes
        log.info("presolve: rewriting leaves %d unknowns and blocks of %s", unknowns, sizes)
        if incumbent.done():
            return
        if method == "exile":
            exile.solve(incumbent, DualSet(judge.program, judge.upper), rounds, nearest=True)
        else:
            automatic.solve(incumbent, judge)

    return form, run


class _Judge:
    """The program has the moments that the equalities leave free, and a number an inequality."""

    def __init__(self, incumbent: Incumbent, form: Localized) -> None:
        self._incumbent, self._form = incumbent, form
        self._equal, self._signed = np.flatnonzero(form.signs == 0), np.flatnonzero(form.signs)
        self._equalities = Equalities(form.linear[self._equal])
        numbers = matrices.scaled_rows(form.linear[self._signed], -1.0 * form.signs[self._signed])
        whole = (matrices.stacked([form.entries, numbers]) @ self._equalities.solutions).tocsc()
        costs = self._equalities.solutions.T @ form.costs
        self.program = program = Program()
        program.cone, program.is_well_scaled = Cone(form.cone.sizes, len(self._signed)), False
        program.constant, program.costs = float(costs[0]), costs[1:]
        program.offset, program.triplets = whole[:, [0]].toarray()[:, 0], Triplets.of(whole[:, 1:])
        program.start = np.zeros(len(program.costs))
        program.centre = (2 - program.cone.multiples) * max(float(np.abs(program.offset).max()), 1)
        program.first_gap = max(float(np.abs(costs).max()), 1.0)
        self._misfit = float(np.abs(self._equalities.misfit).max(initial=0.0))
        if self._misfit > LEAST_TOLERANCE:
            point = form.algebraic()
            point.weights[self._equal] = self._equalities.contradiction()
            point.weights[:] *= 4 * (np.abs(form.costs).sum() + abs(incumbent.least) + 1)
            incumbent.adopt(form, point)

    def consider(self, iterate: Iterate) -> None:
        self.upper(iterate.x)
        self.lower(iterate.y, iterate.x)

    def _deficit(self, packed: Array) -> float:
        return -min(0.0, *map(spectrum.least_eigenvalue, self._form.cone.blocks(packed)))

    def upper(self, x: Array, weights: Array | None = None) -> None:
        form = self._form
        point = Point(x[: len(form.cone.multiples)], np.zeros(len(form.signs)))
        point.weights[self._signed] = form.signs[self._signed] * self.program.cone.tail(x).clip(0)
        point.weights[self._equal] = self._equalities.weights(form.total(point))
        if np.isfinite(x).all():
            self._incumbent.offer(point, self._deficit(x), 8 * EPS * float(np.abs(x).max()))

    def lower(self, y: Array, x: Array) -> None:
        """The value of moments that are feasible to a tolerance, less what their miss is worth."""
        incumbent, program = self._incumbent, self.program
        if not math.isfinite(value := program.constant + float(program.costs @ y)):
            return
        slack, incumbent.estimate = program.at(y), value
        deficit = max(self._deficit(slack), -float(program.cone.tail(slack).min(initial=0.0)))
        if max(deficit, self._misfit) <= max(min(incumbent.gap, 1e-4), LEAST_TOLERANCE):
            incumbent.lower = -math.inf  # a later price is the better one
            value -= deficit * abs(program.inner(x, 2 - program.cone.multiples))
            incumbent.offer_lower(
                value, Means(self._form, self._equalities.solutions @ np.append(1.0, y))
            )
