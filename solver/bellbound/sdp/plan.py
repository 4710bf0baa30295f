"""Which methods run, in which order, and for how long.

Every choice between methods is made here, by a pure function. The plan counts operations and never
reads the clock, so a solve with no time limit is repeatable. In the formulas, m is the number of
unknowns and n the number of rows.

The methods, by the names that are used below: the *interior-point method* factorises an m-by-m
Schur complement at each step. Plain *ADMM* needs only the spectrum of each block. The *barrier* is
ADMM along the central path, with a few such factorisations in single precision. *Tracked* ADMM is a
compiled variant for small programs whose optimum has a low rank. The *factor* is the low-rank
method, which works on V in Γ = V Vᵀ, by *sweeps* at a unit diagonal and otherwise by *rounds* with
a penalty. The *kernels* are the compiled C code, which may be missing. An entry of the moment
matrix is *free* if neither the objective nor any other entry is tied to it, and else *listed*;
*tiles* hold only the listed ones.

The formulas for work are rough, and only steer these choices. No bound's proof rests on them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from bellbound.support.errors import InputError, TooLargeError

BARRIER = "barrier_admm"
TRACKED = "tracked_admm"  # like the barrier, it is reported as ADMM
OTHER_SIDE = "interior_point_on_rules"  # it is reported as the interior-point method
STRATEGY = "strategy"  # a stage that looks for a feasible point elsewhere, and is no method


class Machine(NamedTuple):
    has_kernels: bool
    fits: Callable[[int], bool]  # whether so many bytes do


class Shape(NamedTuple):
    """All that the plan knows of a problem.

    Attributes:
        unknowns: Of one of the ``groups``, which share no block.
        sizes: Of the blocks; None if the matrix is too large to be held whole.
        has_interior, is_well_scaled, is_balanced: As in ``Program``.
        has_unit_diagonal: The diagonal is all that is constrained.
        listed: The entries on which a factor would work; 0 if it cannot serve.
        has_strategy: A feasible point may be found by other means.
        is_labelled: There is one block, and each entry is fixed or is one unknown.
        numbers: The nonnegative numbers beside the blocks.
        length: Of the packed vector that holds the blocks and the numbers; 0 until it is laid out.
    """

    unknowns: int
    sizes: tuple[int, ...] | None
    has_interior: bool = True
    is_well_scaled: bool = True
    has_unit_diagonal: bool = False
    listed: float = 0.0
    has_strategy: bool = False
    groups: int = 1
    is_labelled: bool = False
    numbers: int = 0
    length: int = 0
    is_balanced: bool = False


class Stage(NamedTuple):
    """A method runs until it has made ``budget`` steps in all.

    Attributes:
        then: What the next stage costs, in steps of this one. A method that is cut short may have
            little to show, so this one runs on if the time would not suffice for that.
        unless_within: It is left out if the relative gap is below this.
    """

    method: str
    why: str
    budget: float = math.inf
    then: float = 0.0
    unless_within: float = 0.0


class SideStage(NamedTuple):
    """A subproblem is solved to this gap, on this share of the time that is left.

    Attributes:
        least_seconds: What it may take even beyond a time limit.
    """

    name: str
    method: str
    gap: float
    time_share: float
    least_seconds: float = 0.0


# What each method costs, in operations.

OPERATIONS_A_SECOND = 1e11  # on one thread, for those who must turn a cost into a time
MOST_UNKNOWNS = 16_000  # of a Schur complement, whose factorisation then takes about 20 s
_OTHER_SIDE_FROM = 600  # unknowns; with fewer, exchanging the sides costs more than it saves
_OTHER_SIDE_SHARE = 0.8  # of the unknowns, which that may leave
_BLOCK_MATRICES = 48  # that the interior-point method holds for each block
_MOST_BARRIER_UNKNOWNS = 36_000  # in single precision, which then takes 2.6 GB
_CENTRING_STEPS = 300  # of the barrier, before its first factor
_SOLVES_WORK = 1600  # of the barrier, for each entry of a factor
_MOST_TRACKED_WORK = 5e10  # its kernel does not look at the clock


def round_work(size: float, listed: float) -> float:
    """The work of one round of the factor with a penalty.

    The matrix has ``size`` rows, and ``listed`` entries that are not free.
    """
    return float(4e7 + 500 * listed * size**0.5)


def step_work(shape: Shape) -> float:
    """The work of one step of ADMM, which takes the spectrum of each block."""
    return float(22 * sum((n + 30) ** 3 for n in shape.sizes or (0,)))


def tracking_budget(shape: Shape) -> float:
    """The work that tracked ADMM may spend.

    That is what a small labelled program costs the interior-point method, with all its lesser work.
    """
    m = shape.unknowns
    n = sum(shape.sizes or ())
    return min(1.7 * m**3 + 1500 * m**2 + 3900 * n**3 + 1e7, _MOST_TRACKED_WORK)


def barrier_steps(shape: Shape, factorisations: float = 2.5) -> float:
    """What the barrier costs in steps of ADMM. A factorisation in double precision counts twice.

    That is the steps that centre the point, and then for each factorisation the m³/3 operations of
    Cholesky's algorithm and the work of the solves with its factor.
    """
    m = float(shape.unknowns)
    return _CENTRING_STEPS + factorisations * (m**3 / 3 + _SOLVES_WORK * m**2) / step_work(shape)


def barrier_work(shape: Shape, machine: Machine) -> float:
    """The work of the barrier and the plain steps before it; infinite if it is out of reach."""
    m = shape.unknowns
    is_suited = machine.has_kernels and shape.is_well_scaled and shape.sizes
    # It asks for 3 bytes for each entry of the Schur complement, of which one triangle in single
    # precision takes 2.
    if not is_suited or m > _MOST_BARRIER_UNKNOWNS or not machine.fits(3 * m**2):
        return math.inf
    return (_CENTRING_STEPS + barrier_steps(shape)) * step_work(shape)


def interior_point_work(shape: Shape, machine: Machine) -> float:
    """The work of all that method's factorisations; infinite if it is out of reach."""
    if shape.sizes is None:
        return math.inf
    # One factorisation takes m³/3 operations. So the whole solve is counted as 12 of them on the
    # kernels, and as 45 on NumPy, for which three m-by-m matrices are counted too.
    if machine.has_kernels:  # only they keep groups apart
        m = shape.unknowns
        schur_entries = shape.groups * m**2
        work = 4 * float(m) ** 3
    else:
        m = shape.unknowns * shape.groups
        schur_entries = 3 * m**2
        work = 15 * float(m) ** 3
    entries = schur_entries + _BLOCK_MATRICES * sum(n * n for n in shape.sizes)
    if shape.sizes and (m > MOST_UNKNOWNS or not machine.fits(8 * entries)):
        return math.inf
    return work


