"""The no-signalling bound: a linear program, whose dual point is checked like any other.

The unknowns m are the means of the table's entries, each a product of one operator or none from
each party. The costs are the table's coefficients, *normalised*: without the constant, and in units
of 2^exponent. The dual point is a *weight* for each constraint p >= 0, in those units.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial, reduce
from typing import Any, Literal

import numpy as np

from bellbound.npa import build
from bellbound.npa.level import lowest_level
from bellbound.problem.inequality import Inequality
from bellbound.problem.polynomial import Polynomial
from bellbound.problem.scenario import Party
from bellbound.problem.task import Task, as_inequality
from bellbound.proof import check
from bellbound.questions.bounds.bound import solve_model
from bellbound.questions.result import Result
from bellbound.sdp.linalg import simplex
from bellbound.sdp.models import RelaxationModel
from bellbound.sdp.postsolve import Offer, checked_bound
from bellbound.sdp.settings import Settings
from bellbound.solving.units import units_of
from bellbound.support import matrices, memo
from bellbound.support.clock import Clock
from bellbound.support.display import Lines, Shown, status_of
from bellbound.support.errors import InputError
from bellbound.support.ground import PROVED, Ground
from bellbound.support.limits import readable_count, require_memory
from bellbound.support.matrices import Matrix
from bellbound.support.numerics import EPS, TINY, Array, round_up, sum_up
from bellbound.support.printing import rounded_up

MOST_PROBABILITIES = 30_000  # for a linear program that runs beside another question
LEAST_SECONDS = 0.5  # that it gets there, whatever the time limit
_MOST_EXACT_TERMS = 30_000  # rational arithmetic on more would take longer than the solve
_MOST_DENSE = 150  # probabilities; up to here our simplex method is as quick as a loaded HiGHS
_INTERIOR_FROM = 3000  # probabilities; beyond it the simplex method is the slower
_DENOMINATOR = 5040  # 7!, the largest of a weight that counts as a simple fraction
_TOLERANCE = 1e-10  # the least that HiGHS accepts
_POLL_SECONDS = 0.05  # between two looks at the clock while HiGHS runs
_HIGHS_LATENESS = 0.5  # seconds after its own limit, for which HiGHS is still waited for

_Status = Literal["optimal", "time_limit", "interrupted", "bound"]


@dataclass(frozen=True, eq=False, repr=False)
class NoSignallingResult(Shown):
    """No no-signalling behaviour, and so no quantum one, exceeds ``upper``.

    Attributes:
        status: "optimal", or why the bound is only the sum of the coefficients' magnitudes.
        weights: The proof: a weight for each probability, in the order of the linear constraints
            of p >= 0.
    """

    upper: float
    status: Literal["optimal", "time_limit", "interrupted", "bound"]
    seconds: float
    weights: Array = field(repr=False)
    rests_on: Ground = field(default=PROVED, kw_only=True)

    def lines(self) -> Lines:
        upper = f"{rounded_up(self.upper)} ({self.rests_on})"
        return [("no-signal", upper), ("status", status_of(self))]


def probabilities(inequality: Inequality) -> int:
    """How many p(ab...|xy...) the scenario has."""
    return math.prod(max(party.inputs * party.outcomes, 1) for party in inequality.parties)


def no_signalling(
    inequality: Inequality | Polynomial, *, time_limit: float | None = None
) -> NoSignallingResult:
    """Prove an upper bound on the value of every no-signalling behaviour.

    It is a linear program over p(ab|xy) >= 0 whose marginals do not depend on the others' inputs
    (Barrett et al., quant-ph/0404097). HiGHS solves all but the smallest, and the dual point is
    checked.

    Args:
        inequality: An inequality, or a polynomial that is one.
        time_limit: Seconds after which a looser bound stands, as it does on Ctrl-C.
    """
    with Clock.limited(time_limit).deferring_ctrl_c() as clock:
        return no_signalling_within(as_inequality(inequality), clock)


def no_signalling_within(inequality: Inequality, clock: Clock) -> NoSignallingResult:
    """``no_signalling`` on the clock of another question."""
    count = probabilities(inequality)
    what = f"a linear program on {readable_count(count)} probabilities"
    # An estimate in bytes for each probability. With two outcomes, its row of the program has
    # 2^parties entries.
    require_memory((1000 + 200 * 2 ** len(inequality.parties)) * count, what)
    has_time = not clock.is_over()  # asked now, since loading SciPy's solvers takes a while
    parties = inequality.parties
    events = memo.kept(("events", parties), partial(_events, parties), lambda kept: 24 * kept.nnz)
    costs = inequality.normalised().ravel()

    weights: Array = np.zeros(count)  # which prove the sum of the coefficients' magnitudes
    status: _Status = "optimal"
    dense_weights = None
    if inequality.scale and has_time and count <= _MOST_DENSE:
        dense = matrices.as_dense(events)
        dense_weights = simplex.optimal_weights(dense[:, 0], dense[:, 1:], costs[1:])
    if dense_weights is not None:
        weights = dense_weights
    elif inequality.scale:
        solution = _solve_with_highs(events, costs, clock) if has_time else None
        if solution is None:
            status = clock.stop or "time_limit"
        elif solution.success:
            # SciPy minimises, so its multipliers are minus the weights.
            weights = np.maximum(-solution.ineqlin.marginals, 0.0)
        else:
            # SciPy's status 1 says that a limit was reached.
            status = "time_limit" if solution.status == 1 else "bound"

    upper = check.upper_in_user_units(Task(inequality), _proved(events, costs, weights))
    if upper == math.inf:
        raise InputError("the bound is too large for double precision; rescale the coefficients")
    if events.nnz <= _MOST_EXACT_TERMS:
        upper = min(upper, _proved_exactly(inequality, events, weights))
    return NoSignallingResult(upper, status, clock.elapsed, weights)


def as_result(inequality: Inequality, no_signal: NoSignallingResult) -> Result:
    """The same bound with a certificate: the lowest level with p >= 0, and these weights."""
    task = Task(inequality, positive=True)
    level = lowest_level(task)
    matrix = build.moment_matrix(task, level)
    # The dual matrix is all but zero, so the weights alone make the proof. A relaxation's weights
    # on constraints p >= 0 have the opposite sign to those of this file.
    known = checked_bound(matrix, matrix.algebraic()._replace(weights=-no_signal.weights))
    model = RelaxationModel(matrix, units_of(task), Offer(known))
    return solve_model(task, level, model, Settings(Clock()), inequality.origin.first_input)


def _events(parties: tuple[Party, ...]) -> Matrix:
    """The sparse E with p = E m, where m has the means of the table's entries and m_0 = 1.

    Its shape is (probabilities, entries). Every m gives a p that does not signal.
    """
    from scipy.sparse import kron

    factors = []
    for party in parties:
        projectors = party.projectors_in_letters() if party.inputs else np.ones((1, 1))
        factors.append(matrices.as_sparse(projectors))
    return reduce(lambda left, right: kron(left, right, "csr"), factors)


def _solve_with_highs(events: Matrix, costs: Array, clock: Clock) -> Any:
    """Maximise costs · m under E m >= 0. Returns SciPy's result, or None if it was not awaited.

    HiGHS hands its interior-point method the limit less the time spent so far, and that method
    takes a negative limit for none. So HiGHS always gets enough time to start it.
    """
    from scipy.optimize import linprog

    seconds = max(clock.left, LEAST_SECONDS)
    is_large = events.shape[0] > _INTERIOR_FROM
    run = partial(
        linprog,
        c=-costs[1:],
        A_ub=-events[:, 1:],
        b_ub=matrices.as_dense(events[:, :1])[:, 0],
        bounds=(None, None),
        method="highs-ipm" if is_large else "highs-ds",
        options={
            "primal_feasibility_tolerance": _TOLERANCE,
            "dual_feasibility_tolerance": _TOLERANCE,
            "time_limit": seconds,
        },
    )
    if not is_large:  # it is over in a moment
        return run()
    if clock.is_interrupted:
        return None
    return _awaited(run, clock.share(1.0, least=seconds + _HIGHS_LATENESS))


def _awaited(run: Callable[[], Any], clock: Clock) -> Any:
    """Call HiGHS in a thread, and wait until it ends or the clock says stop.

    HiGHS does not hear Ctrl-C, and SciPy has no way to stop it. If the wait ends first, this
    returns None, and the thread runs on until HiGHS ends or reaches its limit. The thread is no
    daemon, since one that leaves HiGHS while Python shuts down aborts the process.
    """
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(run())
        except Exception as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work)
    thread.start()
    while thread.is_alive() and not clock.is_over():
        thread.join(_POLL_SECONDS)
    return outcome.result() if outcome.done() else None


def _proved(events: Matrix, costs: Array, weights: Array) -> float:
    """The bound that any weights w >= 0 prove, with all rounding allowed for.

    With r = costs + Eᵀ w, and as no mean exceeds 1 in magnitude,

        costs · m <= costs · m + w · E m = r · m <= r_0 + Σ_(k>0) |r_k|.
    """
    residual = costs + events.T @ weights
    # E is stored by rows, so ``indices`` has each entry's column. The error of r_k is at most EPS
    # times its number of operations times the sum of its terms' magnitudes.
    operations = np.bincount(events.indices, minlength=len(costs)) + 2  # behind each r_k
    rounding = EPS * sum_up(operations * (np.abs(costs) + abs(events).T @ weights))
    underflow = (events.nnz + len(costs)) * TINY
    return sum_up(np.array([residual[0], sum_up(np.abs(residual[1:])), rounding, underflow]))


def _proved_exactly(inequality: Inequality, events: Matrix, weights: Array) -> float:
    """The same with the nearest simple fractions as weights, which often proves the optimum.

    The bound is r_0 + Σ_(k>0) |r_k| as in ``_proved``, but in the user's units, with the constant,
    and in exact arithmetic. It includes the error that a change of notation left in the table.
    """
    residual = [Fraction(c) for c in inequality.coefficients.ravel().tolist()]
    unit = Fraction(2) ** inequality.exponent
    for row in np.flatnonzero(weights):
        weight = Fraction(weights[row]).limit_denominator(_DENOMINATOR) * unit
        stored = slice(events.indptr[row], events.indptr[row + 1])
        for column, entry in zip(events.indices[stored], events.data[stored].tolist(), strict=True):
            residual[column] += weight * Fraction(entry)
    return round_up(residual[0] + sum(map(abs, residual[1:])) + Fraction(inequality.rounding))
