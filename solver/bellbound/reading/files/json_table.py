"""Read an inequality's fields from JSON: a nested list, an object, or a list of objects."""

import json
from difflib import get_close_matches
from typing import Any

from bellbound.support.errors import InputError, quoted

_KEYS = ("table", "expression", "notation", "outcomes", "name", "description")


def parsed(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_unrepeated)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: {error.msg}") from error
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError("it is nested too deeply, or a number has too many digits") from error


def load(text: str) -> dict[str, Any]:
    content = parsed(text)
    if isinstance(content, dict) and isinstance(content.get("inequalities"), list):
        return {"entries": content["inequalities"]}
    if isinstance(content, list) and any(isinstance(item, str | dict) for item in content):
        return {"entries": content}
    return fields(content)


def fields(content: object, strict: bool = True) -> dict[str, Any]:
    """One inequality's. An entry of a list may have keys of its own, such as published values."""
    if not isinstance(content, dict):
        return {"expression" if isinstance(content, str) else "table": content}
    for key in content.keys() - set(_KEYS):
        if strict or get_close_matches(key.lower(), _KEYS[:4], cutoff=0.8):
            raise InputError(f"unknown key {quoted(key)}; the keys are {', '.join(_KEYS)}")
    if ("table" in content) == ("expression" in content):
        raise InputError('it needs either a "table" or an "expression"')
    return {key: content[key] for key in _KEYS if key in content}


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"the key {quoted(key)} appears twice")
        fields[key] = value
    return fields
