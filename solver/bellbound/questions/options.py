"""The settings that every question shares."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from bellbound.sdp.path import Waypoint
from bellbound.support.errors import InputError, non_negative, whole_number


class Options(NamedTuple):
    """How a solve runs, as ``bound`` describes it. Times are those of ``perf_counter``."""

    started: float
    gap: float = 1e-6
    deadline: float = math.inf
    threads: int | None = None
    progress: Callable[[Any], object] | None = None
    method: str = "auto"
    rounds: int = 1
    waypoint: Waypoint | None = None

    @classmethod
    def checked(
        cls, gap: float, time_limit: float | None, threads: int | None, progress: object = None
    ) -> "Options":
        started = time.perf_counter()
        allowance = math.inf if time_limit is None else non_negative("time_limit", time_limit)
        threads = None if threads is None else whole_number("threads", threads, 1)
        if progress is not None and not callable(progress):
            raise InputError("progress must be a function, such as print")
        return cls(started, non_negative("gap", gap), started + allowance, threads, progress)
