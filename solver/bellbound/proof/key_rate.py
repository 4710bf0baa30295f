"""The certificate of a key rate: that of an entropy, with the device and the protocol."""

import math
import os
from dataclasses import dataclass, field

from bellbound.problem.behaviour import Behaviour
from bellbound.problem.protocol import Protocol
from bellbound.problem.terms import Terms
from bellbound.proof.encoding import Encoded, finite
from bellbound.proof.entropy import EntropyCertificate
from bellbound.support.errors import CertificateError
from bellbound.support.numerics import EPS


@dataclass(frozen=True, eq=False)
class KeyRateCertificate:
    """A proof that every device with this behaviour has H(A|E) - H(A|B) of at least ``lower``."""

    entropy: EntropyCertificate = field(repr=False)
    behaviour: Behaviour
    protocol: Protocol
    lower: float

    def save(self, path: str | os.PathLike[str]) -> None:
        header, members = self.entropy.encoded(3)
        outcomes = [list(map(p.outcomes_of, range(p.inputs))) for p in self.behaviour.parties]
        header["key_rate"] = self.protocol._asdict() | {
            "outcomes": outcomes,
            "lower": finite(self.lower),
        }
        Encoded(header, members | {"behaviour": self.behaviour.probabilities}).write(path)

    def rate(self, bits: float) -> float:
        """The rate that follows from this bound on the entropy."""
        return (
            bits
            if bits == math.inf
            else math.nextafter(bits - self.protocol.leak(self.behaviour), -math.inf)
        )

    def proved(self, bits: float | None = None) -> float:
        """``bits`` is what another checker has proved of the entropy."""
        entropy, protocol, task = self.entropy, self.protocol, self.entropy.task
        tested = protocol.tested(self.behaviour)
        wanted = tested.constraints()
        is_same = (entropy.of, entropy.flip) == ({0: protocol.secret_input}, protocol.flip)
        is_same &= task.parties[:2] == tested.parties and len(wanted) == len(task.conditions)
        if not is_same or not all(
            used.excess.same_as(Terms.of(each.excess, task.parties, 8 * EPS))
            for used, each in zip(task.conditions, wanted, strict=True)
        ):
            raise CertificateError("its entropy is not that of its device and its protocol")
        if not (proved := self.rate(entropy.proved() if bits is None else bits)) >= self.lower:
            raise CertificateError(f"it claims {self.lower!r}, but proves only {proved!r}")
        return proved
