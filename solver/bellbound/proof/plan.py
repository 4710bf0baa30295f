"""A protocol with its forecast, and their file, which is JSON."""

import base64
import io
import json
import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bellbound.problem.scenario import describe
from bellbound.proof import archive
from bellbound.proof.length import Protocol
from bellbound.support.display import Lines, Shown
from bellbound.support.errors import InputError
from bellbound.support.numerics import Array
from bellbound.support.storage import load_array, replacing

FORMAT, VERSION = "bellbound-protocol", 1


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Shown):
    """A protocol, to be fixed before the run. ``certify`` applies it to the counts.

    Attributes:
        forecast: The bits that the device as planned reaches in 999 of 1,000 runs. It is no proof.
        leak: For a key, the bits of error correction and of the tag that the forecast allows for.
        trials, soundness, settings: As they were asked for, or chosen.
        digest: Publish this before the run, so that others can see that the plan came first.
    """

    protocol: Protocol = field(repr=False)
    forecast: int
    leak: int

    @property
    def trials(self) -> int:
        return self.protocol.schedule.trials

    @property
    def soundness(self) -> float:
        return self.protocol.schedule.soundness

    @property
    def settings(self) -> Array:
        return self.protocol.schedule.settings

    @property
    def digest(self) -> str:
        return self.protocol.digest

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON."""
        header, members = self.protocol.encoded()
        arrays = {}
        for name, array in members.items():
            np.save(packed := io.BytesIO(), array)
            arrays[name] = base64.b64encode(packed.getvalue()).decode()
        facts = {"format": FORMAT, "version": VERSION, "digest": self.digest}
        facts |= {
            "forecast": self.forecast,
            "forecast_leak": self.leak,
            "settings": self.settings.tolist(),
        }
        del arrays["settings"]
        lines = (
            f" {json.dumps(k)}: {json.dumps(v)}"
            for k, v in (facts | header | {"arrays": arrays}).items()
        )
        with replacing(path) as stream:
            stream.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Plan":
        """Read a protocol's file, and refuse one that does not match its digest."""
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"expected a Plan or its path, not {type(path).__name__}")
        try:
            with archive.untrusted():
                header = json.loads(Path(path).read_bytes())
                if header["format"] != FORMAT or header["version"] != VERSION:
                    raise InputError(f"this release reads version {VERSION} of {FORMAT}")
                packed = {name: base64.b64decode(text) for name, text in header["arrays"].items()}
                members = {
                    name: load_array(io.BytesIO(own), len(own)) for name, own in packed.items()
                }
                protocol = archive.protocol_of(header, members | {"settings": header["settings"]})
                if protocol.digest != header["digest"]:
                    raise InputError("it does not match its digest, so it was changed; plan anew")
                return cls(protocol, int(header["forecast"]), int(header["forecast_leak"]))
        except OSError as error:
            raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from error
        except InputError as error:
            raise InputError(f"{os.fspath(path)} is no valid protocol: {error}") from error

    def lines(self) -> Lines:
        kind = "key" if self.protocol.schedule.key else "random"
        forecast = (
            f"{self.forecast} {kind} bits in 999 of 1,000 honest runs; a forecast, and no proof"
        )
        leak = [("leak", f"{self.leak} bits are allowed for in that")] * (kind == "key")
        return [
            *protocol_lines(self.protocol),
            ("forecast", forecast),
            *leak,
            ("digest", self.digest),
        ]


def protocol_of(given: "Plan | str | os.PathLike[str]") -> Protocol:
    return (given if isinstance(given, Plan) else Plan.read(given)).protocol


def protocol_lines(protocol: Protocol) -> Lines:
    own = protocol.schedule
    chances = ", ".join(f"{','.join(map(str, z))}: {own.settings[z]:.6g}" for z in own.asked)
    lines = [
        ("scenario", describe(own.parties)),
        ("trials", str(own.trials)),
        ("soundness", f"{own.soundness:.6g}"),
    ]
    lines.append(("settings", chances + f"; with a bias of up to {own.bias:g}" * bool(own.bias)))
    if own.key:
        lines.append(
            (
                "key from",
                f"A{own.key[0]} and B{own.key[1]}"
                + f", flipped with probability {own.flip!r}" * bool(own.flip),
            )
        )
    return lines
