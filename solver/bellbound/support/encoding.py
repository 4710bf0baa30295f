"""The header and the arrays of a certificate's file. ``docs/proof.md`` describes each version.

The earliest version that can hold a certificate is written, so that old releases read it.
"""

import hashlib
import json
import math
import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellbound.support.storage import replacing

FORMAT = "bellbound-certificate"
VERSIONS = (1, 2, 3, 4, 5)

Header = dict[str, Any]
Members = dict[str, NDArray[Any]]


class Encoded(NamedTuple):
    """A certificate as it is stored: a header for JSON, and arrays by name."""

    header: Header
    members: Members

    @classmethod
    def of_parts(cls, parts: list["Encoded"], version: int) -> "Encoded":
        """Join several into one, in which the arrays of part k have k after their names.

        The version moves from the parts' headers to the whole, which gets the latest of them all.
        """
        members = {}
        for k, part in enumerate(parts):
            version = max(version, part.header.pop("version"))
            for name, array in part.members.items():
                members[f"{name}{k}"] = array
        header = {"format": FORMAT, "version": version, "parts": [part.header for part in parts]}
        return cls(header, members)

    def digest(self) -> str:
        """The SHA-256 of the header and of the arrays as doubles, which shows damage to a file."""
        digest = hashlib.sha256(json.dumps(self.header, sort_keys=True).encode())
        for name in sorted(self.members):
            digest.update(np.ascontiguousarray(self.members[name], dtype="<f8").data)
        return digest.hexdigest()

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write an ``.npz`` archive, with the header and its digest as an array of bytes."""
        text = json.dumps(self.header | {"sha256": self.digest()}).encode()
        with replacing(path) as stream:
            np.savez(stream, header=np.frombuffer(text, dtype=np.uint8), **self.members)  # type: ignore[arg-type]


def finite(value: float) -> float | None:
    """Return None for an infinite bound, which JSON lacks. It says that no strategy is feasible."""
    return value if math.isfinite(value) else None