def interior_point_side(shape: Shape, machine: Machine) -> tuple[str, float]:
    """Choose the side on which that method factorises. Return the method's name, and its work.

    In a labelled program, each entry that is not an unknown of its own has a *rule*. On the other
    side those are the unknowns. At level 1+AB with two or three outcomes they are the fewer.
    """
    if shape.is_labelled and shape.sizes and shape.unknowns >= _OTHER_SIDE_FROM:
        rules = math.comb(shape.sizes[0] + 1, 2) - shape.unknowns
        if rules <= _OTHER_SIDE_SHARE * shape.unknowns:
            return OTHER_SIDE, interior_point_work(shape._replace(unknowns=rules), machine)
    return "interior_point", interior_point_work(shape, machine)


# The stages.

_BARRIER_GAIN = 0.6  # the interior-point method is the surer, so it goes unless this much dearer
_SWEEPS_A_ROW = 8  # at a unit diagonal, which then cost as much as the interior-point method
_FEWEST_TRACKED_ROWS = 16
_MOST_TRACKED_ROWS = 200
_LEAST_TRACKED_WORK = 1.7e8  # a cheaper program goes straight to the interior-point method
_FACTOR_SHARE = 0.4  # of the work of the method that would follow
_FACTOR_SHARE_BEFORE_RULES = 1.5  # where the rules are few, the factor nearly always closes the gap
_FEWEST_ROUNDS = 300  # of the factor, that are worth a try
_ADMM_SHARE = 0.25  # of the interior-point method's work
_FEWEST_ADMM_STEPS = 200  # that are worth a try
_FEWEST_BALANCED_STEPS = 120  # a program over a few states or channels often needs no more
_SLOWER = 8  # times as many ADMM steps under constraints
_WORTH_A_STRATEGY = 1e11  # work of the interior-point method, beside which that search is cheap
_BREAKDOWN = 1e-6  # a relative gap that only a failed interior-point method leaves

