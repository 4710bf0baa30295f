"""Read an inequality's fields from JSON: a nested list, or an object."""

import json
from typing import Any

from bellbound.support.errors import InputError, quoted

_KEYS = ("table", "expression", "notation", "outcomes", "name", "description")


def load(text: str) -> dict[str, Any]:
    try:
        content = json.loads(text, object_pairs_hook=_unrepeated)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: {error.msg}") from error
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError("it is nested too deeply, or a number has too many digits") from error
    if not isinstance(content, dict):
        content = {"expression" if isinstance(content, str) else "table": content}
    for key in content:
        if key not in _KEYS:
            raise InputError(f"unknown key {quoted(key)}; the keys are {', '.join(_KEYS)}")
    if ("table" in content) == ("expression" in content):
        raise InputError('it needs either a "table" or an "expression"')
    return dict(content)


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"the key {quoted(key)} appears twice")
        fields[key] = value
    return fields
