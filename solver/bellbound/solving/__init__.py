"""From a task to proved bounds: build, presolve, choose a method of ``sdp``, and lift back."""

from collections.abc import Callable
from typing import Protocol

from bellbound.npa.level import Level
from bellbound.problem.task import Task
from bellbound.sdp.form import Form
from bellbound.sdp.incumbent import Incumbent
from bellbound.solving import auto, exile


class Method(Protocol):
    def prepare(self, task: Task, level: Level) -> tuple[Form, Callable[[Incumbent, int], None]]:
        """Build the relaxation if it fits, and give the solve, which takes the user's rounds."""


METHODS: dict[str, Method] = {"auto": auto, "exile": exile}