_FINISH = Stage("interior_point", "the gap is still open")
_RESCUE = Stage("admm", "the others have broken down", unless_within=_BREAKDOWN)


def shown_name(method: str) -> str:
    """The name under which a method is reported."""
    return {BARRIER: "admm", TRACKED: "admm", OTHER_SIDE: "interior_point"}.get(method, method)


def plan(shape: Shape, method: str, machine: Machine) -> list[Stage]:
    """Choose the stages for a problem of this shape. ``method`` is the user's, often "auto".

    The driver runs them in order, and stops as soon as the gap is closed. A stage with a budget is
    a cheap try, after which a surer method follows.
    """
    interior_point, work = interior_point_side(shape, machine)
    _require_suitable(shape, method, work)
    if method != "auto":
        # The barrier counts as ADMM, so it may serve a user who asks for that.
        adds_barrier = method == "admm" and barrier_work(shape, machine) < _BARRIER_GAIN * work
        if not adds_barrier:
            return [
                Stage(interior_point if method == "interior_point" else method, "it was asked for")
            ]

    strategy = []
    if shape.has_strategy:
        strategy.append(Stage(STRATEGY, "it closes the gap wherever the level is tight"))
    if shape.sizes is None:
        return [*strategy, Stage("low_rank", "the dual is zero on most entries")]

    rows = sum(shape.sizes)
    if shape.has_unit_diagonal:
        # Sweeps go first. They get a budget only if the interior-point method can follow them.
        sweeps = Stage("low_rank", "the diagonal is all that is constrained")
        if work == math.inf:
            return [sweeps]
        return [sweeps._replace(budget=_SWEEPS_A_ROW * (rows + 50)), _FINISH]

    # Any other program. A small one whose entries are single unknowns tries tracked ADMM first,
    # unless the interior-point method is cheap anyway.
    stages = _general_stages(shape, method, machine, strategy)
    may_track = method == "auto" and machine.has_kernels and shape.is_labelled
    suits_tracking = may_track and _FEWEST_TRACKED_ROWS <= rows <= _MOST_TRACKED_ROWS
    if suits_tracking and tracking_budget(shape) > _LEAST_TRACKED_WORK:
        return [Stage(TRACKED, "a tight level has an optimum of low rank"), *stages]
    return stages


def _require_suitable(shape: Shape, method: str, work: float) -> None:
    """Refuse a method that was asked for and cannot serve."""
    if method == "interior_point" and work == math.inf:
        raise TooLargeError(
            f"too large for the interior-point method: there are {shape.unknowns:,} unknowns; "
            "leave the method to auto"
        )
    if method == "low_rank" and not (shape.has_unit_diagonal or shape.listed):
        raise InputError(
            "the low-rank method needs a Bell expression with no constraints, or a program that "
            "only fixes its diagonal; leave the method to auto"
        )


