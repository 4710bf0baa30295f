"""Run records on disk: JSON files with a format version, written whole or not at all."""

import json
from pathlib import Path
from typing import Any

from bellbound import InputError
from bellbound.benchmarking import replacing

FORMAT_VERSION = 1
Record = dict[str, Any]


def write(path: Path, record: Record) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as stream:
        stream.write(json.dumps({"format_version": FORMAT_VERSION} | record).encode())


def read(path: Path) -> Record:
    try:
        record = dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path} cannot be read ({error}); delete it and run again") from error
    require_known_version(record.get("format_version"), path)
    return record


def require_known_version(version: object, path: Path) -> None:
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads version {FORMAT_VERSION}"
        )
