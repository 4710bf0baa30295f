"""The question as its user states it, and the proof that a witness bounds the visibility.

A *witness* is a Hermitian F[x][a] for each operator, and its value is Σ tr(F[x][a] A[x][a]). Let β
bound the eigenvalues of Σ_x F[x][λ_x] for all answers λ. On operators with a model, the value is
Σ_λ tr(G_λ Σ_x F[x][λ_x]) <= β t, where t is d for measurements and 1 for an assemblage. If the
value is at least W on the data and at least L < W on the noise, a model at the visibility v needs

    v W + (1 - v) L <= β t.

General noise can be any operators with the data's sum ρ. The dual then has *floors* Z[x] ⪯ F[x][a],
which give L = Σ_x tr(Z[x] ρ).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from bellbound.scenarios.program import Numbers
from bellbound.scenarios.scenario import Level, Scenario
from bellbound.scenarios.steering import exact as in_whole_numbers
from bellbound.scenarios.steering import sphere, tree
from bellbound.scenarios.steering.operators import (
    LARGEST_TOLERANCE,
    Matrices,
    Operators,
    adjoint,
    require_valid,
)
from bellbound.support.choices import NOISES
from bellbound.support.encoding import Encoded, Header, Members
from bellbound.support.errors import (
    CertificateError,
    InputError,
    TooLargeError,
    non_negative,
    whole_number,
)
from bellbound.support.freezing import frozen
from bellbound.support.ground import ROUNDING_NOISE, Ground
from bellbound.support.limits import readable_count
from bellbound.support.numerics import Array, round_up

# A step of the search factors a dense matrix with about a row for each real unknown of a witness.
MOST_UNKNOWNS = 5000
MOST_QUBIT_OPERATORS = 600  # the work on the sphere grows with their cube
MOST_ENTRIES = 4 * 10**10  # answers times d², of which ``tree`` must prune all but a few percent
_LARGEST_DUAL = 1e100  # whose square does not overflow


class Dual(NamedTuple):
    """The numbers of the proof.

    Attributes:
        bounds: β for a qubit, and otherwise one for each input, as in ``tree``.
        floors: Z ``[input, d, d]`` for general noise, and otherwise of no length.
    """

    witness: Operators
    bounds: Array
    floors: Matrices

    def arrays(self) -> list[Array]:
        """As a certificate holds them."""
        return [_parts(self.witness.matrices), self.bounds, _parts(self.floors)]


class WitnessValues(NamedTuple):
    """W, L and β t. The first two hold for all valid operators within the tolerance."""

    on_data: Fraction
    on_noise: Fraction
    bound: Fraction

    def visibility(self) -> float:
        """(β t - L) / (W - L) rounded up, or 1 if the data do not violate the witness."""
        if self.on_data <= max(self.on_noise, self.bound):
            return 1.0
        room_above_noise = max(self.bound - self.on_noise, Fraction(0))
        return round_up(room_above_noise / (self.on_data - self.on_noise))


@dataclass(frozen=True, eq=False)
class Steering(Scenario):
    """Measurements or an assemblage, and the noise that is mixed into them.

    Attributes:
        tolerance: The real and the imaginary part of each entry is good to this.
    """

    operators: Operators
    are_measurements: bool
    noise: str = NOISES[0]
    tolerance: float = 0.0

    kind = "steering"

    def __post_init__(self) -> None:
        vars(self)["noise"] = checked_noise(self.noise)
        vars(self)["tolerance"] = checked_tolerance(self.tolerance)
        _require_within_reach(self.operators)
        require_valid(self.operators, self.are_measurements, self.tolerance)
        frozen(self.operators.matrices)

    @property
    def ground(self) -> Ground:
        return Ground(tolerance=self.tolerance)

    def within(self, tolerance: float) -> Self:
        """The same statement with another tolerance."""
        return replace(self, tolerance=tolerance)

    def encoded(self) -> Encoded:
        header = {
            "outcomes": list(self.operators.outcomes),
            "measurements": self.are_measurements,
            "noise": self.noise,
            "tolerance": self.tolerance,
        }
        return Encoded(header, {"operators": _parts(self.operators.matrices)})

    @classmethod
    def decoded(cls, header: Header, members: Members) -> Self:
        outcomes = tuple(whole_number("outcomes", count, 1) for count in header["outcomes"])
        parts = np.array(members.pop("operators"), np.float64)
        if parts.ndim != 4 or parts.shape[:2] != (2, sum(outcomes)):
            raise InputError("its operators do not fit their numbers of outcomes")
        if not isinstance(header["measurements"], bool):
            raise InputError("it does not say whether its operators are measurements")
        unchecked = Operators(_from_parts(parts), outcomes)
        _require_within_reach(unchecked)
        operators = Operators.of(unchecked.nested())
        return cls(operators, header["measurements"], header["noise"], header["tolerance"])

    def upper_bound(
        self, level: Level, dual: Sequence[Array], exact: bool = False, room: float = 1
    ) -> float:
        """The visibility that the witness rules out, or 1 if its bounds do not hold.

        The values are always worked out in rational numbers, so a claim needs no ``room``.
        """
        if level is not None:
            raise CertificateError("it names a level, and a steering witness has none")
        numbers = self.dual_of(dual)
        if not all((np.abs(array) <= _LARGEST_DUAL).all() for array in dual):
            return math.inf
        visibility = self.values(numbers).visibility()
        if visibility == 1 or not _holds_in_doubles(numbers):
            return 1.0
        if exact and not _holds_exactly(numbers):
            return 1.0
        return visibility

    def dual_of(self, arrays: Sequence[Array]) -> Dual:
        """Undo ``Dual.arrays``, and refuse arrays of other shapes or that are not Hermitian."""
        count, dim, _ = self.operators.matrices.shape
        inputs = len(self.operators.outcomes)
        shapes = [
            (2, count, dim, dim),
            (1 if dim == 2 else inputs,),
            (2, inputs if self.noise == "general" else 0, dim, dim),
        ]
        if [array.shape for array in arrays] != shapes:
            raise CertificateError("its witness does not fit the operators and the noise")
        witness = _from_parts(arrays[0])
        floors = _from_parts(arrays[2])
        if not all(np.array_equal(matrices, adjoint(matrices)) for matrices in (witness, floors)):
            raise CertificateError("its witness is not Hermitian")
        return Dual(self.operators.holding(witness), arrays[1], floors)

    def values(self, dual: Dual) -> WitnessValues:
        """Work out W, L and β t exactly. They mean something only if the dual's bounds hold."""
        dim = self.operators.dim
        error = Fraction(self.tolerance) + Fraction(ROUNDING_NOISE)
        data = _fractions(self.operators.matrices)  # [part, operator, row, column]
        witness = _fractions(dual.witness.matrices)
        # W = Σ tr(F A), which for Hermitian F is the sum of the products of their parts.
        on_data = (witness * data).sum() - error * np.abs(witness).sum()

        if self.noise == "depolarising":
            # The noise is tr(A) 1/d, and tr(A) is off by at most d errors.
            witness_traces = witness[0].trace(axis1=1, axis2=2)
            data_traces = data[0].trace(axis1=1, axis2=2)
            on_noise = witness_traces @ data_traces / dim - error * np.abs(witness_traces).sum()
        elif self.are_measurements:
            # L = Σ_x tr Z[x], since the noise sums to the identity.
            on_noise = _fractions(dual.floors)[0].sum(axis=0).trace()
        else:
            # L = Σ_x tr(Z[x] ρ), where ρ is the first input's sum, with an error from each outcome.
            floor = _fractions(dual.floors).sum(axis=1)
            count = self.operators.outcomes[0]
            reduced_state = data[:, :count].sum(axis=1)
            on_noise = (floor * reduced_state).sum() - count * error * np.abs(floor).sum()

        trace = dim if self.are_measurements else 1
        return WitnessValues(on_data, on_noise, Fraction(dual.bounds[0]) * trace)