def _general_stages(
    shape: Shape, method: str, machine: Machine, strategy: list[Stage]
) -> list[Stage]:
    """Let a method with cheap steps try for a share of what a factorising method would cost.

    Args:
        strategy: The search for a strategy, if there is one.
    """
    # The methods that factorise a Schur complement. ``work`` becomes that of the first of them.
    interior_point, work = interior_point_side(shape, machine)
    factorising = []
    if method == "auto" and work < math.inf:
        factorising.append(_FINISH._replace(method=interior_point))
    work_of_barrier = barrier_work(shape, machine)
    has_barrier = work_of_barrier < _BARRIER_GAIN * work
    if has_barrier:
        factorising.insert(0, Stage(BARRIER, "a few factorisations can close the gap"))
        work = work_of_barrier

    # The low-rank method goes first, if its share of that work buys enough rounds.
    rounds = work / round_work(sum(shape.sizes or ()), shape.listed)
    if method == "auto" and shape.listed and _FACTOR_SHARE * rounds >= _FEWEST_ROUNDS:
        why = f"there are {shape.unknowns} unknowns"
        share = _FACTOR_SHARE_BEFORE_RULES if interior_point == OTHER_SIDE else _FACTOR_SHARE
        factor = Stage("low_rank", why, budget=share * rounds, then=rounds)
        return [*strategy, factor, *factorising, _RESCUE]
    if not factorising:
        why = f"a Schur complement of {shape.unknowns} unknowns is out of reach"
        return [*strategy, Stage("admm", why)]
    if has_barrier:  # it begins with plain steps of ADMM anyway
        return [*strategy, *factorising, _RESCUE]

    # Or else ADMM, if its share buys enough steps.
    steps = work / step_work(shape)
    fewest_steps = _FEWEST_ADMM_STEPS * (1 if shape.has_interior else _SLOWER)
    if shape.is_balanced:
        fewest_steps = _FEWEST_BALANCED_STEPS
    if _ADMM_SHARE * steps >= fewest_steps and (shape.is_well_scaled or shape.is_balanced):
        why = "the Schur complement is the larger cost"
        admm = Stage("admm", why, budget=_ADMM_SHARE * steps, then=steps)
        return [*strategy, admm, *factorising, _RESCUE._replace(unless_within=0.0)]

    # Or else the interior-point method, at once.
    # The search for a strategy is left out unless it is cheap beside that method.
    stages = list(strategy) if work > _WORTH_A_STRATEGY else []
    why = f"costs only {steps:.0f} ADMM steps" if shape.is_well_scaled else "copes with any scale"
    stages.append(Stage(interior_point, f"it {why}"))
    if shape.has_interior:
        stages.append(_RESCUE)
    return stages


def anchor_stage(gap: float) -> SideStage:
    """The search for a point well inside the cone, which ADMM's own points never are."""
    return SideStage("an anchor", "admm", gap, time_share=0.2)


def centre_stage() -> SideStage:
    """The search for the centre of a feasible set, which shows whether that has an interior."""
    return SideStage("the centre", "interior_point", gap=1e-10, time_share=0.5)


# Choices within a method.

_SINGLE_FROM = 60  # unknowns; below it, refining costs what single precision saves
_BALANCED_SINGLE_FROM = 200  # a general program leaves single precision sooner, and so gains less
_MOST_REFINED_UNKNOWNS = 2000
_TINY_UNKNOWNS = 500
_TINY_LENGTH = 2500
_MANY_NUMBERS = 2000
_FEW_LINEAR_UNKNOWNS = 300
_FEWEST_PLAIN_STEPS = 240  # which find the scaling; from 80 the barrier did not converge
_NEAR = 1000  # allowed distances; where plain steps can close the gap, they soon come this near
_PLAIN_SHARE_IF_NEAR = 0.5  # of the barrier's cost
_PLAIN_SHARE_IF_FAR = 0.05


def single_precision_pays(shape: Shape) -> bool:
    """Whether the interior-point method should begin with factors in single precision."""
    if shape.is_balanced:
        return shape.unknowns >= _BALANCED_SINGLE_FROM
    return shape.is_well_scaled and shape.unknowns >= _SINGLE_FROM


