"""Derive a bound on tr Y: if Σ d_k F_k ⪰ m I with m > 0, then tr Y <= c·d / m."""

import math
from contextlib import suppress
from copy import copy

import numpy as np

from bellbound.sdp import automatic
from bellbound.sdp.form import Point
from bellbound.sdp.incumbent import Incumbent, Units
from bellbound.sdp.normal import Normal
from bellbound.sdp.program import Program
from bellbound.sdp.slack import Slack
from bellbound.support.numerics import EPS, Array, sum_up

_ROUGH_GAP = 0.3  # the bound only multiplies small errors
_SEARCH_UP_TO = 3000  # unknowns


def bound_on_trace(program: Program, deadline: float) -> float | None:
    """Least squares finds d where the identity is in the span; else a rough solve looks for one.

    A negative bound shows that no Y is feasible.
    """
    own, gains = copy(program), np.sqrt(program.cone.multiples)
    own.offset = program.cone.multiples - 2
    with suppress(RuntimeError):  # the constraints are dependent
        found = _proved(own, Normal(program, gains).nearest(-own.offset))
        if found is not None:
            return found
    if len(program.costs) > _SEARCH_UP_TO:
        return None
    search = Slack(own, None)
    search.incumbent = incumbent = Incumbent(search, Units(), _ROUGH_GAP, deadline)
    incumbent.enough = 1e200  # any point will do
    with suppress(np.linalg.LinAlgError):
        automatic.solve(incumbent, search)
        incumbent.prove()
    return _proved(own, incumbent.best.point.dual[:-1])


def _proved(program: Program, d: Array) -> float | None:
    """With Σ d F - I + t I ⪰ -e I, a form's account for the trace T is c·d + (t + e) T."""
    slack = Slack(program, 1.0)
    if not np.isfinite(d).all() or (least := slack.least(program.at(d))) < -0.99:
        return None
    point = Point(np.append(d, max(-least, 0.0) + 1e-3))
    *value, share = slack.account(point)
    if not (share < 1 and slack.is_positive(point.dual)):
        return None
    total = sum_up(np.array(value))
    return math.nextafter(total / (1 - share) * (1 + 4 * EPS), math.inf) if total > 0 else total
