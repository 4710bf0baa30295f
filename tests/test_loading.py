"""A call loads only what it needs, and every public name is there all the same."""

import ast
import json
import pickle
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import bellbound as bb
from bellbound.certificates.kinds import KINDS
from bellbound.cli.arguments import parser_of_commands
from bellbound.support import choices, clock

FRONTS = [bb, bb.sdp]
NOT_FOR_A_NAMED_INEQUALITY = [
    "bellbound.benchmarking",
    "bellbound.certificates",
    "bellbound.closed_forms",
    "bellbound.polytope",
    "bellbound.questions.locality",
    "bellbound.questions.randomness",
    "bellbound.reading.data",
    "bellbound.reading.expression",
    "bellbound.reading.files.entries",
    "bellbound.reading.files.formats",
    "bellbound.sdp.general",
]
COMMANDS = parser_of_commands()._subparsers._group_actions[0].choices


def loaded_by(script, stdin=b""):
    """Run a script in a new interpreter, and return the names of the modules that it loads."""
    ending = "\nimport json, sys\nprint(json.dumps(list(sys.modules)))"
    printed = subprocess.check_output([sys.executable, "-c", script + ending], input=stdin)
    return set(json.loads(printed.splitlines()[-1]))


def loaded_by_command(words):
    return loaded_by(
        "from bellbound.cli import main\n"
        f"try: status = main({words.split()})\n"
        "except SystemExit as stop: status = stop.code\n"
        "assert status == 0"
    )


def test_the_import_loads_no_numerics_and_lists_every_name():
    loaded = loaded_by(
        "import bellbound as bb\n"
        "assert set(bb.__all__) <= set(dir(bb)) and set(bb.sdp.__all__) <= set(dir(bb.sdp))"
    )
    assert not loaded & {"numpy", "scipy"}


@pytest.mark.parametrize("words", ["--help", "--version", "verify --help"])
def test_the_help_loads_no_numerics(words):
    assert not loaded_by_command(words) & {"numpy", "scipy"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "needless"),
    [
        ("bound i3322 --level 3", {"scipy.optimize", "scipy.special", "multiprocessing"}),
        ("value cglmp:3", {"scipy.optimize", "scipy.special"}),
    ],
)
def test_a_command_loads_only_its_own_part(words, needless):
    loaded = loaded_by_command(words)
    assert not loaded & {*NOT_FOR_A_NAMED_INEQUALITY, *needless}
    modules = {parser.get_default("run").partition(":")[0] for parser in COMMANDS.values()}
    assert loaded & modules == {f"bellbound.cli.{words.split()[0]}"}


def test_every_command_names_a_function():
    for parser in COMMANDS.values():
        assert callable(pkgutil.resolve_name(parser.get_default("run")))


@pytest.mark.parametrize("package", FRONTS)
def test_type_checkers_see_the_names_that_are_loaded(package):
    statements = ast.parse(Path(package.__file__).read_text("utf-8")).body
    (for_checkers,) = [node for node in statements if isinstance(node, ast.If)]
    seen = {
        alias.name: getattr(import_module(statement.module), alias.name)
        for statement in for_checkers.body
        for alias in statement.names
    }
    defined = {node.name for node in statements if isinstance(node, ast.FunctionDef)}
    assert seen == {name: getattr(package, name) for name in set(package.__all__) - defined}
    assert seen.keys() == package._HOMES.keys()


@pytest.mark.parametrize("package", FRONTS)
def test_an_unknown_name_is_an_attribute_error(package):
    with pytest.raises(AttributeError, match="has no attribute 'bond'"):
        _ = package.bond


def test_the_help_lists_the_real_choices():
    assert bb.catalog.usage() == choices.CATALOG_USAGE
    assert sorted({name for kind in KINDS for name in kind.names}) == list(choices.KIND_NAMES)


@pytest.mark.slow
def test_a_new_process_unpickles_a_result_and_finds_the_readers(tmp_path):
    path = tmp_path / "white.json"
    path.write_text(json.dumps([[[[0.25] * 2] * 2] * 2] * 2))
    script = f"""if True:
        import pickle, sys
        result, inequality, behaviour_class = pickle.load(sys.stdin.buffer)
        assert abs(result.upper - 8**0.5) < 1e-5
        assert type(inequality).parse("A1 B1 + A2 B3").inputs == (2, 3)
        assert behaviour_class.read({str(path)!r}, order="abxy").probabilities.max() == 0.25"""
    chsh = bb.catalog.chsh()
    loaded = loaded_by(script, pickle.dumps((bb.bound(chsh), chsh, bb.Behaviour)))
    assert "bellbound.reading.data" in loaded


@pytest.mark.slow
def test_a_benchmark_can_load_everything_beforehand():
    loaded = loaded_by("import bellbound as bb\nbb.benchmarking.load_library()")
    late = {*NOT_FOR_A_NAMED_INEQUALITY, "bellbound.reading.constraint_text"}
    assert late - loaded == {"bellbound.closed_forms"}  # which needs an extra


def test_a_paused_clock_loses_no_time(monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: 0.0)
    limited = clock.Clock(2.0)
    with limited.paused():
        monkeypatch.setattr(clock, "now", lambda: 5.0)
    assert limited.left == 2.0


@pytest.mark.slow
def test_threads_and_ctrl_c_leave_no_half_loaded_module():
    code = """
import builtins, signal, threading
import bellbound as bb
load = builtins.__import__
def interrupting(name, *rest, **named):
    if name.startswith("numpy._core"):
        builtins.__import__ = load
        signal.raise_signal(signal.SIGINT)
    return load(name, *rest, **named)
builtins.__import__ = interrupting
try:
    bb.Inequality
except KeyboardInterrupt:
    print("interrupted")
threads = [threading.Thread(target=getattr, args=(bb, name)) for name in ("bound", "verify")]
[thread.start() for thread in threads], [thread.join() for thread in threads]
print(bb.bound(bb.catalog.chsh()).status)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["interrupted", "optimal"], "")