def refining_is_cheap(shape: Shape, method: str) -> bool:
    """Whether a few more digits cost little. The interior-point method gains one or two a step."""
    return method == "interior_point" and shape.unknowns <= _MOST_REFINED_UNKNOWNS


def is_tiny(shape: Shape) -> bool:
    """Whether an interior-point step costs little more than the driver's turn after it."""
    return shape.is_well_scaled and shape.unknowns < _TINY_UNKNOWNS and shape.length < _TINY_LENGTH


def interior_point_suits_kernels(shape: Shape) -> bool:
    """Whether the interior-point method should start on the kernels, if there are any.

    To them each number is a block, so NumPy is the faster on a program that is mostly linear.

    That is one in which many nonnegative numbers fill over half of the packed vector, and which has
    few unknowns or no matrix.
    """
    has_many_numbers = shape.numbers > _MANY_NUMBERS and shape.numbers > shape.length / 2
    is_linear = has_many_numbers and (shape.unknowns < _FEW_LINEAR_UNKNOWNS or not shape.sizes)
    return shape.unknowns > 0 and not is_linear


def interior_point_fits_numpy(shape: Shape, fits: Callable[[int], bool]) -> bool:
    """Whether NumPy can start the interior-point method anew, where the kernels broke down."""
    return interior_point_work(shape, Machine(has_kernels=False, fits=fits)) < math.inf


class BarrierProspect(NamedTuple):
    """Whether plain ADMM should give way to the barrier now, and whether it probably will."""

    is_due: bool
    is_likely: bool


def barrier_prospect(
    shape: Shape, steps: int, distance: float, steps_left: float
) -> BarrierProspect:
    """Decide when plain ADMM hands over: soon while the sides are far apart, and else late.

    Args:
        steps: The plain steps so far.
        distance: Between the two sides, in units of what is allowed.
        steps_left: Those for which there is still time. The barrier needs one factorisation.
    """
    if steps < _FEWEST_PLAIN_STEPS:
        return BarrierProspect(is_due=False, is_likely=True)
    # The barrier would not get through its first factorisation in time.
    if steps_left <= barrier_steps(shape, factorisations=1):
        return BarrierProspect(is_due=False, is_likely=False)
    # It is due once the plain steps have cost a share of what it would cost itself.
    is_near = distance < _NEAR
    share = _PLAIN_SHARE_IF_NEAR if is_near else _PLAIN_SHARE_IF_FAR
    return BarrierProspect(is_due=steps >= share * barrier_steps(shape), is_likely=not is_near)


# Choices before the shape is known, for a level of a hierarchy. Whatever is dear to find out comes
# as a function, which is called only if the choice depends on it.

_TILES_FROM = 250  # rows
_MOST_LISTED = 0.6  # the share of the entries that are not free
_FEW_UNKNOWNS = 3000  # the interior-point method then takes a second or two
_SYMMETRY_FROM = 450  # moments; with fewer, the search for symmetry costs more than it saves
_SPLIT_UNKNOWNS = 800  # that involutions may leave; beyond, the whole group is worth its search
_LOWER_LEVELS_FROM = 200  # rows; a smaller solve is over before anyone can stop it
_LOWER_LEVEL_ENTRIES = 11_000  # for each symmetry, up to which a level is cheap
_MOST_COUNTED_SYMMETRIES = 8
_LOWER_LEVEL_SHARE = 0.4  # of the rows
_LOWER_LEVEL_GAP = 1e-7
_SEESAW_BATCHES = 3
_LOOSE_GAP = 1e-5  # a wider gap soon closes anyway, so it gets one batch of the see-saw


def may_use_tiles(method: str) -> bool:
    """Whether the method can do with those entries of the matrix that are not free."""
    return method in ("auto", "low_rank")


