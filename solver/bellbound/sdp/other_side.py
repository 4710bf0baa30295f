"""Run the interior-point method on a program's dual, where that has far fewer unknowns.

At level 1+AB most entries of the moment matrix are unknowns of their own, and the rules that tie
the others together are few. ``general.exchange`` states the program with an unknown for each rule.
Its slack is our dual matrix X, and its multipliers are our moment matrix S.
"""

import numpy as np

from bellbound.sdp.method import Context, Method
from bellbound.sdp.methods import interior_point
from bellbound.sdp.methods.interior_point.start import central_start
from bellbound.sdp.program import Iterate, Program, Triplets


def points(program: Program, context: Context) -> Method[Iterate]:
    """Yield the points of the exchanged program, as points of this one.

    Each unknown must have an entry to itself, as every moment has.
    """
    # Few solves come here, so the others need not load these.
    from bellbound.sdp.general.conic import Conic, ConicPoint
    from bellbound.sdp.general.exchange import exchanged
    from bellbound.sdp.general.hermitian import Mirror

    conic = Conic(program.cone, program.operator, program.offset, program.costs)
    conic = conic._replace(constant=program.constant, sign=1)
    dual, back, _ = exchanged(conic, Mirror.of_none(conic))
    # Both sides start where they would without the exchange.
    other = Program(
        cone=program.cone,
        costs=dual.costs,
        offset=dual.offset,
        triplets=Triplets.of(dual.operator),
        centre=central_start(program).iterate.x,
        start=np.zeros(len(dual.costs)),
        constant=-dual.constant,
        first_gap=program.first_gap,
    )
    # A value v of the other program is ``shift`` - v of ours, so its two sides change places.
    units = context.tolerance.units
    tolerance = context.tolerance._replace(units=units._replace(constant=-units.constant))
    shift = dual.constant - program.constant

    steps = interior_point.points(other, context._replace(tolerance=tolerance))
    try:
        step = next(steps)
        while True:
            point = step.point
            x, y, _ = back(ConicPoint(point.x, point.y))
            # S has been read off a matrix with a residual, so it is not known to be positive.
            ours = Iterate(
                x,
                y,
                infeasibility=1.0,
                upper=shift - point.lower,
                lower=shift - point.upper,
                gap=point.gap,
            )
            standing = yield step._replace(point=ours)
            step = steps.send(standing)
    except StopIteration as end:
        return str(end.value)
    finally:
        steps.close()
