"""A protocol with its forecast, and their file, which is JSON.

A protocol is what an experiment fixes before its run, so that bits can be certified from the
counts. Its ``Schedule`` says how the inputs are drawn. Its ``Estimator`` scores each trial, and
rests on "tangents": entropy certificates, which give affine bounds on the entropy.
"""

import base64
import io
import json
import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bellbound.certificates import archive, parts
from bellbound.problem import notations
from bellbound.problem.scenario import Party, describe
from bellbound.problem.schedule import Schedule, checked_key
from bellbound.proof.entropy import EntropyCertificate
from bellbound.proof.estimator import Estimator
from bellbound.proof.protocol import Protocol
from bellbound.proof.tangent import Tangent
from bellbound.support.array_files import load_array
from bellbound.support.clock import Stop
from bellbound.support.display import Lines, Shown
from bellbound.support.encoding import Header, Members
from bellbound.support.errors import InputError, whole_number
from bellbound.support.numerics import Array
from bellbound.support.storage import replacing

FORMAT, VERSION = "bellbound-protocol", 1
_NORM = 2  # its place in a stored party, after the inputs and the outcomes


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Shown):
    """A protocol, to be fixed before the run. ``certify`` applies it to the counts.

    Attributes:
        forecast: The bits that the device as planned reaches in 999 of 1,000 runs. It is no proof.
        leak: For a key, the bits of error correction and of the tag that the forecast allows for.
        stop: "time_limit" or "interrupted" if the search was cut short, and else None.
        trials, soundness, settings: As they were asked for, or chosen.
        digest: Publish this before the run, so that others can see that the plan came first.
    """

    protocol: Protocol = field(repr=False)
    forecast: int
    leak: int
    stop: Stop | None = field(default=None, kw_only=True)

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
        del members["settings"]  # they are written as a list, for people to read
        fields = {
            "format": FORMAT,
            "version": VERSION,
            "digest": self.digest,
            "forecast": self.forecast,
            "forecast_leak": self.leak,
            "settings": self.settings.tolist(),
            **header,
            "arrays": {name: _packed(array) for name, array in members.items()},
        }
        lines = [f" {json.dumps(name)}: {json.dumps(content)}" for name, content in fields.items()]
        text = "{\n" + ",\n".join(lines) + "\n}\n"
        with replacing(path) as stream:
            stream.write(text.encode())

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Plan":
        """Read a protocol's file, and refuse one that does not match its digest."""
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"expected a Plan or its path, not {type(path).__name__}")
        try:
            with archive.untrusted():
                header = _header_of(Path(path).read_bytes())
                members = {name: _unpacked(text) for name, text in header["arrays"].items()}
                members["settings"] = header["settings"]
                protocol = decode_protocol(header, members)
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
        lines = [*protocol_lines(self.protocol), ("forecast", forecast)]
        if self.protocol.schedule.key:
            lines.append(("leak", f"{self.leak} bits are allowed for in that"))
        lines.append(("digest", self.digest))
        return lines


def _packed(array: Array) -> str:
    """Write an array as a ``.npy`` file in Base64."""
    stream = io.BytesIO()
    np.save(stream, array)
    return base64.b64encode(stream.getvalue()).decode()


def _unpacked(text: str) -> Array:
    """The inverse of ``_packed``."""
    content = base64.b64decode(text)
    return load_array(io.BytesIO(content), len(content))


def decode_protocol(header: Header, members: Members) -> Protocol:
    """A protocol, as its own file and a length's store it. Its arrays are popped."""
    outcomes = header["outcomes"]
    notations.checked_outcomes(outcomes, len(outcomes))
    notations.require_parties(len(outcomes))
    key = None if header["key"] is None else dict(zip("AB", header["key"], strict=True))
    schedule = Schedule(
        parties=tuple(map(Party.with_outcomes, outcomes)),
        trials=header["trials"],
        soundness=header["soundness"],
        settings=notations.checked_table(members.pop("settings")),
        key=checked_key(key),
        flip=header["flip"],
        bias=header["bias"],
    )
    tangents = [_tangent(j, tangent, members) for j, tangent in enumerate(header["tangents"])]
    # ``Estimator`` gives the axes of these tables. ``checked_table`` would refuse an empty one.
    tables = {}
    for name in ("factors", "credits", "prices", "guesses"):
        table = members.pop(name)
        tables[name] = notations.checked_table(table) if table.size else table
    estimator = Estimator(
        beta=float(header["beta"]), theta=float(header["theta"]), tangents=tuple(tangents), **tables
    )
    return Protocol(schedule, estimator, str(header["calibration"]))


def _tangent(j: int, header: Header, members: Members) -> Tangent:
    """Read tangent j: an entropy's certificate, and which of the protocol's inputs it is about.

    Its arrays are those whose names begin with "tangent{j}_", and they are removed from
    ``members``.
    """
    prefix = f"tangent{j}_"
    names = [name for name in members if name.startswith(prefix)]
    arrays = {name.removeprefix(prefix): members.pop(name) for name in names}
    entropy = parts.decode_point(header, arrays)
    archive.require_all_read(arrays)
    if not isinstance(entropy, EntropyCertificate):
        raise InputError("a length rests on entropies")
    inputs = [[whole_number("an input", x, 0) for x in party] for party in header["inputs"]]
    return Tangent(entropy, tuple(map(tuple, inputs)))


def _header_of(content: bytes) -> Header:
    """Parse a protocol's JSON, so that it does not matter how a tool has spelt its numbers.

    JSON has one kind of number, but the digest tells 89 from 89.0. So every whole number is read
    as an integer, and those that stand for real numbers become floats again: the norms here, and
    the others as they are decoded.
    """
    header: Header = json.loads(content, parse_float=_number)
    if header["format"] != FORMAT or header["version"] != VERSION:
        raise InputError(
            f"it is version {header['version']!r} of {header['format']!r}, "
            f"and this release reads version {VERSION} of {FORMAT!r}"
        )
    for tangent in header["tangents"]:
        for part in tangent["parts"]:
            for party in part["parties"]:
                if party[_NORM] is not None:
                    party[_NORM] = float(party[_NORM])
    return header


def _number(text: str) -> int | float:
    """Read a JSON number that has a point or an exponent, as an int if it is whole."""
    number = float(text)
    is_negative_zero = number == 0 and text.startswith("-")  # no integer has that sign
    return int(number) if number.is_integer() and not is_negative_zero else number


def protocol_of(given: "Plan | str | os.PathLike[str]") -> Protocol:
    """The protocol of a plan, or of the plan's file at this path."""
    return (given if isinstance(given, Plan) else Plan.read(given)).protocol


def protocol_lines(protocol: Protocol) -> Lines:
    """What the protocol fixes, as labelled lines for people."""
    schedule = protocol.schedule
    chances = ", ".join(
        f"{','.join(map(str, inputs))}: {schedule.settings[inputs]:.6g}"
        for inputs in schedule.asked
    )
    if schedule.bias:
        chances += f"; with a bias of up to {schedule.bias:g}"
    lines = [
        ("scenario", describe(schedule.parties)),
        ("trials", str(schedule.trials)),
        ("soundness", f"{schedule.soundness:.6g}"),
        ("settings", chances),
    ]
    if schedule.key:
        x, y = schedule.key
        source = f"A{x} and B{y} (inputs are counted from 0)"
        if schedule.flip:
            source += f", flipped with probability {schedule.flip!r}"
        lines.append(("key from", source))
    return lines
