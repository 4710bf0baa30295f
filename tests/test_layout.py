"""Imports run one way: down the list of layers, and never in a circle."""

import ast
import graphlib
from pathlib import Path

import pytest

import bellbench
import bellbound

LAYERS = {
    bellbound: """support sdp statistics problem catalog reading npa presolve strategies
        polytope proof closed_forms scenarios certificates extraction solving questions benchmarking
        __init__ cli __main__""",
    bellbench: """__init__ arrays system problems solvers planning measuring suite summary compare
        instance_files launch __main__""",
}
FOLDERS = {package.__name__: Path(package.__path__[0]) for package in LAYERS}


def file_of(module):
    package, *parts = module.split(".")
    path = FOLDERS[package].joinpath(*parts)
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def imports(path):
    """Each import of ours, inside functions too: the module, and the name taken from it."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from ((a.name, None) for a in node.names if a.name.split(".")[0] in FOLDERS)
        elif isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in FOLDERS:
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                is_module = alias.name.islower() and file_of(inner).exists()
                yield (inner, None) if is_module else (node.module, alias.name)


def graph(package):
    paths = FOLDERS[package.__name__].rglob("*.py")
    return {path: {file_of(module) for module, _ in imports(path)} - {path} for path in paths}


@pytest.mark.slow
@pytest.mark.parametrize("package", LAYERS)
def test_no_import_runs_upward_or_in_a_circle(package):
    folder, layers, edges = FOLDERS[package.__name__], LAYERS[package].split(), graph(package)

    def layer(path):
        return layers.index(path.relative_to(folder).parts[0].removesuffix(".py"))

    inner = [(a, b) for a, targets in edges.items() for b in targets if b.is_relative_to(folder)]
    assert [(a.name, b.name) for a, b in inner if layer(b) > layer(a)] == []
    assert len(list(graphlib.TopologicalSorter(edges).static_order())) >= len(edges)


def test_the_methods_know_nothing_of_bell():
    paths = (FOLDERS["bellbound"] / "sdp").rglob("*.py")
    reached = {module.split(".")[1] for path in paths for module, _ in imports(path)}
    assert reached == {"sdp", "support"}


def test_the_harness_uses_public_names_alone():
    found = {each for path in graph(bellbench) for each in imports(path) if "bellbound" in each[0]}
    public = {"bellbound": bellbound}
    public |= {f"bellbound.{n}": getattr(bellbound, n) for n in ("benchmarking", "catalog", "sdp")}
    assert {module for module, _ in found} <= public.keys()
    assert [name for module, name in found if name and name not in public[module].__all__] == []
