"""Find the workflow's files, and check a configuration against its schema."""

import difflib
import math
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from bellbound.support.errors import InputError

Config = dict[str, Any]

_BUNDLE = Path(__file__).parents[1] / "bundle"  # only in a wheel
ROOT = _BUNDLE if _BUNDLE.is_dir() else Path(__file__).parents[3]

_TYPES = jsonschema.Draft202012Validator.TYPE_CHECKER.redefine_many(
    {
        "integer": lambda _, value: type(value) is int,
        "number": lambda _, value: type(value) in (int, float) and math.isfinite(value),
    }
)
_Validator = jsonschema.validators.extend(jsonschema.Draft202012Validator, type_checker=_TYPES)  # type: ignore[no-untyped-call]


def _load(name: str) -> Config:
    return dict(yaml.safe_load((ROOT / name).read_text(encoding="utf-8")))


def bundled(name: str) -> Config:
    """One of the workflow's own configurations, laid over the default."""
    config = _load("config.yaml")
    for key, value in _load(f"workflow/configs/{name}.yaml").items():
        config[key] = config[key] | value if isinstance(value, dict) else value
    return config


def check(config: Config) -> None:
    """Raise an ``InputError`` that names each wrong key or value."""
    problems = []
    for error in _Validator(_load("workflow/schemas/config.schema.yaml")).iter_errors(config):
        path = [str(part) for part in error.absolute_path]
        if error.validator == "additionalProperties":
            known = list(error.schema["properties"])
            for key in sorted(map(str, error.instance.keys() - known)):
                advice = difflib.get_close_matches(key, known) or known
                problems.append(f"unknown key {'.'.join([*path, key])}; try {', '.join(advice)}")
        else:
            hint = " (YAML needs a point: 1.0e-6)" if "e-" in str(error.instance)[:4] else ""
            problems.append(f"{'.'.join(path) or 'top level'}: {error.message}{hint}")
    if problems:
        raise InputError("\n".join(problems))
