"""The fastest way to the gap: first-order steps, and a Newton finish if they are slow.

The first-order method gets a share of what the finish would cost. So an easy problem never pays
for the finish, and a hard one pays little more than the finish alone. Costs come from models, not
from the clock, so a solve without a time limit is repeatable.
"""

import time

from bellbound.methods import finish, low_rank, splitting, symmetry
from bellbound.methods.search import Search
from bellbound.relaxation.build import MomentMatrix
from bellbound.relaxation.unit_diagonal import UnitDiagonal

DIAGONAL_MATRICES = low_rank.MATRICES
MOMENT_MATRICES = splitting.MATRICES

_FIRST_ORDER_SHARE = 0.4
_TRIAL_ITERATIONS = 40  # cost about as much as the search for symmetry, and often suffice


def solve(search: Search, rounds: int) -> None:
    """``rounds`` belongs to the methods' common signature, and plays no part here."""
    if isinstance(search.problem, UnitDiagonal):
        _unit_diagonal(search, search.problem)
    else:
        _moment_matrix(search, search.problem)


def _unit_diagonal(search: Search, problem: UnitDiagonal) -> None:
    cost = finish.seconds(problem.size, problem.size, labelled=False)
    low_rank.solve(search, problem, _FIRST_ORDER_SHARE * cost)
    if cost < float("inf") and not search.done():
        finish.unit_diagonal(search, problem)


def _moment_matrix(search: Search, problem: MomentMatrix) -> None:
    started = time.perf_counter()
    iteration = splitting.Splitting(search, problem)
    iteration.run(_TRIAL_ITERATIONS)
    if search.done():
        return
    pace = (time.perf_counter() - started) / _TRIAL_ITERATIONS
    classes = symmetry.find(problem)
    cost = finish.seconds(problem.size, classes.moments.freedom, labelled=True)
    in_iterations = cost / splitting.seconds_per_iteration(problem.size)
    iteration.run(_FIRST_ORDER_SHARE * in_iterations)
    # A finish that is cut short has nothing to show, so it starts only if it can end in time.
    if time.perf_counter() + pace * in_iterations < search.deadline and not search.done():
        finish.moment_matrix(search, problem, classes, iteration.centre)
    if not search.done():
        iteration.run()
