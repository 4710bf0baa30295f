"""The suite's jobs: one for each solver and family."""

import os
from pathlib import Path

from bellbench.planning import fingerprint, licence
from bellbench.planning.settings import Config, earlier_package
from bellbench.problems.spec import digest
from bellbench.solvers import SOLVERS, SUITE_PEERS, Solver, find, job_name
from bellbench.suite.draws import NAMES
from bellbench.system import machine

OURS = "bellbound"
OURS_ON_TWO = "bellbound-2"  # our solver on two threads
OURS_EARLIER = "bellbound-earlier"  # our solver as another checkout has it
OURS_BY_DEFAULT = "bellbound-default"  # our solver in CVXPY, at the gap that it chooses itself
FOUR_BASES = "four unbiased bases"  # the one conic program that is the same on every seed
ACCURACY = 10  # a right answer is off by at most this many times the solvers' common tolerance
PLAIN, REDUCED = "plain", "reduced"


def families(config: Config) -> list[str]:
    """Return the families that the configuration chooses, or all if it names none."""
    chosen = config["suite"]["families"] or NAMES
    return [name for name in NAMES if name in chosen]


def seeds(config: Config, tier: str = "suite") -> range:
    first = config[tier]["seed"]
    return range(first, first + config[tier]["seeds"])


def solvers(config: Config, tier: str = "suite") -> list[str]:
    """Return a tier's solvers, as the names of its jobs have them."""
    return [OURS, *map(job_name, config[tier]["peers"])]


def solver_of_job(config: Config, word: str) -> str:
    """Return the solver for which a word in a job's name stands."""
    return next((str(name) for name in config["own_solvers"] if job_name(name) == word), word)


def peer(config: Config, name: str) -> Solver:
    return find(name, config["own_solvers"].get(name))


def hard_solvers(config: Config) -> list[str]:
    """Return the hard tier's solvers: each way to run ours that is chosen, and then the peers."""
    ours = [OURS]
    if config["hard"]["two_threads"]:
        ours.append(OURS_ON_TWO)
    if config["hard"]["earlier"]:
        ours.append(OURS_EARLIER)
    return [*ours, *map(job_name, config["hard"]["peers"])]


def stamp(config: Config, tier: str = "suite") -> str:
    """Return a digest of everything that the times of a tier depend on.

    When it changes, all solvers run again, so that the times compared are taken side by side.
    """
    suite_folder = Path(__file__).parent
    code = []
    for folder in (suite_folder, suite_folder.parent / "solvers"):
        code += [path.read_text("utf-8") for path in sorted(folder.glob("*.py"))]
    built_in = [solver for solver in (SOLVERS | SUITE_PEERS).values() if solver.needs]
    peers = [(solver.lack(), machine.versions(solver.packages)) for solver in built_in]
    for name, entry in config["own_solvers"].items():
        if name in config[tier].get("peers", ()):
            code += [fingerprint.of_own(name, entry), find(name, entry).lack()]
    settings = [config[key] for key in (tier, "threads", "tolerance", "memory_limit_mb")]
    settings += [os.environ.get(name) for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")]
    if config[tier].get("earlier"):
        code.append(fingerprint.of_package(earlier_package(config)))
    return digest([code, peers, settings, fingerprint.of_library(), licence.state()])
