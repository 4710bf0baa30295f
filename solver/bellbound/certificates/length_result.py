"""A length in words: what ``certify`` returns, and what ``verify`` shows.

A length is the number of secure bits that a run of finitely many trials yields: floor(score -
overhead - leak), or 0. The attributes of ``Length`` say what those three are.
"""

import math
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from typing import Any

from bellbound.certificates.protocol import protocol_lines
from bellbound.problem.behaviour import SIGNALS_BELOW
from bellbound.problem.schedule import Schedule
from bellbound.proof.length import LengthCertificate, collision
from bellbound.statistics.fit import doubts_of_leak, missing_information
from bellbound.support.display import Lines, Shown, under_one_label
from bellbound.support.numerics import Array


@dataclass(frozen=True, eq=False, repr=False)
class Length(Shown):
    """What ``certify`` proved.

    Attributes:
        bits: So many can be hashed out of ``string``, to within the soundness of ideal ones.
        reason: Why there are none; otherwise empty.
        score, overhead, leak: The bits that the counts earn, that the soundness and the published
            counts cost, and that error correction has revealed.
        input_bits: The entropy of the settings and the flips, which the run has used up.
        string: What to hash, in words.
        assumptions: What the claim rests on, in words.
        seed_bits: The uniform bits that ``extract`` needs as its seed. With n bits in the string
            and m in the output they are n + m - 1, and 0 if there is no output.
    """

    bits: int
    reason: str
    score: float
    overhead: float
    leak: float
    input_bits: float
    string: str
    assumptions: tuple[str, ...]
    certificate: LengthCertificate = field(repr=False)

    @classmethod
    def of(cls, certificate: LengthCertificate) -> "Length":
        """Check the certificate, and let it claim what it proves."""
        score, overhead = certificate.account()
        schedule = certificate.protocol.schedule
        bits = max(math.floor(score - overhead - Fraction(certificate.leak)), 0)
        return cls(
            bits=bits,
            reason="" if bits else _why_none(float(score), float(overhead), certificate.leak),
            score=float(score),
            overhead=float(overhead),
            leak=certificate.leak,
            input_bits=schedule.input_bits,
            string=_string_to_hash(schedule),
            assumptions=_assumptions(certificate),
            certificate=replace(certificate, bits=bits),
        )

    @property
    def seed_bits(self) -> int:
        return self.certificate.protocol.schedule.seed_bits(self.bits)

    def lines(self) -> Lines:
        return self.run_lines() + self.result_lines("proved")

    def run_lines(self) -> Lines:
        protocol = self.certificate.protocol
        lines = protocol_lines(protocol)
        if protocol.schedule.key:
            missing = missing_information(self.certificate.counts)
            lines.append(("leak", f"{self.leak:.15g} bits; the counts' n H(A|B) is {missing:.0f}"))
        elif self.leak:
            lines.append(("leak", f"{self.leak:.15g} bits"))
        return lines

    def result_lines(self, how: str, as_random_bits: bool = False) -> Lines:
        """``how`` is the remark beside the bits, such as "proved"."""
        kind = "key" if self.certificate.protocol.schedule.key and not as_random_bits else "random"
        ground = f", since {self.reason}" if self.reason else f" ({how})"
        net = "more" if self.input_bits > self.bits else "less"
        lines = [
            ("length", f"{self.bits} {kind} bits{ground}"),
            ("inputs cost", f"{self.input_bits:.0f} bits, which is {net} than the output"),
            ("hash", self.string),
        ]
        if self.bits:
            lines.append(("seed", f"{self.seed_bits} bits"))
        return lines + under_one_label("assumes", self.assumptions)

    def record(self) -> dict[str, Any]:
        """The length, its run and its protocol as a dictionary, for JSON."""
        protocol = self.certificate.protocol
        record = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}
        for name in ("trials", "soundness", "settings", "key", "flip", "bias"):
            record[name] = getattr(protocol.schedule, name)
        return record | {
            "planned": self.certificate.is_planned,
            "digest": protocol.digest,
            "seed_bits": self.seed_bits,
        }


def doubts_of_run(schedule: Schedule, counts: Array, leak: float) -> list[str]:
    """Warnings of what the counts make unlikely, though not so unlikely that it is refused.

    One is about a key's ``leak``, the bits that error correction is said to have revealed. The
    other is about counts ``[a, b, x, y]`` that signal by more than Alice's flip of her outcome
    explains.
    """
    doubts = doubts_of_leak(counts, leak) if schedule.key else []
    if not schedule.flip:
        return doubts
    # A flip changes Alice's marginal, so the test that ``from_counts`` made does not apply.
    test = schedule.signalling_test(counts)
    if test.p_value < SIGNALS_BELOW:
        doubts.append(
            f"the data signal by more than a flip of {schedule.flip:g} explains "
            f"(G = {test.statistic:.4g} on {test.freedom} degrees of freedom, "
            f"p = {test.p_value:.2g}); look for drift, unequal detectors or a misread file"
        )
    return doubts


def _why_none(score: float, overhead: float, leak: float) -> str:
    """Say why score - overhead - leak, all in bits, leaves no whole bit."""
    if score <= 1:
        return "the counts show no entropy that this protocol can credit"
    if leak > max(score, overhead):
        return f"the counts earn {score:.0f} bits, and the leak takes {leak:.0f}"
    reason = f"the counts earn {score:.0f} bits, and so few trials cost {overhead:.0f}"
    return f"{reason} beside the leak of {leak:.0f}" if leak else reason


def _string_to_hash(schedule: Schedule) -> str:
    """Say in words which outcomes the user must hash to get the certified bits."""
    whose = "Alice's outcomes" if schedule.key else "all parties' outcomes"
    string = f"{whose} of all {schedule.trials} trials"
    if schedule.key:
        string += ", the tests' too"
    if schedule.flip:
        string += " and after her flips"
    return f"{string}, by a Toeplitz matrix with a uniform seed"


def _assumptions(certificate: LengthCertificate) -> tuple[str, ...]:
    """What a certified length rests on and no check can confirm, in words for the user."""
    schedule = certificate.protocol.schedule
    fixed = (
        "the number of trials, the soundness, the settings' probabilities and the binning "
        "were fixed beforehand"
    )
    if certificate.is_planned:
        fixed = f"the protocol {certificate.protocol.digest} was fixed before the run"
    announced = "these counts and the leak" if schedule.key else "these counts"
    lines = [
        fixed,
        "the settings are drawn afresh as stated, independently of the devices and the adversary",
        "each device learns only its own input in a trial, and sends the adversary nothing",
        f"no trial is dropped, and no outcome is announced but through {announced}",
        "this is the only attempt; the soundness of several adds up",
    ]
    if schedule.flip:
        lines.append(
            f"Alice flips her key outcome with probability {schedule.flip!r}, "
            "by random numbers that nobody else learns"
        )
    if schedule.key:
        lines.append(f"error correction and its tag revealed at most {certificate.leak:.15g} bits")
        lines.append(
            "the leak holds a tag that lets unequal keys pass "
            f"with a chance of at most {float(collision(schedule)):.2g}"
        )
    return tuple(lines)
