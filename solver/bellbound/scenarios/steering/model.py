"""The lower end: a parent measurement or hidden states, repaired to have the right marginals."""

from dataclasses import dataclass, field

import numpy as np

from bellbound.scenarios.steering.operators import (
    Matrices,
    Operators,
    adjoint,
    combined,
    hermitian_part,
    times_identity,
    traces,
)
from bellbound.scenarios.steering.working import WorkingForm
from bellbound.support.numerics import Array, Indices

NEARLY_ONE = 1 - 1e-8  # as near as the search surely gets, where the data are on the boundary
_MARGIN = 1e-11  # of more noise, which outweighs the rounding of the repair itself


@dataclass(frozen=True, eq=False)
class SteeringModel:
    """A parent measurement, or hidden states, whose marginals are v A + (1 - v) ``noise``.

    Attributes:
        visibility: That v.
        operators: ``[k, d, d]``, the positive G_k. The trace of a hidden state is its probability.
        answers: ``[k, x]``, the outcome that G_k gives to the input x.
        noise: ``[x][a]``, the operators that are mixed in.
    """

    visibility: float
    operators: Matrices = field(repr=False)
    answers: Indices = field(repr=False)
    noise: list[Matrices] = field(repr=False)

    def marginals(self) -> list[Matrices]:
        """``[x][a]``, the sum of the G_k that answer a to x."""
        return [
            np.array([self.operators[given == a].sum(axis=0) for a in range(len(noise))])
            for given, noise in zip(self.answers.T, self.noise, strict=True)
        ]


class NoiseModel:
    """A model of depolarising noise with few answers, which can absorb any small residual.

    Its first answer has the anchor of each input. Each of the next ones, the *star*, differs from
    that in one input, so residuals in the marginals can be put on them one by one.

    Attributes:
        answers: ``[answer, input]``.
        weights: ``[answer]``, their probabilities. Each G is its weight times the identity.
        others: The working operators that are no anchor, in the order of the star.
    """

    def __init__(self, form: WorkingForm) -> None:
        self._form = form
        operators = form.operators
        self.others = np.setdiff1d(np.arange(len(form.shares)), form.anchors)
        star = np.tile(form.anchors, (1 + len(self.others), 1))
        star[1 + np.arange(len(self.others)), operators.inputs[self.others]] = self.others
        star -= operators.starts
        # Together they take half of the rarest anchor, so no outcome's share is used up.
        star_weights = np.append(1.0, form.shares[self.others])
        star_weights *= form.shares[form.anchors].min() / (2 * star_weights.sum())

        remaining = form.shares - star_weights @ operators.incidence(star)
        coupled, coupled_weights = _coupling(operators.by_input(remaining))
        self.answers = np.concatenate([star, coupled])
        self.weights = np.concatenate([star_weights, coupled_weights])

    def by_itself(self) -> SteeringModel:
        """The model at the visibility 0."""
        dim = self._form.dim
        noise = times_identity(self._form.shares, dim)
        return self._for_user(0.0, times_identity(self.weights, dim), self.answers, noise)

    def repaired(self, answers: Indices, blocks: Matrices, visibility: float) -> SteeringModel:
        """Correct the marginals of positive blocks, and mix in this model until all is positive."""
        form = self._form
        operators = form.operators
        depolarised = times_identity(form.shares, form.dim)
        marginals = combined(operators.incidence(answers).T, blocks)
        noise = depolarised
        if form.is_general:
            visibility = min(visibility, 1.0)
            noise = _as_measurements(operators.holding(marginals - visibility * operators.matrices))
        targets = visibility * operators.matrices + (1 - visibility) * noise

        residuals = (targets - marginals)[self.others]
        total_residual = operators.holding(targets).sums()[0] - blocks.sum(axis=0)
        corrections = np.concatenate([[total_residual - residuals.sum(axis=0)], residuals])
        deficits = -np.linalg.eigvalsh(corrections)[:, 0]
        # The noise is added with this weight, beside a weight of 1 for the corrected blocks.
        weight = max((deficits / self.weights[: len(corrections)]).max(), 0.0) + _MARGIN
        weight = max(weight, visibility - 1)
        added = times_identity(weight * self.weights, form.dim)
        added[: len(corrections)] += corrections

        if form.is_general:
            noise = ((1 - visibility) * noise + weight * depolarised) / (1 - visibility + weight)
        mixed = np.concatenate([blocks, added]) / (1 + weight)
        reached = min(visibility / (1 + weight), 1.0)
        return self._for_user(reached, mixed, np.concatenate([answers, self.answers]), noise)

    def _for_user(
        self, visibility: float, blocks: Matrices, answers: Indices, noise: Matrices
    ) -> SteeringModel:
        """Add up the blocks of equal answers, and leave the working form."""
        form = self._form
        distinct, labels = np.unique(answers, axis=0, return_inverse=True)
        merged = np.zeros((len(distinct), form.dim, form.dim), complex)
        np.add.at(merged, labels.ravel(), blocks)
        users = form.statement.operators
        users_noise = np.zeros_like(users.matrices)
        users_noise[form.kept] = hermitian_part(form.root @ noise @ adjoint(form.root))
        return SteeringModel(
            float(visibility),
            hermitian_part(form.root @ merged @ adjoint(form.root)),
            form.users_answers(distinct),
            users.by_input(users_noise),
        )


def _coupling(distributions: list[Array]) -> tuple[Indices, Array]:
    """Answers and their weights with these marginals: all inputs read off one uniform number."""
    ends = [np.cumsum(distribution) for distribution in distributions]
    cuts = np.unique(np.concatenate([[0.0, ends[0][-1]], *(end[:-1] for end in ends)]))
    answers = [np.searchsorted(end[:-1], cuts[:-1], side="right") for end in ends]
    return np.column_stack(answers), np.diff(cuts)


def _as_measurements(operators: Operators) -> Matrices:
    """Make nearly positive operators positive, and scale each input's to sum to the identity."""
    dim = operators.dim
    eigenvalues, vectors = np.linalg.eigh(operators.matrices)
    # The least eigenvalue keeps the sums well conditioned, even where all the operators vanish.
    least = np.finfo(float).eps * (1 + np.abs(traces(operators.matrices)).max() / dim)
    positive = (vectors * np.maximum(eigenvalues, least)[:, None, :]) @ adjoint(vectors)
    eigenvalues, vectors = np.linalg.eigh(operators.holding(positive).sums())
    inverse_roots = (vectors / np.sqrt(np.maximum(eigenvalues, least))[:, None, :]) @ adjoint(
        vectors
    )
    scaling = inverse_roots[operators.inputs]
    return hermitian_part(scaling @ positive @ scaling)
