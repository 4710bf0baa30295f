"""The table of figures, and the step that draws them."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from bellbench.summary import beyond_figures as beyond
from bellbench.summary import experiment_figures as experiments
from bellbench.summary import runs, style
from bellbench.summary import scaling_figures as scaling
from bellbound.benchmarking import replacing


class Plot(NamedTuple):
    draw: Callable[[pd.DataFrame, pd.DataFrame], Figure]
    caption: str


PAPERS_OWN = ("time", "error", "memory")
PLOTS = {
    "time": Plot(scaling.time, "Time against matrix size"),
    "error": Plot(scaling.error, "The single shot's excess over the optimum"),
    "memory": Plot(scaling.memory, "Memory above the imports against matrix size"),
    "refinement": Plot(experiments.refinement, "The bound against time"),
    "projectors": Plot(experiments.projectors, "Four ways to project"),
    "distance": Plot(experiments.distance, "The bound against the exile distance"),
    "equal_cost": Plot(experiments.equal_cost, "Exile at a higher level against exact solvers"),
    "higher_level": Plot(beyond.higher_level, "Beyond the paper: R_xx22 at level 1+AB"),
    "entropy": Plot(beyond.entropy, "Beyond the paper: the entropy of an outcome"),
}


def write(runs_file: Path, traces_file: Path, *outputs: Path) -> None:
    frame, traces = runs.load(runs_file), runs.read_traces(traces_file)
    with mpl.rc_context(style.RC):
        drawn = {name: PLOTS[name].draw(frame, traces) for name in {path.stem for path in outputs}}
        for path in outputs:
            undated = {"CreationDate": None} if path.suffix == ".pdf" else None
            with replacing(path) as stream:
                drawn[path.stem].savefig(stream, format=path.suffix[1:], dpi=200, metadata=undated)
