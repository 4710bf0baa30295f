"""The primal-dual interior-point method: on the kernels, and then in NumPy if they break down.

It maximises costs·y while S = offset + 𝒜*(y) lies in the cone, and X is the dual matrix. An
iterate's ``gap`` is ⟨X, S⟩, and its ``lower`` is costs·y. Its ``infeasibility`` is the share that
is left of what the start added to S to bring it into the cone.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from bellbound.sdp import plan
from bellbound.sdp.method import Context, Method, Step
from bellbound.sdp.methods.interior_point import compiled, reference, schur
from bellbound.sdp.methods.interior_point.start import Start, farther, starts, warm_start_at
from bellbound.sdp.program import Iterate, Program
from bellbound.support.limits import fits
from bellbound.support.log import log

_KEPT = 12  # iterates, of which any may be the best once the method breaks down
_NEAR = 100  # times the wanted gap, from which on the driver sees every iterate
_OVERSHOOT = 1e-3  # of the allowed distance, at which further steps cannot help
_LEAST_GAP = 1e-9  # for which the kernels are asked
_LEAST_BALANCED_GAP = 1e-16  # the same for a user's program, whose optimum may be far below 1
_FAR = 0.1  # a relative gap at which no breakdown is owed to rounding
_MUCH_FINER = 0.01  # of the user's gap
_FEW_UNKNOWNS = 100  # up to which a step by QR takes a few milliseconds
_STEPS_BACK = 3  # NumPy resumes from the oldest of so many iterates before a breakdown


def points(program: Program, context: Context) -> Method[Iterate]:
    """Follow the central path. A warm start that does not close the gap is followed by a cold one.

    At the end of a path its last iterates are offered again, to be proved at once.
    """
    stride = context.stride(program.shape)
    near = _NEAR * context.tolerance.gap
    warm_starts = context.settings.warm_starts
    steps = 0
    reason = ""
    for start in starts(program, warm_starts[0] if warm_starts else None):
        kept = deque[Iterate](maxlen=_KEPT)
        try:
            for iterate in _path(program, start, context):
                kept.append(iterate)
                steps += 1
                # Taking a point back to the problem costs about a step. So while the gap is wide,
                # only one iterate in every `stride` is offered.
                if steps % stride and iterate.gap > near * (1 + abs(iterate.lower)):
                    continue
                yield Step(iterate, steps, "interior", warm_start_at(program, iterate))
                allowed = context.tolerance.at(program.constant + iterate.lower)
                if iterate.distance < _OVERSHOOT * allowed:
                    reason = "it has converged, and the rest of the gap is lost in the proof"
                    break
        except np.linalg.LinAlgError as error:
            reason = str(error)
        for iterate in kept:
            yield Step(iterate, steps, "salvaged")
    return reason


def _path(program: Program, start: Start, context: Context) -> Iterator[Iterate]:
    """Yield the iterates from this start, until a ``LinAlgError`` gives the cause of their end."""
    if compiled.is_available() and plan.interior_point_suits_kernels(program.shape):
        return _path_from_kernels(program, start, context)
    return reference.path(program, start, context.clock.check)


def _path_from_kernels(program: Program, start: Start, context: Context) -> Iterator[Iterate]:
    """Yield the kernels' iterates, and after their breakdown those of the best remedy.

    A breakdown far from the optimum is the fault of the start or of too long a step. One near the
    optimum is owed to rounding, which QR withstands better than Cholesky's algorithm does.
    """

    # A caller may want a finer gap than the user's. To aim at that at once would spoil the point
    # that closes the user's, so the aim moves on only after that point.
    tolerance = context.tolerance
    first_tolerance = tolerance
    if tolerance.gap < _MUCH_FINER * context.settings.gap:
        first_tolerance = tolerance._replace(gap=context.settings.gap / 2)
    is_refining = False

    def wanted_gap(lower: float) -> float:
        """The ⟨X, S⟩ that would end the solve, if the optimum of costs·y is near ``lower``."""
        least = _LEAST_BALANCED_GAP if program.is_balanced else _LEAST_GAP
        aim = tolerance if is_refining else first_tolerance
        return max(aim.at(program.constant + lower), least)

    check = context.clock.check
    may_start_farther = not program.is_well_scaled and start.iterate.infeasibility > 0
    current_start = start
    while True:
        latest = deque([current_start.iterate], maxlen=_STEPS_BACK)
        try:
            for iterate in compiled.path(
                program, current_start, check, wanted_gap, context.threads
            ):
                latest.append(iterate)
                if first_tolerance is not tolerance and iterate.distance < wanted_gap(
                    iterate.lower
                ):
                    is_refining = True
                yield iterate
        except np.linalg.LinAlgError as error:
            # The remedies, in order: once more on the kernels from a larger start; NumPy from the
            # first start; NumPy from a few steps before the breakdown, where it may use QR.
            last_good = latest[0]
            is_far = last_good.gap > _FAR * max(abs(last_good.lower), 1)
            if is_far and may_start_farther:
                log.info("interior point: %s, so it starts anew from farther out", error)
                current_start = farther(program, start)
                may_start_farther = False
                continue
            if is_far and plan.interior_point_fits_numpy(program.shape, fits):
                log.info("interior point: %s, so shorter steps start anew", error)
            elif is_refining and len(program.costs) > _FEW_UNKNOWNS:
                raise  # further digits are not worth the steps of QR
            elif schur.can_use_qr(program):
                log.info("interior point: %s, so QR takes over", error)
                start = current_start._replace(iterate=last_good)
            else:
                raise
        break
    yield from reference.path(program, start, check)
