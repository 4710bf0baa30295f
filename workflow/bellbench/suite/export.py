"""Build a family's programs once, plain and reduced, for all the peers."""

import pickle
from pathlib import Path
from typing import NamedTuple

import numpy as np

import bellbound as bb
from bellbench.planning.settings import Config
from bellbench.problems.questions import Part
from bellbench.suite import families
from bellbench.suite.plan import PLAIN, REDUCED
from bellbound.benchmarking import replacing

_FAINT = 1e-4  # of the largest eigenvalue; a fainter direction does not count in the rank


class Exported(NamedTuple):
    """``rank`` is that of the solution where the program has a unit diagonal, and otherwise 0."""

    name: str
    forms: dict[str, list[Part]]
    rank: int

    @property
    def is_reduced(self) -> bool:
        """Whether presolve found anything beyond the plain program."""
        sizes = (
            [(p.problem.sizes, len(p.problem.costs)) for p in own] for own in self.forms.values()
        )
        return next(sizes) != next(sizes)


def exported(problem: families.Problem) -> Exported:
    forms = {PLAIN: problem.parts(False), REDUCED: problem.parts(True)}
    return Exported(problem.name, forms, _rank(problem))


def _rank(problem: families.Problem) -> int:
    if not isinstance(problem, families.Bell) or problem.level != "1":
        return 0
    values = np.linalg.eigvalsh(bb.bound(problem.inequality, 1, gap=1e-9).moment_matrix())
    return int((values > _FAINT * values[-1]).sum())


def run(config: Config, family: str, output: str) -> None:
    problems = families.draw(family, config["suite"]["seed"], config["suite"]["most"])
    with replacing(output) as stream:
        pickle.dump(list(map(exported, problems)), stream)


def read(path: str) -> list[Exported]:
    """The file is the workflow's own, and lives only as long as one run."""
    found: list[Exported] = pickle.loads(Path(path).read_bytes())
    return found
