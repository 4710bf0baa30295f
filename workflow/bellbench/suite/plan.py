"""The suite's jobs: one for each solver and family."""

import os
from pathlib import Path

from bellbench.planning import fingerprint, licence
from bellbench.planning.settings import Config
from bellbench.problems.spec import digest
from bellbench.solvers import SOLVERS, SUITE_PEERS, Solver
from bellbench.suite.draws import NAMES
from bellbench.system import machine

OURS, OURS_ON_TWO = "bellbound", "bellbound-2"  # the second has two threads
PEERS: dict[str, Solver] = {
    name: solver for name, solver in (SOLVERS | SUITE_PEERS).items() if solver.needs
}
ACCURACY = 10  # of a right answer, in the tolerance that all solvers are given
PLAIN, REDUCED = "plain", "reduced"


def families(config: Config) -> list[str]:
    return [name for name in NAMES if name in (config["suite"]["families"] or NAMES)]


def seeds(config: Config) -> range:
    return range(config["suite"]["seed"], config["suite"]["seed"] + config["suite"]["seeds"])


def solvers(config: Config) -> list[str]:
    return [OURS, *config["suite"]["peers"]]


def stamp(config: Config, tier: str = "suite") -> str:
    """Changes with anything that a time depends on. All then run again, side by side."""
    folders = Path(__file__).parent, Path(__file__).parents[1] / "solvers"
    code = [path.read_text("utf-8") for folder in folders for path in sorted(folder.glob("*.py"))]
    peers = [(peer.lack(), machine.versions(peer.packages)) for peer in PEERS.values()]
    limits = [config[key] for key in (tier, "threads", "tolerance", "memory_limit_mb")]
    limits += [os.environ.get(name) for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")]
    return digest([code, peers, limits, fingerprint.of_library(), licence.state()])
