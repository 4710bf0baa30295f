"""The released interface, as `released.json` lists it. Later releases may only add to it."""

import functools
import inspect
import json
from pathlib import Path

import pytest

import bellbound as bb
from bellbench.planning import settings
from bellbound import cli

ROOT = Path(__file__).parents[1]
RELEASED = json.loads((ROOT / "tests/released.json").read_text())


def test_names():
    assert set(RELEASED["names"]) <= set(bb.__all__)
    assert issubclass(bb.CertificateError, bb.InputError)
    assert issubclass(bb.InputError, ValueError)
    for name, attributes in RELEASED["attributes"].items():
        assert set(attributes) <= set(dir(getattr(bb, name)))


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_arguments_keep_their_places_and_defaults(name):
    now = inspect.signature(functools.reduce(getattr, name.split("."), bb)).parameters
    for place, (argument, kind, default) in enumerate(RELEASED["calls"][name]):
        assert now[argument].kind.name == kind
        assert kind == "KEYWORD_ONLY" or list(now)[place] == argument
        assert default is None or repr(now[argument].default) == default
    added = now.keys() - {argument for argument, _, _ in RELEASED["calls"][name]}
    assert all(now[argument].default is not inspect.Parameter.empty for argument in added)


def test_progress_unpacks_into_four():
    seen = []
    bb.bound(bb.catalog.i3322(), 2, progress=seen.append)
    assert tuple(seen[0]) == (seen[0].upper, seen[0].relaxation_lower, *seen[0][2:4])


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags(command):
    parser = cli.arguments.parser_of_commands()._subparsers._group_actions[0].choices[command]
    now = {flag: action.default for action in parser._actions for flag in action.option_strings}
    assert RELEASED["flags"][command].items() <= now.items()


def test_json_fields(tmp_path, capsys):
    path = str(tmp_path / "proof")
    arguments = {"bound": ["chsh", "--certificate", path], "verify": [path]}
    for command, fields in RELEASED["json"].items():
        assert cli.main([command, *arguments.get(command, ["chsh"]), "--json"]) == 0
        assert set(fields) <= json.loads(capsys.readouterr().out).keys()


def test_the_released_configuration_is_accepted():
    settings.check(RELEASED["config"])
    with pytest.raises(bb.InputError):
        settings.check(RELEASED["config"] | {"unheard_of": 1})


@pytest.mark.parametrize("name", RELEASED["columns"])
def test_output_columns(name):
    """The workflow's test holds a new run against the same list."""
    heading = (ROOT / "results" / name).read_text().partition("\n")[0].split(",")
    assert set(RELEASED["columns"][name]) <= set(heading)
