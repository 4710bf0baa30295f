"""A solver that the configuration names under ``own_solvers``, and that CVXPY calls."""

from functools import cache
from pkgutil import resolve_name
from typing import Any

import cvxpy as cp
import numpy as np

from bellbench.problems.spec import Run
from bellbench.solvers import Engine, conic
from bellbench.solvers.peers import Minimum, Way
from bellbound import sdp


def _solver(name: str) -> Any:
    """Return what CVXPY takes as ``solver``: its own name, or the object that MODULE:NAME makes."""
    return resolve_name(name)() if ":" in name else name


@cache
def lack(name: str) -> str:
    """Say why CVXPY cannot hand this solver a semidefinite program. It is empty if it can."""
    matrix = cp.Variable((2, 2), symmetric=True)
    model = cp.Problem(cp.Minimize(cp.trace(matrix)), [matrix >> np.eye(2)])
    try:
        model.get_problem_data(_solver(name))
    except (Exception, SystemExit) as error:  # the user's own code may raise anything
        return f"needs {name} to solve semidefinite programs in CVXPY ({error})"
    return ""


def in_cvxpy(way: Way) -> conic.Call:
    """Return the call with the user's options, with the tolerance and the threads filled in."""
    return conic.Call(_solver(way.entry["cvxpy"]), _filled(way.entry.get("options", {}), way))


def _filled(option: Any, way: Way) -> Any:
    """Fill in an option, or a section of them. A placeholder that stands alone becomes a number."""
    if isinstance(option, dict):
        return {name: _filled(inner, way) for name, inner in option.items()}
    if not isinstance(option, str):
        return option
    return way.placeholders.get(option, way.filled(option))


def minimise(problem: sdp.Problem, way: Way) -> Minimum:
    return conic.minimise(problem, way, in_cvxpy(way))


def engine(run: Run) -> Engine:
    """Nothing is known of its linear algebra."""
    return Engine(run.entry["cvxpy"], binary=None, threads=None)
