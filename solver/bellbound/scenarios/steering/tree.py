"""Bound a witness of any dimension over all answers, by branch and bound on the inputs.

``bounds[k]`` bounds the eigenvalues of Σ_{x >= k} F[x][λ_x] for all λ, so ``bounds[0]`` is the
witness's own. A sum over the inputs before j needs no more branching once its eigenvalues are below
``bounds[k] - bounds[j]``. This is Russian doll search (Verfaillie, Lemaître and Schiex, AAAI 1996).
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bellbound.scenarios.steering.operators import Matrices, Operators
from bellbound.scenarios.steering.sphere import UNDERFLOW
from bellbound.support.clock import Clock, OutOfTimeError
from bellbound.support.numerics import EPS, Array, Indices

# Tells which of some matrices surely have all their eigenvalues below a number.
IsBelow = Callable[[Matrices, Any], NDArray[np.bool_]]

_CHUNK = 50_000  # entries of matrices at once, which stay in the cache
_MOST_WORK = 2e9  # entries that are tested for one bound, which take about a minute


def rounding_error(witness: Operators) -> float:
    """A bound on the rounding in the sums, and in ``is_below`` at a level of up to 4 ``scale``.

    Cholesky's algorithm, if it ends, has factored a matrix that is off by at most 2 (d + 2) EPS
    times the trace (Higham, Accuracy and Stability of Numerical Algorithms, Theorem 10.3, with
    Lemma 3.5 for complex numbers). That trace is at most 5 d ``scale``.
    """
    dim = witness.dim
    operations = len(witness.outcomes) + 10 * dim * (dim + 2) + 16
    return EPS * operations * scale(witness) + UNDERFLOW


def scale(witness: Operators) -> float:
    """A bound on the norm of every sum of one operator from each input."""
    norms = np.linalg.norm(witness.matrices, axis=(1, 2))
    return float(norms[witness.slots].max(axis=1).sum()) + UNDERFLOW


def is_below(matrices: Matrices, level: float, error: float) -> NDArray[np.bool_]:
    """Tell for which matrices Cholesky's algorithm factors (level - error) 1 - matrix."""
    dim = matrices.shape[-1]
    rest = np.moveaxis((level - error) * np.eye(dim) - matrices, 0, -1).copy()  # [row, column, k]
    is_positive = np.ones(len(matrices), bool)
    with np.errstate(all="ignore"):  # what follows a failed pivot is never used
        for _ in range(dim):
            pivots = rest[0, 0].real
            is_positive &= pivots > 0
            column = rest[1:, 0] * (1 / np.sqrt(pivots))
            rest = rest[1:, 1:] - column[:, None] * column.conj()
    return is_positive


def holds(by_input: Sequence[Matrices], bounds: NDArray[Any], test: IsBelow) -> bool:
    """Whether the test proves all the bounds, each with the help of the later ones."""
    try:
        for first in reversed(range(len(by_input))):
            if any(len(sums) for sums, _ in _unsettled(by_input[first:], bounds[first:], test)):
                return False
    except OutOfTimeError:
        return False
    return True


def largest(witness: Operators, floor: float, slack: float, clock: Clock) -> tuple[Array, Indices]:
    """Find bounds that ``holds`` accepts, and the answers ``[answer, input]`` that raised them.

    The first is ``floor``, or else ``slack`` above the largest eigenvalue. Where the time or the
    allowed work runs out, an input adds its own largest eigenvalue to the next bound.
    """
    by_input = witness.nested()
    error = rounding_error(witness)
    test = partial(is_below, error=2 * error)  # stricter than the check, to leave that some room
    bounds = np.zeros(len(by_input) + 1)
    raising = [np.zeros((0, len(by_input)), int)]
    for first in reversed(range(len(by_input))):
        bounds[first] = floor if first == 0 else -scale(witness)
        try:
            for sums, answers in _unsettled(by_input[first:], bounds[first:-1], test):
                clock.check()
                if not len(sums):
                    continue
                top = np.linalg.eigvalsh(sums)[:, -1].max()
                bounds[first] = max(bounds[first], top + 4 * error)
                if first == 0:
                    bounds[0] = max(bounds[0], top + 4 * error + slack)
                    raising.append(answers)
        except OutOfTimeError:
            top = np.linalg.eigvalsh(by_input[first])[:, -1].max()
            bounds[first] = bounds[first + 1] + top + 4 * error
    return bounds[:-1], np.concatenate(raising)


def _unsettled(
    by_input: Sequence[Matrices], bounds: NDArray[Any], test: IsBelow
) -> Iterator[tuple[Matrices, Indices]]:
    """Yield the whole sums that the test cannot put below ``bounds[0]``, with their answers.

    It yields after every chunk of work, often nothing. The caller may raise ``bounds[0]`` then.

    Raises:
        OutOfTimeError: It has done the most work that is allowed.
    """
    stack = [(np.zeros_like(by_input[0][:1]), np.zeros((1, 0), int))]
    # The exact check's real blocks have twice the rows, and must be allowed as many sums.
    rows = by_input[0].shape[-1] // (1 if np.iscomplexobj(by_input[0]) else 2)
    work = 0
    while stack:
        sums, answers = stack.pop()
        x = answers.shape[1]
        is_last = x + 1 == len(by_input)
        count = len(by_input[x])
        sums = (sums[:, None] + by_input[x]).reshape(-1, *sums.shape[1:])
        work += len(sums) * rows**2
        if work > _MOST_WORK:
            raise OutOfTimeError
        level = bounds[0] if is_last else bounds[0] - bounds[x + 1]
        kept = np.flatnonzero(~test(sums, level))
        sums = sums[kept]
        answers = np.column_stack([answers[kept // count], kept % count])
        if is_last:
            yield sums, answers
            continue
        chunk = max(_CHUNK // by_input[x + 1].size, 1)
        for start in range(0, len(kept), chunk):
            stack.append((sums[start : start + chunk], answers[start : start + chunk]))
        yield sums[:0], answers[:0]
