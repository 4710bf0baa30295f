"""The interior-point method on the compiled kernels. ``reference`` has it in NumPy.

The kernels take each step (see ``interior.c``). They solve with the Schur complement by conjugate
gradients, and its factor only preconditions those. This file chooses that factor for each step:
none at first, then one in single precision while that serves, and last one in double precision.

The program is to maximise costs·y while S = offset + 𝒜*(y) lies in the cone. X is the dual matrix,
with the residual costs + 𝒜(X), and W is Nesterov and Todd's scaling, with W S W = X. A "gradient"
is one step of conjugate gradients, and is the unit in which work is counted. Unknowns of different
"groups" share no block, so that their parts of the Schur complement are factorised apart.
"""

import ctypes
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from bellbound.sdp import plan
from bellbound.sdp.linalg import unlocked
from bellbound.sdp.methods.interior_point.start import (
    MOST_ITERATIONS,
    REGULARISATIONS,
    SHORTEST_STEP,
    SINGULAR,
    TOO_MANY,
    TOO_SHORT,
    Start,
    Tick,
)
from bellbound.sdp.program import Iterate, Program
from bellbound.support import kernels
from bellbound.support.numerics import Array
from bellbound.support.threads import block_threads

_ROUTINES = ("dgemm", "dpotrf", "dsyevd")  # in the order of the kernels' struct Lapack
_SINGLE_REGULARISATIONS = (2e-7, 1e-5)  # as REGULARISATIONS, for a factor in single precision
_MOST_GRADIENTS = 15  # in one solve with a factor, unless a new factor costs far more
_MOST_PLAIN_GRADIENTS = 30  # in one solve with the diagonal alone
_UNFACTORISED_FROM = 1.5, 6  # gradients that a factor costs, for the first step and for the second
# X started far too small, if an early step is shorter than _STUCK while X still has more than
# that share of its first residual. Then it is enlarged.
_EARLY_STEPS = 4
_STUCK = 0.1
_ENLARGEMENT = 10
_MOST_FAILURES = 2  # steps in a row, in double precision
_UNKNOWNS_A_THREAD = 200
_STRIP_WORK = 3e10  # rows cubed between two looks at the clock
_STRIP_ROWS = 512  # at least, for each further thread, or they would mostly wait


def is_available() -> bool:
    """Whether the kernels are loaded, and can call SciPy's LAPACK."""
    return bool(kernels.library) and unlocked.IS_USABLE


if is_available():
    kernels.library.use_lapack(kernels.integers([unlocked.address_of(name) for name in _ROUTINES]))


class _NewtonStep(ctypes.Structure):
    """What a step is asked for, and what it has done. ``interior.c`` explains each field."""

    _fields_ = (
        *kernels.fields(ctypes.c_double, "correctors least_gain most_gradients wanted purity"),
        *kernels.fields(ctypes.c_double, "x_step s_step gap gradients converged moved"),
        *kernels.fields(ctypes.c_double, "upper lower infeasibility residual"),
    )


class _PathInput(ctypes.Structure):
    """A program and its start, as the kernels' ``set_up`` reads them."""

    _fields_ = (
        *kernels.fields(ctypes.c_int64, "blocks numbers unknowns triplets threads block_threads"),
        *kernels.fields(ctypes.c_void_p, "sizes entry unknown group value offset costs added x y"),
        ("infeasibility", ctypes.c_double),
    )


