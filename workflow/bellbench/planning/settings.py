"""Find the workflow's files, and read a configuration and check it against its schema."""

import difflib
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from bellbench.planning import own_solvers
from bellbound import InputError
from bellbound.benchmarking import decode

Config = dict[str, Any]

_BUNDLE = Path(__file__).parents[1] / "bundle"  # only in a wheel
ROOT = _BUNDLE if _BUNDLE.is_dir() else Path(__file__).parents[3]
_SCHEMA = ROOT / "workflow/schemas/config.schema.yaml"

_TYPES = jsonschema.Draft202012Validator.TYPE_CHECKER.redefine_many(
    {
        "integer": lambda _, value: type(value) is int,
        "number": lambda _, value: type(value) in (int, float) and math.isfinite(value),
    }
)
_Validator = jsonschema.validators.extend(jsonschema.Draft202012Validator, type_checker=_TYPES)  # type: ignore[no-untyped-call]
_PARSERS: dict[str, Any] = {
    "integer": int,
    "number": lambda word: int(word) if word.isdigit() else float(word),
    "boolean": lambda word: {"true": True, "false": False}[word.lower()],
}


class _Loader(yaml.SafeLoader):
    """Refuses a key that stands twice, of which PyYAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        names = [key.value for key, _ in node.value]
        for place, (key, _) in enumerate(node.value):
            if key.value in names[:place]:
                problem = f"{key.value} is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
        return super().construct_mapping(node, deep)


def read(path: Path) -> Config:
    """Read a YAML or JSON file, in any encoding that an editor saves."""
    try:
        content = path.read_bytes()
        parsed = yaml.load(decode(content), _Loader) if content.strip() else None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: it is not YAML: {error.problem}") from error
    except (ValueError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {str(error).splitlines()[0]}") from error
    if not isinstance(parsed, dict | None):
        raise InputError(f"{path}: it must hold lines of the form 'key: value'")
    return parsed or {}


def overlaid(base: Mapping[str, Any], over: Mapping[str, Any]) -> Config:
    """The base with the keys of ``over`` in place of its own, also within nested sections."""
    config = dict(base)
    for key, value in over.items():
        are_sections = isinstance(value, Mapping) and isinstance(config.get(key), Mapping)
        config[key] = overlaid(config[key], value) if are_sections else value
    return config


def merged(files: Iterable[Path]) -> Config:
    """Read these files, and lay each over those before it."""
    return reduce(overlaid, map(read, files), {})


def over_the_default(changes: Mapping[str, Any], folder: Path = ROOT) -> Config:
    return overlaid(read(folder / "config.yaml"), changes)


def bundled(name: str) -> Config:
    """One of the workflow's own configurations, laid over the default."""
    return completed(over_the_default(read(ROOT / f"workflow/configs/{name}.yaml")))


def completed(config: Config) -> Config:
    """Fill in the schema's defaults, and read text as the number or flag that the schema asks for.

    Snakemake's ``--config`` gives nested values as text, and YAML takes 1e-6 for text.
    """
    schema = read(_SCHEMA)
    return dict(_typed(overlaid(schema["default"], config), schema, schema["$defs"]))


def _typed(setting: Any, schema: Any, definitions: Config) -> Any:
    """Walk a setting beside its part of the schema, and parse each text that should be no text."""
    if not isinstance(schema, dict):
        return setting
    if "$ref" in schema:  # such as "#/$defs/count"
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    if isinstance(setting, Mapping):
        by_key = schema.get("properties", {})
        of_other_keys = schema.get("additionalProperties")
        return {
            key: _typed(entry, by_key.get(key, of_other_keys), definitions)
            for key, entry in setting.items()
        }
    if isinstance(setting, list):
        return [_typed(entry, schema.get("items"), definitions) for entry in setting]
    if isinstance(setting, str):
        return _parsed(setting, schema.get("type", []))
    return setting


def _parsed(text: str, types: str | list[str]) -> Any:
    """The text as the first of these JSON types that it can be read as, or else unchanged."""
    for json_type in [types] if isinstance(types, str) else types:
        with suppress(KeyError, ValueError):
            return _PARSERS[json_type](text)
    return text


def earlier_package(config: Config) -> Path:
    """Return the folder of the earlier bellbound that the hard tier is to time."""
    return Path(config["hard"]["earlier"]).expanduser().resolve() / "bellbound"


def check(config: Config) -> None:
    """Raise an ``InputError`` that names each wrong key or value."""
    problems = []
    for error in _Validator(read(_SCHEMA)).iter_errors(config):
        path = [str(part) for part in error.absolute_path]
        if error.validator == "additionalProperties":
            known = list(error.schema["properties"])
            for key in sorted(map(str, error.instance.keys() - known)):
                advice = difflib.get_close_matches(key, known) or known
                problems.append(f"unknown key {'.'.join([*path, key])}; try {', '.join(advice)}")
        else:
            problems.append(f"{'.'.join(path) or 'top level'}: {error.message}")
    problems = problems or list(own_solvers.faults(config))
    if problems:
        raise InputError("\n".join(problems))
    earlier = config.get("hard", {}).get("earlier")
    if earlier and not (earlier_package(config) / "__init__.py").is_file():
        raise InputError(
            f"hard.earlier: {earlier} holds no bellbound; name the folder solver of a checkout"
        )
