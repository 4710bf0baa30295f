"""Digest the code that a run depends on, so that an edit reruns just what it can affect."""

import ast
import os
import shutil
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path

import bellbench
import bellbound
from bellbench import solvers
from bellbench.problems.spec import OwnEntry, Run, digest
from bellbench.solvers import Solver
from bellbench.system import machine
from bellbound.benchmarking import kernel_path

_FOLDERS = {package.__name__: Path(package.__path__[0]) for package in (bellbench, bellbound)}
# These measure every run. What they import counts only where a solver uses it too.
_HARNESS = ("measuring.attempt", "system.clock")
# These only gather names, so what they import counts where it is used.
_NOT_FOLLOWED = (
    "bellbound",
    "bellbound.benchmarking",
    "bellbound.sdp",
    "bellbench.problems.questions",
    "bellbench.solvers",
)


@cache
def of_method(method: str) -> str:
    """Digest the sources and package versions on which a method's runs depend."""
    return _of_solver(solvers.find(method))


def _of_solver(solver: Solver) -> str:
    roots = {f"bellbench.solvers.{solver.module}", "bellbench.system.meter", *solver.also}
    harness = [_file(f"bellbench.{name}").read_text("utf-8") for name in _HARNESS]
    return digest([_sources(roots), harness, machine.versions(solver.packages)])


def of_run(run: Run) -> str:
    """Digest the code of a run's method, whether it is built in or the user's own."""
    return of_own(run.method, run.entry) if run.entry else of_method(run.method)


def of_own(name: str, entry: OwnEntry) -> str:
    """Digest a user's solver: our code that calls it, and the files that its entry names.

    Those are known by their sizes and times, so a program that is built again is measured again.
    """
    solver = solvers.find(name, entry)
    if solver.is_program:
        paths = [shutil.which(solver.needs), *map(str, entry["command"][1:])]
    elif ":" in solver.needs and not solver.lack():
        paths = [import_module(solver.needs.partition(":")[0]).__file__]
    else:
        paths = []
    states = [os.stat(path) for path in paths if path and os.path.isfile(path)]
    return digest([_of_solver(solver), entry, [(s.st_size, s.st_mtime_ns) for s in states]])


@cache
def of_library() -> str:
    """Digest all of the library's source, which every run of the suite uses."""
    return digest([kernel_path(), of_source()])


@cache
def of_source() -> str:
    """The part of that which is the same on every processor. A tier's table records it."""
    return of_package(_FOLDERS["bellbound"])


def of_package(folder: Path) -> str:
    """Digest the source of a copy of the library, and the names of its compiled kernels."""
    files = sorted(folder.rglob("*"))
    sources = [path.read_text("utf-8") for path in files if path.suffix in (".py", ".c", ".h")]
    builds = [path.name for path in files if path.name.startswith("libkernels")]
    return digest([sources, builds])


@cache
def of_instances() -> str:
    """Digest the code that generates the instances.

    Runs are keyed by an instance's coefficients, so this need only renew the files.
    """
    return digest(_sources({"bellbound.catalog", "bellbench.problems.ill_conditioned"}))


def _sources(roots: set[str]) -> dict[str, str]:
    """The text of these modules, and of all of ours that they import."""
    sources: dict[str, str] = {}
    waiting = set(roots)
    while waiting:
        module = waiting.pop()
        sources[module] = _file(module).read_text(encoding="utf-8")
        if module == "bellbound.support.kernels":
            sources["kernels"] = _kernel_sources(_file(module).parent)
        if module not in _NOT_FOLLOWED:
            waiting |= set(_imports(sources[module])) - sources.keys()
    return sources


def _kernel_sources(folder: Path) -> str:
    """The name of the build that runs, and the text of all the C files."""
    texts = [path.read_text("utf-8") for path in sorted(folder.glob("*.[ch]"))]
    return kernel_path() + "".join(texts)


@cache
def _import_statements(source: str) -> list[ast.ImportFrom]:
    return [node for node in ast.parse(source).body if isinstance(node, ast.ImportFrom)]


def _imports(source: str) -> Iterator[str]:
    """Yield the modules of ours that this source imports at its top level."""
    for statement in _import_statements(source):
        module = str(statement.module)
        if module.partition(".")[0] not in _FOLDERS:
            continue
        for alias in statement.names:
            submodule = f"{module}.{alias.name}"  # the name may be a module, or a thing in one
            yield submodule if _file(submodule).exists() else module


def _file(module: str) -> Path:
    """The source file that a module of this name would have."""
    package, *parts = module.split(".")
    path = _FOLDERS[package].joinpath(*parts)
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
