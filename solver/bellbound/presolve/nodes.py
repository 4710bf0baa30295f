"""One reduced structure for all nodes of an entropy, and the program that joins them.

The nodes differ only in their costs and in the norm of the adversary's operators. So the structure
is built once, with norm 1. Joined nodes share the moments in which the adversary has no part.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bellbound.npa import build
from bellbound.npa.basis import basis_of
from bellbound.npa.level import Level, too_low
from bellbound.npa.moment_matrix import MomentMatrix
from bellbound.presolve import face
from bellbound.presolve.equalities import independent
from bellbound.presolve.reduction import Reduction
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.scenario import Word, adjoint, reduced
from bellbound.problem.task import Task
from bellbound.problem.terms import Terms
from bellbound.sdp.cone import Cone, congruence, triangle
from bellbound.sdp.linalg.normal import Normal
from bellbound.sdp.program import Program, Triplets
from bellbound.support import matrices
from bellbound.support.numerics import Array, sums_by

# The norms magnify a residual, and a joint solve that is cut short has no finished node to show.
_PURITY = 0.01


class NodeStructure:
    """``projectors`` are those of the outcomes, if the dual lies on their face.

    Attributes:
        shared: The moments without the adversary, but the identity, and ``words`` has a word each.
        lengths: How many of the adversary's letters each row has.
        own, common: How many unknowns each node has alone, and how many it shares.
    """

    def __init__(self, task: Task, level: Level, projectors: Sequence[Polynomial]) -> None:
        *known, adversary = task.parties
        parties, eve = (*known, replace(adversary, norm=adversary.norm and 1.0)), len(known)
        assert isinstance(task.objective, Terms)
        objective = Terms(parties, task.objective.words, np.array(task.objective.as_written))
        task, basis = replace(task, objective=objective), basis_of(parties, level)
        build.require_room(task, level, build.BUILD_MATRICES)
        self.matrix = matrix = MomentMatrix(task, basis, build.existing_rows(task, basis))
        if matrix.linear.strays:
            raise too_low(level, task)
        if adversary.is_free:
            self.matrix = matrix = MomentMatrix(task, basis, build.useful_rows(matrix))
        self.reduction = reduction = Reduction(matrix)
        self.lengths = basis.spelled[eve][1][basis.rows[eve][matrix.rows]]
        labels, places = np.unique(matrix.labels, return_index=True)
        rows, columns = np.divmod(places, matrix.size)
        letters = basis.rows[eve][matrix.rows]
        is_shared = (basis.tables[eve][letters[rows], letters[columns]] == 0) & (labels > 0)
        is_shared &= labels < len(matrix.costs) - 1
        self.shared, words = labels[is_shared], [basis.words[row] for row in matrix.rows]
        pairs = zip(rows[is_shared], columns[is_shared], strict=True)
        self.words: tuple[Word, ...] = tuple(
            reduced(adjoint(words[i], parties) + words[j], parties) or () for i, j in pairs
        )

        self._vectors = face.kept_vectors(matrix, projectors) if projectors else np.eye(matrix.size)
        onto_face, length = congruence(self._vectors), matrix.size * (matrix.size + 1) // 2
        self.cone = Cone((self._vectors.shape[1],), reduction.program.cone.count)
        self._length = onto_face.shape[0]
        self._offset, self._centre = (
            np.append(onto_face @ own[:length], own[length:])
            for own in (reduction.program.offset, reduction.program.centre)
        )
        whole = reduction.program.operator
        operator = matrices.without_noise(
            matrices.stacked([onto_face @ whole[:length], whole[length:]])
        ).tocsc()
        is_common = abs(reduction.span[self.shared]).sum(axis=0)[1:] > 0
        own = np.flatnonzero(~is_common)
        if projectors:
            own = own[np.sort(independent((operator[:, own].T @ operator[:, own]).toarray())[0])]
        self._unknowns = np.concatenate([own, np.flatnonzero(is_common)])
        self.own, self.common = len(own), int(is_common.sum())
        self._triplets = Triplets.of(operator[:, self._unknowns])
        zeros, alone = np.zeros(self.own), Triplets.of(operator[:, own])
        self._alone = Program(self.cone, zeros, self._offset, alone, self._centre, zeros)
        self._normal = Normal(self._alone.operator, np.sqrt(self.cone.multiples))

    def costs(self, objective: Terms) -> Array:
        """By moment, in the units of the user's operators."""
        count = len(self.matrix.costs)
        places = self.matrix.linear.find(objective.words)
        return sums_by(
            np.where(places < 0, count - 1, places), np.array(objective.as_written), count
        )

    def joined(self, costs: Sequence[Array]) -> Program:
        """The blocks of all nodes, and then the numbers of all. Shared unknowns come last."""
        count, length, own = len(costs), self._length, self.own
        (entries, unknowns, values), node = self._triplets, np.arange(count)[:, np.newaxis]
        tails = (count - 1) * length + node * self.cone.count
        triplets = Triplets(
            (entries + np.where(entries < length, node * length, tails)).ravel(),
            (unknowns + np.where(unknowns < own, node, count - 1) * own).ravel(),
            np.tile(values, count),
        )
        offset, centre = (
            np.append(np.tile(each[:length], count), np.tile(each[length:], count))
            for each in (self._offset, self._centre)
        )
        totals = np.array(costs) @ self.reduction.span
        each, start = totals[:, 1 + self._unknowns], self.reduction.program.start[self._unknowns]
        return Program(
            Cone(self.cone.sizes * count, self.cone.count * count),
            np.append(each[:, :own], each[:, own:].sum(axis=0)),
            offset,
            triplets,
            centre,
            np.append(np.tile(start[:own], count), start[own:]),
            float(totals[:, 0].sum()),
            groups=np.append(np.repeat(np.arange(count), own), np.full(self.common, -1)),
            purity=_PURITY if count > 1 else 0.0,
        )

    def lifted(self, x: Array, node: int, costs: Array) -> tuple[Array, Array, Array]:
        """A node's dual matrix, its weights, and what it leaves on the ``shared`` moments."""
        length, numbers = self._length, self.cone.count
        tail = len(x) // (length + numbers) * length + node * numbers
        own = np.append(x[node * length :][:length], x[tail : tail + numbers])
        missed = (
            self._alone.adjoint_of(own)
            + (costs @ self.reduction.span)[1 + self._unknowns[: self.own]]
        )
        own -= self._alone.expand(self._normal.nearest(0 * own, missed))  # stays on the face
        dual = self._vectors @ triangle(self.cone.sizes[0]).matrix(own[:length]) @ self._vectors.T
        totals = self.matrix.sums(dual := (dual + dual.T) / 2) + costs
        weights = self.reduction.weights(own[length:], totals)
        return dual, weights, (totals - self.matrix.linear.pull(weights))[self.shared]
