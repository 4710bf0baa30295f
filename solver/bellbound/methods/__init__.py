"""The table of methods. Each is a module that offers dual points to a ``Search``."""

from typing import Protocol

from bellbound.methods import auto, exile
from bellbound.methods.search import Search


class Method(Protocol):
    """The two numbers are the n-by-n float64 arrays that it needs for each form of relaxation."""

    DIAGONAL_MATRICES: int
    MOMENT_MATRICES: int

    def solve(self, search: Search, rounds: int) -> None: ...


METHODS: dict[str, Method] = {"auto": auto, "exile": exile}
