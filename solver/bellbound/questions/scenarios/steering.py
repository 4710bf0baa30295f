"""Are these measurements compatible, and is this assemblage steerable? Up to which noise?"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from bellbound.questions.result import Status
from bellbound.questions.scenarios.steering_result import SteeringResult, SteeringWitness
from bellbound.scenarios.scenario import ScenarioCertificate
from bellbound.scenarios.steering.operators import (
    LARGEST_TOLERANCE,
    Matrices,
    Operators,
    adjoint,
    complex_array,
    fitted,
    largest_part,
    require_valid,
)
from bellbound.scenarios.steering.search import ColumnSearch, SteeringProgress
from bellbound.scenarios.steering.statement import Steering, checked_tolerance
from bellbound.sdp.settings import Settings
from bellbound.support.display import with_bar
from bellbound.support.errors import InputError
from bellbound.support.ground import ROUNDING_NOISE
from bellbound.support.printing import rounded_up
from bellbound.support.threads import thread_limit

OperatorLists = Iterable[Iterable[ArrayLike]]


@with_bar
def joint_measurability(
    measurements: OperatorLists,
    noise: str = "depolarising",
    gap: float = 1e-6,
    time_limit: float | None = None,
    *,
    tolerance: float = 0.0,
    threads: int | None = None,
    progress: Callable[[SteeringProgress], object] | bool | None = None,
) -> SteeringResult:
    """The largest v <= 1 at which the measurements v M + (1 - v) noise are jointly measurable.

    They are incompatible just if it is below 1. Ctrl-C returns the best so far.

    Args:
        measurements: ``[x][a]``, a matrix for each outcome a of each input x.
        noise: "depolarising" is tr(M) 1/d, and "general" is whichever measurements help most.
        gap: It stops once the ends are this near.
        time_limit: Seconds.
        tolerance: For rounded matrices: the real and imaginary part of each entry is good to this.
        threads: At most this many threads.
        progress: Called now and then with both ends. True draws a bar.
    """
    settings = Settings.checked(gap, time_limit, threads, progress)
    return _visibility(Steering(Operators.of(measurements), True, noise, tolerance), settings)


@with_bar
def steering_visibility(
    assemblage: OperatorLists,
    gap: float = 1e-6,
    time_limit: float | None = None,
    *,
    noise: str = "depolarising",
    tolerance: float = 0.0,
    threads: int | None = None,
    progress: Callable[[SteeringProgress], object] | bool | None = None,
) -> SteeringResult:
    """The largest v <= 1 at which the assemblage v σ + (1 - v) noise has local hidden states.

    It is steerable just if that is below 1. The other arguments are those of
    ``joint_measurability``.

    Args:
        assemblage: ``[x][a]``, Bob's state after Alice's outcome a of her input x, times the
            probability of that outcome.
        noise: "depolarising" is tr(σ) 1/d, and "general" is whichever assemblage with the same
            reduced state helps most.
    """
    settings = Settings.checked(gap, time_limit, threads, progress)
    return _visibility(Steering(Operators.of(assemblage), False, noise, tolerance), settings)


def assemblage(
    state: ArrayLike, measurements: OperatorLists, *, tolerance: float = 0.0
) -> list[Matrices]:
    """Bob's assemblage σ[x][a] = tr_A((M[x][a] ⊗ 1) ρ), for ``steering_visibility``.

    Args:
        state: A vector or a density matrix. Alice's is the first factor, as in ``np.kron``.
        measurements: Alice's, as ``[x][a]``.
        tolerance: Accept the faults that errors of this size in the entries can explain. The
            errors in the assemblage can be several times larger.
    """
    tolerance = checked_tolerance(tolerance)
    alices = Operators.of(measurements)
    require_valid(alices, are_measurements=True, tolerance=tolerance)
    density = _density_matrix(state, tolerance)
    bobs_dim, remainder = divmod(len(density), alices.dim)
    if remainder:
        raise InputError(
            f"the state has dimension {len(density)}, which is no multiple of Alice's {alices.dim}"
        )
    if bobs_dim == 1:
        raise InputError(
            f"the state has Alice's dimension {alices.dim}, which leaves nothing for Bob; "
            "give the state of both"
        )
    by_party = density.reshape(alices.dim, bobs_dim, alices.dim, bobs_dim)
    return alices.by_input(np.einsum("kji,imjn->kmn", alices.matrices, by_party))


def _density_matrix(state: ArrayLike, tolerance: float) -> Matrices:
    density = complex_array(state, "the state")
    if density.ndim == 1 or density.shape[1:] == (1,):
        density = np.outer(density, density.conj())
    if density.ndim != 2 or density.shape[0] != density.shape[1] or not density.size:
        raise InputError(
            f"the state must be a vector or a square matrix, but has the shape {density.shape}"
        )
    # Errors of t in each part of each entry have a norm of less than this.
    allowed = 2 * len(density) * (tolerance + ROUNDING_NOISE)
    faults = {
        "is not Hermitian": largest_part(density - adjoint(density)),
        "is not positive": -np.linalg.eigvalsh(density)[0],
        "is not normalised": abs(density.trace() - 1),
    }
    for words, size in faults.items():
        if size > allowed:
            raise InputError(f"the state {words}, by {size:.2g}")
    return density


def _visibility(statement: Steering, settings: Settings) -> SteeringResult:
    given = statement.operators
    clock = settings.clock
    with clock.deferring_ctrl_c(), thread_limit(given.matrices.size, settings.threads):
        valid = fitted(given, statement.are_measurements, statement.tolerance)
        moved = float(largest_part(valid.matrices - given.matrices).max())
        if moved > LARGEST_TOLERANCE:
            raise InputError(
                f"no valid matrices were found within the tolerance {statement.tolerance:g}; "
                f"the nearest that were found differ by {moved:.2g} in an entry"
            )
        if moved > statement.tolerance + ROUNDING_NOISE:
            # The upper end must cover the operators that the lower end is about.
            widened = float(rounded_up(moved, 2))
            statement = statement.within(min(widened, LARGEST_TOLERANCE))
        search = ColumnSearch(statement, valid, settings)
        search.run()
        certificate = ScenarioCertificate.of(statement, None, search.dual.arrays())

    lower = search.model.visibility
    status: Status = clock.stop or "bound"
    if certificate.upper - lower <= settings.gap:
        status = "optimal"
    witness = None
    if certificate.upper < 1:
        witness = SteeringWitness.of(statement, search.dual)
    return SteeringResult(
        lower=lower,
        upper=certificate.upper,
        status=status,
        seconds=clock.elapsed,
        model=search.model,
        witness=witness,
        certificate=certificate,
        operators=valid.nested(),
        tolerance=statement.tolerance,
    )
