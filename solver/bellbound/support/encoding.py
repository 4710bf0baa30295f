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
VERSIONS = (1, 2, 3, 4)

Header = dict[str, Any]
Members = dict[str, NDArray[Any]]


class Encoded(NamedTuple):
    header: Header
    members: Members

    @classmethod
    def of_parts(cls, parts: list["Encoded"], version: int) -> "Encoded":
        """Each part's header says which version it needs."""
        version = max(version, *(part.header.pop("version") for part in parts))
        header = {"format": FORMAT, "version": version, "parts": [part.header for part in parts]}
        named = ((f"{n}{k}", a) for k, part in enumerate(parts) for n, a in part.members.items())
        return cls(header, dict(named))

    def digest(self) -> str:
        digest = hashlib.sha256(json.dumps(self.header, sort_keys=True).encode())
        for name in sorted(self.members):
            digest.update(np.ascontiguousarray(self.members[name], dtype="<f8").data)
        return digest.hexdigest()

    def write(self, path: str | os.PathLike[str]) -> None:
        text = json.dumps(self.header | {"sha256": self.digest()}).encode()
        with replacing(path) as stream:
            np.savez(stream, header=np.frombuffer(text, dtype=np.uint8), **self.members)  # type: ignore[arg-type]


def finite(value: float) -> float | None:
    """JSON has no infinity; null says that no strategy meets the constraints."""
    return value if math.isfinite(value) else None