def checked_noise(noise: object) -> str:
    """The name of a noise, which may have the American spelling."""
    name = noise.replace("depolarizing", "depolarising") if isinstance(noise, str) else None
    if name is None or name not in NOISES:
        given = repr(noise) if isinstance(noise, str) else type(noise).__name__
        raise InputError(f"noise must be {' or '.join(map(repr, NOISES))}, not {given}")
    return name


def checked_tolerance(tolerance: object) -> float:
    checked = non_negative("tolerance", tolerance)
    if checked > LARGEST_TOLERANCE:
        raise InputError(f"tolerance must be at most {LARGEST_TOLERANCE}, not {checked:g}")
    return checked


def floor_error(witness: Operators, floors: Matrices) -> float:
    """A bound on the rounding in testing Z[x] - F[x][a], which is a sum of two operators."""
    both = np.concatenate([witness.matrices, floors])
    return tree.rounding_error(Operators(both, (len(witness.matrices), len(floors))))


def _holds_in_doubles(dual: Dual) -> bool:
    """Whether the floors are below the witness, and β bounds every answer, despite rounding."""
    witness, bounds, floors = dual
    if len(floors):
        differences = floors[witness.inputs] - witness.matrices
        if not tree.is_below(differences, 0.0, floor_error(witness, floors)).all():
            return False
    if witness.dim == 2:
        return bool(sphere.largest(witness, bounds[0], slack=0.0).bound <= bounds[0])
    # No eigenvalue is anywhere near this, and the bound on the rounding assumes it.
    if np.abs(bounds).max() > 2 * tree.scale(witness):
        return False
    test = partial(tree.is_below, error=tree.rounding_error(witness))
    return tree.holds(witness.nested(), bounds, test)


def _holds_exactly(dual: Dual) -> bool:
    witness, bounds, floors = dual
    if len(floors) and not in_whole_numbers.are_above(witness.matrices, floors[witness.inputs]):
        return False
    return in_whole_numbers.bounds_hold(witness, bounds)


def _require_within_reach(operators: Operators) -> None:
    count = len(operators.matrices)
    dim = operators.dim
    if dim == 2 and count > MOST_QUBIT_OPERATORS:
        raise TooLargeError(
            f"too large: there are {count} operators, and the limit for a qubit is "
            f"{MOST_QUBIT_OPERATORS}"
        )
    if count * dim**2 > MOST_UNKNOWNS:
        raise TooLargeError(
            f"too large: {count} operators in dimension {dim} have {count * dim**2} entries, "
            f"and the limit is {MOST_UNKNOWNS}"
        )
    answers = math.prod(operators.outcomes)
    if dim != 2 and answers * dim**2 > MOST_ENTRIES:
        raise TooLargeError(
            f"too large: there are {readable_count(answers)} ways to choose an outcome for each "
            f"input, and the limit in dimension {dim} is {MOST_ENTRIES // dim**2}"
        )


def _parts(matrices: Matrices) -> Array:
    """The real and the imaginary parts, along a new first axis."""
    return np.stack([matrices.real, matrices.imag])


def _from_parts(parts: Array) -> Matrices:
    matrices = np.array(parts[0], complex)
    matrices.imag = parts[1]
    return matrices


def _fractions(matrices: Matrices) -> Numbers:
    return np.asarray(np.frompyfunc(Fraction, 1, 1)(_parts(matrices)))
