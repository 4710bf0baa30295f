"""The table of methods. Each is a module that offers dual points to a ``Search``."""

from collections.abc import Callable
from typing import Protocol

from bellbound.methods import auto, exile
from bellbound.methods.search import Search
from bellbound.problem.task import Task
from bellbound.relaxation.form import Form
from bellbound.relaxation.level import Level


class Method(Protocol):
    def prepare(self, task: Task, level: Level) -> tuple[Form, Callable[[Search, int], None]]:
        """Build the relaxation if it fits, and give the solve, which takes the user's rounds."""


METHODS: dict[str, Method] = {"auto": auto, "exile": exile}