class State:
    """The kernels' copy of a program, with its Schur complement y ↦ 𝒜(W 𝒜*(y) W).

    Attributes:
        x, y: The present point, with X packed. The kernels move both in place.
        handle: The address of the kernels' struct ``Path``.
    """

    handle = None  # also if __init__ fails, for __del__ to read

    def __init__(self, program: Program, start: Start, threads: int = 1) -> None:
        cone = program.cone
        self.x = np.array(start.iterate.x, float)
        self.y = np.array(start.iterate.y, float)
        # With no groups given, all unknowns are in group 0. The group -1 marks a shared unknown.
        groups = np.zeros(len(self.y), np.int64) if program.groups is None else program.groups
        schur_threads = max(min(threads, len(self.y) // _UNKNOWNS_A_THREAD), 1)
        self._arrays: list[Array] = []  # the kernels keep some addresses, so these must live on

        def address(numbers: ArrayLike, kind: type) -> int:
            array: Array = np.ascontiguousarray(numbers, kind)
            self._arrays.append(array)
            return kernels.address(array, kind)

        path_input = _PathInput(
            blocks=len(cone.sizes),
            numbers=cone.count,
            unknowns=len(self.y),
            triplets=len(program.triplets.entries),
            threads=schur_threads,
            block_threads=block_threads(cone.sizes, threads),
            sizes=address(cone.sizes, np.int64),
            entry=address(program.triplets.entries, np.int64),
            unknown=address(program.triplets.unknowns, np.int64),
            group=address(groups, np.int64),
            value=address(program.triplets.values, np.float64),
            offset=address(program.offset, np.float64),
            costs=address(program.costs, np.float64),
            added=address(start.added, np.float64),
            x=kernels.address(self.x, np.float64),
            y=kernels.address(self.y, np.float64),
            infeasibility=start.iterate.infeasibility,
        )
        # With g groups the factor of m rows costs g (m / g)³, so a strip may be so much longer.
        group_count = int(groups.max(initial=0)) + 1
        self._strip_work = _STRIP_WORK * group_count**2
        self._strip_rows = _STRIP_ROWS * (schur_threads - 1)
        self._library = kernels.library
        self.handle = self._library.set_up(ctypes.byref(path_input))
        if not self.handle:
            raise MemoryError

    def __del__(self) -> None:
        if self.handle:
            self._library.release(self.handle)

    def weigh(self, packed: Array) -> None:
        """Take this W for the next factorisation, and not that of the point."""
        packed = np.ascontiguousarray(packed, np.float64)
        self._library.weigh(self.handle, kernels.address(packed, np.float64))

    def solved(self, right: Array) -> Array:
        """Return the y with 𝒜(W 𝒜*(y) W) = ``right``, by the last factor."""
        solution = right.astype(np.float64)
        self._library.solve_system(self.handle, kernels.address(solution, np.float64))
        return solution

    def factorises(self, single: bool, regularisation: float, tick: Tick) -> bool:
        """Assemble and factorise the Schur complement. Return whether all pivots were positive.

        The work goes in strips of rows, so that ``tick`` can keep it to a time limit.

        Args:
            single: Whether to work in single precision.
            regularisation: The share by which the diagonal is raised.
        """
        self._library.begin(self.handle, single, regularisation)
        rows = len(self.y)
        end = 0
        while end < rows:
            tick()
            # The first k rows cost k³, so strips of equal work get ever narrower.
            affordable_end = math.ceil((end**3 + self._strip_work) ** (1 / 3))
            end = min(max(affordable_end, end + self._strip_rows), rows)
            has_failed = self._library.factorise(self.handle, end)
            if has_failed:
                return False
        return True


def path(
    program: Program, start: Start, tick: Tick, wanted: Callable[[float], float], threads: int
) -> Iterator[Iterate]:
    """Follow the central path, until ``LinAlgError`` says what has ended it.

    Args:
        wanted: The gap that would end the solve near a value of ``costs @ y``. An iterate within
            it has no residual.
    """
    library = kernels.library
    state = State(program, start, threads)
    is_single = plan.single_precision_pays(program.shape)

    # The dearer a factorisation, the more work it pays to spend on each.
    factor_cost = _gradients_a_factorisation(program)
    # A step takes at most so many correctors, and stops at one that improves it by less than the
    # share `least_gain`. `factor_cost` is in gradients.
    correctors = round(3 + 0.75 * math.log(factor_cost))
    least_gain = 0.27 - 0.1 * math.log(factor_cost)
    most_single_gradients = correctors + 3 + factor_cost / 5  # beyond, double precision is cheaper
    step = _NewtonStep(correctors=correctors, least_gain=least_gain, purity=program.purity)
    unfactorised_steps = _unfactorised_steps(program, state.x, factor_cost) if is_single else 0

    residual_share = 1.0  # how much of its first residual X still has
    failures = 0
    for count in range(MOST_ITERATIONS):
        # Find Nesterov and Todd's scaling W, and a preconditioner for 𝒜(W 𝒜*(·) W).
        has_left_cone = library.scale(state.handle)
        if has_left_cone:
            raise np.linalg.LinAlgError("rounding errors have taken a point out of the cone")
        is_factorised = count >= unfactorised_steps
        if is_factorised:
            is_single = _factorise(state, tick, try_single=is_single)
            step.most_gradients = max(_MOST_GRADIENTS, 2 * factor_cost)
        else:
            library.keep_diagonal(state.handle)
            step.most_gradients = _MOST_PLAIN_GRADIENTS

        # Take the predictor and the correctors, and move X and y.
        step.wanted = wanted(step.lower)
        library.advance(state.handle, ctypes.byref(step))
        if not step.moved:  # single precision has failed near the optimum
            is_single = False
            continue
        yield Iterate(
            x=state.x.copy(),
            y=state.y.copy(),
            infeasibility=step.infeasibility,
            upper=step.upper,
            lower=step.lower,
            gap=step.gap,
            # The guess at how far X must be shifted into the cone. The kernels report the length of
            # X's residual only if they have measured it, and otherwise 0.
            shift=step.residual / 2,
        )

        # A step of length t removes the share t of X's residual. If an early step is short while
        # much is left, X has started too small.
        residual_share *= 1 - step.x_step
        if count < _EARLY_STEPS and step.x_step < _STUCK and residual_share > _STUCK:
            state.x *= _ENLARGEMENT

        # A poor step ends single precision. In double precision, a few in a row end the path.
        if is_factorised:
            is_sound = bool(step.converged) and max(step.x_step, step.s_step) >= SHORTEST_STEP
            failures = 0 if is_single or is_sound else failures + 1
            if failures == _MOST_FAILURES:
                raise np.linalg.LinAlgError(TOO_SHORT)
            is_single = is_single and is_sound and step.gradients <= most_single_gradients
    raise np.linalg.LinAlgError(TOO_MANY)


def _factorise(state: State, tick: Tick, try_single: bool) -> bool:
    """Factorise with the least regularisation that serves. Return whether in single precision."""
    if try_single:
        for regularisation in _SINGLE_REGULARISATIONS:
            if state.factorises(single=True, regularisation=regularisation, tick=tick):
                return True
    for regularisation in REGULARISATIONS:
        if state.factorises(single=False, regularisation=regularisation, tick=tick):
            return False
    raise np.linalg.LinAlgError(SINGULAR)


def _unfactorised_steps(program: Program, x: Array, factor_cost: float) -> int:
    """How many of the first steps from the packed ``x`` should do without a factor.

    Near a diagonal X the Schur complement is nearly diagonal too, so its diagonal preconditions it.
    """
    steps = sum(factor_cost > least_cost for least_cost in _UNFACTORISED_FROM)
    if not steps:
        return 0
    # X lies inside the cone, so its diagonal alone has as many nonzero entries as there are rows.
    is_diagonal = np.count_nonzero(np.abs(x) > 1e-12) <= program.cone.identity.sum()
    return steps if is_diagonal else 0


def _gradients_a_factorisation(program: Program) -> float:
    """How many steps of conjugate gradients cost as much as one factor in single precision."""
    # The groups of unknowns are factorised apart, so all is counted for one group.
    groups = 1 if program.groups is None else int(program.groups.max()) + 1
    unknowns = len(program.costs) / groups
    entries = len(program.triplets.values) / groups
    block_work = sum(size**3 for size in program.cone.sizes) / groups

    # A factor takes Cholesky's algorithm and the assembly. A gradient takes products of blocks,
    # two triangular solves and a fixed overhead.
    factor_work = unknowns**3 + 8 * entries * unknowns
    gradient_work = 45 * block_work + 40 * unknowns**2 + 1e5
    return 1 + factor_work / gradient_work
