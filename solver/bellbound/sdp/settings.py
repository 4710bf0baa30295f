"""How a solve should run. Every question takes the same settings, and hands them on."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bellbound.support.choices import METHODS
from bellbound.support.clock import Clock
from bellbound.support.errors import InputError, non_negative, whole_number
from bellbound.support.numerics import Array


class WarmStart(NamedTuple):
    """The last point of a solve, and its program's outline, costs and offset.

    ``shape`` is the ``Program.outline``. A point of ADMM has that method's ``scaling``: a weight
    for each row, and the penalty.
    """

    shape: tuple[object, ...]
    x: Array
    y: Array
    costs: Array
    offset: Array
    scaling: tuple[Array, float] | None = None

    def change_to(self, costs: Array, offset: Array) -> float:
        """How far a program of the same outline is: ‖Δcosts‖ / ‖costs‖ + max |Δoffset|."""
        of_costs = np.linalg.norm(self.costs - costs) / (np.linalg.norm(costs) or 1)
        of_offset = np.abs(self.offset - offset).max(initial=0.0)
        return float(of_costs + of_offset)


class Settings(NamedTuple):
    """The arguments that all questions share, which ``bound`` describes."""

    clock: Clock
    gap: float = 1e-6
    threads: int | None = None
    progress: Callable[[Any], object] | None = None
    method: str = "auto"
    rounds: int = 1
    warm_starts: tuple[WarmStart, ...] = ()  # one for each program of the question

    @classmethod
    def checked(
        cls,
        gap: float,
        time_limit: float | None,
        threads: int | None,
        progress: object = None,
        method: str = "auto",
        rounds: int = 1,
    ) -> "Settings":
        """Make the settings from a user's arguments, and start the question's clock."""
        clock = Clock.limited(time_limit)
        if threads is not None:
            threads = whole_number("threads", threads, 1)
        if progress is False:
            progress = None
        if progress is not None and not callable(progress):
            raise InputError("progress must be True, or a function such as print")
        if not isinstance(method, str) or method not in METHODS:
            raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
        return cls(
            clock=clock,
            gap=non_negative("gap", gap),
            threads=threads,
            progress=progress,
            method=method,
            rounds=whole_number("rounds", rounds, 1),
        )
