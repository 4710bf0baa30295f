"""The suite's jobs: one for each solver and family."""

from pathlib import Path

from bellbench.planning import fingerprint, licence
from bellbench.planning.settings import Config
from bellbench.problems.spec import digest
from bellbench.solvers import SOLVERS, SUITE_PEERS, Solver
from bellbench.suite.families import FAMILIES
from bellbench.system import machine

OURS = "bellbound"
PEERS: dict[str, Solver] = {
    name: solver for name, solver in (SOLVERS | SUITE_PEERS).items() if solver.needs
}
PLAIN, REDUCED = "plain", "reduced"


def families(config: Config) -> list[str]:
    return [name for name in FAMILIES if name in (config["suite"]["families"] or FAMILIES)]


def solvers(config: Config) -> list[str]:
    return [OURS, *config["suite"]["peers"]]


def stamp(config: Config) -> str:
    """Changes with anything that a time depends on. All then run again, side by side."""
    folders = Path(__file__).parent, Path(__file__).parents[1] / "solvers"
    code = [path.read_text("utf-8") for folder in folders for path in sorted(folder.glob("*.py"))]
    peers = [(peer.lack(), machine.versions(peer.packages)) for peer in PEERS.values()]
    limits = [config[key] for key in ("suite", "threads", "tolerance", "memory_limit_mb")]
    return digest([code, peers, limits, fingerprint.of_library(), licence.state()])
