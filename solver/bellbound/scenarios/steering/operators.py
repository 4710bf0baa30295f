"""Lists of operators A[x][a]: their layout, their faults, and valid ones near to rounded ones."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellbound.support.errors import InputError
from bellbound.support.ground import ROUNDING_NOISE
from bellbound.support.numerics import Array, Indices
from bellbound.support.printing import rounded_up

Matrices = NDArray[Any]  # complex, with the rows and the columns as the last two axes

LARGEST_TOLERANCE = 0.05  # of one printed decimal
_ROUNDING_AT_MOST = 0.005  # of two decimals; a larger fault is not blamed on rounding
_LARGEST_ENTRY = 1e6  # no valid entry exceeds 1, and below this nothing overflows
_FITTING_ROUNDS = 200
_INNER_BOX = 0.9  # the share of the tolerance that fitting uses, which leaves room for its end
# Other orders of the axes, and how each is turned into ours.
_OTHER_LAYOUTS = {
    "outcome, input, row, column": (1, 0, 2, 3),
    "row, column, outcome, input": (3, 2, 0, 1),
    "row, column, input, outcome": (2, 3, 0, 1),
}


def adjoint(matrices: Matrices) -> Matrices:
    return np.conj(np.swapaxes(matrices, -1, -2))


def hermitian_part(matrices: Matrices) -> Matrices:
    return np.asarray((matrices + adjoint(matrices)) / 2)


def traces(matrices: Matrices) -> Array:
    return np.asarray(np.einsum("...ii->...", matrices).real)


def times_identity(numbers: Array, dim: int) -> Matrices:
    return np.multiply.outer(numbers, np.eye(dim, dtype=complex))


def combined(weights: Array, matrices: Matrices) -> Matrices:
    """Σ_j weights[i, j] matrices[j] for each i, as one product of real matrices."""
    parts = np.ascontiguousarray(matrices).reshape(len(matrices), -1).view(float)
    return np.asarray(weights @ parts).view(complex).reshape(-1, *matrices.shape[1:])


def largest_part(matrices: Matrices) -> Array:
    """The largest real or imaginary part in each matrix, which is what a tolerance limits."""
    parts = np.maximum(np.abs(matrices.real), np.abs(matrices.imag))
    return np.asarray(parts.max(axis=(-1, -2)))


@dataclass(frozen=True, eq=False)
class Operators:
    """One matrix for each outcome a of each input x.

    Attributes:
        matrices: ``[operator, d, d]``, input by input.
        outcomes: How many each input has.
    """

    matrices: Matrices
    outcomes: tuple[int, ...]

    @classmethod
    def of(cls, nested: object) -> "Operators":
        """Read a user's ``nested[x][a]``, and refuse all but finite square matrices of one size."""
        matrices = []
        outcomes = []
        for x, of_input in enumerate(_members(nested, "the operators")):
            members = _members(of_input, f"input {x}")
            outcomes.append(len(members))
            for a, entries in enumerate(members):
                matrices.append(_square_matrix(entries, f"operator [{x}][{a}]"))
                if matrices[-1].shape != matrices[0].shape:
                    raise InputError(
                        f"operator [{x}][{a}] has {len(matrices[-1])} rows, "
                        f"and operator [0][0] has {len(matrices[0])}"
                    )
        return cls(np.array(matrices), tuple(outcomes))

    @property
    def dim(self) -> int:
        return int(self.matrices.shape[-1])

    @cached_property
    def starts(self) -> Indices:
        """``[input]``, the place of its first operator."""
        return np.cumsum((0, *self.outcomes[:-1]))

    @cached_property
    def inputs(self) -> Indices:
        """``[operator]``, its input."""
        return np.repeat(np.arange(len(self.outcomes)), self.outcomes)

    @cached_property
    def slots(self) -> Indices:
        """``[input, outcome]``, its operator. An input with fewer outcomes repeats its last."""
        last = np.array(self.outcomes)[:, None] - 1
        return np.asarray(self.starts[:, None] + np.minimum(np.arange(max(self.outcomes)), last))

    def by_input(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        """Split ``[operator, ...]`` into one array for each input."""
        return [values[start:end] for start, end in pairwise([*self.starts, len(values)])]

    def nested(self) -> list[Matrices]:
        """The operators as users index them, by ``[x][a]``."""
        return self.by_input(self.matrices)

    def sums(self) -> Matrices:
        """``[input, d, d]``, the sum over the outcomes."""
        return np.add.reduceat(self.matrices, self.starts)

    def shares(self) -> Array:
        """``[operator]``, its share of its input's trace."""
        weights = np.maximum(traces(self.matrices), 0.0) + np.finfo(float).tiny
        return np.asarray(weights / np.add.reduceat(weights, self.starts)[self.inputs])

    def incidence(self, answers: Indices) -> Array:
        """``[answer, operator]``, which is 1 where λ_x = a, and 0 elsewhere."""
        is_chosen = np.zeros((len(answers), len(self.matrices)))
        np.put_along_axis(is_chosen, answers + self.starts, 1.0, axis=1)
        return is_chosen

    def holding(self, matrices: Matrices) -> "Operators":
        """Other matrices in the same layout."""
        return replace(self, matrices=matrices)

    def look_like_measurements(self) -> bool:
        """Whether the first input's trace is nearer to d than to an assemblage's 1."""
        return bool(traces(self.sums()[0]) >= (1 + self.dim) / 2)


def _members(nested: Any, name: str) -> list[Any]:
    is_list = hasattr(nested, "__iter__") and getattr(nested, "ndim", 1) > 0
    if not is_list or isinstance(nested, str | bytes | Mapping | set):
        raise InputError(
            f"{name} must be a list, not {type(nested).__name__}; "
            "give one matrix for each input x and outcome a, indexed [x][a]"
        )
    members = list(nested)
    if not members:
        raise InputError(f"the list of {name} is empty")
    return members


def complex_array(entries: object, name: str) -> Matrices:
    """Convert to complex doubles, and refuse text, ragged rows and numbers that are not finite."""
    try:
        given = np.asarray(entries)
        if given.dtype.kind not in "biufcO":
            raise TypeError
        array = given.astype(complex)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold only numbers, in rows of one length") from None
    if not (np.abs(array) <= _LARGEST_ENTRY).all():
        raise InputError(f"{name} has an entry that is not finite, or is far above 1")
    return array


def _square_matrix(entries: object, name: str) -> Matrices:
    matrix = complex_array(entries, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        advice = "the axes are the input, the outcome, the row and the column"
        if matrix.ndim == 1 or matrix.shape[1:] == (1,):
            advice += ". For a ket give its projector, and for an observable O give (1 ± O)/2"
        raise InputError(
            f"{name} must be a square matrix, but has the shape {matrix.shape}; {advice}"
        )
    return matrix


class _Fault(NamedTuple):
    """A fault in words, and the least tolerance that could explain it."""

    words: str
    tolerance: float


def require_valid(operators: Operators, are_measurements: bool, tolerance: float) -> None:
    """Refuse operators with a fault that is too large to come from errors within the tolerance."""
    faults = _worst_faults(operators, are_measurements)
    unexplained = [fault for fault in faults if fault.tolerance > tolerance + ROUNDING_NOISE]
    if not unexplained:
        return
    for fault in unexplained:
        if fault.tolerance > _ROUNDING_AT_MOST:
            raise InputError(fault.words + _likely_mistake(operators, are_measurements, tolerance))
    needed = rounded_up(max(fault.tolerance for fault in unexplained), 2)
    advice = f"if the entries are rounded, give their tolerance (at least {needed})"
    raise InputError(f"{unexplained[0].words}; {advice}")


def _likely_mistake(operators: Operators, are_measurements: bool, tolerance: float) -> str:
    """Advice to append to an error, if a common mistake explains the faults. Otherwise nothing."""
    matrices = operators.matrices
    allowed = max(tolerance, ROUNDING_NOISE)
    if len(set(operators.outcomes)) == 1:
        array = np.array(operators.nested())
        for axes, order in _OTHER_LAYOUTS.items():
            reordered = array.transpose(order)
            if reordered.shape[2] != reordered.shape[3]:
                continue
            faults = _worst_faults(Operators.of(reordered), are_measurements)
            if all(fault.tolerance <= allowed for fault in faults):
                return f"; if the axes are {axes}, reorder them with np.transpose(array, {order})"
    if not are_measurements and np.allclose(traces(matrices), 1, atol=LARGEST_TOLERANCE):
        is_measurement = np.allclose(operators.sums(), np.eye(operators.dim), atol=allowed)
        if not is_measurement:
            return "; multiply each state by the probability of its outcome"
    return ""


def _worst_faults(operators: Operators, are_measurements: bool) -> Iterator[_Fault]:
    """Yield the worst fault of each sort, however small it is."""
    matrices = operators.matrices
    names = [f"[{x}][{a}]" for x, count in enumerate(operators.outcomes) for a in range(count)]

    skews = largest_part(matrices - adjoint(matrices))
    k = int(skews.argmax())
    words = f"operator {names[k]} is not Hermitian: it differs from its adjoint by {skews[k]:.2g}"
    yield _Fault(words, skews[k] / 2)

    # Errors of t in each part move ⟨ψ|A|ψ⟩ by at most t times the sum of the parts of |ψ⟩⟨ψ|.
    eigenvalues, vectors = np.linalg.eigh(hermitian_part(matrices))
    projectors = vectors[:, :, :1] @ adjoint(vectors[:, :, :1])
    reaches = (np.abs(projectors.real) + np.abs(projectors.imag)).sum(axis=(1, 2))
    k = int((eigenvalues[:, 0] / reaches).argmin())
    words = f"operator {names[k]} is not positive: it has the eigenvalue {eigenvalues[k, 0]:.2g}"
    yield _Fault(words, -eigenvalues[k, 0] / reaches[k])

    sums = operators.sums()
    counts = np.array(operators.outcomes)
    if are_measurements:
        misses = largest_part(sums - np.eye(operators.dim))
        x = int((misses / counts).argmax())
        words = f"input {x} does not sum to the identity: an entry is off by {misses[x]:.2g}"
        if np.allclose(traces(sums), 1, atol=LARGEST_TOLERANCE) and operators.dim > 1:
            words += "; its trace is 1, as that of an assemblage is"
        yield _Fault(words, misses[x] / counts[x])
        return

    misses = np.abs(traces(sums) - 1)
    x = int((misses / counts).argmax())
    words = f"the traces of input {x} do not sum to 1: they miss it by {misses[x]:.2g}"
    if np.allclose(sums, np.eye(operators.dim), atol=LARGEST_TOLERANCE) and operators.dim > 1:
        words += "; the operators sum to the identity, as measurements do"
    yield _Fault(words, misses[x] / (counts[x] * operators.dim))

    misses = largest_part(sums - sums[0])
    x = int((misses / (counts + counts[0])).argmax())
    words = (
        f"the assemblage signals: the reduced states of inputs 0 and {x} differ by {misses[x]:.2g}"
    )
    yield _Fault(words, misses[x] / (counts[x] + counts[0]))


def consistent(operators: Operators, are_measurements: bool) -> Operators:
    """Make them Hermitian, and give each input the same sum: the identity, or a state."""
    operators = operators.holding(hermitian_part(operators.matrices))
    sums = operators.sums()
    total = np.eye(operators.dim)
    if not are_measurements:
        mean = sums.mean(axis=0)
        total = mean + total * (1 - traces(mean)) / operators.dim
    # Each operator takes its share of the defect, so one that is zero stays so.
    defects = (total - sums)[operators.inputs]
    return operators.holding(operators.matrices + operators.shares()[:, None, None] * defects)


def fitted(given: Operators, are_measurements: bool, tolerance: float) -> Operators:
    """Find valid operators near to the given ones, within the tolerance if that can be done.

    It projects in turn on the positive matrices, on the tolerance's box, and on the right sums.
    """
    operators = consistent(given, are_measurements)
    reach = _INNER_BOX * tolerance
    for _ in range(_FITTING_ROUNDS if tolerance else 0):
        valid = _made_positive(operators)
        if largest_part(valid.matrices - given.matrices).max() <= tolerance:
            return valid
        eigenvalues, vectors = np.linalg.eigh(operators.matrices)
        positive = (vectors * np.maximum(eigenvalues, 0)[:, None, :]) @ adjoint(vectors)
        move = positive - given.matrices
        move = move.real.clip(-reach, reach) + 1j * move.imag.clip(-reach, reach)
        operators = consistent(given.holding(given.matrices + move), are_measurements)
    return _made_positive(operators)


def _made_positive(operators: Operators) -> Operators:
    """Mix in just enough of equally likely outcomes with multiples of the identity."""
    counts = np.array(operators.outcomes)[operators.inputs]
    levels = traces(operators.sums()[0]) / (operators.dim * counts)
    deficits = np.maximum(-np.linalg.eigvalsh(operators.matrices)[:, 0], 0)
    weight = (deficits / (deficits + levels)).max()
    uniform = times_identity(levels, operators.dim)
    return operators.holding((1 - weight) * operators.matrices + weight * uniform)