def is_mostly_free(rows: float, listed_share: Callable[[], float]) -> bool:
    """Whether a matrix is so large, and so much of it is free, that tiles should hold it."""
    return rows >= _TILES_FROM and listed_share() <= _MOST_LISTED


def symmetry_beats_tiles(rows: int, group_order: int) -> bool:
    """Whether a group leaves so few unknowns that the whole matrix is the easier problem.

    The matrix has at most about rows² / 2 unknowns, and the group divides them by about its order.
    """
    return rows**2 <= 2 * _FEW_UNKNOWNS * group_order


def least_work(rows: float, has_unit_diagonal: bool, listed_share: Callable[[], float]) -> float:
    """Roughly the work before a solve has a useful bound, if no symmetry helps.

    The three cases are sweeps at a unit diagonal, 30 rounds of the factor on tiles with a cubic
    term besides, and a solve on the whole matrix.
    """
    if has_unit_diagonal:
        return 1e8 + 5e3 * rows**2
    if is_mostly_free(rows, listed_share):
        return 30 * round_work(rows, listed_share() * rows**2) + 2 * rows**3
    return 2e8 + 1e5 * rows**2 + 400 * rows**3


def gains_from_symmetry(method: str) -> bool:
    """Whether the method works on the blocks that a symmetry leaves."""
    return method not in ("exile", "low_rank")


def gains_from_orthonormal_words(method: str) -> bool:
    """Whether the method's steps depend on the basis. The interior-point method's do not."""
    return method in ("admm", BARRIER)


def involutions_suffice(order: int, unknowns: Callable[[], int]) -> bool:
    """Whether to settle for a group of commuting involutions, which leaves so many unknowns."""
    return order == 1 or unknowns() <= _SPLIT_UNKNOWNS


def symmetry_seconds(moments: int, rows: int, seconds_left: float) -> float:
    """The time that the search for the whole group may take. There is none unless it is positive.

    It gets a third of what is left, less what preparing the blocks would take.
    """
    if moments < _SYMMETRY_FROM:
        return 0.0
    return seconds_left / 3 - 8e-7 * rows**2


def factor_suits_level(method: str, depth: int) -> bool:
    """Whether the low-rank method may run at a level with words of this length.

    From level 3 on the solution's rank is high, and ADMM takes half the factor's time.
    """
    return method == "low_rank" or depth < 3


def wants_lower_levels(method: str, rows: int, is_watched: bool) -> bool:
    """Whether a lower level should give a first bound, in case the solve is cut short."""
    return method == "auto" and (is_watched or rows >= _LOWER_LEVELS_FROM)


def cheap_depth(rows: int, rows_at: dict[int, int], group_order: Callable[[], int]) -> int | None:
    """Choose the highest level that costs next to nothing beside one of so many rows.

    The level may have at most a share of those rows. Its entries are limited too, and the limit
    grows with the order of the symmetry group, up to a point. The answer is None if no level
    qualifies, or if the main solve is itself small.

    Args:
        rows_at: The rows of each level that is in question, by its depth.
    """
    depths = [depth for depth in rows_at if rows_at[depth] <= _LOWER_LEVEL_SHARE * rows]
    if rows < _LOWER_LEVELS_FROM or not depths:
        return None
    most_entries = _LOWER_LEVEL_ENTRIES * min(group_order(), _MOST_COUNTED_SYMMETRIES)
    return max((depth for depth in depths if rows_at[depth] ** 2 <= most_entries), default=None)


def lower_level_stage(name: str, gap: float) -> SideStage:
    """A lower level gets half of the time that is left, since it may itself be large.

    It is solved to a third of the question's gap or less, and gets 0.3 s even if the time is up.
    """
    own_gap = min(_LOWER_LEVEL_GAP, gap / 3)
    return SideStage(name, "auto", own_gap, time_share=0.5, least_seconds=0.3)


def seesaw_batches(gap: float) -> int:
    """How many batches of random starts the search for a strategy makes."""
    return 1 if gap > _LOOSE_GAP else _SEESAW_BATCHES
