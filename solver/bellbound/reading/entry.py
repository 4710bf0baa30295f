"""What reading gives for each inequality of an input that may hold many."""

from typing import NamedTuple

from bellbound.problem.inequality import Inequality
from bellbound.support.errors import InputError


class Entry(NamedTuple):
    """One inequality of a file, or why it cannot be read. ``place`` is empty for the only one."""

    place: str
    inequality: Inequality | InputError
    name: str | None = None
