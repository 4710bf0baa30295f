"""What the peers share. Each minimises a plain semidefinite program in SDPA's form:

minimise c·x subject to Σ_k x_k F_k - F_0 ⪰ 0.
"""

import math
import time
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from bellbench.problems import questions
from bellbench.problems.questions import Part
from bellbench.problems.spec import Run
from bellbench.solvers import Answer
from bellbound import Inequality, Relaxation, sdp


class Way(NamedTuple):
    """The options with which a peer is to solve a program.

    Attributes:
        dualised: Give it the program's dual, whose unknown is a matrix.
        linear_solver: A back end other than its default.
        rank: The rank of the solution, for a solver that must be told it.
        seconds: A time limit, for a solver that can stop early with an answer. 0 means none.
        entry: The solver's entry under ``own_solvers``, if it has one.
    """

    solver: str
    tolerance: float
    threads: int = 1
    dualised: bool = False
    linear_solver: str | None = None
    rank: int = 0
    seconds: float = 0.0
    entry: Mapping[str, Any] = MappingProxyType({})

    @property
    def placeholders(self) -> dict[str, float]:
        """What a user's options and commands may ask to have filled in."""
        return {"{tolerance}": self.tolerance, "{threads}": self.threads}

    def filled(self, text: str) -> str:
        """Replace the placeholders in a text, and leave any other braces as they are."""
        for placeholder, number in self.placeholders.items():
            text = text.replace(placeholder, str(number))
        return text


class Minimum(NamedTuple):
    """A peer's answer to one program.

    Attributes:
        seconds: The solver's own time.
        compile_seconds: The time to hand it the program and to read its answer.
        program_rss_mb: Its peak memory, if it is a separate program.
        dual_value: The value on the other side of its duality gap, or NaN if it gives none.
    """

    value: float
    status: str
    seconds: float
    compile_seconds: float = 0.0
    program_rss_mb: float = 0.0
    dual_value: float = math.nan


Minimise = Callable[[sdp.Problem, Way], Minimum]


def minimise_parts(minimise: Minimise, parts: list[Part], way: Way) -> tuple[Minimum, list[float]]:
    """Solve the parts of one problem. Return their total, and each part's contribution to it."""
    minima = [minimise(part.problem, way) for part in parts]
    contributions = [
        part.contribution(minimum.value) for part, minimum in zip(parts, minima, strict=True)
    ]
    dual_contributions = [
        part.contribution(minimum.dual_value) for part, minimum in zip(parts, minima, strict=True)
    ]
    total = Minimum(
        value=math.fsum(contributions),
        status=questions.overall_status(minimum.status for minimum in minima),
        seconds=sum(minimum.seconds for minimum in minima),
        compile_seconds=sum(minimum.compile_seconds for minimum in minima),
        program_rss_mb=max(minimum.program_rss_mb for minimum in minima),
        dual_value=math.fsum(dual_contributions),
    )
    return total, contributions


def answer(minimise: Minimise, inequality: Inequality, run: Run) -> Answer:
    """Do one run of the replication with a peer: build the programs, and solve them."""
    started = time.perf_counter()
    question = questions.find(run.instance.source)
    parts = question.parts() if question else [Part.of(Relaxation.of(inequality, run.level))]
    # The program's own unknowns are the moments, unless its optimum is the bound itself.
    form_as_built = "dual" if parts[0].factor > 0 else "moment"
    way = Way(
        solver=run.method,
        tolerance=run.options["tolerance"],
        threads=run.threads,
        dualised=run.form != form_as_built,
        linear_solver=run.options.get("linear_solver"),
        entry=run.entry,
    )
    total, contributions = minimise_parts(minimise, parts, way)
    elapsed = time.perf_counter() - started
    return Answer(
        value=total.value,
        solver_status=total.status,
        build_seconds=elapsed - total.seconds - total.compile_seconds,
        compile_seconds=total.compile_seconds,
        solve_seconds=total.seconds,
        entropy_bits=question.bits(contributions) if question else None,
        program_rss_mb=total.program_rss_mb,
    )


def block_maps(problem: sdp.Problem) -> list[scipy.sparse.csc_array]:
    """Return, for each block, a sparse matrix whose column k is that block of F_k, flattened.

    The shape is (size², 1 + unknowns). A diagonal block has one row for each diagonal entry.
    """
    maps = []
    for block, size in enumerate(problem.sizes):
        in_block = problem.places[:, 1] == block
        k, _, i, j = problem.places[in_block].T
        values = problem.values[in_block]
        if size > 0:
            # Only one triangle is stored, so each entry off the diagonal gets its mirror image.
            off_diagonal = i != j
            rows = np.concatenate([i * size + j, (j * size + i)[off_diagonal]])
            k = np.concatenate([k, k[off_diagonal]])
            values = np.concatenate([values, values[off_diagonal]])
            length = size**2
        else:  # a negative size marks a diagonal block
            rows = i
            length = -size
        shape = length, len(problem.costs) + 1
        maps.append(scipy.sparse.csc_array((values, (rows, k)), shape=shape))
    return maps
